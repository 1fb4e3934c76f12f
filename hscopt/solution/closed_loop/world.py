"""The true system of one replicate, which is integrated from one decision to the next."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from hscopt.control.lags import echoes
from hscopt.control.mesh import Mesh
from hscopt.control.polynomials import hair
from hscopt.control.system import Relation, System
from hscopt.control.trees import (
    ONE,
    ZERO,
    At,
    Free,
    Leaf,
    Now,
    Number,
    Parameter,
    Total,
    Tree,
    evaluate,
    op,
    variables_of,
)
from hscopt.errors import InputError, SolveError
from hscopt.nlp.symbolic import Array
from hscopt.solution.closed_loop.algebra import rewritten, solved_for, steps, swapped, with_parameters
from hscopt.solution.closed_loop.limits import Limits
from hscopt.solution.closed_loop.past import SCHEME, Error, Past
from hscopt.solution.closed_loop.realised import Realised, realised
from hscopt.solution.integrator import IntegrationError, Simulation
from hscopt.solution.iterate import Curve, Iterate
from hscopt.solution.problem import Problem
from hscopt.solution.solution import Solution

TOLERANCE = 1e-8


@dataclass(frozen=True)
class Chance:
    """All that is random in one replicate but its parameters. A shock has its dates and its values."""

    shocks: Mapping[str, tuple[Array, Array]] = field(default_factory=dict)
    surveys: Mapping[str, Error] = field(default_factory=dict)
    implementation: Mapping[str, Error] = field(default_factory=dict)


class Orders(NamedTuple):
    """Each control until the next decision, and the times at which one may jump or bend."""

    controls: Mapping[str, Tree]
    edges: Array = np.zeros(0)


class Manager(Protocol):
    @property
    def dates(self) -> Sequence[float]:
        """Of the decisions, from the start on."""

    def decide(self, surveyed: Past, until: float, limits: Limits) -> Orders: ...


class World:
    """`true` is the model under the replicate's parameters, and `plan` its solution under the manager's."""

    def __init__(self, true: System, plan: Solution, chance: Chance) -> None:
        self._plan, self._chance = plan.iterate, chance
        self.problem = problem = Problem(_shocked(true, self._plan.problem, chance))
        self._sizes = {name: float(self._plan.scales[place]) for name, place in problem.place.items()}
        self._worth = abs(self._plan.objective) + 1e-7
        self.limits = Limits(problem, self._sizes)
        start, end = problem.system.start, problem.system.end
        self._hair = hair(start, end)
        planned = zip(self._plan.problem.scalars, self._plan.scalars.tolist(), strict=True)
        self._chosen: dict[Leaf, Tree] = {leaf: Number(v) for leaf, v in planned if isinstance(leaf, Free)}
        errors = chance.implementation
        self._errors = {
            name: (steps(e.dates, e.factors), steps(e.dates, e.shifts)) for name, e in errors.items()
        }
        dates = [dates for dates, _ in chance.shocks.values()] + [error.dates for error in errors.values()]
        self._changes = np.unique(np.concatenate([problem.system.times, *dates]))
        self._moving = replace(
            problem.system.without_steps(),
            relations=[rewritten(problem.relations[index], self._settled) for index in problem.equations],
            points=[],
            integrals={"cost": self._settled(problem.cost)},
            objective=Total("cost"),
            sign=1.0,
        )

    def run(self, manager: Manager) -> Realised:
        """Raises SolveError if the true system cannot be followed to the end."""
        past, cost, marks, system = self.beginning, 0.0, self._changes, self.problem.system
        with np.errstate(all="ignore"):
            for now, until in pairwise([past.now, *manager.dates[1:], system.end]):
                surveyed = replace(past, errors=dict(self._chance.surveys), ranges=self._ranges(now))
                orders, marks = manager.decide(surveyed, until, self.limits), np.union1d(marks, [now])
                later, added = self._advance(past, until, orders, marks)
                past, cost = past.then(later), cost + added
            return realised(self.problem, past, self._chosen, cost, marks)

    def _ranges(self, now: float) -> dict[str, tuple[float, float]]:
        """The declared bounds of what is surveyed."""
        found, time = dict.fromkeys(self._chance.surveys, (-np.inf, np.inf)), now + self._hair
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

    def _advance(self, past: Past, stop: float, orders: Orders, marks: Array) -> tuple[Past, float]:
        """The paths until `stop`, and the objective's integral over that time, as minimised."""
        applied = {
            name: self._settled(self.limits.applied(name, order, *self._errors.get(name, (ONE, ZERO))))
            for name, order in orders.controls.items()
        }
        given = [Relation(name, ZERO, op("-", Now(name), tree), ZERO) for name, tree in applied.items()]
        system = past.resumed(replace(self._moving, relations=self._moving.relations + given), stop)
        problem = Problem(system, complete=False)
        edges = self._edges(past.now, stop, np.r_[marks, orders.edges])
        guess = self._guess(problem, Mesh(SCHEME, edges))
        initial = np.array([past.values[name][-1] for name in problem.states])
        sizes = 1e-2 * np.array([*(self._sizes[name] for name in problem.states), self._worth])
        try:
            path = _Steps(problem, guess.arguments, initial, edges, sizes, TOLERANCE, budget=40_000)
        except IntegrationError as error:
            raise SolveError(f"in the true system {error}") from None
        return path.taken(), float(path.totals[0])

    def _edges(self, now: float, stop: float, marks: Array) -> Array:
        """The integrator's first steps: between the times at which something jumps, and their echoes."""
        lags, gap = self.problem.operators, 1e3 * self._hair
        recent = marks[(marks > now - max((lag.reach for lag in lags), default=0)) & (marks < stop)]
        edges = np.union1d(recent, echoes(recent, lags, 1, (now, stop)))
        edges = edges[(edges > now + gap) & (edges < stop - gap)]
        return np.r_[now, edges[np.diff(edges, prepend=-np.inf) > gap], stop]

    def _guess(self, problem: Problem, mesh: Mesh) -> Iterate:
        """The first plan's values, for Newton's method to start from."""
        span = self._plan.mesh.edges[[0, -1]]
        values = {
            path.name: self._curves[path.name](
                np.clip(mesh.state_times if path.kind == "state" else mesh.times, *span)
            )
            for path in problem.stored
        }
        return Iterate(problem, mesh, values, np.zeros(0))

    @cached_property
    def _curves(self) -> dict[str, Curve]:
        return {name: self._plan.curve(name) for name in self._plan.values}


class _Steps(Simulation):
    def taken(self) -> Past:
        """The simulated paths, with an element for each step."""
        problem, mesh = self._problem, Mesh(SCHEME, self._edges[: self.steps + 1].copy())
        z, states = self.arguments(mesh.inner_times), self.states(mesh.state_times)
        values = {path.name: z[:, problem.place[path.name]] for path in problem.stored}
        return Past(
            mesh.edges, values | dict(zip(problem.states, states.T, strict=True)), tuple(problem.states)
        )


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
        relations=[rewritten(relation, shocked) for relation in relations],
        integrals={name: shocked(tree) for name, tree in true.integrals.items()},
        outputs={name: shocked(tree) for name, tree in true.outputs.items()},
    )
