"""One cell of a table of scenarios by plans: a solve, valued in the base year over the common window."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from hscopt.errors import InputError, SolveError
from hscopt.fishery.bay import Bay
from hscopt.fishery.case import FisheryCase
from hscopt.fishery.outcomes import LEVELS, NOT_COMPARABLE, present_value, quotas, trajectory
from hscopt.fishery.parameters import Parameters
from hscopt.fishery.scenarios.instruments import FLOORS, Instruments
from hscopt.solution.settings import Settings
from hscopt.studies.outcomes import joined
from hscopt.studies.run import Run, run
from hscopt.studies.solve.study import explain

# What each limit bounds, and the constraints that it adds.
_BOUNDED = FLOORS | {
    "harvest_cap": "harvest",
    "effort_cap": "effort",
    "harvest_change_limit": "harvest_change",
}
_AN_INSTANT = 0.1  # years: the precision of the tables
_CONSTRAINTS = {"harvest_change_limit": ("harvest_rise_rule", "harvest_fall_rule")}


@dataclass(frozen=True)
class Window:
    """The calendar years that every cell counts, and the year to which it discounts them."""

    base_year: float
    start: float
    end: float
    long_run_year: float


@dataclass
class Cell:
    """summary: what `solve` gives, in the plan's own years. figures: in the window's terms, if verified.
    limits: by name, when it binds and its shadow price."""

    summary: dict[str, Any]
    reason: str | None = None
    figures: dict[str, Any] = field(default_factory=dict)
    limits: dict[str, dict[str, Any]] = field(default_factory=dict)
    path: pd.DataFrame | None = None
    quotas: pd.DataFrame | None = None

    @classmethod
    def without_solution(cls, status: str, reason: str) -> "Cell":
        empty = dict.fromkeys(
            ("objective", "npv_rents", "npv_conservation", "npv_total", "closures", "moratorium_years")
        )
        return cls({"status": status, **empty, "checks": {}, "notes": [], "message": reason}, reason)


def solve_cell(task: tuple[FisheryCase, str, Window, bool]) -> Cell:
    """The task's last member asks for the steady state and costates too."""
    case, plan, window, explained = task
    try:
        found = run(case, plan)
        if found.failure:
            return Cell(found.summary, found.solution.failure)
        if "npv_total" not in found.summary:
            raise InputError(NOT_COMPARABLE, file=found.subject.path)
        past = open_access_past(case) if case.parameters.first_year > window.start else None
    except SolveError as error:
        return Cell.without_solution(error.status, error.cause)
    p = case.parameters
    path = trajectory(found.solution, found.solution.table(), plan, p.first_year)
    if past and path["t"].iloc[0] >= 0:
        times = np.arange(window.start - case.parameters.first_year, 0, 0.25)
        before = trajectory(past.solution, past.solution.table(np.r_[times, -1e-6]), plan, p.first_year)
        path = pd.concat([before, path], ignore_index=True)
    columns = ["plan", "t", "year", *LEVELS, "knot_growth", "rent", "knot_value"]
    limits = {name: _limit(found, case.bay, name, window) for name in case.instruments.limits}
    summary = explain(found)[0] if explained else found.summary
    summary["notes"] = summary["notes"] + _remarks(found, p, path)
    figures = _figures(found, p, past, window)
    return Cell(summary, None, figures, limits, path[columns], quotas(found.solution, p.first_year))


def open_access_past(case: FisheryCase) -> Run:
    """The open access before management, which no instrument touches."""
    bare = replace(case, instruments=Instruments(), settings=Settings(case.settings.profile))
    past = run(bare.with_values({"horizon": 1}), "open-access")
    past.solution.require_verified()
    return past


def _to_base_year(p: Parameters, window: Window) -> float:
    return math.exp(-p.discount_rate * (p.first_year - window.base_year))


def _figures(found: Run, p: Parameters, past: Run | None, window: Window) -> dict[str, Any]:
    year = p.first_year
    parts = [(found, 0.0, window.end - year)] + ([(past, window.start - year, 0.0)] if past else [])

    def value(flow: str) -> float:
        flows = (
            present_value(part.solution, flow, a, b) for part, a, b in parts if flow in part.solution.names
        )
        return _to_base_year(p, window) * sum(flows)

    rents, knots = value("rent"), value("knot_value")
    grids = [(part, np.linspace(a, b, int(50 * (b - a)) + 2)) for part, a, b in parts]
    times = np.concatenate([grid for _, grid in grids])
    counts = np.concatenate([part.solution("knots", grid) for part, grid in grids])
    levels = found.solution.values(list(LEVELS), window.long_run_year - year)[0]
    return {
        "npv_rents": rents,
        "npv_conservation": knots,
        "npv_total": rents + knots,
        "npv_tax_revenue": value("tax_revenue"),
        "closures": found.summary["closures"],
        "closure_years": [[year + start, year + end] for start, end in found.summary["closures"]],
        "moratorium_years": found.summary["moratorium_years"],
        "long_run": {"year": window.long_run_year, **dict(zip(LEVELS, levels.tolist(), strict=True))},
        "lowest_knots": float(counts.min()),
        "lowest_knots_year": math.floor(year + times[counts.argmin()]),
    }


def _limit(found: Run, bay: Bay, name: str, window: Window) -> dict[str, Any]:
    """When a limit binds, in calendar years, and what loosening it by one unit adds to the objective."""
    solution, p, spans = found.solution, bay.parameters, bay.limit_spans()[name]
    price = None
    if name == "closure":  # it has no level to loosen
        binds = joined(((start, min(end, p.horizon)) for start, end, _ in spans), 0)
    else:
        times = np.minimum(solution.mesh.inner_times, solution.horizon[1])
        amounts, slack = np.abs(solution(_BOUNDED[name], times)), np.ones(len(times))
        for start, end, level in spans:
            inside = (times > start) & (times < end)
            slack[inside] = np.abs(amounts[inside] - level) / max(level, 1e-2)
        binds = joined(solution.binding_spans(slack), _AN_INSTANT)
        if solution.objective is not None:
            prices = solution.shadow_prices
            price = abs(sum(prices.get(rule, 0.0) for rule in _CONSTRAINTS.get(name, [f"{name}_rule"])))
            price *= 1 if found.target == "bio-ebfm" else _to_base_year(p, window)
    return {"binding_years": [[p.first_year + a, p.first_year + b] for a, b in binds], "shadow_price": price}


def _remarks(found: Run, p: Parameters, path: pd.DataFrame) -> list[str]:
    """What a reader could otherwise take for a mistake."""
    opening = found.summary["moratorium_years"]
    if found.target != "bio-ebfm" or not opening:
        return []
    closed = path[path["t"].between(0, opening)]
    dropped = closed[
        (closed["knots"] > 1.000001 * p.knot_target) & (closed["knots"].shift(-1) < p.knot_target)
    ]
    if p.trends.extra_mortality.times and len(dropped):
        return [
            f"Even unharvested, red knots fall back below their target in {int(dropped['year'].iloc[0])}. "
            "The fishery opens only once they stay above it, so it is closed through the good years before."
        ]
    return []
