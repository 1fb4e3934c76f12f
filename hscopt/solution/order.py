"""How many Radau points an element has, where that is left to us.

A smooth path is reached with the fewest points by long elements of a high order. Jumps, kinks and limits on
the states gain nothing from the order, and are followed better by short elements of three points.
"""

import numpy as np

from hscopt.control.mesh import RADAU, Scheme, radau
from hscopt.solution.iterate import Iterate
from hscopt.solution.problem import Problem
from hscopt.solution.settings import Settings
from hscopt.solution.singular import linear_controls

_MOST_CHANGES = 16  # times at which the model changes; more leave only short elements
_TOUCHES = 1e-4


def is_open(settings: Settings) -> bool:
    return settings.refines and settings.points is None


def first_scheme(problem: Problem, settings: Settings, known: Iterate | None) -> Scheme:
    """From the model's form, and from a rough solution if there is one."""
    if not is_open(settings):
        return settings.scheme
    if len(problem.system.times) > _MOST_CHANGES or linear_controls(problem) or settings.tol > 1e-5:
        return RADAU
    if problem.held_limits:
        return RADAU
    if known is not None and not is_smooth(known):
        return RADAU
    return radau(6 if settings.tol > 1e-7 else 8)


def is_smooth(iterate: Iterate) -> bool:
    """Whether a path keeps clear of the model's kinks and of the limits on its states, and needs no aid."""
    problem, aids, times = iterate.problem, iterate.aids, iterate.mesh.inner_times
    if aids.strengths or aids.viscosity or aids.caps:
        return False
    distances = problem.running.kinks(iterate.at_points, times)
    if np.any(distances[1:] * distances[:-1] <= 0):
        return False
    lower, upper = problem.bounds(times)
    bodies = iterate.running_values[:, problem.first_relation :]
    slacks = np.minimum(bodies - lower, upper - bodies) / iterate.relation_sizes
    return not problem.controls or bool(np.all(slacks[:, problem.on_states] > _TOUCHES))
