"""What a table of runs says about orders of convergence and about each solver's performance."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hscopt.control.mesh import scheme_named

AUTO = "auto"
KNOWN = "known"  # a reference that is the optimum which its file states
INFERIOR = "inferior"  # a run that passed its checks at a poorer local optimum
VERIFIED = ("optimal", "simulated")
CONVERGED = (*VERIFIED, "unverified")
_ROUNDING, _SOLVER_NOISE = 1e-12, 1e-8
_INSTANCE = ["problem", "scheme", "points", "mesh"]
_SERIES = ["problem", "solver", "scheme", "points"]


def orders(runs: pd.DataFrame, uncertainties: Mapping[str, float | None]) -> pd.DataFrame:
    """The slope of log error against log elements, on fixed meshes whose error the reference resolves.

    `lowest` and `highest` are the slopes between neighbouring meshes. They are far apart where the error
    is erratic, as when it changes sign; the states' largest error cannot do that.
    """
    rows: list[tuple[Any, ...]] = []
    fixed = runs[(runs["mesh"] != AUTO) & runs["error"].notna()]
    for (problem, solver, scheme, points), group in fixed.groupby(_SERIES, sort=False):
        if len(group) > 1:
            floor = 10 * max(uncertainties[problem] or 0, _ROUNDING)
            used = group[group["error"] > floor]
            states = _slopes(group[group["state_error"] > max(floor, _SOLVER_NOISE)], "state_error")[0]
            order = scheme_named(
                scheme, group["points_per_element"].iloc[0] if scheme == "radau" else None
            ).order
            rows.append((problem, solver, scheme, points, *_slopes(used, "error"), len(used), states, order))
    found = ["order", "lowest", "highest", "meshes", "state_order", "smooth_order"]
    return pd.DataFrame(rows, columns=[*_SERIES, *found])


def _slopes(runs: pd.DataFrame, error: str) -> tuple[float, float, float]:
    sizes, errors = np.log(runs.drop_duplicates("elements")[["elements", error]].to_numpy(float)).T
    if len(sizes) < 2:
        return np.nan, np.nan, np.nan
    steps = -np.diff(errors) / np.diff(sizes)
    return -np.polyfit(sizes, errors, 1)[0], steps.min(), steps.max()


def time_ratios(runs: pd.DataFrame, cpu_time: bool = False) -> pd.DataFrame:
    """Dolan and Moré's ratios: each run's compile and solve (or CPU) time over the least on its instance.

    An instance is a problem, scheme and mesh (with its points) that every solver was given. A run that did
    not solve it has no ratio. On a fixed mesh it is enough to converge; a chosen mesh must pass the checks.
    """
    instance = [column for column in _INSTANCE if column in runs]
    shared = runs[runs.groupby(instance)["solver"].transform("size") == runs["solver"].nunique()]
    solved = shared["status"].isin(VERIFIED) | ((shared["mesh"] != AUTO) & shared["status"].isin(CONVERGED))
    seconds = shared["cpu_seconds"] if cpu_time else shared["compile_seconds"] + shared["solve_seconds"]
    ratios = shared[[*instance, "solver"]].assign(seconds=seconds.where(solved))
    ratios["ratio"] = ratios["seconds"] / ratios.groupby(instance)["seconds"].transform("min")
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
