"""A model as it stands in the long run, or the reason that it has none."""

from dataclasses import dataclass, replace

import numpy as np

from hscopt.control.lags import Varying
from hscopt.control.system import Relation, System
from hscopt.control.trees import (
    ONE,
    ZERO,
    At,
    Free,
    Now,
    Total,
    Tree,
    evaluate,
    linear_terms,
    op,
    substitute,
    variables_of,
)
from hscopt.errors import InputError
from hscopt.nlp.symbolic import Array
from hscopt.solution.discounting import discount_of
from hscopt.solution.problem import Problem
from hscopt.solution.steady.conditions import Conditions

_SHARES = np.array([0.0137, 0.1618, 0.3819, 0.5772, 0.7853, 0.9871])  # of a span: uneven, to miss any season
_REMEDY = "so it has no steady state; hold that at a constant value after some date"


@dataclass(frozen=True)
class LongRun:
    conditions: Conditions
    notes: list[str]


def long_run(system: System) -> LongRun:
    """Raises InputError if the model never stops changing, or if its long run depends on its whole path."""
    with np.errstate(all="ignore"):
        problem, notes = _without_tallies(Problem(system))
        _require_local(problem)
        since, times = _last_stretch(problem)
        conditions = at_times(problem, times)
    if isinstance(conditions, str):
        raise InputError(f"{conditions} never stops changing with time, {_REMEDY}")
    if conditions.rho < 0:
        raise InputError(
            f"the objective's weight grows with time, at the rate {-conditions.rho:.4g}, {_REMEDY}"
        )
    if since > system.start:
        notes.append(f"The model is taken as it stands after t = {since:g}, when it last changes.")
    ends = [leaf for p in problem.points if not p.bound for leaf in variables_of(p.body)]
    ends += variables_of(problem.system.objective or ZERO)
    if conditions.optimised and any(isinstance(leaf, At) and leaf.time > system.start for leaf in ends):
        notes.append("Conditions and payoffs at single dates, such as the horizon's end, play no part.")
    return LongRun(conditions, notes)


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


def _trial_levels(conditions: Conditions, count: int = 12) -> Array:
    """Levels all over the variables' range, so that each branch of a formula is likely to be met."""
    rng, (lower, upper) = np.random.default_rng(0), conditions.box
    shape = (count, len(lower))
    signs = np.where((lower < 0) & (rng.random(shape) < 0.3), -1, 1)
    levels = (
        signs * conditions.scales * 10 ** (rng.uniform(-1, 1, shape) * np.linspace(0.1, 2, count)[:, None])
    )
    inside = np.where(
        np.isfinite(upper - lower), lower + (upper - lower) * rng.random(shape), lower + abs(levels)
    )
    return np.where(
        (lower < levels) & (levels < upper), levels, np.where(lower > -np.inf, inside, upper - abs(levels))
    )


def _samples(conditions: Conditions, times: Array) -> tuple[Array, Array]:
    """The relations' limits and trial values (by time, trial and relation), and the cost's slopes by time."""
    problem, levels = conditions.problem, _trial_levels(conditions)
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


def _without_tallies(problem: Problem) -> tuple[Problem, list[str]]:
    """Leave out each state that adds up a flow and affects nothing. A valued one joins the objective."""
    for index, rate in zip(problem.equations, problem.determined, strict=True):
        if (system := _without_tally(problem, problem.relations[index], rate)) is not None:
            rest, notes = _without_tallies(Problem(system, complete=False))
            name = problem.system.paths[rate].source
            return rest, [
                f"{name} only adds up a flow and affects nothing, so it is left out.",
                *notes,
            ]
    return problem, []


def _without_tally(problem: Problem, equation: Relation, rate: str) -> System | None:
    system, name = problem.system, problem.system.paths[rate].source
    if not name or len(problem.states) == 1:
        return None

    def reads(*trees: Tree) -> bool:
        paths = (system.paths[leaf.name] for leaf in variables_of(*trees) if isinstance(leaf, Now | At))
        return any(name in (path.name, path.source) for path in paths)

    terms = list(linear_terms(equation.body))
    others = [r for r in problem.relations if r is not equation and not (r.bound and r.body == Now(name))]
    integrands = [problem.cost, *(system.integrals[total] for total in problem.integrals)]
    if reads(*(r.body for r in others), *integrands, *(term for _, term in terms if term != Now(rate))):
        return None
    rest = substitute(equation.body, lambda leaf: ZERO if leaf == Now(rate) else leaf)
    flow = op("/", op("-", equation.lower, rest), op("+", *(f for f, term in terms if term == Now(rate))))
    points = [point for point in system.points if not reads(point.body)]
    reduced = replace(system, relations=others, points=points)
    if system.objective is None or not problem.controls:
        return replace(reduced, objective=None)
    final, payoffs = At(name, system.end), list(linear_terms(system.objective, ONE))
    if reads(*(term for _, term in payoffs if term != final)) or _is_limited(problem, name, flow):
        return None
    total = Total(f"the flow into {name}")
    objective = op("+", *(op("*", factor, total if term == final else term) for factor, term in payoffs))
    return replace(reduced, objective=objective, integrals=system.integrals | {total.name: flow})


def _is_limited(problem: Problem, name: str, flow: Tree) -> bool:
    """Whether a state has a condition after the start, or a bound that its flow can take it to."""
    start, end = problem.system.start, problem.system.end
    if any(
        isinstance(leaf, At) and leaf.name == name and leaf.time > start
        for point in problem.points
        for leaf in variables_of(point.body)
    ):
        return True
    now = Conditions(problem, (start + end) / 2, scalars=(1.0,) * len(problem.scalars))
    z, (lower, upper) = now.slots(_trial_levels(now, 200)), now.box[:, now.names.index(name)]
    flows = evaluate(flow, now.time, lambda leaf: z[:, problem.slots.index(leaf)])
    return bool((lower > -np.inf and np.any(flows < 0)) or (upper < np.inf and np.any(flows > 0)))
