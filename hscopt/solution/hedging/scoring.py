"""What a policy that is kept to whatever happens is worth in one draw, by simulation."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import root

from hscopt.control.trees import At, Free, Total, Variable, variables_of
from hscopt.nlp.symbolic import Array
from hscopt.solution.hedging.decisions import Decisions, level_of, with_levels
from hscopt.solution.integrator import IntegrationError, Simulation
from hscopt.solution.iterate import Iterate
from hscopt.solution.problem import Problem
from hscopt.solution.residuals import point_violations, violations
from hscopt.solution.settings import Settings


class Score(NamedTuple):
    """The objective, or NaN and why it is not known; and the constraint that is broken, if one is."""

    objective: float
    broken: str = ""
    message: str = ""


def followed(problem: Problem, decisions: Decisions, policy: Iterate, settings: Settings) -> Score:
    """`policy` is an iterate of another draw."""
    draw = _Following(problem, decisions, policy, min(settings.tol / 10, 1e-7))
    try:
        kept = draw.consistent()
        if kept is None:
            return Score(np.nan, message="its initial conditions or scalar equations could not be solved")
        path = draw.simulated(kept)
    except IntegrationError as error:
        return Score(np.nan, message=str(error))
    times, points = (
        policy.mesh.spread([0.02, 0.25, 0.5, 0.75, 0.98]),
        path.point_arguments(kept.point_arguments()),
    )
    z = path.arguments(times)
    excess = np.r_[
        violations(kept, z, times, problem.running(z, times)).max(axis=0), point_violations(kept, points)
    ]
    limits = [*problem.relations, *problem.points]
    unmet = [
        (limits[k].equality, excess[k], limits[k].label)
        for k in np.flatnonzero(excess > 2 * settings.path_limit)
    ]
    broken = max(unmet)[2] if unmet else ""
    objective = problem.sign * float(path.totals[0] + problem.point_formulas(points, times[:1])[0, 0])
    return Score(objective, broken, "" if np.isfinite(objective) else "the objective cannot be evaluated")


class _Following:
    def __init__(self, problem: Problem, decisions: Decisions, policy: Iterate, tolerance: float) -> None:
        self.problem, self.decisions, self.policy, self.tolerance = problem, decisions, policy, tolerance

    def simulated(self, kept: Iterate) -> Simulation:
        problem, policy = self.problem, self.policy
        places = [problem.place[name] for name in self.decisions.paths]

        def inputs(times: Array) -> Array:
            z = kept.arguments(times)
            z[:, places] = policy.arguments(times)[:, places]  # as they are, even outside this draw's bounds
            return z

        initial = np.array([kept.values[name][0] for name in problem.states])
        totals = [abs(policy.objective), *(abs(level_of(policy, Total(name))) for name in problem.integrals)]
        sizes = np.r_[
            1e-2 * policy.scales[[problem.place[n] for n in problem.states]], 0.1 * np.fmax(totals, 1e-6)
        ]
        edges = np.union1d(policy.mesh.edges, problem.system.times)
        return Simulation(problem, inputs, initial, edges, sizes, self.tolerance, budget=50_000)

    def consistent(self) -> Iterate | None:
        """The policy with this draw's own initial states and scalars. Most need no simulation to find."""
        problem, policy, implied = self.problem, self.policy, self.decisions.implied
        kept = Iterate(problem, policy.mesh, policy.values, policy.scalars)
        running = variables_of(problem.cost, *(relation.body for relation in problem.relations))
        totals = [leaf for leaf in running if isinstance(leaf, Total)]
        rows, leaves = np.array(list(implied), dtype=int), [*implied.values(), *totals]
        now = policy.mesh.edges[:1]
        sides = problem.point_limits(None, now)[0, ::2][rows]
        at_once = not totals and all(
            self._is_initial(leaf) for row in implied for leaf in variables_of(problem.points[row].body)
        )

        def gaps(levels: Array) -> Array:
            trial, sums = with_levels(kept, leaves, levels), []
            points = trial.point_arguments()
            if not at_once:
                path = self.simulated(trial)
                points = path.point_arguments(points)
                sums = [path.totals[1 + problem.integrals.index(leaf.name)] for leaf in totals]
            return np.r_[problem.point_formulas(points, now)[0, 1 + rows] - sides, levels[len(rows) :] - sums]

        levels = np.array([level_of(policy, leaf) for leaf in leaves])
        if not leaves or not (first := gaps(levels)).any():
            return kept
        found = root(gaps, levels, options={"eps": 1e-10})
        sizes = np.abs(first) + np.abs(found.x) + np.r_[np.abs(sides), np.zeros(len(totals))]
        return with_levels(kept, leaves, found.x) if np.all(np.abs(found.fun) <= 1e-6 * sizes.max()) else None

    def _is_initial(self, leaf: Variable) -> bool:
        if isinstance(leaf, At):
            return leaf.name in self.problem.states and leaf.time == self.problem.system.start
        return isinstance(leaf, Free)
