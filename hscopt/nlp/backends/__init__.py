"""Solvers behind one call. Each back end is a module here with `solve(program, start, profile)`."""

from dataclasses import dataclass
from importlib import import_module
from time import perf_counter

import numpy as np

from hscopt.inputs.profiles import Profile, load_profile
from hscopt.nlp.program import Point, Program


@dataclass
class Outcome:
    """What a solver returned. `status` is "optimal", "infeasible", "unbounded" or "unconverged"."""

    status: str
    message: str
    point: Point
    iterations: int
    solver: str
    objective: float = np.nan
    seconds: float = 0.0

    @property
    def ok(self) -> bool:
        return self.status == "optimal"


def run_solver(program: Program, start: Point, profile: Profile | None = None) -> Outcome:
    """Solve a program. The start is warm if it has multipliers."""
    profile = profile or load_profile(None)
    began = perf_counter()
    if np.any(program.lower > program.upper) or np.any(program.row_lower > program.row_upper):
        outcome = Outcome("infeasible", "a lower bound is above its upper bound", start, 0, "none")
    elif len(start.x) == 0:
        feasible = not np.any(program.violations(start.x) > 1e-9)
        point = Point(start.x, np.zeros(len(program.row_lower)), start.x)
        outcome = Outcome("optimal" if feasible else "infeasible", "nothing is free", point, 0, "none")
    else:
        backend = import_module(f"{__name__}.{profile.backend.replace('-', '_')}")
        began = perf_counter()
        outcome = backend.solve(program, start, profile)
    outcome.seconds = perf_counter() - began
    outcome.point.x = np.clip(outcome.point.x, program.lower, program.upper)
    outcome.objective = float(program.values(outcome.point.x)[0])
    return outcome
