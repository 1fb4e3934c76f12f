"""What is caught in each year of a projection."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from hscopt.errors import InputError
from hscopt.inputs.values import number

MAX_SCENARIOS = 200
_UNITS = {"catch": ("%", "msy"), "f": ("%", "fmsy")}
_NAMES = {"": "", "%": "%", "msy": " MSY", "fmsy": " F_MSY"}


class Amount(NamedTuple):
    """unit: "" (as it stands), "%" (of the last year before the scenario), "msy" or "fmsy"."""

    value: float
    unit: str = ""

    def __str__(self) -> str:
        return f"{self.value:.10g}{_NAMES[self.unit]}"


@dataclass(frozen=True)
class Scenario:
    """A catch or an F (`control`) for each year; the last goes on to the end."""

    control: str
    amounts: tuple[Amount, ...]

    @property
    def name(self) -> str:
        *first, last = map(str, self.amounts)
        return f"{'F' if self.control == 'f' else 'catch'} " + (
            f"{', '.join(first)}, then {last}" if first else last
        )

    def amount(self, year: int) -> Amount:
        return self.amounts[min(year, len(self.amounts) - 1)]


def scenarios_of(catch: Any, f: Any) -> list[Scenario]:
    """Each argument is one scenario or a list of them. With neither, shares of the last catch."""
    found = [
        Scenario(control, amounts_of(entry, control))
        for control, given in (("catch", catch), ("f", f))
        if given is not None
        for entry in _listed(given)
    ]
    if len(found) > MAX_SCENARIOS:
        raise InputError(f"{len(found)} scenarios are past the limit of {MAX_SCENARIOS}")
    return list(dict.fromkeys(found)) or [
        Scenario("catch", (Amount(share, "%"),)) for share in range(0, 101, 25)
    ]


def amounts_of(entry: Any, control: str) -> tuple[Amount, ...]:
    """A number, text such as "50%", "0.75fmsy" or "900,700,500", or a list with one of them a year."""
    if isinstance(entry, str):
        if re.fullmatch(
            r"[1-9]\d?(,\d{3})+(\.\d*)?|\d{1,3}(,\d{3})*,0\d\d|0,\d{1,2}" if control == "catch" else r"0,\d+",
            entry.strip(),
        ):
            first, _, rest = entry.strip().partition(",")
            raise InputError(
                f'the {control} "{entry}" could be one number or one for each year; '
                f'write one number without commas, or the years as "{first}.0,{rest}"'
            )
        entry = entry.split(",")
    if not (amounts := tuple(_amount(item, control) for item in _listed(entry))):
        raise InputError(f"a {control} scenario is empty; give a value for at least one year")
    return amounts


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _amount(item: Any, control: str) -> Amount:
    what = f"--{control}, unless a share such as 50% or 0.5{_UNITS[control][1]},"
    text = re.sub(r"[\s*_]", "", item.lower()) if isinstance(item, str) else ""
    for unit in _UNITS[control]:
        if text.endswith(unit):
            return Amount(
                number(text.removesuffix(unit) or (item if unit == "%" else 1), what, least=0), unit
            )
    return Amount(number(item, what, least=0))
