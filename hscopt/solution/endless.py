"""A model read as going on for ever, or the reason why it cannot."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hscopt.control.lags import Varying
from hscopt.control.reading import read_model
from hscopt.control.system import System
from hscopt.control.trees import (
    ONE,
    ZERO,
    At,
    Leaf,
    Named,
    Now,
    Op,
    Total,
    Tree,
    evaluate,
    has_time,
    has_variables,
    linear_terms,
    op,
    substitute,
    variables_of,
)
from hscopt.errors import InputError
from hscopt.nlp.symbolic import Array
from hscopt.solution.discounting import discount_of, may_be_discounted
from hscopt.solution.posing import stretching_scalars
from hscopt.solution.problem import Problem

READ = 24.0  # how far past the horizon the rules are read, times the discount rate
_LATE = np.array([0.5, 0.5731, 0.6803, 0.8197, 0.9541])  # shares of those years: uneven, to miss no season
_FADED = 0.6  # of a function's slope, the most that those years leave if it has a limit
_WITHOUT = "or leave out --infinite"
_DECLARE = "or, if it is the discount rate that changes, make the factor an Expression named discount, "


class FiniteHorizonError(InputError):
    """A model that means something only on its own horizon."""


@dataclass(frozen=True)
class Endless:
    """`system` holds at any time from its start. `stated` has the times of the model's own horizon."""

    system: System
    stated: tuple[float, ...]
    rate: float  # of discount, in the long run
    written: System  # before any state was made an Integral


def read_endless(model: Any) -> Endless:
    """Raises FiniteHorizonError. A simulation that discounts nothing has a rate of zero."""
    stated = read_model(model)
    for name in stated.chosen:
        raise FiniteHorizonError(
            f"--infinite cannot choose {name}, on which a delay depends; fix it, {_WITHOUT}"
        )
    with np.errstate(all="ignore"):
        problem = Problem(_with_integrals(stated, stated.end))
        _refuse_an_ending(problem)
        rate = _rate(problem, stated.start + (stated.end - stated.start) * _LATE)
        if rate <= 0 and stated.objective is None:
            return Endless(stated, tuple(stated.times), 0.0, stated)
        if rate <= 0 and problem.integrals and not variables_of(problem.cost):
            raise FiniteHorizonError(
                "--infinite needs an objective that adds up a flow, and this one is a nonlinear function of "
                f"{', '.join(problem.integrals)}; optimise the Integral itself, {_WITHOUT}"
            )
        if rate <= 0 and may_be_discounted(problem.cost):
            raise FiniteHorizonError(
                "--infinite needs a discounted objective, and the function of time by which this one is "
                "multiplied does not fall smoothly at a constant rate. Write it as exp(-rate * t), at least "
                f"after some date, {_WITHOUT}"
            )
        if rate <= 0:
            raise FiniteHorizonError(
                "--infinite needs a discounted objective, and this one has no discount factor, so its total "
                "for ever would not be finite as a rule. Multiply the whole integrand by exp(-rate * t), or "
                f"by an Expression over time named discount, {_WITHOUT}"
            )
        years = max(stated.end - stated.start, float(np.ceil(READ / rate)))
        written = read_model(model, until=stated.end + years)
        system = _with_integrals(written, stated.end)
        system.notes += [
            f"The stepwise {path.name} has no period that recurs, so its last value holds for ever."
            for path in system.paths.values()
            if path.steps is not None and not path.every
        ]
        # A date or two may still come in those years; a calendar that goes on is a change.
        dates = [time for time in system.times[:-1] if time > stated.end + years / 2]
        since = dates[-1] if 0 < len(dates) <= 2 else stated.end
        problem, late = Problem(system), since + (system.end - since) * _LATE
        rate = _rate(problem, late)
        _refuse_change(problem, late, rate)
    return Endless(system, tuple(stated.times), rate, written)


def has_an_ending(problem: Problem) -> bool:
    """Whether the model says something of its last instant, and so means its horizon."""
    return next(_endings(problem), None) is not None


def _refuse_an_ending(problem: Problem) -> None:
    for ending in _endings(problem):
        raise FiniteHorizonError(f"an infinite horizon has no end, but {ending}; remove that, {_WITHOUT}")


def _endings(problem: Problem) -> Iterator[str]:
    system = problem.system

    def at_end(tree: Tree) -> list[str]:
        return [leaf.name for leaf in variables_of(tree) if isinstance(leaf, At) and leaf.time == system.end]

    for name in stretching_scalars(problem):
        yield f"{name} rescales time, which makes it a free final time"
    for point in problem.points:
        if at_end(point.body):
            yield f"{point.label} is a terminal condition, at t = {system.end:g}"
    for name in at_end(system.objective or ZERO):
        yield f"the objective has a salvage value, in {name} at t = {system.end:g}"


def _with_integrals(system: System, end: float) -> System:
    """A state that only adds up the objective, as W(end) does with W' = flow, as an Integral named W."""
    for final in variables_of(system.objective or ZERO):
        if isinstance(final, At) and final.time == end:
            system = _with_integral(system, final) or system
    return system


def _with_integral(system: System, final: At) -> System | None:
    own = {path.name for path in system.paths.values() if final.name in (path.name, path.source)}
    rates = [Now(name) for name in own if system.paths[name].kind == "rate"]
    relations, points = (
        [r for r in group if own & {leaf.name for leaf in variables_of(r.body)}]
        for group in (system.relations, system.points)
    )
    if len(own) != 2 or [len(rates), len(relations), len(points)] != [1, 1, 1] or system.objective is None:
        return None
    (motion,), (initial,) = relations, points
    terms = list(linear_terms(motion.body))
    slopes = [factor for factor, term in terms if term == rates[0]]
    others = [op("*", factor, term) for factor, term in terms if term != rates[0]]
    elsewhere = variables_of(*others, *system.integrals.values())
    if not (motion.equality and motion.always and slopes) or own & {leaf.name for leaf in elsewhere}:
        return None
    if not initial.equality or initial.body != At(final.name, system.start):
        return None

    def total(leaf: Leaf) -> Tree:
        return op("+", initial.lower, Total(final.name)) if leaf == final else leaf

    gain = op("neg", op("+", *others)) if motion.lower == ZERO else op("-", motion.lower, op("+", *others))
    return replace(
        system,
        relations=[r for r in system.relations if r is not motion],
        points=[r for r in system.points if r is not initial],
        integrals=system.integrals | {final.name: op("/", gain, op("+", *slopes))},
        objective=substitute(system.objective, total, keep_names=True),
        notes=[*system.notes, f"{final.name} only adds up the objective, and is solved as an Integral."],
    )


def _rate(problem: Problem, times: Array) -> float:
    """The discount rate over some times. A simulation's is the least in its Integrals, or its `discount`."""
    system = problem.system
    if system.objective is not None:
        factors = [discount_of(problem)(times)]
    else:
        flows = [*system.integrals.values(), system.outputs.get("discount", ONE)]
        factors = [evaluate(flow, times) + np.zeros(len(times)) for flow in flows]
    rates = [float(np.log(factor[0] / factor[-1]) / (times[-1] - times[0])) for factor in factors]
    return min((rate for rate in rates if rate * (times[-1] - times[0]) > 1e-9), default=0.0)


def _refuse_change(problem: Problem, late: Array, rate: float) -> None:
    system = problem.system

    def refuse(what: str, or_else: str = "") -> None:
        raise FiniteHorizonError(
            f"--infinite needs a model that stops changing with time, but for its discounting, and {what} "
            f"still changes at t = {late[0]:.4g}. Hold it constant after some date, as with min(t, 100), or "
            f"write the model in units that grow with it, {or_else}{_WITHOUT}"
        )

    for relation in problem.relations:
        seasonal = any(late[0] < time < system.end for span in relation.spans for time in span)
        parts = [part for side in (relation.lower, relation.body, relation.upper) for part in _of_time(side)]
        changing = [part for part in parts if not _settles(evaluate(part, late), late)]
        if seasonal or (changing and relation.holds(late).any()):
            refuse(_name(changing) + relation.label)
    for path in problem.lags:
        if isinstance(path.lag, Varying) and not _settles(path.lag.at(late), late):
            refuse(f"the delay of {path.source}")
    flows = {name: system.integrals[name] for name in problem.integrals}
    for name, flow in flows.items():
        if not all(_has_a_trend(part, late) for part in _of_time(flow)):
            refuse(f"the Integral {name}")
    if system.objective is not None:
        changing = [part for part in _of_time(problem.cost) if not _has_a_trend(part, late)]
        current = evaluate(problem.cost, late) * np.exp(rate * (late - late[0]))
        declared = "discount" in system.outputs
        if changing or rate <= 0 or (np.isfinite(current).all() and not _settles(current, late)):
            refuse(_name(changing) + "the objective", "" if declared else _DECLARE)


def _of_time(tree: Tree) -> Iterator[Tree]:
    """The largest parts of a tree that depend on time alone. Of a choice by date, the last alternative."""
    if not has_time(tree):
        return
    if not has_variables(tree):
        yield tree
    elif isinstance(tree, Named):
        yield from _of_time(tree.body)
    elif isinstance(tree, Op):
        parts = tree.args
        if tree.operator == "if" and not has_variables(parts[0]):
            parts = (parts[0], parts[1] if evaluate(parts[0], 1e300) else parts[2])
        for part in parts:
            yield from _of_time(part)


def _name(parts: list[Tree]) -> str:
    return next((f"{part.name}, in " for part in parts if isinstance(part, Named)), "")


def _settles(values: Array, times: Array) -> bool:
    """Whether a function is constant, or comes steadily and quickly to a limit."""
    values = values + np.zeros(len(times))
    slopes = np.diff(values) / np.diff(times)
    fading = np.all((slopes[1:] / slopes[:-1] > 0) & (slopes[1:] / slopes[:-1] < 1))
    return bool(np.allclose(values, values[0], 1e-6, 1e-9) or (fading and slopes[-1] / slopes[0] < _FADED))


def _has_a_trend(tree: Tree, times: Array) -> bool:
    """Whether a function of time settles, or its rate of growth does."""
    values = evaluate(tree, times) + np.zeros(len(times))
    rates = np.log(values[1:] / values[:-1]) / np.diff(times)
    return not values.any() or _settles(values, times) or _settles(rates, (times[1:] + times[:-1]) / 2)
