"""What stepwise paths ask of a Transcription: tied columns, and limits at the first instant of a period."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from hscopt.control.mesh import Mesh
from hscopt.control.polynomials import Array
from hscopt.solution.problem import Problem

Bounds = tuple[Array, Array]


class Periods:
    """`ties` has for each column of a stepwise path the first of its period; None without such a path."""

    def __init__(self, problem: Problem, mesh: Mesh, columns: dict[str, slice], size: int) -> None:
        self._problem, self._mesh = problem, mesh
        ties, self._weights = np.arange(size), np.ones(size)
        for path in problem.stepped:
            periods, own = np.searchsorted(path.steps or (), mesh.inner_times), columns[path.name]
            ties[own], self._weights[own] = own.start + periods.searchsorted(periods), mesh.weights
        self.ties = ties if problem.stepped else None

    def tightest(self, own: Bounds) -> Bounds:
        """The columns' bounds, each as tight as any in its period."""
        if self.ties is None:
            return own
        lower, upper = own[0].copy(), own[1].copy()
        np.maximum.at(lower, self.ties, own[0])
        np.minimum.at(upper, self.ties, own[1])
        return lower[self.ties], upper[self.ties]

    def net(self, pushes: Array, own: Bounds) -> Array:
        """Only a period's net push is a multiplier. It is shared out where the period's bound is tightest."""
        if self.ties is None:
            return pushes
        net, (lower, upper) = np.bincount(self.ties, pushes)[self.ties], self.tightest(own)
        weights = self._weights * np.where(net > 0, own[1] == upper, own[0] == lower)
        return net * weights / np.bincount(self.ties, weights)[self.ties]

    @cached_property
    def idle(self) -> dict[int, Array]:
        """By relation, the points at which a bound is left out. If a stepwise path alone decides a variable,
        to pin it at one point settles the period; further pins would be more equations than variables."""
        problem, times, found = self._problem, self._mesh.inner_times, dict[int, Array]()
        for name in problem.following_steps:
            lower, upper = problem.box(times, np.array([problem.place[name]]))
            pins, periods = np.flatnonzero(lower == upper), problem.period_starts.searchsorted(times)
            pinned, firsts = np.unique(periods[pins], return_index=True)
            idle = np.isin(periods, pinned)
            idle[pins[firsts]] = False
            found |= {index: idle for index, leaf in problem.simple.items() if leaf.name == name}
        return found

    def opening_limits(self) -> dict[int, Bounds]:
        """By relation, its limits as each period starts, where Radau has no point to impose them."""
        problem, mesh = self._problem, self._mesh
        if not problem.held_limits or mesh.scheme.points[0] == 0:
            return {}
        lower, upper = problem.bounds(problem.period_starts + mesh.hair)
        for index, idle in self.idle.items():
            settled = idle[mesh.inner_times.searchsorted(problem.period_starts) + 1]
            lower[settled, index], upper[settled, index] = -np.inf, np.inf
        return {index: (lower[:, index], upper[:, index]) for index in problem.held_limits}

    def opening_scatter(self, index: int, times: Array, rows: Any, shape: tuple[int, int]) -> Any:
        """Such a row is the polynomial of the relation's body, from its values at the element's points."""
        uses, factors = self._mesh.stencil("plain", times, times + self._mesh.hair)
        outputs = uses * len(self._problem.running.shapes) + self._problem.first_relation + index
        return sparse.csr_array(
            (factors.ravel(), (outputs.ravel(), np.repeat(1 + rows, uses.shape[1]))), shape
        )
