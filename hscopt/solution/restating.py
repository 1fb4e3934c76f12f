"""Making the members of an expanded Pyomo model say what was read of the continuous one.

Pyomo calls a rule at an element's edge itself, where `1 if t < 10 else 2` is 2, though under Radau that
point belongs to the element that ends there. It also brings back deleted members, and gives new ones none
of the edits. A member that says the right thing is left alone, so that it keeps its name and its Params.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from hscopt.control.conversion import to_pyomo
from hscopt.control.mesh import Mesh
from hscopt.control.polynomials import Array
from hscopt.control.slices import Slice, is_active
from hscopt.control.system import NO_LOWER, NO_UPPER, Path, Relation
from hscopt.control.timeline import Timeline
from hscopt.control.tracing import Tracer
from hscopt.control.trees import (
    At,
    Free,
    Leaf,
    Now,
    Parameter,
    Total,
    Tree,
    Unsupported,
    alike,
    evaluate,
    has_time,
    op,
    sample,
    variables_of,
)
from hscopt.solution.problem import Problem


class Restater:
    def __init__(
        self, model: Any, problem: Problem, mesh: Mesh, slices: dict[str, Slice], listed: list[float]
    ) -> None:
        self._model, self._problem, self._mesh, self._slices = model, problem, mesh, slices
        system = self._system = problem.system
        self._tracer = Tracer(model, None, Timeline(system.start, system.end, system.times))
        marked = np.isin(mesh.times, system.times)
        self._inner = dict(zip(mesh.times[marked].tolist(), mesh.inner_times[marked].tolist(), strict=True))
        self._strays = [time for time in listed if time not in set(system.times)]  # off by rounding

    def inside(self, tree: Tree, own: Any, time: float) -> Any:
        """An integrand or an Expression at a collocation point, as it is inside that point's element."""
        if time not in self._inner or self._says(own, time, tree, self._inner[time]):
            return own
        return self._expression(tree, time, self._inner[time])

    def constant_history(self, path: Path) -> Any:
        if isinstance(path.history, tuple) and not has_time(path.history):
            return self._expression(path.history, np.nan, np.nan)
        return None

    def constraint(self, name: str, restated: Any) -> None:
        relations = [r for r in self._system.relations if r.name == name]
        for time in [*self._system.times, *self._strays]:
            member = self._slices[name].existing(self._model, time)
            kept = False
            for relation, inner in [] if time in self._strays else self._wanted(name, relations, time):
                trees = _comparisons(relation)
                if not kept and is_active(member) and self._says(member.expr, time, op("and", *trees), inner):
                    kept = True
                else:
                    for tree in trees:
                        restated.add(self._expression(tree, time, inner))
            if member is not None and not kept:
                member.deactivate()

    def _wanted(self, name: str, relations: list[Relation], time: float) -> list[tuple[Relation, float]]:
        """What holds at an edge, each with the time at which to read its data."""
        wanted = [(point, time) for point in self._problem.points if point.member == (name, time)]
        for relation in relations:
            beside = [self._inner[time]] if time in self._inner else []
            leaves = [leaf for leaf in variables_of(relation.body) if isinstance(leaf, Now)]
            if all(self._system.paths[leaf.name].kind == "state" for leaf in leaves):
                beside = self._beside(np.array([time]), relation.closed)[:, 0].tolist()
            for inner in beside:
                said = sample(op("and", *_comparisons(relation)), inner)
                others = (sample(op("and", *_comparisons(other)), at) for other, at in wanted)
                if relation.holds(np.array([inner]))[0] and not any(_close(said, other) for other in others):
                    wanted.append((relation, inner))
        return wanted

    def _beside(self, times: Array, closed: bool) -> Array:
        """A state is continuous, so where a limit on it jumps, both values hold."""
        hair, system = self._mesh.hair, self._system
        return np.clip([times - hair, times + hair][: 1 + closed], system.start + hair, system.end - hair)

    def variable(self, name: str) -> None:
        """Give the members their starting values, and the bounds and the fixed values that were read."""
        mesh, path, where = self._mesh, self._system.paths[name], self._slices[name]
        times = mesh.state_times if path.kind == "state" else mesh.times
        members = [c[index] for c, index in (where.locate(self._model, t) for t in mesh.state_times.tolist())]
        for member, guess in zip(members, path.guess(mesh.state_times).tolist(), strict=True):
            if member.value is None:
                member.set_value(guess, skip_validation=True)
        limits = np.array([[-np.inf], [np.inf]]) + np.zeros(len(times))
        sources = np.full(limits.shape, None)  # the relation that gives a bound, if that can stay a Param

        def tighten(relation: Relation, at: Array, holds: Array) -> None:
            for side, (tree, sign) in enumerate(((relation.lower, 1), (relation.upper, -1))):
                levels = evaluate(tree, at) + np.zeros(len(times))
                tighter = holds & (sign * levels > sign * limits[side])
                limits[side, tighter] = levels[tighter]
                sources[side, tighter] = None if has_time(tree) else relation

        for relation in self._system.relations:
            if relation.name == f"the fixed value of {name}":
                for member in members:
                    member.fix(evaluate(relation.lower))
                return
            if relation.name == f"the bounds of {name}":
                for at in (
                    self._beside(times, relation.closed) if path.kind == "state" else [mesh.inner_times]
                ):
                    tighten(relation, at, relation.holds(at))
        for point in self._problem.points:
            if point.member and point.member[0] == f"the bounds of {name}":
                tighten(point, times, times == point.member[1])
            elif point.member and point.member[0] == f"the fixed value of {name}":
                where.existing(self._model, point.member[1]).fix(evaluate(point.lower))
        for time, *sides in zip(times.tolist(), limits.T.tolist(), sources.T, strict=True):
            self._bound(where.existing(self._model, time), *sides)

    def _bound(self, member: Any, levels: list[float], sources: Any) -> None:
        own = [
            none if bound is None else bound
            for bound, none in zip(member.bounds, (-np.inf, np.inf), strict=True)
        ]
        if all(a == b or abs(a - b) < 1e-8 * max(abs(a), abs(b)) for a, b in zip(own, levels, strict=True)):
            return
        member.domain = pyo.Reals
        member.bounds = tuple(
            self._expression(getattr(source, side), np.nan, np.nan) if source else level
            for side, level, source in zip(("lower", "upper"), levels, sources, strict=True)
        )

    def _says(self, expression: Any, time: float, tree: Tree, inner: float) -> bool:
        try:
            own = self._tracer.tree(expression, time)
        except Unsupported:  # it is stale: it uses a component that was replaced
            return False
        return _close(sample(own, time), sample(tree, inner))

    def _expression(self, tree: Tree, time: float, inner: float) -> Any:
        def leaf(node: Leaf) -> Any:
            if isinstance(node, Now | At):
                component, index = self._slices[node.name].locate(self._model, getattr(node, "time", time))
                return component[index]
            if isinstance(node, Free | Total | Parameter) and node.name in self._slices:
                return self._slices[node.name].existing(self._model, None)
            return float(evaluate(node, inner))

        return to_pyomo(tree, leaf)


def _comparisons(relation: Relation) -> list[Tree]:
    if relation.equality:
        return [op("==", relation.body, relation.upper)]
    sides = [op("<=", relation.lower, relation.body), op("<=", relation.body, relation.upper)]
    return [
        side
        for side, used in zip(sides, (relation.lower != NO_LOWER, relation.upper != NO_UPPER), strict=True)
        if used
    ]


def _close(first: Array, second: Array) -> bool:
    """Whether two samples are the same, in any order, but for what a hair of time changes."""
    return first.shape == second.shape and alike(
        np.sort(first), np.sort(second), 1e-7 * np.abs(np.sort(second))
    )
