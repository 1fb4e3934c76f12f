"""Data that jump on the edge of an element, in a model that `discretize` has expanded.

Pyomo calls a rule at the edge itself, where `1 if t < 10 else 2` is 2. But under Radau that point belongs
to the element that ends there. So where it matters, the rule is called again a hair inside the element.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import replace_expressions

from hscopt.control.mesh import Mesh
from hscopt.control.rules import alike, member_rule
from hscopt.control.slices import Slice, time_set
from hscopt.control.system import System
from hscopt.control.tracing import Rule, Tracer
from hscopt.control.trees import is_number, variables_of


class Jumps:
    def __init__(self, model: Any, system: System, mesh: Mesh, variables: dict[str, Slice]) -> None:
        self._model, self._system, self._variables = model, system, variables
        self._tracer = Tracer(model, time_set(model))
        marked = np.isin(mesh.times, system.times)
        self._inner = dict(zip(mesh.times[marked].tolist(), mesh.inner_times[marked].tolist(), strict=True))
        if any(where.in_timed_block for where in variables.values()):
            self._inner = {}  # such a block has no rules that could be called at another time

    def _member(self, where: Slice, time: float) -> Any:
        component, index = where.locate(self._model, time)
        return component[index]

    def inside(self, rule: Rule) -> dict[float, Any]:
        """For each edge at which the rule jumps, its result just inside, in the edge's own variables."""
        found, tree = {}, self._tracer.tree
        with self._tracer.extended(list(self._inner.values())):
            for edge, inner in self._inner.items():
                result = rule(inner)
                if not alike(tree(result, inner), tree(rule(edge), edge)):
                    found[edge] = None if tree(result, inner) is None else self._moved(result, inner, edge)
        return found

    def _moved(self, result: Any, inner: float, edge: float) -> Any:
        if isinstance(result, tuple):
            return tuple(self._moved(part, inner, edge) for part in result)
        if result is None or is_number(result):
            return result
        pairs = {id(self._member(at, inner)): self._member(at, edge) for at in self._variables.values()}
        for table in self._model.component_objects(pyo.Param):
            if table.mutable and table.is_indexed():  # its members at the inner time will be taken out
                keys = (key for key in table._data if inner in (key if isinstance(key, tuple) else (key,)))
                pairs |= {id(table[key]): table[key].value for key in keys}
        return replace_expressions(result, pairs)

    def restate(self, where: Slice, restated: Any) -> None:
        """Add a constraint to `restated` as it is inside. The edge's own member stays if it is a condition
        for that one time, or on the states alone, which are continuous."""
        if where.in_timed_block:
            return
        for edge, relation in self.inside(member_rule(self._model, where)).items():
            if relation is not None:
                restated.add(relation)
            component, index = where.locate(self._model, edge)
            single = any(point.name == f"{where.name} at t = {edge:g}" for point in self._system.points)
            if index in component and not single:
                leaves = variables_of(self._tracer.tree(component[index].expr, edge) or ("t",))
                if any(leaf[0] == "path" and self._system.paths[leaf[1]].kind != "state" for leaf in leaves):
                    component[index].deactivate()

    def move_bounds(self) -> None:
        """Where a variable has the bounds that its rule gives at an edge, give it those from inside."""
        for name, where in self._variables.items():
            for edge, inner in self._inner.items():
                component, index = where.locate(self._model, edge)
                rule, block, member = component._rule_bounds, component.parent_block(), component[index]
                if rule is None or rule.constant() or rule.contains_indices():
                    continue
                with self._tracer.extended([inner]):
                    limits = rule(block, where.locate(self._model, inner)[1])
                    inside = [limit if limit is None else pyo.value(limit) for limit in limits]
                for side, declared, limit, tighter in zip(
                    ("lower", "upper"), rule(block, index), inside, (max, min), strict=True
                ):
                    own = declared if declared is None else pyo.value(declared)
                    if own != limit and own == pyo.value(getattr(member, side), exception=False):
                        if self._system.paths[name].kind == "state":
                            limit = tighter(bound for bound in (own, limit) if bound is not None)
                        setattr(member, side, limit)
