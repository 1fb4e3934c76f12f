"""The maximum sustainable yield of the model's own dynamics (Tan and Jardine, footnote 22).

Nothing here restates an equation: an edit of the fishery, wherever it is made, changes MSY too.
"""

from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import identify_variables, replace_expressions
from pyomo.dae import DerivativeVar

from hscopt import CompiledModel, DelayedVar, Parameters, SolveError

from .management import managed_fishery


def maximum_sustainable_yield(p: Parameters) -> tuple[float, float]:
    """MSY, and the stock that yields it, without a scenario's trends."""
    return greatest_steady_harvest(managed_fishery(p.changed({"trends": Parameters().trends})))


def greatest_steady_harvest(m: pyo.ConcreteModel) -> tuple[float, float]:
    """The most harvest with nothing changing, under the equations as they stand at the horizon's end."""
    t, size = m.t.last(), pyo.value(m.crab_capacity)
    equations, variables = bearing_on_crabs(m, t)
    rest = pyo.ConcreteModel()
    rest.levels, rest.equations = pyo.VarList(), pyo.ConstraintList()
    level: dict[int, Any] = {}
    for v in variables:
        if isinstance(v.parent_component(), DerivativeVar):
            level[id(v)] = 0
        elif not isinstance(v.parent_component(), DelayedVar):
            share, start = rest.levels.add(), v.value or 0
            if v is m.crabs[t]:
                share.value, unit = 0.4, size
            elif v is m.effort[t]:
                share.value, unit = 1, start or 1
            else:  # from above, so that another stock settles at its living level and not at zero
                share.value, unit = 4, abs(start) or 1
                share.setub(None if v.ub is None else v.ub / unit)
            share.setlb(0 if v is m.crabs[t] or v is m.effort[t] else v.lb and v.lb / unit)
            level[id(v)] = unit * share

    def at_rest(expression: Any) -> Any:
        for v in identify_variables(expression):
            if id(v) not in level and isinstance(v.parent_component(), DelayedVar):
                level[id(v)] = at_rest(origin(v))
        return replace_expressions(expression, level)

    for equation in equations:
        rest.equations.add(at_rest(equation.body - equation.upper) / size == 0)
    harvest = at_rest(m.harvest[t] / size)
    rest.objective = pyo.Objective(expr=harvest, sense=pyo.maximize)
    outcome = CompiledModel(rest).solve()
    if not outcome.ok or outcome.objective < 1e-7:
        cause = "no stock has a surplus" if outcome.ok else outcome.message
        raise SolveError(f"the crab dynamics have no maximum sustainable yield: {cause}")
    return outcome.objective * size, pyo.value(level[id(m.crabs[t])])


def origin(v: Any) -> Any:
    """The variable or Expression of which `v` is the rate or the past, or else `v`."""
    whole = v.parent_component()
    if isinstance(whole, DerivativeVar):
        return whole.get_state_var()[v.index()]
    return whole.source[v.index()] if isinstance(whole, DelayedVar) else v


def bearing_on_crabs(m: pyo.ConcreteModel, t: float) -> tuple[list[Any], list[Any]]:
    """The equations at t on which the crabs and their harvest depend, and their variables. Effort is free."""

    def unknowns(expression: Any) -> list[Any]:
        return [v for v in identify_variables(expression) if not v.fixed or (has_rate(v) and is_at(v, t))]

    def has_rate(v: Any) -> bool:
        return any(v.parent_component() is state for state in states)

    def settles(equation: Any, v: Any) -> bool:
        used = unknowns(equation.body)
        rates = [origin(u) for u in used if isinstance(u.parent_component(), DerivativeVar)]
        return any(v is u for u in (rates if rates or has_rate(v) else used))

    states = [d.get_state_var() for d in m.component_objects() if isinstance(d, DerivativeVar)]
    left = [c for c in m.component_data_objects(pyo.Constraint, active=True) if c.equality and is_at(c, t)]
    equations, variables, pending = [], {}, [m.crabs[t], *unknowns(m.harvest[t])]
    while pending:
        v = pending.pop()
        if id(v) not in variables:
            variables[id(v)] = v
            pending += unknowns(origin(v))
            if v is origin(v) and v is not m.effort[t]:
                for equation in [c for c in left if settles(c, v)]:
                    left.remove(equation)
                    equations.append(equation)
                    pending += unknowns(equation.body)
    return equations, list(variables.values())


def is_at(member: Any, t: float) -> bool:
    index = member.index()
    return t in (index if isinstance(index, tuple) else (index,))
