"""The Pyomo transformation `hscopt.discretize`: derivatives, delays and integrals on one mesh."""

from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression
from pyomo.dae import DerivativeVar, Integral
from pyomo.dae.misc import expand_components

from hscopt.control.delay import DelayedVar
from hscopt.control.jumps import Jumps
from hscopt.control.mesh import Mesh, check_elements, scheme_named, uniform_mesh
from hscopt.control.reading import read_model
from hscopt.control.rules import integrand_of
from hscopt.control.slices import Slice, all_slices, time_set
from hscopt.control.system import System
from hscopt.control.trees import variables_of
from hscopt.errors import InputError


def discretize(model: Any, scheme: str = "radau", elements: int = 200, edges: Any = None) -> Any:
    """Turn a Pyomo.DAE model into an ordinary Pyomo model, in place, and return it.

    The mesh has `elements` equal elements, with an edge on every time at which the model changes, or
    else the given `edges`. The new equations are in the block `discretization`. The work is linear in
    the mesh. `TransformationFactory("hscopt.discretize")` does the same.
    """
    method, system = scheme_named(scheme), read_model(model)
    if edges is None:
        delays = [path.delay for path in system.paths.values()]
        mesh = uniform_mesh(method, system.times, delays, check_elements(elements, method))
    else:
        mesh = Mesh(method, np.union1d(np.asarray(edges, dtype=float), system.times))
        check_elements(len(mesh.widths), method)
        if mesh.edges[0] < system.start or not mesh.edges[-1] <= system.end:
            raise InputError(f"the edges must lie within the horizon, {system.start:g} to {system.end:g}")
    _Discretizer(model, system, mesh).apply()
    return model


@pyo.TransformationFactory.register("hscopt.discretize", doc="Discretise derivatives, delays and integrals")
class _Transformation(pyo.Transformation):
    def _apply_to(self, model: Any, **options: Any) -> None:
        discretize(model, **options)


class _Discretizer:
    def __init__(self, model: Any, system: System, mesh: Mesh) -> None:
        self.model, self.system, self.mesh = model, system, mesh
        self.time = time_set(model)
        self.grid: list[float] = mesh.state_times.tolist()
        self.points: list[float] = mesh.times.tolist()
        # The one end of the horizon that is no collocation point.
        self.idle = self.grid[0] if self.grid[0] != self.points[0] else self.grid[-1]

    def apply(self) -> None:
        slices = list(all_slices(self.model, self.time.last()))
        self.variables = {where.name: where for where, _ in slices if where.name in self.system.paths}
        switched_off = [where for where, item in slices if self._is_switched_off(where, item)]
        edits = {name: self._edit(where) for name, where in self.variables.items()}
        self.time.update(self.grid)
        self.time.set_changed(True)
        self.time._fe = self.mesh.edges.tolist()
        self.time.get_discretization_info().update(
            scheme=f"hscopt {self.mesh.scheme.name}",
            nfe=len(self.mesh.widths),
            ncp=len(self.mesh.scheme.points),
        )
        expand_components(self.model)
        for name, edit in edits.items():
            self._carry_over(name, edit)
        for where in switched_off:
            for member in self._existing(where, self.grid):
                member.deactivate()
        block = self.model.discretization = pyo.Block()
        jumps = Jumps(self.model, self.system, self.mesh, self.variables)
        block.inside = pyo.ConstraintList(doc="constraints at a jump, as they are inside the element")
        for where, component in slices:
            if isinstance(component, Integral):
                rule = integrand_of(component, where.others)
                inside = jumps.inside(rule)
                terms = zip(self.mesh.weights.tolist(), self.points, strict=True)
                total = sum(w * (inside[t] if t in inside else rule(t)) for w, t in terms)
                component[where.locate(self.model, None)[1]].set_value(total)
            elif isinstance(component, DerivativeVar | DelayedVar):
                block.add_component(where.name, self._equations(where, component))
            elif where.timed and component.ctype is pyo.Constraint:
                self._release_idle_end(where)
                if where not in switched_off:
                    jumps.restate(where, block.inside)
        jumps.move_bounds()
        self._tie_idle_end(block)
        for component in list(self.model.component_objects((DerivativeVar, Integral))):
            plain = pyo.Var if component.ctype is DerivativeVar else pyo.Expression
            component.parent_block().reclassify_component_type(component, plain)

    def _members(self, name: str, times: list[float]) -> list[Any]:
        located = (self.variables[name].locate(self.model, time) for time in times)
        return [component[index] for component, index in located]

    def _existing(self, where: Slice, times: list[float]) -> list[Any]:
        located = (where.locate(self.model, time) for time in times)
        return [owner[index] for owner, index in located if owner is not None and index in owner]

    def _is_switched_off(self, where: Slice, component: Any) -> bool:
        if not where.timed or component.ctype is not pyo.Constraint:
            return False
        members = self._existing(where, list(self.time))
        return bool(members) and not any(member.active for member in members)

    def _edit(self, where: Slice) -> tuple[Any, ...]:
        """The bounds and the fixed value that a variable has at every listed time."""
        members = self._members(where.name, list(self.time))
        rule = where.locate(self.model, self.idle)[0]._rule_bounds
        varying = where.in_timed_block or (rule is not None and not rule.constant())
        shared = [len({getattr(member, side) for member in members}) == 1 for side in ("lb", "ub")]
        fixed = self.system.paths[where.name].kind != "state" and all(member.fixed for member in members)
        return members[0], *(side and not varying for side in shared), fixed

    def _carry_over(self, name: str, edit: tuple[Any, ...]) -> None:
        first, lower, upper, fixed = edit
        guesses = self.system.paths[name].guess(self.mesh.state_times).tolist()
        for member, guess in zip(self._members(name, self.grid), guesses, strict=True):
            if lower:
                member.lower = first.lower
            if upper:
                member.upper = first.upper
            if fixed:
                member.fix(first.value)
            elif member.value is None:
                member.set_value(guess, skip_validation=True)

    def _equations(self, where: Slice, component: Any) -> Any:
        path = self.system.paths[where.name]
        kind = self.system.paths[path.source].kind
        stored = self._members(path.source, self.grid if kind == "state" else self.points)
        times = self.points
        if path.kind == "rate":
            if any(("at", path.name, self.idle) in variables_of(point.body) for point in self.system.points):
                times = [*times, self.idle]
            sums = _combinations(self.mesh.operator("rate", np.array(times)), stored)
        else:
            present, before, past = self.mesh.lag(kind, path.delay)
            history = component._history_of(where.others)
            known = path.past(past).tolist() if callable(path.history) else [history] * len(past)
            parts = zip(_combinations(present, stored), _combinations(before, known, False), strict=True)
            sums = [now + earlier for now, earlier in parts]
            component._discretised_delays[where.others] = path.delay
        members = self._members(path.name, times)
        return pyo.Constraint(range(len(times)), rule=lambda _, row: members[row] == sums[row])

    def _release_idle_end(self, where: Slice) -> None:
        """At the idle end only the states mean anything, so only constraints on them alone hold there."""
        if any(point.name == f"{where.name} at t = {self.idle:g}" for point in self.system.points):
            return
        bodies = [relation.body for relation in self.system.relations if relation.name == where.name]
        kinds = {self.system.paths[leaf[1]].kind for leaf in variables_of(*bodies) if leaf[0] == "path"}
        if kinds - {"state"}:
            for member in self._existing(where, [self.idle]):
                member.deactivate()

    def _tie_idle_end(self, block: Any) -> None:
        """A control or algebraic variable that is used at the idle end takes its polynomial's value."""
        trees = [point.body for point in self.system.points if not point.bound]
        block.idle_end = pyo.ConstraintList()
        for leaf in variables_of(*trees, self.system.objective or ("t",)):
            if leaf[0] == "at" and leaf[2] == self.idle and self.system.paths[leaf[1]].kind == "plain":
                row = self.mesh.operator("plain", np.array([self.idle]))
                value = _combinations(row, self._members(leaf[1], self.points))[0]
                block.idle_end.add(self._members(leaf[1], [self.idle])[0] == value)


def _combinations(matrix: Any, items: list[Any], variables: bool = True) -> list[Any]:
    """matrix @ items, as Pyomo expressions."""
    pairs = list(zip(matrix.data.tolist(), (items[column] for column in matrix.indices), strict=True))
    rows = [pairs[start:end] for start, end in pairwise(matrix.indptr.tolist())]
    if variables:
        return [
            LinearExpression([MonomialTermExpression(pair) for pair in row]) if row else 0 for row in rows
        ]
    return [sum(factor * item for factor, item in row) for row in rows]
