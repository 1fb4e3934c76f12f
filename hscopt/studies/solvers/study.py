"""Running a comparison, and gathering its record."""

import sys
from collections.abc import Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import pandas as pd
from rich.console import Console
from rich.progress import track

from hscopt.errors import InputError
from hscopt.inputs.profiles import Profile
from hscopt.nlp.backends import require
from hscopt.record import Record
from hscopt.studies.case import Case
from hscopt.studies.pool import job_count, process_pool
from hscopt.studies.solvers import analysis, export, trials
from hscopt.studies.solvers.design import Design
from hscopt.studies.solvers.references import Reference, reference

_WHOLE = ["elements", "points_per_element", "variables", "starts", "solves", "iterations"]
_REAL = [
    *(f"{stage}_seconds" for stage in ("build", "compile", "solve", "check", "total", "cpu")),
    *("peak_mb", "objective", "error", "state_error", "violation", "path_violation", "resimulation_gap"),
]
_COLUMNS = ["problem", "solver", "scheme", "points", "mesh", "status", *_WHOLE, *_REAL, "message"]
_REFERENCE = ("status", "objective", "uncertainty", "elements", "known_optimum", "several_optima", "message")
_LEAST_PATIENCE = 120.0


def listing_study(design: Design) -> Record:
    """The profiles, and whether each one's solver is installed."""
    with process_pool(1) as pool:
        table = _listing(pool, design)
    return Record("solvers", {"solvers": _records(table)}, {"solvers": table}, _inputs(design))


def solvers_study(case: Case, targets: Sequence[str], design: Design, jobs: int | None, nl: bool) -> Record:
    if nl and max((count or 0 for count in design.elements), default=0) > export.MOST_ELEMENTS:
        raise InputError(f".nl files are written for up to {export.MOST_ELEMENTS:,} elements; ask for fewer")
    with process_pool(job_count(jobs)) as pool:
        listing = _listing(pool, design)
        present = [p for p, here in zip(design.profiles, listing["installed"], strict=True) if here]
        if not present:
            require(design.profiles[0])
        patience = max(4 * design.time_limit, _LEAST_PATIENCE)
        effort = patience, design.starts, design.needs_refined_references(len(targets))
        futures = [pool.submit(reference, case, target, *effort) for target in targets]
        known = {target: future.result() for target, future in zip(targets, futures, strict=True)}
        rows = _rows(pool, case, known, present, design)

    runs = pd.DataFrame(rows).reindex(columns=_COLUMNS)
    runs = runs.astype(dict.fromkeys(_WHOLE, "Int64") | dict.fromkeys(_REAL, float))
    references = pd.DataFrame(
        {"problem": _name(target), **{key: getattr(found, key) for key in _REFERENCE}}
        for target, found in known.items()
    ).astype({"elements": "Int64"})
    ratios = analysis.time_ratios(runs, design.cpu_time)
    tables = {
        "runs": runs,
        "references": references,
        "orders": analysis.orders(
            runs, {_name(target): found.uncertainty for target, found in known.items()}
        ),
        "performance": analysis.standings(ratios),
        "ratios": ratios,
        "solvers": listing,
    }
    files = _exports(case, rows) if nl else {}
    data = {name: _records(table) for name, table in tables.items()} | {"exports": list(files)}
    shared = {
        key: value for key, value in case.describe(targets).items() if key not in case.settings.describe()
    }
    inputs = {"targets": list(targets), **shared, **_inputs(design), "jobs": jobs}
    failure = _failure(runs, references)
    return Record("solvers", data, tables, inputs, case.formulations.sources(), files | case.files(), failure)


def _listing(pool: Executor, design: Design) -> pd.DataFrame:
    futures = [pool.submit(trials.probe, profile, design.time_limit + 5) for profile in design.profiles]
    remedies = [future.result() for future in futures]
    return pd.DataFrame(
        {
            "solver": profile.name,
            "backend": profile.backend,
            "installed": remedy is None,
            "description": profile.description,
            "install": remedy or "",
        }
        for profile, remedy in zip(design.profiles, remedies, strict=True)
    )


def _rows(
    pool: Executor, case: Case, known: dict[str, Reference], present: list[Profile], design: Design
) -> list[dict[str, Any]]:
    work = [
        (target, meshes, pool.submit(trials.series, case, target, meshes, found, design.time_limit))
        for target, found in known.items()
        for meshes in design.series(present, found.delays, len(known), found.several_optima)
    ]
    rows = []
    watched = sys.stderr is not None and sys.stderr.isatty()
    for target, meshes, future in track(
        work, "Running", console=Console(stderr=True), transient=True, disable=not watched
    ):
        for settings, found in zip(meshes, future.result(), strict=True):
            labels = {"target": target, "problem": _name(target), "solver": settings.profile.name}
            mesh = {"scheme": settings.scheme.name, "mesh": str(settings.elements or analysis.AUTO)}
            mesh["points"] = str(settings.points or analysis.AUTO)
            rows.append(labels | mesh | {"elements": settings.elements} | found)
    return rows


def _exports(case: Case, rows: list[dict[str, Any]]) -> dict[str, str]:
    """Each fixed mesh, solved or not, and each chosen mesh as the first solver to finish left it."""
    meshes: dict[tuple[str, str], dict[str, Any]] = {}
    for row in rows:
        asked = None if row["points"] == analysis.AUTO else int(row["points"])
        key = (row["target"], f"{row['scheme']}-{row['mesh']}" + (f"-{asked}-points" if asked else ""))
        points = row.get("points_per_element", asked) if row["scheme"] == "radau" else None
        method = {"scheme": row["scheme"], "points": points}
        if row["mesh"] != analysis.AUTO:
            meshes.setdefault(key, method | {"elements": int(row["mesh"])})
        elif "edges" in row and row["elements"] <= export.MOST_ELEMENTS:
            meshes.setdefault(key, method | {"edges": row["edges"]})
    files: dict[str, str] = {}
    for key, mesh in meshes.items():
        files |= export.nl_files(case, *key, mesh)
    return files


def _failure(runs: pd.DataFrame, references: pd.DataFrame) -> str | None:
    for row in references.itertuples():
        if row.status not in (*analysis.VERIFIED, analysis.KNOWN):
            return f"{row.problem} has no reference solution, so its errors are unknown: {row.message}"
    if not runs["status"].isin([*analysis.CONVERGED, analysis.INFERIOR]).any():
        return f"no run found a solution; the first: {runs['message'][0]}"
    return None


def _inputs(design: Design) -> dict[str, Any]:
    return {
        "solvers": {
            profile.name: {"backend": profile.backend, "solver": profile.solver, "options": profile.options}
            for profile in design.profiles
        },
        "schemes": list(design.schemes),
        "elements": [count or analysis.AUTO for count in design.elements],
        "points": [count or analysis.AUTO for count in design.points],
        "tol": design.tol,
        "time_limit": design.time_limit,
        "starts": design.starts,
        "cpu_time": design.cpu_time,
    }


def _name(target: str) -> str:
    return Path(target).stem if target.endswith(".py") else target


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return list(table.astype(object).where(table.notna(), None).to_dict("records"))
