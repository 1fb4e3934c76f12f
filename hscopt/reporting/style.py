"""The look that all figures share. Nothing here touches pyplot or matplotlib's global settings,
and matplotlib is imported only when a figure is made.

    figure, (left, right) = style.panels(1, 2)
    left.plot(t, stock, label=style.text(name), **style.series(0))
    left.set_ylabel("Stock (million)")
    style.calendar_axis(left, 2003)
    style.legend(figure)
"""

from __future__ import annotations

from textwrap import fill
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Safe for colour-blind readers, and alternately dark and light for greyscale.
COLOURS = ("#1a1a1a", "#e08a00", "#0b5fa5", "#3fb68b", "#a8322d", "#56b4e9", "#6b3d8f", "#8c8c8c")
DASHES = ("-", (0, (5, 2)), (0, (6, 1.5, 1.2, 1.5)), (0, (1.2, 1.4)), (0, (6, 1.5, 1, 1.5, 1, 1.5)))
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
HATCHES = ("", "///", "...", "xxx", "\\\\\\", "ooo", "+++")
COLOUR_MAP = "cividis"
REFERENCE: dict[str, Any] = {"color": "#777777", "linewidth": 0.9, "linestyle": (0, (2, 2)), "zorder": 1}
"""For a threshold or a zero line: `axes.axhline(1, **style.REFERENCE)`."""


def panels(
    rows: int = 1, columns: int = 1, *, size: tuple[float, float] | None = None, **options: Any
) -> tuple[Figure, list[Axes]]:
    """A figure and its axes, row by row. `size` is in inches; `options` (sharex...) go to `subplots`."""
    from matplotlib.figure import Figure

    default = (7.0 if columns == 1 else 9.0, 4.0 if rows == 1 else 0.6 + 2.6 * rows)
    figure = Figure(figsize=size or default, layout="constrained")
    grid = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for axes in grid:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#e6e6e6", linewidth=0.6)
        axes.set_axisbelow(True)
        axes.tick_params(labelsize=9)
        axes.ticklabel_format(useOffset=False)
    return figure, grid


def grid(count: int, **options: Any) -> tuple[Figure, list[Axes]]:
    """A figure with `count` panels, in as many columns as suit."""
    across = 1 if count < 3 else 2 if count < 9 else 3
    down = -(-count // across)
    size = (7.0 if across == 1 else 9.0, 4.0 if count == 1 else 1.0 + 2.2 * down)
    figure, axes = panels(down, across, size=size, **options)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def wrapped(label: str, width: int = 26) -> str:
    """A label for a small panel, with its unit on a line of its own."""
    return text("\n".join(fill(part, width, max_lines=3) for part in label.replace(" (", "\n(").split("\n")))


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def series(index: int, *, markers: bool = False) -> dict[str, Any]:
    """Keywords for `plot`: the index-th line, told apart by its dashes as well as its colour."""
    line = {"color": colour(index), "linestyle": DASHES[index % len(DASHES)], "linewidth": 1.7}
    return (line | {"marker": MARKERS[index % len(MARKERS)], "markersize": 4}) if markers else line


def points(index: int) -> dict[str, Any]:
    """Keywords for `plot` or `errorbar`: markers with no line."""
    return series(index, markers=True) | {"linestyle": "none", "markersize": 5}


def bars(index: int) -> dict[str, Any]:
    """Keywords for `bar`: the index-th fill, told apart by its hatching as well as its colour."""
    return {"facecolor": colour(index), "hatch": HATCHES[index % len(HATCHES)], "edgecolor": "white"}


def band(index: int) -> dict[str, Any]:
    """Keywords for `fill_between`: an interval around the index-th line."""
    return {"color": colour(index), "alpha": 0.16, "linewidth": 0}


def text(label: object) -> str:
    """A label that shows as written: "$" starts no mathematics, and a leading "_" hides no legend entry."""
    escaped = str(label).replace("$", r"\$")
    return "\N{ZERO WIDTH SPACE}" + escaped if escaped.startswith("_") else escaped


def legend(figure: Figure, columns: int = 4) -> None:
    """One legend under all panels, with each label once."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    if entries:
        fitting = int(figure.get_figwidth() / (0.75 + 0.075 * max(map(len, entries))))
        figure.legend(
            list(entries.values()),
            list(entries),
            loc="outside lower center",
            ncols=max(1, min(columns, fitting)),
            frameon=False,
            fontsize=9,
            handlelength=3,
        )


def flatten(axes: Axes) -> None:
    """Draw what is constant to within a solver's error as constant, or that error would fill the panel."""
    low, high = axes.get_ylim()
    if high - low < 5e-4 * abs(high):
        axes.set_ylim(low - 0.05 * abs(low), high + 0.05 * abs(high))


def calendar_axis(axes: Axes, year_zero: float = 0, label: str = "Year") -> None:
    """Label a horizontal axis in round calendar years, where the plotted value 0 is `year_zero`."""
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    class RoundYears(MaxNLocator):
        def tick_values(self, vmin: float, vmax: float) -> Any:
            return [year - year_zero for year in super().tick_values(vmin + year_zero, vmax + year_zero)]

    axes.xaxis.set_major_locator(RoundYears(nbins="auto", steps=[1, 2, 2.5, 5, 10], integer=True))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda t, _: f"{t + year_zero:g}"))
    axes.set_xlabel(label)
