"""Between two neighbouring starts: the level at which the best path changes branch, or leaves a bound."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hscopt.solution.restarts import rounded_controls
from hscopt.solution.warm_starts import gap
from hscopt.studies.phase.explorer import Explorer, Levels, Path
from hscopt.studies.sweep.crossing import SAME, exchange_places

_MOST_STEPS = 30


class Threshold(NamedTuple):
    """`below` and `above` start at it, or as near as `within` says."""

    state: str
    levels: Levels
    within: float
    indifferent: bool  # whether two paths from it are equally good; otherwise paths merely part there
    below: Path
    above: Path


class Release(NamedTuple):
    """The level beyond which a control no longer starts on a bound."""

    state: str
    levels: Levels
    control: str
    side: str
    bound: float
    below: bool  # whether it is on the bound below this level


class UnlocatedError(Exception):
    """A start between two others had no solution."""


def may_differ(first: Path, second: Path) -> bool:
    """Whether two neighbours may lie on different branches."""
    if first.destination != second.destination:
        return True
    return bool(first.outlines and second.outlines) and exchange_places(first.outlines, second.outlines)


@dataclass
class Line:
    """Starts that differ only in the level of `state`."""

    explorer: Explorer
    state: str

    def bettered(self, path: Path, by: Path) -> Path | None:
        """The optimum at a path's start on a neighbour's branch, if that is better."""
        other = self.explorer.followed(by, path.levels) if self.explorer.optimised else None
        margin = 10 * self.explorer.settings.tol * abs(path.gain)
        return other if other and other.gain > path.gain + margin else None

    def thresholds(self, low: Path, high: Path) -> list[Threshold]:
        """Where both branches exist, Newton's method makes their values equal, with the costates for
        slopes. Elsewhere the step is halved."""
        level, tested = self._middle(low, high), False
        for _ in range(_MOST_STEPS):
            tolerance, levels = self._tolerance(level), low.levels | {self.state: level}
            if high.levels[self.state] - low.levels[self.state] < 2 * tolerance:
                return [Threshold(self.state, levels, tolerance, False, low, high)] * self._part(low, high)
            left = self.explorer.followed(low, levels)
            right = self.explorer.followed(high, levels) if self.explorer.optimised else None
            best = max((path for path in (left, right) if path), key=lambda path: path.gain, default=None)
            best = best or self._searched(levels, low, high)
            if best.destination not in (low.destination, high.destination):
                return self.thresholds(low, best) + self.thresholds(best, high)
            step = np.nan
            if left and right and self._is_below(left, low, high) and not self._is_below(right, low, high):
                step, within = self._to_indifference(left, right)
                if abs(step) < tolerance and gap(left.outlines[0], right.outlines[0]) > SAME:
                    there = levels | {self.state: round(level + step, 3 - int(np.log10(tolerance))) + 0.0}
                    return [Threshold(self.state, there, max(within, abs(step)), True, left, right)]
            elif not tested:
                tested = True
                if rest := self._at_rest(low, high):
                    return [Threshold(self.state, rest.levels, 0.0, False, low, high)]
            low, high = (best, high) if self._is_below(best, low, high) else (low, best)
            inside = low.levels[self.state] - tolerance < level + step < high.levels[self.state] + tolerance
            level = level + step if inside else self._middle(low, high)
        raise UnlocatedError("the branches' values did not come together")

    def release(self, control: str, held: list[Path], free: Path) -> Release:
        """`held` start on the control's bound, the last next to `free`."""
        rest = held[-1].rests[control]
        level = self._turnpike(control, held[-1], free)
        if level is None:
            level = self._polished(self._released(control, held, free), control, rest.bound, free)
        levels = free.levels | {self.state: level}
        below = held[-1].levels[self.state] < free.levels[self.state]
        return Release(self.state, levels, control, rest.side, rest.bound, below)

    def _turnpike(self, control: str, held: Path, free: Path) -> float | None:
        """A sole state goes to a singular steady state as fast as it can, so the control jumps just there.
        The paths would blur that, as their jumps are rounded."""
        solution = held.solution
        if held.destination is None or len(solution.states) > 1 or control not in rounded_controls(solution):
            return None
        steady, near, far = self.explorer.steady[held.destination], held.levels, free.levels
        level = steady.values[self.state]
        beyond = (level - near[self.state]) * (far[self.state] - near[self.state]) > 0
        return level if beyond and not steady.binding else None

    def _released(self, control: str, held: list[Path], free: Path) -> float:
        """The stay on the bound shrinks to nothing as the level is approached, and is extrapolated there.
        Failing that, the step is halved."""
        rest, before = held[-1].rests[control], np.nan
        for _ in range(_MOST_STEPS):
            near, far = held[-1].levels[self.state], free.levels[self.state]
            level, aim = (near + far) / 2, np.nan
            if len(held) > 1:
                first, last = (path.rests[control].duration for path in held[-2:])
                if last < first:
                    aim = near + (near - held[-2].levels[self.state]) * last / (first - last)
            if min(near, far) < aim < max(near, far):
                level = aim if abs(aim - before) < self._tolerance(aim) else aim + (near - aim) / 8
            if level == aim or abs(far - near) < 2 * self._tolerance(level):
                break
            levels = free.levels | {self.state: level}
            found = self.explorer.followed(held[-1], levels) or self._searched(levels, held[-1], free)
            if control in found.rests and found.rests[control].side == rest.side:
                held, before = [held[-1], found], aim
            else:
                free, before = found, np.nan
        return level

    def _polished(self, level: float, control: str, bound: float, free: Path) -> float:
        """A very short stay is hard to time. A control that leaves its bound gradually shows the level more
        sharply from the other side, where its distance from the bound shrinks to nothing."""
        room = (free.levels[self.state] - level) / 2
        step = np.sign(room) * min(abs(room), max(abs(level), self.explorer.spans[self.state]) / 200)
        paths = [self.explorer.followed(free, free.levels | {self.state: level + n * step}) for n in (1, 2)]
        gaps = [abs(path.solution(control, path.solution.horizon[0]) - bound) for path in paths if path]
        if len(gaps) == 2 and 1.3 * gaps[0] < gaps[1] > 0:
            return float(level + step - step * gaps[0] / (gaps[1] - gaps[0]))
        return level

    def _searched(self, levels: Levels, *near: Path) -> Path:
        found = self.explorer.best(levels, near)
        if not isinstance(found, Path):
            raise UnlocatedError(f"from {self.state} = {levels[self.state]:.6g}, {found.message}")
        return found

    def _middle(self, low: Path, high: Path) -> float:
        return (low.levels[self.state] + high.levels[self.state]) / 2

    def _tolerance(self, level: float) -> float:
        span = self.explorer.spans[self.state]
        return float(np.clip(3e-4 * abs(level), 1e-5 * span, 1e-4 * span))

    def _is_below(self, path: Path, low: Path, high: Path) -> bool:
        if low.destination != high.destination:
            return path.destination == low.destination
        return gap(path.outlines[0], low.outlines[0]) < gap(path.outlines[0], high.outlines[0])

    def _to_indifference(self, left: Path, right: Path) -> tuple[float, float]:
        """The step, and how far off the values' own errors may leave it."""
        kink = self.explorer.slope(left, self.state) - self.explorer.slope(right, self.state) or np.nan
        lead = (left.solution.objective or 0.0) - (right.solution.objective or 0.0)
        return -lead / kink, abs(self.explorer.settings.tol * left.gain / kink)

    def _at_rest(self, low: Path, high: Path) -> Path | None:
        """From an unstable steady state in between, if it is best to stay there."""
        for number, steady in enumerate(self.explorer.steady if len(low.solution.states) == 1 else ()):
            level = steady.values[self.state]
            if not steady.attracts and low.levels[self.state] <= level <= high.levels[self.state]:
                found = self.explorer.best({self.state: level}, [low, high])
                if isinstance(found, Path) and found.destination == number:
                    return found
        return None

    def _part(self, low: Path, high: Path) -> bool:
        """Whether the paths from two starts that are all but one move apart."""
        first, second = (self.explorer.late_states(path.solution, [0, 0.25, 0.5, 1]) for path in (low, high))
        gaps = abs(first - second) / (np.maximum(abs(first), abs(second)).max(axis=0) + 1e-300)
        return bool(gaps[1:].max() > (1.5 * gaps[0].max() if low.destination != high.destination else SAME))
