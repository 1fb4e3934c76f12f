"""The best policy across draws, with or without learning, and what any policy is worth in a draw."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from hscopt.control.mesh import RADAU
from hscopt.control.polynomials import hair
from hscopt.control.reading import read_model
from hscopt.control.system import System
from hscopt.control.trees import At
from hscopt.errors import InputError, SolveError
from hscopt.nlp.backends import watched
from hscopt.nlp.symbolic import Array
from hscopt.solution.adaptation import kept_aids
from hscopt.solution.driver import optimise
from hscopt.solution.hedging.adaptation import Together
from hscopt.solution.hedging.decisions import Decisions, level_of
from hscopt.solution.hedging.meshes import has_few_delays
from hscopt.solution.hedging.risk import Risk
from hscopt.solution.hedging.scoring import Score, followed
from hscopt.solution.hedging.starts import Starts
from hscopt.solution.iterate import Iterate
from hscopt.solution.order import is_open
from hscopt.solution.problem import Problem
from hscopt.solution.refinement import Layout
from hscopt.solution.remarks import caveats
from hscopt.solution.rounding import first_width
from hscopt.solution.settings import Settings
from hscopt.solution.solution import Solution
from hscopt.solution.steps import Choices
from hscopt.solution.work import Work

_USUAL_STARTS = 3


@dataclass(frozen=True)
class Policy:
    """A solution for each draw, with the same decisions until `date`."""

    date: float
    solutions: Sequence[Solution]
    starts: int = 1


class Hedge:
    """The draws of one model. `baseline` is at its usual values; `named` are among its decisions."""

    def __init__(self, baseline: Solution, settings: Settings, named: Sequence[str] = ()) -> None:
        self._baseline, self._settings = baseline, settings
        for name in baseline.as_read.chosen:
            raise InputError(
                f"a delay depends on the variable {name}, which hedge cannot choose; make {name} a mutable "
                "Param, and compare its values with --set"
            )
        self._decisions = Decisions.of(baseline.system, named)
        if baseline.objective is None or not (self._decisions.paths or self._decisions.constants):
            raise InputError(
                "this model is only simulated, so it has no policy to choose; hedge one with an objective"
            )
        self._usual = self._decisions.problem(baseline.system)
        self.known: list[Solution] = []  # each draw's own optimum
        self._names: list[str] = []

    @property
    def controls(self) -> list[str]:
        """The decisions over time."""
        return self._decisions.path_names

    @property
    def alternatives(self) -> list[str]:
        """The variables that an equation ties to a decision, and that could be one in its place."""
        return list(self._decisions.alternatives)

    def constants(self, solution: Solution) -> dict[str, float]:
        """The decisions that are taken once, at the start."""
        return {
            leaf.name + (f"[{leaf.time:g}]" if isinstance(leaf, At) else ""): level_of(solution.iterate, leaf)
            for leaf in self._decisions.constants
        }

    def notes(self, policy: Policy) -> list[str]:
        """What was assumed, left out or left open, in the draw whose path is determined for longest."""
        iterate = (solution := max(policy.solutions, key=lambda each: each.determined_until)).iterate
        return [*self._baseline.iterate.problem.notes, *caveats(iterate, solution.checks)]

    def date_after(self, time: float) -> float:
        """The date so long after the start, if the draws can part then."""
        start, end = self._baseline.horizon
        date = self._snapped(start + time, np.array(self._usual.system.times))
        if date > end:
            raise InputError(
                f"--learn-after {time:g} is past the horizon's end; count from its start, t = {start:g}, "
                f"and give at most {end - start:g}"
            )
        for path in self._usual.stepped:
            if date not in (dates := np.array([start, *(path.steps or ()), end])):
                before, after = dates[dates.searchsorted(date) - 1 :][:2] - start
                raise InputError(
                    f"--learn-after {time:g} falls within a period in which {path.name} is constant; "
                    f"give {before:.10g} or {after:.10g}"
                )
        return date

    def add(self, name: str, known: Solution) -> Score:
        """Take in a draw, by its own optimum, and give what the baseline's policy is worth there."""
        (score,) = self.scores(known, [self._baseline])
        if score.broken in (relation.label for relation in self._usual.relations if relation.equality):
            raise InputError(
                f"{score.broken} is an equation for some of the time, which one path of "
                f"{' and '.join(self.controls)} cannot meet both here and at the baseline; make it an "
                "inequality or one equation for all times, or leave out the rule that it comes from"
            )
        self.known.append(known)
        self._names.append(name)
        return score

    def best(self, risk: Risk, date: float, later: Policy | None = None) -> Policy:
        """The best policy if the draw becomes known at a date. `later` is that for a later date."""
        systems, baseline = [known.system for known in self.known], self._baseline
        changes = np.unique([time for system in systems for time in system.times])
        date = self._snapped(date, changes)
        problems = [self._problem(system, [*changes[changes < date].tolist(), date]) for system in systems]
        with self._working() as work:
            together = Together(
                problems, self._names, self._usual, self._decisions, risk, date, self._settings, work
            )
            choices = list(self._first_choices(problems, date))
            optima = [self._recast(other) for known in (baseline, *self.known) for other in known.optima]
            usual = 1 if all(known.survey.convex for known in self.known) else _USUAL_STARTS + bool(later)
            found = Starts(together, choices, [self._recast(known) for known in self.known], optima)
            guesses = found.after([each.iterate for each in later.solutions]) if later else found.throughout()
            starts = list(islice(guesses, self._settings.starts or usual))
            solutions = together.best(choices, starts, np.array([k.iterate.objective for k in self.known]))
        self.known = [self._bettered(*pair) for pair in zip(self.known, solutions, strict=True)]
        return Policy(date, solutions, len(starts))

    def _snapped(self, date: float, times: Array) -> float:
        """The date, or one of the times if only rounding sets them apart."""
        nearest = float(times[np.abs(times - date).argmin()])
        return nearest if abs(nearest - date) < 1e4 * hair(*self._baseline.horizon) else date

    def _first_choices(self, problems: Sequence[Problem], date: float) -> Iterator[Choices]:
        """The baseline's grid; and from the date on the draw's own, if that was halved from the same. A high
        order is kept only if it served every draw, and their kinks can be given edges."""
        usual, settings = replace(self._baseline.layout, switches=()), self._settings
        smooth = has_few_delays(problems) and all(known.layout.scheme != RADAU for known in self.known)
        if is_open(settings) and usual.scheme != RADAU and not smooth:
            usual = usual.of_three_points(self._usual, settings)
        for known, problem in zip(self.known, problems, strict=True):
            own, grid = known.layout, usual.grid
            if settings.refines and (own.scheme, problem.delays) == (usual.scheme, self._usual.delays):
                grid = np.r_[grid[grid <= date], own.grid[own.grid > date]]
            yield _choices(replace(usual, grid=grid), known.iterate)

    def _bettered(self, known: Solution, shared: Solution) -> Solution:
        """A shared path that beats a draw's own optimum shows that to be local, and leads to a better."""
        sign, own = known.system.sign, known.objective or 0.0
        if sign * (own - (shared.objective or 0.0)) > 10 * self._settings.tol * abs(own) and shared.verified:
            with suppress(SolveError):
                return optimise(known.system, self._settings, [shared, known], reuse=False).require_verified()
        return known

    def _recast(self, solution: Solution) -> Iterate:
        """A solution of the model as it was written, with a variable for each decision."""
        iterate, decisions = solution.iterate, self._decisions
        if all(name in iterate.values for name in decisions.paths):
            return iterate
        return decisions.adopted(decisions.problem(solution.system), iterate)

    def scores(self, model: Any, policies: Sequence[Solution | Policy]) -> list[Score]:
        """What each policy is worth in another draw, which is a model or a solution of one. A Solution is
        kept to throughout; a Policy until its date, with the best controls from then on."""
        system = model.system if isinstance(model, Solution) else read_model(model)
        problem, scores = self._problem(system), []
        for policy in policies:
            with self._working(quiet=True) as work:
                if isinstance(policy, Policy) and policy.date < system.end and self._decisions.paths:
                    scores.append(self._learnt(system, policy, work))
                else:
                    iterate = self._recast(policy.solutions[0] if isinstance(policy, Policy) else policy)
                    scores.append(followed(problem, self._decisions, iterate, self._settings))
        return scores

    def _learnt(self, system: System, policy: Policy, work: Work) -> Score:
        def distance(solution: Solution) -> float:
            own = solution.system.parameters
            return sum(abs(v - own.get(n, v)) / (abs(v) or 1) for n, v in system.parameters.items())

        near, problem = min(policy.solutions, key=distance), self._problem(system, [policy.date])
        alone = Together(
            [problem],
            ["it"],
            self._usual,
            self._decisions,
            Risk(np.ones(1)),
            policy.date,
            self._settings,
            work,
            near.iterate,
        )
        try:
            guess = self._decisions.adopted(problem, near.iterate)
            (solution,) = alone.refined([_choices(near.layout, near.iterate)], [guess])
            return Score(solution.require_verified().objective or 0.0)
        except SolveError as error:
            if error.unmet:
                return Score(np.nan, error.unmet.label, f"{error.unmet.label} can no longer be met")
            return Score(np.nan, message=error.cause)

    def _problem(self, system: System, times: Sequence[float] = ()) -> Problem:
        if (system.start, system.end) != self._baseline.horizon:
            raise InputError(
                f"the horizon is from {system.start:g} to {system.end:g}, which is not the baseline's; one "
                "policy needs one horizon, so take what changes it out of [uncertainty]"
            )
        problem, usual = self._decisions.problem(system, times), self._usual
        shapes = [(p.slots, p.controls, [path.steps for path in p.stepped]) for p in (problem, usual)]
        if shapes[0] != shapes[1] or any(
            row >= len(problem.points) or problem.points[row].name != usual.points[row].name
            for row in self._decisions.implied
        ):
            raise InputError(
                "the model has other variables, conditions or periods than at the baseline; one policy needs "
                "the same in every draw, so take what changes them out of [uncertainty]"
            )
        return problem

    @contextmanager
    def _working(self, quiet: bool = False) -> Iterator[Work]:
        work = Work(time_limit=self._settings.time_limit, progress=self._settings.progress and not quiet)
        with watched(work.tick), np.errstate(all="ignore"):
            yield work


def _choices(layout: Layout, known: Iterate) -> Choices:
    aids = replace(kept_aids(known), caps=known.aids.caps)
    return Choices(layout, first_width(known.problem) if known.width else 0.0, aids)
