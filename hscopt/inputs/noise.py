"""The [shocks], [survey_errors] and [implementation_errors] of a scenario, and their random draws."""

import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtr

from hscopt.errors import InputError
from hscopt.inputs.distributions import read_distribution
from hscopt.inputs.scenario_file import check_keys
from hscopt.inputs.values import number

MOST_PERIODS = 10_000
_TIMING = ("autocorrelation", "every")


@dataclass(frozen=True)
class Noise:
    """A value that is drawn afresh after `every` units of time, from a stationary AR(1) of standard normals.

    They give a lognormal factor with mean 1 + `bias` and this `cv`, or an added normal with this `sd`, or the
    quantiles of a `distribution` that is written as in [uncertainty].
    """

    label: str  # names its random stream, so that no other entry changes its draws
    every: float = 1.0
    autocorrelation: float = 0.0
    cv: float = 0.0
    sd: float = 0.0
    bias: float = 0.0
    distribution: Mapping[str, Any] | None = None

    def dates(self, start: float, end: float) -> np.ndarray:
        """When each value begins."""
        count = math.ceil((end - start) / self.every - 1e-9)
        if count > MOST_PERIODS:
            raise InputError(
                f"{self.label} would take {count:,} values over the horizon, and may take {MOST_PERIODS:,}; "
                f"give it every = {(end - start) / 1000:.3g} or more"
            )
        return start + self.every * np.arange(max(count, 1))

    def normals(self, count: int, seed: int, replicate: int) -> np.ndarray:
        fresh = np.random.default_rng([seed, replicate, zlib.crc32(self.label.encode())]).normal(size=count)
        fresh[1:] *= math.sqrt(1 - self.autocorrelation**2)
        return lfilter([1.0], [1.0, -self.autocorrelation], fresh)

    def factors(self, normals: np.ndarray) -> np.ndarray:
        variance = math.log1p(self.cv**2)
        return (1 + self.bias) * np.exp(math.sqrt(variance) * normals - variance / 2)

    def around(self, usual: float, normals: np.ndarray) -> np.ndarray:
        """The values that a quantity takes in place of its usual one."""
        if self.distribution is None:
            return usual * self.factors(normals) + self.sd * normals
        shares = np.clip(ndtr(normals), 1e-12, 1 - 1e-12)
        return read_distribution(self.label, self.distribution, usual).quantiles(shares)

    @property
    def follows_its_centre(self) -> bool:
        """Whether its values depend on the usual one."""
        if self.distribution is None:
            return True
        kind = "".join(filter(str.isalpha, str(self.distribution["distribution"]).lower()))
        centred = kind not in ("uniform", "loguniform", "discrete")
        return centred and not self.distribution.keys() & {"mean", "median", "mode"}

    def describe(self) -> dict[str, Any]:
        sizes = {key: value for key in ("cv", "sd", "bias") if (value := getattr(self, key))}
        return {**(self.distribution or sizes), "autocorrelation": self.autocorrelation, "every": self.every}


def read_noise(label: str, table: Any, distributions: bool = False) -> Noise:
    """`label` is its table and name, as "shocks.price"."""
    if not isinstance(table, Mapping):
        raise InputError(f"{label} is {table!r}; write it like {{ cv = 0.2, autocorrelation = 0.5 }}")
    every = number(table.get("every", 1), f"{label}.every", above=0)
    memory = number(table.get("autocorrelation", 0), f"{label}.autocorrelation", least=-1, most=1)
    rest = {key: value for key, value in table.items() if key not in _TIMING}
    if distributions and "distribution" in rest:
        return Noise(label, every, memory, distribution=rest)
    check_keys(label, table, ("cv", "sd", "bias", *_TIMING, *["distribution"] * distributions))
    if not rest or {"cv", "sd"} <= rest.keys():
        raise InputError(f"{label} needs either cv, for a factor with mean 1, or sd, for an amount added")
    cv = number(rest.get("cv", 0), f"{label}.cv (a share; 20% is 0.2)", least=0, most=3)
    sd = number(rest.get("sd", 0), f"{label}.sd", least=0)
    bias = number(rest.get("bias", 0), f"{label}.bias (a share; 10% too high is 0.1)", above=-1, most=3)
    return Noise(label, every, memory, cv, sd, bias)
