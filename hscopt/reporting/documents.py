"""Strict JSON, which has no NaN and no infinity."""

import json
import math
from collections.abc import Iterator, Mapping
from datetime import date
from io import BytesIO
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd


def plain(value: Any, *, strict: bool = True) -> Any:
    """The value in JSON's own types. If `strict`, NaN and infinities become None."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item, strict=strict) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, strict=strict) for item in value]
    if (
        value is pd.NA
        or value is pd.NaT
        or (strict and isinstance(value, float) and not math.isfinite(value))
    ):
        return None
    if isinstance(value, PurePath):
        return value.as_posix()
    return value.isoformat() if isinstance(value, date) else value


def dumps(value: Any) -> str:
    """One strict JSON document, in ASCII so that it survives any terminal."""
    text = BytesIO()  # json.dumps would hold every fragment of a large sweep at once
    for fragment in json.JSONEncoder(indent=2, allow_nan=False).iterencode(plain(value)):
        text.write(fragment.encode("ascii"))
    return text.getvalue().decode("ascii")


def non_finite(value: Any, place: tuple[str | int, ...] = ()) -> Iterator[list[str | int]]:
    """What `dumps` loses of a plain value: each NaN or infinity, as its keys and then its spelling."""
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from non_finite(item, (*place, key))
    elif isinstance(value, float) and not math.isfinite(value):
        yield [*place, str(value)]


def restore(document: Any, entries: list[list[Any]]) -> None:
    """Put the entries of `non_finite` back."""
    for *keys, last, spelling in entries:
        holder = document
        for key in keys:
            holder = holder[key]
        holder[last] = float(spelling)
