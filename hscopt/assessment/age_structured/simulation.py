"""The stochastic projections. Every case meets the same random years, so none is luckier than another."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from hscopt.assessment.age_structured.design import Design
from hscopt.assessment.age_structured.eggs import SHOREBIRD_NEED, EggMortality, Exhumation
from hscopt.assessment.age_structured.harvest import Harvest
from hscopt.assessment.age_structured.life_table import Array, LifeTable
from hscopt.assessment.age_structured.population import Conditions, Population, random_conditions

CASE = ["egg_mortality", "timing", "policy"]
Row = dict[str, Any]


@dataclass(frozen=True)
class Case:
    """`females` is year 1 by age, in one column."""

    curve: EggMortality
    timing: str
    harvest: Harvest
    females: Array


def _spread(values: Array) -> Row:
    low, median, high = np.percentile(values, [5, 50, 95])
    return {"mean": values.mean(), "p05": low, "median": median, "p95": high}


class _Run:
    """One case in progress. It keeps each year's statistics, not its iterations."""

    def __init__(self, case: Case, life: LifeTable, iterations: int) -> None:
        self.case, self.life = case, life
        self.labels = dict(zip(CASE, (case.curve.name, case.timing, case.harvest.name), strict=True))
        self.population = Population(case.females.repeat(iterations, axis=1), life, case.curve, case.timing)
        self.years: list[Row] = []
        self.fell_short = np.zeros(iterations, dtype=bool)
        self.rises = 0.0

    def advance(self, conditions: Conditions) -> None:
        season = self.population.advance(self.case.harvest, conditions)
        if not self.years:
            self.first = self.last = season.spawners
        self.rises += float(np.mean(season.spawners > self.last))
        self.last = season.spawners
        self.by_age = season.spawners_by_age.sum(axis=1)
        self.eggs_laid = self.life.fecundity @ season.spawners_by_age
        self.fell_short |= season.shortfall > 0
        harvest = {
            "mean_harvest": season.harvest.mean(),
            "probability_shortfall": np.mean(season.shortfall > 0),
        }
        self.years.append(self.labels | {"year": len(self.years) + 1} | _spread(season.spawners) | harvest)

    def summary(self) -> Row:
        short = [row["year"] for row in self.years if row["probability_shortfall"]]
        return {
            **self.labels,
            "quota": self.case.harvest.quota,
            "year": len(self.years),
            **_spread(self.last),
            "standard_error": self.last.std(ddof=1) / np.sqrt(len(self.last)),
            # The yearly rates of eq. 8 add up to ln(last / first).
            "probability_increase": np.mean(self.last > self.first),
            "share_of_years_rising": self.rises / (len(self.years) - 1),
            "probability_shortfall": self.fell_short.mean(),
            "first_shortfall_year": short[0] if short else None,
            "mean_eggs_laid": self.eggs_laid.mean(),
        }

    def age_structure(self) -> list[Row]:
        shares = self.by_age / (self.by_age.sum() or np.nan)
        return [
            self.labels | {"age": age, "share": shares[age]} for age in np.flatnonzero(self.life.maturity)
        ]

    def eggs(self, curve: Exhumation) -> Row:
        available = curve.available(self.eggs_laid, self.last)
        enough = {"probability_enough": np.mean(available >= SHOREBIRD_NEED)}
        return self.labels | {"exhumation": curve.name} | _spread(available) | enough


def simulate(cases: Sequence[Case], design: Design) -> dict[str, pd.DataFrame]:
    """Tables whose rows start with CASE. All but "spawners", which has every year, describe the last year."""
    runs = [_Run(case, design.life, design.iterations) for case in cases]
    for conditions in islice(random_conditions(design.life, design.iterations, design.seed), design.years):
        for run in runs:
            run.advance(conditions)
    summary = pd.DataFrame([run.summary() for run in runs])
    tables = {
        "summary": summary.astype({"quota": float, "first_shortfall_year": "Int64"}),
        "spawners": pd.DataFrame([row for run in runs for row in run.years]),
        "age_structure": pd.DataFrame([row for run in runs for row in run.age_structure()]),
    }
    if design.exhumation:
        tables["eggs"] = pd.DataFrame([run.eggs(curve) for curve in design.exhumation for run in runs])
    return tables
