"""Single times at which a rule says something other than just before and just after.

For a limit on the states, as in `x[t] >= (5 if t == 50 else 0)`, that is a condition of its own. Anything
else, as in `price.get(t, 1)`, has no effect in continuous time, though its author means it to have.
"""

import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from hscopt.control.tracing import Rule, Tracer
from hscopt.control.trees import VARIABLES, Tree, Unsupported
from hscopt.inputs.formulations import explained

_OPERATIONS: dict[str, Any] = {
    "+": lambda *terms: sum(terms),
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "neg": np.negative,
    "if": lambda test, then, otherwise: then if test <= 0 else otherwise,
    "max": max,
    "min": min,
    "and": max,
    **dict.fromkeys(("<=", "<", "=="), np.subtract),
}


def instants(tracer: Tracer, rule: Rule, candidates: Iterable[float]) -> dict[float, Tree]:
    """The rule's trees at those of the candidates where it stands apart from both sides."""
    offsets = tracer.hair * np.array([1, 2, -1, -2])
    around = {
        time: [near for near in (time + offsets).tolist() if tracer.start < near < tracer.end]
        for time in candidates
    }
    if not around:
        return {}
    found = {}
    with tracer.extended([*around, *sum(around.values(), [])]), explained(), np.errstate(all="ignore"):
        for time, beside in around.items():
            tree = tracer.tree(rule(time), time)
            sides = (
                [_sample(tracer.tree(rule(near), near)) for near in pair]
                for pair in zip(beside[::2], beside[1::2], strict=False)
            )
            if tree is not None and all(_is_apart(_sample(tree), *side) for side in sides):
                found[time] = tree
    return found


def no_effect(time: float) -> Unsupported:
    return Unsupported(
        f"it has a value of its own at the single time {time:g}, which has no effect in continuous time; "
        f"give it a span, as in `if {time:g} <= t < {time + 1:g}`, or look data up by `int(t)`"
    )


def _is_apart(own: Any, near: Any, further: Any) -> bool:
    if own.shape != near.shape or near.shape != further.shape:
        return own.shape != near.shape
    smooth = 1e-7 * np.fmin(np.abs(own), np.abs(near)) + 100 * np.nan_to_num(np.abs(near - further))
    return bool(np.any(np.abs(own - near) > smooth + 1e-12))


def _sample(tree: Tree | None) -> Any:
    """A tree's value at arbitrary variables. Its form will not do: Pyomo simplifies 1 * x and x + 0."""
    parts = () if tree is None else tree[1:] if tree[0] == "and" else (tree,)
    return np.array([_value(part) for part in parts], dtype=float)


def _value(tree: Tree) -> float:
    kind = tree[0]
    if kind in VARIABLES:
        return 0.3 + 0.4 * zlib.crc32(tree[1].encode()) / 2**32
    if kind in ("num", "lit", "par"):
        return tree[-1]
    if kind == "named":
        return _value(tree[2])
    operation = _OPERATIONS.get(kind) or getattr(np, kind, None) or getattr(np, "arc" + kind[1:])
    return operation(*map(_value, tree[1:]))
