"""What happens only after the stated horizon, and discount rates that change, against closed forms."""

import math

import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar, Integral

from hscopt import DelayedVar, InputError, solve_model
from hscopt.solution.steady import steady_states


def orchard(factor, price=lambda t: 1, delay=0, named=False):
    """Planting u costs u^2 / 2, and bears after a delay; the trees earn a price, and die at the rate 1."""
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 30))
    m.x, m.u = pyo.Var(m.t), pyo.Var(m.t, bounds=(0, None))
    m.dx, m.grown = DerivativeVar(m.x), DelayedVar(m.u, delay=delay, history=0)
    m.x[0].fix(0)
    m.motion = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.grown[t] - m.x[t])
    if named:
        m.discount = pyo.Expression(m.t, rule=lambda m, t: factor(t))
    m.profit = Integral(
        m.t, rule=lambda m, t: (m.discount[t] if named else factor(t)) * (price(t) * m.x[t] - m.u[t] ** 2 / 2)
    )
    m.objective = pyo.Objective(expr=m.profit, sense=pyo.maximize)
    return m


def steadily(t):
    return pyo.exp(-0.05 * t)


def declining(date):
    return lambda t: steadily(t) if t < date else pyo.exp(-0.05 * date - 0.01 * (t - date))


@pytest.mark.parametrize("named", [True, False])
def test_current_values_use_each_piece_of_a_discount_factor(named):
    (state,) = steady_states(orchard(declining(10), named=named))
    assert state.costates["x"] == pytest.approx(1 / 1.01)
    found = solve_model(orchard(declining(10), named=named))
    assert found.costate("x", 15, current=True) == pytest.approx(1 / 1.01, rel=1e-4)


@pytest.mark.parametrize(("date", "named"), [(10, False), (75, True)])
def test_a_discount_rate_may_fall_at_a_date(date, named):
    # The costate is 1 / 1.01 after the date, and 1 / 1.05 + gap * exp(-1.05 s) at s years before it.
    gap, then = 1 / 1.01 - 1 / 1.05, math.exp(-0.05 * date)
    terms = [(1 / 1.05**2, 0), (2 * gap / 1.05, 1.05), (gap**2, 2.1)]
    before = sum(size * -math.expm1((0.05 - rate) * date) / (rate - 0.05) for size, rate in terms)
    found = solve_model(orchard(declining(date), named=named), infinite=True)
    assert found.objective == pytest.approx(then * (before + 100 / 1.01**2) / 2, rel=5e-6)


def test_a_delay_may_be_longer_than_the_years_that_discounting_leaves():
    found = solve_model(orchard(steadily, lambda t: 2000, delay=150), infinite=True)
    assert found.objective == pytest.approx((2000 * math.exp(-7.5) / 1.05) ** 2 / 0.1, rel=5e-6)


def test_the_steady_state_is_that_after_a_date_beyond_the_horizon():
    (state,) = steady_states(orchard(steadily, price=lambda t: 1 if t < 60 else 2))
    assert state.values["x"] == pytest.approx(2 / 1.05)


def test_a_nonlinear_function_of_a_discounted_total_is_refused_as_that():
    m = orchard(steadily)
    m.objective.expr = pyo.log(1 + m.profit)
    with pytest.raises(InputError, match="nonlinear function of profit"):
        solve_model(m, infinite=True)


def test_a_ceiling_that_is_reached_only_after_the_computed_years_counts():
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 20))
    m.dumped, m.u = pyo.Var(m.t, bounds=(None, 205)), pyo.Var(m.t, bounds=(0, 1))
    m.rate = DerivativeVar(m.dumped)
    m.dumped[0].fix(0)
    m.motion = pyo.Constraint(m.t, rule=lambda m, t: m.rate[t] == m.u[t])
    m.fees = Integral(m.t, rule=lambda m, t: steadily(t) * m.u[t])
    m.objective = pyo.Objective(expr=m.fees, sense=pyo.maximize)
    assert solve_model(m, infinite=True).objective == pytest.approx(20 * (1 - math.exp(-10.25)), rel=5e-6)
