"""The [rules] of a scenario: what a manager does at each review, given the survey."""

from bisect import bisect_right
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from hscopt.errors import InputError
from hscopt.inputs.scenario_file import check_keys
from hscopt.inputs.values import number

Survey = Mapping[str, float]
Amount = Callable[[str, Any, str], float]  # reads (the name of a variable, a value of it, its place)
_FORMS = (
    'a number, { survey = "STATE", threshold = 80, above = 0.15, below = 0 } '
    'or { survey = "STATE", points = [[40, 0], [80, 0.15]] }'
)


@dataclass(frozen=True)
class Timetable:
    """`values[0]`, and each later value from its time in `times`."""

    values: tuple[float, ...]
    times: tuple[float, ...] = ()

    def __call__(self, t: float, survey: Survey) -> float:
        return self.values[bisect_right(self.times, t)]

    def __str__(self) -> str:
        return "as scheduled" if self.times else f"{self.values[0]:g}"


@dataclass(frozen=True)
class Threshold:
    state: str
    threshold: float
    above: float
    below: float = 0.0

    def __call__(self, t: float, survey: Survey) -> float:
        return self.above if survey[self.state] >= self.threshold else self.below

    def __str__(self) -> str:
        return f"{self.above:g} if {self.state} is at least {self.threshold:g}, else {self.below:g}"


@dataclass(frozen=True)
class Ramp:
    """Straight lines between points, and level outside them."""

    state: str
    points: tuple[tuple[float, float], ...]

    def __call__(self, t: float, survey: Survey) -> float:
        return float(np.interp(survey[self.state], *np.array(self.points).T))

    def __str__(self) -> str:
        return " to ".join(f"{value:g} at {self.state} {level:g}" for level, value in self.points)


@dataclass(frozen=True)
class Rule:
    """What each control, or an Expression such as a harvest, is set to until the next review."""

    settings: Mapping[str, Timetable | Threshold | Ramp]
    every: float = 1.0

    def __call__(self, t: float, survey: Survey) -> dict[str, float]:
        return {name: setting(t, survey) for name, setting in self.settings.items()}

    @property
    def surveyed(self) -> list[str]:
        return [item.state for item in self.settings.values() if not isinstance(item, Timetable)]

    def dates(self, start: float, end: float) -> list[float]:
        changes = [t for item in self.settings.values() if isinstance(item, Timetable) for t in item.times]
        reviews = review_dates(start, end, self.every) if self.surveyed else [start]
        return sorted({*reviews, *(t for t in changes if start < t < end)})

    def __str__(self) -> str:
        said = "; ".join(f"{name} is {setting}" for name, setting in self.settings.items())
        return said + f" (reviewed every {self.every:g})" * bool(self.surveyed)


MOST_REVIEWS = 5000


def review_dates(start: float, end: float, every: float) -> list[float]:
    count = max(int(np.ceil((end - start) / every - 1e-6)), 1)
    if count > MOST_REVIEWS:
        raise InputError(
            f"a decision every {every:g} makes {count:,} in all, and there may be {MOST_REVIEWS:,}; "
            "decide less often"
        )
    return (start + every * np.arange(count)).tolist()


def read_rule(label: str, table: Any, amount: Amount) -> Rule:
    if not isinstance(table, Mapping) or not table.keys() - {"review_years"}:
        raise InputError(f"{label} sets nothing; write a line [{label}], then CONTROL = {_FORMS}")
    every = number(table.get("review_years", 1), f"{label}.review_years", above=0)
    given = {name: value for name, value in table.items() if name != "review_years"}
    return Rule({name: _setting(f"{label}.{name}", name, v, amount) for name, v in given.items()}, every)


def _setting(label: str, name: str, given: Any, amount: Amount) -> Timetable | Threshold | Ramp:
    if not isinstance(given, Mapping):
        return Timetable((amount(name, given, label),))
    check_keys(label, given, ("survey", "threshold", "above", "below", "points"))
    state = given.get("survey")
    if isinstance(state, str) and given.keys() - {"below"} == {"survey", "threshold", "above"}:
        above, below = (amount(name, given.get(key, 0), f"{label}.{key}") for key in ("above", "below"))
        return Threshold(state, amount(state, given["threshold"], f"{label}.threshold"), above, below)
    if not isinstance(state, str) or given.keys() != {"survey", "points"}:
        raise InputError(f"{label} must be {_FORMS}")
    rows, label = given["points"], f"{label}.points"
    if not isinstance(rows, list | tuple) or not all(
        isinstance(r, list | tuple) and len(r) == 2 for r in rows
    ):
        raise InputError(f"{label} must be a list of pairs [{state}, {name}], such as [[40, 0], [80, 0.15]]")
    points = tuple((amount(state, level, label), amount(name, value, label)) for level, value in rows)
    if len(points) < 2 or any(later[0] <= earlier[0] for earlier, later in pairwise(points)):
        raise InputError(f"{label} needs two or more pairs, in rising order of {state}")
    return Ramp(state, points)
