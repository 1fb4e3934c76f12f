"""The Pyomo transformation `hscopt.discretize`: derivatives, delays and integrals on one mesh."""

from contextlib import ExitStack
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression
from pyomo.dae import DerivativeVar, Integral
from pyomo.dae.misc import expand_components

from hscopt.control.delay import DelayedVar, present_delays
from hscopt.control.histories import share_inherited
from hscopt.control.lag_maps import at_points, sampled
from hscopt.control.mesh import Mesh, check_elements, scheme_named, uniform_mesh
from hscopt.control.pyomo_internals import mark_discretised
from hscopt.control.reading import read_model
from hscopt.control.rules import integrand
from hscopt.control.scratch import complete_rules, timed_components
from hscopt.control.slices import Slice, all_slices, time_set
from hscopt.control.stepwise import Stepwise
from hscopt.control.system import Path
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
        mesh = uniform_mesh(method, system.times, problem.operators, check_elements(elements, method))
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
        restater = self.restater = Restater(model, self.problem, mesh, self.slices, listed)
        for where, component in slices.items():
            if isinstance(component, Integral):
                rule, tree = integrand(component, where.others), self.system.integrals[where.name]
                terms = zip(mesh.weights.tolist(), self.points, strict=True)
                total = sum(weight * restater.inside(tree, rule(t), t) for weight, t in terms)
                where.existing(model, None).set_value(total)
            elif where.timed and isinstance(component, pyo.Var):
                restater.variable(where.name)
                if isinstance(component, DerivativeVar | DelayedVar):
                    block.add_component(where.name, self._equations(where, component, block))
            elif where.timed and component.ctype is pyo.Constraint:
                restater.constraint(where.name, block.inside)
        self._tie_idle_end(block)
        self._hold_steps(block)
        for component in list(model.component_objects((DerivativeVar, Integral))):
            plain = pyo.Var if component.ctype is DerivativeVar else pyo.Expression
            component.parent_block().reclassify_component_type(component, plain)

    def _members(self, name: str, times: list[float]) -> list[Any]:
        located = (self.slices[name].locate(self.model, time) for time in times)
        return [component[index] for component, index in located]

    def _stored(self, name: str) -> list[Any]:
        """A state on its grid, or any other variable or an Expression at the collocation points."""
        times = self.grid if self.system.paths[name].kind == "state" else self.points
        members = self._members(name, times)
        if name not in self.system.outputs:
            return members
        tree = self.system.outputs[name]
        return [self.restater.inside(tree, member, t) for member, t in zip(members, times, strict=True)]

    def _equations(self, where: Slice, component: Any, block: Any) -> Any:
        path = self.system.paths[where.name]
        stored = self._stored(path.source)
        if path.kind == "rate":
            sums = _combinations(self.mesh.operator("rate", self.mesh.times), stored)
        else:
            found = at_points(self.mesh, path.lag, self.system.paths[path.source].kind)
            if len(found.ends):
                stored += self._defined(block, f"{path.name}_moments", found.moments, stored)
            known = self._inherited(path, found.combine, found.samples)
            sums = [now + past for now, past in zip(_combinations(found.weights, stored), known, strict=True)]
            times = self.points[:: len(self.points) // 16 + 1]
            component._discretised_delays[where.others] = (
                times,
                present_delays(component, where.others, times),
            )
        members = self._members(path.name, self.points)
        return pyo.Constraint(range(len(members)), rule=lambda _, row: members[row] == sums[row])

    def _defined(self, block: Any, name: str, matrix: Any, stored: list[Any]) -> list[Any]:
        """New variables that equal matrix @ [stored, themselves]."""
        block.add_component(name, variable := pyo.Var(range(matrix.shape[0]), initialize=0))
        own = list(variable.values())
        sums = _combinations(matrix, stored + own)
        equations = pyo.Constraint(range(len(own)), rule=lambda _, row: own[row] == sums[row])
        block.add_component(f"{name}_equations", equations)
        return own

    def _inherited(self, path: Path, combine: Any, times: Any) -> list[Any]:
        """A history that is a Param stays one."""
        if (level := self.restater.constant_history(path)) is None:
            return (combine @ self.problem.inherited(path, times)).tolist()
        shares = combine @ share_inherited(path, self.system.start, self.system.end, times)
        return [share * level if share else 0 for share in shares.tolist()]

    def _tie_idle_end(self, block: Any) -> None:
        """Any variable but a state that is used at the idle end takes its polynomial's value."""
        trees, when = [point.body for point in self.problem.points], np.array([self.idle])
        block.idle_end = pyo.ConstraintList()
        for leaf in variables_of(*trees, self.system.objective or ZERO):
            if not isinstance(leaf, At) or leaf.time != self.idle or leaf.name in self.problem.states:
                continue
            path, own = self.system.paths[leaf.name], self._members(leaf.name, [self.idle])[0]
            row, past = self.mesh.operator(path.kind, when), 0.0
            if path.kind == "lag":
                row = sampled(self.mesh, path.lag, self.system.paths[path.source].kind, when, when)
                past = float(self.problem.inherited(path, when)[0])
            block.idle_end.add(own == _combinations(row, self._stored(path.source or path.name))[0] + past)

    def _hold_steps(self, block: Any) -> None:
        """Each value of a stepwise path equals the one before it, within a period."""
        block.steps = pyo.ConstraintList()
        for path in self.problem.stepped:
            values, periods = (
                self._stored(path.name),
                np.searchsorted(path.steps or (), self.mesh.inner_times),
            )
            for place in np.flatnonzero(np.diff(periods) == 0).tolist():
                block.steps.add(values[place + 1] == values[place])
        for steps in self.model.component_objects(Stepwise, active=True):
            steps.deactivate()


def _combinations(matrix: Any, items: list[Any]) -> list[Any]:
    """matrix @ items, as Pyomo expressions."""
    pairs = list(zip(matrix.data.tolist(), (items[column] for column in matrix.indices), strict=True))
    rows = [pairs[start:end] for start, end in pairwise(matrix.indptr.tolist())]
    if all(isinstance(item, VarData) for item in items):
        return [
            LinearExpression([MonomialTermExpression(pair) for pair in row]) if row else 0 for row in rows
        ]
    return [sum(factor * item for factor, item in row) for row in rows]
