"""Davis, Berkson and Kelly (2006): what follows from its Tables 1 to 3, since its series were not printed."""

import math
import tomllib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hscopt.assessment.production.dynamics import Dynamics
from hscopt.assessment.production.origin import from_estimates
from hscopt.assessment.production.projection import project
from hscopt.assessment.production.scenarios import Amount, Scenario
from hscopt.record import Record
from hscopt.reproduction.claims import NEVER, Claim
from hscopt.reproduction.papers import Computed, Context, Exhibit

_PAPER = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
_TONNES_A_CRAB = 1.8182e-3
_ROUNDING = 0.0005  # of B2003/B_MSY in Table 3, and of the CVs in Table 2
_ENDS = {"estimate": "", "lower": ", lower limit", "upper": ", upper limit"}
_TABLE_3 = {
    "b_over_bmsy": ("B2003/B_MSY", ".3f"),
    "f_over_fmsy": ("F2002/F_MSY", ".3f"),
    "biomass": ("B2003 (t)", ",d"),
    "msy": ("MSY (t)", ",d"),
    "objective": ("objective function", ".2f"),
}


def further_claims() -> Iterator[Claim]:
    for survey, row in _PAPER["table_1"].items():
        for other, value in zip(_PAPER["table_1"], row, strict=False):
            yield Claim(
                f"table1.{survey}.{other}", "Table 1", f"Correlation of {survey} with {other}", f"{value:.3f}"
            )
    for model, indices in _PAPER["table_2"].items():
        for index, (_, weight) in indices.items():
            yield Claim(f"table2.{model}.{index}", "Table 2", f"{model}: weight of {index}", f"{weight:.3f}")
    layouts = {
        3: _TABLE_3,
        4: {
            percent: (f"years to rebuild at {percent}% of the 2003 catch", "d")
            for percent in _PAPER["table_4"]
        },
        5: {
            percent: (f"B2018/B_MSY at {percent}% of the 2003 catch", ".2f") for percent in _PAPER["table_5"]
        },
    }
    for number, rows in layouts.items():
        for row, (text, spec) in rows.items():
            for end, values in _PAPER[f"table_{number}"][row].items():
                for model, value in zip(_PAPER["models"], values, strict=True):
                    name, printed = (
                        f"table{number}.{model}.{row}.{end}",
                        NEVER if math.isnan(value) else format(value, spec),
                    )
                    yield Claim(name, f"Table {number}", f"{model}: {text}{_ENDS[end]}", printed)


def compute(context: Context) -> Computed:
    dynamics = Dynamics(context.formulations, "logistic")
    values, margins = _from_tables(), {}
    records = {model: _projection(model, dynamics) for model in _PAPER["models"]}
    rebuilding: dict[str, list[float]] = {}
    for model, record in records.items():
        runs = [record, *(_projection(model, dynamics, side * _ROUNDING) for side in (-1, 1))]
        for percent, ours, *rounded in zip(
            _PAPER["table_5"], *(run.data["scenarios"] for run in runs), strict=True
        ):
            years = math.inf if ours["years_to_rebuild"] is None else ours["years_to_rebuild"]
            rebuilding.setdefault(percent, []).append(years)
            values[f"table4.{model}.{percent}.estimate"] = years
            name = f"table5.{model}.{percent}.estimate"
            values[name] = ours["final_b_over_bmsy"]
            margins[name] = max(abs(other["final_b_over_bmsy"] - values[name]) for other in rounded)
    for percent in ("0", "100"):
        values[f"fastest_at_{percent}"] = min(rebuilding[percent])
        values[f"not_rebuilt_at_{percent}"] = rebuilding[percent].count(math.inf)
    values["rebuilt_in_five"] = sum(years <= 5 for years in rebuilding["0"])
    for model, indices in _PAPER["table_2"].items():
        total = sum(1 / cv for cv, _ in indices.values())
        for index, (cv, _) in indices.items():
            name = f"table2.{model}.{index}"
            values[name] = 1 / cv / total
            margins[name] = values[name] * _ROUNDING / cv
    return Computed(values, [Exhibit("davis", "Fig. 9 (run FI-1)", records["FI-1"], ["projection"])], margins)


def _projection(model: str, dynamics: Dynamics, rounding: float = 0) -> Record:
    """The scenarios start when a run's indices end (Table 2): after 2003 for FI-1, else after 2002."""
    at = _PAPER["models"].index(model)
    estimates = {name: _PAPER["table_3"][name]["estimate"][at] for name in ("msy", "biomass", "b_over_bmsy")}
    estimates["b_over_bmsy"] += rounding
    origin = from_estimates(estimates, dynamics, "logistic", _PAPER["first_year"], _PAPER["first_catch"])
    scenarios = [Scenario("catch", (Amount(float(percent), "%"),)) for percent in _PAPER["table_5"]]
    interim = [Amount(_PAPER["first_catch"])] if model == "FI-1" else []
    return project(origin, scenarios, _PAPER["final_year"] - _PAPER["first_year"] - len(interim), interim)


def _from_tables() -> dict[str, float]:
    """The prose's summaries of Tables 1 and 3."""
    table = _PAPER["table_3"]
    crabs = {end: np.array(tonnes) / _TONNES_A_CRAB for end, tonnes in table["biomass"].items()}
    values = {
        "b_over_bmsy_lower": min(table["b_over_bmsy"]["lower"]),
        "b_over_bmsy_upper": max(table["b_over_bmsy"]["upper"]),
        "crabs_min": crabs["estimate"].min(),
        "crabs_max": crabs["estimate"].max(),
        "crabs_mean": crabs["estimate"].mean(),
        "crabs_lower": crabs["lower"].min(),
        "crabs_upper": crabs["upper"].max(),
        "annual_decline": -math.log(0.56) / (2003 - 1995),
    }
    for group, prefix in (("all", ""), ("FI", "FI"), ("FD", "FD")):
        for ratio in ("b_over_bmsy", "f_over_fmsy"):
            runs = zip(_PAPER["models"], table[ratio]["estimate"], strict=True)
            chosen = [value for model, value in runs if model.startswith(prefix)]
            values |= {f"{group}.{ratio}.min": min(chosen), f"{group}.{ratio}.max": max(chosen)}
    rows = list(_PAPER["table_1"].values())
    for i, survey in enumerate(_PAPER["table_1"]):
        values[f"negative.{survey}"] = sum(r < 0 for r in (*rows[i], *(row[i] for row in rows[i + 1 :])))
    return values
