"""The options that commands share, for `output.command`.

An option is an Annotated type: its flag and help, and then any function that reads what was typed.
"""

from collections.abc import Callable
from enum import StrEnum
from functools import partial
from os.path import isfile
from pathlib import Path
from typing import Annotated, Any

import typer

from hscopt.errors import InputError
from hscopt.features import shipped


class SchemeName(StrEnum):
    radau = "radau"
    euler = "euler"


def _tolerance(value: float | None) -> float | None:
    if value is not None and not 0 < value < 1:
        raise typer.BadParameter(f"{value} is not between 0 and 1; try 1e-6.")
    return value


def listed(values: list[str] | None) -> list[str]:
    """The names of an option that may be repeated, or given once with commas. A file's name stays whole."""
    parts = ([value] if isfile(value) else value.split(",") for value in values or ())
    return [name.strip() for names in parts for name in names]


def parse_settings(settings: list[str] | None, flag: str = "--set") -> dict[str, str]:
    """Repeated NAME=VALUE options as {name: value}, in the order given."""
    parsed: dict[str, str] = {}
    for setting in settings or ():
        name, _, value = (part.strip() for part in setting.partition("="))
        if not name or not value:
            raise InputError(f'{flag} "{setting}": write NAME=VALUE, with no space around "="')
        if parsed.setdefault(name, value) != value:
            raise InputError(f'{flag} gives "{name}" twice, as {parsed[name]} and {value}; keep one')
    return parsed


def _parse_columns(settings: list[str]) -> dict[str, list[str]]:
    """Repeated ROLE=NAME options as {role: names}."""
    parsed: dict[str, list[str]] = {}
    for setting in settings:
        ((role, name),) = parse_settings([setting], "--column").items()
        parsed.setdefault(role, []).append(name)
    return parsed


def option(
    kind: Any, metavar: str, text: str, *flags: str, read: Callable[[Any], Any] | None = None, **limits: Any
) -> Any:
    """An option that takes a value. By default its flag is its name."""
    return Annotated[kind | None, typer.Option(*flags, metavar=metavar, help=text, **limits), read]


def argument(kind: Any, metavar: str, text: str) -> Any:
    """A value that is given by its position."""
    return Annotated[kind | None, typer.Argument(metavar=metavar, help=text)]


def switch(flag: str, text: str, read: Callable[[bool], Any] | None = None) -> Any:
    """An option that is off unless it is given."""
    return Annotated[bool, typer.Option(flag, help=text), read], False


def pairs(metavar: str, text: str, *flags: str) -> Any:
    """A repeatable NAME=VALUE option, which is passed on as a dictionary."""
    return option(list[str], metavar, text, *flags, read=partial(parse_settings, flag=flags[0]))


Target = argument(str, "PLAN|FILE.py", f"{', '.join(shipped().PLANS)}, or your own file."), ...
Set = pairs("NAME=VALUE", "Change a parameter, by name or symbol. Repeatable.", "--set")
Scenario = option(Path, "FILE.toml", "Parameter changes and policies: a file, or a shipped scenario's name.")
Data = option(Path, "FILE.dat", "The data, if your model is an AbstractModel.")
Formulations = option(Path, "DIR", "Your edited copy of the formulations.")
Solver = option(str, "PROFILE", "A solver profile: its name, or a TOML file.")
Scheme = Annotated[
    SchemeName, typer.Option(case_sensitive=False, help="Radau collocation, or explicit Euler."), str
]
Elements = option(int, "N", "Use a fixed uniform mesh of N elements.", min=1)
Points = option(int, "N", "Radau points in an element, 2 to 12. Default: chosen with the mesh.")
Tol = option(float, "X", "The relative accuracy to aim for.", callback=_tolerance)
Starts = option(int, "N", "How many starts to search from; 1 is a single solve.", min=1)
TimeLimit = option(float, "SECONDS", "For each solve. Default: none, or 600 for a point or a draw.")
Jobs = option(int, "N", "How many processes to use. Default: one a core.", min=1)
Seed = option(int, "N", "The seed of the random draws.", min=0)
Level = option(float, "PERCENT", "The level of the intervals.")
Out = option(Path, "DIR", "Write the report, tables, figures and inputs to this folder.")
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
Verbose = Annotated[bool, typer.Option("--verbose", help="Show the solver's log, on standard error.")]

# The options of every command that reads tables.
TABLES = {
    "columns": option(
        list[str],
        "ROLE=NAME",
        "Say what a column is; ignore=NAME drops it. Repeatable.",
        "--column",
        read=_parse_columns,
    ),
    "where": pairs("NAME=VALUE", "Read only the rows with this value. Repeatable.", "--where"),
}
# The options of every command that builds a model, and of every one that also solves it.
BUILDING = {"parameters": Set, "scenario": Scenario, "data": Data, "formulations": Formulations}
SOLVING = BUILDING | {
    "solver": Solver,
    "scheme": (Scheme, SchemeName.radau),
    "elements": Elements,
    "points": Points,
    "tol": Tol,
    "starts": Starts,
    "time_limit": TimeLimit,
    "infinite": switch("--infinite", "Go on for ever: the objective has its tail, and the path no end."),
}
