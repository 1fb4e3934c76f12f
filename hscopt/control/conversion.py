"""Pyomo expressions as trees, and trees as Pyomo expressions."""

import operator
from collections.abc import Callable
from functools import cache
from typing import Any

import pyomo.environ as pyo
from pyomo.common.numeric_types import native_logical_types, native_numeric_types
from pyomo.core.expr import numeric_expr, relational_expr

from hscopt.control.trees import FUNCTIONS, Leaf, Literal, Named, Op, Tree, Unsupported, op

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
_BUILDERS: dict[str, Callable[..., Any]] = {
    "+": lambda *terms: sum(terms),
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "neg": operator.neg,
    "abs": abs,
    "if": pyo.Expr_if,
    "max": lambda *terms: numeric_expr.MaxExpression(terms),
    "min": lambda *terms: numeric_expr.MinExpression(terms),
    "<=": operator.le,
    "<": operator.lt,
    "==": operator.eq,
}
# Components that say nothing about the solution by themselves.
_INERT = frozenset(
    "Set SetOf RangeSet ContinuousSet Suffix ExternalFunction BuildAction BuildCheck Port BooleanVar".split()  # noqa: SIM905
)
_HANDLED = frozenset(
    "Block Var DerivativeVar Param Expression Integral Constraint Objective Stepwise".split()  # noqa: SIM905
)


@cache
def operator_of(kind: type) -> str | None:
    return next((name for base, name in _OPERATORS if issubclass(kind, base)), None)


def is_number(node: Any) -> bool:
    return node.__class__ in native_numeric_types or node.__class__ in native_logical_types


def to_tree(node: Any, leaf: Callable[[Any], Tree]) -> Tree:
    """Walk an expression. `leaf` gets all that is no operator: numbers, variables, named expressions."""
    name = operator_of(node.__class__)
    if name is None:
        return leaf(node)
    args = node.args
    if name == "^" and is_number(args[1]):
        return op("^", to_tree(args[0], leaf), Literal(float(args[1])))
    children = tuple([to_tree(arg, leaf) for arg in args])
    if name == "function":
        name = node.getname()
        if name not in FUNCTIONS:
            raise Unsupported(f"the function {name} is not supported")
    elif name == "<=" and node.strict:
        name = "<"
    elif name == "range":
        low, high = ("<" if strict else "<=" for strict in node.strict)
        return op("and", Op(low, children[:2]), Op(high, children[1:]))
    return Op(name, children)


def result_tree(result: Any, leaf: Callable[[Any], Tree]) -> Tree | None:
    """What a rule returned, which may be a tuple for a constraint; None if it skips."""
    if result is None or result is pyo.Constraint.Skip or result is pyo.Constraint.Feasible:
        return None
    if result is pyo.Constraint.Infeasible:
        raise Unsupported("its rule returns Constraint.Infeasible, so the model has no solution")
    if not isinstance(result, tuple):
        return to_tree(result, leaf)
    parts = [to_tree(part, leaf) for part in result if part is not None]
    if len(parts) == 3:
        return op("and", op("<=", *parts[:2]), op("<=", *parts[1:]))
    return Op("==" if len(result) == 2 else "<=", tuple(parts)) if len(parts) == 2 else None


def to_pyomo(tree: Tree, leaf: Callable[[Leaf], Any]) -> Any:
    match tree:
        case Named(body=body):
            return to_pyomo(body, leaf)
        case Op("and", (Op(low, (first, middle)), Op(high, (_, last)))):
            args = tuple(to_pyomo(part, leaf) for part in (first, middle, last))
            return relational_expr.RangedExpression(args, (low == "<", high == "<"))
        case Op(name, args):
            return (_BUILDERS.get(name) or getattr(pyo, name))(*(to_pyomo(arg, leaf) for arg in args))
    return leaf(tree)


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


def is_inert(component: Any) -> bool:
    return component.ctype.__name__ in _INERT


def unhandled(model: Any) -> str | None:
    """The refusal of an active component of a type that no solver here would honour, if there is one."""
    for ctype in sorted(model.collect_ctypes(active=True), key=lambda ctype: ctype.__name__):
        if ctype.__name__ not in _INERT | _HANDLED:
            for member in model.component_data_objects(ctype, active=True):
                return (
                    f"cannot compile {ctype.__name__} {member.name}: components of this type are not "
                    "supported; state it as smooth constraints on continuous variables, or deactivate it"
                )
    return None
