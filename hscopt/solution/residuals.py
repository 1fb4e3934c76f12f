"""How far an iterate is from solving the continuous problem, between the points where it was imposed.

With the Lagrangian integrand l = cost + sum of multiplier * relation, and P = dl/dx', the delayed
maximum principle reads

    dl/du(t) + dl/du_lag(t + delay) = 0, where u is not at a bound        (Tan and Jardine, eq. 13)
    P'(t) = dl/dx(t) + dl/dx_lag(t + delay)                               (eq. 14-15)

with P given at the end by the terminal payoff and constraints, and jumping where a limit on the
states binds. The advanced terms vanish once t + delay is past the horizon, and `lagging.advanced` has them
for other kinds of delay. For a stepwise control the first condition holds as a mean over each period.
"""

from functools import cached_property
from typing import Any

import numpy as np

from hscopt.control.polynomials import gauss
from hscopt.control.trees import At, Now
from hscopt.nlp.symbolic import Array
from hscopt.solution.discounting import discount_factor
from hscopt.solution.integrator import Dynamics
from hscopt.solution.iterate import Iterate
from hscopt.solution.lagging import advanced

_TINY = 1e-300


class Residuals:
    """Each measure is relative. Those named `..._by_element` steer the refinement of the mesh."""

    def __init__(self, iterate: Iterate) -> None:
        self.iterate, self._problem, self._mesh = iterate, iterate.problem, iterate.mesh
        points, weights = gauss(len(self._mesh.scheme.points) + 1)
        self.times = self._mesh.spread(points)
        self._weights = np.outer(self._mesh.widths, weights).ravel()
        self.z = iterate.arguments(self.times)
        self._values = self._problem.running(self.z, self.times, iterate.width)
        self._multipliers = iterate.lagrangian_weights(self.times)
        self.discount = discount_factor(iterate)

    def _integrate(self, values: Array) -> Array:
        """By element, and by column if there are several."""
        weighted, count = (values.T * self._weights).T, len(self._mesh.widths)
        return weighted.reshape(count, len(values) // count, *values.shape[1:]).sum(axis=1)

    def _largest(self, values: Array) -> Array:
        count = len(self._mesh.widths)
        return values.reshape(count, values.size // count).max(axis=1, initial=0)

    @cached_property
    def state_error_by_element(self) -> Array:
        return state_errors(self.iterate, self.z)

    @cached_property
    def violation_by_element(self) -> Array:
        problem, z, values = self._problem, self.z, self._values
        if problem.following_steps:  # their polynomials are cut off at their bounds, and their equations not
            z = Dynamics(problem, self.iterate.width).complete(z, self.times)
            values = problem.running(z, self.times, self.iterate.width)
        return self._largest(violations(self.iterate, z, self.times, values))

    @cached_property
    def objective_size(self) -> float:
        """What errors in the objective are measured by; not zero where gains and losses cancel."""
        flows = np.nan_to_num(self._values[:, 0], posinf=0, neginf=0)
        running, rest = self._weights @ np.abs(flows), abs(self.iterate.objective - self._weights @ flows)
        bend = self._weights @ np.nan_to_num(self._slopes[2], posinf=0) @ self.iterate.scales**2
        return float(max(running + rest, 1e-4 * min(bend, 1e4 * (running + rest) + 1), _TINY))

    @cached_property
    def _objective_errors(self) -> tuple[Array, Array]:
        """By element: the Lagrangian's quadrature error, and the gain left to better controls."""
        problem, mesh, first = self._problem, self._mesh, self._problem.first_relation
        exact = np.einsum("ij,ij->i", self._values[:, :first], self._multipliers[:, :first])
        if problem.equations:
            sides = problem.limits(None, self.times)[:, [2 * index for index in problem.equations]]
            places = [first + index for index in problem.equations]
            exact += np.einsum("ij,ij->i", self._values[:, places] - sides, self._multipliers[:, places])
        nodal = self.iterate.running_values[:, :first]
        summed = (
            (nodal @ self._multipliers[0, :first] * mesh.weights).reshape(len(mesh.widths), -1).sum(axis=1)
        )
        places, gradient, relative, room = self._stationarity
        curvature, scales = self._slopes[2][:, places], self.iterate.scales[places]
        step = np.minimum(np.minimum(gradient / (curvature + _TINY), room), 10 * relative * scales)
        gain = ((gradient - curvature * step / 2) * step).sum(axis=1)
        # Where a control's polynomial leaves the model's domain, all of the element's share is in doubt.
        error = self._integrate(exact) - summed
        error = np.where(np.isfinite(error), error, np.abs(summed))
        shares = self._integrate(self.discount(self.times))
        most = np.abs(summed) + self.objective_size * shares / shares.sum()  # a slope may be infinite
        return error, np.minimum(np.nan_to_num(self._integrate(gain)), most)

    @property
    def quadrature_error(self) -> float:
        """The part of the objective's error that does not lie in the controls."""
        return float(np.abs(self._objective_errors[0]).sum()) / self.objective_size

    @property
    def gain_left(self) -> float:
        """The part that better controls could gain."""
        return float(self._objective_errors[1].sum()) / self.objective_size

    @property
    def objective_error(self) -> float:
        error, gain = self._objective_errors
        return float(abs(error.sum()) + gain.sum()) / self.objective_size

    @property
    def objective_error_by_element(self) -> Array:
        error, gain = self._objective_errors
        return (np.abs(error) + gain) / self.objective_size

    def _pull(self, z: Array, times: Array, multipliers: Array) -> Array:
        """dl/dz, the size of the terms in it, and d2l/dz2, each by time and slot."""
        formulas = self._problem.running
        width = self.iterate.width
        kernel = formulas.kernel_at(width)
        rows, columns = kernel.hessian_pattern
        diagonal = np.abs(
            kernel.hessian(z, formulas.constants(times, width), multipliers)[:, rows == columns]
        )
        curvature = np.zeros(z.shape)
        curvature[:, rows[rows == columns]] = np.fmin(diagonal, 1e100)
        return np.array([*formulas.pulls(z, times, width, multipliers), curvature])

    @cached_property
    def _slopes(self) -> Array:
        """`_pull`, with each lag's advanced term added to its source."""
        problem, iterate = self._problem, self.iterate
        slopes = self._pull(self.z, self.times, self._multipliers)
        for lag in problem.operators:
            paths = [path for path in problem.lags if path.lag == lag]

            def pull(times: Array, places: Any = tuple(problem.place[path.name] for path in paths)) -> Array:
                found = self._pull(iterate.arguments(times), times, iterate.lagrangian_weights(times))
                return np.hstack(list(found[:, :, places]))

            gained = advanced(self._mesh, lag, pull, self.times).T.reshape(3, len(paths), -1)
            gained[1:] = np.abs(gained[1:])
            for number, path in enumerate(paths):
                slopes[:, :, problem.place[path.source]] += gained[:, number]
        return slopes

    @cached_property
    def _counted(self) -> Array:
        """The weight of each time in the optimality conditions: none where the path is not determined,
        or in an element where a condition on an algebraic variable puts an impulse."""
        counted = np.where(self.times <= self.iterate.determined_until, self._weights, 0)
        for leaf in self._problem.point_slots:
            if isinstance(leaf, At) and leaf.name not in self._problem.states:
                counted[self._mesh.element_of(self.times) == self._mesh.element_of(np.array([leaf.time]))] = 0
        return counted / max(counted.sum(), _TINY)

    @cached_property
    def _stationarity(self) -> tuple[list[int], Array, Array, Array]:
        """For the plain variables: their slots, |dl/du|, that relative to its terms, and the room to move."""
        problem = self._problem
        places = [problem.place[path.name] for path in problem.stored if path.kind == "plain"]
        gradient, terms, curvature = self._slopes[:, :, places] * (self._counted > 0)[:, None]
        lower, upper = (side[:, places] for side in problem.box(self.times))
        for name in problem.following_steps:
            # On a bound throughout a period it has more multipliers than it needs, and they are ragged.
            own, level = places.index(problem.place[name]), self.z[:, problem.place[name]]
            slack = np.minimum(level - lower[:, own], upper[:, own] - level)
            gradient[slack < 1e-6 * self.iterate.scales[places[own]], own] = 0
        for path in problem.stepped:
            own, periods = (
                places.index(problem.place[path.name]),
                np.searchsorted(path.steps or (), self.times),
            )
            firsts = np.flatnonzero(np.diff(periods, prepend=-1))
            for part in (gradient, terms, curvature):
                sums = np.add.reduceat(self._weights * part[:, own], firsts)
                part[:, own] = (sums / np.add.reduceat(self._weights, firsts))[periods]
            nodes = problem.box(self._mesh.inner_times, np.array([places[own]]))
            starts = np.searchsorted(
                np.searchsorted(path.steps or (), self._mesh.inner_times), periods[firsts]
            )
            lower[:, own] = np.maximum.reduceat(nodes[0][:, 0], starts)[periods]
            upper[:, own] = np.minimum.reduceat(nodes[1][:, 0], starts)[periods]
        factor = self.discount(self.times)[:, None]
        floor = 1e-3 * self.objective_size / (self._weights @ factor) / self.iterate.scales[places]
        size = terms + curvature * self.iterate.scales[places]
        # On a singular or chattering arc the terms vanish with the slope, and their ratio cannot converge.
        # So the slope is measured by no less than the terms' usual size, in current value.
        usual = np.maximum(
            np.median(size / factor, axis=0),
            self._weights @ np.minimum(terms, 1e50) / (self._weights @ factor),
        )
        size = np.maximum(size, factor * np.maximum(usual, floor))
        room = np.where(gradient > 0, self.z[:, places] - lower, upper - self.z[:, places])
        return places, np.abs(gradient), np.abs(gradient) / (size + _TINY), np.maximum(room, 0)

    def cap_loss(self, name: str, cap: float) -> float:
        """What raising a control's cap by its own size would gain at first, relatively."""
        iterate = self.iterate
        weights = iterate.lagrangian_weights(iterate.mesh.times, iterate.mesh.inner_times)
        slopes = self._pull(iterate.at_points, iterate.mesh.inner_times, weights)[0][
            :, iterate.problem.place[name]
        ]
        capped = iterate.values[name] / cap > 0.99
        return float(abs(cap * (iterate.mesh.weights * slopes)[capped].sum())) / self.objective_size

    @cached_property
    def _control_residuals(self) -> Array:
        places, _, relative, room = self._stationarity
        return np.minimum(relative, room / self.iterate.scales[places]).max(axis=1, initial=0)

    @property
    def stationarity(self) -> float:
        """The mean over time of the Hamiltonian's slope in the controls, where they could follow it."""
        return float(self._counted @ self._control_residuals)

    @property
    def stationarity_by_element(self) -> Array:
        return self._integrate(self._control_residuals) / self._mesh.widths

    @cached_property
    def _costate_gaps(self) -> tuple[Array, Array]:
        """By element and state: the residual of the adjoint equation, and the costate's size."""
        problem, iterate, mesh = self._problem, self.iterate, self._mesh
        if not problem.states:
            return np.zeros((len(mesh.widths), 1)), np.ones((len(mesh.widths), 1))
        places = [problem.place[name] for name in problem.states]
        rates = [problem.place[problem.rate_of[name]] for name in problem.states]
        steps = self._integrate(self._slopes[0][:, places])
        times, pulls = impulses(iterate)
        np.add.at(steps, np.searchsorted(mesh.edges, times - mesh.hair) - 1, pulls)
        starts = mesh.edges[:-1]
        found = np.array(
            [-problem.sign * iterate.costates[name](starts, starts + mesh.hair) for name in problem.states]
        ).T
        residuals = steps - np.diff(found, axis=0, append=0)
        factor = self.discount(starts + mesh.hair)[:, None]
        sizes = self._counted @ (self._slopes[1][:, rates] / self.discount(self.times)[:, None])
        sizes = np.maximum(sizes, 1e-2 * self.objective_size / iterate.scales[places] / factor.max())
        return residuals, np.maximum(np.abs(found), factor * sizes)

    @cached_property
    def costate_error(self) -> float:
        """The mean over time of the error that the residuals, from the end of the horizon back, leave in
        the costates. Where a state decays by itself, so does the error in its costate."""
        residuals, sizes = self._costate_gaps
        gaps, carried = residuals.copy(), np.exp(np.minimum(self._integrate(self._own_growth), 0))
        for element in range(len(gaps) - 2, -1, -1):
            gaps[element] += carried[element] * gaps[element + 1]
        return float(self._counted.reshape(len(gaps), -1).sum(axis=1) @ np.abs(gaps / sizes).max(axis=1))

    @property
    def costate_error_by_element(self) -> Array:
        gaps, sizes = self._costate_gaps
        return np.abs(gaps / sizes).max(axis=1)

    @property
    def _own_growth(self) -> Array:
        """By time and state: the derivative of the state's rate by the state, in its own equation."""
        problem, kernel = self._problem, self._problem.running.kernel_at(self.iterate.width)
        entries = kernel.jacobian(self.z, problem.running.constants(self.times, self.iterate.width))
        places = {
            pair: place for place, pair in enumerate(zip(*kernel.jacobian_pattern.tolist(), strict=True))
        }
        growth = np.zeros((len(self.times), max(len(problem.states), 1)))
        for index, name in zip(problem.equations, problem.determined, strict=True):
            path, row = problem.system.paths[name], problem.first_relation + index
            if path.kind == "rate" and (own := places.get((row, problem.place[path.source]))) is not None:
                growth[:, problem.states.index(path.source)] = (
                    -entries[:, own] / entries[:, places[row, problem.place[name]]]
                )
        return np.nan_to_num(growth, posinf=0, neginf=0)

    @cached_property
    def complementarity(self) -> float:
        """Multipliers times the slack of the limit that their sign points to, against the objective."""
        problem, iterate, mesh = self._problem, self.iterate, self._mesh
        bodies = iterate.running_values[:, problem.first_relation :]
        lower, upper = problem.bounds(mesh.inner_times)
        total = 0.0
        for index, relation in enumerate(problem.relations):
            if not relation.equality:
                mass, body = iterate.density(index).values * mesh.weights, bodies[:, index]
                slack = np.where(mass > 0, upper[:, index] - body, body - lower[:, index])
                applies = np.isfinite(lower[:, index]) | np.isfinite(upper[:, index])
                total += np.abs(mass * applies) @ np.clip(slack, 0, np.abs(body).max())
        return float(total / self.objective_size)


def state_errors(iterate: Iterate, z: Array | None = None) -> Array:
    """The error that each element adds to the states, from the defect in their equations.

    `z` has the slots at the elements' Gauss points, if they are known already.
    """
    mesh, dynamics = iterate.mesh, Dynamics(iterate.problem, iterate.width)
    points, weights = gauss(len(mesh.scheme.points) + 1)
    z = iterate.arguments(mesh.spread(points)) if z is None else z
    defect = np.abs(dynamics.complete(z, mesh.spread(points)) - z)[:, dynamics.rates]
    relative = defect / (np.abs(z[:, dynamics.states]) + 0.1 * iterate.scales[dynamics.states])
    means = weights @ relative.reshape(len(mesh.widths), len(points), len(dynamics.states))
    # The defect changes sign at each collocation point, so most of its integral cancels.
    return np.nan_to_num(0.6 / max(len(points) - 1, 3) * mesh.widths * means.max(axis=1, initial=0), nan=1.0)


def impulses(iterate: Iterate) -> tuple[Array, Array]:
    """The times after the start at which limits on the states, and terms at fixed times, pull on the
    states; and those pulls, by time and state."""
    problem, mesh = iterate.problem, iterate.mesh
    times = mesh.state_times[1:]
    pulls = np.zeros((len(times), len(problem.states)))
    if problem.on_states:
        masses = np.array([iterate.masses[index][1:] for index in problem.on_states]).T
        slopes = problem.state_formulas.pulls(
            iterate.arguments(times), times - mesh.hair, iterate.width, masses
        )
        pulls += slopes[0][:, [problem.place[name] for name in problem.states]]
    weights = np.r_[1, iterate.point_multipliers][None]
    slopes = problem.point_formulas.pulls(iterate.point_arguments(), mesh.edges[:1], iterate.width, weights)
    for leaf, pull in zip(problem.point_slots, slopes[0][0], strict=True):
        if isinstance(leaf, At):
            path = problem.system.paths[leaf.name]
            if (name := path.source if path.kind == "lag" else path.name) in problem.states:
                _, ago, shares = path.lag.rule(np.array([leaf.time]), mesh.edges)
                own = leaf.time - ago > mesh.edges[0] + mesh.hair
                rows = np.searchsorted(times, leaf.time - ago[own] - mesh.hair)
                np.add.at(pulls[:, problem.states.index(name)], rows, pull * shares[own])
    return times, pulls


def point_violations(iterate: Iterate, points: Array) -> Array:
    """How far each relation without time is broken, relative to the largest term in its body."""
    problem, now = iterate.problem, iterate.mesh.edges[:1]
    bodies, limits = problem.point_formulas(points, now)[0, 1:], problem.point_limits(None, now)[0]
    slots = [Now(leaf.name) if isinstance(leaf, At) else leaf for leaf in problem.point_slots]
    terms = np.abs(problem.point_formulas.jacobian(points, now)[0, 1:])
    sizes = (terms * iterate.scales[[problem.slots.index(slot) for slot in slots]]).max(axis=1, initial=0)
    return np.maximum(np.maximum(limits[::2] - bodies, bodies - limits[1::2]), 0) / np.where(sizes, sizes, 1)


def violations(iterate: Iterate, z: Array, times: Array, values: Array) -> Array:
    """By time and relation, how far each limit (not the equations of motion) is broken, relatively."""
    problem = iterate.problem
    bodies, (lower, upper) = values[:, problem.first_relation :], problem.bounds(times)
    excess = np.maximum(np.maximum(lower - bodies, bodies - upper), 0) / iterate.relation_sizes
    excess[:, problem.equations] = 0
    return np.nan_to_num(excess, nan=1.0)
