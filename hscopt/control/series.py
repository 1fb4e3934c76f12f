"""A function of time as data: a Chebyshev polynomial on each of a row of cells."""

import hashlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from hscopt.control.polynomials import Array

_NODES = 12


class Series:
    """Immutable, and equal to another by its contents. Outside its cells it keeps its last value."""

    def __init__(self, cells: Sequence[tuple[float, float]], coefficients: Sequence[Any]) -> None:
        self.lefts, self.rights = np.array(cells, dtype=float).T
        self._coefficients = np.zeros((max(map(len, coefficients)), len(cells)))
        for place, column in enumerate(coefficients):
            self._coefficients[: len(column), place] = column
        parts = (self.lefts, self.rights, self._coefficients)
        self._digest = hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()

    def __call__(self, t: Any) -> Any:
        cell = np.maximum(np.searchsorted(self.lefts, t, "right") - 1, 0)
        return self._coefficients[0, cell] if self.stepwise else self._at(cell, t)

    def within(self, cells: Array, times: Array) -> Array:
        """At a row of times in each of the given cells."""
        return self._at(cells[:, None], times)

    def _at(self, cell: Any, t: Any) -> Any:
        share = np.clip((t - self.lefts[cell]) / (self.rights[cell] - self.lefts[cell]), 0, 1)
        return chebyshev.chebval(2 * share - 1, self._coefficients[:, cell], tensor=False)

    @property
    def degree(self) -> int:
        return len(self._coefficients) - 1

    def integral(self) -> "Series":
        """From the first cell's start."""
        found = chebyshev.chebint(self._coefficients, lbnd=-1) * (self.rights - self.lefts) / 2
        found[0] += np.r_[0, np.cumsum(found.sum(axis=0))[:-1]]
        return Series(list(zip(self.lefts, self.rights, strict=True)), found.T)

    @property
    def stepwise(self) -> bool:
        """Whether it is constant on each cell."""
        return len(self._coefficients) == 1

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Series) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __repr__(self) -> str:
        return f"Series({self._digest})"


def tabulated(
    function: Callable[[Array], Array],
    edges: Array,
    allowed: Callable[[Array], Any],
    most: int,
    cumulative: Callable[[Array], Array] | None = None,
) -> Series | None:
    """A function of arrays, in cells that are halved until its error is what their widths have `allowed`.
    None if that takes more than the `most` cells. Given its `cumulative`, each cell's integral is exact."""
    nodes = chebyshev.chebpts1(_NODES)
    fit, means = np.linalg.inv(chebyshev.chebvander(nodes, _NODES - 1)), np.zeros(_NODES)
    means[::2] = 1 / (1 - np.arange(0, _NODES, 2) ** 2)
    left, right, cells = edges[:-1], edges[1:], list[tuple[float, float, Array]]()
    while len(left):
        widths, middle = right - left, (left + right) / 2
        values = function((middle[:, None] + np.outer(widths / 2, nodes)).ravel()).reshape(-1, _NODES)
        coefficients = np.nan_to_num(values, posinf=0, neginf=0) @ fit.T
        errors = np.abs(coefficients[:, -2:]).sum(axis=1)
        if cumulative:
            missed = (cumulative(right) - cumulative(left)) / widths - coefficients @ means
            errors, coefficients[:, 0] = errors + np.abs(missed), coefficients[:, 0] + missed
        done = (errors <= allowed(widths)) | (widths < 1e-10 * np.abs(middle))
        cells += zip(left[done], right[done], coefficients[done], strict=True)
        left, right = np.r_[left[~done], middle[~done]], np.r_[middle[~done], right[~done]]
        if len(cells) + len(left) > most:
            return None
    cells.sort(key=lambda cell: cell[0])
    return Series([cell[:2] for cell in cells], [cell[2] for cell in cells])
