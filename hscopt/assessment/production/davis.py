"""Davis, Berkson and Kelly (2006): Tables 4 and 5 projected again from the estimates of Table 3."""

import tomllib
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd

from hscopt.assessment.production.dynamics import Dynamics
from hscopt.assessment.production.origin import from_estimates
from hscopt.assessment.production.projection import project
from hscopt.assessment.production.scenarios import Amount, Scenario
from hscopt.inputs.formulations import Formulations


def published() -> dict[str, Any]:
    """The content of davis_2006.toml, which says where in the paper each figure is."""
    return tomllib.loads(files(__package__).joinpath("davis_2006.toml").read_text(encoding="utf-8"))


def estimates(model: str) -> dict[str, float]:
    """A model run's msy, and its biomass and b_over_bmsy in 2003."""
    paper = published()
    at = paper["models"].index(model)
    return {name: paper["table_3"][name]["estimate"][at] for name in ("msy", "biomass", "b_over_bmsy")}


def projections(formulations: Formulations | None = None) -> pd.DataFrame:
    """A row for each model run and percentage of the 2003 catch, with the paper's figures beside ours.

    Years to rebuild are NaN where the stock does not rebuild by 2018. `b_over_bmsy` is that of 2018.
    """
    paper, dynamics = published(), Dynamics(formulations or Formulations(), "logistic")
    percents = list(paper["table_5"])
    scenarios = [Scenario("catch", (Amount(float(percent), "%"),)) for percent in percents]
    years = paper["final_year"] - paper["first_year"] - 1
    rows = []
    for at, model in enumerate(paper["models"]):
        origin = from_estimates(estimates(model), dynamics, "logistic", paper["first_year"])
        record = project(origin, scenarios, years, [Amount(paper["first_catch"])])
        for percent, ours in zip(percents, record.data["scenarios"], strict=True):
            rows.append(
                {
                    "model": model,
                    "percent": int(percent),
                    "years_to_rebuild": np.nan
                    if ours["years_to_rebuild"] is None
                    else ours["years_to_rebuild"],
                    "published_years_to_rebuild": paper["table_4"][percent]["estimate"][at],
                    "b_over_bmsy": ours["final_b_over_bmsy"],
                    "published_b_over_bmsy": paper["table_5"][percent]["estimate"][at],
                    "collapse_year": ours["collapse_year"],
                }
            )
    return pd.DataFrame(rows)
