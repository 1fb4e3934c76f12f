"""From a start to a checked optimum near it: solve, adapt the discretisation, and solve again."""

from collections.abc import Callable
from dataclasses import replace
from time import perf_counter

import numpy as np

from hscopt.control.mesh import RADAU, uniform_mesh
from hscopt.errors import SolveError
from hscopt.solution.attempts import Attempts
from hscopt.solution.checks import run_checks
from hscopt.solution.iterate import Aids, Iterate
from hscopt.solution.order import first_scheme, is_open
from hscopt.solution.refinement import Layout, state_factors
from hscopt.solution.residuals import Residuals, state_errors
from hscopt.solution.rounding import FIRST_WIDTH, first_width
from hscopt.solution.settings import Settings
from hscopt.solution.solution import Solution
from hscopt.solution.steps import Choices, Record, adapted, tightened
from hscopt.solution.transcription import Transcription

_MOST_PASSES = 24
_FEWEST_TO_CLIMB = 1000


def converge(
    attempts: Attempts,
    settings: Settings,
    choices: Choices,
    known: Iterate | None,
    checked: bool = True,
    until: Callable[[Iterate], bool] = lambda _: False,
) -> Solution:
    """Unless it is `checked`, the solution stops at the estimates of its error, and has no checks. It stops
    sooner at a pass for which `until` holds. Targets that were tightened only serve the checks, so from
    then on the first pass that is verified ends it."""
    work, record = attempts.work, Record(settings)
    for number in range(_MOST_PASSES):
        known, choices = _solve(attempts, settings, choices, known, first=number == 0)
        residuals, used, last = record.add(known), choices, number == _MOST_PASSES - 1
        last = last or until(known)
        choices = used if last else adapted(used, record)
        if choices != used and used.caution == 1:
            continue
        began = perf_counter()
        checks = run_checks(residuals, settings, record.rounding.loss) if checked else {}
        work.check_seconds += perf_counter() - began
        solution = Solution(known, checks, work, used.layout, settings.elements is None)
        if solution.verified or last:
            break
        if choices == used and (choices := tightened(used, record, checks)) == used:
            break
    return solution


def _solve(
    attempts: Attempts, settings: Settings, choices: Choices, known: Iterate | None, first: bool
) -> tuple[Iterate, Choices]:
    """Solve as chosen; failing that, with fewer points, with kinks rounded, or at first on a finer mesh."""
    problem, mesh = attempts.problem, choices.layout.mesh(attempts.problem, settings)
    attempts.work.stage = f"a mesh of {len(mesh.widths):,} elements"
    transcription = Transcription(problem, mesh, choices.width)
    if is_open(settings) and mesh.scheme != RADAU:
        if isinstance(path := attempts.briefly(transcription, choices.aids, known), Iterate):
            return path, choices
        lower = replace(choices, layout=choices.layout.of_three_points(problem, settings))
        return _solve(attempts, settings, lower, known, first)
    found = attempts.insist(transcription, choices.aids, known)
    if isinstance(found, Iterate):
        return found, choices
    verdicts = {outcome.status for _, outcome in found}
    unbounded = "unbounded" in verdicts and "infeasible" not in verdicts
    if problem.has_kinks and choices.width == 0 and not unbounded:
        return _solve(attempts, settings, replace(choices, width=FIRST_WIDTH), known, first)
    error = attempts.explain(transcription, found)
    if (
        first
        and settings.refines
        and isinstance(error, SolveError)
        and error.status not in ("infeasible", "no_feasible_path", "unbounded")
    ):
        finer = choices.layout.finer(mesh, np.full(len(mesh.widths), 3.9))
        return _solve(attempts, settings, replace(choices, layout=finer), known, False)
    raise error


def from_scratch(attempts: Attempts, settings: Settings, known: Iterate | None = None) -> Solution:
    """Converge from the declared values, or from a rough solution on any mesh."""
    problem = attempts.problem
    layout = Layout.first(problem, settings, first_scheme(problem, settings, known))
    choices = Choices(layout, first_width(problem), kept_aids(known))
    if not settings.refines:
        choices = replace(choices, aids=replace(choices.aids, damping={}, viscosity={}))
    if known is not None and known.masses and settings.scheme.order > 1:
        record = Record(settings, rough=True)
        record.add(known)
        choices = adapted(choices, record)
    elif known is None and settings.refines:
        choices = replace(choices, layout=fitted_to_guess(attempts, settings, choices.layout, 2000))
    if settings.elements and settings.scheme.order > 1 and problem.controls:
        known, choices = _climb(attempts, settings, choices, known, settings.elements)
    return converge(attempts, settings, choices, known)


def from_solution(attempts: Attempts, settings: Settings, start: Solution) -> Solution:
    """Converge from the solution of a similar problem, on its mesh if that still fits."""
    problem, before = attempts.problem, start.iterate.problem
    kept = (
        is_open(settings) and start.layout.scheme.order > 1 and first_scheme(problem, settings, None) != RADAU
    )
    layout = Layout.first(problem, settings, start.layout.scheme if kept else None)
    choices = Choices(layout, first_width(problem), kept_aids(start.iterate))
    same = before.structure == problem.structure and len(before.stepped) == len(problem.stepped)
    if same and before.operators == problem.operators and start.iterate.mesh.scheme == layout.scheme:
        choices = replace(choices, width=choices.width if start.iterate.width else 0.0)
        if settings.elements is None and not choices.width:
            size = start.layout.inherited or len(start.layout.grid)
            own = replace(start.layout, inherited=size)
            if len(own.grid) > 1.4 * size:
                own = replace(layout, switches=own.switches)
            choices = replace(choices, layout=own)
    return converge(attempts, settings, choices, adopted(attempts, start.iterate))


def kept_aids(known: Iterate | None) -> Aids:
    """Those that a refinement starts with. A positive state needs help only if it comes near zero."""
    if known is None:
        return Aids()
    aids, lower = known.aids, known.problem.box(known.mesh.inner_times)[0]
    candidates = dict.fromkeys(aids.positive + aids.small)
    small = tuple(n for n in candidates if known.values[n][1:].min() < 0.03 * known.values[n].max())
    unbounded = tuple(name for name in small if lower[:, known.problem.place[name]].min() < 0)
    return Aids(damping=aids.damping, viscosity=aids.viscosity, positive=unbounded, small=small)


def adopted(attempts: Attempts, other: Iterate) -> Iterate:
    """Another problem's iterate as a start for this one."""
    same = other.problem.structure == attempts.problem.structure
    return replace(other, problem=attempts.problem, masses=other.masses if same else [])


def fitted_to_guess(attempts: Attempts, settings: Settings, layout: Layout, most: int) -> Layout:
    """Refining for the simulated path costs less than a solve, and on too coarse a mesh the equations
    may have no solution at all."""
    for _ in range(3):
        mesh = layout.mesh(attempts.problem, settings)
        if (guess := attempts.simulated.on(mesh)) is None:
            break
        errors = state_errors(replace(guess, width=first_width(attempts.problem)))
        finer = layout.finer(mesh, state_factors(errors, settings.path_limit, len(mesh.scheme.points)))
        if not len(layout.grid) < len(finer.grid) <= most:
            break
        layout = finer
    return layout


def _climb(
    attempts: Attempts, settings: Settings, choices: Choices, known: Iterate | None, elements: int
) -> tuple[Iterate | None, Choices]:
    """Start a large fixed mesh from the solution on one a tenth its size: it halves the time."""
    if elements < _FEWEST_TO_CLIMB:
        return known, choices
    known, choices = _climb(attempts, settings, choices, known, elements // 10)
    problem = attempts.problem
    mesh = uniform_mesh(settings.scheme, problem.system.times, problem.operators, elements // 10)
    found = attempts.insist(Transcription(problem, mesh, choices.width), Aids(), known)
    if not isinstance(found, Iterate):
        return None, choices
    return found, replace(
        choices, width=Record(settings).rounding.next_width(Residuals(found), choices.width)
    )
