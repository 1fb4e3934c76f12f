"""The figures of one solve: a formulation's outcomes, checked, and the row that every study reports."""

import math
from collections.abc import Container, Iterable, Mapping, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any, Literal, NotRequired, TypedDict

import numpy as np

from hscopt.errors import InputError

Spans = list[list[float]]
Outcome = float | None | Spans | dict[str, float | None]  # a number, spans of time, or a group of numbers
Kind = Literal["objective", "outcome", "scalar", "steady state"]

MOST_OUTCOMES = 1000
# The keys and columns that results have of their own.
RESERVED = frozenset(
    [
        "status",
        "objective",
        "plan",
        "draw",
        "message",
        "checks",
        "solver",
        "scheme",
        "elements",
        "points_per_element",
        "notes",
        "warnings",
        "outcomes",
        "scalars",
        "steady_state",
        "states",
        "controls",
        "expressions",
        "labels",
        "first_year",
        "shadow_prices",
        "initial_costates",
        "optima",
        "starts",
        "optimality",
        "undetermined",
        "policy_jump",
        "discount_factor",
        "determined_until",
        "sensitivity",
        "scenarios",
        "baseline",
        "base_year",
        "window",
        "trajectories",
        "own_tables",
        "sense",
        "infinite",
        "continuous_control",
    ]
)


class SteadyLevels(TypedDict):
    values: dict[str, float]
    costates: dict[str, float]


class Row(TypedDict):
    """One solve, as plain data. Only a verified one has figures; any other has a `message`."""

    status: str
    objective: float | None
    checks: dict[str, dict[str, Any]]
    message: NotRequired[str]
    outcomes: NotRequired[dict[str, Outcome]]
    scalars: NotRequired[dict[str, float]]
    steady_state: NotRequired[SteadyLevels | None]
    starts: NotRequired[int]
    optimality: NotRequired[str | None]
    optima: NotRequired[list[dict[str, float | None]]]
    undetermined: NotRequired[list[str]]
    solver: NotRequired[str]
    scheme: NotRequired[str]
    elements: NotRequired[int]
    points_per_element: NotRequired[int]
    notes: NotRequired[list[str]]
    infinite: NotRequired[bool]
    continuous_control: NotRequired[dict[str, float]]  # its `objective`, and the `loss` from stepwise control


ROW_KEYS = frozenset({*Row.__annotations__, "plan", "draw", "policy_jump"})  # of a point of a batch


def published(row: Row) -> dict[str, Any]:
    """The row as results give it: each outcome is also a key of its own."""
    return {"status": row["status"], "objective": row["objective"], **row.get("outcomes", {}), **row}


def figures_of(row: Row, taken: Container[str] = ()) -> dict[str, tuple[Kind, float | str | None]]:
    """A verified row's figures without their nesting, by column. A name that is `taken` gains "_"."""
    if "message" in row:
        return {}
    found: dict[str, tuple[Kind, float | str | None]] = {"objective": ("objective", row["objective"])}
    for name, value in row.get("outcomes", {}).items():
        if isinstance(value, dict):
            found |= {f"{name}_{key}": ("outcome", part) for key, part in value.items()}
        else:
            found[name] = ("outcome", spans_text(value) if isinstance(value, list) else value)
    steady = row.get("steady_state")
    others: list[tuple[Kind, str, float]] = [("scalar", *item) for item in row.get("scalars", {}).items()]
    if continuous := row.get("continuous_control"):
        others.append(("scalar", "loss_from_steps", continuous["loss"]))
    if steady:
        others += [("steady state", f"steady_{name}", level) for name, level in steady["values"].items()]
    for kind, name, level in others:
        if found.get(name, (kind, None))[1] != level:  # an outcome may just repeat a scalar
            found[name + "_" * (name in found or name in RESERVED)] = (kind, level)
    return {name + "_" * (name in taken): figure for name, figure in found.items()}


def joined(spans: Iterable[Sequence[float]], hair: float) -> Spans:
    """Spans in order, with those no more than a hair apart made one, and without any that short."""
    found: Spans = []
    for start, end in sorted(map(tuple, spans)):
        if found and start <= found[-1][1] + hair:
            found[-1][1] = max(found[-1][1], end)
        else:
            found.append([start, end])
    return [span for span in found if span[1] - span[0] > hair]


def spans_text(spans: Spans, decimals: int = 2) -> str:
    return "; ".join(f"{start:.{decimals}f} to {end:.{decimals}f}" for start, end in spans)


def checked_outcomes(given: Any) -> dict[str, Outcome]:
    """What a formulation's `outcomes` returned, as plain data."""
    if not isinstance(given, Mapping):
        raise InputError(
            f'outcomes returned {type(given).__name__}; return a dict of numbers, such as {{"final": 1.5}}'
        )
    if len(given) > MOST_OUTCOMES:
        raise InputError(f"outcomes returned {len(given):,} figures; it may return {MOST_OUTCOMES:,}")
    for name in given:
        if not isinstance(name, str) or not name.strip() or not name.isprintable():
            raise InputError(f"outcomes has the name {name!r}; a name is one line of text")
        if name in RESERVED:
            raise InputError(f'the results have a "{name}" of their own; give that outcome another name')
    return {name: _outcome(name, value) for name, value in given.items()}


def _outcome(name: str, value: Any) -> Outcome:
    if isinstance(value, Mapping):
        return {str(key): _number(f"{name}_{key}", part) for key, part in value.items()}
    if isinstance(value, list):
        with suppress(TypeError, ValueError):
            spans = [(float(start), float(end)) for start, end in value]
            if all(-math.inf < start <= end < math.inf for start, end in spans):
                return [list(span) for span in spans]
    return _number(name, value)


def _number(name: str, value: Any) -> float | None:
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
    if value is not None and not isinstance(value, Real):
        raise InputError(
            f'the outcome "{name}" is of type {type(value).__name__}; give one number, or None if there is '
            'none. solution("x", 10), solution.scalars["T"] and solution.parameters["price"] are numbers'
        )
    return float(value) if value is not None and math.isfinite(value) else None
