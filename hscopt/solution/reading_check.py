"""The check `reading`: what Pyomo itself makes of the user's model, against what was solved.

The other checks start from the System, and so share any mistake in reading it. This one has Pyomo build
and evaluate the active members at a spread of times, at each listed time, and on both sides of each
change. The variables are near the solution, not on it, where a lost term might happen to be zero.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.dae import Integral

from hscopt.control.delay import DelayedVar
from hscopt.control.lags import NO_LAG
from hscopt.control.pyomo_internals import members_of
from hscopt.control.rules import integrand
from hscopt.control.scratch import afresh, listing, scratch
from hscopt.control.slices import Slice, all_slices, is_active, time_set
from hscopt.control.system import Relation
from hscopt.control.trees import ZERO, At, Free, Now, Total, Variable, arbitrary, evaluate, variables_of
from hscopt.inputs.formulations import explained
from hscopt.solution.checks import Check
from hscopt.solution.formulas import Formulas
from hscopt.solution.iterate import Iterate
from hscopt.solution.timing_check import SPREAD, lag_gap, step_gaps

_LIMIT = 1e-6

# One thing said at one time: a value, the slack of a limit or the gap in an equation; and its size.
Statement = tuple[str, float, float]


def check_reading(model: Any, iterate: Iterate) -> Check:
    time = time_set(model)
    with explained(), np.errstate(all="ignore"), scratch(model, time), ExitStack() as undo:
        comparison = _Comparison(model, time, iterate, undo)
        gap, where = max(comparison.gaps(), default=(0.0, ""))
    detail = "largest relative difference between Pyomo's own build of the model and what was solved"
    return Check(gap, _LIMIT, detail + (f" ({where})" if gap > _LIMIT else ""))


class _Comparison:
    def __init__(self, model: Any, time: Any, iterate: Iterate, undo: ExitStack) -> None:
        system = iterate.problem.stated
        self.model, self.system, self.iterate, self.undo = model, system, iterate, undo
        self.listed, self.hair = list(time), iterate.mesh.hair
        self.declared = set(time.get_finite_elements())  # the listed times but those added later
        # Each time that matters, with the listed times that differ from it by rounding.
        self.marks: dict[float, list[float]] = {mark: [] for mark in system.times}
        for listed in self.listed:
            nearest = system.times[np.abs(np.array(system.times) - listed).argmin()]
            self.marks.setdefault(nearest if abs(nearest - listed) < 101 * self.hair else listed, []).append(
                listed
            )
        spread = (system.start + (system.end - system.start) * SPREAD).tolist()
        # The time of each probe, and the time from which it takes its variables.
        self.probes = {t: t for t in spread} | {
            t: mark for mark in self.marks for t in self._sides(mark, 150)
        }
        conditions = {point.member[1] for point in system.points if point.member}
        self.singles = {mark: own or [mark] for mark, own in self.marks.items() if own or mark in conditions}
        anchors = self.probes | {t: mark for mark, own in self.singles.items() for t in own}
        undo.enter_context(listing(time, anchors))
        self.slices = all_slices(model, anchors)
        self.levels = self._levels([*spread, *self.marks])
        self._assign(anchors)
        self._freeze()
        self._tabulate()

    def _sides(self, mark: float, hairs: float) -> list[float]:
        sides = (mark - hairs * self.hair, mark + hairs * self.hair)
        return [t for t in sides if self.system.start < t < self.system.end]

    def _levels(self, times: list[float]) -> dict[tuple[str, float | None], float]:
        """A value for each variable, by its name and time."""
        iterate, problem, random = self.iterate, self.iterate.problem, np.random.default_rng(0)
        z = iterate.arguments(np.array(times))
        z = z * random.uniform(0.98, 1, z.shape) + iterate.scales * random.uniform(0.005, 0.01, z.shape)
        levels: dict[tuple[str, float | None], float] = {}
        for place, leaf in enumerate(problem.slots):
            keys = times if isinstance(leaf, Now) else [None]
            levels |= {(leaf.name, t): value for t, value in zip(keys, z[:, place].tolist(), strict=False)}
        return levels

    def _level(self, name: str, time: float | None) -> float:
        path = self.system.paths.get(name)
        name = path.source if path and path.kind == "lag" and path.lag == NO_LAG else name
        return self.levels.get((name, time)) or self.levels.setdefault((name, time), arbitrary(Free(name)))

    def _assign(self, anchors: dict[float, float]) -> None:
        """Give Pyomo's variables and Integrals those values. A fixed one keeps its own."""
        for where, component in self.slices.items():
            if isinstance(component, Integral):
                member = where.existing(self.model, None)
                self.undo.callback(member.set_value, member.expr)
                member.set_value(self._level(where.name, None))
            elif isinstance(component, pyo.Var):
                members = [
                    (member, anchor, time in self.probes)
                    for time, anchor in (anchors.items() if where.timed else [(None, None)])
                    if (member := self._member(where, time)) is not None
                ]
                self.levels |= {(where.name, anchor): m.value for m, anchor, _ in members if m.fixed}
                for member, anchor, new in members:
                    if not new:
                        self.undo.callback(setattr, member, "stale", member.stale)
                        self.undo.callback(member.set_value, member.value, True)
                    member.set_value(self._level(where.name, anchor), True)

    def _freeze(self) -> None:
        """Have Pyomo evaluate each Expression without time once, and not in every member that uses it."""
        for where, component in self.slices.items():
            if component.ctype is pyo.Expression and not where.timed:
                member = where.existing(self.model, None)
                if member.expr is not None and np.isfinite(value := _number(member)):
                    self.undo.callback(member.set_value, member.expr)
                    member.set_value(value)

    def _member(self, where: Slice, time: Any) -> Any:
        component, index = where.locate(self.model, time)
        if component is None:
            return None
        if component.ctype is pyo.Constraint and time in self.declared:
            return members_of(component).get(index)  # Pyomo would bring a deleted member back
        with suppress(KeyError):
            return component[index]
        return None

    def _tabulate(self) -> None:
        """Our formulas at the probes, and a hair from each single time."""
        system = self.system
        beside = {t: mark for mark in self.singles for t in self._sides(mark, 1)}
        anchors = self.probes | beside
        self.functions = system.integrals | system.outputs
        trees = [
            *self.functions.values(),
            *(part for r in system.relations for part in (r.lower, r.body, r.upper)),
        ]
        leaves, times = variables_of(*trees), np.array(list(anchors))
        z = np.array([[self._value(leaf, anchor) for leaf in leaves] for anchor in anchors.values()])
        table = Formulas(trees, leaves)(z.reshape(len(times), len(leaves)), times).T.tolist()
        self.ours: dict[tuple[str, float], list[Statement]] = defaultdict(list)
        for name, column in zip(self.functions, table, strict=False):
            for time, value in zip(anchors, column, strict=True):
                self.ours[name, time].append(("value", value, abs(value)))
        for number, relation in enumerate(system.relations):
            columns = table[len(self.functions) + 3 * number :][:3]
            for time, holds, low, body, high in zip(
                anchors, relation.holds(times).tolist(), *columns, strict=True
            ):
                if holds:
                    self.ours[relation.name, time] += _statements(
                        low, body, high, relation.equality, relation.bound
                    )

    def _value(self, leaf: Variable, anchor: float | None = None) -> float:
        if isinstance(leaf, Free | Total):
            return self._level(leaf.name, None)
        return self._level(leaf.name, leaf.time if isinstance(leaf, At) else anchor)

    def _point(self, point: Relation) -> list[Statement]:
        time = point.member[1] if point.member else np.nan
        low, body, high = (
            float(evaluate(p, time, self._value)) for p in (point.lower, point.body, point.upper)
        )
        return _statements(low, body, high, point.equality, point.bound)

    def gaps(self) -> Iterator[tuple[float, str]]:
        system = self.system
        points: dict[Any, list[Statement]] = defaultdict(list)
        for point in system.points:
            points[point.member or point.name] += self._point(point)
        unmatched = {r.name for r in system.relations if not r.implied} | set(self.functions)
        yield from step_gaps(self.model, system)
        objectives: list[Statement] = []
        for where, component in self.slices.items():
            names = _names(where, component)
            unmatched -= set(names)
            if where.timed or isinstance(component, Integral):
                if component.ctype is not pyo.Param:
                    yield from self._over_time(where, component, names, points)
            elif component.ctype is pyo.Objective:
                if (member := where.existing(self.model, None)).active:
                    objectives += _valued(lambda m=member: m.sense * pyo.value(m.expr))
            elif component.ctype is pyo.Expression:
                if (member := where.existing(self.model, None)).expr is not None:
                    ours = float(evaluate(system.scalars.get(where.name, ZERO), np.nan, self._value))
                    yield _gap(_valued(member), [("value", ours, abs(ours))]), where.name
            elif component.ctype is not pyo.Param:
                member = where.existing(self.model, None)
                theirs = [] if getattr(member, "fixed", False) else self._theirs(where, component, None)
                yield _gap(theirs, [said for name in names for said in points.pop(name, [])]), where.name
        objective = system.sign * float(evaluate(system.objective or ZERO, np.nan, self._value))
        yield (
            _gap(objectives, [("value", objective, abs(objective))] * (system.objective is not None)),
            "the objective",
        )
        for name in [*unmatched, *points]:
            yield (
                1.0,
                f"{name if isinstance(name, str) else '{} at t = {:g}'.format(*name)}, which Pyomo lacks",
            )

    def _over_time(
        self, where: Slice, component: Any, names: list[str], points: dict[Any, list[Statement]]
    ) -> Iterator[tuple[float, str]]:
        def ours(time: float) -> list[Statement]:
            return [said for name in names for said in self.ours.get((name, time), ())]

        carried = self._carried(where) if isinstance(component, pyo.Var) else {}
        for time in self.probes:
            yield (
                _gap(self._theirs(where, component, time, carried), ours(time)),
                f"{where.name} at t = {time:.6g}",
            )
        if isinstance(component, DelayedVar):
            depth = self.iterate.problem.system.paths[where.name].lag.depth
            gap = lag_gap(component, where.others, self.system, where.name, depth, self._value)
            yield gap, f"the delay or the history of {where.name}"
        if component.ctype in (Integral, pyo.Expression):
            return
        # At a single time Pyomo's member is one of our conditions, or else what holds on either side.
        for mark, times in self.singles.items():
            conditions = [said for name in names for said in points.pop((name, mark), [])]
            theirs = [said for time in times for said in self._theirs(where, component, time)]
            place = f"{where.name} at t = {mark:g}"
            if any((name, mark) in self.system.superseded for name in names):
                continue
            yield _missing(conditions, theirs), place
            beside = [said for time in self._sides(mark, 1) for said in ours(time)]
            further = [said for time in self._sides(mark, 150) for said in ours(time)]
            yield max(_missing(theirs, conditions + beside) - 2 * min(_gap(beside, further), 1e-3), 0), place

    def _carried(self, where: Slice) -> dict[str, Any]:
        """What was done to a variable at every listed time holds throughout, as the manual says."""
        members = {t: member for t in self.declared if (member := where.existing(self.model, t)) is not None}
        with afresh(self.model, where):
            pairs = [(own, new) for t, own in members.items() if (new := self._member(where, t)) is not None]
        carried = {
            side: getattr(pairs[0][0], side)
            for side in ("lb", "ub")
            if pairs and all(getattr(member, side) != getattr(new, side) for member, new in pairs)
        }
        if (
            pairs
            and all(member.fixed for member, _ in pairs)
            and where.name not in self.iterate.problem.states
        ):
            carried["fixed"] = pairs[0][0].value
        return carried

    def _theirs(self, where: Slice, component: Any, time: Any, carried: Any = ()) -> list[Statement]:
        if isinstance(component, Integral):
            return _valued(lambda: pyo.value(integrand(component, where.others)(time)))
        member = self._member(where, time)
        if component.ctype is pyo.Expression:
            return _valued(0.0 if member is None else member)
        if component.ctype is pyo.Constraint:
            if not is_active(member):
                return []
            lower, body, upper = map(_number, member.to_bounded_expression())
            return _statements(lower, body, upper, member.equality or lower == upper)
        if member is None:
            return []
        facts = {"lb": member.lb, "ub": member.ub, "fixed": member.value if member.fixed else None} | dict(
            carried
        )
        if facts["fixed"] is not None:
            return _statements(facts["fixed"], member.value, facts["fixed"], True, True)
        if not member.is_continuous() and (where.timed or Free(where.name) in self.iterate.problem.slots):
            return [("integer", 1.0, 1.0)]
        return (
            _statements(facts["lb"], member.value, facts["ub"], False, True) if member.is_continuous() else []
        )


def _names(where: Slice, component: Any) -> list[str]:
    """What a component's statements are called in a System."""
    if isinstance(component, pyo.Var):
        return [f"the bounds of {where.name}", f"the fixed value of {where.name}"]
    return [where.name]


def _number(expression: Any) -> Any:
    """Pyomo's value, which is NaN outside the expression's domain."""
    try:
        value = expression() if callable(expression) else expression
        return None if value is None else float(value)
    except (ArithmeticError, ValueError, TypeError):
        return np.nan


def _valued(expression: Any) -> list[Statement]:
    value = _number(expression)
    return [("value", value, abs(value))]


def _statements(lower: Any, body: float, upper: Any, equality: bool, bound: bool = False) -> list[Statement]:
    if equality and not bound:
        return [("equation", abs(body - upper), max(abs(body), abs(upper)))]
    sides = (("lower" if bound else "limit", lower, 1), ("upper" if bound else "limit", upper, -1))
    return [
        (kind, sign * (body - limit), max(abs(body), abs(limit)))
        for kind, limit, sign in sides
        if limit is not None and abs(limit) != np.inf
    ]


def _missing(wanted: list[Statement], among: list[Statement]) -> float:
    """How far the worst matched of `wanted` is from its match, relatively; 1 if it has none."""
    worst = 0.0
    for kind, value, size in wanted:
        gaps = (
            abs(value - other) / (max(size, scale) or 1) for alike, other, scale in among if alike == kind
        )
        worst = max(worst, min((gap if gap == gap else 0.0 for gap in gaps), default=1.0))
    return min(worst, 1.0)


def _gap(first: list[Statement], second: list[Statement]) -> float:
    first, second = _tightest(first), _tightest(second)
    return max(_missing(first, second), _missing(second, first))


def _tightest(statements: list[Statement]) -> list[Statement]:
    """Of a variable's bounds on one side, Pyomo reports only the one that counts."""
    if len(statements) < 2:
        return statements
    least = {
        kind: min(s for s in statements if s[0] == kind)
        for kind in {s[0] for s in statements} & {"lower", "upper"}
    }
    return [said for said in statements if least.get(said[0], said) is said]
