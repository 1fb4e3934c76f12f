"""Sweka, Smith and Millard (2007): its 24 simulated cases and its projection matrix."""

import math
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from hscopt.assessment.age_structured.design import PAPER_START, Design, make_design
from hscopt.assessment.age_structured.eggs import PAPER_CURVES
from hscopt.assessment.age_structured.harvest import Harvest
from hscopt.assessment.age_structured.population import burn_in
from hscopt.assessment.age_structured.published import published
from hscopt.assessment.age_structured.simulation import Case, simulate
from hscopt.assessment.age_structured.study import age_structured_study
from hscopt.reproduction.claims import Claim
from hscopt.reproduction.papers import Computed, Context, Exhibit

_ITERATIONS = 10_000
# Each statistic's name, and its standard error as a multiple of the mean's in a normal sample.
_STATISTICS = {"mean": ("mean", 1.0), "p05": ("5th percentile of", 2.11), "p95": ("95th percentile of", 2.11)}
_QUANTITIES = ("sensitivity", "elasticity")
_CLUSTERS, _CLUSTER_EGGS, _CLUSTER_SD = 22, 3_650, 232
_BETTER_LARVAL_SURVIVAL = 5e-5


def further_claims() -> Iterator[Claim]:
    paper = published()
    for curve, spawners in paper["asymptotes"]["spawners"].items():
        text = f"Spawners after 200 years without harvest, {curve} egg mortality"
        yield Claim(f"asymptote.{curve}", "Fig. 3", text, f"{spawners / 1e6:.1f} million")
    for timing, curve, quota, year, *millions in paper["table3"]["rows"]:
        error = 1e6 * (millions[2] - millions[1]) / 3.29 / math.sqrt(_ITERATIONS)
        case = f"{curve} egg mortality, {quota:,} taken {timing} spawning"
        for (statistic, (label, factor)), value in zip(_STATISTICS.items(), millions, strict=True):
            # Three standard errors of the difference between two runs, and the printed rounding.
            tolerance = 3 * math.sqrt(2) * factor * error + 0.005e6
            name = f"table3.{timing}.{curve}.{quota}.{year}.{statistic}"
            yield Claim(
                name, "Table 3", f"Year {year} {label} spawners: {case}", f"{value:.2f} million", tolerance
            )
    for curve, rate in paper["table4"]["growth_rate"].items():
        yield Claim(f"growth_rate.{curve}", "Table 4", f"Lambda, {curve} egg mortality", f"{rate:.4f}")
    columns = [(curve, quantity) for curve in PAPER_CURVES for quantity in _QUANTITIES]
    for parameter, *row in paper["table4"]["rows"]:
        for (curve, quantity), value in zip(columns, row, strict=True):
            text = f"{quantity.capitalize()} to {parameter}, {curve} egg mortality"
            printed, tolerance = (
                (f"{value:.2e}".replace("e-0", "e-").replace("e+0", "e"), None) if value else ("0", 0)
            )
            yield Claim(f"table4.{curve}.{parameter}.{quantity}", "Table 4", text, printed, tolerance)


def compute(context: Context) -> Computed:
    design = make_design(iterations=_ITERATIONS)
    record = age_structured_study(design)
    tables = record.tables
    values = {f"survival.{age}": survival for age, survival in enumerate(design.life.survival)}
    values |= {"fecundity": _CLUSTERS * _CLUSTER_EGGS, "fecundity_sd": _CLUSTERS * _CLUSTER_SD}
    for row in tables["growth"].itertuples():
        values[f"growth_rate.{row.egg_mortality}"] = row.growth_rate
        values[f"asymptote.{row.egg_mortality}"] = row.spawners_year_200
    for row in tables["table3"].itertuples():
        case = f"table3.{row.timing}.{row.egg_mortality}.{row.quota:.0f}.{row.year}"
        values |= {f"{case}.{statistic}": getattr(row, statistic) for statistic in _STATISTICS}
    for row in tables["table4"].itertuples():
        values[f"table4.{row.egg_mortality}.{row.parameter}.{row.quantity}"] = row.computed
    values |= {
        "s0_step": 1e-6 * values["table4.low.S0.sensitivity"],
        "s13_step": 1e-6 * values["table4.low.S13.sensitivity"],
        "s0_percent": 0.01 * values["table4.low.S0.elasticity"],
        "s0_over_s1": values["table4.low.S0.sensitivity"] / values["table4.low.S1.sensitivity"],
    }
    values |= _outcomes(tables["summary"], tables["table3"]) | _age_shifts(
        tables["age_structure"], tables["summary"]
    )
    better = _with_better_larvae(design)
    values["better_larvae"] = better["mean"]
    margins = {"better_larvae": 3 * math.sqrt(2) * better["standard_error"]}
    exhibit = Exhibit(
        "sweka", "Tables 3 and 4, Figs. 3 to 5", record, ["deterministic", "increase", "age_structure"]
    )
    return Computed(values, [exhibit], margins)


def _outcomes(summary: pd.DataFrame, table3: pd.DataFrame) -> dict[str, float]:
    def chance(cases: str) -> pd.Series:
        return summary.query(cases)["probability_increase"]

    def gain(frame: pd.DataFrame, column: str) -> float:
        wide = frame.query("quota > 0").pivot(
            index=["egg_mortality", "quota", "year"], columns="timing", values=column
        )
        return (wide["after"] - wide["before"]).min()

    exception = "egg_mortality == 'medium' and timing == 'before' and quota == 200_000"
    return {
        "increase_low": chance("egg_mortality == 'low'").min(),
        "increase_below_200": chance("egg_mortality != 'high' and quota < 200_000").min(),
        "increase_medium_200": chance("egg_mortality == 'medium' and quota == 200_000").max(),
        "increase_high": chance("egg_mortality == 'high'").max(),
        "increase_timing": gain(summary, "probability_increase"),
        "high_declines": table3.query("egg_mortality == 'high'")["mean"].max(),
        "exception": summary.query(exception)["mean"].item(),
        "others_grow": summary.query(f"egg_mortality != 'high' and not ({exception})")["mean"].min(),
        "timing_gain": gain(table3, "mean"),
    }


def _age_shifts(ages: pd.DataFrame, summary: pd.DataFrame) -> dict[str, float]:
    ages = ages.merge(summary[["egg_mortality", "timing", "policy", "quota"]])
    shares = ages.pivot(index=["egg_mortality", "timing", "age"], columns="quota", values="share")
    fall = shares[0] - shares[200_000]
    return {"age_shift": fall.abs().max(), "age_shift_old": fall["high", "before"].loc[16:].sum()}


def _with_better_larvae(design: Design) -> pd.Series:
    """The worst case with the higher survival from year 1 on; the burn-in has the survival of Table 1."""
    curve = PAPER_CURVES["high"]
    start = burn_in(design.life, curve, *PAPER_START)
    survival = design.life.survival.copy()
    survival[0] = _BETTER_LARVAL_SURVIVAL
    case = Case(curve, "before", Harvest.constant(200_000, design.years), start.females)
    return simulate([case], replace(design, life=replace(design.life, survival=survival)))["summary"].iloc[0]
