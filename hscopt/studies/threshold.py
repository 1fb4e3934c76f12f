"""The efforts that a threshold rule chooses, review by review.

A rule that watched the stock without pause would switch on and off endlessly wherever fishing takes the
stock back to the threshold. So, like real managers, it looks at set dates and holds its choice between them.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from hscopt.control.mesh import RADAU, Mesh
from hscopt.control.reading import read_model
from hscopt.errors import SolveError
from hscopt.inputs.schedule import Schedule
from hscopt.nlp.symbolic import Array
from hscopt.solution.integrator import IntegrationError, Simulation
from hscopt.solution.iterate import Iterate
from hscopt.solution.problem import Problem


def chosen_efforts(model: Any, stock: str, choose: Callable[[float], float], every: float) -> Schedule:
    """What `choose` makes of the stock at each review. The model's one scalar Var is the choice."""
    problem = Problem(read_model(model))
    dates = np.arange(0, problem.system.end - 1e-6, every)
    mesh = Mesh(RADAU, np.union1d(dates.round(9), np.round(problem.system.times, 9)))
    values = {p.name: p.guess(mesh.state_times if p.kind == "state" else mesh.times) for p in problem.stored}
    declared = Iterate(problem, mesh, values, np.zeros(1))
    initial = np.array([values[name][0] for name in problem.states])
    efforts: list[float] = []

    def inputs(times: Array) -> Array:
        z = declared.arguments(times)
        z[:, -1] = efforts[-1] if efforts else 0.0
        return z

    def review(states: Array) -> None:
        efforts.append(choose(states[problem.states.index(stock)]))

    sizes = np.r_[1e-2 * np.maximum(np.abs(initial), 1e-3), np.full(problem.first_relation, np.inf)]
    try:
        with np.errstate(all="ignore"):
            Simulation(problem, inputs, initial, mesh.edges, sizes, 1e-8, reviews=(dates, review))
    except IntegrationError as error:
        raise SolveError(f"the threshold rule cannot be followed: {error}") from None
    changes = np.flatnonzero(np.diff(efforts)) + 1
    return Schedule(efforts[0], tuple(dates[changes].tolist()), tuple(efforts[i] for i in changes))
