"""Nothing in a user's model or file is dropped, misread or remembered wrongly."""

import math

import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar
from toy import integrator, regulator, with_cost

import hscopt
from hscopt import CompiledModel, DelayedVar, InputError, discretize, solve_model


def selling(m, price):
    """The optimum is minus a quarter of the integral of the price squared."""
    return with_cost(m, lambda m, t: m.u[t] ** 2 - price(m, t) * m.u[t])


def test_a_rule_that_reads_a_loop_variable_is_refused():
    m = regulator()
    for name, cap in (("low", -0.5), ("high", 2)):
        m.add_component(name, pyo.Constraint(m.t, rule=lambda m, t: m.u[t] <= cap))  # noqa: B023
    with pytest.raises(InputError, match=r"constraint low.*loop"):
        solve_model(m)


def test_an_integrand_whose_python_variable_is_reused_is_refused():
    rate = 0.05
    m = selling(integrator(), lambda m, t: math.exp(-rate * t))
    rate = 0.5
    with pytest.raises(InputError, match=r"integral cost.*has changed since"):
        solve_model(m)


def test_an_expression_edited_member_by_member_is_refused():
    m = integrator()
    m.loss = pyo.Expression(m.t, rule=lambda m, t: m.u[t] ** 2)
    for t in m.t:
        m.loss[t] = m.u[t] ** 2 - m.u[t]
    with pytest.raises(InputError, match=r"expression loss.*changed afterwards"):
        solve_model(with_cost(m, lambda m, t: m.loss[t]))


def test_a_replaced_component_stands_in_every_rule():
    m = integrator(times=[0.5])
    m.price = pyo.Param(initialize=1)
    m.sales = pyo.Expression(m.t, rule=lambda m, t: m.price * m.u[t])
    with_cost(m, lambda m, t: m.u[t] ** 2 - m.sales[t])
    m.del_component(m.price)
    m.price = pyo.Param(initialize=2)
    assert solve_model(m).objective == pytest.approx(-1)
    assert CompiledModel(discretize(m, elements=2)).solve().objective == pytest.approx(-1)


def test_a_discount_factor_computed_at_the_two_ends_is_not_made_a_straight_line():
    m = integrator(50)
    m.discount = pyo.Param(m.t, initialize={t: math.exp(-0.05 * t) for t in m.t})
    with pytest.raises(InputError, match="values only at t = 0 and 50"):
        solve_model(selling(m, lambda m, t: m.discount[t]))


def test_bounds_set_in_a_loop_over_time_are_refused():
    m = regulator()
    for t in m.t:
        m.u[t].setub(t - 1)
    with pytest.raises(InputError, match="bounds=lambda"):
        solve_model(m)


def test_a_limit_on_a_state_at_the_listed_times_alone_is_pointed_out():
    m = regulator()
    m.floors = pyo.ConstraintList(rule=[m.x[t] >= 0.5 for t in m.t])
    assert "x: a limit holds at 2 single times only" in solve_model(m).notes[0]


def test_a_value_assigned_in_place_of_an_initial_condition_is_pointed_out():
    m = selling(integrator(start_at=None), lambda m, t: 1)
    m.x[0] = 5
    m.x[1].fix(0)
    assert "x has no initial condition" in solve_model(m).notes[0]


@pytest.mark.parametrize(
    ("end", "price", "squared"),
    [(20, lambda t: float(t % 1 < 0.04), 0.8), (1000, lambda t: 1 + 9 * (int(t) == 503), 1099)],
)
def test_short_seasons_and_single_years_are_seen(end, price, squared):
    assert solve_model(selling(integrator(end), lambda m, t: price(t))).objective == pytest.approx(
        -squared / 4
    )


@pytest.mark.parametrize("as_param", [False, True])
def test_each_patch_may_have_its_own_delay(as_param):
    m, delays = pyo.ConcreteModel(), {"a": 0.25, "b": 0.6, "c": 0}
    m.t = ContinuousSet(bounds=(0, 1))
    m.u = pyo.Var(list(delays), m.t)
    m.tau = pyo.Param(list(delays), initialize=delays, mutable=True)
    m.u_lag = DelayedVar(m.u, delay=m.tau if as_param else delays, history=0)
    with_cost(m, lambda m, t: sum(m.u[i, t] ** 2 - 2 * m.u_lag[i, t] for i in delays))
    # Each control is 1 for as long as it still pays off within the horizon.
    assert solve_model(m).objective == pytest.approx(-(0.75 + 0.4 + 1))
    assert CompiledModel(discretize(m, elements=20)).solve().objective == pytest.approx(-2.15)


def test_a_history_that_is_to_be_chosen_is_refused():
    m = regulator()
    m.before = pyo.Var(initialize=1)
    m.x_lag = DelayedVar(m.x, delay=0.5, history=m.before)
    with pytest.raises(InputError, match="before, which is not fixed"):
        solve_model(m)


@pytest.mark.parametrize("number", [lambda t: t, float])
@pytest.mark.parametrize("as_bound", [False, True])
def test_a_floor_that_is_higher_at_the_end_alone_is_a_terminal_condition(number, as_bound):
    def floor(t):
        return 2 if number(t) == 1 else -5

    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.x = pyo.Var(m.t, bounds=lambda m, t: (floor(t) if as_bound else None, None))
    m.dx = DerivativeVar(m.x)
    m.x[0].fix(0)
    if not as_bound:
        m.floor = pyo.Constraint(m.t, rule=lambda m, t: m.x[t] >= floor(t))
    assert solve_model(with_cost(m, lambda m, t: m.dx[t] ** 2)).objective == pytest.approx(4)


@pytest.mark.parametrize("price", [lambda m, t: {2: 3.0}.get(t, 1.0), lambda m, t: 3 if t in (2, 3) else 1])
def test_data_for_a_year_that_hold_for_an_instant_are_refused(price):
    with pytest.raises(InputError, match=r"single time 2.*`if 2 <= t < 3`"):
        solve_model(selling(integrator(10), price))


def test_a_rule_may_compare_with_the_fixed_initial_stock():
    m = with_cost(integrator(start_at=1), lambda m, t: m.u[t] ** 2 + (m.x[t] - m.x[0] / 2) ** 2)
    assert solve_model(m).objective == pytest.approx(math.tanh(1) / 4)


def test_a_control_fixed_at_a_rule_of_starting_values_is_refused():
    m = selling(integrator(initialize=lambda m, t: t * (1 - t)), lambda m, t: 1)
    m.u.fix()
    with pytest.raises(InputError, match="fixed only at the listed times"):
        solve_model(m)


def step(t):
    return 1 if t < 0.5 else 2


def jump_in_the_integrand():
    return selling(integrator(), lambda m, t: step(t)), -5 / 8


def jump_in_a_param():
    m = integrator()
    m.price = pyo.Param(m.t, initialize=lambda m, t: 1 + int(2 * t), mutable=True)
    m.sales = pyo.Expression(m.t, rule=lambda m, t: m.price[t] * m.u[t])
    return with_cost(m, lambda m, t: m.u[t] ** 2 - m.sales[t]), -5 / 8


def jump_in_a_constraint():
    m = integrator()
    m.floor = pyo.Constraint(m.t, rule=lambda m, t: m.u[t] >= step(t))
    return selling(m, lambda m, t: 0), 2.5


def jump_in_a_bound():
    return selling(integrator(bounds=lambda m, t: (step(t), None)), lambda m, t: 0), 2.5


def constraint_for_the_middle_years():
    m = integrator()
    m.floor = pyo.Constraint(m.t, rule=lambda m, t: m.u[t] >= 1 if 0.25 <= t < 0.5 else pyo.Constraint.Skip)
    return selling(m, lambda m, t: 0), 0.25


def jump_the_other_way_round():
    return selling(integrator(), lambda m, t: 1 if t <= 0.5 else 2), -5 / 8


@pytest.mark.parametrize("scheme", ["radau", "euler"])
@pytest.mark.parametrize(
    "build",
    [
        jump_in_the_integrand,
        jump_in_a_param,
        jump_in_a_constraint,
        jump_in_a_bound,
        constraint_for_the_middle_years,
        jump_the_other_way_round,
    ],
)
def test_the_transformation_reads_a_jump_on_each_elements_own_side(build, scheme):
    m, optimum = build()
    assert CompiledModel(discretize(m, scheme, elements=4)).solve().objective == pytest.approx(optimum)


FILE = """
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar, Integral


def build():
    m = pyo.ConcreteModel()
    m.time = ContinuousSet(bounds=(0, 1))
    m.x = pyo.Var(m.time, bounds=(0, None))
    m.t = pyo.Var(m.time, doc="a tax")
    m.dx = DerivativeVar(m.x)
    {lines}
    m.x[0].fix(start)
    m.motion = pyo.Constraint(m.time, rule=lambda m, s: m.dx[s] == m.t[s])
    m.cost = Integral(m.time, wrt=m.time, rule=lambda m, s: m.t[s] ** 2)
    m.objective = pyo.Objective(expr=m.cost - price * m.x[1])
    return m
"""


def model_file(folder, *lines):
    """The optimum is -price^2 / 4 - price * start, with the tax at price / 2."""
    folder.mkdir(exist_ok=True)
    (folder / "model.py").write_text(FILE.format(lines="\n    ".join(lines)))
    return folder / "model.py"


def derivatives(path):
    return {
        row["parameter"]: row["derivative"]
        for row in hscopt.solve(path, sensitivity=True).data["sensitivity"]
    }


def test_a_helper_module_is_the_one_beside_the_file_as_it_is_now(tmp_path):
    for folder, price in (("a", 2), ("b", 4), ("b", 6)):
        path = model_file(tmp_path / folder, "from values import price, start")
        path.with_name("values.py").write_text(f"price, start = {price}, 0")
        assert hscopt.solve(path).objective == pytest.approx(-(price**2) / 4)


def test_a_mistake_in_a_helper_module_is_placed_there(tmp_path):
    path = model_file(tmp_path, "import values")
    path.with_name("values.py").write_text("price = 1\nstart = 1 / 0")
    with pytest.raises(InputError, match=r"values\.py, line 2: ZeroDivisionError"):
        hscopt.solve(path)


def test_a_variable_named_t_does_not_replace_the_time_column(tmp_path):
    result = hscopt.solve(model_file(tmp_path, "price, start = 6, 0"))
    table = result.tables["trajectories"]
    assert (table["t"].iloc[-1], table["t_"].iloc[-1]) == pytest.approx((1, 3))
    result.save(tmp_path / "out")


def test_a_param_assigned_after_its_declaration_can_be_set_and_has_a_sensitivity(tmp_path):
    lines = ("m.p = pyo.Param(initialize=1, mutable=True)", "m.p = 4", "price, start = m.p, 0")
    path = model_file(tmp_path, *lines)
    assert hscopt.solve(path, {"p": 6}).objective == pytest.approx(-9)
    assert derivatives(path) == pytest.approx({"p": -2})


def test_params_of_one_name_in_two_blocks_have_their_own_sensitivities(tmp_path):
    block = (
        "m.bay = pyo.Block([1, 3], rule=lambda b, i: setattr(b, 'p', pyo.Param(initialize=i, mutable=True)))"
    )
    path = model_file(tmp_path, block, "price, start = m.bay[1].p + 2 * m.bay[3].p, 0")
    assert derivatives(path) == pytest.approx({"bay[1].p": -3.5, "bay[3].p": -7})


def test_an_initial_stock_on_its_bound_has_its_whole_sensitivity(tmp_path):
    path = model_file(tmp_path, "m.x0 = pyo.Param(initialize=0, mutable=True)", "price, start = 2, m.x0")
    assert derivatives(path) == pytest.approx({"x0": -2}, rel=1e-4)
