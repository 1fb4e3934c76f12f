"""Hedging: what to do now, and what more knowledge is worth."""

from typing import Any

import numpy as np
import pandas as pd

from hscopt.record import Record
from hscopt.reporting import style
from hscopt.reporting.page import Chart, Page, Table, show
from hscopt.studies.presentation import Presentation, plan_name, presentation_of, with_unit
from hscopt.studies.uncertainty.page import distributions_table, fan_chart

_DRAWS_IN_A_TAIL, _MOST_FIGURES = 5, 12


def page(record: Record) -> Page:
    data = record.data
    title = f"{plan_name(data['plan'])}, hedged against {', '.join(data['uncertain'])}"
    if record.failure:
        return Page(title, "No verified policy was found.", checks=data["checks"])
    words = presentation_of(record)
    money = words.for_objective()
    tables = [_values(record, money), *_figures(record, words), *_decisions(record, words)]
    tables += [_fresh(record, money)] if data["fresh"] else []
    tables.append(distributions_table(data["uncertain"]))
    return Page(
        title, _finding(data, words, money), tables, _warnings(data, money), _notes(data), data["checks"]
    )


def _worst(data: dict[str, Any]) -> str:
    """The draws that count, if they are not all."""
    return f"the worst {100 * data['worst_share']:.4g}% of draws" * (data["worst_share"] < 1)


def _accuracy(data: dict[str, Any]) -> float:
    """Roughly that of a difference between two objectives."""
    return float(data["checks"]["ordering"]["limit"] * abs(data["expected_objective"]) / 4)


def _finding(data: dict[str, Any], words: Presentation, money: Presentation) -> str:
    def amount(value: float) -> str:
        return money.amount(value if value > _accuracy(data) else 0.0)

    does, worst = words.policy(data["outcomes"]), _worst(data)
    finding = f"The hedged policy {does + ', and' if does else 'has'} an expected objective of "
    finding += money.amount(data["expected_objective"])
    finding += (
        f" ({money.amount(data['worst_share_objective'])} in {worst}). By that measure"
        if worst
        else ". On average"
    )
    gains = [f"knowing the parameters now would gain {amount(data['value_of_perfect_information'])}"]
    if not pd.isna(data["value_of_hedging"]):
        gains.insert(0, f"it beats the baseline's optimal policy by {amount(data['value_of_hedging'])}")
    later = [
        f"{amount(each['gain'])} after {each['after']:g} {words.time_unit}".strip()
        for each in data["learning"][:4]
    ]
    return (
        f"{finding} {', and '.join(gains)}."
        + f" Learning them later would gain {', '.join(later)}." * bool(later)
    )


def _columns(data: dict[str, Any], money: Presentation) -> dict[str, tuple[str, str]]:
    spec = ",.3f" if money.money else ".7g"
    worst = {"worst_share_objective": (f"Mean in {_worst(data)}", spec)} if _worst(data) else {}
    gain = "Gain on hedged" + ", by that" * bool(worst), spec if money.money else ".4g"
    return {"expected_objective": ("Expected objective", spec), **worst, "gain": gain}


def _values(record: Record, money: Presentation) -> Table:
    caption = with_unit(f"The objective to {record.data['sense']}, over the whole horizon", money.money)
    summary, accuracy = record.tables["summary"], _accuracy(record.data)
    slight = summary["gain"].abs().between(0, accuracy, "right").any()
    note = f"A gain smaller than {show(accuracy, '.1g')} is within the solutions' accuracy." * bool(slight)
    return Table(
        caption, summary, {"policy": "Policy", **_columns(record.data, money)}, note=note, name="values"
    )


def _figures(record: Record, words: Presentation) -> list[Table]:
    """The means of the outcomes, under each policy that was solved for in every draw."""
    draws, policies = record.tables["draws"], record.data["policies"][1:]
    keys = [
        key for key in words.charted(draws[draws["status"] != "simulated"]) if key in record.data["outcomes"]
    ]
    keys = [key for key in keys if key not in record.data["decisions"]][:_MOST_FIGURES]
    frame = pd.DataFrame([each["outcomes"] for each in policies], columns=keys)
    frame.insert(0, " ", [each["policy"] for each in policies])
    columns: dict[str, Any] = {" ": "Policy"} | {key: words.label(key).column for key in keys}
    return [Table(f"{words.caption()}: means over the draws", frame, columns, name="means")] * bool(keys)


def _decisions(record: Record, words: Presentation) -> list[Table]:
    data, policy = record.data, record.tables["policy"]
    tables = []
    if data["decisions"]:
        rows = [(words.path_label(n), v, data["baseline_decisions"][n]) for n, v in data["decisions"].items()]
        frame = pd.DataFrame(rows, columns=["Decision", "Hedged", "Baseline's policy"])
        tables.append(Table("Decisions taken at the start", frame, name="decisions"))
    if data["controls"]:
        start, span = policy["t"].iloc[0], np.ptp(policy["t"])
        times = start + span * np.array([0, 0.025, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.5, 0.75, 1])
        rows = policy.iloc[policy["t"].searchsorted(times - 1e-9 * span).clip(max=len(policy) - 1)]
        sizes = policy.abs().max()
        columns: dict[str, Any] = {"t": (words.time_label, ".6g")}
        for name in data["controls"]:
            for prefix in ("hedged", "baseline"):
                columns[f"{prefix}_{name}"] = (f"{prefix.title()} {name}", ".5g")
        rows = rows.mask(rows.abs() < 1e-6 * sizes, 0.0)
        note = "policy.csv has the whole path."
        tables.append(Table("The policy", rows, columns, terminal=len(columns) < 8, note=note, name="policy"))
    return tables


def _fresh(record: Record, money: Presentation) -> Table:
    fresh, columns, accuracy = record.data["fresh"], _columns(record.data, money), _accuracy(record.data)
    frame = pd.DataFrame(fresh["policies"])
    frame["expected_objective_standard_error"] = frame["standard_error"]

    def estimate(value: float, error: float, spec: str) -> str:
        error = float(f"{error:.2g}") if error > accuracy else 0.0
        return show(value, spec) + f" ({show(error)})" * pd.notna(value)

    for key, (_, spec) in columns.items():
        frame[key] = [
            estimate(*pair, spec) for pair in zip(frame[key], frame[f"{key}_standard_error"], strict=True)
        ]
    shown = {"policy": "Policy"} | {key: header for key, (header, _) in columns.items()}
    shown |= {"breaking_a_limit": "Breaks a limit in"} if frame["breaking_a_limit"].any() else {}
    caption = f"The same policies in {fresh['draws']:,} fresh draws, with standard errors"
    return Table(caption, frame, shown, name="fresh")


def _warnings(data: dict[str, Any], money: Presentation) -> list[str]:
    faults, warnings = data["baseline_faults"], []
    if count := faults["without_a_value"]:
        warnings.append(f"The baseline's policy has no value in {count:,} of the draws: {faults['reason']}.")
    elif count := faults["breaking_a_limit"]:
        warnings.append(
            f"The baseline's policy breaks {faults['limit']} in {count:,} of the draws, so it is given no "
            f"value. Ignoring that, it would have {money.amount(faults['ignoring_limits'])}."
        )
    fresh = data["fresh"]["policies"] if data["fresh"] else []
    if broken := [each for each in fresh if each["breaking_a_limit"]]:
        warnings.append(
            f"In fresh draws some policies break {broken[-1]['limit']}, and their scores put no price on "
            "that. A sampled policy is safe only in the draws that it was fitted to; use more --draws."
        )
    warnings += [
        f"{each['policy']} has no value in {each['without_a_value']:,} of the fresh draws: {each['reason']}."
        for each in fresh
        if each["without_a_value"]
    ]
    if not data["enumerated"] and data["draws"] * data["worst_share"] < _DRAWS_IN_A_TAIL:
        enough = int(np.ceil(_DRAWS_IN_A_TAIL / data["worst_share"]))
        warnings.append(
            f"The policy rests on fewer than {_DRAWS_IN_A_TAIL} draws; use --draws {enough} or more."
        )
    return warnings


def _notes(data: dict[str, Any]) -> list[str]:
    count, common = data["draws"], ", ".join([*data["controls"], *data["decisions"]])
    notes = [
        f"All {count:,} combination{'s' * (count > 1)} of the values, with their probabilities."
        if data["enumerated"]
        else f"{count:,} Latin hypercube draw{'s' * (count > 1)}, seed {data['seed']}. A policy fitted to "
        "its draws does a little better in them than it can expect to.",
        f"The same in every draw: {common}. All else follows from each draw's own equations."
        + f" To commit to {' or '.join(data['alternatives'])} instead, give --control NAME."
        * bool(data["alternatives"]),
    ]
    if data["learning"]:
        notes.append(
            "Learning means that the draw becomes known exactly, so long after the start"
            + f" (t = {data['start']:g})" * bool(data["start"])
            + ", and that the controls until then allow for that."
            + " Decisions taken at the start stay as they were." * bool(data["decisions"])
        )
    return notes + data["notes"]


def figures(record: Record) -> dict[str, Chart]:
    if record.failure:
        return {}
    words = presentation_of(record)
    return {"fans": fan_chart(record, words, by="policy"), "gains": _gains(record, words.for_objective())}


def _gains(record: Record, money: Presentation) -> Chart:
    summary = record.tables["summary"].dropna(subset="gain")
    figure, (axes,) = style.panels(size=(7.0, 1.4 + 0.4 * len(summary)))
    bars = axes.barh(summary["policy"], summary["gain"], color=style.colour(2), height=0.6)
    axes.bar_label(
        bars,
        [show(gain, ",.2f" if money.money else ".3g") for gain in summary["gain"]],
        padding=3,
        fontsize=9,
    )
    axes.axvline(0, **style.REFERENCE)
    axes.use_sticky_edges = False
    axes.margins(x=0.22)
    axes.grid(axis="y", visible=False)
    axes.set_xlabel(style.text(with_unit("Gain on the hedged policy", money.money)))
    return Chart(
        figure, f"What hedging and knowledge are worth, on average over {_worst(record.data) or 'the draws'}."
    )
