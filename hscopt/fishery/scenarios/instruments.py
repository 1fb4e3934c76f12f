"""A scenario's instruments as plain data. `reader` reads them, and `fishery.regulation` applies them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise

from hscopt.errors import InputError
from hscopt.fishery.schedule import Schedule, Trends
from hscopt.inputs.scenario_file import Scenario

POLICY = "policy"  # the name under which an evaluated policy stands beside the plans

# Each limit on a plan, and the unit of its level.
LIMITS = {
    "harvest_cap": "million crabs a year",
    "effort_cap": "effort",
    "closure": "effort",
    "crab_floor": "million crabs",
    "knot_floor": "thousand birds",
    "harvest_change_limit": "million crabs a year, each year",
}
FLOORS = {"crab_floor": "crabs", "knot_floor": "knots"}
# Each change over time, and its field in Trends.
CHANGES = {
    "price_factor": "price",
    "knot_value_factor": "knot_value",
    "extra_mortality": "extra_mortality",
    "landing_tax": "landing_tax",
}


@dataclass(frozen=True)
class Period:
    """From the calendar `year`, or `after` years of management; until `ends`, or it `lasts` some years."""

    year: float | None = None
    after: float = 0.0
    ends: float | None = None
    lasts: float = math.inf

    def times(self, first_year: float, name: str) -> tuple[float, float]:
        """Its start and end in years of management."""
        start = self.after if self.year is None else self.year - first_year
        end = start + self.lasts if self.ends is None else self.ends - first_year
        if start < 0:
            raise InputError(
                f"{name} starts in {self.year:g}, before management does ({first_year:g}); "
                f"start it in {first_year:g} or later, or set management_starts = {self.year:g}"
            )
        if end <= start:
            raise InputError(f"{name} is over before it starts in {first_year + start:g}; end it later")
        return start, end


@dataclass(frozen=True)
class Level:
    value: float
    period: Period = Period()


Span = tuple[float, float, float]  # start and end in years of management, and the value


def spans_of(levels: tuple[Level, ...], first_year: float, name: str) -> list[Span]:
    """Levels in order of time. They may not overlap, unless they are closures."""
    spans = sorted((*level.period.times(first_year, name), level.value) for level in levels)
    for earlier, later in pairwise(spans):
        if later[0] < earlier[1] and name != "closure":
            raise InputError(f"{name} has two values in {first_year + later[0]:g}; keep its periods apart")
    return spans


@dataclass(frozen=True)
class Change:
    """Levels over periods ("steps"), points joined by "lines", or "growth" at a yearly rate."""

    levels: tuple[Level, ...]
    form: str = "steps"

    def schedule(self, usual: float, first_year: float, horizon: float, name: str) -> Schedule:
        if self.form == "lines":
            points = sorted((level.period.times(first_year, name)[0], level.value) for level in self.levels)
            return Schedule(usual, tuple(t for t, _ in points), tuple(v for _, v in points), "lines")
        spans = spans_of(self.levels, first_year, name)
        if self.form == "growth":
            start, end, rate = spans[0]
            # Past the horizon, so that the same path serves a plan that starts in another year.
            end = min(end, start + horizon + 200)
            return Schedule(usual, (start, end), (usual, usual * (1 + rate) ** (end - start)), "growth")
        steps: dict[float, float] = {}
        for start, end, value in spans:
            steps |= {start: value, end: usual}
        steps.pop(math.inf, None)
        return Schedule(usual, tuple(steps), tuple(steps.values()))


@dataclass(frozen=True)
class ConstantEffort:
    effort: float


@dataclass(frozen=True)
class ThresholdRule:
    """`effort` if a review finds `stock` ("crabs" or "knots") at `threshold` or above it."""

    stock: str
    threshold: float
    effort: float
    effort_below: float = 0.0
    review_years: float = 1.0


@dataclass(frozen=True)
class HarvestSchedule:
    """Million crabs in each year; the last row holds from then on."""

    years: tuple[float, ...]
    harvests: tuple[float, ...]
    calendar: bool  # or else years of management, from 0
    source: str = ""
    notes: tuple[str, ...] = ()
    columns: tuple[tuple[str, str], ...] = ()  # of its table, each with its role

    def schedule(self, first_year: float) -> Schedule:
        times = [year - first_year * self.calendar for year in self.years]
        if times[0] > 0:
            raise InputError(
                f"{self.source} starts in {first_year + times[0]:g}, but management does in {first_year:g}; "
                f"add the years between, or set management_starts = {first_year + times[0]:g}"
            )
        rows = list(zip(times, self.harvests, strict=True))
        rows = [(0.0, [h for t, h in rows if t <= 0][-1]), *(row for row in rows if row[0] > 0)]
        rows = [row for i, row in enumerate(rows) if i == 0 or row[1] != rows[i - 1][1]]
        return Schedule(rows[0][1], tuple(t for t, _ in rows[1:]), tuple(h for _, h in rows[1:]))


Policy = ConstantEffort | ThresholdRule | HarvestSchedule


@dataclass(frozen=True)
class Instruments:
    """All that a scenario holds beside parameter values. It names no file, so it can go to any worker."""

    limits: Mapping[str, tuple[Level, ...]] = field(default_factory=dict)
    changes: Mapping[str, Change] = field(default_factory=dict)
    rents_dissipated: Mapping[str, float] = field(default_factory=dict)  # by plan; "" for any other
    policy: Policy | None = None
    initial_harvest: float | str | None = None  # for harvest_change_limit: a number, or "open-access"
    quota_years: int | None = None  # for which a manager holds the harvest constant

    def __bool__(self) -> bool:
        return self != Instruments()

    def trends(self, usual: Trends, first_year: float, horizon: float) -> Trends:
        schedules = {
            CHANGES[name]: change.schedule(getattr(Trends(), CHANGES[name]).before, first_year, horizon, name)
            for name, change in self.changes.items()
        }
        return replace(usual, **schedules)


@dataclass(frozen=True)
class FisheryScenario(Scenario):
    """Among its parameters, `management_starts` stands as open_access_years."""

    instruments: Instruments = field(default_factory=Instruments)


def instruments_of(scenario: Scenario) -> Instruments:
    return scenario.instruments if isinstance(scenario, FisheryScenario) else Instruments()
