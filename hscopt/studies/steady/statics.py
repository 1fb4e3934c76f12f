"""Comparative statics: the derivative of each steady value by each parameter."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import pandas as pd

from hscopt.errors import HscoptError
from hscopt.solution.steady import SteadyState
from hscopt.solution.steady.branches import carried
from hscopt.solution.steady.conditions import Conditions
from hscopt.studies.steady.variants import Variants

_STEP = 1e-4
COLUMNS = ["steady_state", "parameter", "variable", "derivative", "elasticity"]


def figures_of(state: SteadyState) -> dict[str, float]:
    return state.values | state.expressions | {f"costate_{name}": v for name, v in state.costates.items()}


def derivatives(variants: Variants, states: list[SteadyState], values: Mapping[str, float]) -> pd.DataFrame:
    """By solving the conditions again on both sides of each value. Missing where the two sides disagree."""
    isolated = {number: state for number, state in enumerate(states, 1) if not state.free}
    steps = {name: _STEP * abs(value) or 1e-6 for name, value in values.items() if isolated}
    shares = np.random.default_rng(0).uniform(1, 3, len(steps))  # uneven, so that no two changes cancel
    quick = variants.substitutable(
        {name: values[name] + share * steps[name] for name, share in zip(steps, shares, strict=True)}
    )
    rows = []
    for name, step in steps.items():
        value, sides = values[name], dict[float, Conditions]()
        for change in (-step, step):
            with suppress(HscoptError):  # the value may be at the edge of its range
                make = variants.substituted if name in quick and value else variants.rebuilt
                sides[change] = make({name: value + change})
        for number, state in isolated.items():
            moved = {change: figures_of(found) for change, c in sides.items() if (found := carried(state, c))}
            for variable, level in figures_of(state).items():
                slope = _slope(
                    level,
                    {change: found[variable] for change, found in moved.items() if variable in found},
                    state,
                )
                rows.append((number, name, variable, slope, slope * value / level + 0.0 if level else np.nan))
    return pd.DataFrame(rows, columns=COLUMNS).sort_values("steady_state", kind="stable", ignore_index=True)


def _slope(level: float, moved: dict[float, float], state: SteadyState) -> float:
    noise = (1e-8 if state.conditions.width else 1e-11) * abs(level)
    slopes = [(found - level) / change for change, found in moved.items()]
    curved = all(abs(found - level) <= 1e-6 * abs(level) for found in moved.values())  # as at a maximum
    if not slopes or (np.ptp(slopes) > 0.2 * np.abs(slopes).max() and not curved):
        return np.nan
    return 0.0 if abs(np.mean(slopes) * next(iter(moved))) <= noise else float(np.mean(slopes))
