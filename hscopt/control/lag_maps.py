"""A lag on a mesh, as a linear map from its source's stored values."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from hscopt.control.convolution import Convolution, convolution
from hscopt.control.lags import Lag, Spread
from hscopt.control.mesh import Mesh
from hscopt.control.polynomials import Array, gauss


@dataclass(frozen=True)
class LagMap:
    """The lag is `weights @ [stored, moments] + combine @ (what the history adds at the times `samples`)`.

    Only a density has moments, which are `moments @ [stored, moments]`; see `Convolution`.
    """

    weights: Any
    combine: Any
    samples: Array
    moments: Any = None
    ends: Any = ()
    levels: int = 0


@lru_cache(maxsize=8)
def at_points(mesh: Mesh, lag: Lag, kind: str) -> LagMap:
    """At the collocation points.

    An element that looks back on several elements takes their projection onto its own polynomials.
    Sampling at its points alone would leave some of them unseen, and their costates ragged.
    """
    count, points = len(mesh.times), len(mesh.scheme.points)
    rows, times, inner, factors = np.arange(count), mesh.times, mesh.inner_times, np.ones(count)
    samples = rows
    parts = cut(mesh, lag)
    if points > 1 and len(parts.widths) > len(mesh.widths):
        owners = mesh.element_of(parts.spread([0.5]))
        spanning = np.bincount(owners) > 1
        places, weights = gauss(points)
        keep = np.repeat(spanning[owners], points)
        extra, mass = parts.spread(places)[keep], np.outer(parts.widths, weights).ravel()[keep]
        targets, basis = mesh.stencil("plain", extra)
        simple = np.flatnonzero(~np.repeat(spanning, points))
        rows = np.r_[simple, targets.ravel()]
        samples = np.r_[np.arange(len(simple)), len(simple) + np.repeat(np.arange(len(extra)), points)]
        factors = np.r_[np.ones(len(simple)), (basis * mass[:, None] / mesh.weights[targets]).ravel()]
        times, inner = np.r_[times[simple], extra], np.r_[inner[simple], extra]
    combine = sparse.csr_array((factors, (rows, samples)), shape=(count, len(times)))
    if not isinstance(lag, Spread):
        return LagMap(combine @ sampled(mesh, lag, kind, times, inner), combine, inner)
    spread = convolved(mesh, lag, kind, times)
    return LagMap(combine @ spread.weights, combine, inner, spread.moments, spread.ends, spread.levels)


def cut(mesh: Mesh, lag: Lag) -> Mesh:
    """The mesh, cut wherever the lag passes from one element to another."""
    cuts = np.sort(lag.arrivals(mesh.edges))
    cuts = cuts[(cuts < mesh.edges[-1]) & (np.diff(cuts, prepend=-np.inf) > mesh.hair / 2)]
    element = mesh.element_of(cuts)
    gap = np.minimum(cuts - mesh.edges[element], mesh.edges[element + 1] - cuts)
    return Mesh(mesh.scheme, np.union1d(mesh.edges, cuts[gap > mesh.hair / 2]))


def sampled(mesh: Mesh, lag: Lag, kind: str, times: Array, inner: Array) -> Any:
    """The matrix of what the horizon's own values add to the lag. `inner` picks the side of a jump."""
    rows, ago, weights = lag.rule(inner, mesh.edges)
    own = ~is_past(inner[rows] - ago, mesh.edges[0], mesh.hair)
    rows, ago = rows[own], ago[own]
    sums = sparse.csr_array((weights[own], (rows, np.arange(len(rows)))), shape=(len(times), len(rows)))
    return sums @ mesh.operator(kind, times[rows] - ago, inner[rows] - ago)


def is_past(times: Array, start: float, hair: float) -> Array:
    """Which times are before the start by more than rounding."""
    return times < start - hair / 1000


def convolved(mesh: Mesh, lag: Spread, kind: str, times: Array) -> Convolution:
    """The `convolution` of a variable's stored values."""
    nodes = mesh.scheme.points if kind == "plain" else mesh.scheme.state_nodes
    found = convolution(lag, mesh.edges, nodes, times)
    stored = np.add.outer(
        len(mesh.scheme.points) * np.arange(len(mesh.widths)), np.arange(len(nodes))
    ).ravel()
    columns = np.r_[stored, stored[-1] + 1 + np.arange(len(found.ends))]
    shared = sparse.csr_array((np.ones(len(columns)), (np.arange(len(columns)), columns)))
    return Convolution(found.weights @ shared, found.moments @ shared, found.ends, found.levels)
