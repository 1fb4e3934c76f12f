"""A model's rules of time, read into the trees and Relations of a System."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hscopt.control.instants import instants, no_effect
from hscopt.control.rules import has_replacements, integrand_of, member_rule, require_same
from hscopt.control.slices import Slice
from hscopt.control.system import NO_LOWER, NO_UPPER, ZERO, Relation, System
from hscopt.control.tracing import Piece, Rule, Tracer, split_numbers
from hscopt.control.trees import Tree, Unsupported, has_variables, nodes, substitute, variables_of


def relation(name: str, tree: Tree, **details: Any) -> Relation:
    """A comparison, with the sides that have no variables as its bounds."""
    if tree[0] == "and":
        return Relation(name, tree[1][1], tree[1][2], tree[2][2], **details)
    if tree[0] not in ("==", "<="):
        raise Unsupported("it is not an equation or a weak inequality (==, <= or >=)")
    kind, left, right = tree
    if not has_variables(right):
        return Relation(name, right if kind == "==" else NO_LOWER, left, right, **details)
    if not has_variables(left):
        return Relation(name, left, right, left if kind == "==" else NO_UPPER, **details)
    return Relation(name, ZERO if kind == "==" else NO_LOWER, ("-", left, right), ZERO, **details)


def joined(pieces: list[Piece]) -> Tree:
    """One tree for the whole horizon."""
    if len(pieces) == 1:
        return pieces[0][2] or ZERO
    half = len(pieces) // 2
    return ("if", ("<", ("t",), ("num", pieces[half][0])), joined(pieces[:half]), joined(pieces[half:]))


class Traced(NamedTuple):
    pieces: list[Piece]
    singles: dict[float, Tree | None]  # its trees at the times where it may change
    conditions: dict[float, Tree]  # those that limit the states at that time alone


class RuleReader:
    def __init__(self, model: Any, tracer: Tracer, system: System, states: set[str]) -> None:
        self.model, self.tracer, self.system, self.states = model, tracer, system, states
        self.replaced = has_replacements(model)

    def members(self, where: Slice) -> dict[float, Any]:
        located = {time: where.locate(self.model, time) for time in self.tracer.declared}
        return {
            t: owner[index] for t, (owner, index) in located.items() if owner is not None and index in owner
        }

    def integrand(self, where: Slice, integral: Any) -> Tree:
        if not self.replaced:
            index = where.locate(self.model, None)[1]
            again = integral._rule(integral.parent_block(), index)
            require_same(self.tracer.tree(integral[index].expr), self.tracer.tree(again))
        return joined(self.trace(where, integrand_of(integral, where.others)).pieces)

    def trace(self, where: Slice, rule: Rule) -> Traced:
        tracer = self.tracer
        pieces, singles, sampled = tracer.pieces(rule, symbolic=not where.in_timed_block)
        if where.in_timed_block:
            return Traced(pieces, singles, {})
        # Data are often by the year, so a rule that cannot be traced is tried at whole numbers too.
        years = (
            np.arange(np.ceil(tracer.start), min(tracer.end, tracer.start + 500)).tolist() if sampled else []
        )
        conditions = {}
        for time, tree in instants(tracer, rule, sorted({*singles, *years})).items():
            if tree[0] in ("==", "<=", "and") and self._is_on_states(tree):
                conditions[time] = tree
            elif tracer.start < time < tracer.end:
                raise no_effect(time)
        return Traced(pieces, singles, conditions)

    def _is_on_states(self, tree: Tree) -> bool:
        return all(leaf[1] in self.states for leaf in variables_of(tree) if leaf[0] == "path")

    def of_members(self, where: Slice) -> Traced:
        """Trace a Constraint's or an Expression's rule, which must still give its members."""
        rule = member_rule(self.model, where)
        found = self.trace(where, rule)
        if not self.replaced:
            for time, member in self.members(where).items():
                again = rule(time)
                if not isinstance(again, tuple):  # which Pyomo stores as a comparison
                    require_same(self.tracer.tree(member.expr, time), self.tracer.tree(again, time))
        return found

    def add(self, name: str, traced: Traced, **details: Any) -> None:
        """Put a traced constraint into the system, over its years and at its single times."""
        pieces, singles, conditions = traced

        def form(tree: Tree | None) -> Any:
            return tree and substitute(
                tree, lambda leaf: ("num", None) if leaf[0] == "data" else split_numbers(leaf)[0] or leaf
            )

        if len(pieces) > 1 and all(tree and tree[0] == "==" for _, _, tree in pieces):
            body = joined([(left, right, tree and ("-", *tree[1:])) for left, right, tree in pieces])
            self.system.relations.append(Relation(name, ZERO, body, ZERO, **details))
        else:
            for left, right, tree in pieces:
                if tree is not None:
                    first, last = left == self.tracer.start, right == self.tracer.end
                    window = (-np.inf if first else left, np.inf if last else right)
                    closed = form(singles.get(left, tree)) == form(tree)
                    self.system.relations.append(
                        relation(name, tree, window=window, closed=closed, **details)
                    )
        # A rule may say something else at a single time, such as an initial or terminal condition.
        for time, tree in (singles | conditions).items():
            beside = [form(piece[2]) for piece in pieces if piece[0] <= time <= piece[1]]
            if tree and (time in conditions or not (form(tree) in beside or self._is_variant(tree, pieces))):
                found = relation(name, _at_time(tree, time), **details)
                self.system.points.append(replace(found, name=f"{name} at t = {time:g}"))

    @staticmethod
    def _is_variant(tree: Tree, pieces: list[Piece]) -> bool:
        """Whether a sampled rule's tree at one time is only Pyomo's simplification of its usual one."""

        def variables(tree: Tree) -> tuple[str, set[Tree]]:
            return tree[0], {node for node in nodes(tree) if node[0] in ("path", "free")}

        sampled = [t for _, _, t in pieces if t and any(node[0] == "data" for node in nodes(t))]
        return any(variables(tree) == variables(other) for other in sampled)


def _at_time(tree: Tree, time: float) -> Tree:
    def fix(leaf: Tree) -> Tree:
        return ("at", leaf[1], time) if leaf[0] == "path" else ("num", time) if leaf[0] == "t" else leaf

    return substitute(tree, fix)
