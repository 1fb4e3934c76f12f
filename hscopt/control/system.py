"""A continuous model as plain data: all that solving, checking and printing need to know of it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hscopt.control.mesh import Array
from hscopt.control.trees import Tree
from hscopt.errors import InputError
from hscopt.inputs.formulations import explained

ZERO: Tree = ("num", 0.0)
NO_LOWER: Tree = ("num", -np.inf)
NO_UPPER: Tree = ("num", np.inf)


def known_value(history: Any, lag: str) -> float:
    """A history's value at one time, which must not be left to the solver."""
    if hasattr(history, "is_fixed") and not history.is_fixed():
        raise InputError(
            f"the history of {lag} is {history}, which is not fixed; a history must be known beforehand, "
            "so give a number, a Param or a function of t"
        )
    try:
        return float(history() if hasattr(history, "is_fixed") else history)
    except (TypeError, ValueError):
        raise InputError(
            f"the history of {lag} gives a {type(history).__name__}, not a number; "
            "for a series of data write history=lambda t: np.interp(t, times, values)"
        ) from None


@dataclass(frozen=True)
class Path:
    """A variable over time. `kind` is "state", "rate" or "lag" (of `source`), or else "plain"."""

    name: str
    kind: str
    guess: Callable[[Array], Array]
    source: str = ""
    delay: float = 0.0
    delay_name: str = ""
    history: Any = 0.0
    doc: str = ""

    def past(self, times: Array) -> Array:
        """A lag's history at the given times."""
        if not callable(self.history):
            values = np.full(len(times), self.history)
        elif getattr(self.history, "takes_arrays", False):
            values = self.history(times)
        else:
            with explained():
                values = np.array([known_value(self.history(t), self.name) for t in times.tolist()])
        if not np.all(np.isfinite(values)):
            when = times[~np.isfinite(values)][0]
            raise InputError(f"the history of {self.name} is not a finite number at t = {when:.6g}")
        return values


@dataclass(frozen=True)
class Relation:
    """lower <= body <= upper, where only the body has variables.

    A relation over time holds after `window[0]` and up to `window[1]`. One on states alone holds at
    `window[0]` too if it is `closed`. `bound` marks one that was declared on the variable itself.
    """

    name: str
    lower: Tree
    body: Tree
    upper: Tree
    window: tuple[float, float] = (-np.inf, np.inf)
    closed: bool = True
    bound: bool = False
    doc: str = ""

    @property
    def equality(self) -> bool:
        return self.lower == self.upper

    @property
    def always(self) -> bool:
        return self.window == (-np.inf, np.inf)

    @property
    def label(self) -> str:
        return self.name if self.bound else f"constraint {self.name}"


@dataclass
class System:
    """What `read_model` finds in a Pyomo.DAE model."""

    times: list[float]  # the horizon's ends and every time at which the model changes
    paths: dict[str, Path] = field(default_factory=dict)
    free: dict[str, float] = field(default_factory=dict)  # variables without time, with starting values
    relations: list[Relation] = field(default_factory=list)
    points: list[Relation] = field(default_factory=list)  # relations without time, or at fixed times
    integrals: dict[str, Tree] = field(default_factory=dict)
    objective: Tree | None = None
    sign: float = 1.0  # -1 to maximise
    outputs: dict[str, Tree] = field(default_factory=dict)  # named expressions over time
    scalars: dict[str, Tree] = field(default_factory=dict)  # named expressions without time
    parameters: dict[str, float] = field(default_factory=dict)
    docs: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def start(self) -> float:
        return self.times[0]

    @property
    def end(self) -> float:
        return self.times[-1]
