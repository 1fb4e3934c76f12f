"""`hscopt.steady`."""

from collections.abc import Iterable, Mapping

from hscopt.inputs.scenario_file import ScenarioSource
from hscopt.reporting.result import Result
from hscopt.studies.arguments import Location, make_case
from hscopt.studies.case import Values
from hscopt.studies.steady.study import steady_study


def steady(
    target: Location,
    parameters: Values = None,
    *,
    vary: Mapping[str, str | Iterable[float]] | None = None,
    scenario: ScenarioSource | None = None,
    data: Location | None = None,
    formulations: Location | None = None,
) -> Result:
    """Every steady state of a plan or a file that a search finds, with its roots, stability and derivatives.

    vary: one parameter and its range, as for `--vary`: `{"b": "0.4:0.8"}`. This adds the branches of steady
        states, and their `bifurcations`.

    `steady_states` is empty if there is none, as under endless growth. A model that never stops changing
    with time raises InputError.
    """
    case = make_case(parameters, formulations=formulations, data=data).with_scenario(scenario)
    return Result(steady_study(*case.including(target), vary or {}))
