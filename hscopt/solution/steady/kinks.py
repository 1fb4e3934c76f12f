"""Steady states that rest on a kink or a jump of a formula, where its exact slope has no one value."""

from dataclasses import replace

import numpy as np

from hscopt.solution.steady.conditions import Conditions, Point
from hscopt.solution.steady.newton import newton
from hscopt.solution.steady.search import search

_WIDTHS = [0.03, 0.028, 0.023, *np.geomspace(0.015, 1e-8, 21).tolist()]


def on_kinks(exact: Conditions, effort: float = 0.5) -> list[tuple[Conditions, Point]]:
    """Those of the model with its kinks rounded that close in on a kink as the rounding shrinks."""
    if not exact.problem.running.has_kinks:
        return []
    c = replace(exact, width=_WIDTHS[0])
    found = search(c, effort).points
    if not found:
        return []
    points = earlier = Point(*map(np.array, zip(*found, strict=True)))
    before = 1.0
    with np.errstate(all="ignore"):
        for width in _WIDTHS[1:]:
            near = np.abs(
                c.problem.running.kinks(c.slots(points.levels), np.full(len(points.levels), c.time))
            )
            near = near.min(axis=1) < 30 * c.width
            if not near.any():
                return []
            shrinkage, before = (c.width - width) / (before - c.width), c.width
            points, earlier, c = points.take(near), earlier.take(near), replace(exact, width=width)
            # Their distance from the kink shrinks with the width.
            guess = np.clip(points.levels + shrinkage * (points.levels - earlier.levels), *c.box)
            reached, rows = newton(c, points._replace(levels=guess), 25)
            if not len(rows):
                return []
            points, earlier = reached, points.take(rows)
    return [(c, point) for point in map(points.take, range(len(points.levels))) if rests_on_kink(c, point)]


@np.errstate(all="ignore")
def rests_on_kink(c: Conditions, point: Point) -> bool:
    """Rounding a kink overshoots the slopes on its two sides, so a point must have a slope between them."""
    steps = 1e-5 * c.sizes(point.levels)
    levels = point.levels + np.r_[[0 * steps], np.diag(steps)]
    distances = c.problem.running.kinks(c.slots(levels), np.full(len(levels), c.time))
    nearest = distances[:, np.abs(distances[0]).argmin()]
    if not abs(nearest[0]) < 100 * c.width:
        return False
    across = np.sign(nearest[1:] - nearest[0]) * steps
    values, sides = replace(c, width=0.0).formulas(point.levels + np.array([across, -across]))
    smooth = np.abs(values[0] - values[1]) <= 10 * np.abs(sides).max(axis=0) @ steps[c.columns]
    slopes, margin = c.formulas(point.levels[None])[1][0], 1e-7 * np.ptp(sides, axis=0)
    bent = smooth[:, None] & (np.ptp(sides, axis=0) > 1e-3 * np.abs(sides).max(axis=0))
    return not np.any(bent & ((slopes < sides.min(axis=0) - margin) | (slopes > sides.max(axis=0) + margin)))
