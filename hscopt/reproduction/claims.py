"""What a paper published, from its data file:

    source = "Smith et al. (2006)"
    headlines = ["males"]                   # claims that the terminal shows

    [claims."Table 3"]                      # the place in the paper
    males = ["Males", "16.14 million"]      # id = [what, as printed]; a third entry replaces the tolerance

    [[differs]]
    cause = "Why, or that it is not known."
    ours = { males = 14449563 }             # what we got; it must stay within the tolerance, or `drift`

    [[no_data]]                             # and likewise [[fitted]]
    cause = "What is lacking."
    claims = ["culled.*"]

The tolerance is half a unit of the last printed digit, so write 16,140,000 as "16.14 million". A printed
value may start with <, <=, > or >=, may end in %, thousand, million or billion, or may be "never".
"""

import math
import operator
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from fnmatch import fnmatchcase
from typing import Any

_UNITS = {"": 1.0, "%": 0.01, " thousand": 1e3, " million": 1e6, " billion": 1e9}
_RELATIONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_PRINTED = re.compile(rf"([<>]=?|) ?(-?[\d,.]+(?:e[-+]?\d+)?)({'|'.join(_UNITS)})")
NEVER = "never"


@dataclass(frozen=True)
class Claim:
    """standing: "differs", "no data" or "fitted" where the data file says so, with its `cause`."""

    id: str
    place: str
    text: str
    printed: str
    given_tolerance: float | None = None
    standing: str = ""
    cause: str = ""
    recorded: float = math.nan
    drift: float | None = None

    @property
    def _parts(self) -> tuple[str, Decimal, str]:
        if not (found := _PRINTED.fullmatch(self.printed)):
            raise ValueError(f'claim {self.id}: "{self.printed}" is not a printed value')
        return found[1], Decimal(found[2].replace(",", "")), found[3]

    @property
    def published(self) -> float:
        if self.printed == NEVER:
            return math.inf
        _, digits, unit = self._parts
        return float(digits * Decimal(str(_UNITS[unit])))

    @property
    def precision(self) -> float:
        """Half a unit of the last printed digit."""
        if self.printed == NEVER:
            return 0.0
        _, digits, unit = self._parts
        return float(Decimal(str(_UNITS[unit])).scaleb(int(digits.as_tuple().exponent)) / 2)

    @property
    def tolerance(self) -> float:
        """A bound, such as "<0.05", has none unless it is given one."""
        if self.given_tolerance is not None:
            return self.given_tolerance
        return 0.0 if self.printed[0] in "<>" else self.precision

    def holds(self, value: float, tolerance: float) -> bool:
        if self.printed[0] in "<>":
            relation = self._parts[0]
            return _RELATIONS[relation](
                value, self.published + (tolerance if "<" in relation else -tolerance)
            )
        return _near(value, self.published, tolerance)

    def has_moved(self, value: float) -> bool:
        """Whether a known difference is no longer the one that was recorded."""
        return not _near(value, self.recorded, self.drift or self.tolerance or self.precision)

    def show(self, value: float) -> str:
        """A value in the paper's unit, with one more digit than the paper has."""
        if not math.isfinite(value):
            return NEVER if value == math.inf else "-"
        if self.printed == NEVER:
            return f"{value:g}"
        _, digits, unit = self._parts
        scaled, (_, figures, exponent) = value / _UNITS[unit], digits.as_tuple()
        if "e" in self.printed.removesuffix(unit):
            return re.sub(r"e\+?(-?)0*(?=\d)", r"e\1", f"{scaled:.{len(figures)}e}") + unit
        whole = exponent == 0 and scaled == round(scaled)
        return f"{scaled:,.{0 if whole else 1 - int(exponent)}f}{unit}"


def _near(value: float, target: float, tolerance: float) -> bool:
    return value == target or abs(value - target) <= tolerance * (1 + 1e-9)


def claims_of(document: Mapping[str, Any], further: Iterable[Claim] = ()) -> list[Claim]:
    """A data file's claims after the `further` ones, each with its standing."""
    listed = [
        Claim(name, place, *entry)
        for place, entries in document["claims"].items()
        for name, entry in entries.items()
    ]
    claims: dict[str, Claim] = {}
    for claim in (*further, *listed):
        if claims.setdefault(claim.id, claim) is not claim:
            raise ValueError(f"{document['source']}: claim {claim.id} is given twice")

    def mark(pattern: str, **changes: Any) -> None:
        names = [name for name in claims if fnmatchcase(name, pattern)]
        if not names or any(claims[name].standing for name in names):
            raise ValueError(f"{document['source']}: {pattern} names no claim, or one that is already marked")
        claims.update({name: replace(claims[name], **changes) for name in names})

    for group in document.get("differs", ()):
        for name, value in group["ours"].items():
            mark(name, standing="differs", cause=group["cause"], recorded=value, drift=group.get("drift"))
    for standing in ("no data", "fitted"):
        for group in document.get(standing.replace(" ", "_"), ()):
            for pattern in group["claims"]:
                mark(pattern, standing=standing, cause=group["cause"])
    return list(claims.values())
