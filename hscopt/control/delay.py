"""DelayedVar: the one component that hscopt adds to Pyomo."""

import inspect
import math
from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.var import IndexedVar
from pyomo.core.expr.numvalue import is_potentially_variable
from pyomo.dae import DerivativeVar

from hscopt.control.slices import time_position, without_time
from hscopt.errors import InputError


class DelayedVar(IndexedVar):
    """A state or control `delay` ago: `m.x_lag[t]` is x(t - delay), with the same indices as x.

    `delay` is a number or a mutable Param, zero or more. `history` gives x before the horizon starts:
    a number, a Param or a function of t. For a variable with further indices it may also be a
    function of all its indices, or a dict from the other indices to any of these.
    """

    def __init__(self, variable: Any, *, delay: Any, history: Any = None, **options: Any) -> None:
        if not isinstance(variable, IndexedVar) or time_position(variable) is None:
            raise InputError("DelayedVar needs a whole Var that is indexed by time: DelayedVar(m.x, ...)")
        if isinstance(variable, DelayedVar | DerivativeVar):
            raise InputError(
                f"{variable.name} cannot be delayed itself; delay the state (by the sum of the delays), "
                f"or declare a Var equal to {variable.name} and delay that"
            )
        self._source, self._delay, self._history = variable, delay, history
        self._discretised_delay: float | None = None
        if history is None and self.delay > 0:
            raise InputError(
                f"the delayed {variable.name} has no history; give its values before the start "
                "with history=NUMBER or history=lambda t: ..."
            )
        _ = self.delay
        options.setdefault("ctype", pyo.Var)
        super().__init__(variable.index_set(), **options)

    @property
    def source(self) -> Any:
        """The variable that is delayed."""
        return self._source

    @property
    def delay(self) -> float:
        """The delay's present value."""
        try:
            delay = math.nan if is_potentially_variable(self._delay) else float(pyo.value(self._delay))
        except (TypeError, ValueError):
            delay = math.nan
        if not 0 <= delay < math.inf:
            raise InputError(
                f"the delay of {self._source.name} is {self._delay}; "
                "it must be a finite number or a mutable Param, zero or more"
            )
        return delay

    def _history_of(self, others: tuple[Any, ...]) -> Any:
        """The history at the given other indices: a constant, or a function of time alone."""
        history, position = self._history, time_position(self)
        if isinstance(history, Mapping) or (hasattr(history, "is_indexed") and history.is_indexed()):
            key = others[0] if len(others) == 1 else others
            if key not in history:
                raise InputError(f"the history of {self.name} has no entry for {key!r}")
            history = history[key]
        if not callable(history) or hasattr(history, "is_expression_type"):
            return 0.0 if history is None else history
        extra = _required_arguments(history) - 1
        if extra <= 0:
            return history
        block = (self.parent_block(),) if extra > len(others) else ()
        return lambda t: history(*block, *others[:position], t, *others[position:])

    def _other_indices(self) -> list[tuple[Any, ...]]:
        return list(dict.fromkeys(without_time(index, time_position(self)) for index in self.index_set()))


def _required_arguments(function: Any) -> int:
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return 1
    return sum(p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD for p in parameters)


def require_unchanged_delays(model: Any) -> None:
    """A discretised model has its delays built into its equations, so they cannot follow a Param."""
    for lag in model.component_objects(pyo.Var):
        if isinstance(lag, DelayedVar) and lag._discretised_delay not in (None, lag.delay):
            raise InputError(f"the delay of {lag.name} changed after discretisation; build the model again")
