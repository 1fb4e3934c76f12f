"""`hscopt solvers`: what it measures, and that no run can spoil the others."""

import json
import math
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hscopt.formulations.known import luus_cstr, state_and_control_delay
from typer.testing import CliRunner

import hscopt
from hscopt import InputError
from hscopt.cli.app import build_app
from hscopt.studies.solvers import analysis
from hscopt.studies.solvers.design import Design, problem_set

PROBLEM = state_and_control_delay.__file__
OPTIMUM = 2 + math.tanh(1)

# A simulation, x' = -x(t - 1), that misbehaves on certain meshes.
UNRULY = """
import os, time
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar
from hscopt import DelayedVar
from hscopt.solution.driver import current_settings

def build():
    elements = current_settings().elements
    if elements == 3:
        os.kill(os.getpid(), 9)
    if elements == 60:
        time.sleep(600)
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 3))
    m.x = pyo.Var(m.t, initialize=1)
    m.dx = DerivativeVar(m.x)
    m.x_lag = DelayedVar(m.x, delay=1, history=1.0)
    m.x[0].fix(1)
    m.motion = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == -m.x_lag[t])
    return m
"""


def invoke(*words):
    return CliRunner().invoke(build_app(), ["solvers", *map(str, words)])


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("solvers")
    (folder / "hasty.toml").write_text('extends = "uno"\n[options]\nmax_iterations = 0\n')
    done = invoke(
        *(PROBLEM, "--solver", "casadi-ipopt,pyomo:no_such_solver", "--solver", folder / "hasty.toml"),
        *("--scheme", "radau,euler", "--elements", "24,6,12", "--nl", "--out", folder / "run", "--json"),
    )
    assert done.exit_code == 0, done.stderr
    result = hscopt.load(folder / "run")
    assert json.loads(done.stdout) == result.data
    return folder / "run", result


def test_errors_agree_with_the_closed_form(saved):
    runs = saved[1].runs.query("solver == 'casadi-ipopt'")
    assert len(runs) == 6
    assert runs["error"].tolist() == pytest.approx(abs(runs["objective"] / OPTIMUM - 1).tolist(), abs=1e-11)
    assert (runs[["build_seconds", "compile_seconds", "solve_seconds", "iterations"]] > 0).all(axis=None)
    assert runs["violation"].max() < 1e-9 and runs["peak_mb"].between(30, 2000).all()
    assert saved[1].references["known_optimum"][0] == OPTIMUM


def test_radau_shows_fifth_order_and_euler_first(saved):
    orders = saved[1].orders.set_index("scheme")["order"]
    assert orders.to_dict() == pytest.approx({"radau": 5, "euler": 1}, abs=0.1)


def test_a_solver_that_fails_has_rows_and_no_figures(saved):
    runs = saved[1].runs.query("solver == 'hasty'")
    assert set(runs["status"]) == {"unconverged"} and runs["objective"].isna().all()
    assert saved[1].performance.set_index("solver")["solved"].to_dict() == {"casadi-ipopt": 6, "hasty": 0}


def test_an_absent_solver_is_listed_with_how_to_get_it(saved):
    assert saved[1].solvers["installed"].tolist() == [True, False, True]
    assert "pyomo:no_such_solver is absent; to get it: install no_such_solver" in " ".join(
        str(saved[1]).split()
    )


def test_the_three_figures_are_saved(saved):
    assert {path.stem for path in saved[0].glob("*.png")} == {
        "work-precision",
        "convergence",
        "performance-profile",
    }


def test_another_program_solves_the_exported_file_to_the_known_optimum(saved, tmp_path):
    pytest.importorskip("pyomo_pounce")
    from pyomo.environ import SolverFactory

    stem = "state_and_control_delay-radau-24"
    assert "motion[3]" in (saved[0] / f"{stem}.row").read_text()
    (tmp_path / "m.nl").write_bytes((saved[0] / f"{stem}.nl").read_bytes())
    command = [SolverFactory("pounce").executable(), "m.nl"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    line = next(line for line in log.splitlines() if line.startswith("Objective..."))
    assert float(line.split()[-1]) == pytest.approx(OPTIMUM, rel=1e-8)


def test_each_number_of_points_has_its_own_runs_order_and_export():
    result = hscopt.solvers(
        PROBLEM, solver="ipopt", scheme="radau,euler", elements=[3, 6], points="4,2", nl=True
    )
    assert result.runs["points"].tolist() == ["2", "2", "4", "4", "auto", "auto"]
    assert result.runs["points_per_element"].tolist() == [2, 2, 4, 4, 1, 1]
    assert result.orders["smooth_order"].tolist() == [3, 7, 1]
    assert result.orders["order"][:2].tolist() == pytest.approx([3, 7], abs=0.2)
    assert result.performance["instances"].tolist() == [6] and "4-point radau" in str(result)
    rows = {n: result._record.files[f"state_and_control_delay-radau-6-{n}-points.row"] for n in (2, 4)}
    assert rows[4].count("motion[") - rows[2].count("motion[") == 6 * (4 - 2)


def test_a_crash_and_a_hang_are_one_row_each(tmp_path):
    (tmp_path / "unruly.py").write_text(UNRULY)
    result = hscopt.solvers(
        tmp_path / "unruly.py", solver="casadi-ipopt", elements=[3, 6, 60, 90], time_limit=3
    )
    assert result.runs["status"].tolist() == ["crashed", "simulated", "timeout", "skipped"]
    assert result.runs["error"][1] < 1e-9  # the solution is cubic at most, which Radau holds exactly
    assert "signal 9" in str(result) and result.ok


def test_a_misspelt_option_stops_the_comparison(tmp_path):
    (tmp_path / "mine.toml").write_text('extends = "casadi-ipopt"\n[options]\ntoll = 1e-6\n')
    done = invoke(PROBLEM, "--solver", tmp_path / "mine.toml")
    assert done.exit_code == 2 and "toll" in done.stderr


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["--elements", "1,000"], "no thousands mark"),
        (["--elements", "0"], "from 1 to"),
        (["--elements", "300000"], "from 1 to 200,000"),
        (["--points", "3,13"], "2 to 12"),
        (["--points", "3.5"], 'points has "3.5"'),
        (["--points", "4", "--scheme", "euler"], "is for the radau scheme"),
        (["--scheme", "eular"], 'did you mean "euler"'),
        (["--solver", "ipop"], 'did you mean "ipopt"'),
        (["--time-limit", "nan"], "give seconds"),
        (["--nl"], "needs --out"),
        (["econ"], "unknown plan"),
        (["--set", "rhoo=1"], 'did you mean "rho"'),
    ],
)
def test_bad_input_is_refused_before_any_run(words, said):
    done = invoke(*words)
    assert done.exit_code == 2 and said in done.stderr


def test_two_files_of_one_name_are_refused(tmp_path):
    (tmp_path / "terminal_payoff.py").write_text(UNRULY)
    with pytest.raises(InputError, match="same name"):
        hscopt.solvers(tmp_path / "terminal_payoff.py", problem_set=True)


def test_the_problem_set_is_solved_to_one_accuracy_and_one_problem_on_a_ladder():
    names = {Path(target).stem for target in problem_set()}
    assert {"ssfm", "bio-ebfm", "econ-ebfm", "delayed_logistic", "mixed_constraint"} <= names
    design = Design.of("uno,casadi-ipopt", None, None, None, 30)

    def meshes(problems):
        return [[s.elements for s in series] for series in design.series(design.profiles, 20, problems)]

    assert meshes(7) == [[None], [None]]
    assert meshes(1) == [[40, 80, 160, 320, None], [500, 1000, 2000, 4000], [40, 80, 160, 320, None]]


def test_performance_ratios_count_only_instances_that_all_solvers_were_given():
    runs = pd.DataFrame(
        [
            ("p", "auto", "a", "optimal", 1.0),
            ("p", "auto", "b", "optimal", 4.0),
            ("q", "auto", "a", "unverified", 1.0),
            ("q", "auto", "b", "optimal", 3.0),
            ("q", "10", "a", "unverified", 4.0),
            ("q", "10", "b", "unverified", 2.0),
            ("q", "20", "a", "optimal", 1.0),
        ],
        columns=["problem", "mesh", "solver", "status", "solve_seconds"],
    ).assign(scheme="radau", compile_seconds=0.0)
    ratios = analysis.time_ratios(runs)
    np.testing.assert_array_equal(ratios["ratio"], [1, 4, np.nan, 1, 2, 1])
    assert analysis.standings(ratios).values.tolist() == [
        ["b", 3, 3, 2, pytest.approx(4 ** (1 / 3))],
        ["a", 3, 2, 1, pytest.approx(2**0.5)],
    ]


def test_a_poorer_local_optimum_is_not_a_solution_and_every_solver_gets_the_search():
    problems = [luus_cstr.__file__, PROBLEM]
    searched = hscopt.solvers(problems, solver="ipopt", cpu_time=True)
    assert searched.references["status"].tolist() == ["known", "known"] and searched.ok
    assert searched.runs["status"].tolist() == ["optimal", "optimal"]
    assert (searched.runs["starts"] > 1).tolist() == [True, False]
    assert searched.runs["error"][1] == pytest.approx(abs(searched.runs["objective"][1] / OPTIMUM - 1))
    assert searched.ratios["seconds"].tolist() == searched.runs["cpu_seconds"].tolist()

    single = hscopt.solvers(problems, solver="ipopt", starts=1)
    assert single.runs["status"].tolist() == ["inferior", "optimal"]
    assert single.performance["solved"].tolist() == [1]
    assert "a local optimum, 0.244" in str(single)


@pytest.mark.exhaustive
def test_a_refined_reference_that_misses_the_stated_optimum_gives_way_to_it(tmp_path):
    text = Path(PROBLEM).read_text(encoding="utf-8").replace("2 + math.tanh(1)", "2.5")
    (tmp_path / "bold.py").write_text(text, encoding="utf-8")
    result = hscopt.solvers(tmp_path / "bold.py", solver="ipopt", elements="auto")
    assert result.runs["error"][0] == pytest.approx(OPTIMUM / 2.5 - 1)
    assert "did not reach the file's OPTIMUM: it found 2.76159" in " ".join(str(result).split())
