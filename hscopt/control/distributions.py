"""A `scipy.stats` distribution of delays as a Lag, which is plain data."""

from typing import Any

import numpy as np

from hscopt.control.lags import Fixed, Lag, Spread
from hscopt.control.series import tabulated
from hscopt.errors import InputError

_TAIL = 1e-12  # the weight that is left out at an end without a bound
_MOST_DELAYS, _MOST_CELLS = 200, 2000


def is_distribution(given: Any) -> bool:
    return callable(getattr(given, "cdf", None)) and callable(getattr(given, "support", None))


def quantile_of(distribution: Any) -> Any:
    """Its inverse distribution function, which SciPy's newer classes call `icdf`."""
    return getattr(distribution, "ppf", None) or distribution.icdf


def lag_of(distribution: Any, name: str) -> Lag:
    """`name` is that of the variable that is delayed."""
    from scipy.stats import rv_discrete

    subject = f"the distribution of the delay of {name}"
    try:
        low, high = map(float, distribution.support())
    except Exception:
        low = high = np.nan
    if not low <= high:
        raise InputError(
            f"{subject} has no valid parameters; give each as one number, as in gamma(3, scale=2), "
            "and a Param as pyo.value(m.name)"
        )
    if low < 0:
        raise InputError(
            f"{subject} has weight below zero ({float(distribution.cdf(-1e-300)):.2g} of it), which would "
            "look into the future; use one on positive times, such as gamma, lognorm or a truncnorm from 0"
        )
    if isinstance(getattr(distribution, "dist", distribution), rv_discrete):
        return _atoms(distribution, low, subject)
    with np.errstate(all="ignore"):
        return _density(distribution, low, high, subject)


def _atoms(distribution: Any, low: float, subject: str) -> Fixed:
    family = getattr(distribution, "dist", distribution)
    if hasattr(family, "xk"):
        delays, weights = family.xk + (low - family.xk.min()), family.pk
    else:
        delays = distribution.ppf(_TAIL) + np.arange(_MOST_DELAYS + 1)
        weights = distribution.pmf(delays)
    kept = weights > _TAIL
    if kept.sum() > _MOST_DELAYS or not weights.sum() > 1 - 1e-9:
        raise InputError(f"{subject} has more than {_MOST_DELAYS} values; use a continuous distribution")
    return Fixed(tuple(map(float, delays[kept])), tuple((weights[kept] / weights[kept].sum()).tolist()))


def _density(distribution: Any, low: float, high: float, subject: str) -> Spread:
    quantile = quantile_of(distribution)
    tails = 10.0 ** np.arange(-2, np.log10(_TAIL) - 1, -2)
    first, middle, third = quantile([0.25, 0.5, 0.75])
    lower = quantile(tails) if first - low > 10 * (third - first) else low
    upper = quantile(1 - tails) if high - third > 10 * (third - first) else high
    edges = np.unique(np.r_[lower, first, middle, third, upper])
    if not (np.isfinite(edges).all() and 1e-9 * middle < third - first and edges[-1] < 1e12 * middle):
        raise InputError(
            f"{subject} is too narrow, or has too heavy a tail, to be tabulated; "
            "give a number, or a distribution with bounds"
        )
    # Each cell has its exact weight, so an error in its shape matters only as far as x changes across it.
    density = tabulated(
        distribution.pdf,
        edges,
        lambda widths: 1e-11 / widths / np.minimum(widths / (third - first), 1),
        _MOST_CELLS,
        distribution.cdf,
    )
    if density is None:
        raise InputError(f"{subject} is too rough to be tabulated; use a smoother one, or fewer classes")
    ends = [end for end in (low, high) if end > 0 and edges[0] <= end <= edges[-1]]
    peak = [float(middle)] if third - first < 0.05 * middle and len(ends) < 2 else []
    return Spread(density, tuple(sorted(ends + peak)))
