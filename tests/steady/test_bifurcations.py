"""Branches of steady states, and where they fold or lose stability, against closed forms."""

from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq, fsolve
from steady_models import write

import hscopt

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
LAKE = Path(__file__).parents[2] / "formulations" / "known" / "shallow_lake.py"
POSITIVE, ANY = (0, None), (None, None)


def events(result):
    return [(event["kind"], pytest.approx(event["value"], abs=1e-7)) for event in result.bifurcations]


def test_hutchinsons_equation_loses_stability_where_r_tau_is_half_pi(tmp_path):
    model = {"states": {"x": (0.5, *POSITIVE)}, "lags": {"y": ("x", "tau")}, "params": {"r": 0.8, "tau": 1}}
    result = hscopt.steady(write(tmp_path, "r * x * (1 - y)", **model), vary={"tau": "0:4"})
    assert events(result) == [("hopf", np.pi / 2 / 0.8)]
    assert result.bifurcations[0]["period"] == pytest.approx(2 * np.pi / 0.8)
    full = result.branches.query("x > 0.5 and abs(0.8 * parameter_value - 1.5708) > 1e-3")
    assert list(full["stability"]) == list(
        np.where(0.8 * full["parameter_value"] < np.pi / 2, "stable", "unstable")
    )


def test_the_lakes_two_folds_are_located_saved_and_drawn(tmp_path):
    def conditions(unknowns):
        def condition(x):
            return 0.68 - 2 * x / (1 + x**2) ** 2 - 2 * unknowns[1] * x * (0.65 * x - x**2 / (1 + x**2))

        return condition(unknowns[0]), condition(unknowns[0] + 1e-20j).imag * 1e20

    folds = [fsolve(conditions, guess, xtol=1e-12) for guess in ([0.6, 0.2], [1.1, 0.6])]
    result = hscopt.steady(LAKE, vary={"c": "0.1:1"})
    assert events(result) == [("fold", c) for _, c in folds]
    assert [event["values"]["x"] for event in result.bifurcations] == pytest.approx(
        [x for x, _ in folds], abs=1e-6
    )
    stored = hscopt.load(result.save(tmp_path / "run"))
    assert repr(stored) == repr(result) and set(stored.plot()) == {"bifurcation", "roots"}


@pytest.mark.exhaustive
def test_hysteresis_narrower_than_the_grid_is_found(tmp_path):
    model = write(tmp_path, "r + 0.01 * x - x**3", states={"x": (0.5, *ANY)}, params={"r": 0.5})
    edge = 2 * (0.01 / 3) ** 1.5
    assert events(hscopt.steady(model, vary={"r": "-1:1.3"})) == [("fold", -edge), ("fold", edge)]


@pytest.mark.exhaustive
def test_enrichment_lets_a_predator_in_and_then_starts_a_cycle(tmp_path):
    """Rosenzweig and MacArthur's model, with a capacity that `build` takes as a plain number."""
    motion = ["x * (1 - x / pyo.value(K)) - x * y / (1 + x)", "y * (x / (1 + x) - 0.5)"]
    model = write(tmp_path, motion, states={"x": (0.5, *POSITIVE), "y": (0.5, *POSITIVE)}, params={"K": 2})
    assert events(hscopt.steady(model, vary={"K": [0.5, 5]})) == [("branch point", 1), ("hopf", 3)]


@pytest.mark.exhaustive
def test_an_optimal_policy_starts_to_cycle_where_its_quartic_has_imaginary_roots(tmp_path):
    model = write(
        tmp_path,
        ["c - 0.1 * s", "u"],
        states={"s": (1, *ANY), "c": (1, *ANY)},
        controls={"u": ANY},
        params={"g": 0.1},
        gain="exp(-0.2 * t) * (c + g * c**2 - s**2 - u**2)",
    )

    def slowest(g):
        # Euler's equation, with z = root (rho - root) and decay d: (z - g) (z + d (rho + d)) + 1 = 0.
        z = np.roots([1, 0.03 - g, 1 - 0.03 * g])[0]
        return np.roots([-1, 0.2, -z]).real.min()

    (event, *_) = hscopt.steady(model, vary={"g": "1:1.95"}).bifurcations
    assert (event["kind"], event["changes_stability"]) == ("hopf", True)
    assert event["value"] == pytest.approx(brentq(slowest, 1, 1.95), abs=1e-7)


def test_extinction_becomes_optimal_where_discounting_outweighs_delayed_growth():
    result = hscopt.steady(LAKE.with_name("clark_delay.py"), vary={"delta": "0:0.1"})
    assert events(result) == [("limit", brentq(lambda delta: 0.12 * np.exp(-5 * delta) - 0.04 - delta, 0, 1))]


def test_a_cap_stops_binding_at_the_free_optimum(tmp_path):
    model = write(
        tmp_path,
        "e - 0.1 * S",
        states={"S": (1, *POSITIVE)},
        controls={"e": POSITIVE},
        params={"cap": 2},
        gain="exp(-0.05 * t) * (0.3 * e - e**2 / 2)",
        more="m.limit = pyo.Constraint(m.t, rule=lambda m, t: m.S[t] <= cap)",
    )
    result = hscopt.steady(model, vary={"cap": "0.5x:2x"})
    assert events(result) == [("limit", 3)]
    assert list(result.branches["S"]) == pytest.approx(
        list(np.minimum(result.branches["parameter_value"], 3))
    )


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        ({"b": "0.4:0.8", "c": "0.1:1"}, "one parameter"),
        ({"bb": "0.4:0.8"}, "unknown parameter"),
        ({"b": "0.4"}, "needs a range"),
        ({"b": "0.4:0.8:5000"}, "from 1 to 1,000"),
        ({"rho": "-0.1:0.1"}, "at rho = -0.1"),
    ],
)
def test_a_bad_range_is_refused(vary, words):
    with pytest.raises(hscopt.InputError, match=words):
        hscopt.steady(LAKE, vary=vary)
