"""What tells one batch from another, so that the answers to different questions are never mixed."""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import fields
from importlib import metadata

import hscopt
from hscopt.control.identity import identity
from hscopt.errors import InputError, SolveError
from hscopt.inputs.formulations import Formulations
from hscopt.solution.driver import first_problem
from hscopt.solution.problem import Problem
from hscopt.studies.case import Case

_FORMAT = 3  # of a journal's answers


def problem_of(case: Case, target: str) -> Problem:
    subject = case.subject(target)
    with subject.located():
        return first_problem(subject.read())


def is_shipped(case: Case, targets: Sequence[str]) -> bool:
    """Whether no code of the user's takes part."""
    own = any(target.lower().endswith(".py") for target in targets)
    return not own and case.formulations.digest == Formulations().digest


def digest(case: Case, targets: Sequence[str], probes: Sequence[Case], *more: object) -> str:
    """Covers the case, the software and `more`. A user's code may also read files, so it covers the model
    at the first of `probes` that has one; each answer carries its own. A target with none is refused."""
    facts = [getattr(case, field.name) for field in fields(case) if field.name != "formulations"]
    facts += [case.formulations.sources(), tuple(targets), hscopt.__version__, _FORMAT, *more]
    for package in ("pyomo", "casadi", "cyipopt", "cyipopt-wheels"):
        with suppress(metadata.PackageNotFoundError):
            facts.append(metadata.version(package))
    if not is_shipped(case, targets):
        facts += [_first_built(probes, target) for target in targets]
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:32]


def _first_built(probes: Sequence[Case], target: str) -> str | None:
    refusals = []
    for probe in probes:
        try:
            return identity(problem_of(probe, target).stated)
        except InputError as error:
            refusals.append(error)
        except SolveError as error:
            return error.status
    raise refusals[0]
