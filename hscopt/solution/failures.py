"""Why a solve failed: which constraint, and when."""

from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hscopt.errors import SolveError, Unmet
from hscopt.inputs.profiles import Profile
from hscopt.nlp.backends import Outcome
from hscopt.nlp.program import Point, Program, selection
from hscopt.nlp.reduction import Reduction
from hscopt.nlp.symbolic import Array
from hscopt.solution.convexity import has_linear_constraints
from hscopt.solution.iterate import Iterate
from hscopt.solution.on_mesh import column_sizes
from hscopt.solution.problem import Problem
from hscopt.solution.starts import Starts
from hscopt.solution.transcription import Placement, Transcription, linear_block
from hscopt.solution.work import Work

_WHAT_TO_TRY = (
    "One may exist all the same: try starting values nearer to it (initialize=...), more --starts, "
    "or loosening that constraint to see how near a path comes"
)
Failure = tuple[Iterate, Outcome]  # a start, and where the solver got from it


def diagnosis(
    whole: Transcription, failures: list[Failure], declared: Iterate, profile: Profile, work: Work
) -> SolveError:
    """Why there is no solution on this mesh.

    A solver's "infeasible" is only local. We say it where bounds contradict each other, where the
    constraints are linear, or where three very different starts all come equally close to feasibility.
    """
    problem, verdicts = whole.problem, {outcome.status: outcome for _, outcome in failures}
    if "unbounded" in verdicts and "infeasible" not in verdicts:
        return failure_at(whole, verdicts["unbounded"])
    soft = Transcription(problem, whole.mesh, whole.width, soft=True)
    nearest = [_nearest_to_feasible(soft, failures[0][0], profile, work)]
    linear = has_linear_constraints(problem)
    if nearest[0] and nearest[0].unmet and not linear:
        declared = declared.on(whole.mesh)
        starts = islice(Starts(declared, failures[0][0].on(whole.mesh), whole.width), 2)
        nearest += [_nearest_to_feasible(soft, s.guess, profile, work) if s else None for s in starts]
    found = sorted((item for item in nearest if item), key=lambda item: item.shortfall)
    if not found or not found[0].unmet:
        error = failure_at(whole, failures[0][1])
        if error.status != "infeasible" or linear or failures[0][1].iterations == 0:
            return error
        return SolveError(f"{error}. {_WHAT_TO_TRY}", "no_feasible_path", unmet=error.unmet)
    # A scalar, such as a free final time, can have no end of basins.
    if (
        linear
        or not problem.scalars
        and (len(found) >= 2 + (None not in nearest) and found[-1].shortfall < 1.01 * found[0].shortfall)
    ):
        return SolveError(f"the problem is infeasible: {found[0].cause}", "infeasible", unmet=found[0].unmet)
    message = f"no feasible path was found: on the nearest, {found[0].cause}. {_WHAT_TO_TRY}"
    return SolveError(message, "no_feasible_path", unmet=found[0].unmet)


class _Nearest(NamedTuple):
    shortfall: float
    cause: str | None
    unmet: Unmet | None


def _nearest_to_feasible(
    soft: Transcription, guess: Iterate, profile: Profile, work: Work
) -> _Nearest | None:
    """The equations of motion and the bounds of the controls are kept, and all other constraints may bend
    at a price. Whichever still bends cannot be met near this start."""
    hard = [soft.placements[index] for index in guess.problem.equations]
    places = [p for p in soft.all_placements if p.rows is not None and not any(p is other for other in hard)]
    if not places:
        return None
    start, sizes = soft.point(guess).x, column_sizes(soft, guess)
    rows = np.concatenate([place.rows for place in places if place.rows is not None])
    start, sizes = np.r_[start, np.ones(2 * len(rows))], np.r_[sizes, np.ones(2 * len(rows))]
    bent = work.count(
        Reduction(elastic(soft.program, rows), start, sizes).solve(
            Point(start), profile.with_options(max_iter=200)
        )
    )
    if not bent.ok:
        return None
    violations = soft.program.violations(bent.point.x[: soft.size])
    return _Nearest(float(violations[rows].sum()), *most_broken(places, violations))


def failure_at(whole: Transcription, outcome: Outcome) -> SolveError:
    """The solver's verdict, and what is most wrong at its last point."""
    if outcome.status == "unbounded":
        sizes, scalars = np.abs(outcome.point.x), whole.problem.scalars
        largest = {name: sizes[columns].max() for name, columns in whole.columns.items()}
        largest |= {
            leaf.name: size for leaf, size in zip(scalars, sizes[whole.size - len(scalars) :], strict=True)
        }
        return unbounded(whole.problem, largest)
    found, unmet = most_broken(
        [p for p in whole.all_placements if p.rows is not None], whole.program.violations(outcome.point.x)
    )
    crossed = np.flatnonzero(whole.program.lower > whole.program.upper)
    if len(crossed):
        labels = [
            p.relation.label
            for p in whole.all_placements
            if p.columns is not None and crossed[0] in p.columns
        ]
        when = whole.column_times[crossed[0]]
        found = f"{' and '.join(dict.fromkeys(labels))} contradict each other at t = {when:.4g}"
        unmet = None
    where = (
        found or "every constraint holds, but it is not optimal; the problem may be unbounded or badly scaled"
    )
    if "not a number" in outcome.message:
        where += ". Give the variables starting values (initialize=...) and bounds at which it is defined"
    return SolveError(
        f"no solution: {outcome.message}; at the last point {where}", outcome.status, unmet=unmet
    )


def unbounded(problem: Problem, sizes: dict[str, float]) -> SolveError:
    """`sizes` says how large the variables have become."""
    names = [name for name, size in sizes.items() if size >= 1e-6 * max(sizes.values())][:4]
    return SolveError(
        f"no solution: the objective keeps improving as {' and '.join(names)} "
        f"grow{'s' * (len(names) == 1)} without limit. Is a bound or a terminal condition missing, "
        f"and is the objective meant to be {'maximised' if problem.sign < 0 else 'minimised'}?",
        "unbounded",
    )


def elastic(program: Program, rows: Array) -> Program:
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
    ties = None if program.ties is None else np.r_[program.ties, size + np.arange(count)]
    return Program(blocks, lower, upper, program.row_lower, program.row_upper, ties)


def most_broken(places: list[Placement], violations: Array) -> tuple[str | None, Unmet | None]:
    place = max(places, key=lambda place: violations[place.rows].max(initial=0), default=None)
    if place is None or not (broken := violations[place.rows] > 1e-6).any():
        return None, None
    times, worst = place.times[place.active][broken], violations[place.rows].max()
    when = "" if np.isnan(times[0]) or " at t = " in place.relation.name else f" at t = {times[0]:.4g}"
    if len(times) > 1:
        when = f" between t = {times[0]:.4g} and t = {times[-1]:.4g}"
    label = place.relation.label
    if np.isinf(worst):
        return f"{label} cannot be evaluated{when}; check its divisions, logarithms and roots", None
    detail = f"is not met{when} (by up to {worst:.3g})"
    return f"{label} {detail}", Unmet(place.relation.name, label, detail)
