"""A Problem on a Mesh as a Program.

This is the discretisation of `hscopt.discretize`, from the same operators, without making a Pyomo
object for each point: derivatives and lags are substituted out, and simple relations become bounds.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from hscopt.control.lag_maps import at_points, sampled
from hscopt.control.mesh import Mesh
from hscopt.control.system import Relation
from hscopt.control.trees import At, Slot, Total, Variable, op
from hscopt.nlp.kernel import kernel_of
from hscopt.nlp.program import Block, Point, Program, selection
from hscopt.nlp.symbolic import Array
from hscopt.solution.angles import unwound
from hscopt.solution.iterate import Iterate
from hscopt.solution.memory import Memory
from hscopt.solution.periods import Periods
from hscopt.solution.problem import Problem, solve_for_variable


@dataclass
class Placement:
    """Where a relation is in the program: at which of its times, in which rows or on which columns."""

    relation: Relation
    times: Array
    active: Array
    lower: Array
    upper: Array
    rows: Array | None = None
    columns: Array | None = None
    slope: Any = None


class Transcription:
    """With `soft`, limits on states stay rows, for the search for an infeasibility to bend."""

    def __init__(self, problem: Problem, mesh: Mesh, width: float = 0.0, soft: bool = False) -> None:
        self.problem, self.mesh, self.width, self._soft = problem, mesh, width, soft
        grids = [mesh.state_times if path.kind == "state" else mesh.times for path in problem.stored]
        ends = np.cumsum([0, *map(len, grids)])
        self.columns = {path.name: slice(*ends[i : i + 2]) for i, path in enumerate(problem.stored)}
        self.memory = memory = Memory(problem, mesh, self.columns, int(ends[-1]))
        self._first_scalar, self.size = memory.columns.stop, memory.columns.stop + len(problem.scalars)
        self.column_times = np.concatenate([*grids, memory.times, np.full(len(problem.scalars), -np.inf)])
        self._row_count, self._periods = (
            len(problem.integrals),
            Periods(problem, mesh, self.columns, self.size),
        )
        self.placements = self._place_relations()
        self.point_placements = self._place_points()
        self.opening_placements = [
            self._place(problem.relations[index], problem.period_starts, limits, None)
            for index, limits in self._periods.opening_limits().items()
        ]
        self._memory_rows = self._row_count + np.arange(len(memory.offset))
        self._row_count += len(memory.offset)
        lower, upper = np.full(self.size, -np.inf), np.full(self.size, np.inf)
        row_lower, row_upper = np.zeros(self._row_count), np.zeros(self._row_count)
        row_lower[self._memory_rows] = row_upper[self._memory_rows] = memory.offset
        for place in self.all_placements:
            if place.columns is None:
                row_lower[place.rows], row_upper[place.rows] = place.lower, place.upper
            else:
                lower[place.columns] = np.maximum(lower[place.columns], place.lower)
                upper[place.columns] = np.minimum(upper[place.columns], place.upper)
        self._own_bounds = lower, upper
        lower, upper = self._periods.tightest(self._own_bounds)
        self.program = Program(self._blocks(), lower, upper, row_lower, row_upper, self._periods.ties)

    def stacked(self, values: Iterable[Array], scalars: Array) -> Array:
        """All the columns, from those of the stored paths and the scalars."""
        x = np.concatenate([*values, np.zeros(len(self.memory.offset)), scalars])
        self.memory.fill(x)
        return x

    @property
    def all_placements(self) -> list[Placement]:
        return self.placements + self.point_placements + self.opening_placements

    def _place(
        self, relation: Relation, times: Array, limits: tuple[Array, ...], first: int | None
    ) -> Placement:
        active = np.flatnonzero(~(np.isneginf(limits[0]) & np.isposinf(limits[1])))
        place = Placement(relation, times, active, limits[0][active], limits[1][active])
        if first is None:
            place.rows = self._row_count + np.arange(len(active))
            self._row_count += len(active)
        else:
            place.columns, place.slope = first + active, limits[2][active]
        return place

    def _state_grid(self, later: bool = False) -> Array:
        """The state grid, each point a hair earlier (or later) but within the horizon."""
        mesh = self.mesh
        shifted = mesh.state_times + (mesh.hair if later else -mesh.hair)
        return np.clip(shifted, mesh.edges[0] + mesh.hair, mesh.edges[-1] - mesh.hair)

    def _place_relations(self) -> list[Placement]:
        problem, mesh = self.problem, self.mesh
        grids = {False: mesh.inner_times, True: self._state_grid(), "later": self._state_grid(later=True)}
        limits = {key: (problem.bounds(times), problem.simple_bounds(times)) for key, times in grids.items()}
        placements = []
        for index, relation in enumerate(problem.relations):
            on_states = index in problem.on_states
            hard = relation.bound or (relation.equality and relation.always)
            simple = index in problem.simple and (not self._soft or (hard and not on_states))

            def read(key: Any, index: int = index, simple: bool = simple) -> tuple[Array, ...]:
                (lower, upper), bounds = limits[key]
                return bounds[index] if simple else (lower[:, index], upper[:, index])

            found = read(on_states)
            if on_states and relation.closed:
                # A state is continuous, so where a limit jumps, both its values hold.
                later = read("later")
                found = (np.maximum(found[0], later[0]), np.minimum(found[1], later[1]), *found[2:])
            if (idle := self._periods.idle.get(index)) is not None:
                found = (np.where(idle, -np.inf, found[0]), np.where(idle, np.inf, found[1]), *found[2:])
            first = self.columns[problem.simple[index].name].start if simple else None
            placements.append(
                self._place(relation, mesh.state_times if on_states else mesh.times, found, first)
            )
        return placements

    def _place_points(self) -> list[Placement]:
        problem, now = self.problem, self.mesh.edges[:1]
        limits = problem.point_limits(None, now)
        bodies = [problem.point_formulas(np.full((1, len(problem.point_slots)), v), now) for v in (0, 1)]
        placements = []
        for index, point in enumerate(problem.points):
            found: tuple[Array, ...] = (limits[:, 2 * index], limits[:, 2 * index + 1])
            leaf, first = problem.simple_points.get(index), None
            initial = isinstance(leaf, At) and leaf.time == now[0] and point.equality
            if leaf is not None and (not self._soft or initial):
                row = self._point_row(leaf)[0]
                if row.nnz == 1:
                    first = int(row.indices[0])
                    found = solve_for_variable(found[0], found[1], *(body[:, 1 + index] for body in bodies))
            when = leaf.time if isinstance(leaf, At) else np.nan
            placements.append(self._place(point, np.array([when]), found, first))
        return placements

    def _widen(self, matrix: Any, name: str) -> Any:
        """A map from one path's stored values as a map from all the columns."""
        parts = (matrix.data, matrix.indices + self.columns[name].start, matrix.indptr)
        return sparse.csr_array(parts, shape=(matrix.shape[0], self.size))

    def _scalar_rows(self, leaf: Variable, count: int) -> Any:
        return selection(np.full(count, self._first_scalar + self.problem.scalars.index(leaf)), self.size)

    def _point_row(self, leaf: Variable) -> tuple[Any, float]:
        if not isinstance(leaf, At):
            return self._scalar_rows(leaf, 1), 0.0
        paths = self.problem.system.paths
        path = paths[leaf.name]
        when = np.array([leaf.time])
        if path.kind != "lag":
            return self._widen(self.mesh.operator(path.kind, when), path.source or path.name), 0.0
        row = sampled(self.mesh, path.lag, paths[path.source].kind, when, when)
        return self._widen(row, path.source), float(self.problem.inherited(path, when)[0])

    def _running_arguments(self) -> tuple[Any, Array]:
        problem, mesh = self.problem, self.mesh
        offset = np.zeros((len(mesh.times), len(problem.slots)))
        operators = {
            kind: mesh.operator(kind, mesh.times, mesh.inner_times) for kind in ("state", "rate", "plain")
        }
        maps = []
        for place, path in enumerate(problem.paths):
            if path.name in self.memory.values:
                maps.append(selection(self.memory.values[path.name], self.size))
                continue
            if path.kind == "lag":
                found = at_points(mesh, path.lag, problem.system.paths[path.source].kind)
                matrix, offset[:, place] = (
                    found.weights,
                    found.combine @ problem.inherited(path, found.samples),
                )
            else:
                matrix = operators[path.kind]
            maps.append(self._widen(matrix, path.source or path.name))
        return _interleave(maps + [self._scalar_rows(leaf, len(offset)) for leaf in problem.scalars]), offset

    def _scatter(self, uses: int, placements: list[Placement | None], first: int) -> tuple[Array, Array]:
        targets = np.full((uses, first + len(placements)), -1)
        for output, place in enumerate(placements, first):
            if place is not None and place.rows is not None:
                targets[place.active, output] = 1 + place.rows
        return targets, np.ones(targets.shape)

    def _blocks(self) -> list[Block]:
        problem, mesh, outputs = self.problem, self.mesh, 1 + self._row_count

        def block(
            formulas: Any, gather: Any, offset: Array, times: Array, scatter: tuple[Array, Array]
        ) -> Block:
            constants = formulas.constants(times, self.width)
            return Block(
                formulas.kernel_at(self.width),
                gather,
                offset,
                constants,
                selection(scatter[0], outputs, scatter[1]),
            )

        mixed = [None if i in problem.on_states else place for i, place in enumerate(self.placements)]
        targets, factors = self._scatter(len(mesh.times), mixed, problem.first_relation)
        targets[:, : problem.first_relation] = np.arange(problem.first_relation)
        factors[:, : problem.first_relation] = mesh.weights[:, None]
        blocks = [block(problem.running, *self._running_arguments(), mesh.inner_times, (targets, factors))]

        for index, place in zip(problem.held_limits, self.opening_placements, strict=False):
            scatter, times = blocks[0].scatter, place.times[place.active]
            blocks[0].scatter = scatter + self._periods.opening_scatter(
                index, times, place.rows, scatter.shape
            )

        pure: list[Any] = [self.placements[index] for index in problem.on_states]
        if any(place.rows is not None for place in pure):
            count = len(mesh.state_times)
            maps = [
                self._widen(sparse.eye_array(count, format="csr"), path.name)
                if path.kind == "state"
                else sparse.csr_array((count, self.size))
                for path in problem.paths
            ]
            gather = _interleave(maps + [self._scalar_rows(leaf, count) for leaf in problem.scalars])
            offset = np.zeros((count, len(problem.slots)))
            blocks.append(
                block(
                    problem.state_formulas, gather, offset, self._state_grid(), self._scatter(count, pure, 0)
                )
            )

        targets, factors = self._scatter(1, [*self.point_placements], 1)
        if problem.point_formulas.shapes[0] != op("+"):  # the objective is more than an integral
            targets[0, 0] = 0
        if np.any(targets >= 0):
            rows = [self._point_row(leaf) for leaf in problem.point_slots]
            gather = sparse.vstack(
                [sparse.csr_array((0, self.size)), *(row for row, _ in rows)], format="csr"
            )
            offset = np.array([[value for _, value in rows]])
            blocks.append(block(problem.point_formulas, gather, offset, mesh.edges[:1], (targets, factors)))

        if problem.integrals:
            places = np.array(
                [self._first_scalar + problem.scalars.index(Total(n)) for n in problem.integrals]
            )
            blocks.append(
                linear_block(selection(places, self.size), selection(1 + np.arange(len(places)), outputs, -1))
            )
        if len(self._memory_rows):
            own = selection(np.r_[self.memory.columns], self.size)
            gaps = (own - self.memory.matrix(self.size)).tocsr()
            blocks.append(linear_block(gaps, selection(1 + self._memory_rows, outputs)))
        return blocks

    def iterate(self, x: Array, y: Array | None = None) -> Iterate:
        """The values and multipliers of a solution of the program; without `y`, of where a solver stood."""
        program = self.program
        y = np.zeros(len(program.row_lower)) if y is None else y
        unclaimed = -program.lagrangian_gradient(x, y)
        if len(steep := self._steep_ends(x)):
            # There the quadrature's last term acts as a barrier, and hides part of the bound's multiplier.
            beside = x.copy()
            beside[steep] = x[steep - 1]
            unclaimed[steep] = -program.lagrangian_gradient(beside, y)[steep]
        unclaimed = self._periods.net(unclaimed, self._own_bounds)
        # A fixed value that lies on a bound, such as an empty stock at the end, takes the multiplier.
        point_masses = [self._claim(place, unclaimed, y)[0] for place in self.point_placements]
        masses = [self._claim(place, unclaimed, y) for place in self.placements]
        values = {name: x[columns] for name, columns in self.columns.items()}
        return Iterate(
            self.problem,
            self.mesh,
            values | {name: unwound(values[name]) for name in self.problem.angles},
            x[self._first_scalar :],
            masses,
            np.array(point_masses),
            y[: len(self.problem.integrals)],
            self.width,
            float(program.values(x)[0]),
            openings=[self._claim(place, unclaimed, y) for place in self.opening_placements],
        )

    def _claim(self, place: Placement, unclaimed: Array, y: Array) -> Array:
        """A relation's multipliers. A bound takes them out of `unclaimed` where it is the tightest."""
        mass = np.zeros(len(place.times))
        if place.columns is None:
            mass[place.active] = y[place.rows]
            return mass
        push = unclaimed[place.columns]
        limit = np.where(push > 0, self.program.upper[place.columns], self.program.lower[place.columns])
        mine = np.isfinite(limit) & (np.where(push > 0, place.upper, place.lower) == limit)
        mass[place.active[mine]] = push[mine] / place.slope[mine]
        unclaimed[place.columns[mine]] = 0
        return mass

    def _steep_ends(self, x: Array) -> Array:
        """The last columns of the states that end where the model is infinitely steep, as k^0.3 is at 0."""
        problem, times = self.problem, self.mesh.inner_times[-2:]
        ends = np.array([self.columns[name].stop - 1 for name in problem.states], dtype=int)
        empty = x[ends] - self.program.lower[ends] < 0.05 * (x[ends - 1] - self.program.lower[ends])
        if not empty.any() or len(times) < 2:
            return ends[:0]
        block, slots = self.program.blocks[0], [problem.place[name] for name in problem.states]
        slopes = np.abs(problem.running.jacobian(block.arguments(x)[-2:], times, self.width))[:, :, slots]
        return ends[empty & ~np.all(slopes[1] <= 3 * slopes[0].max(axis=0), axis=0)]

    def point(self, known: Iterate) -> Point:
        """An iterate on any mesh as a point of the program, with its multipliers if they fit."""
        same_mesh = (
            np.array_equal(known.mesh.edges, self.mesh.edges) and known.mesh.scheme == self.mesh.scheme
        )
        values = (
            known.values[name] if same_mesh else known.curve(name)(self.column_times[at])
            for name, at in self.columns.items()
        )
        x = self.stacked(values, known.scalars)
        for name in () if same_mesh else self.columns.keys() - set(self.problem.states):
            # A polynomial may overshoot to a bound at which the model is not defined: go half the way.
            at, nodes = self.columns[name], known.values[name].reshape(len(known.mesh.widths), -1)
            nodes = nodes[known.mesh.element_of(self.mesh.inner_times)]
            low, high = self.program.lower[at] + nodes.min(axis=1), self.program.upper[at] + nodes.max(axis=1)
            x[at] = np.clip(x[at], low / 2, np.maximum(high, low) / 2)
        for path in self.problem.stepped:
            x[self.columns[path.name]] = self.mesh.period_means(path.steps, x[self.columns[path.name]])
        x = np.clip(x, self.program.lower, np.maximum(self.program.upper, self.program.lower))
        self.memory.fill(x)
        if not known.masses or known.problem.structure != self.problem.structure:
            return Point(x)
        y, z = np.zeros(self._row_count), np.zeros(self.size)
        y[: len(known.integral_multipliers)] = known.integral_multipliers
        masses = known.all_masses
        if [len(mass) for mass in known.openings] != [len(place.times) for place in self.opening_placements]:
            masses = masses[: len(self.placements) + len(self.point_placements)]
        for index, (place, mass) in enumerate(zip(self.all_placements, masses, strict=False)):
            if index < len(self.placements) and not same_mesh:
                mass = known.masses_on(index, self.mesh, self.mesh.times)
            if place.columns is None:
                y[place.rows] = mass[place.active]
            else:
                z[place.columns] += mass[place.active] * place.slope
        if len(self._memory_rows):
            y[self._memory_rows] = self.memory.multipliers(self.program.lagrangian_gradient(x, y))
        return Point(x, y, z)


def _interleave(maps: list[Any]) -> Any:
    """One matrix whose rows run through the slots for one time after another."""
    count = maps[0].shape[0]
    order = (np.arange(count)[:, None] + count * np.arange(len(maps))).ravel()
    return sparse.vstack(maps, format="csr")[order]


def linear_block(gather: Any, scatter: Any) -> Block:
    """The block that adds scatter.T @ gather @ x."""
    uses = gather.shape[0]
    return Block(kernel_of((Slot("z", 0),), 1, 0), gather, np.zeros((uses, 1)), np.zeros((uses, 0)), scatter)
