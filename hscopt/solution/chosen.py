"""Choosing the variables on which a delay depends.

Where the kinks of a path lie, and so the mesh, follows the delay. So the problem is solved with those
variables held, and that optimum is minimised over them. No derivative by the delay is needed, which would
have to count every jump that the delay moves.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.optimize import NonlinearConstraint, minimize, minimize_scalar

from hscopt.control.polynomials import Array
from hscopt.control.system import System
from hscopt.control.trees import Free, evaluate, variables_of
from hscopt.errors import InputError, SolveError
from hscopt.solution.adaptation import from_scratch, from_solution
from hscopt.solution.attempts import Attempts
from hscopt.solution.checks import Check
from hscopt.solution.problem import Problem
from hscopt.solution.residuals import Residuals
from hscopt.solution.search import best_solution
from hscopt.solution.solution import Solution

_SCAN, _MOST_VALLEYS, _PATIENCE = 13, 3, 100
_STEP = 2e-3  # to the neighbours that the check solves, as a share of a variable's size


def ranges(system: System) -> dict[str, tuple[float, float]]:
    """The declared bounds of each variable in a delay."""
    bounds = {point.body: point for point in system.points if point.bound}
    return {
        name: (evaluate(bounds[Free(name)].lower), evaluate(bounds[Free(name)].upper))
        for name in system.chosen
    }


def first_values(system: System) -> dict[str, float]:
    """The declared ones, or else the middle of the range."""
    return {
        name: min(max(system.free[name] or (low + high) / 2, low), high)
        for name, (low, high) in ranges(system).items()
    }


def is_at_a_limit(solution: Solution) -> bool:
    """Whether a bound, or a constraint on them alone, holds the variables in a delay."""
    held = solution.iterate.problem.held
    for point in solution.as_read.points:
        if set(map(Free, held)).issuperset(variables_of(point.body)):
            body = evaluate(point.body, variable=lambda leaf: held[leaf.name])
            if np.isclose(body, [evaluate(point.lower), evaluate(point.upper)], 1e-4, 1e-7).any():
                return True
    return False


def best_delay(attempts: Attempts, offers: Sequence[Solution]) -> Solution:
    """`attempts` has the problem at its first values."""
    return _Choice(attempts).best(offers)


class _Choice:
    def __init__(self, attempts: Attempts) -> None:
        self.attempts, self.settings, system = attempts, attempts.settings, attempts.problem.stated
        self.system, self.names = system, system.chosen
        self.lower, self.upper = np.array(list(ranges(system).values())).T
        self.tried: dict[tuple[float, ...], Solution | None] = {}
        own = set(map(Free, self.names))
        self.limits = [p for p in system.points if not p.bound and own.issuperset(variables_of(p.body))]
        if system.objective is None:
            raise InputError(
                f"a delay depends on {self.names[0]}, and the model has no objective by which to choose it; "
                f"add one, or give it a value with m.{self.names[0]}.fix(VALUE)"
            )
        for point in (point for point in self.limits if point.equality):
            raise InputError(
                f"{point.label} is an equation among the variables of a delay; "
                "solve it for one of them, and write that in its place"
            )

    def best(self, offers: Sequence[Solution]) -> Solution:
        first, failure = np.array(list(self.attempts.problem.held.values())), None
        try:
            if self._allowed(first):
                self.tried[tuple(first)] = best_solution(self.attempts, offers)
        except SolveError as error:
            if error.status in ("time_limit", "unbounded"):
                raise
            failure, self.tried[tuple(first)] = error, None
        valleys = self._along_one(first) if len(self.names) == 1 else self._among_several(first)
        found = sorted(filter(None, valleys), key=_cost)
        if not found:
            cause = f" At {self._where(first)}, {failure}" if failure else ""
            raise SolveError(
                f"no path was found at any of the {len(self.tried)} values of {' and '.join(self.names)} "
                f"that were tried.{cause}",
                "no_feasible_path",
            )
        return self._finished(found[0], found[1:])

    def _where(self, values: Array) -> str:
        return ", ".join(f"{name} = {value:.6g}" for name, value in zip(self.names, values, strict=True))

    def _slacks(self, values: Array) -> Array:
        """Of the constraints on these variables alone."""
        held = dict(zip(self.names, values, strict=True))
        bodies = [evaluate(point.body, variable=lambda leaf: held[leaf.name]) for point in self.limits]
        sides = [
            (b - evaluate(p.lower), evaluate(p.upper) - b) for p, b in zip(self.limits, bodies, strict=True)
        ]
        return np.minimum(np.ravel(sides), 1e9)

    def _allowed(self, values: Array) -> bool:
        return bool(
            np.all((values >= self.lower) & (values <= self.upper)) and np.all(self._slacks(values) > -1e-9)
        )

    def _problem(self, values: Array, loose: bool = False) -> Problem:
        return Problem(self.system, held=dict(zip(self.names, map(float, values), strict=True)), loose=loose)

    def _solved(self, problem: Problem, near: Solution | None) -> Solution | None:
        """From a solution nearby, and failing that from the declared values."""
        # Without controls IPOPT would take a path that misses its equations by 1e-4 for a feasible one.
        strict = replace(self.settings, profile=self.settings.profile.with_options(constr_viol_tol=1e-7))
        attempts = Attempts(
            problem, strict if not problem.controls else self.settings, self.attempts.work, _PATIENCE
        )
        attempts.work.stage = f"trying {self._where(_values(problem))}"
        for start in (near, None) if near else (None,):
            try:
                if start:
                    return from_solution(attempts, attempts.settings, start)
                return from_scratch(
                    attempts, attempts.settings, next(attempts.guesses(attempts.declared.mesh))
                )
            except SolveError as error:
                if error.status == "time_limit":
                    raise
        return None

    def at(self, values: Array) -> Solution | None:
        key = tuple(map(float, values))
        if key not in self.tried and self._allowed(values):
            known = [
                (np.abs((np.array(k) - key) / self._sizes(values)).max(), k)
                for k, s in self.tried.items()
                if s
            ]
            self.tried[key] = self._solved(
                self._problem(values), self.tried[min(known)[1]] if known else None
            )
        return self.tried.get(key)

    def cost(self, values: Array | float) -> float:
        return _cost(self.at(np.atleast_1d(values)))

    def _sizes(self, values: Array) -> Array:
        spans = self.upper - self.lower
        return np.maximum(np.clip(np.abs(values), spans / 100, spans), 1e-300)

    def _along_one(self, first: Array) -> list[Solution | None]:
        """The best in each valley of a scan; with one start, in the valley of the declared value."""
        (low,), (high,), starts = self.lower, self.upper, self.settings.starts
        spaced = np.geomspace if 0 < 20 * low < high else np.linspace
        grid = spaced(low, high, max(starts or 0, _SCAN))
        grid = np.union1d(grid[np.abs(grid - first) > 1e-3 * self._sizes(first)], first)
        order = np.argsort(np.abs(grid - first), kind="stable").tolist()

        def beside(place: int) -> list[int]:
            return [max(place - 1, 0), min(place + 1, len(grid) - 1)]

        if starts == 1 and self.at(first):
            place = order[0]
            while (lower := min([place, *beside(place)], key=lambda at: self.cost(grid[at]))) != place:
                place = lower
            valleys = [place]
        else:
            costs = {place: self.cost(grid[place]) for place in order}
            valleys = [at for at in order if costs[at] <= min(costs[other] for other in beside(at))]
            valleys = sorted((at for at in valleys if costs[at] < np.inf), key=costs.__getitem__)
        if not valleys:
            return [self._forced(first)]
        return [self._between(grid[beside(at)], grid[at]) for at in valleys[:_MOST_VALLEYS]]

    def _between(self, ends: Array, best: float) -> Solution | None:
        (low, high), size = ends, self._sizes(np.array([best]))[0]
        if max(self.cost(low), self.cost(high)) == np.inf and (forced := self._forced(np.array([best]))):
            return forced
        inward = best + _STEP * size * (1 if best == low else -1)
        if best not in (low, high) or self.cost(inward) < self.cost(best):
            minimize_scalar(self.cost, bounds=(low, high), options={"xatol": 2e-5 * size})
        best = min((key[0] for key in self.tried if low <= key[0] <= high), key=self.cost)
        # At the edge of what is feasible the objective has a slope, so the edge is needed more closely.
        for beyond in [best + side * 1e-4 * size for side in (-1, 1)]:
            if low <= beyond <= high and self.cost(beyond) == np.inf:
                for _ in range(9):
                    middle = (best + beyond) / 2
                    best, beyond = (middle, beyond) if self.cost(middle) < self.cost(best) else (best, middle)
        return self.at(np.array([best]))

    def _among_several(self, first: Array) -> list[Solution | None]:
        from scipy.stats import qmc

        spans, count = self.upper - self.lower, self.settings.starts or 8 * len(first)
        scan = [first, *(self.lower + spans * qmc.Halton(len(first), scramble=False).random(count)[1:])]
        start = min(scan, key=self.cost)
        if self.at(start) is None:
            return [self._forced(first)]
        worst = max(_cost(found) for found in self.tried.values() if found)

        def cost(shares: Array) -> float:  # the method's models have no use for an infinite value
            values = self.lower + spans * np.clip(shares, 0, 1)
            if (key := tuple(map(float, values))) not in self.tried and not self._allowed(values):
                return min(_cost(self._solved(self._problem(np.array(key)), self.at(start))), worst)
            return min(self.cost(values), worst + abs(worst))

        limits = NonlinearConstraint(lambda shares: self._slacks(self.lower + spans * shares), 0, np.inf)
        minimize(
            cost,
            (start - self.lower) / np.where(spans > 0, spans, 1),
            method="COBYQA",
            bounds=[(0, 1)] * len(first),
            constraints=[limits] if self.limits else [],
            options={"initial_tr_radius": 0.1, "final_tr_radius": 1e-5, "feasibility_tol": 1e-10},
        )
        best = np.array(min(self.tried, key=lambda key: _cost(self.tried[key])))
        if any(self.at(values) is None for values in self._neighbours(best)):
            if forced := self._forced(best):
                return [forced]
            raise SolveError(
                f"the best delays lie at the edge of those for which a path is found, near "
                f"{self._where(best)}, and that edge is followed for one variable only; fix all but one, "
                "or narrow their bounds",
                "unconverged",
            )
        return [self.at(best)]

    def _forced(self, values: Array) -> Solution | None:
        """Where constraints dictate the variables, as they do a least final time: leave them free but in
        the delays, and repeat until the two agree. None unless that beats the feasible values beside it."""
        stated = (r.body for r in (*self.system.relations, *self.system.points) if not r.bound)
        if not set(variables_of(*stated)).issuperset(map(Free, self.names)):
            return None
        found, before = None, None
        for _ in range(20):
            problem = self._problem(values, loose=True)
            if found is None:
                with suppress(SolveError):
                    found = best_solution(Attempts(problem, self.settings, self.attempts.work), ())
            else:
                found = self._solved(problem, found)
            if found is None:
                return None
            gap = np.array([found.scalars[name] for name in self.names]) - values
            if np.all(np.abs(gap) < self.settings.tol / 2 * self._sizes(values)):
                beside = [self.cost(near) for near in self._neighbours(values)]
                return found if np.inf in beside and _cost(found) <= min(beside) else None
            slope = (gap - before[1]) / (values - before[0]) if before else -1.0
            step = -gap / np.clip(np.nan_to_num(slope, nan=-1), -10, -0.1)
            before, values = (values, gap), np.clip(values + step, self.lower, self.upper)
        return None

    def _neighbours(self, values: Array) -> list[Array]:
        steps = np.diag(_STEP * self._sizes(values))
        return [near for near in (*(values + steps), *(values - steps)) if self._allowed(near)]

    def _finished(self, best: Solution, others: list[Solution], again: bool = True) -> Solution:
        """Search for other paths at the best values, and check these against their neighbours."""
        problem, values = best.iterate.problem, _values(best.iterate.problem)
        size = Residuals(best.iterate).objective_size
        beside = [self.cost(near) for near in self._neighbours(values)]
        if np.inf not in beside:
            searched = best_solution(Attempts(problem, self.settings, self.attempts.work), [best])
            if again and _cost(searched) < _cost(best) - 10 * self.settings.tol * size:
                self.tried = {tuple(values): searched}
                search = self._along_one if len(values) == 1 else self._among_several
                return self._finished(min(filter(None, search(values)), key=_cost), [best], again=False)
            best = searched
        gain = max(_cost(best) - min(beside, default=np.inf), 0) / size
        detail = f"relative gain from solving with {' or '.join(self.names)} a little higher or lower"
        flat = {
            name: key[place]
            for key, found in self.tried.items()
            for place, name in enumerate(self.names)
            if abs(_cost(found) - _cost(best)) < min(self.settings.tol, 1e-6) * min(size, abs(_cost(best)))
            and abs(key[place] - values[place]) > 0.1 * self._sizes(values)[place]
        }
        survey = replace(
            best.survey,
            starts=1 if self.settings.starts == 1 else max(len(self.tried), 2),
            others=tuple(sorted([*best.survey.others, *([] if flat else others)], key=_cost)),
            convex=False,
            undetermined=tuple(flat.items()),
            at_edge=np.inf in beside,
        )
        check = Check(gain, 2 * self.settings.tol, detail)
        return replace(best, survey=survey, checks=best.checks | {"chosen_delay": check})


def _values(problem: Problem) -> Array:
    return np.array(list(problem.held.values()))


def _cost(solution: Solution | None) -> float:
    return np.inf if solution is None else solution.system.sign * (solution.objective or 0.0)
