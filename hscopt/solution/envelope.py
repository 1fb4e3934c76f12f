"""The envelope theorem: the optimal objective changes as the Lagrangian does, with the solution held still.

Where a parameter moves the horizon or a switch of the model, the mesh is stretched with it.
"""

import numpy as np

from hscopt.control.lags import Spread
from hscopt.control.mesh import Mesh
from hscopt.control.system import System
from hscopt.solution.chosen import is_at_a_limit
from hscopt.solution.iterate import Iterate
from hscopt.solution.problem import Problem
from hscopt.solution.solution import Solution
from hscopt.solution.transcription import Transcription


def objective_change(solution: Solution, below: System, above: System) -> float | None:
    """From one model near the solution's to another, to first order. None if either has another form."""
    known = solution.iterate.problem
    if known.held and (solution.survey.at_edge or is_at_a_limit(solution)):
        return None  # a chosen delay moves with that edge, which has no multiplier
    if below.chosen != solution.as_read.chosen or above.chosen != below.chosen:
        return None
    first, second = (Problem(system, held=known.held) for system in (below, above))
    if first.fingerprint == second.fingerprint:
        return 0.0
    for problem in (first, second):
        if problem.structure != known.structure or len(problem.system.times) != len(known.system.times):
            return None
    for low, high in zip(first.lags, second.lags, strict=True):
        moves = low.lag != high.lag or first.system.times != second.system.times
        if moves and _carries_jumps(solution.iterate, low.name):
            return None  # the mesh would have to move with every echo of them
    return known.sign * (_lagrangian(second, solution.iterate) - _lagrangian(first, solution.iterate))


def _carries_jumps(iterate: Iterate, name: str) -> bool:
    """Whether a lag may jump: only a density, or a state that continues a smooth history, cannot."""
    problem, mesh = iterate.problem, iterate.mesh
    path = problem.system.paths[name]
    if isinstance(path.lag, Spread):
        return False
    if path.source not in problem.states or path.history_breaks:
        return True
    gap = path.past(mesh.edges[:1] - mesh.hair)[0] - iterate.values[path.source][0] if path.lag.depth else 0
    return bool(abs(gap) > 1e-6 * iterate.scales[problem.place[path.source]])


def _lagrangian(problem: Problem, iterate: Iterate) -> float:
    # Only the elements near a time that moves go with it, so the rest keep their discretisation error.
    times = Mesh(iterate.mesh.scheme, np.array(iterate.problem.system.times))
    anchors = np.r_[times.spread([0, 0.1, 0.9]), times.edges[-1]]
    shifts = np.zeros(len(anchors))
    shifts[::3] = problem.system.times - times.edges
    mesh = Mesh(iterate.mesh.scheme, iterate.mesh.edges + np.interp(iterate.mesh.edges, anchors, shifts))
    transcription = Transcription(problem, mesh, iterate.width)
    x = transcription.stacked(iterate.values.values(), iterate.scalars)
    values, integrals = transcription.program.values(x), iterate.integral_multipliers
    total = values[0] + integrals @ values[1 : 1 + len(integrals)]
    for place, mass in zip(transcription.all_placements, iterate.all_masses, strict=True):
        # Each relation answers for its own limit, even where another has the same one.
        if place.rows is not None:
            multipliers, level = mass[place.active], values[1 + place.rows]
        else:
            multipliers, level = mass[place.active] * place.slope, x[place.columns]
        limit = np.where(multipliers > 0, place.upper, place.lower)
        total += multipliers @ np.where(np.isfinite(limit), level - limit, 0)
    return float(total)
