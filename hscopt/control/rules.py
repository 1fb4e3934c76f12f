"""Between its listed times a model is known only by its rules, so they must tell the whole story.

Pyomo calls a rule once for each listed time, as the component is declared. We call it again after `build`
has finished, and would miss whatever was done to the members in between.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.initializer import Initializer

from hscopt.control.slices import Slice, time_position, with_time, without_time
from hscopt.control.tracing import Rule, rule_of, split_numbers
from hscopt.control.trees import Tree, Unsupported
from hscopt.errors import InputError

_CHANGED = (
    "its rule no longer gives what it gave when it was declared. Either a member was changed afterwards "
    "(make the change in the rule), or the rule reads a Python variable that has changed since, such as a "
    "loop's (index the component by a Set instead), or it draws random numbers (draw them beforehand)"
)


def integrand_of(integral: Any, others: tuple[Any, ...]) -> Rule:
    """The function of time under an Integral, which Pyomo keeps only inside its trapezoid sum."""
    rule = integral._rule._fcn.__globals__["rule"]
    return lambda t: rule(integral.parent_block(), *others[: integral.loc], t, *others[integral.loc :])


def member_rule(model: Any, where: Slice) -> Rule:
    """The function of time that gives a Constraint's or an Expression's members."""

    def rule(time: Any) -> Any:
        component, index = where.locate(model, time)
        if where.in_timed_block:
            return component[index].expr if component is not None and index in component else None
        return rule_of(component)(component.parent_block(), index)

    return rule


def alike(first: Tree | None, second: Tree | None) -> bool:
    """Whether two trees differ by no more than rounding."""
    (shape, numbers), (other, others) = split_numbers(first), split_numbers(second)
    return shape == other and np.allclose(numbers, others, rtol=1e-7, atol=0, equal_nan=True)


def has_replacements(model: Any) -> bool:
    """Whether a component was deleted. Its successor is meant to stand in every rule that uses the name."""
    return any(item is None for block in model.block_data_objects() for item, _ in block._decl_order)


def renew_members(model: Any, slices: list[tuple[Slice, Any]], times: list[float]) -> None:
    """After a replacement, give the Constraints and Expressions at the listed times what their rules say."""
    for where, component in slices:
        if component.ctype in (pyo.Constraint, pyo.Expression) and where.timed and not where.in_timed_block:
            if component._rule is None or component._rule.contains_indices():
                continue
            for time in times:
                if (index := where.locate(model, time)[1]) in component._data and component[index].active:
                    result = component._rule(component.parent_block(), index)
                    if result is not pyo.Constraint.Skip:
                        component[index].set_value(result)


def require_same(declared: Tree | None, again: Tree | None) -> None:
    if declared != again and not alike(declared, again):
        raise Unsupported(_CHANGED)


def interpolate_tables(model: Any, time: Any) -> list[str]:
    """Give each Param that is a table over the listed times a rule, linear between them; name these."""
    names = []
    for table in model.component_objects(pyo.Param):
        position = time_position(table)
        if position is None or _follows_rule(table):
            continue
        missing = [index for index in table.index_set() if index not in table._data]
        if missing:
            raise InputError(
                f"Param {table.name} has values at some listed times but not at {missing[0]}; "
                "give it a value at every one, or a rule of t"
            )
        columns = {
            others: [pyo.value(table[with_time(others, position, t)]) for t in time]
            for others in {without_time(index, position) for index in table.index_set()}
        }
        varies = any(len(set(column)) > 1 for column in columns.values())
        if varies and len(time) == 2:
            raise InputError(
                f"Param {table.name} has values only at t = {time.first():g} and {time.last():g}, since a "
                f"loop over {time.name} sees only its listed times; give it a rule, as in "
                "initialize=lambda m, t: ..., or list the data's times in ContinuousSet(initialize=[...])"
            )
        table._rule = Initializer(_interpolation(tuple(time), columns, position))
        names += [table.name] * varies
    return names


def _interpolation(times: Any, columns: dict[Any, list[float]], position: int) -> Callable[..., float]:
    return lambda _, *index: float(
        np.interp(float(index[position]), times, columns[without_time(index, position)])
    )


def _follows_rule(table: Any) -> bool:
    try:
        rule = rule_of(table)
    except Unsupported:
        return False
    block = table.parent_block()
    follows = all(pyo.value(table[index]) == pyo.value(rule(block, index)) for index in list(table._data))
    if not follows and not rule.constant() and rule is table._rule:
        if getattr(getattr(rule, "_fcn", None), "__module__", "") == __name__:
            return False  # a table that has been edited since we last read it
        if not has_replacements(table.model()):
            raise InputError(f"Param {table.name}: {_CHANGED}")
        return True
    return follows
