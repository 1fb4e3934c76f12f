import errno
import json
import os
import re
import subprocess
import sys

import pytest
import sample_study
from typer.main import get_command
from typer.testing import CliRunner

import hscopt
from hscopt.cli.app import build_app
from hscopt.command.options import parse_settings
from hscopt.features import FOLDERS


@pytest.fixture
def run(monkeypatch, tmp_path):
    sample_study.install(monkeypatch)
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: CliRunner().invoke(build_app(), arguments)


def process(*arguments, stdout=subprocess.PIPE, **environment):
    return subprocess.run(
        [sys.executable, "-m", "sample_study", "sample", *arguments],
        cwd=sample_study.HERE.parent,
        env=os.environ | environment,
        stdout=stdout,
        stderr=subprocess.PIPE,
    )


def test_help_imports_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "hscopt", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "pandas", "scipy", "pyomo", "casadi", "cyipopt", "matplotlib"}


def test_a_comparison_printed_as_json_loads_nothing_that_it_does_not_use():
    # Afterwards, SciPy's statistics are still there for a user's model that asks Pyomo for them.
    script = """
import atexit, sys
from hscopt.cli.app import main

@atexit.register
def report():
    print(*sys.modules, file=sys.stderr)
    from pyomo.common.dependencies import scipy
    print(scipy.stats.norm.cdf(0), file=sys.stderr)

main()
"""
    command = [sys.executable, "-c", script, "compare", "ssfm", "--starts", "1", "--json"]
    *loaded, half = subprocess.run(command, capture_output=True, text=True, check=True).stderr.split()
    assert {"pyomo", "casadi", "hscopt.studies.compare.study"} <= set(loaded) and half == "0.5"
    assert not {"matplotlib", "jinja2", "openpyxl", "rich", "loky", "scipy.stats"} & set(loaded)
    assert [folder for folder in FOLDERS if f"{folder}.api" in loaded] == ["hscopt.studies.compare"]


def test_version(run):
    assert run("--version").stdout == f"hscopt {hscopt.__version__}\n"


def test_commands_are_grouped_by_task_with_the_main_job_first(run):
    sections = CliRunner().invoke(build_app(), ["--help"]).stdout.split("Options:")[1].split("\n\n")[1:]
    groups = {part.partition(":")[0]: re.findall(r"^  (\S+)", part, re.MULTILINE) for part in sections}
    listed = [name for names in groups.values() for name in names]
    assert listed[0] == "compare" and sorted(listed) == sorted(get_command(build_app()).commands)
    assert {"uncertainty", "evaluate"} <= set(groups["Decide under uncertainty"])
    assert groups["Other commands"] == ["sample"]  # every shipped command has a task


def test_every_command_that_sets_the_plans_parameters_takes_a_scenario_and_formulations():
    commands = get_command(build_app()).commands
    for name, command in commands.items():
        flags = {flag for parameter in command.params for flag in parameter.opts}
        assert "--set" not in flags or {"--scenario", "--formulations", "--out", "--json"} <= flags, name


def test_a_number_with_a_thousands_mark_is_refused_with_the_way_out(run):
    done = run("age-structured", "--quota", "200,000")
    assert done.exit_code == 2 and "--quota" in done.output and "no commas" in done.output


def test_json_is_one_document_whatever_the_study_prints_and_needs_no_matplotlib():
    done = process("noisy", "--json")
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout, parse_constant=pytest.fail)["gap"] is None
    assert b"the study ran" in done.stderr and b"from the descriptor" in done.stderr


def test_an_ascii_terminal_gets_readable_text_and_needs_no_matplotlib():
    done = process("noisy", PYTHONIOENCODING="ascii", COLUMNS="30")
    assert done.returncode == 0, done.stderr
    assert b"tau >= 10" in done.stdout and b"1,234,567.89" in done.stdout


def test_a_closed_pipe_ends_quietly_with_the_run_saved(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    done = process("good", "--out", str(tmp_path), stdout=writing)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, b"the study ran\n")
    assert hscopt.load(tmp_path).ok


def test_without_out_nothing_is_written(run):
    assert run("sample", "good").exit_code == 0
    assert os.listdir() == []


@pytest.mark.parametrize(
    ("behaviour", "status", "message"),
    [
        ("bad", 2, "Error: rho is negative"),
        ("infeasible", 3, "Error: no harvest meets the floor"),
        ("interrupted", 130, "Interrupted."),
    ],
)
def test_a_failure_is_one_message_and_its_status_and_writes_nothing(run, behaviour, status, message):
    done = run("sample", behaviour, "--out", "a/b")
    assert (done.exit_code, done.stdout, done.stderr) == (status, "", f"the study ran\n{message}\n")
    assert os.listdir() == []


def test_a_failed_solve_still_gives_a_json_document(run):
    done = run("sample", "infeasible", "--json")
    expected = {
        "status": "infeasible",
        "objective": None,
        "checks": {},
        "message": "no harvest meets the floor",
    }
    assert (done.exit_code, json.loads(done.stdout)) == (3, expected)


def test_an_unverified_result_is_saved_and_shown_but_exits_3(run):
    done = run("sample", "unverified", "--out", "run")
    assert done.exit_code == 3 and "Error: 2 points failed" in done.stderr
    assert "Not verified" in done.stdout and not hscopt.load("run").ok


@pytest.mark.parametrize("out", ["file", "file/run", ".", "x" * 300])
def test_an_unusable_folder_is_refused_before_the_study_runs(run, tmp_path, out):
    (tmp_path / "file").touch()
    (tmp_path / "report.html").touch()
    done = run("sample", "good", "--out", out)
    assert done.exit_code == 2 and done.stderr.startswith("Error: ")


def test_a_read_only_folder_is_refused_before_the_study_runs(run, monkeypatch):
    def read_only(*_):  # Permissions would not stop root, who runs the tests in containers.
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(os, "mkdir", read_only)
    done = run("sample", "good", "--out", "run")
    assert done.exit_code == 2 and done.stderr.startswith("Error: run: cannot write there (Read-only")


def test_a_clash_found_after_the_study_does_not_lose_the_answer(run, tmp_path):
    (tmp_path / "summary.csv").write_text("mine")
    done = run("sample", "good", "--out", ".")
    assert done.exit_code == 2 and "1,234,567.89" in done.stdout and "summary.csv" in done.stderr


@pytest.mark.parametrize(
    "option",
    [
        "--set=rho",
        "--set==1",
        "--set=rho=",
        "--jobs=0",
        "--seed=-1",
        "--tol=nan",
        "--elements=0",
        "--scheme=rk4",
    ],
)
def test_a_bad_common_option_exits_2_and_is_named(run, option):
    done = run("sample", "good", option)
    assert done.exit_code == 2 and option.split("=")[0] in done.stderr


def test_settings_are_trimmed_and_may_not_contradict_each_other():
    assert parse_settings([" rho = 0.05", "note=a=b", "rho=0.05"]) == {"rho": "0.05", "note": "a=b"}
    with pytest.raises(hscopt.InputError, match="twice"):
        parse_settings(["rho=0.05", "rho=0.1"])
