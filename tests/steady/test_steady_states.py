"""Steady states and their roots, against published values, closed forms and independent calculations."""

import json
import runpy
from pathlib import Path

import numpy as np
import plans_oracle
import pytest
from scipy.optimize import brentq
from scipy.special import lambertw
from steady_models import write
from typer.testing import CliRunner

import hscopt
from hscopt.cli.app import build_app
from hscopt.solution.steady import steady_states
from hscopt.solution.steady.checks import steady_checks
from hscopt.solution.steady.states import SteadyState

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
KNOWN = Path(__file__).parents[2] / "formulations" / "known"
POSITIVE, ANY = (0, None), (None, None)


def built(path):
    return runpy.run_path(str(path))["build"]()


def found(folder, *motion, **model):
    states = steady_states(built(write(folder, *motion, **model)))
    assert all(check.passed for check in steady_checks(states).values())
    return states


def reached(result):
    (state,) = (state for state in result.steady_states if state["attracts"])
    return state


def decaying(state):
    return [complex(*root) for root in state["roots"] if root[0] < 0 <= root[1]]


@pytest.fixture(scope="module")
def fishery():
    return hscopt.steady("econ-ebfm")


def test_a_pure_delay_has_the_roots_of_lamberts_function(tmp_path):
    result = hscopt.steady(write(tmp_path, "-y", states={"x": (1, *ANY)}, lags={"y": ("x", 1)}))
    (state,) = result.steady_states
    assert (state["values"], state["stability"]) == ({"x": 0}, "stable")
    assert decaying(state)[:2] == pytest.approx([-0.3181315 + 1.3372357j, -2.0622777 + 7.5886312j], abs=1e-7)
    assert decaying(state) == pytest.approx([lambertw(-1, k) for k in range(6)], abs=1e-10)
    assert (state["half_life"], state["period"]) == pytest.approx(
        (np.log(2) / 0.3181315, 2 * np.pi / 1.3372357)
    )


def test_a_gamma_delay_has_the_roots_of_its_chain_of_stages(tmp_path):
    """Three stages at rate 3 give s (s + 3)^3 + 27 = 0. The cut in the density's tail must add no root."""
    gamma = "__import__('scipy.stats').stats.gamma(3, scale=1 / 3)"
    (state,) = found(tmp_path, "-y", states={"x": (1, *ANY)}, lags={"y": ("x", gamma)})
    exact = sorted(np.roots([1, 9, 27, 27, 27]), key=lambda root: (-root.real, -root.imag))
    assert state.roots == pytest.approx(exact[:2], abs=1e-7)


def test_open_access_spirals_into_one_of_six_steady_states():
    result = hscopt.steady("open-access")
    state = reached(result)
    assert list(state["values"].values()) == pytest.approx([0.834827, 5.069581, 0.469590], abs=1e-6)
    assert decaying(state)[:2] == pytest.approx([-0.010333 + 0.028106j, -0.026816 + 0.557898j], abs=1e-6)
    assert state["expressions"]["rent"] == 0
    # No crabs, open access or no fishing; each with red knots and without.
    crabs = [each["values"]["crabs"] for each in result.steady_states]
    assert crabs == pytest.approx([0, 0, 0.834827, 0.834827, 28, 28], abs=1e-6)


def test_the_optimal_fishery_is_a_saddle_whose_roots_pair_up(fishery):
    state = reached(fishery)
    assert state["stability"] == "saddle"
    assert list(state["values"].values()) == pytest.approx([15.358310, 132.279204, 0.151057], abs=1e-6)
    roots = np.array([complex(*root) for root in state["roots"]])
    assert decaying(state)[0] == pytest.approx(-0.117020, abs=1e-6)
    assert np.sort(0.05 - roots[roots.real < 0].real) == pytest.approx(np.sort(roots[roots.real > 0].real))


def test_an_absent_species_that_could_invade_is_not_a_saddle(fishery):
    """There are as many stable roots as a saddle needs, but one belongs to the red knots' costate alone."""
    (state,) = (s for s in fishery.steady_states if s["values"]["knots"] == 0 < s["values"]["crabs"])
    assert state["stability"] == "unstable"


@pytest.mark.parametrize(
    ("name", "constant"), [("maturation_delay", "TAU"), ("discount_rate", "RHO"), ("price", "P")]
)
def test_the_fisherys_derivatives_match_a_separate_model(fishery, monkeypatch, name, constant):
    oracle, value, sides = object.__new__(plans_oracle.Oracle), getattr(plans_oracle, constant), []
    oracle.recruitment = plans_oracle.ricker
    for side in (0.999, 1.001):
        monkeypatch.setattr(plans_oracle, constant, value * side)
        sides.append(oracle.steady_state(plans_oracle.W))
    slopes = [
        reached(fishery)["derivatives"][key][name] for key in ("crabs", "knots", "effort", "costate_crabs")
    ]
    assert slopes == pytest.approx((sides[1] - sides[0]) / (0.002 * value), rel=1e-4)


def test_a_derivative_includes_what_build_computes_from_a_parameter(tmp_path):
    motion = "a * pyo.value(a) + b - x"
    state = reached(hscopt.steady(write(tmp_path, motion, states={"x": (1, *ANY)}, params={"a": 3, "b": 0})))
    assert state["derivatives"]["x"] == pytest.approx({"a": 6, "b": 1})


def test_the_lake_has_two_saddles_and_an_unstable_focus():
    done = CliRunner().invoke(build_app(), ["steady", str(KNOWN / "shallow_lake.py"), "--json"])
    states = json.loads(done.stdout)["steady_states"]
    assert [state["values"]["x"] for state in states] == pytest.approx(
        [0.453010, 0.873419, 1.436961], abs=1e-6
    )
    assert [state["stability"] for state in states] == ["saddle", "unstable", "saddle"]
    assert states[1]["roots"][0][0] == pytest.approx(0.03 / 2) and states[1]["period"]


@pytest.mark.parametrize("delayed", [False, True])
def test_paths_approach_at_the_rate_of_the_slowest_stable_root(tmp_path, delayed):
    growth = write(
        tmp_path,
        "y**0.3 - 0.1 * y - c",
        states={"k": (2, *POSITIVE)},
        controls={"c": POSITIVE},
        lags={"y": ("k", 2)},
        gain="exp(-0.03 * t) * log(c)",
        end=200,
    )
    model = built(growth if delayed else KNOWN / "shallow_lake.py")
    state, solution = steady_states(model)[0], hscopt.solve_model(model, tol=1e-9)
    name, times = solution.states[0], np.array([25.0, 35.0])
    gaps = solution(name, times) - state.values[name]
    assert 10 * np.log(2) / np.log(gaps[0] / gaps[1]) == pytest.approx(state.half_life, rel=1e-2)


def test_a_simulated_path_echoes_with_the_period_of_its_root(tmp_path):
    model = built(write(tmp_path, "x * (1 - y)", states={"x": (0.5, *POSITIVE)}, lags={"y": ("x", 1.3)}))
    state, solution = steady_states(model)[1], hscopt.solve_model(model, tol=1e-9)
    times = np.linspace(55, 60, 11)
    shrunk = (solution("x", times) - 1) * 0.5 ** (state.period / state.half_life)
    assert solution("x", times + state.period) - 1 == pytest.approx(shrunk, abs=0.01 * np.abs(shrunk).max())


@pytest.mark.parametrize(
    ("name", "values", "binding"),
    [
        # At the ceiling, a unit more of it is worth (rho + decay) times the marginal benefit of 15.
        ("pollution_ceiling", {"S": 500, "e": 5}, {"the bounds of S": 0.04 * 15}),
        # The delayed golden rule: exp(-delta lag) F'(x) = M + delta.
        ("clark_delay", {"x": 3e5 * (1 - 0.07 * np.exp(0.15) / 0.12)}, {}),
    ],
)
def test_a_ceiling_or_a_singular_level_is_reached_in_a_finite_time(name, values, binding):
    (state,) = steady_states(built(KNOWN / f"{name}.py"))
    assert {key: state.values[key] for key in values} == pytest.approx(values)
    assert state.binding == pytest.approx(binding)
    assert (state.stability, state.roots, state.half_life) == ("saddle", [], None)


def test_eradication_and_giving_up_are_both_steady_states_on_a_bound():
    states = steady_states(built(KNOWN / "invasive_species.py"))
    assert [(state.values["x"], state.values["h"]) for state in states if state.attracts] == [
        (0, 0),
        (1000, 0),
    ]


def test_a_bound_is_not_held_where_leaving_it_barely_pays():
    """Giving up needs damage / (delta + r) to be below the cost of 500, so r above 0.15."""
    result = hscopt.steady(KNOWN / "invasive_species.py", {"r": 0.1499})
    assert 999 < result.steady_states[-1]["values"]["x"] < 999.9


@pytest.mark.parametrize(("damage", "levels"), [(0.28, [(3 - 0.28 / 0.15) * 10]), (0.32, [10]), (2, [10])])
def test_an_optimum_rests_on_a_kink_only_where_the_damage_is_steep_enough(tmp_path, damage, levels):
    gain = f"exp(-0.05 * t) * (3 * e - e**2 / 2 - {damage} * Expr_if(S >= 10, S - 10, 0))"
    states = found(tmp_path, "e - 0.1 * S", states={"S": (1, *POSITIVE)}, controls={"e": POSITIVE}, gain=gain)
    assert [state.values["S"] for state in states] == pytest.approx(levels)


def test_a_state_that_adds_up_welfare_becomes_the_objective(tmp_path):
    (state,) = found(
        tmp_path,
        ["k**0.3 - 0.05 * k - c", "exp(-0.03 * t) * log(c)"],
        states={"k": (1, *POSITIVE), "W": (0, *ANY)},
        controls={"c": POSITIVE},
        more="m.welfare = pyo.Objective(expr=m.W[100], sense=pyo.maximize)",
    )
    assert state.values["k"] == pytest.approx((0.3 / 0.08) ** (1 / 0.7))
    assert state.costates["k"] == pytest.approx(1 / state.values["c"])


def test_a_conserved_population_keeps_its_initial_size(tmp_path):
    people = {"S": (999_000, *POSITIVE), "I": (1000, *POSITIVE), "R": (0, *POSITIVE)}
    motion = ["0.02 * R - 3e-7 * S * I", "3e-7 * S * I - 0.1 * I", "0.1 * I - 0.02 * R"]
    endemic, free = found(tmp_path, motion, states=people)
    assert list(endemic.values.values()) == pytest.approx([1e6 / 3, 1e6 / 9, 5e6 / 9])
    assert (endemic.stability, free.stability, free.values["S"]) == ("stable", "saddle", 1e6)


def test_an_epidemic_that_ends_anywhere_is_a_continuum(tmp_path):
    people = {"S": (0.99, *POSITIVE), "I": (0.01, *POSITIVE)}
    (state,) = found(tmp_path, ["-0.3 * S * I", "0.3 * S * I - 0.1 * I"], states=people)
    assert (state.free, state.values["I"], state.stability) == (["S"], 0, "marginal")


@pytest.mark.parametrize("motion", ["-c", "0.1 * k - c"], ids=["exhaustion", "growth"])
def test_a_model_without_a_steady_state_is_said_to_have_none(tmp_path, motion):
    model = {"states": {"k": (1, *POSITIVE)}, "controls": {"c": POSITIVE}, "gain": "exp(-0.03 * t) * log(c)"}
    result = hscopt.steady(write(tmp_path, motion, **model))
    assert result.steady_states == [] and "No steady state" in repr(result)
    assert hscopt.load(result.save(tmp_path / "run")).data == result.data


@pytest.mark.parametrize(
    ("harvest", "discount", "culprit"),
    [
        ("(0.3 if t % 1 < 0.4 else 0)", "exp(-0.03 * t)", "x_motion"),
        ("0.1 * sin(t)", "exp(-0.03 * t)", "x_motion"),
        ("1e-4 * t", "exp(-0.03 * t)", "x_motion"),
        ("0", "1 / (1 + 0.03 * t)", "the objective"),
    ],
)
def test_a_model_that_never_stops_changing_is_refused(tmp_path, harvest, discount, culprit):
    model = {"states": {"x": (1, *POSITIVE)}, "controls": {"u": POSITIVE}, "gain": f"{discount} * log(u)"}
    with pytest.raises(hscopt.InputError, match=f"{culprit}.* never stops changing"):
        hscopt.steady(write(tmp_path, f"x * (1 - x) - u - {harvest} * x", **model))


def test_a_model_that_changes_once_is_taken_as_it_ends(tmp_path):
    motion = "x * (1 - x) - (0.3 if t > 90 else 0.1) * x"
    result = hscopt.steady(write(tmp_path, motion, states={"x": (1, *POSITIVE)}))
    assert reached(result)["values"]["x"] == pytest.approx(0.7)
    assert "after t = 90" in repr(result)


def test_a_change_that_fades_only_after_the_horizon_is_followed_to_its_limit(tmp_path):
    model = {"states": {"k": (1, *POSITIVE)}, "controls": {"c": POSITIVE}, "gain": "exp(-0.03 * t) * log(c)"}
    (state,) = found(tmp_path, "(2 - exp(-0.02 * t)) * k**0.3 - 0.05 * k - c", **model)
    assert state.values["k"] == pytest.approx((0.6 / 0.08) ** (1 / 0.7))


def test_a_chosen_final_time_is_refused():
    with pytest.raises(hscopt.InputError, match="T is chosen once"):
        hscopt.steady(KNOWN / "hotelling.py")


def test_the_checks_fail_on_a_wrong_level_or_a_missed_root(tmp_path):
    state = found(tmp_path, "x * (1 - y)", states={"x": (0.5, *POSITIVE)}, lags={"y": ("x", 1)})[1]
    wrong = SteadyState(state.conditions, state.point._replace(levels=state.point.levels * 1.001))
    assert not steady_checks([wrong])["at_rest"].passed
    vars(state)["spectrum"] = state.spectrum[2:]
    assert not steady_checks([state])["roots_counted"].passed


@pytest.mark.parametrize("seed", range(6))
def test_random_lakes_in_any_units_have_the_steady_states_of_a_scan(tmp_path, seed):
    rng = np.random.default_rng(seed)
    b, c, rho, tau = rng.uniform([0.52, 0.2, 0.01, 0], [0.75, 0.7, 0.06, 3]).tolist()
    size, load, money = (10 ** rng.uniform(-5, 9, 3)).tolist()

    def loading(x):
        return b * x - x**2 / (1 + x**2)

    def condition(x):
        return rho + b - np.exp(-rho * tau) * 2 * x / (1 + x**2) ** 2 - 2 * c * x * loading(x)

    grid = np.linspace(1e-3, 10, 20_000)
    levels = [brentq(condition, grid[i], grid[i + 1]) for i in np.flatnonzero(np.diff(condition(grid) > 0))]
    states = found(
        tmp_path,
        f"{size} * (a / {load} + y**2 / ({size}**2 + y**2)) - {b} * x",
        states={"x": (0.5 * size, *POSITIVE)},
        controls={"a": POSITIVE},
        lags={"y": ("x", tau)},
        gain=f"{money} * exp(-{rho} * t) * (log(a) - {c} * (x / {size})**2)",
    )
    assert [state.values["x"] / size for state in states] == pytest.approx(levels, rel=1e-8)
    assert [state.attracts for state in states] == [place % 2 == 0 for place in range(len(levels))]


@pytest.mark.parametrize("seed", range(6))
def test_random_delayed_systems_have_the_roots_of_their_modes(tmp_path, seed):
    """x' = A x + B x(t - tau), where A and B share eigenvectors: each mode's roots are Lambert's."""
    rng = np.random.default_rng(seed)
    basis = rng.normal(size=(3, 3)) * 10 ** rng.uniform(-3, 6, (3, 1))
    (a, b), tau, unit = rng.normal(size=(2, 3)), rng.uniform(0.2, 8), 10 ** rng.uniform(-3, 2)
    rows = np.hstack([basis @ np.diag(part * unit) @ np.linalg.inv(basis) for part in (a, b)])
    names = ["x0", "x1", "x2", "y0", "y1", "y2"]
    (state,) = found(
        tmp_path,
        [" + ".join(f"{value} * {name}" for value, name in zip(row, names, strict=True)) for row in rows],
        states={f"x{i}": (basis[i, 0], *ANY) for i in range(3)},
        lags={f"y{i}": (f"x{i}", tau / unit) for i in range(3)},
    )
    exact = unit * (a + lambertw(b * tau * np.exp(-a * tau), np.arange(-60, 61)[:, None]) / tau).ravel()
    nearest = np.sort(np.abs(exact.real))[:6]
    assert [abs(root.real) for root in state.roots[:6]] == pytest.approx(nearest, rel=1e-6)
    assert len(state.growing) == np.count_nonzero(exact.real > 0)
