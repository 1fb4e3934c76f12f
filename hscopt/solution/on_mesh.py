"""Solving a Problem on one mesh: the whole horizon, then its heavily discounted years again."""

from dataclasses import replace

import numpy as np

from hscopt.control.trees import Free, Literal, Slot, Total, op
from hscopt.inputs.profiles import Profile
from hscopt.nlp.backends import Outcome
from hscopt.nlp.kernel import kernel_of
from hscopt.nlp.program import Block, Point, Program, selection
from hscopt.nlp.reduction import Reduction
from hscopt.nlp.symbolic import Array
from hscopt.solution.discounting import discount_factor
from hscopt.solution.iterate import Aids, Iterate
from hscopt.solution.singular import slope_penalty
from hscopt.solution.transcription import Transcription
from hscopt.solution.work import Work

# The solver's tolerance settles the path while the discount factor is above the first share of its
# starting value. The years after it falls to the second are then solved again, at their own scale.
FAINT, RESTART = 1e-5, 1e-4
_DRIFT = 1e-6  # by how much, relatively, that may change an integral in a constraint


def solve_on_mesh(
    transcription: Transcription, guess: Iterate, profile: Profile, work: Work, aids: Aids
) -> Iterate | Outcome:
    """The optimal iterate, or the outcome of the attempt that failed."""
    program, start = aided(transcription, guess, aids), transcription.point(guess)
    start.x = np.clip(start.x, program.lower, np.maximum(program.lower, program.upper))
    if (left := work.seconds_left) is not None:
        profile = profile.with_options(max_wall_time=max(left, 0) + 0.01)
    if not transcription.problem.controls and not transcription.problem.scalars:
        # The guess nearly solves a simulation already, and IPOPT would push it away from the bounds.
        profile = profile.with_options(bound_push=1e-12, slack_bound_push=1e-12, warm_start_bound_push=1e-12)
    sizes = solver_sizes(transcription, guess, start.x, profile, aids)
    outcome = work.count(Reduction(program, start.x, sizes).solve(start, profile))
    if not outcome.ok:
        return outcome
    assert outcome.point.y is not None
    iterate = transcription.iterate(outcome.point.x, outcome.point.y)
    if transcription.problem.controls and aids.settle:
        iterate = _settle_late_years(transcription, program, start, iterate, sizes, profile, work)
        work.reached = transcription.problem.sign * iterate.objective
    iterate.aids = aids
    return iterate


def aided(transcription: Transcription, guess: Iterate, aids: Aids) -> Program:
    program, problem, mesh = transcription.program, transcription.problem, transcription.mesh
    blocks = program.blocks + slope_penalty(transcription, guess, aids)
    lower, upper = program.lower.copy(), program.upper.copy()
    for name, cap in aids.caps.items():
        side, columns = upper if cap > 0 else lower, transcription.columns[name]
        side[columns] = np.clip(cap, program.lower[columns], program.upper[columns])
    for place, leaf in enumerate(problem.scalars if aids.held else ()):
        if isinstance(leaf, Free):
            lower[place - len(problem.scalars)] = upper[place - len(problem.scalars)] = guess.scalars[place]
    for name in aids.positive:
        columns = transcription.columns[name]
        lower[columns] = np.clip(0, lower[columns], upper[columns])
    for name, target in aids.targets.items():
        if name in problem.states:
            chosen, size = (
                np.arange(transcription.size)[transcription.columns[name]],
                guess.scales[problem.place[name]],
            )
            weights = np.r_[0, mesh.weights * discount_factor(guess)(mesh.inner_times)]
        else:
            place = problem.scalars.index(Free(name))
            chosen, weights = np.array([transcription.size - len(problem.scalars) + place]), np.ones(1)
            size = guess.scales[len(problem.paths) + place]
        size = max(size, np.abs(target).max())
        offset = -(target + np.zeros(len(chosen)))[:, None]
        scatter = selection(
            np.zeros(len(chosen), int),
            1 + len(program.row_lower),
            aids.pull * weights / weights.sum() / size**2,
        )
        square = kernel_of((op("^", Slot("z", 0), Literal(2.0)),), 1, 0)
        blocks.append(
            Block(square, selection(chosen, transcription.size), offset, np.zeros((len(chosen), 0)), scatter)
        )
    return replace(program, blocks=blocks, lower=lower, upper=upper)


def _settle_late_years(
    transcription: Transcription,
    program: Program,
    start: Point,
    iterate: Iterate,
    sizes: Array,
    profile: Profile,
    work: Work,
) -> Iterate:
    """By the principle of optimality the rest of a path is optimal given its past."""
    mesh, discount = transcription.mesh, discount_factor(iterate)
    factors, settled = discount(mesh.edges), 0
    while factors[-1] < FAINT * factors[settled]:
        later = max(int(np.argmax(factors < RESTART * factors[settled])) - 1, settled + 1)
        if later >= len(mesh.widths):
            break
        faint = float(mesh.edges[np.argmax(factors < FAINT * factors[settled])])
        undetermined = replace(iterate, determined_until=faint)
        if not discount.direct:
            return undetermined
        free, point = columns_after(transcription, mesh.edges[later]), transcription.point(iterate)
        begin = (
            Point(point.x) if start.y is None else Point(np.where(free, start.x, point.x), start.y, start.z)
        )
        prices = iterate.integral_multipliers
        tail = Reduction(priced(program, np.arange(len(prices)), prices), point.x, sizes, free)
        outcome = work.count(tail.solve(begin, profile))
        integrals = slice(1, 1 + len(iterate.integral_multipliers))
        drift = np.abs(program.values(outcome.point.x)[integrals])
        totals = [iterate.scalars[iterate.problem.scalars.index(Total(n))] for n in iterate.problem.integrals]
        if not outcome.ok or np.any(drift > _DRIFT * np.abs(totals)):
            return undetermined
        assert outcome.point.y is not None and point.y is not None
        iterate = transcription.iterate(outcome.point.x, np.where(tail.rows, outcome.point.y, point.y))
        settled = later
    return iterate


def columns_after(transcription: Transcription, edge: float) -> Array:
    mesh = transcription.mesh
    free = transcription.column_times > edge + (mesh.hair if mesh.scheme.points[-1] == 1 else -mesh.hair)
    for name in transcription.problem.states:
        free[transcription.columns[name]] = mesh.state_times > edge
    return free


def priced(program: Program, rows: Array, prices: Array) -> Program:
    """The program with some rows, those of integrals, moved into the objective at the given prices.

    The late years hardly change an integral, so they take its multiplier as given.
    """
    if len(prices) == 0:
        return program
    outputs = 1 + len(program.row_lower)
    targets, factors = np.arange(outputs), np.ones(outputs)
    targets[1 + rows], factors[1 + rows] = 0, prices
    move = selection(targets, outputs, factors)
    return replace(program, blocks=[replace(b, scatter=(b.scatter @ move).tocsr()) for b in program.blocks])


def solver_sizes(
    transcription: Transcription, guess: Iterate, x: Array, profile: Profile, aids: Aids
) -> Array:
    """What each column is divided by, for a solve from `x`."""
    sizes = column_sizes(transcription, guess)
    for name in (*aids.small, *aids.caps):
        columns = transcription.columns[name]
        sizes[columns] = np.clip(
            10 * np.abs(x[columns]), (1e-9 if name in aids.small else 1e-6) * sizes[columns], sizes[columns]
        )
    if not profile.factorises_hessian and transcription.problem.controls:
        sizes = sizes / np.sqrt(_weights(transcription, guess))
    return sizes


def column_sizes(transcription: Transcription, guess: Iterate) -> Array:
    sizes = np.empty(transcription.size)
    for name, columns in transcription.columns.items():
        sizes[columns] = guess.scales[guess.problem.place[name]]
    memory = transcription.memory
    sizes[memory.columns] = guess.scales[[guess.problem.place[name] for name in memory.sources]]
    sizes[transcription.size - len(guess.scalars) :] = guess.scales[len(guess.problem.paths) :]
    return sizes


def _weights(transcription: Transcription, guess: Iterate) -> Array:
    """How much each column's time counts in the objective, and so in its curvature; at most one."""
    mesh = transcription.mesh
    times = np.maximum(transcription.column_times, mesh.edges[0])
    weights = discount_factor(guess)(times) * mesh.widths[mesh.element_of(times)]
    return np.maximum(weights / weights.max(), FAINT / 10)
