"""Policy and value functions and thresholds, against dynamic programming and closed forms."""

import json
import math
from textwrap import dedent

import numpy as np
import pytest
from dynamic_programming import DEPENSATION, SHALLOW_LAKE
from hscopt.formulations.known import depensation, shallow_lake
from scipy.linalg import solve_continuous_are
from typer.testing import CliRunner

import hscopt
from hscopt import InputError
from hscopt.cli.app import build_app
from hscopt.formulations import econ_ebfm
from hscopt.solution.restarts import Restarts
from hscopt.solution.settings import Settings


@pytest.fixture
def model(tmp_path):
    """A file with the states x and y, of which a model uses what it needs, and the control u."""

    def written(motions, cost=None, rho=0.1, more=""):
        lines = [
            "import pyomo.environ as pyo",
            "from pyomo.dae import ContinuousSet, DerivativeVar, Integral",
            "from hscopt import DelayedVar",
            "m = pyo.ConcreteModel()",
            "m.t = ContinuousSet(bounds=(0, 40))",
            *(f"m.{x} = pyo.Var(m.t); m.d{x} = DerivativeVar(m.{x}); m.{x}[0].fix(0.5)" for x in motions),
            *["m.u = pyo.Var(m.t)"] * bool(cost),
            dedent(more),
            *(
                f"m.{x}_is = pyo.Constraint(m.t, rule=lambda m, t: m.d{x}[t] == {f})"
                for x, f in motions.items()
            ),
        ]
        if cost:
            lines.append(f"m.cost = Integral(m.t, wrt=m.t, rule=lambda m, t: pyo.exp(-{rho} * t) * ({cost}))")
            lines.append("m.objective = pyo.Objective(expr=m.cost)")
        (tmp_path / "model.py").write_text("\n".join(lines))
        return tmp_path / "model.py"

    return written


@pytest.fixture(scope="module")
def lake():
    return hscopt.phase(shallow_lake.__file__, {"x": (0.5, 1.5, 3)}, progress=False)


def test_the_lakes_skiba_point(lake):
    assert lake.ok and lake.thresholds == pytest.approx([0.818359], abs=2e-5)
    (crossing,) = lake.data["crossings"]
    assert crossing["indifferent"] and crossing["below"]["value"] == pytest.approx(-76.63660, abs=2e-3)
    ends = [lake.data["steady_states"][crossing[side]["steady_state"] - 1] for side in ("below", "above")]
    assert [end["values"]["x"] for end in ends] == pytest.approx([0.453010, 1.436961], rel=1e-5)


def test_the_slope_of_the_lakes_value_is_its_costate(lake):
    x = lake.policy["start_x"].to_numpy()
    slopes = (SHALLOW_LAKE.value(x + 2e-3) - SHALLOW_LAKE.value(x - 2e-3)) / 4e-3
    assert lake.policy["value"].to_numpy() == pytest.approx(SHALLOW_LAKE.value(x), rel=2e-6)
    assert lake.policy["costate_x"].to_numpy() == pytest.approx(slopes, rel=1e-3)
    assert lake.policy["control_a"].to_numpy() == pytest.approx(-1 / slopes, rel=1e-3)


def test_a_phase_diagram_is_saved_and_reopened(lake, tmp_path):
    lake.save(tmp_path / "run")
    assert "Skiba threshold at x = 0.81836" in str(hscopt.load(tmp_path / "run"))
    assert (tmp_path / "run" / "portrait.png").exists() and (tmp_path / "run" / "policy.png").exists()


@pytest.mark.exhaustive
def test_the_stock_below_which_extinction_pays():
    result = hscopt.phase(depensation.__file__, {"x": "10000:50000:3"})
    assert result.thresholds == pytest.approx(DEPENSATION.thresholds, rel=1e-3)


def test_two_states_follow_the_riccati_equation(model):
    file = model({"x": "m.y[t]", "y": "m.u[t] - m.y[t]"}, "m.x[t] ** 2 + m.u[t] ** 2")
    result = hscopt.phase(file, {"x": "-1:2:2", "y": "-1:1:2"})
    p = solve_continuous_are(np.array([[-0.05, 1], [0, -1.05]]), [[0], [1]], np.diag([1, 0]), 1)
    starts = result.policy[["start_x", "start_y"]].to_numpy()
    assert result.policy["value"].to_numpy() == pytest.approx((starts @ p * starts).sum(axis=1), rel=1e-5)
    assert result.policy["control_u"].to_numpy() == pytest.approx(-starts @ p[1], abs=5e-4)
    assert result.thresholds == [] and result.tables["paths"]["number"].max() == 4


def test_where_a_control_leaves_its_bound(model):
    """Within the cap, u = -p x, and the state then only shrinks."""
    file = model({"x": "m.u[t]"}, "m.x[t] ** 2 + m.u[t] ** 2", more="m.u.setlb(-1)")
    result = hscopt.phase(file, {"x": "0.5:2.5:4"})
    edge = 2 / (math.sqrt(4.01) - 0.1)
    (bound,) = result.data["bounds"]
    assert (bound["binds"], bound["start"]["x"]) == ("above", pytest.approx(edge, rel=1e-3))
    assert result.policy["time_on_bound_u"].iloc[-1] == pytest.approx(2.5 - edge, abs=2e-3)


@pytest.mark.parametrize(("history", "worth"), [("constant", 1), ("own", 0)])
def test_the_history_that_goes_with_a_start(model, history, worth):
    """The cost is linear in x, so a unit of x is worth 1 / (rho + 1 - b exp(-rho d)) from every start."""
    lag = "m.lag = DelayedVar(m.x, delay=2, history=0.5)"
    file = model({"x": "0.5 * m.lag[t] - m.x[t] + m.u[t]"}, "m.x[t] + m.u[t] ** 2", more=lag)
    result = hscopt.phase(file, {"x": "0:2:2"}, history=history)
    costate = 1 / (1.1 - 0.5 * math.exp(-0.2))
    slope = costate * (1 + worth * 0.5 * (1 - math.exp(-0.2)) / 0.1)
    assert result.policy["costate_x"].to_numpy() == pytest.approx(costate, rel=1e-4)
    assert result.policy["slope_x"].to_numpy() == pytest.approx(slope, rel=1e-4)
    assert np.diff(result.policy["value"]) / 2 == pytest.approx(slope, rel=1e-4)
    assert ("has been constant" in str(result)) == (history == "constant")


@pytest.mark.parametrize("seed", range(2))
def test_a_simulated_models_basins_part_at_its_unstable_state(model, seed):
    level = round(np.random.default_rng(seed).uniform(0.2, 0.8), 4)
    file = model({"x": f"m.x[t] * (m.x[t] - {level}) * (1 - m.x[t])", "y": "m.x[t] - m.y[t]"})
    done = CliRunner().invoke(build_app(), ["phase", str(file), "--state", "x=0.05:1.2:3", "--json"])
    assert json.loads(done.stdout)["thresholds"] == pytest.approx([level], abs=1e-3)


@pytest.mark.exhaustive
def test_paths_part_without_a_jump_at_an_unstable_node(model):
    file = model({"x": "m.u[t]"}, "(m.x[t] ** 2 - 1) ** 2 / 4 + 20 * m.u[t] ** 2", rho=0.5)
    (crossing,) = hscopt.phase(file, {"x": "-0.6:0.9:2"}).data["crossings"]
    assert crossing["start"]["x"] == pytest.approx(0, abs=1e-4) and not crossing["indifferent"]


def test_a_model_with_a_terminal_condition_keeps_its_horizon(model):
    file = model({"x": "m.u[t]"}, "m.x[t] ** 2 + m.u[t] ** 2", more="m.x[40].fix(1)")
    assert "keeps its own horizon" in hscopt.phase(file, {"x": "1:2:2"}).data["warnings"][0]
    with pytest.raises(InputError, match="terminal condition"):
        hscopt.phase(file, {"x": "1:2:2"}, infinite=True)


@pytest.mark.parametrize(
    ("state", "reason"),
    [
        ({"z": "0:1"}, 'unknown state "z"'),
        ({"x": "1"}, "NAME=LO:HI"),
        ({"x": "1:1"}, "twice"),
        ({"x": "a:2"}, "a value"),
        ({"x": (0, 1, 10**6)}, "N"),
        ({"x": "-9:1"}, "must lie from -5"),
        ({"x": "0:1", "y": "0:1", "z": "0:1"}, "one or two states"),
    ],
)
def test_a_bad_range_is_refused(model, state, reason):
    with pytest.raises(InputError, match=reason):
        hscopt.phase(model({"x": "-m.x[t]"}, more="m.x.setlb(-5)"), state)


def test_a_plan_that_is_built_from_its_start_is_refused():
    with pytest.raises(InputError, match="moratorium"):
        hscopt.phase("bio-ebfm", {"crabs": "1:9"})


@pytest.mark.exhaustive
def test_the_fishery_opens_where_a_crab_fetches_its_shadow_price():
    result = hscopt.phase("econ-ebfm", {"crabs": "7:11:3"})
    assert "The fishery should stay closed below 9.3 million" in str(result)
    there = hscopt.phase("econ-ebfm", {"crabs": (result.data["bounds"][0]["start"]["crabs"], 11, 2)})
    assert there.policy["costate_crabs"][0] == pytest.approx(hscopt.Parameters().price, rel=3e-4)


def test_a_switch_just_after_the_start_puts_no_edge_before_it():
    restarts = Restarts(hscopt.solve_model(econ_ebfm.build(hscopt.Parameters()), infinite=True), True)
    near = []
    for crabs in (9.0, 9.2578, 9.2916):
        near = [restarts.solve({"crabs": crabs}, Settings(starts=1, time_limit=20), near)]
        assert near[0].verified and near[0].mesh.edges[0] == 0
