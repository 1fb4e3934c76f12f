"""Small models for the engine's tests."""

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar, Integral


def integrator(end=1, start_at=0, times=(), **control):
    """x' = u from x(0) = start_at."""
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(initialize=[0, *times, end])
    m.x = pyo.Var(m.t)
    m.u = pyo.Var(m.t, **control)
    m.dx = DerivativeVar(m.x)
    m.motion = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.u[t])
    if start_at is not None:
        m.x[0].fix(start_at)
    return m


def with_cost(m, rule, extra=0, sense=pyo.minimize):
    m.cost = Integral(m.t, wrt=m.t, rule=rule)
    m.objective = pyo.Objective(expr=m.cost + extra, sense=sense)
    return m


def regulator(sense=pyo.minimize):
    """The least integral of x^2 + u^2 is tanh(1), with x = cosh(1 - t) / cosh(1)."""
    sign = 1 if sense == pyo.minimize else -1
    return with_cost(integrator(start_at=1), lambda m, t: sign * (m.x[t] ** 2 + m.u[t] ** 2), sense=sense)
