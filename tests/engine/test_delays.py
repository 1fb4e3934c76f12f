"""Delays that are spread, that change with time, or that are chosen."""

import math

import delay_oracle
import numpy as np
import pyomo.environ as pyo
import pytest
from delay_models import fitted_to_cosine, free_final_time, regulated
from pyomo.dae import DerivativeVar
from scipy import stats
from scipy.integrate import quad
from scipy.optimize import brentq
from toy import integrator, with_cost

from hscopt import CompiledModel, DelayedVar, InputError, discretize, solve_model
from hscopt.control.distributions import lag_of
from hscopt.control.lag_maps import convolved
from hscopt.control.mesh import RADAU, Mesh
from hscopt.control.printing import model_text
from hscopt.control.reading import read_model
from hscopt.solution import residuals
from hscopt.solution.driver import optimise
from hscopt.solution.envelope import objective_change
from hscopt.solution.following import Commitment
from hscopt.solution.settings import Settings

GAMMA, UNIFORM = stats.gamma(3, scale=1 / 3), stats.uniform(0.5, 1)
# From an independent transcription, good to 1e-6.
KNOWN = {
    "constant": (1, 0.4885686),
    "proportional": (lambda t: t / 2, 0.4449727),
    "uniform": (UNIFORM, 0.4808590),
    "gamma": (GAMMA, 0.4636337),
}


def with_a_chosen_delay():
    return regulated(lambda m: m.d, bounds=(0.2, 2), extra=lambda m: 0.5 * (m.d - 1.5) ** 2)


@pytest.mark.parametrize("kind", KNOWN)
def test_each_kind_of_delay_gives_its_known_optimum_by_both_routes(kind):
    delay, expected = KNOWN[kind]
    assert solve_model(regulated(delay)).objective == pytest.approx(expected, abs=1e-6)
    model = discretize(regulated(delay), elements=60)
    assert CompiledModel(model).solve().ok
    assert pyo.value(model.objective) == pytest.approx(expected, abs=1e-6)


def test_a_gamma_delay_equals_its_chain_of_ordinary_equations():
    m = regulated(1)
    m.stage = pyo.Var(range(3), m.t)
    m.flow = DerivativeVar(m.stage, wrt=m.t)
    m.chain = pyo.Constraint(
        range(3),
        m.t,
        rule=lambda m, i, t: m.flow[i, t] == 3 * ((m.stage[i - 1, t] if i else m.x[t]) - m.stage[i, t]),
    )
    m.motion.deactivate()
    m.chained = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == -m.stage[2, t] + 0.3 * m.x[t] + m.u[t])
    m.stage[:, 0].fix(1)
    chain, spread, times = solve_model(m), solve_model(regulated(GAMMA)), np.linspace(0, 5, 21)
    assert spread.objective == pytest.approx(chain.objective, abs=1e-9)
    assert spread("lag", times) == pytest.approx(chain("stage[2]", times), abs=1e-7)
    assert spread.costate("x", times) == pytest.approx(chain.costate("x", times), abs=1e-6)


@pytest.mark.parametrize(
    ("delay", "delays", "history"),
    [
        (lambda t: 1 + 0.9 * np.sin(3 * t), None, lambda t: 1 + t),  # what it looks back on turns round
        (lambda t: t % 1, None, None),  # the value as the year began
        (lambda t: 1 if t < 2.25 else 0.25, None, lambda t: 0 * t),
        (stats.randint(0, 3), lambda t: np.arange(3), np.cos),
        (
            stats.rv_discrete(values=([0.5, 2], [0.75, 0.25]))(),
            lambda t: np.array([0.5, 0.5, 0.5, 2]),
            np.cos,
        ),
        (stats.triang(0.3, 0.2, 2), "quantiles", lambda t: np.cos(3 * t)),
        (stats.beta(0.5, 2, 0, 3), "quantiles", lambda t: np.floor(t)),
    ],
)
def test_other_delays_agree_with_least_squares(delay, delays, history):
    delays = delay_oracle.quantiles(delay, 20_000) if delays == "quantiles" else delays or delay
    expected = delay_oracle.optimum(delays, history or np.zeros_like, steps=200)
    assert solve_model(regulated(delay, history)).objective == pytest.approx(expected, rel=1e-4)


def test_a_control_may_act_after_a_spread_of_delays():
    m = regulated(UNIFORM)
    m.arriving = DelayedVar(m.u, delay=UNIFORM, history=0)
    m.motion.deactivate()
    m.later = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == -m.lag[t] + 0.3 * m.x[t] + m.arriving[t])
    expected = delay_oracle.optimum(delay_oracle.quantiles(UNIFORM), share=1, steps=200)
    assert solve_model(m).objective == pytest.approx(expected, rel=1e-5)


def test_a_delayed_expression_is_the_mean_of_the_function_and_not_the_function_of_the_mean():
    m = integrator(3)
    m.u.fix(1)
    m.square = pyo.Expression(m.t, rule=lambda m, t: m.x[t] ** 2)
    m.mean = DelayedVar(m.square, delay=UNIFORM, history=lambda t: t**2)
    m.y = pyo.Var(m.t)
    m.dy = DerivativeVar(m.y)
    m.sum = pyo.Constraint(m.t, rule=lambda m, t: m.dy[t] == m.mean[t])
    m.y[0].fix(0)
    assert solve_model(m)("y", 3) == pytest.approx(3 + 3 / 12)  # the integral of (t - 1)^2 + 1/12
    assert CompiledModel(discretize(m, elements=12)).solve().ok
    assert m.y[3].value == pytest.approx(3.25)


@pytest.mark.parametrize("seed", range(4))
def test_the_convolution_is_exact_and_its_size_about_linear(seed):
    random = np.random.default_rng(seed)
    a, b = random.uniform(0.5, 3, 2)
    law = [stats.gamma(a, b / 3), stats.lognorm(a / 3, 0, b), stats.beta(a, b, 0.3, 2), stats.pareto(a + 1)][
        seed
    ]
    sizes = []
    for count in (200, 800):
        mesh = Mesh(RADAU, np.r_[0, np.sort(random.uniform(0, 5, count)), 5])
        found = convolved(mesh, lag_of(law, "x"), "state", mesh.times)
        expected = quad(lambda q: (5 - law.ppf(q)) ** 3, 0, law.cdf(5), epsabs=1e-10)[0]
        assert found(mesh.state_times**3)[-1] == pytest.approx(expected, abs=1e-6)
        sizes.append(found.weights.nnz + found.moments.nnz)
    assert sizes[1] < 7 * sizes[0]  # a full matrix would grow sixteenfold


@pytest.mark.parametrize("kind", KNOWN)
def test_the_maximum_principle_fails_with_a_wrong_advanced_term(kind, monkeypatch):
    whole = residuals.advanced
    monkeypatch.setattr(residuals, "advanced", lambda *arguments: 0.9 * whole(*arguments))
    assert (
        not optimise(regulated(KNOWN[kind][0]), Settings.of(elements=40), reuse=False)
        .checks["costate"]
        .passed
    )


@pytest.mark.parametrize("build", [*(lambda k=k: regulated(KNOWN[k][0]) for k in KNOWN), with_a_chosen_delay])
def test_multipliers_give_the_slope_that_solving_again_does(build):
    def at(growth):
        model = build()
        model.growth = growth
        return model

    change = objective_change(solve_model(build()), read_model(at(0.299)), read_model(at(0.301)))
    assert change == pytest.approx(
        solve_model(at(0.301)).objective - solve_model(at(0.299)).objective, rel=1e-3
    )


def test_a_delay_is_chosen():
    solution = solve_model(with_a_chosen_delay())
    assert solution.objective == pytest.approx(0.613513, abs=1e-6)
    assert solution.scalars["d"] == pytest.approx(0.9926, abs=5e-4)
    assert (solution.optimality, solution.checks["chosen_delay"].passed) == ("best found", True)


def test_a_delay_in_real_time_under_a_free_final_time():
    solution = solve_model(free_final_time())
    assert (solution.objective, solution.scalars["T"]) == pytest.approx((-26.14521, 12.2394), abs=1e-4)
    assert solution.notes == []


def test_a_history_in_real_time_under_a_free_final_time():
    """x' = -x(t - pi / 2) continues its history, cos t, which is least at pi."""
    m = integrator(start_at=1)
    m.T = pyo.Var(bounds=(2, 5))
    m.lag = DelayedVar(m.x, delay=math.pi / 2 / m.T, history=lambda t: pyo.cos(m.T * t))
    m.rule = pyo.Constraint(m.t, rule=lambda m, t: m.u[t] == -m.T * m.lag[t])
    m.objective = pyo.Objective(expr=m.x[1])
    solution = solve_model(m, starts=1)
    assert (solution.objective, solution.scalars["T"]) == pytest.approx((-1, math.pi), abs=1e-4)


def test_fitting_the_cosine_recovers_half_pi():
    assert solve_model(fitted_to_cosine((0.1, 10))).scalars["d"] == pytest.approx(math.pi / 2, abs=2e-5)


def test_keeping_to_a_policy_keeps_its_chosen_delay_of_a_control():
    """With u on its bound of 1 the cost is 2 - d + (d - usual)^2, which is least at d = usual + 1/2."""

    def solved(usual):
        m = integrator(2, bounds=(1, 2))
        m.d = pyo.Var(bounds=(0.5, 1.5))
        m.lag = DelayedVar(m.u, delay=m.d, history=0)
        return solve_model(with_cost(m, lambda m, t: m.lag[t] + m.u[t] - 1, (m.d - usual) ** 2), starts=1)

    kept = Commitment.of(solved(0.3)).follow(solved(0.8), Settings())
    assert (kept.followed, kept.regret) == pytest.approx((1.2, 0.25), abs=1e-3)


def test_a_chosen_delay_may_rest_on_its_bound():
    solution = solve_model(regulated(lambda m: m.d, bounds=(0, 2), extra=lambda m: m.d))
    assert solution.scalars["d"] == 0
    assert solution.objective == pytest.approx(solve_model(regulated(0)).objective)


def test_two_delays_are_chosen_within_a_constraint():
    """The lags of x = t are t - a and t - b, so the misfit is (a - 0.7)^2 + (b - 0.9)^2."""
    m = integrator()
    m.u.fix(1)
    m.d = pyo.Var("ab", bounds=(0.1, 2))
    m.a, m.b = (DelayedVar(m.x, delay=m.d[name], history=lambda t: t) for name in "ab")
    m.budget = pyo.Constraint(expr=m.d["a"] + m.d["b"] <= 1)
    with_cost(m, lambda m, t: (m.a[t] - t + 0.7) ** 2 + (m.b[t] - t + 0.9) ** 2)
    found = solve_model(m).scalars
    assert (found["d[a]"], found["d[b]"]) == pytest.approx((0.4, 0.6), abs=1e-4)


def test_the_least_time_to_a_target_with_a_delay_in_real_time():
    """x' = x(t - 1) + u from nothing, with u at most 1: x = t + (t - 1)^2 / 2 in the second year."""
    m = integrator(bounds=(0, 1))
    m.T = pyo.Var(bounds=(0.5, 5))
    m.lag = DelayedVar(m.x, delay=1 / m.T, history=0)
    m.motion.deactivate()
    m.scaled = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.T * (m.lag[t] + m.u[t]))
    m.x[1].fix(2)
    m.objective = pyo.Objective(expr=m.T)
    solution = solve_model(m)
    assert solution.objective == pytest.approx(3**0.5, rel=2e-6)
    assert "at the edge" in solution.notes[-1]


def test_the_longest_delay_that_keeps_a_limit():
    """By the method of steps, x' = -x(t - d) from a history of 1 is a polynomial in each delay."""
    m = integrator(3, start_at=1)
    m.d = pyo.Var(bounds=(0.8, 1.9))
    m.lag = DelayedVar(m.x, delay=m.d, history=1)
    m.rule = pyo.Constraint(m.t, rule=lambda m, t: m.u[t] == -m.lag[t])
    m.floor = pyo.Constraint(expr=m.x[3] >= -0.9)
    m.objective = pyo.Objective(expr=m.d, sense=pyo.maximize)
    expected = brentq(lambda d: 1 - 3 + (3 - d) ** 2 / 2 - max(3 - 2 * d, 0) ** 3 / 6 + 0.9, 1, 1.9)
    assert solve_model(m).objective == pytest.approx(expected, rel=2e-6)


@pytest.mark.parametrize(
    ("build", "text"),
    [
        (lambda: regulated(GAMMA), "mean(x(t - s), s ~ gamma(3, scale=0.333333))"),
        (lambda: regulated(lambda t: t / 2), "delay[lag](t) = t / 2"),
        (free_final_time, "x(t - 0.5 / T)"),
        (lambda: regulated(1, every=2), "u(t) changes only at t = 2, 4"),
    ],
)
def test_the_equations_show_the_timing(build, text):
    assert text in model_text(read_model(build()), {})


def by_the_state(m):
    return lambda t: 1 + m.x[t] ** 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"delay": -1}, "the delay of x is -1"),
        ({"delay": lambda t: 1 - t}, r"the delay of x is -[\d.e-]+ at t = 1\.00"),
        ({"delay": stats.norm(1, 1)}, r"weight below zero \(0.16 of it\)"),
        ({"delay": stats.uniform(-0.5, 1)}, "weight below zero"),
        ({"delay": stats.gamma}, "no valid parameters"),
        ({"delay": stats.gamma(-1)}, "no valid parameters"),
        ({"delay": stats.levy()}, "too heavy a tail"),
        ({"delay": stats.randint(0, 500)}, "more than 200 values"),
        ({"delay": GAMMA, "history": None}, "has no history"),
        ({"delay": lambda t: 1 + t / 2, "history": None}, "has no history"),
        ({"delay": lambda m: m.d, "bounds": (0.1, None)}, "needs both bounds"),
        ({"delay": lambda m: m.d - 1, "bounds": (0, 2)}, "at d = 0, within the bounds, the delay of x is -1"),
        ({"delay": by_the_state, "bounds": (1, 2)}, "depends on x, and a delay that depends on a state"),
        ({"delay": lambda m: m.x, "bounds": (1, 2)}, "depends on x, and a delay that depends on a state"),
        (
            {"delay": lambda m: 2 * m.x[5], "bounds": (1, 2)},
            "depends on x, and a delay that depends on a state",
        ),
    ],
)
def test_a_delay_that_cannot_be_honoured_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        solve_model(regulated(**arguments))


def test_a_chosen_delay_cannot_be_discretised():
    with pytest.raises(InputError, match=r"m.d.fix\(VALUE\)"):
        discretize(with_a_chosen_delay())
