"""An adaptive integrator for the model's delay equations, which shares nothing with the transcription.

It is the method of steps with Dormand and Prince's 5(4) pair (SciPy's tableau, compiled with the
model's own equations). What is lagged comes from its own dense output, and derivatives and algebraic
variables from Newton's method at each stage. A stretch no longer than the shortest delay is integrated
at a time, and again with its steps split until each meets the tolerance.
"""

from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from typing import Any

import casadi as ca
import numpy as np
from scipy.integrate import RK45

from hscopt.control.lag_maps import is_past
from hscopt.control.lags import Lag, echoes
from hscopt.control.polynomials import hair
from hscopt.control.system import Path
from hscopt.control.trees import At, Total
from hscopt.nlp.backends import tick
from hscopt.nlp.kernel import Kernel
from hscopt.nlp.symbolic import Array, Batch, column
from hscopt.solution.problem import Problem

_AT_ONCE = 2048  # times; a density makes hundreds of each
_STAGES = np.r_[RK45.C, 1.0]
_NEWTON_STEPS, _POWERS = 10, np.arange(1, 5)[:, None]


class IntegrationError(Exception):
    """`simulation` is good up to the time `until`."""

    def __init__(self, message: str, simulation: "Simulation", until: float) -> None:
        super().__init__(f"{message} t = {until:.6g}")
        self.simulation, self.until = simulation, until


@lru_cache(maxsize=64)
def _compile(
    kernel: Kernel, states: Any, rates: Any, unknowns: Any, equations: Any, sums: int, kept: Any
) -> Any:
    """(complete, step). The constants of both are followed by each equation's right-hand side.

    A step integrates the rates, the first formulas (`sums`), and the algebraic variables that are `kept`.
    """
    function = kernel.value.function
    z, c = ca.SX.sym("z", kernel.inputs), ca.SX.sym("c", function.numel_in(1) + len(equations))
    own = c[: function.numel_in(1)]
    solved = ca.SX(z)
    if unknowns:
        residual = function(z, own)[list(equations)] - c[function.numel_in(1) :]
        jacobian = ca.jacobian(residual, z[list(unknowns)])
        newton = ca.Function("newton", [z, c], [ca.solve(jacobian, residual)])
        linear = not ca.depends_on(jacobian, z[list(unknowns)])
        if linear:
            solved[list(unknowns)] = 0
        for _ in range(1 if linear else _NEWTON_STEPS):
            solved[list(unknowns)] -= newton(solved, c)
    slope = column(
        [*(solved[rate] for rate in rates), function(solved, own)[:sums], *(solved[k] for k in kept)]
    )
    stage = ca.Function("stage", [z, c], [slope], {"cse": True})
    now, known = ca.SX.sym("now", slope.numel()), ca.SX.sym("known", z.numel() + c.numel())
    arguments = known[: z.numel()]
    if states:
        arguments[list(states)] = now[: len(states)]
    stage = ca.Function("stage", [now, known], [stage(arguments, known[z.numel() :])])

    x, h = ca.SX.sym("x", slope.numel()), ca.SX.sym("h")
    given = ca.SX.sym("given", z.numel() + c.numel(), len(_STAGES))
    slopes, reached = ca.SX(x.numel(), 0), x
    for number, row in enumerate([*RK45.A, RK45.B]):
        if number:
            reached = ca.plus(x, ca.times(h, ca.mtimes(slopes, ca.DM(row[:number]))))
        slopes = ca.horzcat(slopes, stage(reached, given[:, number]))
    return Batch([z, c], solved), Batch([x, h, given], column([reached, ca.vec(slopes)]))


def _split(grid: Array, parts: Array) -> Array:
    return np.interp(np.arange(parts.sum() + 1), np.r_[0, np.cumsum(parts)], grid)


class Dynamics:
    """The model's equations, solved for the derivatives and the algebraic variables."""

    def __init__(self, problem: Problem, width: float = 0.0) -> None:
        self.problem, self._width = problem, width
        self.states = [problem.place[name] for name in problem.states]
        self.rates = [problem.place[problem.rate_of[name]] for name in problem.states]
        delayed = {path.source for path in problem.lags}
        self.kept = [problem.place[name] for name in problem.determined if name in delayed]
        self._complete, self.step = _compile(
            problem.running.kernel,
            tuple(self.states),
            tuple(self.rates),
            tuple(problem.place[name] for name in problem.determined),
            tuple(problem.first_relation + index for index in problem.equations),
            problem.first_relation,
            tuple(self.kept),
        )

    def constants(self, times: Array) -> Array:
        sides = self.problem.limits(None, times)[:, [2 * index for index in self.problem.equations]]
        return np.hstack([self.problem.running.constants(times, self._width), sides])

    def complete(self, z: Array, times: Array) -> Array:
        return self._complete(z, self.constants(times))


class Simulation:
    """The states, and the running integrals, that the controls in `inputs` bring about.

    `inputs(times)` gives every slot; only controls, their lags, scalars and Newton's starts are used.
    The first steps run between `edges`. At each of the `restarts` the states are taken from `inputs`.
    `reviews` are times among the edges, and a function that is shown the states at each of them and may
    change what `inputs` gives from then on. If the states in `inputs` are `near` the true ones, they serve
    to choose the steps; each step must still meet the tolerance by itself.
    """

    def __init__(
        self,
        problem: Problem,
        inputs: Callable[[Array], Array],
        initial: Array,
        edges: Array,
        sizes: Array,
        tolerance: float,
        restarts: Any = (),
        width: float = 0.0,
        budget: int = 400_000,
        reviews: tuple[Array, Callable[[Array], None]] | None = None,
        near: bool = False,
    ) -> None:
        self._dynamics, self._inputs = Dynamics(problem, width), inputs
        self._problem, self._sizes, self._tolerance = problem, sizes, tolerance
        start, end = edges[0], edges[-1]
        self._hair, self._count = hair(start, end), len(initial)
        kept, self._spacing = self._dynamics.kept, float(np.median(np.diff(edges))) / 4
        own = [*self._dynamics.states, *kept]
        self._lags: dict[Lag, list[Path]] = {}
        for path in (path for path in problem.lags if problem.place[path.source] in own):
            self._lags.setdefault(path.lag, []).append(path)
        self._column = {problem.paths[place].name: column for column, place in enumerate(own)}
        shortest = min((lag.shortest for lag in self._lags), default=np.inf)
        vanishes = any(lag.shortest < lag.reach / 4 for lag in self._lags)
        least = min(8 * self._spacing, (end - start) / 16) if vanishes else 0
        stretch = min(max(shortest, least, (end - start) / 400), (end - start) / 4)
        self._iterate = stretch > shortest
        jumping = {path.lag for path in problem.lags if path.source not in problem.states}
        felt = echoes(edges[:1], problem.operators, 4, (start, end))
        breaks = np.r_[edges, *(lag.arrivals(edges) for lag in jumping), felt]
        dates = reviews[0] if reviews else ()
        stops = self._distinct(np.r_[np.arange(start, end, stretch), restarts, dates], start, end)
        breaks = self._distinct(breaks[breaks < end], start, end)
        self._budget = budget + 20 * len(breaks)

        x, self._sums = np.r_[initial, np.zeros(problem.first_relation + len(kept))], len(sizes)
        self.steps = 0
        self._edges, self._polynomials = np.zeros(1024), np.zeros((1024, 5, len(own)))  # of the steps
        self._initial = np.r_[initial, np.zeros(len(kept))]
        if kept:
            times = np.linspace(start + self._hair, end - self._hair, 50)
            levels = np.nan_to_num(np.abs(self._dynamics.complete(inputs(times), times)[:, kept]), posinf=0)
            self._sizes = np.r_[sizes, 0.01 * stretch * np.where(levels.any(axis=0), levels.max(axis=0), 1)]
        # One call for the whole horizon is much cheaper than one for each stretch.
        grid = self._distinct(np.r_[breaks, stops], start, end)
        given = self._given(grid[:-1], grid[1:]) if len(grid) < 20_000 and not reviews else None
        if near and given is not None:
            grid, given = self._fitted(grid, given, x)
        for first, last in pairwise(np.searchsorted(grid, stops - 10 * self._hair)):
            if reviews and self._is_among(grid[first], dates):
                reviews[1](x[: self._count])
            if self._is_among(grid[first], restarts):
                x = np.r_[inputs(grid[first : first + 1])[0, self._dynamics.states], x[self._count :]]
            x[self._sums :] = 0
            x = self._stretch(x, grid[first : last + 1], None if given is None else given[first:last])
        self.totals = x[self._count : self._sums]

    def _is_among(self, time: float, times: Any) -> bool:
        return len(times) > 0 and bool(np.any(np.abs(np.asarray(times) - time) < 20 * self._hair))

    def _distinct(self, times: Array, start: float, end: float) -> Array:
        times = np.unique(times[(times > start + 10 * self._hair) & (times < end - 10 * self._hair)])
        return np.r_[start, times[np.diff(times, prepend=start) > 10 * self._hair], end]

    def _given(self, left: Array, right: Array) -> Array:
        """By step and stage: the slots, then the constants, whose first is the time."""
        margin = np.minimum(self._hair, (right - left) / 4)[:, None]
        times = ((left[:, None] + margin) * (1 - _STAGES) + (right[:, None] - margin) * _STAGES).ravel()
        return np.hstack([self._inputs(times), self._dynamics.constants(times)]).reshape(
            len(left), len(_STAGES), -1
        )

    def _fitted(self, grid: Array, given: Array, x: Array) -> tuple[Array, Array]:
        """The steps split as their errors call for when each starts from the states in `inputs`."""
        widths, starts = np.diff(grid), np.tile(x, (len(given), 1))
        starts[:, : self._count] = given[:, 0, self._dynamics.states]
        results = self._dynamics.step(starts, widths, given).reshape(len(widths), 1 + len(_STAGES), len(x))
        errors = self._errors(starts, widths, results[:, 1:])
        parts = np.fmin(np.maximum(np.ceil(1.25 * errors**0.2), 1), 32).astype(int)
        if parts.sum() > 40_000:
            return grid, given
        grid = _split(grid, parts)
        return grid, self._given(grid[:-1], grid[1:])

    def _errors(self, starts: Array, widths: Array, slopes: Array) -> Array:
        """Of each step, as a share of what is allowed."""
        with np.errstate(all="ignore"):
            allowed = self._tolerance * (np.abs(starts) + self._sizes)
            return widths * np.abs(RK45.E @ slopes / allowed).max(axis=1)

    def _stretch(self, x: Array, grid: Array, given: Array | None) -> Array:
        done, previous = self.steps, None
        given = self._given(grid[:-1], grid[1:]) if given is None else given
        for _ in range(200):
            tick()
            flat = given.reshape(-1, given.shape[2])
            self._own_lags(flat, flat[:, len(self._problem.slots)])
            widths = np.diff(grid)
            reached, slopes = self._run(x, widths, given)
            starts = np.vstack([x, reached[:-1]])
            errors = self._errors(starts, widths, slopes)
            self._store(done, grid, starts, slopes)
            bad = np.flatnonzero(~(errors <= 1))
            if len(bad) == 0:
                if not self._iterate:
                    return reached[-1]
                allowed = self._tolerance * (np.abs(starts[-1]) + self._sizes)
                if previous is not None and np.all(np.abs(reached[-1] - previous) <= allowed):
                    return reached[-1]
                previous = reached[-1]
                continue
            if widths[bad[0]] < 10 * self._hair:
                raise IntegrationError("the equations cannot be integrated past", self, grid[bad[0]])
            parts = np.ones(len(widths), int)
            parts[bad] = np.clip(np.ceil(1.3 * np.nan_to_num(errors[bad], nan=1e4, posinf=1e4) ** 0.2), 2, 8)
            parts[bad[1:][widths[bad[1:]] < widths[bad[0]] / 2]] = 1  # perhaps spoilt only by the first
            parts[np.flatnonzero(~np.isfinite(errors))[1:]] = 1 if widths[bad[0]] < widths.max() / 4096 else 4
            if done + parts.sum() > self._budget:
                raise IntegrationError("the equations are too stiff to integrate near", self, grid[bad[0]])
            grid = _split(grid, parts)
            given, new = np.repeat(given, parts, axis=0), np.repeat(parts > 1, parts)
            given[new] = self._given(grid[:-1][new], grid[1:][new])
        raise IntegrationError("the integrator does not settle near", self, grid[0])

    def _run(self, x: Array, widths: Array, given: Array) -> tuple[Array, Array]:
        results = np.empty((len(widths) + 1, 1 + len(_STAGES), len(x)))
        results[0, 0] = x
        buffer, evaluate = self._dynamics.step.function.buffer()
        out, into, lengths = (
            results.reshape(-1).data,
            np.ascontiguousarray(given).reshape(-1).data,
            widths.data,
        )
        size, block = results[0].size, given[0].size
        for step in range(len(widths)):
            buffer.set_arg(0, out[step * size : (step + 1) * size])
            buffer.set_arg(1, lengths[step : step + 1])
            buffer.set_arg(2, into[step * block : (step + 1) * block])
            buffer.set_res(0, out[(step + 1) * size : (step + 2) * size])
            evaluate()
        return results[1:, 0], results[1:, 1:]

    def _store(self, first: int, grid: Array, starts: Array, slopes: Array) -> None:
        self.steps = last = first + len(starts)
        if last >= len(self._edges):
            self._edges = np.resize(self._edges, 2 * last)
            self._polynomials = np.resize(self._polynomials, (2 * last, *self._polynomials.shape[1:]))
        self._edges[first : last + 1], count, stored = grid, self._count, self._polynomials[first:last]
        with np.errstate(all="ignore"):
            dense = RK45.P.T @ slopes
            dense = dense if np.isfinite(dense).all() else np.nan_to_num(dense)
            stored[:, 0, :count] = starts[:, :count]
            stored[:, 1:, :count] = dense[:, :, :count] * (grid[1:] - grid[:-1])[:, None, None]
            # An algebraic variable is the slope of its integral, whose error the steps control.
            stored[:, :4, count:], stored[:, 4, count:] = dense[:, :, self._sums :] * _POWERS, 0

    def _own_lags(self, z: Array, times: Array) -> None:
        problem, start = self._problem, self._problem.system.start
        for lag, paths in self._lags.items():
            slots, columns = [problem.place[p.name] for p in paths], [self._column[p.source] for p in paths]
            for first in range(0, len(times), _AT_ONCE):
                now = times[first : first + _AT_ONCE]
                rows, ago, weights = lag.rule(now, (start,), self._spacing)
                own = ~is_past(now[rows] - ago, start, self._hair)
                values = weights[own, None] * self._own((now[rows] - ago)[own])[:, columns]
                for slot, path, terms in zip(slots, paths, values.T, strict=True):
                    known = problem.inherited(path, now) if not own.all() else 0
                    z[first : first + _AT_ONCE, slot] = np.bincount(rows[own], terms, len(now)) + known

    def states(self, times: Array) -> Array:
        return self._own(times)[:, : self._count]

    def _own(self, times: Array) -> Array:
        """The states, and the algebraic variables that are delayed."""
        if self.steps == 0:
            return np.tile(self._initial, (len(times), 1))
        step = self._edges[1 : self.steps].searchsorted(times)
        left = self._edges[step]
        shares = np.minimum(np.maximum((times - left) / (self._edges[step + 1] - left), 0), 1)
        return np.einsum("ip,ipn->in", np.vander(shares, 5, increasing=True), self._polynomials.take(step, 0))

    def point_arguments(self, given: Array) -> Array:
        """The slots of the relations at fixed times along the simulated path. `given` has the scalars."""
        problem, points = self._problem, given.copy()
        for place, leaf in enumerate(problem.point_slots):
            if isinstance(leaf, At):
                when = np.clip(
                    [leaf.time], problem.system.start + self._hair, problem.system.end - self._hair
                )
                points[0, place] = self.arguments(when)[0, problem.place[leaf.name]]
            elif isinstance(leaf, Total):
                points[0, place] = self.totals[1 + problem.integrals.index(leaf.name)]
        return points

    def arguments(self, times: Array) -> Array:
        """Every slot along the simulated path."""
        z = self._inputs(times)
        z[:, self._dynamics.states] = self.states(times)
        self._own_lags(z, times)
        return self._dynamics.complete(z, times)
