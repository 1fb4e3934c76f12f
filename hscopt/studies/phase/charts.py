"""The policy and value functions, and the phase portrait."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hscopt.record import Record
from hscopt.reporting import style
from hscopt.reporting.page import Chart, show
from hscopt.studies.presentation import Presentation, presentation_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CONTROLS, _MOST_LINES = 3, 8
_THRESHOLD: dict[str, Any] = {"color": style.colour(4), "label": "Threshold"}


def figures(record: Record) -> dict[str, Chart]:
    if "paths" not in record.tables:
        return {}
    words = presentation_of(record)
    policy = {"policy": _policy(record, words)} if record.tables["policy"]["value"].notna().any() else {}
    return policy | {"portrait": _portrait(record, words)}


def _label(words: Presentation, name: str) -> str:
    text = words.path_label(name)
    return style.wrapped(text if text == name or name in words.covered else f"{name} ({text})", 40)


def _policy(record: Record, words: Presentation) -> Chart:
    data, (first, *second) = record.data, record.data["varied"]
    controls = data["controls"][:_MOST_CONTROLS]
    panels: list[tuple[str, str | None, str]] = [("controls", name, _label(words, name)) for name in controls]
    panels += [
        ("time_on_bound", name, style.wrapped(words.time_on_bound(name)))
        for name in controls
        if f"time_on_bound_{name}" in record.tables["policy"]
    ]
    panels.append(("value", None, style.wrapped(f"Value ({words.money})" if words.money else "Value")))
    figure, grid = style.panels(len(panels), size=(7.0, 0.9 + 2.1 * len(panels)), sharex=True)
    levels = record.inputs["state"][second[0]] if second else [None]
    levels = levels[:: -(-len(levels) // _MOST_LINES)]
    for axes, (key, name, label) in zip(grid, panels, strict=True):
        for index, level in enumerate(levels):
            line = {second[0]: level} if second else {}
            legend = style.text(f"{second[0]} = {show(level)}") if second else None
            x, y = _function(data, line, key, name)
            axes.plot(x, y, label=legend, **style.series(index, markers=True))
        axes.set_ylabel(label)
        style.flatten(axes)
        for level in data["thresholds"] if not second else ():
            axes.axvline(level, **style.REFERENCE | _THRESHOLD)
    grid[-1].set_xlabel("At the start: " + _label(words, first).replace("\n", " "))
    style.legend(figure)
    return Chart(figure, "The optimal controls at the start, and the value, by starting state.")


def _function(data: dict[str, Any], line: dict[str, Any], key: str, name: str | None) -> np.ndarray:
    """The levels of the first state along one line of the grid, and a figure there. It breaks at a jump."""
    first = data["varied"][0]

    def on_line(item: dict[str, Any]) -> bool:
        return item.get("state", first) == first and line.items() <= item["start"].items()

    def figure(row: dict[str, Any]) -> float:
        return np.nan if "message" in row else row[key] if name is None else row[key].get(name, 0.0)

    points = [(row["start"][first], 0, figure(row)) for row in filter(on_line, data["rows"])]
    crossings = list(filter(on_line, data["crossings"]))
    for each in (each for each in crossings if each["indifferent"]):
        level = each["start"][first]
        points += [(level, -1, figure(each["below"])), (level, 0, np.nan), (level, 1, figure(each["above"]))]
    for each in filter(on_line, data["bounds"]):
        if each["control"] == name and all(each["start"] != other["start"] for other in crossings):
            points.append((each["start"][first], 0, each["bound"] if key == "controls" else 0.0))
    return np.array([(level, value) for level, _, value in sorted(points, key=lambda point: point[:2])]).T


def _portrait(record: Record, words: Presentation) -> Chart:
    data, (first, *second) = record.data, record.data["varied"]
    others = second or [*data["controls"][:1], *[name for name in data["states"] if name != first][:1]]
    figure, grid = style.panels(1, max(len(others), 1), size=(7.0, 5.0) if len(others) < 2 else (9.0, 4.6))
    paths = record.tables["paths"]
    if not others:  # one state and no control leave only time
        for _, path in paths.groupby("number"):
            grid[0].plot(path["t"], path[f"path_{first}"], color=style.colour(2), linewidth=1)
        for level in data["thresholds"]:
            grid[0].axhline(level, **style.REFERENCE | _THRESHOLD)
        grid[0].set(xlabel="t", ylabel=_label(words, first))
    for axes, other in zip(grid, others, strict=False):
        _paths(axes, paths, first, other)
        if "isocline" in record.tables:
            still = record.tables["isocline"]
            label = style.text(f"{first} stands still")
            axes.plot(
                still["state"], still["control"], ".", color=style.colour(7), markersize=2.5, label=label
            )
        style.flatten(axes)
        _marks(axes, data, first, other)
        axes.set(xlabel=_label(words, first).replace("\n", " "), ylabel=_label(words, other))
    style.legend(figure, 5)
    kind = "optimal path" if data["controls"] else "path"
    return Chart(figure, f"The {kind} from each start, and the steady states, numbered as in their table.")


def _paths(axes: Axes, paths: pd.DataFrame, first: str, other: str) -> None:
    columns = [f"path_{first}", f"path_{other}"]
    sizes = np.ptp(paths[columns].to_numpy(), axis=0) + 1e-300
    for _, path in paths.groupby("number"):
        points, parting = path[columns].to_numpy(), path["from_threshold"].iloc[0]
        colour, label = style.colour(1 if parting else 2), "From a threshold" if parting else "Path"
        axes.plot(*points.T, color=colour, linewidth=1.4 if parting else 0.9, label=label, zorder=2 + parting)
        axes.plot(*points[0], ".", color=colour, markersize=5)
        travelled = np.cumsum(np.hypot(*(np.diff(points, axis=0) / sizes).T))
        if travelled[-1] > 0.03:
            step = int(np.searchsorted(travelled, min(0.4 * travelled[-1], 0.12)))
            arrow = {
                "arrowstyle": "-|>",
                "color": colour,
                "linewidth": 0,
                "mutation_scale": 15,
                "shrinkA": 0,
                "shrinkB": 0,
            }
            axes.annotate("", points[step + 1], points[step], arrowprops=arrow, zorder=3 + parting)


def _marks(axes: Axes, data: dict[str, Any], first: str, other: str) -> None:
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    numbers: dict[tuple[float, float], list[str]] = {}  # several may share a place in this plane
    for number, state in enumerate(data["steady_states"], 1):
        x, y = (state["values"].get(name, np.nan) for name in (first, other))
        margin = (top - bottom) / 2
        if left <= x <= right and bottom - margin <= y <= top + margin:
            label = "Steady state" + ", repelling" * (not state["attracts"])
            face = style.colour(0) if state["attracts"] else "white"
            axes.plot(
                x, y, "o", color=style.colour(0), markerfacecolor=face, markersize=7, label=label, zorder=6
            )
            numbers.setdefault((float(f"{x:.4g}"), float(f"{y:.4g}")), []).append(str(number))
    for place, own in numbers.items():
        axes.annotate(", ".join(own), place, (6, 6), textcoords="offset points", fontsize=9, zorder=6)
    for each in data["crossings"]:
        if other in each["start"]:
            axes.plot(each["start"][first], each["start"][other], "X", markersize=11, zorder=5, **_THRESHOLD)
        else:
            axes.axvline(each["start"][first], **style.REFERENCE | _THRESHOLD)
