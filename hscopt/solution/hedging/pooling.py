"""The maximum principle for a shared control: it is the draws' weighted Hamiltonian that must be flat."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from hscopt.nlp.symbolic import Array
from hscopt.solution.hedging.joint import Found
from hscopt.solution.residuals import Residuals


class _Pooled(Residuals):
    """A draw's residuals, but for the `slopes` of some slots at the first of the times.

    `weight` is at most one. A draw that counts for little has its multipliers magnified by as much.
    """

    def __init__(self, own: Residuals, places: list[int], slopes: Array, weight: float) -> None:
        vars(self).update(vars(own))
        self._places, self._count, self._weight = places, slopes.shape[1], weight
        self._slopes[:, : self._count, places] = slopes

    @property
    def room(self) -> Array:
        """How far those slots could move downhill within their bounds."""
        places, *_, room = self._stationarity
        return room[: self._count, [places.index(place) for place in self._places]]

    def confine(self, shared: Array) -> None:
        places, *_, room = self._stationarity
        room[: self._count, [places.index(place) for place in self._places]] = shared

    @cached_property
    def _objective_errors(self) -> tuple[Array, Array]:
        error, gain = super()._objective_errors
        return self._weight * error, gain


def pooled_residuals(
    found: Found, chances: Array, controls: Sequence[str], date: float, held: bool = False
) -> Sequence[Residuals]:
    """For each draw. A shared control has the least room that any draw leaves it; none if it is `held`."""
    own = [Residuals(iterate) for iterate in found.iterates]
    places = [found.iterates[0].problem.place[name] for name in controls]
    count, sizes = own[0].times.searchsorted(date), np.array([each.objective_size for each in own])
    slopes = np.tensordot(found.weights, [each._slopes[:, :count, places] for each in own], 1)
    pooled = [
        _Pooled(each, places, slopes * size / (found.weights @ sizes), min(weight, 1.0))
        for each, size, weight in zip(own, sizes, found.weights / chances, strict=True)
    ]
    room = np.min([each.room for each in pooled], axis=0)
    for each in pooled:
        each.confine(np.zeros_like(room) if held else room)
    return pooled
