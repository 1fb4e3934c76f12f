"""Measuring one run."""

import os
from collections.abc import Sequence
from dataclasses import replace
from time import perf_counter, process_time
from typing import Any

import numpy as np
import pyomo.environ as pyo

from hscopt.errors import SolveError
from hscopt.inputs.profiles import Profile, load_profile
from hscopt.nlp.backends import TooLarge, absence
from hscopt.nlp.compiled import CompiledModel
from hscopt.solution.driver import optimise
from hscopt.solution.settings import Settings
from hscopt.solution.solution import Solution
from hscopt.studies.case import Case
from hscopt.studies.solvers.analysis import INFERIOR
from hscopt.studies.solvers.isolation import Lost, isolated, peak_megabytes
from hscopt.studies.solvers.references import Reference, sampled_states


def probe(profile: Profile, seconds: float) -> str | None:
    """How to get the profile's solver, if it is absent. A misspelt option raises InputError."""
    load_profile(None)  # loaded once here, the default solver is in every fork
    found = isolated(seconds, _probe, profile)
    return None if isinstance(found, Lost) else found


def series(
    case: Case, target: str, meshes: Sequence[Settings], known: Reference, seconds: float
) -> list[dict[str, Any]]:
    """One row for each mesh, from coarse to fine. What is finer than a mesh that was too much is skipped."""
    rows, given_up = [], None
    for settings in meshes:
        found = given_up if given_up and settings.elements else None
        found = found or isolated(seconds, _measure, replace(case, settings=settings), target, known)
        if isinstance(found, Lost):
            found = {"status": found.status, "message": found.message}
        if found["status"] in ("timeout", "too-large") and settings.elements:
            given_up = {"status": "skipped", "message": "a coarser mesh was already too much"}
        rows.append(found)
    return rows


def _probe(profile: Profile) -> str | None:
    if remedy := absence(profile):
        return remedy
    _warm_up(profile)
    return None


def _warm_up(profile: Profile) -> None:
    """Load the solver, and have it read its options."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 2), initialize=0.5)
    m.objective = pyo.Objective(expr=(m.x - 1) ** 2)
    CompiledModel(m).solve(replace(profile, verbose=False))


def _measure(case: Case, target: str, known: Reference) -> dict[str, Any]:
    _warm_up(case.settings.profile)
    subject = case.subject(target)  # imports the formulation, which is no part of the timing
    row: dict[str, Any] = {}
    began = perf_counter()
    try:
        model = subject.build()
        row["build_seconds"] = perf_counter() - began
        cpu_began = _cpu_seconds()
        with subject.located():
            solution = optimise(model, case.settings, reuse=False)
    except (SolveError, TooLarge) as error:
        row |= {"status": getattr(error, "status", "too-large"), "message": error.cause}
        return row | {"total_seconds": perf_counter() - began, "peak_mb": peak_megabytes()}
    work = solution.work
    row |= {
        "total_seconds": perf_counter() - began,
        "cpu_seconds": _cpu_seconds() - cpu_began,
        "peak_mb": peak_megabytes(),
        "starts": solution.survey.starts,
        "status": solution.status,
        "message": solution.failure or "",
        "solves": work.solves,
        "iterations": work.iterations or None,  # some of Pyomo's solvers do not say
        "compile_seconds": work.seconds - work.solver_seconds - work.check_seconds,
        "solve_seconds": work.solver_seconds,
        "check_seconds": work.check_seconds,
    }
    return row | _accuracy(solution, known) | _shortfall(solution, known, case.settings.tol)


def _cpu_seconds() -> float:
    """Of this process, and of the solvers that it has run as programs."""
    times = os.times()
    return process_time() + times.children_user + times.children_system


def _shortfall(solution: Solution, known: Reference, tol: float) -> dict[str, str]:
    """A poorer local optimum passes every check, but is no solution to the problem."""
    worse = solution.system.sign * (known.gap(solution.objective) or 0)
    if not solution.verified or worse <= 10 * (tol + (known.uncertainty or 0)):
        return {}
    message = f"a local optimum, {solution.objective:.7g}, where the best known is {known.objective:.7g}"
    return {"status": INFERIOR, "message": message}


def _accuracy(solution: Solution, known: Reference) -> dict[str, Any]:
    checks, (size, violation) = solution.checks, solution.program_facts()
    found = {
        "elements": len(solution.mesh.widths),
        "points_per_element": len(solution.mesh.scheme.points),
        "edges": solution.mesh.edges,
        "variables": size,
        "objective": solution.objective,
        "violation": violation,
        "path_violation": float(checks["constraints"].value) if "constraints" in checks else None,
        "resimulation_gap": float(checks["resimulation_states"].value),
    }
    if known.states is not None:
        sizes = np.abs(known.states).max(axis=0)
        gaps = np.abs(sampled_states(solution) - known.states) / np.where(sizes > 1e-9, sizes, 1)
        found["error"] = found["state_error"] = float(gaps.max(initial=0))
    if (gap := known.gap(solution.objective)) is not None:
        found["error"] = abs(gap)
    return found
