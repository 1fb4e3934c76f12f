"""Below how many crabs the fishery should stay closed, and for how long."""

from dataclasses import replace
from typing import Any

from hscopt.record import Record
from hscopt.reporting.page import Chart, Page
from hscopt.studies.phase.page import bound_sentences, long_run, where

_UNITS = {"crabs": "million crabs", "knots": "thousand red knots"}


def page(record: Record, general: Page) -> Page:
    data, (state, *others) = record.data, record.data["varied"]
    rows = [row for row in data["rows"] if "effort" in row.get("controls", ())]
    if others or state not in _UNITS or not rows:
        return general
    edges = [each for each in data["bounds"] if (each["control"], each["bound"]) == ("effort", 0)]
    rest = data | {"bounds": [each for each in data["bounds"] if each not in edges]}
    finding = [_closure(state, rows, edges), long_run(data), *bound_sentences(rest)]
    return replace(general, finding=" ".join(finding))


def _closure(state: str, rows: list[dict[str, Any]], edges: list[dict[str, Any]]) -> str:
    closed = [row for row in rows if row["controls"]["effort"] == 0]
    if not closed:
        return "The fishery should open at once from every start."
    shown = dict.fromkeys(closed[index]["start"][state] for index in (-1, len(closed) // 2, 0))
    years = {row["start"][state]: row["time_on_bound"]["effort"] for row in closed}
    lengths = ", ".join(f"{years[level]:.1f} years from {level:.4g}" for level in shown)
    stock = f"{where(edges)} {_UNITS[state]}" if edges else "from every start"
    return f"The fishery should stay closed {stock}: for {lengths}."


def charts(record: Record) -> dict[str, Chart]:
    return {}
