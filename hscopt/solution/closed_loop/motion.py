"""Integrating the true system from one decision to the next."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hscopt.control.lags import echoes
from hscopt.control.mesh import Mesh
from hscopt.control.system import Relation
from hscopt.control.trees import ONE, ZERO, Free, Leaf, Now, Total, Tree, op
from hscopt.errors import SolveError
from hscopt.nlp.symbolic import Array
from hscopt.solution.closed_loop.algebra import steps, swapped
from hscopt.solution.closed_loop.limits import Limits
from hscopt.solution.closed_loop.past import SCHEME, Error, Past
from hscopt.solution.integrator import IntegrationError, Simulation
from hscopt.solution.iterate import Iterate
from hscopt.solution.problem import Problem

_TOLERANCE, _MOST_STEPS = 1e-8, 40_000


class Orders(NamedTuple):
    """Until the next decision: the level of each control, or of an expression that is linear in one, as a
    function of time; and the times at which a level may jump or bend."""

    levels: Mapping[Tree, Callable[[Array], Array]]
    edges: Array = np.zeros(0)


class Motion:
    """The `plan` gives sizes, and values for Newton's method to start from. `chosen` are its scalars."""

    def __init__(
        self, true: Problem, plan: Iterate, chosen: Mapping[Leaf, Tree], errors: Mapping[str, Error]
    ) -> None:
        self._true, self._plan, self._chosen = true, plan, chosen
        sizes = {name: float(plan.scales[place]) for name, place in true.place.items()}
        self.limits = Limits(true, sizes)
        self._sizes = 1e-2 * np.array([*(sizes[name] for name in true.states), abs(plan.objective) + 1e-7])
        self._errors = {n: (steps(e.dates, e.factors), steps(e.dates, e.shifts)) for n, e in errors.items()}
        self._guesses = {name: plan.curve(name) for name in true.determined}
        self._problems: dict[tuple[Tree, ...], Problem] = {}

    def advance(self, past: Past, stop: float, orders: Orders, marks: Array) -> tuple[Past, float]:
        """The paths until `stop`, and the objective's integral over that time, as minimised. `marks` are the
        times at which something jumps."""
        ordered = tuple(orders.levels)
        if ordered not in self._problems:
            self._problems[ordered] = self._under(ordered)
        problem = copy(self._problems[ordered])  # its formulas serve every stretch
        problem.system = past.resumed(problem.system, stop)
        problem.lags = [problem.system.paths[lag.name] for lag in problem.lags]
        slots = [problem.slots.index(_order(place)) for place in range(len(ordered))]

        def inputs(times: Array) -> Array:
            z, planned = (
                np.zeros((len(times), len(problem.slots))),
                np.clip(times, *self._plan.mesh.edges[[0, -1]]),
            )
            for name, guess in self._guesses.items():
                z[:, problem.place[name]] = guess(planned)
            for slot, level in zip(slots, orders.levels.values(), strict=True):
                z[:, slot] = level(times)
            return z

        edges = self._edges(past.now, stop, np.r_[marks, orders.edges])
        initial = np.array([past.values[name][-1] for name in problem.states])
        try:
            path = _Steps(problem, inputs, initial, edges, self._sizes, _TOLERANCE, budget=_MOST_STEPS)
        except IntegrationError as error:
            raise SolveError(f"in the true system {error}") from None
        return path.taken(), float(path.totals[0])

    def _under(self, ordered: tuple[Tree, ...]) -> Problem:
        """The true equations, and one for each control that gives it from its order."""
        true, limits = self._true, self.limits
        relations = [true.relations[index] for index in true.equations]
        for place, tree in enumerate(ordered):
            name = limits.control_behind(tree) or ""
            wanted = limits.reaching(tree, _order(place))
            applied = limits.applied(name, wanted, *self._errors.get(name, (ONE, ZERO)))
            relations.append(Relation(name, ZERO, op("-", Now(name), applied), ZERO))
        system = replace(
            true.system.without_steps(),
            relations=[r.rewritten(lambda tree: swapped(tree, self._chosen)) for r in relations],
            points=[],
            integrals={"cost": swapped(true.cost, self._chosen)},
            objective=Total("cost"),
            sign=1.0,
        )
        return Problem(system, complete=False)

    def _edges(self, now: float, stop: float, marks: Array) -> Array:
        """The integrator's first steps: between the marks and their echoes."""
        lags, gap = self._true.operators, 1e3 * self._plan.mesh.hair
        recent = marks[(marks > now - max((lag.reach for lag in lags), default=0)) & (marks < stop)]
        edges = np.union1d(recent, echoes(recent, lags, 1, (now, stop)))
        edges = edges[(edges > now + gap) & (edges < stop - gap)]
        return np.r_[now, edges[np.diff(edges, prepend=-np.inf) > gap], stop]


def _order(place: int) -> Free:
    return Free(f"order {place}")


class _Steps(Simulation):
    def taken(self) -> Past:
        """The simulated paths, with an element for each step."""
        problem, mesh = self._problem, Mesh(SCHEME, self._edges[: self.steps + 1].copy())
        z, states = self.arguments(mesh.inner_times), self.states(mesh.state_times)
        values = {path.name: z[:, problem.place[path.name]] for path in problem.stored}
        values |= dict(zip(problem.states, states.T, strict=True))
        return Past(mesh.edges, values, tuple(problem.states))
