"""`hscopt phase`."""

from typing import Any

import typer

import hscopt
from hscopt.command import options, output
from hscopt.command.options import option, pairs


@output.command(
    target=options.Target,
    state=pairs(
        "NAME=LO:HI", "The starting levels of a state; LO:HI:N for N of them. Once or twice.", "--state"
    ),
    history=(
        option(str, "constant|own", "A delayed state's past: at its starting level, or the model's own."),
        "constant",
    ),
    **options.SOLVING,
)
def phase(**given: Any) -> "hscopt.Result":
    """The policy and the value by starting state, the phase portrait, and Skiba thresholds."""
    return hscopt.phase(**given)


def register(app: typer.Typer) -> None:
    app.command("phase")(phase)
