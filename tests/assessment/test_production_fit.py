import numpy as np
import pandas as pd
import production_oracle as oracle
import pytest
from scipy import optimize, stats

import hscopt
from hscopt.assessment.production.bootstrap import interval
from hscopt.errors import InputError, SolveError
from hscopt.inputs.formulations import Formulations

KNOWN_START = {"b1_over_k": 0.9}
ASPIC_CASES = [
    "bumhighpbot.inp",
    "albn.inp",
    "sample.inp",
    "swordfish_prager.inp",
    "swordfish_prager_penalty.inp",
    "pol_albacore.inp",
    "pol_hake_ce_eft.inp",
    "connectaspic_sse_log_f.a7inp",
]


def fit(data, **choices):
    return hscopt.production_fit(data, **{"retrospective": 0} | choices)


def warned(result, text):
    return any(text in warning for warning in result.warnings)


@pytest.mark.parametrize("file", ASPIC_CASES)
def test_estimates_agree_with_aspic(shared_data, file):
    references = pd.read_csv(shared_data / "aspic" / "reference_estimates.csv", index_col="case")
    aspic = references.loc[file.partition(".")[0]]
    ours = fit(shared_data / "aspic" / file, bootstrap=0)
    assert [ours.msy, ours.k] == pytest.approx([aspic["MSY"], aspic["K"]], rel=1e-3)
    assert ours.q == pytest.approx([float(q) for q in aspic["q"].split()], rel=1e-3)
    assert ours.objective == pytest.approx(aspic["objective"], rel=1e-3)
    assert warned(ours, "implausible") == (file == "swordfish_prager.inp")
    if file == "pol_albacore.inp":
        status = [ours.b_msy, ours.f_msy, ours.b_over_bmsy, ours.f_over_fmsy]
        assert status == pytest.approx([119.3, 0.1647, 0.5819, 2.090], rel=1e-3)
    if file == "bumhighpbot.inp":
        # Its best fit is in a narrow valley, which the search must find without the file's guesses.
        assert ours.search["agreeing"] > 1
        path = hscopt.production_project(ours, catch="3431,3431,2000").trajectories.set_index("year")
        expected = [0.5669, 0.5741, 1.028, 1.610, 1.717]
        assert list(path["b_over_bmsy"][[2010, 2012, 2015, 2020, 2025]]) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_exact_data_give_back_the_stock_in_any_unit_at_any_timing_with_f_at_r_and_at_zero(unit):
    truth = oracle.fished(oracle.TWO_WAY_TRIP)
    data = truth[["year", "catch", "start", "average", "end"]] * [1, unit, 2, 3, 4]
    data.loc[[2, 7], "end"] = np.nan
    ours = fit(data, timing={"start": "start", "end": "end"})
    assert [ours.msy / unit, ours.k / unit, ours.r, ours.b1_over_k] == pytest.approx(
        [100, 1000, 0.4, 0.9], 1e-5
    )
    assert np.array(ours.q) * unit == pytest.approx([2, 3, 4], rel=1e-5)
    assert list(ours.trajectory["f"][:-1]) == pytest.approx(oracle.TWO_WAY_TRIP, abs=1e-6)
    assert ours.warnings == []


@pytest.mark.parametrize(
    ("shape", "production", "peak"),
    [
        ("fox", oracle.fox, 1 / np.e),
        ("pella-tomlinson", oracle.fletcher(3), 3**-0.5),
        ("pella-tomlinson", oracle.fox, 1 / np.e),
    ],
)
def test_exact_data_give_back_the_shape(shape, production, peak):
    ours = fit(oracle.table(year=oracle.year_of(production)), shape=shape)
    assert [ours.msy, ours.k, ours.bmsy_over_k] == pytest.approx([100, 1000, peak], rel=1e-4)


def test_conditioning_on_effort_gives_back_the_stock_and_a_missing_catch():
    truth = oracle.fished(oracle.TWO_WAY_TRIP)
    data = truth[["year", "catch"]].assign(effort=truth["f"] / 0.002)
    data.loc[4, "catch"] = np.nan
    ours = fit(data, condition="effort")
    assert [ours.msy, ours.k, *ours.q] == pytest.approx([100, 1000, 0.002], rel=1e-5)
    assert ours.trajectory["fitted_catch"][4] == pytest.approx(truth["catch"][4], rel=1e-5)


def test_least_absolute_values_ignore_an_outlier():
    data = oracle.table()
    data.loc[6, "survey"] *= 3
    ours = fit(data, objective="lav")
    assert [ours.msy, ours.k, ours.objective] == pytest.approx([100, 1000, np.log(3)], rel=1e-5)


def test_inverse_cv_weights_and_the_penalty_give_the_optimum_of_an_independent_fit():
    data = oracle.table(0.1, seed=1, b1_over_k=1.4).assign(
        other=oracle.table(0.3, 2, b1_over_k=1.4)["survey"]
    )
    ours = fit(data, cv={"survey": 0.1, "other": 0.3}, b1_penalty=0.5)

    def residuals(logs):
        errors = np.log(
            data[["survey", "other"]].to_numpy().T / oracle.mean_biomass(data["catch"], *np.exp(logs))
        )
        weighted = np.sqrt([[1.5], [0.5]]) * (errors - errors.mean(axis=1, keepdims=True))
        return np.append(weighted, np.sqrt(0.5) * max(logs[2], 0))

    best = optimize.least_squares(residuals, np.log([105, 1100, 1.4]), xtol=1e-12, ftol=1e-12)
    assert ours.b1_over_k > 1
    assert [ours.msy, ours.k, ours.b1_over_k] == pytest.approx(np.exp(best.x), rel=1e-4)
    assert ours.objective == pytest.approx(2 * best.cost, rel=1e-6)


def test_heavy_fishing_is_fitted_as_accurately_as_light():
    f = [0.3, 1, 2, 2.2, 0.5, 0.1, 0.1, 1.5, 0.2]
    ours = fit(oracle.table(f=f, msy=300), fix=KNOWN_START)
    assert list(ours.trajectory["f"][:-1]) == pytest.approx(f, rel=1e-4)


def test_an_f_past_the_peak_of_the_catch_is_never_reported():
    data = oracle.table(f=[0.2, 0.4, 0.1, 0.3, 0.2, 6], msy=250)
    ours = fit(data, fix=KNOWN_START | {"r": 1})
    last = ours.trajectory.iloc[-2]
    caught = [
        f * oracle.logistic_year(last["biomass"], f, ours.msy, ours.k)[1]
        for f in last["f"] * np.array([1, 1.01])
    ]
    assert caught[1] > caught[0] == pytest.approx(last["catch"], rel=1e-5)
    assert warned(ours, "barely yield the catch of 2005")


def test_bounds_hold_and_are_warned_of_as_are_indices_that_disagree():
    data = oracle.table(0.05).assign(contrary=lambda table: 1 / table["survey"])
    ours = fit(data, weights=[1, 0.001], bounds={"K": (1500, 5000)}, fix={"B1/K": 0.9})
    assert ours.k == pytest.approx(1500)
    assert warned(ours, "K is at its lower bound")
    assert warned(ours, "negatively correlated")
    assert ours.correlations["correlation"][0] == pytest.approx(
        stats.pearsonr(data["survey"], data["contrary"])[0]
    )


def test_a_stock_that_fishing_never_moved_has_a_flat_likelihood():
    assert warned(fit(oracle.table(0.2, f=[0.002] * 12, b1_over_k=1), fix={"b1_over_k": 1}), "flat")


def test_a_retrospective_peel_is_the_fit_of_the_shorter_data():
    data = oracle.table(0.1)
    full, short = fit(data, fix=KNOWN_START, retrospective=1), fit(data[:-1], fix=KNOWN_START)
    summary = full.data["retrospective"]
    assert summary["peels"][0]["msy"] == pytest.approx(short.msy, rel=1e-6)
    revision = short.b_over_bmsy / full.trajectory["b_over_bmsy"].iloc[-2] - 1
    assert summary["mohn_rho"]["b_over_bmsy"] == pytest.approx(revision, abs=1e-6)


def test_the_bootstrap_has_the_spread_of_theory_and_does_not_depend_on_jobs():
    data, known = oracle.table(0.2)[:5], KNOWN_START | {"msy": 100, "k": 1000}
    one, two = (fit(data, fix=known, bootstrap=100, jobs=jobs) for jobs in (1, 2))
    pd.testing.assert_frame_equal(one.trials, two.trials, check_exact=True)
    # With only q free, ln q is a sample mean.
    standard_error = stats.sem(np.log(data["survey"] / oracle.table()["survey"][:5]))
    assert np.log(one.trials["q.survey"]).std() == pytest.approx(standard_error, rel=0.2)
    other = fit(data, fix=known, bootstrap=2, seed=1)
    assert other.trials["q.survey"][0] != one.trials["q.survey"][0]


def test_intervals_shift_by_twice_the_median_bias_and_ties_are_no_bias():
    normal = stats.norm.ppf((np.arange(20000) + 0.5) / 20000)
    rows = np.column_stack([np.append(0.3, normal), np.append(0, np.maximum(normal, 0))])
    lower, upper = interval(rows, 80)
    assert [*lower, *upper] == pytest.approx([0.6 - 1.2816, 0, 0.6 + 1.2816, 1.2816], abs=2e-3)


def test_a_stock_too_small_for_its_catches_has_no_fit():
    with pytest.raises(SolveError, match="no verified fit"):
        fit(oracle.table()[:5], fix=KNOWN_START | {"msy": 1, "k": 10})


def edited(folder, old, new):
    source = Formulations().sources()["surplus_production.py"]
    for before, after in zip(old, new, strict=True):
        assert before in source
        source = source.replace(before, after, 1)
    (folder / "surplus_production.py").write_text(source)
    return folder


def test_fit_reference_points_bootstrap_and_projection_follow_an_edit(tmp_path):
    old = ["    m.shape = shape\n", "m.r * b * (1 - b)"]
    new = [old[0] + "    m.power = pyo.Var(bounds=(0.5, 4), initialize=1)\n", "m.r * b * (1 - b**m.power)"]
    folder = edited(tmp_path, old, new)
    year = oracle.year_of(lambda b, msy, k: 4 * msy / k * b * (1 - (b / k) ** 2))
    ours = fit(oracle.table(year=year), formulations=folder, bootstrap=3)
    peak = 3**-0.5
    assert [ours.added["power"], ours.b_msy, ours.msy] == pytest.approx(
        [2, 1000 * peak, 800 / 3 * peak], 1e-4
    )
    assert list(ours.trials["added.power"]) == pytest.approx([2] * 3, rel=1e-4)
    ahead = hscopt.production_project(ours, f=0.1, years=3, formulations=folder)
    truth = oracle.fished([*oracle.TWO_WAY_TRIP, 0.1, 0.1, 0.1], year=year)
    assert list(ahead.trajectories["biomass"][1:]) == pytest.approx(list(truth["end"][-3:]), rel=1e-4)
    with pytest.raises(InputError, match="same --formulations"):
        hscopt.production_project(ours)


def test_an_edit_that_projections_could_not_follow_is_refused(tmp_path):
    folder = edited(tmp_path, ["data.catch[year] / m.k"], ["1.2 * data.catch[year] / m.k"])
    with pytest.raises(SolveError, match="not in `build`"):
        fit(oracle.table()[:6], fix=KNOWN_START, formulations=folder)
