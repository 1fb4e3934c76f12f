from pathlib import Path

import numpy as np
import pytest

import hscopt
from hscopt.fishery.case import FisheryCase, solve_plan
from hscopt.solution.settings import Settings


def difference(plan, name, value):
    case, step = FisheryCase(settings=Settings.of(tol=1e-7)), 1e-3 * min(value, abs(1 - value) or 1)
    low, high = (
        solve_plan(plan, {name: side}, case).solution.objective for side in (value - step, value + step)
    )
    return (high - low) / (2 * step)


def test_derivatives_from_multipliers_agree_with_differences():
    result = hscopt.solve("econ-ebfm", sensitivity=True)
    table = result.sensitivity.set_index("symbol")
    assert set(table["parameter"]) == {*hscopt.Parameters().values(), "recruitment_factor"}
    assert set(table["method"]) == {"multipliers"}
    for name in ("rho", "p", "gamma", "tau", "theta_1", "T1"):  # gamma and T1 act only through the history
        expected = difference("econ-ebfm", name, table.loc[name, "value"])
        assert table.loc[name, "derivative"] == pytest.approx(expected, rel=1e-3)
    # Welfare is linear in w, and a longer horizon adds the last instant's discounted flow.
    last = result.trajectories.iloc[-1]
    flow = last["discount"] * (last["rent"] + last["knot_value"])
    assert table.loc["T", "derivative"] == pytest.approx(flow, rel=1e-3)
    assert table.loc["w", "elasticity"] == pytest.approx(
        1 - result.npv_rents_horizon / result.objective, rel=1e-5
    )
    assert table.loc["Theta_r", "derivative"] == 0
    assert "tornado" in result.plot()


def test_a_files_own_parameters_have_sensitivities():
    path = Path(__file__).parents[2] / "examples" / "time_to_build.py"
    table = hscopt.solve(path, sensitivity=True).sensitivity
    expected = [difference(path, row.parameter, row.value) for row in table.itertuples()]
    assert np.array(expected) == pytest.approx(table["derivative"].to_numpy(), rel=1e-3)
