"""Constraints and bounds, as the Relations of a System."""

from typing import Any

import numpy as np

from hscopt.control.pieces import Piece, Trace, grouped, joined
from hscopt.control.system import NO_LOWER, NO_UPPER, Relation, System
from hscopt.control.timeline import Timeline
from hscopt.control.trees import (
    ZERO,
    At,
    Leaf,
    Now,
    Number,
    Op,
    Time,
    Tree,
    Unsupported,
    has_variables,
    is_op,
    op,
    substitute,
    variables_of,
)


def relation(name: str, tree: Tree, **details: Any) -> Relation:
    """A comparison, with the sides that have no variables as its bounds."""
    match tree:
        case Op("and", (Op("<=", (lower, body)), Op("<=", (_, upper)))):
            if has_variables(lower) or has_variables(upper):
                raise Unsupported("the ends of a range cannot have variables; write it as two constraints")
            return Relation(name, lower, body, upper, **details)
        case Op("==" | "<=" as kind, (left, right)):
            if not has_variables(right):
                return Relation(name, right if kind == "==" else NO_LOWER, left, right, **details)
            if not has_variables(left):
                return Relation(name, left, right, left if kind == "==" else NO_UPPER, **details)
            return Relation(name, ZERO if kind == "==" else NO_LOWER, op("-", left, right), ZERO, **details)
    raise Unsupported("it is not an equation or a weak inequality (==, <= or >=)")


def condition(name: str, tree: Tree, time: float, **details: Any) -> Relation:
    """What a component over time says at a single time."""

    def fix(leaf: Leaf) -> Tree:
        return (
            At(leaf.name, time) if isinstance(leaf, Now) else Number(time) if isinstance(leaf, Time) else leaf
        )

    return relation(f"{name} at t = {time:g}", substitute(tree, fix), member=(name, time), **details)


def no_effect(time: float) -> Unsupported:
    return Unsupported(
        f"it has a value of its own at the single time {time:g}, which has no effect in continuous time; "
        f"give it a span, as in `if {time:g} <= t < {time + 1:g}`, or look data up by `int(t)`"
    )


class Statements:
    """Puts what a constraint or a bound says into a System, over its years and at its single times."""

    def __init__(self, system: System, timeline: Timeline, states: set[str]) -> None:
        self._system, self._timeline, self._states = system, timeline, states

    def add(self, name: str, trace: Trace, **details: Any) -> None:
        self._over_time(name, trace, details)
        for time, tree in sorted(trace.instants.items()):
            if self._on_states(tree) or self._is_end_condition(name, trace, time, tree):
                self._system.points.append(condition(name, tree, time, **details))
                self._timeline.changes.add(time)

    def _on_states(self, tree: Tree) -> bool:
        return all(leaf.name in self._states for leaf in variables_of(tree) if isinstance(leaf, Now))

    def _over_time(self, name: str, trace: Trace, details: dict[str, Any]) -> None:
        pieces, start, end = trace.pieces, self._timeline.start, trace.pieces[-1].right
        if len(pieces) > 1 and all(is_op(piece.tree, "==") for piece in pieces):
            gaps = [Piece(a, b, Op("-", tree.args)) for a, b, tree in pieces if isinstance(tree, Op)]
            self._system.relations.append(Relation(name, ZERO, joined(gaps), ZERO, **details))
            return
        # A state is continuous, so a limit on it holds at a window's very start. It is not imposed there if
        # the rule leaves that instant out and the state may just be arriving, under a limit on the controls.
        unclosed = {
            piece.left
            for before, piece in zip([None, *pieces], pieces, strict=False)
            if piece.tree and piece.left in trace.open_at and self._on_states(piece.tree)
            if before is None or (before.tree and not self._on_states(before.tree))
        }
        for closed in (True, False):
            for tree, own in grouped([p for p in pieces if (p.left not in unclosed) == closed]).items():
                spans = tuple((-np.inf if a == start else a, np.inf if b == end else b) for a, b in own)
                self._system.relations.append(relation(name, tree, spans=spans, closed=closed, **details))

    def _is_end_condition(self, name: str, trace: Trace, time: float, tree: Tree) -> bool:
        """Whether something said of more than the states, at one time, is a condition of its own. It is not
        if a season, or a year of data, merely begins or ends there."""
        if self._timeline.start < time < self._timeline.end:
            if time not in trace.accidental:
                raise no_effect(time)
            self._system.superseded.append((name, time))
            return False
        beside = trace.pieces[0 if time == self._timeline.start else -1].tree
        others = {piece.tree for piece in trace.pieces if piece.tree}
        recurs = any(set(variables_of(other)) == set(variables_of(tree)) for other in others)
        if beside is None and not recurs:
            return True
        self._system.superseded.append((name, time))
        if not recurs:
            self._system.notes.append(
                f"Left out: what {name} says at the single time {time:g}, in place of its usual rule. "
                "To have it hold as well, make it a Constraint without time."
            )
        return False
