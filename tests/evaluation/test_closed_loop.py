"""Closed loops against independent calculations."""

import math
from pathlib import Path

import closed_loop_oracle as lq
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import hscopt
from hscopt.inputs.noise import read_noise

ROOT = Path(__file__).parents[2]
KNOWN = ROOT / "formulations" / "known"
HEAD = """
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar, Integral
from hscopt import DelayedVar


def build():
    m = pyo.ConcreteModel()
    m.inflow = pyo.Param(initialize=0, mutable=True)
    m.t = ContinuousSet(bounds=(0, 4))
    m.x = pyo.Var(m.t, bounds=(0, None), initialize=2)
    m.u = pyo.Var(m.t, bounds=(0, None), initialize=0.4)
    m.dx = DerivativeVar(m.x)
    m.x[0].fix(2)
"""
MINE = """
    m.motion = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.inflow - m.u[t])
    m.gain = Integral(m.t, wrt=m.t, rule=lambda m, t: 2 * m.u[t] - m.u[t] ** 2)
    m.objective = pyo.Objective(expr=m.gain, sense=pyo.maximize)
"""


def always(value):
    return {"distribution": "discrete", "values": [value]}


def evaluated(tmp_path, text, scenario=None, tail="", **options):
    path = tmp_path / "model.py"
    path.write_text(text + "    return m\n" * ("return m" not in text) + tail)
    return hscopt.evaluate(path, scenario, **{"replicates": 1, "jobs": 1, "progress": False} | options)


def mean(result, strategy, figure="objective"):
    return result.strategies[strategy][figure]["mean"]


def test_without_shocks_both_strategies_give_table_2():
    result = hscopt.evaluate(progress=False)
    assert result.ok and result.replans == {"replanned": {"tried": 39, "failed": 0}}
    for strategy in ("committed", "replanned"):
        found = [mean(result, strategy, f"npv_{part}") for part in ("total", "rents", "conservation")]
        assert found == pytest.approx([87.59, 17.95, 69.64], abs=0.005)
        assert mean(result, strategy, "years_closed") == pytest.approx(12.65, abs=0.02)
        assert mean(result, strategy, "knots_falls_below") == 0


def test_means_of_a_linear_quadratic_problem_agree_with_their_exact_expectations(tmp_path):
    scenario = {
        "shocks": {"inflow": {"sd": 0.6, "autocorrelation": 0.7}},
        "survey_errors": {"x": {"sd": 0.2}},
    }
    result = evaluated(tmp_path, lq.MODEL, scenario, replan_every=2, replicates=60)
    exact = {
        name: lq.expected_cost(every, 0.6, 0.7, 0.2) for name, every in (("committed", 4), ("replanned", 2))
    }
    for name, value in exact.items():
        found = result.strategies[name]["objective"]
        assert abs(found["mean"] - value) < 3 * found["standard_error"] < 0.5 * value
    (pair,) = (pair for pair in result.differences if pair["figure"] == "objective")
    assert abs(pair["mean"] - (exact["replanned"] - exact["committed"])) < 3 * pair["standard_error"]
    costs = result.tables["replicates"].pivot(index="replicate", columns="strategy", values="objective")
    assert pair["standard_error"] == pytest.approx((costs["replanned"] - costs["committed"]).sem())


def test_each_replicate_is_the_closed_loop_of_its_own_shocks_errors_and_parameters(tmp_path):
    scenario = {
        "shocks": {"inflow": {"sd": 0.5, "autocorrelation": -0.4}},
        "survey_errors": {"x": {"sd": 0.3}},
        "implementation_errors": {"u": {"cv": 0.3, "bias": 0.1}},
        "uncertainty": {
            name: {"distribution": "uniform", "low": 0.1, "high": 2} for name in ("decay", "start")
        },
    }
    rows = evaluated(tmp_path, lq.MODEL, scenario, replan_every=1, replicates=3, seed=7).tables["replicates"]
    for row in rows.itertuples():
        inflows, errors, factors = (
            (noise := read_noise(f"{key}.{name}", table)).around(
                usual, noise.normals(4, 7, row.replicate - 1)
            )
            for key, usual in (("shocks", 0), ("survey_errors", 0), ("implementation_errors", 1))
            for name, table in scenario[key].items()
        )
        v = np.r_[1, row.start, inflows, errors]
        form = lq.cost_form(1 if row.strategy == "replanned" else 4, row.decay, factors)
        assert row.objective == pytest.approx(v @ form @ v, rel=2e-4)


@pytest.mark.parametrize("name", ["state_and_control_delay", "terminal_payoff", "pollution_ceiling"])
def test_with_nothing_random_a_replan_keeps_to_the_known_optimum(name):
    module = __import__(f"hscopt.formulations.known.{name}", fromlist=["OPTIMUM"])
    every = 0.3 * np.ptp(list(module.build().t))
    result = hscopt.evaluate(KNOWN / f"{name}.py", replan_every=every, progress=False)
    assert result.replans["replanned"] == {"tried": 3, "failed": 0}
    assert [mean(result, s) for s in result.strategies] == pytest.approx([module.OPTIMUM] * 2, rel=1e-4)


def test_a_replan_knows_what_was_really_ordered_a_delay_ago(tmp_path):
    """Every order is half as large again as was meant, and arrives a year later."""
    model = """
    m.late = DelayedVar(m.u, delay=1, history=0)
    m.motion = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.late[t])
    m.cost = Integral(m.t, wrt=m.t, rule=lambda m, t: m.u[t] ** 2)
    m.objective = pyo.Objective(expr=m.cost + (m.x[4] - 6) ** 2)
"""
    result = evaluated(
        tmp_path, HEAD + model, {"implementation_errors": {"u": {"bias": 0.5}}}, replan_every=1
    )
    gap, cost = 4.0, 0.0
    for left in (3, 2, 1):  # with a gap to fill in `left` years of orders, u = gap / (1 + left)
        done = 1.5 * gap / (1 + left)
        gap, cost = gap - done, cost + done**2
    assert mean(result, "replanned") == pytest.approx(cost + gap**2, rel=1e-4)
    assert mean(result, "committed") == pytest.approx(3 * 1.5**2 + 0.5**2, rel=1e-4)


def test_nobody_harvests_from_an_empty_stock(tmp_path):
    """The plan takes 0.5 a year. With as much again spilt, the mine is empty at t = 2."""
    model = HEAD + MINE.replace("m.inflow - m.u[t]", "-(1 + m.inflow) * m.u[t]")
    result = evaluated(tmp_path, model, {"shocks": {"inflow": always(1)}}, replan_every=4, below={"x": 1})
    assert mean(result, "committed") == pytest.approx(2 * 0.75, rel=1e-5)
    found = [mean(result, "committed", key) for key in ("years_closed", "x_years_below", "x_falls_below")]
    assert found == pytest.approx([2, 3, 1], abs=1e-3)


def test_a_budget_counts_what_has_been_spent(tmp_path):
    """1.2 may be spent. At t = 2, 0.9 has been, so 0.15 a year is planned and 0.225 taken."""
    budget = """
    m.spent = Integral(m.t, wrt=m.t, rule=lambda m, t: m.u[t])
    m.budget = pyo.Constraint(expr=m.spent <= 1.2)
"""
    scenario = {"implementation_errors": {"u": {"bias": 0.5}}}
    result = evaluated(tmp_path, HEAD + MINE + budget, scenario, replan_every=2)
    assert [mean(result, s, "spent") for s in result.strategies] == pytest.approx([1.8, 1.35], rel=1e-4)
    assert any("committed breaks constraint budget" in warning for warning in result.warnings)


def test_an_error_of_implementation_can_overshoot_a_cap_but_not_a_bound(tmp_path):
    scenario = {"implementation_errors": {"u": {"bias": 0.5}}}
    cap = "    m.cap = pyo.Constraint(m.t, rule=lambda m, t: m.u[t] <= 0.2)\n"
    for limit, taken in ((cap, 0.3), ("    m.u.setub(0.2)\n", 0.2)):
        result = evaluated(tmp_path, HEAD + MINE + limit, scenario)
        assert result.ok and mean(result, "committed", "mean_harvest") == pytest.approx(taken, rel=1e-5)
        assert any("breaks constraint cap" in text for text in result.warnings) == (limit == cap)


def test_a_plan_sets_the_variable_that_is_named_as_the_control(tmp_path):
    """The plan is u = 0.25, or the effort that takes it: 0.25 / (2 - t / 4). The true stock is twice that."""
    model = HEAD.replace("m.x[0].fix(2)", "m.x[0].fix(2 + pyo.value(m.inflow))") + MINE.replace(
        "m.inflow -", "-"
    )
    model += """
    m.bequest = pyo.Constraint(expr=m.x[4] >= 1)
    m.effort = pyo.Var(m.t, initialize=0.1)
    m.catch = pyo.Constraint(m.t, rule=lambda m, t: m.u[t] == m.effort[t] * m.x[t])
"""
    for control, taken in (("u", 0.25), ("effort", 0.5)):
        result = evaluated(
            tmp_path, model, {"uncertainty": {"inflow": always(2)}}, controls=control, harvest="u"
        )
        assert result.controls == [control]
        assert mean(result, "committed", "mean_harvest") == pytest.approx(taken, rel=1e-4)


def test_a_scalar_that_names_a_result_is_not_kept_at_its_planned_value(tmp_path):
    named = "    m.v = pyo.Var()\n" + MINE.replace("expr=m.gain", "expr=m.v")
    named += "    m.own = pyo.Constraint(expr=m.v == m.gain)\n"
    result = evaluated(
        tmp_path, HEAD + named, {"implementation_errors": {"u": {"bias": -0.5}}}, replan_every=2
    )
    assert mean(result, "committed") == pytest.approx(4 * (0.5 - 0.25**2), rel=1e-5)
    assert mean(result, "replanned") == pytest.approx(2 * (0.5 - 0.25**2) + 2 * (0.75 - 0.375**2), rel=1e-4)


def test_a_replan_that_fails_keeps_the_last_plan_and_is_counted(tmp_path):
    """The re-plan at t = 1 cuts u. By t = 2 a leak has left less than the 1 that a plan must end with."""
    model = HEAD + MINE + "    m.bequest = pyo.Constraint(expr=m.x[4] >= 1)\n"
    result = evaluated(tmp_path, model, {"shocks": {"inflow": always(-0.32)}}, replan_every=1)
    u = (2 - 0.25 - 0.32 - 1) / 3
    assert result.ok and result.replans["replanned"] == {"tried": 3, "failed": 2}
    assert result.failed_replans["t"].tolist() == [2, 3]
    assert mean(result, "replanned", "mean_harvest") == pytest.approx((0.25 + 3 * u) / 4, abs=1e-4)
    assert any("2 of 3 re-plans failed" in warning for warning in result.warnings)


def test_rules_of_a_scenario_and_of_a_formulation_in_any_model(tmp_path):
    model = HEAD + MINE + "    m.cap = pyo.Constraint(m.t, rule=lambda m, t: m.u[t] <= 0.7)\n"
    model += "    m.sales = pyo.Expression(m.t, rule=lambda m, t: m.u[t] * (1 + t))\n"
    tail = """
RULES = {"share": (lambda t, survey: {"u": survey["x"] / 4}, 2)}
RISK_LEVELS = {"x": 1.2}

def outcomes(solution):
    return {"left": solution("x", 4), "price": solution.costate("x", 0)}
"""
    rules = {
        "step": {"u": {"survey": "x", "threshold": 1.2, "above": 1}},
        "ramp": {"u": {"survey": "x", "points": [[1, 0], [2, 0.5]]}},
        "sales": {"sales": 0.5},
    }
    result = evaluated(tmp_path, model, {"rules": rules}, tail)
    left = {name: mean(result, name, "left") for name in (*rules, "share")}
    assert left == pytest.approx(
        {"step": 0.6, "ramp": 1 + 0.5**4, "sales": 2 - math.log(5) / 2, "share": 0.5}
    )
    assert [mean(result, "step", key) for key in ("years_closed", "x_falls_below")] == pytest.approx([2, 1])
    # The yearly harvests are 0.7, 0.7, 0 and 0.
    variability = [mean(result, "step", f"harvest_{key}") for key in ("variability", "cv")]
    assert variability == pytest.approx([0.7 / 3 / 0.35, 1])
    assert "price" not in result.strategies["step"]


def test_a_stock_that_starts_below_its_level_falls_below_it_only_on_its_way_back(tmp_path):
    scenario = {"parameters": {"inflow": 2}, "rules": {"even": {"u": 2.1}}}
    result = evaluated(tmp_path, HEAD + MINE, scenario, below={"x": 3})
    found = [
        mean(result, name, key)
        for name in ("committed", "even")
        for key in ("x_falls_below", "x_years_below")
    ]
    assert found == pytest.approx([0, 1, 1, 4], abs=1e-3)


@pytest.mark.parametrize(
    "policy",
    [
        {"threshold_rule": {"knots": "81,900 birds", "effort": 0.15, "review_years": 2}, "harvest_cap": 2},
        pytest.param(
            {"harvest_schedule": str(ROOT / "examples/scenarios/quotas.csv")}, marks=pytest.mark.exhaustive
        ),
    ],
    ids=["threshold", "quotas"],
)
def test_without_shocks_the_fisherys_policy_is_what_solve_finds(policy):
    scenario = policy | {"parameters": {"horizon": 36}}
    result = hscopt.evaluate(scenario=scenario, replan_every=50, progress=False)
    alone = hscopt.solve("policy", scenario=scenario)
    for figure in ("npv_rents", "npv_conservation", "moratorium_years"):
        assert mean(result, "policy", figure) == pytest.approx(alone.data[figure], rel=1e-4)


def test_shocks_to_recruitment_follow_the_papers_equation():
    """A closed fishery over one delay, whose spawners are all history."""
    table = {"cv": 0.5, "autocorrelation": 0.5}
    scenario = {"shocks": {"recruitment_factor": table}, "constant_effort": 0, "parameters": {"horizon": 10}}
    fans = hscopt.evaluate(scenario=scenario, replicates=1, replan_every=10, progress=False).fans
    history = hscopt.solve("open-access").trajectories
    noise = read_noise("shocks.recruitment_factor", table)
    factors, peak = noise.around(1, noise.normals(10, 0, 0)), 28 / math.log(0.6955 / 0.2006)

    def change(t, crabs):
        spawners = np.interp(t - 10, history["t"], history["crabs"])
        return factors[min(int(t), 9)] * 0.6955 * spawners * math.exp(-spawners / peak) - 0.2006 * crabs

    found = fans.query("strategy == 'policy' and variable == 'crabs'")
    expected = solve_ivp(change, (0, 10), [2.491066], t_eval=found["t"], rtol=1e-8, max_step=0.05).y[0]
    assert found["median"].tolist() == pytest.approx(expected.tolist(), rel=2e-3)


@pytest.mark.parametrize(
    "arguments",
    [
        "uniform(0.5, 1)",
        "lambda t: 1 + 0.3 * pyo.sin(t)",
        "1, every=1",
        pytest.param(
            "lambda m: m.d, bounds=(0.2, 2), extra=lambda m: (m.d - 1) ** 2", marks=pytest.mark.exhaustive
        ),
    ],
    ids=["spread", "varying", "stepwise", "chosen"],
)
def test_the_rest_of_an_optimum_is_optimal_under_each_kind_of_timing(tmp_path, arguments):
    model = "from delay_models import pyo, regulated\nfrom scipy.stats import uniform\n"
    result = evaluated(tmp_path, f"{model}def build():\n    m = regulated({arguments})\n", replan_every=1.25)
    assert result.replans["replanned"] == {"tried": 3, "failed": 0}
    best = result.without_noise["model.py"]
    assert [mean(result, s) for s in result.strategies] == pytest.approx([best, best], rel=2e-5)


def test_a_stepwise_control_keeps_its_value_through_a_replan_in_its_period(tmp_path):
    """0.5 a year is planned. The leak is seen at t = 1, but only the second period can answer it."""
    model = HEAD.replace("DelayedVar", "Stepwise") + MINE + "    m.steps = Stepwise(m.u, every=2)\n"
    fans = evaluated(tmp_path, model, {"shocks": {"inflow": always(-0.1)}}, replan_every=1).fans
    u = fans.query("strategy == 'replanned' and variable == 'u'").set_index("t")["median"]
    assert u[:1.99].tolist() == pytest.approx([0.5] * len(u[:1.99]), abs=1e-4)
    assert u[2.01:2.99].tolist() == pytest.approx([0.4] * len(u[2.01:2.99]), abs=1e-4)
