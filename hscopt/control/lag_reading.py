"""A DelayedVar's delay and history, as plain data."""

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from pyomo.core.expr.visitor import identify_variables

from hscopt.control.clock import Clock
from hscopt.control.delay import DelayedVar, depends_on_a_path, is_function
from hscopt.control.distributions import is_distribution, lag_of
from hscopt.control.lags import Fixed, Lag, Varying
from hscopt.control.pieces import joined
from hscopt.control.rules import Rules
from hscopt.control.slices import slice_of
from hscopt.control.system import Path, Solved
from hscopt.control.timeline import Timeline
from hscopt.control.tracing import Tracer
from hscopt.control.trees import ZERO, Free, has_time, variables_of
from hscopt.errors import InputError

MOST_CHOSEN = 6  # variables in delays


def as_lag(path: Path, component: DelayedVar, others: tuple[Any, ...], rules: Rules) -> Path:
    """`path` has its source already."""
    given, timeline = component._delay_of(others), rules.timeline
    lag: Lag
    if is_distribution(given):
        lag = lag_of(given, path.source)
    elif (length := component._length(others)) is not None:
        lag = Fixed((length,))
    else:
        label = f"the delay of {path.source}"
        tree = rules.function(label, given) if is_function(given) else rules.tracer.tree(given) or ZERO
        lag = Varying(path.source, tree, tuple(sorted(timeline.changes)))
    depth = _depth(lag, rules.model) if isinstance(lag, Varying) else lag.depth
    if depth:
        component._require_history()
    if isinstance(lag, Varying) and not has_time(lag.delay) and not variables_of(lag.delay):
        lag = lag.held({}) if depth else lag
    path = replace(path, kind="lag", lag=lag, delay_name=_shown(given))
    return _with_history(path, component._history_of(others), depth, rules)


def _shown(given: Any) -> str:
    if not is_distribution(given):
        return given.name if hasattr(given, "ctype") else ""
    values = [*map("{:g}".format, getattr(given, "args", ()))]
    values += [f"{key}={value:g}" for key, value in getattr(given, "kwds", {}).items()]
    family = given.dist.name if hasattr(given, "dist") else type(given).__name__
    return f"{family}({', '.join(values)})" if values else family


def _depth(lag: Varying, model: Any) -> float:
    """The furthest before the start that it can look, over a grid of its variables' values."""
    leaves, ranges = variables_of(lag.delay), []
    for leaf in leaves:
        if not isinstance(leaf, Free):
            raise depends_on_a_path(lag.name, leaf.name)
    if len(leaves) > MOST_CHOSEN:
        raise InputError(f"the delay of {lag.name} has more than {MOST_CHOSEN} variables; fix some")
    for leaf in leaves:
        bounds = model.find_component(leaf.name).bounds
        if None in bounds or not np.isfinite(bounds).all():
            raise InputError(
                f"the delay of {lag.name} depends on {leaf.name}, which needs both bounds, since its range "
                f"is searched; declare it as in m.{leaf.name} = pyo.Var(bounds=(0.5, 2))"
            )
        ranges.append(np.linspace(bounds[0], bounds[1], 17 if len(leaves) == 1 else 3).tolist())
    depths = []
    for values in product(*ranges):
        held = {leaf.name: value for leaf, value in zip(leaves, values, strict=True)}
        try:
            depths.append(lag.held(held).depth)
        except InputError as error:
            where = ", ".join(f"{name} = {value:g}" for name, value in held.items())
            raise InputError(
                f"at {where}, within the bounds, {error.cause}" if held else error.cause
            ) from None
    return max(depths)


def _with_history(path: Path, given: Any, depth: float, rules: Rules) -> Path:
    if isinstance(given, Solved):
        return replace(path, history=given)
    start = rules.timeline.start
    chosen = {leaf.name for leaf in variables_of(path.lag.delay)} if isinstance(path.lag, Varying) else set()
    if not is_function(given) or depth < 1000 * rules.timeline.hair:
        known = _known(given(start) if is_function(given) else given, path.name, chosen)
        return replace(path, history=rules.tracer.tree(known) or ZERO)
    tracer = Tracer(rules.model, None, Timeline(start - depth, start))
    history = joined(tracer.trace(lambda t: _known(given(t), path.name, chosen)).pieces)
    rules.note_sampling(f"the history of {path.name}", tracer)
    return replace(path, history=history, history_breaks=tuple(sorted(tracer.timeline.changes)[1:-1]))


def _known(value: Any, name: str, chosen: set[str]) -> Any:
    """A history's value at one time, which may leave to the solver only the variables of its delay."""
    if isinstance(value, Clock):
        return value
    if hasattr(value, "is_fixed"):
        free = {slice_of(v.parent_component(), v.index())[0].name for v in identify_variables(value, False)}
        if free <= chosen:
            return value.value if value.is_variable_type() and not free else value
        raise InputError(
            f"the history of {name} is {value}, which is not fixed; a history must be known "
            "beforehand, so give a number, a Param or a function of t"
        )
    try:
        return float(value)
    except (TypeError, ValueError):
        raise InputError(
            f"the history of {name} gives a {type(value).__name__}, not a number; "
            "for a series of data write history=lambda t: np.interp(t, times, values)"
        ) from None
