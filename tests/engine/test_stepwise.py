"""Decisions that are taken once a period."""

import numpy as np
import pyomo.environ as pyo
import pytest
from delay_models import regulated
from pyomo.dae import ContinuousSet, DerivativeVar
from toy import integrator, with_cost

from hscopt import CompiledModel, InputError, Stepwise, discretize, solve_model


def test_a_stepwise_control_gives_its_known_optimum_by_both_routes():
    solution = solve_model(regulated(1, every=1))
    assert (solution.objective, solution.continuous_objective) == pytest.approx(
        (0.5541776, 0.4885686), abs=1e-6
    )
    model = discretize(regulated(1, every=[1, 2, 3, 4]), elements=20)
    assert CompiledModel(model).solve().ok
    assert pyo.value(model.objective) == pytest.approx(0.5541776, abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_following_a_line_in_steps_takes_its_means_within_the_bounds(seed):
    dates = np.sort(np.random.default_rng(seed).uniform(0, 4, 5))
    m = with_cost(integrator(4, bounds=(None, 2.5)), lambda m, t: (m.u[t] - t) ** 2)
    m.steps = Stepwise(m.u, every=dates)
    solution, edges = solve_model(m), np.r_[0, dates, 4]
    means = (edges[1:] + edges[:-1]) / 2
    assert solution.steps("u")["value"].tolist() == pytest.approx(np.minimum(means, 2.5), abs=1e-6)
    price = -2 * np.diff(edges) @ np.maximum(means - 2.5, 0)
    assert solution.shadow_prices["the bounds of u"] == pytest.approx(price, abs=1e-5)


def growing_stock():
    """x' = x - u x, with u at most 1/2. A steady harvest can be at most half the stock as it begins."""
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 2))
    m.x, m.u = pyo.Var(m.t, initialize=1), pyo.Var(m.t, bounds=(0, 0.5), initialize=0.1)
    m.dx = DerivativeVar(m.x)
    m.harvest = pyo.Expression(m.t, rule=lambda m, t: m.u[t] * m.x[t])
    m.motion = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.x[t] - m.harvest[t])
    m.x[0].fix(1)
    m.steps = Stepwise(m.harvest, every=1)
    return with_cost(m, lambda m, t: m.harvest[t], sense=pyo.maximize)


def test_a_limit_holds_from_the_first_instant_of_a_period():
    solution = solve_model(growing_stock())
    assert solution.steps("harvest")["value"].tolist() == pytest.approx([0.5, (1 + np.e) / 4], rel=1e-5)
    # The objective is b + b (b + (1 - b) e) for the bound b.
    assert solution.shadow_prices["the bounds of u"] == pytest.approx(2, rel=1e-3)


def test_a_deactivated_stepwise_holds_nothing_and_two_hold_both():
    m = with_cost(integrator(6), lambda m, t: (m.u[t] - t) ** 2)
    m.twos, m.threes = Stepwise(m.u, every=2), Stepwise(m.u, every=3)
    assert solve_model(m.clone()).objective == pytest.approx(6**3 / 12)
    m.threes.deactivate()
    assert solve_model(m).objective == pytest.approx(3 * 2**3 / 12)


def test_many_short_periods_of_an_indexed_control():
    m = integrator(3)
    m.v = pyo.Var("ab", m.t)
    m.steps = Stepwise(m.v, every=0.1)
    with_cost(m, lambda m, t: m.u[t] ** 2 + (m.v["a", t] - t) ** 2 + (m.v["b", t] - 2 * t) ** 2)
    solution = solve_model(m)
    assert (solution.stepwise, solution.objective) == (["v[a]", "v[b]"], pytest.approx(5 * 3 * 0.1**2 / 12))


def of_the_state(m):
    m.square = pyo.Expression(m.t, rule=lambda m, t: m.x[t] ** 2)
    return Stepwise(m.square, every=1)


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        (lambda m: Stepwise(m.x, every=1), "the state x cannot be stepwise"),
        (lambda m: Stepwise(m.dx, every=1), "the derivative dx cannot be stepwise"),
        (lambda m: Stepwise(m.u[0], every=1), "needs a whole control or Expression"),
        (lambda m: m.u[0].fix(1) or Stepwise(m.u, every=1), "sets the stepwise u at the single time 0"),
        (of_the_state, "square cannot be stepwise: the equations determine it"),
        (lambda m: Stepwise(m.u, every=0), "has every=0"),
        (lambda m: Stepwise(m.u, every="year"), "has every=year"),
        (lambda m: Stepwise(m.u, every=[2004]), "has the date 2004; give numbers within the horizon, 0 to 5"),
        (lambda m: Stepwise(m.u, every=1e-6), "the most is 10,000"),
    ],
)
def test_steps_that_cannot_be_honoured_are_refused(steps, message):
    m = regulated(1)
    with pytest.raises(InputError, match=message):
        m.steps = steps(m)
        solve_model(m)


def test_steps_are_never_dropped_by_another_route():
    m = with_cost(integrator(), lambda m, t: m.u[t] ** 2)
    m.steps = Stepwise(m.u, every=0.5)
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=4)
    with pytest.raises(InputError, match="the Stepwise steps has no equations"):
        CompiledModel(m)
    m.pprint()
