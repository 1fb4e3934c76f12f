"""One point's work, in whichever process it is sent to."""

from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any

from hscopt.control.identity import identity
from hscopt.errors import HscoptError, InputError, SolveError
from hscopt.solution.driver import forget
from hscopt.solution.prediction import extrapolated
from hscopt.solution.warm_starts import outlines, revalued
from hscopt.studies.batch.identity import problem_of
from hscopt.studies.batch.journal import Answer
from hscopt.studies.case import Case, Measure
from hscopt.studies.outcomes import Row
from hscopt.studies.run import Run, run

# What a batch does with a case, a target and the number of their point, in place of a solve: a row, and more.
Instead = Callable[[Case, str, int], tuple[Row, dict[str, Any]]]

_latest: dict[str, deque[Run]] = {}
_serving = ""


@dataclass(frozen=True)
class Task:
    """`series` names the tasks that may share solutions; the first of another series starts afresh.

    With `identify` an answer has the identity of its model, as "model". Without `solve` that is all it has.
    With `outline` it has those of its optima.
    """

    series: str
    point: int
    targets: tuple[str, ...]
    case: Case
    warm: bool
    shipped: bool
    measure: Measure | None = None
    identify: bool = False
    solve: bool = True
    outline: bool = False
    instead: Instead | None = None

    def __call__(self) -> list[Answer]:
        serve(self.series)
        return [self._identified(target) for target in self.targets]

    def failed(self, target: str, status: str, message: str) -> Answer:
        row: Row = {"status": status, "objective": None, "checks": {}, "message": message}
        return {"point": self.point, "plan": target, "row": row, "warm": False, "solved": False, "more": {}}

    def _identified(self, target: str) -> Answer:
        answer = self._answer(target) if self.solve else self.failed(target, "unsolved", "")
        if self.identify and "model" not in answer and answer["row"]["status"] != "time_limit":
            with suppress(Exception):  # without a model, the answer is not reused
                answer["model"] = identity(problem_of(self.case, target).stated)
        return answer

    def _answer(self, target: str) -> Answer:
        try:
            self.case.subject(target).declared()  # a value out of range is not the formulation's fault
            if self.instead:
                row, more = self.instead(self.case, target, self.point)
                return Answer(point=self.point, plan=target, row=row, warm=False, solved=True, more=more)
            return self.answer_of(*self._run(target))
        except SolveError as error:
            return self.failed(target, error.status, str(error))
        except InputError as error:
            return self.failed(target, "invalid", str(error))
        except Exception as error:  # one point must not cost the user the others
            return self.failed(target, "error", f"{type(error).__name__}: {error}")

    def answer_of(self, found: Run, warm: bool = False) -> Answer:
        solution, target = found.solution, found.target
        solved = solution.work.solves > 0
        answer = Answer(point=self.point, plan=target, row=found.row, warm=warm, solved=solved, more={})
        if not found.failure:
            answer["labels"] = found.subject.labels(solution)
            answer["more"] = self.measure(self.case, target, solution) if self.measure else {}
            answer["outlines"] = outlines(solution) if self.outline else []
        if self.identify:
            answer["model"] = identity(solution.as_read)
        return answer

    def _run(self, target: str) -> tuple[Run, bool]:
        """The run, and whether it started from a neighbour. If that fails, it starts as `solve` would."""
        known = _latest.setdefault(target, deque(maxlen=3))
        if known and self.shipped and (found := _carried(known[-1], self.case)):
            return found, self.warm
        try:
            found = run(self.case, target, _start(known, self.case)) if known and self.warm else None
        except HscoptError as error:
            if isinstance(error, SolveError) and error.status == "time_limit":
                raise
            found = None
        warm = found is not None and not found.failure
        if found is None or found.failure:
            found = run(self.case, target)
        if not found.failure:
            known.append(found)
        return found, warm


def _differing(first: Case, second: Case) -> set[str]:
    return {name for name, _ in first.values.items() ^ second.values.items()}


def _carried(known: Run, case: Case) -> Run | None:
    """`known` under a case that differs only in its values; None if that could change the path.

    The engine too would find that no solve is needed, but only after building the model.
    """
    declared = case.subject(known.target).declared()
    changed = [declared.get(name) for name in _differing(case, known.case)]
    values = {item.name: item.value for item in changed if item and item.name in known.subject.valuation}
    solution = revalued(known.solution, values) if len(values) == len(changed) else None
    return None if solution is None else Run(known.target, case, solution)


def _start(known: Sequence[Run], case: Case) -> Run:
    """The last of the `known` runs, moved on as they were moving along one parameter."""
    names = _differing(case, known[-1].case)
    if len(names) != 1:
        return known[-1]
    line, (name,) = list(takewhile(lambda run: _differing(case, run.case) == names, reversed(known))), names
    distances = [item.case.values[name] - case.values[name] for item in line]
    return replace(known[-1], solution=extrapolated([item.solution for item in line], distances))


def serve(series: str = "") -> None:
    """Drop the solutions of any other series."""
    global _serving
    if series != _serving:
        _serving = series
        _latest.clear()
        forget()
