"""Radau points in an element: their orders, how many are chosen, and starts predicted from neighbours."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from hscopt.formulations.known import bryson_denham, state_and_control_delay
from toy import integrator, regulator, with_cost

from hscopt import CompiledModel, InputError, discretize, solve_model
from hscopt.control.mesh import radau
from hscopt.nlp.backends import Outcome
from hscopt.solution.attempts import Attempts
from hscopt.solution.prediction import extrapolated


def points_of(solution):
    return len(solution.mesh.scheme.points)


@pytest.mark.parametrize("count", range(2, 13))
def test_radau_quadrature_is_exact_up_to_its_degree(count):
    scheme, degrees = radau(count), np.arange(2 * count - 1)
    sums = np.power.outer(scheme.points, degrees).T @ scheme.weights
    assert sums == pytest.approx(1 / (degrees + 1), rel=1e-12)


@pytest.mark.parametrize("count", [2, 3, 4])
def test_halving_the_elements_shows_the_order(count):
    def error(elements):
        model = discretize(regulator(), elements=elements, points=count)
        assert CompiledModel(model).solve().ok
        return abs(pyo.value(model.objective) - math.tanh(1))

    assert math.log2(error(2) / error(4)) == pytest.approx(2 * count - 1, abs=0.3)


@pytest.mark.parametrize("count", [2, 5, 12])
def test_any_number_of_points_reaches_a_delayed_optimum(count):
    solution = solve_model(state_and_control_delay.build(), points=count)
    assert (points_of(solution), solution.objective) == (count, pytest.approx(2 + math.tanh(1)))


@pytest.mark.parametrize("options", [{"points": 1}, {"points": 13}, {"points": 3, "scheme": "euler"}])
def test_points_that_cannot_be_had_are_refused(options):
    with pytest.raises(InputError, match="--points"):
        solve_model(regulator(), **options)


def test_the_order_follows_the_smoothness_and_the_tolerance():
    assert [points_of(solve_model(regulator(), tol=tol)) for tol in (1e-4, 1e-6, 1e-9)] == [3, 6, 8]
    assert points_of(solve_model(bryson_denham.build())) == 3  # it runs along a limit on its state


def test_three_points_are_tried_where_more_fail(monkeypatch):
    monkeypatch.setattr(Attempts, "briefly", lambda *_: Outcome("unconverged", "", None, 0, ""))
    solution = solve_model(with_cost(integrator(start_at=2), lambda m, t: m.x[t] ** 2 + m.u[t] ** 2))
    assert (points_of(solution), solution.objective) == (3, pytest.approx(4 * math.tanh(1)))


def leaving_at(time):
    """The best u is max(t - time, 0)."""
    return with_cost(integrator(10, bounds=(0, None)), lambda m, t: (m.u[t] - t + time) ** 2)


@pytest.mark.parametrize("time", np.random.default_rng(3).uniform(1, 9, 4))
def test_a_gradual_switch_in_a_long_element_leaves_integrals_unbiased(time):
    solution = solve_model(leaving_at(time))
    assert solution.spans_at_zero("u") == [(0, pytest.approx(time, abs=1e-3))]
    assert solution.integral("u") == pytest.approx((10 - time) ** 2 / 2, abs=1e-5)


def test_a_predicted_start_has_its_switch_where_the_neighbours_point():
    start = extrapolated([solve_model(leaving_at(time)) for time in (4.2, 4.0)], [-0.2, -0.4])
    assert start.layout.switches == pytest.approx((4.4,), abs=0.01)
    assert start.iterate.curve("u")(np.array([4.3, 8.0])) == pytest.approx([0, 3.6], abs=0.01)
