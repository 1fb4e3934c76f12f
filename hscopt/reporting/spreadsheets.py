"""Tables as CSV that reads back exactly, and in which text never becomes a formula."""

import csv
import io
import json
import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from hscopt.reporting.documents import plain

# A spreadsheet evaluates a cell that starts like this. An apostrophe stops it, so one is escaped too.
_NEEDS_APOSTROPHE = re.compile(r"\s*[=@]|\s*[+-](?![\d.]*%?$)|['\t\r]")


def _guard(text: str) -> str:
    return "'" + text if _NEEDS_APOSTROPHE.match(text) else text


def _is_missing(value: Any) -> bool:
    return pd.api.types.is_scalar(value) and pd.isna(value)


def _parsed(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return text


def _mixed_cell(value: Any) -> str:
    """JSON, except that text which cannot be taken for JSON is left bare."""
    if isinstance(value, str) and value and _parsed(value) is value:
        return _guard(value)
    value = plain(value, strict=False)
    return "" if value is None else json.dumps(value, ensure_ascii=False)


def _encode(column: pd.Series) -> tuple[list[str], dict[str, Any]]:
    """A column's cells, and what is needed to read them back."""
    dtype = column.dtype
    schema: dict[str, Any] = {"name": plain(column.name), "dtype": str(dtype)}
    values = column.tolist()
    if isinstance(dtype, pd.CategoricalDtype):
        schema |= {"categories": plain(dtype.categories.tolist()), "ordered": bool(dtype.ordered)}
    elif dtype.kind in "biufMm":
        cells = "time" if dtype.kind in "Mm" else {"b": "boolean", "f": "float"}.get(dtype.kind, "integer")
        pairs = zip(values, column.isna().tolist(), strict=True)
        return ["" if missing else str(value) for value, missing in pairs], schema | {"cells": cells}
    if all(isinstance(value, str) for value in values):
        return [_guard(value) for value in values], schema | {"cells": "text"}
    if all(isinstance(value, str) or _is_missing(value) for value in values):
        texts = [(_guard(value) or "'") if isinstance(value, str) else "" for value in values]
        return texts, schema | {"cells": "optional text"}
    return [_mixed_cell(value) for value in values], schema | {"cells": "mixed"}


_READERS: dict[str, Any] = {
    "boolean": {"True": True, "False": False}.__getitem__,
    "integer": int,
    "float": float,
    "time": str,
    "text": lambda cell: cell.removeprefix("'"),
    "optional text": lambda cell: cell.removeprefix("'"),
    "mixed": lambda cell: cell[1:] if cell.startswith("'") else _parsed(cell),
}


def _decode(cells: list[str], schema: Mapping[str, Any]) -> pd.Series:
    read, dtype = _READERS[schema["cells"]], schema["dtype"]
    values = [read(cell) if cell or schema["cells"] == "text" else None for cell in cells]
    if dtype == "category":
        dtype = pd.CategoricalDtype(schema["categories"], schema["ordered"])
    elif dtype == "str" and pd.api.types.pandas_dtype("str").kind == "U":
        dtype = object  # Written by pandas 3 and read by pandas 2, which would spell None out.
    return pd.Series(values, dtype=dtype, name=schema["name"])


def to_csv(frame: pd.DataFrame) -> tuple[str, list[dict[str, Any]]]:
    """The table's text, and the schema of its columns for `from_csv`."""
    encoded = [_encode(column) for _, column in frame.items()]
    text = io.StringIO()
    # The writer quotes a carriage return only if its own lines end with one.
    has_return = any("\r" in cell for cells, schema in encoded for cell in (*cells, str(schema["name"])))
    writer = csv.writer(text, lineterminator="\r\n" if has_return else "\n")
    writer.writerow(_guard(str(name)) for name in frame.columns)
    writer.writerows(zip(*(cells for cells, _ in encoded), strict=True))
    return text.getvalue(), [schema for _, schema in encoded]


def from_csv(text: str, schemas: list[dict[str, Any]]) -> pd.DataFrame:
    if not schemas:
        return pd.DataFrame()
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    rows = list(csv.reader(io.StringIO(text, newline="")))[1:]
    return pd.concat([_decode([row[i] for row in rows], schema) for i, schema in enumerate(schemas)], axis=1)
