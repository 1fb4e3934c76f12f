"""Schemes and meshes: where a continuous model is sampled, and the linear maps between samples.

On each element a state is a polynomial through the scheme's state nodes, continuous from element to
element. Any other variable is a polynomial through the collocation points, and may jump at the edges.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hscopt.errors import InputError, unknown
from hscopt.inputs.values import whole

Array = NDArray[Any]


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


@cache
def gauss(count: int) -> tuple[Array, Array]:
    """Gauss-Legendre points and weights on [0, 1]."""
    points, weights = np.polynomial.legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


@cache
def _monomials(nodes: tuple[float, ...], derivative: bool) -> Array:
    """In powers of 2x - 1, which are far better conditioned than those of x."""
    coefficients = np.linalg.inv(np.vander(2 * np.array(nodes) - 1, increasing=True))
    return 2 * np.polynomial.polynomial.polyder(coefficients) if derivative else coefficients


def powers(at: Array, count: int) -> Array:
    """The first powers (columns) of 2x - 1 at the points `at` (rows)."""
    found, centred = np.ones((count, len(at))), 2 * at - 1
    for power in range(1, count):
        np.multiply(found[power - 1], centred, out=found[power])
    return found.T


def lagrange(nodes: tuple[float, ...], at: Array, derivative: bool = False) -> Array:
    """The Lagrange basis of `nodes` (columns) at the points `at` (rows)."""
    coefficients = _monomials(nodes, derivative)
    return powers(at, len(coefficients)) @ coefficients


def hair(start: float, end: float) -> float:
    """A time span too small to matter, and large enough to tell the two sides of a jump apart."""
    return 1e-11 * max(abs(start), abs(end), end - start)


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

    def polynomials(self, kind: str, stored: Array) -> Array:
        """Stored values (a column for each variable) as coefficients, by element, power and variable."""
        count = len(self.scheme.points)
        nodes = self.scheme.points if kind == "plain" else self.scheme.state_nodes
        values = stored[count * np.arange(len(self.widths))[:, None] + np.arange(len(nodes))]
        level = values[:, -1:]  # taken out first, so that a constant stays exactly constant
        found = np.zeros((len(values), count + 1, stored.shape[1]))
        found[:, : len(nodes) - (kind == "rate")] = _monomials(nodes, kind == "rate") @ (values - level)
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

    def lag(self, kind: str, delay: float) -> tuple[Any, Any, Array]:
        """(A, B, past): a lagged variable at the collocation points is A @ stored + B @ history(past).

        An element that looks back on several elements takes their projection onto its own polynomials.
        Sampling at its points alone would leave some of them unseen, and their costates ragged.
        """
        count, points = len(self.times), len(self.scheme.points)
        rows, times, inner, factors = np.arange(count), self.times, self.inner_times, np.ones(count)
        samples = rows
        cuts = self._cuts(delay)
        if points > 1 and len(cuts):
            spanning = np.zeros(len(self.widths), bool)
            spanning[self.element_of(cuts)] = True
            parts = Mesh(self.scheme, np.union1d(self.edges, cuts))
            places, weights = gauss(points)
            extra = parts.spread(places)
            keep = spanning[self.element_of(extra)]
            extra, mass = extra[keep], np.outer(parts.widths, weights).ravel()[keep]
            targets, basis = self.stencil("plain", extra)
            simple = np.flatnonzero(~np.repeat(spanning, points))
            rows = np.r_[simple, targets.ravel()]
            samples = np.r_[np.arange(len(simple)), len(simple) + np.repeat(np.arange(len(extra)), points)]
            factors = np.r_[np.ones(len(simple)), (basis * mass[:, None] / self.weights[targets]).ravel()]
            times, inner = np.r_[times[simple], extra], np.r_[inner[simple], extra]
        combine = sparse.csc_array((factors, (rows, samples)), shape=(count, len(times)))
        before = inner - delay < self.edges[0]
        now, past = np.flatnonzero(~before), np.flatnonzero(before)
        stored = combine[:, now] @ self.operator(kind, times[now] - delay, inner[now] - delay)
        return stored.tocsr(), combine[:, past].tocsr(), inner[past] - delay

    def _cuts(self, delay: float) -> Array:
        """The edges, a delay later, that fall strictly inside an element."""
        cuts = self.edges + delay
        cuts = cuts[cuts < self.edges[-1]]
        element = self.element_of(cuts)
        gap = np.minimum(cuts - self.edges[element], self.edges[element + 1] - cuts)
        return cuts[gap > self.hair / 2]


def uniform_mesh(scheme: Scheme, times: list[float], delays: list[float], elements: int) -> Mesh:
    """Equal elements from the first of `times` to the last, with an edge moved onto each of the others.

    Under Radau an edge also moves onto the first delayed echoes of these times, where kinks would
    otherwise lower the order. Only where `times` are closer than the edges are edges added.
    """
    start, end = times[0], times[-1]
    edges = np.linspace(start, end, elements + 1)
    taken, added = {0, elements}, list[float]()
    echoed = echoes(times[:-1], delays, 3, end) if scheme.order > 1 else []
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


def echoes(times: Any, delays: list[float], generations: int, end: float) -> list[float]:
    """The times plus sums of up to so many delays, before `end`; the first generation first."""
    found: list[float] = []
    latest = set(times)
    for _ in range(generations):
        latest = {time + delay for time in latest for delay in delays if delay and time + delay < end}
        if found and len(latest) > 500:
            break
        found += sorted(latest)
    return found
