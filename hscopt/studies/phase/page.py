"""The thresholds, the policy and the value by starting state."""

from typing import Any

import pandas as pd

from hscopt.record import Record
from hscopt.reporting.page import Page, Table, show
from hscopt.studies.phase.charts import figures
from hscopt.studies.presentation import Presentation, plan_name, presentation_of

__all__ = ["figures", "page"]
_MOST_TERMINAL_ROWS = 40


def page(record: Record) -> Page:
    data, policy, words = record.data, record.tables["policy"], presentation_of(record)
    title = f"{plan_name(record.inputs['target'])}, by starting {' and '.join(data['varied'])}"
    tables = [_thresholds(data)] if data["crossings"] else []
    tables += [_bounds(data)] if data["bounds"] and len(data["varied"]) > 1 else []
    tables += [_policy(data, policy, words)] + ([_steady_states(data)] if data["steady_states"] else [])
    finding = " ".join([long_run(data), *bound_sentences(data)])
    general = Page(title, finding, tables, data["warnings"], _notes(data), data["checks"])
    return words.page(general)


def _levels(levels: dict[str, float], names: list[str]) -> str:
    return ", ".join(f"{name} = {show(levels[name])}" for name in names if name in levels)


def _leads_to(data: dict[str, Any], number: int | None) -> str:
    if number is None:
        return "no steady state"
    return _levels(data["steady_states"][number - 1]["values"], data["states"][:3])


def long_run(data: dict[str, Any]) -> str:
    """Where the paths lead."""
    crossings, solved = data["crossings"], [row for row in data["rows"] if "message" not in row]
    if not solved:
        return "No start has a solution."
    if len(data["varied"]) > 1 and crossings:
        return (
            f"The long run depends on the start: {len(crossings)} points of the dividing curve were located."
        )
    sentences = [
        f"There is a {'Skiba ' * each['indifferent']}threshold at {_levels(each['start'], data['varied'])}"
        + (", where two policies are equally good" if each["indifferent"] else "")
        + f": below it the path leads to {_leads_to(data, each['below']['steady_state'])}, "
        f"and above it to {_leads_to(data, each['above']['steady_state'])}."
        for each in crossings
    ]
    ends = {row["steady_state"] for row in solved}
    end = (
        f": every path leads to {_leads_to(data, ends.pop())}" if len(ends) == 1 and None not in ends else ""
    )
    return " ".join(sentences) or f"No threshold was found{end}."


def bound_sentences(data: dict[str, Any]) -> list[str]:
    edges = data["bounds"] if len(data["varied"]) == 1 else []
    sentences = []
    for control, side, bound in dict.fromkeys((e["control"], e["side"], e["bound"]) for e in edges):
        own = [each for each in edges if (each["control"], each["side"]) == (control, side)]
        sentences.append(
            f"{control} starts at its {side} bound of {show(bound)} if {own[0]['state']} is {where(own)}."
        )
    return sentences


def where(edges: list[dict[str, Any]]) -> str:
    """The levels at which one bound binds, such as "below 2, or above 3 and below 4"."""
    text = ""
    for binds, level in sorted(((e["binds"], e["start"][e["state"]]) for e in edges), key=lambda e: e[1]):
        text += (" and " if binds == "below" else ", or ") * bool(
            text
        ) + f"{binds} {show(float(f'{level:.3g}'))}"
    return text


def _thresholds(data: dict[str, Any]) -> Table:
    rows = []
    for each in data["crossings"]:
        row = {f"Start: {name}": show(level, ".6g") for name, level in each["start"].items()}
        row["Within"] = show(each["within"], ".1g")
        if each["indifferent"]:
            slopes, start = each["below"]["slopes"], each["below"]["start"]
            moved = sum(slopes[name] * (each["start"][name] - start[name]) for name in start)
            row["Value"] = show(each["below"]["value"] + moved, ".7g")
            for name in data["controls"][:3]:
                row |= {f"{name} {side}": show(each[side]["controls"][name]) for side in ("below", "above")}
        rows.append(
            row | {f"Steady state {side}": show(each[side]["steady_state"]) for side in ("below", "above")}
        )
    return Table("Thresholds", pd.DataFrame(rows))


def _bounds(data: dict[str, Any]) -> Table:
    first, second = data["varied"]
    rows = [
        {
            f"Start: {second}": each["start"][second],
            "Control": each["control"],
            "Starts at": each["bound"],
            f"If {first} is": f"{each['binds']} {show(each['start'][first])}",
        }
        for each in data["bounds"]
    ]
    return Table("Where a control starts on a bound", pd.DataFrame(rows), name="bounds")


def _policy(data: dict[str, Any], policy: pd.DataFrame, words: Presentation) -> Table:
    columns: dict[str, Any] = {f"start_{name}": f"Start: {name}" for name in data["varied"]}
    columns |= {f"control_{name}": name for name in data["controls"][:6]}
    columns |= {f"time_on_bound_{name}": (words.time_on_bound(name), ".2f") for name in data["controls"][:6]}
    columns["value"] = ("Value", ".7g")
    for name in data["varied"]:
        columns[f"costate_{name}"] = f"Costate of {name}"
        if data["history"].get(name) == "constant":
            columns[f"slope_{name}"] = f"Slope in {name}"
    columns |= {"steady_state": ("To steady state", ".0f")} | (
        {"status": "Status"} if "message" in policy else {}
    )
    shown = {
        name: header for name, header in columns.items() if name in policy and policy[name].notna().any()
    }
    caption = "The policy and the value at the start" if data["controls"] else "The starts"
    return Table(
        caption, policy, shown, len(policy) <= _MOST_TERMINAL_ROWS, name="policy", labels=len(data["varied"])
    )


def _steady_states(data: dict[str, Any]) -> Table:
    names = (data["states"] + data["controls"])[:8]
    rows = [
        (number, *(state["values"].get(name) for name in names), state["stability"])
        for number, state in enumerate(data["steady_states"], 1)
    ]
    headers: dict[Any, Any] = dict(enumerate(["Number", *names, "Stability"]))
    return Table("Steady states", pd.DataFrame(rows), headers, name="steady_states")


def _notes(data: dict[str, Any]) -> list[str]:
    notes = ["The horizon is infinite."] * (data["infinite"] and bool(data["controls"]))
    if others := [name for name in data["states"] if name not in data["varied"]]:
        notes.append(f"The other states start as in the model: {_levels(data['own_start'], others[:8])}.")
    for name, history in data["history"].items():
        if history == "constant":
            slope = " The value's slope is its costate plus the worth of that history." * bool(
                data["controls"]
            )
            notes.append(
                f"History: {name} has been constant at its starting level for as long as the delay reaches."
                f"{slope} With --history own it has the model's history, and jumps at the start."
            )
        else:
            jump = ", and jumps to its starting level" * (name in data["varied"])
            notes.append(f"History: {name} has the past that the model gives it{jump}.")
    return [*notes, "A threshold or a branch that lies wholly between two neighbouring starts can be missed."]
