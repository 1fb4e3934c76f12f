"""Points in time within each year, for Radau collocation of the stock's growth."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.polynomial import Legendre

from hscopt.control.polynomials import lagrange

_ORDER = 4
_ROOTS = (Legendre.basis(_ORDER) - Legendre.basis(_ORDER - 1)).roots()
_NODES = np.append(0.0, (np.sort(np.real(_ROOTS)) + 1) / 2)
_SLOPES = lagrange(tuple(_NODES), _NODES[1:], derivative=True)
_WEIGHTS = np.linalg.solve(np.vander(_NODES[1:], increasing=True).T, 1 / np.arange(1, _ORDER + 1))


class Mesh:
    """`steps` equal steps a year. `graded` adds short ones at the outset, where a stock above K falls fast.

    points: 0, 1, ...; `times` has each in years from the start, and `year` the year that it is in or ends.
    start, end: a year's first and last point.
    """

    def __init__(self, years: list[int], steps: int = 1, graded: bool = False) -> None:
        self.times = [0.0]
        self.year: dict[int, int] = {}
        self.start: dict[int, int] = {}
        self.end: dict[int, int] = {}
        self._length: dict[int, float] = {}
        for elapsed, year in enumerate(years):
            edges = np.linspace(0, 1, steps + 1)
            if graded and not elapsed:
                edges = np.union1d(edges, 2.0 ** -(np.arange(1, 7 * steps) / steps))
            self.start[year] = len(self.times) - 1
            for left, right in pairwise(edges.tolist()):
                for node in _NODES[1:]:
                    self.year[len(self.times)], self._length[len(self.times)] = year, right - left
                    self.times.append(elapsed + left + node * (right - left))
            self.end[year] = len(self.times) - 1
        self.points = list(range(len(self.times)))

    def slope(self, x: Any, t: int) -> Any:
        """dx/dt at point `t`."""
        node = (t - 1) % _ORDER
        return sum(float(d / self._length[t]) * x[t - 1 - node + j] for j, d in enumerate(_SLOPES[node]))

    def mean(self, year: int, at: Callable[[int], Any]) -> Any:
        """The average over a year of `at(point)`."""
        points = range(self.start[year] + 1, self.end[year] + 1)
        return sum(float(_WEIGHTS[(t - 1) % _ORDER] * self._length[t]) * at(t) for t in points)
