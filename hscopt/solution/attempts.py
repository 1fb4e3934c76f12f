"""Getting a solution on one mesh, by further starts and solver settings where the first attempt fails."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from hscopt.control.mesh import Mesh
from hscopt.inputs.profiles import Profile
from hscopt.nlp.backends import Outcome
from hscopt.solution.failures import Failure, diagnosis, failure_at
from hscopt.solution.first_solve import first_solution
from hscopt.solution.guesses import Trial, completed_guess, computable_guess, declared_guess
from hscopt.solution.iterate import Aids, Iterate
from hscopt.solution.on_mesh import solve_on_mesh
from hscopt.solution.problem import Problem
from hscopt.solution.refinement import Layout
from hscopt.solution.rounding import first_width
from hscopt.solution.settings import Settings
from hscopt.solution.transcription import Transcription
from hscopt.solution.work import Work

_BRIEF = 60  # steps of the solver
# Near the optimum a fixed weak barrier needs one back-solve a step, where the adaptive one needs three. The
# push keeps the first steps from being cut short by the bounds.
NEAR = {
    "mu_strategy": "monotone",
    "mu_init": 1e-10,
    "warm_start_bound_push": 1e-3,
    "warm_start_bound_frac": 1e-3,
    "warm_start_mult_bound_push": 1e-3,
}


class Attempts:
    """With `patience`, each solve gets one attempt of so many steps: it is not the only hope."""

    def __init__(self, problem: Problem, settings: Settings, work: Work, patience: int | None = None) -> None:
        self.problem, self.settings, self.work, self.patience = problem, settings, work, patience

    @cached_property
    def declared(self) -> Iterate:
        """The declared values, completed."""
        mesh = Layout.first(self.problem, Settings(self.settings.profile)).mesh(self.problem, Settings())
        return completed_guess(self.problem, mesh, first_width(self.problem))

    @cached_property
    def simulated(self) -> Trial:
        """The path that the declared controls bring about."""
        tolerance = 1e-3 if self.problem.controls else self.settings.path_limit / 100
        return Trial(self.declared, first_width(self.problem), tolerance, budget=20_000)

    def guesses(self, mesh: Mesh) -> Iterator[Iterate]:
        if simulated := self.simulated.on(mesh):
            yield simulated
        yield self.declared if self.problem.controls else declared_guess(self.problem, mesh)
        if computable := computable_guess(self.declared):
            yield computable

    def once(
        self,
        transcription: Transcription,
        aids: Aids,
        profile: Profile,
        guess: Iterate,
        most_steps: int | None = None,
    ) -> Iterate | Outcome:
        if most_steps and most_steps < float(profile.options.get("max_iter", np.inf)):
            profile = profile.with_options(max_iter=most_steps)
        return solve_on_mesh(transcription, guess, profile, self.work, aids)

    def briefly(self, transcription: Transcription, aids: Aids, known: Iterate | None) -> Iterate | Outcome:
        """One attempt, from `known` or the first guess."""
        guess = next(self._after(known, transcription.mesh))
        solve = partial(self.once, transcription, aids, self.settings.profile)
        if guess.masses:
            near = self.once(
                transcription, aids, self.settings.profile.with_options(**NEAR), guess, _BRIEF // 2
            )
            return near if isinstance(near, Iterate) else solve(guess, most_steps=_BRIEF)
        return first_solution(guess, solve, transcription, _BRIEF, again=False)

    def insist(
        self, transcription: Transcription, aids: Aids, known: Iterate | None
    ) -> Iterate | list[Failure]:
        """Try `known` and then each guess, with IPOPT's other barrier rule too, before giving up."""
        profile, failures = self.settings.profile, list[Failure]()
        if self.patience and known is not None:
            found = self.once(transcription, aids, profile, known, self.patience)
            if isinstance(found, Iterate):
                return found
            raise failure_at(transcription, found)
        monotone = profile.with_options(mu_strategy="monotone")
        for guess in self._after(known, transcription.mesh):
            both = monotone != profile and sum(outcome.iterations > 0 for _, outcome in failures) < 3
            for attempt in (profile, monotone) if both else (profile,):
                solve = partial(self.once, transcription, aids, attempt)
                cold = not guess.masses and attempt is profile
                found = first_solution(guess, solve, transcription) if cold else solve(guess)
                if isinstance(found, Iterate):
                    return found
                failures.append((guess, found))
                if found.status != "unconverged":
                    break
        # A start at which the model cannot be evaluated says nothing about the problem.
        return [failure for failure in failures if failure[1].iterations] or failures

    def _after(self, known: Iterate | None, mesh: Mesh) -> Iterator[Iterate]:
        if known is not None:
            yield known
        yield from self.guesses(mesh)

    def explain(self, transcription: Transcription, failures: list[Failure]) -> Exception:
        self.work.stage = "finding out why no path was found"
        return diagnosis(transcription, failures, self.declared, self.settings.profile, self.work)
