"""The paper's results (published.toml), set beside ours."""

import tomllib
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd

from hscopt.assessment.age_structured.eggs import PAPER_CURVES
from hscopt.assessment.age_structured.simulation import CASE

_STATISTICS = ("mean", "p05", "p95")
_QUANTITIES = ("sensitivity", "elasticity")


@cache
def published() -> dict[str, Any]:
    """The data file. Each of its tables has its `source` in the paper."""
    return tomllib.loads(files(__package__).joinpath("published.toml").read_text(encoding="utf-8"))


def table3(summary: pd.DataFrame, spawners: pd.DataFrame) -> pd.DataFrame:
    """Our spawners beside the published ones, for the cases and years that both have."""
    theirs = pd.DataFrame(published()["table3"]["rows"], columns=published()["table3"]["columns"])
    for statistic in _STATISTICS:
        theirs[f"published_{statistic}"] = (theirs.pop(statistic) * 1e6).round()
    ours = spawners[[*CASE, "year", *_STATISTICS]].merge(summary[[*CASE, "quota"]])
    both = ours.merge(theirs.astype({"quota": float}))
    return both.assign(relative_difference=both["mean"] / both["published_mean"] - 1)


def table4(sensitivities: pd.DataFrame) -> pd.DataFrame:
    """Our sensitivities and elasticities beside the published ones, one a row.

    `digits_off` is their difference in units of the last printed digit; `misprint` is a known one's cause.
    """
    table = published()["table4"]
    columns = [(curve, quantity) for curve in PAPER_CURVES for quantity in _QUANTITIES]
    misprints = {
        (curve, parameter, entry["quantity"]): entry["cause"]
        for entry in table["misprints"]
        for curve in entry["egg_mortality"]
        for parameter in entry["parameters"]
    }
    theirs = pd.DataFrame(
        [
            (curve, parameter, quantity, value, misprints.get((curve, parameter, quantity), ""))
            for parameter, *values in table["rows"]
            for (curve, quantity), value in zip(columns, values, strict=True)
        ],
        columns=["egg_mortality", "parameter", "quantity", "published", "misprint"],
    )
    ours = sensitivities.melt(["egg_mortality", "parameter"], list(_QUANTITIES), "quantity", "computed")
    both = ours.merge(theirs)
    last_digit = 10 ** (np.floor(np.log10(both["published"].replace(0, 1e-12))) - 2)
    return both.assign(digits_off=(both["computed"] - both["published"]).abs() / last_digit)
