"""`hscopt.phase`."""

from collections.abc import Mapping, Sequence
from typing import Literal, Unpack

from hscopt.inputs.scenario_file import ScenarioSource
from hscopt.reporting.result import Result
from hscopt.studies.arguments import Location, Options, make_case, solving
from hscopt.studies.case import Values
from hscopt.studies.phase.study import phase_study


@solving
def phase(
    target: Location,
    state: Mapping[str, str | Sequence[float]] | None = None,
    parameters: Values = None,
    *,
    history: Literal["constant", "own"] = "constant",
    scenario: ScenarioSource | None = None,
    progress: bool = True,
    **options: Unpack[Options],
) -> Result:
    """The optimal controls, the value and the path from each of many starting states, and the thresholds
    at which the long run changes.

    state: one or two states, each with "LO:HI", "LO:HI:N", (LO, HI) or (LO, HI, N). By default the first
        state, over a range that holds its start and its steady states. The others start as the model says.
    history: for a delayed state, "constant" has it at its starting level all along; with "own" it has
        the model's history, and jumps at the start.

    The horizon is infinite if the model can have one; with `infinite=True`, any other model is refused.
    A start without a solution is a row with a `message`. Bad input raises InputError.
    """
    case, name = make_case(parameters, **options).including(target)
    return Result(phase_study(case.with_scenario(scenario), name, state, history, progress))
