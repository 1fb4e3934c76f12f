"""What the fishery adds to the general studies: MSY, the gains of Fig. 7, the frontier and scenarios."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from hscopt.errors import InputError
from hscopt.fishery import BEST, PLANS
from hscopt.fishery.case import FisheryCase
from hscopt.fishery.frontier import frontier_table, revaluation
from hscopt.fishery.outcomes import LEVELS, NOT_COMPARABLE, OUTCOMES
from hscopt.fishery.scenarios.reader import read_scenarios
from hscopt.fishery.sustainable_yield import maximum_sustainable_yield
from hscopt.inputs.scenario_file import ScenarioSource
from hscopt.record import Record
from hscopt.studies.case import Case, Measure

# The first columns of a comparison.
TABLE_2 = [
    *("plan", "status", "objective", "npv_rents", "npv_conservation", "npv_total", "moratorium_years"),
    *("lowest_knots", "npv_total_rents_dissipated", "closures"),
    *(f"long_run_{name}" for name in ("t", *LEVELS, "crab_share", "knot_share", "msy_share")),
]


def measure(varied: Mapping[str, Mapping[str, Any]]) -> Measure | None:
    return revaluation(varied)


def scenario_table(case: Case, source: ScenarioSource, jobs: int | None) -> Record:
    from hscopt.fishery.scenario_table.study import scenarios_study  # with it come the worker processes

    assert isinstance(case, FisheryCase)
    return scenarios_study(case, read_scenarios(source), jobs)


def complete(case: Case, record: Record, measured: Sequence[Mapping[str, Any]] = ()) -> Record:
    assert isinstance(case, FisheryCase)
    if record.kind == "solve" and case.scenario:
        from hscopt.fishery.scenario_table.study import add_scenario_row

        add_scenario_row(case, record)
    if record.kind == "compare":
        _compare(case, record)
    if record.kind == "sweep":
        _sweep(case, record, [more.get("revalued") for more in measured])
    return record


def _compare(case: FisheryCase, record: Record) -> None:
    plans, summary = record.data["plans"], record.tables["summary"]
    others = [plan for plan, figures in plans.items() if not figures.keys() >= set(OUTCOMES)]
    for plan in PLANS.keys() & others:
        raise InputError(NOT_COMPARABLE, file=case.subject(plan).path)
    prices = record.tables.pop("shadow_price", None)
    if prices is not None and (ours := prices["plan"] == BEST).any():
        record.tables["shadow_price"] = prices[ours].drop(columns="plan").reset_index(drop=True)
    if others:
        return
    p, msy = case.parameters, maximum_sustainable_yield(case.bay)
    record.data["msy"] = msy
    summary = summary.assign(
        closures=summary["closures"].replace("", "none"),
        # BIO-EBFM regulates an open-access fishery, which may keep its rents or dissipate them all.
        npv_total_rents_dissipated=summary["npv_conservation"].where(summary["plan"] == "bio-ebfm"),
        long_run_crab_share=summary["long_run_crabs"] / p.crab_capacity,
        long_run_knot_share=summary["long_run_knots"] / p.knot_capacity,
        long_run_msy_share=summary["long_run_harvest"] / msy["harvest"],
    )
    record.tables["summary"] = summary[[*TABLE_2, *summary.columns.drop(TABLE_2)]]


def _sweep(case: FisheryCase, record: Record, revalued: Sequence[float | None]) -> None:
    summary, names = record.tables["summary"], list(record.data["varied"])
    if "npv_total" in summary and {"bio-ebfm", BEST} <= set(record.data["plans"]):
        record.tables["gains"] = _gains(summary, names)
        if any(case.instruments.rents_dissipated.values()):
            record.data["warnings"].append('In the gains, "kept" rents are those that the scenario leaves.')
    if (valued := revaluation(record.data["varied"])) and any(value is not None for value in revalued):
        record.tables["frontier"] = frontier_table(summary, revalued, names, tuple(valued.baseline))
        record.data["revalued"] = list(valued.baseline)


def _gains(summary: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """Fig. 7 of Tan and Jardine. A percentage of an NPV that is not positive would mean nothing."""
    bio, econ = (summary[summary["plan"] == plan].reset_index() for plan in ("bio-ebfm", "econ-ebfm"))
    gains = bio[list(names)].copy()
    for label, key in (("kept", "npv_total"), ("dissipated", "npv_conservation")):
        gains[f"percent_rents_{label}"] = 100 * (econ["npv_total"] / bio[key].where(bio[key] > 1e-9) - 1)
    if any(
        jumped := [
            a + "; " * bool(a and b) + b for a, b in zip(bio["policy_jump"], econ["policy_jump"], strict=True)
        ]
    ):
        gains["policy_jump"] = jumped
    return gains
