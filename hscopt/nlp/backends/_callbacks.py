"""A program as the separate functions that solvers written for Python ask for."""

import numpy as np

from hscopt.nlp.program import Program
from hscopt.nlp.symbolic import Array


class Callbacks:
    """f and g are asked for separately, and so are their derivatives; we compute each pair together."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._rows, self._columns = program.jacobian_pattern
        self._split = int(np.searchsorted(self._rows, 1))
        self._cache: dict[str, tuple[Array, Array]] = {}

    def _at(self, x: Array, what: str) -> Array:
        if what not in self._cache or not np.array_equal(self._cache[what][0], x):
            self._cache[what] = (x.copy(), getattr(self._program, what)(x))
        return self._cache[what][1]

    def objective(self, x: Array) -> float:
        return float(self._at(x, "values")[0])

    def constraints(self, x: Array) -> Array:
        return self._at(x, "values")[1:]

    def gradient(self, x: Array) -> Array:
        gradient = np.zeros(len(x))
        gradient[self._columns[: self._split]] = self._at(x, "jacobian")[: self._split]
        return gradient

    def jacobianstructure(self) -> tuple[Array, Array]:
        return self._rows[self._split :] - 1, self._columns[self._split :]

    def jacobian(self, x: Array) -> Array:
        return self._at(x, "jacobian")[self._split :]

    def hessianstructure(self) -> tuple[Array, Array]:
        return self._program.hessian_pattern

    def hessian(self, x: Array, y: Array, objective_factor: float) -> Array:
        return self._program.hessian(x, objective_factor, y)
