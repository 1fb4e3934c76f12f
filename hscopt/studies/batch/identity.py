"""What tells one batch from another, so that the answers to different questions are never mixed."""

import hashlib
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import fields
from importlib import metadata
from pathlib import Path

import numpy as np

import hscopt
from hscopt.control.reading import read_model
from hscopt.control.trees import variables_of
from hscopt.errors import InputError, SolveError
from hscopt.inputs.formulations import Formulations
from hscopt.solution.formulas import Formulas
from hscopt.solution.problem import Problem
from hscopt.studies.case import Case


def problem_of(case: Case, target: str) -> Problem:
    with case.blaming(target):
        return Problem(read_model(case.build(target)))


def is_shipped(case: Case, targets: Sequence[str]) -> bool:
    """Whether no code of the user's takes part."""
    own = any(target.lower().endswith(".py") for target in targets)
    return not own and case.formulations.digest == Formulations().digest


def digest(case: Case, targets: Sequence[str], probes: Sequence[Case], *more: object) -> str:
    """Covers the case, the software and `more`. A formulation may also read files or import modules:
    what it builds at each of the `probes` stands for those. A target that builds at none is refused."""
    facts = [getattr(case, field.name) for field in fields(case) if field.name != "formulations"]
    facts += [case.formulations.sources(), tuple(targets), hscopt.__version__, *more]
    for package in ("pyomo", "casadi", "cyipopt", "cyipopt-wheels"):
        with suppress(metadata.PackageNotFoundError):
            facts.append(metadata.version(package))
    if not is_shipped(case, targets):
        facts += [list(_built(probes, target)) for target in targets]
        facts.append(_neighbours(case))
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:32]


def _built(probes: Sequence[Case], target: str) -> Iterator[object]:
    refusals = []
    for probe in probes:
        try:
            problem = problem_of(probe, target)
        except InputError as error:
            refusals.append(error)
        except SolveError as error:
            yield error.status
        else:
            yield _signature(problem)
    if len(refusals) == len(probes):
        raise refusals[0]


def _signature(problem: Problem) -> object:
    """The model's formulas, those it only reports too, and its functions of time on a fine grid."""
    system, slots = problem.system, set(problem.slots)
    times = np.linspace(system.start, system.end, 2003)
    outputs = (tree for tree in system.outputs.values() if set(variables_of(tree)) <= slots)
    parts = [problem.running, problem.limits, problem.point_formulas, problem.point_limits]
    parts.append(Formulas(outputs, problem.slots))
    numbers = [part.constants(times) for part in parts]
    numbers += [lag.past(np.linspace(system.start - lag.delay, system.start, 203)) for lag in problem.lags]
    sampled = hashlib.sha256(b"".join(np.asarray(item).tobytes() for item in numbers)).hexdigest()
    return problem.fingerprint, [part.shapes for part in parts], system.times, sampled


def _neighbours(case: Case) -> dict[str, bytes]:
    """The modules that lie beside a formulation and have been imported in the plain way."""
    names = (Path(name).stem for name in case.formulations.sources())
    folders = {Path(case.formulations.path(name)).resolve().parent for name in names}
    return {
        path.name: path.read_bytes()
        for path in sorted(path for folder in folders for path in folder.glob("*.py"))
        if getattr(sys.modules.get(path.stem), "__file__", None) == str(path)
    }
