"""Solving on an infinite horizon: on a long one, and on longer ones until that changes nothing."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from time import perf_counter
from typing import Any

import numpy as np

from hscopt.control.mesh import radau
from hscopt.control.system import System
from hscopt.errors import InputError, SolveError
from hscopt.nlp.backends import watched
from hscopt.nlp.symbolic import Array
from hscopt.solution.adaptation import converge
from hscopt.solution.attempts import Attempts
from hscopt.solution.checks import Check
from hscopt.solution.driver import optimise
from hscopt.solution.endless import Endless, read_endless
from hscopt.solution.growth import fastest_growth, held, straightened, trend_ends, unlimited
from hscopt.solution.iterate import Iterate
from hscopt.solution.lengthening import lengthened
from hscopt.solution.optima import Survey
from hscopt.solution.order import is_open
from hscopt.solution.problem import Problem
from hscopt.solution.reading_check import check_reading
from hscopt.solution.settings import Settings
from hscopt.solution.solution import Solution, round_step
from hscopt.solution.steps import Choices
from hscopt.solution.tails import KEPT, InfiniteSolution, Worth, cut_of, window_of
from hscopt.solution.work import Work

# In units of 1 / the discount rate: the years added at first, those added for the check, and the most of all.
_MARGIN, _LONGER, _LONGEST = 6.0, 3.0, 600.0
# Likewise: the years after which a trend may stand for the path, and a stated horizon that needs no more.
_TELLING, _AMPLE = 8.0, 12.0
_RANGE = 6.0  # by how much a state's logarithm may grow on the first horizon
_MOST_LENGTHENINGS, _PATIENCE = 6, 300
_CLOSE = 3e-4  # a rival that seems this near, relatively, may be the better one
_SETTLED = 5e-3  # how near to its steady state a path is shown to come


def optimise_for_ever(model: Any, settings: Settings, starts: Sequence[Solution] = ()) -> Solution:
    """As `optimise`, for a model or an Endless. A simulation that discounts nothing keeps its horizon."""
    began, endless = perf_counter(), model if isinstance(model, Endless) else read_endless(model)
    if endless.rate == 0:
        solution = optimise(endless.system if model is endless else model, settings, starts)
        solution.add_note("Nothing is optimised or discounted, so --infinite changes nothing.")
        return solution
    with np.errstate(all="ignore"):
        solution = _Horizons(endless, settings).solution(starts)
        if model is not endless:
            reading = check_reading(model, _as_written(solution.iterate, endless))
            solution = replace(solution, checks=solution.checks | {"reading": reading})
    solution.work.seconds = perf_counter() - began
    return solution


def _as_written(iterate: Iterate, endless: Endless) -> Iterate:
    """On the stated horizon, with any state that was made an Integral."""
    problem = Problem(replace(endless.written, times=list(endless.stated)))
    unsolved = {name: np.ones(len(iterate.mesh.state_times)) for name in problem.states}
    return replace(iterate, problem=problem, values=unsolved | iterate.values)


def without_a_tail(solution: Solution, settings: Settings) -> Solution | None:
    """The same optimum on a horizon so long that what lies beyond is below the tolerance; None if that
    cannot be computed."""
    if not isinstance(solution, InfiniteSolution):
        return solution
    if held(solution.system):
        return None
    end = solution.system.start + np.log(10 / settings.tol) / solution.worth.rate
    start = lengthened(solution.computed, end, solution.endless.rate)
    with suppress(SolveError):
        return _Horizons(solution.endless, settings).checked(start).require_verified()
    return None


@dataclass(frozen=True)
class _Verdict:
    """What a longer computation showed."""

    check: Check
    agreed: float  # the time up to which the two paths are one
    swelling: bool = False  # whether the discounted flow of the last years grew with the horizon


class _Horizons:
    def __init__(self, endless: Endless, settings: Settings) -> None:
        self.endless, self.settings, self.start = endless, settings, endless.system.start
        self.stated, self.rate = endless.stated[-1], endless.rate
        self.work = Work(time_limit=settings.time_limit, progress=settings.progress)

    @cached_property
    def unlimited(self) -> list[str]:
        return unlimited(Problem(self.endless.system))

    def solution(self, starts: Sequence[Solution]) -> InfiniteSolution:
        if self.endless.system.objective is None:
            return self._simulated()
        best, verdict = self._long_enough(self._first(starts))
        for rival in best.survey.others if best.verified else ():
            worth = self._worth(best)
            if self._worth(rival).value < worth.value + _CLOSE * worth.size:
                with suppress(SolveError):
                    best, verdict = self._better(best, verdict, rival)
        shown, agreed = self._shown(best, verdict.agreed), verdict.agreed
        best = replace(best, work=replace(self.work, solver=best.work.solver))
        if best.verified and (cut := cut_of(best.system)) < self.stated:
            whole = InfiniteSolution.around(self._continued(best, cut), self.endless, shown, self.stated)
            return replace(whole, shorter=best)
        return InfiniteSolution.around(best, self.endless, shown, agreed)

    def checked(self, start: Solution, system: System | None = None, **changes: Any) -> Solution:
        """The optimum near a start, on its horizon."""
        alone = replace(start, survey=Survey())
        found = self._optimise(system or start.system, [alone], starts=1, **changes)
        return replace(found, survey=replace(start.survey, continuous=found.survey.continuous))

    def _optimise(self, system: System, offers: Sequence[Solution], **changes: Any) -> Solution:
        settings = replace(self._settings(system.end), **changes)
        # What is remembered may lie on another branch than the one start that is offered.
        found = optimise(system, settings, offers, reuse=not (offers and settings.starts == 1))
        self.work.solves += found.work.solves
        self.work.iterations += found.work.iterations
        self.work.tick()
        return found

    def _settings(self, end: float) -> Settings:
        """A fixed mesh keeps the spacing that it has on the stated horizon."""
        elements, share = self.settings.elements, (end - self.start) / (self.stated - self.start)
        return replace(self.settings, elements=elements and max(round(elements * share), 1))

    def _worth(self, solution: Solution) -> Worth:
        return Worth.of(solution.iterate, self.rate)

    def _simulated(self) -> InfiniteSolution:
        """Until what it discounts has faded."""
        last = max(self.stated, self.endless.system.last_change)
        faded = np.clip(0, self.start, last) - np.log(self.settings.tol) / self.rate
        found = self._optimise(self.endless.system.until(max(last, np.ceil(faded))), [])
        return InfiniteSolution.around(found, self.endless, self.stated, found.system.end)

    def _first(self, starts: Sequence[Solution]) -> Solution:
        """The search. Its horizon is shorter if a state would grow beyond the solver's precision."""
        since, stated, growth = self.endless.system.last_change, self.stated - self.start, self._growth()
        # A decision shows its worth only once its delays have passed, and they may follow one another.
        wait = sum({path.lag.wait for path in self.endless.system.paths.values()})
        least = self.start + (since - self.start + min(wait, _LONGEST / 10 / self.rate)) / KEPT
        if self.endless.system.period:  # no trend can stand for a path in steps
            least = max(least, self.start + stated / KEPT)
        if stated * self.rate > _AMPLE - 1e-9 and since + _MARGIN / self.rate < self.stated >= least:
            end = self.stated
        else:
            wanted = max(min(stated, _TELLING / self.rate), (least - self.start) * KEPT)
            years = max(wanted / KEPT, wanted + _MARGIN / self.rate)
            step = round_step(years / 20)
            end = self.start + float(np.ceil(years / step - 1e-9)) * step

        def within_reach(growth: float) -> float:
            if growth * (end - since) < _RANGE / 2:
                return end
            return min(max(since + min(_RANGE / growth, _TELLING / self.rate), least), end)

        for _ in range(3):
            found = self._searched(within_reach(growth), starts)
            before, growth = growth, fastest_growth(found, self.unlimited)
            if 0.5 < (within_reach(before) - since) / (within_reach(growth) - since) < 1.5:
                break
        return found

    def _growth(self) -> float:
        """From a rough solve over a few years."""
        since = self.endless.system.last_change
        system = self.endless.system.until(since + min(self.stated - self.start, _LONGER / self.rate))
        with suppress(SolveError):
            if self.unlimited:
                rough = self._optimise(system, [], starts=1, tol=1e-2, elements=None)
                return fastest_growth(rough, self.unlimited)
        return 0.0

    def _searched(self, end: float, starts: Sequence[Solution]) -> Solution:
        offers = [start.computed for start in starts]
        offers = [s for s in offers if s.system.start == self.start]
        offers = [s for s in offers if s.system.end - self.start < 3 * (end - self.start)]
        end = max([end, *(offer.system.end for offer in offers)])
        try:
            return self._optimise(
                self.endless.system.until(end), [lengthened(s, end, self.rate) for s in offers]
            )
        except SolveError as error:
            raise error.within(
                place=f"on a horizon of {end:.4g}, which stands for the infinite one"
            ) from None

    def _long_enough(self, found: Solution) -> tuple[Solution, _Verdict]:
        swellings, searched = 0, {name: check for name, check in found.checks.items() if name == "search"}
        verdict = _Verdict(Check(0, 0, ""), self.start)
        for number in range(_MOST_LENGTHENINGS + 1):
            if not found.verified:
                break
            found = self._straightened(found)
            years, growth = found.system.end - self.start, fastest_growth(found, self.unlimited)
            added = years / 2 if number else min(years / 2, _LONGER / self._worth(found).rate)
            added = min(added, _RANGE / 5 / growth) if growth else added
            longer, verdict = self._compared(found, lengthened(found, found.system.end + added, self.rate))
            swellings = (swellings + 1) * verdict.swelling
            if swellings == 2:
                raise _divergence(longer)
            found = replace(found, checks=found.checks | searched | {"horizon": verdict.check})
            spent = years * self.rate > _LONGEST / 2 or growth * (years + added) > 2.3 * _RANGE
            if found.verified or number == _MOST_LENGTHENINGS or spent:
                break
            try:
                found = longer if longer.checks else self.checked(longer)
            except SolveError as error:
                if error.status == "time_limit":
                    raise
                break
        if not found.verified and (worth := self._worth(found)).late > 0.9 * worth.early:
            raise _divergence(found)  # the likely cause
        return found, verdict

    def _straightened(self, found: Solution) -> Solution:
        """With the last values of its trending stocks held, if it has any and that can be done."""
        worth = self._worth(found)
        if not held(found.system) and worth.late < 0.95 * worth.early and (levels := trend_ends(found)):
            with suppress(SolveError):
                return self._holding(found, levels)
        return found

    def _holding(self, start: Solution, levels: Mapping[str, float]) -> Solution:
        """More finely than was asked, as the trend is carried on for ever."""
        tol, finer = self.settings.tol, dict[str, Any]()
        if is_open(self.settings):
            finer = {"tol": max(tol / 30, 1e-10), "scheme": radau(6), "points": 6}
        return straightened(start, levels, lambda system, near: self.checked(near, system, **finer), tol)

    def _solved(self, start: Solution) -> Solution:
        """One solve on the stretched mesh, so that two solutions differ in nothing but their horizon."""
        if levels := held(start.system):
            return self._holding(start, levels)
        known, settings = start.iterate, self._settings(start.system.end)
        attempts = Attempts(known.problem, settings, self.work, _PATIENCE)
        with watched(self.work.tick):
            choices = Choices(start.layout, known.width, known.aids)
            return converge(attempts, settings, choices, known, checked=False, until=lambda _: True)

    def _compared(self, found: Solution, start: Solution) -> tuple[Solution, _Verdict]:
        limit, end, path_limit = 5 * self.settings.tol, start.system.end, self.settings.path_limit
        try:
            longer = self._solved(start)
        except SolveError as error:
            if error.status == "time_limit":
                raise
            return start, _Verdict(Check(np.inf, limit, f"no solution up to t = {end:g}"), self.start)
        before, after = self._worth(found), self._worth(longer)
        swelling = after.late > max(0.99 * before.late, limit * after.early)
        doubt = max(_departure(longer, after.rate), _beyond_a_limit(longer, after.rate))
        change = abs(after.value - before.value) + abs(after.tail) * doubt
        times, gaps = self._gaps(found, longer)
        shown = gaps[times <= min(self.stated, found.determined_until)].max(initial=0)
        if times[-1] < self.stated and found.determined_until > times[-1]:
            # Growth compounds any error in its rate, which `_continued` reports.
            shown = max(shown, _drift(found, self.stated) / (100 if held(found.system) else 1))
        value = np.inf if swelling else max(change / after.size, shown * limit / path_limit)
        detail = (
            f"relative change from computing to t = {end:.4g} and not {found.system.end:.4g}: in the "
            f"objective, or in the states ({shown:.1g}) on the objective's scale of tolerance"
        )
        agreed = times[max(int(np.argmax(np.r_[gaps, np.inf] > path_limit)) - 1, 0)]
        return replace(longer, survey=start.survey), _Verdict(Check(value, limit, detail), agreed, swelling)

    def _continued(self, best: Solution, cut: float) -> Solution:
        """Its trend carried on to the end of the stated horizon."""
        longer = lengthened(best, self.start + (self.stated - self.start) / KEPT, self.rate)
        faint = best.iterate.determined_until
        longer.iterate.determined_until = faint if faint < cut else np.inf
        longer.iterate.problem.notes[:] = best.iterate.problem.notes
        if (drift := _drift(best, self.stated)) > self.settings.path_limit and faint > cut:
            longer.add_note(
                f"After t = {cut:.4g} the path is its steady trend, carried on. By t = {self.stated:g} its "
                f"relative error may be {drift:.1g}; the objective is not affected."
            )
        return replace(longer, checks=best.checks)

    def _gaps(self, found: Solution, longer: Solution) -> tuple[Array, Array]:
        """By time, the largest gap in a state, relative to its size so far or on the stated horizon."""
        stated, cut = self.stated, cut_of(found.system)
        times = np.union1d(np.linspace(self.start, cut, 300), [min(stated, cut)])
        first, second = _states(found, times), _states(longer, times)
        sizes = np.maximum(np.maximum.accumulate(abs(first)), abs(first[times <= stated]).max(axis=0))
        floor = 1e-3 * abs(_states(found, found.mesh.edges)).max(axis=0) * (sizes[0] < 1e-6 * sizes[-1])
        return times, (abs(first - second) / np.maximum(sizes, floor + 1e-6)).max(axis=1, initial=0)

    def _better(self, best: Solution, verdict: _Verdict, rival: Solution) -> tuple[Solution, _Verdict]:
        """Of the best so far and a rival that is solved in full."""
        rest = tuple(other for other in best.survey.others if other is not rival)
        alone = replace(best, survey=Survey())
        found, own = self._long_enough(self.checked(replace(rival, survey=Survey())))
        if self._worth(found).value >= self._worth(best).value - self.settings.tol * self._worth(best).size:
            return best, verdict
        others = tuple(lengthened(other, found.system.end, self.rate) for other in (alone, *rest))
        checks = best.checks | found.checks
        return replace(found, checks=checks, survey=replace(best.survey, others=others)), own

    def _shown(self, best: Solution, agreed: float) -> float:
        """The stated horizon; more of the path if it comes to rest only later."""
        stated, times = self.stated, np.linspace(self.start, cut_of(best.system), 400)
        states = _states(best, times)
        sizes = np.maximum(abs(states[-1]), 0.1 * abs(states).max(axis=0)) + 1e-300
        away = np.flatnonzero((abs(states - states[-1]) / sizes).max(axis=1, initial=0) > _SETTLED)
        if not len(away) or not stated < times[away[-1]] < 0.2 * self.start + 0.8 * times[-1]:
            return stated
        step = round_step((times[away[-1]] - self.start) / 20)
        return max(stated, step * float(min(np.ceil(times[away[-1]] / step), np.floor(agreed / step))))


def _states(solution: Solution, times: Array) -> Array:
    problem = solution.iterate.problem
    return solution.iterate.arguments(times)[:, [problem.place[name] for name in problem.states]]


def _departure(solution: Solution, rate: float) -> float:
    """How far, from 0 to 1, the states are from resting or growing steadily at the cut. A stock that is
    still being run down may yet run out, however steady the objective's flow looks."""
    system, cut = solution.system, cut_of(solution.system)
    step = min(1 / rate, (cut - system.start) / 4)
    first, second, last = _states(solution, cut - step * np.array([2.0, 1.0, 0.0]))
    sizes = np.maximum(abs(second), 1e-2 * abs(_states(solution, np.linspace(system.start, cut))).max(axis=0))
    return float(min(np.nan_to_num(abs(first * last - second**2) / sizes**2).max(initial=0), 1))


def _beyond_a_limit(solution: Solution, rate: float) -> float:
    """The share of the tail that comes after the path, at its pace at the cut, would run into a limit."""
    iterate, problem, cut = solution.iterate, solution.iterate.problem, cut_of(solution.system)
    step = min(1 / rate, (cut - solution.system.start) / 4)
    times = cut - step * np.array([2.0, 1.0, 0.0])
    bodies = problem.running(iterate.arguments(times), times)[:, problem.first_relation :]
    lower, upper = problem.bounds(times)
    slack = np.hstack([bodies - lower, upper - bodies]) / np.tile(iterate.relation_sizes, 2)
    earlier, later = -np.diff(slack, axis=0)
    nearing = (
        (later > 0.9 * earlier)
        & (earlier > 1e-4)
        & ~np.isin(np.tile(np.arange(bodies.shape[1]), 2), problem.equations)
    )
    return float(np.exp(-rate * step * np.maximum(slack[-1] / later, 0)[nearing]).max(initial=0))


def _drift(solution: Solution, until: float) -> float:
    """How far the states might stray, relatively, from their trend at the cut if it is carried on."""
    system, cut = solution.system, cut_of(solution.system)
    step = (cut - system.start) / 4
    first, second, last = _states(solution, cut - step * np.array([2.0, 1.0, 0.0]))
    sizes, steps = abs(_states(solution, np.linspace(system.start, cut))).max(axis=0), (until - cut) / step
    near = _states(solution, np.array([cut - window_of(system)]))[0]
    resting = abs(last - near) / sizes * (until - cut) / window_of(system)
    growing = abs(first * last / second**2 - 1) * steps * (steps + 1) / 2
    return float(np.nan_to_num(np.fmin(resting, growing)).max(initial=0))


def _divergence(found: Solution) -> InputError:
    return InputError(
        "the objective diverges on an infinite horizon, or converges too slowly to compute: its discounted "
        f"flow has not begun to fade by t = {found.system.end:.4g}. Raise the discount rate above the rate "
        "at which the flow can grow, or leave out --infinite"
    )
