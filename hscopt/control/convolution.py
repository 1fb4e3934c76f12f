"""A density of delays applied to a piecewise polynomial, at a cost about linear in the pieces.

Runs of elements are joined in a binary tree, and each run is summed up by a few moments. Where the density is
nearly a polynomial across a run, the run acts through its moments alone. So a time needs only the elements
near the density's corners, and a few runs of each size.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import sparse

from hscopt.control.lags import Spread
from hscopt.control.polynomials import Array, gauss, lagrange, ragged

_MOMENTS, _PROBES = 8, 12
_LEAF, _FEWEST = 16, 150  # values in the shortest run, and in all for a tree to pay
_ERROR = 1e-9  # of the weight of a run


@dataclass(frozen=True)
class Convolution:
    """The result is `weights @ [values, moments]`, and the moments are `moments @ [values, moments]`.

    Each moment depends only on values and on moments of a lower level. Its run stops at its time in `ends`.
    """

    weights: Any
    moments: Any
    ends: Array
    levels: int

    def __call__(self, values: Array) -> Array:
        known = np.concatenate([values, np.zeros((len(self.ends), *values.shape[1:]))])
        for _ in range(self.levels):
            known[len(values) :] = self.moments @ known
        return self.weights @ known


def convolution(lag: Spread, edges: Array, nodes: tuple[float, ...], times: Array) -> Convolution:
    """At the times, of a function with values at the `nodes` of each element, and zero outside them."""
    elements, size = len(edges) - 1, (len(edges) - 1) * len(nodes)
    lengths, length = list[int](), -(-_LEAF // len(nodes))  # of the runs on each level, in elements
    while size > _FEWEST and 2 * length < elements:
        lengths, length = [*lengths, length], 2 * length
    bounds = [np.r_[edges[:-1:length], edges[-1]] for length in lengths]
    firsts = size + _MOMENTS * np.cumsum([0, *(len(level) - 1 for level in bounds)])

    entries: list[tuple[Array, Array, Array]] = []
    top = bounds[-1] if bounds else edges
    first = np.maximum(top.searchsorted(times - lag.reach, "right") - 1, 0)
    row, run = ragged(first, np.clip(top.searchsorted(times - lag.shortest), first, len(top) - 1))
    for level in reversed(range(len(bounds))):
        factors, smooth = _fitted(lag, times[row] - bounds[level][run], times[row] - bounds[level][run + 1])
        entries.append((row[smooth], firsts[level] + _MOMENTS * run[smooth], factors[smooth]))
        below, parts = (bounds[level - 1], 2) if level else (edges, lengths[0])
        pair, run = ragged(parts * run[~smooth], np.minimum(parts * (run[~smooth] + 1), len(below) - 1))
        row = row[~smooth][pair]
    entries.append((row, len(nodes) * run, _exact(lag, nodes, times[row] - edges[run], np.diff(edges)[run])))
    weights = _matrix(entries, (len(times), firsts[-1]))

    entries = []
    for level, own in enumerate(bounds):
        below, parts = (bounds[level - 1], 2) if level else (edges, lengths[0])
        points, shares = gauss(_MOMENTS + len(nodes))
        basis = _legendre(points) * (2 * np.arange(_MOMENTS) + 1) if level else lagrange(nodes, points)
        part = np.arange(len(below) - 1)
        left, width = own[part // parts], np.diff(own)[part // parts]
        places = (below[:-1, None] + np.outer(np.diff(below), points) - left[:, None]) / width[:, None]
        factors = np.einsum("pqm,q,qj,p->pmj", _legendre(places), shares, basis, np.diff(below) / width)
        rows = firsts[level] - size + _MOMENTS * (part // parts)[:, None] + np.arange(_MOMENTS)
        columns = (firsts[level - 1] if level else 0) + basis.shape[1] * np.repeat(part, _MOMENTS)
        entries.append((rows.ravel(), columns, factors.reshape(len(columns), -1)))
    ends = np.repeat(np.concatenate([np.zeros(0), *(level[1:] for level in bounds)]), _MOMENTS)
    return _pruned(Convolution(weights, _matrix(entries, (len(ends), firsts[-1])), ends, len(bounds)), size)


def _legendre(points: Array, count: int = _MOMENTS) -> Array:
    return legvander(2 * points - 1, count - 1)


def _fitted(lag: Spread, longest: Array, shortest: Array) -> tuple[Array, Array]:
    """The factors of the moments of runs that lie between these delays, and whether they will do."""
    (points, shares), widths = gauss(_PROBES), (longest - shortest)[:, None]
    projection = _legendre(points, _PROBES) * shares[:, None] * (2 * np.arange(_PROBES) + 1)
    factors = widths * lag.weight_at(longest[:, None] - widths * points) @ projection
    missed = factors[:, 0] - (lag.weight_within(longest) - lag.weight_within(shortest))
    return factors[:, :_MOMENTS], np.abs(factors[:, _MOMENTS:]).sum(axis=1) + np.abs(missed) < _ERROR


def _exact(lag: Spread, nodes: tuple[float, ...], longest: Array, widths: Array) -> Array:
    """The factors of the values in elements that begin `longest` ago, panel by panel of the density."""
    panels, (points, shares) = lag.panels, gauss((lag.density.degree + len(nodes) + 1) // 2)
    first = np.maximum(panels.searchsorted(longest - widths, "right") - 1, 0)
    pair, panel = ragged(first, np.clip(panels.searchsorted(longest), first, len(panels) - 1))
    low, high = (
        np.maximum(panels[panel], (longest - widths)[pair]),
        np.minimum(panels[panel + 1], longest[pair]),
    )
    ago = low[:, None] + np.outer(high - low, points)
    mass = lag.density.within(panel, ago) * np.outer(high - low, shares)
    basis = lagrange(nodes, ((longest[pair, None] - ago) / widths[pair, None]).ravel())
    factors = np.zeros((len(longest), len(nodes)))
    np.add.at(factors, pair, np.einsum("iq,iqj->ij", mass, basis.reshape(*mass.shape, len(nodes))))
    return factors


def _matrix(entries: list[tuple[Array, Array, Array]], shape: tuple[int, int]) -> Any:
    """From rows, first columns, and the factors for those and the following columns."""
    matrix = sparse.csr_array(shape)
    for rows, firsts, factors in entries:
        place, step = np.nonzero(np.abs(factors) > 1e-13)
        matrix = matrix + sparse.csr_array((factors[place, step], (rows[place], firsts[place] + step)), shape)
    return matrix


def _pruned(whole: Convolution, size: int) -> Convolution:
    """Without the moments that nothing uses. A flat density needs only the means."""
    used = np.arange(whole.weights.shape[1]) < size
    used[whole.weights.indices] = True
    for _ in range(whole.levels):
        used[whole.moments[used[size:]].indices] = True
    kept = used[size:]
    return Convolution(whole.weights[:, used], whole.moments[kept][:, used], whole.ends[kept], whole.levels)
