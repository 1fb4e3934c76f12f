"""DelayedVar: a variable's earlier values, as a Pyomo component."""

import inspect
import math
from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.var import IndexedVar
from pyomo.core.expr.visitor import identify_variables
from pyomo.dae import DerivativeVar

from hscopt.control.distributions import is_distribution, lag_of
from hscopt.control.slices import slice_of, time_position, without_time
from hscopt.errors import InputError


class DelayedVar(IndexedVar):
    """A Var or an Expression `delay` ago: `m.x_lag[t]` is x(t - delay), with the same indices as x.

    `delay` is zero or more: a number, a mutable Param, a function of t, or a bounded expression of Vars
    without time, which the solver then chooses. A frozen `scipy.stats` distribution gives the weighted mean
    of past values. `history` gives x before the horizon starts: a number, a Param or a function of t.
    For a variable with further indices a function may take all its indices, and the delay and the history
    may be dicts or Params indexed by the other indices.
    """

    def __init__(self, variable: Any, *, delay: Any, history: Any = None, **options: Any) -> None:
        if not is_over_time(variable):
            raise InputError(
                "DelayedVar needs a whole Var or Expression that is indexed by time: DelayedVar(m.x, ...)"
            )
        if isinstance(variable, DelayedVar | DerivativeVar):
            raise InputError(
                f"{variable.name} cannot be delayed itself; delay the state (by the sum of the delays), "
                f"or declare an Expression equal to {variable.name} and delay that"
            )
        self._source, self._delay, self._history = variable, delay, history
        self._discretised_delays: dict[tuple[Any, ...], Any] = {}
        options.setdefault("ctype", pyo.Var)
        super().__init__(variable.index_set(), **options)
        position = time_position(variable)
        for others in dict.fromkeys(without_time(index, position) for index in variable.index_set()):
            given = self._delay_of(others)
            if is_distribution(given):
                lag_of(given, variable.name)
            if self._length(others) != 0 and not is_function(given):
                self._require_history()

    @property
    def source(self) -> Any:
        """The variable that is delayed."""
        return self._source

    @property
    def delay(self) -> Any:
        """A constant delay's present value, and any other as it was given; a dict of them if it was given
        for each of the other indices."""

        def shown(given: Any) -> Any:
            return given if _constant(given) is None else _constant(given)

        if _is_table(self._delay):
            return {key: shown(self._delay[key]) for key in self._delay}
        return shown(self._delay)

    def _require_history(self) -> None:
        if self._history is None:
            raise InputError(
                f"the delayed {self._source.name} has no history; give its values before the start "
                "with history=NUMBER or history=lambda t: ..."
            )

    def _entry(self, what: str, given: Any, others: tuple[Any, ...]) -> Any:
        """At the given other indices. A function is made one of time alone."""
        if what == "delay" and is_over_time(given) and given.ctype is pyo.Var:
            raise depends_on_a_path(self._source.name, given.name)
        if _is_table(given):
            if not others or (hasattr(given, "is_indexed") and time_position(given) is not None):
                raise InputError(
                    f"the {what} of {self._source.name} cannot be a table over time; "
                    "give a function of t, as in lambda t: np.interp(t, times, values)"
                )
            key = others[0] if len(others) == 1 else others
            if key not in given:
                raise InputError(f"the {what} of {self._source.name} has no entry for {key!r}")
            given = given[key]
        if not is_function(given) or (extra := _required_arguments(given) - 1) <= 0:
            return given
        block, position = (self.parent_block(),) if extra > len(others) else (), time_position(self)
        return lambda t: given(*block, *others[:position], t, *others[position:])

    def _delay_of(self, others: tuple[Any, ...]) -> Any:
        return self._entry("delay", self._delay, others)

    def _history_of(self, others: tuple[Any, ...]) -> Any:
        """The history at the given other indices: a constant, or a function of time alone."""
        return 0.0 if self._history is None else self._entry("history", self._history, others)

    def _length(self, others: tuple[Any, ...]) -> float | None:
        """The delay, if it is a constant."""
        given = self._delay_of(others)
        if (delay := _constant(given)) is None:
            for variable in identify_variables(given) if hasattr(given, "is_fixed") else ():
                if slice_of(variable.parent_component(), variable.index())[1] is not None:
                    raise depends_on_a_path(self._source.name, variable.parent_component().name)
        elif not 0 <= delay < math.inf:
            shown = given if math.isnan(delay) else f"{delay:g}"
            raise InputError(
                f"the delay of {self._source.name} is {shown}; it must "
                "be a finite number or a mutable Param, zero or more, or else a function of t, an expression "
                "of Vars without time, or a frozen scipy.stats distribution"
            )
        return delay


def is_over_time(component: Any) -> bool:
    """Whether this is a whole Var or Expression that is indexed by time."""
    kinds = (pyo.Var, DerivativeVar, pyo.Expression)
    whole = getattr(component, "ctype", None) in kinds and hasattr(component, "index_set")
    return whole and time_position(component) is not None


def is_function(given: Any) -> bool:
    return callable(given) and not hasattr(given, "is_expression_type") and not is_distribution(given)


def depends_on_a_path(source: str, name: str) -> InputError:
    return InputError(
        f"the delay of {source} depends on {name}, and a delay that depends on a state or a control is not "
        "supported; it may depend on t, on Params and on Vars without time"
    )


def _constant(given: Any) -> float | None:
    """None for any other kind of delay, and NaN for what is no delay."""
    if is_function(given) or is_distribution(given) or (hasattr(given, "is_fixed") and not given.is_fixed()):
        return None
    try:
        return float(pyo.value(given))
    except (TypeError, ValueError):
        return math.nan


def _is_table(given: Any) -> bool:
    return isinstance(given, Mapping) or (hasattr(given, "is_indexed") and given.is_indexed())


def _required_arguments(function: Any) -> int:
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return 1
    return sum(p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD for p in parameters)


def undelayed(component: Any, index: Any) -> Any:
    """The variable itself, where it is delayed by nothing."""
    if isinstance(component, DelayedVar):
        given = component._delay
        given = (
            component._delay_of(without_time(index, time_position(component))) if _is_table(given) else given
        )
        return component.source if _constant(given) == 0 else component
    return component


def present_delays(lag: DelayedVar, others: tuple[Any, ...], times: list[float]) -> list[float | None]:
    """What a discretised model has built in: the delay at each of some times, or None for a distribution."""
    given = lag._delay_of(others)
    return [_constant(given(t) if is_function(given) else given) for t in times]


def require_discretised_delays(model: Any) -> None:
    """A discretised model has its delays built into its equations, so they cannot follow a Param."""
    for lag in model.component_objects(pyo.Var, active=True):
        if not isinstance(lag, DelayedVar):
            continue
        if not lag._discretised_delays:
            raise InputError(
                f"the DelayedVar {lag.name} has no equations, since Pyomo's own transformations do not know "
                "delays; discretise the model with hscopt.discretize(model)"
            )
        for others, (times, delays) in lag._discretised_delays.items():
            if present_delays(lag, others, times) != delays:
                raise InputError(
                    f"the delay of {lag.name} changed after discretisation; build the model again"
                )
