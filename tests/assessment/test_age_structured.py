import dataclasses
import io
import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from typer.testing import CliRunner

import hscopt
from hscopt import InputError, SolveError
from hscopt.assessment.age_structured import population, study
from hscopt.assessment.age_structured.eggs import PAPER_CURVES, EggMortality
from hscopt.assessment.age_structured.growth import growth
from hscopt.assessment.age_structured.life_table import LifeTable, paper_life_table
from hscopt.cli.app import build_app

EXAMPLES = Path(__file__).parents[2] / "examples" / "age_structured"
STEADY = paper_life_table().frame().assign(survival_cv=0.0, fecundity_sd=0.0)


def small(**changes):
    defaults = {"egg_mortality": "low", "timing": "before", "quota": 100_000, "iterations": 20}
    return hscopt.age_structured(**defaults | changes)


def by_hand(start, harvests):
    """Eq. 2-7 for the low curve, a cohort at a time. Gives each year's mature females and spawners."""
    survival, maturity = STEADY["survival"].tolist(), STEADY["maturity"].tolist()
    alive = [math.prod(survival[:age]) for age in range(21)]
    females = [start * share / np.dot(alive, maturity) for share in alive]
    for wanted, timing in harvests:
        mature = np.dot(females, maturity)
        quota = wanted(mature) if callable(wanted) else wanted
        spawners = mature - quota if timing == "before" else mature
        females[0] = spawners * 80_300 * (1 - (0.0957 * math.log(spawners) - 0.995)) / 2
        females = [0] + [
            (females[age] - quota * females[age] * maturity[age] / mature) * survival[age]
            for age in range(20)
        ]
        yield mature, spawners


@pytest.fixture(scope="module")
def paper():
    return hscopt.age_structured(iterations=3000, exhumation=(5, 2e6))


def test_all_24_cases_match_table_3(paper):
    table = paper.table3
    assert len(table) == 48 and paper.ok
    last = table.query("timing == 'before' and egg_mortality == 'high' and quota == 200000 and year == 30")
    assert last[["published_mean", "published_p05", "published_p95"]].values.tolist() == [
        [1.5e6, 0.65e6, 2.49e6]
    ]
    np.testing.assert_allclose(table["mean"], table["published_mean"], rtol=0.08)
    np.testing.assert_allclose(table["p95"], table["published_p95"], rtol=0.12)


def test_table_4_matches_to_its_printed_digits_but_for_three_misprints(paper):
    low = paper.table4.query("egg_mortality == 'low'")
    rounded = low["computed"].map("{:.2e}".format).astype(float)
    differing = dict(
        zip(low["parameter"][rounded != low["published"]], rounded[rounded != low["published"]], strict=True)
    )
    assert len(low) == 66
    assert differing == {"S16": 1.71e-3, "F10": 1.32e-2, "F11": 2.04e-2}


def test_the_low_curve_gives_the_published_lambda_and_asymptote(paper):
    low = paper.growth.iloc[0]
    assert (round(low["growth_rate"], 4), round(low["spawners_year_200"] / 1e6, 1)) == (1.0287, 17.0)
    assert paper.growth["recovered"].tolist() == [False, True, True]


def test_more_harvest_means_fewer_and_younger_spawners(paper):
    for _, cases in paper.summary.groupby(["egg_mortality", "timing"]):
        assert cases["mean"].is_monotonic_decreasing and cases["probability_increase"].is_monotonic_decreasing
    old = paper.age_structure.query("egg_mortality == 'high' and timing == 'before' and age >= 16")
    shares = old.groupby("policy")["share"].sum()
    assert shares["0"] - shares["200,000"] == pytest.approx(0.019, abs=0.004)  # The paper's 1.9%.


@pytest.mark.parametrize("timing", ["before", "after"])
def test_without_chance_the_projection_is_the_papers_equations(timing):
    schedule = pd.DataFrame({"year": range(1, 26), "quota": np.random.default_rng(0).uniform(0, 4e5, 25)})
    result = small(life_table=STEADY, timing=timing, quota_schedule=schedule)
    harvests = [(300_000, "before")] * 20 + [(quota, timing) for quota in schedule["quota"]]
    mature, spawners = zip(*by_hand(result.growth["burn_in_start"][0], harvests), strict=True)
    assert mature[20] == pytest.approx(3e6, rel=1e-10)
    np.testing.assert_allclose(
        result.spawners.query("policy == 'schedule'")["mean"], spawners[20:], rtol=1e-10
    )


@pytest.mark.parametrize("seed", range(5))
def test_sensitivities_are_the_derivatives_of_the_leading_eigenvalue(seed):
    draw, ages = np.random.default_rng(seed), 4 + seed
    survival = np.append(draw.uniform(0.2, 1, ages - 1), 0)
    maturity, fecundity = np.append(0, draw.uniform(0.1, 1, ages - 1)), draw.uniform(1, 9, ages)
    matrix = np.diag(survival[:-1], -1)
    matrix[0] = 0.5 * fecundity * maturity * 0.7

    def leading(row=0, column=0, step=0.0):
        moved = matrix.copy()
        moved[row, column] += step
        return np.linalg.eigvals(moved).real.max()

    life = LifeTable(survival, 0 * survival, maturity, fecundity, 0 * fecundity)
    found = growth(life, EggMortality("flat", 0, -0.3), 1e6)
    places = [(age + 1, age) for age in range(ages - 1)] + [(0, age) for age in range(1, ages)]
    slopes = [(leading(*place, 1e-6) - leading(*place, -1e-6)) / 2e-6 for place in places]
    assert found.rate == pytest.approx(leading(), rel=1e-12)
    np.testing.assert_allclose(found.sensitivities["sensitivity"].drop(ages - 1), slopes, atol=1e-8)


def test_the_simulation_grows_at_its_stated_rate_when_crowding_has_no_effect():
    result = small(egg_mortality=(0, -0.4))
    last, before = result.deterministic["spawners"].iloc[[-1, -2]]
    assert last / before == pytest.approx(result.growth["simulated_growth_rate"][0], rel=1e-5)
    assert json.loads(result.to_json())["growth"][0]["equilibrium_spawners"] is None


def test_draws_have_the_papers_means_and_spreads():
    drawn = next(population.random_conditions(paper_life_table(), 50_000, seed=1))
    survival = drawn.survival[[0, 4, 12]]
    np.testing.assert_allclose(survival.mean(axis=1), [0.00003, 0.9738, 0.625], rtol=0.005)
    np.testing.assert_allclose(survival.std(axis=1) / survival.mean(axis=1), [0.30, 0.15, 0.07], rtol=0.04)
    assert drawn.fecundity[12].mean() == pytest.approx(80_300, rel=0.002)
    assert drawn.fecundity[12].std() == pytest.approx(5115, rel=0.02)


def test_a_seed_fixes_a_case_whatever_runs_beside_it():
    alone = small(seed=3).summary
    assert_frame_equal(small(seed=3, quota=[100_000, 0], timing=["before", "after"]).summary.head(1), alone)
    assert small(seed=4).summary["mean"][0] != alone["mean"][0]


def test_eggs_available_follow_equation_9():
    result = small(life_table=STEADY, exhumation="4,2e6")
    spawners = result.summary["mean"][0]
    assert result.eggs["mean"][0] == pytest.approx(spawners * 80_300 * 0.7 / (4 + 2e6 / spawners))


def test_a_quota_above_the_stock_takes_the_stock_and_says_so():
    result = small(quota=5e6, exhumation=(4, 0))
    assert result.spawners["mean_harvest"][0] == pytest.approx(3e6)
    assert (result.spawners["mean"] == 0).all() and result.summary["probability_increase"][0] == 0
    assert "exceeds the stock" in repr(result) and "in year 1." in result.warnings[0]


def test_a_variance_that_no_beta_has_is_lowered_and_said():
    cv = np.where(STEADY["age"] == 3, 0.5, 0)
    assert "age 3, 0.5 to 0.163" in small(life_table=STEADY.assign(survival_cv=cv)).warnings[0]
    life = dataclasses.replace(paper_life_table(), survival_cv=cv)
    assert next(population.random_conditions(life, 50_000, 0)).survival[3].mean() == pytest.approx(
        0.9738, abs=0.003
    )


def test_a_start_that_no_burn_in_reaches_is_not_passed_off_as_reached():
    with pytest.raises(SolveError, match="the most is about 6,"):
        small(egg_mortality="high", initial_spawners=8e6)
    assert small(egg_mortality="high", initial_spawners=8e6, burn_in_years=0).ok


def test_a_wrong_result_fails_its_checks(monkeypatch):
    monkeypatch.setitem(PAPER_CURVES, "low", EggMortality("low", 0.0957, 0.9))
    monkeypatch.setattr(study, "equilibrium", lambda life, curve: 1e6)
    result = small(iterations=1000)
    assert result.failure == "these checks failed: equilibrium, table_3, table_4"


def test_published_values_stand_only_beside_the_papers_inputs():
    assert "table3" in small(life_table=paper_life_table().frame()).tables
    for changes in ({"life_table": STEADY}, {"initial_spawners": 2e6}, {"egg_mortality": (0.1, 1)}):
        assert not {"table3", "table4"} & set(small(**changes).tables)


def test_a_life_table_may_be_shuffled_give_mortality_and_leave_out_what_the_paper_supplies():
    table = pd.DataFrame(
        {"Age": STEADY["age"], "M": -np.log(STEADY["survival"][:-1]), "Mature": STEADY["maturity"]}
    )
    result = small(life_table=table.sample(frac=1, random_state=0))
    assert_frame_equal(result.life_table, paper_life_table().frame())
    assert "no fecundity column" in " ".join(result.warnings)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (STEADY.drop(index=4), "age 4 has no row"),
        (STEADY.drop(columns="maturity"), 'no column "maturity"'),
        (STEADY.assign(survival=STEADY["survival"] * 100), "at most 1"),
        (STEADY.assign(survival=STEADY["survival"].drop(5)), 'column "survival": empty'),
        (STEADY.assign(maturity=1.0), "age 0 .* cannot spawn"),
        (STEADY.assign(fecundity=0.0), "no female lives to lay"),
    ],
)
def test_a_bad_life_table_is_refused_with_the_cause(table, message):
    with pytest.raises(InputError, match=message):
        small(life_table=table)


def test_a_schedule_in_thousands_and_calendar_years_is_held_past_its_end():
    schedule = pd.DataFrame({"Year": [1999, 1998], "Female harvest (thousands)": [290, 327]})
    result = small(quota_schedule=schedule, years=4)
    assert result.spawners.query("policy == 'schedule'")["mean_harvest"].tolist() == [
        327e3,
        290e3,
        290e3,
        290e3,
    ]
    assert "in 2001" in repr(result) and "last quota is kept" in result.warnings[1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"quota": -1}, "quota"),
        ({"quota": math.nan}, "quota"),
        ({"iterations": 5_000_000}, "too many"),
        ({"years": 2.5}, "whole number"),
        ({"initial_spawners": 3}, "single females"),
        ({"timing": "befor"}, 'did you mean "before"'),
        ({"egg_mortality": "hihg"}, 'did you mean "high"'),
        ({"egg_mortality": "0.995,0.0957"}, "B comes first"),
        ({"egg_mortality": (0.0957, -0.995)}, "sign of a"),
        ({"exhumation": "0.3"}, "two numbers"),
        ({"parameters": {"rho": 0.1}}, "belong to a plan"),
        ({"plans": "econ"}, "unknown plan"),
        ({"plans": "open-access", "parameters": {"T": 20}, "years": 30}, "past the plan"),
        ({"quota_schedule": pd.DataFrame({"year": [1, 3], "quota": [0, 0]})}, "year 2 has no row"),
        ({"quota_schedule": pd.DataFrame({"year": [1, 2], "quota (lb)": [5, 5]})}, "weight"),
    ],
)
def test_bad_input_is_refused_with_the_cause(changes, message):
    with pytest.raises(InputError, match=message):
        small(**changes)


def test_the_command_runs_the_examples_and_its_folder_reopens(tmp_path):
    arguments = [
        "age-structured",
        "--egg-mortality",
        "low",
        "--timing",
        "after",
        "--iterations",
        "50",
        "--json",
    ]
    arguments += ["--life-table", str(EXAMPLES / "life_table.csv"), "--out", str(tmp_path)]
    done = CliRunner().invoke(
        build_app(), [*arguments, "--quota-schedule", str(EXAMPLES / "quota_schedule.csv")]
    )
    document, loaded = json.loads(done.stdout), hscopt.load(tmp_path)
    assert [row["policy"] for row in document["summary"]] == ["0", "schedule"]
    assert loaded.data == document and "in 2032" in repr(loaded)


def test_the_papers_run_is_shown_and_drawn(paper):
    assert "Published" in repr(paper) and "recovered" in repr(paper)
    figures = paper.plot()
    assert set(figures) == {"spawners", "increase", "deterministic", "age_structure", "elasticities", "eggs"}
    figures["eggs"].savefig(io.BytesIO(), dpi=30)


@pytest.fixture(scope="module")
def planned():
    return small(plans="econ-ebfm", life_table=STEADY, timing="after", quota=None, years=101)


def test_a_plan_becomes_half_its_crabs_and_the_share_that_its_effort_takes(planned):
    # Solved independently: C(0) = 2.49107, closed for 12.65 years, then E* = 0.151057 at C* = 15.358.
    path = planned.plan_paths
    assert planned.spawners["mean"][0] == pytest.approx(2.49107e6 / 2, rel=1e-5)
    assert path["share_harvested"][:12].max() < 1e-6 < 1e-3 < path["share_harvested"][12]
    assert path["share_harvested"][100] == pytest.approx(1 - math.exp(-0.151057), rel=0.005)
    assert planned.plans["plan_females"][0] == pytest.approx(15.358e6 / 2, rel=0.005)


def test_a_plans_shares_are_taken_from_whatever_stock_there_is():
    result = small(plans="open-access", life_table=STEADY, years=25, burn_in_years=20)
    harvests = [(300_000, "before")] * 20
    harvests += [(share.__mul__, "before") for share in result.plan_paths["share_harvested"].tolist()]
    expected = [spawners for _, spawners in by_hand(result.growth["burn_in_start"][0], harvests)]
    np.testing.assert_allclose(
        result.spawners.query("policy == 'open-access'")["mean"], expected[20:], rtol=1e-9
    )


def test_a_scenarios_policy_is_run_through_the_model():
    result = small(scenario={"constant_effort": 0.1}, life_table=STEADY, quota=None, years=5)
    assert set(result.plan_paths["policy"]) == {"policy"}
    np.testing.assert_allclose(result.plan_paths["share_harvested"], 1 - math.exp(-0.1), rtol=1e-6)


def test_a_plan_inherits_the_juveniles_that_open_access_left(planned):
    step, crabs, effort, efforts = 0.002, [28.0] * 5001, 0.001167, []
    for _ in range(15_000):  # Tan and Jardine's eq. 1 and 6 for 30 years, by Euler's method.
        now, then = crabs[-1], crabs[-5001]
        recruits = 0.6955 * then * (0.2006 / 0.6955) ** (then / 28)
        crabs.append(now + step * (recruits - (0.2006 + effort) * now))
        efforts.append(effort)
        effort += step * 0.01832 * effort * (0.9 * now - 1.6 * effort)
    shares = 1 - np.exp(-np.reshape(efforts, (30, -1)).mean(axis=1))
    harvests = [(share.__mul__, "before") for share in shares.tolist()] + [(0, "after")] * 9
    mature = np.array([mature for mature, _ in by_hand(14e6, harvests)])[30:]
    np.testing.assert_allclose(planned.spawners["mean"][:9], mature / mature[0] * 2.49107e6 / 2, rtol=0.002)


def test_a_plans_run_states_its_mapping_and_keeps_its_inputs(planned):
    assert "half its crabs" in " ".join(repr(planned).split())
    assert planned.inputs["parameters"]["discount_rate"] == 0.05
    assert len(planned.plot("plans").axes) == 2
