"""The steady state that an optimal path comes near: its turnpike."""

from itertools import combinations

import numpy as np

from hscopt.nlp.symbolic import Array
from hscopt.solution.discounting import discount_factor
from hscopt.solution.iterate import Iterate
from hscopt.solution.solution import Solution
from hscopt.solution.steady.long_run import at_times
from hscopt.solution.steady.newton import newton, prepared
from hscopt.solution.steady.search import undetermined
from hscopt.solution.steady.states import SteadyState

_BINDING = 1e-4


def steady_state(solution: Solution) -> SteadyState | None:
    """The steady state that the path is near at mid-horizon, with the limits that bind there.

    None if the model changes with time other than by discounting, or if there is no such steady state, or a
    whole range of them (as where a stock is exhausted or an epidemic is over).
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
    start, end = problem.system.start, problem.system.end
    times = start + (end - start) * np.array([0.5, 0.7318, 0.9513])
    with np.errstate(all="ignore"):
        c = at_times(problem, times, tuple(iterate.scalars))
        if isinstance(c, str):
            return None
        z = iterate.arguments(times[:1]) if near is None else near
        gaps = np.abs(problem.running(z, times[:1])[0, problem.first_relation :] - c.limits)
        sides = np.where(gaps[1] <= gaps[0], 1, -1) * (
            (gaps.min(axis=0) < _BINDING * iterate.relation_sizes) | c.equalities
        )
        levels = np.clip(z[:, [problem.place[name] for name in c.names]], *c.box)
        found = newton(c, prepared(c, levels, sides[None]), 30, switch=False).points
        if not len(found.levels) or undetermined(c, found).any():
            return None
        if np.abs(problem.running.kinks(c.slots(found.levels), times[:1])).min(initial=1) < 1e-6:
            return None
    return SteadyState(c, found.take(0))
