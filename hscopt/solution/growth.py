"""Stocks that grow or run down at a steady rate for ever.

Given a last day, a planner uses such a stock up, and that bends the whole path: the bend fades only as the
discounted flow does, by which time the stock has outgrown any solver's precision. So its last value is held,
at the level that leaves the path straight in logarithms.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from hscopt.control.system import Relation, System
from hscopt.control.trees import At, Number
from hscopt.nlp.symbolic import Array
from hscopt.solution.integrator import Dynamics
from hscopt.solution.problem import Problem
from hscopt.solution.solution import Solution

HELD = "the trend at the end of the computed years"
_MOST_STEPS = 6
_BENT = 0.1  # how far from its trend, relatively, the end must have pulled a stock


def held(system: System) -> dict[str, float]:
    """The last values that are held."""
    return {
        point.body.name: point.lower.value
        for point in system.points
        if point.name == HELD and isinstance(point.body, At) and isinstance(point.lower, Number)
    }


def holding(system: System, levels: Mapping[str, float]) -> System:
    ends = [Relation(HELD, Number(x), At(name, system.end), Number(x)) for name, x in levels.items()]
    return replace(system, points=[point for point in system.points if point.name != HELD] + ends)


def _steps(solution: Solution, names: list[str], last: float) -> tuple[Array, Array, Array]:
    """Three even times up to a share of the years since the model's last change, the variables' changes in
    logarithm between them (rows), and their values at the last."""
    since, end = solution.system.last_change, solution.system.end
    times = since + (end - since) * last * np.array([1 / 3, 2 / 3, 1])
    values = solution.values(names, times)
    return times, np.log(values[1:] / values[:-1]), values[-1]


def unlimited(problem: Problem) -> list[str]:
    """The states that may still rise in proportion to their size when all that has no bound is vast."""
    times, random = np.full(64, problem.system.end), np.random.default_rng(0)
    lower, upper = problem.box(times)
    z = 10 ** random.uniform(26, 30, lower.shape)
    z = np.where(np.isfinite(upper), upper - random.random(z.shape) * np.minimum(upper - lower, z), z)
    z = Dynamics(problem, 0.0).complete(z, times)
    shares = {
        name: z[:, problem.place[rate]] / z[:, problem.place[name]] for name, rate in problem.rate_of.items()
    }
    return [
        name
        for name, share in shares.items()
        if upper[0, problem.place[name]] == np.inf and not np.all(share < 1e-6)
    ]


def fastest_growth(solution: Solution, names: list[str]) -> float:
    """The highest rate that any of some states keeps up, before the end bends it."""
    if not names:
        return 0.0
    times, (first, second), _ = _steps(solution, names, 0.5)
    return float(np.minimum(first, second)[second > 0.7 * first].max(initial=0) / (times[1] - times[0]))


def trend_ends(solution: Solution) -> dict[str, float]:
    """For each state that has a steady trend, which the end bends at a cost: where that trend would lead."""
    names, end = solution.states, solution.system.end
    times, (first, second), levels = _steps(solution, names, 0.5)
    ends = levels * np.exp(first * (end - times[-1]) / (times[1] - times[0]))
    ratios, reached = second / first, solution.values(names, end)[0]
    steady = (abs(first) > 0.1) & np.where(first > 0, abs(ratios - 0.9) < 0.2, abs(ratios - 1) < 0.08)
    worth = abs(levels * [solution.costate(name, times[-1]) for name in names])
    chosen = steady & (abs(reached / ends - 1) > _BENT) & (worth > 1e-5 * abs(solution.objective or 0))
    return {name: float(level) for name, level, kept in zip(names, ends, chosen, strict=True) if kept}


def straightened(
    start: Solution, levels: Mapping[str, float], solve: Callable[[System, Solution], Solution], tol: float
) -> Solution:
    """The optimum with the last values held at the multiple of `levels` at which the path does not bend.
    The secant method finds it: a path is nearly linear in the level that it must reach."""
    scale, tried = 1.0, list[tuple[float, float, Solution]]()
    for _ in range(_MOST_STEPS):
        system = holding(start.system, {name: scale * level for name, level in levels.items()})
        start = solve(system, start).require_verified()
        _, (first, second), _ = _steps(start, list(levels), 2 / 3)
        tried.append((scale, float(np.expm1(second - first).sum()), start))
        if len(tried) == 1:
            scale *= 1.05
            continue
        (now, bend, best), *others = sorted(tried, key=lambda item: abs(item[1]))
        other, its_bend, _ = next((item for item in others if abs(item[0] / now - 1) > 0.01), others[-1])
        scale = float(np.clip(now - bend * (now - other) / (bend - its_bend or np.nan), now / 3, now * 3))
        if not abs(scale / now - 1) * _stake(best) ** (1 / 3) > tol or any(
            scale == item[0] for item in tried
        ):
            break
    return best


def _stake(solution: Solution) -> float:
    """The share of the stocks' worth that is left at the end. Its cube root is that at the cut, and tells how
    much the path up to there depends on the last values."""
    first, last = (
        sum(abs(solution(name, t) * solution.costate(name, t)) for name in held(solution.system))
        for t in solution.horizon
    )
    return min(last / (first or np.inf), 1.0)
