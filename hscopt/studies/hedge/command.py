"""`hscopt hedge`."""

from pathlib import Path
from typing import Any

import typer

import hscopt
from hscopt.command import options, output
from hscopt.command.options import argument, listed, option
from hscopt.features import shipped


@output.command(
    target=argument(str, "PLAN|FILE.py", f"A plan, or your own model. Default: {shipped().BEST}."),
    learn_after=option(
        list[str],
        "YEARS,...",
        "Also let each draw have its own controls after so long. Repeatable.",
        read=listed,
    ),
    worst_share=option(
        float, "SHARE", "Do best on average in this share of worst draws (CVaR), such as 0.2."
    ),
    draws=option(int, "N", "How many draws. Default: 30, or up to 100 combinations of discrete values."),
    fresh=option(int, "N", "How many further draws to score sampled policies on. Default: as many."),
    controls=option(
        list[str], "NAME", "A Var that is a decision, if there is a choice. Repeatable.", "--control"
    ),
    seed=(options.Seed, 0),
    level=(options.Level, 90),
    **options.SOLVING
    | {
        "scenario": (option(Path, "FILE.toml", "A scenario with an [uncertainty] table."), ...),
        "infinite": options.switch("--infinite", "Refused: hedge needs a finite horizon."),
    },
)
def hedge(**given: Any) -> "hscopt.Result":
    """Find the one policy that is best across draws of the parameters.

    Gives its expected value beside that of the baseline's optimal policy, of learning the parameters at
    later dates, and of knowing them now.
    """
    return hscopt.hedge(**given)


def register(app: typer.Typer) -> None:
    app.command("hedge")(hedge)
