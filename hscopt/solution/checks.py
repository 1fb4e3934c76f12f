"""The checks that every solution carries."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hscopt.control.polynomials import gauss
from hscopt.control.trees import Total
from hscopt.nlp.symbolic import Array
from hscopt.solution.integrator import IntegrationError, Simulation
from hscopt.solution.iterate import Iterate
from hscopt.solution.residuals import Residuals, point_violations, violations
from hscopt.solution.settings import Settings

Amount = Callable[[float, float], float]  # of a flow, between two times


@dataclass(frozen=True)
class Check:
    value: float
    limit: float
    detail: str

    @property
    def passed(self) -> bool:
        return bool(self.value <= self.limit)

    def as_json(self) -> dict[str, object]:
        return {"passed": self.passed, "value": float(self.value), "limit": self.limit, "detail": self.detail}


def run_checks(residuals: Residuals, settings: Settings, rounding_loss: float = 0.0) -> dict[str, Check]:
    iterate, problem = residuals.iterate, residuals.iterate.problem
    checks = _resimulation(residuals, settings)
    if problem.system.objective is None:
        return checks
    checks["discretisation"] = Check(
        residuals.objective_error, settings.tol, "estimated relative error of the objective"
    )
    limit = settings.optimality_limit
    checks["stationarity"] = Check(
        residuals.stationarity, limit, "maximum principle: mean slope of the Hamiltonian in the free controls"
    )
    checks["costate"] = Check(
        residuals.costate_error,
        limit,
        "maximum principle: mean residual of the costate equations, with advanced terms",
    )
    checks["complementarity"] = Check(
        residuals.complementarity,
        settings.path_limit,
        "maximum principle: multipliers on limits that do not bind",
    )
    if iterate.width > 0:
        detail = "estimated relative loss of objective from rounding its kinks"
        checks["smoothing"] = Check(rounding_loss, min(10 * settings.tol, settings.path_limit), detail)
    return checks


def integrate(function: Callable[[Array], Array], edges: Array, tolerance: float = 1e-10) -> Array:
    """The integral of each column of `function`, by Gauss rules that are halved at kinks and jumps."""
    points, weights = gauss(4)
    # The ends are sampled too: a kink just inside one is invisible to both Gauss rules.
    probes = np.r_[points / 2, (1 + points) / 2, 1e-7, 1 - 1e-7]
    to_ends = np.vander([1e-7, 1 - 1e-7], 8) @ np.linalg.inv(np.vander(probes[:8], 8))
    left, width, total, allowed = edges[:-1], np.diff(edges), 0.0, np.zeros(1)
    for depth in range(30):
        values = function((left[:, None] + width[:, None] * probes).ravel()).reshape(
            len(left), len(probes), -1
        )
        parts = np.einsum("j,ijk->ik", np.r_[weights, weights] / 2, values[:, :8]) * width[:, None]
        errors = (
            np.abs(np.einsum("ej,ijk->iek", to_ends, values[:, :8]) - values[:, 8:]).sum(axis=1)
            * width[:, None]
        )
        # Every probe counts towards the size: the function may be zero at all the Gauss points.
        size = width @ np.abs(values).max(axis=1)
        allowed = np.maximum(allowed, 100 * tolerance * size)
        again = (errors > allowed).any(axis=1) & (depth < 29) & (len(left) < 100_000 + 4 * len(edges))
        total = total + parts[~again].sum(axis=0)
        if not again.any():
            break
        width = np.repeat(width[again] / 4, 4)
        left = np.repeat(left[again], 4) + width * np.tile(np.arange(4), again.sum())
    return np.asarray(total)


def amount_of(iterate: Iterate, flow: Callable[[Array], Array]) -> Amount:
    """The integral of a flow (one column), over the part of any span that the mesh covers."""

    def amount(start: float, end: float) -> float:
        edges = np.unique(np.clip(iterate.mesh.edges, start, end))
        return float(integrate(flow, edges)[0]) if len(edges) > 1 else 0.0

    return amount


def exact_objective(iterate: Iterate) -> float:
    """The objective as minimised, with kinks exact."""
    if iterate.width == 0:
        return iterate.objective
    problem, edges = iterate.problem, iterate.mesh.edges
    running = integrate(lambda t: problem.running(iterate.arguments(t), t)[:, :1], edges)[0]
    return float(running + problem.point_formulas(iterate.point_arguments(), edges[:1])[0, 0])


def _resimulation(residuals: Residuals, settings: Settings) -> dict[str, Check]:
    iterate, problem, limit = residuals.iterate, residuals.iterate.problem, settings.path_limit
    times = np.r_[residuals.times, iterate.mesh.edges[-1] - iterate.mesh.hair]
    claimed = iterate.arguments(times)
    compared = [problem.place[name] for name in problem.states]
    compared += [problem.place[lag.source] for lag in problem.lags if lag.source in problem.determined]

    def gaps(simulation: Simulation) -> tuple[Array, Array]:
        z = simulation.arguments(times)
        return z, np.nan_to_num(np.abs(z - claimed)[:, compared] / iterate.scales[compared], nan=np.inf)

    note = ""
    try:
        try:
            simulation = _simulate(residuals, settings)
            z, gap = gaps(simulation)
            failure = None
        except IntegrationError as error:
            failure = error
        if failure or gap.max(initial=0) > limit:
            restarts = _restarts(residuals)
            if len(restarts):
                simulation = _simulate(residuals, settings, restarts)
                z, gap = gaps(simulation)
                note = f"; the dynamics are unstable, so it restarts {len(restarts)} times"
            elif failure:
                raise failure
    except IntegrationError as error:
        return {"resimulation_states": Check(np.inf, limit, f"re-simulation failed: {error}")}

    detail = "largest relative gap between the states and their re-simulation"
    if gap.size:
        row, worst = np.unravel_index(gap.argmax(), gap.shape)
        detail += f" ({problem.paths[compared[worst]].name} at t = {times[row]:.4g})"
    checks = {"resimulation_states": Check(gap.max(initial=0), limit, detail + note)}

    points = simulation.point_arguments(iterate.point_arguments())
    at_points = problem.point_formulas(points, times[:1])[0]
    if problem.system.objective is not None:
        difference = (
            abs(simulation.totals[0] + at_points[0] - exact_objective(iterate)) / residuals.objective_size
        )
        detail = "relative gap between the objective and its re-simulation"
        checks["resimulation_objective"] = Check(difference, min(10 * settings.tol, limit), detail)
    checks["constraints"] = _constraints(iterate, z, times, points, limit)
    return checks


def _simulate(residuals: Residuals, settings: Settings, restarts: Array | tuple[()] = ()) -> Simulation:
    iterate, problem = residuals.iterate, residuals.iterate.problem
    scales = iterate.scales[[problem.place[name] for name in problem.states]]
    initial = np.array([iterate.values[name][0] for name in problem.states])
    totals = [max(abs(iterate.scalars[problem.scalars.index(Total(n))]), 1e-6) for n in problem.integrals]
    sizes = np.r_[1e-2 * scales, 0.1 * max(residuals.objective_size, 1e-12), totals]
    tolerance = min(settings.tol / 10, 1e-6)
    edges = iterate.mesh.edges
    return Simulation(problem, iterate.arguments, initial, edges, sizes, tolerance, restarts, near=True)


def _restarts(residuals: Residuals) -> Array:
    """Where the states' own dynamics magnify any error a thousandfold, no integrator can follow the
    path unaided: the times at which to start afresh, from how fast the linearised equations grow."""
    iterate, problem = residuals.iterate, residuals.iterate.problem
    if not problem.states:
        return np.zeros(0)
    slopes = np.nan_to_num(problem.running.jacobian(residuals.z, residuals.times))
    slopes = slopes[:, [problem.first_relation + index for index in problem.equations]]
    states = slopes[:, :, [problem.place[name] for name in problem.states]]
    for lag in problem.lags:
        if lag.source in problem.states:  # slow growth is the same with or without the delay
            states[:, :, problem.states.index(lag.source)] += slopes[:, :, problem.place[lag.name]]
    solved = -np.linalg.pinv(slopes[:, :, [problem.place[name] for name in problem.determined]]) @ states
    matrix = np.zeros((len(solved), len(problem.states), len(problem.states)))
    for row, name in enumerate(problem.states):
        if problem.rate_of[name] in problem.determined:
            matrix[:, row] = solved[:, problem.determined.index(problem.rate_of[name])]
    rates = np.linalg.eigvals(matrix).real.max(axis=1)
    growth = np.cumsum(rates * np.gradient(residuals.times))
    if (growth - np.minimum.accumulate(growth)).max() < np.log(1e3):
        return np.zeros(0)
    start, end = problem.system.start, problem.system.end
    count = int(np.ceil(np.maximum(rates, 0) @ np.gradient(residuals.times) / np.log(10)))
    return np.linspace(start, end, min(count, len(iterate.mesh.widths)) + 1)[1:-1]


def _constraints(iterate: Iterate, z: Array, times: Array, points: Array, limit: float) -> Check:
    problem = iterate.problem
    excess = violations(iterate, z, times, problem.running(z, times))
    worst = [
        (excess[row, index], f"{problem.relations[index].label} at t = {times[row]:.4g}")
        for index, row in enumerate(excess.argmax(axis=0))
    ]
    worst += zip(point_violations(iterate, points), (point.label for point in problem.points), strict=True)
    value, where = max(worst, default=(0.0, ""))
    detail = "largest relative violation of a constraint in the re-simulation, between the nodes too"
    return Check(value, limit, detail + (f" ({where})" if value > 1e-9 else ""))
