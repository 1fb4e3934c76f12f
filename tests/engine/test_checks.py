"""Each check must be able to fail."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from hscopt.formulations.known import delayed_logistic, mixed_constraint
from toy import integrator, with_cost

from hscopt import Parameters, SolveError, solve_model
from hscopt.formulations import econ_ebfm
from hscopt.solution.checks import integrate, run_checks
from hscopt.solution.driver import optimise
from hscopt.solution.residuals import Residuals
from hscopt.solution.settings import Settings


@pytest.fixture(scope="module")
def iterate():
    return solve_model(econ_ebfm.build(Parameters())).iterate


def failed(iterate):
    return {name for name, check in run_checks(Residuals(iterate), Settings()).items() if not check.passed}


def scaled(iterate, name, factor):
    return replace(iterate, values=iterate.values | {name: iterate.values[name] * factor})


def test_the_solution_itself_passes(iterate):
    assert failed(iterate) == set()


def test_a_perturbed_state_fails_the_resimulation(iterate):
    assert "resimulation_states" in failed(
        scaled(iterate, "knots", 1 + 5e-4 * np.sin(iterate.mesh.state_times / 9))
    )


def test_a_misreported_objective_fails_the_resimulation(iterate):
    assert failed(replace(iterate, objective=iterate.objective * (1 + 1e-4))) == {"resimulation_objective"}


def test_a_feasible_path_that_is_not_optimal_fails_the_maximum_principle(iterate):
    other = solve_model(econ_ebfm.build(Parameters(w=0.3))).iterate
    assert "costate" in failed(replace(other, problem=iterate.problem))


def test_a_perturbed_control_fails_stationarity(iterate):
    assert "stationarity" in failed(scaled(iterate, "effort", 1.1))


def test_perturbed_costates_fail_the_costate_equations(iterate):
    assert "costate" in failed(replace(iterate, masses=[1.01 * mass for mass in iterate.masses]))


def test_a_multiplier_on_a_slack_bound_fails_complementarity(iterate):
    index = [relation.name for relation in iterate.problem.relations].index("the bounds of effort")
    masses = [mass - 0.01 * (place == index) for place, mass in enumerate(iterate.masses)]
    assert failed(replace(iterate, masses=masses)) == {"complementarity"}


def test_a_coarse_mesh_fails_the_checks_of_accuracy():
    checks = optimise(econ_ebfm.build(Parameters()), Settings.of(elements=20, tol=1e-6)).checks
    names = {"resimulation_states", "resimulation_objective", "discretisation", "stationarity", "costate"}
    assert names <= {name for name, check in checks.items() if not check.passed}


def test_a_constraint_broken_between_nodes_is_found():
    check = optimise(mixed_constraint.build(), Settings.of(elements=6)).checks["constraints"]
    assert not check.passed
    assert "constraint floor at t =" in check.detail


def test_a_kink_that_the_mesh_cannot_resolve_fails():
    m = with_cost(integrator(), lambda m, t: (m.u[t] - 2 * t) ** 2 + pyo.Expr_if(m.x[t] >= 0.3, 1, 0))
    assert not optimise(m, Settings.of(elements=4, tol=1e-6)).checks["smoothing"].passed


def test_solve_model_refuses_an_unverified_solution():
    with pytest.raises(SolveError, match="fails its checks") as error:
        solve_model(delayed_logistic.build(), elements=4)
    assert error.value.status == "unverified"


def test_quadrature_finds_a_sliver_that_only_an_end_touches():
    found = integrate(lambda t: np.maximum(t - 0.999, 0)[:, None] ** 0.5, np.array([0.0, 1.0]))
    assert found == pytest.approx(2 / 3 * 0.001**1.5, rel=1e-4)
