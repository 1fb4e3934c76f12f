"""Where to start the search for one policy: from the optimal policies of the baseline and of single draws."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from hscopt.nlp.symbolic import Array
from hscopt.solution.discounting import discount_factor
from hscopt.solution.guesses import Trial
from hscopt.solution.hedging.adaptation import Guesses, Together
from hscopt.solution.hedging.decisions import level_of, with_levels
from hscopt.solution.iterate import Iterate
from hscopt.solution.steps import Choices


class Starts:
    """`known` has each draw's own optimum, and `optima` the policies to try, the baseline's first."""

    def __init__(
        self,
        together: Together,
        choices: Sequence[Choices],
        known: Sequence[Iterate],
        optima: Sequence[Iterate],
    ) -> None:
        self._together, self._decisions, self._known, self._optima = (
            together,
            together.decisions,
            known,
            optima,
        )
        self._draws = list(zip(together.problems, together.meshes(choices), choices, strict=True))

    def throughout(self) -> Iterator[Guesses]:
        """For draws that are never told apart."""
        yield self._following(self._optima[0])
        yield from map(self._following, self._unlike(self._optima[0]))

    def after(self, later: Sequence[Iterate]) -> Iterator[Guesses]:
        """For draws that become known sooner than they do in `later`. Each may then go its own way, or
        carry on with what was begun."""
        yield [replace(each, problem=p) for each, p in zip(later, self._together.problems, strict=True)]
        yield self._following(later[0])
        for policy in self._unlike(later[0]):
            yield [self._copied(policy, draw) for draw in range(len(later))]
            yield self._following(policy)

    def _copied(self, policy: Iterate, draw: int) -> Iterate:
        problem, mesh, _ = self._draws[draw]
        guess = self._decisions.adopted(problem, policy).on(mesh)
        implied = list(self._decisions.implied.values())
        return with_levels(guess, implied, np.array([level_of(self._known[draw], leaf) for leaf in implied]))

    def _following(self, policy: Iterate) -> Guesses:
        """Each draw under a policy until the date, and under its own controls from then on. Where that
        cannot be simulated, it starts from the policy's paths."""
        guesses = []
        for draw, (problem, mesh, choices) in enumerate(self._draws):
            own = self._decisions.adopted(problem, self._known[draw]).on(mesh)
            guess = self._decisions.imposed(policy, replace(own, usual=own.scales), self._together.date)
            guesses.append(Trial(guess, choices.width).on(mesh) or self._copied(policy, draw))
        return guesses

    def _unlike(self, first: Iterate) -> Iterator[Iterate]:
        """The optima, each the least like those before it in what it decides until the date."""
        mesh = first.mesh
        weights = (mesh.weights * discount_factor(first)(mesh.inner_times))[:, None]
        weights = weights * (mesh.inner_times < self._together.date)[:, None] / weights.sum()

        def decided(policy: Iterate) -> Array:
            places = [policy.problem.place[name] for name in self._decisions.paths]
            paths = policy.arguments(mesh.inner_times)[:, places] * weights
            return np.r_[paths.ravel(), [level_of(policy, leaf) for leaf in self._decisions.constants]]

        all_decided = np.array([decided(policy) for policy in self._optima])
        gaps = np.abs(all_decided - decided(first)).sum(axis=1)
        while gaps.max() > 1e-3 * np.abs(all_decided).sum(axis=1).max():
            yield self._optima[chosen := int(gaps.argmax())]
            gaps = np.minimum(gaps, np.abs(all_decided - all_decided[chosen]).sum(axis=1))
