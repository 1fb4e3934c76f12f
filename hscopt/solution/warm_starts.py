"""What the solutions of similar models give the next one: its solution, or a start near it."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from hscopt.control.mesh import Mesh
from hscopt.control.system import System
from hscopt.control.trees import Free, Parameter, nodes, with_parameters
from hscopt.nlp.symbolic import Array
from hscopt.solution.discounting import discount_factor
from hscopt.solution.iterate import Aids, Iterate
from hscopt.solution.problem import Problem
from hscopt.solution.refinement import Layout
from hscopt.solution.solution import Solution
from hscopt.solution.work import Work

# A path in a few numbers. For each state and free scalar: its size, and then its values.
Outline = dict[str, list[float]]
_OUTLINE_TIMES = 16


def outlines(solution: Solution) -> list[Outline]:
    """Of each optimum, best first, at times that divide the discounted horizon evenly."""
    best = solution.iterate
    problem, mesh = best.problem, best.mesh
    weights = mesh.weights * discount_factor(best)(mesh.inner_times)
    shares = (np.cumsum(weights) - weights / 2) / weights.sum()
    times = np.interp((np.arange(_OUTLINE_TIMES) + 0.5) / _OUTLINE_TIMES, shares, mesh.inner_times)
    places = {name: problem.place[name] for name in problem.states or problem.controls}
    free = [leaf for leaf in problem.scalars if isinstance(leaf, Free)]
    places |= {
        leaf.name: problem.slots.index(leaf) for leaf in free if leaf.name not in solution.undetermined
    }
    found = []
    for optimum in solution.optima:
        rows = np.vstack([optimum.iterate.scales, optimum.iterate.arguments(times)])
        found.append({name: [float(f"{v:.4g}") for v in rows[:, place]] for name, place in places.items()})
    return found


def gap(first: Outline, second: Outline) -> float:
    """The largest mean difference in any variable that both have, relative to its size."""
    pairs = ((np.array(first[name]), np.array(second[name])) for name in first.keys() & second.keys())
    return max((float(np.abs(a - b)[1:].mean() / max(a[0], b[0])) for a, b in pairs), default=0.0)


@dataclass(frozen=True)
class Packed:
    """As much of a solution as a start needs, in a form that can go to another process."""

    system: System
    mesh: Mesh
    values: dict[str, Array]
    scalars: Array
    aids: Aids
    layout: Layout

    @classmethod
    def of(cls, solution: Solution) -> "Packed":
        found, mesh = solution.iterate, Mesh(solution.mesh.scheme, solution.mesh.edges)
        return cls(solution.system, mesh, found.values, found.scalars, found.aids, solution.layout)

    def solution(self) -> Solution:
        iterate = Iterate(Problem(self.system), self.mesh, self.values, self.scalars, aids=self.aids)
        return Solution(iterate, {}, Work(), self.layout)


def as_start(solution: Solution | None) -> Solution | None:
    """None for a solution whose kinks are still rounded, which is no help as a start."""
    return None if solution is None or solution.iterate.width else solution


def on_finer_mesh(solution: Solution) -> Solution:
    """A start that has each element divided."""
    return replace(
        solution, layout=solution.layout.finer(solution.mesh, np.full(len(solution.mesh.widths), 3.9))
    )


def revalued(solution: Solution, values: Mapping[str, float]) -> Solution | None:
    """The solution with other values of Params that it only reports; None if one could change the path."""
    problem = copy(solution.iterate.problem)
    system = problem.system
    stated = [part for r in (*system.relations, *system.points) for part in (r.body, r.lower, r.upper)]
    used = {
        node.name for tree in (problem.cost, *stated) for node in nodes(tree) if isinstance(node, Parameter)
    }
    if used & values.keys() or problem.held:
        return None
    renewed = {name: Parameter(name, value) for name, value in values.items()}
    problem.stated = problem.system = replace(
        system,
        outputs={name: with_parameters(tree, renewed) for name, tree in system.outputs.items()},
        parameters={**system.parameters, **values},
    )
    return replace(
        solution, iterate=replace(solution.iterate, problem=problem), work=Work(solution.work.solver)
    )
