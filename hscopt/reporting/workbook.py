"""Tables as an Excel workbook, in which text never becomes a formula.

openpyxl makes the workbook and each sheet's header. It takes seconds over the cells of a few paths, so the
rows below are written here as SpreadsheetML, and set into its sheets.
"""

import io
import json
import math
import re
from collections.abc import Iterator, Mapping
from html import escape
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from hscopt.reporting.documents import plain

_MOST_ROWS = 1_048_575
_MOST_CHARACTERS = 32_767
_ROWS_AT_ONCE = 2_000
_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def to_workbook(tables: Mapping[str, pd.DataFrame]) -> bytes:
    """One sheet a table."""
    book, frames = Workbook(write_only=True), {}
    for number, (name, frame) in enumerate(tables.items(), 1):
        sheet = book.create_sheet(name if len(name) <= 31 else f"{name[:27]}~{number}")
        if len(frame) > _MOST_ROWS:
            sheet.append([f"This table has more rows than a sheet can hold: see {name}.csv."])
            continue
        sheet.freeze_panes = "A2"
        for position, header in enumerate(frame.columns, 1):
            sheet.column_dimensions[get_column_letter(position)].width = max(13, len(str(header)) + 3)
        sheet.append([_header(sheet, str(header)) for header in frame.columns])
        frames[sheet] = frame
    headers, content = io.BytesIO(), io.BytesIO()
    book.save(headers)
    bodies = {sheet.path.lstrip("/"): frame for sheet, frame in frames.items()}
    with ZipFile(headers) as source, ZipFile(content, "w", ZIP_DEFLATED, compresslevel=3) as target:
        for part in source.namelist():
            head, end, tail = source.read(part).partition(b"</sheetData>")
            rows = b"".join(_rows(bodies[part])) if part in bodies else b""
            target.writestr(part, b"".join((head, rows, end, tail)))
    return content.getvalue()


def _header(sheet: Any, text: str) -> Any:
    cell = WriteOnlyCell(sheet, _NOT_IN_XML.sub(" ", text))
    cell.data_type, cell.font = "s", Font(bold=True)
    return cell


def _rows(frame: pd.DataFrame) -> Iterator[bytes]:
    letters = [get_column_letter(position + 1) for position in range(frame.shape[1])]
    for start in range(0, len(frame), _ROWS_AT_ONCE):
        columns = [column.tolist() for _, column in frame.iloc[start : start + _ROWS_AT_ONCE].items()]
        for number, values in enumerate(zip(*columns, strict=True), start + 2):
            cells = [_cell(f"{letter}{number}", value) for letter, value in zip(letters, values, strict=True)]
            yield f'<row r="{number}">{"".join(cells)}</row>'.encode()


def _cell(place: str, value: Any) -> str:
    if type(value) not in (float, str):
        value = plain(value, strict=False)
    if isinstance(value, bool):
        return f'<c r="{place}" t="b"><v>{value:d}</v></c>'
    if isinstance(value, int) or (isinstance(value, float) and math.isfinite(value)):
        return f'<c r="{place}"><v>{value:.16g}</v></c>'
    if value is None or value == "" or (isinstance(value, float) and math.isnan(value)):
        return ""
    text = json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else str(value)
    text = escape(_NOT_IN_XML.sub(" ", text[:_MOST_CHARACTERS]), quote=False).replace("\r", "&#13;")
    return f'<c r="{place}" t="inlineStr"><is><t xml:space="preserve">{text}</t></is></c>'
