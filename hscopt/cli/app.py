"""The `hscopt` command. Every feature's `command.py` adds its commands with `register(app)`.

In tests, `typer.testing.CliRunner().invoke(build_app(), [...])` gives the real messages and exit statuses.
"""

import codecs
import io
import os
import re
import sys
import unicodedata
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

import hscopt
from hscopt import features
from hscopt._startup import own_process
from hscopt.command.output import complain
from hscopt.errors import HscoptError

_INTERRUPTED = 130
_BROKEN_PIPE = 141
_SPELLINGS = {"≤": "<=", "≥": ">=", "±": "+/-", "×": "x", "−": "-", "–": "-", "—": "-", "≈": "~", "’": "'"}

# What users come to do, and the commands for it.
_TASKS = {
    "Find the best policy": ("compare", "solve"),
    "See what it depends on": ("sweep", "steady", "phase"),
    "Decide under uncertainty": ("uncertainty", "hedge", "evaluate"),
    "Read or change a model": ("show", "parameters", "init"),
    "Assess a stock from data": ("production", "recapture", "age-structured", "calibrate"),
    "Check the numbers": ("reproduce", "solvers"),
}


def _place(command: Any) -> int:
    """Where a command's feature stands in the list. Typer alone would put groups of commands last."""
    first = next(iter(getattr(command, "commands", {}).values()), command)
    return features.FOLDERS.index(first.callback.__module__.removesuffix(".command"))


class _Commands(TyperGroup):
    def list_commands(self, ctx: Any) -> list[str]:
        return sorted(self.commands, key=lambda name: _place(self.commands[name]))

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        names, width = self.list_commands(ctx), max(map(len, self.commands))
        others = tuple(name for name in names if all(name not in own for own in _TASKS.values()))
        for task, own in (_TASKS | {"Other commands": others}).items():
            rows = [(n.ljust(width), self.commands[n].get_short_help_str(100)) for n in own if n in names]
            if rows:
                with formatter.section(task):
                    formatter.write_dl(rows)

    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except HscoptError as error:
            complain(error)
            raise typer.Exit(error.exit_status) from error
        except typer.BadParameter as error:
            if re.search("valid (number|float|integer)", error.message):
                kind = "a whole number" if "integer" in error.message else "a number, such as 0.5 or 200000"
                error.message = f"give {kind}, with no commas, spaces or unit"
            raise
        except KeyboardInterrupt:
            print("Interrupted.", file=sys.stderr)
            raise typer.Exit(_INTERRUPTED) from None
        except BrokenPipeError:
            raise typer.Exit(_BROKEN_PIPE) from None


def _print_version(asked: bool) -> None:
    if asked:
        print(f"hscopt {hscopt.__version__}")
        raise typer.Exit


def build_app() -> typer.Typer:
    app = typer.Typer(
        cls=_Commands,
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )

    @app.callback()
    def root(
        version: Annotated[
            bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
        ] = False,
    ) -> None:
        """State, solve and verify delayed optimal control problems in resource economics.

        Start with "hscopt compare". Exit status: 0 done, 2 bad input, 3 no verified solution.
        """

    for folder in features.FOLDERS:
        import_module(f"{folder}.command").register(app)
    return app


def _spelled(character: str) -> str:
    name = unicodedata.name(character, "")
    if name.startswith("GREEK"):
        return name.split()[-1].lower().replace("lamda", "lambda")
    bare = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    return _SPELLINGS.get(character) or bare or "?"


def _spell_out(error: UnicodeError) -> tuple[str | bytes, int]:
    """The nearest ASCII for what the terminal's encoding lacks."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    text = error.object[error.start : error.end]
    if all("\udc80" <= character <= "\udcff" for character in text):  # a file's name in another encoding
        return text.encode("ascii", "surrogateescape"), error.end
    return "".join(map(_spelled, text)), error.end


def _close_stdout() -> None:
    """Let nothing follow the result: neither a library's late output nor a closed pipe's error."""
    if sys.__stdout__ is None or sys.stdout is not sys.__stdout__:
        return
    try:
        sys.__stdout__.flush()
        os.dup2(2, 1)
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)


def main() -> None:
    own_process()
    codecs.register_error("hscopt.spell_out", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="hscopt.spell_out")
    try:
        build_app()(prog_name="hscopt")
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    finally:
        _close_stdout()
