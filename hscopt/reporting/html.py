"""A page as HTML that needs no network and no other file."""

import base64
import json
from collections.abc import Iterator, Mapping
from functools import cache
from typing import TYPE_CHECKING, Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from hscopt.record import Record
from hscopt.reporting.documents import plain
from hscopt.reporting.images import image
from hscopt.reporting.page import Page, Table, checks_summary, checks_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=PackageLoader("hscopt.reporting"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(checks_table=checks_table, checks_summary=checks_summary)
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    return environment


def _flattened(value: Any, name: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(value, dict) and value:
        for key, item in value.items():
            yield from _flattened(item, f"{name}.{key}" if name else key)
    elif name:
        text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
        yield (
            name,
            "not set" if value is None else text if len(text) <= 400 else text[:400] + "... (run.json)",
        )


def fragment(page: Page) -> str:
    """For a notebook: what the terminal shows."""
    return _templates().get_template("notebook.html").render(page=page)


def gallery(figures: Mapping[str, "Figure"]) -> str:
    """For a notebook: figures under their names."""
    pictures = {name: image(figure, "png") for name, figure in figures.items()}
    return _templates().get_template("gallery.html").render(pictures=pictures)


def report(record: Record, page: Page, pictures: list[tuple[str, bytes]], versions: Mapping[str, str]) -> str:
    """The whole report. `pictures` are captions with their PNG images."""
    rows = list(_flattened(plain(record.inputs, strict=False)))
    inputs = Table("", pd.DataFrame(rows, columns=["Input", "Value"])) if rows else None
    template = _templates().get_template("report.html")
    return template.render(page=page, pictures=pictures, inputs=inputs, record=record, versions=versions)
