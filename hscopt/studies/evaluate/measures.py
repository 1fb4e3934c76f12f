"""What a realised path is judged by, beside its formulation's own outcomes."""

import numpy as np

from hscopt.solution.solution import Solution
from hscopt.studies.evaluate.names import risk_keys
from hscopt.studies.subject import Watch

_SAMPLES = 20_000
_TOUCH = 1e-4  # a path this near a level, relatively, is at it


def _period(span: tuple[float, float]) -> float:
    """Over which the harvest is summed: a year, unless the span has too few or too many."""
    return 1.0 if 2 <= span[1] - span[0] <= _SAMPLES else (span[1] - span[0]) / 20


def labels_of(watch: Watch, span: tuple[float, float]) -> dict[str, str]:
    labels: dict[str, str] = {}
    for name, level in watch.levels.items():
        chance, years = risk_keys(name)
        labels |= {chance: f"Chance of {name} below {level:g}", years: f"Years with {name} below {level:g}"}
    if watch.harvest:
        labels["years_closed"] = "Years closed"
        labels["mean_harvest"] = f"Mean {watch.harvest}"
        labels["harvest_variability"] = (
            f"Yearly change in {watch.harvest}"
            if _period(span) == 1
            else f"Change in {watch.harvest} each {_period(span):g}"
        )
        labels["harvest_cv"] = f"CV of {watch.harvest}"
    return labels


def measures(path: Solution, watch: Watch, span: tuple[float, float], size: float) -> dict[str, float | None]:
    """Over the span. `size` is that of the planned harvest, beside which a trace is none.

    A stock that starts below its level falls below it only if it does so again, or never gets there.
    """
    start, end = span
    period = _period(span)
    each = int(np.ceil(_SAMPLES * period / (end - start)))
    times = np.arange(start + period / each / 2, end, period / each)
    found: dict[str, float | None] = {}
    for name, level in watch.levels.items():
        if name in path.names:
            below = path(name, times) < level - _TOUCH * abs(level)
            chance, years = risk_keys(name)
            found[chance], found[years] = (
                float(below[below.argmin() :].any()),
                (end - start) * float(below.mean()),
            )
    if watch.harvest in path.names:
        flow = path(watch.harvest, times)
        closed = np.abs(flow) <= _TOUCH * size
        yearly = np.where(closed, 0, flow)[: len(times) // each * each].reshape(-1, each).mean(axis=1)
        level = float(np.abs(yearly).mean())
        found["years_closed"] = (end - start) * float(closed.mean())
        found["mean_harvest"] = float(flow.mean())
        found["harvest_variability"] = float(np.abs(np.diff(yearly)).mean()) / level if level else 0.0
        found["harvest_cv"] = float(yearly.std()) / level if level else 0.0
    return found
