"""One model from many starting states."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hscopt.errors import InputError
from hscopt.record import Record
from hscopt.solution.checks import Check
from hscopt.solution.endless import FiniteHorizonError
from hscopt.solution.restarts import Restarts, rounded_controls
from hscopt.solution.solution import Solution
from hscopt.solution.steady import SteadyState, steady_states
from hscopt.studies.batch.progress import Meter
from hscopt.studies.case import Case
from hscopt.studies.phase.explorer import Explorer, Failure, Path
from hscopt.studies.phase.grid import Grid
from hscopt.studies.phase.ranges import check_form, starting_levels
from hscopt.studies.run import Run, run

_PATH_TIMES, _MOST_PATH_ROWS = 400, 100_000


def phase_study(case: Case, target: str, states: Any, history: str, progress: bool) -> Record:
    if history not in ("constant", "own"):
        raise InputError(f'the history is "{history}"; give "constant" or "own"')
    check_form(states)
    case.check_names([target])
    usual, warnings = _usual(case, target)
    solution, restarts = usual.solution, Restarts(usual.solution, history == "constant")
    try:
        steady = steady_states(solution.as_read)
    except InputError as error:
        steady, warnings = [], [*warnings, f"No steady states are marked: {error.cause}."]
    with usual.subject.located():
        levels = starting_levels(states, restarts, [state.values for state in steady])
    spans = {name: each[-1] - each[0] for name, each in levels.items()}
    grid = Grid(Explorer(restarts, replace(case.settings, progress=False), steady, spans), levels)
    with Meter(progress) as meter:
        grid.explore(meter)

    rows = [_row(grid.explorer, path) for path in grid.found.values()]
    checks = _checks(grid, solution)
    failure = _failure(grid, checks)
    data = {
        "status": "unverified" if failure else solution.status,
        "thresholds": [threshold.levels[threshold.state] for threshold in grid.thresholds],
        "crossings": [
            {"state": state, "start": start, "within": within, "indifferent": indifferent}
            | {"below": _row(grid.explorer, below), "above": _row(grid.explorer, above)}
            for state, start, within, indifferent, below, above in grid.thresholds
        ],
        "bounds": [
            {"state": state, "start": start, "control": control, "side": side, "bound": bound}
            | {"binds": "below" if below else "above"}
            for state, start, control, side, bound, below in grid.releases
        ],
        "rows": rows,
        "steady_states": [_steady(state) for state in steady],
        "varied": list(levels),
        "states": solution.states,
        "controls": solution.controls,
        "own_start": {name: solution(name, solution.horizon[0]) for name in solution.states},
        "history": {name: history if name in levels else "own" for name in restarts.delayed()},
        "infinite": solution.infinite,
        "labels": usual.subject.labels(solution),
        "warnings": warnings + _remarks(grid, solution),
        "checks": {name: check.as_json() for name, check in checks.items()},
    }
    tables = {"policy": pd.DataFrame(map(_flat, rows))} | _drawn(grid, solution)
    inputs = {"target": target, **case.describe([target]), "state": levels, "history": history}
    return Record("phase", data, tables, inputs, case.formulations.sources(), case.files(), failure)


def _usual(case: Case, target: str) -> tuple[Run, list[str]]:
    """From the model's own start, and for ever if it can be. This also checks how the model was read."""
    if tie := case.subject(target).tied_to_its_start:
        raise InputError(
            f"{target} works out {tie} from its own starting state, so it cannot start from another; "
            "choose another plan, or use hscopt sweep on the parameters that set the start"
        )
    try:
        return run(
            replace(case, settings=replace(case.settings, infinite=True)), target
        ).require_verified(), []
    except FiniteHorizonError:
        if case.settings.infinite:
            raise
        found = run(case, target).require_verified()
        return found, [
            f"The model keeps its own horizon, which ends at t = {found.solution.horizon[1]:g}, "
            "as it cannot go on for ever (--infinite says why). The results are those of its first instant."
        ]


def _steady(state: SteadyState) -> dict[str, Any]:
    return {
        "values": state.values,
        "costates": state.costates,
        "stability": state.stability,
        "attracts": state.attracts,
    }


def _row(explorer: Explorer, path: Path | Failure) -> dict[str, Any]:
    if isinstance(path, Failure):
        return {"start": path.levels, "status": path.status, "message": path.message}
    solution, start = path.solution, path.solution.horizon[0]
    row = {
        "start": path.levels,
        "status": solution.status,
        "value": solution.objective,
        "controls": {name: solution(name, start) for name in solution.controls},
        "time_on_bound": {name: rest.duration for name, rest in path.rests.items()},
        "steady_state": None if path.destination is None else path.destination + 1,
    }
    row["controls"] |= {name: rest.bound for name, rest in path.rests.items()}  # type: ignore[operator]
    if explorer.optimised:
        row["costates"] = {name: solution.costate(name, start) for name in path.levels}
        row["slopes"] = {name: explorer.slope(path, name) for name in path.levels}
    return row


def _flat(row: dict[str, Any]) -> dict[str, Any]:
    """Each name gains a word, so none can be taken for another column."""
    words = {"controls": "control", "costates": "costate", "slopes": "slope"}
    flat: dict[str, Any] = {}
    for key, value in row.items():
        nested = isinstance(value, dict)
        flat |= (
            {f"{words.get(key, key)}_{name}": part for name, part in value.items()}
            if nested
            else {key: value}
        )
    return flat


def _drawn(grid: Grid, usual: Solution) -> dict[str, pd.DataFrame]:
    """The paths, and for one state and one control the levels at which the state stands still."""
    beside = [path for each in grid.thresholds if each.indifferent for path in (each.below, each.above)]
    names, frames = usual.states + usual.controls, []
    count = min(_PATH_TIMES, _MOST_PATH_ROWS // len(grid.found))
    for number, path in enumerate([*grid.paths, *beside], 1):
        solution, start = path.solution, path.solution.horizon[0]
        times = start + (solution.determined_until - start) * np.linspace(0, 1, count) ** 2
        columns = dict(zip((f"path_{name}" for name in names), solution.values(names, times).T, strict=True))
        frames.append(
            pd.DataFrame({"number": number, "from_threshold": path in beside, "t": times, **columns})
        )
    if not frames:
        return {}
    tables = {"paths": pd.concat(frames, ignore_index=True)}
    if len(usual.states) == len(usual.controls) == 1:
        states, controls = (tables["paths"][f"path_{name}"] for name in names)
        margin = (controls.max() - controls.min()) / 10
        x, u = np.meshgrid(
            np.linspace(states.min(), states.max(), 100),
            np.linspace(controls.min() - margin * (controls.min() < 0), controls.max() + margin, 60),
            indexing="ij",
        )
        rates = grid.explorer.restarts.drift(x.ravel(), u.ravel()).reshape(x.shape)
        i, j = np.nonzero(rates[:, :-1] * rates[:, 1:] < 0)
        still = u[i, j] + (u[i, j + 1] - u[i, j]) * rates[i, j] / (rates[i, j] - rates[i, j + 1])
        tables |= {"isocline": pd.DataFrame({"state": x[i, j], "control": still})} if len(still) else {}
    return tables


def _checks(grid: Grid, usual: Solution) -> dict[str, Check]:
    """The worst of each check over all starts, and one of the value function itself."""
    worst: dict[str, Check] = {}
    for solution in (usual, *(path.solution for path in grid.paths)):
        for name, check in solution.checks.items():
            worst[name] = max(check, worst.get(name, check), key=lambda each: each.value / each.limit)
    for path in grid.paths[len(grid.paths) // 2 :][:3] if grid.explorer.optimised else ():
        if slope := _slope_check(grid, path):
            return worst | {"value_slope": slope}
    return worst


def _slope_check(grid: Grid, path: Path) -> Check | None:
    """None if the path's branch ends too near it."""
    explorer, (state, levels) = grid.explorer, next(iter(grid.levels.items()))
    level, step = path.levels[state], min(np.diff(levels).min() / 8, explorer.spans[state] / 100)
    other = explorer.followed(path, path.levels | {state: level + step * (1 if level < levels[-1] else -1)})
    if other is None or other.destination != path.destination:
        return None
    value = path.solution.objective or 0.0
    rise = ((other.solution.objective or 0.0) - value) / (other.levels[state] - level)
    low, high = sorted(explorer.slope(each, state) for each in (path, other))
    limit = 10 * explorer.settings.optimality_limit
    size = max(abs(low), abs(high)) + 10 * explorer.settings.tol * abs(value) / step / limit
    detail = (
        f"relative gap between the value's rise near {state} = {level:.4g} and its slope from the costate"
    )
    return Check(abs(rise - (low + high) / 2) / (size + (high - low) / limit or 1.0), limit, detail)


def _at(path: Path | Failure) -> str:
    return ", ".join(f"{name} = {level:.6g}" for name, level in path.levels.items())


def _failure(grid: Grid, checks: dict[str, Check]) -> str | None:
    """That a start is infeasible is an answer."""
    failed = [path for path in grid.found.values() if isinstance(path, Failure)]
    failed = [path for path in failed if path.status != "infeasible" or not grid.paths]
    reasons = [
        f"{len(failed)} of {len(grid.found)} starts have no solution. From {_at(path)}: {path.message}"
        for path in failed[:1]
    ]
    reasons += grid.unlocated + [f"the check {name} fails" for name, c in checks.items() if not c.passed]
    return "; ".join(reasons) or None


def _remarks(grid: Grid, usual: Solution) -> list[str]:
    notes = [note for note in usual.notes if "--infinite" not in note]
    own = [(path, note) for path in grid.paths for note in path.solution.notes if note not in usual.notes]
    own = [(path, note) for path, note in own if "--infinite" not in note]
    notes += [
        f"From {_at(path)}: {note}" + f" (And {len(own) - 1} more.)" * (len(own) > 1)
        for path, note in own[:1]
    ]
    notes += [
        f"{name} jumps onto a singular arc, and the jump is rounded. From a start close to that arc, "
        f"{name} is shown short of its bound; the value is not affected."
        for name in dict.fromkeys(name for path in grid.paths for name in rounded_controls(path.solution))
    ]
    if usual.as_read.last_change > usual.horizon[0] and usual.controls:
        notes.append("The model changes at dates, so the policy is that of its first instant only.")
    return notes
