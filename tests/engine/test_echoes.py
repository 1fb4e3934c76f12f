"""A path that its own past sets, without a rate, jumps after every delay."""

import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet

from hscopt import DelayedVar, solve_model
from hscopt.solution.steady import steady_states


def cobweb(slope):
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 100))
    m.price, m.crop = pyo.Var(m.t), pyo.Var(m.t)
    m.expected = DelayedVar(m.price, delay=0.7, history=1)
    m.supply = pyo.Constraint(m.t, rule=lambda m, t: m.crop[t] == slope * m.expected[t])
    m.demand = pyo.Constraint(m.t, rule=lambda m, t: m.price[t] == 10 - m.crop[t])
    return m


def test_a_cobweb_follows_its_recurrence():
    assert solve_model(cobweb(0.9))("price", 41) == pytest.approx(10 / 1.9 + (1 - 10 / 1.9) * (-0.9) ** 59)


@pytest.mark.parametrize("slope", [0.5, 1, 1.5])
def test_a_cobweb_swings_with_twice_its_delay(slope):
    (state,) = steady_states(cobweb(slope))
    assert state.period == pytest.approx(1.4)
