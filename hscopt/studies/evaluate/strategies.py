"""The strategies of an evaluation: each plan kept to or solved again, and the rules."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from hscopt.errors import InputError, placed, unknown
from hscopt.inputs.feedback import Rule, Survey, review_dates
from hscopt.inputs.formulations import explained
from hscopt.inputs.values import number
from hscopt.solution.closed_loop.managers import Planner, RuleFollower
from hscopt.solution.closed_loop.world import World
from hscopt.studies.deadline import deadline
from hscopt.studies.run import Run

MOST_STRATEGIES = 24
# An error in a plan costs only its square, and surveys err by far more.
REPLAN_TOL = 1e-4


@dataclass(frozen=True)
class Strategy:
    """In the model of `target`: its plan, solved again after `every` if that is given; or a rule.

    A rule that is a name is one of the formulation's RULES, which only its own process can hold.
    """

    name: str
    target: str
    description: str
    every: float | None = None
    tol: float | None = None
    rule: Rule | str | None = None

    def manager(self, found: Run) -> Planner | RuleFollower:
        plan, settings = found.solution, found.case.settings
        if isinstance(self.rule, Rule):
            return RuleFollower(self.rule, self.rule.dates(*plan.horizon), plan.system)
        if self.rule is not None:
            function, every = _function_of(found, self.rule)
            return RuleFollower(function, review_dates(*plan.horizon, every), plan.system)
        dates = review_dates(*plan.horizon, self.every) if self.every else [plan.horizon[0]]
        # Where there are several optima, a shock may make another one the best.
        starts = settings.starts or (None if len(plan.optima) > 1 else 1)
        return Planner(
            plan, dates, replace(settings, tol=self.tol or max(settings.tol, REPLAN_TOL), starts=starts)
        )


def _function_of(found: Run, name: str) -> tuple[Callable[[float, Survey], Any], float]:
    given = found.subject.rules()[name]
    function, every = given if isinstance(given, tuple) and len(given) == 2 else (given, 1)
    if not callable(function):
        raise InputError(
            "it must be a function of (t, survey), or a pair of one and the years between reviews"
        )

    def rule(t: float, survey: Survey) -> Any:
        with explained(), deadline(found.case.settings.time_limit, f"the rule {name}"):
            return function(t, survey)

    return rule, number(every, "the time between its reviews", above=0)


def plan_strategies(found: Run, first: bool, every: float, tol: float | None) -> list[Strategy]:
    target, lead = found.target, "" if first else f"{found.target} "
    if not found.solution.controls:
        return [Strategy(target, target, "the model has no control, and runs by itself")]
    with placed(place="--replan-every"):
        review_dates(*found.solution.horizon, every)
    return [
        Strategy(f"{lead}committed", target, "the first plan, followed blindly"),
        Strategy(
            f"{lead}replanned", target, f"the plan, solved again every {every:g} from the survey", every, tol
        ),
    ]


def rule_strategies(host: Run, world: World, rules: Mapping[str, Rule], place: str) -> list[Strategy]:
    """The scenario's, then the formulation's own. Each has made its first decision, as a trial."""
    listed = [(Strategy(name, host.target, str(rule), rule=rule), place) for name, rule in rules.items()]
    for name in host.subject.rules():
        listed.append((Strategy(name, host.target, "a function in RULES", rule=name), host.subject.path))
    for strategy, where in listed:
        try:
            _try(strategy, host, world)
        except InputError as error:
            raise error.within(None if error.file else where, f'the rule "{strategy.name}"') from None
    return [strategy for strategy, _ in listed]


def _try(strategy: Strategy, host: Run, world: World) -> None:
    plan = host.solution
    if not strategy.name.strip() or not strategy.name.isprintable():
        raise InputError("a rule's name must be one line of text, and not empty")
    for state in strategy.rule.surveyed if isinstance(strategy.rule, Rule) else ():
        if state not in plan.states:
            raise InputError(f"it surveys an {unknown('state', state, plan.states)}")
    strategy.manager(host).decide(world.beginning, plan.horizon[1], world.limits)
