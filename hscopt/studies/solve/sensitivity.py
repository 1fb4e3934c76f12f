"""How the optimal objective responds to each parameter, from the multipliers of one solve.

The model is built again just above and below each value, and its Lagrangian evaluated, not optimised. So the
effect includes all that `build` computes, such as a history or the date of a switch.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from hscopt.errors import InputError, SolveError
from hscopt.solution.envelope import objective_change
from hscopt.solution.infinite import without_a_tail
from hscopt.solution.solution import Solution
from hscopt.studies.run import Run, run

_STEP = 2e-4


def sensitivities(found: Run) -> pd.DataFrame:
    """For every parameter that can be set: its value, and the objective's derivative and elasticity."""
    objective = found.solution.objective
    if objective is None:
        raise InputError(f"{found.target} has no objective, so it has no sensitivities; use hscopt sweep")
    symbols = found.subject.symbols()
    whole, rows = without_a_tail(found.solution, found.case.settings), []
    for name, value in found.subject.settable().items():
        derivative, method = _derivative(found, whole, name, value)
        elasticity = derivative * value / objective if objective else np.nan
        rows.append((name, symbols.get(name, name), value, derivative, elasticity, method))
    table = pd.DataFrame(rows, columns=["parameter", "symbol", "value", "derivative", "elasticity", "method"])
    return table.sort_values("elasticity", key=np.abs, ascending=False, kind="stable", ignore_index=True)


def _derivative(found: Run, whole: Solution | None, name: str, value: float) -> tuple[float, str]:
    """`whole` is the solution on a horizon that leaves nothing out."""
    step, systems = _STEP * abs(value) or 1e-5, {}
    for side in (value - step, value + step):
        try:
            systems[side] = found.case.with_values({name: side}).subject(found.target).read()
        except InputError:  # the value is at the edge of its range
            systems[value] = found.solution.as_read
    if len(systems) < 2:
        return np.nan, "cannot be varied"
    (low, below), (high, above) = systems.items()
    if whole and found.solution.infinite:
        below, above = below.until(whole.system.end), above.until(whole.system.end)
    with suppress(InputError):
        if whole and (change := objective_change(whole, below, above)) is not None:
            return change / (high - low), "multipliers"
    # The model changes its form here, as when a delay leaves zero: only solving again can tell.
    low, high = (value + (side - value) * (10 if value else 1000) for side in (low, high))
    case = replace(found.case, settings=replace(found.case.settings, starts=1))  # to stay on this branch
    try:
        ends = [run(case.with_values({name: side}), found.target, found).solution for side in (low, high)]
        first, second = (end.require_verified().objective or 0.0 for end in ends)
    except (InputError, SolveError):
        return np.nan, "cannot be varied"
    return (second - first) / (high - low), "differences"
