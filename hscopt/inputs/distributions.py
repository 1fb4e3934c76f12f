"""The [uncertainty] table of a scenario, and draws from it."""

import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from scipy import stats

from hscopt.errors import InputError, unknown
from hscopt.inputs.scenario_file import check_keys
from hscopt.inputs.values import number

EXAMPLE = 'rho = { distribution = "uniform", low = 0.03, high = 0.07 }'
# The keys that each needs, and those it may have. A centre that is left out is the baseline's value.
_KEYS = {
    "uniform": (("low", "high"), ()),
    "log-uniform": (("low", "high"), ()),
    "triangular": (("low", "high"), ("mode",)),
    "normal": (("sd",), ("mean", "low", "high")),
    "lognormal": (("log_sd",), ("median", "low", "high")),
    "beta": (("sd",), ("mean", "low", "high")),
    "discrete": (("values",), ("weights",)),
}
_CENTRES = ("mode", "mean", "median")


@dataclass(frozen=True)
class Distribution:
    """`settings` has every number that defines it, the defaults too."""

    kind: str
    settings: dict[str, Any]

    def quantiles(self, shares: np.ndarray) -> np.ndarray:
        given = self.settings
        low, high = given.get("low", -math.inf), given.get("high", math.inf)
        if self.kind == "discrete":
            order = np.argsort(given["values"])
            reached = np.cumsum(np.array(given["weights"])[order])
            return np.array(given["values"])[order][np.searchsorted(reached / reached[-1], shares)]
        if self.kind == "normal":
            return _truncated(shares, given["mean"], given["sd"], low, high)
        if self.kind == "lognormal":
            ends = [math.log(end) if end > 0 else -math.inf for end in (low, high)]
            with np.errstate(over="ignore"):
                return np.exp(_truncated(shares, math.log(given["median"]), given["log_sd"], *ends))
        if self.kind == "log-uniform":
            return stats.loguniform.ppf(shares, low, high)
        if self.kind == "triangular":
            shares = stats.triang.ppf(shares, (given["mode"] - low) / (high - low))
        if self.kind == "beta":
            mean, sd = (given["mean"] - low) / (high - low), given["sd"] / (high - low)
            size = mean * (1 - mean) / sd / sd - 1
            shares = stats.beta.ppf(shares, mean * size, (1 - mean) * size)
        return low + (high - low) * shares


def _truncated(shares: np.ndarray, mean: float, sd: float, low: float, high: float) -> np.ndarray:
    return stats.truncnorm.ppf(shares, (low - mean) / sd, (high - mean) / sd, mean, sd)


def read_distribution(name: str, table: Any, baseline: float) -> Distribution:
    if not isinstance(table, Mapping) or "distribution" not in table:
        raise InputError(f"{name} names no distribution; write it like {EXAMPLE}")
    kinds = {kind.replace("-", ""): kind for kind in _KEYS}
    kind = kinds.get("".join(filter(str.isalpha, str(table["distribution"]).lower())))
    if kind is None:
        raise InputError(f"{name}: {unknown('distribution', str(table['distribution']), _KEYS)}")
    needed, optional = _KEYS[kind]
    if kind == "lognormal" and {"mean", "sd"} & table.keys():
        raise InputError(
            f"{name}: mean and sd could be those of the parameter or of its logarithm; "
            "give the median, and log_sd (the standard deviation of the natural logarithm)"
        )
    check_keys(name, table, ("distribution", *needed, *optional))
    if missing := [key for key in needed if key not in table]:
        raise InputError(f"{name}: a {kind} distribution needs {' and '.join(missing)}")
    if kind == "discrete":
        return Distribution(kind, _discrete(name, table))
    settings = {key: baseline for key in optional if key in _CENTRES}
    settings |= {"low": 0.0, "high": 1.0} if kind == "beta" else {}
    settings |= {key: number(table[key], f"{name}.{key}") for key in table if key != "distribution"}
    _check(name, kind, settings, table)
    return Distribution(kind, settings)


def _check(name: str, kind: str, settings: dict[str, float], table: Mapping[str, Any]) -> None:
    low, high = settings.get("low", -math.inf), settings.get("high", math.inf)
    if low >= high:
        raise InputError(f"{name}: low ({low:g}) must be below high ({high:g})")
    for key, value in settings.items():
        said = f"{name}.{key} is {value:g}" + " (the baseline's value)" * (key not in table)
        if value <= 0 and (key in ("sd", "log_sd", "median") or kind == "log-uniform"):
            raise InputError(f"{said}; it must be above 0")
        if key in _CENTRES and not low <= value <= high:
            raise InputError(f"{said}; give one from low ({low:g}) to high ({high:g})")
    if kind == "beta":
        widest = math.sqrt((settings["mean"] - low) * (high - settings["mean"]))
        if settings["sd"] >= widest:
            raise InputError(f"{name}.sd is {settings['sd']:g}; with this mean it must be below {widest:.4g}")


def _discrete(name: str, table: Mapping[str, Any]) -> dict[str, Any]:
    for key in ("values", "weights"):
        if key in table and (not isinstance(table[key], list | tuple) or not table[key]):
            raise InputError(f"{name}.{key} must be a list, such as [1, 2, 3]")
    values = [number(value, f"a value of {name}") for value in table["values"]]
    weights = [number(weight, f"a weight of {name}") for weight in table.get("weights", [1] * len(values))]
    if len(weights) != len(values) or min(weights) <= 0:
        raise InputError(f"{name}.weights must have one number above 0 for each of the {len(values)} values")
    return {"values": values, "weights": weights}


def latin_hypercube(distributions: Mapping[str, Distribution], draws: int, seed: int) -> np.ndarray:
    """A row for each draw. Each parameter has its own random stream, so that adding another, or
    reordering the file, leaves its draws as they were."""
    columns = []
    for name, distribution in distributions.items():
        random = np.random.default_rng([seed, zlib.crc32(name.encode())])
        shares = (random.permutation(draws) + random.random(draws)) / draws
        columns.append(distribution.quantiles(np.clip(shares, 1e-12, 1 - 1e-12)))
    return np.column_stack(columns)


def independent_draws(distributions: Mapping[str, Distribution], draws: int, seed: int) -> np.ndarray:
    """Rows that are independent of each other, as a standard error needs, and of the seed's hypercube."""
    streams = (np.random.default_rng([seed, zlib.crc32(name.encode()), 1]) for name in distributions)
    shares = (np.clip(stream.random(draws), 1e-12, 1 - 1e-12) for stream in streams)
    return np.column_stack([d.quantiles(s) for d, s in zip(distributions.values(), shares, strict=True)])


def combinations(
    distributions: Mapping[str, Distribution], most: int
) -> tuple[np.ndarray, np.ndarray] | None:
    """A row for each combination of values, and its probability. None unless every distribution is
    discrete, and there are no more than `most`."""
    tables = [each.settings for each in distributions.values() if each.kind == "discrete"]
    if len(tables) < len(distributions) or math.prod(len(table["values"]) for table in tables) > most:
        return None
    shares = [np.array(table["weights"]) / max(table["weights"]) for table in tables]
    weights = np.prod(list(product(*shares)), axis=1)
    return np.array(list(product(*(table["values"] for table in tables)))), weights / weights.sum()
