"""Table 2, closures and long-run levels of the plans."""

from dataclasses import replace
from typing import Any

import pandas as pd

from hscopt.fishery import PLANS
from hscopt.fishery.pages.paths import npv_years, shadow_price_chart, trajectory_charts
from hscopt.record import Record
from hscopt.reporting.page import Chart, Page, Table, show
from hscopt.studies.presentation import named, plan_name

_TITLE = "Open access and the three management plans"


def page(record: Record, general: Page) -> Page:
    plans, summary = record.data["plans"], named(record.tables["summary"])
    years, middle = npv_years(record), summary["long_run_t"].iloc[0]
    table_2 = Table(
        f"Net present value of the first {years:g} years, million 2009 $",
        pd.DataFrame([_npv_row(plan, figures) for plan, figures in plans.items()]),
        note="BIO-EBFM's ranges run from rents dissipated to rents kept." * ("bio-ebfm" in plans),
        name="npv",
    )
    levels = Table(
        f"Closures, and long-run levels (around year {middle:g})",
        summary,
        {
            "plan": "Plan",
            "closures": "Closed (years)",
            "long_run_crab_share": ("Crabs / K_c", ".3f"),
            "long_run_knot_share": ("Red knots / K_r", ".3f"),
            "long_run_msy_share": ("Harvest / MSY", ".3f"),
        },
        note=f"Year 0 is {record.data['first_year']:g}. "
        f"MSY is {record.data['msy']['harvest']:.3f} million crabs a year.",
        name="long_run",
    )
    title = _TITLE if plans.keys() == PLANS.keys() else general.title
    tables = [table_2, *_for_ever(record), levels, *general.tables]
    return replace(general, title=title, finding=_finding(plans, years), tables=tables)


def _for_ever(record: Record) -> list[Table]:
    if not record.inputs.get("infinite"):
        return []
    plans, horizon = record.data["plans"], record.inputs["parameters"]["horizon"]
    rows = [
        {
            "Plan": plan_name(plan),
            "Years": "all" if figures.get("infinite") else f"{horizon:g}",
            "Rents": show(figures["npv_rents_horizon"], ",.2f"),
            "Combined": show(figures["npv_total_horizon"], ",.2f"),
        }
        for plan, figures in plans.items()
    ]
    return [Table("Net present value for ever, million 2009 $", pd.DataFrame(rows), name="npv_for_ever")]


def _npv_row(plan: str, figures: dict[str, Any]) -> dict[str, str]:
    rents, knots, total = (figures[f"npv_{name}"] for name in ("rents", "conservation", "total"))
    shared = min(rents, knots) >= 0 and total > 0
    cells = {
        "Rents": (rents, 0, ",.2f"),
        "%": (100 * rents / total if shared else None, 0, ".1f"),
        "Red knots": (knots, None, ",.2f"),
        "% ": (100 * knots / total if shared else None, 100, ".1f"),
        "Combined": (total, knots, ",.2f"),
    }
    row = {"Plan": plan_name(plan)}
    for header, (kept, dissipated, spec) in cells.items():
        ranged = plan == "bio-ebfm" and kept is not None and dissipated is not None
        ends = [dissipated, kept] if ranged else [kept]
        row[header] = " to ".join(
            dict.fromkeys(show(end, ".0f" if end in (0, 100) and ranged else spec) for end in ends)
        )
    return row


def _finding(plans: dict[str, Any], years: float) -> str:
    totals = {plan: figures["npv_total"] for plan, figures in plans.items()}
    best, *others = sorted(totals, key=totals.__getitem__, reverse=True)
    moratorium = plans[best]["moratorium_years"]
    start = (
        f"closes the fishery for its first {moratorium:.2f} years" if moratorium else "needs no moratorium"
    )
    worth = f"${totals[best]:,.2f} million over {years:g} years"
    if not others:
        return f"{plan_name(best)} is worth {worth}. It {start}."
    second = others[0]
    return (
        f"{plan_name(best)} is worth most: {worth}, which is "
        f"${totals[best] - totals[second]:,.2f} million more than {plan_name(second)}"
        f"{' with its rents kept' * (second == 'bio-ebfm')}. It {start}."
    )


def charts(record: Record) -> dict[str, Chart]:
    year = record.data["first_year"]
    charts = trajectory_charts(record.tables["trajectories"], year, npv_years(record))
    if "shadow_price" in record.tables:
        opening, price = (
            record.data["plans"]["econ-ebfm"]["moratorium_years"],
            record.data["parameters"]["price"],
        )
        charts["shadow_price"] = shadow_price_chart(
            record.tables["shadow_price"], "econ-ebfm", year, opening, price
        )
    return charts
