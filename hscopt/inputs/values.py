"""Checking the numbers and words that a user passes, as text or as Python values."""

import math
from collections.abc import Sequence
from typing import Any

from hscopt.errors import InputError, unknown
from hscopt.inputs.cells import key


def number(
    value: Any,
    what: str,
    *,
    least: float = -math.inf,
    above: float = -math.inf,
    most: float = math.inf,
    infinite: bool = False,
) -> float:
    try:
        parsed = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        parsed = math.nan
    if infinite and math.isinf(parsed):
        return parsed
    if not math.isfinite(parsed):
        raise InputError(f'{what} must be a number, with a decimal point and no commas, not "{value}"')
    if parsed < least or parsed <= above:
        limit = f"at least {least:g}" if parsed < least else f"above {above:g}"
        raise InputError(f"{what} must be {limit}, not {parsed:g}")
    if parsed > most:
        raise InputError(f"{what} must be at most {most:g}, not {parsed:g}")
    return parsed


def whole(value: Any, what: str, least: int, most: int) -> int:
    parsed = number(value, what)
    if parsed % 1 or not least <= parsed <= most:
        raise InputError(f"{what} must be a whole number from {least:,} to {most:,}, not {value}")
    return value if isinstance(value, int) else int(parsed)


def one_of(value: Any, what: str, known: Sequence[str]) -> str:
    for name in known:
        if key(name) == key(str(value)):
            return name
    raise InputError(unknown(what, str(value), known))


def level_of(value: Any, least: float = 30) -> float:
    """The level of an interval, in percent."""
    level = number(value, "--level")
    if not least <= level < 100:
        raise InputError(f"--level is a percentage from {least:g} to under 100, such as 90, not {level:g}")
    return level
