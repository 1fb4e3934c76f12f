"""Strategies over the replicates: their figures, their paired differences, and the fans of their paths."""

from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from hscopt.nlp.symbolic import Array
from hscopt.record import Record
from hscopt.studies.batch.runner import Answers, Batch, Execution, solve_batch
from hscopt.studies.case import Case
from hscopt.studies.evaluate.design import Design, Request, designed
from hscopt.studies.evaluate.measures import labels_of
from hscopt.studies.evaluate.replicate import Trial, paths_of
from hscopt.studies.evaluate.strategies import Strategy

_BALANCE = 1e-4
_KEYS = ("replicate", "strategy", "message")


def evaluation(case: Case, targets: tuple[str, ...], request: Request, execution: Execution) -> Record:
    design = designed(case, targets, request)
    request, loop, models = design.request, design.replicates, tuple(design.runs)
    count = len(design.values)
    order = [(replicate, (target,)) for replicate in range(count) for target in models]
    answers = solve_batch(
        Batch(case, models, tuple(design.uncertain), design.values, order, instead=loop), execution
    )
    shares = np.array([50 - request.level / 2, 25, 50, 75, 50 + request.level / 2]) / 100
    trials: dict[str, list[Trial]] = {}
    fans: list[pd.DataFrame] = []
    with closing(answers.journal):
        for strategy in loop.strategies:  # one at a time, to hold few paths in memory
            trials[strategy.name] = [_trial(answers, strategy, replicate) for replicate in range(count)]
            fans += _fans(design, strategy, trials[strategy.name], shares)
    figures = {
        name: pd.DataFrame([_figures(trial) for trial in own], dtype=float) for name, own in trials.items()
    }
    spreads = {
        name: {key: _spread(values.dropna().to_numpy(), shares) for key, values in table.items()}
        for name, table in figures.items()
    }
    first = design.runs[targets[0]]
    names = list(dict.fromkeys(key for spread in spreads.values() for key in spread))
    headline = first.subject.headline if first.subject.headline in names else "objective"
    sense = -first.solution.system.sign if headline == "objective" else 1.0
    differences = list(_differences(design, figures, shares, headline))
    failed = _failed_replans(trials)
    summary = [
        {"strategy": name, "figure": key, **facts}
        for name, own in spreads.items()
        for key, facts in own.items()
    ]
    tables = {"replicates": _replicates(design, trials, figures), "failed_replans": failed}
    tables |= {"summary": pd.DataFrame(summary), "paired_differences": pd.DataFrame(differences)}
    tables["fans"] = pd.concat(fans, ignore_index=True) if fans else pd.DataFrame()
    settings: dict[str, Any] = {
        "replan_every": request.replan_every,
        "replicates": count,
        "seed": request.seed,
        "level": request.level,
    }
    settings |= {
        "below": loop.watch.levels,
        "harvest": loop.watch.harvest,
        "controls": design.controls,
        **loop.randomness.describe(),
    }
    labels = {k: v for found in design.runs.values() for k, v in found.subject.labels(found.solution).items()}
    years = {focus.first_year for focus in loop.focus.values()}
    checks, failure = _checks(design, trials)
    data = {
        "plans": list(targets),
        "strategies": spreads,
        "differences": differences,
        "replans": {
            name: {
                "tried": sum(t.get("replans", 0) for t in trials[name]),
                "failed": int((failed["strategy"] == name).sum()),
            }
            for name in (strategy.name for strategy in loop.strategies if strategy.every)
        },
        "about": {
            s.name: {"plan": s.target, "rule": s.rule is not None, "description": s.description}
            for s in loop.strategies
        },
        **settings,
        "uncertain": design.uncertain,
        "headline": headline,
        "sense": "maximize" if sense > 0 else "minimize",
        "parts": [part for part in first.subject.parts if part in names],
        "without_noise": {target: found.summary.get(headline) for target, found in design.runs.items()},
        "span": list(loop.focus[targets[0]].span),
        "first_year": years.pop() if len(years) == 1 else None,
        "figures": dict.fromkeys(names, "outcome"),
        "labels": labels_of(loop.watch, loop.focus[targets[0]].span) | labels,
        "description": case.scenario.description if case.scenario else "",
        "checks": checks,
        "work": {"resumed": answers.work["resumed"]},
        "warnings": [*design.warnings, *_warnings(trials, failed)],
    }
    inputs = {
        "plans": list(targets),
        **settings,
        **case.describe(models),
        "time_limit": case.settings.time_limit,
    }
    inputs["uncertainty"] = {name: facts["distribution"] for name, facts in design.uncertain.items()}
    tables = {name: table for name, table in tables.items() if len(table)}
    return Record("evaluate", data, tables, inputs, case.formulations.sources(), case.files(), failure)


def _trial(answers: Answers, strategy: Strategy, replicate: int) -> Trial:
    answer = answers.get(replicate, strategy.target)
    return answer["more"][strategy.name] if answer["more"] else Trial(message=answer["row"]["message"])


def _figures(trial: Trial) -> dict[str, float]:
    counted = {"failed_replans": float(len(trial["failed_replans"]))} if "replans" in trial else {}
    return trial.get("figures", {}) | counted


def _spread(values: Array, shares: Array) -> dict[str, Any]:
    low, _, median, _, high = np.quantile(values, shares).tolist()
    error = float((values - values[0]).std(ddof=1) / np.sqrt(len(values))) if len(values) > 1 else None
    ends = {"low": low, "median": median, "high": high}
    return {"mean": float(values.mean()), **ends, "standard_error": error, "replicates": len(values)}


def _differences(
    design: Design, figures: dict[str, pd.DataFrame], shares: Array, headline: str
) -> Iterator[dict[str, Any]]:
    """Each strategy less each earlier one, replicate by replicate. A gap within the accuracy is a tie."""
    for earlier, later in combinations(design.replicates.strategies, 2):
        signs = {design.runs[strategy.target].solution.system.sign for strategy in (earlier, later)}
        unlike = earlier.target != later.target and (headline != "objective" or len(signs) > 1)
        accuracy = design.runs[later.target].case.settings.tol * 10
        gaps = figures[later.name] - figures[earlier.name]
        for key in (key for key in figures[later.name] if not (unlike and key == "objective")):
            if len(gap := gaps[key].dropna()):
                tie = accuracy * figures[later.name][key][gap.index].abs()
                yield {
                    "strategy": later.name,
                    "other": earlier.name,
                    "figure": key,
                    **_spread(gap.to_numpy(), shares),
                    "share_higher": float((gap > tie).mean()),
                    "share_lower": float((gap < -tie).mean()),
                }


def _fans(design: Design, strategy: Strategy, trials: list[Trial], shares: Array) -> list[pd.DataFrame]:
    """Takes the paths out of the trials."""
    paths = np.array([paths_of(trial) for trial in trials if "paths" in trial])
    for trial in trials:
        trial.pop("paths", None)
    times, plan = design.replicates.times(strategy.target), design.runs[strategy.target].solution
    fans = []
    for column, name in enumerate(design.replicates.focus[strategy.target].names if len(paths) else ()):
        bands = np.quantile(paths[:, :, column], shares, axis=0).astype(float)
        fan = {"strategy": strategy.name, "variable": name, "t": times, "planned": plan(name, times)}
        fan |= zip(("low", "lower_quartile", "median", "upper_quartile", "high"), bands, strict=True)
        fans.append(pd.DataFrame(fan | {"first_replicate": paths[0, :, column].astype(float)}))
    return fans


def _replicates(
    design: Design, trials: dict[str, list[Trial]], figures: dict[str, pd.DataFrame]
) -> pd.DataFrame:
    drawn = pd.DataFrame(design.values, columns=[name + "_" * (name in _KEYS) for name in design.uncertain])
    parts = []
    for name, own in trials.items():
        keys = pd.DataFrame({"replicate": np.arange(len(own)) + 1, "strategy": name})
        found = figures[name].rename(columns=lambda key: key + "_" * (key in (*_KEYS, *drawn)))
        parts.append(
            pd.concat([keys, drawn, found], axis=1).assign(message=[t.get("message", "") for t in own])
        )
    table = pd.concat(parts).sort_values("replicate", kind="stable", ignore_index=True)
    return table[[*table.columns.drop("message"), "message"]]


def _failed_replans(trials: dict[str, list[Trial]]) -> pd.DataFrame:
    rows = [
        (name, replicate, time, message)
        for name, own in trials.items()
        for replicate, trial in enumerate(own, 1)
        for time, message in trial.get("failed_replans", ())
    ]
    return pd.DataFrame(rows, columns=["strategy", "replicate", "t", "message"])


def _checks(design: Design, trials: dict[str, list[Trial]]) -> tuple[dict[str, Any], str | None]:
    every = [
        (name, replicate, trial) for name, own in trials.items() for replicate, trial in enumerate(own, 1)
    ]
    lost = [(name, replicate, trial["message"]) for name, replicate, trial in every if "message" in trial]
    imbalance = max(trial.get("imbalance", 0.0) for _, _, trial in every)
    checks: dict[str, Any] = {}
    for name, value, limit, detail in (
        ("replicates", len(lost), 0, "runs of a strategy that could not be followed to the end"),
        (
            "accounts",
            imbalance,
            _BALANCE,
            "largest relative gap between the integrated objective and its paths",
        ),
    ):
        checks[name] = {"passed": bool(value <= limit), "value": value, "limit": limit, "detail": detail}
    for target, found in design.runs.items():
        for name, check in found.row["checks"].items():
            if name not in checks or check["value"] > checks[name]["value"]:
                checks[name] = check | {"detail": f"the first plan of {target}: {check['detail']}"}
    if lost:
        name, replicate, message = lost[0]
        return (
            checks,
            f"{len(lost):,} of {len(every):,} runs failed. First, {name} in replicate {replicate}: {message}",
        )
    return checks, None if checks["accounts"]["passed"] else "the true system was not integrated accurately"


def _warnings(trials: dict[str, list[Trial]], failed: pd.DataFrame) -> Iterator[str]:
    for name, own in trials.items():
        if lost := sum("message" in trial for trial in own):
            yield (
                f"{name} could not be followed to the end in {lost:,} of {len(own):,} replicates. "
                "Its figures leave those out, and so may flatter it."
            )
        if len(rows := failed[failed["strategy"] == name]):
            first, tried = rows.iloc[0], sum(trial.get("replans", 0) for trial in own)
            yield (
                f"{name}: {len(rows):,} of {tried:,} re-plans failed, and kept the last plan. First, at "
                f"t = {first['t']:g} in replicate {first['replicate']}: {first['message'].rstrip('.')}."
            )
        if broken := Counter(limit for trial in own for limit in trial.get("broken", ())).most_common(3):
            counts = ", and ".join(f"{limit} in {count:,}" for limit, count in broken)
            yield f"{name} breaks {counts} of {len(own):,} replicates. Its figures put no price on that."
