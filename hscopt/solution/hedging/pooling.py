"""The maximum principle for a shared control: it is the draws' weighted Hamiltonian that must be flat."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from hscopt.nlp.symbolic import Array
from hscopt.solution.hedging.joint import Found
from hscopt.solution.residuals import Residuals


class _Pooled(Residuals):
    """A draw's residuals, but for the `slopes` and the `box` of some slots in the first of the times.

    `weight` is at most one. A draw that counts for little has its multipliers magnified by as much.
    """

    def __init__(self, own: Residuals, places: list[int], slopes: Array, box: Array, weight: float) -> None:
        vars(self).update(vars(own))
        self._places, self._box, self._weight = places, box, weight
        self._slopes[:, : slopes.shape[1], places] = slopes

    @cached_property
    def _stationarity(self) -> tuple[list[int], Array, Array, Array]:
        places, gradient, relative, room = super()._stationarity
        count, columns = self._box.shape[1], [places.index(place) for place in self._places]
        z, falling = self.z[:count, self._places], self._slopes[0][:count, self._places] > 0
        shared = np.maximum(np.where(falling, z - self._box[0], self._box[1] - z), 0)
        room[:count, columns] = shared
        return places, gradient, relative, room

    @cached_property
    def _objective_errors(self) -> tuple[Array, Array]:
        error, gain = super()._objective_errors
        return self._weight * error, gain


def pooled_residuals(
    found: Found, chances: Array, controls: Sequence[str], date: float, held: bool = False
) -> list[Residuals]:
    """For each draw. Controls that are `held` have no room to move."""
    own = [Residuals(iterate) for iterate in found.iterates]
    places = [found.iterates[0].problem.place[name] for name in controls]
    times = own[0].times[own[0].times < date]
    sizes = np.array([each.objective_size for each in own])
    slopes = np.tensordot(found.weights, [each._slopes[:, : len(times), places] for each in own], 1)
    boxes = np.array([iterate.problem.box(times, np.array(places, dtype=int)) for iterate in found.iterates])
    box = np.array([boxes[:, 0].max(axis=0), boxes[:, 1].min(axis=0)])
    box = np.array([own[0].z[: len(times), places]] * 2) if held else box
    return [
        _Pooled(each, places, slopes * size / (found.weights @ sizes), box, min(weight, 1.0))
        for each, size, weight in zip(own, sizes, found.weights / chances, strict=True)
    ]
