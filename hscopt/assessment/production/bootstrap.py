"""The residual bootstrap and its bias-corrected percentile intervals, after Prager (1994)."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import ndtr, ndtri

from hscopt.assessment.production.estimator import Estimate, Estimator
from hscopt.assessment.production.stock import Array
from hscopt.errors import SolveError
from hscopt.studies.pool import job_count, map_tasks

_DRAWS = 25
_TOLERANCE = 1e-5
_WORTH_A_PROCESS = 50
_SIZES = {"msy", "k", "f_msy", "r"}


@dataclass(frozen=True)
class Bootstrap:
    """unsolved, outside: draws that were replaced, for want of a verified fit or for a given bound."""

    trials: list[Estimate]
    unsolved: int
    outside: int


def bootstrap(estimator: Estimator, best: Estimate, jobs: int | None) -> Bootstrap:
    """Each trial has its own random stream and starts from `best`, so `jobs` changes nothing."""
    count = estimator.settings.bootstrap
    workers = max(1, min(job_count(jobs), count // _WORTH_A_PROCESS))
    shares = [range(count * at // workers, count * (at + 1) // workers) for at in range(workers)]
    parts = map_tasks(partial(_run, estimator, best), shares, workers)
    trials = [trial for part in parts for trial in part.trials]
    return Bootstrap(trials, sum(part.unsolved for part in parts), sum(part.outside for part in parts))


def _run(estimator: Estimator, best: Estimate, numbers: range) -> Bootstrap:
    settings, size = estimator.settings, len(best.residuals)
    # A weight is an inverse variance under least squares, and an inverse scale under absolute values.
    scales = np.array(list(estimator.weights.values())) ** (0.5 if settings.objective == "sse" else 1)
    pool = best.residuals * scales * np.sqrt(size / (size - estimator.limits.count))
    fitted = estimator.log_index - best.residuals
    fences = (settings.bounds.keys() & _SIZES) - best.at_bounds.keys()
    trials, unsolved, outside = [], 0, 0
    for number in numbers:
        rng = np.random.default_rng([settings.seed, number])
        for _ in range(_DRAWS):
            data = fitted + rng.choice(pool, size) / scales
            try:
                trial = estimator.verified(estimator.solve(best, data), data, _TOLERANCE)
            except SolveError:
                unsolved += 1
                continue
            if not fences & trial.at_bounds.keys():
                trials.append(_slim(trial))
                break
            outside += 1
        else:
            raise SolveError(
                f"{estimator.stock.source}: bootstrap trial {number + 1} found no fit within the bounds in "
                f"{_DRAWS} draws; widen the bounds, fix a parameter, or use --bootstrap 0",
                "unconverged",
            )
    return Bootstrap(trials, unsolved, outside)


def _slim(trial: Estimate) -> Estimate:
    yearly = np.arange(len(trial.f) + 1.0)
    values = {name: value for name, value in trial.values.items() if not name.startswith("size[")}
    return replace(trial, values=values, times=yearly, log_b=np.log(trial.b))


def interval(rows: Array, level: float) -> tuple[Array, Array]:
    """Limits for each column, whose first row is the estimate and the others the trials.

    Trials that equal the estimate (a fixed parameter, a collapsed stock) are no evidence of bias, so
    they count on whichever side brings the share below nearest to a half.
    """
    estimates, trials = rows[0], rows[1:]
    tied = np.isclose(trials, estimates, rtol=1e-9, atol=0)
    below = ((trials < estimates) & ~tied).mean(axis=0)
    share = np.clip(0.5, below, below + tied.mean(axis=0))
    bias = ndtri(np.clip(share, 0.5 / len(trials), 1 - 0.5 / len(trials)))
    lower, upper = (
        np.array([np.quantile(column, p) for column, p in zip(trials.T, ndtr(2 * bias + z), strict=True)])
        for z in ndtri([0.5 - level / 200, 0.5 + level / 200])
    )
    return lower, upper
