"""What a table of runs says about orders of convergence and about each solver's performance."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hscopt.control.mesh import SCHEMES

AUTO = "auto"
VERIFIED = ("optimal", "simulated")
CONVERGED = (*VERIFIED, "unverified")
_ROUNDING = 1e-12
_INSTANCE = ["problem", "scheme", "mesh"]


def orders(runs: pd.DataFrame, uncertainties: Mapping[str, float | None]) -> pd.DataFrame:
    """The slope of log error against log elements, on fixed meshes whose error the reference resolves."""
    rows: list[tuple[Any, ...]] = []
    fixed = runs[(runs["mesh"] != AUTO) & runs["error"].notna()]
    for (problem, solver, scheme), group in fixed.groupby(["problem", "solver", "scheme"], sort=False):
        floor = 10 * max(uncertainties[problem] or 0, _ROUNDING)
        used = group[group["error"] > floor]
        if len(group) > 1:
            points = np.log(used[["elements", "error"]].to_numpy(float)).T
            order = -np.polyfit(points[0], points[1], 1)[0] if used["elements"].nunique() > 1 else np.nan
            rows.append((problem, solver, scheme, order, SCHEMES[scheme].order, len(used)))
    return pd.DataFrame(rows, columns=["problem", "solver", "scheme", "order", "smooth_order", "meshes"])


def time_ratios(runs: pd.DataFrame) -> pd.DataFrame:
    """Dolan and Moré's ratios: each run's compile and solve time over the least on the same instance.

    An instance is a problem, scheme and mesh that every solver was given. A run that did not solve it has
    no ratio. On a fixed mesh it is enough to converge; a chosen mesh must also pass the checks.
    """
    shared = runs[runs.groupby(_INSTANCE)["solver"].transform("size") == runs["solver"].nunique()]
    solved = shared["status"].isin(VERIFIED) | ((shared["mesh"] != AUTO) & shared["status"].isin(CONVERGED))
    ratios = shared[[*_INSTANCE, "solver"]].assign(
        seconds=(shared["compile_seconds"] + shared["solve_seconds"]).where(solved)
    )
    ratios["ratio"] = ratios["seconds"] / ratios.groupby(_INSTANCE)["seconds"].transform("min")
    return ratios.reset_index(drop=True)


def standings(ratios: pd.DataFrame) -> pd.DataFrame:
    """For each solver, the two ends of its performance profile and its typical ratio; the best first."""
    table = ratios.groupby("solver", sort=False)["ratio"].agg(
        instances="size",
        solved="count",
        fastest=lambda ratio: int((ratio == 1).sum()),
        mean_ratio=lambda ratio: np.exp(np.log(ratio).mean()),
    )
    return table.sort_values(["solved", "mean_ratio"], ascending=[False, True]).reset_index()
