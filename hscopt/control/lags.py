"""The lag operator: a weighted mean of a variable's past values.

The engine asks a `Lag` only which past values count at a time (`rule`), and when an abrupt change is felt
(`arrivals`, `origins`). One delay, several, one that changes with time and a density are its cases.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hscopt.control.polynomials import Array, gauss, hair, ragged
from hscopt.control.series import Series
from hscopt.control.trees import Tree, evaluate, has_time, variables_of, with_values
from hscopt.errors import InputError

_NONE = np.zeros(0)
_PROBES, _MOST_PANELS, _POINTS = 2048, 150, 8
_MOST = 0.75  # of the weight


class Lag:
    @property
    def repeats(self) -> tuple[float, ...]:
        """The constant delays after which an abrupt change is felt abruptly."""
        return ()

    @property
    def shortest(self) -> float:
        raise NotImplementedError

    @property
    def reach(self) -> float:
        """The longest time that it looks back."""
        raise NotImplementedError

    @property
    def wait(self) -> float:
        """The time by which most of a change has been felt."""
        return self.reach

    @property
    def depth(self) -> float:
        """How far before the start it looks."""
        return self.reach

    def rule(self, times: Array, jumps: Any = _NONE, spacing: float = 0.0) -> tuple[Array, Array, Array]:
        """(rows, ago, weights): the lag at times[i] is the sum over its rows of weight * x(times[i] - ago).
        It is for an x that is smooth but for `jumps`, and resolved by values `spacing` apart."""
        raise NotImplementedError

    def arrivals(self, times: Array) -> Array:
        """When what changes abruptly at the given times is felt abruptly."""
        return np.add.outer(self.repeats, times).ravel()

    def origins(self, times: Array) -> Array:
        """The reverse of `arrivals`."""
        return np.add.outer(np.negative(self.repeats), times).ravel()


@dataclass(frozen=True)
class Fixed(Lag):
    """Constant delays, with their weights."""

    delays: tuple[float, ...] = (0.0,)
    weights: tuple[float, ...] = (1.0,)

    @property
    def repeats(self) -> tuple[float, ...]:
        return tuple(delay for delay in self.delays if delay)

    @property
    def shortest(self) -> float:
        return min(self.delays)

    @property
    def reach(self) -> float:
        return max(self.delays)

    @property
    def wait(self) -> float:
        order = np.argsort(self.delays)
        return self.delays[order[np.argmax(np.cumsum(np.take(self.weights, order)) > _MOST)]]

    def rule(self, times: Array, jumps: Any = _NONE, spacing: float = 0.0) -> tuple[Array, Array, Array]:
        count = len(times)
        rows = np.tile(np.arange(count), len(self.delays))
        return rows, np.repeat(self.delays, count), np.repeat(self.weights, count)


NO_LAG = Fixed()


@dataclass(frozen=True)
class Varying(Lag):
    """One delay, a function of time that is smooth between `changes`, which include the horizon's ends.
    It may be a function of scalar variables too, and is then of no use until they are `held`."""

    name: str
    delay: Tree
    changes: tuple[float, ...]

    def held(self, values: Mapping[str, float]) -> Lag:
        lag = replace(self, delay=with_values(self.delay, values))
        if has_time(lag.delay) or variables_of(lag.delay):
            return lag
        return Fixed((float(lag.at(np.array(self.changes[:1]))[0]),))

    def at(self, times: Array) -> Array:
        with np.errstate(all="ignore"):
            delays = evaluate(self.delay, times) + np.zeros(len(times))
        if len(bad := np.flatnonzero(~((delays > -10 * self._hair) & (delays < np.inf)))):
            when = f" at t = {times[bad[0]]:.6g}" * has_time(self.delay)
            raise InputError(
                f"the delay of {self.name} is {delays[bad[0]]:.6g}{when}; it must be finite, and zero or more"
            )
        return np.maximum(delays, 0)

    @property
    def _hair(self) -> float:
        return hair(self.changes[0], self.changes[-1])

    @cached_property
    def _probes(self) -> tuple[Array, Array]:
        """Times between which the delay is smooth or jumps, and the times that they look back to."""
        changes = np.array(self.changes)
        sides = np.r_[changes[:-1] + self._hair, changes[1:] - self._hair]
        even = changes[0] + np.ptp(changes) * (np.arange(_PROBES) + 0.382) / _PROBES
        times = np.union1d(sides, even)
        return times, times - self.at(times)

    @property
    def shortest(self) -> float:
        return float(np.subtract(*self._probes).min())

    @property
    def reach(self) -> float:
        return float(np.subtract(*self._probes).max())

    @property
    def depth(self) -> float:
        depth = self.changes[0] - float(self._probes[1].min())
        return depth if depth > 10 * self._hair else 0.0

    def rule(self, times: Array, jumps: Any = _NONE, spacing: float = 0.0) -> tuple[Array, Array, Array]:
        return np.arange(len(times)), self.at(times), np.ones(len(times))

    def arrivals(self, times: Array) -> Array:
        (probes, reached), targets = self._probes, np.sort(times)
        ends = np.sort([reached[:-1], reached[1:]], axis=0)
        first, last = targets.searchsorted(ends[0], "right"), targets.searchsorted(ends[1], "right")
        moving = (np.diff(probes) > 3 * self._hair) & (ends[1] - ends[0] > self._hair / 100)
        cell, target = ragged(first, np.where(moving, last, first))
        low, high, rising = probes[cell], probes[cell + 1], reached[cell + 1] > reached[cell]
        for _ in range(32 if len(cell) else 0):
            middle = (low + high) / 2
            short = (middle - self.at(middle) < targets[target]) == rising
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return (low + high) / 2

    def origins(self, times: Array) -> Array:
        inside = np.clip(times, self.changes[0] + self._hair, self.changes[-1] - self._hair)
        return times - self.at(inside)


@dataclass(frozen=True)
class Spread(Lag):
    """A density of delays. `marks` are those at which it starts, stops or peaks abruptly."""

    density: Series
    marks: tuple[float, ...]

    @property
    def repeats(self) -> tuple[float, ...]:
        return self.marks

    @property
    def shortest(self) -> float:
        return float(self.density.lefts[0])

    @property
    def reach(self) -> float:
        return float(self.density.rights[-1])

    @property
    def wait(self) -> float:
        return float(np.interp(_MOST, self.weight_within(self.panels), self.panels))

    @cached_property
    def panels(self) -> Array:
        """The delays between which the density is a polynomial."""
        return np.r_[self.density.lefts, self.reach]

    @cached_property
    def _cumulative(self) -> Series:
        return self.density.integral()

    def weight_within(self, delays: Array) -> Array:
        """The weight of the delays up to each of these."""
        return self._cumulative(delays)

    def weight_at(self, delays: Array) -> Array:
        return np.where((delays > self.shortest) & (delays < self.reach), self.density(delays), 0)

    def rule(self, times: Array, jumps: Any = _NONE, spacing: float = 0.0) -> tuple[Array, Array, Array]:
        edges, (points, weights) = self._divided(spacing), gauss(_POINTS)
        ago = edges[:-1, None] + np.outer(np.diff(edges), points)
        mass = self.density(ago) * np.outer(np.diff(edges), weights)
        # All times share these panels, but for those with a jump inside.
        cuts = np.clip(np.subtract.outer(times, jumps), edges[0], edges[-1])
        ends = np.sort(np.hstack([np.tile(edges, (len(times), 1)), cuts]))
        rows, place = np.nonzero(np.diff(ends) > 0)
        left, width = ends[rows, place], ends[rows, place + 1] - ends[rows, place]
        panel = edges.searchsorted(left, "right") - 1
        ago, mass, part = ago[panel], mass[panel], width < np.diff(edges)[panel]
        ago[part] = left[part, None] + np.outer(width[part], points)
        mass[part] = self.density(ago[part]) * np.outer(width[part], weights)
        return np.repeat(rows, _POINTS), ago.ravel(), mass.ravel()

    def _divided(self, spacing: float) -> Array:
        """The panels, split as the spacing asks, as far as their weight makes it worth while."""
        shares = np.abs(np.diff(self.weight_within(self.panels))) ** 0.2 * np.diff(self.panels) ** 0.5
        wanted = np.diff(self.panels) / (_POINTS * spacing) if spacing else np.inf
        parts = np.maximum(np.ceil(np.minimum(wanted, _MOST_PANELS * shares / shares.sum())), 1).astype(int)
        return np.interp(np.arange(parts.sum() + 1), np.r_[0, np.cumsum(parts)], self.panels)


def echoes(
    times: Any, lags: Iterable[Lag], generations: int, span: tuple[float, float], back: bool = False
) -> list[float]:
    """When changes at the times are felt, and felt again, within the span; the first generation first."""
    found: list[float] = []
    latest, lags = np.asarray(times, dtype=float), list(lags)
    for _ in range(generations if lags else 0):
        latest = np.unique(np.concatenate([(lag.origins if back else lag.arrivals)(latest) for lag in lags]))
        latest = latest[(latest > span[0]) & (latest < span[1])]
        if found and len(latest) > 500:
            break
        found += (latest[::-1] if back else latest).tolist()
    return found
