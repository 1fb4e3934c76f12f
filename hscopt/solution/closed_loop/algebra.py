"""Rewriting a System's trees: tables in place of Params, and equations solved for one of their variables."""

from collections.abc import Mapping

import numpy as np

from hscopt.control.series import Series
from hscopt.control.trees import ONE, ZERO, Data, Leaf, Named, Op, Tree, nodes, op, substitute
from hscopt.nlp.symbolic import Array


def steps(dates: Array, values: Array) -> Data:
    """Each value from its date on; the first also before."""
    cells = list(zip(dates.tolist(), [*dates[1:].tolist(), np.inf], strict=True))
    return Data(Series(cells, np.asarray(values, dtype=float)[:, None].tolist()))


def swapped(tree: Tree, leaves: Mapping[Leaf, Tree]) -> Tree:
    return substitute(tree, lambda leaf: leaves.get(leaf, leaf), keep_names=True)


def slope_in(tree: Tree, leaf: Leaf) -> Tree | None:
    """The derivative by a variable in which the tree is linear; None if it is not."""
    if leaf not in nodes(tree):
        return ZERO
    if isinstance(tree, Named):
        return slope_in(tree.body, leaf)
    if not isinstance(tree, Op):
        return ONE
    found = [slope_in(arg, leaf) for arg in tree.args]
    slopes = [slope for slope in found if slope is not None]
    if len(slopes) < len(found):
        return None
    match tree.operator, [leaf in nodes(arg) for arg in tree.args]:
        case "+" | "-" | "neg", _:
            return op(tree.operator, *slopes)
        case "*" | "/", [True, False]:
            return op(tree.operator, slopes[0], tree.args[1])
        case "*", [False, True]:
            return op("*", tree.args[0], slopes[1])
        case "if", [False, *_]:
            return op("if", tree.args[0], *slopes[1:])
    return None


def solved_for(leaf: Leaf, body: Tree, level: Tree) -> Tree | None:
    """The value of a variable at which `body` is at `level`; None unless the body is linear in it."""
    slope = slope_in(body, leaf)
    if slope is None or leaf not in nodes(body):
        return None
    return op("/", op("-", level, swapped(body, {leaf: ZERO})), slope)
