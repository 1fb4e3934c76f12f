"""Searching the variables' range, and the limits that may bind, for every steady state."""

from itertools import product
from typing import NamedTuple

import numpy as np

from hscopt.nlp.symbolic import Array
from hscopt.solution.steady.conditions import Conditions, Point, balanced
from hscopt.solution.steady.newton import newton, prepared

MOST = 64  # steady states kept
_ROUNDS = 6
_SAME = 1e-6


class Survey(NamedTuple):
    points: list[Point]
    complete: bool  # whether the last round of starts found nothing new


def search(
    conditions: Conditions, effort: float = 1.0, known: tuple[Point, ...] = (), seed: int = 0
) -> Survey:
    """Rounds of starts, until one finds nothing new. Of a continuum of steady states, one is kept."""
    c, rng = conditions, np.random.default_rng(seed)
    unknowns = len(c.names) + len(c.equalities) * c.optimised
    count = max(int(effort * np.clip(4e5 / unknowns**2, 16, 400)), 8)
    found, new = list(known), True
    with np.errstate(all="ignore"):
        for round_ in range(_ROUNDS):
            reached = newton(c, _starts(c, count, rng)).points
            before = len(found)
            found = distinct(
                c,
                [*found, *(one for point in _each_once(c, reached, found) for one in readings(c, point)[:1])],
            )
            new = len(found) > before
            if (not new and (round_ or effort < 1)) or c.width or len(found) > MOST:
                break
    nearest = sorted(found, key=lambda point: _remoteness(c, point))[:MOST]
    return Survey(nearest, not new)


def rounded_levels(levels: Array) -> list[float]:
    return [float(f"{level:.6g}") for level in levels]


def _starts(c: Conditions, count: int, rng: np.random.Generator) -> Point:
    """Half are spread evenly over the bounds or a few times each scale, and half over many orders of size."""
    (lower, upper), shape = c.box, (count, len(c.names))
    centre = np.clip(0, lower, upper)
    shares, kind = rng.random(shape), rng.integers(6, size=(count, 1))
    reach = c.scales * np.where(kind == 0, 1.2, np.where(kind == 1, 4, np.inf))
    reach = np.where(np.isinf(reach) & ~np.isfinite(upper - lower), 15 * c.scales, reach)
    low, high = np.maximum(lower, centre - reach), np.minimum(upper, centre + reach)
    evenly = low + shares * (high - low)
    signs = np.where(centre == upper, -1, np.where(centre == lower, 1, rng.choice([-1, 1, 1], shape)))
    powers = np.where(kind == 5, 16 * shares - 7, 6 * shares - 3)
    widely = centre + signs * c.scales * 10**powers
    levels = np.where((kind >= 3) & (lower < widely) & (widely < upper), widely, evenly)
    levels[0] = np.where(np.isnan(c.initial), levels[0], c.initial)

    levels[1:3] = centre  # where nothing is left, with no limit held and with all

    eagerness = rng.choice([0, 0, 0.15, 0.3, 0.5], (count, 1))
    eagerness[:3, 0] = 0, 0, 1
    if not c.optimised:
        ends = np.where((rng.random(shape) < 0.7) | np.isinf(upper), centre, upper)
        levels = np.where(rng.random(shape) < eagerness, ends, levels)
        return prepared(c, levels, np.tile(c.equalities * 1, (count, 1)))
    shape, (has_lower, has_upper) = (count, len(c.equalities)), np.isfinite(c.limits)
    sides = np.where(has_lower & has_upper, rng.choice([-1, 1], shape), has_upper * 1 - has_lower)
    sides[2] = -1 * has_lower
    sides = np.where(c.equalities, 1, sides * (rng.random(shape) < eagerness))
    return prepared(c, levels, sides, rounds=6)


def same(c: Conditions, first: Array, second: Array, within: float = _SAME) -> Array:
    """Whether levels are those of one steady state. Either may have several rows."""
    sizes = np.maximum(np.abs(first), np.abs(second)) + 1e-3 * c.scales
    return (np.abs(first - second) <= within * sizes).all(axis=-1)


def _each_once(c: Conditions, reached: Point, known: list[Point]) -> list[Point]:
    """Those that are new, with few limits binding first. A continuum gives endless ones, so few are taken."""
    order = np.lexsort((_remoteness(c, reached), np.count_nonzero(reached.sides, axis=1)))
    reached, kept = reached.take(order), list[Point]()
    fresh, loose = np.ones(len(order), dtype=bool), undetermined(c, reached)
    for point in known:
        fresh &= ~same(c, reached.levels, point.levels)
    moves = loose[:, : len(c.names)]
    # Far out, a formula that has merely underflowed looks like a continuum.
    fresh &= ~(moves.any(axis=1) & (np.abs(reached.levels) > 20 * c.scales).any(axis=1))
    while fresh.any():
        kept.append(reached.take(row := int(fresh.argmax())))
        fresh &= ~same(c, reached.levels, reached.levels[row])
        if moves[row].any():
            fresh &= (loose != loose[row]).any(axis=1) | (reached.sides != reached.sides[row]).any(axis=1)
    return kept


def _remoteness(c: Conditions, points: Point) -> Array:
    return (np.abs(points.levels - np.nan_to_num(c.initial)) / c.scales).sum(axis=-1)


def undetermined(c: Conditions, points: Point) -> Array:
    """For each point, the unknowns that the conditions leave open to first order."""
    if not len(points.levels):
        return np.zeros((0, len(c.names)), dtype=bool)
    at = c.expand(points)
    _, values, vectors = np.linalg.svd(balanced(at.matrix, at.units)[0])
    values = np.pad(values, ((0, 0), (0, vectors.shape[1] - values.shape[1])))
    return ((np.abs(vectors) > 1e-5) & (values < 1e-10)[:, :, None]).any(axis=1)


def readings(c: Conditions, point: Point) -> list[Point]:
    """The ways to price a steady state, each with as few limits held as can be. There are several only
    where more limits meet than fix it; and none if it is merely where multipliers grow without end."""
    tiny = (point.levels != 0) & (np.abs(point.levels) < 1e-5 * c.scales)
    if tiny.any() and undetermined(c, point.take(None)).any():
        start = point._replace(levels=np.where(tiny, 0, point.levels)).take(None)
        reached = newton(c, start, 8, switch=False).points
        if not len(reached.levels) or reached.levels[0, tiny].any():
            return []
        point = reached.take(0)
    touched = touching(c, point)
    if not (c.optimised and len(places := np.flatnonzero(touched))):
        return [point]
    if len(places) <= 6:
        choices = np.array(list(product((0, 1), repeat=len(places))))
    else:
        choices = np.r_[
            np.random.default_rng(0).integers(2, size=(63, len(places))), [point.multipliers[places] != 0]
        ]
    sides = np.tile(point.sides, (len(choices), 1))
    sides[:, places] = touched[places] * choices[np.argsort(choices.sum(axis=1), kind="stable")]
    trials = newton(c, prepared(c, np.tile(point.levels, (len(sides), 1)), sides), 5, switch=False).points
    trials = trials.take(same(c, trials.levels, point.levels, 1e-7))
    loose, kept = undetermined(c, trials).sum(axis=1), list[Point]()
    for row in np.flatnonzero(loose == loose.min(initial=10**9)):
        trial = trials.take(int(row))
        if not any(np.all(trial.sides[other.sides != 0]) for other in kept):
            kept.append(trial)
    return kept or [point]


def touching(c: Conditions, point: Point) -> Array:
    """For each inequality: -1 or 1 if the point is on its lower or upper limit, and else 0."""
    at = c.expand(point.take(None), priced=False)
    lower, upper = (np.abs(at.bodies - c.limits) <= 1e-9 * at.body_sizes) & ~c.equalities
    return np.where(upper, 1, -1 * lower)


def continuum(c: Conditions, point: Point) -> Array:
    """The variables that differ along a continuum of steady states through the point, if there is one."""
    count, one = len(c.names), point.take(None)
    moves = undetermined(c, one)[0, :count]
    if not moves.any():
        return moves
    shifts = (
        np.array([[1], [-1]]) * 0.01 * moves * (np.abs(point.levels) + c.scales) * np.linspace(1, 0.6, count)
    )
    starts = Point(np.clip(point.levels + shifts, *c.box), *(np.repeat(part, 2, axis=0) for part in one[1:]))
    reached = newton(c, starts, switch=False).points.levels
    return (np.abs(reached - point.levels) > 1e-4 * (np.abs(point.levels) + c.scales)).any(axis=0)


def distinct(c: Conditions, points: list[Point]) -> list[Point]:
    """Each steady state once, and one of each continuum."""
    kept, families = list[Point](), set[bytes]()
    for point in points:
        if any(same(c, point.levels, other.levels) for other in kept):
            continue
        if (moves := continuum(c, point)).any():
            family = repr((moves.tolist(), rounded_levels(point.levels[~moves]))).encode()
            if family in families:
                continue
            families.add(family)
        kept.append(point)
    return kept
