"""Paths over time, and a formulation's own tables, on the pages of `solve` and `compare`."""

from collections.abc import Mapping, Sequence
from textwrap import fill

import pandas as pd

from hscopt.record import Record
from hscopt.reporting import style
from hscopt.reporting.page import Chart, Table
from hscopt.studies.presentation import MOST_PANELS, Presentation, plan_line

_MOST_CHARTS, _MOST_ROWS, _MOST_TERMINAL_ROWS = 4, 200, 25


def column_of(name: str) -> str:
    return "t_" if name == "t" else name


def path_charts(
    table: pd.DataFrame,
    words: Presentation,
    variables: Sequence[str],
    expressions: Sequence[str],
    year: float | None,
) -> dict[str, Chart]:
    """`table` has one plan's path, or several that its column "plan" tells apart."""
    charts = {}
    for key, names, caption in (
        ("paths", variables, "States and controls."),
        ("expressions", expressions, "Named expressions."),
    ):
        names = [name for name in names if name not in words.covered and column_of(name) in table]
        parts = [names[first : first + MOST_PANELS] for first in range(0, len(names), MOST_PANELS)]
        for number, part in enumerate(parts[:_MOST_CHARTS], 1):
            labels = {column_of(name): words.path_label(name) for name in part}
            more = " trajectories.csv has the rest." * (number == _MOST_CHARTS < len(parts))
            chart = time_panels(table, labels, year, caption + more, words.record.kind == "compare")
            for axes, name in zip(chart.figure.axes, part, strict=True):
                axes.set_ylabel(style.text(name) if name in words.labels else "")
            charts[key if number == 1 else f"{key}_{number}"] = chart
    return charts


def time_panels(
    table: pd.DataFrame, labels: Mapping[str, str], year: float | None, caption: str, by_plan: bool = False
) -> Chart:
    shown = list(labels.items())[:MOST_PANELS]
    figure, panels = style.grid(len(shown))
    plans = {str(plan): rows for plan, rows in table.groupby("plan", sort=False)} if by_plan else {"": table}
    for axes, (column, label) in zip(panels, shown, strict=True):
        for plan, rows in plans.items():
            if rows[column].notna().any():
                axes.plot(rows["t"], rows[column], **plan_line(plan, plans))
        title = fill(label, 75 if len(shown) < 3 else 48 if len(shown) < 9 else 30, max_lines=3)
        axes.set_title(style.text(title), loc="left", fontsize=10)
        axes.margins(x=0)
        style.flatten(axes)
        axes.set_xlabel("t") if year is None else style.calendar_axis(axes, year)
    style.legend(figure)
    return Chart(figure, caption + f" The first {MOST_PANELS} are drawn." * (len(labels) > MOST_PANELS))


def _own(record: Record) -> dict[str, pd.DataFrame]:
    return {name: record.tables[name] for name in record.data.get("own_tables", ())}


def own_tables(record: Record) -> list[Table]:
    return [
        Table(
            name.replace("_", " ").capitalize(),
            table.head(_MOST_ROWS),
            terminal=len(table) <= _MOST_TERMINAL_ROWS,
            note=f"The first {_MOST_ROWS} rows; {name}.csv has all." * (len(table) > _MOST_ROWS),
        )
        for name, table in _own(record).items()
    ]


def own_charts(record: Record, year: float | None) -> dict[str, Chart]:
    """A table with a column "t" is drawn against it."""
    charts, labels = {}, record.data.get("labels", {})
    for name, table in _own(record).items():
        numbers = list(table.select_dtypes("number"))
        if "t" in numbers and len(numbers) > 1:
            columns = {str(column): labels.get(column, column) for column in numbers if column != "t"}
            caption = name.replace("_", " ").capitalize() + "."
            charts[f"table_{name}"] = time_panels(table, columns, year, caption, record.kind == "compare")
    return charts
