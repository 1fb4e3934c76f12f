"""Solving a Problem on one mesh: the whole horizon, then its heavily discounted years again."""

from dataclasses import dataclass, replace

import numpy as np

from hscopt.inputs.profiles import Profile
from hscopt.nlp.backends import Outcome
from hscopt.nlp.program import Point
from hscopt.nlp.reduction import Reduction
from hscopt.nlp.symbolic import Array
from hscopt.solution.discounting import discount_factor
from hscopt.solution.iterate import Iterate
from hscopt.solution.singular import slope_penalty
from hscopt.solution.transcription import Transcription

# The solver's tolerance settles the path while the discount factor is above the first share of its
# starting value. The years after it falls to the second are then solved again, at their own scale.
_FAINT, _RESTART = 1e-5, 1e-4


@dataclass
class Work:
    """What a solve has cost so far."""

    solver: str = ""
    solves: int = 0
    iterations: int = 0
    solver_seconds: float = 0.0
    check_seconds: float = 0.0
    seconds: float = 0.0

    def count(self, outcome: Outcome) -> Outcome:
        self.solver = outcome.solver if outcome.solver != "none" else self.solver
        self.solves += 1
        self.iterations += outcome.iterations
        self.solver_seconds += outcome.seconds
        return outcome


def solve_on_mesh(
    transcription: Transcription, guess: Iterate, profile: Profile, work: Work, strengths: dict[str, float]
) -> Iterate | Outcome:
    """The optimal iterate, or the outcome of the attempt that failed."""
    program, start = transcription.program, transcription.point(guess)
    program = replace(program, blocks=program.blocks + slope_penalty(transcription, guess, strengths))
    if not transcription.problem.controls and not transcription.problem.scalars:
        # The guess nearly solves a simulation already, and IPOPT would push it away from the bounds.
        profile = profile.with_options(bound_push=1e-12, slack_bound_push=1e-12, warm_start_bound_push=1e-12)
    sizes = column_sizes(transcription, guess)
    if not profile.factorises_hessian and transcription.problem.controls:
        sizes = sizes / np.sqrt(_weights(transcription, guess))
    outcome = work.count(Reduction(program, start.x, sizes).solve(start, profile))
    if not outcome.ok:
        return outcome
    assert outcome.point.y is not None
    iterate = transcription.iterate(outcome.point.x, outcome.point.y)
    if not transcription.problem.controls:
        return iterate

    mesh, times = transcription.mesh, transcription.column_times
    factors, settled = discount_factor(iterate)(mesh.edges), 0
    while factors[-1] < _FAINT * factors[settled]:
        # By the principle of optimality the rest of the path is optimal given its past.
        later = max(int(np.argmax(factors < _RESTART * factors[settled])) - 1, settled + 1)
        if later >= len(mesh.widths):
            break
        free = times > mesh.edges[later] + (mesh.hair if mesh.scheme.points[-1] == 1 else -mesh.hair)
        for name in transcription.problem.states:
            free[transcription.columns[name]] = mesh.state_times > mesh.edges[later]
        point = transcription.point(iterate)
        begin = (
            Point(np.where(free, start.x, point.x), start.y, start.z)
            if start.y is not None
            else Point(point.x)
        )
        tail = Reduction(program, point.x, sizes, free)
        outcome = work.count(tail.solve(begin, profile))
        if not outcome.ok or transcription.problem.integrals:
            return replace(
                iterate, determined_until=float(mesh.edges[np.argmax(factors < _FAINT * factors[settled])])
            )
        assert outcome.point.y is not None and point.y is not None
        iterate, settled = (
            transcription.iterate(outcome.point.x, np.where(tail.rows, outcome.point.y, point.y)),
            later,
        )
    return iterate


def column_sizes(transcription: Transcription, guess: Iterate) -> Array:
    sizes = np.empty(transcription.size)
    for name, columns in transcription.columns.items():
        sizes[columns] = guess.scales[guess.problem.place[name]]
    sizes[transcription.size - len(guess.scalars) :] = guess.scales[len(guess.problem.paths) :]
    return sizes


def _weights(transcription: Transcription, guess: Iterate) -> Array:
    """How much each column's time counts in the objective, and so in its curvature; at most one."""
    mesh = transcription.mesh
    times = np.maximum(transcription.column_times, mesh.edges[0])
    weights = discount_factor(guess)(times) * mesh.widths[mesh.element_of(times)]
    return np.maximum(weights / weights.max(), _FAINT / 10)
