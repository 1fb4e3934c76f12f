"""When a limit on the controls starts or stops binding."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from hscopt.nlp.symbolic import Array
from hscopt.solution.iterate import Iterate

# A limit binds where its relative slack is below the first, and has let go once it is above the second.
_BINDS, _CLEAR = 2e-5, 5e-3


@dataclass(frozen=True, order=True)
class Switch:
    time: float
    releases: bool
    slope: float = np.inf  # of the relative slack, where the control leaves its limit gradually


def _slacks(iterate: Iterate) -> Array:
    """At the collocation points: every relation's relative slack from below, then from above."""
    problem, mesh = iterate.problem, iterate.mesh
    bodies = iterate.running_values[:, problem.first_relation :]
    (lower, upper), sizes = problem.bounds(mesh.inner_times), iterate.relation_sizes
    return np.hstack([(bodies - lower) / sizes, (upper - bodies) / sizes])


def never_binding(iterate: Iterate) -> set[int]:
    """The limits on more than states that are slack throughout. One on states may bind at an end alone."""
    problem = iterate.problem
    least = _slacks(iterate).min(axis=0).reshape(2, -1).min(axis=0)
    return set(np.flatnonzero(least > _BINDS).tolist()) - {*problem.on_states, *problem.equations}


@lru_cache(maxsize=8)
def all_switches(iterate: Iterate) -> list[Switch]:
    """Those that the model does not dictate, in order."""
    problem, slacks = iterate.problem, _slacks(iterate)
    return sorted(
        switch
        for index, relation in enumerate(problem.relations)
        if index not in (*problem.on_states, *problem.held_limits) and not relation.equality
        for slack in slacks[:, [index, index + len(problem.relations)]].T
        for switch in find_switches(iterate, slack)
        if switch.time not in problem.system.times
    )


def binding_intervals(iterate: Iterate, slack: Array) -> list[tuple[float, float]]:
    """The spans of time in which a relative slack, given at the collocation points, is zero."""
    edges = iterate.mesh.edges
    switches = find_switches(iterate, slack)
    if not switches:
        return [(float(edges[0]), float(edges[-1]))] if np.median(slack) < _BINDS else []
    times = [edges[0]] * switches[0].releases + [switch.time for switch in switches]
    times += [edges[-1]] * (not switches[-1].releases)
    return [(float(a), float(b)) for a, b in zip(times[::2], times[1::2], strict=True) if b > a]


def find_switches(iterate: Iterate, slack: Array) -> list[Switch]:
    slack = np.minimum(slack, 1e6)
    free = slack >= _BINDS
    runs = np.split(np.arange(len(slack)), np.flatnonzero(np.diff(free)) + 1)
    released = [run for run in runs if slack[run].max() > _CLEAR]
    switches = []
    for run in released:
        if run[0] > 0:
            switches.append(_locate(iterate, slack, run, 1))
        if run[-1] < len(slack) - 1:
            switches.append(_locate(iterate, slack, run[::-1], -1))
    start, end = iterate.mesh.edges[[0, -1]].tolist()  # following a trend back can lead out of the horizon
    return [replace(switch, time=min(max(switch.time, start), end)) for switch in switches]


def _locate(iterate: Iterate, slack: Array, run: Array, direction: int) -> Switch:
    """Where the free `run` of points, listed from that end, leaves its limit."""
    mesh, count = iterate.mesh, len(iterate.mesh.scheme.points)
    bound, first, releases = mesh.times[run[0] - direction], mesh.times[run[0]], direction > 0
    for time in iterate.problem.system.times[1:-1]:
        if min(bound, first) - mesh.hair <= time <= max(bound, first) + mesh.hair:
            return Switch(time, releases)
    span = abs(first - bound)

    def trend(points: Array, degree: int) -> Array:
        """The slack's polynomial in the distance from the last point at the limit."""
        return np.polyfit(
            direction * (mesh.times[points] - bound) / span, slack[points], min(degree, len(points) - 1)
        )

    if iterate.singular and len(run) > 2 * count:
        # The jump was rounded into a ramp, which ends where the climb slackens: keep the area under it.
        ramp = np.r_[run[0] - direction, run]
        climb = np.diff(slack[ramp]) / np.abs(np.diff(mesh.times[ramp]))
        ramp = ramp[: max(int(np.argmax(climb < 0.2 * np.maximum.accumulate(climb))), 1) + 1]
        area = np.trapezoid(slack[ramp], mesh.times[ramp])
        return Switch(float(mesh.times[ramp[-1]] - area / slack[ramp[-1]]), releases)

    # A control that leaves its limit gradually: follow it back to where it meets the limit.
    # The last points "at the limit" may only have been too near it to tell.
    degree = 2 if count < 5 else 3
    curve = trend(run[: degree + 1], degree)
    unseen = 2 * _BINDS / max(float(np.polyval(np.polyder(curve), 0)), _BINDS / 100)
    reach = max(0.5, 0.3 * mesh.widths[(run[0] - direction) // count] / span) + unseen
    roots = np.roots(curve)
    roots = roots[np.isreal(roots) & (roots.real > -reach) & (roots.real < 1)].real
    if len(roots):
        slope = abs(float(np.polyval(np.polyder(curve), roots.max()))) / span
        return Switch(float(bound + direction * span * roots.max()), releases, slope)

    # A control that jumps: put the jump where it keeps the area under the slack.
    element = run[0] // count
    clean = run[direction * (run // count - element) > 0][: 2 * count]
    if len(clean) == 0:
        clean = run
    level = trend(clean, 1)
    near = np.flatnonzero(np.isin(np.arange(len(slack)) // count, (element - direction, element)))
    near = near[(direction * (near - run[0]) < 0) * (slack[near] < _CLEAR) | np.isin(near, run)]
    inner_edge = mesh.edges[element + (direction > 0)]
    time = (bound + first) / 2
    for _ in range(3):
        height = np.polyval(level, direction * ((time + inner_edge) / 2 - bound) / span)
        if height <= 0:
            return Switch(float((bound + first) / 2), releases)
        time = inner_edge - direction * (mesh.weights[near] @ slack[near]) / height
    return Switch(float(np.clip(time, *sorted((bound - direction * span, inner_edge)))), releases)
