"""The timed work of speed.py. Each piece runs in a new process, after the imports and a small warm-up."""

import os
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter, process_time
from types import SimpleNamespace
from typing import Any

import numpy as np
import patches
from hscopt.formulations.known import terminal_payoff
from peers import references, stock_pyomo, vector_casadi

import hscopt
from hscopt._startup import ONE_THREAD
from hscopt.fishery.case import FisheryCase, solve_plan
from hscopt.fishery.parameters import SYMBOLS
from hscopt.inputs.profiles import load_profile
from hscopt.solution.settings import Settings
from hscopt.studies.pool import process_pool
from hscopt.studies.solvers.isolation import peak_megabytes

Work = Callable[[], Any]


@dataclass(frozen=True)
class Timing:
    seconds: float
    megabytes: float
    answer: Any


def timed(cpu: bool, prepare: Callable[..., Work], *arguments: Any) -> Timing:
    with process_pool(1) as pool:
        return pool.submit(_timed, cpu, prepare, arguments).result()


def _timed(cpu: bool, prepare: Callable[..., Work], arguments: tuple[Any, ...]) -> Timing:
    work, clock = prepare(*arguments), process_time if cpu else perf_counter
    began = clock()
    answer = work()
    return Timing(clock() - began, peak_megabytes(), answer)


def command(cpu: bool, *arguments: str) -> Timing:
    """A new Python with these arguments, from start to exit. Its answer is what it prints."""
    began = perf_counter()
    with subprocess.Popen(
        [sys.executable, *arguments], stdout=subprocess.PIPE, env=os.environ | ONE_THREAD
    ) as child:
        printed = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(f"python {' '.join(arguments)} failed")
    seconds = usage.ru_utime + usage.ru_stime if cpu else perf_counter() - began
    return Timing(seconds, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10), printed)


def _warm_up() -> None:
    """Another model, so that nothing of the timed one is compiled or remembered."""
    hscopt.solve_model(terminal_payoff.build())


def plan(name: str, options: dict[str, Any], solver_tol: float | None = None) -> Work:
    """A plan from its declaration to its checked solution and NPVs. `options` are those of `Settings.of`."""
    _warm_up()
    profile = load_profile(None).with_options(**({"tol": solver_tol} if solver_tol else {}))
    case = FisheryCase(settings=Settings.of(profile, **options))

    def work() -> dict[str, Any]:
        began = perf_counter()
        found = solve_plan(name, case=case)
        spent, whole = found.solution.work, perf_counter() - began
        shares = {"solver": spent.solver_seconds / whole, "checks": spent.check_seconds / whole}
        return found.summary | {"shares": shares, "iterations": spent.iterations}

    return work


def sweep(vary: dict[str, list[float]]) -> Work:
    _warm_up()
    run = hscopt.sweep

    def work() -> list[float]:
        result = run(vary, "econ-ebfm", jobs=1, progress=False, starts=1)
        if not result.ok:
            raise RuntimeError(result.failure)
        return [row["objective"] for row in result.data["rows"]]

    return work


def ring(count: int) -> Work:
    _warm_up()

    def work() -> dict[str, Any]:
        solution = hscopt.solve_model(patches.ring(count), starts=1)
        spent, elements = solution.work.solver_seconds, len(solution.mesh.widths)
        return {"objective": solution.objective, "elements": elements, "solver_seconds": spent}

    return work


def peer(elements: int, points: list[dict[str, float]], asl_library: str | None = None) -> Work:
    """The objective at each point, from cold and with our IPOPT options. With ASL, by stock Pyomo."""
    if asl_library:
        stock_pyomo.use(asl_library)
    solve, options = (stock_pyomo if asl_library else vector_casadi).solve, load_profile("ipopt").options
    solve(_values({}), 20, options)
    values = [_values(point) for point in points]
    return lambda: [solve(p, elements, options) for p in values]


def peer_sweep(elements: int, points: list[dict[str, float]], columns: int) -> Work:
    """The objectives of a grid, given row by row. Alternate rows are walked backwards, for short steps."""
    p, options = _values({}), load_profile("ipopt").options
    vector_casadi.solve(p, 20, options)
    order = np.arange(len(points)).reshape(-1, columns)
    order[1::2] = order[1::2, ::-1]
    path = [points[place] for place in order.flat]
    return lambda: np.array(vector_casadi.sweep(p, path, elements, options))[
        order.argsort(axis=None)
    ].tolist()


def optimum(point: dict[str, float], accuracy: float) -> float:
    """ECON-EBFM's objective, a hundred times closer than the timed runs must be."""
    return references.econ_ebfm(_values(point), accuracy / 100)


def peer_mesh(points: list[dict[str, float]], optima: list[float], within: float) -> int:
    """The coarsest uniform mesh, with a whole number of elements a delay, that is so close at every point."""
    cases, options = list(zip(map(_values, points), optima, strict=True)), load_profile("ipopt").options
    for elements in range(20, 2001, 20):
        miss = next(
            (c for c in cases if abs(vector_casadi.solve(c[0], elements, options) / c[1] - 1) > within), None
        )
        if miss is None:
            return elements
        cases.sort(key=lambda case: case is not miss)
    raise RuntimeError(f"no mesh of up to 2,000 elements brings the peers within {within:g}")


def _values(changes: dict[str, float]) -> SimpleNamespace:
    p = hscopt.Parameters(**changes)
    return SimpleNamespace(**{SYMBOLS[name]: value for name, value in p.values().items()}, **p.derived())
