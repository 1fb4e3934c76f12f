"""The starting levels that `--state` asks for."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hscopt.errors import InputError, placed
from hscopt.inputs.axes import read_axis
from hscopt.inputs.values import whole
from hscopt.solution.restarts import Restarts

MOST_STARTING_STATES = 2500
_USUAL = {1: 17, 2: 5}  # levels of each state, by the number of states
_FORM = "write NAME=LO:HI, or NAME=LO:HI:N for N levels"


def check_form(given: Any) -> None:
    """All that can be refused before anything is solved."""
    if given and (not isinstance(given, Mapping) or len(given) > 2):
        raise InputError("give one or two states and their ranges, such as --state x=0.1:2")
    for name, span in (given or {}).items():
        _levels(name, span, 1.0, 2)


def starting_levels(
    given: Any, restarts: Restarts, steady: Sequence[Mapping[str, float]]
) -> dict[str, list[float]]:
    usual, found = restarts.usual, {}
    if not usual.states:
        raise InputError("the model has no state, that is, no variable with a derivative")
    for name, span in (given or {usual.states[0]: None}).items():
        lower, upper = restarts.bounds(name)
        first = usual(name, usual.horizon[0])
        span = span or _around([first, *(levels[name] for levels in steady if name in levels)], lower, upper)
        found[name] = levels = _levels(name, span, first, _USUAL[len(given or "1")])
        if levels[0] < lower or levels[-1] > upper:
            raise InputError(
                f"{name} must lie from {lower:g} to {upper:g} at the start; keep its range within that",
                place="--state",
            )
    if (count := np.prod([len(levels) for levels in found.values()])) > MOST_STARTING_STATES:
        raise InputError(f"{count:,} starting states, and there may be {MOST_STARTING_STATES:,}; give fewer")
    return found


def _around(levels: list[float], lower: float, upper: float) -> tuple[float, float]:
    """Round numbers a little beyond some levels, and clear of the bounds."""
    low, high = min(levels), max(levels)
    lower = max(lower, 0.0) if low > 0 else lower
    margin = max(high - low, abs(high), abs(low)) / 3 or 1.0
    low, high = max(low - margin, lower), min(high + margin, upper)
    inset = (high - low) / 20
    return float(f"{low + inset * (low == lower):.3g}"), float(f"{high - inset * (high == upper):.3g}")


def _levels(name: str, span: Any, first: float, usual: int) -> list[float]:
    with placed(f'--state "{name}={span}"'):
        parts = span.split(":") if isinstance(span, str) else span
        if not isinstance(parts, Sequence | np.ndarray) or len(parts) not in (2, 3, 4):
            raise InputError(_FORM)
        low, high, count, *more = list(parts) + [usual] * (len(parts) == 2)
        if not isinstance(count, str):
            count = whole(count, "N", 2, MOST_STARTING_STATES)
        try:
            text = ":".join(map(str, (low, high, count, *more)))
            levels = list(read_axis(name, text, first, MOST_STARTING_STATES).values)
        except InputError as error:
            raise InputError(error.cause) from None
        if len(levels) < 2:
            raise InputError("N must be 2 or more")
    return sorted(levels)
