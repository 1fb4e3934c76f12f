"""The names and units of the fishery's figures, and its additions to each study's page."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hscopt.fishery.outcomes import LEVELS, OUTCOMES, PATHS
from hscopt.fishery.pages import compare, phase, solve, sweep
from hscopt.fishery.pages.paths import AXIS_LABELS, MONEY, npv_years
from hscopt.record import Record
from hscopt.reporting.page import Chart, Page, show
from hscopt.studies.presentation import Label, Presentation

_FIGURES = {
    "npv_total": Label("Combined NPV", MONEY, "Combined", ",.2f"),
    "npv_rents": Label("NPV of rents", MONEY, "Rents", ",.2f"),
    "npv_conservation": Label("NPV of red knots", MONEY, "Red knots", ",.2f"),
    "moratorium_years": Label("Moratorium", "years", "Moratorium (years)", ".1f"),
    "lowest_knots": Label("Fewest red knots", "thousand", "", ",.2f"),
}
_FOR_EVER = Label("Combined NPV for ever", MONEY, "Combined, for ever", ",.2f")
_LEVELS = [f"{kind}_{name}" for kind in ("long_run", "steady") for name in ("t", *LEVELS)]
_SCALARS = ("objective", "a", "b0", "b1", "f_msy", "welfare", "rents", "total_harvest")
_PAGES = {"solve": solve, "compare": compare, "sweep": sweep, "phase": phase}


def has_npvs(record: Record) -> bool:
    """A user's own model may have an outcome of that name, but not the paper's parameters too."""
    if "crab_capacity" not in record.inputs["parameters"]:
        return False
    if record.kind == "phase":
        return {"crabs", "knots", "effort"} <= {*record.data["states"], *record.data["controls"]}
    if record.kind == "compare":
        return "msy" in record.data
    return (
        "lowest_knots" in record.tables.get("draws", record.tables.get("summary", {}))
        or "lowest_knots" in record.data
        or "lowest_knots" in record.data.get("figures", ())
    )


class FisheryPresentation(Presentation):
    headline, headline_words, controls_words = "npv_total", "combined NPV", "effort"
    money = MONEY
    time_label, time_unit = "Years of management", "years"
    covered = frozenset((*OUTCOMES, *PATHS, *_LEVELS, *_SCALARS))

    def label(self, name: str) -> Label:
        if name == "npv_total_horizon":
            return _FOR_EVER
        return _FIGURES.get(name) or super().label(name)

    def path_label(self, name: str) -> str:
        return AXIS_LABELS.get(name) or super().path_label(name)

    def time_on_bound(self, control: str) -> str:
        rows = [row for row in self.record.data["rows"] if control in row.get("time_on_bound", ())]
        closed = control == "effort" and not any(row["controls"][control] for row in rows)
        return "Years closed" if closed else super().time_on_bound(control)

    def figures(self, table: pd.DataFrame) -> list[str]:
        ours = list(_FIGURES)[: None if "uncertain" in self.record.data else 4]
        ours += ["npv_total_horizon"] * bool(self.record.inputs.get("infinite"))
        others = (table["npv_total"].isna() & table["objective"].notna()).any()
        return ours + ["objective"] * bool(others) + super().figures(table)

    def charted(self, table: pd.DataFrame) -> list[str]:
        return [
            name for name in super().charted(table) if name != "lowest_knots" and table[name].notna().any()
        ]

    def caption(self) -> str:
        changing = self.record.data.get("varied") or self.record.data["uncertain"]
        if any(facts["parameter"] in ("npv_years", "horizon") for facts in changing.values()):
            return f"NPV over the first npv_years of the horizon, {MONEY}"
        return f"NPV over {npv_years(self.record):g} years, {MONEY}"

    def amount(self, value: float) -> str:
        return f"${show(value, ',.2f')} million".replace("$-", "-$")

    def for_objective(self) -> Presentation:
        data = self.record.data
        totals = [data.get(f"npv_{part}_horizon", np.nan) for part in ("total", "rents")]
        return (
            self if np.isclose(totals, data["expected_objective"], 1e-3).any() else Presentation(self.record)
        )

    def policy(self, outcomes: Mapping[str, Any]) -> str:
        years = outcomes.get("moratorium_years")
        return f"has a moratorium of {years:.1f} years" if years else "has no moratorium"

    def page(self, page: Page) -> Page:
        return _PAGES[self.record.kind].page(self.record, page)

    def charts(self, charts: dict[str, Chart]) -> dict[str, Chart]:
        ours = _PAGES[self.record.kind].charts(self.record)
        return charts | ours if self.record.kind == "sweep" else ours | charts
