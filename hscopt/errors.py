"""The two ways in which a command fails, and the wording that they share."""

from collections.abc import Iterable
from difflib import get_close_matches

__all__ = ["HscoptError", "InputError", "SolveError"]


class HscoptError(Exception):
    """A failure whose message is written for the user."""

    exit_status = 1


class InputError(HscoptError, ValueError):
    """Bad input. The message names the thing, the place and the way out."""

    exit_status = 2


class SolveError(HscoptError, RuntimeError):
    """No verified solution. `status` is a word for what went wrong, such as "infeasible"."""

    exit_status = 3

    def __init__(self, message: str, status: str = "failed") -> None:
        super().__init__(message)
        self.status = status


def unknown(what: str, name: str, known: Iterable[str]) -> str:
    """Say that `name` is no known `what`, with the nearest name or else all of them."""
    names = list(known)
    folded = {candidate.lower(): candidate for candidate in reversed(names)}
    close = get_close_matches(name.lower(), folded, n=1)
    if close:
        return f'unknown {what} "{name}"; did you mean "{folded[close[0]]}"?'
    return f'unknown {what} "{name}"; ' + (f"choose from {', '.join(names)}" if names else "there are none")
