"""IPOPT through cyipopt, given our own sparse derivatives."""

from typing import Any

import cyipopt
import numpy as np

from hscopt.errors import InputError
from hscopt.inputs.profiles import Profile
from hscopt.nlp.backends import Outcome
from hscopt.nlp.backends._ipopt import options_for, status_of
from hscopt.nlp.program import Point, Program
from hscopt.nlp.symbolic import Array


class _Callbacks:
    """cyipopt asks for f and g, and for their derivatives, separately; we compute each pair together."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._rows, self._columns = program.jacobian_pattern
        self._split = int(np.searchsorted(self._rows, 1))
        self._cache: dict[str, tuple[Array, Array]] = {}
        self.iterations = 0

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

    def intermediate(self, _mode: int, iteration: int, *_: Any) -> bool:
        self.iterations = iteration
        return True


def solve(program: Program, start: Point, profile: Profile) -> Outcome:
    callbacks = _Callbacks(program)
    problem = cyipopt.Problem(
        n=len(start.x),
        m=len(program.row_lower),
        problem_obj=callbacks,
        lb=program.lower,
        ub=program.upper,
        cl=program.row_lower,
        cu=program.row_upper,
    )
    for name, value in options_for(profile, start).items():
        try:
            problem.add_option(name, value)
        except TypeError:
            raise InputError(f"{profile.origin}: IPOPT refuses the option {name} = {value!r}") from None
    multipliers = {}
    if start.y is not None and start.z is not None:
        multipliers = {"lagrange": start.y, "zl": np.maximum(-start.z, 0), "zu": np.maximum(start.z, 0)}
    x, info = problem.solve(start.x, **multipliers)
    problem.close()
    point = Point(x, info["mult_g"], info["mult_x_U"] - info["mult_x_L"])
    return Outcome(*status_of(info["status"]), point, callbacks.iterations, "IPOPT (cyipopt)")
