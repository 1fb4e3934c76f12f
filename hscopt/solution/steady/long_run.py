"""A model as it stands in the long run, or the reason that it has none."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hscopt.control.lags import Varying
from hscopt.control.reading import read_model
from hscopt.control.system import System
from hscopt.control.trees import (
    ZERO,
    At,
    Free,
    Leaf,
    Tree,
    substitute,
    variables_of,
)
from hscopt.errors import InputError
from hscopt.nlp.symbolic import Array
from hscopt.solution.discounting import discount_of
from hscopt.solution.endless import READ
from hscopt.solution.problem import Problem
from hscopt.solution.steady.conditions import Conditions, trial_levels
from hscopt.solution.steady.reduction import reduced

_SHARES = np.array([0.0137, 0.1618, 0.3819, 0.5772, 0.7853, 0.9871])  # of a span: uneven, to miss any season
_REMEDY = "so it has no steady state; hold that at a constant value after some date"


@dataclass(frozen=True)
class LongRun:
    conditions: Conditions
    notes: list[str]
    system: System  # as it was read


class ChangingError(InputError):
    """A model that does not stop changing with time within its horizon."""


def read_long_run(model: Any) -> LongRun:
    """The model's rules are read on past the horizon's end, for dates and for changes that die away later."""
    stated = read_model(model)
    try:
        run = long_run(stated)
    except ChangingError:
        if stated.end - stated.times[-2] < (stated.end - stated.start) / 4:
            raise
        for length in (4, 16, 64):
            with suppress(InputError):
                system = read_model(model, until=stated.start + length * (stated.end - stated.start))
                if len(system.times) > len(stated.times) + 2:
                    break
                return long_run(_paid_at_its_end(system, stated.end))
        raise
    return _after_later_dates(model, run)


def _after_later_dates(model: Any, run: LongRun) -> LongRun:
    """As far as an infinite horizon looks, so that both have the same steady states."""
    stated, rho = run.system, run.conditions.rho
    years = stated.end - stated.start
    try:
        system = read_model(model, until=stated.end + (max(years, READ / rho) if rho else 16 * years))
    except InputError:
        return run
    if system.times[-2] < stated.end:
        return run
    return long_run(_paid_at_its_end(system, stated.end))


def _paid_at_its_end(system: System, end: float) -> System:
    def moved(leaf: Leaf) -> Tree:
        return leaf._replace(time=system.end) if isinstance(leaf, At) and leaf.time == end else leaf

    return replace(
        system, objective=system.objective and substitute(system.objective, moved, keep_names=True)
    )


def long_run(system: System) -> LongRun:
    """Raises InputError if the model never stops changing, or if its long run depends on its whole path."""
    with np.errstate(all="ignore"):
        problem, notes = reduced(Problem(system))
        _require_local(problem)
        since, times = _last_stretch(problem)
        conditions = at_times(problem, times)
    if isinstance(conditions, str):
        raise ChangingError(f"{conditions} never stops changing with time, {_REMEDY}")
    if conditions.rho < 0:
        raise InputError(
            f"the objective's weight grows with time, at the rate {-conditions.rho:.4g}, {_REMEDY}"
        )
    if since > system.start:
        notes.append(f"The model changes with time, and is taken as it stands after t = {since:g}.")
    ends = [leaf for p in problem.points if not p.bound for leaf in variables_of(p.body)]
    ends += variables_of(problem.system.objective or ZERO)
    if conditions.optimised and any(isinstance(leaf, At) and leaf.time > system.start for leaf in ends):
        notes.append("Conditions and payoffs at single dates, such as the horizon's end, play no part.")
    return LongRun(conditions, notes, system)


def at_times(problem: Problem, times: Array, scalars: tuple[float, ...] | None = None) -> Conditions | str:
    """The conditions, if they are the same at all these times but for discounting; or else what changes."""
    held = (0.0,) * len(problem.scalars) if scalars is None else scalars
    found = Conditions(problem, float(times[0]), scalars=held)
    relations, costs = _samples(found, times)
    for index in np.flatnonzero(_differs(relations).any(axis=0)):
        return problem.relations[index].label
    for path in problem.lags:
        if isinstance(path.lag, Varying) and np.ptp(delays := path.lag.at(times)) > 1e-9 * delays.max():
            return f"the delay of {path.source}"
    for path in problem.stepped:
        return f"the stepwise {path.name}, which may move only at its dates,"
    if not found.optimised:
        return found
    sizes = np.abs(costs).max(axis=1, initial=0)
    times, costs, sizes = (part[sizes > 1e-250] for part in (times, costs, sizes))
    if len(times) < 2:
        return "the objective, which has no flow in the last years,"
    rates = -np.diff(np.log(sizes)) / np.diff(times)
    if _differs(costs / sizes[:, None]).any() or np.ptp(rates) > 1e-7 * abs(rates[0]) + 1e-11 / np.ptp(times):
        return "the objective, apart from discounting at a constant rate,"
    fall = np.log(sizes[0] / sizes[-1])
    rho = float(fall / np.ptp(times)) if abs(fall) > 1e-11 else 0.0
    factor, start = discount_of(problem)(times[:2]), problem.system.start
    if not np.isclose(np.log(factor[0] / factor[1]), rho * (times[1] - times[0]), 1e-6, 1e-12):
        factor = np.exp(-rho * (times - (0.0 if start <= 0 <= problem.system.end else start)))
    return replace(found, time=float(times[0]), rho=rho, discount=float(factor[0]))


def _samples(conditions: Conditions, times: Array) -> tuple[Array, Array]:
    """The relations' limits and trial values (by time, trial and relation), and the cost's slopes by time."""
    problem, levels = conditions.problem, trial_levels(conditions)
    z = conditions.slots(levels)
    z[:, : len(problem.paths)] += 0.01 * np.abs(levels[:, conditions.columns]) * conditions.is_rate
    rows, when = np.tile(z, (len(times), 1)), np.repeat(times, len(z))
    bodies = problem.running(rows, when).reshape(len(times), len(z), -1)[:, :, problem.first_relation :]
    limits = np.stack(problem.bounds(times), axis=1)
    bodies = np.where(np.isinf(limits).all(axis=1, keepdims=True), 0, bodies)
    costs = problem.running.jacobian(rows, when)[:, 0].reshape(len(times), -1)
    return np.concatenate([limits, bodies], axis=1), costs[:, np.isfinite(costs).all(axis=0)]


def _differs(samples: Array) -> Array:
    return ~np.isclose(samples, samples[-1], 1e-8, 1e-14, equal_nan=True).all(axis=0)


def _last_stretch(problem: Problem) -> tuple[float, Array]:
    """When the model last changes, and times after that. Where it goes on changing, times that show it."""
    edges = np.array(problem.system.times)
    start, end = edges[0], edges[-1]
    cuts = np.union1d(edges, edges[-2] + (end - edges[-2]) * np.array([0.5, 0.75]))

    def since(first: int) -> Array:
        spans = np.unique(np.r_[first : min(first + 4, len(cuts) - 1), len(cuts) - 2])
        return (cuts[spans, None] + np.diff(cuts)[spans, None] * _SHARES).ravel()

    if len(edges) == 2 and not isinstance(at_times(problem, since(0)), str):
        return start, since(0)
    first = len(cuts) - 1
    while first > 0 and not isinstance(at_times(problem, since(first - 1)), str):
        first -= 1
    earlier = np.diff(edges[edges <= cuts[first]])[-4:]
    recurs = len(earlier) >= 3 and end - cuts[first] < min(1.5 * earlier.max(), (end - start) / 4)
    return cuts[first], since(first - 1 if recurs or first == len(cuts) - 1 else first)


def _require_local(problem: Problem) -> None:
    used = variables_of(problem.cost, *(relation.body for relation in problem.relations))
    for leaf in used:
        if isinstance(leaf, Free):
            raise InputError(
                f"{leaf.name} is chosen once for the whole path, so the steady states depend on that path; "
                f"fix it, as with m.{leaf.name}.fix(VALUE). A final time that is chosen leaves no long run"
            )
    if problem.system.objective is None or not problem.controls:
        return
    for name in problem.integrals:
        raise InputError(
            f"the integral {name} is constrained, or is more than a term of the objective, so the "
            "steady states depend on the whole path; give it a fixed price in the objective instead"
        )
    if not variables_of(problem.cost):
        raise InputError(
            "the objective has no flow over time, only terms at single dates, so it has no long run; "
            "state it as an Integral"
        )
