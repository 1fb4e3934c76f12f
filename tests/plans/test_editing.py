"""Editing a formulation, the worked examples, and mistakes in a user's file."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest
from plans_oracle import Oracle, W, beverton_holt
from typer.testing import CliRunner

import hscopt
from hscopt.cli.app import build_app

EXAMPLES = Path(__file__).parents[2] / "examples"
FILE = """import math

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar, Integral

from hscopt import DelayedVar


def build():
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 3))
    m.x = pyo.Var(m.t, initialize=1)
    m.u = pyo.Var(m.t, initialize=0)
    m.dx = DerivativeVar(m.x)
    m.x_lag = DelayedVar(m.x, delay=1, history=1.0)
    m.u_lag = DelayedVar(m.u, delay=2, history=0.0)
    m.x[0].fix(1)

    @m.Constraint(m.t)
    def motion(m, t):
        return m.dx[t] == m.x_lag[t] * m.u_lag[t]

    m.cost = Integral(m.t, wrt=m.t, rule=lambda m, t: m.x[t] ** 2 + m.u[t] ** 2)
    m.objective = pyo.Objective(expr=m.cost)
    return m
"""


def hscopt_command(*words):
    return CliRunner().invoke(build_app(), [str(word) for word in words])


def written(folder, old="", new=""):
    assert old in FILE
    path = folder / "my model.py"
    path.write_text(FILE.replace(old, new) if old else FILE, encoding="utf-8")
    return path


def test_one_edit_of_recruitment_carries_through_everything(tmp_path):
    study = runpy.run_path(str(EXAMPLES / "beverton_holt.py"))["make_study"](tmp_path / "étude")
    result, oracle = hscopt.compare(formulations=study), Oracle(beverton_holt)
    start = result.trajectories.query("plan == 'open-access' and t == 0")[["crabs", "knots", "effort"]]
    assert start.to_numpy()[0] == pytest.approx(oracle.unmanaged(0), rel=1e-4)
    assert result.msy["mortality"] == pytest.approx(oracle.f_msy, rel=1e-6)
    assert result.plans["bio-ebfm"]["moratorium_years"] == pytest.approx(oracle.moratorium, abs=1e-3)
    assert abs(oracle.moratorium - 13.984) > 1
    for plan in ("ssfm", "bio-ebfm", "econ-ebfm"):
        (coarse, coarse_price), (fine, fine_price) = oracle.plan(plan, 0.5), oracle.plan(plan, 0.25)
        assert result.plans[plan]["objective"] == pytest.approx((4 * fine - coarse) / 3, rel=1e-4)
        price = (4 * fine_price - coarse_price) / 3
        assert result.plans[plan]["initial_costates"]["crabs"] == pytest.approx(price, rel=5e-3)
    for plan, w in (("ssfm", 0), ("econ-ebfm", W)):
        steady = result.plans[plan]["steady_state"]
        assert [*steady["values"].values(), steady["costates"]["crabs"]] == pytest.approx(
            oracle.steady_state(w)
        )
    parts = result.shadow_price.query("t < 190")
    assert parts.filter(regex=r"lambda_\d").sum(axis=1).tolist() == pytest.approx(
        parts["lambda"].tolist(), abs=2e-3
    )


def test_a_users_parameter_reaches_the_history_too(tmp_path):
    hscopt.init(tmp_path)
    ecosystem = tmp_path / "formulations" / "ecosystem.py"
    text = ecosystem.read_text().replace(
        "p.declare_on(m)", "p.declare_on(m)\n    m.toll = pyo.Param(initialize=1, mutable=True)"
    )
    ecosystem.write_text(text.replace("- m.effort_cost *", "- m.toll * m.effort_cost *"))
    edited = hscopt.solve("ssfm", {"toll": 2}, formulations=tmp_path)
    assert edited.objective == pytest.approx(hscopt.solve("ssfm", {"delta": 3.2}).objective, rel=1e-6)
    assert "toll" in hscopt.parameters(formulations=tmp_path).parameters["name"].tolist()


def test_init_keeps_a_users_edits(tmp_path):
    assert hscopt_command("init", tmp_path).exit_code == 0
    (tmp_path / "scenario.toml").write_text("# mine")
    again = hscopt_command("init", tmp_path)
    assert (again.exit_code, (tmp_path / "scenario.toml").read_text()) == (2, "# mine")


def test_the_files_of_a_new_study_run_as_they_are(tmp_path):
    hscopt.init(tmp_path)
    files = {"formulations": tmp_path, "solver": tmp_path / "solver.toml"}
    found = hscopt.solve(tmp_path / "formulations" / "ssfm.py", **files)
    assert found.npv_rents == pytest.approx(25.4404, abs=2e-4)


def test_demand_curve_example():
    result = hscopt.solve(EXAMPLES / "demand_curve.py")
    rows = result.trajectories.query("20 < t < 190")
    # The price that buyers pay, less the crab's shadow price, meets the marginal cost.
    margin = (0.9 - 0.1 * rows["harvest"] - rows["current_costate_crabs"]) * rows["crabs"]
    assert (margin / (2 * 1.6)).tolist() == pytest.approx(rows["effort"].tolist(), abs=1e-3)
    assert hscopt.solve(EXAMPLES / "demand_curve.py", {"demand_slope": 0}).objective == pytest.approx(
        87.92424
    )


def test_bleeding_example():
    result = hscopt.solve(EXAMPLES / "biomedical_bleeding.py")
    rows = result.trajectories.query("t < 190")
    expected = (2 - 0.15 * rows["current_costate_crabs"]) / (2 * 1.5)
    assert result.controls == ["effort", "bled"]
    assert rows["bled"].tolist() == pytest.approx(expected.tolist(), abs=2e-4)


def test_time_to_build_example():
    rows = hscopt.solve(EXAMPLES / "time_to_build.py").trajectories
    worth = 0.3 * np.exp(-0.05 * 2.5) * (1 - np.exp(-0.15 * np.maximum(37.5 - rows["t"], 0))) / 0.15
    assert rows["investment"].tolist() == pytest.approx(np.maximum(worth - 1, 0).tolist(), abs=2e-4)


def test_a_file_is_solved_and_only_json_is_printed(tmp_path):
    path = written(tmp_path, "    return m\n", "    print('built')\n    return m\n")
    done = hscopt_command("solve", path, "--json", "--out", tmp_path / "out")
    assert done.exit_code == 0
    assert json.loads(done.stdout)["objective"] == pytest.approx(2 + np.tanh(1), rel=1e-8)
    assert hscopt.load(tmp_path / "out").objective == json.loads(done.stdout)["objective"]


def test_a_files_parameter_is_set_before_build_uses_it(tmp_path):
    path = written(
        tmp_path, "m.x[0].fix(1)", "m.p = pyo.Param(initialize=1, mutable=True)\n    m.x[0].fix(m.p)"
    )
    # x stays at -2 for two years; then x' = -2 u, and Riccati's equation gives the last year's cost.
    assert hscopt.solve(path, {"p": -2}).objective == pytest.approx(8 + 4 * np.tanh(2) / 2, rel=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("m.x[0].fix(1)", "m.x[0].fix(1", "line 17: syntax error"),
        ("def build", "def make", "there is no function build"),
        ("    return m\n", "", "end it with `return m`"),
        ("m.objective = pyo.Objective(expr=m.cost)", "", "no objective"),
        ("m.x[0].fix(1)", "", "the state x has no initial condition"),
        (", history=1.0", "", "line 15: the delayed x has no history"),
        ("delay=1,", "delay=-1,", "line 15: the delay of x is -1"),
        ("history=1.0", "history=lambda t: math.sqrt(t)", "line 15: ValueError: math domain error"),
        ("history=1.0", "history=math.nan", "history of x_lag is not a finite number"),
        ("m.x_lag[t] *", "math.exp(m.x_lag[t]) *", "line 21: a function of math or NumPy"),
        ("m.x_lag[t] *", "(1 if m.x[t] > 0 else 2) *", "line 21: a Python if"),
        ("m.x_lag[t] *", "m.x[t - 1] *", "declare a DelayedVar"),
        ("m.x_lag[t] *", "m.y[t] *", "line 21: AttributeError"),
        ("m.dx[t] ==", "m.x[t] ==", "dx appears in no constraint"),
        ("m.t, initialize=0", "m.t, within=pyo.Binary", "is an integer variable"),
        ("import math", "import maths", "line 1: ModuleNotFoundError"),
    ],
)
def test_a_mistake_is_explained(tmp_path, old, new, message):
    done = hscopt_command("solve", written(tmp_path, old, new))
    assert done.exit_code == 2
    assert "my model.py" in done.stderr
    assert message in done.stderr
    assert (len(done.stderr.splitlines()), done.stdout) == (1, "")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--set", "dicount_rate=0.1"], 'did you mean "discount_rate"'),
        (["--set", "rho=-0.1"], "discount_rate (rho) is -0.1"),
        (["--set", "g_c=0.2"], "must be above crab_mortality"),
        (["--set", "p=nan"], "give a finite number"),
        (["--set", "p=0,9"], "decimal point"),
        (["--set", "b0=3"], "derived from the anchor points"),
        (["--set", "p=1", "--set", "price=2"], "given twice"),
        (["--elements", "1000000000"], "from 1 to 200,000"),
        (["--formulations", "nowhere"], "no such folder"),
    ],
)
def test_bad_options_exit_2_with_one_message(words, message):
    done = hscopt_command("compare", *words)
    assert (done.exit_code, done.stdout, len(done.stderr.splitlines())) == (2, "", 1)
    assert message in done.stderr


def test_an_infeasible_file_exits_3_with_the_constraint_and_no_numbers(tmp_path):
    path = written(
        tmp_path,
        "    return m\n",
        "    m.low = pyo.Constraint(m.t, rule=lambda m, t: m.x[t] <= 2 - t)\n    return m\n",
    )
    done = hscopt_command("solve", path)
    assert (done.exit_code, done.stdout) == (3, "")
    assert "constraint low is not met between t = 1" in done.stderr


def test_a_coarse_mesh_exits_3_without_values():
    done = hscopt_command("solve", "econ-ebfm", "--elements", 20, "--json")
    found = json.loads(done.stdout)
    assert (done.exit_code, found["status"], found["npv_total"]) == (3, "unverified", None)
    assert "87." not in hscopt_command("compare", "--elements", 20).stdout


def test_show_prints_the_model(tmp_path):
    shown = hscopt.show(written(tmp_path))
    assert "minimise    integral from 0 to 3 of (x(t)^2 + u(t)^2) dt" in shown.text
    assert "x'(t) = x(t - 1) * u(t - 2)" in shown.text
    assert r"\dot{x}(t) = x(t - 1) \, u(t - 2)" in hscopt_command("show", written(tmp_path), "--latex").stdout
    assert (
        "R'(t) = g_r * R(t) * (1 - R(t) / (a * K_r / (1 + exp(b0 + b1 * C(t)))))" in hscopt.show("ssfm").text
    )
