"""The hedged policy, beside the baseline's, beside learning later and beside knowing now."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import pandas as pd

from hscopt.errors import HscoptError
from hscopt.nlp.symbolic import Array
from hscopt.record import Record
from hscopt.solution.hedging import Hedge, Policy, Score
from hscopt.solution.solution import Solution
from hscopt.studies.batch.progress import Meter
from hscopt.studies.case import Case
from hscopt.studies.hedge.design import Design
from hscopt.studies.hedge.paths import fans, policy_table
from hscopt.studies.hedge.values import BASELINE, HEDGED, PERFECT, Scored, Valuation, learning, worst_checks
from hscopt.studies.run import run
from hscopt.studies.uncertainty.study import baseline as solved_baseline

_Found = TypeVar("_Found")


def hedge_study(design: Design, progress: bool) -> Record:
    case, target = design.unknowns.case, design.target
    usual = solved_baseline(case, target)
    baseline, subject = usual.solution, usual.subject
    with subject.located():
        hedge = Hedge(baseline, replace(case.settings, progress=progress), design.controls)
    dates = {after: hedge.date_after(after) for after in design.learn_after}

    def alone(name: str, drawn: Case) -> Score:
        return hedge.add(name, run(drawn, target).require_verified().solution)

    kept = _over(design, design.values, "draw", alone, progress)
    with subject.located():
        policies = dict(_policies(design, hedge, dates, *baseline.horizon))
    solved = {name: policy.solutions for name, policy in policies.items()}
    solved |= {learning(after): hedge.known for after in dates if learning(after) not in solved}
    solved[PERFECT] = hedge.known
    names = [design.name("draw", *item) for item in enumerate(design.values)]
    checks, failure = worst_checks(solved, names)

    inputs = {
        "target": target,
        **design.describe(),
        "learn_after": design.learn_after,
        "fresh": len(design.fresh),
    }
    inputs |= {"controls": design.controls, **case.describe([target]), "time_limit": case.settings.time_limit}
    inputs["uncertainty"] = {name: facts["distribution"] for name, facts in design.unknowns.facts.items()}
    data: dict[str, Any] = {"status": "unverified", "plan": target, **design.describe()}
    data |= {"uncertain": design.unknowns.facts, "checks": checks}
    record = Record("hedge", data, {}, inputs, case.formulations.sources(), case.files(), failure)
    if failure is None:
        valuation = Valuation(design, baseline.system.sign)
        scored = {BASELINE: Scored(kept)} | {name: valuation.scored(found) for name, found in solved.items()}
        checks["ordering"], record.failure = valuation.ordering(scored, 10 * case.settings.tol)
    if record.failure:
        data |= dict.fromkeys(("expected_objective", "perfect_information", "baseline_policy"))
        data["learning"] = [{"after": after, "expected_objective": None} for after in design.learn_after]
        return record

    hedged, focus = policies[HEDGED], subject.focus(baseline)
    figures, record.tables = valuation.in_sample(scored)
    data |= figures | {
        "status": "optimal",
        "sense": "maximise" if baseline.system.sign < 0 else "minimise",
        "start": baseline.horizon[0],
        "controls": hedge.controls,
        "alternatives": hedge.alternatives,
        "decisions": hedge.constants(hedged.solutions[0]),
        "baseline_decisions": hedge.constants(baseline),
        "starts": hedged.starts,
        "notes": hedge.notes(hedged),
        "labels": subject.labels(baseline),
        "fresh": None,
    }
    years = {
        focus.first_year,
        design.unknowns.case_at(design.values[0]).subject(target).focus(baseline).first_year,
    }
    data["first_year"] = years.pop() if len(years) == 1 else None
    record.tables["policy"] = policy_table(hedged.solutions[0], baseline, hedge.controls, data["first_year"])
    record.tables["fans"] = pd.concat(fans(solved, baseline, focus, design), ignore_index=True)
    if len(design.fresh):
        tried: dict[str, Solution | Policy] = {BASELINE: baseline, **policies}

        def score(_: str, drawn: Case) -> list[Score]:
            return hedge.scores(drawn.build(target), list(tried.values()))

        scores = zip(*_over(design, design.fresh, "fresh draw", score, progress), strict=True)
        data["fresh"], record.tables["fresh_draws"] = valuation.afresh(
            dict(zip(tried, map(Scored, scores), strict=True))
        )
    record.data = data | {name: value for name, value in data["outcomes"].items() if name not in data}
    return record


def _policies(
    design: Design, hedge: Hedge, dates: dict[float, float], start: float, end: float
) -> Iterator[tuple[str, Policy]]:
    """The latest date first: its policy is a start for the one before. To learn at the start is to know."""
    policy = hedge.best(design.risk, end)
    yield HEDGED, policy
    for after, date in reversed(dates.items()):
        if date == start:
            return
        if date < end and hedge.controls and all(each.verified for each in policy.solutions):
            policy = hedge.best(design.risk, date, policy)
        yield learning(after), policy


def _over(
    design: Design, values: Array, what: str, work: Callable[[str, Case], _Found], progress: bool
) -> Sequence[_Found]:
    """Do some work in each draw, given its name and its case. An error says in which it arose."""
    found = []
    with Meter(progress) as meter:
        meter.begin(f"Each {what}", 0, len(values))
        for index, point in enumerate(values):
            name, case = design.name(what, index, point), design.unknowns.case_at(point)
            try:
                found.append(work(name, replace(case, settings=replace(case.settings, progress=False))))
            except HscoptError as error:
                raise error.within(place=f"in {name}") from None
            meter.advance(1)
    return found
