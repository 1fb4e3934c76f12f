"""The crabs, the red knots and their economy (Tan and Jardine, eq. 1-5 and 7), shared by every model."""

from typing import Any

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar

from hscopt import DelayedVar, Parameters


def recruitment(m: pyo.ConcreteModel, crabs: Any) -> Any:
    """The adults that `crabs` spawners leave, a maturation delay later (eq. 1: Ricker's curve)."""
    peak = m.crab_capacity / pyo.log(m.crab_recruitment_rate / m.crab_mortality)
    return m.crab_recruitment_rate * crabs * pyo.exp(-crabs / peak)


def crab_growth(m: pyo.ConcreteModel, crabs: Any, spawners: Any) -> Any:
    """The change in the crab stock before harvest (eq. 1)."""
    return m.recruitment_factor * recruitment(m, spawners) - m.crab_mortality * crabs


def supported_knots(m: pyo.ConcreteModel, crabs: Any) -> Any:
    """The red knots that the crabs' eggs can feed (eq. 3)."""
    return m.a * m.knot_capacity / (1 + pyo.exp(m.b0 + m.b1 * crabs))


def knot_growth(m: pyo.ConcreteModel, knots: Any, crabs: Any) -> Any:
    """The change in the red knot stock (eq. 2)."""
    return m.knot_growth_rate * knots * (1 - knots / supported_knots(m, crabs))


def with_parameters(p: Parameters) -> pyo.ConcreteModel:
    """A model with only the parameters. Add your own mutable Params here, and `--set` will know them."""
    m = pyo.ConcreteModel()
    p.declare_on(m)
    m.recruitment_factor = pyo.Param(initialize=1, mutable=True, doc="Strength of a year class; 1 is usual")
    return m


def fishery(p: Parameters, times: list[float], crab_history: Any) -> pyo.ConcreteModel:
    """The system from the first of `times` to the last, with effort and the initial stocks left open."""
    m = with_parameters(p)
    m.t = ContinuousSet(initialize=sorted(set(times)))
    m.crabs = pyo.Var(m.t, bounds=(0, None), initialize=p.crab_capacity / 2, doc="million crabs")
    m.knots = pyo.Var(m.t, bounds=(0, None), initialize=p.knot_capacity / 2, doc="thousand birds")
    m.effort = pyo.Var(m.t, bounds=(0, None), initialize=p.crab_mortality / p.catchability / 4)
    m.spawners = DelayedVar(m.crabs, delay=m.maturation_delay, history=crab_history)
    m.crab_change = DerivativeVar(m.crabs)
    m.knot_change = DerivativeVar(m.knots)

    @m.Expression(m.t, doc="eq. 4: million crabs a year")
    def harvest(m: pyo.ConcreteModel, t: float) -> Any:
        return m.catchability * m.crabs[t] * m.effort[t]

    @m.Constraint(m.t, doc="eq. 1")
    def crab_dynamics(m: pyo.ConcreteModel, t: float) -> Any:
        extra_deaths = p.trends.extra_mortality(t) * m.crabs[t]
        return m.crab_change[t] == crab_growth(m, m.crabs[t], m.spawners[t]) - m.harvest[t] - extra_deaths

    @m.Constraint(m.t, doc="eq. 2")
    def knot_dynamics(m: pyo.ConcreteModel, t: float) -> Any:
        return m.knot_change[t] == knot_growth(m, m.knots[t], m.crabs[t])

    @m.Expression(m.t, doc="eq. 5: million 2009 $ a year")
    def rent(m: pyo.ConcreteModel, t: float) -> Any:
        return p.trends.price(t) * m.price * m.harvest[t] - m.effort_cost * m.effort[t] ** 2

    @m.Expression(m.t, doc="eq. 7: million 2009 $ a year")
    def knot_value(m: pyo.ConcreteModel, t: float) -> Any:
        value = m.knot_value_scale * (m.knots[t] - m.knot_value_threshold) ** m.knot_value_shape
        return p.trends.knot_value(t) * pyo.Expr_if(m.knots[t] >= m.knot_value_threshold, value, 0)

    @m.Expression(m.t)
    def discount(m: pyo.ConcreteModel, t: float) -> Any:
        return pyo.exp(-m.discount_rate * t)

    return m
