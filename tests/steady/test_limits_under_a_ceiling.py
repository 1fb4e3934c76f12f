"""Where limits start to bind on a branch whose roots lie on the axis."""

import pytest

import hscopt

MODEL = """
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar, Integral
from scipy import stats
from hscopt import DelayedVar

def build():
    m = pyo.ConcreteModel()
    m.t, m.cap = ContinuousSet(bounds=(2020, 2100)), pyo.Param(initialize=900.0, mutable=True)
    m.e, m.stock = pyo.Var([10, 20], m.t, bounds=(0, None)), pyo.Var(m.t)
    m.rate = DerivativeVar(m.stock)
    m.stock[2020].fix(600)
    m.total = pyo.Expression(m.t, rule=lambda m, t: m.e[10, t] + m.e[20, t])
    m.felt = DelayedVar(m.total, delay=stats.uniform(1, 4), history=10)
    m.motion = pyo.Constraint(m.t, rule=lambda m, t: m.rate[t] == m.felt[t] - 0.01 * m.stock[t])
    m.ceiling = pyo.Constraint(m.t, rule=lambda m, t: m.stock[t] <= m.cap)
    m.cost = Integral(
        m.t, rule=lambda m, t: pyo.exp(-0.02 * (t - 2020)) * sum((a - m.e[a, t]) ** 2 / 2 for a in (10, 20))
    )
    m.objective = pyo.Objective(expr=m.cost)
    return m
"""


@pytest.mark.exhaustive
@pytest.mark.parametrize("caps", ["500:4000", "500:10000"])
def test_a_region_starts_to_emit_at_one_cap_and_abatement_ends_at_another(tmp_path, caps):
    (path := tmp_path / "emissions.py").write_text(MODEL)
    found = hscopt.steady(path, vary={"cap": caps}).bifurcations
    assert [event["value"] for event in found] == pytest.approx([1000, 3000], rel=1e-6)
