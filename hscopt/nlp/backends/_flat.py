"""A program as a flat Pyomo model: variables `x`, constraints `rows` and an `objective`."""

import operator
from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression

from hscopt.nlp.program import Block, Program
from hscopt.nlp.symbolic import Array

_ARITHMETIC: dict[int, Callable[..., Any]] = {
    ca.OP_ADD: operator.add,
    ca.OP_SUB: operator.sub,
    ca.OP_MUL: operator.mul,
    ca.OP_DIV: operator.truediv,
    ca.OP_POW: operator.pow,
    ca.OP_CONSTPOW: operator.pow,
    ca.OP_NEG: operator.neg,
    ca.OP_FABS: abs,
    ca.OP_SQ: lambda a: a**2,
    ca.OP_TWICE: lambda a: 2 * a,
    ca.OP_INV: lambda a: 1 / a,
    ca.OP_ASSIGN: lambda a: a,
    ca.OP_FMAX: lambda a, b: _choose(a >= b, a, b),
    ca.OP_FMIN: lambda a, b: _choose(a <= b, a, b),
    # A condition is a number, 1 or 0, as it is in CasADi.
    ca.OP_LT: lambda a, b: _choose(a < b, 1.0, 0.0),
    ca.OP_LE: lambda a, b: _choose(a <= b, 1.0, 0.0),
    ca.OP_EQ: lambda a, b: _choose(a == b, 1.0, 0.0),
    ca.OP_NE: lambda a, b: _choose(a == b, 0.0, 1.0),
    ca.OP_NOT: lambda a: _choose(a == 0, 1.0, 0.0),
    ca.OP_AND: lambda a, b: _choose(a * b == 0, 0.0, 1.0),
    ca.OP_OR: lambda a, b: _choose(abs(a) + abs(b) == 0, 0.0, 1.0),
}
_FUNCTIONS = {
    getattr(ca, f"OP_{name.upper()}"): name
    for name in ("exp", "log", "sqrt", "floor", "ceil")
    + tuple(arc + name + h for arc in ("", "a") for name in ("sin", "cos", "tan") for h in ("", "h"))
}


def flat_model(program: Program, x: Array) -> Any:
    """The model, started at x. A row that holds no variable has no constraint."""
    m = pyo.ConcreteModel()
    limits = _limits(program.lower, program.upper)
    m.x = pyo.Var(range(len(x)), bounds=lambda _, column: limits[column])
    variables = list(m.x.values())
    for variable, value in zip(variables, x.tolist(), strict=True):
        variable.set_value(value, skip_validation=True)
    terms: list[list[Any]] = [[] for _ in range(1 + len(program.row_lower))]
    with np.errstate(all="ignore"):
        for block in program.blocks:
            _add_terms(block, variables, terms)
    objective, *bodies = (pyo.quicksum(row) for row in terms)
    m.objective = pyo.Objective(expr=objective)
    m.rows = pyo.Constraint(range(len(bodies)))
    for row, (body, (low, high)) in enumerate(
        zip(bodies, _limits(program.row_lower, program.row_upper), strict=True)
    ):
        if not isinstance(body, int | float) and (low, high) != (None, None):
            m.rows[row] = (body == low) if low == high else (low, body, high)
    return m


def _limits(lower: Array, upper: Array) -> list[tuple[Any, Any]]:
    sides = ([limit if np.isfinite(limit) else None for limit in side.tolist()] for side in (lower, upper))
    return list(zip(*sides, strict=True))


def _add_terms(block: Block, variables: list[Any], terms: list[list[Any]]) -> None:
    outputs, width = _steps(block.kernel.value.function), block.kernel.inputs
    for use, (offsets, constants) in enumerate(zip(block.offset.tolist(), block.constants, strict=True)):
        arguments = []
        for place, offset in enumerate(offsets):
            parts = _row(block.gather, use * width + place)
            linear = [MonomialTermExpression((factor, variables[column])) for column, factor in parts]
            arguments.append(LinearExpression([offset] * (offset != 0) + linear) if linear else offset)
        evaluate = _Evaluator(arguments, constants.tolist())
        for output, step in enumerate(outputs):
            for row, factor in _row(block.scatter, use * len(outputs) + output):
                terms[row].append(factor * evaluate(step))


def _row(matrix: Any, row: int) -> list[tuple[int, float]]:
    at = slice(matrix.indptr[row], matrix.indptr[row + 1])
    return list(zip(matrix.indices[at].tolist(), matrix.data[at].tolist(), strict=True))


def _steps(function: Any) -> list[tuple[Any, ...]]:
    """Each output of an SX function as nested tuples (operation, *operands), with shared parts shared."""
    registers: dict[int, tuple[Any, ...]] = {}
    outputs: list[tuple[Any, ...]] = [(ca.OP_CONST, 0.0)] * function.nnz_out(0)
    for number in range(function.n_instructions()):
        operation = function.instruction_id(number)
        sources, target = function.instruction_input(number), function.instruction_output(number)
        if operation == ca.OP_OUTPUT:
            outputs[target[1]] = registers[sources[0]]
        elif operation == ca.OP_INPUT:
            registers[target[0]] = (operation, *sources)
        elif operation == ca.OP_CONST:
            registers[target[0]] = (operation, function.instruction_constant(number))
        else:
            registers[target[0]] = (operation, *(registers[source] for source in sources))
    return outputs


class _Evaluator:
    """Steps as Pyomo expressions, or as floats where they hold no variable."""

    def __init__(self, *inputs: list[Any]) -> None:
        self._inputs = inputs
        self._known: dict[int, Any] = {}

    def __call__(self, step: tuple[Any, ...]) -> Any:
        if id(step) not in self._known:
            value = self._compute(*step)
            self._known[id(step)] = float(value) if isinstance(value, int | float) else value
        return self._known[id(step)]

    def _compute(self, operation: int, *operands: Any) -> Any:
        if operation == ca.OP_CONST:
            return operands[0]
        if operation == ca.OP_INPUT:
            return self._inputs[operands[0]][operands[1]]
        if operation == ca.OP_IF_ELSE_ZERO:
            condition = self(operands[0])
            if isinstance(condition, float):
                return self(operands[1]) if condition else 0.0
            return pyo.Expr_if(condition == 0, 0.0, self(operands[1]))
        values = [self(operand) for operand in operands]
        if all(isinstance(value, float) for value in values):
            values = [np.float64(value) for value in values]  # which give NaN where floats would raise
            if operation in _FUNCTIONS:
                return getattr(np, _FUNCTIONS[operation])(*values)
        if operation in _FUNCTIONS:
            return getattr(pyo, _FUNCTIONS[operation])(*values)
        return _ARITHMETIC[operation](*values)


def _choose(condition: Any, then: Any, otherwise: Any) -> Any:
    if isinstance(condition, bool | np.bool_):
        return then if condition else otherwise
    return pyo.Expr_if(condition, then, otherwise)
