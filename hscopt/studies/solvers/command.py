"""`hscopt solvers`."""

from pathlib import Path
from typing import Any

import typer

import hscopt
from hscopt.command import options, output
from hscopt.command.options import argument, option, switch
from hscopt.errors import InputError
from hscopt.features import shipped


@output.command(
    target=argument(list[str], "PLAN|FILE.py", f"One problem or several. Default: {shipped().BEST}."),
    solver=option(list[str], "PROFILE,...", "Names, TOML files or pyomo:NAME. Default: all profiles."),
    scheme=option(list[str], "NAME,...", "radau, euler or both."),
    elements=option(list[str], "N,...", "Uniform meshes, and auto for one refined to --tol."),
    points=option(list[str], "N,...", "Radau points in an element, 2 to 12, and auto for the default."),
    tol=options.Tol,
    problem_set=switch("--problem-set", "Run the three plans and the problems with known optima."),
    time_limit=(option(float, "SECONDS", "Stop a run that takes longer."), 30),
    starts=option(int, "N", "Starts in each run. Default: 1, unless there are several optima.", min=1),
    cpu_time=switch("--cpu-time", "Rank the solvers by CPU time, on a busy machine."),
    nl=switch("--nl", "With --out, write each discretised model as an .nl file."),
    list_only=switch("--list", "Only show the profiles, and which are installed."),
    jobs=(option(int, "N", "Runs at once; several slow each other.", min=1), 1),
    **options.BUILDING,
)
def solvers(out: Path | None, **given: Any) -> "hscopt.Result":
    """Compare solvers, schemes and meshes on the same problems."""
    if given["nl"] and out is None:
        raise InputError("--nl writes files, so it needs --out DIR")
    return hscopt.solvers(**given)


def register(app: typer.Typer) -> None:
    app.command("solvers")(solvers)
