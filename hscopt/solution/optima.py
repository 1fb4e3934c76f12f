"""What a search established, and when two paths are one optimum."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from hscopt.control.trees import Free
from hscopt.solution.discounting import discount_factor
from hscopt.solution.iterate import Iterate

if TYPE_CHECKING:
    from hscopt.solution.solution import Solution


@dataclass(frozen=True)
class Survey:
    starts: int = 1
    others: tuple[Solution, ...] = ()  # the other local optima, best first; most are rough and unchecked
    convex: bool = False  # so that a local optimum is global
    undetermined: tuple[tuple[str, float], ...] = ()  # scalars, with other values that are as good
    at_edge: bool = False  # whether a chosen delay is as it is because a little further no path is found
    continuous: float | None = None  # the objective if the stepwise paths could change at any time

    def with_undetermined(self, scalars: dict[str, float], best: Solution) -> Survey:
        """Optima that are merely other values of such scalars are not distinct."""
        objective = best.objective or 0.0
        same = [
            bool(scalars) and abs((o.objective or 0) - objective) < 2e-4 * abs(objective) for o in self.others
        ]
        others = tuple(other for other, alike in zip(self.others, same, strict=True) if not alike)
        return replace(self, others=others, undetermined=tuple(scalars.items()))


def is_same_optimum(first: Iterate, second: Iterate) -> bool:
    """Whether each state differs by less than 2% of its size, as a discounted mean over time, and so does
    each scalar. Without states the other variables are compared."""
    problem, mesh = first.problem, first.mesh
    weights = mesh.weights * discount_factor(first)(mesh.inner_times)
    names = problem.states or [path.name for path in problem.stored]
    places = [problem.place[name] for name in names]
    places += [problem.slots.index(leaf) for leaf in problem.scalars if isinstance(leaf, Free)]
    gaps = np.abs(first.at_points - second.arguments(mesh.times, mesh.inner_times))
    gaps = gaps[:, places] / np.maximum(first.scales, second.scales)[places]
    return bool((weights @ gaps).max() < 0.02 * weights.sum())
