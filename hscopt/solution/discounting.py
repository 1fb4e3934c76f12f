"""The discount factor of a model's objective, for current values and for scaling the late years."""

from collections.abc import Callable

import numpy as np

from hscopt.control.trees import has_variables, nodes
from hscopt.nlp.symbolic import Array
from hscopt.solution.formulas import Formulas
from hscopt.solution.iterate import Iterate


def discount_factor(iterate: Iterate) -> Callable[[Array], Array]:
    """The expression named `discount` if the objective uses it; else exp(-rate t) if that is how its
    integrand depends on time; else 1."""
    problem = iterate.problem
    start, end = problem.system.start, problem.system.end
    times = np.linspace(start + iterate.mesh.hair, end - iterate.mesh.hair, 7)
    for node in nodes(problem.cost):
        if node[0] == "named" and node[1][1] == "discount" and not has_variables(node):
            declared = Formulas([node])
            if np.all(declared(None, times) > 0):
                return lambda t: declared(None, t)[:, 0]
    z = np.tile(iterate.at_points[len(iterate.at_points) // 3] + 0.01 * iterate.scales, (len(times), 1))
    cost = problem.running(z, times)[:, 0]
    with np.errstate(all="ignore"):
        rates = -np.diff(np.log(cost / cost[0])) / np.diff(times)
    rate = (
        float(rates.mean()) if np.all(np.isfinite(rates)) and np.allclose(rates, rates[0], 1e-6, 0) else 0.0
    )
    return lambda t: np.exp(-rate * (t - start))
