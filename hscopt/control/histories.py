"""What the times before the start add to a lag."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from hscopt.control.lag_maps import is_past
from hscopt.control.lags import Spread
from hscopt.control.polynomials import Array, hair
from hscopt.control.series import tabulated
from hscopt.control.system import Path
from hscopt.control.trees import ONE, has_time
from hscopt.errors import InputError

_MOST_CELLS, _AT_ONCE = 4000, 256


def inherited(path: Path, start: float, end: float) -> Callable[[Array], Array]:
    """As a function of the time of the lag."""
    lag = path.lag
    if not isinstance(lag, Spread):
        return lambda times: _summed(path, start, end, times)
    if isinstance(path.history, tuple) and not has_time(path.history):
        level, whole = path.past(np.array([start]))[0], lag.weight_within(np.array([lag.reach]))
        return lambda times: level * (whole - lag.weight_within(times - start))
    return _tabulated(path, start, end)


def share_inherited(path: Path, start: float, end: float, times: Array) -> Array:
    """The weight of the history in the lag."""
    return inherited(replace(path, history=ONE), start, end)(times)


def _summed(path: Path, start: float, end: float, times: Array) -> Array:
    rows, ago, weights = path.lag.rule(times, (*path.history_breaks, start))
    then = times[rows] - ago
    before = is_past(then, start, hair(start, end))
    values = weights[before] * path.past(then[before]) if before.any() else None
    return np.bincount(rows[before], values, len(times)).astype(float)


@lru_cache(maxsize=32)
def _tabulated(path: Path, start: float, end: float) -> Callable[[Array], Array]:
    def function(times: Array) -> Array:
        parts = np.array_split(times, len(times) // _AT_ONCE + 1)
        return np.concatenate([_summed(path, start, end, part) for part in parts])

    last = min(end, start + path.lag.reach)
    edges = np.r_[np.linspace(start, last, 5), path.lag.arrivals(np.array([*path.history_breaks, start]))]
    edges = np.unique(np.clip(edges, start, last))
    size = np.abs(function(np.linspace(start, last, 16))).max()
    table = tabulated(function, edges, lambda widths: 1e-10 * size * (last - start) / widths, _MOST_CELLS)
    if table is None:
        raise InputError(f"the history of {path.name} is too rough to be averaged; give a smoother one")
    return lambda times: np.where(times < start + path.lag.reach, table(times), 0)
