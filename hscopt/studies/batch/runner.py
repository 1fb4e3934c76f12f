"""Solving every point of a batch once, and making sure that starting from neighbours changed nothing."""

import math
import uuid
from collections import Counter, deque
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from time import sleep
from typing import Any

import numpy as np

from hscopt.errors import InputError
from hscopt.nlp.symbolic import Array
from hscopt.studies.batch.identity import digest, is_shipped
from hscopt.studies.batch.journal import Answer, Journal
from hscopt.studies.batch.progress import Meter
from hscopt.studies.batch.task import Instead, Task
from hscopt.studies.batch.workers import Pool, WorkerDied, pool_of
from hscopt.studies.case import Case, Measure
from hscopt.studies.outcomes import Row, published
from hscopt.studies.pool import job_count

MOST_POINTS = 100_000
_POINTS_A_WORKER = 4  # fewer do not repay the start of a process
_POINTS_A_SPOT_CHECK, _MOST_SPOT_CHECKS = 150, 20
_DIED = "the worker process died twice at this point, perhaps for lack of memory"

Item = tuple[int, tuple[str, ...]]  # a point, and the targets to solve there


@dataclass
class Execution:
    """How a batch is run. Only `warm` can touch the answers; None is warm for the shipped models alone."""

    jobs: int | None = None
    scheduler: str | None = None
    folder: Path | None = None
    progress: bool = False
    warm: bool | None = None
    journal: Path | None = field(default=None, init=False)  # for whoever saves the result to discard


@dataclass
class Batch:
    """`values` has a row for each point and a column for each of `names`. `order` puts neighbours together.

    `measure` adds to each verified answer.
    """

    case: Case
    targets: tuple[str, ...]
    names: tuple[str, ...]
    values: Array
    order: Sequence[Item]
    measure: Measure | None = None
    # What then goes over the answers and their outlines, while the workers are still there.
    review: "Callable[[Answers, Pool, Meter], None] | None" = None
    instead: Instead | None = None  # its repr must tell it from any other

    def point(self, index: int) -> dict[str, float]:
        return dict(zip(self.names, self.values[index].tolist(), strict=True))

    def case_at(self, index: int) -> Case:
        return self.case.with_values(self.point(index))


@dataclass
class Answers:
    batch: Batch
    journal: Journal
    work: dict[str, Any]
    warnings: list[str]
    # Kept out of the journal: a resumed run reviews the same first answers, and so ends with the same rows.
    revised: dict[tuple[int, str], Answer] = field(default_factory=dict)

    def get(self, point: int, target: str) -> Answer:
        return self.revised.get((point, target)) or self.journal.get(point, target)

    def __iter__(self) -> Iterator[Answer]:
        for point in range(len(self.batch.values)):
            for target in self.batch.targets:
                yield self.get(point, target)


def solve_batch(batch: Batch, execution: Execution) -> Answers:
    """Answer every point. The journal is left open for reading."""
    case, count, jobs = batch.case, len(batch.values), execution.jobs
    workers: int | None = job_count(jobs)
    if execution.scheduler is not None:
        workers = jobs
    warm = is_shipped(case, batch.targets) if execution.warm is None else execution.warm
    probes = [case] + [batch.case_at(point) for point in sorted({0, count // 2, count - 1})]
    key = digest(
        case, batch.targets, probes, batch.names, batch.values.tobytes(), batch.instead or batch.measure, warm
    )
    journal = Journal(execution.folder, key)
    execution.journal = journal.path
    # A user's code may read files, so a kept row counts only if its model is still the one that is built.
    identify = journal.path is not None and not is_shipped(case, batch.targets)
    total, items = count * len(batch.targets), batch.order if identify else _items(batch, journal, done=False)
    if workers and execution.scheduler is None:
        workers = min(workers, len(items) if jobs else len(items) // _POINTS_A_WORKER)
    with (
        _abandoned_on_failure(journal),
        Meter(execution.progress) as meter,
        pool_of(workers, execution.scheduler) as pool,
    ):
        dispatcher = _Dispatcher(batch, pool, meter, identify)
        if identify and len(journal):
            _drop_stale(dispatcher, journal)
        if resumed := len(journal):
            meter.say(f"Resuming: {resumed} of {total} rows are done.")
        elif journal.has_other_runs:
            meter.say(f"The unfinished run in {execution.folder} had other inputs; starting afresh.")
        try:
            meter.begin("Solving", resumed, total)
            dispatcher.solve(_items(batch, journal, done=False), journal.add, warm)
            work, warnings = _spot_check(dispatcher, journal)
            answers = Answers(batch, journal, {"resumed": resumed, **work}, warnings)
            if batch.review:
                batch.review(answers, pool, meter)
        except KeyboardInterrupt:
            advice = "run the same command to go on" if journal.path else "with --out they would be kept"
            meter.say(f"{len(journal)} of {total} rows are done; {advice}.")
            raise
    return answers


def _items(batch: Batch, journal: Journal, done: bool) -> list[Item]:
    return [
        (p, some) for p, all in batch.order if (some := tuple(t for t in all if journal.has(p, t) == done))
    ]


def _drop_stale(dispatcher: "_Dispatcher", journal: Journal) -> None:
    """Build the model of each finished row again. One that has changed casts doubt on all the rows."""
    rows = [
        (point, target) for point, targets in _items(dispatcher.batch, journal, True) for target in targets
    ]
    kept = {row: model for row in rows if (model := journal.get(*row).get("model"))}
    changed: list[Answer] = []

    def compare(answer: Answer) -> None:
        if answer.get("model") != kept[answer["point"], answer["plan"]]:
            changed.append(answer)

    dispatcher.meter.begin("Checking the finished rows", 0, len(kept))
    dispatcher.solve([(point, (target,)) for point, target in kept], compare, warm=False, solve=False)
    if changed:
        where = ", ".join(
            f"{name} = {v:.6g}" for name, v in dispatcher.batch.point(changed[0]["point"]).items()
        )
        dispatcher.meter.say(
            f"{changed[0]['plan']} at {where} is not the model that the unfinished run solved, perhaps "
            "because a file that it reads has changed; starting afresh."
        )
        journal.clear()
    elif len(kept) < len(rows):
        dispatcher.meter.say(
            f"{len(rows) - len(kept)} of {len(rows)} finished rows are solved afresh: nothing shows that "
            "their model is unchanged, as it could not be built."
        )
        for row in set(rows) - kept.keys():
            journal.forget(*row)


@contextmanager
def _abandoned_on_failure(journal: Journal) -> Iterator[None]:
    try:
        yield
    except BaseException:
        journal.abandon()
        raise


@dataclass
class _Dispatcher:
    batch: Batch
    pool: Pool
    meter: Meter
    identify: bool

    def solve(
        self, items: Sequence[Item], keep: Callable[[Answer], None], warm: bool, solve: bool = True
    ) -> None:
        """Each worker works along a stretch of the items; one with none left takes half of the longest."""
        series, batch, pool = uuid.uuid4().hex, self.batch, self.pool
        stretches: dict[Hashable, deque[Item]] = {None: deque(items)}
        busy: dict[Future[list[Answer]], tuple[Hashable, Task]] = {}
        deaths: Counter[Item] = Counter()
        waiting, shipped = False, is_shipped(batch.case, batch.targets)
        while busy or any(stretches.values()):
            workers, taken = pool.workers(), {worker for worker, _ in busy.values()}
            if not workers and not waiting:
                self.meter.say("Waiting for the scheduler to have workers.")
            waiting = not workers
            for worker in workers:
                if worker not in taken and (item := _next_item(stretches, worker)):
                    case = batch.case_at(item[0])
                    asked = (self.identify, solve, batch.review is not None)
                    task = Task(series, *item, case, warm, shipped, batch.measure, *asked, batch.instead)
                    busy[pool.submit(worker, task)] = worker, task
            if not busy:
                sleep(0.2)
            for future in wait(busy, timeout=1, return_when=FIRST_COMPLETED).done:
                worker, task = busy.pop(future)
                try:
                    answers = pool.result(worker, future)
                except WorkerDied:
                    deaths[item := (task.point, task.targets)] += 1
                    if len(task.targets) > 1 or deaths[item] == 1:  # again, each alone, to find the culprit
                        stretches[worker].extendleft((task.point, (target,)) for target in task.targets)
                        continue
                    answers = [task.failed(task.targets[0], "crashed", _DIED)]
                for answer in answers:
                    keep(answer)
                self.meter.advance(len(answers))


def _next_item(stretches: dict[Hashable, deque[Item]], worker: Hashable) -> Item | None:
    own = stretches.setdefault(worker, deque())
    if not own:
        owner = max(stretches, key=lambda other: len(stretches[other]))
        longest = stretches[owner]
        own.extendleft(longest.pop() for _ in range(math.ceil(len(longest) / (1 if owner is None else 2))))
    return own.popleft() if own else None


def _spot_check(dispatcher: _Dispatcher, journal: Journal) -> tuple[dict[str, Any], list[str]]:
    """A start from a neighbour can end in another local optimum. Solve a few such points alone, and
    if one differs, all of that target's."""
    batch, settings = dispatcher.batch, dispatcher.batch.case.settings
    started: dict[str, list[int]] = {target: [] for target in batch.targets}
    solved, invalid = dict.fromkeys(batch.targets, 0), 0
    moved: dict[str, list[int]] = {target: [] for target in batch.targets}
    gaps = dict.fromkeys(batch.targets, 0.0)
    for point, targets in batch.order:
        for target in targets:
            answer = journal.get(point, target)
            invalid += answer["row"]["status"] == "invalid"
            solved[target] += answer["solved"]
            gaps[target] = max(gaps[target], answer.get("gap", 0))  # found before the run was stopped
            started[target] += [point] * answer["warm"]
            moved[target] += [point] * (answer["warm"] and answer["solved"])
    if invalid == len(journal):
        message = journal.get(0, batch.targets[0])["row"]["message"]
        raise InputError(message)

    sample: list[Item] = []
    for target, points in moved.items():
        size = min(math.ceil(len(points) / _POINTS_A_SPOT_CHECK), _MOST_SPOT_CHECKS)
        sample += [(points[(k + 1) * len(points) // size - 1], (target,)) for k in range(size)]

    def compare(alone: Answer) -> None:
        first, second = journal.get(alone["point"], alone["plan"])["row"], alone["row"]
        if "message" not in second:
            parts = batch.case.subject(alone["plan"]).parts
            gaps[alone["plan"]] = max(gaps[alone["plan"]], _gap(first, second, parts))

    dispatcher.meter.begin("Checking alone", 0, len(sample))
    dispatcher.solve(sample, compare, warm=False)
    doubtful = [target for target, gap in gaps.items() if gap > settings.path_limit]
    again = [(point, (target,)) for target in doubtful for point in started[target]]
    dispatcher.meter.begin("Solving alone", 0, len(again))
    dispatcher.solve(again, lambda answer: journal.add(answer | {"gap": gaps[answer["plan"]]}), warm=False)
    work = {
        "solved": solved,
        "warm_started": {t: 0 if t in doubtful else len(points) for t, points in moved.items()},
        "checked_alone": len(sample),
        "largest_gap_to_alone": max(gaps.values()) if sample else None,
    }
    warnings = [
        f"{target}: a start from a neighbouring point gave another answer (by {gaps[target]:.2g}, "
        "relatively), so every point was solved alone. The model may have several local optima."
        for target in doubtful
    ]
    return work, warnings


def _gap(first: Row, second: Row, parts: Sequence[str]) -> float:
    """The largest relative difference in the objective or in a part of the headline figure."""
    gaps, rows = [0.0], (published(first), published(second))
    for keys in (["objective"], parts):
        if keys and all(row.get(key) is not None for row in rows for key in keys):
            a, b = (np.array([row[key] for key in keys]) for row in rows)
            gaps.append(float(np.abs(a - b).max() / max(np.abs(a).sum(), np.abs(b).sum(), 1e-9)))
    return max(gaps)
