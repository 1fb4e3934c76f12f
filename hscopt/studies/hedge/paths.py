"""The hedged policy over time, and the spread of each path across the draws."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from hscopt.solution.solution import Solution
from hscopt.studies.hedge.design import Design
from hscopt.studies.subject import Focus

_FAN_TIMES = 251
_BANDS = ("lower", "lower_quartile", "median", "upper_quartile", "upper")


def policy_table(
    hedged: Solution, baseline: Solution, controls: list[str], first_year: float | None
) -> pd.DataFrame:
    times = hedged.report_times()
    columns = {"t": times} | ({} if first_year is None else {"year": first_year + times})
    for prefix, solution in (("hedged", hedged), ("baseline", baseline)):
        columns |= {f"{prefix}_{name}": solution(name, times) for name in controls}
    return pd.DataFrame(columns)


def fans(
    solved: Mapping[str, Sequence[Solution]], baseline: Solution, focus: Focus, design: Design
) -> Iterator[pd.DataFrame]:
    """For each policy and variable, the quantiles over the weighted draws, and the baseline's optimum."""
    times, level = np.linspace(*focus.span, _FAN_TIMES), design.level
    shares = np.array([50 - level / 2, 25, 50, 75, 50 + level / 2]) / 100
    for policy, solutions in solved.items():
        names = [name for name in focus.names if all(name in solution.names for solution in solutions)]
        paths = np.array([solution.values(names, times) for solution in solutions])
        for column, name in enumerate(names):
            order = np.argsort(paths[:, :, column], axis=0)
            ranked, reached = (
                np.take_along_axis(paths[:, :, column], order, 0),
                design.risk.weights[order].cumsum(0),
            )
            # Where a share falls exactly between two draws, it is midway between them.
            ranks = [(reached < shares[:, None, None] + side).sum(axis=1) for side in (-1e-12, 1e-12)]
            bands = np.mean(
                [np.take_along_axis(ranked, rank.clip(max=len(paths) - 1), 0) for rank in ranks], 0
            )
            known = {"policy": policy, "variable": name, "t": times, "baseline": baseline(name, times)}
            yield pd.DataFrame(known | dict(zip(_BANDS, bands, strict=True)))
