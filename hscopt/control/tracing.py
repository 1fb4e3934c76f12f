"""Turning a rule of time into trees, without discretising the model.

A rule is first called with a symbol for t. Its comparisons (`if t < 10`) are answered for one stretch
of time after another, which also finds where the rule changes. A rule that needs t as a number
(`math.exp(-t)`, a table look-up) is instead called at each time for which it is wanted.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import pairwise
from operator import eq, ge, gt, le, lt, ne
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numvalue import NumericConstant, is_potentially_variable
from pyomo.core.expr.template_expr import GetItemExpression, IndexTemplate
from pyomo.dae import Integral

from hscopt.control.delay import DelayedVar
from hscopt.control.mesh import Array, hair
from hscopt.control.slices import slice_of, time_position, without_time
from hscopt.control.trees import (
    Tree,
    Unsupported,
    has_variables,
    is_number,
    nodes,
    require_continuous,
    substitute,
    to_tree,
    unsupported,
)
from hscopt.errors import InputError
from hscopt.inputs.formulations import explained

Rule = Callable[[Any], Any]
Piece = tuple[float, float, Tree | None]  # from, to, and the tree there (None where the rule skips)
_PROBES, _MOST_PROBES = 256, 8192


def _comparison(compare: Callable[[Any, Any], Any], name: str) -> Any:
    def method(clock: "_Clock", other: Any) -> Any:
        if is_potentially_variable(other):
            return getattr(IndexTemplate, name)(clock, other)
        threshold = float(pyo.value(other))
        clock.thresholds.add(threshold)
        return compare(clock.now, threshold)

    return method


class _Clock(IndexTemplate):
    """The symbol for t. It compares as if it were `now`, and remembers what it was compared with."""

    __slots__ = ("now", "thresholds")
    now: float
    thresholds: set[float]
    __lt__, __le__ = _comparison(lt, "__lt__"), _comparison(le, "__le__")
    __gt__, __ge__ = _comparison(gt, "__gt__"), _comparison(ge, "__ge__")
    __eq__, __ne__ = _comparison(eq, "__eq__"), _comparison(ne, "__ne__")


class Tracer:
    def __init__(self, model: Any, time: Any) -> None:
        self.model, self.time = model, time
        self.declared = list(time)
        self.start, self.end = float(time.first()), float(time.last())
        self.hair = hair(self.start, self.end)
        self.changes: set[float] = set()
        self._constants: dict[int, Tree] = {}  # the trees of scalar Params, and of Expressions of them
        self._timed = [item for item in model.component_objects() if _is_timed(item)]

    def tree(self, expression: Any, now: Any = None) -> Tree | None:
        """A rule's result as a tree. Variables at the time `now` become paths."""
        if expression is pyo.Constraint.Skip or expression is pyo.Constraint.Feasible:
            return None
        if expression is pyo.Expression.Skip or expression is None:
            return None

        def walk(node: Any) -> Tree:
            return to_tree(node, leaf)

        def leaf(node: Any) -> Tree:
            if is_number(node):
                return ("num", float(node))
            if id(node) in self._constants:
                return self._constants[id(node)]
            if isinstance(node, _Clock):
                return ("t",)
            if isinstance(node, GetItemExpression):
                index = node.args[1:]
                return self._symbolic_member(node.args[0], index[0] if len(index) == 1 else index, walk)
            if isinstance(node, NumericConstant):
                return ("num", float(node.value))
            if not hasattr(type(node), "parent_component"):
                raise unsupported(node)
            found = self._member(node, now, walk)
            if node.parent_block() is self.model and node.index() is None and not has_variables(found):
                self._constants[id(node)] = found
            return found

        if not isinstance(expression, tuple):
            return walk(expression)
        if len(expression) == 2:
            return ("==", *map(walk, expression))
        low, body, high = expression
        middle = walk(body)
        lower, upper = walk(-np.inf if low is None else low), walk(np.inf if high is None else high)
        return ("and", ("<=", lower, middle), ("<=", middle, upper))

    def _symbolic_member(self, component: Any, index: Any, walk: Callable[[Any], Tree]) -> Tree:
        where, time = slice_of(_undelayed(component, index), index)
        if not isinstance(time, _Clock) or any(isinstance(item, _Clock) for item in where.others):
            raise Unsupported(f"{component.name} is indexed by something other than t")
        if isinstance(component, pyo.Var):
            return ("path", where.name)
        return ("named", ("lit", where.name), walk(rule_of(component)(component.parent_block(), index)))

    def _member(self, node: Any, now: Any, walk: Callable[[Any], Tree]) -> Tree:
        component = node.parent_component()
        if component is None or component.parent_block() is None:  # the units of pyo.units belong to no model
            if is_potentially_variable(node):
                raise Unsupported("it uses a component that was deleted afterwards; declare it again")
            return ("num", float(pyo.value(node)))
        where, time = slice_of(_undelayed(component, node.index()), node.index())
        if isinstance(component, Integral):
            return ("integral", where.name)
        if node.is_named_expression_type():
            return ("named", ("lit", where.name), walk(node.expr)) if time in (None, now) else walk(node.expr)
        if not node.is_variable_type() or (time is None and node.fixed):
            value = float(pyo.value(node))
            return ("par", where.name, value) if time is None else ("num", value)
        require_continuous(node)
        if time is None:
            return ("free", where.name)
        if time == now:
            return ("path", where.name)
        if now is not None and node.fixed:  # such as an initial stock that the rule compares with
            return ("num", float(node.value))
        if now is not None:
            raise Unsupported(
                f"it refers to {where.name} at a time other than t; for an earlier value use a DelayedVar, "
                "for a rate a DerivativeVar, and for a fixed time a scalar Var set equal to that value"
            )
        return ("at", where.name, float(time))

    def pieces(self, rule: Rule, symbolic: bool = True) -> tuple[list[Piece], dict[float, Tree | None], bool]:
        """The rule's trees over the horizon, its trees at the single times where it may differ, and
        whether it had to be sampled."""
        try:
            found = self._trace(rule) if symbolic else None
        except Exception:  # whatever the symbol cannot do, numbers can; a real mistake shows again there
            found = None
        pieces, singles = found or self._sample(rule)
        merged = pieces[:1]
        for piece in pieces[1:]:
            if piece[2] == merged[-1][2]:
                merged[-1] = (merged[-1][0], *piece[1:])
            else:
                merged.append(piece)
        self.changes.update(piece[0] for piece in merged[1:])
        return merged, singles, found is None

    def _trace(self, rule: Rule) -> tuple[list[Piece], dict[float, Tree | None]]:
        clock = _Clock(self.time)
        clock.thresholds = set()
        trees: dict[float, Tree | None] = {}

        def at(now: float) -> Tree | None:
            if now not in trees:
                clock.now = now
                trees[now] = self.tree(rule(clock), clock)
            return trees[now]

        while True:
            known = sorted(t for t in clock.thresholds if self.start <= t <= self.end)
            edges = sorted({self.start, self.end, *known})
            pieces = [(left, right, at((left + right) / 2)) for left, right in pairwise(edges)]
            singles = {time: at(time) for time in known}
            if known == sorted(t for t in clock.thresholds if self.start <= t <= self.end):
                return pieces, singles

    def _sample(self, rule: Rule) -> tuple[list[Piece], dict[float, Tree | None]]:
        """Probe the rule, and again more closely if it jumps within less than the probes' spacing."""
        span = self.end - self.start
        # Data are often by the year, so every year is seen.
        count = max(_PROBES, int(span) + 1 if span < _MOST_PROBES / 4 else 0)
        while True:
            pieces, jumps = self._probe(rule, count)
            gaps = np.diff(sorted({self.start, *jumps, self.end}))
            wanted = min(int(1.1 * span / gaps[gaps > 100 * self.hair].min()), _MOST_PROBES)
            if wanted <= count:
                break
            count = wanted
        self.changes.update(jumps)
        times = sorted({*self.declared, *(piece[0] for piece in pieces)})
        with self.extended(times):
            return pieces, {float(time): self.tree(rule(time), time) for time in times}

    def _probe(self, rule: Rule, count: int) -> tuple[list[Piece], list[float]]:
        """The rule's pieces, and the times at which its form or its numbers jump."""
        declared = np.array(self.declared, dtype=float)
        grid = self.start + (self.end - self.start) * (np.arange(count) + 0.4142135) / count
        beside = np.r_[
            declared[:-1] + self.hair,
            declared[1:] - self.hair,
            (declared[:-1] + declared[1:]) / 2 + self.hair,
        ]
        probes, jumps = np.union1d(grid, beside).tolist(), []
        found = self.evaluate(rule, probes)
        edges, groups = [self.start], [[found[0]]]
        for (left, right), (before, after) in zip(pairwise(probes), pairwise(found), strict=True):
            while (jump := self._jump(rule, left, right, before, after)) is not None:
                left, reached = jump
                # A round number is where the rule really changes; bisection stops just past it.
                edge = min(
                    (round(left, digits) for digits in range(12)), key=lambda t: abs(t - left) > self.hair / 4
                )
                jumps.append(edge)
                if reached[0] != before[0]:
                    edges.append(edge)
                    groups.append([reached])
                before = reached
            groups[-1].append(after)
        pieces: list[Piece] = []
        for (left, right), group in zip(pairwise([*edges, self.end]), groups, strict=True):
            shape = group[0][0]
            table = np.array([numbers for _, numbers in group])
            pieces.append((left, right, shape and Sampler(self, rule, left, right, shape).tree(table)))
        return pieces, jumps

    def _jump(self, rule: Rule, left: float, right: float, before: Any, after: Any) -> Any:
        """The first time (with the rule's value) just after a jump between two probes, if there is one."""

        def distance(first: Any, second: Any) -> float:
            if first[0] != second[0]:
                return np.inf
            return max((abs(a - b) for a, b in zip(first[1], second[1], strict=True) if a != b), default=0.0)

        while distance(before, after) > 1e-7 * max([abs(x) for x in before[1] if abs(x) < np.inf] + [1e-200]):
            if right - left <= self.hair / 20:
                return right, after
            middle = left + (right - left) * 0.5000001
            value = self.evaluate(rule, [middle])[0]
            first, second = distance(before, value), distance(value, after)
            if first < np.inf and second < np.inf and min(first, second) > 0.1 * max(first, second):
                return None
            if first >= second:
                right, after = middle, value
            else:
                left, before = middle, value
        return None

    def evaluate(self, rule: Rule, times: list[float]) -> list[tuple[Tree | None, list[float]]]:
        """The rule's shape and numbers at each time."""
        with self.extended(times), explained():
            return [split_numbers(self.tree(rule(time), time)) for time in times]

    @contextmanager
    def extended(self, times: list[float]) -> Iterator[None]:
        """Let the model be indexed by further times, and take them out again afterwards."""
        before = [(item, set(item._data)) for item in self._timed]
        self.time.update(set(times) - set(self.declared))
        try:
            yield
        finally:
            for item, keys in before:
                for key in item._data.keys() - keys:
                    del item._data[key]
            self.time.clear()
            self.time.update(self.declared)


def _undelayed(component: Any, index: Any) -> Any:
    if isinstance(component, DelayedVar) and not component._length(
        without_time(index, time_position(component))
    ):
        return component.source
    return component


def _is_timed(component: Any) -> bool:
    indexed = hasattr(component, "index_set") and hasattr(component, "_data")
    return indexed and not component.is_reference() and time_position(component) is not None


def rule_of(component: Any) -> Any:
    """The function (block, index) that gives a Param's, Expression's or Constraint's members."""
    rule = component._rule
    if rule is None and component.ctype is pyo.Param:
        rule = component._default if hasattr(component, "_default") else None
    if rule is None or rule.contains_indices():
        raise Unsupported("it is given only at the listed times; declare it with a rule of t")
    return rule


def split_numbers(tree: Tree | None) -> tuple[Tree | None, list[float]]:
    """A tree with its numbers taken out, and those numbers."""
    if tree is None:
        return None, []
    numbers = [node[1] for node in nodes(tree) if node[0] == "num"]
    return substitute(tree, lambda leaf: ("num", None) if leaf[0] == "num" else leaf), numbers


@dataclass(eq=False)
class Sampler:
    """The numbers that a rule computes from t in plain Python, over a stretch where its shape is fixed."""

    tracer: Tracer
    rule: Rule
    left: float
    right: float
    shape: Tree
    _known: dict[float, list[float]] = field(default_factory=dict)

    def tree(self, table: Array) -> Tree:
        """The shape, with ("data", self, column, its value if it never varied) for each number."""
        columns = iter(range(table.shape[1]))

        def fill(leaf: Tree) -> Tree:
            if leaf[0] != "num":
                return leaf
            values = table[:, (column := next(columns))]
            steady = float(values[0]) if np.all(values == values[0]) else None
            return ("num", steady) if steady in (np.inf, -np.inf) else ("data", self, column, steady)

        return substitute(self.shape, fill)

    def __call__(self, times: Array) -> Array:
        wanted = np.clip(times, self.left + self.tracer.hair, self.right - self.tracer.hair).tolist()
        new = sorted(set(wanted) - self._known.keys())
        for time, (shape, numbers) in zip(new, self.tracer.evaluate(self.rule, new), strict=True):
            if shape != self.shape:  # Pyomo simplifies 1 * x and x + 0: step off such a coincidence
                shape, numbers = self.tracer.evaluate(self.rule, [time + 37.3 * self.tracer.hair])[0]
            if shape != self.shape:
                raise InputError(
                    f"a rule changes its form for a short time around t = {time:.6g}; "
                    "list the times at which it changes in ContinuousSet(initialize=[...])"
                )
            self._known[time] = numbers
        return np.array([self._known[time] for time in wanted]).reshape(len(wanted), -1)
