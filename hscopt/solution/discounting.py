"""The discount factor of a model's objective, for current values and for scaling the late years."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from hscopt.control.trees import (
    ZERO,
    Data,
    Named,
    Now,
    Op,
    Tree,
    evaluate,
    has_time,
    has_variables,
    linear_terms,
    nodes,
    op,
    variables_of,
)
from hscopt.nlp.symbolic import Array
from hscopt.solution.formulas import Formulas
from hscopt.solution.iterate import Iterate
from hscopt.solution.problem import Problem

_SHARES = np.array([0.0137, 0.1618, 0.3819, 0.5772, 0.7853, 0.9871])  # of a span: uneven, to miss any season


@dataclass(frozen=True)
class Discount:
    """A function of time. It is `direct` unless it reaches the objective by way of another variable."""

    factor: Callable[[Array], Array]
    formula: str | None = None  # None if no discounting was found
    direct: bool = True

    def __call__(self, times: Array) -> Array:
        return self.factor(times)


@dataclass(frozen=True)
class _Exponential:
    """exp(level - rate t)"""

    rate: float
    level: float


def discount_factor(iterate: Iterate) -> Discount:
    """The expression named `discount` if the objective uses it; else the exponential in time by which
    the whole integrand is multiplied; else 1."""
    return discount_of(iterate.problem)


def may_be_discounted(cost: Tree) -> bool:
    """Whether every term of an integrand is multiplied by some function of time."""
    return cost != op("+") and all(_is_of_time(factor) for factor, _ in linear_terms(cost))


def _is_of_time(tree: Tree) -> bool:
    return has_time(tree) and not has_variables(tree)


@lru_cache(maxsize=4)
def discount_of(problem: Problem) -> Discount:
    start, end = problem.system.start, problem.system.end
    times = start + (end - start) * _SHARES
    for flow in (problem.cost, *_accumulated_flows(problem)):
        direct = flow is problem.cost
        if declared := _declared(flow, times):
            return Discount(declared, "discount(t)", direct)
        with np.errstate(all="ignore"):
            found = _common_factor(flow, times)
        if found and found.rate * (end - start) > 1e-9:
            system = problem.system
            dates = np.array(sorted(set(system.times) - system.dates_of_steps))
            return _declining(flow, found, dates, direct) or _normalised(found, system.times, direct)
    return Discount(np.ones_like)


def _declared(flow: Tree, times: Array) -> Callable[[Array], Array] | None:
    """The factor named `discount`, unless that is a constant, such as the rate."""
    if (node := _named_discount(flow)) is None or has_variables(node):
        return None
    formula = Formulas([node])
    values = formula(None, times)
    return (lambda t: formula(None, t)[:, 0]) if np.all(values > 0) and np.ptp(values) > 0 else None


def _named_discount(tree: Tree) -> Tree | None:
    """Where a rule changes at dates, each of its pieces holds only its own part of the factor."""
    match tree:
        case Named(name="discount"):
            return tree
        case Named(body=body):
            return _named_discount(body)
        case Op(operator, parts):
            found = [own for part in parts if (own := _named_discount(part)) is not None]
            dated = operator == "if" and _is_of_time(parts[0]) and len(set(found)) == 2
            return op("if", parts[0], *found) if dated else next(iter(found), None)
    return None


def _accumulated_flows(problem: Problem) -> list[Tree]:
    """The right-hand sides of equations such as W' = flow, where W matters only to the objective."""
    bodies = [problem.relations[index].body for index in problem.equations]
    valued = {leaf.name for leaf in variables_of(problem.system.objective or ZERO, problem.cost)}
    flows: list[Tree] = []
    for body, name in zip(bodies, problem.determined, strict=True):
        own, source = Now(name), problem.system.paths[name].source or name
        others = variables_of(*(other for other in bodies if other is not body))
        if source in valued and Now(source) not in others:
            flows.append(op("+", *(op("*", *pair) for pair in linear_terms(body) if pair[1] != own)))
    return flows


def _common_factor(tree: Tree, times: Array) -> _Exponential | None:
    """The exponential in time that multiplies all of a tree; None if the tree is zero."""
    constant = _Exponential(0.0, 0.0)
    match tree:
        case Named(body=part) | Op("neg", (part,)):
            return _common_factor(part, times)
        case Op("*" | "/" as operator, factors):
            first, second = (_common_factor(part, times) for part in factors)
            sign = 1 if operator == "*" else -1
            if first is None or second is None:
                return None
            return _Exponential(first.rate + sign * second.rate, first.level + sign * second.level)
        case Op("if", (date, yes, no)) if _is_of_time(date) and len(set(evaluate(date, times))) == 1:
            taken, other = (yes, no) if evaluate(date, times[0]) else (no, yes)
            return _common_factor(taken, times) or _common_factor(other, times)
        case Op("+" | "-", terms) | Op("if", (_, *terms)):
            parts = [found for term in terms if (found := _common_factor(term, times))]
            if parts and not all(np.isclose(found.rate, parts[0].rate, 1e-7, 0) for found in parts):
                # Each term is discounted, and some grow too: those that do not grow show the rate.
                return max(parts, key=lambda p: p.rate) if all(p.rate > 0 for p in parts) else constant
            return parts[0] if parts else None
    if not _is_of_time(tree):
        return None if tree == ZERO else constant
    tables = [node.series for node in nodes(tree) if isinstance(node, Data) and not node.series.stepwise]
    for table in tables[:1]:  # it knows only its own years, and a price in it may jump
        cell = np.argmax(table.rights - table.lefts)
        cells = [cell, 0, -1]
        inside = table.lefts[cells, None] + (table.rights - table.lefts)[cells, None] * _SHARES
        rates = -np.diff(np.log(np.abs(evaluate(tree, inside)))) / np.diff(inside)
        if not np.allclose(rates, rates[0, 0], 1e-5, 0):
            return constant
        times = inside[0]
    logs = np.log(np.abs(evaluate(tree, times)))
    rates = -np.diff(logs) / np.diff(times)
    if np.all(np.isfinite(rates)) and rates[0] and np.allclose(rates, rates[0], 1e-7, 0):
        return _Exponential(float(rates.mean()), float(logs[0] + rates.mean() * times[0]))
    return constant


@np.errstate(all="ignore")
def _declining(flow: Tree, steepest: _Exponential, dates: Array, direct: bool) -> Discount | None:
    """The factor, if its rate changes at dates and ends below its highest. One that rises cannot be told
    from a price that stops growing."""
    pieces: list[_Exponential] = []
    for left, right in list(pairwise(dates))[::-1] if len(dates) > 2 else ():
        found = _common_factor(flow, left + (right - left) * _SHARES)
        if not found or found.rate <= 0 or (not pieces and found.rate > steepest.rate * (1 - 1e-4)):
            return None
        pieces.insert(0, found)
    if not pieces:
        return None
    first, rates = _normalised(pieces[0], dates.tolist(), direct), np.array([piece.rate for piece in pieces])
    logs = np.log(first(dates[:1])) - np.r_[0, np.cumsum(rates * np.diff(dates))]

    def factor(t: Array) -> Array:
        own = np.clip(np.searchsorted(dates, t) - 1, 0, len(rates) - 1)
        return np.exp(logs[own] - rates[own] * (t - dates[own]))

    return Discount(factor, f"a factor whose rate goes from {rates[0]:.6g} to {rates[-1]:.6g}", direct)


def _normalised(found: _Exponential, times: list[float], direct: bool) -> Discount:
    """The factor that is 1 at the model's base year. Where Python has multiplied it by a price or the
    like, that year cannot be seen, and is taken to be t = 0, or else the start."""
    rate, origin = found.rate, found.level / found.rate
    usual = 0.0 if times[0] <= 0 <= times[-1] else times[0]
    origin = next((time for time in (round(origin), *times) if abs(time - origin) < 1e-6), usual)
    since = f"(t {'-' if origin > 0 else '+'} {abs(origin):g})" if origin else "t"
    return Discount(lambda t: np.exp(-rate * (t - origin)), f"exp(-{rate:.6g} {since})", direct)
