"""`hscopt evaluate`."""

from pathlib import Path
from typing import Any

import typer

import hscopt
from hscopt.command import options, output
from hscopt.command.options import argument, option, pairs, switch
from hscopt.features import shipped
from hscopt.studies.batch.options import BATCH, arguments

Plans = argument(
    list[str], "PLAN|FILE.py", f"A plan or your own model, then any rivals. Default: {shipped().BEST}."
)
Noise = option(Path, "FILE.toml", "A scenario with [shocks], [survey_errors], [rules] and the like.")
Infinite = switch("--infinite", "Refused: each replicate must end.")


@output.command(
    replan_every=(option(float, "YEARS", "How often the plan is solved again."), 5),
    replicates=(option(int, "N", "How many futures to simulate."), 100),
    below=pairs("NAME=LEVEL", "Give the chance that a variable falls below a level. Repeatable.", "--below"),
    harvest=option(str, "NAME", "The path whose closures and variability to report."),
    controls=option(
        list[str], "NAME", "A Var that a plan sets, if there is a choice. Repeatable.", "--control"
    ),
    seed=(options.Seed, 0),
    level=(options.Level, 90),
    **BATCH | {"targets": Plans, "scenario": Noise, "infinite": Infinite},
)
def evaluate(out: Path | None, **given: Any) -> "hscopt.Result":
    """Try plans and rules in closed loop, under shocks and errors.

    Sets a plan that is followed blindly against one that is solved again from each survey, and against the
    scenario's rules. With --out, a run that is stopped goes on when the same command is given again.
    """
    return hscopt.evaluate(**arguments(out, **given))


def register(app: typer.Typer) -> None:
    app.command("evaluate")(evaluate)
