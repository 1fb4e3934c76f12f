"""Progress on standard error: a bar on a terminal, and a line now and then in a log."""

import sys
from time import monotonic
from typing import Any, Self

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

_LINE_SECONDS = 5.0


class Meter:
    def __init__(self, shown: bool) -> None:
        self._shown, console = shown, Console(file=sys.stderr, force_jupyter=False)
        columns = (TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
        self._bar = Progress(*columns, console=console, transient=True, redirect_stdout=False)
        self._live = shown and console.is_interactive
        self._task = self._bar.add_task("Starting", total=None)
        self._began = self._printed = monotonic()

    def __enter__(self) -> Self:
        if self._live:
            self._bar.start()
        return self

    def __exit__(self, *_: Any) -> None:
        if self._live:
            self._bar.stop()

    def say(self, text: str) -> None:
        if self._shown:
            print(text, file=sys.stderr, flush=True)

    def begin(self, label: str, done: int, total: int) -> None:
        self._bar.reset(self._task, description=label, completed=done, total=total)

    def advance(self, count: int) -> None:
        self._bar.advance(self._task, count)
        now, task = monotonic(), self._bar.tasks[0]
        if not self._live and now - self._printed > max(_LINE_SECONDS, (now - self._began) / 10):
            self._printed = now
            self.say(f"{task.description}: {task.completed:.0f} of {task.total:.0f}")
