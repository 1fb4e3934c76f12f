"""What an evaluation will try, with all that a user asked for checked before the first replicate."""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hscopt.control.reading import read_model
from hscopt.errors import InputError, SolveError, placed, unknown
from hscopt.inputs.feedback import Rule, read_rule
from hscopt.inputs.values import level_of, number, whole
from hscopt.nlp.symbolic import Array
from hscopt.solution.closed_loop.world import Chance, World
from hscopt.studies.case import Case
from hscopt.studies.evaluate.randomness import read_randomness, vetted
from hscopt.studies.evaluate.replicate import Replicates
from hscopt.studies.evaluate.strategies import MOST_STRATEGIES, Strategy, plan_strategies, rule_strategies
from hscopt.studies.run import Run
from hscopt.studies.subject import Watch
from hscopt.studies.uncertainty.study import baseline, draw_parameters

MOST_REPLICATES = 20_000


class Request(NamedTuple):
    """As the user gave it. `rules` are those that the case had in keys of its own."""

    replan_every: float
    replicates: int
    seed: int
    level: float
    below: Mapping[str, Any]
    harvest: str | None
    controls: tuple[str, ...]
    tol: float | None
    rules: Mapping[str, Rule]


@dataclass
class Design:
    """`values` has a row for each replicate, and a column for each `uncertain` parameter."""

    request: Request
    runs: dict[str, Run]
    uncertain: dict[str, Any]
    values: Array
    replicates: Replicates
    controls: list[str]
    warnings: list[str]


def designed(case: Case, targets: tuple[str, ...], request: Request) -> Design:
    request = _checked(case, request)
    tables, place = (case.scenario.evaluation, case.scenario.place) if case.scenario else ({}, "--scenario")
    with placed(place):
        rules = [*request.rules.items()]
        rules += [
            (n, read_rule(f"rules.{n}", t, case.reader.level)) for n, t in tables.get("rules", {}).items()
        ]
    uncertain, values = dict[str, Any](), np.zeros((request.replicates, 0))
    if case.scenario and case.scenario.uncertainty:
        uncertain, values = draw_parameters(case, targets, request.replicates, request.seed)
    runs = {target: baseline(case, target) for target in targets}
    first, strategies = runs[targets[0]], list[Strategy]()
    for found in runs.values():
        strategies += plan_strategies(found, found is first, request.replan_every, request.tol)
    host = first.subject.host_of_rules if rules or first.subject.rules() else first.target
    runs[host] = runs.get(host) or baseline(case, host)
    _require_distinct(
        [*(s.name for s in strategies), *(name for name, _ in rules), *runs[host].subject.rules()]
    )
    calm = {t: World(r.solution.system, r.solution, Chance(), request.controls) for t, r in runs.items()}
    controls = list(dict.fromkeys(name for world in calm.values() for name in world.limits.controls))
    for name in set(request.controls) - set(controls):
        plain = [own for own, path in first.solution.system.paths.items() if path.kind == "plain"]
        raise InputError(
            f"--control takes a Var over time that is not a state: {unknown('one', str(name), plain)}"
        )
    strategies += rule_strategies(runs[host], calm[host], dict(rules), place)
    with placed(place):
        randomness = read_randomness(tables, list(runs.values()), controls, request.seed)
        drawn = {
            facts["parameter"]: column for facts, column in zip(uncertain.values(), values.T, strict=True)
        }
        warnings = vetted(randomness, list(runs.values()), drawn, request.replicates)
        _require_one_horizon(case, runs, dict(zip(uncertain, values[0].tolist(), strict=True)))
    if not randomness and not uncertain:
        values = values[:1]
        warnings.append("Nothing is random, so one replicate stands for all; give a scenario with [shocks].")
    watch = _watch(first, request, tables.get("risk_levels", {}), place)
    focus = {target: found.subject.focus(found.solution) for target, found in runs.items()}
    size = max(_size(found, watch.harvest) for found in runs.values())
    replicates = Replicates(case.values, tuple(strategies), randomness, watch, focus, size, request.controls)
    for strategy in strategies:
        warnings += _caveats(replicates, strategy, runs[strategy.target], calm[strategy.target])
    return Design(request, runs, uncertain, values, replicates, controls, list(dict.fromkeys(warnings)))


def _checked(case: Case, request: Request) -> Request:
    if case.settings.infinite:
        raise InputError(
            "--infinite cannot be evaluated, as each replicate must end; leave it out, and give the model "
            "a horizon after which little is left to count"
        )
    return request._replace(
        replan_every=number(request.replan_every, "--replan-every", above=0),
        replicates=whole(request.replicates, "--replicates", 1, MOST_REPLICATES),
        seed=whole(request.seed, "--seed", 0, 2**63),
        level=level_of(request.level, least=50),
    )


def _require_distinct(names: list[str]) -> None:
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(f'two strategies are named "{name}"; rename the rule')
    if len(names) > MOST_STRATEGIES:
        raise InputError(f"{len(names)} strategies; an evaluation may have {MOST_STRATEGIES}")


def _require_one_horizon(case: Case, runs: Mapping[str, Run], draw: Mapping[str, float]) -> None:
    """Refuse at once what every replicate would."""
    for target, found in runs.items() if draw else ():
        with placed(place="[uncertainty]"), suppress(SolveError):
            World(read_model(case.with_values(draw).build(target)), found.solution, Chance())


def _watch(found: Run, request: Request, in_scenario: Mapping[str, Any], place: str) -> Watch:
    """An option wins over the scenario, and that over the formulation."""
    own, names = found.subject.watch(found.solution), found.solution.names
    sources = (("--below", request.below), (f"{place}, [risk_levels]", in_scenario))
    where, given = next(
        (pair for pair in sources if pair[1]), (f"{found.subject.path}, RISK_LEVELS", own.levels)
    )
    with placed(where):
        if not isinstance(given, Mapping):
            raise InputError(f"give a level for each name, as in {{'{names[0]}': 1}}")
        for name in given.keys() - set(names):
            raise InputError(unknown("variable or expression", str(name), names))
        levels = {name: found.case.reader.level(name, value, name) for name, value in given.items()}
    harvest = request.harvest or own.harvest
    if harvest is not None and harvest not in names:
        where = "--harvest" if request.harvest else f"{found.subject.path}, HARVEST"
        raise InputError(unknown("variable or expression", str(harvest), names), place=where)
    return Watch(levels, harvest)


def _size(found: Run, name: str | None) -> float:
    """The usual size of a path. Its peak will not do: a plan may end in a rush."""
    solution = found.solution
    times = np.linspace(*solution.horizon, 501)
    return float(np.abs(solution(name, times)).mean()) if name in solution.names else 0.0


def _caveats(replicates: Replicates, strategy: Strategy, found: Run, calm: World) -> Iterator[str]:
    """Of a plan. With nothing random, keeping to it should give its optimum."""
    plan, target = found.solution, found.target
    if strategy.rule or not plan.controls or plan.objective is None:
        return
    if chosen := plan.as_read.free:
        yield f"Every strategy keeps the first plan's choice of {', '.join(chosen)}."
    if tied := found.subject.tied_to_its_start:
        yield f"{target} keeps {tied} as first worked out, whatever the surveys find."
    if strategy.every:
        if strategy.every >= np.ptp(plan.horizon):
            yield "The horizon ends before the first re-plan; give a shorter --replan-every."
        return
    trial = replicates.trial(strategy, calm, found, found.subject)
    reached = trial.get("figures", {}).get("objective", np.nan)
    allowed = 10 * found.case.settings.path_limit * max(abs(plan.objective), 1e-6)
    if not abs(reached - plan.objective) <= allowed:
        ends = (
            f"fails ({trial['message']})"
            if "message" in trial
            else f"gives {reached:.6g}, not {plan.objective:.6g}"
        )
        yield (
            f"Even with no shocks, keeping to the plan of {target} {ends}: its dynamics magnify the smallest "
            "error. Re-plans must come before one has grown."
        )
