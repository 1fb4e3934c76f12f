"""Infinite horizons, against closed forms and the saddle paths of the shallow lake."""

import math
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from hscopt.formulations.known import shallow_lake
from long_run_models import cake, circling, mine, one_stock, regulator, root_utility
from pyomo.dae import DerivativeVar
from scipy.integrate import quad
from scipy.linalg import solve_discrete_are
from scipy.optimize import brentq

import hscopt
from hscopt import InputError, solve_model

FIRM = Path(__file__).parents[2] / "examples" / "time_to_build.py"
RHO = 0.05


def firm(interest=0.05, lag=2.5, wear=0.1, productivity=0.3, investment=None):
    """The best investment, which is constant, and the firm's value with it or with another."""
    price = productivity / (interest + wear)
    best = price * math.exp(-interest * lag) - 1
    chosen = best if investment is None else investment
    inherited = price * (1 + 0.1 * (1 - math.exp(-interest * lag)) / interest)
    return best, inherited + (best * chosen - chosen**2 / 2) / interest


def riccati(rho):
    return (math.sqrt(rho**2 + 4) - rho) / 2


@pytest.mark.parametrize("seed", range(4))
def test_the_stated_horizon_does_not_matter(seed):
    rho, years = np.random.default_rng(seed).uniform([0.02, 1], [0.3, 150])
    found = solve_model(regulator(rho=rho, years=years), infinite=True)
    assert found.objective == pytest.approx(-riccati(rho), rel=2e-6)
    assert found.infinite and found.horizon[1] >= years and found.checks["horizon"].passed


def test_a_firm_invests_alike_to_the_last_year_shown_and_reaches_its_steady_state(tmp_path):
    result = hscopt.solve(FIRM, infinite=True, sensitivity=True)
    investment, value = firm()
    assert result.objective == pytest.approx(value, rel=5e-6)
    assert result.trajectories["investment"].to_numpy() == pytest.approx(investment, rel=2e-4)
    assert result.steady_state["least_distance"] < 0.01
    slope = (firm(interest=0.05001)[1] - firm(interest=0.04999)[1]) / 2e-5
    derivatives = {row["parameter"]: row["derivative"] for row in result.data["sensitivity"]}
    assert derivatives["interest"] == pytest.approx(slope, rel=1e-4)
    result.save(tmp_path / "run")
    assert "for ever is 8.3221" in str(hscopt.load(tmp_path / "run"))


def test_without_the_flag_a_horizon_that_matters_gets_a_note():
    assert any("--infinite" in note for note in hscopt.solve(FIRM).notes)
    assert not solve_model(regulator()).notes


@pytest.mark.parametrize(("growth", "years"), [(0.0, 50), (0.08, 50), (0.08, 300), (0.15, 100)])
def test_a_stock_shrinks_or_grows_steadily(growth, years):
    found = solve_model(cake(growth, years=years), infinite=True)
    assert found.objective == pytest.approx(math.log(5) / RHO + (growth - RHO) / RHO**2, rel=5e-6)
    times = np.linspace(0, years, 5)
    assert found("u", times) == pytest.approx(5 * np.exp((growth - RHO) * times), rel=5e-4)


def test_growth_that_nearly_outruns_discounting():
    assert solve_model(root_utility(0.09), infinite=True).objective == pytest.approx(200, rel=1e-5)


@pytest.mark.parametrize("stock", [20, 200])
def test_a_mine_runs_out_before_or_long_after_the_stated_horizon(stock):
    date = brentq(lambda end: end - (1 - math.exp(-RHO * end)) / RHO - stock, 0, 1e4)
    value = (1 - math.exp(-RHO * date)) ** 2 / 2 / RHO
    assert solve_model(mine(stock), infinite=True).objective == pytest.approx(value, rel=5e-6)


def test_a_cycle_is_valued_for_ever():
    value = 0.5 / RHO + 0.5 * RHO / (RHO**2 + 0.36)
    assert solve_model(circling(), infinite=True).objective == pytest.approx(value, rel=5e-6)


@pytest.mark.parametrize(
    ("price", "value"),
    [
        (lambda t: 1 if t < 80 else 2, 10 + 30 * math.exp(-4)),
        (lambda t: 1 + pyo.exp(-0.1 * t), 10 + 1 / 0.15 + 0.5 / 0.25),
    ],
)
def test_a_rule_is_read_on_past_the_stated_horizon(price, value):
    m = one_stock(lambda x, u, t: u - 0.1 * x, lambda x, u, t: price(t) * u - u**2 / 2, 1)
    assert solve_model(m, infinite=True).objective == pytest.approx(value, rel=2e-6)


def test_a_state_that_adds_up_the_objective_is_no_salvage_value():
    m = regulator()
    m.del_component(m.objective)
    m.total = pyo.Var(m.t)
    m.gain = DerivativeVar(m.total)
    m.total[0].fix(0)
    m.adding = pyo.Constraint(
        m.t, rule=lambda m, t: m.gain[t] == pyo.exp(-RHO * t) * (m.x[t] ** 2 + m.u[t] ** 2)
    )
    m.objective = pyo.Objective(expr=m.total[50])
    assert solve_model(m, infinite=True).objective == pytest.approx(riccati(RHO), rel=2e-6)


@pytest.mark.parametrize("every", [1, 2.5])
def test_periods_recur_for_ever(every):
    """Over a period x = x0 + u t, which makes it a regulator in discrete time."""
    m = regulator(rho=0.2, years=10)
    m.steps = hscopt.Stepwise(m.u, every=every)
    moments = [quad(lambda t, n=n: t**n * math.exp(-0.2 * t), 0, every)[0] for n in range(3)]
    root = math.exp(-0.1 * every)
    cost = solve_discrete_are(root, root * every, moments[0], moments[0] + moments[2], s=moments[1])[0, 0]
    found = solve_model(m, infinite=True)
    assert found.objective == pytest.approx(-cost, rel=2e-6)
    assert found.continuous_objective == pytest.approx(-riccati(0.2), rel=2e-6)
    assert found.steps("u")["end"].iloc[-1] == found.horizon[1]


def with_terminal_condition():
    m = regulator()
    m.bequest = pyo.Constraint(expr=m.x[50] >= 1)
    return m


def with_salvage():
    m = regulator()
    m.del_component(m.objective)
    m.objective = pyo.Objective(expr=m.value + m.x[50], sense=pyo.maximize)
    return m


@pytest.mark.parametrize(
    ("build", "reason"),
    [
        (with_terminal_condition, "bequest is a terminal condition"),
        (with_salvage, "salvage value"),
        (lambda: regulator(rho=0), "needs a discounted objective"),
        (lambda: root_utility(0.12), "diverges"),
        (lambda: one_stock(lambda x, u, t: u, lambda x, u, t: pyo.sin(t) * u - u**2, 1), "still changes"),
    ],
)
def test_what_has_no_infinite_horizon_is_refused_with_the_reason(build, reason):
    with pytest.raises(InputError, match=reason):
        solve_model(build(), infinite=True)


def test_compare_keeps_the_undiscounted_plan_on_its_horizon_and_says_so():
    result = hscopt.compare(plans=["bio-ebfm", "econ-ebfm"], infinite=True)
    bio, econ = result.data["plans"].values()
    assert econ["objective"] == pytest.approx(87.93180, rel=1e-6)
    assert econ["npv_total_horizon"] == pytest.approx(87.93180, rel=5e-6)
    assert bio["npv_total"] == hscopt.solve("bio-ebfm").npv_total
    assert "as without --infinite" in " ".join(str(result).split())
    with pytest.raises(InputError, match="discounted"):
        hscopt.solve("bio-ebfm", infinite=True)


def test_a_patient_manager_counts_the_years_after_the_horizon():
    result = hscopt.solve("econ-ebfm", {"rho": 0.01}, infinite=True)
    assert result.objective == pytest.approx(757.34, rel=1e-5)


def test_the_lake_approaches_its_steady_state_at_the_rate_of_its_stable_root():
    """The root is that of the linearised equations of the state x and the loading a, at x = 0.453010."""
    m = shallow_lake.build()
    m.x[0].fix(0.5)
    found = solve_model(m, infinite=True)
    assert found.objective == pytest.approx(-73.348425, rel=1e-6)
    x, a = 0.453010, 0.65 * 0.453010 - 0.453010**2 / (1 + 0.453010**2)
    slope, bend = 2 * x / (1 + x**2) ** 2 - 0.65, (2 - 6 * x**2) / (1 + x**2) ** 3
    root = min(np.linalg.eigvals([[slope, 1], [a * bend + a**2, slope - 0.03 + 2 * a * x]]))
    first, second = found("x", [18, 23]) - x
    assert math.log(second / first) / 5 == pytest.approx(root, rel=0.02)


def test_a_sweep_has_the_tail_at_each_point():
    rates = [0.02, 0.05, 0.08]
    result = hscopt.sweep({"interest": rates}, FIRM, infinite=True, jobs=1, warm=True, progress=False)
    assert list(result.summary["objective"]) == pytest.approx([firm(rate)[1] for rate in rates], rel=1e-5)


def test_regret_counts_the_baselines_controls_for_ever():
    doubt = {"uncertainty": {"interest": {"distribution": "uniform", "low": 0.02, "high": 0.08}}}
    result = hscopt.uncertainty(scenario=doubt, plans=FIRM, draws=3, infinite=True, jobs=1, progress=False)
    expected = [firm(rate, investment=firm()[0])[1] for rate in result.tables["draws"]["interest"]]
    assert list(result.tables["regret"]["followed"]) == pytest.approx(expected, rel=1e-4)
