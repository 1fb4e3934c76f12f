"""The search for the best optimum, and finishing where a plain solve does not."""

import math
from dataclasses import replace
from time import perf_counter

import numpy as np
import pyomo.environ as pyo
import pytest
from hscopt.formulations.known import luus_cstr
from pyomo.dae import ContinuousSet, DerivativeVar
from scipy.optimize import minimize_scalar
from toy import integrator, regulator, with_cost

from hscopt import InputError, SolveError, solve_model
from hscopt.control.mesh import RADAU
from hscopt.control.reading import read_model
from hscopt.solution import descent, search, steps, work
from hscopt.solution.driver import optimise
from hscopt.solution.iterate import Aids
from hscopt.solution.refinement import Layout
from hscopt.solution.settings import Settings


def two_valleys(x):
    return (x**2 - 1) ** 2 + 0.3 * x


def heading_for_a_valley():
    """Moving to x costs x^2 / 2, so each optimum is a minimum of x^2 / 2 + two_valleys(x)."""
    m = integrator(bounds=(-2, 2), initialize=1)
    return with_cost(m, lambda m, t: m.u[t] ** 2 / 2, two_valleys(m.x[1]))


VALLEYS = [
    minimize_scalar(lambda x: x**2 / 2 + two_valleys(x), bounds=span).fun for span in ((-2, -0.3), (0.3, 2))
]


def test_the_search_lists_each_optimum_with_the_best_first():
    solution = solve_model(heading_for_a_valley())
    assert [optimum.objective for optimum in solution.optima] == pytest.approx(VALLEYS, rel=1e-4)
    assert (solution.optimality, solution.starts) == ("best found", 6)


def test_one_start_stays_in_its_basin_and_is_called_local():
    solution = solve_model(heading_for_a_valley(), starts=1)
    assert (solution.objective, solution.optimality) == (pytest.approx(VALLEYS[1]), "local")


def test_an_offered_optimum_is_a_start_too():
    best = solve_model(heading_for_a_valley())
    assert optimise(
        heading_for_a_valley(), Settings.of(starts=1), best, reuse=False
    ).objective == pytest.approx(VALLEYS[0])


def test_a_linear_quadratic_problem_needs_no_search():
    solution = solve_model(regulator())
    assert (solution.optimality, solution.starts) == ("global", 1)


def test_a_concave_quadratic_is_not_taken_for_convex():
    m = with_cost(integrator(bounds=(-2, 1), initialize=0.5), lambda m, t: -(m.x[t] ** 2))
    assert solve_model(m).objective == pytest.approx(-4 / 3)


def test_a_feasible_start_that_beats_the_result_is_followed_or_else_fails_the_check(monkeypatch):
    monkeypatch.setattr(descent.Descent, "follow", lambda self, start: None)
    m = with_cost(integrator(bounds=(-2, 1), initialize=0.5), lambda m, t: -(m.x[t] ** 2))
    assert solve_model(m, starts=3).objective == pytest.approx(-4 / 3)
    local = solve_model(m, starts=1)
    monkeypatch.setattr(search, "from_scratch", lambda *_: local)
    with pytest.raises(SolveError, match="search is .*A better optimum exists"):
        solve_model(m, starts=4)


@pytest.mark.parametrize("starts", [0, 2.5, 1001])
def test_a_number_of_starts_that_is_none_is_refused(starts):
    with pytest.raises(InputError, match="--starts must be a whole number from 1"):
        solve_model(regulator(), starts=starts)


def mine(overhead):
    """A unit of ore, the surplus q - q^2 / 2, interest of 1, and no starting values."""
    m = integrator(start_at=1e6, bounds=(0, None))
    m.x.setlb(0)
    m.length = pyo.Var(bounds=(0, None))
    m.del_component(m.motion)
    m.motion = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == -m.length * m.u[t])
    surplus = lambda q: q - q**2 / 2e6 - overhead  # noqa: E731
    return with_cost(m, lambda m, t: m.length * pyo.exp(-m.length * t) * surplus(m.u[t]), sense=pyo.maximize)


def test_an_end_date_that_makes_no_difference_is_said_to_be_undetermined():
    solution = solve_model(mine(0))
    # q = 1 - exp(t - T) until T, where T - 1 + exp(-T) = 1; the value is (1 - exp(-T))^2 / 2.
    assert solution.objective == pytest.approx(1e6 * (1 - math.exp(-1.8414056604)) ** 2 / 2, rel=1e-6)
    assert solution.undetermined == ["length"] and len(solution.optima) == 1
    assert "does not determine length" in solution.notes[-1]


def test_an_end_date_that_matters_is_found_without_starting_values():
    solution = solve_model(mine(2e4))
    assert solution.undetermined == []
    assert solution("u", 1) == pytest.approx(math.sqrt(2e6 * 2e4), rel=1e-3)  # the Hamiltonian is zero


def test_a_control_that_is_unbounded_only_in_the_last_instant_is_capped():
    """The best u is 1 / (1 - t), and the integral of log u - u (1 - t) is 0."""
    m = integrator(bounds=(0, None))
    solution = solve_model(
        with_cost(m, lambda m, t: pyo.log(m.u[t]) - m.x[t] + 1, sense=pyo.maximize), tol=1e-4
    )
    assert solution.objective == pytest.approx(1, rel=2e-4)
    assert solution("u", 0.9) == pytest.approx(10, rel=1e-2)
    assert "u would grow without limit in the last instant" in solution.notes[-1]


def test_a_chattering_control_stops_refining_when_the_objective_has_settled():
    """Fuller's problem: from (0, 1) the optimum is 0.268394, by the self-similar switching curve."""
    m = integrator(3, start_at=1, bounds=(-1, 1))
    m.s = pyo.Var(m.t)
    m.ds = DerivativeVar(m.s)
    m.moves = pyo.Constraint(m.t, rule=lambda m, t: m.ds[t] == m.x[t])
    m.s[0].fix(0), m.s[3].fix(0), m.x[3].fix(0)
    solution = solve_model(with_cost(m, lambda m, t: m.s[t] ** 2))
    assert solution.objective == pytest.approx(0.2683938, rel=1e-5) and len(solution.mesh.widths) < 500


def test_nonlinear_infeasibility_is_claimed_only_where_different_starts_agree():
    def reaching(rate):
        m = integrator(bounds=(-2, 2), initialize=1)
        m.reach = pyo.Constraint(expr=rate(m.x[1]) <= -5)
        with pytest.raises(SolveError) as error:
            solve_model(with_cost(m, lambda m, t: m.u[t] ** 2))
        return error.value

    assert reaching(lambda x: x**2).status == "infeasible"
    unsure = reaching(two_valleys)
    assert unsure.status == "no_feasible_path"
    assert "no feasible path was found" in str(unsure) and "constraint reach" in str(unsure)


def test_a_feasible_region_that_the_declared_start_misses_is_found():
    m = integrator(bounds=(-2, 2), initialize=1)
    m.reach = pyo.Constraint(expr=two_valleys(m.x[1]) <= 0)
    assert solve_model(with_cost(m, lambda m, t: m.u[t] ** 2))("x", 1) < -0.7


def test_a_time_limit_ends_the_solve_and_says_how_far_it_got(monkeypatch):
    ticks = iter(range(10**6))
    monkeypatch.setattr(work, "perf_counter", lambda: perf_counter() + next(ticks))
    with pytest.raises(SolveError, match=r"time limit of 60 s.*start \d of 5.*unverified objective") as error:
        solve_model(heading_for_a_valley(), starts=5, time_limit=60)
    assert error.value.status == "time_limit"


def test_a_long_solve_shows_its_progress_on_standard_error(capsys):
    busy = work.Work(progress=True, stage="a mesh of 70 elements")
    busy.tick()
    busy.began -= 6
    busy.tick(), busy.tick()
    assert capsys.readouterr() == ("", "Solving, 6 s: a mesh of 70 elements, after 0 iterations\n")


def first_pass(model, elements):
    settings = Settings.of(elements=elements, starts=1)
    record = steps.Record(Settings())
    record.add(optimise(model, settings).iterate)
    system = read_model(model)
    return steps.Choices(Layout(np.linspace(system.start, system.end, elements + 1), RADAU), 0.0), record


def test_the_step_for_accuracy_refines_a_rough_mesh_and_leaves_a_good_one():
    rough, good = (first_pass(regulator(), elements) for elements in (1, 20))
    assert len(steps.refine_for_accuracy(*rough).layout.grid) > 2
    assert steps.refine_for_accuracy(*good) == good[0]


def test_the_step_for_controls_puts_an_edge_on_a_switch():
    m = with_cost(integrator(2.3, bounds=(0, 1)), lambda m, t: 1.3 * m.u[t] - m.x[t])
    assert steps.resolve_the_controls(*first_pass(m, 20)).layout.switches[0] == pytest.approx(1, abs=0.03)


def test_the_step_for_singular_arcs_smooths_only_a_linear_control():
    linear = with_cost(integrator(2.3, start_at=1, bounds=(-1, 1)), lambda m, t: m.x[t] ** 2)
    assert list(steps.smooth_singular_arcs(*first_pass(linear, 20)).aids.strengths) == ["u"]
    assert steps.smooth_singular_arcs(*first_pass(regulator(), 20)).aids.strengths == {}


def test_the_step_for_kinks_stops_rounding_one_that_the_path_keeps_clear_of():
    m = with_cost(integrator(start_at=1), lambda m, t: m.u[t] ** 2 + abs(m.x[t] + 5))
    choices, record = first_pass(m, 5)
    assert steps.round_kinks(replace(choices, width=0.05), record).width == 0


def test_the_aids_of_the_search_are_released_on_a_good_mesh():
    choices, record = first_pass(regulator(), 20)
    aided = replace(choices, aids=Aids(damping={"u": 1.0}, positive=("x",)))
    assert steps.release_the_search_aids(aided, record) == choices


def test_casadis_ipopt_survives_a_start_at_which_a_derivative_is_not_a_number():
    assert solve_model(luus_cstr.build(), solver="casadi-ipopt").objective == pytest.approx(
        0.133094, rel=2e-5
    )


def test_a_free_final_time_is_found_for_a_system_that_starts_at_rest():
    """From rest to rest over a distance d at unit acceleration takes 2 sqrt(d)."""
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.x, m.v, m.u = pyo.Var(m.t), pyo.Var(m.t), pyo.Var(m.t, bounds=(-1, 1))
    m.T = pyo.Var(bounds=(0, None))
    m.dx, m.dv = DerivativeVar(m.x), DerivativeVar(m.v)
    m.motion = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.T * m.v[t])
    m.force = pyo.Constraint(m.t, rule=lambda m, t: m.dv[t] == m.T * m.u[t])
    for member, value in ((m.x[0], 0), (m.v[0], 0), (m.x[1], 100), (m.v[1], 0)):
        member.fix(value)
    m.objective = pyo.Objective(expr=m.T)
    assert solve_model(m).require_verified().objective == pytest.approx(20, rel=1e-6)


@pytest.mark.parametrize(("limits", "angles"), [((None, None), ["heading"]), ((0, 5), [])])
def test_a_heading_is_not_left_whole_turns_apart(limits, angles):
    """Zermelo's boat in a sheared current. Bryson and Ho's heading turns from 105 to 240 degrees, with
    tan(heading) rising at unit rate; their start is rounded to two decimals."""
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.x, m.y, m.heading = pyo.Var(m.t), pyo.Var(m.t), pyo.Var(m.t, bounds=limits)
    m.T = pyo.Var(bounds=(0, None))
    m.dx, m.dy = DerivativeVar(m.x), DerivativeVar(m.y)
    m.east = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.T * (pyo.cos(m.heading[t]) - m.y[t]))
    m.north = pyo.Constraint(m.t, rule=lambda m, t: m.dy[t] == m.T * pyo.sin(m.heading[t]))
    for member, value in ((m.x[0], 3.66), (m.y[0], -1.86), (m.x[1], 0), (m.y[1], 0)):
        member.fix(value)
    m.objective = pyo.Objective(expr=m.T)
    solution = solve_model(m).require_verified()
    assert solution.iterate.problem.angles == angles
    assert np.degrees(solution("heading", [0, 1])) == pytest.approx([105, 240], abs=0.2)
    assert solution.objective == pytest.approx(np.diff(np.tan(np.radians([105, 240])))[0], rel=2e-3)
