"""Ways in which people write Pyomo.DAE models, each against a closed form."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar, Integral
from toy import integrator, regulator, with_cost

from hscopt import CompiledModel, DelayedVar, InputError, SolveError, discretize, solve_model

CASES = {}


def case(optimum):
    return lambda build: CASES.setdefault(build.__name__, (build, optimum)) and build


def energy(m, t):
    return m.u[t] ** 2


@case(5 * math.tanh(1))
def indexed_states():
    m = pyo.ConcreteModel()
    m.i = pyo.Set(initialize=["a", "b"])
    m.t = ContinuousSet(bounds=(0, 1))
    m.x = pyo.Var(m.i, m.t)
    m.u = pyo.Var(m.t, m.i)
    m.dx = DerivativeVar(m.x, wrt=m.t)
    m.motion = pyo.Constraint(m.i, m.t, rule=lambda m, i, t: m.dx[i, t] == m.u[t, i])
    m.start = pyo.Constraint(m.i, rule=lambda m, i: m.x[i, 0] == {"a": 1, "b": 2}[i])
    m.cost = Integral(m.i, m.t, wrt=m.t, rule=lambda m, i, t: m.x[i, t] ** 2 + m.u[t, i] ** 2)
    m.objective = pyo.Objective(expr=sum(m.cost[i] for i in m.i))
    return m


@case(1 + 4)
def indexed_histories():
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.u = pyo.Var([1, 2], m.t)
    m.by_key = DelayedVar(m.u, delay=1, history={1: 1.0, 2: lambda t: 0.0})
    m.by_index = DelayedVar(m.u, delay=1, history=lambda i, t: i)
    return with_cost(
        m, lambda m, t: sum(m.u[i, t] ** 2 + m.by_key[i, t] for i in (1, 2)) + m.by_index[2, t] ** 2
    )


@case(math.tanh(1))
def nonlinear_algebraic_variable():
    m = integrator(start_at=1)
    m.y = pyo.Var(m.t, initialize=1)
    m.defined = pyo.Constraint(m.t, rule=lambda m, t: m.y[t] ** 3 + m.y[t] == m.x[t] ** 3 + m.x[t])
    return with_cost(m, lambda m, t: m.y[t] ** 2 + m.u[t] ** 2)


@case(2 + math.tanh(1))
def delayed_algebraic_variable():
    m = integrator(3, start_at=1)
    m.del_component(m.motion)
    m.y = pyo.Var(m.t)
    m.defined = pyo.Constraint(m.t, rule=lambda m, t: m.y[t] == 2 * m.u[t])
    m.y_lag = DelayedVar(m.y, delay=2, history=0)
    m.motion = pyo.Constraint(m.t, rule=lambda m, t: 2 * m.dx[t] - m.y_lag[t] == 0)
    return with_cost(m, lambda m, t: m.x[t] ** 2 + m.u[t] ** 2)


@case(4)
def terminal_constraint():
    m = integrator()
    m.arrive = pyo.Constraint(expr=m.x[1] == 2)
    return with_cost(m, energy)


@case(2)
def bound_at_an_inner_time():
    m = integrator(times=[0.5])
    m.x[0.5].setlb(1)
    return with_cost(m, energy)


@case(4)
def conditions_inside_indexed_rules():
    m = integrator(start_at=None)
    m.del_component(m.motion)
    m.motion = pyo.Constraint(m.t, rule=lambda m, t: m.x[t] == 0 if t == m.t.first() else m.dx[t] == m.u[t])
    m.arrive = pyo.Constraint(m.t, rule=lambda m, t: m.x[t] >= 2 if t == 1 else pyo.Constraint.Skip)
    return with_cost(m, energy)


@case(3)
def integral_in_a_constraint():
    m = integrator()
    m.area = Integral(m.t, wrt=m.t, rule=lambda m, t: m.x[t])
    m.enough = pyo.Constraint(expr=m.area >= 1)
    return with_cost(m, energy)


@case(math.sqrt(math.tanh(1)))
def function_of_an_integral():
    m = regulator()
    m.objective.expr = pyo.sqrt(m.cost + 1e-14)
    return m


@case(-1 / 4)
def terminal_payoff_on_an_algebraic_variable():
    m = integrator()
    m.y = pyo.Var(m.t)
    m.defined = pyo.Constraint(m.t, rule=lambda m, t: m.y[t] == -m.x[t])
    return with_cost(m, energy, m.y[1])


@case(4)
def second_order_state_constraint():
    """Bryson and Denham's problem with the limit 1/9 costs 4."""
    m = integrator(start_at=1)
    m.s = pyo.Var(m.t, bounds=(None, 1 / 9))
    m.ds = DerivativeVar(m.s)
    m.moves = pyo.Constraint(m.t, rule=lambda m, t: m.ds[t] == m.x[t])
    m.s[0].fix(0), m.s[1].fix(0), m.x[1].fix(-1)
    return with_cost(m, lambda m, t: m.u[t] ** 2 / 2)


@case(-0.5)
def bang_bang():
    """u = 1 until t = 1, then 0."""
    m = integrator(2.3, bounds=(0, 1))
    return with_cost(m, lambda m, t: 1.3 * m.u[t] - m.x[t])


@case(1 / 3)
def singular_arc():
    return with_cost(integrator(2.3, start_at=1, bounds=(-1, 1)), lambda m, t: m.x[t] ** 2)


@case(2)
def free_final_time():
    m = integrator(bounds=(-1, 1))
    m.duration = pyo.Var(bounds=(0.1, None), initialize=1)
    m.del_component(m.motion)
    m.motion = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.duration * m.u[t])
    m.x[1].fix(2)
    m.objective = pyo.Objective(expr=m.duration)
    return m


@case(math.tanh(1))
def derivative_as_the_control():
    m = integrator(start_at=1)
    m.motion.deactivate()
    return with_cost(m, lambda m, t: m.x[t] ** 2 + m.dx[t] ** 2)


@case(-(1 - math.exp(-2)) / 8)
def python_function_of_time():
    return with_cost(integrator(), lambda m, t: m.u[t] ** 2 - math.exp(-t) * m.u[t])


@case(-(1 - math.exp(-2)) / 8)
def parameter_with_a_rule_of_time():
    m = integrator()
    m.price = pyo.Param(m.t, initialize=lambda m, t: math.exp(-t), mutable=True)
    return with_cost(m, lambda m, t: m.u[t] ** 2 - m.price[t] * m.u[t])


@case(-1 / 12)
def table_over_the_listed_times():
    m = integrator(times=[0.3])
    m.price = pyo.Param(m.t, initialize={0: 0, 0.3: 1, 1: 0})
    return with_cost(m, lambda m, t: m.u[t] ** 2 - m.price[t] * m.u[t])


@case(-(0.37 + 0.63 * 4) / 4)
def step_in_a_rule():
    return with_cost(integrator(), lambda m, t: m.u[t] ** 2 - (1 if t <= 0.37 else 2) * m.u[t])


@case(-(1 + 4 + 9) / 4)
def step_looked_up_in_a_list():
    return with_cost(integrator(3), lambda m, t: m.u[t] ** 2 - [1, 2, 3, 3][math.ceil(t) - 1] * m.u[t])


@case(1 / 3)
def bound_that_varies():
    return with_cost(integrator(bounds=lambda m, t: (t, None)), energy)


@case(4)
def bound_set_afterwards():
    m = integrator()
    m.u.setlb(2)
    return with_cost(m, energy)


@case(1)
def domain_as_a_bound():
    return with_cost(integrator(within=pyo.NonNegativeReals), lambda m, t: (m.u[t] + 1) ** 2)


@case(0.4)
def constraint_for_some_years():
    m = integrator()
    m.rush = pyo.Constraint(m.t, rule=lambda m, t: m.u[t] >= 1 if 0.2 < t <= 0.6 else pyo.Constraint.Skip)
    return with_cost(m, energy)


@case(math.tanh(1))
def sub_blocks():
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))

    @m.Block(["north"])
    def bay(b, _):
        b.x = pyo.Var(m.t)
        b.u = pyo.Var(m.t)
        b.dx = DerivativeVar(b.x)
        b.x[0].fix(1)
        b.motion = pyo.Constraint(m.t, rule=lambda b, t: b.dx[t] == b.u[t])

    return with_cost(m, lambda m, t: m.bay["north"].x[t] ** 2 + m.bay["north"].u[t] ** 2)


@case(math.tanh(1))
def block_for_each_time():
    m = integrator(start_at=1)

    @m.Block(m.t)
    def now(b, t):
        b.loss = pyo.Var()
        b.defined = pyo.Constraint(expr=b.loss == m.x[t] ** 2 + m.u[t] ** 2)

    return with_cost(m, lambda m, t: m.now[t].loss)


@case(1e14 * math.tanh(1))
def large_units():
    return with_cost(integrator(start_at=1e7), lambda m, t: m.x[t] ** 2 + m.u[t] ** 2)


@case(1e-10 * math.tanh(1))
def small_units():
    return with_cost(integrator(start_at=1e-5), lambda m, t: m.x[t] ** 2 + m.u[t] ** 2)


@case(1 + math.sqrt(2))
def unstable_dynamics():
    """The Riccati equation's steady value; errors grow by e^40 without feedback."""
    m = integrator(40, start_at=1)
    m.del_component(m.motion)
    m.motion = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.x[t] + m.u[t])
    return with_cost(m, lambda m, t: m.x[t] ** 2 + m.u[t] ** 2)


@case(math.tanh(1))
def calendar_years():
    m = pyo.ConcreteModel()
    m.year = ContinuousSet(bounds=(2004, 2005))
    m.x = pyo.Var(m.year)
    m.dx = DerivativeVar(m.x)
    m.x[2004].fix(1)
    m.cost = Integral(m.year, wrt=m.year, rule=lambda m, t: m.x[t] ** 2 + m.dx[t] ** 2)
    m.objective = pyo.Objective(expr=m.cost)
    return m


@pytest.mark.parametrize("name", CASES)
def test_the_closed_form_is_reached(name):
    build, optimum = CASES[name]
    assert solve_model(build()).objective == pytest.approx(optimum, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    "name", sorted(CASES.keys() - {"large_units", "small_units", "function_of_an_integral"})
)
def test_the_transformation_reaches_it_too(name):
    build, optimum = CASES[name]
    m = discretize(build(), elements=90)
    assert CompiledModel(m).solve().ok
    assert pyo.value(m.objective) == pytest.approx(optimum, rel=1e-4)


def test_a_kink_in_the_objective_is_reported_exactly():
    m = with_cost(
        integrator(), lambda m, t: (m.u[t] - 2 * t) ** 2 + pyo.Expr_if(m.u[t] >= 0, m.u[t], -m.u[t])
    )
    # u = max(2t - 1/2, 0)
    assert solve_model(m).objective == pytest.approx(4 / 3 / 64 + 15 / 16 - 3 / 16, rel=1e-5)


def test_a_bang_bang_switch_is_located():
    assert solve_model(bang_bang()).spans_at_zero("u") == [pytest.approx((1, 2.3), abs=1e-3)]


def test_solving_leaves_the_model_as_it_was():
    m = parameter_with_a_rule_of_time()
    solve_model(m)
    assert (list(m.t), len(m.u), len(m.price)) == ([0, 1], 2, 2)


@pytest.mark.parametrize(("sense", "sign"), [(pyo.minimize, 1), (pyo.maximize, -1)])
def test_a_costate_is_the_objectives_derivative_for_either_sense(sense, sign):
    t = np.linspace(0, 1, 11)
    expected = sign * 2 * np.sinh(1 - t) / np.cosh(1)
    assert solve_model(regulator(sense)).costate("x", t) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("sense", "sign"), [(pyo.minimize, 1), (pyo.maximize, -1)])
@pytest.mark.parametrize("body", [lambda m, t: 2 * m.u[t], lambda m, t: m.u[t] + m.dx[t]])
def test_a_multiplier_is_the_objectives_derivative_by_the_bound(sense, sign, body):
    m = integrator()
    m.floor = pyo.Constraint(m.t, rule=lambda m, t: body(m, t) >= 3)
    solution = solve_model(with_cost(m, lambda m, t: sign * pyo.exp(-0.3 * t) * m.u[t] ** 2, sense=sense))
    t = np.array([0.1, 0.5, 0.9])
    # The integrand is exp(-0.3 t) (bound / 2)^2.
    assert solution.multiplier("floor", t) == pytest.approx(sign * 1.5 * np.exp(-0.3 * t), rel=1e-5)
    assert solution.multiplier("floor", t, current=True) == pytest.approx(sign * 1.5, rel=1e-5)
    assert solution.shadow_prices["floor"] == pytest.approx(sign * 5 * (1 - math.exp(-0.3)), rel=1e-6)


def test_infeasibility_names_the_constraint_and_the_time():
    m = integrator(4, bounds=(0, 1))
    m.pace = pyo.Constraint(m.t, rule=lambda m, t: m.x[t] >= 2.5 if t >= 2 else pyo.Constraint.Skip)
    with pytest.raises(
        SolveError, match=r"constraint pace is not met between t = 2 and t = 2\.[45]"
    ) as error:
        solve_model(with_cost(m, energy))
    assert error.value.status == "infeasible"


def test_an_unbounded_problem_is_no_solution():
    with pytest.raises(SolveError, match="no solution"):
        solve_model(with_cost(integrator(), lambda m, t: m.u[t]))


def test_a_sum_over_the_listed_times_is_refused():
    m = integrator()
    m.objective = pyo.Objective(expr=sum(m.u[t] ** 2 for t in m.t))
    with pytest.raises(InputError, match="use an Integral"):
        solve_model(m)


def test_constraints_at_the_listed_times_alone_are_refused():
    m = regulator()
    m.caps = pyo.ConstraintList(rule=[m.u[t] <= 1 for t in m.t])
    with pytest.raises(InputError, match="index the constraint by time"):
        solve_model(m)


def test_a_rule_that_looks_at_the_previous_point_is_refused():
    m = regulator()
    m.ramp = pyo.Constraint(
        m.t, rule=lambda m, t: m.u[t] <= m.u[m.t.prev(t)] + 1 if t else pyo.Constraint.Skip
    )
    with pytest.raises(InputError, match=r"constraint ramp.*DelayedVar"):
        solve_model(m)
