"""Time the production bootstrap, and compare its intervals with ASPIC's.

    python benchmarks/production_bootstrap.py FOLDER [--jobs N]

FOLDER holds the ASPIC inputs pol_albacore.inp and bumhighpbot.inp, which are not distributed with hscopt.
ASPIC's limits are random too, so each is set against the range in which 95% of our own limits fall when
they are taken from as many trials as ASPIC ran.
"""

import argparse
import os
import time
from pathlib import Path

import numpy as np

import hscopt
from hscopt.assessment.production.bootstrap import interval
from hscopt.assessment.production.choices import Choices, prepare
from hscopt.assessment.production.estimator import Estimator
from hscopt.assessment.production.search import search
from hscopt.inputs.formulations import Formulations
from hscopt.inputs.profiles import load_profile

TRIALS = 1000
# File: ASPIC's number of trials, and its 80% limits.
ASPIC = {
    "pol_albacore.inp": (100, {"msy": (18.21, 21.27), "k": (191.5, 358.0)}),
    "bumhighpbot.inp": (1000, {"msy": (4240, 4305)}),
}


def cpu_seconds() -> float:
    """Of this process and its finished workers."""
    return sum(os.times()[:4])


def uncompiled_trial(file: Path) -> float:
    """The peer: CPU seconds for a trial whose Pyomo model is built and compiled afresh."""

    def fresh() -> Estimator:
        return Estimator(stock, settings, formulations, load_profile(None))

    (stock, settings), formulations = prepare(file, Choices()), Formulations()
    best, rng, began = search(fresh()).best, np.random.default_rng(0), cpu_seconds()
    for _ in range(10):
        estimator = fresh()
        data = estimator.log_index + 0.5 * rng.choice(best.residuals, len(best.residuals))
        estimator.verified(estimator.solve(best, data), data)
    return (cpu_seconds() - began) / 10


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--jobs", type=int)
    arguments = parser.parse_args()
    for name, (count, references) in ASPIC.items():
        file, wall, cpu = arguments.folder / name, time.perf_counter(), cpu_seconds()
        fit = hscopt.production_fit(file, bootstrap=TRIALS, retrospective=0, jobs=arguments.jobs)
        wall, cpu = time.perf_counter() - wall, cpu_seconds() - cpu
        print(
            f"{name}: fit and {TRIALS} trials in {wall:.1f} s ({cpu:.1f} s of CPU), "
            f"{uncompiled_trial(file) * TRIALS / cpu:.1f} times less CPU than compiling for each trial; "
            f"{fit.bootstrap['unsolved'] + fit.bootstrap['outside']} draws replaced"
        )
        for quantity, theirs in references.items():
            ours = fit.bootstrap["intervals"][quantity]
            draws = np.random.default_rng(0).choice(fit.trials[quantity], (count, 2000))
            spreads = interval(np.vstack([np.full(2000, fit.data[quantity]), draws]), 80)
            for side, limit, spread in zip(("lower", "upper"), theirs, spreads, strict=True):
                low, high = np.quantile(spread, [0.025, 0.975])
                print(
                    f"  {quantity} {side}: ours {ours[side]:.5g}, ASPIC {limit:g}, "
                    f"{'inside' if low <= limit <= high else 'OUTSIDE'} {low:.5g} to {high:.5g}"
                )


if __name__ == "__main__":
    main()
