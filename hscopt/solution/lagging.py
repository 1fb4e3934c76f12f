"""A lag of an iterate's paths, and its adjoint: the advanced term of the maximum principle."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from hscopt.control.convolution import Convolution, convolution
from hscopt.control.lag_maps import convolved, cut
from hscopt.control.lags import Fixed, Lag, Spread
from hscopt.control.mesh import Mesh, radau
from hscopt.control.polynomials import Array, gauss


def closer(mesh: Mesh) -> Mesh:
    """The same elements with more points, which show what the mesh's own polynomials miss."""
    return Mesh(radau(len(mesh.scheme.points) + 2), mesh.edges)


def mean_of_past(mesh: Mesh, lag: Spread, kind: str, stored: Array) -> Array:
    """What the horizon's own values add to a lag, as polynomials like those of `Mesh.polynomials`."""
    return closer(mesh).polynomials("plain", _at_closer_points(mesh, lag, kind)(stored[:, None]))


@lru_cache(maxsize=8)
def _at_closer_points(mesh: Mesh, lag: Spread, kind: str) -> Convolution:
    return convolved(mesh, lag, kind, closer(mesh).times)


def advanced(mesh: Mesh, lag: Lag, pull: Callable[[Array], Array], times: Array) -> Array:
    """What the source at the times (rows) gains from `pull(t)`, the pull on its lag at later times t.

    For one delay d that is pull(t + d); for a density, the weighted mean of that; and for d(t), pull(s) over
    |1 - d'(s)| at each s that looks back to t. Nothing pulls past the horizon.
    """
    if isinstance(lag, Fixed):
        rows, ago, weights = lag.rule(times)
        within = times[rows] + ago < mesh.edges[-1]
        found = pull((times[rows] + ago)[within])
        total = np.zeros((len(times), found.shape[1]))
        np.add.at(total, rows[within], weights[within, None] * found)
        return total
    fine = closer(mesh)
    if isinstance(lag, Spread):
        nodes = gauss(len(fine.scheme.points))[0]
        mirrored = convolution(lag, -mesh.edges[::-1], tuple(nodes.tolist()), -times)
        return mirrored(pull(mesh.spread(nodes))[::-1])
    # Carrying each pull back needs neither an inverse nor a slope, so the delay may jump, stall or turn.
    parts, (points, weights) = cut(mesh, lag), gauss(len(fine.scheme.points))
    later, mass = parts.spread(points), np.outer(parts.widths, weights).ravel()
    earlier = later - lag.rule(later)[1]
    own = earlier > mesh.edges[0] + mesh.hair / 1000
    carried = fine.operator("plain", earlier[own]).T @ (mass[own, None] * pull(later[own]))
    return fine.evaluate(fine.polynomials("plain", carried / fine.weights[:, None]), times)
