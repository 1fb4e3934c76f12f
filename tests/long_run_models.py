"""Discounted models whose infinite-horizon optima are known. The parameters are illustrative."""

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar, Integral


def one_stock(motion, flow, x0, rho=0.05, years=50, lowest=0, most=None):
    """Maximise the discounted flow(x, u, t), with x' = motion(x, u, t)."""
    m = pyo.ConcreteModel()
    m.rho = pyo.Param(initialize=rho, mutable=True)
    m.t = ContinuousSet(bounds=(0, years))
    m.x = pyo.Var(m.t, bounds=(lowest, None))
    m.u = pyo.Var(m.t, bounds=(lowest, most))
    m.dx = DerivativeVar(m.x)
    m.x[0].fix(x0)
    m.motion = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == motion(m.x[t], m.u[t], t))
    m.value = Integral(m.t, wrt=m.t, rule=lambda m, t: pyo.exp(-m.rho * t) * flow(m.x[t], m.u[t], t))
    m.objective = pyo.Objective(expr=m.value, sense=pyo.maximize)
    return m


def regulator(**options):
    return one_stock(lambda x, u, t: u, lambda x, u, t: -(x**2) - u**2, 1, lowest=None, **options)


def cake(growth=0.0, **options):
    """u = rho x, whatever the growth."""
    return one_stock(lambda x, u, t: growth * x - u, lambda x, u, t: pyo.log(u), 100, **options)


def root_utility(growth, **options):
    """u = (2 rho - growth) x; the objective diverges if that is not positive."""
    return one_stock(lambda x, u, t: growth * x - u, lambda x, u, t: 2 * pyo.sqrt(u), 100, **options)


def mine(stock=20, **options):
    """u = 1 - exp(rho (t - T)) until the stock is gone, at T."""
    return one_stock(lambda x, u, t: -u, lambda x, u, t: u - u**2 / 2, stock, **options)


def circling(rho=0.05, years=30):
    """The states go round for ever; the control only costs, and is best at zero."""
    m = one_stock(lambda x, u, t: 0, lambda x, u, t: x**2 - u**2, 1, rho, years, lowest=None)
    m.y = pyo.Var(m.t)
    m.dy = DerivativeVar(m.y)
    m.y[0].fix(0)
    m.del_component(m.motion)
    m.motion = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == -0.3 * m.y[t])
    m.turning = pyo.Constraint(m.t, rule=lambda m, t: m.dy[t] == 0.3 * m.x[t])
    return m
