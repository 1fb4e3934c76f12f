"""Steady states in words and tables."""

from typing import Any

import numpy as np
import pandas as pd

from hscopt.record import Record
from hscopt.reporting.page import Page, Table, show
from hscopt.studies.presentation import plan_name
from hscopt.studies.steady.charts import KINDS
from hscopt.studies.steady.charts import figures as figures

_MOST_NAMED = 4


def page(record: Record) -> Page:
    data, title = record.data, f"Steady states of {plan_name(record.inputs['target'])}"
    states = dict(enumerate(data["steady_states"], 1))
    tables, notes = [], list(data["notes"])
    if states:
        tables += [_levels(data, states), _stability(data, states)]
    if "vary" in data and data["bifurcations"]:
        tables.append(_bifurcations(data))
    leading = [number for number, state in states.items() if state["attracts"]] or list(states)
    for number, state in states.items():
        terminal = number in leading[:3] and "vary" not in data
        tables += _roots(number, state, data, terminal) + _derivatives(number, record, terminal)
    notes.append(
        "The search tries many starts over the variables' range; it cannot prove that there is no other."
    )
    if data["optimised"] and len([state for state in states.values() if state["attracts"]]) > 1:
        notes.append(
            "Each saddle is optimal among nearby paths. Whether it is best to go there from a given start is "
            "for `hscopt solve` to say."
        )
    return Page(title, _finding(data, states) + _range(data), tables, data["warnings"], notes, data["checks"])


def _finding(data: dict[str, Any], states: dict[int, Any]) -> str:
    if not states:
        return (
            "No steady state was found within the variables' bounds: the paths never come to rest, "
            "as when a stock grows for ever or is run down without end."
        )
    count = "There is one steady state" if len(states) == 1 else f"There are {len(states)} steady states"
    count += ", counting a continuum as one." if any(state["continuum"] for state in states.values()) else "."
    paths = "Optimal paths" if data["optimised"] else "Paths"
    reached = {number: state for number, state in states.items() if state["attracts"]}
    if not reached:
        if any(state["stability"] in ("marginal", "undetermined") for state in states.values()):
            return (
                f"{count} The roots do not settle where the paths end, which may depend on where they start."
            )
        which = "it" if len(states) == 1 else "any"
        return f"{count} {paths} do not settle at {which}: they may cycle, grow or run a stock down."
    sentences = [count]
    for number, state in list(reached.items())[:_MOST_NAMED]:
        where = ", ".join(
            f"{name} = {show(state['values'][name], '.6g')}" for name in data["states"][:_MOST_NAMED]
        )
        emptied = [
            name
            for name in data["states"]
            if not state["values"][name] and f"the bounds of {name}" in state["binding"]
        ]
        where += f"; nothing is left of {', '.join(emptied[:_MOST_NAMED])}" * bool(emptied)
        words = f"{paths} from nearby converge to no. {number} ({where})"
        words += (
            f", with a half-life of {state['half_life']:.4g}"
            if state["half_life"]
            else " in a finite time" * state["finite_time"]
        )
        sentences.append(
            words + (f" and echoes of period {state['period']:.4g}." if state["period"] else ".")
        )
    return " ".join(sentences)


def _range(data: dict[str, Any]) -> str:
    if "vary" not in data:
        return ""
    name, (low, high) = data["vary"]["parameter"], data["vary"]["range"]
    found = [
        f"{'the' if event['kind'] == 'end' else 'a'} {KINDS[event['kind']]} ({name} = {event['value']:.7g})"
        for event in data["bifurcations"]
        if event["changes_stability"]
    ]
    listed = ", ".join(dict.fromkeys(found)) if len(found) <= _MOST_NAMED else f"{len(found)} points"
    words = f"one is gained or lost at {listed}" if found else "none is gained or lost"
    return f" Of the steady states to which paths converge, {words} as {name} goes from {low:g} to {high:g}."


def _levels(data: dict[str, Any], states: dict[int, Any]) -> Table:
    columns = {
        f"No. {number}": {
            name: np.nan if name in state["continuum"] else v for name, v in state["values"].items()
        }
        | (
            {}
            if state["continuum"]
            else state["expressions"]
            | {f"costate of {name}": value for name, value in state["costates"].items()}
        )
        for number, state in states.items()
    }
    names = list(dict.fromkeys(name for column in columns.values() for name in column))
    frame = pd.DataFrame(
        {"Variable": names} | {key: [column.get(name) for name in names] for key, column in columns.items()}
    )
    formats: dict[str, Any] = {"Variable": "Variable"} | {key: (key, ".7g") for key in columns}
    return Table("Steady values", frame, formats, note="Costates are in current value." * data["optimised"])


def _meaning(state: dict[str, Any], optimised: bool) -> str:
    if state["continuum"]:
        return f"one of a continuum, along which {', '.join(state['continuum'])} may differ"
    if state["attracts"]:
        return "optimal paths converge" if optimised else "paths converge"
    return {
        "saddle": "all but a few paths leave",
        "unstable": "paths leave"
        if not optimised
        else "optimal paths leave"
        if state["second_order"]
        else "not an optimum: leaving it pays",
        "marginal": "a root is on the axis, so the roots cannot tell",
    }.get(state["stability"], "the equations are degenerate here")


def _stability(data: dict[str, Any], states: dict[int, Any]) -> Table:
    rows = [
        (
            number,
            state["stability"],
            _meaning(state, data["optimised"]),
            state["half_life"],
            state["period"],
            ", ".join(
                [name.removeprefix("the bounds of ").removeprefix("constraint ") for name in state["binding"]]
                + ["a kink"] * state["on_kink"]
            )
            or None,
        )
        for number, state in states.items()
    ]
    frame = pd.DataFrame(rows, columns=["No.", "Stability", "Meaning", "Half-life", "Period", "At a limit"])
    columns: dict[str, Any] = {name: (name, ".4g") for name in frame if frame[name].notna().any()}
    note = (
        "The half-life is that of the slowest stable root, and the period that of the oscillation that lasts "
        "longest, in the model's unit of time."
    )
    return Table("Stability", frame, columns, note=note * ("Half-life" in columns or "Period" in columns))


def _roots(number: int, state: dict[str, Any], data: dict[str, Any], terminal: bool) -> list[Table]:
    roots = [
        (
            real,
            imaginary,
            np.log(2) / -real if real < 0 else None,
            2 * np.pi / imaginary if imaginary else None,
        )
        for real, imaginary in state["roots"]
        if imaginary >= 0
    ][:8]
    frame = pd.DataFrame(
        roots, columns=["Real part", "Imaginary part (±)", "Half-life", "Period"], dtype=float
    )
    columns: dict[str, Any] = {name: (name, ".7g" if "part" in name else ".4g") for name in frame}
    note = (
        f"An optimum's roots pair up about half the discount rate, {data['discount_rate'] / 2:.6g}."
        if data["optimised"]
        else ""
    )
    return [
        Table(f"No. {number}: the roots nearest the axis", frame, columns, terminal, note, f"roots-{number}")
    ] * bool(roots)


def _derivatives(number: int, record: Record, terminal: bool) -> list[Table]:
    table, names = record.tables["derivatives"], record.data["variables"]
    own = table[(table["steady_state"] == number) & table["variable"].isin(names)]
    wide = own.pivot(index="parameter", columns="variable", values="derivative").reindex(
        index=own["parameter"].unique(), columns=names
    )
    moves = (wide != 0).any(axis=1)
    if not moves.any():
        return []
    frame = pd.DataFrame(
        {"parameter": wide.index[moves]}
        | {f"d{place}": wide[name][moves].to_numpy() for place, name in enumerate(names)}
    )
    columns: dict[str, Any] = {"parameter": "Parameter"} | {
        f"d{place}": (name, ".5g") for place, name in enumerate(names)
    }
    note = "The other parameters have no effect. " * (not moves.all())
    note += "A dash: there is no derivative, as where a limit is about to bind." * bool(
        wide.isna().any(axis=None)
    )
    return [
        Table(
            f"No. {number}: derivatives by each parameter",
            frame,
            columns,
            terminal,
            note.strip(),
            f"derivatives-{number}",
        )
    ]


def _bifurcations(data: dict[str, Any]) -> Table:
    names, events = data["variables"], data["bifurcations"]
    rows = [[KINDS[e["kind"]], e["value"], *map(e["values"].get, names), e["period"]] for e in events]
    headers = ["Kind", data["vary"]["parameter"], *names, "Period"][
        : None if any(e["period"] for e in events) else -1
    ]
    meanings = {
        "fold": "At a fold two steady states meet and vanish.",
        "hopf": "At a Hopf point a pair of roots crosses the axis, and a cycle of the given period is born.",
        "branch point": "At a branch point two branches cross, and a real root changes sign.",
        "limit": "At a change of limits a constraint starts or stops binding.",
        "end": "At its end a branch leaves the variables' range, or grows without bound.",
    }
    note = " ".join(text for kind, text in meanings.items() if any(e["kind"] == kind for e in events))
    columns: dict[str, Any] = {f"c{place}": (header, ".7g") for place, header in enumerate(headers)}
    frame = pd.DataFrame(rows).add_prefix("c")
    return Table("Where the steady states change", frame, columns, note=note, labels=2)
