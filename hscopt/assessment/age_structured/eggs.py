"""What crowding does to eggs: how many die (eq. 7), and how many reach the shorebirds (eq. 9)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hscopt.assessment.age_structured.life_table import Array
from hscopt.errors import InputError, unknown

Curve = str | Sequence[float]
"""A curve's name, its two parameters, or these as text with a comma between."""

STOPOVER_SHARE = 0.7  # Of the season's eggs, those laid while the shorebirds are there.
SHOREBIRD_NEED = 107e9  # Eggs for 423,000 birds (USFWS 2003, as quoted in the paper's Discussion).


@dataclass(frozen=True)
class EggMortality:
    """Mortality is `slope * ln(spawners) - offset`: the paper's B and a.

    recovered: whether the parameters were worked back from the paper's results, which then do not test them.
    """

    name: str
    slope: float
    offset: float
    recovered: bool = False

    def survival(self, spawners: Array | float) -> Array:
        """Eq. 7, held between 0 and 1: the fitted line leaves that range for very small and large stocks."""
        return np.clip(1 - (self.slope * np.log(np.maximum(spawners, 1e-300)) - self.offset), 0, 1)


# The low curve is quoted by Tan and Jardine (2016, S1.1). The paper only draws the others: these parameters
# are the ones that give its growth rates (Table 4) and its asymptotes (Fig. 3).
PAPER_CURVES = {
    "low": EggMortality("low", 0.0957, 0.995),
    "medium": EggMortality("medium", 0.11496, 1.19044, recovered=True),
    "high": EggMortality("high", 0.125857, 1.259114, recovered=True),
}


@dataclass(frozen=True)
class Exhumation:
    """The share of eggs brought to the surface is `1 / (a + B / spawners)`."""

    a: float
    B: float

    @property
    def name(self) -> str:
        return f"a={self.a:.10g}, B={self.B:.10g}"

    def available(self, eggs: Array, spawners: Array) -> Array:
        """Eq. 9, for `eggs` laid in all."""
        return eggs * STOPOVER_SHARE * spawners / np.maximum(self.a * spawners + self.B, 1e-300)


def _pair(curve: Curve) -> tuple[float, float] | None:
    try:
        first, second = map(float, curve.split(",") if isinstance(curve, str) else curve)
    except (TypeError, ValueError):
        return None
    return (first, second) if math.isfinite(first) and math.isfinite(second) else None


def egg_mortality_curve(curve: Curve) -> EggMortality:
    if isinstance(curve, str) and curve.strip().lower() in PAPER_CURVES:
        return PAPER_CURVES[curve.strip().lower()]
    if (pair := _pair(curve)) is None:
        hint = '(your own curve, B ln(spawners) - a, is two numbers "B,a")'
        raise InputError(f"{unknown('egg mortality', str(curve), PAPER_CURVES)} {hint}")
    if not 0 <= pair[0] <= 0.5:
        raise InputError(
            f'egg mortality "{curve}": B comes first, and is from 0 to 0.5, as in "0.0957,0.995"'
        )
    return EggMortality(f"B={pair[0]:.10g}, a={pair[1]:.10g}", *pair)


def exhumation_curve(curve: Curve) -> Exhumation:
    pair = _pair(curve)
    if pair is None or pair[0] < 1 or pair[1] < 0:
        raise InputError(
            f'exhumation "{curve}": give two numbers "a,B", with a at least 1 and B at least 0; '
            "the share of eggs brought to the surface is 1 / (a + B / spawners)"
        )
    return Exhumation(*pair)
