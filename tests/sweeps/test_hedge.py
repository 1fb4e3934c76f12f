"""One policy across draws.

Most tests use x' = u with the cost of x^2 + u^2 over one unit of time, and an unknown start. Under any one
path of u the draws stay as far apart as they began, so every value has a closed form.
"""

import json
import math
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from batch_models import regulator
from scipy.optimize import minimize_scalar
from typer.testing import CliRunner

import hscopt
from hscopt.cli.app import build_app
from hscopt.inputs.distributions import combinations, independent_draws, read_distribution
from hscopt.solution.hedging import Risk, adaptation, joint

KNOWN = Path(__file__).parents[2] / "formulations" / "known"
TANH = math.tanh(1)
HEAD = """
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar, Integral
from hscopt import DelayedVar, Stepwise

m = pyo.ConcreteModel()
m.p = pyo.Param(initialize=1, mutable=True)
"""


def discrete(weights=None, **values):
    tables = {name: {"distribution": "discrete", "values": list(each)} for name, each in values.items()}
    return {
        "uncertainty": {n: t | ({"weights": list(weights)} if weights else {}) for n, t in tables.items()}
    }


def model(folder, *lines, times=(0, 1)):
    """A file with the Param p, the state x and its derivative dx, and these further lines."""
    start = [f"m.t = ContinuousSet(bounds={times})", "m.x = pyo.Var(m.t)", "m.dx = DerivativeVar(m.x)"]
    body = [*HEAD.splitlines()[5:], *start, *lines, "return m"]
    path = folder / "model.py"
    path.write_text("\n".join([*HEAD.splitlines()[:5], "def build():", *("    " + line for line in body)]))
    return path


def minimising(running, extra="0"):
    return (
        f"m.cost = Integral(m.t, wrt=m.t, rule=lambda m, t: {running})",
        f"m.objective = pyo.Objective(expr=m.cost + {extra})",
    )


def holding(name, relation):
    return f"m.{name} = pyo.Constraint(m.t, rule=lambda m, t: {relation})"


def cost_of(aim, start):
    """Of the policy that is optimal from `aim`, when it is followed from `start`."""
    return aim**2 * TANH + 2 * (start - aim) * aim * TANH + (start - aim) ** 2


def values_of(result):
    learning = [each["expected_objective"] for each in result.learning]
    return [result.perfect_information, *learning, result.expected_objective, result.baseline_policy]


@pytest.mark.parametrize("seed", range(3))
def test_every_value_has_its_closed_form_and_they_are_in_order(seed, tmp_path):
    random = np.random.default_rng(seed)
    starts, weights = random.uniform(-1, 4, (2, 3)) + np.array([[0], [1.1]])
    dates = [0, *np.sort(random.uniform(0.05, 0.95, 2)).tolist(), 1]
    result = hscopt.hedge(
        discrete(weights.tolist(), start=starts), regulator(tmp_path), learn_after=dates[::-1]
    )
    weights /= weights.sum()
    mean = weights @ starts
    spread = weights @ (starts - mean) ** 2
    learning = [mean**2 * TANH + spread * (date + math.tanh(1 - date)) for date in dates]
    expected = [learning[0], *learning, learning[-1], weights @ cost_of(1, starts)]
    assert result.ok and result.enumerated and result.fresh is None
    assert values_of(result) == pytest.approx(expected, rel=2e-6)
    assert np.all(np.diff(values_of(result)) > -1e-6)
    assert [each["after"] for each in result.learning] == dates
    assert result.value_of_perfect_information == pytest.approx(spread * (1 - TANH), rel=1e-5)
    assert result.value_of_hedging == pytest.approx(expected[-1] - expected[-2], abs=1e-5)
    times = result.policy["t"]
    assert result.policy["hedged_u"].to_numpy() == pytest.approx(
        -mean * np.sinh(1 - times) / np.cosh(1), abs=1e-3
    )


@pytest.mark.parametrize("share", [0.05, 0.4, 0.9])
def test_the_worst_share_is_weighed_as_in_the_closed_form(share, tmp_path):
    starts, weights = np.array([-1.5, 0.5, 2]), np.array([0.2, 0.5, 0.3])

    def worst(costs):
        return np.sort(np.repeat(costs, (100 * weights).round().astype(int)))[-round(100 * share) :].mean()

    best = minimize_scalar(lambda aim: worst(cost_of(aim, starts)), bracket=(-1, 1), tol=1e-10)
    scenario = discrete(weights.tolist(), start=starts)
    result = hscopt.hedge(scenario, regulator(tmp_path), worst_share=share, learn_after=0.5)
    assert result.worst_share_objective == pytest.approx(best.fun, rel=1e-5)
    assert result.expected_objective == pytest.approx(weights @ cost_of(best.x, starts), rel=1e-3)
    assert result.value_of_perfect_information == pytest.approx(best.fun - worst(starts**2 * TANH), rel=1e-4)
    assert 0 < result.learning[0]["gain"] < result.value_of_perfect_information


def test_a_constraint_holds_in_the_draw_that_it_is_hardest_for(tmp_path):
    """x(1) >= 0.9 binds from the lower start, so the mean of x must end at 1.4, from 1."""
    result = hscopt.hedge(discrete(start=[0.5, 1.5]), regulator(tmp_path), {"floor": 0.9})
    through = ((1 + 1.4**2) * math.cosh(1) - 2 * 1.4) / math.sinh(1)
    assert result.expected_objective == pytest.approx(through + 0.25, rel=1e-6)
    assert result.baseline_policy is None and result.value_of_hedging is None
    assert "breaks constraint reach in 1 of the draws" in " ".join(str(result).split())


def test_the_tightest_of_the_draws_bounds_holds(tmp_path):
    lines = "m.u = pyo.Var(m.t, bounds=(0, m.p))", "m.x[0].fix(0)", holding("motion", "m.dx[t] == m.u[t]")
    path = model(tmp_path, *lines, *minimising("(m.u[t] - 2 * t) ** 2"))
    result = hscopt.hedge(discrete(p=[0.5, 1.5]), path)
    assert result.expected_objective == pytest.approx(1.5**3 / 6, rel=1e-5)
    assert result.perfect_information == pytest.approx((1.5**3 + 0.5**3) / 12, rel=1e-5)
    assert result.baseline_policy is None


def delayed_by_least_squares(delays, date, steps):
    """x' = -x(t - d) + u from a history of 1, over three units of time, with u constant over each step."""
    step, shared = 3 / steps, round(date / 3 * steps)
    size, rows = shared + len(delays) * (steps - shared), []
    for draw, delay in enumerate(delays):
        lag, own = round(delay / step), shared + draw * (steps - shared) + np.arange(steps - shared)
        u = np.eye(size + 1)[np.r_[np.arange(shared), own]]
        x = np.zeros((lag + steps + 1, size + 1))
        x[: lag + 1, -1] = 1
        for k in range(steps):
            x[lag + k + 1] = x[lag + k] + step * (u[k] - (x[k] + x[k + 1]) / 2)
        rows += [u, (x[lag:-1] + x[lag + 1 :]) / 2]
    matrix = np.vstack(rows) * math.sqrt(step / len(delays))
    return np.linalg.lstsq(matrix[:, :-1], -matrix[:, -1])[1][0]


def test_an_unknown_delay_agrees_with_least_squares(tmp_path):
    lines = "m.u = pyo.Var(m.t)", "m.x[0].fix(1)", "m.lag = DelayedVar(m.x, delay=m.p, history=1)"
    motion = holding("motion", "m.dx[t] == m.u[t] - m.lag[t]")
    path = model(tmp_path, *lines, motion, *minimising("m.x[t] ** 2 + m.u[t] ** 2"), times=(0, 3))
    result = hscopt.hedge(discrete(p=[0.4, 1.3]), path, learn_after=1)
    for found, date in zip(values_of(result), (0, 1, 3), strict=False):
        coarse, fine = (delayed_by_least_squares([0.4, 1.3], date, steps) for steps in (90, 180))
        assert found == pytest.approx((4 * fine - coarse) / 3, rel=5e-6)


def test_scalars_and_initial_states_are_shared_unless_an_equation_gives_them(tmp_path):
    """x stays at its chosen start; the level is chosen too, and the gap follows from both."""
    lines = (
        "m.level, m.gap = pyo.Var(), pyo.Var()",
        "m.x[0].setlb(-9)",
        holding("motion", "m.dx[t] == 0"),
        "m.defined = pyo.Constraint(expr=m.gap == m.level - 2 * m.p)",
    )
    result = hscopt.hedge(
        discrete(p=[1, 3]), model(tmp_path, *lines, *minimising("(m.x[t] - m.p) ** 2", "m.gap ** 2"))
    )
    assert result.decisions == pytest.approx({"x[0]": 2, "level": 4}, abs=1e-5)
    assert values_of(result) == pytest.approx([0, 1 + 4, 2 + 8], abs=1e-5)


def test_a_derivative_can_be_the_control_and_dates_count_from_the_start(tmp_path):
    lines = "m.x[2020].fix(pyo.value(m.p))", *minimising("m.x[t] ** 2 + m.dx[t] ** 2")
    path = model(tmp_path, *lines, times=(2020, 2021))
    result = hscopt.hedge(discrete(p=[1, 3]), path, learn_after=0.5)
    expected = [5 * TANH, 4 * TANH + 0.5 + math.tanh(0.5), 4 * TANH + 1, (TANH + cost_of(1, 3)) / 2]
    assert result.controls == ["dx"]
    assert values_of(result) == pytest.approx(expected, rel=1e-5)
    with pytest.raises(hscopt.InputError, match="count from its start, t = 2020, and give at most 1"):
        hscopt.hedge(discrete(p=[1, 3]), path, learn_after=2020.5)


def test_the_user_says_which_of_two_tied_variables_is_committed_to(tmp_path):
    """A catch of h = p u is to be near 1. Committing to h meets that; committing to u cannot."""
    lines = "m.u, m.h = pyo.Var(m.t), pyo.Var(m.t)", "m.x[0].fix(0)", holding("motion", "m.dx[t] == m.h[t]")
    path = model(
        tmp_path, *lines, holding("catch", "m.h[t] == m.p * m.u[t]"), *minimising("(m.h[t] - 1) ** 2 + 1")
    )
    usual, quota = (hscopt.hedge(discrete(p=[1, 3]), path, controls=names) for names in (None, "h"))
    assert (usual.controls, usual.alternatives, quota.controls) == (["u"], ["h"], ["h"])
    assert [usual.expected_objective, quota.expected_objective] == pytest.approx([2 - 2**2 / 5, 1], rel=1e-6)
    for names, message in ((["h", "u"], "do not leave h and u free"), ("x", "not a state")):
        with pytest.raises(hscopt.InputError, match=message):
            hscopt.hedge(discrete(p=[1, 3]), path, controls=names)


@pytest.mark.exhaustive
def test_learning_finds_an_optimum_that_hedging_has_not():
    """Blind, eradication fails in one draw or the other. After five years it can be finished in both."""
    result = hscopt.hedge(discrete(r=[0.36, 0.44]), KNOWN / "invasive_species.py", learn_after=5)
    eradicated = hscopt.solve(KNOWN / "invasive_species.py", {"r": 0.36}).objective
    assert eradicated < result.perfect_information < result.learning[0]["expected_objective"]
    assert result.learning[0]["gain"] > 0.3 * result.value_of_perfect_information


def test_fresh_draws_score_the_policies_as_the_closed_form_does(tmp_path):
    scenario = {"uncertainty": {"start": {"distribution": "normal", "mean": 2, "sd": 0.5}}}
    result = hscopt.hedge(scenario, regulator(tmp_path), draws=14, fresh=12, learn_after=0.5, seed=3)
    aim = result.draws["start"].mean()
    fresh = result.fresh_draws.pivot(index="start", columns="policy", values="objective")
    starts = fresh.index.to_numpy()
    hedged, kept = cost_of(aim, starts), cost_of(1, starts)
    assert len(starts) == 12 and not np.isin(starts, result.draws["start"]).any()
    assert fresh["Hedged"].to_numpy() == pytest.approx(hedged, rel=1e-5)
    learnt = hedged - (starts - aim) ** 2 * (0.5 - math.tanh(0.5))
    assert fresh["Learning after 0.5"].to_numpy() == pytest.approx(learnt, rel=1e-5)
    assert result.fresh["expected_objective"] == pytest.approx(hedged.mean(), rel=1e-5)
    assert result.fresh["standard_error"] == pytest.approx(hedged.std(ddof=1) / 12**0.5, rel=1e-4)
    paired = (hedged - kept).std(ddof=1) / 12**0.5
    assert result.fresh["policies"][0]["gain_standard_error"] == pytest.approx(paired, rel=1e-4)


@cache
def econ_ebfm(name, values, after):
    return hscopt.hedge(discrete((1, 2, 1), **{name: values}), learn_after=after)


@pytest.mark.parametrize(
    ("name", "values", "after", "expected", "moratorium"),
    [
        ("w", (0.05, 0.2739, 0.8), 5, [108.84299, 108.80952, 107.32623], 13.1),
        ("g_c", (0.55, 0.6955, 0.85), 20, [87.29411, 86.81597, 85.82263], 12.7),
    ],
)
def test_delaware_bay_agrees_with_an_independent_calculation(name, values, after, expected, moratorium):
    result = econ_ebfm(name, values, after)
    assert values_of(result)[:3] == pytest.approx(expected, abs=2e-4)
    assert result.baseline_policy < result.expected_objective
    assert result.moratorium_years == pytest.approx(moratorium, abs=0.05)
    assert f"moratorium of {moratorium} years" in str(result) and f"${expected[2]:.2f}" in str(result)


def test_one_draw_gives_the_answer_of_solve():
    hedged, alone = hscopt.hedge(discrete(rho=[0.04]), "ssfm"), hscopt.solve("ssfm", {"rho": 0.04})
    assert hedged.expected_objective == pytest.approx(alone.objective, rel=1e-6)
    assert hedged.npv_total == pytest.approx(alone.npv_total, abs=2e-3)
    assert hedged.moratorium_years == pytest.approx(alone.moratorium_years, abs=0.02)


def test_a_run_is_saved_and_reopened_with_its_fans(tmp_path):
    result = econ_ebfm("g_c", (0.55, 0.6955, 0.85), 20)
    reopened = hscopt.load(result.save(tmp_path / "run"))
    assert reopened.data == result.data and str(reopened) == str(result)
    assert {"fans.png", "gains.png", "policy.csv"} <= {path.name for path in (tmp_path / "run").iterdir()}
    fans = reopened.fans.assign(width=lambda table: table["upper"] - table["lower"])
    effort = fans[fans["variable"] == "effort"].set_index(["policy", "t"])["width"]
    assert effort["Hedged"].max() < 1e-9 and effort["Learning after 20"].loc[:19.9].max() < 1e-9
    assert effort["Learning after 20"].loc[30:].min() > 0.01
    assert fans[fans["variable"] == "crabs"].set_index("t")["width"].loc[100].min() > 0.1


def test_a_policy_that_is_best_for_other_weights_fails_the_checks(tmp_path, monkeypatch):
    solve = adaptation.Joint.solve
    monkeypatch.setattr(adaptation, "_MOST_PASSES", 1)
    monkeypatch.setattr(
        joint.Joint, "solve", lambda *given: solve(*given)._replace(weights=np.array([0.9, 0.1]))
    )
    result = hscopt.hedge(discrete(start=[-1, 3]), regulator(tmp_path))
    assert not result.ok and not result.checks["stationarity"]["passed"]
    assert result.expected_objective is None and "No verified policy" in str(result)


def test_an_equality_that_no_one_policy_can_meet_is_named(tmp_path):
    path = regulator(tmp_path, final="0)\n    m.arrive = pyo.Constraint(expr=m.x[1] == 0")
    with pytest.raises(
        hscopt.SolveError, match=r"every draw.*constraint arrive is not met.*in draw \d \(start"
    ):
        hscopt.hedge(discrete(start=[1, 2]), path)


@pytest.mark.parametrize(
    ("target", "scenario", "given", "message"),
    [
        ("ssfm", {}, {}, "no parameter has a distribution"),
        ("ssfm", discrete(rho=[0.04]), {"worst_share": 20}, "such as 0.2"),
        ("ssfm", discrete(rho=[0.04]), {"learn_after": [-1]}, "at least 0"),
        ("ssfm", discrete(rho=[0.04]), {"learn_after": "soon"}, "give a number"),
        ("ssfm", discrete(rho=[0.04]), {"fresh": 1}, "no standard error"),
        ("ssfm", discrete(rho=[0.04]), {"draws": 10**6}, "from 1 to 2,000"),
        ("ssfm", discrete(rho=[0.04]), {"infinite": True}, "no --infinite"),
        ("ssfm", discrete(horizon=[150, 200]), {}, "one policy needs one horizon"),
        ("open-access", discrete(rho=[0.04]), {}, "only simulated"),
        (None, discrete(rho=[0.04]) | {"plans": ["ssfm", "econ-ebfm"]}, {}, "name the one"),
    ],
)
def test_what_cannot_be_hedged_is_refused(target, scenario, given, message):
    with pytest.raises(hscopt.InputError, match=message):
        hscopt.hedge(scenario, target, **given)


def test_the_command_takes_several_dates(tmp_path):
    scenario = tmp_path / "doubts.toml"
    scenario.write_text('[uncertainty]\nstart = { distribution = "discrete", values = [1, 3, 3] }')
    words = ["hedge", str(regulator(tmp_path)), "--scenario", str(scenario), "--json"]
    done = CliRunner().invoke(build_app(), [*words, "--learn-after", "0.5,0.25", "--learn-after", "3/4"])
    data = json.loads(done.stdout)
    assert [each["after"] for each in data["learning"]] == [0.25, 0.5, 0.75]
    assert [row["probability"] for row in data["rows"]] == pytest.approx([1 / 3, 2 / 3])
    assert data["expected_objective"] == pytest.approx(49 / 9 * TANH + 8 / 9, rel=1e-6)


def test_combinations_are_enumerated_only_if_all_are_discrete_and_few():
    tables = discrete((1, 3), a=[1, 2], b=[5, 6])["uncertainty"]
    laws = {name: read_distribution(name, table, 0) for name, table in tables.items()}
    values, weights = combinations(laws, 4)
    assert values.tolist() == [[1, 5], [1, 6], [2, 5], [2, 6]]
    assert weights * 16 == pytest.approx([1, 3, 3, 9])
    assert combinations(laws, 3) is None
    assert (
        combinations(laws | {"c": read_distribution("c", {"distribution": "normal", "sd": 1}, 0)}, 99) is None
    )
    shares = (independent_draws(laws, 4000, 0) == [2, 6]).all(axis=1).mean()
    assert shares == pytest.approx(9 / 16, abs=0.03)


@pytest.mark.parametrize("seed", range(20))
def test_the_risk_measure_is_the_mean_of_the_worst_share(seed):
    random = np.random.default_rng(seed)
    counts, costs = random.integers(1, 6, 7), random.integers(-4, 4, 7).astype(float)
    worst = random.integers(1, counts.sum() + 1)
    risk = Risk(counts / counts.sum(), worst / counts.sum())
    assert risk(costs) == pytest.approx(np.sort(np.repeat(costs, counts))[-worst:].mean())


def test_a_stepwise_control_is_shared_period_by_period(tmp_path):
    """With u constant over each half, the cost from x0 is a quadratic form in x0 and the two levels."""

    def integral(start, u):
        return start**2 / 2 + start * u / 4 + u**2 / 24 + u**2 / 2

    def rest(start):
        return minimize_scalar(lambda u: integral(start, u)).fun

    whole = minimize_scalar(lambda u: integral(1, u) + rest(1 + u / 2)).fun
    lines = "m.u = pyo.Var(m.t)", "m.x[0].fix(pyo.value(m.p))", "m.steps = Stepwise(m.u, every=0.5)"
    path = model(
        tmp_path, *lines, holding("motion", "m.dx[t] == m.u[t]"), *minimising("m.x[t] ** 2 + m.u[t] ** 2")
    )
    result = hscopt.hedge(discrete(p=[1, 3]), path, learn_after=0.5)
    assert values_of(result)[:3] == pytest.approx(
        [5 * whole, 4 * whole + 0.5 + rest(1), 4 * whole + 1], rel=1e-6
    )
    with pytest.raises(hscopt.InputError, match=r"within a period in which u is constant; give 0\.5 or 1"):
        hscopt.hedge(discrete(p=[1, 3]), path, learn_after=0.7)


def test_a_distributed_delay_is_hedged_at_the_mean_of_a_linear_problem(tmp_path):
    """The target averages 0, for which the optimum is 0.4808590. Its variance adds 1 a unit of time."""
    lines = (
        "from scipy.stats import uniform",
        "m.u = pyo.Var(m.t)",
        "m.x[0].fix(1)",
        "m.lag = DelayedVar(m.x, delay=uniform(0.5, 1), history=1)",
        holding("motion", "m.dx[t] == -m.lag[t] + 0.3 * m.x[t] + m.u[t]"),
    )
    path = model(tmp_path, *lines, *minimising("(m.x[t] - m.p) ** 2 + m.u[t] ** 2"), times=(0, 5))
    assert hscopt.hedge(discrete(p=[-1, 1]), path).expected_objective == pytest.approx(
        0.4808590 + 5, abs=5e-6
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (
            "m.d = pyo.Var(bounds=(0.2, 0.5)); m.lag = DelayedVar(m.x, delay=m.d, history=1)",
            "hedge cannot choose",
        ),
        (
            "m.lag = DelayedVar(m.x, delay=0.3, history=1); "
            + holding("rule", "m.u[t] == -m.x[t] if t < 0.5 else pyo.Constraint.Skip"),
            "constraint rule is an equation for some of the time",
        ),
    ],
)
def test_a_chosen_delay_and_an_equation_for_some_years_are_refused(line, message, tmp_path):
    lines = (
        "m.u = pyo.Var(m.t)",
        "m.x[0].fix(pyo.value(m.p))",
        line,
        holding("motion", "m.dx[t] == m.u[t] - m.lag[t]"),
    )
    with pytest.raises(hscopt.InputError, match=message):
        hscopt.hedge(discrete(p=[1, 3]), model(tmp_path, *lines, *minimising("m.x[t] ** 2 + m.u[t] ** 2")))
