"""A start for the next value of a parameter, from the solutions at the last few."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hscopt.control.mesh import Mesh
from hscopt.nlp.symbolic import Array
from hscopt.solution.iterate import Iterate
from hscopt.solution.solution import Solution
from hscopt.solution.switches import all_switches


def extrapolated(line: Sequence[Solution], distances: Sequence[float]) -> Solution:
    """The first solution, moved on as the others were moving towards it along one parameter.

    `distances` are theirs from the value that a start is wanted for.
    """
    last = line[0]
    line = line[: next((i for i, other in enumerate(line) if _form(other) != _form(last)), len(line))]
    offsets = np.array(distances[: len(line)]) / distances[0]
    if len(line) < 2 or np.any(np.diff(offsets) < 0.5):  # the next step is much longer, or turns back
        return last
    weights = np.linalg.inv(np.vander(offsets))[-1]
    times = np.array([_switches(item) for item in line])
    switches = last.layout.switches + (weights @ times - times[0])
    if np.any(np.diff([last.system.start, *switches, last.system.end]) <= 0):
        return last
    layout = replace(last.layout, switches=tuple(switches.tolist()))
    mesh = layout.graded(last.iterate.problem) if len(switches) else last.mesh
    moved = [_moved(item, mesh, switches) for item in line]
    values = {name: weights @ [item.values[name] for item in moved] for name in moved[0].values}
    masses = moved[0].masses
    if all(item.masses for item in moved):
        masses = [weights @ np.array(same) for same in zip(*(item.masses for item in moved), strict=True)]
        for index in set(range(len(masses))) - set(last.iterate.problem.equations):
            masses[index] = np.where(masses[index] * moved[0].masses[index] > 0, masses[index], 0)
    scalars = weights @ np.array([item.scalars for item in moved])
    return replace(
        last, layout=layout, iterate=replace(moved[0], values=values, masses=masses, scalars=scalars)
    )


def _form(solution: Solution) -> tuple[object, ...]:
    return solution.iterate.problem.structure, solution.system.times, len(solution.layout.switches)


def _switches(solution: Solution) -> list[float]:
    """Those that the mesh has edges for, at the times at which the path has them."""
    found = [switch.time for switch in all_switches(solution.iterate)]
    return found if len(found) == len(solution.layout.switches) else list(solution.layout.switches)


def _moved(solution: Solution, mesh: Mesh, switches: Array) -> Iterate:
    """On another mesh, with the controls and their limits' multipliers shifted to switch at `switches`.
    A solver is slow to change which limits bind, and quick to mend the states."""
    iterate, problem = solution.iterate, solution.iterate.problem
    own, fixed = np.array(solution.layout.switches), np.array(problem.system.times)
    reach = max([3 * np.abs(own - switches).max(initial=0), *problem.delays[:1], np.ptp(fixed) / 50])
    far = np.r_[switches - reach, switches + reach]
    fixed = np.r_[fixed, [t for t in far if np.abs(t - switches).min() > 0.99 * reach]]
    order = np.argsort(np.r_[fixed, switches])
    anchors, shifts = np.r_[fixed, switches][order], np.r_[0 * fixed, own - switches][order]
    times, inner = (t + np.interp(t, anchors, shifts) for t in (mesh.times, mesh.inner_times))
    values = {
        name: iterate.curve(name)(mesh.state_times)
        if name in problem.states
        else iterate.curve(name)(times, inner)
        for name in iterate.values
    }
    masses = [
        iterate.masses_on(index, mesh, mesh.times if index in problem.equations else times)
        for index in range(len(iterate.masses))
    ]
    return replace(iterate, mesh=mesh, values=values, masses=masses)
