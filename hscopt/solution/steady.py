"""The steady state of the optimality conditions over an infinite horizon: the path's turnpike."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.optimize import root

from hscopt.nlp.symbolic import Array
from hscopt.solution.discounting import discount_factor
from hscopt.solution.iterate import Iterate
from hscopt.solution.solution import Solution

_BINDING = 1e-4
_ROOT = {"xtol": 1e-14, "maxiter": 300}


@dataclass(frozen=True)
class SteadyState:
    values: dict[str, float]  # of the states and the other stored variables
    costates: dict[str, float]  # in current value

    def distance(self, solution: Solution, times: Array) -> Array:
        """The largest relative gap of any state from its steady value."""
        names, iterate = list(self.costates), solution.iterate
        levels = np.array([self.values[name] for name in names])
        scales = iterate.scales[[iterate.problem.place[name] for name in names]]
        sizes = np.where(np.abs(levels) > 1e-6 * scales, np.abs(levels), scales)
        return (np.abs(solution.values(names, times) - levels) / sizes).max(axis=1)


def steady_state(solution: Solution) -> SteadyState | None:
    """The steady state that the path is near at mid-horizon, with the limits that bind there.

    Every variable and current-value multiplier is constant, so a lag equals its source, and an advanced
    term is the present one discounted over the delay. None if the model changes with time other than by
    discounting, or if these conditions have no solution that keeps to every limit, or a whole range of them
    (as where a stock is exhausted or an epidemic is over).
    """
    return None if solution.objective is None else _steady_state(solution.iterate)


def steady_levels(optima: list[Iterate]) -> list[dict[str, float]]:
    """The states' levels in steady states between those of the optima, which none of them approaches."""
    problem, levels = optima[0].problem, list[Array]()
    if discount_factor(optima[0]).formula is None:
        return []
    middle = np.array([(problem.system.start + problem.system.end) / 2])
    places = [problem.place[name] for name in problem.states]
    known = [optimum.arguments(middle) for optimum in optima]
    scales = np.max([optimum.scales for optimum in optima], axis=0)[places]
    for (first, one), (_, other) in combinations(list(zip(optima, known, strict=True))[:3], 2):
        for share in (0.3, 0.5, 0.7):
            if steady := _steady_state(first, one + share * (other - one)):
                found = np.array([steady.values[name] for name in problem.states])
                seen = [*(z[0, places] for z in known), *levels]
                if all(np.abs((found - level) / scales).max() > 0.05 for level in seen):
                    levels.append(found)
    return [dict(zip(problem.states, level.tolist(), strict=True)) for level in levels]


def _steady_state(iterate: Iterate, near: Array | None = None) -> SteadyState | None:
    """From the slots `near`, or else from the iterate's at mid-horizon."""
    problem = iterate.problem
    if problem.integrals or not problem.states or not problem.controls:
        return None
    start, end, first = problem.system.start, problem.system.end, problem.first_relation
    times = start + (end - start) * np.array([0.5, 0.7318, 0.9513])
    now, discount = times[:1], discount_factor(iterate)(times)
    rates = -np.diff(np.log(discount)) / np.diff(times)
    z = iterate.arguments(now) if near is None else near
    values = problem.running(np.repeat(z + 0.01 * iterate.scales, 3, axis=0), times)
    values[:, 0] /= discount
    lower, upper = problem.bounds(times)
    if not all(np.allclose(item, item[0], 1e-8, 1e-14) for item in (values, rates, lower, upper)):
        return None

    sizes, bodies = iterate.relation_sizes, problem.running(z, now)[0, first:]
    at_upper = upper[0] - bodies < bodies - lower[0]
    limits = np.where(at_upper, upper[0], lower[0])
    active = np.flatnonzero((np.abs(bodies - limits) < _BINDING * sizes) | (lower[0] == upper[0]))
    stored = [problem.place[path.name] for path in problem.stored]
    # How each slot follows the stored variables, and how its slope enters their conditions.
    follows, enters = np.zeros((2, len(problem.slots), len(stored)))
    for place, path in enumerate(problem.paths):
        column = stored.index(problem.place[path.source or path.name])
        follows[place, column] = path.kind != "rate"
        enters[place, column] = rates[0] if path.kind == "rate" else np.exp(-rates[0] * path.delay)

    def slots(unknowns: Array) -> Array:
        return np.r_[(follows @ unknowns[: len(stored)])[: len(problem.paths)], iterate.scalars][None]

    def slopes(unknowns: Array) -> Array:
        jacobian = problem.running.jacobian(slots(unknowns), now)[0]
        return jacobian[0] / discount[0] + unknowns[len(stored) :] @ jacobian[first + active]

    def conditions(unknowns: Array) -> Array:
        gaps = problem.running(slots(unknowns), now)[0, first + active] - limits[active]
        return np.r_[slopes(unknowns) @ enters * iterate.scales[stored] / flow, gaps / sizes[active]]

    flow = max(abs(values[0, 0]), 1e-12)
    multipliers = [iterate.density(index)(now)[0] / discount[0] for index in active.tolist()]
    with np.errstate(all="ignore"):
        found = root(conditions, np.r_[z[0, stored], multipliers], method="lm", options=_ROOT).x
    bodies = problem.running(slots(found), now)[0, first:]
    pushes = np.where(at_upper[active], 1, -1) * found[len(stored) :] * sizes[active] / flow
    if not (
        np.abs(conditions(found)).max() < 1e-8
        and np.all((bodies > lower[0] - 1e-8 * sizes) & (bodies < upper[0] + 1e-8 * sizes))
        and np.all(pushes[(lower[0] < upper[0])[active]] > -1e-6)
    ):
        return None
    spans = np.r_[iterate.scales[stored], flow / sizes[active]]
    on_a_kink = np.abs(problem.running.kinks(slots(found), now)).min(initial=1) < 1e-6
    if on_a_kink or not _is_isolated(conditions, found, spans):
        return None
    found = np.where(np.abs(found) < 1e-14 * spans, 0.0, found)
    momenta = slopes(found)
    return SteadyState(
        {path.name: float(value) for path, value in zip(problem.stored, found, strict=False)},
        {
            name: -problem.sign * float(momenta[problem.place[problem.rate_of[name]]])
            for name in problem.states
        },
    )


def _is_isolated(conditions: Callable[[Array], Array], root: Array, sizes: Array) -> bool:
    steps = np.diag(1e-6 * np.maximum(sizes, np.abs(root)))
    slopes = np.array([conditions(root + step) - conditions(root - step) for step in steps])
    if not np.isfinite(slopes).all():
        return False
    slopes /= np.maximum(np.abs(slopes).max(axis=1, keepdims=True), 1e-15)
    slopes /= np.maximum(np.abs(slopes).max(axis=0), 1e-6)
    return bool(np.linalg.cond(slopes) < 1e8)
