"""Quantities that a scenario changes over time."""

from bisect import bisect_right
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Schedule:
    """`before` until the first of `times`; then `values`, in steps or joined by lines; then the last."""

    before: float
    times: tuple[float, ...] = ()
    values: tuple[float, ...] = ()
    linear: bool = False

    def __call__(self, t: Any) -> Any:
        """The value at t, which may be the time of a Pyomo rule."""
        passed = bisect_right(self.times, t)
        if passed == 0:
            return self.before
        if not self.linear or passed == len(self.times):
            return self.values[passed - 1]
        (start, end), (first, last) = (
            self.times[passed - 1 : passed + 1],
            self.values[passed - 1 : passed + 1],
        )
        return first + (last - first) / (end - start) * (t - start)


@dataclass(frozen=True)
class Trends:
    """Changes over time in the shared formulation. Time 0 is the start of management."""

    price: Schedule = Schedule(1)  # a factor on the price
    knot_value: Schedule = Schedule(1)  # a factor on the value of red knots
    extra_mortality: Schedule = Schedule(0)  # of crabs, per year
    landing_tax: Schedule = Schedule(0)  # dollars per crab, felt by the open-access fleet
