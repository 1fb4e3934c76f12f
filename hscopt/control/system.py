"""A continuous model as plain data: all that solving, checking and printing need to know of it.

A System holds no Pyomo object and none of the user's functions, so its `repr` describes it completely.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Protocol, runtime_checkable

import numpy as np

from hscopt.control.lags import NO_LAG, Lag, Spread, Varying
from hscopt.control.pieces import Span
from hscopt.control.polynomials import Array
from hscopt.control.timeline import Timeline
from hscopt.control.trees import ZERO, Free, Number, Total, Tree, evaluate, variables_of, with_values
from hscopt.errors import InputError

NO_LOWER, NO_UPPER = Number(-np.inf), Number(np.inf)
ALWAYS: tuple[Span, ...] = ((-np.inf, np.inf),)


@runtime_checkable
class Solved(Protocol):
    """A state of an earlier Solution, which serves as a history as it is."""

    @property
    def fingerprint(self) -> str: ...

    def __call__(self, t: Any) -> Any: ...


@dataclass(frozen=True)
class Path:
    """A variable over time. A rate or a lag is that of `source`."""

    name: str
    kind: Literal["state", "rate", "lag", "plain"]
    starting: tuple[tuple[float, ...], tuple[float, ...]] = ((0.0,), (0.0,))  # times and values
    source: str = ""
    lag: Lag = NO_LAG
    delay_name: str = ""
    history: Tree | Solved = ZERO
    history_breaks: tuple[float, ...] = ()
    steps: tuple[float, ...] | None = None  # if it is constant over periods, the dates between them
    every: float | None = None  # and their length, if they would go on so after the horizon
    doc: str = ""

    def guess(self, times: Array) -> Array:
        return np.interp(times, *self.starting)

    def past(self, times: Array) -> Array:
        """A lag's history at the given times."""
        with np.errstate(all="ignore"):
            found = evaluate(self.history, times) if isinstance(self.history, tuple) else self.history(times)
        values = found + np.zeros(len(times))
        if not np.all(np.isfinite(values)):
            when = times[~np.isfinite(values)][0]
            raise InputError(f"the history of {self.name} is not a finite number at t = {when:.6g}")
        return values


@dataclass(frozen=True)
class Relation:
    """lower <= body <= upper, where only the body has variables.

    A relation over time holds after the start of each of its `spans` and up to the end. One on states alone
    holds at the start too if it is `closed`. `bound` marks one that was declared on the variable itself,
    and `implied` one that only sets a path equal to the Expression of its name.
    A relation for a single time of a component over time has that component's name and time in `member`.
    """

    name: str
    lower: Tree
    body: Tree
    upper: Tree
    spans: tuple[Span, ...] = ALWAYS
    closed: bool = True
    bound: bool = False
    doc: str = ""
    member: tuple[str, float] | None = None
    implied: bool = False

    @property
    def equality(self) -> bool:
        return self.lower == self.upper

    @property
    def always(self) -> bool:
        return self.spans == ALWAYS

    @property
    def label(self) -> str:
        return self.name if self.bound else f"constraint {self.name}"

    def rewritten(self, change: Callable[[Tree], Tree]) -> "Relation":
        return replace(self, lower=change(self.lower), body=change(self.body), upper=change(self.upper))

    def holds(self, times: Array) -> Array:
        starts, ends = np.array(self.spans).T
        span = np.searchsorted(starts, times) - 1
        return (span >= 0) & (times <= ends[span])


@dataclass
class System:
    """What `read_model` finds in a Pyomo.DAE model."""

    times: list[float]  # the horizon's ends and every time at which the model changes
    paths: dict[str, Path] = field(default_factory=dict)
    free: dict[str, float] = field(default_factory=dict)  # variables without time, with starting values
    relations: list[Relation] = field(default_factory=list)
    points: list[Relation] = field(default_factory=list)  # relations without time, or at fixed times
    integrals: dict[str, Tree] = field(default_factory=dict)
    objective: Tree | None = None
    sign: float = 1.0  # -1 to maximise
    outputs: dict[str, Tree] = field(default_factory=dict)  # named expressions over time
    scalars: dict[str, Tree] = field(default_factory=dict)  # named expressions without time
    parameters: dict[str, float] = field(default_factory=dict)
    docs: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    # Members that do not count: their rule reads a replaced component, or says what has no effect.
    superseded: list[tuple[str, float]] = field(default_factory=list)
    dates_of_steps: frozenset[float] = frozenset()  # the times that are listed only for a stepwise path

    @property
    def start(self) -> float:
        return self.times[0]

    @property
    def end(self) -> float:
        return self.times[-1]

    @property
    def period(self) -> float:
        """The longest of those that recur; zero if there is none."""
        return max((path.every or 0.0 for path in self.paths.values()), default=0.0)

    @property
    def last_change(self) -> float:
        """The start, or the last date that is more than the beginning of a period that recurs."""
        listed = {date for path in self.paths.values() if not path.every for date in path.steps or ()}
        return max(set(self.times[:-1]) - (self.dates_of_steps - listed))

    def until(self, end: float) -> "System":
        """With another end, which is after the last change. Periods recur up to it."""
        changes = [time for time in self.times[:-1] if time not in self.dates_of_steps]
        timeline, paths = Timeline(self.start, float(end), [*changes, float(end)]), dict(self.paths)
        for name, path in paths.items():
            if path.every:
                dates = self.start + path.every * np.arange(1, (end - self.start) * (1 - 1e-8) / path.every)
                paths[name] = replace(path, steps=tuple(map(timeline.snap, dates.tolist())))
        steps = frozenset(date for path in paths.values() for date in path.steps or ()) - set(changes)
        return replace(self, times=sorted({*changes, *steps, float(end)}), paths=paths, dates_of_steps=steps)

    @property
    def chosen(self) -> list[str]:
        """The variables on which a delay depends."""
        trees = [path.lag.delay for path in self.paths.values() if isinstance(path.lag, Varying)]
        return [leaf.name for leaf in variables_of(*trees)]

    def rewritten(self, change: Callable[[Tree], Tree]) -> "System":
        """With a change made to each of its formulas, but for its delays and histories."""
        return replace(
            self,
            relations=[relation.rewritten(change) for relation in self.relations],
            points=[point.rewritten(change) for point in self.points],
            integrals={name: change(tree) for name, tree in self.integrals.items()},
            objective=self.objective and change(self.objective),
            outputs={name: change(tree) for name, tree in self.outputs.items()},
            scalars={name: change(tree) for name, tree in self.scalars.items()},
        )

    def holding(self, values: Mapping[str, float], loose: bool = False) -> "System":
        """With these variables without time as if they were fixed; if `loose`, in the delays alone. Its
        times include those at which a break in a history is felt."""
        timeline, paths = Timeline(self.start, self.end, self.times), dict(self.paths)
        for name, path in paths.items():
            lag = path.lag
            if isinstance(lag, Varying):
                lag = replace(lag, changes=tuple(self.times)).held(values)
                past = with_values(path.history, values) if isinstance(path.history, tuple) else path.history
                paths[name] = replace(path, lag=lag, history=past)
            unknown = isinstance(lag, Varying) and variables_of(lag.delay)
            if path.history_breaks and not isinstance(lag, Spread) and not unknown:
                felt = lag.arrivals(np.array(path.history_breaks)).tolist()
                timeline.changes.update(timeline.snap(time) for time in felt if self.start < time < self.end)
        system = replace(self, times=sorted(timeline.changes), paths=paths)
        if loose or not values:
            return system
        system = replace(system, scalars={**{name: Free(name) for name in values}, **self.scalars})
        system = system.rewritten(lambda tree: with_values(tree, values))
        return replace(
            system,
            free={name: value for name, value in self.free.items() if name not in values},
            points=[point for point in system.points if variables_of(point.body)],
        )

    def without_steps(self) -> "System":
        """With the stepwise paths free to change at any time."""
        paths = {name: replace(path, steps=None, every=None) for name, path in self.paths.items()}
        return replace(self, paths=paths, times=sorted(set(self.times) - self.dates_of_steps))

    def without_reports(self) -> "System":
        """Only what bears on the solution."""
        used = variables_of(self.objective or ZERO, *(r.body for r in (*self.relations, *self.points)))
        for leaf in used:  # grows as integrals bring in their own variables
            if isinstance(leaf, Total):
                used += [inner for inner in variables_of(self.integrals[leaf.name]) if inner not in used]
        integrals = {name: tree for name, tree in self.integrals.items() if Total(name) in used}
        return replace(self, integrals=integrals, outputs={}, scalars={}, parameters={}, docs={}, notes=[])
