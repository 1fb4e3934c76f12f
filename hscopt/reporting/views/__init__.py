"""A module for each kind of Record: `page(record)` and `figures(record)`. See `reporting.page`."""

from __future__ import annotations

from dataclasses import replace
from importlib import import_module
from pkgutil import iter_modules
from types import ModuleType
from typing import TYPE_CHECKING

from hscopt.errors import InputError

if TYPE_CHECKING:
    from hscopt.record import Record
    from hscopt.reporting.page import Chart, Page


def view_of(kind: str) -> ModuleType:
    """The view's module. A kind may have come from a file, so only this package's own modules will do."""
    name = kind.replace("-", "_")
    if name not in {module.name for module in iter_modules(__path__)}:
        raise InputError(f'this version of hscopt cannot show a result of kind "{kind}"; upgrade hscopt')
    return import_module(f"{__name__}.{name}")


def page_of(record: Record) -> Page:
    """The record's page. A record that is not verified says so first, whatever its view does."""
    page: Page = view_of(record.kind).page(record)
    if record.failure is None:
        return page
    others = [warning for warning in page.warnings if warning != record.failure]
    return replace(page, warnings=[f"Not verified: {record.failure}", *others])


def charts_of(record: Record) -> dict[str, Chart]:
    view = view_of(record.kind)
    return view.figures(record) if hasattr(view, "figures") else {}
