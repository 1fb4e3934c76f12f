"""The path that a closed loop took, as a Solution from which a formulation's outcomes can be worked out."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hscopt.control.system import Relation
from hscopt.control.trees import At, Free, Leaf, Total, Tree, Variable, evaluate, variables_of
from hscopt.nlp.symbolic import Array
from hscopt.solution.closed_loop.algebra import solved_for
from hscopt.solution.closed_loop.past import SCHEME, Past
from hscopt.solution.hedging.decisions import Recast
from hscopt.solution.iterate import Iterate
from hscopt.solution.problem import Problem
from hscopt.solution.refinement import Layout
from hscopt.solution.residuals import point_violations, violations
from hscopt.solution.solution import Solution
from hscopt.solution.work import Work


class Unclipped(Recast):
    """An Iterate keeps each control within its simple limits, but a true path keeps only its bounds."""

    def _sole_variable(self, relation: Relation) -> Variable | None:
        return super()._sole_variable(relation) if relation.bound else None


@dataclass(eq=False, repr=False)
class Realised(Solution):
    """It is no optimum, so its prices are not numbers.

    `imbalance` is the relative gap between the objective's integral as the integrator summed it, and as the
    stored paths give it.
    """

    imbalance: float = 0.0

    def costate(self, state: str, t: Any, current: bool = False) -> Any:
        return np.nan * np.asarray(t, dtype=float)

    def multiplier(self, constraint: str, t: Any, current: bool = False) -> Any:
        return np.nan * np.asarray(t, dtype=float)

    @property
    def shadow_prices(self) -> dict[str, float]:
        return {relation.name: np.nan for relation in (*self.system.relations, *self.system.points)}

    def broken_limits(self, allowed: float) -> list[str]:
        """The constraints and bounds that the path breaks by more than a share of their size."""
        iterate, problem = self.iterate, self.iterate.problem
        with np.errstate(all="ignore"):
            excess = violations(iterate, iterate.at_points, self.mesh.inner_times, iterate.running_values)
            excess = np.r_[excess.max(axis=0), point_violations(iterate, iterate.point_arguments())]
        limits = zip([*problem.relations, *problem.points], excess, strict=True)
        return list(dict.fromkeys(limit.label for limit, amount in limits if amount > allowed))


def derived_scalars(problem: Problem) -> dict[Free, Tree]:
    """The variables without time that only name a result, as in `value == m.x[T]`, and their definitions."""
    running = variables_of(*problem.system.integrals.values(), *(r.body for r in problem.relations))
    found: dict[Free, Tree] = {}
    for point in (point for point in problem.points if point.equality):
        leaves = variables_of(point.body)
        later = [
            leaf.time > problem.system.start if isinstance(leaf, At) else isinstance(leaf, Total)
            for leaf in leaves
        ]
        named = [leaf for leaf in leaves if isinstance(leaf, Free) and leaf not in (*running, *found)]
        if len(named) == 1 and (any(later) or found.keys() & set(leaves)):
            found |= {named[0]: tree} if (tree := solved_for(named[0], point.body, point.lower)) else {}
    return found


def realised(
    problem: Problem, past: Past, chosen: Mapping[Leaf, Tree], cost: float, marks: Array
) -> Realised:
    """`cost` is the integrator's own sum, and `marks` the times at which something changed."""
    problem, mesh = copy(problem), past.mesh
    problem.system = replace(problem.system, times=marks.tolist())
    scalars = np.array([evaluate(chosen[leaf]) if leaf in chosen else 0.0 for leaf in problem.scalars])
    flows = Iterate(problem, mesh, past.values, scalars).running_values[:, : problem.first_relation]
    totals = mesh.weights @ flows
    for name, total in zip(problem.integrals, totals[1:], strict=True):
        scalars[problem.scalars.index(Total(name))] = total
    for leaf, tree in derived_scalars(problem).items():
        row = Iterate(problem, mesh, past.values, scalars).point_arguments()[0]
        known = dict(zip(problem.point_slots, row, strict=True))
        scalars[problem.scalars.index(leaf)] = evaluate(tree, variable=known.__getitem__)
    iterate = Iterate(problem, mesh, past.values, scalars)
    iterate.objective = cost + float(problem.point_formulas(iterate.point_arguments(), mesh.edges[:1])[0, 0])
    size = max(float(mesh.weights @ np.abs(flows[:, 0])), 1e-12)
    return Realised(iterate, {}, Work(), Layout(mesh.edges, SCHEME), imbalance=abs(totals[0] - cost) / size)
