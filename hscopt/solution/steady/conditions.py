"""The equations of a steady state, and of small motions about it.

With every variable moving as exp(s t), the slots are T(s) times the stored variables: T is 1 for a variable
itself, s for its rate, and a lag's transfer function. A multiplier in current value answers with T(rho - s),
which holds the advanced terms. So with J the Jacobian of the relations that bind and H the Hessian of the
Lagrangian, the characteristic matrix is J T(s) for a simulated model, and for an optimised one

    | T(rho - s)' H T(s)   T(rho - s)' J' |
    | J T(s)               0              |

At s = 0 it is the Jacobian of the steady state's equations.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hscopt.control.trees import At
from hscopt.nlp.symbolic import Array
from hscopt.solution.problem import Problem
from hscopt.solution.steady.lags import Lag


class Point(NamedTuple):
    """One candidate, or a row for each of several."""

    levels: Array  # of the stored variables
    multipliers: Array  # of the relations, in current value
    sides: Array  # for each relation: -1 or 1 if it is held at its lower or upper limit, and 0 if it is slack

    def take(self, rows: Array | int | None) -> "Point":
        return Point(*(part[rows] for part in self))


class Expansion(NamedTuple):
    """The conditions at several candidates. The unknowns are the levels, then any multipliers."""

    gaps: Array
    terms: Array  # the size of what each gap is made of
    matrix: Array
    units: Array  # the size of each unknown
    bodies: Array  # of the relations
    body_sizes: Array


@dataclass(frozen=True, eq=False)
class Conditions:
    """A problem as it stands at `time`, when its objective is discounted by `discount` and at rate `rho`."""

    problem: Problem
    time: float
    rho: float = 0.0
    discount: float = 1.0
    scalars: tuple[float, ...] = ()  # the values at which the variables without time are held
    width: float = 0.0  # over which kinks are rounded

    @cached_property
    def names(self) -> list[str]:
        return [path.name for path in self.problem.stored]

    @cached_property
    def optimised(self) -> bool:
        return self.problem.system.objective is not None and bool(self.problem.controls)

    @cached_property
    def limits(self) -> Array:
        """The relations' lower and upper limits."""
        return np.array(self.problem.bounds(np.array([self.time])))[:, 0]

    @cached_property
    def equalities(self) -> Array:
        return self.limits[0] == self.limits[1]

    @cached_property
    def box(self) -> Array:
        """The stored variables' lower and upper bounds."""
        places = np.array([self.problem.place[name] for name in self.names])
        return np.array(self.problem.box(np.array([self.time]), places))[:, 0]

    @cached_property
    def own_bounds(self) -> list[tuple[int, int, tuple[float, float]]]:
        """For each relation that is only a bound: its index, the variable's, and the levels at its limits."""
        problem, found = self.problem, []
        for index, ((low,), (high,), (slope,)) in problem.simple_bounds(np.array([self.time])).items():
            if slope:
                ends = (low, high) if slope > 0 else (high, low)
                found.append((index, self.names.index(problem.simple[index].name), ends))
        return found

    @cached_property
    def initial(self) -> Array:
        """Each stored variable's initial condition, or else NaN."""
        problem, found = self.problem, np.full(len(self.names), np.nan)
        levels = problem.point_limits(None, np.zeros(1))[0, ::2]
        for point, level in zip(problem.points, levels, strict=True):
            if point.equality and isinstance(point.body, At) and point.body.time == problem.system.start:
                found[self.columns[problem.place[point.body.name]]] = level
        return found

    @cached_property
    def scales(self) -> Array:
        """The size of each stored variable, as far as the model's statement shows it."""
        guesses = [np.abs(path.starting[1]).max() for path in self.problem.stored]
        stated = np.fmax(np.abs(self.initial), guesses)
        bounds = np.where(np.abs(self.box) < 1e15, np.abs(self.box), 0).max(axis=0)
        return np.where(stated > 0, stated, np.where(bounds > 0, bounds, 1.0))

    @cached_property
    def columns(self) -> Array:
        """The stored variable that each path follows."""
        return np.array([self.names.index(path.source or path.name) for path in self.problem.paths])

    @cached_property
    def lags(self) -> dict[int, Lag]:
        """By their places among the slots."""
        return {self.problem.place[path.name]: Lag.of(path, self.time) for path in self.problem.lags}

    @cached_property
    def is_rate(self) -> Array:
        return np.array([path.kind == "rate" for path in self.problem.paths])

    def factors(self, rates: Array, slope: bool = False) -> Array:
        """The one entry of T, or of its derivative, in each path's row: by rate and path."""
        own = rates[:, None]
        factors = np.where(self.is_rate, 1 + 0 * own, 0) if slope else np.where(self.is_rate, own, 1)
        for place, lag in self.lags.items():
            factors[:, place] = lag.slope(rates) if slope else lag.transfer(rates)
        return factors

    def transfer(self, rates: Array) -> Array:
        """T: by rate, path and stored variable."""
        return self.factors(rates)[:, :, None] * (self.columns[:, None] == np.arange(len(self.names)))

    @cached_property
    def _at_rest(self) -> Array:
        return self.transfer(np.array([0.0, self.rho]))

    def slots(self, levels: Array) -> Array:
        paths = levels[:, self.columns] * self._at_rest[0].sum(axis=1)
        return np.c_[paths, np.tile(self.scalars, (len(levels), 1))]

    def formulas(self, levels: Array) -> tuple[Array, Array]:
        """The cost in current value and then the relations' bodies, and their slopes by each path."""
        z, times, running = self.slots(levels), np.full(len(levels), self.time), self.problem.running
        rows = np.r_[0, self.problem.first_relation : len(running.shapes)]
        values, slopes = (
            running(z, times, self.width)[:, rows],
            running.jacobian(z, times, self.width)[:, rows, : len(self.columns)],
        )
        values[:, 0] /= self.discount
        slopes[:, 0] /= self.discount
        return values, slopes

    def curvature(self, levels: Array, weights: Array) -> Array:
        """The Hessian, by the paths, of the weighted sum of `formulas`."""
        running, count = self.problem.running, len(levels)
        kernel = running.kernel_at(self.width)
        spread = np.zeros((count, kernel.outputs))
        spread[:, 0], spread[:, self.problem.first_relation :] = weights[:, 0] / self.discount, weights[:, 1:]
        dense = np.zeros((count, kernel.inputs, kernel.inputs))
        dense[:, *kernel.hessian_pattern] = kernel.hessian(
            self.slots(levels), running.constants(np.full(count, self.time), self.width), spread
        )
        return dense[:, : len(self.columns), : len(self.columns)]

    def sizes(self, levels: Array) -> Array:
        return np.where(levels == 0, 1e-3 * self.scales, np.abs(levels))

    def expand(self, points: Point, priced: bool = True) -> Expansion:
        """Without `priced`, or for a simulated model, only the relations that are held count."""
        (values, slopes), held = self.formulas(points.levels), points.sides != 0
        (follows, enters), sizes = self._at_rest, self.sizes(points.levels)
        spans = sizes[:, self.columns] * np.where(self.is_rate, self.rho, 1)
        bodies, jacobian = values[:, 1:], finite(slopes[:, 1:])
        body_sizes = _or_one((np.abs(jacobian) @ spans[:, :, None])[:, :, 0])
        gaps = np.where(held, bodies - np.where(points.sides > 0, self.limits[1], self.limits[0]), 0)
        jacobian *= held[:, :, None]
        if not (priced and self.optimised):
            return Expansion(gaps, body_sizes, jacobian @ follows, sizes, bodies, body_sizes)
        weights = np.c_[np.ones(len(held)), points.multipliers * held]
        curvature = enters.T @ finite(self.curvature(points.levels, weights)) @ follows
        pulls = np.where(weights[:, :, None] != 0, weights[:, :, None] * slopes, 0)
        nearby = finite(self.formulas(points.levels + 0.5 * sizes)[1][:, 0])
        flow = _or_one(((np.abs(finite(slopes[:, 0])) + np.abs(nearby)) * spans).sum(axis=1, keepdims=True))
        terms = (
            np.abs(pulls).sum(axis=1) @ enters
            + (np.abs(curvature) @ np.abs(points.levels)[:, :, None])[:, :, 0]
        )
        matrix = np.block(
            [
                [curvature, (jacobian @ enters).transpose(0, 2, 1)],
                [jacobian @ follows, ~held[:, :, None] * np.eye(held.shape[1])],
            ]
        )
        return Expansion(
            np.c_[pulls.sum(axis=1) @ enters, gaps],
            np.c_[terms + 1e-3 * flow / np.maximum(sizes, 1e-3 * self.scales), body_sizes],
            matrix,
            np.c_[sizes, flow / body_sizes],
            bodies,
            body_sizes,
        )


@np.errstate(invalid="ignore")
def trial_levels(conditions: Conditions, count: int = 12) -> Array:
    """Levels all over the variables' range, so that each branch of a formula is likely to be met."""
    rng, (lower, upper) = np.random.default_rng(0), conditions.box
    shape = (count, len(lower))
    signs = np.where((lower < 0) & (rng.random(shape) < 0.3), -1, 1)
    levels = (
        signs * conditions.scales * 10 ** (rng.uniform(-1, 1, shape) * np.linspace(0.1, 2, count)[:, None])
    )
    inside = np.where(
        np.isfinite(upper - lower), lower + (upper - lower) * rng.random(shape), lower + abs(levels)
    )
    return np.where(
        (lower < levels) & (levels < upper), levels, np.where(lower > -np.inf, inside, upper - abs(levels))
    )


def finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)


def balanced(matrices: Array, units: Array) -> tuple[Array, Array, Array]:
    """Matrices whose rows and columns have a largest entry near 1, and the factors that made them so."""
    scaled = matrices * units[..., None, :]
    rows = 1 / _or_one(np.abs(scaled).max(axis=-1, initial=0))
    scaled = scaled * rows[..., None]
    columns = np.minimum(1 / _or_one(np.abs(scaled).max(axis=-2, initial=0)), 1e6)
    return scaled * columns[..., None, :], rows, columns * units


def _or_one(sizes: Array) -> Array:
    return np.where(sizes > 1e-290, sizes, 1.0)
