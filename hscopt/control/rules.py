"""Constraints, Expressions, Integrals and Params over time: their rules, and what was done to members."""

from functools import partial
from itertools import pairwise
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from hscopt.control.constraints import Statements, no_effect
from hscopt.control.future import Future
from hscopt.control.guard import CHANGED, require_same, same, skeleton
from hscopt.control.pieces import Trace, joined
from hscopt.control.pyomo_internals import integrand_of, members_of
from hscopt.control.scratch import afresh
from hscopt.control.slices import Slice, is_active, slice_of
from hscopt.control.system import System
from hscopt.control.tracing import Rule, Tracer, member_rule
from hscopt.control.trees import Tree, Unsupported, is_op


def _ends_an_equation(trace: Trace, time: float) -> bool:
    return any(piece.left < time <= piece.right and is_op(piece.tree, "==") for piece in trace.pieces)


def integrand(integral: Any, others: tuple[Any, ...]) -> Rule:
    rule, block = integrand_of(integral), integral.parent_block()
    return lambda t: rule(block, *others[: integral.loc], t, *others[integral.loc :])


def rule_for(model: Any, where: Slice) -> Rule:
    """The function of time that gives a Constraint's, an Expression's or a Param's members."""

    def rule(time: Any) -> Any:
        component, index = where.locate(model, time)
        if not where.in_timed_block:
            return member_rule(component)(component.parent_block(), index)
        member: Any = None if component is None else members_of(component).get(index)
        return member.expr if is_active(member) else None

    return rule


class Rules:
    """Each method takes what the user's own members said, by listed time, before any rule was called."""

    def __init__(self, model: Any, time: Any, tracer: Tracer, system: System, states: set[str]) -> None:
        self.model, self.time, self.tracer, self.system, self.states = model, time, tracer, system, states
        self.timeline, self.listed = tracer.timeline, list(time)
        self.statements = Statements(system, tracer.timeline, states)
        self.sampled: dict[str, float] = {}
        self.future: Future | None = None

    def trace(self, name: str, rule: Rule) -> Trace:
        trace = self.tracer.trace(rule)
        self.note_sampling(name, self.tracer)
        return self.future.continued(name, rule, trace) if self.future else trace

    def note_sampling(self, name: str, tracer: Tracer) -> None:
        if tracer.resolution:
            self.sampled[name] = tracer.resolution

    def function(self, name: str, rule: Rule) -> Tree:
        trace = self.trace(name, rule)
        for time in sorted(trace.instants.keys() - trace.accidental):
            if self.timeline.start < time < self.timeline.end:
                raise no_effect(time)
        return joined(trace.pieces)

    def parameter(self, where: Slice, members: dict[float, Any]) -> None:
        rule = rule_for(self.model, where)
        for time, member in members.items() if not where.in_timed_block else ():
            if (own := pyo.value(member, exception=False)) != pyo.value(rule(time), exception=False):
                raise Unsupported(
                    f"it is {own} at the single time {time:g}, and between the listed times follows its "
                    "declaration; give it a rule of t that says it all, or only a table, without a default"
                )

    def expression(self, where: Slice, component: Any, declared: dict[float, Any]) -> Tree:
        rule = rule_for(self.model, where)
        tree = self.function(where.name, rule)
        for time, expression in declared.items():
            require_same(expression, partial(rule, time), component)
        return tree

    def integral(self, where: Slice, component: Any, declared: Any) -> Tree:
        rule = integrand(component, where.others)
        tree = self.function(where.name, rule)

        def trapezoid(times: list[float]) -> Any:
            return sum(0.5 * (b - a) * (rule(b) + rule(a)) for a, b in pairwise(times))

        # Times that were added to the set after the Integral was declared are not in its sum.
        times = self.listed
        if len(first := self.time.get_finite_elements()) != len(times):
            used = (slice_of(v.parent_component(), v.index())[1] for v in identify_variables(declared))
            times = sorted({*first, *used} & set(times))
            times = self.listed if same(skeleton(declared), skeleton(trapezoid(self.listed))) else times
        require_same(declared, partial(trapezoid, times), component)
        return tree

    def constraint(self, where: Slice, component: Any, members: dict[float, Any]) -> None:
        rule, name = rule_for(self.model, where), where.name
        trace = self.trace(name, rule)
        spans = any(piece.tree for piece in trace.pieces)
        off, original = list[float](), self.time.get_finite_elements()
        for listed in self.listed:
            member: Any = members.get(listed)
            time = self.timeline.snap(listed)
            with afresh(self.model, where):
                said = skeleton(rule(listed))
            if member is None and (said is None or listed not in original):
                continue  # Pyomo makes the members at a time that was added later as it discretises
            if not is_active(member):
                trace.open_at.add(time)
                if trace.instants.pop(time, None) is None or _ends_an_equation(trace, time):
                    off.append(listed)
            elif not same(skeleton(member.expr), said):
                self._changed(where, component, trace, member, listed, spans)
        if spans and off:
            self._switched_off(name, off, trace)
        self.statements.add(name, trace, doc=component.doc or "")

    def _changed(
        self, where: Slice, component: Any, trace: Trace, member: Any, time: float, spans: bool
    ) -> None:
        try:
            if where.in_timed_block:
                raise Unsupported(CHANGED)
            require_same(member.expr, partial(rule_for(self.model, where), time), component)
            self.system.superseded.append((where.name, self.timeline.snap(time)))
        except Unsupported:
            if spans:
                raise
            if own := self.tracer.tree(
                member.expr, time
            ):  # it holds at single times only: as its members say
                trace.instants[self.timeline.snap(time)] = own

    def _switched_off(self, name: str, off: list[float], trace: Trace) -> None:
        """Members that were deactivated or deleted, of a constraint that holds beside them. Without its
        last member an equation of motion lets a state jump under Pyomo's collocation, and here it cannot."""
        whole = name.rpartition("[")[0] if name.endswith("]") else name
        way_out = (
            f"to drop it altogether write m.{whole}.deactivate(), and to drop it for some "
            "years or indices return pyo.Constraint.Skip from its rule"
        )
        if len(off) == len(self.listed):
            raise Unsupported(f"it is switched off at the listed times only, not between them; {way_out}")
        for time in off:
            moment = self.timeline.snap(time)
            if self.timeline.start < moment < self.timeline.end or _ends_an_equation(trace, moment):
                raise Unsupported(
                    f"it is deactivated at the single time {time:g}, which has no effect in continuous "
                    f"time; {way_out}"
                )
        times = " and ".join(f"{time:g}" for time in off)
        self.system.notes.append(f"{name} is switched off at t = {times} only, and holds beside that time.")
