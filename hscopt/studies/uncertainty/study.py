"""The plans over random draws of the parameters."""

import base64
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from hscopt.errors import SolveError
from hscopt.inputs.distributions import latin_hypercube
from hscopt.inputs.values import level_of, whole
from hscopt.nlp.symbolic import Array
from hscopt.record import Record
from hscopt.solution.following import Commitment
from hscopt.solution.solution import Solution
from hscopt.studies.batch.rows import Rows, batch_record, table_of
from hscopt.studies.batch.runner import MOST_POINTS, Answers, Batch, Execution, solve_batch
from hscopt.studies.case import Case
from hscopt.studies.outcomes import figures_of
from hscopt.studies.run import Run, run
from hscopt.studies.subject import Focus
from hscopt.studies.unknowns import Unknowns

_FAN_TIMES = 126


@dataclass(frozen=True)
class _Tracer:
    """What a draw adds to its row: its paths in focus, and the regret."""

    focus: dict[str, Focus]
    committed: str | None
    commitment: Commitment | None

    def times(self, target: str) -> Array:
        return np.linspace(*self.focus[target].span, _FAN_TIMES)

    def __call__(self, case: Case, target: str, solution: Solution) -> dict[str, Any]:
        times, names, (start, end) = self.times(target), self.focus[target].names, solution.known_span
        inside = (times >= start) & (times <= end)
        paths = np.full((len(times), len(names)), np.nan, "<f4")
        if inside.any():
            paths[inside] = solution.values(names, times[inside])
        more: dict[str, Any] = {"paths": base64.b64encode(paths.tobytes()).decode()}
        if self.commitment and target == self.committed:
            try:
                more["regret"] = self.commitment.follow(solution, case.settings)._asdict()
            except SolveError as error:
                more["regret"] = {"message": error.cause}
        return more


def uncertainty_study(
    case: Case, targets: tuple[str, ...], draws: int, seed: int, level: float, execution: Execution
) -> Record:
    draws, seed = whole(draws, "--draws", 2, MOST_POINTS), whole(seed, "--seed", 0, 2**63)
    level = level_of(level, least=50)
    uncertain, values = draw_parameters(case, targets, draws, seed)
    usual = {target: baseline(case, target) for target in targets}
    tracer = _tracer(usual)
    order = [(point, targets) for point in range(len(values))]
    answers = solve_batch(Batch(case, targets, tuple(uncertain), values, order, tracer), execution)

    shares = np.array([50 - level / 2, 25, 50, 75, 50 + level / 2]) / 100
    with closing(answers.journal):
        rows = Rows.of(answers, "draw")
        table = table_of(rows.keys, rows.rows)
        used = table[(table["message"] == "").groupby(table["draw"]).transform("all")]
        points = (used["draw"].unique() - 1).tolist()
        tables = {"draws": table}
        if points:
            tables["summary"] = pd.DataFrame(_intervals(used, usual, shares))
            tables["fans"] = pd.concat(_fans(answers, tracer, usual, points, shares), ignore_index=True)
        if points and tracer.committed:
            tables["regret"] = _regrets(answers, tracer.committed, points)
    if beats := list(_beats(used, usual, case.settings.path_limit)):
        tables["beats"] = pd.DataFrame(beats)

    settings = {"draws": draws, "seed": seed, "level": level}
    distributions = {name: facts["distribution"] for name, facts in uncertain.items()}
    record = batch_record("uncertainty", answers, rows, settings | {"uncertainty": distributions})
    record.tables = tables
    # A calendar is drawn only if every plan has the same one, in the first draw as in the baseline.
    drawn = answers.batch.case_at(0)
    years = {each.subject(t).focus(usual[t].solution).first_year for each in (case, drawn) for t in targets}
    record.data |= settings | {
        "draws_used": len(points),
        "uncertain": uncertain,
        "first_year": years.pop() if len(years) == 1 else None,
        "intervals": tables["summary"].to_dict("records") if points else [],
        "beats": beats,
        "regret": _regret(tables["regret"], tracer, shares) if "regret" in tables else None,
    }
    return record


def draw_parameters(
    case: Case, targets: Sequence[str], draws: int, seed: int
) -> tuple[dict[str, Any], Array]:
    """What is uncertain, by name as typed, and a row of values for each draw."""
    unknowns = Unknowns.of(case, targets)
    return unknowns.facts, unknowns.possible(latin_hypercube(unknowns.distributions, draws, seed))


def baseline(case: Case, target: str) -> Run:
    try:
        return run(case, target).require_verified()
    except SolveError as error:
        raise SolveError(f"the baseline has no verified solution: {error}", error.status) from None


def _tracer(usual: dict[str, Run]) -> _Tracer:
    focus = {target: found.subject.focus(found.solution) for target, found in usual.items()}
    ranked = [found for found in usual.values() if found.solution.controls and found.subject.regret_rank]
    chosen = max(ranked, key=lambda found: found.subject.regret_rank, default=None)
    return (
        _Tracer(focus, chosen.target, Commitment.of(chosen.solution))
        if chosen
        else _Tracer(focus, None, None)
    )


def _spread(values: Any, shares: Array) -> dict[str, float]:
    lower, _, median, _, upper = np.quantile(values, shares).tolist()
    return {"mean": float(np.mean(values)), "lower": lower, "median": median, "upper": upper}


def _intervals(used: pd.DataFrame, usual: dict[str, Run], shares: Array) -> Iterator[dict[str, Any]]:
    for target, found in usual.items():
        baseline, rows = figures_of(found.row, used.loc[:, :"plan"]), used[used["plan"] == target]
        for key in rows.loc[:, "objective":].select_dtypes("float"):
            if len(values := rows[key].dropna()):
                level = baseline.get(key, (None, None))[1]
                known = {"plan": target, "figure": key, "baseline": np.nan if level is None else level}
                yield known | _spread(values, shares) | {"draws": len(values)}


def _fans(
    answers: Answers, tracer: _Tracer, usual: dict[str, Run], points: list[int], shares: Array
) -> Iterator[pd.DataFrame]:
    for target, (_, names, _) in tracer.focus.items():
        times = tracer.times(target)
        for column, name in enumerate(names):  # one at a time, to hold few draws' paths in memory
            paths = np.empty((len(points), len(times)), "<f4")
            for row, point in enumerate(points):
                stored = base64.b64decode(answers.journal.get(point, target)["more"]["paths"])
                paths[row] = np.frombuffer(stored, "<f4")[column :: len(names)]
            bands = np.quantile(paths, shares, axis=0).astype(float)
            labels = ("lower", "lower_quartile", "median", "upper_quartile", "upper")
            fan = {
                "plan": target,
                "variable": name,
                "t": times,
                "baseline": usual[target].solution(name, times),
            }
            yield pd.DataFrame(fan | dict(zip(labels, bands, strict=True)))


def _beats(used: pd.DataFrame, usual: dict[str, Run], accuracy: float) -> Iterator[dict[str, Any]]:
    """By the headline figure, or by objectives of one sense. A lead within the accuracy is a tie."""
    headlines = [found.subject.headline for found in usual.values() if found.subject.headline in used]
    key = next((name for name in headlines if name != "objective"), "objective")
    senses = {-found.solution.system.sign for found in usual.values()} if key == "objective" else {1}
    if used.empty or len(senses) > 1:
        return
    totals = senses.pop() * used.pivot(index="draw", columns="plan", values=key).dropna(axis=1)
    for plan, other in permutations([target for target in usual if target in totals], 2):
        lead = totals[plan] - totals[other]
        wins = lead > accuracy * totals[[plan, other]].abs().max(axis=1)
        yield {"plan": plan, "other": other, "probability": wins.mean(), "mean_lead": lead.mean()}


def _regrets(answers: Answers, target: str, points: list[int]) -> pd.DataFrame:
    blank = {"followed": np.nan, "regret": np.nan, "breaks_a_limit": False, "message": ""}
    found = (answers.journal.get(point, target) for point in points)
    return pd.DataFrame(
        {
            "draw": answer["point"] + 1,
            "optimal": answer["row"]["objective"],
            **blank,
            **answer["more"]["regret"],
        }
        for answer in found
    )


def _regret(table: pd.DataFrame, tracer: _Tracer, shares: Array) -> dict[str, Any]:
    known = table["regret"].dropna()
    return {
        "plan": tracer.committed,
        "draws": len(known),
        "breaking_a_limit": int(table["breaks_a_limit"].sum()),
        **(_spread(known, shares) | {"largest": known.max()} if len(known) else {}),
    }
