"""Whether a problem is posed: what is refused, and what is pointed out."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from hscopt.control.trees import ZERO, At, Free, Tree, Variable, arbitrary, evaluate, variables_of
from hscopt.errors import InputError, UndeterminedError

if TYPE_CHECKING:
    from hscopt.solution.problem import Problem


def require_posed(problem: Problem, payoff: Tree, complete: bool) -> list[str]:
    """Raise InputError unless it is. Returns notes. `payoff` is the objective apart from its integrals."""
    system = problem.system
    for leaf in _at_times(payoff):
        if leaf.name in problem.controls:
            raise InputError(
                f"the objective uses the control {leaf.name} at the single time {leaf.time:g}; "
                "a sum over m.t sees only the listed times, so use an Integral"
            )
    if not complete:
        return []
    anchored = {leaf.name for point in problem.points for leaf in _at_times(point.body)}
    conditions = sum(point.equality for point in problem.points)
    moved = [name for name in problem.states if problem.rate_of[name] in problem.determined]
    free = [leaf.name for leaf in problem.scalars if isinstance(leaf, Free)]
    for name in moved:
        if name not in anchored and conditions < len(moved) + len(free):
            raise InputError(
                f"the state {name} has no initial condition; fix its value at the start, as in "
                f"m.x[{system.start:g}].fix(VALUE), or bound it there if it is to be chosen"
            )
    if system.objective is None and (chosen := problem.controls or free[max(conditions - len(moved), 0) :]):
        error = UndeterminedError(
            f"the model has no objective, and nothing determines {', '.join(chosen)}; "
            "add m.objective = pyo.Objective(expr=...)"
        )
        error.names = tuple(chosen)
        raise error
    return _what_is_open(problem, moved, payoff) + _rescaled_delays(problem)


def _at_times(tree: Tree) -> list[At]:
    return [leaf for leaf in variables_of(tree) if isinstance(leaf, At)]


def _what_is_open(problem: Problem, moved: list[str], payoff: Tree) -> list[str]:
    """Where a model is sound but looks as if it was meant to ask for more."""
    system, notes = problem.system, []
    ends = {system.start, system.end}
    at_start = {leaf.name for p in problem.points for leaf in _at_times(p.body) if leaf.time == system.start}
    if system.objective is not None and at_start <= set(problem.states):
        notes += [
            f"{name} has no initial condition, so its value at t = {system.start:g} is the solver's."
            for name in moved
            if name not in at_start
        ]
    if ends <= {leaf.time for leaf in _at_times(payoff)}:
        notes.append("The objective has terms at single times. For a total over time, use an Integral.")
    limited: dict[tuple[str, ...], set[float]] = {}
    for point in problem.points:
        leaves = _at_times(point.body)
        if not point.equality and len({leaf.time for leaf in leaves}) == 1:
            limited.setdefault(tuple(leaf.name for leaf in leaves), set()).add(leaves[0].time)
    return notes + [
        f"{' and '.join(names)}: a limit holds at {len(known)} single times only, not between them. "
        "To have it hold throughout, write a Constraint indexed by time."
        for names, known in limited.items()
        if ends <= known
    ]


def stretching_scalars(problem: Problem) -> list[str]:
    """Those to which every derivative is proportional: they stretch time."""
    free = [leaf.name for leaf in problem.scalars if isinstance(leaf, Free)]
    system, rates = problem.system, set(problem.rate_of.values())
    pairs = zip(problem.equations, problem.determined, strict=True)
    motions = [problem.relations[index] for index, name in pairs if name in rates]

    def speeds(name: str, length: float) -> np.ndarray:
        def gaps(rate: float) -> np.ndarray:
            def value(leaf: Variable) -> float:
                return length if leaf == Free(name) else rate if leaf.name in rates else arbitrary(leaf)

            t = 0.618 * system.start + 0.382 * system.end
            return np.array([evaluate(r.body, t, value) - evaluate(r.lower, t) for r in motions])

        return gaps(0) / (gaps(0) - gaps(1))

    with np.errstate(all="ignore"):
        return [name for name in free if motions and np.allclose(speeds(name, 3), 3 * speeds(name, 1))]


def _rescaled_delays(problem: Problem) -> list[str]:
    system = problem.system
    if problem.loose or len({leaf.time for leaf in _at_times(system.objective or ZERO)}) > 3:
        return []  # the delays follow the scalar; or it is a rate that is fitted to data at many dates
    return [
        f"{name} rescales time, so the delay of {lag.source} is a share of the horizon "
        f"({lag.lag.reach / (system.end - system.start):.4g} of it{up_to}): "
        f"in real time it is {lag.lag.reach:g} times {name}{up_to}."
        for name in stretching_scalars(problem)[:1]
        for lag in problem.lags
        for up_to in [" at most" * (lag.lag.shortest < lag.lag.reach)]
        if lag.lag.reach > 0
    ]
