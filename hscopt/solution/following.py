"""Keeping to one solution's controls in a model whose parameters are otherwise."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hscopt.control.mesh import Mesh
from hscopt.errors import SolveError
from hscopt.nlp.symbolic import Array
from hscopt.solution.checks import amount_of
from hscopt.solution.integrator import IntegrationError, Simulation
from hscopt.solution.iterate import Iterate
from hscopt.solution.lengthening import stretched
from hscopt.solution.problem import Problem
from hscopt.solution.residuals import violations
from hscopt.solution.settings import Settings
from hscopt.solution.solution import Solution
from hscopt.solution.tails import InfiniteSolution, cut_of, likely_tail


class Followed(NamedTuple):
    """The objective along the committed controls, and how much worse that is than the optimum."""

    followed: float
    regret: float
    breaks_a_limit: bool


@dataclass(frozen=True)
class Commitment:
    """A solution, as plain arrays that can go to any worker."""

    mesh: Mesh = field(repr=False)
    values: dict[str, Array] = field(repr=False)
    scalars: Array = field(repr=False)
    infinite: bool = field(default=False, repr=False)
    held: dict[str, float] = field(default_factory=dict, repr=False)  # the variables in its delays

    @classmethod
    def of(cls, baseline: Solution) -> "Commitment":
        iterate = baseline.iterate
        mesh = Mesh(iterate.mesh.scheme, iterate.mesh.edges)
        return cls(mesh, iterate.values, iterate.scalars, baseline.infinite, iterate.problem.held)

    def follow(self, found: Solution, settings: Settings) -> Followed:
        """Simulate the committed controls in the model that `found` solved, and compare the objectives."""
        best = found.iterate
        problem, edges = best.problem, self.mesh.edges
        if self.held:
            problem = Problem(problem.stated, held=self.held, loose=problem.loose)
        if edges[0] != best.mesh.edges[0] or (edges[-1] != best.mesh.edges[-1] and not self.infinite):
            raise SolveError("the horizon is not the baseline's")
        if self.values.keys() != best.values.keys() or len(self.scalars) != len(best.scalars):
            raise SolveError("the variables are not the baseline's")
        kept = self._kept(found, problem)
        if self.infinite:
            edges = np.unique(np.minimum(kept.mesh.edges, cut_of(problem.system)))
        initial = np.array([best.values[name][0] for name in problem.states])
        scales = best.scales[[problem.place[name] for name in problem.states]]
        sizes = np.r_[1e-2 * scales, np.full(problem.first_relation, 0.1 * max(abs(best.objective), 1e-6))]
        times = Mesh(self.mesh.scheme, edges).spread([0.1, 0.5, 0.9])
        try:
            with np.errstate(all="ignore"):
                path = Simulation(
                    problem, kept.arguments, initial, edges, sizes, min(settings.tol / 10, 1e-7)
                )
        except IntegrationError as error:
            raise SolveError(str(error)) from None
        z, points = path.arguments(times), path.point_arguments(kept.point_arguments())
        rest, *bodies = problem.point_formulas(points, times[:1])[0]
        limits = problem.point_limits(None, times[:1])[0]
        missed = np.maximum(limits[::2] - bodies, bodies - limits[1::2]) / np.maximum(np.abs(bodies), 1)
        broken = violations(best, z, times, problem.running(z, times))
        if isinstance(found, InfiniteSolution):
            amount = amount_of(kept, lambda t: problem.running(path.arguments(t), t)[:, :1])
            rest += likely_tail(amount, problem.system, found.endless.rate)[0]
        followed = problem.sign * float(path.totals[0] + rest)
        breaks = max(broken.max(initial=0), missed.max(initial=0)) > 2 * settings.path_limit
        return Followed(followed, problem.sign * (followed - (found.objective or 0)), bool(breaks))

    def _kept(self, found: Solution, problem: Problem) -> Iterate:
        """For ever, the controls keep to their trend for as long as `found` is computed."""
        if not isinstance(found, InfiniteSolution):
            return Iterate(problem, self.mesh, self.values, self.scalars)
        own = found.endless.system.until(self.mesh.edges[-1])
        kept = Iterate(Problem(own), self.mesh, self.values, self.scalars)
        missing = cut_of(problem.system) - cut_of(own)
        return stretched(kept, own.end + missing, found.endless.rate) if missing > 0 else kept
