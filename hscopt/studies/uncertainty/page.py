"""Uncertainty: intervals, which plan beats which, regret, and fan charts."""

from typing import Any

import numpy as np
import pandas as pd

from hscopt.features import shipped
from hscopt.record import Record
from hscopt.reporting import style
from hscopt.reporting.page import Chart, Page, Table, show
from hscopt.studies.batch.page import failures, work_note
from hscopt.studies.presentation import Presentation, named, plan_line, plan_name, presentation_of, with_unit

_DRAWS_IN_A_TAIL = 5
_MOST_PLANS, _MOST_PATHS = 6, 8


def page(record: Record) -> Page:
    data = record.data
    title = f"Uncertainty in {', '.join(data['uncertain'])}"
    failed = failures(record.tables["draws"], ["draw", *data["uncertain"]], "draws.csv")
    if not data["draws_used"]:
        return Page(title, "In no draw was every plan solved.", failed, checks=data["checks"])
    tables, notes, words = [], [], presentation_of(record)
    if len(summary := _reported(record, words)):
        tables.append(_intervals(record, summary, words))
    if data["beats"]:
        tables.append(_beats(record, words))
    tables += [distributions_table(data["uncertain"]), *failed]
    notes.append(
        f"{data['draws']:,} Latin hypercube draws, seed {data['seed']}; the parameters are independent. "
        "In each draw a plan is solved knowing that draw's values."
    )
    if data["regret"]:
        notes.append(
            f"Regret is {plan_name(data['regret']['plan'])}'s objective over the whole horizon had the draw "
            "been known, less that of the baseline's controls kept to throughout, with no learning."
        )
    finding = " ".join(filter(None, [_finding(record, summary, words), _regret(data, words)]))
    return Page(title, finding, tables, _warnings(record), [*notes, work_note(record)], data["checks"])


def _reported(record: Record, words: Presentation) -> pd.DataFrame:
    """The intervals, without the objective of a plan that has another headline."""
    summary, order = record.tables["summary"], words.figures(record.tables["draws"])
    if summary.empty:
        return summary
    valued = summary.loc[(summary["figure"] == words.headline) & (words.headline != "objective"), "plan"]
    kept = summary[
        summary["figure"].isin(order) & ((summary["figure"] != "objective") | ~summary["plan"].isin(valued))
    ]
    return kept.sort_values("figure", key=lambda keys: keys.map(order.index), kind="stable")


def _intervals(record: Record, summary: pd.DataFrame, words: Presentation) -> Table:
    level, summary = record.data["level"], named(summary)
    columns: dict[str, Any] = {"figure": ("Figure", lambda key: words.label(key).axis), "plan": "Plan"}
    headers = {"baseline": "Baseline", "mean": "Mean", "lower": f"{50 - level / 2:g}%", "median": "Median"}
    for key, header in (headers | {"upper": f"{50 + level / 2:g}%"}).items():
        cells = zip(summary[key], summary["figure"], strict=True)
        summary[key], columns[key] = [show(value, words.label(name).spec) for value, name in cells], header
    if "draws" in summary and (summary["draws"] < record.data["draws_used"]).any():
        columns["draws"] = "Draws that have it"
    return Table(f"{words.caption()}: {level:g}% intervals", summary, columns, name="intervals", labels=2)


def _beats(record: Record, words: Presentation) -> Table:
    beats = record.tables["beats"]
    plans = list(beats["plan"].unique())
    matrix = beats.pivot(index="plan", columns="other", values="probability").loc[plans, plans]
    columns: dict[str, Any] = {"plan": "Plan"} | {plan: (plan_name(plan), ".1%") for plan in plans}
    caption = f"Probability that the row's plan has a better {words.headline_words} than the column's"
    return Table(caption, named(matrix.reset_index()), columns, name="beats")


def distributions_table(uncertain: dict[str, Any]) -> Table:
    rows = [
        {
            "Parameter": name,
            "Unit": facts["unit"],
            "Baseline": facts["baseline"],
            "Distribution": ", ".join(
                value if key == "distribution" else f"{key} {show(value)}"
                for key, value in facts["distribution"].items()
            ),
        }
        for name, facts in uncertain.items()
    ]
    return Table("Distributions", pd.DataFrame(rows), terminal=False)


def _finding(record: Record, summary: pd.DataFrame, words: Presentation) -> str:
    data, totals = record.data, summary[summary["figure"] == words.headline] if len(summary) else summary
    if totals.empty:
        return f"{data['draws_used']:,} draws were simulated."
    leads = {pair["plan"]: 0.0 for pair in data["beats"]}
    for pair in data["beats"]:
        leads[pair["plan"]] += pair["mean_lead"]
    best = totals.loc[totals["plan"].map(leads).fillna(-np.inf).idxmax()] if leads else totals.iloc[0]
    median, lower, upper = (words.amount(best[key]) for key in ("median", "lower", "upper"))
    finding = (
        f"{plan_name(best['plan'])} has a median {words.headline_words} of {median} "
        f"({data['level']:g}% interval {lower} to {upper})"
    )
    wins = [
        f"{plan_name(pair['other'])} in {pair['probability']:.1%}".replace(".0%", "%")
        for pair in data["beats"]
        if pair["plan"] == best["plan"]
    ]
    return finding + (f", and beats {' and '.join(wins)} of {data['draws_used']:,} draws." if wins else ".")


def _regret(data: dict[str, Any], words: Presentation) -> str:
    regret = data["regret"]
    if not regret or not regret["draws"]:
        return ""
    words = _regret_words(words)
    return (
        f"Keeping to the baseline's optimal {words.controls_words} loses "
        f"{words.amount(regret['mean'])} on average, and at most {words.amount(regret['largest'])}."
    )


def _regret_words(words: Presentation) -> Presentation:
    """Regret is in the units of the objective, which are known only for a shipped plan."""
    return words if words.record.data["regret"]["plan"] in shipped().PLANS else Presentation(words.record)


def _warnings(record: Record) -> list[str]:
    data, regret = record.data, record.data["regret"]
    warnings, used = list(data["warnings"]), data["draws_used"]
    if used < data["draws"]:
        warnings.append(
            f"The figures rest on the {used:,} of {data['draws']:,} draws in which every plan was solved, "
            "and may be biased."
        )
    if used < (enough := round(_DRAWS_IN_A_TAIL * 200 / (100 - data["level"]))):
        warnings.append(
            f"With {used} draws the intervals are rough, and likely too narrow; use {enough:,} or more."
        )
    if regret and regret["draws"] < used:
        reason = record.tables["regret"].query("message != ''")["message"].iloc[0]
        warnings.append(f"Regret is not known in {used - regret['draws']:,} of the draws: {reason}.")
    if regret and regret["breaking_a_limit"]:
        warnings.append(
            f"In {regret['breaking_a_limit']:,} of the draws the baseline's controls break a constraint. "
            "Regret puts no price on that, and can be negative there."
        )
    return warnings


def figures(record: Record) -> dict[str, Chart]:
    if not record.data["draws_used"]:
        return {}
    words = presentation_of(record)
    charts = {"fans": fan_chart(record, words)}
    if keys := words.charted(record.tables["draws"]):
        charts["distributions"] = _cumulative(record, keys, words)
    if record.data["regret"] and record.data["regret"]["draws"]:
        charts["regret"] = _regrets(record, _regret_words(words))
    return charts


def fan_chart(record: Record, words: Presentation, by: str = "plan") -> Chart:
    fans, level, year = record.tables["fans"], record.data["level"], record.data["first_year"]
    plans, names = list(fans[by].unique())[:_MOST_PLANS], list(fans["variable"].unique())[:_MOST_PATHS]
    size = (max(7.0, 3.1 * len(plans)), 1.4 + 1.9 * len(names))
    figure, panels = style.panels(len(names), len(plans), size=size, sharex="col", sharey="row")
    for axes, (name, plan) in zip(panels, ((name, plan) for name in names for plan in plans), strict=True):
        fan = fans[(fans[by] == plan) & (fans["variable"] == name)]
        for share, end, alpha in ((level, "", 0.18), (50, "_quartile", 0.32)):
            look: dict[str, Any] = style.band(2) | {"alpha": alpha, "label": f"{share:g}% of draws"}
            axes.fill_between(fan["t"], fan[f"lower{end}"], fan[f"upper{end}"], **look)
        axes.plot(fan["t"], fan["median"], color=style.colour(2), label="median")
        axes.plot(fan["t"], fan["baseline"], "--", color="black", linewidth=1, label="baseline")
        axes.set_ylabel(style.wrapped(words.path_label(name), 22))
        axes.set_title(style.text(plan_name(plan)) * (name == names[0]), fontsize=10)
        axes.set_xlabel(words.time_label)
        if year is not None:
            style.calendar_axis(axes, year)
        axes.margins(x=0)
        axes.label_outer()
    style.legend(figure)
    return Chart(figure, "The paths over the draws. The bands hold at each time, not for whole paths.")


def _cumulative(record: Record, keys: list[str], words: Presentation) -> Chart:
    draws = record.tables["draws"]
    draws = draws[(draws["message"] == "").groupby(draws["draw"]).transform("all")]
    figure, panels = style.grid(len(keys), sharey=True)
    for axes, key in zip(panels, keys, strict=True):
        for plan, rows in draws.dropna(subset=[key]).groupby("plan", sort=False):
            values = np.sort(rows[key])
            axes.step(
                np.r_[values[0], values],
                np.linspace(0, 100, len(values) + 1),
                where="post",
                **plan_line(str(plan), record.data["plans"]),
            )
        axes.set_xlabel(style.text(words.label(key).axis))
    figure.supylabel("Draws at or below (%)", fontsize=10)
    style.legend(figure)
    return Chart(figure, "Cumulative distributions over the draws.")


def _regrets(record: Record, words: Presentation) -> Chart:
    plan, uncertain = record.data["regret"]["plan"], dict(list(record.data["uncertain"].items())[:12])
    draws = record.tables["draws"].drop_duplicates("draw").set_index("draw")
    regret = record.tables["regret"].set_index("draw")["regret"]
    columns = min(len(uncertain), 2 if len(uncertain) == 4 else 3)
    figure, panels = style.panels(-(-len(uncertain) // columns), columns, sharey=True)
    for axes, (name, facts) in zip(panels, uncertain.items(), strict=False):
        axes.plot(
            draws.loc[regret.index, name], regret, ".", color=style.colour(2), rasterized=len(regret) > 2000
        )
        axes.axvline(facts["baseline"], **style.REFERENCE, label="baseline")
        axes.set_xlabel(style.text(with_unit(name, facts["unit"])), fontsize=9)
    for axes in panels[len(uncertain) :]:
        axes.remove()
    figure.supylabel(style.text(with_unit("Regret", words.money)), fontsize=10)
    style.legend(figure)
    return Chart(
        figure, f"The regret of keeping to {plan_name(plan)}'s baseline path, against each parameter."
    )
