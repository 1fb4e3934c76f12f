"""The steady states of one plan or file."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hscopt.errors import HscoptError, InputError
from hscopt.inputs.axes import Axis, read_axis
from hscopt.record import Record
from hscopt.solution.steady import SteadyState
from hscopt.solution.steady.branches import Diagram
from hscopt.solution.steady.checks import steady_checks
from hscopt.solution.steady.conditions import Conditions
from hscopt.solution.steady.long_run import read_long_run
from hscopt.solution.steady.states import survey
from hscopt.studies.case import Case
from hscopt.studies.steady.columns import column_of
from hscopt.studies.steady.statics import derivatives, figures_of
from hscopt.studies.steady.variants import Variants

_VALUES, _MOST_VALUES = 33, 1000
_LARGEST, _THOROUGH = 600, 80  # variables and relations


def steady_study(case: Case, target: str, vary: Mapping[str, Any]) -> Record:
    case.check_names([target])
    subject = case.subject(target)
    settable = subject.settable()
    axis = _axis(case, target, vary, settable) if vary else None
    with subject.located():
        run = read_long_run(subject.build())
        c, system = run.conditions, run.system
        if (size := len(c.names) + len(c.equalities)) > _LARGEST:
            raise InputError(
                f"the model has {size:,} variables, equations and bounds over time, and steady states can be "
                f"found for {_LARGEST:,}; merge some of its classes or patches"
            )
    variants = Variants(case, target, system)
    states, complete = survey(c)
    slopes, checks = derivatives(variants, states, settable), steady_checks(states)
    warnings = (
        []
        if complete
        else [f"The search was still finding steady states when it stopped at {len(states)}: there are more."]
    )
    if any(s.attracts and s.linearised.smooth and not (s.half_life or s.finite_time) for s in states):
        warnings.append("No half-life is given where the far tail of a distribution of delays sets the pace.")
    if size > _THOROUGH:
        warnings.append(
            "The model is large, so few starts were tried, and steady states may have been missed."
        )
    if not all(state.linearised.complete for state in states):
        warnings.append(
            "A delay is so long beside the fastest oscillation that roots of high frequency may be missing."
        )
    data: dict[str, Any] = {
        "steady_states": [
            _described(state, slopes[slopes["steady_state"] == number])
            for number, state in enumerate(states, 1)
        ],
        "optimised": c.optimised,
        "discount_rate": c.rho if c.optimised else None,
        "states": c.problem.states,
        "variables": c.names,
        "delayed": bool(c.lags),
        "labels": {name: " ".join(system.docs[name].split()) for name in c.names if system.docs.get(name)},
        "notes": run.notes,
        "warnings": warnings,
        "checks": {name: check.as_json() for name, check in checks.items()},
    }
    roots = [(number, root.real, root.imag) for number, state in enumerate(states, 1) for root in state.roots]
    rows = [{"steady_state": number, **_row(state)} for number, state in enumerate(states, 1)]
    tables = {
        "summary": pd.DataFrame(rows, columns=None if rows else ["steady_state", "stability"]),
        "roots": pd.DataFrame(roots, columns=["steady_state", "real", "imaginary"]),
        "derivatives": slopes,
    }
    inputs = {"target": target, **case.describe([target])}
    if axis:
        inputs["vary"] = {axis.name: list(axis.values)}
        diagram = _diagram(variants, axis)
        data |= _bifurcations(diagram, axis)
        tables["branches"] = _branches(diagram)
        warnings += [
            f"A change between {axis.name} = {low:.7g} and {high:.7g} could not be located."
            for low, high in diagram.unlocated
        ]
        warnings += (
            [] if diagram.complete else [f"Only the first {len(diagram.branches)} branches were followed."]
        )
    failed = [
        f"{name.replace('_', ' ')} ({check.detail})" for name, check in checks.items() if not check.passed
    ]
    failure = f"{target}: the steady states fail the check {' and '.join(failed)}" if failed else None
    return Record("steady", data, tables, inputs, case.formulations.sources(), case.files(), failure)


def _described(state: SteadyState, slopes: pd.DataFrame) -> dict[str, Any]:
    by_variable: dict[str, dict[str, float]] = {}
    for parameter, variable, slope in slopes[["parameter", "variable", "derivative"]].itertuples(index=False):
        by_variable.setdefault(variable, {})[parameter] = slope
    return {
        "values": state.values,
        "costates": state.costates,
        "expressions": state.expressions,
        "binding": state.binding if state.conditions.optimised else dict.fromkeys(state.binding),
        "on_kink": bool(state.conditions.width),
        "continuum": state.free,
        "roots": [[root.real, root.imag] for root in state.roots],
        "stability": state.stability,
        "attracts": state.attracts,
        "second_order": state.second_order,
        "half_life": state.half_life,
        "finite_time": state.finite_time,
        "period": state.period,
        "derivatives": by_variable,
    }


def _row(state: SteadyState) -> dict[str, Any]:
    own = {
        "stability": state.stability,
        "attracts": state.attracts,
        "half_life": state.half_life or np.nan,
        "period": state.period or np.nan,
    }
    return own | {column_of(name): value for name, value in figures_of(state).items()}


def _axis(case: Case, target: str, vary: Mapping[str, Any], settable: Mapping[str, float]) -> Axis:
    if not isinstance(vary, Mapping) or len(vary) > 1:
        raise InputError(
            "--vary takes one parameter and its range, as in b=0.4:0.8; give any other a value with --set"
        )
    ((typed, given),) = vary.items()
    case.check_names([target], [typed])
    declared = case.declared([target])
    name = declared[typed].name if typed in declared else typed
    if isinstance(given, str) and given.count(":") == 1:
        given += f":{_VALUES}"
    axis = read_axis(typed, given, settable[name], _MOST_VALUES)
    if not 2 <= len(axis.values) <= _MOST_VALUES:
        raise InputError(
            f"--vary needs a range of 2 to {_MOST_VALUES:,} values, as in {typed}=LO:HI; "
            "for one value use --set"
        )
    return Axis(name, axis.baseline, tuple(sorted(axis.values)), logarithmic=axis.logarithmic)


def _diagram(variants: Variants, axis: Axis) -> Diagram:
    """On the values that were given, with more between them if they are few."""
    parts = -(-(_VALUES - 1) // (len(axis.values) - 1))
    space = np.geomspace if axis.logarithmic else np.linspace
    grid = np.unique(space(axis.values[:-1], axis.values[1:], parts + 1)).tolist()
    probes = [grid[round(share * (len(grid) - 1))] for share in (0, 1, 0.27, 0.5, 0.77)]
    quick = all(variants.may_substitute({axis.name: value}) for value in probes if value)

    def at(value: float) -> Conditions:
        try:
            return (variants.substituted if quick and value else variants.rebuilt)({axis.name: float(value)})
        except HscoptError as error:
            raise error.within(place=f"--vary, at {axis.name} = {value:.6g}") from None

    at(grid[0]), at(grid[-1])  # to refuse a bad range at once
    return Diagram(at, grid).traced()


def _bifurcations(diagram: Diagram, axis: Axis) -> dict[str, Any]:
    return {
        "vary": {
            "parameter": axis.name,
            "baseline": axis.baseline,
            "range": [axis.values[0], axis.values[-1]],
            "logarithmic": axis.logarithmic,
        },
        "bifurcations": [
            {
                "kind": event.kind,
                "parameter": axis.name,
                "value": event.value,
                "values": event.state.values,
                "period": event.period,
                "changes_stability": event.changes_stability,
            }
            for event in diagram.events
        ],
    }


def _branches(diagram: Diagram) -> pd.DataFrame:
    rows = [
        {"branch": number, "parameter_value": value, **_row(branch[value])}
        for number, branch in enumerate(diagram.branches, 1)
        for value in sorted(branch)
    ]
    return pd.DataFrame(rows, columns=None if rows else ["branch", "parameter_value", "stability"])
