"""Stepwise: a decision that is taken once a period, as a Pyomo component."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr.numvalue import is_fixed
from pyomo.dae import DerivativeVar

from hscopt.control.delay import DelayedVar, is_over_time
from hscopt.control.slices import slice_of, time_position, with_time, without_time
from hscopt.errors import InputError

MOST_PERIODS = 10_000


class Stepwise(ActiveComponent):
    """Holds a control or an Expression constant over each period: `m.steps = Stepwise(m.u, every=1)`.

    `every` is the length of a period, a number or a mutable Param; the first starts with the horizon, and the
    last may be shorter. Or it is a list of the dates at which the value may change.
    """

    def __init__(self, component: Any, *, every: Any, doc: str | None = None) -> None:
        if not is_over_time(component) or isinstance(component, DelayedVar):
            raise InputError(
                "Stepwise needs a whole control or Expression that is indexed by time: Stepwise(m.u, every=1)"
            )
        if isinstance(component, DerivativeVar):
            raise InputError(
                f"the derivative {component.name} cannot be stepwise itself; "
                "set it equal to a Var, and make that stepwise"
            )
        super().__init__(ctype=Stepwise, doc=doc)
        listed = isinstance(every, Iterable) and not isinstance(every, str) and not hasattr(every, "is_fixed")
        self._held, self._every = component, tuple(every) if listed else every

    def construct(self, data: Any = None) -> None:
        self._constructed = True

    def _pprint(self) -> Any:
        return [("Holds", self._held.name), ("Every", self._every)], (), None, None

    def _dates(self, start: float, end: float) -> list[float]:
        """When the value may change, between the horizon's ends."""
        listed = isinstance(self._every, tuple)
        numbers = [_number(given) for given in (self._every if listed else [self._every])]
        if listed:
            if outside := [date for date in numbers if not start <= date <= end]:
                raise InputError(
                    f"the Stepwise {self.name} has the date {outside[0]:g}; "
                    f"give numbers within the horizon, {start:g} to {end:g}"
                )
        elif not 0 < numbers[0] < math.inf:
            raise InputError(
                f"the Stepwise {self.name} has every={self._every}; "
                "give the length of a period, above zero, or a list of dates"
            )
        count = len(numbers) if listed else math.ceil((end - start) / numbers[0])
        if count > MOST_PERIODS:
            raise InputError(
                f"the Stepwise {self.name} has {count:,} periods, and the most is {MOST_PERIODS:,}; "
                "make them longer"
            )
        dates = numbers if listed else [start + number * numbers[0] for number in range(count)]
        margin = 1e-8 * (end - start)
        return sorted({date for date in dates if start + margin < date < end - margin})


def _number(given: Any) -> float:
    try:
        return float(pyo.value(given)) if is_fixed(given) and not isinstance(given, str) else math.nan
    except (TypeError, ValueError):
        return math.nan


def held_slices(model: Any, start: float, end: float) -> Iterator[tuple[str, list[float], float | None]]:
    """The name of each variable or expression that an active Stepwise holds, its dates, and any period."""
    for steps in model.component_objects(Stepwise, active=True):
        held, dates = steps._held, steps._dates(start, end)
        if held.model() is not model.model():
            raise InputError(f"what the Stepwise {steps.name} holds was deleted; declare it again")
        position = time_position(held)
        every = None if isinstance(steps._every, tuple) else _number(steps._every)
        for others in dict.fromkeys(without_time(index, position) for index in held.index_set()):
            yield slice_of(held, with_time(others, position, start))[0].name, dates, every
