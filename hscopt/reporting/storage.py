"""The run folder: what a Record is stored as, and reading it back as data alone."""

import csv
import hashlib
import platform
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

import hscopt
from hscopt.errors import InputError
from hscopt.record import Record
from hscopt.reporting import documents, spreadsheets
from hscopt.reporting.folder import (
    FORMAT,
    FORMAT_VERSION,
    IN_TRANSIT,
    MANIFEST,
    check_writable,
    is_inside,
    read_manifest,
    write_files,
)
from hscopt.reporting.images import every_format
from hscopt.reporting.kinds import charts_of, page_of
from hscopt.reporting.latex import latex_files
from hscopt.reporting.page import checks_table

REPORT = "report.html"
WORKBOOK = "tables.xlsx"
_PACKAGES = ("pyomo", "casadi", "cyipopt", "cyipopt-wheels", "numpy", "scipy", "pandas", "matplotlib")


def _versions() -> dict[str, str]:
    versions = {"hscopt": hscopt.__version__, "python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions


def _digest(content: bytes) -> str:
    """A checksum that survives Git's conversion of line ends."""
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()


def _encoded(text: str) -> bytes:
    return text.encode(errors="replace")  # A file name that is not UTF-8 reaches us with surrogates in it.


def _for_people(record: Record, versions: dict[str, str]) -> list[tuple[str, bytes]]:
    """The files that `load` does not read."""
    from hscopt.reporting import html, workbook

    page, charts = page_of(record), charts_of(record)
    images = {
        f"{name}.{suffix}": content
        for name, chart in charts.items()
        for suffix, content in every_format(chart.figure).items()
    }
    pictures = [(chart.caption, images[f"{name}.png"]) for name, chart in charts.items()]
    texts = latex_files([*page.tables, *([checks_table(page.checks)] if page.checks else [])])
    texts[REPORT] = html.report(record, page, pictures, versions)
    files = [
        *images.items(),
        *((name, _encoded(text)) for name, text in (*texts.items(), *record.files.items())),
    ]
    return [*files, (WORKBOOK, workbook.to_workbook(record.tables))] if record.tables else files


def check_folder(folder: Path) -> None:
    """Refuse, before any work is done, a folder that no run could be saved in."""
    check_writable(folder, (MANIFEST, REPORT, WORKBOOK))


def save(record: Record, folder: Path) -> None:
    check_folder(folder)
    versions = _versions()
    files = _for_people(record, versions)
    tables = {}
    for name, frame in record.tables.items():
        text, columns = spreadsheets.to_csv(frame)
        # Excel takes a CSV file for UTF-8 only if it is marked.
        content = _encoded(text if text.isascii() else "\ufeff" + text)
        files.append((f"{name}.csv", content))
        tables[name] = {"rows": len(frame), "sha256": _digest(content), "columns": columns}
    names = [MANIFEST, *(name for name, _ in files)]
    if len({name.lower() for name in names}) < len(names) or not all(map(is_inside, names)):
        raise ValueError(f"a run's files need distinct names within its folder, not {names}")
    manifest = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "kind": record.kind,
        "failure": record.failure,
        "versions": versions,
        "inputs": documents.plain(record.inputs, strict=False),
        "data": documents.plain(record.data, strict=False),
        "sources": record.sources,
        "texts": record.files,
        "tables": tables,
        "files": sorted(names),
    }
    manifest["non_finite"] = list(documents.non_finite(manifest))
    write_files(folder, dict(files) | {MANIFEST: (documents.dumps(manifest) + "\n").encode()})


def _read_table(folder: Path, name: str, entry: dict[str, Any]) -> pd.DataFrame:
    if not is_inside(name):
        raise ValueError(f"the table {name!r} is outside the folder")
    path = folder / f"{name}.csv"
    if not path.is_file():
        raise InputError(f"{path}: missing from the run folder; restore it, or run the command again")
    content = path.read_bytes()
    if _digest(content) != entry["sha256"]:
        raise InputError(
            f"{path}: changed since the run was saved (by a spreadsheet, perhaps); "
            "restore it, or run the command again"
        )
    return spreadsheets.from_csv(content.decode("utf-8-sig"), entry["columns"])


def _record(folder: Path, manifest: dict[str, Any]) -> Record:
    for key, expected in {"kind": str, "data": dict, "inputs": dict, "sources": dict, "texts": dict}.items():
        if not isinstance(manifest[key], expected):
            raise TypeError(f'"{key}" is not a {expected.__name__}')
    if not all(map(is_inside, manifest["texts"])):
        raise ValueError("it names a file outside the folder")
    documents.restore(manifest, manifest["non_finite"])
    return Record(
        kind=manifest["kind"],
        data=manifest["data"],
        tables={name: _read_table(folder, name, entry) for name, entry in manifest["tables"].items()},
        inputs=manifest["inputs"],
        sources=manifest["sources"],
        files=manifest["texts"],
        failure=manifest["failure"],
    )


def read(folder: Path) -> Record:
    if folder.name == MANIFEST and folder.is_file():
        folder = folder.parent
    path = folder / MANIFEST
    try:
        if (folder / IN_TRANSIT).exists():
            raise InputError(f"{folder}: the run was stopped while it was being saved; run the command again")
        if not path.is_file():
            cause = f"it has no {MANIFEST}" if folder.is_dir() else "there is no such folder"
            raise InputError(
                f"{folder}: not a run folder ({cause}); give the folder that --out or save() wrote"
            )
        return _record(folder, read_manifest(path))
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{error.filename or folder}: cannot be read ({error.strerror})") from error
    except (LookupError, TypeError, ValueError, AttributeError, csv.Error) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{path}: damaged ({cause}); restore it, or run the command again") from error
