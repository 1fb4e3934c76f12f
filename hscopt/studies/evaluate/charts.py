"""An evaluation's figures: fans of the paths, and the trade-off between reward and risk."""

from typing import Any

from hscopt.record import Record
from hscopt.reporting import style
from hscopt.reporting.page import Chart
from hscopt.studies.evaluate.names import risk_keys, strategy_name
from hscopt.studies.presentation import Presentation

_ACROSS, _MOST_PATHS, _MOST_RISKS = 4, 8, 2


def all_of(record: Record, words: Presentation) -> dict[str, Chart]:
    names = list(record.tables["fans"]["strategy"].unique())
    across = -(-len(names) // -(-len(names) // _ACROSS))
    charts = {
        "fans" + f"_{first // across + 1}" * bool(first): _fans(record, words, names[first : first + across])
        for first in range(0, len(names), across)
    }
    if record.data["headline"] in record.data["figures"]:
        charts["trade_off"] = _trade_off(record, words)
    return charts


def _fans(record: Record, words: Presentation, strategies: list[str]) -> Chart:
    data, fans = record.data, record.tables["fans"]
    names = list(fans.loc[fans["strategy"].isin(strategies), "variable"].unique())[:_MOST_PATHS]
    size = (max(7.0, 2.9 * len(strategies)), 1.4 + 1.9 * len(names))
    figure, panels = style.panels(len(names), len(strategies), size=size, sharex="col", sharey="row")
    for axes, (name, strategy) in zip(panels, ((n, s) for n in names for s in strategies), strict=True):
        fan = fans[(fans["strategy"] == strategy) & (fans["variable"] == name)]
        for share, ends, alpha in (
            (data["level"], ("low", "high"), 0.18),
            (50, ("lower_quartile", "upper_quartile"), 0.32),
        ):
            look: dict[str, Any] = style.band(2) | {"alpha": alpha, "label": f"{share:g}% of replicates"}
            axes.fill_between(fan["t"], *(fan[end] for end in ends), **look)
        axes.plot(
            fan["t"], fan["first_replicate"], color=style.colour(1), linewidth=0.7, label="one replicate"
        )
        # The bands set the scale, and not one replicate's extremes.
        axes.ignore_existing_data_limits = True
        axes.update_datalim(fan[["t", "low"]].to_numpy().tolist() + fan[["t", "high"]].to_numpy().tolist())
        axes.plot(fan["t"], fan["median"], color=style.colour(2), label="median")
        axes.plot(fan["t"], fan["planned"], "--", color="black", linewidth=1, label="the first plan")
        if name in data["below"]:
            axes.axhline(data["below"][name], **style.REFERENCE, label="risk level")
        axes.set_ylabel(style.wrapped(words.path_label(name), 22))
        axes.set_title(style.wrapped(strategy_name(data, strategy), 30) * (name == names[0]), fontsize=10)
        axes.set_xlabel(words.time_label)
        if data["first_year"] is not None:
            style.calendar_axis(axes, data["first_year"])
        axes.margins(x=0)
        axes.label_outer()
    style.legend(figure, 6)
    return Chart(
        figure, "The true paths over the replicates. The bands hold at each time, not for whole paths."
    )


def _trade_off(record: Record, words: Presentation) -> Chart:
    """The first part of the headline, against each risk; with none, against its own worst end."""
    data = record.data
    reward = (data["parts"] or [data["headline"]])[0]
    risks = [
        key for name in list(data["below"])[:_MOST_RISKS] for key in risk_keys(name) if key in data["figures"]
    ]
    worst = "low" if data["sense"] == "maximize" else "high"
    figure, panels = style.panels(max(len(risks) // 2, 1), 2 if risks else 1, sharey=True)
    for axes, risk in zip(panels, risks or [reward], strict=True):
        scale = 100 if risks and risks.index(risk) % 2 == 0 else 1
        for index, (name, own) in enumerate(data["strategies"].items()):
            if reward in own and risk in own:
                x, y = own[risk], own[reward]
                across, up = (2 * (facts["standard_error"] or 0) for facts in (x, y))
                look: dict[str, Any] = style.points(index) | {"markersize": 7, "elinewidth": 1}
                at = scale * x["mean"] if risks else x[worst]
                spread = [[min(scale * across, at)], [min(scale * across, 100 - at) if scale > 1 else across]]
                label = style.text(strategy_name(data, name))
                axes.errorbar([at], [y["mean"]], up, spread if risks else None, label=label, **look)
        tail = f"{words.label(reward).text}: where the worst {50 - data['level'] / 2:g}% of replicates begin"
        axes.set_xlabel(style.text(words.label(risk).text + " (%)" * (scale > 1) if risks else tail))
    figure.supylabel(style.text(words.label(reward).axis), fontsize=10)
    style.legend(figure)
    return Chart(figure, "Mean reward against risk. The bars reach two standard errors each way.")
