"""The times that a model mentions. Those that differ by rounding are one time."""

from bisect import bisect_left
from collections.abc import Iterable

from hscopt.control.polynomials import hair


class Timeline:
    def __init__(self, start: float, end: float, listed: Iterable[float] = ()) -> None:
        self.start, self.end, self.hair = start, end, hair(start, end)
        self._known = [start, end]
        self.changes = {start, end, *(self.snap(float(time), exact=True) for time in listed)}

    def snap(self, time: float, exact: bool = False) -> float:
        """The known time that this one is, or else the roundest number that it can be."""
        place = bisect_left(self._known, time)
        for known in self._known[max(place - 1, 0) : place + 1]:
            if abs(known - time) <= 100 * self.hair:
                return known
        if not exact:
            rounded = (round(time, digits) for digits in range(10))
            time = next((other for other in rounded if abs(other - time) < self.hair / 4), time)
        self._known.insert(place, time)
        return time
