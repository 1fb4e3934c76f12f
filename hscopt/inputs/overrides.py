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
    initial condition, the horizon, the open-access history. The value stays if `build` goes on to assign
    another. Yields the mutable scalar Params seen, by the names that set them.
    """
    seen: dict[str, float] = {}
    namesakes: dict[str, dict[str, float]] = {}

    def note(param: Any) -> None:
        if param.mutable and isinstance(value := param(exception=False), int | float):
            group = namesakes.setdefault(param.local_name, {})
            group[param.name] = float(value)
            # Params of one name in several blocks go by that name only while they have one value.
            shared = len(set(group.values())) == 1
            for name in (param.local_name, *group):
                seen.pop(name, None)
            seen.update({param.local_name: float(value)} if shared else group)
            seen.update({name: values[name] for name in (param.local_name, *group) if name in values})

    def set_value(param: Any, value: Any, *index: Any, **options: Any) -> None:
        name = param.name if param.name in values else param.local_name
        if name in values and not param.mutable:
            raise InputError(f"the Param {name} cannot be set; declare it with mutable=True")
        try:
            assign(param, values.get(name, value), *index, **options)
        except ValueError:
            if name not in values:
                raise
            raise InputError(f"{name} is {values[name]:g}, outside the domain of its Param") from None
        if param.is_constructed():
            note(param)

    def construct(param: Any, data: Any = None) -> None:
        declare(param, data)
        if param.name in values or param.local_name in values:
            set_value(param, None)
        note(param)

    with _LOCK:
        declare, assign = ScalarParam.construct, ScalarParam.set_value
        with _replacing(ScalarParam, construct=construct, set_value=set_value):
            yield seen


@contextmanager
def _replacing(owner: type, **methods: Any) -> Iterator[None]:
    own = {name: vars(owner).get(name) for name in methods}
    for name, method in methods.items():
        setattr(owner, name, method)
    try:
        yield
    finally:
        for name, method in own.items():
            delattr(owner, name) if method is None else setattr(owner, name, method)
