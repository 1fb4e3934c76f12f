"""Schemes and meshes: where a continuous model is sampled, and the linear maps between samples.

On each element a state is a polynomial through the scheme's state nodes, continuous from element to
element. Any other variable is a polynomial through the collocation points, and may jump at the edges.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy import sparse

from hscopt.control.lags import Lag, echoes
from hscopt.control.polynomials import Array, hair, lagrange, monomials, powers
from hscopt.errors import InputError, unknown
from hscopt.inputs.values import whole


@dataclass(frozen=True)
class Scheme:
    name: str
    points: tuple[float, ...]
    weights: tuple[float, ...]
    state_nodes: tuple[float, ...]
    order: int
    most_elements: int


MOST_POINTS = 12


@cache
def radau(count: int) -> Scheme:
    """Radau IIA collocation: the roots of the difference of two Legendre polynomials, the last at 1."""
    legendre = np.polynomial.legendre
    roots = np.r_[np.sort(legendre.legroots([0] * (count - 1) + [-1, 1]))[:-1], 1.0]
    weights = (1 + roots) / (count * legendre.legval(roots, [0] * (count - 1) + [1])) ** 2 / 2
    points = tuple(((roots + 1) / 2).tolist())
    return Scheme("radau", points, tuple(weights.tolist()), (0.0, *points), 2 * count - 1, 600_000 // count)


RADAU = radau(3)
EULER = Scheme("euler", (0.0,), (1.0,), (0.0, 1.0), 1, 1_000_000)
SCHEMES = {scheme.name: scheme for scheme in (RADAU, EULER)}


def scheme_named(name: str, points: Any = None) -> Scheme:
    if str(name).lower() not in SCHEMES:
        raise InputError(unknown("scheme", str(name), SCHEMES))
    scheme = SCHEMES[name.lower()]
    if points is None:
        return scheme
    if scheme is EULER:
        raise InputError("--points is for the radau scheme; Euler's has one point a step, so leave it out")
    return radau(whole(points, "--points", 2, MOST_POINTS))


def check_elements(elements: Any, scheme: Scheme) -> int:
    is_whole = isinstance(elements, int | np.integer) and not isinstance(elements, bool)
    if not is_whole or not 1 <= elements <= scheme.most_elements:
        raise InputError(
            f"elements is {elements}; the {scheme.name} scheme takes a whole number "
            f"from 1 to {scheme.most_elements:,}"
        )
    return int(elements)


@dataclass(frozen=True, eq=False)
class Mesh:
    scheme: Scheme
    edges: Array

    @cached_property
    def widths(self) -> Array:
        return np.diff(self.edges)

    @cached_property
    def hair(self) -> float:
        return hair(self.edges[0], self.edges[-1])

    def spread(self, points: Any) -> Array:
        """The times of the given local points in every element."""
        points = np.asarray(points)
        return (self.edges[:-1, None] * (1 - points) + self.edges[1:, None] * points).ravel()

    @cached_property
    def times(self) -> Array:
        """The collocation points."""
        return self.spread(self.scheme.points)

    @cached_property
    def inner_times(self) -> Array:
        """The collocation points, a hair inside their elements, so that a jump is read on the right side."""
        points = np.array(self.scheme.points)
        return self.times + np.tile(self.hair * ((points == 0) * 1.0 - (points == 1)), len(self.widths))

    @cached_property
    def weights(self) -> Array:
        return np.outer(self.widths, self.scheme.weights).ravel()

    @cached_property
    def state_times(self) -> Array:
        return np.r_[self.edges[0], self.spread(self.scheme.state_nodes[1:])]

    def element_of(self, times: Array) -> Array:
        """The element that holds each time; an edge belongs to the element that collocates there."""
        side: Any = "left" if self.scheme.points[-1] == 1 else "right"
        return self.edges[1:-1].searchsorted(times, side)

    def period_means(self, dates: Any, values: Array) -> Array:
        """Values at the collocation points, each replaced by the mean between the dates around it."""
        periods = np.searchsorted(dates, self.inner_times)
        return (
            np.bincount(periods, self.weights * values)[periods] / np.bincount(periods, self.weights)[periods]
        )

    def polynomials(self, kind: str, stored: Array) -> Array:
        """Stored values (a column for each variable) as coefficients, by element, power and variable."""
        count = len(self.scheme.points)
        nodes = self.scheme.points if kind == "plain" else self.scheme.state_nodes
        values = stored[count * np.arange(len(self.widths))[:, None] + np.arange(len(nodes))]
        level = values[:, -1:]  # taken out first, so that a constant stays exactly constant
        found = np.zeros((len(values), count + 1, stored.shape[1]))
        found[:, : len(nodes) - (kind == "rate")] = monomials(nodes, kind == "rate") @ (values - level)
        if kind == "rate":
            return found / self.widths[:, None, None]
        found[:, :1] += level
        return found

    def evaluate(self, polynomials: Array, times: Array, inner: Array | None = None) -> Array:
        """`polynomials` at the times (rows). `inner` picks the elements."""
        element = self.element_of(times if inner is None else inner)
        basis = powers((times - self.edges[element]) / self.widths[element], polynomials.shape[1])
        return np.einsum("ik,ikj->ij", basis, polynomials.take(element, axis=0))

    def stencil(self, kind: str, times: Array, inner: Array | None = None) -> tuple[Array, Array]:
        """The stored values (by number) and their factors that give a variable at `times`.

        `kind` is "state", "rate" (a state's derivative) or "plain". `inner` picks the elements.
        """
        element = self.element_of(times if inner is None else inner)
        width = self.widths[element]
        nodes = self.scheme.points if kind == "plain" else self.scheme.state_nodes
        factors = lagrange(nodes, (times - self.edges[element]) / width, kind == "rate")
        if kind == "rate":
            factors /= width[:, None]
        return element[:, None] * len(self.scheme.points) + np.arange(len(nodes)), factors

    def operator(self, kind: str, times: Array, inner: Array | None = None) -> Any:
        """The stencil as a sparse matrix."""
        columns, factors = self.stencil(kind, times, inner)
        if kind != "rate":
            on_node = np.abs(factors - 1) < 1e-8
            hits = on_node.any(axis=1) & (np.abs(factors).sum(axis=1) < 1 + 1e-7)
            factors[hits] = on_node[hits]
        starts = np.arange(len(times) + 1) * columns.shape[1]
        shape = (len(times), len(self.times) + (kind != "plain"))
        matrix = sparse.csr_array((factors.ravel(), columns.ravel(), starts), shape=shape)
        matrix.eliminate_zeros()
        return matrix


def uniform_mesh(scheme: Scheme, times: list[float], lags: list[Lag], elements: int) -> Mesh:
    """Equal elements from the first of `times` to the last, with an edge moved onto each of the others.

    Under Radau an edge also moves onto the first delayed echoes of these times, where kinks would
    otherwise lower the order. Only where `times` are closer than the edges are edges added.
    """
    start, end = times[0], times[-1]
    edges = np.linspace(start, end, elements + 1)
    taken, added = {0, elements}, list[float]()
    echoed = echoes(times[:-1], lags, 3, (start, end)) if scheme.order > 1 else []
    for number, time in enumerate([*times[1:-1], *echoed]):
        nearest = round((time - start) / (end - start) * elements)
        declared = number < len(times) - 2
        if nearest not in taken and (declared or _clear(edges, nearest, time, added)):
            edges[nearest] = time
            taken.add(nearest)
        elif declared:
            added.append(time)
    return Mesh(scheme, np.union1d(edges, added))


def _clear(edges: Array, place: int, time: float, added: list[float]) -> bool:
    """Whether moving an edge to `time` leaves no sliver of an element."""
    neighbours = np.array([edges[place - 1], edges[place + 1], *added])
    return bool(np.abs(neighbours - time).min() > 0.02 * (edges[place + 1] - edges[place - 1]))
