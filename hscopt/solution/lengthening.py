"""A path made longer, as a start: years are put in at the cut, where it keeps to its trend."""

from dataclasses import replace

import numpy as np

from hscopt.control.mesh import Mesh
from hscopt.nlp.symbolic import Array
from hscopt.solution.growth import held, holding
from hscopt.solution.iterate import Curve, Iterate
from hscopt.solution.problem import Problem
from hscopt.solution.solution import Solution
from hscopt.solution.tails import cut_of, window_of


def lengthened(solution: Solution, end: float, discount_rate: float) -> Solution:
    """The solution, and its rivals, stretched to a later end. Nothing is solved or checked."""
    system, layout = solution.system, solution.layout
    if end <= system.end:
        return solution
    cut, added = cut_of(system), end - system.end
    switches = tuple(time + added * (time > cut) for time in layout.switches)
    others = tuple(lengthened(other, end, discount_rate) for other in solution.survey.others)
    return replace(
        solution,
        iterate=stretched(solution.iterate, end, discount_rate),
        checks={},
        layout=replace(layout, grid=_opened(layout.grid, cut, end)[0], switches=switches),
        survey=replace(solution.survey, others=others),
    )


def stretched(iterate: Iterate, end: float, discount_rate: float) -> Iterate:
    system = iterate.problem.system
    edges, cut = _opened(iterate.mesh.edges, cut_of(system), end)
    mesh, added, window = Mesh(iterate.mesh.scheme, edges), end - system.end, window_of(system)

    def trend(curve: Curve, usual: float, faint: float = 0.0) -> float:
        """The rate of growth before the cut, if it is steady. What the solver leaves of zero has none."""
        values = curve(cut - window * np.array([2.0, 1.0, 0.0]) - mesh.hair)
        before, now = np.log(values[1:] / values[:-1]) / window
        steady = abs(now - before) < 0.3 * abs(now) and (now < 0 or abs(values[-1]) > faint)
        return float(now) if steady else usual

    def continued(curve: Curve, rate: float, times: Array, inner: Array) -> Array:
        shift = np.clip(times - cut, 0, added)
        inside = np.where((inner > cut) & (inner < cut + added), cut - mesh.hair, inner - shift)
        return curve(times - shift, inside) * np.exp(np.minimum(rate * shift, 200))

    values, caps, masses = {}, dict(iterate.aids.caps), []
    with np.errstate(all="ignore"):
        for name in iterate.values:
            curve, state = iterate.curve(name), name in iterate.problem.states
            rate = trend(curve, 0.0, 1e-6 * iterate.scales[iterate.problem.place[name]])
            grids = (mesh.state_times,) * 2 if state else (mesh.times, mesh.inner_times)
            values[name] = continued(curve, rate, *grids)
            if name in caps:
                caps[name] *= np.exp(min(rate * added, 50))
        for index, mass in enumerate(iterate.masses):
            density = iterate.density(index)
            rate = min(trend(density, -discount_rate), 0)
            longer = continued(density, rate, mesh.times, mesh.inner_times) * mesh.weights
            if len(mass) > len(iterate.mesh.times):  # on the state grid, which has one end more
                longer = np.r_[mass[0], longer] if mesh.times[0] > edges[0] else np.r_[longer, mass[-1]]
            masses.append(longer)
    longest = replace(
        iterate,
        problem=Problem(holding(system.until(end), {name: float(values[name][-1]) for name in held(system)})),
        mesh=mesh,
        values=values,
        masses=masses,
        aids=replace(iterate.aids, caps=caps),
    )
    longest.objective = float(
        iterate.objective
        + longest.running_values[:, 0] @ mesh.weights
        - iterate.running_values[:, 0] @ iterate.mesh.weights
    )
    return longest


def _opened(edges: Array, cut: float, end: float) -> tuple[Array, float]:
    """The edges with more put in at the one nearest the cut, as close as they are there; and that one."""
    place, added = max(int(np.abs(edges - cut).argmin()), 1), end - edges[-1]
    count = max(round(added / np.diff(edges[max(place - 3, 0) : place + 1]).max()), 1)
    inserted = edges[place] + added * np.arange(count) / count
    return np.r_[edges[:place], inserted, edges[place:-1] + added, end], float(edges[place])
