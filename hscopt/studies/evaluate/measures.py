"""What a realised path is judged by, beside its formulation's own outcomes."""

import numpy as np

from hscopt.solution.solution import Solution
from hscopt.studies.evaluate.names import risk_keys
from hscopt.studies.subject import Watch

_SAMPLES, _FEWEST_PERIODS = 20_000, 5
_TOUCH = 1e-4  # a path this near a level, relatively, is at it


def labels_of(watch: Watch) -> dict[str, str]:
    labels: dict[str, str] = {}
    for name, level in watch.levels.items():
        chance, years = risk_keys(name)
        labels |= {chance: f"Chance of {name} below {level:g}", years: f"Years with {name} below {level:g}"}
    if watch.harvest:
        labels["years_closed"] = "Years closed"
        labels["mean_harvest"] = f"Mean {watch.harvest}"
        labels["harvest_variability"] = f"Yearly change in {watch.harvest}"
        labels["harvest_cv"] = f"CV of {watch.harvest}"
    return labels


def measures(path: Solution, watch: Watch, span: tuple[float, float], size: float) -> dict[str, float | None]:
    """Over the span. `size` is that of the planned harvest, beside which a trace is none.

    A stock that starts below its level falls below it only if it does so again, or never gets there.
    """
    start, end = span
    periods = round(end - start) if _FEWEST_PERIODS <= end - start <= _SAMPLES else 20
    count = periods * -(-_SAMPLES // periods)
    times = start + (end - start) * (np.arange(count) + 0.5) / count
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
        yearly = np.where(closed, 0, flow).reshape(periods, -1).mean(axis=1)
        level = float(np.abs(yearly).mean())
        found["years_closed"] = (end - start) * float(closed.mean())
        found["mean_harvest"] = float(yearly.mean())
        found["harvest_variability"] = float(np.abs(np.diff(yearly)).mean()) / level if level else 0.0
        found["harvest_cv"] = float(yearly.std()) / level if level else 0.0
    return found
