import json
import random

import numpy as np
import pytest
from batch_models import least_cost, regulator
from typer.testing import CliRunner

import hscopt
from hscopt.cli.app import build_app
from hscopt.fishery.case import FisheryCase, solve_plan
from hscopt.inputs.axes import read_axis
from hscopt.solution import formulas
from hscopt.solution.driver import forget
from hscopt.studies.sweep.study import work_order


def command(*words):
    return CliRunner().invoke(build_app(), ["sweep", "--jobs", "1", *map(str, words)])


@pytest.fixture(scope="module")
def corners():
    return hscopt.sweep({"w": "0.2x,2x", "alpha": [0, 1]}, jobs=1)


def test_the_corners_of_figure_7_are_the_published_gains(corners):
    gains = corners.gains.set_index(["w", "alpha"])
    assert round(gains.percent_rents_kept[0.5478, 1]) == 24
    assert gains.percent_rents_dissipated[0.05478, 0] == pytest.approx(2327, abs=0.6)
    assert corners.ok and corners.plans == ["ssfm", "bio-ebfm", "econ-ebfm"]


def test_a_plan_is_solved_once_for_values_that_do_not_touch_it(corners):
    assert corners.work["solved"] == {"ssfm": 1, "bio-ebfm": 1, "econ-ebfm": 4}
    assert corners.work["warm_started"]["econ-ebfm"] == 3 and corners.work["checked_alone"] == 1


@pytest.mark.parametrize("plan", ["bio-ebfm", "econ-ebfm"])
def test_a_row_equals_its_point_solved_alone(corners, plan):
    forget()
    alone = solve_plan(plan, {"w": 0.5478, "alpha": 1}).summary
    (row,) = (r for r in corners.rows if (r["w"], r["alpha"], r["plan"]) == (0.5478, 1, plan))
    assert (
        list(row) == ["w", "alpha", "plan", *alone, "policy_jump"]
        and row["checks"].keys() == alone["checks"].keys()
    )
    for key in ("objective", "npv_conservation", "npv_total"):
        assert row[key] == pytest.approx(alone[key], rel=1e-5)
    assert row["moratorium_years"] == pytest.approx(alone["moratorium_years"], abs=0.01)


def test_the_frontier_values_every_path_as_table_2_does(corners):
    values = corners.frontier.groupby("plan").npv_conservation_baseline
    assert values.get_group("ssfm").tolist() == pytest.approx([38.28] * 4, abs=0.005)
    assert values.get_group("bio-ebfm").tolist() == pytest.approx([63.65] * 4, abs=0.005)
    assert values.get_group("econ-ebfm").max() > 69.64
    assert (corners.frontier.npv_rents + corners.frontier.npv_conservation_baseline).max() < 87.59


def test_a_sweep_has_its_page_and_figures(corners):
    assert set(corners.plot()) == {"outcomes", "gains", "frontier"}
    assert "24.3% with its rents kept" in " ".join(str(corners).split())


def test_points_that_share_a_solution_follow_each_other():
    axes = [read_axis("w", "0.2,0.3,0.4", 1, 9), read_axis("Theta_r", "40,50", 1, 9)]
    order = list(work_order(FisheryCase(), ("bio-ebfm", "econ-ebfm"), axes))
    assert [point % 2 for point, plans in order if "bio-ebfm" in plans] == [0, 0, 0, 1, 1, 1]
    assert [point // 2 for point, plans in order if "econ-ebfm" in plans] == [0, 0, 1, 1, 2, 2]


def test_each_point_of_any_grid_comes_once_and_after_a_neighbour(tmp_path):
    case, target = FisheryCase().including(regulator(tmp_path))
    rng = random.Random(3)
    for _ in range(4):
        values = [rng.sample(range(1, 6), rng.randint(1, 4)) for _ in range(3)]
        axes = [read_axis(n, v, 1, 9) for n, v in zip(("start", "weight", "floor"), values, strict=True)]
        ranks = np.stack(np.meshgrid(*(np.argsort(np.argsort(v)) for v in values), indexing="ij"), -1)
        order = [point for point, _ in work_order(case, (target,), axes)]
        assert sorted(order) == list(range(ranks.size // 3))
        assert set(np.abs(np.diff(ranks.reshape(-1, 3)[order], axis=0)).sum(axis=1)) <= {1}


def test_a_users_params_are_swept_and_compiled_once(tmp_path):
    model = regulator(tmp_path)
    hscopt.sweep({"start": [5]}, model, jobs=1, elements=8)
    compiled = formulas._compiled.cache_info().misses
    done = command(model, "--vary", "weight=2:6:5", "--vary", "start=2,3,4,5,6", "--elements", 8, "--json")
    rows = json.loads(done.stdout)["rows"]
    assert [(row["weight"], row["start"]) for row in rows[:2]] == [(2, 2), (2, 3)] and len(rows) == 25
    for row in rows:
        assert row["objective"] == pytest.approx(least_cost(row["start"], row["weight"]), rel=1e-5)
    assert formulas._compiled.cache_info().misses == compiled


def test_a_param_may_share_its_name_with_a_key_that_no_row_has(tmp_path):
    extra = "m.sensitivity = pyo.Param(initialize=1, mutable=True)"
    model = regulator(tmp_path, extra=extra, final="m.sensitivity")
    summary = hscopt.sweep({"sensitivity": [2, 3]}, model, jobs=1).summary
    assert (summary["objective"] - summary["sensitivity"]).tolist() == pytest.approx([least_cost(1, 1)] * 2)


def test_a_neighbours_local_optimum_is_not_passed_off_as_the_points_own(tmp_path):
    # Two wells, at x(1) = -1 and 1. A start from the left stays in the left one.
    model = regulator(tmp_path, running="m.u[t] ** 2", final="5 * (m.x[1] ** 2 - 1) ** 2")
    ends = np.linspace(-2, 2, 400_001)
    best = [((ends - start) ** 2 + 5 * (ends**2 - 1) ** 2).min() for start in (-0.8, 0.8)]
    for warm in (None, True):
        result = hscopt.sweep({"start": [-0.8, 0.8]}, model, jobs=1, warm=warm, elements=8, starts=1)
        assert result.summary.objective.tolist() == pytest.approx(best, rel=1e-5)
        assert ("local optima" in str(result.warnings)) == bool(warm)


def test_a_failed_point_is_a_row_with_its_reason_and_the_rest_go_on(tmp_path):
    model = regulator(tmp_path, extra="1 / (start - 2)")
    done = command(model, "--vary", "floor=0,50", "--vary", "start=1,2", "--json", "--out", tmp_path / "out")
    rows = json.loads(done.stdout)["rows"]
    assert done.exit_code == 3 and "3 of 4 rows failed" in done.stderr
    assert [row["status"] for row in rows] == ["optimal", "invalid", "infeasible", "invalid"]
    assert "ZeroDivisionError" in rows[1]["message"] and "reach" in rows[2]["message"]
    saved = hscopt.load(tmp_path / "out")
    assert not saved.ok and saved.summary.objective.notna().tolist() == [True, False, False, False]
    assert "Failed rows" in str(saved) and not (tmp_path / "out" / ".progress").exists()


@pytest.mark.parametrize(
    ("given", "values"),
    [
        ("0.1:0.4:4", (0.1, 0.2, 0.3, 0.4)),
        ("-0.3:0.1:5", (-0.3, -0.2, -0.1, 0, 0.1)),
        ("1:100:3:log", (1, 10, 100)),
        ("0.5x:2x:2", (1.5, 6)),
        (" 1/2, 1x ,7", (0.5, 3, 7)),
        (np.arange(2), (0, 1)),
        (4, (4,)),
    ],
)
def test_values_are_read_as_typed(given, values):
    assert read_axis("p", given, 3, 99).values == values


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "say what to vary"),
        ("--vary rho", "NAME=VALUE"),
        ("--vary rho=0:1", "LO:HI:N"),
        ("--vary rho=0:1:0.1", "not the step"),
        ("--vary rho=0:1:1", "N of 2 or more"),
        ("--vary rho=0:1:3:log", "above 0"),
        ("--vary rho=0,03,0,05", "decimal point"),
        ("--vary rho=0.1,nan", "finite"),
        ("--vary rho=0.1,", "give a number"),
        ("--vary dicount_rate=0.1,0.2", 'did you mean "discount_rate"'),
        ("--vary b0=1,2", "derived"),
        ("--vary rho=0.1 --vary discount_rate=0.2", "same parameter"),
        ("--vary rho=0:1:9999 --vary p=1:2:9999", "99,980,001 points"),
        ("--vary rho=-1,-2", "discount_rate (rho) is -"),
        ("--vary rho=0.1 --plan econ", "unknown plan"),
        ("--vary rho=0.1 --scheduler nowhere", "tcp://HOST:PORT"),
    ],
)
def test_bad_input_is_named_and_leaves_nothing(words, message, tmp_path):
    done = command(*words.split(), "--out", tmp_path / "out")
    assert done.exit_code == 2 and message in done.stderr
    assert not list(tmp_path.iterdir())
