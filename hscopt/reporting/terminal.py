"""A page as plain text. A narrow terminal wraps words and splits tables, but never cuts a number."""

import io
import re
import shutil
import textwrap

from rich.box import Box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

from hscopt.reporting.page import Column, Page, Table, checks_summary, checks_table

_RULED = Box("    \n    \n -- \n    \n    \n    \n    \n    \n", ascii=True)
_GAP = 2
_READABLE = 24  # Text is squeezed no narrower than this.
_PROSE = 100


def _printable(text: str) -> str:
    """Text with no control characters, which a terminal would obey."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)


def _paragraph(text: str, width: int, lead: str = "") -> str:
    lines = _printable(lead + text).split("\n")
    wrapper = textwrap.TextWrapper(
        min(width, _PROSE),
        subsequent_indent="  " * bool(lead),
        break_long_words=False,
        break_on_hyphens=False,
    )
    return "\n".join(wrapper.fill(line) for line in lines)


def _limits(column: Column) -> tuple[int, int]:
    """The least and the most width that a column can use."""
    widest = max(map(cell_len, column.cells), default=0)
    words = [word for text in (column.header, *column.cells) for word in text.split()]
    least = max(1, widest if column.numeric else min(widest, _READABLE), *map(cell_len, words))
    return least, max(least, widest, cell_len(column.header))


def _blocks(columns: list[Column], labels: int, width: int) -> list[list[Column]]:
    """The columns in groups that fit, each led by the labels."""
    blocks = [columns[:labels]]
    for column in columns[labels:]:
        needed = sum(_limits(each)[0] + _GAP for each in (*blocks[-1], column)) - _GAP
        if needed > width and len(blocks[-1]) > labels:
            blocks.append(columns[:labels])
        blocks[-1].append(column)
    return blocks


def _grid(columns: list[Column], width: int) -> str:
    limits = [_limits(column) for column in columns]
    widths = [least for least, _ in limits]
    spare = width - sum(widths) - _GAP * (len(columns) - 1)
    # Cells have first call on the spare width; headers get what is left.
    cells = [max(map(cell_len, column.cells), default=0) for column in columns]
    for wanted in (cells, [most for _, most in limits]):
        while spare > 0 and (short := [i for i, each in enumerate(widths) if each < wanted[i]]):
            widths[min(short, key=widths.__getitem__)] += 1
            spare -= 1
    grid = Grid(box=_RULED, show_edge=False, pad_edge=False, padding=(0, _GAP - 1, 0, 0))
    for column, each in zip(columns, widths, strict=True):
        grid.add_column(Text(column.header), justify="right" if column.numeric else "left", width=each)
    for row in zip(*(column.cells for column in columns), strict=True):
        grid.add_row(*map(Text, row))
    text = io.StringIO()
    room = sum(widths) + 2 * _GAP * len(columns)
    Console(file=text, width=room, color_system=None, force_jupyter=False, legacy_windows=False).print(grid)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())


def _table(table: Table, width: int) -> str:
    columns = [
        Column(_printable(column.header), [_printable(cell) for cell in column.cells], column.numeric)
        for column in table.formatted()
    ]
    grids = [_grid(block, width) for block in _blocks(columns, table.labels, width) if block]
    parts = (_paragraph(table.caption, width), "\n\n".join(grids), _paragraph(table.note, width))
    return "\n".join(filter(None, parts))


def to_text(page: Page, width: int | None = None) -> str:
    width = max(20, width or shutil.get_terminal_size((120, 24)).columns)
    title = _paragraph(page.title, width)
    parts = [title + "\n" + "=" * max(map(cell_len, title.split("\n"))), _paragraph(page.finding, width)]
    parts.append("\n".join(_paragraph(warning, width, "Warning: ") for warning in page.warnings))
    parts += [_table(table, width) for table in page.tables if table.terminal]
    parts += [_printable(f"{each.caption}\n{each.text}").rstrip() for each in page.texts if each.terminal]
    parts.append("\n".join(_paragraph(note, width, "Note: ") for note in page.notes))
    if failed := {name: check for name, check in page.checks.items() if not check["passed"]}:
        parts.append(_table(checks_table(failed, checks_summary(page.checks)), width))
    elif page.checks:
        parts.append(checks_summary(page.checks))
    return "\n\n".join(filter(None, parts))
