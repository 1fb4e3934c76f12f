"""Reasons to doubt a fit: the warnings, the correlations of the indices and the retrospective analysis."""

from collections import Counter
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from hscopt.assessment.production.bootstrap import Bootstrap
from hscopt.assessment.production.estimator import Estimate, Estimator
from hscopt.assessment.production.search import Search, best_of
from hscopt.assessment.production.starts import starts_for
from hscopt.assessment.production.stock import Stock
from hscopt.errors import HscoptError

_LABELS = {"b1_over_k": "B1/K", "msy": "MSY", "k": "K", "f_msy": "F_MSY", "bmsy_over_k": "B_MSY/K"}
_PLAUSIBLE_B1 = (0.02, 1.5)
_CHI_SQUARED_80 = 1.642
_FEWEST_PAIRS = 3


def correlations(stock: Stock) -> pd.DataFrame:
    """Pearson's correlation of each pair of indices over their shared years (Davis et al., Table 1)."""
    rows = []
    for first, second in combinations([i for i in stock.indices if i.weight > 0 and i.seen.any()], 2):
        shared = first.seen & second.seen
        x, y = first.values[shared], second.values[shared]
        defined = len(x) >= _FEWEST_PAIRS and np.ptp(x) > 0 and np.ptp(y) > 0
        correlation = np.corrcoef(x / x.max(), y / y.max())[0, 1] if defined else np.nan
        rows.append((first.name, second.name, correlation, len(x)))
    return pd.DataFrame(rows, columns=["first", "second", "correlation", "years"])


def fit_warnings(estimator: Estimator, found: Search, pairs: pd.DataFrame) -> list[str]:
    stock, best, warnings = estimator.stock, found.best, []
    for name, (side, value) in best.at_bounds.items():
        warnings.append(
            f"{_LABELS.get(name, name)} is at its {side} bound, {value:.5g}: the bound sets it, not the data."
        )
    if np.any(capped := best.f > estimator.settings.max_f * (1 - 1e-4)):
        year = stock.years[int(capped.argmax())]
        warnings.append(f"F is at its upper bound, {estimator.settings.max_f:g}, in {year}; see --max-f.")
    if limited := [
        y
        for y, top in best.ceilings.items()
        if y <= stock.years[-1] and best.f[y - stock.years[0]] > 0.999 * top
    ]:
        warnings.append(
            f"The fitted stock can barely yield the catch of {min(limited)}: F is at the bound "
            "past which more "
            "fishing catches less. That bound shapes the estimates."
        )
    if not _PLAUSIBLE_B1[0] <= best.b[0] <= _PLAUSIBLE_B1[1]:
        warnings.append(
            f"B1/K is {best.b[0]:.3g}, which is implausible; fix it (--fix b1_over_k=VALUE)"
            + (" or penalise it (--b1-penalty 1)." if best.b[0] > 1 else ".")
        )
    if len(negative := pairs[pairs["correlation"] < 0].sort_values("correlation")):
        listed = "; ".join(f"{a} and {b} ({c:.2f}, {n} years)" for a, b, c, n in negative.head(5).to_numpy())
        more = f"; and {len(negative) - 5} more pairs" if len(negative) > 5 else ""
        warnings.append(
            f"Some indices are negatively correlated, so they cannot all track one stock: {listed}{more}. "
            "Choose among them with --use."
        )

    def as_good(objective: float) -> bool:
        """By a likelihood-ratio test at 80%, with normal or double-exponential errors."""
        size = len(estimator.weights) * (2 if estimator.settings.objective == "lav" else 1)
        return bool(objective <= best.objective * np.exp(_CHI_SQUARED_80 / size) + 1e-9)

    moves = [
        f"{_LABELS[name]} {'doubled' if factor > 1 else 'halved'}"
        for (name, factor), objective in found.profile.items()
        if as_good(objective)
    ]
    if moves:
        warnings.append(
            f"The likelihood is flat: the fit is no worse, at the 80% level, with {' or '.join(moves)}. "
            "The data hardly determine that."
        )
    for other in found.others:
        ratios = np.exp([other.values[name] - best.values[name] for name in ("log_msy", "log_k")])
        if as_good(other.objective) and np.any(np.abs(np.log(ratios)) > 0.1):
            warnings.append(
                f"A second optimum fits about as well (objective {other.objective:.5g}), with "
                f"{ratios[0]:.3g} "
                f"times the MSY and {ratios[1]:.3g} times the K. Intervals do not allow for it."
            )
            break
    used = {name for name, _ in estimator.weights}
    idle = [index.name for index in stock.indices if index.name not in used]
    return warnings + [f'"{name}" has no weight or no values, so it is not fitted.' for name in idle]


def bootstrap_warnings(sample: Bootstrap, best: Estimate) -> list[str]:
    count, warnings = len(sample.trials), []
    if count < 100:
        warnings.append(f"{count} bootstrap trials give rough intervals; 1000 are usual.")
    if sample.unsolved + sample.outside > 0.05 * count:
        warnings.append(
            f"{sample.outside} bootstrap draws reached a given bound and {sample.unsolved} had "
            "no verified fit. "
            "They were replaced, so the intervals may be too narrow."
        )
    for name, times in Counter(name for trial in sample.trials for name in trial.at_bounds).items():
        if times > 0.05 * count and name not in best.at_bounds:
            warnings.append(
                f"{_LABELS.get(name, name)} is at a bound in {times} of {count} bootstrap trials, "
                "so the bound may set its interval."
            )
    return warnings


def peel(estimator: Estimator, best: Estimate, years: int) -> Estimate | None:
    """The fit without the last `years`, or None if the data that remain give none."""
    if years >= len(best.f):
        return None
    stock = estimator.stock.without_last(years)
    if not np.any(stock.catch > 0) or not any(i.weight > 0 and i.seen.any() for i in stock.indices):
        return None
    try:
        shorter = Estimator(stock, estimator.settings, estimator.formulations, estimator.profile)
        return best_of(shorter, [replace(best, f=best.f[:-years]), *starts_for(shorter, keep=3)]).best
    except HscoptError:
        return None
