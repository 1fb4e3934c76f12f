"""`hscopt.evaluate`."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Unpack

from hscopt.features import shipped
from hscopt.inputs.scenario_file import ScenarioSource
from hscopt.reporting.result import Result
from hscopt.studies.arguments import Location, Options, Plans, make_case, solving, targets_of
from hscopt.studies.batch.arguments import Journalled, execution_of, for_batch
from hscopt.studies.case import Values
from hscopt.studies.evaluate.design import Request
from hscopt.studies.evaluate.study import evaluation


@solving
def evaluate(
    plans: Plans = None,
    scenario: ScenarioSource | None = None,
    parameters: Values = None,
    *,
    replan_every: float = 5,
    replicates: int = 100,
    below: Mapping[str, Any] | None = None,
    harvest: str | None = None,
    controls: str | Iterable[str] = (),
    seed: int = 0,
    level: float = 90,
    jobs: int | None = None,
    scheduler: str | None = None,
    checkpoint: Location | None = None,
    progress: bool = True,
    **options: Unpack[Options],
) -> Result:
    """Try strategies in closed loop, under the scenario's shocks, errors and unknown parameters.

    The strategies are the plan followed blindly ("committed"), the plan solved again after each
    `replan_every` years from the surveyed state ("replanned"), the same two for any further plans, and the
    scenario's rules. All meet the same shocks. `below` gives levels whose risk is wanted, by variable, and
    `harvest` names the path whose closures and variability are. `controls` names the Vars that a plan sets,
    where an equation leaves a choice. The other arguments are as in `uncertainty`.
    """
    case, rules = for_batch(make_case(parameters, **options)).with_scenario(scenario).split_rules()
    listed = [plans] if isinstance(plans, str | Path) else plans or ()
    plans = [plan for plan in listed if plan not in rules]  # a rule is tried unasked
    case, targets = targets_of(case, plans, case.scenario and case.scenario.plans or [shipped().BEST])
    named = (controls,) if isinstance(controls, str) else tuple(controls or ())
    request = Request(
        replan_every, replicates, seed, level, below or {}, harvest, named, options.get("tol"), rules
    )
    execution = execution_of(jobs, scheduler, checkpoint, progress, warm=False)
    return Journalled(evaluation(case, targets, request, execution), execution)
