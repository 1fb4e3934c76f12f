"""Trees as CasADi expressions, and CasADi functions applied to many rows at once."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from hscopt.control.trees import Literal, Named, Op, Tree, has_variables, is_op, nodes

Array = NDArray[Any]

# CasADi's overloaded operators cost ten times as much as these calls, and were most of compiling.
_CODES = {
    "+": ca.OP_ADD,
    "-": ca.OP_SUB,
    "*": ca.OP_MUL,
    "/": ca.OP_DIV,
    "^": ca.OP_POW,
    "<=": ca.OP_LE,
    "<": ca.OP_LT,
    "==": ca.OP_EQ,
    "and": ca.OP_AND,
    "max": ca.OP_FMAX,
    "min": ca.OP_FMIN,
}
_UNARY = {"neg": ca.OP_NEG, "abs": ca.OP_FABS, "exp": ca.OP_EXP, "log": ca.OP_LOG}


def _apply(kind: str, args: list[Any]) -> Any:
    if kind in _CODES:
        return reduce(partial(ca.SX.binary, _CODES[kind]), args) if args else ca.SX(0)
    if kind in _UNARY:
        return ca.SX.unary(_UNARY[kind], *args)
    return getattr(ca, "if_else" if kind == "if" else kind)(*args)


class Translator:
    """Turns trees into SX expressions; `leaf` supplies the symbols.

    Given a `width` symbol, kinks and jumps in the variables (`Expr_if`, `abs`) are rounded over that
    relative width, and are exact where it is zero. `switches` then collects each one's distance from
    its kink, in the same relative units.
    """

    def __init__(self, leaf: Callable[[Any], Any], width: Any = None) -> None:
        self._leaf = leaf
        self._width = width
        self._exact: dict[Tree, Any] = {}
        self.switches: list[Any] = []

    def __call__(self, tree: Tree) -> Any:
        exact, known = self.exact(tree), len(self.switches)
        if self._width is None:
            return exact
        rounded = self._walk(tree, self._width, None)
        return exact if len(self.switches) == known else ca.if_else(self._width > 0, rounded, exact)

    def exact(self, tree: Tree) -> Any:
        return self._walk(tree, None, None)

    def _walk(self, tree: Tree, width: Any, floor: Any) -> Any:
        if floor is not None or (width is not None and any(map(is_kink, nodes(tree)))):
            return self._translated(tree, width, floor)
        if (found := self._exact.get(tree)) is None:
            found = self._exact[tree] = self._translated(tree, None, None)
        return found

    def _translated(self, tree: Tree, width: Any, floor: Any) -> Any:
        if isinstance(tree, Named):
            return self._walk(tree.body, width, floor)
        if not isinstance(tree, Op):
            return ca.SX(tree.value) if isinstance(tree, Literal) else self._leaf(tree)
        kind, first = tree.operator, tree.args[0] if tree.args else tree
        if width is not None and kind in ("if", "abs") and has_variables(first):
            if kind == "abs":
                self.switches.append(self._walk(first, None, None))
                return ca.sqrt(self._walk(first, width, floor) ** 2 + width**2)
            if not is_op(first, "=="):
                share, floor = self._share(first, width)
                then, otherwise = (self._walk(branch, width, floor) for branch in tree.args[1:])
                return share * then + (1 - share) * otherwise
        args = [self._walk(child, width, floor) for child in tree.args]
        if floor is not None and _is_root(tree):
            # A rounded branch is also evaluated beyond its own side, where a root would be NaN.
            args[0] = ca.sqrt(args[0] ** 2 + floor**2)
        return _apply(kind, args)

    def _share(self, condition: Tree, width: Any) -> tuple[Any, Any]:
        """How true the condition is, from 0 to 1, and the absolute width of the transition."""
        match condition:
            case Op("and", parts):
                (first, floor), (second, _) = (self._share(part, width) for part in parts)
                return first * second, floor
            case Op("<" | "<=", (left, right)):
                low, high = self._walk(left, None, None), self._walk(right, None, None)
                level = low if not has_variables(left) else high if not has_variables(right) else 0
                scale = ca.if_else(ca.SX(level) == 0, 1, ca.fabs(level))
                self.switches.append((high - low) / scale)
                return (1 + ca.tanh(self.switches[-1] / width)) / 2, width * scale
        return self._walk(condition, None, None) != 0, width


def is_kink(tree: Tree) -> bool:
    """Whether a node is one that a width rounds."""
    if not isinstance(tree, Op) or tree.operator not in ("if", "abs") or not has_variables(tree.args[0]):
        return False
    return tree.operator == "abs" or _compares(tree.args[0])


def _compares(condition: Tree) -> bool:
    if isinstance(condition, Op) and condition.operator == "and":
        return any(map(_compares, condition.args))
    return is_op(condition, "<", "<=")


def _is_root(tree: Op) -> bool:
    if tree.operator == "^" and isinstance(exponent := tree.args[1], Literal) and exponent.value.is_integer():
        return False
    return tree.operator in ("^", "sqrt", "log", "log10") and has_variables(tree.args[0])


def column(entries: Any) -> Any:
    """A dense SX column, which may be empty."""
    return ca.densify(ca.vcat([ca.SX(0, 1), *entries]))


class Batch:
    """A function of column vectors, evaluated for each row of NumPy arrays.

    Mapping a function over a number of rows costs as much as running it on them, so one small map serves.
    """

    _CHUNK = 128

    def __init__(self, inputs: Sequence[Any], output: Any, shared: bool = False) -> None:
        """With `shared`, common subexpressions are sought out: that pays for derivatives."""
        self.function = ca.Function("f", list(inputs), [ca.densify(output)], {"cse": shared})
        self._width = output.numel()
        self._buffers: dict[int, Any] = {}

    def __call__(self, *arrays: Array) -> Array:
        count = len(arrays[0])
        result = np.empty((count, self._width))
        if not result.size:
            return result
        inputs = [
            (place, np.ascontiguousarray(array, dtype=float).reshape(-1).data, array.size // count)
            for place, array in enumerate(arrays)
            if array.size
        ]
        output = result.reshape(-1).data
        for start in range(0, count, self._CHUNK):
            buffer, evaluate, _ = self._buffer(min(self._CHUNK, count - start))
            for place, data, width in inputs:
                buffer.set_arg(place, data[start * width :])
            buffer.set_res(0, output[start * self._width :])
            evaluate()
        return result

    def _buffer(self, count: int) -> Any:
        if count not in self._buffers:
            mapped = self.function.map(count)
            self._buffers[count] = (*mapped.buffer(), mapped)
        return self._buffers[count]
