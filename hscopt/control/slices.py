"""Pyomo components with the time index left open: `x[a, :]`, or `block[:].y`."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet

from hscopt.control.conversion import is_inert
from hscopt.control.pyomo_internals import members_of
from hscopt.errors import InputError

# A component's local name, its other indices, and the place of time among its indices.
Step = tuple[str, tuple[Any, ...], int | None]


def time_set(model: Any) -> Any:
    """The model's one continuous set, or None if it has none."""
    sets = list(model.component_objects(ContinuousSet))
    if len(sets) > 1:
        names = ", ".join(item.name for item in sets)
        raise InputError(f"the model has several continuous sets ({names}); index everything by one, time")
    return sets[0] if sets else None


def time_position(component: Any) -> int | None:
    if not component.is_indexed():
        return None
    if (indices := component.index_set()).__class__ is ContinuousSet:
        return 0
    position = 0
    for subset in indices.subsets(expand_all_set_operators=False):
        if getattr(subset, "ctype", None) is ContinuousSet:
            return position
        position += subset.dimen if isinstance(subset.dimen, int) else 0
    return None


def without_time(index: Any, position: int | None) -> tuple[Any, ...]:
    index = () if index is None else index if isinstance(index, tuple) else (index,)
    return index if position is None else index[:position] + index[position + 1 :]


def with_time(others: tuple[Any, ...], position: int | None, time: Any) -> Any:
    index = others if position is None else (*others[:position], time, *others[position:])
    return index[0] if len(index) == 1 else index or None


@dataclass(frozen=True)
class Slice:
    steps: tuple[Step, ...]

    @cached_property
    def name(self) -> str:
        return ".".join(
            name + (f"[{','.join(map(str, others))}]" if others else "") for name, others, _ in self.steps
        )

    @property
    def timed(self) -> bool:
        return any(position is not None for _, _, position in self.steps)

    @property
    def in_timed_block(self) -> bool:
        return any(position is not None for _, _, position in self.steps[:-1])

    @property
    def others(self) -> tuple[Any, ...]:
        return self.steps[-1][1]

    def locate(self, model: Any, time: Any) -> tuple[Any, Any]:
        """The component (None if the block at that time lacks it) and the index of the member at `time`."""
        block = model
        for name, others, position in self.steps[:-1]:
            if block.component(name) is None:
                return None, None
            block = block.component(name)[with_time(others, position, time)]
        name, others, position = self.steps[-1]
        return block.component(name), with_time(others, position, time)

    def existing(self, model: Any, time: Any) -> Any:
        """The member at `time`, or None. Nothing is made."""
        found = model
        for name, others, position in self.steps:
            component = None if found is None else found.component(name)
            found = (
                None if component is None else members_of(component).get(with_time(others, position, time))
            )
        return found


def is_active(member: Any) -> bool:
    """Whether a member exists, and it and all the blocks around it are active."""
    if member is None:
        return False
    while member is not None and member.active:
        member = member.parent_block()
    return member is None


def slice_of(component: Any, index: Any) -> tuple[Slice, Any]:
    """The slice that a member belongs to, and the member's time (None if it has none)."""
    steps, time = [], None
    while (block := component.parent_block()) is not None:
        position = time_position(component)
        if position is not None:
            time = index[position] if isinstance(index, tuple) else index
        steps.append((component.local_name, without_time(index, position), position))
        component, index = block.parent_component(), block.index()
    return Slice(tuple(reversed(steps))), time


def all_slices(model: Any, times: Iterable[float]) -> dict[Slice, Any]:
    """Every slice of the active components, with its component. Blocks over time are read at `times`."""
    return dict(_slices(model, list(times), ()))


def _slices(block: Any, times: list[float], above: tuple[Step, ...]) -> Iterator[tuple[Slice, Any]]:
    for component in block.component_objects(active=True, descend_into=False):
        if is_inert(component) or component.is_reference() or not hasattr(component, "index_set"):
            continue
        position = time_position(component)
        indices = component.keys() if position is None else component.index_set()
        for others in dict.fromkeys(without_time(index, position) for index in indices):
            steps = (*above, (component.local_name, others, position))
            if component.ctype is not pyo.Block:
                yield Slice(steps), component
                continue
            for time in times[:1] if position is None else times:
                if (inner := component[with_time(others, position, time)]).active:
                    yield from _slices(inner, times, steps)
