"""A costate as the sum of the terms of its equation, each integrated back from the horizon."""

from functools import partial

import numpy as np

from hscopt.control.mesh import Mesh
from hscopt.control.polynomials import gauss
from hscopt.nlp.symbolic import Array
from hscopt.solution.discounting import discount_factor
from hscopt.solution.iterate import Iterate
from hscopt.solution.lagging import advanced
from hscopt.solution.residuals import impulses
from hscopt.solution.solution import Solution


def costate_parts(solution: Solution, state: str, partner: str, times: Array) -> Array:
    """In current value, by time: the state's effect on the objective, on its own motion now, on anything a
    delay later, on the motion of the `partner` state, and through all other constraints."""
    iterate = solution.iterate
    shifted = [lag.origins(iterate.mesh.edges) for lag in iterate.problem.operators]
    edges = np.unique(
        np.clip(np.concatenate([times, iterate.mesh.edges, *shifted]), *iterate.mesh.edges[[0, -1]])
    )
    fine, (points, weights) = Mesh(iterate.mesh.scheme, edges), gauss(3)
    terms = _terms(iterate, state, partner, fine.spread(points)).reshape(len(fine.widths), len(points), -1)
    steps = np.einsum("i,j,ijk->ik", fine.widths, weights, terms)
    when, pulls = impulses(iterate)
    np.add.at(
        steps[:, 4], np.searchsorted(edges, when - fine.hair) - 1, pulls[:, solution.states.index(state)]
    )
    remaining = np.vstack([np.cumsum(steps[::-1], axis=0)[::-1], np.zeros(5)])[np.searchsorted(edges, times)]
    return iterate.problem.sign * remaining / discount_factor(iterate)(times)[:, None]


def _terms(iterate: Iterate, state: str, partner: str, times: Array) -> Array:
    """The five terms of the Lagrangian's slope in the state, by time."""
    problem = iterate.problem

    def pulls(at: Array, slot: str) -> Array:
        jacobian = problem.running.jacobian(iterate.arguments(at), at, iterate.width)
        return iterate.lagrangian_weights(at) * jacobian[:, :, problem.place[slot]]

    direct = pulls(times, state)
    own, linked = (
        problem.first_relation + problem.equations[problem.determined.index(problem.rate_of[name])]
        for name in (state, partner)
    )
    later = np.zeros(len(times))
    for path in (path for path in problem.lags if path.source == state):
        later += advanced(iterate.mesh, path.lag, partial(pulls, slot=path.name), times).sum(axis=1)
    other = np.delete(direct, [0, own, linked], axis=1).sum(axis=1)
    return np.c_[direct[:, 0], direct[:, own], later, direct[:, linked], other]
