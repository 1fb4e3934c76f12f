"""The parts of the crabs' shadow price (Tan and Jardine, eq. 17-22), derived from the model as it stands."""

from itertools import combinations

import numpy as np
import pandas as pd

from hscopt.control.mesh import Mesh, gauss
from hscopt.nlp.symbolic import Array
from hscopt.solution.discounting import discount_factor
from hscopt.solution.iterate import Iterate
from hscopt.solution.residuals import impulses
from hscopt.solution.solution import Solution


def decomposition(solution: Solution, times: Array, opening: float) -> pd.DataFrame:
    """The current-value shadow price `lambda`, its parts, and their historical mutations.

    Each part is one term of the costate equation, integrated back from the horizon: a crab's effect on
    the objective now (1), on its own stock's growth (2), on recruitment a delay later (3) and on the red
    knots (4). `lambda_other` is its effect through any further constraints. A mutation lets only some
    parts move, from time 0 until the fishery's `opening` and from then on.
    """
    iterate = solution.iterate
    times = np.union1d(times, [solution.system.start, opening])
    shifted = [iterate.mesh.edges - delay for delay in iterate.problem.delays]
    edges = np.unique(
        np.clip(np.concatenate([times, iterate.mesh.edges, *shifted]), *iterate.mesh.edges[[0, -1]])
    )
    fine, (points, weights) = Mesh(iterate.mesh.scheme, edges), gauss(3)
    terms = _terms(iterate, fine.spread(points)).reshape(len(fine.widths), len(points), -1)
    steps = np.einsum("i,j,ijk->ik", fine.widths, weights, terms)
    when, pulls = impulses(iterate)
    crabs = iterate.problem.states.index("crabs")
    np.add.at(steps[:, 4], np.searchsorted(edges, when - fine.hair) - 1, pulls[:, crabs])
    remaining = np.vstack([np.cumsum(steps[::-1], axis=0)[::-1], np.zeros(5)])[np.searchsorted(edges, times)]
    parts = iterate.problem.sign * remaining / discount_factor(iterate)(times)[:, None]

    price = solution.costate("crabs", times, current=True)
    table = {"t": times, "lambda": price}
    table |= {f"lambda_{name}": part for name, part in zip([1, 2, 3, 4, "other"], parts.T, strict=True)}
    base = np.where(times < opening, 0, np.searchsorted(times, opening))
    for chosen in [*combinations(range(4), 1), *combinations(range(4), 2)]:
        name = "mutation_" + "".join(str(part + 1) for part in chosen)
        table[name] = price[base] + (parts - parts[base])[:, chosen].sum(axis=1)
    return pd.DataFrame(table)


def _terms(iterate: Iterate, times: Array) -> Array:
    """The five terms of the Lagrangian's slope in the crab stock, by time."""
    problem = iterate.problem

    def pulls(at: Array, slot: str) -> Array:
        jacobian = problem.running.jacobian(iterate.arguments(at), at, iterate.width)
        return iterate.lagrangian_weights(at) * jacobian[:, :, problem.place[slot]]

    direct = pulls(times, "crabs")
    own, knots = (
        problem.first_relation + problem.equations[problem.determined.index(problem.rate_of[state])]
        for state in ("crabs", "knots")
    )
    advanced = np.zeros(len(times))
    for lag in problem.lags:
        within = times + lag.delay < problem.system.end
        if lag.source == "crabs" and within.any():
            advanced[within] += pulls(times[within] + lag.delay, lag.name).sum(axis=1)
    other = np.delete(direct, [0, own, knots], axis=1).sum(axis=1)
    return np.c_[direct[:, 0], direct[:, own], advanced, direct[:, knots], other]
