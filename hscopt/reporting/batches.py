"""What the pages of sweeps and of uncertainty share."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from hscopt.record import Record
from hscopt.reporting.fishery import plan_name
from hscopt.reporting.page import Table

MONEY = "million 2009 $"
# Each figure's name and unit.
FIGURES = {
    "npv_total": ("Combined NPV", MONEY),
    "npv_rents": ("NPV of rents", MONEY),
    "npv_conservation": ("NPV of red knots", MONEY),
    "moratorium_years": ("Moratorium", "years"),
    "lowest_knots": ("Fewest red knots", "thousand"),
    "objective": ("Objective", ""),
}
_MOST_FAILURES = 10


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def named(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(plan=table["plan"].map(plan_name))


def npv_years(record: Record, changing: Mapping[str, Mapping[str, Any]]) -> str:
    """The years that NPVs count, as words to follow "over"."""
    spans = ("npv_years", "horizon")
    if any(facts["parameter"] in spans for facts in changing.values()):
        return "the first npv_years of the horizon"
    return f"{min(record.inputs['parameters'][name] for name in spans):g} years"


def failures(table: pd.DataFrame, names: list[str], file: str) -> list[Table]:
    failed = named(table[table["message"] != ""])
    if failed.empty:
        return []
    columns = {name: name for name in names} | {"plan": "Plan", "status": "Status", "message": "Reason"}
    note = f"The first {_MOST_FAILURES} of {len(failed):,}; {file} has all." * (len(failed) > _MOST_FAILURES)
    return [Table("Failed rows", failed.head(_MOST_FAILURES), columns, note=note, labels=len(names) + 1)]


def work_note(record: Record) -> str:
    work, rows = record.data["work"], len(record.data["rows"])
    solved, warm = (sum(work[key].values()) for key in ("solved", "warm_started"))
    note = f"Each row is checked. {solved:,} of {rows:,} needed a solve of their own"
    if warm and work["checked_alone"]:
        note += (
            f", and {warm:,} of those started from a neighbour; {work['checked_alone']} solved again alone "
            f"differed by at most {work['largest_gap_to_alone']:.1e}, relatively"
        )
    return note + "." + f" {work['resumed']:,} came from a run that was stopped." * bool(work["resumed"])
