"""A plan solved again, for the rest of its horizon, from the surveyed state and history."""

from dataclasses import replace

import numpy as np

from hscopt.control.mesh import Mesh, echoes
from hscopt.control.system import Relation, System
from hscopt.control.trees import At, Free, Leaf, Number, Total, Tree, linear_terms, op, variables_of
from hscopt.errors import SolveError
from hscopt.solution.closed_loop.algebra import rewritten, swapped
from hscopt.solution.closed_loop.past import Past
from hscopt.solution.closed_loop.realised import derived_scalars
from hscopt.solution.driver import optimise
from hscopt.solution.iterate import Iterate
from hscopt.solution.problem import Problem
from hscopt.solution.refinement import Layout
from hscopt.solution.settings import Settings
from hscopt.solution.solution import Solution
from hscopt.solution.work import Work

_MOST_ECHOES = 40


def replanned(first: Solution, last: Solution, surveyed: Past, settings: Settings) -> Solution:
    """A verified solution, started from the `last` plan; or SolveError."""
    system = _remaining(first.iterate, surveyed, _within_limits(first.iterate, surveyed, settings))
    start = _shifted(last, Problem(system), surveyed, settings)
    return optimise(system, settings, start, reuse=False).require_verified()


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
    if problem.integrals or any(isinstance(leaf, At) for leaf in problem.point_slots):
        mesh = surveyed.mesh
        grids = {name: mesh.state_times if name in states else mesh.inner_times for name in surveyed.values}
        seen = Iterate(
            problem, mesh, {n: surveyed.path(n, times) for n, times in grids.items()}, first.scalars
        )
        for place, name in enumerate(problem.integrals, 1):
            known[Total(name)] = op(
                "+", Total(name), Number(float(mesh.weights @ seen.running_values[:, place]))
            )
        for leaf in problem.point_slots:
            if isinstance(leaf, At) and leaf.time < now + near:
                known[leaf] = Number(
                    float(seen.arguments(np.array([leaf.time]))[0, problem.place[leaf.name]])
                )
    derived = derived_scalars(problem)
    chosen = {
        leaf: Number(float(value))
        for leaf, value in zip(problem.scalars, first.scalars, strict=True)
        if isinstance(leaf, Free) and leaf not in derived
    }
    points = [rewritten(point, lambda tree: swapped(tree, known)) for point in problem.points]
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
    # The declared history may not meet the first survey.
    jumps = echoes([system.start], problem.delays, 1, system.end) if len(surveyed.errors) else []
    rest = replace(system, times=sorted({*system.times, *jumps}), points=points, objective=objective)
    return surveyed.resumed(rest.without_reports(), system.end)


def _shifted(last: Solution, problem: Problem, surveyed: Past, settings: Settings) -> Solution:
    """The rest of the last plan, on the rest of its mesh. The history bends at each survey, so the
    elements that look back on it end where it does."""
    old, now, end = last.iterate, surveyed.now, problem.system.end
    dates = np.unique([date for error in surveyed.errors.values() for date in error.dates if date <= now])
    bends = np.array(echoes(dates.tolist(), problem.delays, 1, end))
    bends = bends[bends > now + 1e3 * old.mesh.hair][:_MOST_ECHOES]
    grid = last.layout.grid
    kept = grid[
        (grid > now + 0.3 * np.diff(grid).min())
        & (grid > bends.max(initial=-np.inf) + 0.3 * np.diff(grid).min())
    ]
    grid = np.unique(np.r_[now, bends, kept, end])
    switches = tuple(time for time in last.layout.switches if time > now + 1e3 * old.mesh.hair)
    layout = Layout(grid if len(grid) > 4 else np.linspace(now, end, 5), last.layout.scheme, switches)
    mesh = layout.mesh(problem, settings) if settings.refines else Mesh(layout.scheme, layout.grid)
    scalars = dict(zip(old.problem.scalars, old.scalars, strict=True))
    moved = old.on(mesh)
    iterate = Iterate(
        problem, mesh, moved.values, np.array([scalars[leaf] for leaf in problem.scalars]), aids=old.aids
    )
    if old.masses and len(old.masses) == len(problem.relations):
        iterate.masses = [old.masses_on(index, mesh, mesh.times) for index in range(len(old.masses))]
        iterate.point_multipliers = np.zeros(len(problem.points))
        prices = dict(zip(old.problem.integrals, old.integral_multipliers, strict=True))
        iterate.integral_multipliers = np.array([prices[name] for name in problem.integrals])
    iterate.width = old.width
    return Solution(iterate, {}, Work(), layout)
