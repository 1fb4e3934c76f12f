"""One solved plan or file: its figures, steady state, shadow prices and sensitivities."""

from typing import Any

import pandas as pd

from hscopt.record import Record
from hscopt.reporting import style
from hscopt.reporting.page import Chart, Page, Table, show
from hscopt.studies.outcomes import figures_of
from hscopt.studies.presentation import plan_name, presentation_of
from hscopt.studies.solve.optima import established, optima_chart
from hscopt.studies.solve.paths import column_of, own_charts, own_tables, path_charts, time_panels

_MOST_BARS = 20


def page(record: Record) -> Page:
    data, title = record.data, plan_name(record.inputs["target"])
    if "trajectories" not in record.tables:
        return Page(
            title, "No figures are given, because the solution fails its checks.", checks=data["checks"]
        )
    finding = (
        "The model was simulated."
        if data["objective"] is None
        else f"The optimal objective{' for ever' * ('infinite' in data)} is {data['objective']:,.7g}."
    )
    finding += f" It is {claim}" if (claim := established(data)) else ""
    if free := data.get("continuous_control"):
        error = data["checks"].get("discretisation", {}).get("limit", 0.0) * abs(free["objective"])
        loss = f"{free['loss']:.3g}" if free["loss"] >= error else f"less than {error:.2g}"
        finding += f" Deciding in steps loses {loss} against continuous control."
    words = presentation_of(record)
    outcomes = figures_of(
        {"status": "", "objective": None, "checks": {}, "outcomes": data.get("outcomes", {})}
    )
    own = {
        name: value
        for name, (kind, value) in outcomes.items()
        if kind == "outcome" and name not in words.covered
    }
    tables = [_listing("Outcomes", own, "Value", labels=words.labels)] if own else []
    tables.append(_path_table(record))
    if data["scalars"]:
        tables.append(_listing("Integrals and other scalars", data["scalars"], "Value", labels=words.labels))
    if data.get("shadow_prices"):
        # A price is per unit of its own constraint, so it is small beside the objective if stocks are large.
        levels = record.tables["trajectories"][[column_of(name) for name in data["states"]]].abs().to_numpy()
        size = max(abs(data["objective"]), 1e-9) / levels.max(initial=1.0)
        # The price of an initial condition is the costate, which the path has.
        start = record.tables["trajectories"]["t"].min()
        initial = {f"the fixed value of {name} at t = {start:g}" for name in data["states"]}
        prices = {name: price for name, price in data["shadow_prices"].items() if name not in initial}
        binding = {name: price for name, price in prices.items() if abs(price) > 1e-6 * size}
        note = "The change in the objective for each unit added to the bound, at all its times at once."
        tables += [_listing("Constraints that bind", binding, "Shadow price", note)] * bool(binding)
    if "sensitivity" in record.tables:
        columns: Any = {"parameter": "Parameter", "symbol": "Symbol", "value": "Value"}
        columns |= {"derivative": ("Derivative", ".5g"), "elasticity": ("Elasticity", ".4f")}
        tables.append(Table("Sensitivity of the optimal objective", record.tables["sensitivity"], columns))
    tables += own_tables(record)
    points = f", {count} points each" if (count := data.get("points_per_element", 1)) > 1 else ""
    notes = [f"Solved by {data['solver']} on {data['elements']:,} elements ({data['scheme']}{points})."]
    return words.page(
        Page(title, finding, tables, data["notes"] + data.get("warnings", []), notes, data["checks"])
    )


def _listing(
    caption: str, values: dict[str, Any], header: str, note: str = "", labels: dict[str, str] | None = None
) -> Table:
    meanings = [(labels or {}).get(name, "") for name in values]
    frame = pd.DataFrame({"name": list(values), "value": list(values.values()), "meaning": meanings})
    columns: dict[str, Any] = {"name": "Name", "value": (header, ".6g")}
    return Table(caption, frame, columns | ({"meaning": "Meaning"} if any(meanings) else {}), note=note)


def _tidy(values: pd.Series, row: Any) -> float:
    """A value, or zero if it is only what the solver leaves of zero."""
    return (
        float(values[row])
        if abs(values[row]) > 1e-8 * values.abs().median() + 1e-11 * values.abs().max()
        else 0.0
    )


def _path_table(record: Record) -> Table:
    data, table = record.data, record.tables["trajectories"]
    names = data["states"] + data["controls"]
    costates = {f"current_costate_{name}": name for name in data["states"] if f"costate_{name}" in table}
    start = max(table["t"].min(), 0) if data["first_year"] is not None else table["t"].min()
    end = data.get("determined_until", table["t"].max())
    frame = pd.DataFrame({"Variable": names + [f"costate of {name}" for name in costates.values()]})
    columns = [column_of(name) for name in names] + list(costates)
    for row in (0, *((table["t"] - time).abs().idxmin() for time in ((start + end) / 2, end))):
        frame[f"t = {table['t'][row]:g}"] = [_tidy(table[column], row) for column in columns]
    note = ""
    if costates and (factor := data.get("discount_factor")):
        note = f"Costates are in current value: present value divided by {factor}."
    if steady := data.get("steady_state"):
        frame["Steady state"] = [steady["values"].get(name, 0.0) for name in names] + list(
            steady["costates"].values()
        )
        if span := steady["within_one_percent"]:
            note += (
                f" The states are within 1% of the steady state from t = {show(span[0])} to {show(span[1])}."
            )
        else:
            note += f" The states come no nearer to the steady state than {steady['least_distance']:.1%}."
    return Table("The path", frame, note=note)


def figures(record: Record) -> dict[str, Chart]:
    if "trajectories" not in record.tables:
        return {}
    data, table, year = record.data, record.tables["trajectories"], record.data["first_year"]
    if "determined_until" in data:
        table = table[table["t"] <= data["determined_until"]]
    words = presentation_of(record)
    charts = path_charts(table, words, data["states"] + data["controls"], data.get("expressions", []), year)
    if "optima_paths" in record.tables:
        charts["optima"] = optima_chart(record.tables["optima_paths"], data, words, year)
    prices = {
        f"current_costate_{name}": f"Costate of {name}"
        for name in data["states"]
        if f"costate_{name}" in table
    }
    for column in table:
        if (
            column.startswith("multiplier_")
            and data["objective"] is not None
            and table[column].abs().max() > 1e-6 * abs(data["objective"]) / table["t"].abs().max()
        ):
            prices[column] = "Multiplier of " + column.removeprefix("multiplier_").replace("_", " ")
    if prices:
        caption = "Costates (current value) and the multipliers of constraints that bind (present value)."
        charts["costates"] = time_panels(table, prices, year, caption)
    if "distance_from_steady_state" in table:
        columns = {"distance_from_steady_state": "Relative distance"}
        charts["turnpike"] = time_panels(
            table, columns, year, "The states' distance from the infinite-horizon steady state."
        )
        charts["turnpike"].figure.axes[0].set_yscale("log")
    if "sensitivity" in record.tables and record.tables["sensitivity"]["elasticity"].abs().sum() > 0:
        charts["tornado"] = _tornado(record.tables["sensitivity"])
    return words.charts(charts | own_charts(record, year))


def _tornado(table: pd.DataFrame) -> Chart:
    rows = table[table["elasticity"].abs() > 0].head(_MOST_BARS)[::-1]
    labels = [
        name if name == symbol else f"{name} ({symbol})"
        for name, symbol in zip(rows["parameter"], rows["symbol"], strict=True)
    ]
    figure, (axes,) = style.panels(size=(7.0, 1.4 + 0.28 * len(rows)))
    for index, (sign, label) in enumerate(((1, "parameter 1% higher"), (-1, "parameter 1% lower"))):
        axes.barh(
            [style.text(name) for name in labels], sign * rows["elasticity"], label=label, **style.bars(index)
        )
    axes.set_xlabel("Change in the optimal objective (%)")
    style.legend(figure)
    return Chart(figure, "Elasticities of the optimal objective, largest first.")
