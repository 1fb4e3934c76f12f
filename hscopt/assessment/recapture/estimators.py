"""Estimates and tests that have a closed form."""

import math
from typing import Any

import numpy as np
from scipy import special

from hscopt.assessment.recapture.counts import ALL, Counts

# Pooling counts every mark as present from the start, which inflates the estimate by 1 / this share.
_LEAST_EXPOSURE = 0.8


def normal_quantile(confidence: float) -> float:
    return float(special.ndtri((1 + confidence) / 2))


def chapman(marked: float, examined: float, recaptured: float, confidence: float) -> dict[str, float]:
    """Chapman's estimate with Seber's variance and a normal interval. Without recaptures there is none."""
    M, n, m = float(marked), float(examined), float(recaptured)
    abundance = (M + 1) * (n + 1) / (m + 1) - 1 if m else math.nan
    se = math.sqrt((M + 1) * (n + 1) * (M - m) * (n - m) / (m + 2)) / (m + 1) if m else math.nan
    margin = normal_quantile(confidence) * se
    interval = {"lower": max(abundance - margin, M + n - m), "upper": abundance + margin}
    return {
        "marked": int(M),
        "examined": int(n),
        "recaptured": int(m),
        "abundance": abundance,
        "se": se,
    } | interval


def exposure(counts: Counts) -> float:
    """The share of all marks that was at large when the average animal was examined."""
    marked = counts.marked.sum(axis=0)
    examined = counts.examined[marked > 0].sum()
    return float(marked @ counts.examined / (marked.max() * examined)) if examined else 0.0


def pooled_chapman(counts: Counts, confidence: float) -> dict[str, float] | None:
    """All occasions as one sample, unless marking went on so long that they are not one."""
    marked, recaptured = counts.marked.sum(axis=0), counts.recaptured.sum()
    several = np.count_nonzero(marked) > 1
    if (several and counts.sequential) or exposure(counts) < _LEAST_EXPOSURE or recaptured > marked.max():
        return None
    return chapman(marked.max(), counts.examined[marked > 0].sum(), recaptured, confidence)


def chapman_rows(counts: Counts, confidence: float) -> list[dict[str, Any]]:
    """Chapman estimates for all cohorts and each one, on all occasions and each one."""
    parts = {ALL: counts} | {name: counts.only(name) for name in counts.cohorts if len(counts.cohorts) > 1}
    rows = []
    for cohort, part in parts.items():
        marked, recaptured = part.marked.sum(axis=0), part.recaptured.sum(axis=0)
        found = [(ALL, pooled_chapman(part, confidence))]
        for s in np.flatnonzero(marked) if np.count_nonzero(marked) > 1 else ():
            found.append((part.occasions[s], chapman(marked[s], part.examined[s], recaptured[s], confidence)))
        rows += [{"cohort": cohort, "occasion": occasion} | row for occasion, row in found if row]
    return rows


def schnabel(counts: Counts, confidence: float) -> dict[str, Any]:
    """Schnabel's estimate with its exact Poisson interval, and its two usual variants."""
    marked, recaptured = counts.marked.sum(axis=0), counts.recaptured.sum(axis=0)
    trials, total = float(marked @ counts.examined), float(recaptured.sum())
    tail = (1 - confidence) / 2
    most, least = special.gammaincinv(total + 1, 1 - tail), special.gammaincinv(total, tail)
    return {
        "schnabel": trials / total,
        "schnabel_lower": max(trials / most, counts.fewest),
        "schnabel_upper": max(trials / least, counts.fewest),
        "schnabel_modified": trials / (total + 1),
        "schumacher_eschmeyer": float(marked**2 @ counts.examined / (marked @ recaptured)),
    }


def tagging_effect(counts: Counts, confidence: float) -> dict[str, Any] | None:
    """Whether cohorts differ in when they are recaptured (Pearson's test) and in their risk of recapture."""
    released, recaptured = counts.marked.max(axis=1), counts.recaptured.sum(axis=1)
    if len(counts.cohorts) < 2 or not released.all():
        return None
    found: dict[str, Any] = {}
    observed = counts.recaptured[:, counts.marked.all(axis=0)]
    observed = observed[observed.any(axis=1)][:, observed.any(axis=0)]
    if min(observed.shape) > 1:
        expected = np.outer(observed.sum(axis=1), observed.sum(axis=0)) / observed.sum()
        statistic = float(np.sum((observed - expected) ** 2 / expected))
        df = (observed.shape[0] - 1) * (observed.shape[1] - 1)
        p_value = float(special.chdtrc(df, statistic))
        found = {
            "chi_square": statistic,
            "df": df,
            "p_value": p_value,
            "least_expected": float(expected.min()),
        }
    risk = recaptured / released
    variance = risk * (1 - risk) / released
    found["risk_differences"] = {}
    for c in range(1, len(risk)) if risk.max() < 1 else ():
        difference = float(risk[0] - risk[c])
        margin = normal_quantile(confidence) * math.sqrt(variance[0] + variance[c])
        interval = {"difference": difference, "lower": difference - margin, "upper": difference + margin}
        found["risk_differences"][counts.cohorts[c]] = interval
    return found
