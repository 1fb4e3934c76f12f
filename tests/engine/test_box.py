import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar, Integral

from hscopt.control.reading import read_model
from hscopt.solution.problem import Problem


@pytest.mark.parametrize("slope", [0, 1])
def test_a_controls_bounds_follow_their_windows_and_time(slope):
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(initialize=[0, 1, 2, 3])
    m.x, m.u = pyo.Var(m.t), pyo.Var(m.t, bounds=(-1, 9))
    m.dx = DerivativeVar(m.x)
    m.x[0].fix(0)
    m.motion = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.u[t])

    @m.Constraint(m.t)
    def cap(m, t):
        return 2 * m.u[t] <= (4 + 2 * t if slope else 4) if 1 < t <= 2 else pyo.Constraint.Skip

    m.cost = Integral(m.t, wrt=m.t, rule=lambda m, t: m.u[t] ** 2)
    m.objective = pyo.Objective(expr=m.cost)
    problem = Problem(read_model(m))
    lower, upper = (side[:, problem.place["u"]] for side in problem.box(np.array([0, 1, 1.5, 2, 2.5, 3])))
    assert lower.tolist() == [-1] * 6 and upper.tolist() == [9, 9, 2 + 1.5 * slope, 2 + 2 * slope, 9, 9]
