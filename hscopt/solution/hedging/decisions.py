"""Which variables of a model are decisions, and so the same in every draw, and which follow from them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from hscopt.control.system import Path, Relation, System
from hscopt.control.trees import ZERO, At, Free, Now, Variable, linear_terms, op, variables_of
from hscopt.errors import InputError, unknown
from hscopt.nlp.symbolic import Array
from hscopt.solution.iterate import Iterate
from hscopt.solution.problem import Problem
from hscopt.solution.transcription import Transcription

_ABSENT = 1e6
_CHOSEN = " (chosen)"


def _matched(rows: Sequence[int], count: int, cost: Callable[[int, int], float]) -> dict[int, int]:
    """For as many equations as can have one, the unknown that each determines."""
    costs = np.array([[cost(row, place) for place in range(count)] for row in rows]).reshape(len(rows), count)
    pairs = zip(*linear_sum_assignment(costs), strict=True)
    return {rows[row]: int(place) for row, place in pairs if costs[row, place] < _ABSENT}


class Recast(Problem):
    """A problem in which no equation is taken to determine the variables in `named`."""

    def __init__(self, system: System, named: Sequence[str]) -> None:
        self._named = named
        super().__init__(system)

    def _assign_roles(self) -> None:
        super()._assign_roles()
        if not set(self._named) & set(self.determined):
            return
        names, usual = (
            self.controls + self.determined,
            dict(zip(self.equations, self.determined, strict=True)),
        )

        def cost(row: int, place: int) -> float:
            fits = names[place] not in self._named and Now(names[place]) in variables_of(
                self.relations[row].body
            )
            return (
                (names[place] != usual[row]) + (names[place] in self.rate_of.values()) * -10
                if fits
                else _ABSENT
            )

        pairs = _matched(self.equations, len(names), cost)
        self.determined = [names[place] for place in pairs.values()]
        self.controls = [name for name in names if name not in self.determined]
        if len(pairs) < len(usual) or (set(self.rate_of.values()) & set(usual.values()) & set(self.controls)):
            raise _not_free(self._named)


def _not_free(named: Sequence[str]) -> InputError:
    return InputError(
        f"--control: the model's equations do not leave {' and '.join(named)} free to choose; "
        "name fewer variables, or others"
    )


@dataclass(frozen=True)
class Decisions:
    """`paths` are chosen over time, and `constants` (scalars and initial states) at the start. The other
    constants follow in each draw: `implied` has them by the index of the relation that determines each."""

    named: tuple[str, ...]
    paths: tuple[str, ...]
    constants: tuple[Variable, ...]
    implied: dict[int, Variable]
    rates: tuple[str, ...]  # derivatives that are controls; each is given a variable of its own to equal
    alternatives: tuple[str, ...]  # variables that could be decisions in the place of one

    @classmethod
    def of(cls, system: System, named: Sequence[str] = ()) -> "Decisions":
        """`named` are decisions for certain; the others are what the equations leave open."""
        usual = Problem(system)
        known = [path.name for path in usual.stored if path.kind == "plain"]
        known += [leaf.name for leaf in usual.scalars if isinstance(leaf, Free)]
        for name in named:
            if name not in known and name not in usual.controls:
                raise InputError(f"--control takes a Var that is not a state: {unknown('one', name, known)}")
        problem = Recast(system, named)
        rates = tuple(name for name in problem.controls if name in problem.rate_of.values())
        constants: list[Variable] = [At(name, system.start) for name in problem.states]
        constants += [leaf for leaf in problem.scalars if isinstance(leaf, Free)]
        implied = _implied(problem, constants, named)
        if len(implied) < len(_implied(problem, constants, ())):
            raise _not_free(named)
        chosen = [leaf for leaf in constants if leaf not in implied.values()]
        ties: list[tuple[Relation, Variable]] = [
            (problem.relations[i], Now(n)) for i, n in zip(problem.equations, problem.determined, strict=True)
        ]
        ties += [(problem.points[index], leaf) for index, leaf in implied.items()]
        others = [
            leaf.name
            for relation, leaf in ties
            if leaf.name in known
            and set(map(Now, problem.controls) if isinstance(leaf, Now) else chosen)
            & {*variables_of(relation.body)}
        ]
        paths = tuple(name + _CHOSEN * (name in rates) for name in problem.controls)
        return cls(tuple(named), paths, tuple(chosen), implied, rates, tuple(others))

    @property
    def path_names(self) -> list[str]:
        """As the model calls them."""
        return [name.removesuffix(_CHOSEN) for name in self.paths]

    def problem(self, system: System, times: Sequence[float] = ()) -> Problem:
        """A draw's problem, whose controls may also jump at the given times."""
        paths = {name + _CHOSEN: Path(name + _CHOSEN, "plain") for name in self.rates}
        links = [Relation(n + _CHOSEN, ZERO, op("-", Now(n), Now(n + _CHOSEN)), ZERO) for n in self.rates]
        restated = replace(
            system,
            times=sorted({*system.times, *times}),
            paths=system.paths | paths,
            relations=system.relations + links,
        )
        return Recast(restated, self.paths)

    def adopted(self, problem: Problem, other: Iterate) -> Iterate:
        """An iterate of the model as it was written, or of another draw, as a start for `problem`."""
        rates = {name + _CHOSEN: other.at_points[:, other.problem.place[name]] for name in self.rates}
        masses = other.masses if other.problem.structure == problem.structure else []
        return replace(other, problem=problem, values=rates | other.values, masses=masses)

    def imposed(self, policy: Iterate, guess: Iterate, date: float) -> Iterate:
        """A guess with the decisions that a policy takes before a date."""
        mesh, problem = guess.mesh, guess.problem
        z, values = policy.arguments(mesh.times, mesh.inner_times), dict(guess.values)
        for name in self.paths:
            values[name] = np.where(mesh.inner_times < date, z[:, problem.place[name]], values[name])
        levels = [level_of(policy, leaf) for leaf in self.constants]
        return with_levels(replace(guess, values=values), self.constants, np.array(levels))

    def columns(self, transcription: Transcription, date: float) -> Array:
        """Those of the decisions that are taken before a date, in an order that is the same in every draw."""
        early, scalars = np.flatnonzero(transcription.mesh.inner_times < date), transcription.problem.scalars
        constants = [
            transcription.columns[leaf.name].start
            if isinstance(leaf, At)
            else transcription.size - len(scalars) + scalars.index(leaf)
            for leaf in self.constants
        ]
        paths = [transcription.columns[name].start + early for name in self.paths]
        columns = np.concatenate([*paths, np.array(constants, dtype=int)])
        return columns[transcription.program.leaders[columns] == columns]


def _implied(problem: Problem, constants: list[Variable], named: Sequence[str]) -> dict[int, Variable]:
    """A condition on a state fixes its initial value if nothing else does, or else a scalar."""
    bounded = {point.body for point in problem.points if point.bound}

    def cost(row: int, place: int) -> float:
        leaf, body = constants[place], problem.points[row].body
        present = variables_of(body)
        if isinstance(leaf, At):
            later = any(isinstance(other, At) and other.name == leaf.name for other in present)
            return 0 if leaf in present else 100 if later else _ABSENT
        explicit = [term for _, term in linear_terms(body)]
        awkward = (leaf not in explicit) * 4 + (leaf in bounded) * 2 + (leaf != explicit[0])
        return 10 + awkward if leaf in present and leaf.name not in named else _ABSENT

    rows = [index for index, point in enumerate(problem.points) if point.equality]
    return {row: constants[place] for row, place in _matched(rows, len(constants), cost).items()}


def level_of(iterate: Iterate, leaf: Variable) -> float:
    """The value of a scalar, or the initial value of a state."""
    if isinstance(leaf, At):
        return float(iterate.values[leaf.name][0])
    return float(iterate.scalars[iterate.problem.scalars.index(leaf)])


def with_levels(iterate: Iterate, leaves: Sequence[Variable], levels: Array) -> Iterate:
    values, scalars = dict(iterate.values), iterate.scalars.copy()
    for leaf, level in zip(leaves, levels, strict=True):
        if isinstance(leaf, At):
            values[leaf.name] = np.r_[level, values[leaf.name][1:]]
        else:
            scalars[iterate.problem.scalars.index(leaf)] = level
    return replace(iterate, values=values, scalars=scalars)
