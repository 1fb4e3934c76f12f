"""Reading an undiscretised Pyomo.DAE model into a System. The model is left as it was."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.dae import DerivativeVar, Integral

from hscopt.control.constraints import relation
from hscopt.control.conversion import unhandled
from hscopt.control.future import Future
from hscopt.control.pyomo_internals import rule_of
from hscopt.control.rules import Rules
from hscopt.control.scratch import listing, scratch, timed_components
from hscopt.control.slices import Slice, all_slices, time_set
from hscopt.control.stepwise import held_slices
from hscopt.control.system import Path, Relation, System
from hscopt.control.timeline import Timeline
from hscopt.control.tracing import Tracer
from hscopt.control.trees import ZERO, Now, Unsupported, Variable, evaluate, op
from hscopt.control.variables import VariableReader, source_name
from hscopt.errors import InputError
from hscopt.inputs.divisions import refuse_zero_divisors
from hscopt.inputs.formulations import explained


def read_model(model: Any, until: float | None = None) -> System:
    """With `until`, the rules are read on past the end of the horizon, up to that time."""
    if not model.is_constructed():
        raise InputError("the model is abstract; give it its data first, with model.create_instance(FILE)")
    time = time_set(model)
    if time is None:
        raise InputError("the model has no time; declare m.t = ContinuousSet(bounds=(start, end))")
    if "scheme" in time.get_discretization_info():
        raise InputError("the model is already discretised; return it without applying a transformation")
    if not np.isfinite([time.first(), time.last()]).all():
        raise InputError(
            f"the horizon {time.name} must be finite; choose an end long after the years of interest"
        )
    if refusal := unhandled(model):
        raise InputError(refusal)
    with explained(), np.errstate(all="ignore"):
        refuse_zero_divisors(model)
        return _Reader(model, time, until).read()


class _Reader:
    def __init__(self, model: Any, time: Any, until: float | None) -> None:
        self.model, self.time, self.system = model, time, System([])
        self.tracer = Tracer(model, time, Timeline(float(time.first()), float(time.last()), time))
        self.rules = Rules(model, time, self.tracer, self.system, set())
        self.rules.future = None if until is None else Future(model, self.tracer.timeline, until)
        blocks = [item for item in timed_components(model) if item.ctype is pyo.Block]
        for block in blocks:
            if rule_of(block) is None:
                raise InputError(
                    f"the Block {block.name} exists only at the listed times; give it a rule of t"
                )
        # A block over time may have other components between the listed times.
        between = np.linspace(time.first(), time.last(), 19)[1:-1].tolist() if blocks else []
        with scratch(model, time), listing(time, between):
            self.slices = all_slices(model, time)
        self.members = {
            where: {t: member for t in time if (member := where.existing(model, t)) is not None}
            for where in self.slices
            if where.timed
        }
        # `scratch` renews Expressions, so what they said is noted first.
        self.declared = {
            where: {t: member.expr for t, member in members.items()}
            for where, members in self.members.items()
            if self.slices[where].ctype is pyo.Expression
        }

    def read(self) -> System:
        system = self.system
        with scratch(self.model, self.time, self.tracer.symbolic_member) as tables:
            system.notes += [f"{name} is interpolated linearly between its listed times." for name in tables]
            for step in (self._find_state, self._component):
                for where, component in self.slices.items():
                    try:
                        step(where, component)
                    except (Unsupported, RecursionError) as error:
                        cause = error if isinstance(error, Unsupported) else "it is nested too deeply"
                        kind = (
                            "variable" if isinstance(component, pyo.Var) else component.ctype.__name__.lower()
                        )
                        raise InputError(f"cannot compile {kind} {where.name}: {cause}") from None
        self._steps()
        if sampled := self.rules.sampled:
            system.notes.append(
                f"Sampled every {max(sampled.values()):.3g} in t, so that a shorter event could be missed: "
                f"{', '.join(sampled)}. Comparisons, int, %, np.interp and Pyomo's own functions of t "
                "are read exactly."
            )
        system.times = sorted(self.tracer.timeline.changes | system.dates_of_steps)
        if future := self.rules.future:
            system.times = sorted({*system.times[:-1], *future.changes, future.until})
            system.notes += [
                f"{name} gives nothing after t = {time:.5g}, so what it says last holds for ever."
                for name, time in future.held.items()
            ]
        return system.holding({})

    def _steps(self) -> None:
        """Mark the stepwise paths. An Expression that is stepwise or delayed gets a path of its own."""
        system, timeline, steps = self.system, self.tracer.timeline, dict[str, set[float]]()
        periods: dict[str, tuple[float | None, ...]] = {}
        for name, dates, every in held_slices(self.model, timeline.start, timeline.end):
            periods[name] = (*periods.get(name, ()), every)
            own = set(map(timeline.snap, dates))
            steps[name] = steps.get(name, own) & own
        for name in [*steps, *(path.source for path in system.paths.values())]:
            if name in system.outputs and name not in system.paths:
                self._give_a_path(name)
        for name, own in steps.items():
            if name not in system.paths:
                raise InputError(f"the stepwise {name} is in a block that is deactivated")
            if system.paths[name].kind == "state":
                raise InputError(
                    f"the state {name} cannot be stepwise, since a state does not jump; "
                    "make a control or an Expression stepwise"
                )
            every = periods[name][0] if len(periods[name]) == 1 else None
            system.paths[name] = replace(system.paths[name], steps=tuple(sorted(own)), every=every)
        system.dates_of_steps = frozenset(sorted(set().union(*steps.values()) - timeline.changes))

    def _give_a_path(self, name: str) -> None:
        system, tree, timeline = self.system, self.system.outputs[name], self.tracer.timeline
        times = np.linspace(timeline.start + timeline.hair, timeline.end - timeline.hair, 41)

        def guess(leaf: Variable) -> Any:
            path = system.paths.get(leaf.name)
            return path.guess(times) if path else system.free.get(leaf.name, 0.0)

        values = np.nan_to_num(evaluate(tree, times, guess) + 0 * times, posinf=0, neginf=0)
        starting = (tuple(times.tolist()), tuple(values.tolist()))
        system.paths[name] = Path(name, "plain", starting, doc=system.docs.get(name, ""))
        body = op("-", Now(name), tree)
        system.relations.append(Relation(f"the definition of {name}", ZERO, body, ZERO, implied=True))

    def _find_state(self, where: Slice, component: Any) -> None:
        if isinstance(component, DerivativeVar):
            self.rules.states.add(source_name(component, where, self.time.first()))

    def _component(self, where: Slice, component: Any) -> None:
        system, name, rules = self.system, where.name, self.rules
        if component.doc:
            system.docs[name] = component.doc
        if isinstance(component, Integral):
            if where.timed:
                raise Unsupported("an Integral cannot be indexed by time; use a state that accumulates it")
            system.integrals[name] = rules.integral(where, component, where.existing(self.model, None).expr)
        elif not where.timed:
            self._timeless(name, where.existing(self.model, None))
        elif isinstance(component, pyo.Var):
            VariableReader(rules, where, component, self.members[where]).read()
        elif component.ctype is pyo.Constraint:
            rules.constraint(where, component, self.members[where])
        elif component.ctype is pyo.Expression:
            system.outputs[name] = rules.expression(where, component, self.declared[where])
        elif component.ctype is pyo.Param:
            rules.parameter(where, self.members[where])
        else:
            raise Unsupported("a component of this type cannot be indexed by time")

    def _timeless(self, name: str, member: Any) -> None:
        system, tree = self.system, self.tracer.tree
        if not hasattr(member, "ctype"):
            return  # a member of an immutable Param is a plain number
        if member.ctype is pyo.Param:
            if isinstance(value := pyo.value(member, exception=False), int | float):
                system.parameters[name] = float(value)
        elif member.ctype is pyo.Var:
            if not member.fixed:
                system.free[name] = float(member.value or 0.0)
                if member.bounds != (None, None) and member.is_continuous():
                    limits = tree((member.lb, member, member.ub))
                    assert limits is not None
                    system.points.append(relation(f"the bounds of {name}", limits, bound=True))
        elif member.ctype is pyo.Expression:
            system.scalars[name] = tree(member.expr) or ZERO
        elif member.ctype is pyo.Constraint:
            if member.active and (found := tree(member.expr)):
                system.points.append(relation(name, found, doc=member.parent_component().doc or ""))
        elif member.active:
            if system.objective is not None:
                raise InputError("the model has several active objectives; deactivate all but one")
            system.objective, system.sign = tree(member.expr), -1.0 if member.sense == pyo.maximize else 1.0
