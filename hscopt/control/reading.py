"""Reading an undiscretised Pyomo.DAE model into a System."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.dae import DerivativeVar, Integral

from hscopt.control.delay import DelayedVar
from hscopt.control.mesh import Array
from hscopt.control.relations import RuleReader, joined, relation
from hscopt.control.rules import interpolate_tables, renew_members
from hscopt.control.slices import (
    Slice,
    all_slices,
    slice_of,
    time_position,
    time_set,
    with_time,
)
from hscopt.control.system import ZERO, Path, Relation, System, known_value
from hscopt.control.tracing import Tracer
from hscopt.control.trees import (
    Tree,
    Unsupported,
    require_continuous,
)
from hscopt.errors import InputError
from hscopt.inputs.formulations import explained


def read_model(model: Any) -> System:
    time = time_set(model)
    if time is None:
        raise InputError("the model has no time; declare m.t = ContinuousSet(bounds=(start, end))")
    if "scheme" in time.get_discretization_info():
        raise InputError("the model is already discretised; return it without applying a transformation")
    if not np.isfinite([time.first(), time.last()]).all():
        raise InputError(
            f"the horizon {time.name} must be finite; choose an end long after the years of interest"
        )
    with explained():
        return _Reader(model, time).read()


class _Reader:
    def __init__(self, model: Any, time: Any) -> None:
        tables = interpolate_tables(model, time)
        self.model, self.tracer = model, Tracer(model, time)
        self.system = System([])
        self.system.notes += [f"{name} is interpolated linearly between its listed times." for name in tables]
        self.probe = self.tracer.declared[-1]
        self.slices = list(all_slices(model, self.probe))
        self.states = {where.name for where, item in self.slices if getattr(item, "_derivative", None)}
        self.rules = RuleReader(model, self.tracer, self.system, self.states)

    def read(self) -> System:
        if self.rules.replaced:
            renew_members(self.model, self.slices, self.tracer.declared)
        for where, component in self.slices:
            if component.doc:
                self.system.docs[where.name] = component.doc
            try:
                self._component(where, component)
            except (Unsupported, RecursionError) as error:
                cause = error if isinstance(error, Unsupported) else "it is nested too deeply"
                kind = "variable" if isinstance(component, pyo.Var) else component.ctype.__name__.lower()
                raise InputError(f"cannot compile {kind} {where.name}: {cause}") from None
        times = [float(time) for time in self.tracer.declared]
        for time in sorted(self.tracer.changes):
            if min(abs(time - other) for other in times) > 100 * self.tracer.hair:
                times.append(time)
        self.system.times = sorted(times)
        return self.system

    def _component(self, where: Slice, component: Any) -> None:
        system, name = self.system, where.name
        if isinstance(component, Integral):
            if where.timed:
                raise Unsupported("an Integral cannot be indexed by time; use a state that accumulates it")
            system.integrals[name] = self.rules.integrand(where, component)
        elif where.timed:
            if isinstance(component, pyo.Var):
                self._path(where, component)
            elif component.ctype is pyo.Constraint:
                self._constraint(where, component)
            elif component.ctype is pyo.Expression:
                system.outputs[name] = joined(self.rules.of_members(where).pieces)
            elif component.ctype is not pyo.Param:
                raise Unsupported("a component of this type cannot be indexed by time")
        else:
            self._timeless(name, component[where.locate(self.model, None)[1]])

    def _timeless(self, name: str, member: Any) -> None:
        system, tree = self.system, self.tracer.tree
        if member is None or not hasattr(member, "ctype"):
            return  # a member of an immutable Param is a plain number
        if member.ctype is pyo.Param:
            if isinstance(value := pyo.value(member, exception=False), int | float):
                system.parameters[name] = float(value)
        elif member.ctype is pyo.Var:
            if not member.fixed:
                system.free[name] = float(member.value or 0.0)
                self._point_bounds(name, ("free", name), member.lb, member.ub)
        elif member.ctype is pyo.Expression:
            system.scalars[name] = tree(member.expr) or ZERO
        elif member.ctype is pyo.Constraint:
            if member.active and (found := tree(member.expr)):
                system.points.append(relation(name, found, doc=member.parent_component().doc or ""))
        elif member.ctype is not pyo.Objective:
            raise Unsupported("components of this type are not supported")
        elif member.active:
            if system.objective is not None:
                raise InputError("the model has several active objectives; deactivate all but one")
            system.objective, system.sign = tree(member.expr), -1.0 if member.sense == pyo.maximize else 1.0

    def _constraint(self, where: Slice, component: Any) -> None:
        members = self.rules.members(where)
        if members and not any(member.active for member in members.values()):
            return
        ends = (self.tracer.start, self.tracer.end)
        if off := [time for time, member in members.items() if not member.active and time not in ends]:
            raise Unsupported(
                f"it is deactivated at the single time {off[0]:g}, which has no effect in continuous time; "
                "return pyo.Constraint.Skip from its rule for the years in which it does not hold"
            )
        self.rules.add(where.name, self.rules.of_members(where), doc=component.doc or "")

    def _path(self, where: Slice, component: Any) -> None:
        name, members = where.name, self.rules.members(where)
        for member in members.values():
            require_continuous(member)
        path = Path(name, "plain", self._guess(where, members), doc=component.doc or "")
        if isinstance(component, DerivativeVar):
            if len(component.get_continuousset_list()) > 1:
                raise Unsupported("only first derivatives are supported; make the first derivative a state")
            path = replace(path, kind="rate", source=self._name(component.get_state_var(), where))
        elif isinstance(component, DelayedVar):
            history, delay = component._history_of(where.others), component._delay_of(where.others)
            constant = hasattr(history, "is_constant") or not callable(history)
            path = replace(
                path,
                kind="lag",
                source=self._name(component.source, where),
                delay=float(pyo.value(delay)),
                delay_name=delay.name if hasattr(delay, "ctype") else "",
                history=known_value(history, name) if constant else history,
            )
        elif name in self.states:
            path = replace(path, kind="state")
        self.system.paths[name] = path
        self._path_bounds(where, members)

    def _name(self, variable: Any, where: Slice) -> str:
        return slice_of(variable, with_time(where.others, time_position(variable), self.probe))[0].name

    def _starting_values(self, where: Slice) -> dict[float, float]:
        """What a variable's `initialize` gives across the horizon, if that is a function."""
        component, _ = where.locate(self.model, self.probe)
        rule = component._rule_init
        if rule is None or rule.constant() or rule.contains_indices() or where.in_timed_block:
            return {}

        def start(time: float) -> Any:
            return pyo.value(rule(component.parent_block(), where.locate(self.model, time)[1]))

        times = np.linspace(self.tracer.start, self.tracer.end, 41).tolist()
        sampled = zip(times, self.tracer.evaluate(start, times), strict=True)
        return {time: numbers[0] for time, (_, numbers) in sampled if numbers}

    def _guess(self, where: Slice, members: dict[float, Any]) -> Callable[[Array], Array]:
        known = {time: member.value for time, member in members.items() if member.value is not None}
        known = self._starting_values(where) | known
        times, values = zip(*sorted(known.items()), strict=True) if known else ((0.0,), (0.0,))
        return lambda t: np.interp(t, times, values)

    def _declared_bounds(self, where: Slice, time: Any) -> tuple[Any, Any]:
        component, index = where.locate(self.model, time)
        if where.in_timed_block:
            return component[index].lb, component[index].ub
        rule = component._rule_bounds
        return (None, None) if rule is None else rule(component.parent_block(), index)

    def _path_bounds(self, where: Slice, members: dict[float, Any]) -> None:
        """Bounds and fixed values. What was done to every listed time holds throughout."""
        name, leaf = where.name, ("path", where.name)
        levels = {member.value for member in members.values()}
        if self.system.paths[name].kind != "state" and all(member.fixed for member in members.values()):
            initial = self._starting_values(where)
            as_declared = all(
                initial.get(time) == members[time].value for time in (min(members), max(members))
            )
            if len(levels) > 1 or None in levels or (as_declared and len(set(initial.values())) > 1):
                raise Unsupported("it is fixed only at the listed times; use a constraint with a rule of t")
            level = ("num", float(levels.pop()))
            self.system.relations.append(
                Relation(f"the fixed value of {name}", level, leaf, level, bound=True)
            )
            return

        def limits(time: Any) -> tuple[float, float]:
            low, high = (b if b is None else pyo.value(b) for b in self._declared_bounds(where, time))
            return _interval(low, high)

        label = f"the bounds of {name}"
        declared = {time: limits(time) for time in members}
        actual = {time: _interval(member.lb, member.ub) for time, member in members.items()}
        sides = []
        for side in (0, 1):
            # A domain, or `setlb` on the whole variable, replaces or tightens the declared bound.
            changed = [actual[t][side] for t in members if actual[t][side] != declared[t][side]]
            loosest = (min, max)[side](actual[time][side] for time in members)
            everywhere = len(changed) == len(members)
            domain = _interval(*members[self.probe].domain.bounds())[side]
            if everywhere and len(set(changed)) > 1 and self.system.paths[name].kind != "state":
                raise Unsupported(
                    "its bounds are set time by time, which reaches only the listed times; "
                    "declare them with a rule, as in bounds=lambda m, t: (low, high)"
                )
            sides.append((everywhere, loosest if everywhere else domain))

        def rule(time: Any) -> Any:
            component, index = where.locate(self.model, time)
            low, high = (
                None if everywhere else bound
                for bound, (everywhere, _) in zip(self._declared_bounds(where, time), sides, strict=True)
            )
            return None if low is None and high is None else (low, component[index], high)

        self.rules.add(label, self.rules.trace(where, rule)._replace(singles={}), bound=True)
        low, high = sides[0][1], sides[1][1]
        if low > -np.inf or high < np.inf:
            self.system.relations.append(Relation(label, ("num", low), leaf, ("num", high), bound=True))
        for time, member in members.items():
            at, point = ("at", name, float(time)), f"{name} at t = {time:g}"
            if member.fixed:
                if member.value is None:
                    raise Unsupported(f"it is fixed at t = {time:g} without a value; write .fix(VALUE)")
                level = ("num", float(member.value))
                self.system.points.append(
                    Relation(f"the fixed value of {point}", level, at, level, bound=True)
                )
            else:
                usual = [low if sides[0][0] else max(low, declared[time][0])]
                usual.append(high if sides[1][0] else min(high, declared[time][1]))
                own = (
                    None if mine == theirs else mine for mine, theirs in zip(actual[time], usual, strict=True)
                )
                self._point_bounds(point, at, *own)

    def _point_bounds(self, name: str, leaf: Tree, low: float | None, high: float | None) -> None:
        if low is not None or high is not None:
            lower, upper = (("num", bound) for bound in _interval(low, high))
            self.system.points.append(Relation(f"the bounds of {name}", lower, leaf, upper, bound=True))


def _interval(low: float | None, high: float | None) -> tuple[float, float]:
    return -np.inf if low is None else float(low), np.inf if high is None else float(high)
