"""A control that is tiny in its own units is not taken for zero."""

import math

import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar, Integral

from hscopt import solve_model


@pytest.mark.parametrize("unit", [1e-5, 1e-8])
def test_a_regulator_in_small_units_has_its_riccati_value(unit):
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(2025, 2125))
    m.x, m.u = pyo.Var(m.t), pyo.Var(m.t)
    m.dx = DerivativeVar(m.x)
    m.x[2025].fix(unit)
    m.motion = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.u[t] - 0.1 * m.x[t])
    m.cost = Integral(m.t, rule=lambda m, t: pyo.exp(-0.04 * (t - 2025)) * (m.x[t] ** 2 + 100 * m.u[t] ** 2))
    m.objective = pyo.Objective(expr=m.cost)
    assert solve_model(m).objective / unit**2 == pytest.approx(50 * (math.hypot(0.24, 0.2) - 0.24), rel=1e-5)
