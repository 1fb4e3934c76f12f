"""A linear-quadratic problem in closed loop, from its Riccati equation and SciPy's integrator.

    minimise the integral of x^2 + u^2 over [0, 4], where x' = -0.3 x + u + inflow and x(0) = 1

The manager takes the inflow for zero. Paths are linear in the yearly inflows and in the surveys' errors, so
the cost is a quadratic form in them, and its expectation is exact.
"""

import numpy as np
from scipy.integrate import solve_ivp

DECAY, YEARS = 0.3, 4

MODEL = """
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar, Integral


def build():
    m = pyo.ConcreteModel()
    m.inflow = pyo.Param(initialize=0, mutable=True)
    m.decay = pyo.Param(initialize=0.3, mutable=True, within=pyo.NonNegativeReals)
    m.start = pyo.Param(initialize=1, mutable=True)
    m.t = ContinuousSet(bounds=(0, 4))
    m.x = pyo.Var(m.t)
    m.u = pyo.Var(m.t)
    m.dx = DerivativeVar(m.x)
    m.x[0].fix(pyo.value(m.start))
    m.motion = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == -m.decay * m.x[t] + m.u[t] + m.inflow)
    m.cost = Integral(m.t, wrt=m.t, rule=lambda m, t: m.x[t] ** 2 + m.u[t] ** 2)
    m.objective = pyo.Objective(expr=m.cost)
    return m
"""


def gain(t):
    """u = -gain(t) x is optimal."""
    root = np.hypot(DECAY, 1)
    return 1 / (DECAY + root / np.tanh(root * (YEARS - t) + 1e-300))


def cost_form(every=YEARS, decay=DECAY, factors=(1,) * YEARS):
    """Q, for the cost v'Qv with v = (the manager's x(0), the true x(0), the inflows, the surveys' errors).
    `decay` is the true one, and `factors` are the yearly errors of implementation."""
    count = 2 + 2 * YEARS
    basis = np.eye(count)
    believed, true, form = basis[0], basis[1], np.zeros((count, count))
    for year in range(YEARS):
        if year and year % every == 0:
            believed = true + basis[2 + YEARS + year]

        def slopes(t, y, year=year):
            planned, x = y[:count], y[count : 2 * count]
            u = -gain(t) * planned * factors[year]
            cost = np.outer(x, x) + np.outer(u, u)
            return np.r_[-(DECAY + gain(t)) * planned, -decay * x + u + basis[2 + year], cost.ravel()]

        y = solve_ivp(slopes, (year, year + 1), np.r_[believed, true, form.ravel()], rtol=1e-10, atol=1e-12).y
        believed, true, form = y[:count, -1], y[count : 2 * count, -1], y[2 * count :, -1].reshape(count, -1)
    return form


def expected_cost(every, inflow_sd, autocorrelation, survey_sd):
    years = np.arange(YEARS)
    moments = np.zeros((2 + 2 * YEARS,) * 2)
    moments[:2, :2] = 1
    moments[2 + years[:, None], 2 + years] = inflow_sd**2 * autocorrelation ** abs(years[:, None] - years)
    moments[2 + YEARS + years, 2 + YEARS + years] = survey_sd**2
    return float((cost_form(every) * moments).sum())
