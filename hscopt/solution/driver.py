"""From a Pyomo.DAE model to a checked Solution: read it, search, and check the reading."""

from collections import OrderedDict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from hscopt.control.reading import read_model
from hscopt.control.system import System
from hscopt.errors import SolveError
from hscopt.nlp.backends import watched
from hscopt.solution.adaptation import from_solution
from hscopt.solution.attempts import Attempts
from hscopt.solution.chosen import best_delay, first_values
from hscopt.solution.flatness import undetermined_scalars
from hscopt.solution.optima import is_same_optimum
from hscopt.solution.problem import Problem
from hscopt.solution.reading_check import check_reading
from hscopt.solution.search import best_solution
from hscopt.solution.settings import Settings
from hscopt.solution.solution import Solution
from hscopt.solution.steps import MOST_ELEMENTS
from hscopt.solution.work import Work

_REMEMBERED, _FEW_PERIODS = 16, 24

_ambient: ContextVar[Settings | None] = ContextVar("settings", default=None)
_solved: OrderedDict[tuple[str, str], Solution] = OrderedDict()


@contextmanager
def using(settings: Settings) -> Iterator[None]:
    """Make `settings` the default, for whatever a formulation solves while it builds."""
    token = _ambient.set(settings)
    try:
        yield
    finally:
        _ambient.reset(token)


def current_settings() -> Settings:
    return _ambient.get() or Settings()


def forget() -> None:
    """Drop the remembered solutions, as a timing must."""
    _solved.clear()


def solve_model(
    model: Any,
    *,
    solver: str | Path | None = None,
    scheme: str | None = None,
    elements: int | None = None,
    tol: float | None = None,
    starts: int | None = None,
    time_limit: float | None = None,
    points: int | None = None,
    infinite: bool = False,
) -> Solution:
    """Solve an undiscretised Pyomo.DAE model, or simulate one that has no controls.

    Raises SolveError unless the solution passes its checks. Called without options inside a
    formulation's `build`, it follows the options of the command that is running, except `infinite`,
    which lets a discounted model go on for ever.
    """
    ambient = current_settings()
    settings = Settings.of(
        solver, scheme or "radau", elements, tol, starts=starts, time_limit=time_limit, points=points
    )
    if (solver, scheme, elements, tol, starts, points) == (None,) * 6:
        settings = ambient
    limit = ambient.time_limit if time_limit is None else time_limit
    settings = replace(settings, time_limit=limit, progress=ambient.progress, infinite=False)
    if infinite:
        from hscopt.solution.infinite import optimise_for_ever  # which is built on this module

        return optimise_for_ever(model, settings).require_verified()
    return optimise(model, settings).require_verified()


def optimise(
    model: Any,
    settings: Settings | None = None,
    start: Solution | Sequence[Solution] | None = None,
    reuse: bool = True,
) -> Solution:
    """Solve an undiscretised model (or its System), or simulate one without controls.

    Check `.verified` of the result. `start` offers the optima of one or several similar models as further
    starts; with `starts` = 1 the first is the only one. The last few solutions are remembered by all that
    determines them, so a model that differs only in what it reports is not solved again, unless `reuse`
    is off.
    """
    settings = settings or current_settings()
    work = Work(time_limit=settings.time_limit, progress=settings.progress)
    problem = first_problem(model if isinstance(model, System) else read_model(model))
    key = (problem.fingerprint, repr(settings))
    reuse = reuse and not settings.profile.verbose
    with watched(work.tick), np.errstate(all="ignore"):
        if reuse and key in _solved:
            _solved.move_to_end(key)
            solution = _solved[key].of(problem, work)
        else:
            solution = _searched(Attempts(problem, settings, work), start)
            if reuse and solution.verified and len(solution.iterate.mesh.widths) <= MOST_ELEMENTS:
                _solved[key] = solution
                if len(_solved) > _REMEMBERED:
                    _solved.popitem(last=False)
    if not isinstance(model, System):
        began = perf_counter()
        solution = replace(
            solution, checks=solution.checks | {"reading": check_reading(model, solution.iterate)}
        )
        work.check_seconds += perf_counter() - began
    work.seconds = perf_counter() - work.began
    return solution


def first_problem(system: System) -> Problem:
    """With any chosen delay at its first value."""
    return Problem(system, held=first_values(system))


def _searched(attempts: Attempts, start: Solution | Sequence[Solution] | None) -> Solution:
    problem, settings = attempts.problem, attempts.settings
    offers, continuous = _offers(problem, start), _continuous(attempts) if problem.stepped else None
    offers += _offers(problem, continuous)
    solution = best_delay(attempts, offers) if problem.held else _in_short_steps(attempts, continuous)
    solution = solution or best_solution(attempts, offers)
    if not solution.verified:
        return solution
    flat = undetermined_scalars(Attempts(solution.iterate.problem, settings, attempts.work), solution)
    survey = solution.survey.with_undetermined(dict(solution.survey.undetermined) | flat, solution)
    if continuous and problem.sign * ((solution.objective or 0) - (continuous.objective or 0)) < 0:
        continuous = _continuous(attempts, solution)  # the steps led to a better basin
    return replace(solution, survey=replace(survey, continuous=continuous.objective if continuous else None))


def _in_short_steps(attempts: Attempts, continuous: Solution | None) -> Solution | None:
    """Many short periods leave no coarse mesh to search on, and hardly move an optimum. So by default the
    search of the continuous problem serves, and each of its optima is solved in steps."""
    if continuous is None or attempts.settings.starts or len(attempts.problem.period_starts) <= _FEW_PERIODS:
        return None
    found = []
    for optimum in continuous.optima:
        try:
            found.append(from_solution(attempts, attempts.settings, optimum))
        except SolveError as error:
            if error.status == "time_limit":
                raise
            return None
    best, *others = sorted(found, key=lambda each: attempts.problem.sign * (each.objective or 0.0))
    distinct = tuple(other for other in others if not is_same_optimum(best.iterate, other.iterate))
    return replace(best, survey=replace(continuous.survey, others=distinct))


def _continuous(attempts: Attempts, start: Solution | None = None) -> Solution | None:
    """The optimum without the steps, which shows what they cost and is a start near them."""
    problem = first_problem(attempts.problem.stated.without_steps())
    try:
        found = _searched(Attempts(problem, attempts.settings, attempts.work), start)
    except SolveError as error:
        if error.status == "time_limit":
            raise
        return None
    return found if found.verified else None


def _offers(problem: Problem, start: Solution | Sequence[Solution] | None) -> list[Solution]:
    """The optima of the given solutions that have this problem's variables and horizon."""
    given = [start] if isinstance(start, Solution) else list(start or ())
    horizon = (problem.system.start, problem.system.end)
    fitting = [
        other for other in given if (other.iterate.problem.slots, other.horizon) == (problem.slots, horizon)
    ]
    return fitting + [rival for other in fitting for rival in other.survey.others]
