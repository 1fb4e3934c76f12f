"""Evidence that a run is right: each check sets two separate calculations against each other."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hscopt.assessment.age_structured.design import Design
from hscopt.assessment.age_structured.harvest import Harvest
from hscopt.assessment.age_structured.population import BurnIn, project, unharvested_ages

_EXACT = 1e-8
_TABLE_3 = 0.08
_ENOUGH_ITERATIONS = 1000  # With fewer, sampling error alone could exceed the limit on Table 3.


def _check(errors: Any, limit: float, detail: str) -> dict[str, Any]:
    value = float(np.max(np.abs(np.asarray(errors, dtype=float))))
    return {"passed": value <= limit, "value": value, "limit": limit, "detail": detail}


def run_checks(design: Design, starts: Mapping[str, BurnIn], tables: Mapping[str, pd.DataFrame]) -> dict:
    life = design.life
    checks = {}
    if design.burn_in_quota is not None:
        gaps = [life.maturity @ start.females / design.initial_spawners - 1 for start in starts.values()]
        detail = "Relative gap between year 1's mature females and the number asked for."
        checks["burn_in"] = _check(gaps, _EXACT, detail)
    sums = tables["sensitivities"].groupby("egg_mortality")["elasticity"].sum()
    checks["elasticities"] = _check(sums - 1, _EXACT, "Gap between the sum of the elasticities and 1.")
    idle = Harvest.constant(0, len(life))
    drifts = [
        project(unharvested_ages(life, level), life, curve, idle, "after")[-1].spawners / level - 1
        for curve, level in zip(design.curves, tables["growth"]["equilibrium_spawners"], strict=True)
        if 0 < level < np.inf
    ]
    if drifts:
        detail = "Relative drift, over one lifetime, of a simulation started at the calculated equilibrium."
        checks["equilibrium"] = _check(drifts, _EXACT, detail)
    if "table3" in tables and design.iterations >= _ENOUGH_ITERATIONS:
        detail = "Largest relative gap between a mean and the published one."
        checks["table_3"] = _check(tables["table3"]["relative_difference"], _TABLE_3, detail)
    if "table4" in tables and len(low := tables["table4"].query("egg_mortality == 'low' and misprint == ''")):
        detail = "Largest gap for the low curve, misprints apart, in units of the last printed digit."
        checks["table_4"] = _check(low["digits_off"], 0.5, detail)
    return checks
