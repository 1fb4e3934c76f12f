"""One plan or file, solved and explained."""

from typing import Any

import numpy as np
import pandas as pd

from hscopt.record import Record
from hscopt.solution.endless import read_endless
from hscopt.solution.solution import Solution
from hscopt.studies.additions import additions
from hscopt.studies.case import Case
from hscopt.studies.run import Run, run
from hscopt.studies.solve.optima import optima_column
from hscopt.studies.solve.sensitivity import sensitivities


def solve_study(case: Case, target: str, sensitivity: bool = False) -> Record:
    case.check_names([target])
    if case.settings.infinite and (subject := case.subject(target)).keeps_its_horizon:
        with subject.located():
            read_endless(subject.build())  # which says why it has no infinite horizon
    found = run(case, target)
    inputs = {"target": target, **case.describe([target]), "sensitivity": sensitivity}
    data, tables = (found.summary, {}) if found.failure else explain(found)
    if sensitivity and not found.failure:
        tables["sensitivity"] = sensitivities(found)
        data["sensitivity"] = tables["sensitivity"].to_dict("records")
    sources = case.formulations.sources()
    return additions().complete(
        case, Record("solve", data, tables, inputs, sources, case.files(), found.failure)
    )


def explain(found: Run) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """A verified run's summary with its labels, costates and approach to the steady state, and its tables."""
    solution, own = found.solution, found.subject.tables(found.solution)
    tables = found.subject.paths(solution) | own
    data: dict[str, Any] = found.summary | {
        "states": solution.states,
        "controls": solution.controls,
        "expressions": solution.expressions,
        "own_tables": list(own),
        "labels": found.subject.labels(solution),
        "first_year": found.subject.focus(solution).first_year,
    }
    if solution.objective is None:
        return data, tables
    data |= {
        "shadow_prices": solution.shadow_prices,
        "initial_costates": {name: solution.costate(name, solution.horizon[0]) for name in solution.states},
        "discount_factor": solution.discount_factor,
        "determined_until": solution.determined_until,
    }
    if len(solution.optima) > 1:
        tables["optima_paths"] = _optima_paths(solution)
    if steady := found.steady_state:
        times = tables["trajectories"]["t"].to_numpy()
        distance = tables["trajectories"]["distance_from_steady_state"] = steady.distance(solution, times)
        data["steady_state"] = data["steady_state"] | {
            "least_distance": float(distance.min()),
            "within_one_percent": _longest_span(times, distance < 0.01),
        }
    return data, tables


def _optima_paths(solution: Solution) -> pd.DataFrame:
    """The states and controls of each optimum, which are numbered from the best."""
    names, times = solution.states + solution.controls, solution.report_times(400)
    columns = [optima_column(name) for name in names]
    frames = [
        pd.DataFrame(
            {"optimum": rank, "t": times, **dict(zip(columns, each.values(names, times).T, strict=True))}
        )
        for rank, each in enumerate(solution.optima, 1)
    ]
    return pd.concat(frames, ignore_index=True)


def _longest_span(times: Any, holds: Any) -> list[float] | None:
    runs = [
        part for part in np.split(np.arange(len(times)), np.flatnonzero(np.diff(holds)) + 1) if holds[part[0]]
    ]
    if not runs:
        return None
    best = max(runs, key=lambda part: times[part[-1]] - times[part[0]])
    return [float(times[best[0]]), float(times[best[-1]])]
