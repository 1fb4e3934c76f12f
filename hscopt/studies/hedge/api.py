"""`hscopt.hedge`."""

from collections.abc import Iterable
from typing import Unpack

from hscopt.inputs.scenario_file import ScenarioSource
from hscopt.reporting.result import Result
from hscopt.studies.arguments import Location, Options, make_case, solving
from hscopt.studies.case import Values
from hscopt.studies.hedge.design import Design
from hscopt.studies.hedge.study import hedge_study


@solving
def hedge(
    scenario: ScenarioSource,
    target: Location | None = None,
    parameters: Values = None,
    *,
    learn_after: float | Iterable[float] | None = None,
    worst_share: float | None = None,
    draws: int | None = None,
    fresh: int | None = None,
    controls: str | Iterable[str] | None = None,
    seed: int = 0,
    level: float = 90,
    progress: bool = True,
    **options: Unpack[Options],
) -> Result:
    """Find the one path of the controls that is best across the draws of the scenario's [uncertainty] table.

    It is best on average, or with `worst_share` on average over that share of the worst draws (CVaR), and it
    meets the constraints in every draw. For each of `learn_after`, a time since the horizon's start, the
    draws also get controls of their own from then on. Discrete distributions are enumerated if they have no
    more combinations than `draws` (by default 100). Others are sampled (by default 30 times), and the
    policies then scored on `fresh` further draws. `controls` names Vars that are decisions, where an equation
    leaves a choice. `scenario` is a file, or a dictionary laid out like one. Failures are as in `solve`.
    """
    case = make_case(parameters, **options).with_scenario(scenario)
    design = Design.of(case, target, learn_after, worst_share, draws, fresh, controls, seed, level)
    return Result(hedge_study(design, progress))
