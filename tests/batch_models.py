"""Small models with closed forms, for the tests of sweeps and long runs."""

import math

_HEAD = """
import os, pathlib, time
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar, Integral


def build():
    m = pyo.ConcreteModel()
    m.start = pyo.Param(initialize=1, mutable=True)
    m.weight = pyo.Param(initialize=1, mutable=True)
    m.floor = pyo.Param(initialize=-9, mutable=True)
    start = pyo.value(m.start)
    {extra}
    m.t = ContinuousSet(bounds=(0, 1))
    m.x = pyo.Var(m.t, initialize=start)
    m.u = pyo.Var(m.t, bounds=(-20, 20), initialize=0)
    m.dx = DerivativeVar(m.x)
    m.x[0].fix(start)
    m.motion = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.u[t])
    m.reach = pyo.Constraint(expr=m.x[1] >= m.floor)
    m.cost = Integral(m.t, wrt=m.t, rule=lambda m, t: {running})
    m.objective = pyo.Objective(expr=m.cost + {final})
    return m
"""


def regulator(folder, extra="", running="m.weight * m.x[t] ** 2 + m.u[t] ** 2", final="0"):
    path = folder / "regulator.py"
    path.write_text(_HEAD.format(extra=extra, running=running, final=final))
    return path


def least_cost(start, weight=1):
    """The regulator's optimum, from its Riccati equation."""
    return start**2 * math.sqrt(weight) * math.tanh(math.sqrt(weight))
