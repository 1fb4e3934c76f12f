"""What would hide a model's steady states: a state that only adds up a flow, and a conserved total."""

from dataclasses import replace

import numpy as np
from scipy.linalg import null_space

from hscopt.control.system import Relation, System
from hscopt.control.trees import (
    ONE,
    ZERO,
    At,
    Now,
    Number,
    Total,
    Tree,
    evaluate,
    linear_terms,
    op,
    substitute,
    variables_of,
)
from hscopt.solution.problem import Problem
from hscopt.solution.steady.conditions import Conditions, trial_levels


def reduced(problem: Problem) -> tuple[Problem, list[str]]:
    """The problem without them, and a note on each."""
    if len(problem.states) < 2 or (found := _one_total(problem) or _one_tally(problem)) is None:
        return problem, []
    rest, notes = reduced(Problem(found[0], complete=False))
    return rest, [found[1], *notes]


def _one_total(problem: Problem) -> tuple[System, str] | None:
    """Where a sum of states never changes, its initial value takes the place of one equation of motion."""
    system, rng = problem.system, np.random.default_rng(0)
    c = Conditions(problem, system.start, scalars=(1.0,) * len(problem.scalars))
    pairs = [
        (i, name)
        for i, name in zip(problem.equations, problem.determined, strict=True)
        if system.paths[name].source
    ]
    rows, rates = [i for i, _ in pairs], [problem.place[name] for _, name in pairs]
    z = c.slots(trial_levels(c, 24 + 2 * len(rows)))
    z *= rng.uniform(0.9, 1, z.shape)  # a lag is not its source
    times = rng.uniform(system.start, system.end, len(z))
    gaps = problem.running(z, times)[:, problem.first_relation :][:, rows] - problem.bounds(times)[0][:, rows]
    slopes = problem.running.jacobian(z, times)[:, problem.first_relation :][:, rows][:, :, rates]
    usable = np.isfinite(gaps).all(axis=1)
    if (
        len(rows) < 2
        or usable.sum() < len(rows) + 2
        or not np.allclose(slopes[usable], slopes[usable][0], 1e-12, 0)
    ):
        return None
    gaps, sizes = gaps[usable], np.median(np.abs(gaps[usable]), axis=0) + 1e-300
    gaps = gaps / sizes / (np.abs(gaps / sizes).max(axis=1, keepdims=True) + 1e-300)
    for mix in null_space(gaps, 1e-12).T[:1]:
        mix = np.where(np.abs(mix) > 1e-9, mix, 0) / sizes
        weights = mix @ slopes[usable][0]
        last = int(np.flatnonzero(mix)[-1])
        weights = np.array([float(f"{weight / weights[last]:.10g}") for weight in weights])
        names = [problem.paths[place].source for place in rates]
        terms = {name: weight for name, weight in zip(names, weights.tolist(), strict=True) if weight}
        total = float(sum(weight * c.initial[c.names.index(name)] for name, weight in terms.items()))
        equation, rate = problem.relations[rows[last]], Now(pairs[last][1])
        others = [relation for relation in problem.relations if relation is not equation]
        if np.isfinite(total) and rate not in variables_of(problem.cost, *(r.body for r in others)):
            body = op("+", *(op("*", Number(weight), Now(name)) for name, weight in terms.items()))
            paths = {name: path for name, path in system.paths.items() if name != rate.name}
            paths[names[last]] = replace(
                paths[names[last]], kind="plain", starting=((0.0,), (c.scales[c.names.index(names[last])],))
            )
            points = [p for p in system.points if At(names[last], system.start) not in variables_of(p.body)]
            relations = [*others, Relation(equation.name, Number(total), body, Number(total))]
            written = " + ".join(
                name if weight == 1 else f"{weight:g} {name}" for name, weight in terms.items()
            )
            return (
                replace(system, paths=paths, points=points, relations=relations),
                f"{written} never changes, so it is held at its initial value, {total:g}.",
            )
    return None


def _one_tally(problem: Problem) -> tuple[System, str] | None:
    """Leave out a state that adds up a flow and affects nothing. A valued one's flow joins the objective."""
    for index, rate in zip(problem.equations, problem.determined, strict=True):
        if (system := _without_tally(problem, problem.relations[index], rate)) is not None:
            name = problem.system.paths[rate].source
            return system, f"{name} only adds up a flow and affects nothing, so it is left out."
    return None


def _without_tally(problem: Problem, equation: Relation, rate: str) -> System | None:
    system, name = problem.system, problem.system.paths[rate].source
    if not name:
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
    rest_of = replace(system, relations=others, points=points)
    if system.objective is None or not problem.controls:
        return replace(rest_of, objective=None)
    final, payoffs = At(name, system.end), list(linear_terms(system.objective, ONE))
    if reads(*(term for _, term in payoffs if term != final)) or _is_limited(problem, name, flow):
        return None
    total = Total(f"the flow into {name}")
    objective = op("+", *(op("*", factor, total if term == final else term) for factor, term in payoffs))
    return replace(rest_of, objective=objective, integrals=system.integrals | {total.name: flow})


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
    z, (lower, upper) = now.slots(trial_levels(now, 200)), now.box[:, now.names.index(name)]
    flows = evaluate(flow, now.time, lambda leaf: z[:, problem.slots.index(leaf)])
    return bool((lower > -np.inf and np.any(flows < 0)) or (upper < np.inf and np.any(flows > 0)))
