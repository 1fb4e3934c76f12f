"""Steady states followed as a parameter varies, and the points at which their number or stability changes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import brentq

from hscopt.nlp.symbolic import Array
from hscopt.solution.steady.conditions import Conditions
from hscopt.solution.steady.kinks import rests_on_kink
from hscopt.solution.steady.newton import newton, prepared
from hscopt.solution.steady.search import same
from hscopt.solution.steady.states import SteadyState, interpreted, survey

Kind = Literal["fold", "hopf", "branch point", "limit", "end"]
Branch = dict[float, SteadyState]  # by the parameter's value
_SEARCHES = 9  # values at which the whole range of the variables is searched
_LOCATED = 1e-7  # of a step of the grid
_STRIDE = 0.2  # the largest relative change of a variable in one step
_MOST_BRANCHES = 40


class Event(NamedTuple):
    """At a "limit" a constraint starts or stops binding. At an "end" a branch leaves the variables' range."""

    kind: Kind
    value: float
    state: SteadyState
    period: float | None = None  # of the cycle that is born at a Hopf point
    changes_stability: bool = False  # whether paths converge on one side of it only


def carried(state: SteadyState, conditions: Conditions, levels: Array | None = None) -> SteadyState | None:
    """The steady state of a similar model that Newton's method reaches from this one, or from `levels`."""
    old = state.conditions
    c = conditions if conditions.width == old.width else replace(conditions, width=old.width)
    if old.names != c.names:
        return None
    alike = [r.name for r in old.problem.relations] == [r.name for r in c.problem.relations]
    sides = np.where(c.equalities, 1, state.point.sides * ~old.equalities if alike else 0)
    sides = sides * np.isfinite(np.where(sides > 0, c.limits[1], c.limits[0]))
    start = np.clip(state.point.levels if levels is None else levels, *c.box)
    with np.errstate(all="ignore"):
        found = newton(c, prepared(c, start[None], sides[None]), 20).points
    if not len(found.levels) or (c.width and not rests_on_kink(c, found.take(0))):
        return None
    return SteadyState(c, found.take(0))


def _gap(first: SteadyState, second: SteadyState, usual: Array) -> float:
    """The largest difference of a variable, relative to its levels and to its `usual` size."""
    one, other = first.point.levels, second.point.levels
    if first.conditions.names != second.conditions.names:
        return np.inf
    return float((np.abs(one - other) / (np.maximum(np.abs(one), np.abs(other)) + usual)).max())


def _is_same(first: SteadyState | None, second: SteadyState) -> bool:
    return (
        first is not None
        and first.conditions.names == second.conditions.names
        and bool(same(second.conditions, first.point.levels, second.point.levels))
    )


@dataclass
class Diagram:
    """`at` gives the conditions at a value of the parameter, and `grid` is the values to report, in order."""

    at: Callable[[float], Conditions]
    grid: Sequence[float]
    branches: list[Branch] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    complete: bool = True
    unlocated: list[tuple[float, float]] = field(default_factory=list)  # spans in which a change was lost

    def traced(self) -> "Diagram":
        self.at = cache(self.at)
        places = np.unique(np.linspace(0, len(self.grid) - 1, _SEARCHES).round().astype(int))
        waiting, ends = [self.grid[place] for place in places], list[tuple[Branch, float]]()
        for seed, value in enumerate(waiting):  # grows: where a branch ends, another may turn back from it
            c = self.at(value)
            known = [state for branch in self.branches if (state := self._on(branch, value))]
            points = tuple(state.point for state in known if not state.conditions.width)
            for state in survey(c, 0.4, points, seed)[0]:
                if state.free or any(_is_same(other, state) for other in known):
                    continue
                if len(self.branches) == _MOST_BRANCHES:
                    self.complete = False
                    break
                self.branches.append(branch := self._through(state, value))
                for end, other in ((min(branch), max(branch)), (max(branch), min(branch))):
                    if end not in (self.grid[0], self.grid[-1]) and end != other:
                        if not any(abs(end - earlier) < 100 * self._least(end) for _, earlier in ends):
                            waiting.append(
                                end + np.sign(other - end) * min(abs(other - end) / 2, 1e5 * self._least(end))
                            )
                        ends.append((branch, end))
        changes = [event for branch in self.branches for event in self._changes(branch)]
        endings = [self._ending(branch, end) for branch, end in ends]
        for event in sorted(changes + endings, key=lambda event: not event.changes_stability):
            if not any(self._coincide(event, other) for other in self.events):
                self.events.append(
                    event if abs(event.value) > 10 * self._least(event.value) else event._replace(value=0.0)
                )
        self.events.sort(key=lambda event: event.value)
        return self

    def _least(self, value: float) -> float:
        place = int(np.clip(np.searchsorted(self.grid, value), 1, len(self.grid) - 1))
        return max(_LOCATED * (self.grid[place] - self.grid[place - 1]), 1e-13 * abs(value))

    def _through(self, state: SteadyState, value: float) -> Branch:
        branch = {value: state}
        for targets in ([v for v in self.grid if v > value], [v for v in self.grid[::-1] if v < value]):
            branch |= self._followed(state, value, targets)
        return branch

    def _followed(self, state: SteadyState, value: float, targets: list[float]) -> Branch:
        """Step by step, halving any step that fails, or jumps, or cannot be retraced."""
        found, waiting, slope = Branch(), targets[::-1], 0 * state.point.levels
        largest = np.maximum(state.conditions.scales, np.abs(state.point.levels))
        while waiting and len(found) < 200 + 4 * len(targets):
            target, levels = waiting[-1], state.point.levels
            c = self.at(target)
            guess = levels + slope * (target - value)
            inside = c.names == state.conditions.names and np.all(
                (guess == levels) | (c.box[0] < guess) & (guess < c.box[1])
            )
            new = carried(state, c, guess if inside else None)
            if (
                new
                and _gap(state, new, 0.1 * largest) < _STRIDE
                and _is_same(carried(new, state.conditions), state)
            ):
                slope = (new.point.levels - levels) / (target - value)
                value, state, largest = waiting.pop(), new, np.maximum(largest, np.abs(new.point.levels))
                found[value] = state = (
                    state if state.linearised.regular else interpreted(state.conditions, state.point)
                )
            elif abs(target - value) > self._least(value):
                waiting.append((value + target) / 2)
            else:
                break
        return found

    def _on(self, branch: Branch, value: float) -> SteadyState | None:
        if value not in branch and min(branch) < value < max(branch):
            nearest = min(branch, key=lambda known: abs(known - value))
            return self._followed(branch[nearest], nearest, [value]).get(value)
        return branch.get(value)

    def _changes(self, branch: Branch) -> list[Event]:
        """Between neighbours that differ in stability or in what binds, passing over degenerate points."""
        values = sorted(branch)
        clear = [
            v for v in values if min(v - values[0], values[-1] - v) > 300 * self._least(v) or v in self.grid
        ]
        on_axis = {v: np.count_nonzero(branch[v].spectrum.real == 0) for v in clear}
        held = {v: _character(branch[v])[0] for v in clear}

        def usual(value: float) -> float:
            """How many roots lie on the axis, as a rule, while the same limits bind."""
            alike = [on_axis[v] for v in clear if held[v] == held[value]]
            return float(np.median(alike if len(alike) > 1 else list(on_axis.values())))

        clear = [v for v in clear if on_axis[v] <= usual(v) and branch[v].linearised.regular]
        events = []
        for low, high in pairwise(clear):
            try:
                while low < high and _character(branch[low]) != _character(branch[high]):
                    event, low = self._change(branch, low, high)
                    events += [event] if event else []
            except LookupError:
                self.unlocated.append((low, high))
        return events

    def _change(self, branch: Branch, low: float, high: float) -> tuple[Event | None, float]:
        """The first change after `low`, and a value just beyond it."""
        before = _character(branch[low])

        @cache
        def state_at(value: float) -> SteadyState:
            share = (value - low) / (high - low)
            levels = (1 - share) * branch[low].point.levels + share * branch[high].point.levels
            found = self._on(branch, value) or carried(branch[low], self.at(value), levels)
            if found is None:  # as at a corner, where several limits meet
                near = (
                    each for each in survey(self.at(value), 0.4)[0] if self._are_close(each, branch[low], 0.2)
                )
                found = min(near, key=lambda each: np.abs(each.point.levels - levels).sum(), default=None)
            if found is None:
                raise LookupError
            return found

        def side(value: float) -> float:
            try:
                state = state_at(value)
            except LookupError:  # Newton's method may cycle at the change itself; its two sides will tell
                return 0.0
            nearest = next((abs(root.real) for root in state.spectrum if root.real), 1.0)
            return nearest if _character(state) == before else -nearest

        least = self._least(low)
        value = float(brentq(side, low, high, xtol=least / 10, disp=False))
        beyond = min(value + 100 * least, high)
        earlier, later = state_at(max(value - 100 * least, low)), state_at(beyond)
        state = state_at(value) if side(value) else earlier
        if _character(earlier) != before:  # there is an earlier change still
            branch[value - 100 * least] = earlier
            return self._change(branch, low, value - 100 * least)
        branch |= {value: state, beyond: later}
        if _character(later) == before:
            return None, beyond
        turns = branch[low].attracts != later.attracts
        if _character(later)[0] != before[0]:
            emptied = (
                each
                for each in (earlier, later)
                if np.any((each.point.levels == 0) & (state.point.levels != 0))
            )
            return Event("limit", value, next(emptied, state), None, turns), beyond
        pace = max(branch[low].linearised.pace, branch[high].linearised.pace)
        root = next((root for root in later.spectrum if root.real), None)
        if root is None or abs(root.real) > 1e-2 * (abs(root) + pace):
            return None, beyond
        # An echo's overtones cross together with it.
        root = min(later.spectrum[np.isclose(later.spectrum.real, root.real, 1e-3, 0)], key=abs)
        root = min(state.spectrum, key=lambda other: abs(other - root))
        if abs(root.imag) > 1e-4 * pace:
            return Event("hopf", value, state, float(2 * np.pi / abs(root.imag)), turns), beyond
        return Event("branch point", value, state, None, turns), beyond

    def _ending(self, branch: Branch, end: float) -> Event:
        """A fold if one other branch turns back from the same place, and none goes through it."""
        state, near = branch[end], 1000 * self._least(end)
        meeting = [
            (other, found)
            for other in self.branches
            if other is not branch
            and min(other) - near < end < max(other) + near
            and (found := self._on(other, float(np.clip(end, min(other), max(other)))))
            and self._are_close(found, state)
        ]
        attracts = self._inside(branch, end).attracts
        for other, found in meeting:
            if found.conditions.width or state.conditions.width:
                # A rounded kink lets go a little late, so the exact branch's end is the place.
                edge = min((min(other), max(other)), key=lambda value: abs(value - end))
                turns = attracts != self._inside(other, edge).attracts
                return Event(
                    "limit", *((edge, other[edge]) if state.conditions.width else (end, state)), None, turns
                )
            if len(meeting) > 1 or min(other) + near < end < max(other) - near:
                return Event("branch point", end, found, None, attracts)
        if not meeting:
            return Event("end", end, state, None, attracts)
        other, twin = meeting[0]
        turns = attracts != self._inside(other, end).attracts
        if _character(twin)[0] != _character(state)[0]:
            return Event("limit", end, state, None, turns)
        if not max(min(branch), min(other)) < min(max(branch), max(other)):
            return Event("branch point", end, state, None, turns)
        # At one value of the parameter the two lie on either side of the fold, equally far from it.
        common = float(np.clip(end, min(other), max(other)))
        own = (self._on(branch, common) or state).point
        middle = own._replace(
            levels=(own.levels + twin.point.levels) / 2,
            multipliers=(own.multipliers + twin.point.multipliers) / 2,
        )
        return Event("fold", end, SteadyState(state.conditions, middle), None, turns)

    def _inside(self, branch: Branch, end: float) -> SteadyState:
        """Near an end, but not so near that a root is all but zero."""
        return branch[min(branch, key=lambda value: abs(abs(value - end) - 1e4 * self._least(end)))]

    def _are_close(self, first: SteadyState, second: SteadyState, within: float = 0.005) -> bool:
        c = first.conditions
        states = (branch[value] for branch in self.branches for value in self.grid if value in branch)
        levels = [np.abs(state.point.levels) for state in states if state.conditions.names == c.names]
        return _gap(first, second, np.max([1e-3 * c.scales, *levels], axis=0)) < within

    def _coincide(self, first: Event, second: Event) -> bool:
        return (
            abs(first.value - second.value) < 1000 * self._least(first.value)
            and (first.kind == "hopf") == (second.kind == "hopf")
            and self._are_close(first.state, second.state)
        )


def _character(state: SteadyState) -> tuple[frozenset[str], float]:
    """What is held at a limit, and how many motions grow. Two roots that meet at rho / 2 change nothing."""
    c, growing = state.conditions, state.growing
    paired = c.optimised * (np.abs(growing.real - c.rho / 2) <= 1e-9 * np.abs(growing)) * (growing.imag != 0)
    held = np.flatnonzero((state.point.sides * state.point.multipliers != 0) & ~c.equalities)
    return frozenset(c.problem.relations[index].label for index in held), len(growing) - paired.sum() / 2
