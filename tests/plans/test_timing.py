"""Yearly quotas, a spread of maturation and chosen delays, through the commands."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from delay_models import regulated
from scipy.integrate import cumulative_trapezoid

import hscopt

EXAMPLES = Path(__file__).parents[2] / "examples"
FILE = """import sys
sys.path.insert(0, {folder!r})
import pyomo.environ as pyo
from scipy import stats
from delay_models import regulated

def build():
    return regulated({arguments})
"""


def written(folder, arguments):
    (path := folder / "model.py").write_text(
        FILE.format(folder=str(Path(__file__).parents[1]), arguments=arguments)
    )
    return path


def test_yearly_quotas_match_the_hand_written_model_and_are_read_back(tmp_path):
    result = hscopt.solve("econ-ebfm", scenario=EXAMPLES / "scenarios" / "yearly_quotas.toml")
    assert result.objective == pytest.approx(87.92365, abs=1e-5)
    assert result.data["continuous_control"]["loss"] == pytest.approx(87.92424 - 87.92365, abs=2e-5)
    quotas = result.tables["quotas"].set_index("year")["quota (million crabs)"]
    assert len(quotas) == 200 and not quotas.loc[:2016].any() and quotas.loc[2017:].all()
    result.tables["quotas"].to_csv(tmp_path / "quotas.csv", index=False)
    followed = hscopt.solve("policy", scenario={"harvest_schedule": str(tmp_path / "quotas.csv")})
    assert followed.npv_total == pytest.approx(result.npv_total, abs=1e-4)


@pytest.mark.parametrize(
    ("plan", "scenario", "message"),
    [
        ("ssfm", {"quota_years": 0.5}, "quota_years"),
        ("ssfm", {"quota_years": 1, "harvest_change_limit": 0.1}, "keep it or quota_years"),
        ("open-access", {"quota_years": 1}, "quota_years needs a manager"),
    ],
)
def test_quotas_that_cannot_be_set_are_refused(plan, scenario, message):
    with pytest.raises(hscopt.InputError, match=message):
        hscopt.solve(plan, scenario=scenario)


def test_a_spread_of_maturation_reaches_the_history_and_a_plan(tmp_path):
    study = runpy.run_path(str(EXAMPLES / "maturation_spread.py"))["make_study"](tmp_path / "study")
    p, parts = hscopt.Parameters(), ["t", "crabs", "harvest"]
    past = hscopt.solve("open-access", {"T": 1}, formulations=study).trajectories[parts]
    plan = hscopt.solve("bio-ebfm", {"T": 40}, formulations=study)
    path = np.vstack(
        [[-50, p.crab_capacity, 0], past[past["t"] <= 0] - [1e-6, 0, 0], plan.trajectories[parts]]
    )
    t = np.linspace(-50, 40, 90_001)
    crabs, harvest = (np.interp(t, path[:, 0], column) for column in path.T[1:])
    offspring = (
        p.crab_recruitment_rate
        * crabs
        * (p.crab_mortality / p.crab_recruitment_rate) ** (crabs / p.crab_capacity)
    )
    total = cumulative_trapezoid(offspring, t, initial=0)
    recruits = (np.interp(t - 9, t, total) - np.interp(t - 11, t, total)) / 2
    change = cumulative_trapezoid(
        (recruits - p.crab_mortality * crabs - harvest)[20_000:], t[20_000:], initial=0
    )
    assert crabs[20_000:] == pytest.approx(p.crab_capacity + change, abs=0.01)
    sharp = hscopt.solve("bio-ebfm", {"T": 40})  # a spread changes no steady state
    assert plan.scalars["f_msy"] == pytest.approx(sharp.scalars["f_msy"])


def test_the_delay_of_the_synthetic_counts_is_recovered():
    found = hscopt.solve(EXAMPLES / "estimated_delay.py", starts=1)
    assert (found.scalars["delay"], found.scalars["rate"]) == pytest.approx((4, 0.35), rel=0.02)


@pytest.mark.parametrize(
    "arguments",
    ["stats.gamma(3, scale=1 / 3), every=1", "lambda m: m.d, bounds=(0.2, 2), extra=lambda m: -m.d / 2"],
)
def test_a_sweep_gives_what_each_point_gives_alone(tmp_path, arguments):
    path = written(tmp_path, arguments)
    rows = hscopt.sweep({"growth": [0.2, 0.4]}, path, jobs=1, progress=False).data["rows"]
    alone = hscopt.solve(path, {"growth": 0.4})
    assert rows[1]["objective"] == pytest.approx(alone.objective)


JUMP = """import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar, Integral
from hscopt import DelayedVar

m = pyo.ConcreteModel()
m.t = ContinuousSet(bounds=(0, 2))
m.d = pyo.Param(initialize=0.7, mutable=True)
m.x, m.u = pyo.Var(m.t), pyo.Var(m.t)
m.dx = DerivativeVar(m.x)
m.lag = DelayedVar(m.x, delay=m.d, history=3)
m.x[0].fix(1)
m.rest = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == 0)
m.cost = Integral(m.t, wrt=m.t, rule=lambda m, t: m.lag[t] ** 2 + m.u[t] ** 2)
m.objective = pyo.Objective(expr=m.cost)
"""


def test_the_sensitivity_to_a_delay_counts_the_jump_that_it_moves(tmp_path):
    (tmp_path / "jump.py").write_text(JUMP)
    (row,) = hscopt.solve(tmp_path / "jump.py", sensitivity=True).data["sensitivity"]
    assert row["derivative"] == pytest.approx(3**2 - 1**2)


def test_steps_are_saved_with_what_they_cost(tmp_path):
    hscopt.solve(written(tmp_path, "1, every=1")).save(tmp_path / "run")
    stored = hscopt.load(tmp_path / "run")
    assert "loses 0.0656 against continuous control" in " ".join(str(stored).split())
    assert stored.tables["steps"]["end"].tolist() == [1, 2, 3, 4, 5]


def test_an_infinite_horizon_is_refused_for_a_chosen_delay():
    with pytest.raises(hscopt.InputError, match="--infinite cannot choose d"):
        hscopt.solve_model(regulated(delay=lambda m: m.d, bounds=(1, 2)), infinite=True)
