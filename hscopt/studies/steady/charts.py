"""The bifurcation diagram, and the characteristic roots."""

from typing import Any

import numpy as np
import pandas as pd

from hscopt.record import Record
from hscopt.reporting import style
from hscopt.reporting.page import Chart
from hscopt.studies.presentation import MOST_PANELS, with_unit
from hscopt.studies.steady.columns import column_of

KINDS = {
    "fold": "fold",
    "hopf": "Hopf point",
    "branch point": "branch point",
    "limit": "change of limits",
    "end": "end of a branch",
}


def figures(record: Record) -> dict[str, Chart]:
    charts = {}
    if len(record.tables.get("branches", ())):
        charts["bifurcation"] = _diagram(record.data, record.tables["branches"])
    if len(record.tables["roots"]):
        charts["roots"] = _roots(record.data, record.tables["roots"])
    return charts


def _diagram(data: dict[str, Any], table: pd.DataFrame) -> Chart:
    vary, paths = data["vary"], "optimal paths" if data["optimised"] else "paths"
    names = list(dict.fromkeys(data["states"] + data["variables"]))[:MOST_PANELS]
    figure, panels = style.grid(len(names))
    lines: dict[bool, dict[str, Any]] = {
        True: style.series(0) | {"label": f"{paths} converge", "zorder": 3},
        False: style.series(1) | {"label": f"{paths} do not converge"},
    }
    for axes, name in zip(panels, names, strict=True):
        for _, branch in table.groupby("branch"):
            x, y, attracts = (
                branch[key].to_numpy() for key in ("parameter_value", column_of(name), "attracts")
            )
            steps = attracts[:-1] & attracts[1:]
            for run in np.split(np.arange(len(steps)), np.flatnonzero(np.diff(steps)) + 1):
                if len(run):
                    axes.plot(x[run[0] : run[-1] + 2], y[run[0] : run[-1] + 2], **lines[bool(steps[run[0]])])
        for index, (kind, words) in enumerate(KINDS.items()):
            marks = [(e["value"], e["values"].get(name)) for e in data["bifurcations"] if e["kind"] == kind]
            look: dict[str, Any] = style.points(index + 2) | {"markersize": 7, "label": words, "zorder": 4}
            if marks:
                axes.plot(*zip(*marks, strict=True), **look)
        if vary["range"][0] < vary["baseline"] < vary["range"][1]:
            axes.axvline(vary["baseline"], label="the value in the model", **style.REFERENCE)
        if vary["logarithmic"]:
            axes.set_xscale("log")
        _keep_in_view(axes, table, column_of(name))
        axes.set_xlabel(style.text(vary["parameter"]))
        axes.set_ylabel(style.wrapped(with_unit(name, data["labels"].get(name, ""))))
    style.legend(figure)
    return Chart(figure, f"The steady states as {vary['parameter']} varies.")


def _keep_in_view(axes: Any, table: pd.DataFrame, column: str) -> None:
    """A branch that runs off to infinity is followed in tiny steps, which must not set the scale."""
    steps = table.groupby("branch")["parameter_value"].diff()
    usual = table[column][steps > steps.max() / 10]
    if len(usual) > 1 and np.ptp(table[column]) > 20 * np.ptp(usual) > 0:
        axes.set_ylim(usual.min() - 0.2 * np.ptp(usual), usual.max() + 0.2 * np.ptp(usual))


def _roots(data: dict[str, Any], table: pd.DataFrame) -> Chart:
    groups = list(table.groupby("steady_state"))
    groups = sorted(groups, key=lambda group: not data["steady_states"][group[0] - 1]["attracts"])[
        :MOST_PANELS
    ]
    figure, panels = style.grid(len(groups))
    for axes, (number, roots) in zip(panels, sorted(groups, key=lambda group: group[0]), strict=True):
        axes.axvline(0, **style.REFERENCE)
        for index, (left, label) in enumerate(((True, "decays"), (False, "does not decay"))):
            if len(side := roots[(roots["real"] < 0) == left]):
                axes.plot(side["real"], side["imaginary"], label=label, **style.points(index))
        axes.set_title(f"No. {number}: {data['steady_states'][number - 1]['stability']}", fontsize=10)
        axes.set(xlabel="Real part", ylabel="Imaginary part")
    style.legend(figure)
    return Chart(figure, "The characteristic roots nearest the imaginary axis.")
