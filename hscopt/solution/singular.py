"""Singular arcs: where a control that enters linearly is off its bounds.

There the objective hardly depends on fast wiggles of the control, so the least discretisation error makes
it ring. A faint penalty on the control's slope picks the smooth one among these nearly equal paths. It is
in neither the reported objective nor the checks, which therefore bound what it costs.
"""

import numpy as np
from scipy import sparse

from hscopt.control.trees import Literal, Slot, op
from hscopt.nlp.kernel import kernel_of
from hscopt.nlp.program import Block, selection
from hscopt.solution.discounting import discount_factor
from hscopt.solution.iterate import Aids, Iterate
from hscopt.solution.problem import Problem
from hscopt.solution.residuals import Residuals
from hscopt.solution.transcription import Transcription


def linear_controls(problem: Problem) -> list[str]:
    rows, columns = problem.running.kernel.hessian_pattern
    curved = {problem.slots[place].name for place in rows[rows == columns]}
    curved |= {lag.source for lag in problem.lags if lag.name in curved}
    if curved.intersection(problem.determined):
        return []
    if any(relation.equality and not relation.always for relation in problem.relations):
        return []  # in its years such an equation determines a control too, and that one may be curved
    curved |= {path.name for path in problem.stepped}  # these cannot ring
    return [path.name for path in problem.stored if path.name in problem.controls and path.name not in curved]


def _singular_controls(iterate: Iterate) -> list[str]:
    """The linear controls whose mean is inside their bounds in three elements on end: they may ring."""
    problem, mesh = iterate.problem, iterate.mesh
    found, (lower, upper) = [], problem.box(mesh.inner_times)
    for name in linear_controls(problem) if mesh.scheme.order > 1 and len(mesh.widths) > 2 else ():
        place, values = problem.place[name], iterate.values[name]
        sides = np.array([values - lower[:, place], upper[:, place] - values]) / iterate.scales[place]
        room = (sides.reshape(2, len(mesh.widths), -1) @ np.array(mesh.scheme.weights)).min(axis=0)
        if np.convolve(room > 1e-3, np.ones(3), "valid").max() >= 3:
            found.append(name)
    return found


def penalty_strengths(residuals: Residuals, tol: float) -> dict[str, float]:
    """For each singular control, the strength at which crossing its whole range in a thousandth of the
    horizon costs a tenth of the tolerance."""
    iterate = residuals.iterate
    years = iterate.mesh.weights @ residuals.discount(iterate.mesh.times)
    span = iterate.mesh.edges[-1] - iterate.mesh.edges[0]
    cost = 0.1 * tol * residuals.objective_size * span / years * span / 1000
    return {
        name: cost / iterate.scales[iterate.problem.place[name]] ** 2 for name in _singular_controls(iterate)
    }


def damping_strengths(guess: Iterate, objective_size: float) -> dict[str, float]:
    """For the search. On a coarse mesh a solver may gain by making a control wiggle within an element,
    where the equations are not imposed. Crossing its range in a twentieth of the years that count is made
    to cost a thousandth of the objective."""
    problem, mesh = guess.problem, guess.mesh
    discount = discount_factor(guess)(mesh.times)
    cost = 1e-3 * objective_size * (mesh.weights @ discount) / discount.max() ** 2 / 20
    lower, upper = problem.box(mesh.inner_times)
    ranges = np.where(np.isfinite(upper - lower), upper - lower, 0).max(axis=0)
    sizes = np.maximum(guess.scales, np.minimum(ranges, 4 * guess.scales))
    names = [path.name for path in problem.stored if path.name in problem.controls and path.steps is None]
    return {name: cost / sizes[problem.place[name]] ** 2 for name in names}


def slope_penalty(transcription: Transcription, guess: Iterate, aids: Aids) -> list[Block]:
    """For each named control, its strength times the discounted integral of its squared slope.

    A jump is free at the times at which the model itself changes.
    """
    mesh, outputs = transcription.mesh, 1 + len(transcription.program.row_lower)
    stretch = np.searchsorted(transcription.problem.system.times, mesh.inner_times)
    pairs = np.flatnonzero(np.diff(stretch) == 0)
    kernel, blocks = kernel_of((op("^", Slot("z", 0), Literal(2.0)),), 1, 0), []
    widths = np.repeat(mesh.widths, len(mesh.scheme.points)) / (mesh.edges[-1] - mesh.edges[0])
    share = np.minimum(64 * widths[pairs + 1], 1)
    fading = np.minimum(share**2, (4 * share) ** 4 / 16)  # at first a wiggle costs the same on any mesh
    for name in aids.strengths | aids.damping | aids.viscosity:
        strength = (
            aids.strengths.get(name, 0) + aids.damping.get(name, 0) + aids.viscosity.get(name, 0) * fading
        )
        first = transcription.columns[name].start + pairs
        change = sparse.csr_array(
            selection(first + 1, transcription.size) - selection(first, transcription.size)
        )
        weights = strength * discount_factor(guess)(mesh.times[pairs]) / np.diff(mesh.times)[pairs]
        scatter = selection(np.zeros(len(pairs), int), outputs, weights)
        blocks.append(Block(kernel, change, np.zeros((len(pairs), 1)), np.zeros((len(pairs), 0)), scatter))
    return blocks
