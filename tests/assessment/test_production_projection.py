import json
from pathlib import Path

import numpy as np
import production_oracle as oracle
import pytest
from typer.testing import CliRunner

import hscopt
from hscopt.cli.app import build_app
from hscopt.errors import InputError

EXAMPLE = Path(__file__).parents[2] / "examples" / "production" / "synthetic.csv"
STOCK = {"msy": 100, "k": 1000, "biomass": 200}


def project(**choices):
    return hscopt.production_project(**{"estimates": STOCK} | choices)


def run(*words):
    return CliRunner().invoke(build_app(), ["production", *map(str, words)])


@pytest.mark.parametrize(
    ("table_3", "table_4", "table_5"),
    [
        (
            "--msy 2628 --biomass 3653 --b-over-bmsy 0.427 --last-catch 1356",  # run FD-2
            [3, 3, 4, 4, 6],
            [2.00, 1.93, 1.86, 1.78, 1.67],
        ),
        (
            "--msy 3064 --biomass 2197 --b-over-bmsy 0.232 --interim 1356 --years 14",  # run FI-1
            [5, 5, 6, 9, None],
            [2.00, 1.94, 1.87, 1.78, 0.00],
        ),
    ],
)
def test_table_3_of_davis_et_al_gives_their_tables_4_and_5(table_3, table_4, table_5):
    found = json.loads(run("project", *table_3.split(), "--first-year", 2003, "--json").stdout)["scenarios"]
    assert [scenario["years_to_rebuild"] for scenario in found] == table_4
    assert [scenario["final_b_over_bmsy"] for scenario in found] == pytest.approx(table_5, abs=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_a_path_of_f_and_the_catches_that_it_takes_both_follow_the_closed_form(seed):
    f = np.append([0, 0.4], np.random.default_rng(seed).uniform(0, 1.2, 4))
    truth = oracle.fished(f, b1_over_k=0.2)
    paths = project(catch=[truth["catch"]], f=[f], years=6).trajectories
    assert paths["scenario"].nunique() == 2
    for _, path in paths.groupby("scenario"):
        assert list(path["biomass"][1:]) == pytest.approx(list(truth["end"]), rel=1e-6)
        assert list(path["f"][:-1]) == pytest.approx(list(f), rel=1e-6)
        assert list(path["catch"][:-1]) == pytest.approx(list(truth["catch"]), rel=1e-6)


def test_an_unfished_stock_rebuilds_when_the_logistic_curve_says():
    assert project(catch=0).scenarios[0]["years_to_rebuild"] == np.ceil(np.log(4) / 0.4)


@pytest.mark.parametrize(
    "shape", [{"shape": "fox"}, {"shape": "pella-tomlinson", "estimates": STOCK | {"bmsy_over_k": 0.6}}]
)
def test_fishing_at_f_msy_leads_to_b_msy_and_yields_msy(shape):
    path = project(f="fmsy", years=120, **shape).trajectories
    assert [path["b_over_bmsy"].iloc[-1], path["catch"].iloc[-2]] == pytest.approx([1, 100], rel=1e-6)


def test_a_catch_that_cannot_be_taken_is_a_collapse_and_not_a_smaller_catch():
    result = project(catch=120, first_year=2000, years=8)
    survived = result.scenarios[0]["collapse_year"] - 2000
    oracle.mean_biomass([120] * survived, 100, 1000, 0.2)
    with pytest.raises(ValueError, match="different signs"):
        oracle.mean_biomass([120] * (survived + 1), 100, 1000, 0.2)
    assert (result.trajectories["biomass"][survived + 1 :] == 0).all()
    assert result.scenarios[0]["total_catch"] == 120 * survived
    assert "collapses in 1" in " ".join(str(result).split())


@pytest.mark.parametrize(
    "estimates",
    [
        {"r": 0.4, "k": 1000, "b_over_bmsy": 0.4},
        {"r": 0.4, "msy": 100, "biomass": 200},
        {"msy": 100, "biomass": 200, "b_over_bmsy": 0.4},
        {"r": 0.4, "biomass": 200, "b_over_bmsy": 0.4},
    ],
)
def test_any_three_estimates_give_the_same_stock(estimates):
    result = project(estimates=estimates, catch=0, years=1)
    assert [result.msy, result.k, result.b_over_bmsy] == pytest.approx([100, 1000, 0.4])


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"catch": "1,356"}, "could be one number"),
        ({"f": "0,2"}, "could be one number"),
        ({"catch": -1}, "at least 0"),
        ({"catch": "nan"}, "give a finite number"),
        ({"f": 1356}, "for a catch use --catch"),
        ({"catch": "50%"}, "--last-catch"),
        ({"f": "50%", "last_catch": 80}, "--interim"),
        ({"catch": [[1, 2, 3]], "years": 2}, "more than --years"),
        ({"catch": 1, "years": 10**6}, "--years"),
        ({"estimates": STOCK | {"r": 1}}, "three estimates"),
        ({"estimates": STOCK | {"biomass": 2e8}}, "one unit"),
        ({"bootstrap": 100}, "act on a fit"),
        ({"shape": "pella-tomlinson"}, "go together"),
    ],
)
def test_an_unclear_projection_is_refused(choices, message):
    with pytest.raises(InputError, match=message):
        project(**choices)


def test_a_saved_fit_is_projected_with_its_trials_from_the_command_line(tmp_path):
    words = ["--bootstrap", 10, "--retrospective", 1, "--fix", "b1_over_k=0.9", "--weights", "2,1"]
    fitted = json.loads(run("fit", EXAMPLE, *words, "--out", tmp_path, "--json").stdout)
    assert [fitted["msy"], fitted["k"]] == pytest.approx([3000, 30000], rel=0.15)  # the simulated truth
    assert {"fit", "residuals", "kobe", "retrospective"} <= {path.stem for path in tmp_path.glob("*.png")}

    assert "would replace the fit" in run("project", tmp_path, "--out", tmp_path).output
    ahead = json.loads(run("project", tmp_path, "--f", "50%", "--years", 1, "--json").stdout)
    first, second = ahead["scenarios"][0]["trajectory"]
    assert first["b_over_bmsy_lower"] == pytest.approx(
        fitted["bootstrap"]["intervals"]["b_over_bmsy"]["lower"]
    )
    ends = [
        oracle.logistic_year(trial.biomass, trial.f / 2, trial.msy, trial.k)[0]
        for trial in hscopt.load(tmp_path).trials.itertuples()
    ]
    assert min(ends) <= second["biomass_lower"] < second["biomass"] < second["biomass_upper"] <= max(ends)
    assert list(hscopt.production_project(tmp_path, catch=[0, 9000], years=4).plot()) == ["projection"]
