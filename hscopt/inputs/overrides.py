"""Setting, by name, the mutable Params that users add to a formulation."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from threading import RLock
from typing import Any

from pyomo.core.base.param import ScalarParam

from hscopt.errors import InputError

_LOCK = RLock()


@contextmanager
def overriding(values: Mapping[str, float]) -> Iterator[dict[str, float]]:
    """While this lasts, a scalar Param named in `values` takes that value as soon as it is declared.

    Setting it afterwards would be too late for whatever `build` has already computed from it: an
    initial condition, the horizon, the open-access history. Yields the mutable scalar Params seen.
    """
    seen: dict[str, float] = {}
    with _LOCK:
        own, original = ScalarParam.__dict__.get("construct"), ScalarParam.construct

        def construct(param: Any, data: Any = None) -> None:
            original(param, data)
            name = param.name if param.name in values else param.local_name
            if name in values:
                if not param.mutable:
                    raise InputError(f"the Param {name} cannot be set; declare it with mutable=True")
                try:
                    param.set_value(values[name])
                except ValueError:
                    raise InputError(f"{name} is {values[name]:g}, outside the domain of its Param") from None
            if param.mutable and isinstance(value := param(exception=False), int | float):
                seen[name] = float(value)

        ScalarParam.construct = construct
        try:
            yield seen
        finally:
            if own is None:
                del ScalarParam.construct
            else:
                ScalarParam.construct = own
