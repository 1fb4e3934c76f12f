"""Solving a Problem on one mesh: where to start, the late years, and the cause of a failure."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from hscopt.control.mesh import Mesh
from hscopt.errors import SolveError
from hscopt.inputs.profiles import Profile
from hscopt.nlp.backends import Outcome
from hscopt.nlp.program import Point, Program, selection
from hscopt.nlp.reduction import Reduction
from hscopt.nlp.symbolic import Array
from hscopt.solution.discounting import discount_factor
from hscopt.solution.integrator import IntegrationError, Simulation
from hscopt.solution.iterate import Iterate
from hscopt.solution.problem import Problem
from hscopt.solution.singular import slope_penalty
from hscopt.solution.transcription import Placement, Transcription, linear_block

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


def first_guesses(problem: Problem, mesh: Mesh, width: float) -> Iterator[Iterate]:
    """The path that the declared controls bring about, if it is reasonable; then the declared values."""
    values = {p.name: p.guess(mesh.state_times if p.kind == "state" else mesh.times) for p in problem.stored}
    scalars = np.array([problem.system.free.get(leaf[1], 0.0) for leaf in problem.scalars])
    declared = Iterate(problem, mesh, values, scalars)
    limits = problem.point_limits(None, mesh.edges[:1])[0]
    for index, point in enumerate(problem.points):
        if (
            point.equality
            and point.body[0] == "at"
            and point.body[1] in problem.states
            and point.body[2] == mesh.edges[0]
        ):
            column = values[point.body[1]]
            column[slice(1) if column[1:].any() else slice(None)] = limits[2 * index]
    places = [problem.place[name] for name in problem.states]
    initial = np.array([values[name][0] for name in problem.states])
    sizes = np.r_[1e-3 * declared.scales[places], np.full(problem.first_relation, np.inf)]
    try:
        edges = np.r_[mesh.edges[: -1 : max(len(mesh.edges) // 200, 1)], mesh.edges[-1]]
        simulation = Simulation(
            problem, declared.arguments, initial, edges, sizes, 1e-4, width=width, budget=20_000
        )
    except IntegrationError:
        pass
    else:
        states, z = simulation.states(mesh.state_times), simulation.arguments(mesh.inner_times)
        lower, upper = problem.box(mesh.inner_times)
        margin = np.maximum(declared.scales, np.median(np.abs(z), axis=0))
        if np.all(np.abs(z) < 1e6 * np.maximum(declared.scales, 1)) and np.all(
            (z > lower - margin) & (z < upper + margin)
        ):
            simulated = {p.name: z[:, problem.place[p.name]] for p in problem.stored}
            yield replace(declared, values=simulated | dict(zip(problem.states, states.T, strict=True)))
    yield declared


def solve_on_mesh(
    transcription: Transcription, guess: Iterate, profile: Profile, work: Work, strengths: dict[str, float]
) -> Iterate | Outcome:
    """The optimal iterate, or the outcome of the attempt that failed."""
    program, start = transcription.program, transcription.point(guess)
    program = replace(program, blocks=program.blocks + slope_penalty(transcription, guess, strengths))
    sizes = _sizes(transcription, guess)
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


def _sizes(transcription: Transcription, guess: Iterate) -> Array:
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


def explain_failure(
    guess: Iterate, mesh: Mesh, width: float, outcome: Outcome, profile: Profile
) -> SolveError:
    """Say which constraint is at fault, and when.

    The equations of motion and the bounds of the controls are kept, and all other constraints may bend
    at a price. Whichever still bends cannot be met.
    """
    soft = Transcription(guess.problem, mesh, width, soft=True)
    hard = [soft.placements[index] for index in guess.problem.equations]
    places = [p for p in soft.all_placements if p.rows is not None and not any(p is other for other in hard)]
    if places:
        start, sizes = soft.point(guess).x, _sizes(soft, guess)
        rows = np.concatenate([place.rows for place in places if place.rows is not None])
        start, sizes = np.r_[start, np.ones(2 * len(rows))], np.r_[sizes, np.ones(2 * len(rows))]
        bent = Reduction(_elastic(soft.program, rows), start, sizes).solve(Point(start), profile)
        found = _worst(places, soft.program.violations(bent.point.x[: soft.size])) if bent.ok else None
        if found:
            return SolveError(f"the problem is infeasible: {found}", "infeasible")
    whole = Transcription(guess.problem, mesh, width)
    found = _worst(
        [p for p in whole.all_placements if p.rows is not None], whole.program.violations(outcome.point.x)
    )
    crossed = np.flatnonzero(whole.program.lower > whole.program.upper)
    if len(crossed):
        labels = [
            p.relation.label
            for p in whole.all_placements
            if p.columns is not None and crossed[0] in p.columns
        ]
        found = f"{' and '.join(dict.fromkeys(labels))} contradict each other at t = {whole.column_times[crossed[0]]:.4g}"
    where = (
        found
        or "every constraint holds, but the point is not optimal; the problem may be unbounded or badly scaled"
    )
    return SolveError(f"no solution: {outcome.message}; at the last point {where}", outcome.status)


def _elastic(program: Program, rows: Array) -> Program:
    """The program that minimises the sum of the given rows' violations."""
    size, count, outputs = len(program.lower), 2 * len(rows), 1 + len(program.row_lower)
    widen, no_objective = (
        sparse.eye_array(size, size + count),
        sparse.diags_array(np.r_[0.0, np.ones(outputs - 1)]),
    )
    blocks = [
        replace(b, gather=(b.gather @ widen).tocsr(), scatter=(b.scatter @ no_objective).tocsr())
        for b in program.blocks
    ]
    scatter = selection(1 + np.r_[rows, rows], outputs, np.repeat([1, -1], len(rows))) + selection(
        np.zeros(count, int), outputs
    )
    blocks.append(linear_block(selection(size + np.arange(count), size + count), scatter.tocsr()))
    lower, upper = np.r_[program.lower, np.zeros(count)], np.r_[program.upper, np.full(count, np.inf)]
    return Program(blocks, lower, upper, program.row_lower, program.row_upper)


def _worst(places: list[Placement], violations: Array) -> str | None:
    place = max(places, key=lambda place: violations[place.rows].max(initial=0), default=None)
    if place is None or not (broken := violations[place.rows] > 1e-6).any():
        return None
    times, worst = place.times[place.active][broken], violations[place.rows].max()
    when = "" if np.isnan(times[0]) or " at t = " in place.relation.name else f" at t = {times[0]:.4g}"
    if len(times) > 1:
        when = f" between t = {times[0]:.4g} and t = {times[-1]:.4g}"
    if np.isinf(worst):
        return f"{place.relation.label} cannot be evaluated{when}; check its divisions, logarithms and roots"
    return f"{place.relation.label} is not met{when} (by up to {worst:.3g})"
