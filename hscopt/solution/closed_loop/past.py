"""What has happened so far in a closed loop, as it was and as the surveys had it."""

import hashlib
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from hscopt.control.lags import Spread
from hscopt.control.mesh import Mesh, radau
from hscopt.control.polynomials import hair
from hscopt.control.system import Path, System
from hscopt.nlp.symbolic import Array
from hscopt.solution.iterate import Curve

SCHEME = radau(4)  # whose states are quartics, as the integrator's are


@dataclass(frozen=True)
class Error:
    """From each date on, a quantity is taken times its factor, plus its shift."""

    dates: Array
    factors: Array
    shifts: Array

    def on(self, values: Array, times: Array, now: float) -> Array:
        """A series as it is known now: the surveys so far, with their errors joined by lines."""
        count = max(int(np.searchsorted(self.dates, now + 1e3 * hair(self.dates[0], now), "right")), 1)
        factors, shifts = (
            np.interp(times, self.dates[:count], part[:count]) for part in (self.factors, self.shifts)
        )
        return values * factors + shifts


@dataclass(frozen=True)
class Past:
    """The stored paths from the start until now, on the integrator's own steps."""

    edges: Array
    values: dict[str, Array]  # of a state, from its first value on
    states: tuple[str, ...]
    errors: dict[str, Error] = field(default_factory=dict)  # of the surveys through which it is seen
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)  # no survey is outside these

    @property
    def now(self) -> float:
        return float(self.edges[-1])

    @cached_property
    def mesh(self) -> Mesh:
        return Mesh(SCHEME, self.edges)

    def then(self, later: "Past") -> "Past":
        values = {
            name: np.r_[self.values.get(name, []), more[int(name in self.states) :]]
            for name, more in later.values.items()
        }
        return replace(self, edges=np.r_[self.edges, later.edges[1:]], values=values)

    def latest(self) -> dict[str, float]:
        """Each state now."""
        now = self.edges[-1:]
        return {name: float(self._seen(name, self.values[name][-1:], now)[0]) for name in self.states}

    def path(self, name: str, times: Array) -> Array:
        return self._seen(name, self._curves[name](np.clip(times, self.edges[0], self.now)), times)

    @cached_property
    def _curves(self) -> dict[str, Curve]:
        kinds = {name: "state" if name in self.states else "plain" for name in self.values}
        return {name: Curve(self.mesh, kind, self.values[name]) for name, kind in kinds.items()}

    def _seen(self, name: str, values: Array, times: Array) -> Array:
        if name not in self.errors:
            return values
        return np.clip(self.errors[name].on(values, times, self.now), *self.ranges[name])

    def resumed(self, system: System, end: float) -> System:
        """A system from now until `end`, whose lags look back on this past and then on their history."""
        gap = 1e3 * hair(self.edges[0], end)
        times = [self.now, *(t for t in system.times if self.now + gap < t < end - gap), end]
        if len(self.edges) == 1:
            return replace(system, times=times)
        paths = {name: self._resumed(path, gap) for name, path in system.paths.items()}
        return replace(system, times=times, paths=paths)

    def _resumed(self, path: Path, gap: float) -> Path:
        if path.steps is not None:
            return replace(path, steps=tuple(date for date in path.steps if date > self.now + gap))
        if path.kind != "lag":
            return path
        # A density is integrated over the history, piece by piece.
        dates = self.errors[path.source].dates if path.source in self.errors else np.zeros(0)
        pieces = (
            np.unique([*path.history_breaks, *self.edges, *dates])
            if isinstance(path.lag, Spread)
            else np.zeros(0)
        )
        breaks = pieces[(pieces > self.now - path.lag.reach) & (pieces < self.now)]
        return replace(path, history=History(path, self), history_breaks=tuple(breaks.tolist()))


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """A lag's declared history, and then what came to pass."""

    lag: Path
    past: Past

    def __call__(self, t: Any) -> Any:
        times = np.atleast_1d(np.asarray(t, dtype=float))
        values = self.past.path(self.lag.source, times)
        if (before := times < self.past.edges[0]).any():
            values[before] = self.lag.past(times[before])
        return values if np.ndim(t) else values[0]

    @cached_property
    def fingerprint(self) -> str:
        seen = self.past.path(self.lag.source, self.past.mesh.inner_times)
        return hashlib.sha256(
            repr(self.lag).encode() + self.past.edges.tobytes() + seen.tobytes()
        ).hexdigest()

    def __repr__(self) -> str:
        return f"History({self.fingerprint})"
