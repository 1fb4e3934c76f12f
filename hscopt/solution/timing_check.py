"""The part of the check `reading` that holds delays, histories and steps against what the user gave."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo

from hscopt.control.delay import DelayedVar, is_function
from hscopt.control.distributions import is_distribution, quantile_of
from hscopt.control.lags import Varying
from hscopt.control.scratch import listing
from hscopt.control.slices import time_set
from hscopt.control.stepwise import held_slices
from hscopt.control.system import System
from hscopt.control.trees import Variable, evaluate

SPREAD = (np.arange(8) + np.arange(1, 9) * 0.618034 % 1) / 8  # shares of a span, uneven to miss no season


def lag_gap(
    component: DelayedVar,
    others: tuple[Any, ...],
    system: System,
    name: str,
    depth: float,
    value: Callable[[Variable], float],
) -> float:
    """`depth` is how far the history was used, and `value` what Pyomo's variables have been set to."""
    path, given, history = system.paths[name], component._delay_of(others), component._history_of(others)
    times, lag = system.start + (system.end - system.start) * SPREAD, path.lag
    if is_distribution(given):
        cuts = quantile_of(given)(SPREAD)
        _, ago, weights = lag.rule(np.zeros(1), -cuts)
        delays = _gap(given.cdf(cuts), (ago <= cuts[:, None] * (1 + 1e-12)) @ weights)
        depth = min(depth, 2 * cuts[-1])
    else:
        ours = evaluate(lag.delay, times, value) if isinstance(lag, Varying) else lag.rule(times)[1]
        with listing(time_set(component.model()), times.tolist()):
            delays = _gap(_values(given, times), ours)
    times = system.start - depth * SPREAD[:: 3 if depth else 99]
    past = evaluate(path.history, times, value) if isinstance(path.history, tuple) else path.past(times)
    return max(delays, _gap(_values(history, times), past))


def step_gaps(model: Any, system: System) -> Iterator[tuple[float, str]]:
    """A path may change at a date only if every Stepwise on it allows that, and must be free to if so."""
    theirs: dict[str, Any] = {}
    for name, dates, _ in held_slices(model, system.start, system.end):
        shares = {round((date - system.start) / (system.end - system.start), 7) for date in dates}
        theirs[name] = theirs.get(name, shares) & shares
    for name in {*theirs, *(path.name for path in system.paths.values() if path.steps is not None)}:
        steps = system.paths[name].steps if name in system.paths else None
        if name not in theirs or steps is None or len(steps) != len(theirs[name]):
            yield 1.0, f"the steps of {name}"
        else:
            ours = (np.array(steps) - system.start) / (system.end - system.start)
            yield float(np.abs(ours - sorted(theirs[name])).max(initial=0)), f"the steps of {name}"


def _values(given: Any, times: Any) -> Any:
    return np.array([float(pyo.value(given(t) if is_function(given) else given)) for t in times.tolist()])


def _gap(theirs: Any, ours: Any) -> float:
    return float(np.abs(theirs - ours).max() / (np.abs(theirs).max() or 1))
