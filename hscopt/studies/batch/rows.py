"""What every batch reports: a row for each point and plan, and the worst of their checks."""

from __future__ import annotations

import sys
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hscopt.errors import InputError
from hscopt.record import Record
from hscopt.studies.case import Case
from hscopt.studies.outcomes import ROW_KEYS, Kind, Row, figures_of, published
from hscopt.studies.subject import Declared

if TYPE_CHECKING:
    from hscopt.studies.batch.runner import Answers

Key = Mapping[str, Any]  # which row it is: the values of its point, and its plan


def varied_parameters(
    case: Case, targets: Sequence[str], names: Sequence[str], taken: Container[str] = ROW_KEYS
) -> dict[str, Declared]:
    """Each name's parameter, with its value when it is not varied. Refuses those that cannot be varied."""
    case.check_names(targets, names)
    known, seen = case.declared(targets), dict[str, str]()
    for name in names:
        if name in taken:
            raise InputError(f'the results have a column "{name}" of their own; give the Param another name')
        for target in targets:
            if name not in known:
                known = {own: Declared(own, v) for own, v in case.subject(target).settable().items()} | known
        if seen.setdefault(known[name].name, name) != name:
            raise InputError(f"{seen[known[name].name]} and {name} are the same parameter; keep one")
    return {name: known[name] for name in names}


def facts_of(item: Declared) -> dict[str, Any]:
    """What a reader is told of a parameter."""
    return {"parameter": item.name, "meaning": item.meaning, "unit": item.unit, "baseline": item.value}


def _shared(value: Any) -> Any:
    """The value with one copy of each text: thousands of rows repeat the same keys and sentences."""
    if isinstance(value, dict):
        return {sys.intern(key): _shared(item) for key, item in value.items()}
    return sys.intern(value) if isinstance(value, str) else value


def kinds_of(rows: Sequence[Row], varied: Sequence[str] = ()) -> dict[str, Kind]:
    """The columns of `table_of` that are figures, and where each comes from."""
    return {name: kind for row in rows for name, (kind, _) in figures_of(row, varied).items()}


def table_of(keys: Sequence[Key], rows: Sequence[Row]) -> pd.DataFrame:
    """The rows without their nesting. One that is not verified has no figures."""
    columns: dict[str, Any] = {name: [key[name] for key in keys] for name in keys[0]}
    columns["status"] = [row["status"] for row in rows]
    figures: dict[str, list[Any]] = {"objective": [None] * len(rows)}
    for index, row in enumerate(rows):
        for name, (_, value) in figures_of(row, keys[0]).items():
            if name not in figures:
                figures[name] = [None] * len(rows)
            figures[name][index] = value
    for name, values in figures.items():
        spans = any(isinstance(value, str) for value in values)
        columns[name] = [str(value or "") for value in values] if spans else np.array(values, dtype=float)
    return pd.DataFrame(columns | {"message": [row.get("message", "") for row in rows]})


@dataclass
class Rows:
    """A batch's answers, read from its journal."""

    keys: list[Key]
    rows: list[Row]
    labels: dict[str, str]

    @classmethod
    def of(cls, answers: Answers, counter: str | None = None) -> Rows:
        """`counter` names a first column that numbers the points from 1."""
        found = cls([], [], {})
        for answer in answers:
            number = {counter: answer["point"] + 1} if counter else {}
            found.keys.append(
                {**number, **answers.batch.point(answer["point"]), "plan": sys.intern(answer["plan"])}
            )
            found.rows.append(_shared(answer["row"]))
            found.labels |= answer.get("labels", {})
        return found


def batch_record(kind: str, answers: Answers, found: Rows, inputs: dict[str, Any]) -> Record:
    batch, case = answers.batch, answers.batch.case
    rows = [{**key, **published(row), **key} for key, row in zip(found.keys, found.rows, strict=True)]
    failed = [row for row in rows if "message" in row]
    detail = "rows with no verified solution"
    checks = {"rows": {"passed": not failed, "value": len(failed), "limit": 0, "detail": detail}}
    notes: dict[tuple[str, str], list[Any]] = {}
    for row in (row for row in rows if "message" not in row):
        for name, check in row["checks"].items():
            if name not in checks or check["value"] > checks[name]["value"]:
                checks[name] = check | {
                    "detail": f"worst row ({_place(row, batch.names)}): {check['detail']}"
                }
        for note in row["notes"]:  # those that differ only in a number are one
            alike = "".join(letter for letter in note if letter.isalpha())
            notes.setdefault((row["plan"], alike), [f"{_place(row, batch.names)}: {note}", 0])[1] += 1
    remarks = [first + f" (And {count - 1:,} more like it.)" * (count > 1) for first, count in notes.values()]
    failure = None
    if failed:
        point = _point(failed[0], batch.names)
        failure = f"{len(failed):,} of {len(rows):,} rows failed. First, at {point}, {failed[0]['message']}"
    data = {"plans": list(batch.targets), "rows": rows, "checks": checks, "work": answers.work}
    data |= {"figures": kinds_of(found.rows, batch.names), "labels": found.labels}
    data["warnings"] = answers.warnings + remarks
    inputs = {"plans": list(batch.targets), **inputs, **case.describe(batch.targets)}
    inputs["time_limit"] = case.settings.time_limit
    return Record(kind, data, {}, inputs, case.formulations.sources(), case.files(), failure)


def _place(row: Mapping[str, Any], names: Sequence[str]) -> str:
    return f"{row['plan']} at {_point(row, names)}"


def _point(row: Mapping[str, Any], names: Sequence[str]) -> str:
    return ", ".join(f"{name} = {row[name]:.6g}" for name in names)
