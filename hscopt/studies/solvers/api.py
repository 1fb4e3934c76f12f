"""`hscopt.solvers`."""

from collections.abc import Sequence
from pathlib import Path

from hscopt.features import shipped
from hscopt.inputs.scenario_file import ScenarioSource
from hscopt.reporting.result import Result
from hscopt.studies.arguments import Location, make_case, targets_of
from hscopt.studies.case import Values
from hscopt.studies.solvers import design
from hscopt.studies.solvers.study import listing_study, solvers_study


def solvers(
    target: Location | Sequence[Location] | None = None,
    parameters: Values = None,
    *,
    solver: Location | Sequence[Location] | None = None,
    scheme: str | Sequence[str] | None = None,
    elements: int | str | Sequence[int | str] | None = None,
    points: int | str | Sequence[int | str] | None = None,
    tol: float | None = None,
    problem_set: bool = False,
    time_limit: float = 30,
    starts: int | None = None,
    cpu_time: bool = False,
    nl: bool = False,
    list_only: bool = False,
    jobs: int = 1,
    scenario: ScenarioSource | None = None,
    data: Location | None = None,
    formulations: Location | None = None,
) -> Result:
    """Run a plan or a file (by default a shipped one), or several, across solvers, schemes and meshes.

    solver: profiles, by name or file, or "pyomo:NAME"; by default all the shipped ones.
    elements: the sizes of fixed meshes, and "auto" for one that is refined until it meets `tol`.
    points: the numbers of Radau points in an element, and "auto" for what a solve would choose.
    problem_set: add the optimised shipped plans and the problems with known optima.
    time_limit: the seconds that one run may take.
    starts: how many a run searches from; by default one, or the usual search if there are several optima.
    cpu_time: rank the solvers by CPU time, which a busy machine disturbs less.
    nl: keep each discretised model as an `.nl` file, for `save` to write.
    list_only: only say which of the solvers are installed.
    data: the `.dat` file for an AbstractModel.
    jobs: how many runs at once. With more than one, they slow each other.

    A run that fails, crashes or hangs is a row of `runs`. The result is not `.ok` if no run finds a
    solution, or if a problem has no reference. Bad input, such as a misspelt option, raises InputError.
    """
    runs = design.Design.of(solver, scheme, elements, tol, time_limit, starts, cpu_time, points)
    if list_only:
        return Result(listing_study(runs))
    case = make_case(parameters, formulations=formulations, data=data).with_scenario(scenario)
    given = [target] if isinstance(target, str | Path) else list(target or [])
    case, targets = targets_of(
        case, [*(design.problem_set() if problem_set else []), *given], [shipped().BEST]
    )
    return Result(solvers_study(case, targets, runs, jobs, nl))
