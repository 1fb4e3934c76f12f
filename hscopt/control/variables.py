"""Variables over time: their part, starting values, bounds, fixed values and history."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.dae import DerivativeVar

from hscopt.control.constraints import condition
from hscopt.control.conversion import require_continuous
from hscopt.control.delay import DelayedVar
from hscopt.control.lag_reading import as_lag
from hscopt.control.pieces import Piece, Trace, joined
from hscopt.control.pyomo_internals import variable_rules
from hscopt.control.rules import Rules
from hscopt.control.scratch import afresh, listing
from hscopt.control.slices import Slice, slice_of, time_position, with_time
from hscopt.control.system import NO_LOWER, NO_UPPER, Path, Relation
from hscopt.control.trees import Now, Number, Unsupported, has_time, op

_BY_RULE = "declare them with a rule, as in bounds=lambda m, t: (low, high)"


def source_name(variable: Any, where: Slice, time: float) -> str:
    """The name of the variable that a rate or a lag belongs to."""
    source = variable.get_state_var() if isinstance(variable, DerivativeVar) else variable.source
    if source.model() is None:
        raise Unsupported("the variable that it belongs to was deleted; declare it again")
    return slice_of(source, with_time(where.others, time_position(source), time))[0].name


class VariableReader:
    """Reads one variable over time. `members` are the user's own, at the listed times."""

    def __init__(self, rules: Rules, where: Slice, component: Any, members: dict[float, Any]) -> None:
        self._rules, self._where, self._component, self._members = rules, where, component, members
        self._system, self._timeline, self._name = rules.system, rules.timeline, where.name
        self._is_state = where.name in rules.states

    def read(self) -> None:
        for member in self._members.values():
            require_continuous(member)
        initial = self._initial_values()
        known = initial | {t: member.value for t, member in self._members.items() if member.value is not None}
        path = Path(self._name, "state" if self._is_state else "plain", doc=self._component.doc or "")
        if known:
            times = sorted(known)
            path = replace(path, starting=(tuple(map(float, times)), tuple(float(known[t]) for t in times)))
        self._system.paths[self._name] = self._related(path)
        fixed = {time: member.value for time, member in self._members.items() if member.fixed}
        if None in fixed.values():
            raise Unsupported("it is fixed without a value; write .fix(VALUE)")
        if not self._is_state and len(fixed) == len(self._members) > 1:
            self._fix_throughout(fixed, initial)
            return
        self._bounds()
        for time, value in fixed.items():
            held = op("==", Now(self._name), Number(float(value)))
            label = f"the fixed value of {self._name}"
            self._system.points.append(condition(label, held, self._timeline.snap(time), bound=True))

    def _related(self, path: Path) -> Path:
        component, others = self._component, self._where.others
        if not isinstance(component, DerivativeVar | DelayedVar):
            return path
        if self._is_state or (
            isinstance(component, DerivativeVar) and len(component.get_continuousset_list()) > 1
        ):
            raise Unsupported(
                "only first derivatives of plain variables are supported; make the first derivative a state"
            )
        source = source_name(component, self._where, self._rules.listed[0])
        if isinstance(component, DerivativeVar):
            return replace(path, kind="rate", source=source)
        return as_lag(replace(path, source=source), component, others, self._rules)

    def _initial_values(self) -> dict[float, float]:
        """What the variable's `initialize` gives across the horizon, if that is a function."""
        rule, model = variable_rules(self._component)[0], self._rules.model
        if rule is None or rule.constant() or rule.contains_indices() or self._where.in_timed_block:
            return {}
        times, block = (
            np.linspace(self._timeline.start, self._timeline.end, 41).tolist(),
            self._component.parent_block(),
        )
        with listing(self._rules.time, times):
            found = {t: pyo.value(rule(block, self._where.locate(model, t)[1]), False) for t in times}
        return {time: value for time, value in found.items() if value is not None}

    def _fix_throughout(self, fixed: dict[float, float], initial: dict[float, float]) -> None:
        as_declared = all(initial.get(time) == fixed[time] for time in (min(fixed), max(fixed)))
        if len(set(fixed.values())) > 1 or (as_declared and len(set(initial.values())) > 1):
            raise Unsupported("it is fixed only at the listed times; use a constraint with a rule of t")
        level, label = Number(float(fixed[min(fixed)])), f"the fixed value of {self._name}"
        self._system.relations.append(Relation(label, level, Now(self._name), level, bound=True))

    def _declared(self, time: Any, domain: bool) -> tuple[Any, Any]:
        """The bounds that the declaration gives at a time: by `bounds=`, or by the domain."""
        component, index = self._where.locate(self._rules.model, time)
        if component is None:
            raise Unsupported("only the blocks at the listed times have it; declare it in the Block's rule")
        _, bounds, domains = variable_rules(component)
        if self._where.in_timed_block:
            return (None, None) if domain else component[index].bounds
        if any(rule is not None and rule.contains_indices() for rule in (bounds, domains)):
            raise Unsupported(f"its bounds are given only at the listed times; {_BY_RULE}")
        if not domain:
            return (None, None) if bounds is None else bounds(component.parent_block(), index)
        found = domains(component.parent_block(), index, component)
        if found.get_interval()[2] != 0:
            raise Unsupported("it is an integer variable, and only continuous ones are supported")
        return found.bounds()

    def _bounds(self) -> None:
        """The declared bounds, and the members' own. What was set at every listed time holds throughout."""
        name, label, members = self._name, f"the bounds of {self._name}", self._members
        with afresh(self._rules.model, self._where):
            located = {t: self._where.locate(self._rules.model, t) for t in members}
            usual = {
                t: owner[index].bounds if owner is not None else (None, None)
                for t, (owner, index) in located.items()
            }
        edited = [[t for t in members if members[t].bounds[side] != usual[t][side]] for side in (0, 1)]
        throughout = [len(times) == len(members) > 1 for times in edited]
        singly = {t for side in (0, 1) if not throughout[side] for t in edited[side]}
        for domain in (False, True):
            for side in (0, 1):
                if throughout[side] and self._varies(domain, side):
                    raise Unsupported(
                        f"its bounds were set afterwards, over a rule that changes with time; {_BY_RULE}"
                    )
            trace = self._traced(domain, [not replaced for replaced in throughout])
            for time in singly:
                trace.instants.pop(self._timeline.snap(time), None)
            self._rules.statements.add(label, trace, bound=True)
        for side in (0, 1):
            if throughout[side]:
                self._set_throughout(label, side)
        for time in sorted(singly):
            low, high = members[time].bounds
            if own := self._rules.tracer.tree((low, members[time], high), time):
                self._system.points.append(condition(label, own, self._timeline.snap(time), bound=True))
        if self._is_state and any(throughout):
            self._system.notes.append(f"A bound set on {name} at every listed time holds in between too.")

    def _traced(self, domain: bool, kept: list[bool]) -> Trace:
        def rule(time: Any) -> Any:
            limits = zip(self._declared(time, domain), kept, (-np.inf, np.inf), strict=True)
            low, high = (
                None if not keep or (isinstance(b, float) and b == none) else b for b, keep, none in limits
            )
            component, index = self._where.locate(self._rules.model, time)
            return low, component[index], high

        declared = variable_rules(self._component)[1 + domain]
        if not self._where.in_timed_block and (declared is None or declared.constant()):
            tree = self._rules.tracer.tree_at(rule, self._rules.listed[0])
            return Trace([Piece(self._timeline.start, self._timeline.end, tree)])
        return self._rules.trace(f"the bounds of {self._name}", rule)

    def _varies(self, domain: bool, side: int) -> bool:
        trace = self._traced(domain, [side == 0, side == 1])
        return len(trace.pieces) > 1 or bool(trace.instants) or has_time(joined(trace.pieces))

    def _set_throughout(self, label: str, side: int) -> None:
        if len({member.bounds[side] for member in self._members.values()}) > 1:
            raise Unsupported(
                f"its bounds are set time by time, which reaches only the listed times; {_BY_RULE}, "
                "and write a limit for a single time as a Constraint"
            )
        first = next(iter(self._members.values()))
        if first.bounds[side] is not None:
            level = self._rules.tracer.tree(first.upper if side else first.lower)
            assert level is not None
            lower, upper = (NO_LOWER, level) if side else (level, NO_UPPER)
            self._system.relations.append(Relation(label, lower, Now(self._name), upper, bound=True))
