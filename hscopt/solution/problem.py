"""A System made ready to solve: which variable plays which part, and its compiled formulas."""

import hashlib
from functools import cached_property

import numpy as np
from scipy.optimize import linear_sum_assignment

from hscopt.control.system import Path, Relation, System
from hscopt.control.trees import Tree, linear_terms, variables_of
from hscopt.errors import InputError
from hscopt.nlp.symbolic import Array
from hscopt.solution.formulas import Formulas


class Problem:
    """Always a minimisation: `sign` times the model's objective.

    The variables at one time are `slots`: the paths, then the scalars (variables without time, and
    integrals that are more than a term of the objective). `running` gives from them the objective's
    integrand, the integrands of those integrals, and the body of every relation.
    """

    def __init__(self, system: System) -> None:
        self.system, self.sign, self.notes = system, system.sign, list(system.notes)
        self.relations = system.relations
        cost, rest = self._split_objective()
        self.cost = cost
        self._find_variables(cost, rest)
        self._assign_roles()
        self.points = [point for point in system.points if self._is_imposed(point)]
        self._check_posed(rest)

        integrands = [system.integrals[name] for name in self.integrals]
        self.first_relation = 1 + len(integrands)
        self.running = Formulas([cost, *integrands, *(r.body for r in self.relations)], self.slots)
        self.limits = Formulas(side for r in self.relations for side in (r.lower, r.upper))
        self.on_states = [i for i, r in enumerate(self.relations) if self._kinds(r.body) <= {"state"}]
        self.state_formulas = Formulas([self.relations[i].body for i in self.on_states], self.slots)
        self.point_slots = variables_of(rest, *(point.body for point in self.points))
        self.point_formulas = Formulas([rest, *(point.body for point in self.points)], self.point_slots)
        self.point_limits = Formulas(side for r in self.points for side in (r.lower, r.upper))
        # A relation that is linear in one stored variable is only a bound on it.
        self.simple = {i: leaf for i, r in enumerate(self.relations) if (leaf := self._sole_variable(r))}
        self.simple_points = {i: leaf for i, r in enumerate(self.points) if (leaf := self._sole_variable(r))}

    def _split_objective(self) -> tuple[Tree, Tree]:
        """The objective as the integral of one tree, plus another."""
        cost, rest = [], []
        if self.system.objective is not None:
            for factor, term in linear_terms(self.system.objective, ("num", self.sign)):
                if term[0] == "integral":
                    cost.append(("*", factor, self.system.integrals[term[1]]))
                else:
                    rest.append(("*", factor, term))
        return ("+", *cost), ("+", *rest)

    def _find_variables(self, cost: Tree, rest: Tree) -> None:
        system = self.system
        stated = [r.body for r in (*system.relations, *system.points) if not r.bound]
        used = variables_of(cost, rest, *stated)
        for leaf in used:  # grows as integrals bring in their own variables
            if leaf[0] == "integral":
                used += [inner for inner in variables_of(system.integrals[leaf[1]]) if inner not in used]
        names = {leaf[1] for leaf in used if leaf[0] in ("path", "at")}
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
        self.integrals = [leaf[1] for leaf in used if leaf[0] == "integral"]
        self.scalars = [leaf for leaf in used if leaf[0] in ("free", "integral")]
        self.slots: list[Tree] = [("path", path.name) for path in self.paths] + self.scalars
        self.place = {path.name: place for place, path in enumerate(self.paths)}
        self.relations = [r for r in system.relations if set(variables_of(r.body)) <= set(self.slots)]
        self.states = [path.name for path in self.paths if path.kind == "state"]
        self.stored = [path for path in self.paths if path.kind in ("state", "plain")]
        self.lags = [path for path in self.paths if path.kind == "lag"]
        self.delays = sorted({path.delay for path in self.lags if 0 < path.delay < system.end - system.start})
        self.rate_of = {path.source: path.name for path in self.paths if path.kind == "rate"}

    def _assign_roles(self) -> None:
        """Match each equation with the rate or algebraic variable it determines; the rest are controls."""
        unknowns = [path for path in self.paths if path.kind in ("rate", "plain")]
        equations = [i for i, r in enumerate(self.relations) if r.equality and r.always]
        bounded = {r.body[1] for r in self.relations if r.bound and not r.equality}
        absent = 1e6
        costs = np.full((len(equations), len(unknowns)), absent)
        for row, index in enumerate(equations):
            body = self.relations[index].body
            present, explicit = variables_of(body), [term for _, term in linear_terms(body)]
            for place, path in enumerate(unknowns):
                leaf = ("path", path.name)
                if leaf in present:
                    awkward = (leaf not in explicit) * 4 + (path.name in bounded) * 2 + (leaf != explicit[0])
                    costs[row, place] = awkward + (0 if path.kind == "rate" else 100)
        pairs = [pair for pair in zip(*linear_sum_assignment(costs), strict=True) if costs[pair] < absent]
        self.equations = [equations[row] for row, _ in pairs]
        self.determined = [unknowns[place].name for _, place in pairs]
        self.controls = [path.name for path in unknowns if path.name not in self.determined]

    def _is_imposed(self, point: Relation) -> bool:
        leaves = variables_of(point.body)
        if any(leaf not in self.scalars if leaf[0] != "at" else leaf[1] not in self.place for leaf in leaves):
            return False
        for leaf in leaves:
            if leaf[0] == "at" and leaf[1] in self.controls:
                if len(leaves) > 1 or leaf[2] != self.system.start:
                    raise InputError(
                        f"{point.label} sets the control {leaf[1]} at the single time {leaf[2]:g}, which "
                        "has no effect in continuous time; index the constraint by time, with a rule of t"
                    )
                self.notes.append(f"Left out: {point.label}. A control's value at one instant has no effect.")
                return False
        return True

    def _check_posed(self, rest: Tree) -> None:
        for leaf in variables_of(rest):
            if leaf[0] == "at" and leaf[1] in self.controls:
                raise InputError(
                    f"the objective uses the control {leaf[1]} at the single time {leaf[2]:g}; "
                    "a sum over m.t sees only the listed times, so use an Integral"
                )
        anchored = {leaf[1] for point in self.points for leaf in variables_of(point.body) if leaf[0] == "at"}
        conditions = sum(point.equality for point in self.points)
        moved = [name for name in self.states if self.rate_of[name] in self.determined]
        for name in moved:
            if name not in anchored and conditions < len(moved) + len(self.scalars) - len(self.integrals):
                raise InputError(
                    f"the state {name} has no initial condition; fix its value at the start, as in "
                    f"m.x[{self.system.start:g}].fix(VALUE), or bound it there if it is to be chosen"
                )
        self._note_what_is_open(moved, rest)
        chosen = (
            self.controls
            or [leaf[1] for leaf in self.scalars if leaf[0] == "free"][max(conditions - len(moved), 0) :]
        )
        if self.system.objective is None and chosen:
            raise InputError(
                f"the model has no objective, and nothing determines {', '.join(chosen)}; "
                "add m.objective = pyo.Objective(expr=...)"
            )

    def _note_what_is_open(self, moved: list[str], rest: Tree) -> None:
        """Say so where a model is sound but looks as if it was meant to ask for more."""
        system, times = self.system, dict[str, set[float]]()
        for point in self.points:
            for leaf in variables_of(point.body):
                if leaf[0] == "at":
                    times.setdefault(leaf[1], set()).add(leaf[2])
        at_start = {name for name, known in times.items() if system.start in known}
        if system.objective is not None and at_start <= set(self.states):
            self.notes += [
                f"{name} has no initial condition, so its value at t = {system.start:g} is the solver's."
                for name in moved
                if name not in at_start
            ]
        if {system.start, system.end} <= {leaf[2] for leaf in variables_of(rest) if leaf[0] == "at"}:
            self.notes.append(
                "The objective has terms at single times. For a total over time, use an Integral."
            )
        limited: dict[Tree, set[float]] = {}
        for point in self.points:
            leaves = [leaf for leaf in variables_of(point.body) if leaf[0] == "at"]
            if not point.equality and len({leaf[2] for leaf in leaves}) == 1:
                limited.setdefault(tuple(leaf[1] for leaf in leaves), set()).add(leaves[0][2])
        self.notes += [
            f"{' and '.join(names)}: a limit holds at {len(known)} single times only, not between them. "
            "To have it hold throughout, write a Constraint indexed by time."
            for names, known in limited.items()
            if {system.start, system.end} <= known
        ]

    def _kinds(self, tree: Tree) -> set[str]:
        return {self.system.paths[leaf[1]].kind for leaf in variables_of(tree) if leaf[0] in ("path", "at")}

    def _sole_variable(self, relation: Relation) -> Tree | None:
        leaves = variables_of(relation.body)
        terms = [term for _, term in linear_terms(relation.body) if variables_of(term)]
        if len(leaves) != 1 or any(term != leaves[0] for term in terms):
            return None
        kinds = self._kinds(leaves[0])
        allowed = {"path": ({"state"}, {"plain"}), "at": ({"state"},)}.get(leaves[0][0])
        if leaves[0][0] != "path" and relation in self.relations:
            return None
        return leaves[0] if allowed is None or kinds in allowed else None

    def bounds(self, times: Array) -> tuple[Array, Array]:
        """The lower and upper limit of each relation (columns); infinite outside its window."""
        limits = self.limits(None, times)
        lower, upper = limits[:, 0::2].copy(), limits[:, 1::2].copy()
        for index, relation in enumerate(self.relations):
            if not relation.always:
                outside = (times <= relation.window[0]) | (times > relation.window[1])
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

    def box(self, times: Array) -> tuple[Array, Array]:
        """The bounds of each slot (columns) at the given times."""
        if self._stepwise_box is None:
            return self._box(times)
        steps, lower, upper = self._stepwise_box
        at = np.searchsorted(steps, times)
        return lower[at], upper[at]

    @cached_property
    def _stepwise_box(self) -> tuple[Array, Array, Array] | None:
        """Where bounds change only as their windows open and close: those times, and the box up to each."""
        if any(part.sampled or part.timed for part in (self.limits, self._simple_formulas)):
            return None
        steps = np.unique([*(end for index in self.simple for end in self.relations[index].window), np.inf])
        return steps, *self._box(np.clip(steps, -1e300, 1e300))

    def _box(self, times: Array) -> tuple[Array, Array]:
        lower, upper = (np.full((len(times), len(self.slots)), side) for side in (-np.inf, np.inf))
        for index, (low, high, _) in self.simple_bounds(times).items():
            place = self.place[self.simple[index][1]]
            lower[:, place], upper[:, place] = (
                np.maximum(lower[:, place], low),
                np.minimum(upper[:, place], high),
            )
        return lower, upper

    @property
    def has_kinks(self) -> bool:
        return self.running.has_kinks or self.point_formulas.has_kinks

    @cached_property
    def structure(self) -> tuple[object, ...]:
        """Equal for two problems that differ only in their numbers."""
        return (tuple(self.slots), self.running.shapes, self.point_formulas.shapes)

    @cached_property
    def fingerprint(self) -> str | None:
        """Equal for two problems with the same solution; None if Python functions make that unknowable."""
        formulas = (self.running, self.limits, self.point_formulas, self.point_limits)
        histories = [getattr(lag.history, "fingerprint", lag.history) for lag in self.lags]
        if any(item.sampled for item in formulas) or any(map(callable, histories)):
            return None
        times = np.array(self.system.times)
        facts = (
            [(item.shapes, item.numbers.tolist()) for item in formulas],
            [
                (path.name, path.kind, path.source, path.delay, path.guess(times).tolist())
                for path in self.paths
            ],
            [(relation.window, relation.closed) for relation in self.relations],
            (histories, self.point_slots, self.system.times, self.system.free),
        )
        return hashlib.sha256(repr(facts).encode()).hexdigest()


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
