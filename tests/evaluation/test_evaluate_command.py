"""`hscopt evaluate`: its inputs, its randomness, and its place on the batch machinery."""

import json
from pathlib import Path

import closed_loop_oracle as lq
import numpy as np
import pytest
from typer.testing import CliRunner

import hscopt
from hscopt.cli.app import build_app
from hscopt.inputs.noise import read_noise
from hscopt.inputs.scenario_file import ScenarioReader

ROOT = Path(__file__).parents[2]
NOISY = {"shocks": {"inflow": {"sd": 0.5}}, "survey_errors": {"x": {"cv": 0.2}}}
QUICK = {"replan_every": 2, "replicates": 4, "jobs": 1, "progress": False}


@pytest.fixture
def model(tmp_path):
    path = tmp_path / "model.py"
    path.write_text(lq.MODEL)
    return path


@pytest.mark.parametrize("seed", range(3))
def test_noise_has_its_stated_moments_from_the_first_year_on(seed):
    random = np.random.default_rng(seed)
    cv, bias, memory = random.uniform(0.1, 0.4), random.uniform(-0.2, 0.2), random.uniform(-0.8, 0.8)
    noise = read_noise("shocks.r", {"cv": cv, "bias": bias, "autocorrelation": memory})
    values = np.array([noise.around(2, noise.normals(3, seed, replicate)) for replicate in range(4000)])
    assert values.mean(axis=0) == pytest.approx([2 * (1 + bias)] * 3, rel=0.025)
    assert values.std(axis=0) / values.mean(axis=0) == pytest.approx([cv] * 3, rel=0.06)
    assert np.corrcoef(np.log(values).T)[0] == pytest.approx([1, memory, memory**2], abs=0.06)


def test_shocks_may_have_any_distribution():
    table = {"distribution": "discrete", "values": [0.2, 1], "weights": [1, 9], "autocorrelation": 0.5}
    noise = read_noise("shocks.r", table, distributions=True)
    bad = noise.around(1, noise.normals(20_000, 0, 0)) == 0.2
    assert bad.mean() == pytest.approx(0.1, abs=0.015) and bad[1:][bad[:-1]].mean() > 0.25


def test_results_depend_on_the_seed_alone(model):
    def costs(scenario=NOISY, **options):
        table = hscopt.evaluate(model, scenario, **QUICK | options).tables["replicates"]
        return table.query("strategy != 'idle'")["objective"].tolist()

    first = costs()
    assert costs(NOISY | {"rules": {"idle": {"u": 0}}}, replicates=2) == first[:4]
    assert not set(costs(seed=1)) & set(first)


@pytest.mark.exhaustive
def test_worker_processes_give_the_same_numbers(model):
    here, there = (hscopt.evaluate(model, NOISY, **QUICK | {"jobs": jobs}) for jobs in (1, 2))
    assert there.strategies == here.strategies


def test_a_stopped_run_goes_on_from_its_finished_replicates(model, tmp_path, monkeypatch):
    stop = """
import os
def outcomes(solution):
    if not solution.checks:
        os.environ["RUNS_LEFT"] = str(left := int(os.environ["RUNS_LEFT"]) - 1)
        if left == 0:
            raise KeyboardInterrupt
    return {}
"""
    model.write_text(lq.MODEL + stop)
    monkeypatch.setenv("RUNS_LEFT", "6")  # the trial without noise, two replicates, and half of the third
    with pytest.raises(KeyboardInterrupt):
        hscopt.evaluate(model, NOISY, **QUICK, checkpoint=tmp_path / "out")
    resumed = hscopt.evaluate(model, NOISY, **QUICK, checkpoint=tmp_path / "out")
    other = hscopt.evaluate(model, NOISY, **QUICK | {"replan_every": 3}, checkpoint=tmp_path / "out")
    assert (resumed.work["resumed"], other.work["resumed"]) == (2, 0)
    assert resumed.strategies == hscopt.evaluate(model, NOISY, **QUICK).strategies


def test_the_example_runs_saves_and_reopens(tmp_path):
    words = ["evaluate", "econ-ebfm", "open-access", "--scenario", str(ROOT / "examples" / "evaluate.toml")]
    words += ["--set", "T=30", "--replicates", "2", "--replan-every", "10", "--jobs", "1"]
    done = CliRunner().invoke(build_app(), [*words, "--json", "--out", str(tmp_path)])
    assert done.exit_code == 0, done.output
    strategies = json.loads(done.stdout)["strategies"]
    assert list(strategies) == ["committed", "replanned", "open-access", "threshold-81900"]
    for figures in strategies.values():
        assert {"npv_total", "knots_falls_below", "years_closed", "harvest_variability"} <= figures.keys()
        assert all(each["low"] <= each["median"] <= each["high"] for each in figures.values())
    stored = hscopt.load(tmp_path)
    assert stored.strategies == strategies and "Illustrative" in repr(stored)
    assert {"fans.png", "trade_off.png"} <= {path.name for path in tmp_path.iterdir()}


def test_a_true_system_that_blows_up_is_reported_and_not_averaged(model):
    model.write_text(lq.MODEL.replace("+ m.inflow", "+ m.inflow * m.x[t] ** 2"))
    scenario = {"uncertainty": {"inflow": {"distribution": "discrete", "values": [0, 9]}}}
    result = hscopt.evaluate(model, scenario, **QUICK)
    assert not result.ok and "4 of 8 runs failed" in result.failure
    assert result.strategies["committed"]["objective"]["replicates"] == 2
    assert "may flatter it" in repr(result)


@pytest.mark.parametrize(
    ("scenario", "options", "message"),
    [
        ({"shocks": {"inflwo": {"sd": 1}}}, {}, 'did you mean "inflow"'),
        ({"shocks": {"inflow": 0.3}}, {}, "write it like"),
        ({"shocks": {"inflow": {"sd": 1, "cv": 1}}}, {}, "either cv"),
        ({"shocks": {"inflow": {"cv": 0.2}}}, {}, "inflow is 0"),
        ({"shocks": {"decay": {"cv": 20}}}, {}, "20% is 0.2"),
        ({"shocks": {"inflow": {"sd": 1, "autocorrelation": 2}}}, {}, "at most 1"),
        ({"shocks": {"inflow": {"sd": 1, "every": 1e-6}}}, {}, "may take 10,000"),
        ({"shocks": {"start": {"cv": 0.1}}}, {}, "would change nothing"),
        ({"shocks": {"decay": {"sd": 1}}}, {}, "outside its domain"),
        ({"survey_errors": {"u": {"sd": 1}}}, {}, 'unknown state "u"'),
        ({"implementation_errors": {"x": {"sd": 1}}}, {}, 'unknown control "x"'),
        ({"rules": {"a": {"x": 1}}}, {}, "cannot set x"),
        ({"rules": {"a": {"u": {"survey": "y", "threshold": 1, "above": 1}}}}, {}, 'unknown state "y"'),
        ({"rules": {"a": {"u": {"survey": "x", "points": [[2, 0], [1, 1]]}}}}, {}, "rising order"),
        ({"rules": {"committed": {"u": 0}}}, {}, "rename the rule"),
        ({"risk_levels": {"y": 1}}, {}, r"\[risk_levels\]: unknown"),
        (None, {"controls": "x"}, "--control takes"),
        (None, {"harvest": "h"}, "--harvest"),
        (None, {"replan_every": 1e-5}, "decide less often"),
        (None, {"replicates": 0}, "--replicates"),
        (None, {"infinite": True}, "--infinite cannot be evaluated"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(model, scenario, options, message):
    with pytest.raises(hscopt.InputError, match=message):
        hscopt.evaluate(model, scenario, **QUICK | options)


def test_a_shock_that_the_equations_could_not_follow_is_refused(model):
    model.write_text(lq.MODEL.replace("+ m.inflow", "+ m.inflow + pyo.value(m.decay) / 9"))
    with pytest.raises(hscopt.InputError, match="works out a number from decay"):
        hscopt.evaluate(model, {"shocks": {"decay": {"cv": 0.1}}}, **QUICK)
    with pytest.raises(hscopt.InputError, match="maturation_delay sets a delay"):
        hscopt.evaluate(scenario={"shocks": {"tau": {"cv": 0.1}}, "parameters": {"T": 20}})


def test_a_study_folder_from_before_the_recruitment_factor_takes_other_shocks():
    options = QUICK | {
        "formulations": ROOT / "tests" / "released" / "study",
        "replan_every": 10,
        "replicates": 2,
    }
    result = hscopt.evaluate(None, {"shocks": {"p": {"cv": 0.2}}}, {"T": 20}, **options)
    rents = result.strategies["committed"]["npv_rents"]
    assert result.ok and rents["low"] < rents["high"]
    with pytest.raises(hscopt.InputError, match="recruitment_factor"):
        hscopt.evaluate(None, {"shocks": {"recruitment_factor": {"cv": 0.2}}}, {"T": 20}, **options)


def test_the_new_tables_merge_by_name_and_leave_their_names_free_for_parameters():
    document = {
        "parameters": {"shocks": 2, "rules": 1},
        "shocks": {"a": {"sd": 1}, "b": {"sd": 2}},
        "scenarios": {"calm": {"shocks": {"a": False, "c": {"cv": 0.1}}}},
    }
    scenario = ScenarioReader().read(document)
    assert scenario.parameters == {"shocks": 2, "rules": 1}
    assert scenario.evaluation == {"shocks": {"b": {"sd": 2}, "c": {"cv": 0.1}}}
