"""Values and multipliers on a mesh, as functions of time."""

import hashlib
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import poly2cheb

from hscopt.control.clock import Clock
from hscopt.control.lag_maps import is_past
from hscopt.control.lags import Lag, Spread
from hscopt.control.mesh import Mesh
from hscopt.control.series import Series
from hscopt.control.system import Path
from hscopt.control.trees import TIME, At, Data, Now
from hscopt.nlp.symbolic import Array
from hscopt.solution.lagging import mean_of_past
from hscopt.solution.problem import Problem


@dataclass(frozen=True, eq=False, repr=False)
class Curve:
    """A variable as a function of time. It can serve as the history of a DelayedVar."""

    mesh: Mesh
    kind: str
    values: Array
    outside: tuple[float, float] | None = None  # before and after the mesh, in place of extrapolation

    def __call__(self, t: Any, inner: Array | None = None) -> Any:
        if isinstance(t, Clock) and t.tree == TIME:  # in a rule that is being read, it is exact as a table
            return Clock(t.moment, Data(self._series), float(self(t.value)), np.nan)
        times = np.atleast_1d(np.asarray(t, dtype=float))
        found = self.mesh.evaluate(self._polynomials, times, inner)[:, 0]
        if self.outside:
            found[times < self.mesh.edges[0]], found[times > self.mesh.edges[-1]] = self.outside
        return found if np.ndim(t) else found[0]

    @cached_property
    def _polynomials(self) -> Array:
        return self.mesh.polynomials(self.kind, self.values[:, None])

    @cached_property
    def _series(self) -> Series:
        edges, columns = self.mesh.edges, [poly2cheb(own) for own in self._polynomials[:, :, 0]]
        if self.outside:
            edges = np.r_[edges[0] - 1, edges, edges[-1] + 1]
            columns = [np.array(self.outside[:1]), *columns, np.array(self.outside[1:])]
        return Series(list(pairwise(edges)), columns)

    @cached_property
    def fingerprint(self) -> str:
        facts = repr((self.mesh.scheme, self.kind, self.outside)).encode()
        return hashlib.sha256(facts + self.mesh.edges.tobytes() + self.values.tobytes()).hexdigest()

    def __repr__(self) -> str:
        return f"Curve({self.fingerprint})"


@dataclass(frozen=True)
class Aids:
    """What the solver is given beside the problem. None of it is in the objective or in the checks."""

    strengths: dict[str, float] = field(default_factory=dict)  # of the penalty on a singular control's slope
    damping: dict[str, float] = field(default_factory=dict)  # a stronger one on all, while the mesh is coarse
    # One on linear controls with which the solver would exploit the mesh; it fades as the elements shrink.
    viscosity: dict[str, float] = field(default_factory=dict)
    caps: dict[str, float] = field(default_factory=dict)  # on controls that are unbounded in the last instant
    positive: tuple[str, ...] = ()  # states that are kept from the negative values they cannot reach
    small: tuple[str, ...] = ()  # those of them that come near zero, and are scaled value by value
    targets: dict[str, Array] = field(default_factory=dict)  # towards which states or scalars are pulled
    pull: float = 0.0  # the cost of missing a target by its own size
    held: bool = False  # whether the variables without time keep the values that they start with
    settle: bool = True  # whether heavily discounted years are solved again


@dataclass(eq=False)
class Iterate:
    """One solution of the discretised problem.

    `values` has each state on the state grid and each other stored path at the collocation points.
    `masses` has each relation's multipliers on its own grid: densities times quadrature weights.
    """

    problem: Problem
    mesh: Mesh
    values: dict[str, Array]
    scalars: Array
    masses: list[Array] = field(default_factory=list)
    point_multipliers: Array = field(default_factory=lambda: np.zeros(0))
    integral_multipliers: Array = field(default_factory=lambda: np.zeros(0))
    width: float = 0.0  # over which kinks were rounded
    objective: float = np.nan  # as minimised, by the scheme's own quadrature
    determined_until: float = np.inf
    aids: Aids = field(default_factory=Aids)
    usual: Array | None = None  # for a guess: the least size of each slot
    openings: list[Array] = field(default_factory=list)  # the multipliers of `held_limits` as periods start

    @property
    def all_masses(self) -> list[Array]:
        return [*self.masses, *self.point_multipliers[:, None], *self.openings]

    def opening_masses(self, index: int) -> Array:
        """A relation's multipliers at the start of each period."""
        own = dict(zip(self.problem.held_limits, self.openings, strict=False))
        return own.get(index, np.zeros(0))

    @property
    def singular(self) -> tuple[str, ...]:
        """The controls whose jumps were rounded, to keep a singular arc smooth."""
        return tuple(self.aids.strengths | self.aids.viscosity)

    def on(self, mesh: Mesh) -> "Iterate":
        """The same paths on another mesh, without multipliers."""
        grids = {
            name: mesh.state_times if name in self.problem.states else mesh.times for name in self.values
        }
        values = {name: self.curve(name)(times) for name, times in grids.items()}
        return Iterate(self.problem, mesh, values, self.scalars, usual=self.usual)

    def curve(self, name: str) -> Curve:
        path = self.problem.system.paths[name]
        return Curve(self.mesh, path.kind, self.values[path.source or name])

    def arguments(self, times: Array, inner: Array | None = None) -> Array:
        """Every slot (columns) at the given times. Between its points a control keeps to its bounds."""
        problem, inner = self.problem, times if inner is None else inner
        z = np.empty((len(times), len(problem.slots)))
        z[:, len(problem.paths) :] = self.scalars
        for lag, (places, sources, polynomials) in self._polynomials.items():
            if isinstance(lag, Spread):
                z[:, places] = self.mesh.evaluate(polynomials, times, inner)
            elif lag is None:
                z[:, places] = self._within_bounds(polynomials, sources, times, inner)
            else:
                rows, ago, weights = lag.rule(inner)
                found = self._within_bounds(polynomials, sources, times[rows] - ago, inner[rows] - ago)
                past = is_past(inner[rows] - ago, self.mesh.edges[0], self.mesh.hair)
                found = np.where(past[:, None], 0, weights[:, None] * found)
                z[:, places] = found.reshape(len(rows) // max(len(times), 1), len(times), len(places)).sum(
                    axis=0
                )
        if len(early := np.flatnonzero(inner <= self._inherits_until)):
            for path in problem.lags:
                z[early, problem.place[path.name]] += problem.inherited(path, inner[early])
        return z

    @cached_property
    def _inherits_until(self) -> float:
        return self.mesh.edges[0] + max((lag.reach for lag in self.problem.operators), default=-np.inf)

    def _within_bounds(self, polynomials: Array, sources: list[int], times: Array, inner: Array) -> Array:
        problem, found = self.problem, self.mesh.evaluate(polynomials, times, inner)
        if plain := [k for k, source in enumerate(sources) if problem.paths[source].kind == "plain"]:
            lower, upper = problem.box(np.maximum(inner, self.mesh.edges[0]), np.take(sources, plain))
            found[:, plain] = np.minimum(np.maximum(found[:, plain], lower), upper)
        return found

    @cached_property
    def _polynomials(self) -> dict[Lag | None, tuple[list[int], list[int], Array]]:
        """By lag: the slots that have it, those that they read, and the polynomials of the latter. Under a
        density they are the polynomials of the weighted mean."""
        problem, mesh = self.problem, self.mesh
        table = np.zeros((len(mesh.widths), len(mesh.scheme.points) + 1, len(problem.paths)))
        for kind in ("state", "rate", "plain"):
            if paths := [path for path in problem.paths if path.kind == kind]:
                stored = np.array([self.values[path.source or path.name] for path in paths]).T
                table[:, :, [problem.place[path.name] for path in paths]] = mesh.polynomials(kind, stored)
        groups: dict[Lag | None, list[Path]] = {}
        for path in problem.paths:
            groups.setdefault(path.lag if path.kind == "lag" else None, []).append(path)
        found = {}
        for lag, paths in groups.items():
            places = [problem.place[path.name] for path in paths]
            sources = [problem.place[path.source] for path in paths] if lag else places
            polynomials = table[:, :, sources]
            if isinstance(lag, Spread):
                read = [problem.paths[source] for source in sources]
                polynomials = np.dstack([mean_of_past(mesh, lag, p.kind, self.values[p.name]) for p in read])
            found[lag] = places, sources, polynomials
        return found

    def in_steps(self) -> "Iterate":
        """With each stepwise path at its mean over each period."""
        means = {p.name: self.mesh.period_means(p.steps, self.values[p.name]) for p in self.problem.stepped}
        return replace(self, values=self.values | means) if means else self

    @cached_property
    def at_points(self) -> Array:
        """The slots at the collocation points."""
        return self.arguments(self.mesh.times, self.mesh.inner_times)

    @cached_property
    def scales(self) -> Array:
        """The size of each slot. One that is zero throughout is measured by its guess, or by 1, unless far
        less of it would move the states."""
        sizes = np.abs(np.nan_to_num(self.at_points)).max(axis=0)
        sizes = sizes if self.usual is None else np.maximum(sizes, self.usual)
        for place, path in enumerate(self.problem.paths):
            usual = float(np.abs(path.guess(self.mesh.edges[[0, -1]])).max()) or 1.0
            share = 1e-6 if path.kind == "plain" else 1e-12
            if sizes[place] < share * usual and (telling := self._telling(path, usual)) < 1e-3 * usual:
                usual = telling
            if sizes[place] < share * usual:
                sizes[place] = usual
        return np.where(sizes > 0, sizes, 1.0)

    def _telling(self, path: Path, trial: float) -> float:
        """The level of a path that would move each state that it drives by that state's starting value."""
        problem, step = self.problem, max(len(self.at_points) // 20, 1)
        if path.kind == "state":
            return np.inf
        name, years = path.source or path.name, np.ptp(self.mesh.edges)
        if path.kind == "rate" or name in problem.states:
            return abs(self.values[name][0]) / (years if path.kind == "rate" else 1) or np.inf
        own = [problem.place[p.name] for p in problem.paths if name in (p.name, p.source)]
        z = self.at_points[::step].copy()
        z[:, own] = trial
        with np.errstate(all="ignore"):
            slopes = problem.running.jacobian(z, self.mesh.inner_times[::step])
            slopes = np.abs(np.nan_to_num(slopes[:, problem.first_relation :], posinf=0, neginf=0))
            slopes = slopes[:, problem.equations].max(axis=0)
            rates = [problem.place[problem.rate_of[state]] for state in problem.states]
            starts = np.abs([self.values[state][0] for state in problem.states])
            levels = slopes[:, rates] @ starts / years / slopes[:, own].sum(axis=1)
        return float(levels[np.isfinite(levels)].max(initial=0)) or np.inf

    @cached_property
    def running_values(self) -> Array:
        """The running formulas at the collocation points."""
        return self.problem.running(self.at_points, self.mesh.inner_times, self.width)

    @cached_property
    def relation_sizes(self) -> Array:
        """What a violation of each relation is measured by: the size of the largest term in its body."""
        running, step = self.problem.running, max(len(self.at_points) // 200, 1)
        kernel = running.kernel_at(self.width)
        slopes = kernel.jacobian(
            self.at_points[::step], running.constants(self.mesh.inner_times[::step], self.width)
        )
        (outputs, inputs), sizes = kernel.jacobian_pattern, np.zeros(kernel.outputs)
        terms = np.where(np.isfinite(slopes), np.abs(slopes), 0).max(axis=0) * self.scales[inputs]
        np.maximum.at(sizes, outputs, terms)
        return np.where(sizes > 0, sizes, 1.0)[self.problem.first_relation :]

    def point_arguments(self) -> Array:
        """The slots of the relations at fixed times, as one row."""
        problem = self.problem
        times, z = self._at_fixed_times
        row = [
            z[times[leaf.time], problem.place[leaf.name]]
            if isinstance(leaf, At)
            else self.scalars[problem.scalars.index(leaf)]
            for leaf in problem.point_slots
        ]
        return np.array([row]).reshape(1, -1)

    @cached_property
    def _at_fixed_times(self) -> tuple[dict[float, int], Array]:
        times = list({leaf.time for leaf in self.problem.point_slots if isinstance(leaf, At)})
        return {time: row for row, time in enumerate(times)}, self.arguments(np.array(times))

    def density(self, index: int) -> Curve:
        """A relation's multiplier for each unit of time."""
        masses = self.masses[index]
        if len(masses) > len(self.mesh.times):  # on the state grid, which has one end more
            masses = masses[1:] if self.mesh.times[0] > self.mesh.edges[0] else masses[:-1]
        return Curve(self.mesh, "plain", masses / self.mesh.weights)

    def masses_on(self, index: int, mesh: Mesh, times: Array) -> Array:
        """A relation's multipliers on another mesh, whose points take the density at `times`."""
        density = self.density(index)
        smooth = index in self.problem.equations
        masses = mesh.weights * (
            density(times) if smooth else np.interp(times, self.mesh.times, density.values)
        )
        if index in self.problem.on_states:
            return np.r_[0, masses] if mesh.times[0] > mesh.edges[0] else np.r_[masses, 0]
        return masses

    def lagrangian_weights(self, times: Array, inner: Array | None = None) -> Array:
        """The weight of each running formula (columns) in the Lagrangian's integrand.

        Bounds on single variables, and relations on states alone, whose multipliers may be impulses,
        have no weight here.
        """
        return self.mesh.evaluate(self._weight_polynomials, times, inner)

    @cached_property
    def _weight_polynomials(self) -> Array:
        problem = self.problem
        weights = np.zeros((len(self.mesh.times), len(problem.running.shapes)))
        weights[:, 0], weights[:, 1 : problem.first_relation] = 1, self.integral_multipliers
        stepped = {Now(path.name) for path in problem.stepped}
        held = [index for index in problem.held_limits if problem.simple.get(index) not in stepped]
        weightless = {*problem.on_states, *problem.simple.keys() - {*problem.equations, *held}}
        for index in set(range(len(problem.relations))) - weightless:
            weights[:, problem.first_relation + index] = self.density(index).values
        for index in problem.held_limits if self.openings else ():
            starts = self.mesh.operator(
                "plain", problem.period_starts, problem.period_starts + self.mesh.hair
            )
            weights[:, problem.first_relation + index] += (
                self.opening_masses(index) @ starts / self.mesh.weights
            )
        return self.mesh.polynomials("plain", weights)

    @cached_property
    def costates(self) -> dict[str, Curve]:
        """For each state, the derivative of the model's objective by that state, in present value."""
        problem, mesh = self.problem, self.mesh
        weights = self.lagrangian_weights(mesh.times, mesh.inner_times)
        rates = [problem.place[problem.rate_of[name]] for name in problem.states]
        momenta = problem.running.pulls(self.at_points, mesh.inner_times, self.width, weights)[0][:, rates].T
        return {
            name: Curve(mesh, "plain", -problem.sign * p)
            for name, p in zip(problem.states, momenta, strict=True)
        }
