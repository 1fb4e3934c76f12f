"""The true system of one replicate, and its run under a manager."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Protocol

import numpy as np

from hscopt.control.system import System
from hscopt.control.trees import (
    At,
    Free,
    Leaf,
    Now,
    Number,
    Parameter,
    Tree,
    evaluate,
    variables_of,
    with_parameters,
)
from hscopt.errors import InputError
from hscopt.nlp.symbolic import Array
from hscopt.solution.closed_loop.algebra import solved_for, steps, swapped
from hscopt.solution.closed_loop.limits import Limits
from hscopt.solution.closed_loop.motion import Motion, Orders
from hscopt.solution.closed_loop.past import Error, Past
from hscopt.solution.closed_loop.realised import Realised, Unclipped, realised
from hscopt.solution.problem import Problem
from hscopt.solution.solution import Solution


@dataclass(frozen=True)
class Chance:
    """All that is random in one replicate but its parameters. A shock has its dates and its values."""

    shocks: Mapping[str, tuple[Array, Array]] = field(default_factory=dict)
    surveys: Mapping[str, Error] = field(default_factory=dict)
    implementation: Mapping[str, Error] = field(default_factory=dict)


class Manager(Protocol):
    @property
    def dates(self) -> Sequence[float]:
        """Of the decisions, from the start on."""

    def decide(self, surveyed: Past, until: float, limits: Limits) -> Orders: ...


class World:
    """`true` is the model under the replicate's parameters, and `plan` its solution under the manager's.

    The Vars in `named` are controls, where an equation leaves a choice of which are.
    """

    def __init__(self, true: System, plan: Solution, chance: Chance, named: Sequence[str] = ()) -> None:
        self._plan, self._chance = plan.iterate, chance
        self.problem = Unclipped(_shocked(true, self._plan.problem, chance), named)
        planned = zip(self._plan.problem.scalars, self._plan.scalars.tolist(), strict=True)
        self._chosen: dict[Leaf, Tree] = {leaf: Number(v) for leaf, v in planned if isinstance(leaf, Free)}
        self._motion = Motion(self.problem, self._plan, self._chosen, chance.implementation)
        self.limits = self._motion.limits
        dates = [dates for dates, _ in chance.shocks.values()] + [
            e.dates for e in chance.implementation.values()
        ]
        changes = np.unique(np.concatenate([self.problem.system.times, *dates]))
        self._changes = changes[(changes >= true.start) & (changes <= true.end)]

    def run(self, manager: Manager) -> Realised:
        """Raises SolveError if the true system cannot be followed to the end."""
        past, cost, marks, system = self.beginning, 0.0, self._changes, self.problem.system
        with np.errstate(all="ignore"):
            for now, until in pairwise([past.now, *manager.dates[1:], system.end]):
                surveyed = replace(past, errors=dict(self._chance.surveys), ranges=self._ranges(now))
                orders, marks = manager.decide(surveyed, until, self.limits), np.union1d(marks, [now])
                later, added = self._motion.advance(past, until, orders, marks)
                past, cost = past.then(later), cost + added
            return realised(self.problem, past, self._chosen, cost, marks)

    def _ranges(self, now: float) -> dict[str, tuple[float, float]]:
        """The declared bounds of what is surveyed."""
        found, time = dict.fromkeys(self._chance.surveys, (-np.inf, np.inf)), now + self._plan.mesh.hair
        for r in self.problem.relations:
            if r.bound and isinstance(r.body, Now) and r.body.name in found and r.holds(np.array([time]))[0]:
                low, high = found[r.body.name]
                found[r.body.name] = max(low, evaluate(r.lower, time)), min(high, evaluate(r.upper, time))
        return found

    def _settled(self, tree: Tree) -> Tree:
        return swapped(tree, self._chosen)

    @property
    def beginning(self) -> Past:
        """Each state as its own initial condition gives it, or else as the plan chose it."""
        problem, values = self.problem, {}
        start = problem.system.start
        for name in problem.states:
            first = At(name, start)
            given = (
                solved_for(first, self._settled(point.body), point.lower)
                for point in problem.points
                if point.equality and set(variables_of(self._settled(point.body))) == {first}
            )
            tree = next(filter(None, given), None)
            values[name] = self._plan.values[name][:1] if tree is None else np.array([float(evaluate(tree))])
        return Past(np.array([start]), values, tuple(problem.states))


def _shocked(true: System, planned: Problem, chance: Chance) -> System:
    """The true equations and bounds, and the manager's other constraints with the true Params.

    A limit that `build` works out from the parameters, such as a date, is the manager's to work out.
    """
    true = true.holding(planned.held) if true.chosen else true
    own = Problem(true)
    if own.slots != planned.slots or own.controls != planned.controls:
        raise InputError("its values give the model other variables than the manager's has")
    if (true.start, true.end) != (planned.system.start, planned.system.end) and planned.controls:
        raise InputError(
            "its values change the horizon, which a manager knows; take that out of [uncertainty]"
        )
    values: dict[str, Tree] = {name: Parameter(name, value) for name, value in true.parameters.items()}
    for name, (dates, levels) in chance.shocks.items():
        values[name] = steps(np.r_[-1e300, dates], np.r_[true.parameters[name], levels])

    def shocked(tree: Tree) -> Tree:
        return with_parameters(tree, values)

    relations = [r for index, r in enumerate(own.relations) if r.bound or index in own.equations]
    relations += [
        r for index, r in enumerate(planned.relations) if not r.bound and index not in planned.equations
    ]
    return replace(
        true,
        times=sorted({*true.times, *(t for t in planned.system.times if true.start < t < true.end)}),
        relations=[relation.rewritten(shocked) for relation in relations],
        integrals={name: shocked(tree) for name, tree in true.integrals.items()},
        outputs={name: shocked(tree) for name, tree in true.outputs.items()},
    )
