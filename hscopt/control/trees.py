"""Pyomo expressions as nested tuples, which can be hashed, compared, printed and compiled.

A node is `(operator, *children)`. A leaf starts with one of `LEAVES`. Two expressions have the same
*shape* when their trees are equal once variables and constants are replaced by numbered slots.
"""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

from pyomo.common.numeric_types import native_logical_types, native_numeric_types
from pyomo.core.expr import numeric_expr, relational_expr

Tree = tuple[Any, ...]

LEAVES = frozenset(
    {
        "num",  # (value): a constant
        "lit",  # (value): a literal exponent, which is part of the shape
        "par",  # (name, value): a mutable parameter
        "t",  # time
        "data",  # (column): a number that a rule computes from time in plain Python
        "path",  # (name): a time-indexed variable, now
        "at",  # (name, time): a time-indexed variable at a fixed time
        "free",  # (name): a variable without time
        "integral",  # (name)
        "z",  # (number): a slot for a variable
        "c",  # (number): a slot for a constant
    }
)
VARIABLES = frozenset({"path", "at", "free", "integral", "z"})
_FUNCTIONS = frozenset(
    "exp log log10 sqrt abs sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh floor ceil".split()  # noqa: SIM905
)
_OPERATORS = (
    (numeric_expr.SumExpression, "+"),
    (numeric_expr.NPV_SumExpression, "+"),
    (numeric_expr.ProductExpression, "*"),
    (numeric_expr.DivisionExpression, "/"),
    (numeric_expr.PowExpression, "^"),
    (numeric_expr.NegationExpression, "neg"),
    (numeric_expr.UnaryFunctionExpression, "function"),
    (numeric_expr.Expr_ifExpression, "if"),
    (numeric_expr.MaxExpression, "max"),
    (numeric_expr.MinExpression, "min"),
    (relational_expr.InequalityExpression, "<="),
    (relational_expr.EqualityExpression, "=="),
    (relational_expr.RangedExpression, "range"),
)


class Unsupported(Exception):
    """An expression has a part that cannot be compiled. The caller knows which component it is in."""


@cache
def operator_of(kind: type) -> str | None:
    return next((name for base, name in _OPERATORS if issubclass(kind, base)), None)


def is_number(node: Any) -> bool:
    return node.__class__ in native_numeric_types or node.__class__ in native_logical_types


def to_tree(node: Any, leaf: Callable[[Any], Tree]) -> Tree:
    """Walk an expression. `leaf` gets all that is no operator: numbers, variables, named expressions."""
    operator = operator_of(node.__class__)
    if operator is None:
        return leaf(node)
    args = node.args
    if operator == "^" and is_number(args[1]):
        return ("^", to_tree(args[0], leaf), ("lit", float(args[1])))
    children = [to_tree(arg, leaf) for arg in args]
    if operator == "function":
        operator = node.getname()
        if operator not in _FUNCTIONS:
            raise Unsupported(f"the function {operator} is not supported")
    elif operator == "<=" and node.strict:
        operator = "<"
    elif operator == "range":
        low, high = ("<" if strict else "<=" for strict in node.strict)
        return ("and", (low, *children[:2]), (high, *children[1:]))
    return (operator, *children)


def unsupported(node: Any) -> Unsupported:
    if type(node).__name__.endswith("ExternalFunctionExpression"):
        return Unsupported(
            f"the external function {node.getname()} has no derivatives that can be compiled; "
            "write it with Pyomo's own functions (pyo.exp, pyo.log, pyo.Expr_if, ...)"
        )
    return Unsupported(f"{type(node).__name__} is not supported; use Pyomo's arithmetic and functions")


def require_continuous(variable: Any) -> None:
    if not variable.is_continuous():
        raise Unsupported(f"{variable.name} is an integer variable, and only continuous ones are supported")


def nodes(tree: Tree) -> Iterator[Tree]:
    """Every node and leaf. A named expression is `("named", ("lit", name), body)`."""
    stack = [tree]
    while stack:
        node = stack.pop()
        yield node
        if node[0] not in LEAVES:
            stack.extend(reversed(node[1:]))


def has_variables(tree: Tree) -> bool:
    return any(node[0] in VARIABLES for node in nodes(tree))


def substitute(tree: Tree, replace: Callable[[Tree], Tree]) -> Tree:
    """The tree with each leaf replaced, and with named expressions written out."""
    if tree[0] == "named":
        return substitute(tree[2], replace)
    if tree[0] == "lit":
        return tree
    if tree[0] in LEAVES:
        return replace(tree)
    return (tree[0], *[substitute(child, replace) for child in tree[1:]])


def linear_terms(tree: Tree, factor: Tree = ("num", 1.0)) -> Iterator[tuple[Tree, Tree]]:
    """The tree as a sum of (factor without variables, term)."""
    kind = tree[0]
    if kind == "named":
        yield from linear_terms(tree[2], factor)
    elif kind == "+":
        for term in tree[1:]:
            yield from linear_terms(term, factor)
    elif kind == "-":
        yield from linear_terms(tree[1], factor)
        yield from linear_terms(tree[2], ("neg", factor))
    elif kind == "neg":
        yield from linear_terms(tree[1], ("neg", factor))
    elif kind == "*" and not has_variables(tree[1]):
        yield from linear_terms(tree[2], ("*", factor, tree[1]))
    elif kind in ("*", "/") and not has_variables(tree[2]):
        yield from linear_terms(tree[1], (kind, factor, tree[2]))
    else:
        yield factor, tree


def variables_of(*trees: Tree) -> list[Tree]:
    """The variable leaves, each once, in order of appearance."""
    return list(dict.fromkeys(node for tree in trees for node in nodes(tree) if node[0] in VARIABLES))
