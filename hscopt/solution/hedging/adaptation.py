"""From starts to a checked optimum of the joint problem. Each draw adapts its own discretisation by the
steps of a single solve, and they are solved together."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hscopt.control.mesh import RADAU, Mesh
from hscopt.errors import InputError, SolveError
from hscopt.inputs.profiles import Profile
from hscopt.nlp.backends import Outcome
from hscopt.nlp.program import Point
from hscopt.nlp.reduction import Reduction
from hscopt.nlp.symbolic import Array
from hscopt.solution.attempts import NEAR
from hscopt.solution.checks import run_checks
from hscopt.solution.failures import elastic, failure_at, most_broken
from hscopt.solution.hedging.decisions import Decisions
from hscopt.solution.hedging.joint import Found, Joint, Part
from hscopt.solution.hedging.meshes import draw_meshes
from hscopt.solution.hedging.pooling import pooled_residuals
from hscopt.solution.hedging.risk import Risk
from hscopt.solution.iterate import Iterate
from hscopt.solution.optima import is_same_optimum
from hscopt.solution.order import is_open
from hscopt.solution.problem import Problem
from hscopt.solution.rounding import first_width
from hscopt.solution.settings import Settings
from hscopt.solution.solution import Solution
from hscopt.solution.steps import Choices, Record, adapted, tightened
from hscopt.solution.transcription import Transcription
from hscopt.solution.work import Work

_MOST_PASSES, _MOST_VALUES = 24, 2_000_000
_FEW = 6  # draws, on which the starts are tried first where there are many

Guesses = Sequence[Iterate]  # one for each draw


@dataclass
class Together:
    """Draws that share their decisions until `date`, or that keep to those of a `held` policy until then.

    `usual` is the problem from whose first grid all the draws' grids are halved.
    """

    problems: Sequence[Problem]
    names: Sequence[str]
    usual: Problem
    decisions: Decisions
    risk: Risk
    date: float
    settings: Settings
    work: Work
    held: Iterate | None = None
    _near: bool = True  # whether a weak barrier has served the warm starts so far

    def meshes(self, choices: Sequence[Choices]) -> list[Mesh]:
        layouts, kept = [each.layout for each in choices], self.held.mesh.edges if self.held else None
        meshes = draw_meshes(self.problems, layouts, self.date, self.settings, kept)
        if (size := sum(len(mesh.times) for mesh in meshes) * len(self.usual.stored)) > _MOST_VALUES:
            raise InputError(
                f"the {len(meshes):,} draws together have {size:,} variables, and may have {_MOST_VALUES:,}; "
                "use fewer --draws, or a larger --tol"
            )
        return meshes

    def best(self, choices: Sequence[Choices], starts: Sequence[Guesses], floors: Array) -> list[Solution]:
        """Refine the most promising of the starts. `floors` are the draws' costs had each been known: a
        start that leads below one has most likely exploited the coarse mesh, and comes last."""
        if len(starts) > 1 and len(choices) > 2 * _FEW:
            starts = self._distinct(choices, starts, floors)
        leads = list(self._leads(choices, starts).values()) if len(starts) > 1 else []

        def rank(lead: Found) -> tuple[bool, float]:
            costs = np.array([iterate.objective for iterate in lead.iterates])
            return bool(np.any(costs < floors - 1e-3 * np.abs(floors).max())), self.risk(costs)

        return (
            self._converge(min(leads, key=rank), list(choices)) if leads else self.refined(choices, starts[0])
        )

    def refined(self, choices: Sequence[Choices], guesses: Guesses) -> list[Solution]:
        return self._converge(*self._solve(list(choices), guesses, None))

    def _leads(self, choices: Sequence[Choices], starts: Sequence[Guesses]) -> dict[int, Found]:
        """Where each start leads on the first meshes, if anywhere."""
        leads = {}
        for number, guesses in enumerate(starts):
            self.work.stage = f"start {number + 1} of {len(starts)}"
            found = self._joint(choices, guesses).solve(self._profile.with_options(max_iter=150), self.work)
            if isinstance(found, Found):
                leads[number] = found
        return leads

    def _distinct(
        self, choices: Sequence[Choices], starts: Sequence[Guesses], floors: Array
    ) -> list[Guesses]:
        """The starts that lead to different optima for a few draws, from the best to the worst."""
        few = np.argsort(floors)[np.linspace(0, len(floors) - 1, _FEW).round().astype(int)]
        weights = self.risk.weights[few]
        risk = replace(self.risk, weights=weights / weights.sum())
        sample = replace(self, problems=[self.problems[draw] for draw in few], risk=risk)
        leads = sample._leads(
            [choices[draw] for draw in few], [[each[draw] for draw in few] for each in starts]
        )
        kept: list[int] = []
        for number, lead in leads.items():
            if not any(all(map(is_same_optimum, lead.iterates, leads[other].iterates)) for other in kept):
                kept.append(number)
        return [starts[number] for number in kept or [0]]

    def _converge(self, found: Found, choices: list[Choices]) -> list[Solution]:
        records = [Record(self.settings) for _ in choices]
        for number in range(_MOST_PASSES):
            residuals = pooled_residuals(
                found, self.risk.weights, self.decisions.paths, self.date, self.held is not None
            )
            for record, each in zip(records, residuals, strict=True):
                record.add(each.iterate, each)
            used, last = choices, number == _MOST_PASSES - 1
            choices = used if last else [adapted(*pair) for pair in zip(used, records, strict=True)]
            # A pass for the sake of a few draws costs as much as for all, so it waits for a check to fail.
            few = (
                number >= 2
                and sum(new != old for new, old in zip(choices, used, strict=True)) < len(used) / 4
            )
            if choices == used or few or any(each.caution > 1 for each in used):
                solutions = [self._checked(*pair) for pair in zip(used, records, strict=True)]
                if last or all(solution.verified for solution in solutions):
                    break
                choices = [
                    tightened(old, record, solution.checks) if new == old and not solution.verified else new
                    for old, new, record, solution in zip(used, choices, records, solutions, strict=True)
                ]
                if choices == used:
                    break
            if any(new.layout.scheme != used[0].layout.scheme for new in choices):
                choices = [self._lowered(old, new) for old, new in zip(used, choices, strict=True)]
                for record in records:
                    record.enough = None
            found, choices = self._solve(choices, found.iterates, found.weights)
        return solutions

    def _checked(self, choices: Choices, record: Record) -> Solution:
        self.work.stage = "checking each draw"
        checks = run_checks(record.residuals, self.settings, record.rounding.loss)
        iterate, adaptive = record.residuals.iterate, self.settings.elements is None
        return Solution(iterate, checks, self.work, choices.layout, adaptive)

    def _lowered(self, old: Choices, new: Choices) -> Choices:
        layout = replace(old.layout, switches=new.layout.switches)
        return replace(new, layout=layout.of_three_points(self.usual, self.settings))

    def _joint(self, choices: Sequence[Choices], guesses: Guesses, soft: bool = False) -> Joint:
        parts = []
        for problem, mesh, each, guess in zip(
            self.problems, self.meshes(choices), choices, guesses, strict=True
        ):
            transcription = Transcription(problem, mesh, each.width, soft)
            parts.append(
                Part(transcription, guess, each.aids, self.decisions.columns(transcription, self.date))
            )
        held = None
        if self.held:
            first = parts[0].transcription
            kept = self.decisions.imposed(self.held, guesses[0].on(first.mesh), self.date)
            held = first.point(kept).x[parts[0].shared]
        return Joint(parts, self.risk, self.date, held)

    @property
    def _profile(self) -> Profile:
        # IPOPT's least-squares estimate of the first multipliers would cost as much as six of its steps.
        profile, left = self.settings.profile.with_options(constr_mult_init_max=0.0), self.work.seconds_left
        return profile if left is None else profile.with_options(max_wall_time=max(left, 0) + 0.01)

    def _attempts(self, weights: Array | None, patient: bool) -> Iterator[tuple[Profile, Array | None]]:
        if weights is not None and self._near:
            yield self._profile.with_options(**NEAR, max_iter=30), weights
            self._near = False
        if weights is not None:
            yield self._profile.with_options(max_iter=100), weights
        yield self._profile.with_options(max_iter=300 if patient else 100), None
        if patient:
            yield self._profile.with_options(mu_strategy="monotone", max_iter=300), None

    def _solve(
        self, choices: list[Choices], guesses: Guesses, weights: Array | None
    ) -> tuple[Found, list[Choices]]:
        """Solve as chosen; failing that, with fewer points, or with kinks rounded."""
        joint = self._joint(choices, guesses)
        elements = len(joint.parts[0].transcription.mesh.widths)
        self.work.stage = f"{len(choices):,} draws together, on {elements:,} elements"
        lowest = not is_open(self.settings) or choices[0].layout.scheme == RADAU
        for profile, warm in self._attempts(weights, lowest):
            found = joint.solve(profile, self.work, warm)
            if isinstance(found, Found):
                return found, choices
            if found.status != "unconverged" and warm is None:
                break
        if not lowest:
            return self._solve([self._lowered(each, each) for each in choices], guesses, weights)
        widths = [
            each.width or first_width(problem) for each, problem in zip(choices, self.problems, strict=True)
        ]
        rounded = [replace(each, width=width) for each, width in zip(choices, widths, strict=True)]
        if rounded != choices:
            return self._solve(rounded, guesses, weights)
        assert isinstance(found, Outcome)
        raise self._unmet(self._joint(choices, guesses, soft=True)) or self._failure(joint, found)

    def _unmet(self, soft: Joint) -> SolveError | None:
        """With the equations of motion kept, and the other constraints free to bend at a price, the one
        that still bends most."""
        self.work.stage = "finding out why no path was found"
        places = []
        for part in soft.parts:
            hard = [part.transcription.placements[index] for index in part.guess.problem.equations]
            placed = [p for p in part.transcription.all_placements if p.rows is not None]
            places.append([p for p in placed if not any(p is other for other in hard)])
        rows = [
            np.concatenate([r[:0], *(r[p.rows] for p in own)])
            for r, own in zip(soft.rows, places, strict=True)
        ]
        start, sizes = soft.start(self._profile)
        slacks = np.ones(2 * sum(map(len, rows)))
        x, program = np.r_[start.x, slacks], elastic(soft.program, np.concatenate(rows))
        profile = self._profile.with_options(max_iter=200)
        if (
            not len(slacks)
            or not (bent := Reduction(program, x, np.r_[sizes, slacks]).solve(Point(x), profile)).ok
        ):
            return None
        violations = soft.program.violations(bent.point.x[: len(sizes)])
        draw = int(np.argmax([violations[own].max(initial=0) for own in rows]))
        cause, unmet = most_broken(places[draw], violations[soft.rows[draw]])
        if cause is None:
            return None
        return SolveError(
            "no one policy was found that meets the constraints in every draw, though each draw alone has "
            f"one. At the nearest, {cause} in {self.names[draw]}. Loosen that constraint (an equality seldom "
            "holds in all draws at once), or narrow the distributions",
            "no_feasible_path",
            unmet=unmet,
        )

    def _failure(self, joint: Joint, outcome: Outcome) -> SolveError:
        if np.any(joint.program.lower > joint.program.upper):
            return SolveError(
                "no one policy is within the bounds of every draw; narrow the distributions", "infeasible"
            )
        violations = joint.program.violations(outcome.point.x)
        draw = int(np.argmax([violations[rows].max(initial=0) for rows in joint.rows]))
        own = replace(outcome, point=Point(outcome.point.x[joint.columns[draw]]))
        error = failure_at(joint.parts[draw].transcription, own)
        return error.within(place=f"with one policy for all draws, in {self.names[draw]}")
