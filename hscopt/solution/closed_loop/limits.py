"""What becomes of a manager's orders: each control is cut to the limits that it alone can keep."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cache

import numpy as np

from hscopt.control.system import NO_LOWER, NO_UPPER, Relation
from hscopt.control.trees import ZERO, Leaf, Now, Number, Tree, op, variables_of
from hscopt.solution.closed_loop.algebra import slope_in, solved_for, steps, swapped
from hscopt.solution.problem import Problem

Sides = tuple[list[Tree], list[Tree]]  # what a control must stay above, and below
_NEAR = 1e-7  # a state is at its bound within this share of its size


class Limits:
    """A limit is kept if it has one control and is linear in it. So is the declared bound of a state
    whose rate is: nobody harvests from an empty stock."""

    def __init__(self, problem: Problem, sizes: Mapping[str, float]) -> None:
        self._problem, self._definitions = problem, _definitions(problem)
        self.controls, self.control_behind = problem.controls, cache(self._control_behind)
        self._unknown = {Now(name) for name in (*problem.controls, *problem.determined)}
        limits = [r for index, r in enumerate(problem.relations) if index not in problem.equations]
        bounds = [r for r in limits if r.bound]
        self._constraints = self._by_control((r, _in_force(r)) for r in limits if not r.bound)
        self._stocks = self._by_control(guard for r in bounds for guard in self._guards(r, sizes))
        self._bounds = self._by_control((r, _in_force(r)) for r in bounds)

    def _control_behind(self, tree: Tree) -> str | None:
        """The one control that a tree depends on at the same instant, if it is linear in that."""
        body = swapped(tree, self._definitions)
        leaves = [leaf for leaf in variables_of(body) if leaf in self._unknown]
        if len(leaves) != 1 or leaves[0].name not in self._problem.controls:
            return None
        return None if slope_in(body, leaves[0]) is None else leaves[0].name

    def reaching(self, tree: Tree, level: Tree) -> Tree:
        """The value of the `control_behind` a tree at which that is at a level."""
        control = Now(self.control_behind(tree) or "")
        return solved_for(control, swapped(tree, self._definitions), level) or ZERO

    def applied(self, control: str, order: Tree, factor: Tree, shift: Tree) -> Tree:
        """Constraints limit the decision, errors then act on it, and declared bounds hold whatever comes."""
        erring = op("+", op("*", _cut(order, self._constraints[control]), factor), shift)
        return _cut(_cut(erring, self._stocks[control]), self._bounds[control])

    def _guards(self, bound: Relation, sizes: Mapping[str, float]) -> Iterator[tuple[Relation, Tree]]:
        """At its bound a state may go no further, unless the control has no hold on it there."""
        problem, state = self._problem, bound.body
        if not isinstance(state, Now) or state.name not in problem.states or bound.equality:
            return
        rate, near = Now(problem.rate_of[state.name]), Number(_NEAR * sizes[state.name])
        slope = slope_in(swapped(rate, self._definitions), Now(self.control_behind(rate) or "")) or ZERO
        for level, gap, sides in (
            (bound.lower, op("-", state, bound.lower), (ZERO, rate, NO_UPPER)),
            (bound.upper, op("-", bound.upper, state), (NO_LOWER, rate, ZERO)),
        ):
            if level not in (NO_LOWER, NO_UPPER):
                hold = op("<", ZERO, op("abs", swapped(slope, {state: level})))
                yield (
                    Relation(bound.name, *sides),
                    op("*", _in_force(bound), op("and", op("<", gap, near), hold)),
                )

    def _by_control(self, limits: Iterable[tuple[Relation, Tree]]) -> dict[str, Sides]:
        """Each limit comes with a tree that is 1 while it is in force."""
        found: dict[str, Sides] = {name: ([], []) for name in self.controls}
        for relation, in_force in limits:
            if (name := self.control_behind(relation.body)) is None:
                continue
            body, (lows, highs) = swapped(relation.body, self._definitions), found[name]
            slope = op("*", slope_in(body, Now(name)) or ZERO, in_force)
            rising, falling = op("<", ZERO, slope), op("<", slope, ZERO)
            for level, floor, ceiling in (
                (relation.lower, rising, falling),
                (relation.upper, falling, rising),
            ):
                if level not in (NO_LOWER, NO_UPPER) and (value := solved_for(Now(name), body, level)):
                    lows.append(op("if", floor, value, NO_LOWER))
                    highs.append(op("if", ceiling, value, NO_UPPER))
        return found


def _cut(value: Tree, limits: Sides) -> Tree:
    lows, highs = limits
    return op("max", op("min", value, *highs), *lows) if lows else value


def _in_force(relation: Relation) -> Tree:
    if relation.always:
        return Number(1.0)
    dates = np.clip([-np.inf, *np.ravel(relation.spans)], -1e300, 1e300)
    return steps(dates, np.arange(len(dates)) % 2)


def _definitions(problem: Problem) -> dict[Leaf, Tree]:
    """The rates and algebraic variables that their equations give outright, in terms of the others."""
    found: dict[Leaf, Tree] = {}
    for index, name in zip(problem.equations, problem.determined, strict=True):
        relation = problem.relations[index]
        if value := solved_for(Now(name), swapped(relation.body, found), relation.lower):
            found = {leaf: swapped(tree, {Now(name): value}) for leaf, tree in found.items()}
            found[Now(name)] = value
    return found
