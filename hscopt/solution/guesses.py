"""Where to start without an earlier solution."""

from dataclasses import replace

import numpy as np

from hscopt.control.mesh import Mesh
from hscopt.solution.integrator import IntegrationError, Simulation
from hscopt.solution.iterate import Iterate
from hscopt.solution.problem import Problem


def declared_guess(problem: Problem, mesh: Mesh) -> Iterate:
    """The variables' declared values, with the initial conditions."""
    values = {p.name: p.guess(mesh.state_times if p.kind == "state" else mesh.times) for p in problem.stored}
    limits = problem.point_limits(None, mesh.edges[:1])[0]
    for point, level in zip(problem.points, limits[::2], strict=True):
        for name in problem.states:
            if point.equality and point.body == ("at", name, mesh.edges[0]):
                values[name][slice(1) if values[name][1:].any() else slice(None)] = level
    scalars = np.array([problem.system.free.get(leaf[1], 0.0) for leaf in problem.scalars])
    return Iterate(problem, mesh, values, scalars)


class SimulatedGuess:
    """The path that the declared controls bring about."""

    def __init__(self, problem: Problem, mesh: Mesh, width: float, tolerance: float) -> None:
        declared = self._declared = declared_guess(problem, mesh)
        initial = np.array([declared.values[name][0] for name in problem.states])
        scales = declared.scales[[problem.place[name] for name in problem.states]]
        sizes = np.r_[1e-2 * scales, np.full(problem.first_relation, np.inf)]
        edges = np.r_[mesh.edges[: -1 : max(len(mesh.edges) // 200, 1)], mesh.edges[-1]]
        self._simulation: Simulation | None
        try:
            self._simulation = Simulation(
                problem, declared.arguments, initial, edges, sizes, tolerance, width=width, budget=20_000
            )
        except IntegrationError:
            self._simulation = None

    def on(self, mesh: Mesh) -> Iterate | None:
        """The path on a mesh, unless it explodes or strays far outside its bounds."""
        if self._simulation is None:
            return None
        problem, scales = self._declared.problem, self._declared.scales
        z = self._simulation.arguments(mesh.inner_times)
        lower, upper = problem.box(mesh.inner_times)
        margin = np.maximum(scales, np.median(np.abs(z), axis=0))
        if not np.all(
            (np.abs(z) < 1e6 * np.maximum(scales, 1)) & (z > lower - margin) & (z < upper + margin)
        ):
            return None
        values = {path.name: z[:, problem.place[path.name]] for path in problem.stored}
        values |= dict(zip(problem.states, self._simulation.states(mesh.state_times).T, strict=True))
        return replace(self._declared, mesh=mesh, values=values)
