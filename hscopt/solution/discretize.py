"""The Pyomo transformation `hscopt.discretize`: derivatives, delays and integrals on one mesh."""

from contextlib import ExitStack
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression
from pyomo.dae import DerivativeVar, Integral
from pyomo.dae.misc import expand_components

from hscopt.control.delay import DelayedVar
from hscopt.control.mesh import Mesh, check_elements, scheme_named, uniform_mesh
from hscopt.control.pyomo_internals import mark_discretised
from hscopt.control.reading import read_model
from hscopt.control.rules import integrand
from hscopt.control.scratch import complete_rules, timed_components
from hscopt.control.slices import Slice, all_slices, time_set
from hscopt.control.timeline import Timeline
from hscopt.control.trees import ZERO, At, variables_of
from hscopt.errors import InputError
from hscopt.inputs.formulations import explained
from hscopt.solution.problem import Problem
from hscopt.solution.restating import Restater


def discretize(
    model: Any, scheme: str = "radau", elements: int = 200, edges: Any = None, points: int | None = None
) -> Any:
    """Turn a Pyomo.DAE model into an ordinary Pyomo model, in place, and return it.

    The mesh has `elements` equal elements, with an edge on every time at which the model changes, or
    else the given `edges`. A Radau element has three `points` unless told otherwise. The new equations are
    in the block `discretization`. The work is linear in the mesh.
    `TransformationFactory("hscopt.discretize")` does the same.
    """
    method, problem = scheme_named(scheme, points), Problem(read_model(model), complete=False)
    system = problem.system
    if edges is None:
        delays = [path.delay for path in system.paths.values()]
        mesh = uniform_mesh(method, system.times, delays, check_elements(elements, method))
    else:
        given = np.unique(np.asarray(edges, dtype=float))
        timeline = Timeline(system.start, system.end, system.times)
        mesh = Mesh(
            method, np.union1d([timeline.snap(edge, exact=True) for edge in given.tolist()], system.times)
        )
        check_elements(len(mesh.widths), method)
        if mesh.edges[0] < system.start or not mesh.edges[-1] <= system.end:
            raise InputError(f"the edges must lie within the horizon, {system.start:g} to {system.end:g}")
    with explained():
        _Discretizer(model, problem, mesh).apply()
    return model


class _Discretizer:
    """Pyomo expands the components by their rules. Where the model changes or was edited, its members
    are then made to say what was read of it, so that this route and `solve_model` have one reading."""

    def __init__(self, model: Any, problem: Problem, mesh: Mesh) -> None:
        self.model, self.problem, self.system, self.mesh = model, problem, problem.system, mesh
        self.time = time_set(model)
        self.grid: list[float] = mesh.state_times.tolist()
        self.points: list[float] = mesh.times.tolist()
        # The one end of the horizon that is no collocation point.
        self.idle = self.grid[0] if self.grid[0] != self.points[0] else self.grid[-1]

    def apply(self) -> None:
        model, mesh, listed = self.model, self.mesh, list(self.time)
        complete_rules(timed_components(model), self.time, ExitStack())
        self.time.update(self.grid)
        counts = {"nfe": len(mesh.widths), "ncp": len(mesh.scheme.points)}
        mark_discretised(self.time, mesh.edges.tolist(), scheme=f"hscopt {mesh.scheme.name}", **counts)
        expand_components(model)
        slices = all_slices(model, self.time)
        self.slices = {where.name: where for where in slices}
        block = model.discretization = pyo.Block()
        block.inside = pyo.ConstraintList(doc="constraints at a jump, as they are inside the element")
        restater = Restater(model, self.problem, mesh, self.slices, listed)
        for where, component in slices.items():
            if isinstance(component, Integral):
                rule = integrand(component, where.others)
                terms = zip(mesh.weights.tolist(), self.points, strict=True)
                total = sum(weight * restater.integrand(where.name, rule(t), t) for weight, t in terms)
                where.existing(model, None).set_value(total)
            elif where.timed and isinstance(component, pyo.Var):
                restater.variable(where.name)
                if isinstance(component, DerivativeVar | DelayedVar):
                    block.add_component(where.name, self._equations(where, component, restater))
            elif where.timed and component.ctype is pyo.Constraint:
                restater.constraint(where.name, block.inside)
        self._tie_idle_end(block)
        for component in list(model.component_objects((DerivativeVar, Integral))):
            plain = pyo.Var if component.ctype is DerivativeVar else pyo.Expression
            component.parent_block().reclassify_component_type(component, plain)

    def _members(self, name: str, times: list[float]) -> list[Any]:
        located = (self.slices[name].locate(self.model, time) for time in times)
        return [component[index] for component, index in located]

    def _equations(self, where: Slice, component: Any, restater: Restater) -> Any:
        path = self.system.paths[where.name]
        kind = self.system.paths[path.source].kind
        stored = self._members(path.source, self.grid if kind == "state" else self.points)
        times = self.points
        if path.kind == "rate":
            sums = _combinations(self.mesh.operator("rate", self.mesh.times), stored)
        else:
            present, before, past = self.mesh.lag(kind, path.delay)
            known = restater.history(path, past)
            parts = zip(_combinations(present, stored), _combinations(before, known, False), strict=True)
            sums = [now + earlier for now, earlier in parts]
            component._discretised_delays[where.others] = path.delay
        members = self._members(path.name, times)
        return pyo.Constraint(range(len(times)), rule=lambda _, row: members[row] == sums[row])

    def _tie_idle_end(self, block: Any) -> None:
        """Any variable but a state that is used at the idle end takes its polynomial's value."""
        trees = [point.body for point in self.problem.points]
        block.idle_end = pyo.ConstraintList()
        for leaf in variables_of(*trees, self.system.objective or ZERO):
            if not isinstance(leaf, At) or leaf.time != self.idle or leaf.name in self.problem.states:
                continue
            path, own = self.system.paths[leaf.name], self._members(leaf.name, [self.idle])[0]
            when = np.array([self.idle - path.delay])
            if when[0] < self.system.start:
                block.idle_end.add(own == float(path.past(when)[0]))
                continue
            source = self.system.paths[path.source or path.name]
            row = self.mesh.operator(source.kind if path.kind == "lag" else path.kind, when)
            stored = self._members(source.name, self.grid if source.kind == "state" else self.points)
            block.idle_end.add(own == _combinations(row, stored)[0])


def _combinations(matrix: Any, items: list[Any], variables: bool = True) -> list[Any]:
    """matrix @ items, as Pyomo expressions."""
    pairs = list(zip(matrix.data.tolist(), (items[column] for column in matrix.indices), strict=True))
    rows = [pairs[start:end] for start, end in pairwise(matrix.indptr.tolist())]
    if variables:
        return [
            LinearExpression([MonomialTermExpression(pair) for pair in row]) if row else 0 for row in rows
        ]
    return [sum(factor * item for factor, item in row) for row in rows]
