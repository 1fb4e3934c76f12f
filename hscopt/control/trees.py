"""Expressions as immutable trees, which can be hashed, compared, printed and compiled.

Nodes are named tuples, so hashing and comparing them runs at the speed of C. The `tag` keeps nodes of
different types unequal. Two trees have the same *shape* when they are equal once their variables and
constants are replaced by numbered slots.
"""

from __future__ import annotations

import zlib
from collections.abc import Callable, Iterator, Mapping
from functools import reduce
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from hscopt.control.series import Series


class Number(NamedTuple):
    value: float
    tag: str = "number"


class Literal(NamedTuple):
    """A number that is part of the shape, such as an exponent."""

    value: float
    tag: str = "literal"


class Parameter(NamedTuple):
    """A mutable Param, or a fixed Var, without time."""

    name: str
    value: float
    tag: str = "parameter"


class Time(NamedTuple):
    tag: str = "time"


class Data(NamedTuple):
    """A tabulated function of time."""

    series: Series
    tag: str = "data"


class Now(NamedTuple):
    """A variable over time, at t."""

    name: str
    tag: str = "now"


class At(NamedTuple):
    """A variable over time, at a fixed time."""

    name: str
    time: float
    tag: str = "at"


class Free(NamedTuple):
    """A variable without time."""

    name: str
    tag: str = "free"


class Total(NamedTuple):
    """An Integral."""

    name: str
    tag: str = "total"


class Slot(NamedTuple):
    """A place in a shape: for a variable (group "z") or for a constant (group "c")."""

    group: str
    place: int
    tag: str = "slot"


class Named(NamedTuple):
    """An Expression, with its definition."""

    name: str
    body: Tree
    tag: str = "named"


class Op(NamedTuple):
    """One of `OPERATIONS`. "and" joins the two comparisons of a range."""

    operator: str
    args: tuple[Tree, ...]


Variable: TypeAlias = Now | At | Free | Total
Leaf: TypeAlias = Variable | Number | Literal | Parameter | Time | Data | Slot
Tree: TypeAlias = Leaf | Named | Op

TIME, ZERO, ONE = Time(), Number(0.0), Number(1.0)
_VARIABLES = (Now, At, Free, Total)

FUNCTIONS: dict[str, Any] = {
    name: getattr(np, name)
    for name in "exp log log10 sqrt abs sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh".split()  # noqa: SIM905
} | {"floor": np.floor, "ceil": np.ceil}
OPERATIONS: dict[str, Any] = FUNCTIONS | {
    "+": lambda *terms: sum(terms),
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "neg": np.negative,
    "if": np.where,
    "max": lambda *terms: reduce(np.maximum, terms),
    "min": lambda *terms: reduce(np.minimum, terms),
    "<=": lambda left, right: np.less_equal(left, right) * 1.0,
    "<": lambda left, right: np.less(left, right) * 1.0,
    "==": lambda left, right: np.equal(left, right) * 1.0,
    "and": np.minimum,
}


class Unsupported(Exception):
    """A part of a model cannot be honoured. The caller knows which component it is in."""


def op(operator: str, *args: Tree) -> Op:
    return Op(operator, args)


def is_op(tree: Tree | None, *operators: str) -> bool:
    return isinstance(tree, Op) and tree.operator in operators


def nodes(tree: Tree) -> Iterator[Tree]:
    """Every node and leaf, from left to right."""
    stack = [tree]
    while stack:
        node = stack.pop()
        yield node
        if isinstance(node, Op):
            stack.extend(reversed(node.args))
        elif isinstance(node, Named):
            stack.append(node.body)


def has_variables(tree: Tree) -> bool:
    return any(
        isinstance(node, _VARIABLES) or (isinstance(node, Slot) and node.group == "z") for node in nodes(tree)
    )


def has_time(tree: Tree) -> bool:
    return any(isinstance(node, Time | Data) for node in nodes(tree))


def variables_of(*trees: Tree) -> list[Variable]:
    """The variables, each once, in order of appearance."""
    return list(dict.fromkeys(node for tree in trees for node in nodes(tree) if isinstance(node, _VARIABLES)))


def substitute(tree: Tree, replace: Callable[[Leaf], Tree], keep_names: bool = False) -> Tree:
    """The tree with each leaf replaced. Named expressions are written out unless they are to be kept."""
    if isinstance(tree, Op):
        return Op(tree.operator, tuple([substitute(arg, replace, keep_names) for arg in tree.args]))
    if isinstance(tree, Named):
        body = substitute(tree.body, replace, keep_names)
        return Named(tree.name, body) if keep_names else body
    return tree if isinstance(tree, Literal) else replace(tree)


def with_parameters(tree: Tree, values: Mapping[str, Tree]) -> Tree:
    """The tree with the Params of these names replaced."""

    def renewed(leaf: Leaf) -> Tree:
        return values.get(leaf.name, leaf) if isinstance(leaf, Parameter) else leaf

    return substitute(tree, renewed, keep_names=True)


def with_values(tree: Tree, values: Mapping[str, float]) -> Tree:
    """The tree with these variables without time as if they were fixed."""

    def held(leaf: Leaf) -> Tree:
        return (
            Parameter(leaf.name, values[leaf.name])
            if isinstance(leaf, Free) and leaf.name in values
            else leaf
        )

    return substitute(tree, held, keep_names=True)


def split_numbers(tree: Tree | None) -> tuple[Tree | None, list[float]]:
    """A tree with slots in place of its finite numbers, and those numbers."""
    numbers: list[float] = []

    def lift(leaf: Leaf) -> Tree:
        if not isinstance(leaf, Number) or abs(leaf.value) == np.inf:
            return leaf
        numbers.append(leaf.value)
        return Slot("c", len(numbers) - 1)

    return tree and substitute(tree, lift, keep_names=True), numbers


def linear_terms(tree: Tree, factor: Tree = ONE) -> Iterator[tuple[Tree, Tree]]:
    """The tree as a sum of (factor without variables, term)."""
    match tree:
        case Named(body=body):
            yield from linear_terms(body, factor)
        case Op("+", terms):
            for term in terms:
                yield from linear_terms(term, factor)
        case Op("-", (left, right)):
            yield from linear_terms(left, factor)
            yield from linear_terms(right, op("neg", factor))
        case Op("neg", (term,)):
            yield from linear_terms(term, op("neg", factor))
        case Op("*", (left, right)) if not has_variables(left):
            yield from linear_terms(right, op("*", factor, left))
        case Op("*" | "/" as operator, (left, right)) if not has_variables(right):
            yield from linear_terms(left, op(operator, factor, right))
        case _:
            yield factor, tree


def arbitrary(variable: Variable) -> float:
    """A value for a variable, at which to compare two trees: Pyomo simplifies 1 * x, so forms may differ."""
    return 0.3 + 0.4 * zlib.crc32(variable.name.encode()) / 2**32


def evaluate(tree: Tree, t: Any = np.nan, variable: Callable[[Variable], Any] = arbitrary) -> Any:
    """A tree's value at the time or times t. For repeated use, compile it as Formulas."""
    if isinstance(tree, Op):
        return OPERATIONS[tree.operator](*[evaluate(arg, t, variable) for arg in tree.args])
    if isinstance(tree, Number | Literal | Parameter):
        return tree.value
    if isinstance(tree, Named):
        return evaluate(tree.body, t, variable)
    if isinstance(tree, Time | Data):
        return t if isinstance(tree, Time) else tree.series(t)
    assert not isinstance(tree, Slot)
    return variable(tree)


def sample(tree: Tree | None, t: float = np.nan, variable: Callable[[Variable], Any] = arbitrary) -> Any:
    """An expression's value, or the slack of each side of a comparison (both, for an equation)."""
    with np.errstate(all="ignore"):
        match tree:
            case None:
                return np.zeros(0)
            case Op("and", parts):
                return np.concatenate([sample(part, t, variable) for part in parts])
            case Op("<=" | "<" | "==" as operator, (left, right)):
                slack = evaluate(right, t, variable) - evaluate(left, t, variable)
                return np.array([slack, -slack] if operator == "==" else [slack])
        return np.array([evaluate(tree, t, variable)], dtype=float)


def alike(first: Any, second: Any, allowance: Any = 0.0) -> bool:
    """Whether two samples differ by no more than rounding."""
    return first.shape == second.shape and np.allclose(first, second, 1e-9, 1e-13 + allowance, equal_nan=True)
