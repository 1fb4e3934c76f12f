"""Newton's method on a steady state's conditions, from many starts at once. What binds may change."""

from typing import Any, NamedTuple

import numpy as np

from hscopt.nlp.symbolic import Array
from hscopt.solution.steady.conditions import Conditions, Expansion, Point, balanced, finite

_ZERO = 1e-12  # of a variable's scale
_SOLVED = 1e-8


class Solved(NamedTuple):
    points: Point
    starts: Array  # the row of the start that led to each


def newton(conditions: Conditions, starts: Point, iterations: int = 60, switch: bool = True) -> Solved:
    """The steady states that the starts lead to. Without `switch`, only those with the same limits held."""
    c, count = conditions, len(conditions.names)
    points = Point(_pinned(c, starts), starts.multipliers * (starts.sides != 0), starts.sides.copy())
    last, done = Point(*(part.copy() for part in points)), np.zeros(len(points.levels), dtype=bool)
    live = np.arange(len(done))
    for iteration in range(iterations):
        if not len(live):
            break
        now = points.take(live)
        at = c.expand(now)
        lost: Any = ~np.isfinite(at.gaps).all(axis=1)  # outside a formula's domain: go half the way back
        step = _step(at.matrix, np.where(lost[:, None], 0, at.gaps), at.units)
        sizes = at.units.copy()
        if c.optimised:
            sizes[:, count:] = np.abs(now.multipliers) + 1e-3 * sizes[:, count:]
        still = (np.abs(step) <= 1e-14 * sizes).all(axis=1) & ~lost
        close = (np.abs(step) <= _SOLVED * sizes).all(axis=1) & ~lost
        solved: Any = close & (np.abs(at.gaps) <= 1e-11 * at.terms).all(axis=1)
        levels = _moved(c, now.levels, step[:, :count])
        multipliers = now.multipliers + (step[:, count:] if c.optimised else 0)
        if c.optimised:
            multipliers[np.abs(multipliers) * _leverage(at, count) < _ZERO] = 0
        sides = _sides(c, now, at, solved, step[:, :count])
        changed = (sides != now.sides).any(axis=1)
        if not (switch and c.optimised):
            sides = now.sides
        levels[lost] = (now.levels[lost] + last.levels[live[lost]]) / 2
        last.levels[live[~lost]] = now.levels[~lost]
        points.sides[live], points.multipliers[live] = sides, multipliers * (sides != 0)
        points.levels[live] = _pinned(c, Point(levels, multipliers, sides))
        done[live] = solved & ~changed
        gone = ~(np.abs(levels) < 1e18 * c.scales).all(axis=1) | (lost & (iteration == 0))
        live = live[~gone & ~((still | solved) & (sides == now.sides).all(axis=1))]
    return Solved(points.take(done), np.flatnonzero(done))


def prepared(conditions: Conditions, levels: Array, sides: Array, rounds: int = 0) -> Point:
    """Starts with the multipliers that fit best, after `rounds` of moving the controls to hold the states."""
    c, count = conditions, len(conditions.names)
    points = Point(levels, np.zeros(sides.shape), sides)
    points = points._replace(levels=_pinned(c, points))
    if not c.optimised:
        return points
    is_state = np.isin(c.names, c.problem.states)
    for round_ in range(rounds):
        # The size of a control may be far from its scale, so at first most starts move nothing else.
        alone = (round_ < rounds - 2) & (np.arange(len(levels)) % 3 > 0)[:, None]
        at = c.expand(points, priced=False)
        units = np.where(is_state, 1e-2, 1.0) * (at.units + c.scales)
        step = _step(at.matrix * ~(alone & is_state)[:, None], finite(at.gaps), units, free=False)
        moved = _moved(c, points.levels, step, np.where(alone, 1e4, 10))
        points = points._replace(levels=_pinned(c, points._replace(levels=moved)))
    at = c.expand(points)
    rows = at.units[:, :count]
    gaps = finite(at.gaps[:, :count])
    matrix = at.matrix[:, :count, count:] * rows[:, :, None] * at.units[:, None, count:]
    size = np.abs(matrix).max(axis=(1, 2), initial=1e-290)
    fitted = _least_squares(matrix / size[:, None, None], -gaps * rows / size[:, None])
    return points._replace(multipliers=fitted * at.units[:, count:] * (sides != 0))


def _step(matrix: Array, gaps: Array, units: Array, free: bool = True) -> Array:
    """Newton's step, or the least one where that is not unique. Unless `free`, least in the given units."""
    scaled, rows, columns = balanced(matrix, units)
    if not free:
        scaled, columns = scaled * (units / columns)[:, None, :], units
    return _least_squares(scaled, -gaps * rows) * columns


def _least_squares(matrix: Array, right: Array) -> Array:
    matrix = finite(matrix)
    transposed, count = matrix.transpose(0, 2, 1), matrix.shape[2]
    normal = transposed @ matrix + 1e-15 * count * np.eye(count)
    try:
        return np.linalg.solve(normal, transposed @ right[:, :, None])[:, :, 0]
    except np.linalg.LinAlgError:
        return np.linalg.solve(normal + 1e-10 * np.eye(count), transposed @ right[:, :, None])[:, :, 0]


def _moved(c: Conditions, levels: Array, step: Array, most: Array | float = 10) -> Array:
    """A modest step that stops short of the bounds. What is all but at a bound, or zero, goes there."""
    (lower, upper), reach = c.box, most * (np.abs(levels) + c.scales)
    moved = levels + np.clip(
        step, -np.minimum(reach, 0.99 * (levels - lower)), np.minimum(reach, 0.99 * (upper - levels))
    )
    for level in (np.zeros(len(lower)), lower, upper):
        near = np.abs(moved - level) < np.where(level == 0, _ZERO * c.scales, 1e-11 * np.abs(level))
        moved = np.where(near, level, moved)
    return np.clip(moved, lower, upper)


def _pinned(c: Conditions, points: Point) -> Array:
    levels = points.levels.copy()
    for index, column, ends in c.own_bounds:
        for side, end in zip((-1, 1), ends, strict=True):
            levels[points.sides[:, index] == side, column] = end
    return levels


def _leverage(at: Expansion, count: int) -> Array:
    """The most that a unit of each multiplier adds to a condition, relative to that condition's terms."""
    return (np.abs(at.matrix[:, :count, count:]) / at.terms[:, :count, None]).max(axis=1)


def _sides(c: Conditions, now: Point, at: Expansion, solved: Array, step: Array) -> Array:
    """Hold a bound that a variable presses on. At a solution, hold what is broken and release what pulls."""
    sides, (lower, upper), margin = now.sides.copy(), c.limits, _SOLVED * at.body_sizes
    slack = solved[:, None] & (now.sides == 0)
    sides[slack & (at.bodies < lower - margin)], sides[slack & (at.bodies > upper + margin)] = -1, 1
    if not c.optimised:
        return sides
    pushes = now.sides * now.multipliers * _leverage(at, len(c.names))
    sides[solved[:, None] & (pushes < -1e-10) & ~c.equalities] = 0
    for index, column, ends in c.own_bounds:
        levels, outwards = now.levels[:, column], np.sign(step[:, column]) * np.sign(ends[1] - ends[0])
        for side, end in zip((-1, 1), ends, strict=True):
            sides[~solved & (levels == end) & (outwards == side) & (now.sides[:, index] == 0), index] = side
    return sides
