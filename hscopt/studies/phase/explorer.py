"""The path from a starting state, and where it leads."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hscopt.errors import InputError, SolveError
from hscopt.solution.restarts import Rest, Restarts, first_rests
from hscopt.solution.settings import Settings
from hscopt.solution.solution import Solution
from hscopt.solution.steady import SteadyState
from hscopt.solution.warm_starts import Outline, as_start, outlines

Levels = dict[str, float]
_THERE = 1e-3  # the relative distance at which a path is at a steady state


@dataclass(eq=False)
class Path:
    """A verified solution. `destination` numbers the steady state that it heads for, if any."""

    levels: Levels
    solution: Solution
    destination: int | None

    @property
    def gain(self) -> float:
        """The objective, such that more is better."""
        return -self.solution.system.sign * (self.solution.objective or 0.0)

    @cached_property
    def outlines(self) -> list[Outline]:
        return outlines(self.solution.computed)

    @cached_property
    def rests(self) -> dict[str, Rest]:
        return first_rests(self.solution)


@dataclass(frozen=True)
class Failure:
    levels: Levels
    status: str
    message: str


@dataclass
class Explorer:
    restarts: Restarts
    settings: Settings
    steady: Sequence[SteadyState]
    spans: Levels  # the width of each range of starting levels
    solves: int = 0

    @property
    def optimised(self) -> bool:
        return self.restarts.usual.objective is not None

    def best(self, levels: Levels, near: Sequence[Path]) -> Path | Failure:
        """By a search, which is also offered the optima of nearby starts."""
        found = self._solve(levels, self.settings, near)
        again = near and isinstance(found, Failure) and found.status != "time_limit"
        return self._solve(levels, self.settings, []) if again else found

    def followed(self, path: Path, levels: Levels) -> Path | None:
        """On the same branch as a path, if that reaches so far."""
        found = self._solve(levels, replace(self.settings, starts=1), [path])
        return found if isinstance(found, Path) else None

    def slope(self, path: Path, state: str) -> float:
        return self.restarts.slope(path.solution, state, path.levels[state]) if self.optimised else np.nan

    def late_states(self, solution: Solution, shares: Sequence[float]) -> np.ndarray:
        """At shares of the years that show no sign of an end."""
        start, end = solution.known_span
        end = end if solution.infinite or not self.optimised else (start + end) / 2
        return solution.values(solution.states, start + (end - start) * np.array(shares))

    def _solve(self, levels: Levels, settings: Settings, near: Sequence[Path]) -> Path | Failure:
        self.solves += 1
        offers = [path.solution for path in near if self.optimised and as_start(path.solution)]
        try:
            solution = self.restarts.solve(levels, settings, offers).require_verified()
        except (SolveError, InputError) as error:
            return Failure(levels, error.status if isinstance(error, SolveError) else "invalid", str(error))
        return Path(levels, solution, self._destination(solution))

    def _destination(self, solution: Solution) -> int | None:
        """The nearest of the steady states that the path is at, or still approaches."""
        states, found = self.late_states(solution, np.linspace(0, 1, 81).tolist()), []
        for number, steady in enumerate(self.steady):
            known = [
                k for k, name in enumerate(solution.states) if name in steady.values.keys() - steady.free
            ]
            levels = np.array([steady.values[solution.states[k]] for k in known])
            widths = [self.spans.get(solution.states[k], 0.0) for k in known]
            sizes = np.maximum(np.maximum(abs(levels), abs(states[0, known])), widths)
            sizes = np.where(sizes > 0, sizes, abs(states[:, known]).max(axis=0) + 1e-300)
            gaps = (abs(states[:, known] - levels) / sizes).max(axis=1, initial=0)
            before, last = gaps[41:61].max(), gaps[61:].max()
            reachable = steady.attracts or steady.stability in ("marginal", "undetermined")
            if last < _THERE or (reachable and last < before - 1e-3 * _THERE):
                found.append((last, number))
        return min(found)[1] if found else None
