"""Textbook problems as economists type them: no starting values, no scaling, any base year."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar, Integral
from toy import integrator, regulator, with_cost

from hscopt import DelayedVar, SolveError, solve_model
from hscopt.solution.steady import steady_state

POSITIVE = {"within": pyo.NonNegativeReals}


def stock(horizon, initial, growth=lambda x: 0, **domain):
    """x' = growth(x) - u."""
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=horizon)
    m.x = pyo.Var(m.t, **domain)
    m.u = pyo.Var(m.t, **domain)
    m.dx = DerivativeVar(m.x)
    m.x[horizon[0]].fix(initial)
    m.motion = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == growth(m.x[t]) - m.u[t])
    return m


def maximising(m, rule):
    return with_cost(m, rule, sense=pyo.maximize)


def log_utility(m, t):
    return pyo.exp(-0.05 * t) * pyo.log(m.u[t])


def logistic(x):
    return 0.5 * x * (1 - x / 100)


@pytest.mark.parametrize("domain", [{}, POSITIVE])
def test_a_cake_is_eaten_without_starting_values_and_its_last_crumb_has_the_price(domain):
    m = stock((0, 50), 100, **domain)
    m.x[50].fix(0)
    solution, first = solve_model(maximising(m, log_utility)), 5 / (1 - math.exp(-2.5))
    assert solution("u", [0, 20]) == pytest.approx([first, first / math.e], rel=1e-4)
    assert solution.shadow_prices["the fixed value of x at t = 50"] == pytest.approx(-1 / first, rel=1e-4)
    assert solution.shadow_prices.get("the bounds of u", 0) == 0


def test_ramseys_economy_may_eat_its_last_capital():
    solution = solve_model(
        maximising(stock((0, 150), 1, lambda k: k**0.3 - 0.05 * k, **POSITIVE), log_utility)
    )
    assert steady_state(solution).values["x"] == pytest.approx(3 ** (1 / 0.7))
    marginal_utility = math.exp(-7.5) / solution("u", 150)
    assert solution.shadow_prices["the bounds of x"] == pytest.approx(-marginal_utility, rel=1e-2)


def test_an_exhausted_mine_has_no_one_steady_state():
    m = stock((0, 100), 100, **POSITIVE)
    solution = solve_model(maximising(m, lambda m, t: pyo.exp(-0.05 * t) * (10 - m.u[t] / 2) * m.u[t]))
    assert steady_state(solution) is None


@pytest.mark.parametrize(
    ("horizon", "factor", "formula"),
    [
        ((-10, 10), lambda t: pyo.exp(-0.05 * t), "exp(-0.05 t)"),
        ((-10, 10), lambda t: math.exp(-0.05 * t), "exp(-0.05 t)"),
        ((2004, 2024), lambda t: pyo.exp(-0.05 * (t - 2000)), "exp(-0.05 (t - 2000))"),
        ((0, 20), lambda t: 1 / 1.05**t, "exp(-0.0487902 t)"),
    ],
)
def test_the_current_value_of_a_stock_is_its_marginal_profit_while_prices_change(horizon, factor, formula):
    m, times = stock(horizon, 100), np.linspace(*horizon, 5)
    m.x[horizon[1]].fix(0)

    def price(t):
        return 20 + 0.1 * (t - horizon[0])

    solution = solve_model(maximising(m, lambda m, t: factor(t) * (price(t) * m.u[t] - m.u[t] ** 2)))
    marginal_profit = price(times) - 2 * solution("u", times)
    assert solution.costate("x", times, current=True) == pytest.approx(marginal_profit, rel=1e-4)
    assert solution.discount_factor == formula


def test_a_rate_named_discount_is_not_taken_for_the_factor():
    m = stock((0, 20), 100, **POSITIVE)
    m.discount = pyo.Expression(expr=0.05)
    solution = solve_model(maximising(m, lambda m, t: pyo.exp(-m.discount * t) * pyo.log(m.u[t])))
    assert solution.costate("x", 10, current=True) == pytest.approx(1 / solution("u", 10), rel=1e-4)


def test_a_factor_that_is_not_recognised_is_said_to_be_so():
    m = maximising(stock((0, 20), 100, **POSITIVE), lambda m, t: pyo.log(m.u[t]) / (1 + t))
    assert "No discount factor was recognised" in solve_model(m).notes[0]


def test_welfare_accumulated_in_a_state_is_seen_to_be_discounted():
    m = stock((0, 130), 50, logistic, **POSITIVE)
    m.welfare = pyo.Var(m.t)
    m.gain = DerivativeVar(m.welfare)
    m.welfare[0].fix(0)
    m.adds = pyo.Constraint(
        m.t, rule=lambda m, t: m.gain[t] == pyo.exp(-0.1 * t) * (1 - m.u[t] / 100) * m.u[t]
    )
    m.objective = pyo.Objective(expr=m.welfare[130], sense=pyo.maximize)
    solution = solve_model(m, tol=1e-4)
    # The golden rule puts the stock at 40 and the harvest at 12.
    assert solution.costate("x", 60, current=True) == pytest.approx(1 - 12 / 50, rel=1e-3)
    assert "undetermined" in solution.notes[0]


def test_an_integral_in_a_constraint_leaves_no_late_year_undetermined():
    m = stock((0, 300), 50, logistic, **POSITIVE)
    m.kept = Integral(m.t, wrt=m.t, rule=lambda m, t: pyo.exp(-0.1 * t) * m.x[t])
    m.enough = pyo.Constraint(expr=m.kept >= 550)
    solution = solve_model(
        maximising(m, lambda m, t: pyo.exp(-0.1 * t) * (1 - m.u[t] / 100) * m.u[t]), tol=1e-8
    )
    x, value = solution("x", 230), -solution.shadow_prices["enough"]
    assert 0.5 - x / 100 + value / (1 - logistic(x) / 50) == pytest.approx(0.1, rel=1e-4)  # the golden rule
    assert solution.notes == []


def test_a_lockdown_holds_a_delayed_epidemic_at_the_hospitals_capacity():
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 200))
    m.s, m.i, m.u = pyo.Var(m.t, **POSITIVE), pyo.Var(m.t, **POSITIVE), pyo.Var(m.t, bounds=(0, 0.7))
    m.ds, m.di = DerivativeVar(m.s), DerivativeVar(m.i)
    m.i_lag = DelayedVar(m.i, delay=5, history=100)
    m.s[0].fix(1e6), m.i[0].fix(100)
    m.cases = pyo.Expression(m.t, rule=lambda m, t: 0.4 * (1 - m.u[t]) * m.s[t] * m.i_lag[t] / 1e6)
    m.falls_ill = pyo.Constraint(m.t, rule=lambda m, t: m.ds[t] == -m.cases[t])
    m.recovers = pyo.Constraint(m.t, rule=lambda m, t: m.di[t] == m.cases[t] - 0.1 * m.i[t])
    m.capacity = pyo.Constraint(m.t, rule=lambda m, t: m.i[t] <= 5e4)
    solution = solve_model(maximising(m, lambda m, t: -(m.u[t] ** 2 + 1e-6 * m.i[t])))
    assert solution.table()["t"].iloc[[0, -1]].tolist() == [0, 200]
    # At capacity each case causes exactly one more.
    assert 4 * (1 - solution("u", 110)) * solution("s", 110) / 1e6 == pytest.approx(1, rel=1e-2)


def test_a_start_on_the_worst_path_is_not_reported_as_the_best():
    m = maximising(integrator(bounds=(-1, 1)), lambda m, t: m.u[t] ** 2)
    assert solve_model(m).objective == pytest.approx(1)


def test_twin_patches_specialise_under_increasing_returns():
    m = integrator(bounds=(0, None))
    m.v = pyo.Var(m.t, bounds=(0, None))
    m.fleet = pyo.Constraint(m.t, rule=lambda m, t: m.u[t] + m.v[t] <= 1)
    assert solve_model(maximising(m, lambda m, t: m.u[t] ** 2 + m.v[t] ** 2)).objective == pytest.approx(1)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: maximising(integrator(), lambda m, t: m.u[t] ** 2), "meant to be maximised"),
        (lambda: maximising(stock((0, 50), 100), log_utility), "terminal condition missing"),
        (lambda: maximising(stock((0, 50), 9, **POSITIVE), lambda m, t: 0.9**t * m.u[t]), "give u a bound"),
    ],
)
def test_a_problem_without_an_optimum_is_told_what_it_lacks(build, message):
    with pytest.raises(SolveError, match=message) as error:
        solve_model(build())
    assert error.value.status == "unbounded"


def test_a_solution_lists_its_public_names_and_documents_each():
    solution = solve_model(regulator())
    assert not {"iterate", "layout", "work", "system"} & set(dir(solution))
    assert all(getattr(type(solution), name).__doc__ for name in set(dir(solution)) - {"checks"})
    assert repr(solution) == f"<Solution: optimal, objective {math.tanh(1):.7g}, 0 <= t <= 1>"
