"""How a record's plans and figures are named on its page. It needs the record alone, never the model."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hscopt.features import shipped
from hscopt.record import Record
from hscopt.reporting import style
from hscopt.reporting.page import Chart, Page, show

MOST_PANELS = 12


class Label(NamedTuple):
    """A figure's name and unit, and its header and format in a table."""

    text: str
    unit: str = ""
    header: str = ""
    spec: str = ".6g"

    @property
    def column(self) -> tuple[str, str]:
        return self.header or self.text, self.spec

    @property
    def axis(self) -> str:
        return with_unit(self.text, self.unit)


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def plan_name(plan: str) -> str:
    return shipped().TITLES.get(plan, plan)


def named(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(plan=table["plan"].map(plan_name))


def plan_line(plan: str, plans: Iterable[str] = ()) -> dict[str, Any]:
    """A shipped plan has the same line in every figure; any other of `plans` has one that is left."""
    ours, plans = list(shipped().TITLES), [*plans, plan]
    order = list(dict.fromkeys([*ours, *plans] if set(ours) & set(plans) else plans))
    return style.series(order.index(plan)) | {"label": style.text(plan_name(plan))}


class Presentation:
    """For any model. A subclass may rename figures, and add tables and charts of its own."""

    headline, headline_words, controls_words = "objective", "objective", "controls"
    money = ""  # the headline's unit
    time_label, time_unit = "t", ""
    covered: frozenset[str] = frozenset()  # figures and paths that a subclass shows in its own way

    def __init__(self, record: Record) -> None:
        self.record = record
        self.labels: dict[str, str] = record.data.get("labels", {})

    def label(self, name: str) -> Label:
        if name == "objective":
            return Label("Objective", spec=".7g")
        if self.record.data.get("figures", {}).get(name) == "steady state":
            return Label(f"Steady {name.removeprefix('steady_')}")
        return Label(self.labels.get(name, name))

    def path_label(self, name: str) -> str:
        return self.labels.get(name, name)

    def time_on_bound(self, control: str) -> str:
        return f"Time {control} stays on a bound"

    def figures(self, table: pd.DataFrame) -> list[str]:
        """The columns of a study's table to show, the headline first."""
        names = self.record.data.get("figures", ["objective"])
        known = table.columns[table.notna().any()]
        return [name for name in names if name in known and name not in self.covered]

    def charted(self, table: pd.DataFrame) -> list[str]:
        """Those of the `figures` that are numbers, without any that merely repeats an earlier one."""
        numbers = table[self.figures(table)].select_dtypes("number").iloc[:, : 4 * MOST_PANELS]
        kept: list[str] = []
        for name, values in numbers.items():
            if not any(np.allclose(values, numbers[other], 1e-7, 0, equal_nan=True) for other in kept):
                kept.append(str(name))
        return kept[:MOST_PANELS]

    def caption(self) -> str:
        """For a table of the `figures`."""
        return "Results"

    def amount(self, value: float) -> str:
        """A value of the headline, in a sentence."""
        return show(value)

    def for_objective(self) -> "Presentation":
        """This presentation if the objective is in the headline's unit, or else the one for any model."""
        return self

    def policy(self, outcomes: Mapping[str, Any]) -> str:
        """What a policy with these outcomes does, as a clause that follows its name; or nothing."""
        return ""

    def page(self, page: Page) -> Page:
        return page

    def charts(self, charts: dict[str, Chart]) -> dict[str, Chart]:
        return charts


def presentation_of(record: Record) -> Presentation:
    return shipped().presentation(record) or Presentation(record)
