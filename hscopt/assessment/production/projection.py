"""Projecting a stock, and each of its bootstrap trials, under scenarios of catch or fishing mortality."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from hscopt.assessment.production.bootstrap import interval
from hscopt.assessment.production.origin import Origin
from hscopt.assessment.production.scenarios import Amount, Scenario
from hscopt.assessment.production.stock import Array
from hscopt.errors import InputError
from hscopt.record import Record

KIND = "production-project"
COLLAPSED = 1e-4
"""The share of K below which a falling stock has collapsed."""

_MOST_STOCK_YEARS = 20_000_000
_MOST_F = 100
_REACHED = 1 - 1e-7  # Rounding must not decide whether a stock held at B_MSY is there.


class _Run:
    """Yearly paths of the estimate and the trials. A collapsed stock has no biomass, catch or F."""

    def __init__(self, origin: Origin, points: dict[str, Array]) -> None:
        self._origin, self._points = origin, points
        self.b: list[Array] = [origin.b]
        self.f: list[Array] = []
        self.catch: list[Array] = []

    def branch(self) -> "_Run":
        other = _Run(self._origin, self._points)
        other.b, other.f, other.catch = list(self.b), list(self.f), list(self.catch)
        return other

    def step(self, control: str, amount: Amount, last: Array) -> Array:
        """Add a year, and give the catch or F that was asked of it."""
        origin, points, b = self._origin, self._points, self.b[-1]
        unit: Any = {"": 1.0, "%": last / 100, "msy": points["msy"], "fmsy": points["f_msy"]}[amount.unit]
        wanted = np.broadcast_to(amount.value * unit, b.shape)
        if control == "catch":
            year = origin.dynamics.take(origin.theta, b, wanted / points["k"], origin.max_f)
        elif wanted[0] > _MOST_F:
            raise InputError(f"F is a rate per year, such as 0.2, not {wanted[0]:g}; for a catch use --catch")
        else:
            year = origin.dynamics.fish(origin.theta, b, wanted)
        alive = (year.end >= COLLAPSED) | (year.end >= b)
        self.b.append(np.where(alive, year.end, 0.0))
        self.f.append(np.where(alive, year.f, np.nan))
        self.catch.append(np.where(alive, wanted if control == "catch" else year.catch * points["k"], np.nan))
        return wanted


def project(
    origin: Origin,
    scenarios: Sequence[Scenario],
    years: int,
    interim: Sequence[Amount] = (),
    level: float = 80,
) -> Record:
    """`interim` catches are taken first, in every scenario; then `years` years of the scenario."""
    if len(origin.b) * len(scenarios) * (years + len(interim)) > _MOST_STOCK_YEARS:
        raise InputError(f"trials times scenarios times years is past the limit of {_MOST_STOCK_YEARS:,}")
    points = origin.dynamics.reference_points(origin.theta)
    common = _Run(origin, points)
    warnings, last = list(origin.warnings), {"catch": np.array([origin.catch]), "f": origin.f}
    for amount in interim:
        _require_known(amount, origin, "catch")
        last = {"catch": common.step("catch", amount, np.array([origin.catch])), "f": common.f[-1]}
    if common.b[-1][0] == 0:
        warnings.append(
            "The stock cannot yield the interim catch, so it collapses before any scenario starts."
        )

    if last["catch"][0] == 0 and any(amount.unit == "%" for s in scenarios for amount in s.amounts):
        warnings.append("Nothing was caught in the last year, so every percentage of it is zero.")

    frames, summaries = [], []
    for scenario in scenarios:
        if len(scenario.amounts) > years:
            raise InputError(
                f'"{scenario.name}" has {len(scenario.amounts)} years, more than --years {years}'
            )
        run = common.branch()
        for year in range(years):
            if not interim:
                _require_known(scenario.amount(year), origin, scenario.control)
            run.step(scenario.control, scenario.amount(year), last[scenario.control])
        frames.append(_trajectory(scenario, run, origin, points, level))
        summaries.append(_summary(frames[-1]))

    data = {
        "status": "simulated",
        "title": origin.title,
        "first_year": origin.year,
        "scenario_year": origin.year + len(interim),
        "final_year": origin.year + len(interim) + years,
        **{name: float(points[name][0]) for name in ("msy", "k", "r", "b_msy", "f_msy")},
        "b_over_bmsy": float(origin.b[0] / points["bmsy_over_k"][0]),
        "last_catch": float(last["catch"][0]),
        "last_f": float(last["f"][0]),
        "trials": len(origin.b) - 1,
        "level": level if len(origin.b) > 1 else None,
        "scenarios": [
            summary | {"trajectory": frame.drop(columns="scenario").to_dict("records")}
            for summary, frame in zip(summaries, frames, strict=True)
        ],
        "warnings": warnings,
    }
    table = pd.DataFrame(summaries)
    table = table.astype({name: "Int64" for name in table if name.startswith(("years_to", "collapse_year"))})
    return Record(KIND, data, {"summary": table, "trajectories": pd.concat(frames, ignore_index=True)})


def _require_known(amount: Amount, origin: Origin, control: str) -> None:
    if amount.unit != "%":
        return
    if control == "catch" and np.isnan(origin.catch):
        raise InputError(
            "a percentage is of the last year's catch, which given estimates lack; "
            "give it with --last-catch, or give amounts with --catch or --f"
        )
    if control == "f" and np.isnan(origin.f[0]):
        raise InputError(
            "a percentage is of the last year's F, which given estimates lack; "
            "give rates with --f, or the first year's catch with --interim"
        )


def _trajectory(
    scenario: Scenario, run: _Run, origin: Origin, points: dict[str, Array], level: float
) -> pd.DataFrame:
    b, f = np.array(run.b).T, np.array(run.f).T
    paths = {
        "biomass": b * points["k"][:, None],
        "b_over_bmsy": b / points["bmsy_over_k"][:, None],
        "catch": np.array(run.catch).T,
        "f": f,
        "f_over_fmsy": f / points["f_msy"][:, None],
    }
    columns: dict[str, Any] = {"year": origin.year + np.arange(b.shape[1]), "collapsed": b[0] == 0}
    for name, rows in paths.items():
        columns[name] = rows[0]
        if len(rows) > 1:
            # A collapsed trial has the least catch and the greatest F; a limit among those is left empty.
            ranked = np.nan_to_num(rows, nan=0.0 if name == "catch" else 1e300)
            for side, limit in zip(("lower", "upper"), interval(ranked, level), strict=True):
                columns[f"{name}_{side}"] = np.where(limit < 1e100, limit, np.nan)
    if len(b) > 1:
        columns["share_rebuilt"] = (paths["b_over_bmsy"][1:] >= _REACHED).mean(axis=0)
        columns["share_collapsed"] = (b[1:] == 0).mean(axis=0)
    frame = pd.DataFrame({name: pd.Series(values) for name, values in columns.items()})
    frame.insert(0, "scenario", scenario.name)
    return frame


def _summary(frame: pd.DataFrame) -> dict[str, Any]:
    def first(condition: pd.Series) -> int | None:
        return int(condition.to_numpy().argmax()) if condition.any() else None

    final, collapse = frame.iloc[-1], first(frame["collapsed"])
    summary = {
        "scenario": final["scenario"],
        "years_to_rebuild": first(frame["b_over_bmsy"] >= _REACHED),
        "collapse_year": None if collapse is None else int(frame["year"][collapse]) - 1,
        "final_b_over_bmsy": float(final["b_over_bmsy"]),
        "total_catch": float(frame["catch"].sum()),
    }
    if "share_rebuilt" in frame:
        summary |= {
            "years_to_rebuild_lower": first(frame["b_over_bmsy_upper"] >= _REACHED),
            "years_to_rebuild_upper": first(frame["b_over_bmsy_lower"] >= _REACHED),
            "final_b_over_bmsy_lower": float(final["b_over_bmsy_lower"]),
            "final_b_over_bmsy_upper": float(final["b_over_bmsy_upper"]),
            "share_rebuilt": float(final["share_rebuilt"]),
            "share_collapsed": float(final["share_collapsed"]),
        }
    return summary
