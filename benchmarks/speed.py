"""Measure the table of docs/performance.md, and print it in Markdown.

python benchmarks/speed.py [ROW ...] [--cpu]

Without rows it measures all but scaling and paper, which take minutes each.
"""

import argparse
import json
import os
import platform
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from itertools import pairwise, product
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import patches
import timings
from peers import references
from peers.stock_pyomo import asl_library
from timings import Timing, timed

from hscopt import Parameters

Row = tuple[str, str, str]
ACCURACY, TIGHT = 1e-6, 1e-8
_SAMPLE = 10
_ONE_START = {"starts": 1}
_IMPORTS = "import pyomo.environ, pyomo.dae, pandas, scipy, casadi"
# Tan and Jardine's Table 2: the NPVs of rents and of red knots.
TABLE_2 = {"ssfm": (25.44, 38.28), "bio-ebfm": (21.17, 63.65), "econ-ebfm": (17.95, 69.64)}


def solve(options: Any) -> Iterator[Row]:
    yield "ECON-EBFM to 1e-6, one start", "(b) CasADi by hand", _against_peer(options, ACCURACY)


def pyomo(options: Any) -> Iterator[Row]:
    library = asl_library(options.scratch)
    yield "ECON-EBFM to 1e-6, one start", "(a) stock Pyomo", _against_peer(options, ACCURACY, library)


def tight(options: Any) -> Iterator[Row]:
    yield "ECON-EBFM to 1e-8, one start", "(b) CasADi by hand", _against_peer(options, TIGHT)


def search(options: Any) -> Iterator[Row]:
    searched, single, peer = _in_turn(
        options,
        (timings.plan, "econ-ebfm", {}),
        (timings.plan, "econ-ebfm", _ONE_START),
        (timings.peer, _peer_mesh(ACCURACY), [{}]),
    )
    work, error = "ECON-EBFM to 1e-6, default search", _error(searched.answer["objective"], _optimum())
    yield (
        work,
        "One start",
        f"{_compared(searched, single)} (error {error:.0e}; {searched.answer['starts']} starts)",
    )
    yield work, "(b), one start", _compared(searched, peer)


def sweep(options: Any) -> Iterator[Row]:
    vary = {
        "w": (Parameters().knot_value_scale * np.linspace(0.2, 2, options.grid[0])).tolist(),
        "alpha": np.linspace(0, 1, options.grid[1]).tolist(),
    }
    points = [dict(zip(vary, values, strict=True)) for values in product(*vary.values())]
    # A peer that is rebuilt carries nothing from point to point, so a sample of points times it.
    chosen = np.unique(np.linspace(0, len(points) - 1, _SAMPLE).round().astype(int))
    sample = [points[place] for place in chosen]
    optima = [timings.optimum(point, ACCURACY) for point in sample]
    elements = timings.peer_mesh(sample, optima, ACCURACY)
    runs = (
        timed(options.cpu, timings.sweep, vary),
        timed(options.cpu, timings.peer, elements, sample),
        timed(options.cpu, timings.peer_sweep, elements, points, options.grid[1]),
    )
    ours, cold, warm = (replace(run, seconds=run.seconds / len(run.answer)) for run in runs)
    error = _error(np.take(ours.answer, chosen), optima)
    for name, peer, objectives in (
        ("(b) from cold at each point", cold, cold.answer),
        ("(c) CasADi built once and warm-started", warm, np.take(warm.answer, chosen)),
    ):
        yield (
            f"A point of Fig. 7's sweep ({len(points)} points), one start",
            name,
            f"{_compared(ours, peer)} (worst errors {error:.0e} and {_error(objectives, optima):.0e}; "
            f"{elements} elements for the peer)",
        )


def compare(options: Any) -> Iterator[Row]:
    hscopt = ("-m", "hscopt", "compare")
    imports, printed, saved = _in_turn(
        options,
        ("-c", _IMPORTS),
        (*hscopt, "--json"),
        (*hscopt, "--json", "--out", str(options.scratch / "run")),
        timer=timings.command,
    )
    for option, run in (("--json", printed), ("--out", saved)):
        error = _error(json.loads(run.answer)["plans"]["econ-ebfm"]["objective"], _optimum())
        yield (
            f"`hscopt compare {option}`, default search",
            "Importing Pyomo, pandas, SciPy and CasADi",
            f"{_compared(run, imports)} ({run.megabytes:.0f} MB; ECON-EBFM's error {error:.0e})",
        )


def states(options: Any) -> Iterator[Row]:
    runs = {count: timed(options.cpu, timings.ring, count) for count in options.patches}
    for fewer, count in pairwise(runs):
        small, large = runs[fewer], runs[count]
        errors = [_error(runs[n].answer["objective"], references.patches(patches, n)) for n in (count, fewer)]
        yield (
            f"{count} coupled patches with delays, one start",
            f"{fewer} of them",
            f"{_compared(large, small)} (errors {errors[0]:.0e} and {errors[1]:.0e}; "
            f"{large.answer['elements']} and {small.answer['elements']} elements; in IPOPT "
            f"{large.answer['solver_seconds']:.3g} s and {small.answer['solver_seconds']:.3g} s)",
        )


def scaling(options: Any) -> Iterator[Row]:
    small, large = (
        timed(options.cpu, timings.plan, "econ-ebfm", _ONE_START | {"elements": n}) for n in (2_000, 20_000)
    )
    times, memory = large.seconds / small.seconds, large.megabytes / small.megabytes
    yield (
        "Radau on 20,000 elements",
        "2,000 elements",
        f"{times:.1f} times the time ({small.seconds:.1f} s to {large.seconds:.1f} s), "
        f"{memory:.1f} times the memory ({small.megabytes:,.0f} MB to {large.megabytes:,.0f} MB)",
    )
    shares = [each.answer["shares"] for each in (small, large)]
    own = [1 - share["solver"] - share["checks"] for share in shares]
    yield (
        "The share of building and compiling, at 2,000 and 20,000",
        "IPOPT's share",
        f"{own[0]:.0%} against {shares[0]['solver']:.0%}, then {own[1]:.0%} against "
        f"{shares[1]['solver']:.0%}; checks take the rest",
    )


def paper(options: Any) -> Iterator[Row]:
    setting = _ONE_START | {"scheme": "euler", "elements": options.steps}
    euler = timed(options.cpu, timings.plan, options.plan, setting, 1e-10)
    (default,) = _in_turn(options, (timings.plan, options.plan, {}))
    published = TABLE_2[options.plan]
    yield (
        f"The paper's setting: {options.plan.upper()}, Euler, {options.steps:,} steps, tolerance 1e-10",
        "Table 2",
        f"{euler.seconds / 60:.1f} minutes, {euler.megabytes / 1000:.1f} GB; rents "
        f"{euler.answer['npv_rents']:.4f} and red knots {euler.answer['npv_conservation']:.4f} "
        f"(published: {published[0]} and {published[1]})",
    )
    yield (
        "The same plan at default settings",
        "The paper's setting",
        f"{_compared(default, euler)}; rents {default.answer['npv_rents']:.4f} and red knots "
        f"{default.answer['npv_conservation']:.4f}",
    )


USUAL = {row.__name__: row for row in (solve, pyomo, tight, search, sweep, compare, states)}
ROWS = USUAL | {row.__name__: row for row in (scaling, paper)}


@cache
def _optimum() -> float:
    return timings.optimum({}, TIGHT)


@cache
def _peer_mesh(accuracy: float) -> int:
    return timings.peer_mesh([{}], [_optimum()], accuracy)


def _against_peer(options: Any, accuracy: float, library: str | None = None) -> str:
    elements = _peer_mesh(accuracy)
    ours, peer = _in_turn(
        options,
        (timings.plan, "econ-ebfm", _ONE_START | {"tol": accuracy}),
        (timings.peer, elements, [{}], library),
    )
    errors = _error(ours.answer["objective"], _optimum()), _error(peer.answer, _optimum())
    return (
        f"{_compared(ours, peer)} (errors {errors[0]:.0e} and {errors[1]:.0e}; "
        f"{ours.answer['elements']} and {elements} elements)"
    )


def _in_turn(options: Any, *pieces: tuple[Any, ...], timer: Any = timed) -> list[Timing]:
    """The median of several timings of each piece, taken in turn so that any drift touches all alike."""
    rounds = [[timer(options.cpu, *piece) for piece in pieces] for _ in range(options.repeats)]
    return [
        Timing(median(run.seconds for run in runs), runs[0].megabytes, runs[0].answer)
        for runs in zip(*rounds, strict=True)
    ]


def _error(objectives: Any, optima: Any) -> float:
    return float(np.abs(np.divide(objectives, optima) - 1).max())


def _compared(ours: Timing, other: Timing) -> str:
    ratio = max(other.seconds / ours.seconds, ours.seconds / other.seconds)
    way = "faster" if ours.seconds <= other.seconds else "slower"
    digits = (ratio < 100) + (ratio < 3)
    return f"{ratio:,.{digits}f} times {way}: {ours.seconds:.3g} s against {other.seconds:.3g} s"


def _machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    chip = next((line.split(": ")[1] for line in lines if line.startswith("model name")), platform.machine())
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    return (
        f"{chip}, {os.cpu_count()} cores, {memory:.0f} GiB, {platform.system()}, "
        f"Python {platform.python_version()}, Pyomo {version('pyomo')}, CasADi {version('casadi')}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(ROWS)}")
    parser.add_argument("--cpu", action="store_true", help="CPU time, for a busy machine")
    parser.add_argument("--repeats", type=int, default=3, help="of each short timing")
    parser.add_argument(
        "--grid", type=int, nargs=2, default=(7, 9), help="values of w and alpha; Fig. 7 has 19 21"
    )
    parser.add_argument("--patches", type=int, nargs="+", default=(1, 10, 100), help="for the row states")
    parser.add_argument("--steps", type=int, default=400_000, help="for the row paper")
    parser.add_argument("--plan", choices=TABLE_2, default="econ-ebfm", help="for the row paper")
    options = parser.parse_args()
    if unknown := set(options.rows) - set(ROWS):
        parser.error(f"no row {', '.join(sorted(unknown))}; choose from {', '.join(ROWS)}")
    print(f"{_machine()}. {'CPU' if options.cpu else 'Wall-clock'} time on one thread.\n")
    print("| Work | Set beside | Measured |\n|---|---|---|", flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        options.scratch = Path(scratch)
        for name in options.rows or USUAL:
            for cells in ROWS[name](options):
                print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
