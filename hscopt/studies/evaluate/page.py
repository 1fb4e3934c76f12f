"""An evaluation: what each strategy earns and risks, and how sure the differences are."""

from typing import Any

import numpy as np
import pandas as pd

from hscopt.record import Record
from hscopt.reporting.page import Chart, Page, Table, show
from hscopt.studies.evaluate import charts
from hscopt.studies.evaluate.names import risk_keys, strategy_name
from hscopt.studies.presentation import Presentation, plan_name, presentation_of

_FEW, _MOST_FAILURES = 30, 10
_HARVEST = {"years_closed": ".1f", "mean_harvest": ".4g", "harvest_variability": ".1%", "harvest_cv": ".2f"}


def page(record: Record) -> Page:
    data, words = record.data, presentation_of(record)
    title = f"Strategies in closed loop: {', '.join(map(plan_name, data['plans']))}"
    tables = [_values(record, words), _differences(record, words), _risks(record, words)]
    tables += [_strategies(data), _sources(data), _failures(record)]
    warnings = list(data["warnings"])
    if 1 < data["replicates"] < _FEW:
        warnings.append(
            f"With {data['replicates']} replicates the intervals and chances are rough; use 100 or more."
        )
    shown = [table for table in tables if len(table.frame)]
    return Page(title, _finding(record, words), shown, warnings, _notes(data), data["checks"])


def _lead(data: dict[str, Any], strategy: str, other: str) -> dict[str, Any] | None:
    """The paired difference in the headline, whichever way round it is stored."""
    for pair in (pair for pair in data["differences"] if pair["figure"] == data["headline"]):
        if (pair["strategy"], pair["other"]) == (strategy, other):
            return pair
        if (pair["other"], pair["strategy"]) == (strategy, other):
            turned = {"mean": -pair["mean"], "low": -pair["high"], "high": -pair["low"]}
            return pair | turned | {"share_higher": pair["share_lower"], "share_lower": pair["share_higher"]}
    return None


def _ranked(data: dict[str, Any]) -> list[str]:
    """Those that have the headline in the most replicates, best first."""
    found = {
        name: own[data["headline"]] for name, own in data["strategies"].items() if data["headline"] in own
    }
    sign = -1 if data["sense"] == "maximize" else 1
    return sorted(found, key=lambda name: (-found[name]["replicates"], sign * found[name]["mean"]))


def _finding(record: Record, words: Presentation) -> str:
    data, ranked = record.data, _ranked(record.data)
    if not ranked:
        return (
            f"{data['replicates']:,} replicates were simulated."
            if "summary" in record.tables
            else "No replicate could be followed to the end."
        )
    best, what = data["strategies"][ranked[0]][data["headline"]], words.headline_words
    lead = _lead(data, *ranked[:2]) if len(ranked) > 1 else None
    first, second = (strategy_name(data, name) for name in (ranked * 2)[:2])
    if lead and not lead["share_higher"] and not lead["share_lower"]:
        return f'"{first}" and "{second}" have the same {what}, {words.amount(best["mean"])}.'
    finding = f'"{first}" has {"the best" if lead else "a"} {"mean " * (best["replicates"] > 1)}{what}'
    finding += f"{',' if lead else ' of'} {words.amount(best['mean'])}"
    if best["replicates"] > 1:
        low, high = words.amount(best["low"]), words.amount(best["high"])
        finding += f" ({data['level']:g}% of replicates: {low} to {high})"
    if not lead:
        return finding + "."
    finding += f'. It leads "{second}" by {words.amount(abs(lead["mean"]))}'
    if lead["standard_error"] is None:
        return finding + "."
    doubt = ", which chance could explain" * (abs(lead["mean"]) < 2 * lead["standard_error"])
    return f"{finding} (standard error {words.amount(lead['standard_error'])}){doubt}."


def _values(record: Record, words: Presentation) -> Table:
    data, level = record.data, record.data["level"]
    apart = {*_HARVEST, "failed_replans", *(key for name in data["below"] for key in risk_keys(name))}
    means = pd.DataFrame(
        [{key: facts["mean"] for key, facts in own.items()} for own in data["strategies"].values()]
    )
    listed = words.figures(means.reindex(columns=list(dict.fromkeys(["objective", *means]))))
    keys = [key for key in dict.fromkeys([data["headline"], *listed]) if key not in apart]
    if data["headline"] in means:  # an Integral often merely repeats it
        same = means.apply(
            lambda column: np.allclose(column, means[data["headline"]], 1e-6, 0, equal_nan=True)
        )
        keys = [key for key in keys if key == data["headline"] or key in data["parts"] or not same.get(key)]
    ends = {"mean": "Mean", "standard_error": "SE of mean", "low": f"{50 - level / 2:g}%", "median": "Median"}
    ends = ends | {"high": f"{50 + level / 2:g}%"} if data["replicates"] > 1 else {"mean": "Value"}
    rows = [
        {"figure": words.label(key).axis, "strategy": strategy_name(data, name)}
        | {
            end: show(own[key][end], ".2g" if end == "standard_error" else words.label(key).spec)
            for end in ends
        }
        for key in keys
        for name, own in data["strategies"].items()
        if key in own
    ]
    columns = {"figure": "Figure", "strategy": "Strategy", **ends}
    return Table(words.caption(), pd.DataFrame(rows), columns, name="intervals", labels=2)


def _differences(record: Record, words: Presentation) -> Table:
    data, ranked = record.data, _ranked(record.data)
    better = "share_higher" if data["sense"] == "maximize" else "share_lower"
    rows = [
        lead | {"strategy": strategy_name(data, name), "other": strategy_name(data, other)}
        for place, name in enumerate(ranked if len(ranked) < 5 else ranked[:1])
        for other in ranked[place + 1 :]
        if (lead := _lead(data, name, other))
    ]
    spec = words.label(data["headline"]).spec.replace(".7g", ".4g")
    columns: dict[str, Any] = {"strategy": "Strategy", "other": "Less", "mean": ("Mean", spec)}
    if data["replicates"] > 1:
        columns |= {"standard_error": ("Standard error", ".2g"), better: ("Better in", ".0%")}
    return Table(
        f"Paired differences in the {words.headline_words}",
        pd.DataFrame(rows),
        columns,
        name="differences",
        labels=2,
    )


def _risks(record: Record, words: Presentation) -> Table:
    data = record.data
    specs = {
        key: spec for name in data["below"] for key, spec in zip(risk_keys(name), (".0%", ".1f"), strict=True)
    }
    specs = {key: spec for key, spec in (specs | _HARVEST).items() if key in data["figures"]}
    rows = [
        {"strategy": strategy_name(data, name)} | {key: own.get(key, {}).get("mean") for key in specs}
        for name, own in data["strategies"].items()
        if specs
    ]
    columns: dict[str, Any] = {"strategy": "Strategy"} | {
        key: (words.label(key).text, spec) for key, spec in specs.items()
    }
    caption = f"Risk and stability from t = {data['span'][0]:g} to {data['span'][1]:g}: means"
    return Table(caption, pd.DataFrame(rows), columns, name="risks")


def _strategies(data: dict[str, Any]) -> Table:
    rows = [
        (strategy_name(data, name), plan_name(s["plan"]), s["description"])
        for name, s in data["about"].items()
    ]
    return Table(
        "Strategies", pd.DataFrame(rows, columns=["Strategy", "Model", "What it does"]), terminal=False
    )


def _sources(data: dict[str, Any]) -> Table:
    tables = {
        key.replace("_", " "): data[key] for key in ("shocks", "survey_errors", "implementation_errors")
    }
    tables["unknown to the manager"] = {
        name: facts["distribution"] for name, facts in data["uncertain"].items()
    }
    rows = [
        (
            kind,
            name,
            ", ".join(v if key == "distribution" else f"{key} {show(v)}" for key, v in facts.items()),
        )
        for kind, table in tables.items()
        for name, facts in table.items()
    ]
    frame = pd.DataFrame(rows, columns=["Kind", "Of", "Distribution"])
    return Table("What is random", frame, terminal=False, labels=2)


def _failures(record: Record) -> Table:
    table = record.tables["replicates"]
    failed = table[table["message"].fillna("") != ""]
    note = f"The first {_MOST_FAILURES} of {len(failed):,}; replicates.csv has all." * (
        len(failed) > _MOST_FAILURES
    )
    columns = {"replicate": "Replicate", "strategy": "Strategy", "message": "Reason"}
    return Table("Failed runs", failed.head(_MOST_FAILURES), columns, note=note, labels=2)


def _notes(data: dict[str, Any]) -> list[str]:
    notes = [f"Scenario: {data['description']}"] * bool(data["description"])
    if data["replicates"] > 1:
        notes.append(
            f"{data['replicates']:,} replicates, seed {data['seed']}. All strategies meet the same shocks."
        )
    tried, failed = (sum(counts[key] for counts in data["replans"].values()) for key in ("tried", "failed"))
    if tried:
        notes.append(
            f"{tried - failed:,} of {tried:,} re-plans were solved and checked. Each takes the survey at "
            "face value, and expects no more shocks."
        )
    if data["controls"]:
        notes.append(f"A plan sets {', '.join(data['controls'])}; all else follows from the true system.")
    if data["below"]:
        notes.append(
            "A path that starts below its level counts in the chance if it falls back, or never gets there."
        )
    if data["harvest"]:
        notes.append(f"Closed means no {data['harvest']}. Its change is a share of its mean.")
    return notes


def figures(record: Record) -> dict[str, Chart]:
    return charts.all_of(record, presentation_of(record)) if "fans" in record.tables else {}
