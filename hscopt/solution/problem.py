"""A System made ready to solve: which variable plays which part, and its compiled formulas."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy.optimize import linear_sum_assignment

from hscopt.control.histories import inherited
from hscopt.control.identity import identity
from hscopt.control.lags import Varying
from hscopt.control.system import Path, Relation, System
from hscopt.control.trees import (
    At,
    Free,
    Now,
    Number,
    Total,
    Tree,
    Variable,
    has_time,
    linear_terms,
    op,
    variables_of,
)
from hscopt.errors import InputError
from hscopt.nlp.symbolic import Array
from hscopt.solution.angles import is_angle
from hscopt.solution.formulas import Formulas
from hscopt.solution.posing import require_posed


class Problem:
    """Always a minimisation: `sign` times the model's objective.

    The variables at one time are `slots`: the paths, then the scalars (variables without time, and
    integrals that are more than a term of the objective). `running` gives from them the objective's
    integrand, the integrands of those integrals, and the body of every relation. A model that is not
    `complete` may still be given its objective and its initial conditions. The variables on which a delay
    depends are `held` at given values: they are constants in `system`, though not as it was `stated`.
    If they are `loose`, they are constants in the delays alone.
    """

    def __init__(
        self,
        system: System,
        complete: bool = True,
        held: Mapping[str, float] | None = None,
        loose: bool = False,
    ) -> None:
        self.stated, self.held, self.loose = system, dict(held or {}), loose
        if any(isinstance(path.lag, Varying) for path in system.paths.values()):
            system = system.holding(self.held, loose)
        for name in system.chosen:
            raise InputError(
                f"a delay depends on the variable {name}, which only solve, compare, sweep and uncertainty "
                f"can choose; for anything else give it a value, as in m.{name}.fix(VALUE)"
            )
        self.system, self.sign, self.notes = system, system.sign, list(system.notes)
        self.relations = system.relations
        cost, rest = self._split_objective()
        self.cost = cost
        self._find_variables(cost, rest)
        self._assign_roles()
        self.points = [point for point in system.points if self._is_imposed(point)]
        self.notes += require_posed(self, rest, complete)

        integrands = [system.integrals[name] for name in self.integrals]
        self.first_relation = 1 + len(integrands)
        running = [cost, *integrands, *(r.body for r in self.relations)]
        self.running = Formulas(running, self.slots)
        unlagged = {path.name for path in self.stored} - {lag.source for lag in self.lags}
        self.angles = [name for name in self.controls if name in unlagged and is_angle(name, running)]
        self.limits = Formulas(side for r in self.relations for side in (r.lower, r.upper))
        self.on_states = [i for i, r in enumerate(self.relations) if self._kinds(r.body) <= {"state"}]
        self.state_formulas = Formulas([self.relations[i].body for i in self.on_states], self.slots)
        self.point_slots = variables_of(rest, *(point.body for point in self.points))
        self.point_formulas = Formulas([rest, *(point.body for point in self.points)], self.point_slots)
        self.point_limits = Formulas(side for r in self.points for side in (r.lower, r.upper))
        # A relation that is linear in one stored variable is only a bound on it.
        self.simple = {i: leaf for i, r in enumerate(self.relations) if (leaf := self._sole_variable(r))}
        self.simple_points = {i: leaf for i, r in enumerate(self.points) if (leaf := self._sole_variable(r))}

    @cached_property
    def period_starts(self) -> Array:
        return np.unique([self.system.start, *(date for path in self.stepped for date in path.steps or ())])

    @cached_property
    def following_steps(self) -> list[str]:
        """The algebraic variables whose equation has a stepwise control, and no other."""
        held, found = {path.name for path in self.stepped}, []
        for index, name in zip(self.equations, self.determined, strict=True):
            controls = {leaf.name for leaf in variables_of(self.relations[index].body)} & set(self.controls)
            if controls and controls <= held and self.system.paths[name].kind == "plain":
                found.append(name)
        return found

    @cached_property
    def held_limits(self) -> list[int]:
        """The limits that only stepwise controls can answer to. Like those on states they bind at single
        instants, and often at the first of a period."""
        held, free = {path.name for path in self.stepped}, set(self.controls)
        found = []
        for index, relation in enumerate(self.relations if held else ()):
            names = {leaf.name for leaf in variables_of(relation.body)}
            steady = names <= held and not any(map(has_time, (relation.lower, relation.body, relation.upper)))
            if not (relation.equality or steady or index in self.on_states or names & (free - held)):
                found.append(index)
        return found

    def _split_objective(self) -> tuple[Tree, Tree]:
        """The objective as the integral of one tree, plus another."""
        cost, rest = [], []
        if self.system.objective is not None:
            for factor, term in linear_terms(self.system.objective, Number(self.sign)):
                if isinstance(term, Total):
                    cost.append(op("*", factor, self.system.integrals[term.name]))
                else:
                    rest.append(op("*", factor, term))
        return op("+", *cost), op("+", *rest)

    def _find_variables(self, cost: Tree, rest: Tree) -> None:
        system = self.system
        stated = [r.body for r in (*system.relations, *system.points) if not r.bound]
        used = variables_of(cost, rest, *stated)
        for leaf in used:  # grows as integrals bring in their own variables
            if isinstance(leaf, Total):
                used += [inner for inner in variables_of(system.integrals[leaf.name]) if inner not in used]
        names = {leaf.name for leaf in used if isinstance(leaf, Now | At)}
        for name in sorted(names - system.paths.keys()):
            raise InputError(f"the variable {name} is in a block that is deactivated, or in another model")
        names |= {system.paths[name].source for name in names} - {""}
        for path in system.paths.values():
            if path.kind == "rate" and path.source in names and path.name not in names:
                raise InputError(
                    f"the derivative {path.name} appears in no constraint; "
                    f"write the equation of motion of {path.source} as a Constraint indexed by time"
                )
        self.paths: list[Path] = [path for path in system.paths.values() if path.name in names]
        if not self.paths:
            raise InputError("no variable indexed by time appears in a constraint or in the objective")
        self.integrals = [leaf.name for leaf in used if isinstance(leaf, Total)]
        self.scalars: list[Variable] = [leaf for leaf in used if isinstance(leaf, Free | Total)]
        self.is_free = np.array([isinstance(leaf, Free) for leaf in self.scalars], dtype=bool)
        self.slots: list[Variable] = [*(Now(path.name) for path in self.paths), *self.scalars]
        self.place = {path.name: place for place, path in enumerate(self.paths)}
        known = set(self.slots)
        self.relations = [r for r in system.relations if known.issuperset(variables_of(r.body))]
        self.states = [path.name for path in self.paths if path.kind == "state"]
        self.stored = [path for path in self.paths if path.kind in ("state", "plain")]
        self.lags = [path for path in self.paths if path.kind == "lag"]
        self.operators = list(dict.fromkeys(path.lag for path in self.lags))
        self.delays = sorted(
            {d for lag in self.operators for d in lag.repeats if d < system.end - system.start}
        )
        self.stepped = [path for path in self.stored if path.steps is not None]
        self.rate_of = {path.source: path.name for path in self.paths if path.kind == "rate"}

    def _assign_roles(self) -> None:
        """Match each equation with the rate or algebraic variable it determines; the rest are controls."""
        unknowns = [path for path in self.paths if path.kind in ("rate", "plain")]
        equations = [i for i, r in enumerate(self.relations) if r.equality and r.always]
        bounded = {r.body for r in self.relations if r.bound and not r.equality}
        absent = 1e6
        costs = np.full((len(equations), len(unknowns)), absent)
        for row, index in enumerate(equations):
            body = self.relations[index].body
            present, explicit = variables_of(body), [term for _, term in linear_terms(body)]
            for place, path in enumerate(unknowns):
                leaf = Now(path.name)
                if leaf in present:
                    awkward = (leaf not in explicit) * 4 + (leaf in bounded) * 2 + (leaf != explicit[0])
                    last_resort = 1e4 * (path.steps is not None)
                    costs[row, place] = awkward + (0 if path.kind == "rate" else 100) + last_resort
        pairs = [pair for pair in zip(*linear_sum_assignment(costs), strict=True) if costs[pair] < absent]
        self.equations = [equations[row] for row, _ in pairs]
        self.determined = [unknowns[place].name for _, place in pairs]
        self.controls = [path.name for path in unknowns if path.name not in self.determined]
        for name in (path.name for path in self.stepped if path.name in self.determined):
            raise InputError(
                f"{name} cannot be stepwise: the equations determine it, and no control acts on it at once; "
                "make a control stepwise, or an Expression that has one in it"
            )

    def _is_imposed(self, point: Relation) -> bool:
        leaves = variables_of(point.body)
        if any(
            leaf.name not in self.place if isinstance(leaf, At) else leaf not in self.scalars
            for leaf in leaves
        ):
            return False
        for leaf in leaves:
            if isinstance(leaf, At) and leaf.name in self.controls:
                if self.system.paths[leaf.name].steps is not None:
                    raise InputError(
                        f"{point.label} sets the stepwise {leaf.name} at the single time {leaf.time:g}; "
                        "to set a period, index the constraint by time, with a rule that skips the others"
                    )
                if len(leaves) > 1 or leaf.time != self.system.start:
                    raise InputError(
                        f"{point.label} sets the control {leaf.name} at the single time {leaf.time:g}, which "
                        "has no effect in continuous time; index the constraint by time, with a rule of t"
                    )
                self.notes.append(f"Left out: {point.label}. A control's value at one instant has no effect.")
                return False
        return True

    def _kinds(self, tree: Tree) -> set[str]:
        return {
            self.system.paths[leaf.name].kind for leaf in variables_of(tree) if isinstance(leaf, Now | At)
        }

    def _sole_variable(self, relation: Relation) -> Variable | None:
        leaves = variables_of(relation.body)
        terms = [term for _, term in linear_terms(relation.body) if variables_of(term)]
        if len(leaves) != 1 or any(term != leaves[0] for term in terms):
            return None
        kinds = self._kinds(leaves[0])
        if isinstance(leaves[0], Now):
            return leaves[0] if kinds <= {"state", "plain"} else None
        return leaves[0] if relation not in self.relations and kinds <= {"state"} else None

    def held_like(self, other: "Problem") -> "Problem":
        return Problem(self.stated, held=other.held, loose=other.loose) if other.held else self

    def inherited(self, path: Path, times: Array) -> Array:
        """What a lag's history adds to it at the times."""
        return inherited(path, self.system.start, self.system.end)(times)

    def bounds(self, times: Array) -> tuple[Array, Array]:
        """The lower and upper limit of each relation (columns); infinite outside its spans."""
        limits = self.limits(None, times)
        lower, upper = limits[:, 0::2].copy(), limits[:, 1::2].copy()
        for index, relation in enumerate(self.relations):
            if not relation.always:
                outside = ~relation.holds(times)
                lower[outside, index], upper[outside, index] = -np.inf, np.inf
        return lower, upper

    def simple_bounds(self, times: Array) -> dict[int, tuple[Array, Array, Array]]:
        """For each simple relation, the bounds that it puts on its variable, and the body's slope."""
        if not self.simple:
            return {}
        lower, upper = self.bounds(times)
        at_zero, at_one = (
            self._simple_formulas(np.full((len(times), len(self.slots)), v), times) for v in (0, 1)
        )
        return {
            index: solve_for_variable(lower[:, index], upper[:, index], at_zero[:, place], at_one[:, place])
            for place, index in enumerate(self.simple)
        }

    @cached_property
    def _simple_formulas(self) -> Formulas:
        return Formulas([self.relations[index].body for index in self.simple], self.slots)

    def box(self, times: Array, slots: Array | slice = slice(None)) -> tuple[Array, Array]:
        """The bounds of the slots (columns) at the given times."""
        if self._stepwise_box is None:
            lower, upper = self._box(times)
            return lower[:, slots], upper[:, slots]
        steps, lower, upper = self._stepwise_box
        at = steps.searchsorted(times)
        return lower[:, slots].take(at, axis=0), upper[:, slots].take(at, axis=0)

    @cached_property
    def _stepwise_box(self) -> tuple[Array, Array, Array] | None:
        """Where bounds change only as their spans open and close: those times, and the box up to each."""
        if any(part.timed for part in (self.limits, self._simple_formulas)):
            return None
        steps = np.unique(
            [*(t for index in self.simple for span in self.relations[index].spans for t in span), np.inf]
        )
        return steps, *self._box(np.clip(steps, -1e300, 1e300))

    def _box(self, times: Array) -> tuple[Array, Array]:
        lower, upper = (np.full((len(times), len(self.slots)), side) for side in (-np.inf, np.inf))
        for index, (low, high, _) in self.simple_bounds(times).items():
            place = self.place[self.simple[index].name]
            lower[:, place], upper[:, place] = (
                np.maximum(lower[:, place], low),
                np.minimum(upper[:, place], high),
            )
        return lower, upper

    @cached_property
    def scalar_box(self) -> tuple[Array, Array]:
        """The declared bounds of each of the scalars."""
        box, limits = (
            np.full((2, len(self.scalars)), [[-np.inf], [np.inf]]),
            self.point_limits(None, np.zeros(1))[0],
        )
        for point, low, high in zip(self.points, limits[::2], limits[1::2], strict=True):
            if point.body in self.scalars:
                place = self.scalars.index(point.body)
                box[:, place] = max(box[0, place], low), min(box[1, place], high)
        return box[0], box[1]

    @property
    def has_kinks(self) -> bool:
        return self.running.has_kinks or self.point_formulas.has_kinks

    @cached_property
    def structure(self) -> tuple[object, ...]:
        """Equal for two problems that differ only in their numbers."""
        return (tuple(self.slots), self.running.shapes, self.point_formulas.shapes)

    @cached_property
    def fingerprint(self) -> str:
        """Equal for two problems only if they differ in no more than what they report."""
        return identity(self.stated.without_reports())


def solve_for_variable(
    lower: Array, upper: Array, at_zero: Array, at_one: Array
) -> tuple[Array, Array, Array]:
    """The bounds on v, and the slope, for lower <= body(v) <= upper with a linear body."""
    slope = at_one - at_zero
    with np.errstate(divide="ignore", invalid="ignore"):
        first, second = (lower - at_zero) / slope, (upper - at_zero) / slope
    holds = np.where((lower <= at_zero) & (at_zero <= upper), np.inf, -np.inf)
    low = np.where(slope == 0, -holds, np.where(slope > 0, first, second))
    return low, np.where(slope == 0, holds, np.where(slope > 0, second, first)), slope
