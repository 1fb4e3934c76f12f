"""The best fit from many starts, and how sharply the data single it out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hscopt.assessment.production.estimator import Estimate, Estimator
from hscopt.assessment.production.starts import starts_for
from hscopt.errors import SolveError

_PROFILED = ("k", "msy", "b1_over_k")


@dataclass(frozen=True)
class Search:
    """others: the other local optima.  profile: the objective with a parameter (name, factor) moved."""

    best: Estimate
    starts: int
    agreeing: int
    others: list[Estimate]
    profile: dict[tuple[str, float], float]


def best_of(estimator: Estimator, starts: Sequence[Estimate]) -> Search:
    """The lowest verified optimum from these starts."""
    optima, failures = [], []
    for start in starts:
        try:
            optima.append(estimator.solve(start))
        except SolveError as error:
            failures.append(error)
    optima.sort(key=lambda estimate: estimate.objective)
    groups: list[list[Estimate]] = []
    for optimum in optima:
        if groups and _same(optimum.objective, groups[-1][0].objective):
            groups[-1].append(optimum)
        else:
            groups.append([optimum])
    checked: list[Estimate] = []
    while groups and not (checked and groups[0][0].objective > checked[0].objective):
        try:
            checked.append(estimator.verified(groups.pop(0)[0]))
        except SolveError as error:
            failures.insert(0, error)
        checked.sort(key=lambda estimate: estimate.objective)
    if not checked:
        advice = "; check the units of the catch against any fixed values and bounds"
        raise SolveError(
            f"{estimator.stock.source}: no verified fit from {len(starts)} starts: {failures[0]}"
            + (advice if failures[0].status == "infeasible" else ""),
            failures[0].status,
        )
    best = checked[0]
    agreeing = sum(_same(optimum.objective, best.objective, 1e-4) for optimum in optima)
    return Search(best, len(starts), max(agreeing, 1), checked[1:] + [group[0] for group in groups], {})


def search(estimator: Estimator) -> Search:
    """The best fit, and how much worse it gets if K, MSY or B1/K is halved or doubled."""
    starts = starts_for(estimator)
    found = best_of(estimator, starts)
    moved = _moved(estimator, found.best)
    lower = [e for e in moved.values() if e.objective < found.best.objective * (1 - 1e-6) - 1e-9]
    if lower:
        again = best_of(estimator, [found.best, *lower])
        if again.best.objective < found.best.objective:
            found = replace(again, starts=len(starts) + len(lower), others=again.others + found.others)
            moved = _moved(estimator, found.best)
    return replace(found, profile={key: estimate.objective for key, estimate in moved.items()})


def _moved(estimator: Estimator, best: Estimate) -> dict[tuple[str, float], Estimate]:
    moved = {}
    for name in (name for name in _PROFILED if name in estimator.limits.estimated):
        variable = estimator.limits.variables[name]
        for factor in (0.5, 2.0):
            value = best.values[variable.name] + np.log(factor)
            if (variable.has_lb() and value < variable.lb) or (variable.has_ub() and value > variable.ub):
                continue
            try:
                moved[name, factor] = estimator.solve(best, pinned={variable.name: float(value)})
            except SolveError:
                continue  # No such stock yields the catches.
    return moved


def _same(first: float, second: float, tolerance: float = 1e-6) -> bool:
    return abs(first - second) <= tolerance * max(first, second) + 1e-8
