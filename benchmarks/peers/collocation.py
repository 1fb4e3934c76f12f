"""Radau collocation on whole CasADi vectors, for a mesh that repeats every delay."""

from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np


@dataclass(frozen=True)
class Mesh:
    """`edges` divide one delay, from 0 to its length, and there are `delays` of those."""

    edges: np.ndarray
    delays: int
    degree: int = 3

    @classmethod
    def uniform(cls, horizon: float, delay: float, elements: int, degree: int = 3) -> "Mesh":
        delays = round(horizon / delay)
        if horizon % delay or elements % delays:
            raise ValueError("the peers need whole numbers of delays, and of elements in a delay")
        return cls(np.linspace(0, delay, elements // delays + 1), delays, degree)

    @property
    def widths(self) -> np.ndarray:
        return np.tile(np.diff(self.edges), self.delays)

    @property
    def lag(self) -> int:
        """The points in a delay."""
        return self.degree * (len(self.edges) - 1)

    @property
    def times(self) -> np.ndarray:
        starts = np.cumsum(self.widths) - self.widths
        return (starts[:, None] + np.outer(self.widths, self._points)).ravel()

    @property
    def weights(self) -> np.ndarray:
        return np.outer(self.widths, ca.collocation_coeff(self._points)[2].full()).ravel()

    def derivative(self, state: Any, first: float) -> Any:
        slopes, nodes = ca.collocation_coeff(self._points)[0], ca.reshape(state, self.degree, -1)
        steps = ca.vec(slopes.T @ ca.vertcat(ca.horzcat(first, nodes[-1, :-1]), nodes))
        return steps / np.repeat(self.widths, self.degree)

    @property
    def _points(self) -> list[float]:
        return ca.collocation_points(self.degree, "radau")


def ipopt(problem: dict[str, Any], options: dict[str, Any]) -> Any:
    quiet = options | {"print_level": 0, "sb": "yes"}
    return ca.nlpsol("solver", "ipopt", problem, {"print_time": False, "error_on_fail": True, "ipopt": quiet})
