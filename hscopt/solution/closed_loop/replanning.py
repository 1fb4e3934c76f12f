"""A plan solved again, for the rest of its horizon, from the surveyed state and history."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from hscopt.control.lags import echoes
from hscopt.control.system import Relation, System
from hscopt.control.trees import At, Free, Leaf, Now, Number, Total, Tree, linear_terms, op, variables_of
from hscopt.errors import SolveError
from hscopt.nlp.backends import Outcome, watched
from hscopt.solution.adaptation import converge
from hscopt.solution.attempts import Attempts
from hscopt.solution.closed_loop.algebra import swapped
from hscopt.solution.closed_loop.past import Past
from hscopt.solution.closed_loop.realised import Unclipped, derived_scalars
from hscopt.solution.discounting import discount_factor
from hscopt.solution.iterate import Iterate
from hscopt.solution.problem import Problem
from hscopt.solution.refinement import Layout
from hscopt.solution.search import best_solution
from hscopt.solution.settings import Settings
from hscopt.solution.solution import Solution
from hscopt.solution.steps import Choices
from hscopt.solution.work import Work

_MOST_ECHOES, _MANY_ELEMENTS = 40, 500
_WARM_STEPS, _COLD_STEPS, _STEPS_IN_ALL = 150, 400, 800  # of the solver, the last at the first plan's size


@dataclass
class _Budget(Work):
    """Gives up after an amount of work, which unlike a time is the same on every machine."""

    left: float = 0.0  # the solver's steps times its variables

    def count(self, outcome: Outcome) -> Outcome:
        self.left -= outcome.iterations * len(outcome.point.x)
        if self.left < 0:
            raise SolveError("no verified solution was found in many times the usual work", "time_limit")
        return super().count(outcome)


def replanned(first: Solution, last: Solution, surveyed: Past, settings: Settings) -> Solution:
    """A verified solution, or SolveError. It starts from the `last` plan, and failing that afresh."""
    states = _within_limits(first.iterate, surveyed, settings)
    problem = Problem(_under_way(_remaining(first.iterate, surveyed, states), last))
    start = _shifted(last, problem, surveyed, settings)
    size = max(sum(map(len, first.iterate.values.values())), 1000) * (1 if settings.starts == 1 else 3)
    if int(settings.profile.options.get("max_iter", 0)) > _COLD_STEPS:
        settings = replace(settings, profile=settings.profile.with_options(max_iter=_COLD_STEPS))
    work = _Budget(time_limit=settings.time_limit, left=_STEPS_IN_ALL * size)
    with watched(work.tick):
        if settings.starts != 1:
            return best_solution(Attempts(problem, settings, work), [start]).require_verified()
        with suppress(SolveError):
            hasty, known = Attempts(problem, settings, work, _WARM_STEPS), start.iterate
            choices = Choices(start.layout, known.width, known.aids)
            most = max(_MANY_ELEMENTS, 4 * len(first.mesh.widths))
            found = converge(hasty, settings, choices, known, until=lambda i: len(i.mesh.widths) > most)
            return found.require_verified()
        work.left = _STEPS_IN_ALL * size
        return best_solution(Attempts(problem, settings, work), []).require_verified()


def _within_limits(first: Iterate, surveyed: Past, settings: Settings) -> dict[str, float]:
    """The surveyed states. One that rests on a limit is put on it; past a limit no plan can start."""
    problem, states = first.problem, surveyed.latest()
    now = np.array([surveyed.now + first.mesh.hair])
    z, (lower, upper) = first.arguments(now), problem.box(now)
    for name, value in states.items():
        place = problem.place[name]
        nearest = float(np.clip(value, lower[0, place], upper[0, place]))
        states[name] = nearest if abs(nearest - value) < settings.path_limit * first.scales[place] else value
        z[0, place] = states[name]
    bodies, (lower, upper) = problem.running(z, now)[0, problem.first_relation :], problem.bounds(now)
    excess = np.maximum(lower[0] - bodies, bodies - upper[0]) / first.relation_sizes
    for index in problem.on_states:
        if excess[index] > settings.path_limit:
            raise SolveError(
                f"the surveyed state already breaks {problem.relations[index].label}", "infeasible"
            )
    return states


def _remaining(first: Iterate, surveyed: Past, states: dict[str, float]) -> System:
    """What is over is a given: the values at earlier times, the integrals so far, and the scalars chosen."""
    problem, now, near = first.problem, surveyed.now, 1e3 * first.mesh.hair
    system, known = problem.system, dict[Leaf, Tree]()
    mesh = surveyed.mesh
    grids = {name: mesh.state_times if name in states else mesh.inner_times for name in surveyed.values}
    paths = {name: surveyed.path(name, times) for name, times in grids.items()}
    seen = Iterate(_unclipped(problem), mesh, paths, first.scalars)
    for place, name in enumerate(problem.integrals, 1):
        known[Total(name)] = op("+", Total(name), Number(float(mesh.weights @ seen.running_values[:, place])))
    for leaf in problem.point_slots:
        if isinstance(leaf, At) and leaf.time < now + near:
            known[leaf] = Number(float(seen.arguments(np.array([leaf.time]))[0, problem.place[leaf.name]]))
    derived = derived_scalars(problem)
    chosen = {
        leaf: Number(float(value))
        for leaf, value in zip(problem.scalars, first.scalars, strict=True)
        if isinstance(leaf, Free) and leaf not in derived
    }
    points = [point.rewritten(lambda tree: swapped(tree, known)) for point in problem.points]
    points = [point for point in points if set(variables_of(point.body)) - chosen.keys()]
    fixed: dict[Leaf, Tree] = {At(name, now): Number(value) for name, value in states.items()}
    points += [
        Relation(f"the value of {leaf.name} at t = {now:g}", level, leaf, level, bound=True)
        for leaf, level in (*fixed.items(), *chosen.items())
        if isinstance(leaf, At | Free)
    ]
    terms = linear_terms(system.objective or op("+"))
    objective = op(
        "+", *(op("*", f, term if isinstance(term, Total) else swapped(term, known)) for f, term in terms)
    )
    if not set(variables_of(objective)) - chosen.keys():
        raise SolveError("the first plan has settled all that the objective depends on")
    # Errors are measured by the objective, of which nothing may be left, as when a stock is gone.
    factors = discount_factor(first)(np.array([system.start, now]))
    objective = op("+", objective, Number(0.01 * system.sign * first.objective * factors[1] / factors[0]))
    # The declared history may not meet the first survey.
    jumps = echoes([system.start], problem.operators, 1, (now, system.end)) if len(surveyed.errors) else []
    rest = replace(system, times=sorted({*system.times, *jumps}), points=points, objective=objective)
    return surveyed.resumed(rest.without_reports(), system.end)


@lru_cache(maxsize=2)
def _unclipped(problem: Problem) -> Problem:
    return Unclipped(problem.system, ())


def _under_way(system: System, last: Solution) -> System:
    """A stepwise control keeps its value until its period ends."""
    now, near, held = system.start, 1e3 * last.mesh.hair, []
    for name in last.stepwise:
        if all(abs(date - now) > near for date in last.system.paths[name].steps or ()):
            level, until = Number(last(name, now)), (*(system.paths[name].steps or ()), system.end)[0]
            spans = ((-np.inf, until),)
            held.append(Relation(f"this period's {name}", level, Now(name), level, spans, bound=True))
    return replace(system, relations=system.relations + held)


def _shifted(last: Solution, problem: Problem, surveyed: Past, settings: Settings) -> Solution:
    """The rest of the last plan, on the rest of its mesh. The history bends at each survey, so the
    elements that look back on it end where it does."""
    old, now, end = last.iterate, surveyed.now, problem.system.end
    dates = np.unique([date for error in surveyed.errors.values() for date in error.dates if date <= now])
    bends = np.array(echoes(dates, problem.operators, 1, (now, end)))
    bends = bends[bends > now + 1e3 * old.mesh.hair][:_MOST_ECHOES]
    grid = last.layout.grid
    kept = grid[grid - 0.3 * np.gradient(grid) > bends.max(initial=now)]
    grid = np.unique(np.r_[now, bends, kept, end])
    switches = tuple(time for time in last.layout.switches if time > now + 1e3 * old.mesh.hair)
    layout = Layout(grid if len(grid) > 4 else np.linspace(now, end, 5), last.layout.scheme, switches)
    layout = layout if settings.refines else Layout.first(problem, settings)
    mesh, known = layout.mesh(problem, settings), dict(zip(old.problem.scalars, old.scalars, strict=True))
    scalars = np.array([known[leaf] for leaf in problem.scalars])
    iterate = Iterate(problem, mesh, old.on(mesh).values, scalars, width=old.width, aids=old.aids)
    if old.masses and [r.name for r in old.problem.relations] == [r.name for r in problem.relations]:
        iterate.masses = [old.masses_on(index, mesh, mesh.times) for index in range(len(old.masses))]
        iterate.point_multipliers = np.zeros(len(problem.points))
        prices = dict(zip(old.problem.integrals, old.integral_multipliers, strict=True))
        iterate.integral_multipliers = np.array([prices[name] for name in problem.integrals])
    return Solution(iterate, {}, Work(), layout)
