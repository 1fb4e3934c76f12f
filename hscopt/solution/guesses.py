"""Where to start without an earlier solution: the declared values, with the missing ones filled in."""

from dataclasses import replace

import numpy as np

from hscopt.control.mesh import Mesh
from hscopt.control.trees import At, Total
from hscopt.nlp.symbolic import Array
from hscopt.solution.discounting import discount_factor
from hscopt.solution.integrator import Dynamics, IntegrationError, Simulation
from hscopt.solution.iterate import Iterate
from hscopt.solution.problem import Problem
from hscopt.solution.residuals import point_violations, violations

_LEVELS = 10.0 ** np.arange(-12, 15, 0.125)


def declared_guess(problem: Problem, mesh: Mesh) -> Iterate:
    """The variables' declared values, with the initial conditions."""
    values = {p.name: p.guess(mesh.state_times if p.kind == "state" else mesh.times) for p in problem.stored}
    limits = problem.point_limits(None, mesh.edges[:1])[0]
    for point, level in zip(problem.points, limits[::2], strict=True):
        for name in problem.states:
            if point.equality and point.body == At(name, mesh.edges[0]):
                values[name][slice(1) if values[name][1:].any() else slice(None)] = level
    scalars = np.array([problem.system.free.get(leaf.name, 0.0) for leaf in problem.scalars])
    return Iterate(problem, mesh, values, scalars)


def computable_guess(declared: Iterate) -> Iterate | None:
    """Where the model cannot be evaluated at the declared values, as log(c) cannot at the default of
    zero: those values with a level in place of each zero, if there is one at which it can."""
    if is_computable(declared):
        return None
    sizes = [float(np.abs(declared.values[name]).max()) for name in declared.problem.states]
    for level in (0.5, 0.01 * max(sizes, default=0.0), 10.0, 1e-3, 1e3, -0.5):
        values = {name: np.where(found == 0, level, found) for name, found in declared.values.items()}
        guess = replace(declared, values=values, scalars=np.where(declared.scalars, declared.scalars, level))
        if is_computable(guess):
            return guess
    return None


def is_computable(guess: Iterate) -> bool:
    """Whether the formulas and their derivatives are numbers at a guess."""
    problem, times = guess.problem, guess.mesh.inner_times
    pairs = (
        (problem.running, guess.at_points, times),
        (problem.point_formulas, guess.point_arguments(), times[:1]),
    )
    return all(np.isfinite(f(z, t)).all() and np.isfinite(f.jacobian(z, t)).all() for f, z, t in pairs)


def completed_guess(problem: Problem, mesh: Mesh, width: float) -> Iterate:
    """The declared values. A scalar or a control that was left at a lower bound of zero, or below its
    bound, gets a level of the right size; of several for the scalars, the one that does best."""
    declared, (lower, upper) = declared_guess(problem, mesh), problem.scalar_box
    missing = problem.is_free & (declared.scalars == 0) & (lower >= 0) & (lower < upper)
    if not missing.any():
        return _with_controls(declared)
    trials = []
    for power in range(-5, 5):
        between = np.where(
            lower > 0, lower * (upper / lower) ** ((power + 5.5) / 10), upper * 2.0 ** (power - 5)
        )
        levels = np.where(np.isfinite(upper), between, lower + 10.0**power)
        guess = _with_controls(replace(declared, scalars=np.where(missing, levels, declared.scalars)))
        trial = Trial(guess, width)
        path = trial.on(mesh)
        # Too short a horizon, or too slow a rate, leaves the states where they were, and the solver stuck.
        idle = path is not None and all(
            np.ptp(path.values[n]) < 0.1 * (abs(path.values[n][0]) or 1) for n in problem.states
        )
        trials.append((idle, round(trial.violation, 2), 0 if idle else trial.objective, abs(power), guess))
    return min(trials, key=lambda trial: trial[:4])[4]


def _with_controls(guess: Iterate) -> Iterate:
    problem, mesh = guess.problem, guess.mesh
    (lower, upper), sizes = problem.box(mesh.inner_times), np.zeros(len(problem.slots))
    for name in problem.controls:
        low, high = lower[:, problem.place[name]], upper[:, problem.place[name]]
        if name in guess.values and not guess.values[name].any() and low.min() >= 0 and (low < high).any():
            holding, telling = control_levels(guess, name)
            level = np.minimum(low + (holding or telling), (low + high) / 2)
            guess = replace(guess, values=guess.values | {name: level})
            sizes[problem.place[name]] = min(telling, (high - low).max())
    return replace(guess, usual=sizes) if sizes.any() else guess


def control_levels(guess: Iterate, name: str) -> tuple[float, float]:
    """Nearly the level of a control that holds a state still at first, or else 0; and the least level that
    would change a state by half its size within the years that count, or else 1."""
    problem, mesh = guess.problem, guess.mesh
    dynamics, times = Dynamics(problem), np.full(len(_LEVELS), mesh.inner_times[0])
    z = np.repeat(guess.at_points[:1], len(_LEVELS), axis=0)
    z[:, dynamics.states] = initial = np.array([guess.values[state][0] for state in problem.states])
    delayed = [problem.place[lag.name] for lag in problem.lags if lag.source == name]
    z[:, [problem.place[name], *delayed]] = _LEVELS[:, None]
    rates = dynamics.complete(z, times)[:, dynamics.rates]
    discount = discount_factor(guess)(mesh.inner_times)
    effects = np.abs(rates - rates[0]) * (mesh.weights @ discount / discount.max())
    telling = (effects > 0.5 * np.where(initial == 0, 1, np.abs(initial))).any(axis=1)
    turned = ((rates * rates[0] < 0) & (np.abs(rates[0]) > 1e-3 * np.abs(rates))).any(axis=1)
    holding = float(_LEVELS[turned.argmax() - 1]) if turned.any() else 0.0
    return holding, float(_LEVELS[telling.argmax()]) if telling.any() else 1.0


def positive_states(guess: Iterate) -> tuple[str, ...]:
    """The states that cannot turn negative, as far as a guess's paths show: at zero
    they do not fall, with the controls as they are or at either bound. A coarse mesh may let them."""
    problem, times = guess.problem, guess.mesh.inner_times
    dynamics, controls = Dynamics(problem), [problem.place[name] for name in problem.controls]
    box, found = problem.box(times), []
    for name, place, rate in zip(problem.states, dynamics.states, dynamics.rates, strict=True):
        z = np.array([guess.at_points] * 3)
        z[:2, :, controls] = np.clip(
            np.array(box)[:, :, controls], -1e3 * guess.scales[controls], 1e3 * guess.scales[controls]
        )
        z[:, :, place] = 0
        rising = all(np.all(dynamics.complete(part, times)[:, rate] >= 0) for part in z)
        if rising and guess.values[name][0] >= 0 and np.all(box[0][:, place] <= 0):
            found.append(name)
    return tuple(found)


class Trial:
    """The path that a guess's controls and scalars bring about, and what it is worth."""

    def __init__(self, guess: Iterate, width: float, tolerance: float = 1e-3, budget: int = 1000) -> None:
        problem, mesh = guess.problem, guess.mesh
        self.guess = guess = guess.in_steps()
        initial = np.array([guess.values[name][0] for name in problem.states])
        scales = guess.scales[[problem.place[name] for name in problem.states]]
        sizes = np.r_[1e-2 * scales, np.full(problem.first_relation, np.inf)]
        edges = np.union1d(mesh.edges[:: max(len(mesh.edges) // 200, 1)], problem.system.times)
        self._until, self.objective, self.violation = np.inf, np.inf, np.inf
        try:
            self._simulation = Simulation(
                problem, guess.arguments, initial, edges, sizes, tolerance, width=width, budget=budget
            )
            self.objective, self.violation = self._worth()
        except IntegrationError as error:
            self._simulation, self._until = error.simulation, error.until

    def _worth(self) -> tuple[float, float]:
        """The objective as minimised, and the largest relative violation of a constraint."""
        simulation, guess, problem = self._simulation, self.guess, self.guess.problem
        times, points = guess.mesh.inner_times, simulation.point_arguments(guess.point_arguments())
        z = simulation.arguments(times)
        excess = np.r_[
            violations(guess, z, times, problem.running(z, times)).ravel(), point_violations(guess, points)
        ]
        objective = simulation.totals[0] + problem.point_formulas(points, times[:1])[0, 0]
        if not np.isfinite(objective):
            return np.inf, np.inf
        return float(objective), float(np.nan_to_num(excess, nan=np.inf).max(initial=0))

    def on(self, mesh: Mesh) -> Iterate | None:
        """The path on a mesh, unless it explodes or strays far outside its bounds."""
        if self._until < np.inf:
            return None
        problem, scales = self.guess.problem, self.guess.scales
        z, (lower, upper) = self._simulation.arguments(mesh.inner_times), problem.box(mesh.inner_times)
        margin = np.maximum(scales, np.median(np.abs(z), axis=0))
        if not np.all(
            (np.abs(z) < 1e6 * np.maximum(scales, 1)) & (z > lower - margin) & (z < upper + margin)
        ):
            return None
        path = self._as_iterate(mesh, z, self._simulation.states(mesh.state_times))
        for name, total in zip(problem.integrals, self._simulation.totals[1:], strict=True):
            path.scalars[problem.scalars.index(Total(name))] = np.nan_to_num(total, posinf=0, neginf=0)
        return path

    def until_exhausted(self, mesh: Mesh) -> Iterate | None:
        """The path, at rest from when a state passes a bound. None if it explodes first."""
        problem = self.guess.problem
        places, box = [problem.place[name] for name in problem.states], problem.box(mesh.state_times)
        states = self._simulation.states(np.minimum(mesh.state_times, self._until))
        inside = np.clip(states, box[0][:, places], box[1][:, places])
        passed = np.flatnonzero((np.abs(states - inside) > 1e-3 * self.guess.scales[places]).any(axis=1))
        if len(passed) == 0:
            return self.on(mesh)
        inside[passed[0] :], resting = inside[passed[0]], mesh.times >= mesh.state_times[passed[0]]
        z = self._simulation.arguments(
            np.minimum(mesh.inner_times, mesh.state_times[max(passed[0] - 1, 0)] + mesh.hair)
        )
        z[np.ix_(resting, [problem.place[name] for name in problem.controls])] *= 1e-3
        path = self._as_iterate(mesh, np.clip(z, *problem.box(mesh.inner_times)), inside)
        return path if all(np.isfinite(values).all() for values in path.values.values()) else None

    def _as_iterate(self, mesh: Mesh, z: Array, states: Array) -> Iterate:
        problem = self.guess.problem
        values = {path.name: z[:, problem.place[path.name]] for path in problem.stored}
        values |= dict(zip(problem.states, states.T, strict=True))
        return replace(self.guess, mesh=mesh, values=values, scalars=self.guess.scalars.copy())
