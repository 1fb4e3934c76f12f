"""Pyomo components with the time index left open: `x[a, :]`, or `block[:].y`."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet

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
    position = 0
    if component.is_indexed():
        for subset in component.index_set().subsets(expand_all_set_operators=False):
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

    @property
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
        """The component and the index of this slice's member at `time`."""
        block = model
        for name, others, position in self.steps[:-1]:
            block = block.component(name)[with_time(others, position, time)]
        name, others, position = self.steps[-1]
        return block.component(name), with_time(others, position, time)


def slice_of(component: Any, index: Any) -> tuple[Slice, Any]:
    """The slice that a member belongs to, and the member's time (None if it has none)."""
    steps, time = [], None
    while component.parent_block() is not None:
        position = time_position(component)
        if position is not None:
            time = index[position] if isinstance(index, tuple) else index
        steps.append((component.local_name, without_time(index, position), position))
        block = component.parent_block()
        component, index = block.parent_component(), block.index()
    return Slice(tuple(reversed(steps))), time


def all_slices(block: Any, time: float, above: tuple[Step, ...] = ()) -> Iterator[tuple[Slice, Any]]:
    """Every slice of the active components, with its component; blocks over time are read at `time`."""
    for component in block.component_objects(active=True, descend_into=False):
        if component.ctype in (pyo.Set, ContinuousSet, pyo.RangeSet, pyo.Suffix, pyo.ExternalFunction):
            continue
        if not hasattr(component, "is_reference") or component.is_reference():
            continue
        position = time_position(component)
        indices = component.keys() if position is None else component.index_set()
        for others in dict.fromkeys(without_time(index, position) for index in indices):
            steps = (*above, (component.local_name, others, position))
            if component.ctype is not pyo.Block:
                yield Slice(steps), component
            elif (inner := component[with_time(others, position, time)]).active:
                yield from all_slices(inner, time, steps)
