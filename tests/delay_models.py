"""Small models with each kind of delay."""

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar, Integral

from hscopt import DelayedVar, Stepwise


def regulated(delay, history=1.0, every=None, extra=lambda m: 0, bounds=None, end=5):
    """The least integral of x^2 + u^2, with x' = -lag + 0.3 x + u. With `bounds`, `delay(m)` uses m.d."""
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, end))
    m.growth = pyo.Param(initialize=0.3, mutable=True)
    m.x, m.u = pyo.Var(m.t, initialize=1), pyo.Var(m.t, initialize=0)
    m.dx = DerivativeVar(m.x)
    if bounds:
        m.d = pyo.Var(bounds=bounds)
    m.lag = DelayedVar(m.x, delay=delay(m) if bounds else delay, history=history)
    m.x[0].fix(1)
    m.motion = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == -m.lag[t] + m.growth * m.x[t] + m.u[t])
    if every is not None:
        m.steps = Stepwise(m.u, every=every)
    m.cost = Integral(m.t, wrt=m.t, rule=lambda m, t: m.x[t] ** 2 + m.u[t] ** 2)
    m.objective = pyo.Objective(expr=m.cost + extra(m))
    return m


def free_final_time():
    """Bocop's fishery, on a unit of time that stands for T years, with a delay of half a year."""
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.T = pyo.Var(bounds=(1, 40), initialize=10)
    m.x, m.u = pyo.Var(m.t, bounds=(2, None), initialize=3), pyo.Var(m.t, bounds=(0, None), initialize=1)
    m.dx = DerivativeVar(m.x)
    m.lag = DelayedVar(m.x, delay=0.5 / m.T, history=2)
    m.x[0].fix(2)
    m.motion = pyo.Constraint(
        m.t, rule=lambda m, t: m.dx[t] == m.T * (3 * m.x[t] * (1 - m.lag[t] / 5) - m.u[t])
    )

    @m.Integral(m.t)
    def loss(m, t):
        return m.T * pyo.exp(-0.05 * m.T * t) * (0.2 * m.u[t] ** 3 / m.x[t] - 2 * m.u[t])

    m.objective = pyo.Objective(expr=0.1 * m.T**2 + m.loss)
    return m


def fitted_to_cosine(bounds=(0.5, 3)):
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 10))
    m.x, m.d = pyo.Var(m.t, initialize=1), pyo.Var(bounds=bounds, initialize=1)
    m.dx = DerivativeVar(m.x)
    m.lag = DelayedVar(m.x, delay=m.d, history=pyo.cos)
    m.x[0].fix(1)
    m.motion = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == -m.lag[t])
    m.misfit = Integral(m.t, wrt=m.t, rule=lambda m, t: (m.x[t] - pyo.cos(t)) ** 2)
    m.objective = pyo.Objective(expr=m.misfit)
    return m
