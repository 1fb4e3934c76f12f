"""The solution of a continuous model, as functions of time."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from hscopt.control.mesh import Mesh
from hscopt.control.system import System
from hscopt.control.trees import At, Literal, Now, Total, Tree, Variable, op, variables_of
from hscopt.errors import InputError, SolveError, unknown
from hscopt.nlp.symbolic import Array
from hscopt.solution.checks import Amount, Check, amount_of, exact_objective
from hscopt.solution.discounting import discount_factor
from hscopt.solution.formulas import Formulas
from hscopt.solution.integrator import Dynamics
from hscopt.solution.iterate import Curve, Iterate
from hscopt.solution.optima import Survey
from hscopt.solution.problem import Problem
from hscopt.solution.refinement import Layout
from hscopt.solution.remarks import caveats, failure_of, horizon_caveat
from hscopt.solution.switches import binding_intervals, never_binding
from hscopt.solution.transcription import Transcription
from hscopt.solution.work import Work

_PUBLIC = (
    *("status", "verified", "failure", "require_verified", "checks", "notes", "objective", "scalars"),
    *("horizon", "states", "controls", "names", "values", "table", "integral", "history"),
    *("costate", "multiplier", "shadow_prices", "discount_factor", "spans_at_zero", "last_time_below"),
    *("parameters", "infinite"),
    *("stepwise", "steps", "continuous_objective"),
    *("starts", "optima", "optimality", "undetermined"),
)


def round_step(least: float) -> float:
    """The smallest round number that is at least this."""
    power = 10 ** np.floor(np.log10(least))
    return float(min(m * power for m in (1, 2, 2.5, 5, 10) if m * power >= least * (1 - 1e-9)))


@dataclass(eq=False, repr=False)
class Solution:
    """What `solve_model` returns. Names are those of the model's components, such as "x" or "x[a]".

    Call it for a variable's value, as in `solution("x", 2.5)`. What `dir(solution)` lists is public.
    The other attributes are the engine's working state, and may change in any release.
    """

    iterate: Iterate
    checks: dict[str, Check]
    work: Work
    layout: Layout
    adaptive: bool = True  # whether the mesh was left to us
    survey: Survey = Survey()

    def of(self, problem: Problem, work: Work) -> "Solution":
        """This solution as that of a problem that differs only in what it reports."""
        work.solver = self.work.solver
        survey = replace(self.survey, others=tuple(other.of(problem, work) for other in self.survey.others))
        iterate = replace(self.iterate, problem=problem.held_like(self.iterate.problem))
        return replace(self, iterate=iterate, work=work, survey=survey)

    @property
    def starts(self) -> int:
        """From how many starts the optimum was sought."""
        return self.survey.starts

    @property
    def optima(self) -> list["Solution"]:
        """Each distinct local optimum that was found, this one first. The others are good to about 1e-4,
        and have not been checked."""
        return [] if self.objective is None else [self, *self.survey.others]

    @property
    def optimality(self) -> str | None:
        """ "global" for a convex problem, "best found" of several starts, "local" from one; else None."""
        if self.objective is None:
            return None
        return "global" if self.survey.convex else "best found" if self.starts > 1 else "local"

    @property
    def undetermined(self) -> list[str]:
        """The scalars that could have quite other values at no loss."""
        return [name for name, _ in self.survey.undetermined]

    def __dir__(self) -> list[str]:
        return list(_PUBLIC)

    def __repr__(self) -> str:
        objective = "" if self.objective is None else f", objective {self.objective:.7g}"
        return f"<Solution: {self.status}{objective}, {self.horizon[0]:g} <= t <= {self.horizon[1]:g}>"

    @property
    def system(self) -> System:
        return self.iterate.problem.system

    @property
    def as_read(self) -> System:
        """The model, before anything was chosen for solving it."""
        return self.iterate.problem.stated

    @property
    def computed(self) -> "Solution":
        """All that was computed, with its end."""
        return self

    @property
    def infinite(self) -> bool:
        """Whether the objective, and any total without an end, run on for ever after `horizon`."""
        return False

    @property
    def horizon(self) -> tuple[float, float]:
        """The first and the last time."""
        return self.system.start, self.system.end

    @property
    def known_span(self) -> tuple[float, float]:
        """The times at which it can be evaluated."""
        return self.horizon

    @property
    def states(self) -> list[str]:
        """The variables that have a derivative."""
        return list(self.iterate.problem.states)

    @property
    def controls(self) -> list[str]:
        """The variables over time that no equation determines."""
        return list(self.iterate.problem.controls)

    @property
    def discount_factor(self) -> str | None:
        """What present values are divided by to give current values, such as "exp(-0.05 t)"; else None."""
        return discount_factor(self.iterate).formula

    @property
    def verified(self) -> bool:
        """Whether every one of the `checks` passed."""
        return all(check.passed for check in self.checks.values())

    @property
    def status(self) -> str:
        """ "optimal", "simulated" (there is no objective) or "unverified" (a check failed)."""
        return "unverified" if not self.verified else "simulated" if self.objective is None else "optimal"

    @property
    def failure(self) -> str | None:
        """Which checks failed and what to do about it; None if all passed."""
        return failure_of(self.iterate, self.checks, self.adaptive)

    def require_verified(self) -> "Solution":
        """This solution, or a SolveError if a check failed."""
        if self.failure:
            raise SolveError(self.failure, "unverified")
        return self

    @cached_property
    def objective(self) -> float | None:
        """The optimal value; None for a simulation."""
        return (
            None if self.system.objective is None else 0.0 + self.system.sign * exact_objective(self.iterate)
        )

    @property
    def notes(self) -> list[str]:
        """What was assumed, left out or left open."""
        undetermined = [
            f"The objective does not determine {name}: {other:.4g} is as good as {self.scalars[name]:.4g}."
            for name, other in self.survey.undetermined
        ]
        return [*self.iterate.problem.notes, *undetermined, *self._timing(), *self._caveats()]

    def _timing(self) -> list[str]:
        if self.survey.at_edge:
            return [
                f"{' and '.join(self.as_read.chosen)}: the best value is at the edge of those for which a "
                "path is found. Costates and shadow prices are for the delay that this gives, held as it is."
            ]
        unknown = self.stepwise and self.verified and self.continuous_objective is None
        return ["Without the steps no verified optimum was found, so their cost is unknown."] * bool(unknown)

    def _caveats(self) -> list[str]:
        return caveats(self.iterate, self.checks) + horizon_caveat(self.iterate)

    @cached_property
    def names(self) -> list[str]:
        """The variables and named expressions over time that can be evaluated."""
        slots = set(self.iterate.problem.slots)
        outputs = [name for name, tree in self.system.outputs.items() if set(variables_of(tree)) <= slots]
        return [*(name for name in self.iterate.problem.place if name not in outputs), *outputs]

    def _tree(self, name: str) -> Tree:
        if name not in self.names:
            raise InputError(unknown("variable or expression", name, self.names))
        stepwise = any(path.name == name for path in self.iterate.problem.stepped)
        return Now(name) if stepwise else self.system.outputs.get(name, Now(name))

    def _formulas(self, names: list[str]) -> Formulas:
        return Formulas(map(self._tree, names), self.iterate.problem.slots)

    def _inside(self, t: Any) -> tuple[Array, Array]:
        """The times as an array, and a hair later: at a jump a function has the value that follows."""
        mesh, times = self.iterate.mesh, np.atleast_1d(np.asarray(t, dtype=float))
        if not np.all((times >= mesh.edges[0] - mesh.hair) & (times <= mesh.edges[-1] + mesh.hair)):
            raise InputError(f"the solution runs from t = {mesh.edges[0]:g} to {mesh.edges[-1]:g} only")
        return times, np.minimum(times + mesh.hair, mesh.edges[-1] - mesh.hair)

    def values(self, names: list[str], t: Any) -> Array:
        """Variables or named expressions (columns) at the times t."""
        times, inner = self._inside(t)
        z, problem = self.iterate.arguments(times, inner), self.iterate.problem
        rates = [rate for rate in problem.rate_of.values() if rate in problem.determined]
        if {Now(rate) for rate in rates} & {leaf for n in names for leaf in variables_of(self._tree(n))}:
            # Between the nodes the equations give a rate far more closely than the polynomial's slope.
            places = [problem.place[rate] for rate in rates]
            exact = Dynamics(problem, self.iterate.width).complete(z, inner)[:, places]
            z[:, places] = np.where(np.isfinite(exact), exact, z[:, places])
        return self._formulas(names)(z, inner)

    def __call__(self, name: str, t: Any) -> Any:
        """A variable or named expression at the time or times t."""
        values = self.values([name], t)[:, 0]
        return values if np.ndim(t) else float(values[0])

    def history(self, name: str, before: float | None = None) -> Curve:
        """A state as a function of time, to be the history of a DelayedVar in a later model.

        Before this solution starts it has the value `before`.
        """
        if name not in self.iterate.problem.states:
            raise InputError(unknown("state", name, self.iterate.problem.states))
        return replace(self.iterate.curve(name), outside=(np.nan if before is None else before, np.nan))

    def costate(self, state: str, t: Any, current: bool = False) -> Any:
        """The derivative of the optimal objective by the state at t, in present or current value."""
        if state not in self.iterate.costates:
            raise InputError(unknown("state", state, self.iterate.costates))
        return self._valued(self.iterate.costates[state](*self._inside(t)), t, current)

    def multiplier(self, constraint: str, t: Any, current: bool = False) -> Any:
        """The derivative of the optimal objective by the constraint's bound, for each unit of time.

        For `left <= right` with variables on both sides, the bound is an amount added to the larger side.
        """
        problem, (times, inner) = self.iterate.problem, self._inside(t)
        indices = [index for index, relation in enumerate(problem.relations) if relation.name == constraint]
        if not indices:
            raise InputError(
                unknown("constraint", constraint, dict.fromkeys(r.name for r in problem.relations))
            )
        total = np.zeros(len(times))
        for index in (index for index in indices if index not in self._slack):
            density = self.iterate.density(index)
            if index in problem.equations:
                total += density(times, inner)
            else:  # a polynomial through multipliers that switch on and off would change sign
                relation = problem.relations[index]
                held = relation.holds(density.mesh.inner_times)
                found = np.interp(times, density.mesh.times[held], density.values[held]) if held.any() else 0
                total += np.where(relation.holds(inner), found, 0)
        return self._valued(-problem.sign * total, t, current)

    @cached_property
    def _slack(self) -> set[int]:
        """The limits that never bind. What the solver's barrier leaves of their multipliers is noise."""
        return never_binding(self.iterate) - set(self.iterate.problem.held_limits)

    def _valued(self, present: Array, t: Any, current: bool) -> Any:
        values = present / discount_factor(self.iterate)(self._inside(t)[1]) if current else present
        return values if np.ndim(t) else float(values[0])

    @property
    def shadow_prices(self) -> dict[str, float]:
        """The derivative of the optimal objective by each limit's bound, moved at all its times at once."""
        problem, prices = self.iterate.problem, dict[str, float]()
        masses = [*self.iterate.masses, *self.iterate.point_multipliers]
        for index, (relation, mass) in enumerate(
            zip([*problem.relations, *problem.points], masses, strict=True)
        ):
            if index not in problem.equations:
                total = np.sum(mass) + self.iterate.opening_masses(index).sum()
                price = 0.0 if index in self._slack else -problem.sign * float(total)
                prices[relation.name] = prices.get(relation.name, 0.0) + price
        return prices

    def integral(
        self, name: str, start: float | None = None, end: float | None = None, weight: str | None = None
    ) -> float:
        """An Integral, or the integral of a variable or expression (times `weight`), between two times."""
        factors = [
            self.system.integrals.get(name) or self._tree(name),
            self._tree(weight) if weight else Literal(1.0),
        ]
        return self.integral_of(op("*", *factors), start, end)

    @cached_property
    def scalars(self) -> dict[str, float]:
        """The variables without time, the Integrals and the named expressions without time."""
        return self._scalars()

    def _scalars(self) -> dict[str, float]:
        problem = self.iterate.problem
        known: dict[Variable, float] = dict(zip(problem.scalars, self.iterate.scalars.tolist(), strict=True))
        for name, tree in self.system.integrals.items():
            if Total(name) not in known and set(variables_of(tree)) <= set(problem.slots):
                known[Total(name)] = self.integral(name)
        found = {leaf.name: value for leaf, value in known.items()}
        for name, tree in self.system.scalars.items():
            leaves = variables_of(tree)
            if all(leaf in known or (isinstance(leaf, At) and leaf.name in problem.place) for leaf in leaves):
                z = np.array(
                    [[self(leaf.name, leaf.time) if isinstance(leaf, At) else known[leaf] for leaf in leaves]]
                )
                found[name] = float(Formulas([tree], leaves)(z, np.zeros(1))[0, 0])
        return found

    def steps(self, name: str) -> pd.DataFrame:
        """The periods of a stepwise variable or expression: their `start`, `end` and `value`."""
        if name not in self.stepwise:
            raise InputError(unknown("stepwise variable or expression", name, self.stepwise))
        dates = np.array([self.system.start, *(self.system.paths[name].steps or ()), self.system.end])
        values = self(name, (dates[1:] + dates[:-1]) / 2)
        return pd.DataFrame({"start": dates[:-1], "end": dates[1:], "value": values})

    @property
    def stepwise(self) -> list[str]:
        """The variables and expressions that a `Stepwise` holds."""
        return [path.name for path in self.iterate.problem.stepped]

    @property
    def continuous_objective(self) -> float | None:
        """The optimum if the `stepwise` ones could change at any time; None if that was not found."""
        return self.survey.continuous

    def spans_at_zero(self, name: str) -> list[tuple[float, float]]:
        """The spans of time in which a quantity that cannot be negative, such as effort, is zero."""
        iterate = self.iterate
        values = self._formulas([name])(iterate.at_points, iterate.mesh.inner_times)[:, 0]
        size = iterate.scales[iterate.problem.place[name]] if name in iterate.problem.place else values.max()
        return self.binding_spans(values / (size or 1.0))

    def last_time_below(self, name: str, level: float) -> float:
        """The time from which a quantity stays at or above a level: the start if it always is, and the
        end of the horizon if it is below then."""
        start, end = self.horizon
        times = np.unique(np.minimum(np.r_[self.mesh.spread(np.arange(16) / 16), end], end))
        below = np.flatnonzero(self(name, times) < level)
        if len(below) == 0 or below[-1] == len(times) - 1:
            return float(end if len(below) else start)
        return float(brentq(lambda t: self(name, t) - level, *times[below[-1] : below[-1] + 2], xtol=1e-12))

    def report_times(self, points: int = 800) -> Array:
        """An even grid with a round step, and both sides of each time at which a control may jump."""
        start, end = self.horizon
        step = round_step((end - start) / points)
        even = np.round(np.arange(np.ceil(start / step), end / step) * step, 12)
        jumps = np.array([*self.system.times[1:-1], *self.layout.switches])
        times = np.union1d(even, np.r_[start, end, jumps, jumps - 1e-6 * step - 3 * self.iterate.mesh.hair])
        return times[(times >= start) & (times <= end)]

    def table(self, t: Any = None) -> pd.DataFrame:
        """Every variable, named expression, costate and multiplier at the times t.

        A variable whose own name is that of another column, such as a tax named t, has "_" added to it.
        """
        problem, times = self.iterate.problem, self.report_times() if t is None else np.atleast_1d(t)
        prices = {}
        if self.system.objective is not None:
            for state in problem.states:
                prices[f"costate_{state}"] = self.costate(state, times)
                prices[f"current_costate_{state}"] = self.costate(state, times, current=True)
            for index, relation in enumerate(problem.relations):
                if index not in problem.equations:
                    label = relation.name.removeprefix("the ").replace(" ", "_")
                    prices[f"multiplier_{label}"] = self.multiplier(relation.name, times)
        columns = {"t": times}
        for name, values in zip(self.names, self.values(self.names, times).T, strict=True):
            column = name
            while column == "t" or column in prices or (column != name and column in self.names):
                column += "_"
            columns[column] = values
        return pd.DataFrame(columns | prices)

    @property
    def parameters(self) -> dict[str, float]:
        """The values of the model's mutable scalar Params."""
        return dict(self.system.parameters)

    @property
    def expressions(self) -> list[str]:
        """The named expressions over time that can be evaluated."""
        return [name for name in self.names if name in self.system.outputs]

    @property
    def mesh(self) -> Mesh:
        return self.iterate.mesh

    @property
    def delays(self) -> list[float]:
        return list(self.iterate.problem.delays)

    @property
    def determined_until(self) -> float:
        """The time after which discounting leaves the path open; the end of the horizon if it never does."""
        return min(self.iterate.determined_until, self.horizon[1])

    def rate_name(self, state: str) -> str:
        """The name of a state's derivative."""
        return self.iterate.problem.rate_of[state]

    def has_equation_of_motion(self, state: str) -> bool:
        return self.iterate.problem.rate_of.get(state) in self.iterate.problem.determined

    def add_note(self, note: str) -> None:
        self.iterate.problem.notes.append(note)

    def binding_spans(self, slack: Array) -> list[tuple[float, float]]:
        """The spans of time in which a relative slack, given at `mesh.inner_times`, is zero."""
        end = self.horizon[1]
        return [(a, min(b, end)) for a, b in binding_intervals(self.iterate, slack) if a < end]

    def first_time_below(self, name: str, level: float, start: float, end: float) -> float | None:
        times = np.unique(np.clip(np.r_[self.mesh.spread(np.arange(16) / 16), end], start, end))
        below = np.flatnonzero(self(name, times) < level)
        if len(below) == 0 or below[0] == 0:
            return start if len(below) else None
        return float(brentq(lambda t: self(name, t) - level, *times[below[0] - 1 : below[0] + 1]))

    def lowest(self, name: str, start: float, end: float) -> float:
        times = np.unique(np.clip(self.mesh.state_times, start, end))
        best = int(self(name, times).argmin())
        close = np.linspace(times[max(best - 1, 0)], times[min(best + 1, len(times) - 1)], 41)
        return float(self(name, close).min())

    def integral_of(self, tree: Tree, start: float | None = None, end: float | None = None) -> float:
        """The integral of any expression in this model's variables, such as one from a similar model."""
        return self._amount(tree)(-np.inf if start is None else start, np.inf if end is None else end)

    def _amount(self, tree: Tree) -> Amount:
        formulas = Formulas([tree], self.iterate.problem.slots)
        return amount_of(self.iterate, lambda t: formulas(self.iterate.arguments(t), t))

    def program_facts(self) -> tuple[int, float]:
        """The number of variables in the discretised problem, and its largest violation."""
        transcription = Transcription(self.iterate.problem, self.mesh, self.iterate.width)
        violations = transcription.program.violations(transcription.point(self.iterate).x)
        return transcription.size, float(violations.max(initial=0))
