"""Choosing meshes: a first one, and a finer one from an iterate's residuals."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hscopt.control.lags import Spread, echoes
from hscopt.control.mesh import RADAU, Mesh, Scheme, uniform_mesh
from hscopt.control.polynomials import hair
from hscopt.control.trees import Leaf, Now, Variable, variables_of
from hscopt.nlp.symbolic import Array
from hscopt.solution.discounting import discount_factor
from hscopt.solution.iterate import Iterate
from hscopt.solution.problem import Problem
from hscopt.solution.residuals import Residuals
from hscopt.solution.settings import Settings
from hscopt.solution.switches import all_switches

_FIRST_ELEMENTS, _FIRST_LONG_ELEMENTS, _COARSE_ELEMENTS = 64, 20, 16
_FIRST_STEPS, _MOST_ECHOES = 2000, 1000


@dataclass(frozen=True, eq=False)
class Layout:
    """A grid that is refined by halving, so that it looks the same a delay later, and the switches."""

    grid: Array
    scheme: Scheme
    switches: tuple[float, ...] = ()
    # The size that it had when it was first handed on to a similar problem. Grids only grow, so one that has
    # grown much since then is dropped.
    inherited: int = 0

    @classmethod
    def first(cls, problem: Problem, settings: Settings, scheme: Scheme | None = None) -> "Layout":
        start, end, scheme = problem.system.start, problem.system.end, scheme or settings.scheme
        if settings.elements or settings.scheme.order == 1:
            return cls(np.linspace(start, end, (settings.elements or _FIRST_STEPS) + 1), scheme)
        step = (end - start) / (_FIRST_ELEMENTS if len(scheme.points) < 5 else _FIRST_LONG_ELEMENTS)
        if problem.delays and problem.delays[0] > step / 2:
            step = problem.delays[0] / 2 ** max(round(math.log2(problem.delays[0] / step)), 0)
        return cls(np.r_[np.arange(start, end - step / 3, step), end], scheme)

    @classmethod
    def coarse(cls, guess: Iterate) -> "Layout":
        """For the search: some of the first grid's edges, closer together where the years count for more."""
        grid = cls.first(guess.problem, Settings()).grid
        weights = np.diff(grid) * discount_factor(guess)((grid[1:] + grid[:-1]) / 2) ** 0.25
        shares = np.floor(np.r_[0, np.cumsum(weights)] / weights.sum() * _COARSE_ELEMENTS + 1e-6)
        return cls(np.union1d(grid[np.diff(shares, prepend=-1) > 0], grid[-1]), RADAU)

    def mesh(self, problem: Problem, settings: Settings) -> Mesh:
        if settings.elements or settings.scheme.order == 1:
            return uniform_mesh(settings.scheme, problem.system.times, problem.operators, len(self.grid) - 1)
        return self.graded(problem)

    def graded(self, problem: Problem) -> Mesh:
        """The grid, giving way to the times at which the solution has kinks.

        A kink in the states echoes forward by each delay, and one in the costates backward.
        """
        times, lags = problem.system.times, problem.operators
        start, end = times[0], times[-1]
        causes = [*times[:-1], *self.switches]
        generations = max(len(self.scheme.points) - 2, 2)  # each is smoother than the last by one derivative
        backward = []
        if problem.system.objective:
            backward = echoes([end], lags, 2, (start, end), back=True)
            backward += echoes(self.switches, lags, 1, (start, end), back=True)
        lasting = []
        if _echoes_unsmoothed(problem):
            lasting += echoes(causes, lags, _MOST_ECHOES, (start, end))[:_MOST_ECHOES]
            if problem.system.objective:
                lasting += echoes(times[1:], lags, _MOST_ECHOES, (start, end), back=True)[:_MOST_ECHOES]
        marks, spacing = np.array(times), np.diff(self.grid)
        for group, share in (
            (self.switches, 1e-3),
            (echoes(causes, lags, generations, (start, end)), 1e-2),
            (lasting, 1e-4),
            (backward, 0.05),
        ):
            for time in group:
                local = spacing[min(int(np.searchsorted(self.grid, time, "right")) - 1, len(spacing) - 1)]
                if np.abs(marks - time).min() > max(share * local, 1e3 * hair(start, end)):
                    marks = np.append(marks, time)
        marks.sort()
        inner = self.grid[1:-1]
        after = np.searchsorted(marks, inner)
        clearance = np.minimum(marks[after] - inner, inner - marks[after - 1])
        kept = inner[clearance > 0.3 * np.minimum(spacing[:-1], spacing[1:])]
        return Mesh(self.scheme, np.union1d(marks, kept))

    def of_three_points(self, problem: Problem, settings: Settings) -> "Layout":
        first = Layout.first(problem, settings, RADAU).grid
        own = self.grid[np.abs(self.grid[:, None] - first).min(axis=1) > 1e3 * hair(first[0], first[-1])]
        return replace(self, grid=np.union1d(first, own), scheme=RADAU)

    def finer(self, mesh: Mesh, factors: Array) -> "Layout":
        """The grid halved until each element of `mesh` is narrower by its factor."""
        wanted = np.where(factors > 1, mesh.widths / np.clip(factors, 1, 8), np.inf)
        grid, smallest = self.grid, 1e4 * mesh.hair
        if not np.isfinite(wanted).any():
            return self
        for _ in range(12):
            widths, limit = np.diff(grid), np.full(len(grid) - 1, np.inf)
            for point in (0.02, 0.5, 0.98):
                np.minimum.at(limit, np.searchsorted(grid, mesh.spread([point])) - 1, wanted)
                limit = np.minimum(limit, wanted[mesh.element_of(grid[:-1] + point * widths)])
            limit[1:], limit[:-1] = (
                np.minimum(limit[1:], 4.1 * widths[:-1]),
                np.minimum(limit[:-1], 4.1 * widths[1:]),
            )
            split = (widths > limit) & (widths > smallest)
            if not split.any():
                break
            grid = np.union1d(grid, (grid[:-1] + widths / 2)[split])
        return replace(self, grid=grid)


def accuracy_factors(
    residuals: Residuals, settings: Settings, caution: float, width: float, settled: bool
) -> Array:
    """By how much each element should shrink for the checks to pass. `caution` tightens every target, and
    `width` is the next rounding of kinks. An objective that has `settled` needs no margin."""
    iterate, mesh = residuals.iterate, residuals.iterate.mesh
    path, optimality = settings.path_limit / caution, settings.optimality_limit / caution
    count = len(mesh.scheme.points)
    factors = np.maximum(
        state_factors(residuals.state_error_by_element, path, count),
        _shrink(residuals.violation_by_element, path / 2, 2),
    )
    errors, target = residuals.objective_error_by_element, settings.tol / caution / (1 if settled else 2)
    if residuals.objective_error > target or errors.sum() > 4 * target:
        # The cheapest way to reach the target gives every element the same error.
        share = (target / 2 / (errors ** (1 / (2 * count))).sum()) ** (2 * count / (2 * count - 1))
        factors = np.maximum(factors, _shrink(errors, 2 * share, 2 * count))
    for mean, errors in _optimality_errors(residuals):
        if mean > 0.8 * optimality:
            factors = np.maximum(
                factors, _shrink(errors, min(optimality, errors.max()) / 2, max(count - 2, 3))
            )
    if width > 0:
        distances = iterate.problem.running.kinks(iterate.arguments(mesh.edges), mesh.edges)
        nearest = np.where(
            distances[1:] * distances[:-1] < 0, 0, np.minimum(abs(distances[1:]), abs(distances[:-1]))
        )
        change = np.abs(np.diff(distances, axis=0)) / (1.5 * width + nearest / 3)
        # A control that rests on its kink is noisy there, and in a sliver the solver would leave it astray.
        room = mesh.widths / (mesh.edges[-1] - mesh.edges[0]) / 1e-4
        factors = np.maximum(factors, np.minimum(change.max(axis=1, initial=0), room))
    return factors


def shape_factors(
    residuals: Residuals, settings: Settings, caution: float, singular: tuple[str, ...]
) -> Array:
    """By how much each element should shrink for the controls to be right there, and not only on average."""
    iterate, mesh = residuals.iterate, residuals.iterate.mesh
    span, optimality = mesh.edges[-1] - mesh.edges[0], settings.optimality_limit / caution
    factors, limit = (
        np.zeros(len(mesh.widths)),
        np.where(mesh.widths > span * optimality, 2 * optimality, np.inf),
    )
    for _, errors in _optimality_errors(residuals):
        factors = np.maximum(factors, _shrink(errors, limit, max(len(mesh.scheme.points) - 2, 3)))
    for name in singular:
        # Resolve the quick turns by which a singular control joins its bounds.
        values = iterate.values[name].reshape(len(mesh.widths), -1)
        may_jump = np.isin(mesh.edges[:-1], iterate.problem.system.times)
        before = np.where(may_jump, values[:, 0], np.roll(values[:, -1], 1))
        change = np.ptp(np.c_[before, values], axis=1) / iterate.scales[iterate.problem.place[name]]
        factors = np.maximum(factors, (mesh.widths > span / 1000) * np.minimum(change / 0.03, 3.9))
    return factors


def _optimality_errors(residuals: Residuals) -> list[tuple[float, Array]]:
    """Of the maximum principle's two conditions: the mean error, and that in each element that counts."""
    iterate = residuals.iterate
    if not iterate.problem.controls or residuals.quadrature_error > 1e-3:
        return []  # while the path itself is that rough, these errors are everywhere and point nowhere
    counted = iterate.mesh.edges[:-1] < iterate.determined_until
    return [
        (residuals.stationarity, residuals.stationarity_by_element * counted),
        (residuals.costate_error, residuals.costate_error_by_element * counted),
    ]


def state_factors(errors: Array, path_limit: float, count: int) -> Array:
    """Once a mesh must change, elements that only just pass are refined too, which saves passes."""
    return _shrink(errors, path_limit / (8 if errors.max() > path_limit / 2 else 2), max(count - 1, 4))


def marching_factors(residuals: Residuals, path_limit: float) -> Array:
    """An error that lingers in the coarsest elements moves on by a delay each time one of them is
    halved, so all of them are."""
    mesh = residuals.iterate.mesh
    coarsest = mesh.widths > 0.7 * mesh.widths.max()
    factors = state_factors(residuals.state_error_by_element, path_limit, len(mesh.scheme.points))
    return 1.9 * coarsest * np.any(factors[coarsest] > 1)


def switch_factors(mesh: Mesh, layout: Layout, settings: Settings, halvings: int) -> Array:
    """The objective hardly depends on the time of a switch, but users do: keep the elements near it small."""
    width = (
        (mesh.edges[-1] - mesh.edges[0])
        * settings.tol ** (1 / (len(mesh.scheme.points) + 1))
        / 8
        / 2**halvings
    )
    switches = np.array([*layout.switches, np.inf])[:, None]
    distance = np.maximum(np.maximum(mesh.edges[:-1] - switches, switches - mesh.edges[1:]), 0).min(axis=0)
    return mesh.widths / (width + distance)


def _shrink(errors: Array, limit: float | Array, order: int) -> Array:
    return np.where(errors > limit, 1.1 * (errors / limit) ** (1 / order), 0)


def moved_switches(layout: Layout, residuals: Residuals, settings: Settings, passes: int) -> Layout:
    """The layout with the iterate's switches, unless it already has them closely enough.

    Where a control creeps off its limit the solver's own tolerance blurs the time, so what counts as
    close widens with the passes made.
    """
    mesh = residuals.iterate.mesh
    slack = settings.optimality_limit * (mesh.edges[-1] - mesh.edges[0]) / 100 * 2 ** max(passes - 2, 0)
    found, known = all_switches(residuals.iterate), np.array([*layout.switches, np.inf])
    times = np.array([switch.time for switch in found])
    gradual = np.array([switch.slope < np.inf and len(mesh.scheme.points) > 3 for switch in found], bool)
    # An edge just before a control meets or leaves its limit gradually costs only the square of the gap. One
    # just after it bends the polynomial of a whole element. So on long elements the edge is put early.
    slopes = np.array([switch.slope for switch in found])
    cut_short = np.where(
        [switch.releases for switch in found], np.inf, settings.optimality_limit / 5 / slopes
    )
    room = np.minimum(np.sqrt(settings.tol * np.ptp(mesh.edges) / 10 / slopes), cut_short)
    room = np.clip(room, slack, 20 * slack)
    wanted = np.where(gradual, np.maximum(times - room / 2, mesh.edges[0]), times)
    nearest = known[np.abs(known[:, None] - wanted).argmin(axis=0)]
    misses = np.abs(nearest - wanted) / np.where(gradual, room / 2, slack)
    if np.all(misses < 1):
        return layout
    return replace(layout, switches=tuple(np.where(misses < 0.5, nearest, wanted).tolist()))


def _echoes_unsmoothed(problem: Problem) -> bool:
    """Whether a path without a rate is set by its own past, as a cobweb's price is, and so jumps for ever."""
    lags = {Now(path.name): Now(path.source) for path in problem.lags if not isinstance(path.lag, Spread)}
    reads: dict[Leaf, set[Variable]] = {
        Now(name): set(variables_of(problem.relations[index].body)) - {Now(name)}
        for index, name in zip(problem.equations, problem.determined, strict=True)
    }
    reads.update({lag: {source} for lag, source in lags.items()})
    for lag, source in lags.items():
        reached: list[Leaf] = [source]
        for leaf in reached:  # grows; a state ends the chain, as integration smooths
            reached += [other for other in reads.get(leaf, ()) if other not in reached]
        if lag in reached:
            return True
    return False
