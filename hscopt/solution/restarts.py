"""A solved model, started from other states."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hscopt.control.lags import NO_LAG
from hscopt.control.system import Relation, System
from hscopt.control.trees import At, Number, variables_of
from hscopt.errors import InputError, unknown
from hscopt.nlp.symbolic import Array
from hscopt.solution.driver import optimise
from hscopt.solution.envelope import objective_change
from hscopt.solution.infinite import optimise_for_ever
from hscopt.solution.integrator import Dynamics
from hscopt.solution.settings import Settings
from hscopt.solution.solution import Solution
from hscopt.solution.tails import InfiniteSolution


class Rest(NamedTuple):
    """A control's stay on one of its bounds, from the start."""

    side: str  # "lower" or "upper"
    bound: float
    duration: float


@dataclass(frozen=True)
class Restarts:
    """With `constant_history`, a state has been at its new level all along; otherwise it jumps there."""

    usual: Solution
    constant_history: bool

    def bounds(self, state: str) -> tuple[float, float]:
        """The levels from which a state may start. Raises InputError unless the model gives it one."""
        problem, system = self.usual.iterate.problem, self.usual.system
        if state not in problem.states:
            raise InputError(unknown("state", state, problem.states))
        if not any(_sets(point, At(state, system.start)) for point in system.points):
            raise InputError(
                f"the model does not fix {state} at t = {system.start:g}, so it has no starting state to "
                f"vary; fix it, as with m.{state}[{system.start:g}].fix(VALUE)"
            )
        lower, upper = problem.box(np.array([system.start + self.usual.mesh.hair]))
        return float(lower[0, problem.place[state]]), float(upper[0, problem.place[state]])

    def delayed(self) -> list[str]:
        """The variables whose past matters."""
        return list(dict.fromkeys(p.source for p in self.usual.iterate.problem.lags if p.lag != NO_LAG))

    def solve(self, levels: Mapping[str, float], settings: Settings, offers: Sequence[Solution]) -> Solution:
        if isinstance(self.usual, InfiniteSolution):
            endless = replace(self.usual.endless, system=self._from(self.usual.endless.system, levels))
            return optimise_for_ever(endless, settings, offers)
        return optimise(self._from(self.usual.as_read, levels), settings, offers, reuse=False)

    def slope(self, solution: Solution, state: str, level: float) -> float:
        """Of the value, by a starting level: the costate, and the worth of any history that moves with it."""
        if not (self.constant_history and state in self.delayed()):
            return float(solution.costate(state, solution.horizon[0]))
        computed, step = solution.computed, 1e-5 * (abs(level) or 1.0)
        below, above = (self._from(computed.system, {state: level + side}) for side in (-step, step))
        change = objective_change(computed, below, above)
        return np.nan if change is None else change / (2 * step)

    def drift(self, levels: Array, controls: Array) -> Array:
        """In a model of one state and one control: the state's rate of change in the long run, had both
        always been at these levels."""
        problem = self.usual.iterate.problem
        (state,), (control,) = problem.states, problem.controls
        times = np.full(len(levels), (problem.system.last_change + problem.system.end) / 2)
        z = self.usual.iterate.arguments(times)
        for place, path in enumerate(problem.paths):
            if path.kind != "rate":
                z[:, place] = {state: levels, control: controls}.get(path.source or path.name, z[:, place])
        with np.errstate(all="ignore"):
            return Dynamics(problem, 0.0).complete(z, times)[:, problem.place[problem.rate_of[state]]]

    def _from(self, system: System, levels: Mapping[str, float]) -> System:
        points, paths = system.points, dict(system.paths)
        for state, level in levels.items():
            first, value = At(state, system.start), Number(float(level))
            points = [
                replace(p, lower=value, body=first, upper=value) if _sets(p, first) else p for p in points
            ]
            for name, path in paths.items():
                if self.constant_history and path.kind == "lag" and path.source == state:
                    paths[name] = replace(path, history=value, history_breaks=())
        return replace(system, points=points, paths=paths)


def _sets(point: Relation, first: At) -> bool:
    return point.equality and variables_of(point.body) == [first]


def rounded_controls(solution: Solution) -> tuple[str, ...]:
    """Those whose jumps onto a singular arc were rounded."""
    return solution.iterate.singular


def first_rests(solution: Solution) -> dict[str, Rest]:
    """The controls that start on a bound."""
    iterate, problem, found = solution.iterate, solution.iterate.problem, {}
    box, start = problem.box(iterate.mesh.inner_times), solution.horizon[0]
    for name in problem.controls:
        place = problem.place[name]
        for side, bounds in zip(("lower", "upper"), box, strict=True):
            slack = np.minimum(np.abs(iterate.at_points - bounds)[:, place] / iterate.scales[place], 1)
            for since, until in solution.binding_spans(slack)[:1]:
                if since <= start + 10 * iterate.mesh.hair < until:
                    found[name] = Rest(side, float(bounds[0, place]), until - start)
    return found
