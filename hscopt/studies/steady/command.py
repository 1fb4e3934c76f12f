"""`hscopt steady`."""

from typing import Any

import typer

import hscopt
from hscopt.command import options, output


@output.command(
    target=options.Target,
    vary=options.pairs(
        "NAME=LO:HI",
        "Follow the steady states over one parameter's range, and locate folds and Hopf points. "
        "LO:HI:N, LO:HI:N:log and 2x are as in sweep.",
        "--vary",
    ),
    **options.BUILDING,
)
def steady(**given: Any) -> "hscopt.Result":
    """Find the steady states of a plan or your own model, and their stability."""
    return hscopt.steady(**given)


def register(app: typer.Typer) -> None:
    app.command("steady")(steady)
