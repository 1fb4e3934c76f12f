"""Telling an optimum from a place where the solver merely stopped: a saddle, a plateau or an impulse."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hscopt.errors import SolveError
from hscopt.nlp.backends import Outcome
from hscopt.solution.failures import unbounded
from hscopt.solution.iterate import Iterate
from hscopt.solution.transcription import Transcription

Solve = Callable[..., Iterate | Outcome]  # (guess, most_steps=None)
_PATIENCE = 100  # the solver's steps after which we look where it has got to


def first_solution(start: Iterate, solve: Solve, transcription: Transcription) -> Iterate | Outcome:
    """Solve from a guess, and again on the same mesh wherever the result is in doubt."""
    if not start.problem.controls:
        return solve(start)
    found = solve(start, most_steps=_PATIENCE)
    if isinstance(found, Outcome) and found.iterations >= _PATIENCE:
        reached = transcription.iterate(found.point.x, np.zeros(len(transcription.program.row_lower)))
        found = _rescaled(start, reached, solve) or solve(start)
    elif isinstance(found, Iterate):
        found = _rescaled(start, found, solve) or found
    return _off_saddle(start, found, solve) if isinstance(found, Iterate) else found


def _rescaled(start: Iterate, reached: Iterate, solve: Solve) -> Iterate | None:
    """Far from its start the solver's scaling is wrong: it crawls, or stops wherever the objective
    flattens, as log(c) does. At the right scale an optimum stays put, and an unbounded path moves on."""
    if np.all(reached.scales < 1e4 * start.scales):
        return None
    for _ in range(3):
        again = solve(replace(reached, masses=[]), most_steps=40)
        if isinstance(again, Outcome):
            if again.status == "unbounded" or np.abs(again.point.x).max() > 1e3 * reached.scales.max():
                break
            return None
        if np.all(again.scales < 10 * reached.scales):
            return again
        reached = again
    raise unbounded(reached.problem, {name: np.abs(path).max() for name, path in reached.values.items()})


def _off_saddle(start: Iterate, found: Iterate, solve: Solve) -> Iterate:
    """A solver cannot leave a symmetric start, even where that is the worst path rather than the best."""
    problem, stuck = found.problem, _stuck_controls(start, found)
    if not stuck:
        return found
    values, random = dict(found.values), np.random.default_rng(0)
    for name in stuck:
        stored = problem.system.paths[name].source or name
        values[stored] = values[stored] + random.uniform(0.02, 0.1) * found.scales[problem.place[stored]]
    other = solve(Iterate(problem, found.mesh, values, found.scalars))
    if isinstance(other, Outcome):
        if other.status == "unbounded":
            raise unbounded(problem, dict.fromkeys(stuck, 1.0))
        return found
    return other if other.objective < found.objective - 1e-6 * abs(found.objective) - 1e-9 else found


def _stuck_controls(start: Iterate, found: Iterate) -> list[str]:
    """The controls that are free to move, yet never left their start or stayed equal to another."""
    problem, mesh, now = found.problem, found.mesh, found.at_points
    lower, upper = problem.box(mesh.inner_times)
    free = (np.minimum(now - lower, upper - now) > 1e-4 * found.scales).any(axis=0)
    before, stuck = start.arguments(mesh.times, mesh.inner_times), []
    places = [problem.place[name] for name in problem.controls]
    for number, place in enumerate(places):
        others = np.c_[before[:, place], now[:, places[:number]]]
        gap = np.abs(others - now[:, [place]]).max(axis=0).min()
        if free[place] and gap < 1e-7 * found.scales[place]:
            stuck.append(problem.controls[number])
    return stuck


class Peaks:
    """The controls' largest values from one mesh to the next. An impulse grows as the elements shrink."""

    def __init__(self) -> None:
        self._seen: list[np.ndarray] = []

    def watch(self, iterate: Iterate) -> None:
        problem = iterate.problem
        sizes = np.abs(iterate.at_points[:, [problem.place[name] for name in problem.controls]])
        self._seen = [*self._seen[-4:], sizes.max(axis=0)]
        peaks = np.array(self._seen)
        if len(peaks) < 5:
            return
        for column in np.flatnonzero(np.all(peaks[1:] > 3 * peaks[:-1], axis=0)):
            name, when = problem.controls[column], iterate.mesh.times[sizes[:, column].argmax()]
            span = problem.system.end - problem.system.start
            raise SolveError(
                f"no solution: {name} grows without limit near t = {round(when / span, 4) * span:.4g} as the "
                f"mesh is refined. The best policy would move a state in an instant; give {name} a bound",
                "unbounded",
            )
