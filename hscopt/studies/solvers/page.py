"""The comparison of solvers, schemes and meshes."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hscopt.record import Record
from hscopt.reporting import style
from hscopt.reporting.page import Chart, Page, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_VERIFIED = ("optimal", "simulated")
_SMALLEST = 1e-14  # rounding error
_KEY = (
    " Lines join fixed meshes, and a large open marker is a mesh that hscopt chose. An error below the "
    "reference's own is drawn on the grey line; against a known optimum, that line is only its tolerance."
)
_MOST_WARNINGS = 8
_COST: dict[str, Any] = {
    "status": "Status",
    "iterations": ("Iterations", "d"),
    "build_seconds": ("Build", ".2f"),
    "compile_seconds": ("Compile", ".2f"),
    "solve_seconds": ("Solve", ".2f"),
    "check_seconds": ("Checks", ".2f"),
    "peak_mb": ("Peak MB", ",.0f"),
}
_ACCURACY: dict[str, Any] = {
    "objective": ("Objective", "#.10g"),
    "error": ("Error", ".1e"),
    "violation": ("Violation", ".1e"),
    "path_violation": ("Between nodes", ".1e"),
    "resimulation_gap": ("Re-simulation gap", ".1e"),
}
_ORDERS: dict[str, Any] = {
    "smooth_order": "In theory",
    "order": ("Observed", ".2f"),
    "lowest": ("Lowest", ".2f"),
    "highest": ("Highest", ".2f"),
    "meshes": "Meshes used",
    "state_order": ("States", ".2f"),
}


def page(record: Record) -> Page:
    solvers = record.tables["solvers"]
    absent = [
        f"{row.solver} is absent; to get it: {row.install}"
        for row in solvers.itertuples()
        if not row.installed
    ]
    columns = {
        "solver": "Profile",
        "backend": "Back end",
        "installed": "Installed",
        "description": "What it is",
    }
    listing = Table("Solver profiles", solvers, columns, terminal="runs" not in record.tables)
    if "runs" not in record.tables:
        count = f"{len(solvers) - len(absent)} of {len(solvers)} profiles can be used here."
        return Page("Solvers", count, [listing], absent)
    runs = _named(record.tables["runs"])
    notes = [
        '"unverified" means that the solver converged and the solution failed a check, as it should on a '
        "mesh that is too coarse. runs.csv has every message."
    ] * bool((runs["status"] == "unverified").any())
    notes += ["Runs shared the machine, which inflates their times."] * (record.inputs["jobs"] != 1)
    if record.data["exports"]:
        count = f"{len(record.data['exports']) // 3}, such as {record.data['exports'][0]}"
        notes.append(f"Models exported: {count}. The .row and .col files name constraints and variables.")
    title = (
        f"Solvers on {runs['problem'][0]}" if runs["problem"].nunique() == 1 else "Solvers on a problem set"
    )
    tables = [*_run_tables(runs), *_summaries(record), listing]
    return Page(title, _finding(record), tables, [*absent, *_doubts(record), *_troubles(runs)], notes)


def _named(table: pd.DataFrame) -> pd.DataFrame:
    """With the points in the scheme's name, where they were asked for. Older runs have no such column."""
    pairs = zip(table["scheme"], table.get("points", ["auto"] * len(table)), strict=True)
    return table.assign(scheme=[name if n == "auto" else f"{n}-point {name}" for name, n in pairs])


def _finding(record: Record) -> str:
    runs, performance = _named(record.tables["runs"]), record.tables["performance"]
    verified = runs[runs["status"].isin(_VERIFIED)]
    text = f"{len(verified)} of {len(runs)} runs reached the optimum and passed every check."
    if runs["problem"].nunique() > 1:
        if len(performance) > 1 and performance["solved"][0]:
            best = performance.iloc[0]
            text += (
                f" {best['solver']} did best: it solved {best['solved']} of {best['instances']} instances, "
                f"and was fastest on {best['fastest']}."
            )
    elif len(verified) > 1:
        best = verified.loc[_work(verified).idxmin()]
        text += (
            f" The quickest was {best['solver']} with {best['scheme']} on {best['elements']:,} elements: "
            f"{_work(verified).min():.2f} s to compile and solve"
            + (f", with an error of {best['error']:.1e}." if pd.notna(best["error"]) else ".")
        )
    return text


def _work(runs: pd.DataFrame) -> pd.Series:
    return runs["compile_seconds"] + runs["solve_seconds"]


def _doubts(record: Record) -> list[str]:
    known = record.tables["references"].query("status == 'known'").dropna(subset="message")
    return [f"On {row.problem}, {row.message}" for row in known.itertuples() if row.message]


def _troubles(runs: pd.DataFrame) -> list[str]:
    lost = runs[~runs["status"].isin([*_VERIFIED, "unverified", "skipped"])]
    lines = [
        f"{row.solver} on {row.problem} ({row.scheme}, {row.mesh}): " + row.message
        for row in lost.itertuples()
    ]
    more = len(lines) - _MOST_WARNINGS
    return lines[:_MOST_WARNINGS] + [f"{more} more runs did not find the optimum; see runs.csv."] * (more > 0)


def _chosen(row: Any) -> str:
    """A mesh that hscopt chose, with the points an element if it chose those too."""
    chose_points = row.scheme == "radau" and hasattr(row, "points_per_element")
    return f"auto: {row.elements}" + (f" of {row.points_per_element} points" if chose_points else "")


def _run_tables(runs: pd.DataFrame) -> Iterator[Table]:
    sizes = [
        _chosen(row) if row.mesh == "auto" and pd.notna(row.elements) else str(row.mesh)
        for row in runs.itertuples()
    ]
    shown = runs.assign(size=sizes)
    labels = {"problem": "Problem"} if runs["problem"].nunique() > 1 else {}
    labels |= {"solver": "Solver", "scheme": "Scheme", "size": "Elements"}
    if "problem" in labels and runs["scheme"].nunique() == 1:
        del labels["scheme"]
    yield Table(
        "Cost of each run (" + ("" if "scheme" in labels else f"{runs['scheme'][0]}; ") + "times in seconds)",
        shown,
        labels | _COST,
        note="Build runs the formulation. Compile discretises and differentiates it, and picks meshes.",
        name="cost",
        labels=len(labels),
    )
    solved = shown[shown["violation"].notna()]
    if len(solved):
        yield Table(
            "Accuracy of each solution, computed by hscopt",
            solved,
            labels | _ACCURACY,
            note="Error: in the objective (or else the states), relative to the reference. Violation: of the "
            "discretised constraints. The last two come from integrating the dynamics afresh.",
            name="accuracy",
            labels=len(labels),
        )


def _summaries(record: Record) -> Iterator[Table]:
    references, orders, performance = (
        record.tables[name] for name in ("references", "orders", "performance")
    )
    columns: dict[str, Any] = {
        "problem": "Problem",
        "status": "Status",
        "elements": ("Elements", ",d"),
        "objective": ("Objective", "#.11g"),
        "uncertainty": ("Estimated error", ".0e"),
    }
    if references["known_optimum"].notna().any():
        columns["known_optimum"] = ("Known optimum", ".11g")
    yield Table("References", references, columns, name="refined-references")
    if len(orders):
        columns = {"problem": "Problem", "solver": "Solver", "scheme": "Scheme"}
        yield Table(
            "Order of convergence",
            _named(orders),
            columns | _ORDERS,
            note="Lowest and highest are between neighbouring meshes. If they differ much, as when the error "
            "changes sign or a switch is inside an element, the fitted order means little. The last column "
            "is the order of the states' largest error.",
            labels=3,
        )
    if _has_profile(record):
        columns = {"solver": "Solver", "instances": "Instances", "solved": "Solved", "fastest": "Fastest on"}
        yield Table(
            "Performance",
            performance,
            columns | {"mean_ratio": ("Time over the best", ".2f")},
            note="An instance is a problem, scheme and mesh. The ratio is a geometric mean of those solved.",
        )


def _has_profile(record: Record) -> bool:
    performance = record.tables["performance"]
    return len(performance) > 1 and bool(performance["solved"].any())


def figures(record: Record) -> dict[str, Chart]:
    if "runs" not in record.tables:
        return {}
    runs, charts = _named(record.tables["runs"]), {}
    runs = runs[runs["error"].notna()]
    references = record.tables["references"].set_index("problem")
    floor = runs["problem"].map(references["uncertainty"].astype(float)).clip(lower=_SMALLEST)
    least = floor.where(runs["problem"].map(references["status"]) != "known", _SMALLEST)
    runs = runs.assign(work=_work(runs), floor=floor, error=np.maximum(runs["error"], least))
    names = list(record.tables["solvers"]["solver"])
    if len(runs):
        charts["work-precision"] = Chart(
            _errors(runs, names, "work", "Compile and solve (s)"),
            "Error against time: lower and further left is better." + _KEY,
        )
    if len(record.tables["orders"]):
        charts["convergence"] = Chart(
            _errors(runs, names, "elements", "Elements"),
            "Error against the size of the mesh: the slope is the observed order. Solvers that agree hide "
            "each other." + _KEY,
        )
    if _has_profile(record):
        charts["performance-profile"] = Chart(
            _profiles(
                record.tables["ratios"], names, "CPU time" if record.inputs.get("cpu_time") else "Time"
            ),
            "The share of instances that each solver finished within a factor of the fastest solver's time.",
        )
    return charts


def _errors(runs: pd.DataFrame, names: list[str], across: str, label: str) -> Any:
    problems = list(runs.groupby("problem", sort=False))
    columns = min(len(problems), 3)
    radau = [scheme for scheme in runs["scheme"].unique() if scheme != "euler"]
    figure, panels = style.panels(math.ceil(len(problems) / columns), columns)
    for axes, (problem, rows) in zip(panels, problems, strict=False):
        for (solver, scheme), group in rows.groupby(["solver", "scheme"], sort=False):
            look = style.series(names.index(solver), markers=True)
            look |= {"label": style.text(f"{solver}, {scheme}" if runs["scheme"].nunique() > 1 else solver)}
            if scheme == "euler":
                look |= {"linewidth": 0.8, "marker": "x", "markersize": 6}
            elif len(radau) > 1:  # The colour stays the solver's, unless there is only one.
                other = style.series(radau.index(scheme), markers=True)
                look |= other | ({"color": look["color"]} if runs["solver"].nunique() > 1 else {})
            chosen = group["mesh"] == "auto"
            if not chosen.all():
                axes.plot(group[across][~chosen].astype(float), group["error"][~chosen], **look)
            if chosen.any():
                look |= {"linestyle": "none", "markersize": 9, "markerfacecolor": "none"}
                axes.plot(group[across][chosen].astype(float), group["error"][chosen], **look)
        low, high, floor = rows["error"].min(), rows["error"].max(), rows["floor"].max()
        if low < 100 * floor:
            axes.axhline(floor, **style.REFERENCE)
            low, high = min(low, floor), max(high, floor)
        margin = max(3, 12 * math.sqrt(low / high))  # or differences that mean nothing would fill the panel
        axes.set_ylim(low / margin, high * margin)
        axes.set(xscale="log", yscale="log", xlabel=label, ylabel="Relative error")
        axes.set_title(style.text(problem), fontsize=10)
        _plain_ticks(axes)
    for axes in panels[len(problems) :]:
        axes.set_visible(False)
    style.legend(figure)
    return figure


def _profiles(ratios: pd.DataFrame, names: list[str], clock: str) -> Any:
    figure, (axes,) = style.panels()
    end = max(1.5 * ratios["ratio"].max(), 3)
    for solver, group in ratios.groupby("solver", sort=False):
        steps = np.sort(group["ratio"].dropna())
        shares = 100 * np.r_[0 : len(steps) + 1, len(steps)] / len(group)
        look = style.series(names.index(solver))
        axes.step(np.r_[1, steps, end], shares, where="post", label=style.text(solver), **look)
    axes.set(xscale="log", xlim=(0.97, end), ylim=(-2, 102))
    axes.set(xlabel=f"{clock} over the fastest solver's", ylabel="Instances solved (%)")
    _plain_ticks(axes)
    style.legend(figure)
    return figure


def _plain_ticks(axes: Axes) -> None:
    from matplotlib.ticker import LogLocator, NullFormatter

    low, high = axes.get_xlim()
    if high < 3 * low:
        axes.set_xlim(low / 1.7, high * 1.7)
    steps = (1,) if high / low > 300 else (1, 3) if high / low > 20 else (1, 2, 5)
    axes.xaxis.set_major_locator(LogLocator(subs=steps))
    axes.xaxis.set_major_formatter(lambda value, _: f"{value:,.6g}")
    axes.xaxis.set_minor_formatter(NullFormatter())
