"""The steps by which a discretisation is adapted to its last solution.

Each takes the choices so far and the record of the passes, and returns the choices, changed or not.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from hscopt.control.mesh import RADAU
from hscopt.errors import SolveError
from hscopt.nlp.symbolic import Array
from hscopt.solution.checks import Check
from hscopt.solution.iterate import Aids, Iterate
from hscopt.solution.order import is_open, is_smooth
from hscopt.solution.refinement import (
    Layout,
    accuracy_factors,
    marching_factors,
    moved_switches,
    shape_factors,
    switch_factors,
)
from hscopt.solution.residuals import Residuals
from hscopt.solution.rounding import Rounding, narrower
from hscopt.solution.settings import Settings
from hscopt.solution.singular import penalty_strengths

MOST_ELEMENTS = 20_000
_MOST_MOVES, _MOST_LONG_PASSES, _MOST_CAUTION = 9, 5, 1e4


@dataclass(frozen=True)
class Choices:
    """How a problem is discretised."""

    layout: Layout
    width: float  # over which kinks are rounded
    aids: Aids = field(default_factory=Aids)
    caution: float = 1.0  # by how much every target is tightened


class Record:
    """What the passes so far have shown. A `rough` one is of the search's coarse mesh."""

    residuals: Residuals

    def __init__(self, settings: Settings, rough: bool = False) -> None:
        self.settings, self.rounding, self.rough = settings, Rounding(settings), rough
        self.number = -1  # of the last pass
        self.peaks: list[Array] = []  # each control's largest value
        self._objectives: list[float] = []
        self._sizes: list[int] = []
        self._errors: list[float] = []
        self.excesses: list[float] = []  # by what factor the checks failed
        self.enough: int | None = None  # the elements with which the targets were first met

    def add(self, iterate: Iterate, residuals: Residuals | None = None) -> Residuals:
        self.number, self.residuals = self.number + 1, residuals or Residuals(iterate)
        self.peaks.append(_control_sizes(iterate).max(axis=0))
        self._objectives.append(iterate.objective)
        self._sizes.append(len(iterate.mesh.widths))
        self._errors.append(
            _excess(self.residuals, self.settings)
            if self._sizes[-1] > 200 and self.settings.refines
            else np.inf
        )
        return self.residuals

    @property
    def stalled(self) -> bool:
        """Whether four times the elements have left the worst estimate of error where it was."""
        earlier = (
            error
            for size, error in zip(self._sizes, self._errors, strict=True)
            if 4 * size <= self._sizes[-1]
        )
        return any(1 < 0.7 * error < self._errors[-1] for error in earlier)

    @property
    def settled(self) -> bool:
        """Whether the last pass changed the objective by less than a tenth of the tolerance."""
        change = abs(self._objectives[-1] - self._objectives[-2]) if self.number else np.inf
        return change < self.settings.tol / 10 * self.residuals.objective_size


def _excess(residuals: Residuals, settings: Settings) -> float:
    if not residuals.iterate.problem.controls:
        return float(residuals.state_error_by_element.max()) / settings.path_limit
    optimality = max(residuals.stationarity, residuals.costate_error) / settings.optimality_limit
    return max(optimality, residuals.objective_error / settings.tol)


def _control_sizes(iterate: Iterate) -> Array:
    return np.abs(iterate.at_points[:, [iterate.problem.place[name] for name in iterate.problem.controls]])


def release_the_search_aids(choices: Choices, record: Record) -> Choices:
    """Damping and the guards at zero, once the mesh leaves the solver little to gain from its errors."""
    aids = choices.aids
    error = record.residuals.quadrature_error if record.settings.refines and record.number < 5 else 0.0
    damping, positive = aids.damping if error > 1e-2 else {}, aids.positive if error > 1e-4 else ()
    return replace(choices, aids=replace(aids, damping=damping, positive=positive))


def round_kinks(choices: Choices, record: Record) -> Choices:
    return replace(choices, width=record.rounding.next_width(record.residuals, choices.width))


def cap_the_last_instant(choices: Choices, record: Record) -> Choices:
    """A control that shoots up in the last element gets a cap, which is raised until it
    costs nothing and binds for no more than an instant."""
    residuals, caps = record.residuals, dict(choices.aids.caps)
    iterate, last = residuals.iterate, len(residuals.iterate.mesh.scheme.points)
    if not record.settings.refines:
        return choices
    sizes, (lower, upper) = _control_sizes(iterate), iterate.problem.box(iterate.mesh.inner_times[-1:])
    for column, name in enumerate(iterate.problem.controls):
        place, peak = iterate.problem.place[name], record.peaks[-1][column]
        if name in caps and not record.rough:
            loss = residuals.cap_loss(name, caps[name]) * choices.caution / record.settings.tol
            share = (
                iterate.mesh.weights @ (iterate.values[name] / caps[name] > 0.99) / iterate.mesh.weights.sum()
            )
            excess = 4 * max(loss, share * choices.caution / record.settings.optimality_limit)
            caps[name] *= np.clip(excess, 2, 16) if excess > 1 else 1
        elif (
            name not in caps
            and name in iterate.values
            and iterate.problem.system.paths[name].steps is None
            and peak == sizes[-last:, column].max()
            and _rising(record, column)
        ):
            side = np.sign(iterate.values[name][-last:].mean())
            if (
                np.isinf((upper if side > 0 else lower)[0, place])
                and sizes[:-last, column].max(initial=0) > 0
            ):
                caps[name] = float(side * min(peak, 2 * sizes[:-last, column].max()))
    return replace(choices, aids=replace(choices.aids, caps=caps))


def _rising(record: Record, column: int) -> bool:
    """Whether a control's peak has grown since the last pass, or only the search's damping holds it down."""
    residuals, peak = record.residuals, record.peaks[-1][column]
    if record.rough:
        return residuals.cap_loss(residuals.iterate.problem.controls[column], peak) > 1e-4
    return record.number > 0 and peak > 1.5 * record.peaks[-2][column]


def refuse_impulses(choices: Choices, record: Record) -> Choices:
    """Elsewhere, a control that grows as the elements shrink wants to move a state in an instant."""
    iterate, peaks = record.residuals.iterate, np.array(record.peaks[-5:])
    for column in np.flatnonzero(np.all(peaks[1:] > 3 * peaks[:-1], axis=0)) if len(peaks) == 5 else ():
        name, mesh = iterate.problem.controls[column], iterate.mesh
        when, span = mesh.times[_control_sizes(iterate)[:, column].argmax()], mesh.edges[-1] - mesh.edges[0]
        if name not in choices.aids.caps or when < mesh.edges[-1] - span / 100:
            raise SolveError(
                f"no solution: {name} grows without limit near t = {round(when / span, 4) * span:.4g} as the "
                f"mesh is refined. The best policy would move a state in an instant; give {name} a bound",
                "unbounded",
            )
    return choices


def smooth_singular_arcs(choices: Choices, record: Record) -> Choices:
    aids, residuals, tol = choices.aids, record.residuals, record.settings.tol
    if aids.strengths and record.settled and residuals.gain_left > tol / choices.caution / 2:
        weaker = {
            name: strength / 10 for name, strength in aids.strengths.items()
        }  # the mesh is not at fault
        return replace(choices, aids=replace(aids, strengths=weaker))
    if aids.strengths or residuals.iterate.aids.damping:
        return choices
    if not (strengths := penalty_strengths(residuals, min(tol, 1e-5))):
        return choices
    return replace(
        choices, aids=replace(aids, strengths=strengths), layout=replace(choices.layout, switches=())
    )


def refine_for_accuracy(choices: Choices, record: Record) -> Choices:
    """Where the estimated errors call for it."""
    residuals, settings = record.residuals, record.settings
    if not settings.refines or record.stalled:
        return choices
    factors = accuracy_factors(residuals, settings, choices.caution, choices.width, record.settled)
    if record.number >= 2:
        factors = np.maximum(factors, marching_factors(residuals, settings.path_limit / choices.caution))
    if record.enough is None and factors.max() <= 1:
        record.enough = len(residuals.iterate.mesh.widths)
    return _refined(choices, record, factors, MOST_ELEMENTS)


def resolve_the_controls(choices: Choices, record: Record) -> Choices:
    """Put edges on the switches, and resolve quick turns. The objective hardly depends on these, but users
    do. A chattering control would never be done, so once the targets are met the mesh may only double."""
    residuals, settings, number = record.residuals, record.settings, record.number
    if not settings.refines or not residuals.iterate.problem.controls or record.stalled:
        return choices
    singular = tuple(choices.aids.strengths | choices.aids.viscosity)
    factors = shape_factors(residuals, settings, choices.caution, singular)
    if not singular and number < _MOST_MOVES:
        moved = moved_switches(choices.layout, residuals, settings, number)
        halvings = min(number - 1, 3) if number > 1 and moved is not choices.layout else 0
        factors = np.maximum(factors, switch_factors(residuals.iterate.mesh, moved, settings, halvings))
        choices = replace(choices, layout=moved)
    return _refined(choices, record, factors, MOST_ELEMENTS if record.enough is None else 2 * record.enough)


def _refined(choices: Choices, record: Record, factors: Array, most: int) -> Choices:
    """Viscosity fades as the elements shrink, and the solver can follow only so much of that at once."""
    boldest = (1.0 if record.rough else 1.9) if choices.aids.viscosity else 4.0 if record.rough else np.inf
    if record.rough and choices.layout.scheme != record.residuals.iterate.mesh.scheme:
        return choices  # errors at one order say little of those at another
    finer = choices.layout.finer(record.residuals.iterate.mesh, np.minimum(factors, boldest))
    return replace(choices, layout=finer) if len(choices.layout.grid) < len(finer.grid) <= most else choices


def lower_the_order(choices: Choices, record: Record) -> Choices:
    """To three points an element, if the path turns out not to be smooth or the passes do not end."""
    iterate = record.residuals.iterate
    if choices.layout.scheme == RADAU or not is_open(record.settings):
        return choices
    if record.number < _MOST_LONG_PASSES and not choices.aids.caps and is_smooth(iterate):
        return choices
    record.enough = None
    return replace(choices, layout=choices.layout.of_three_points(iterate.problem, record.settings))


STEPS: tuple[Callable[[Choices, Record], Choices], ...] = (
    release_the_search_aids,
    round_kinks,
    cap_the_last_instant,
    refuse_impulses,
    smooth_singular_arcs,
    refine_for_accuracy,
    resolve_the_controls,
    lower_the_order,
)


def adapted(choices: Choices, record: Record) -> Choices:
    for step in STEPS:
        choices = step(choices, record)
    return choices


def tightened(choices: Choices, record: Record, checks: dict[str, Check]) -> Choices:
    """The estimates were met and the checks were not: ask more of every element, if that can help."""
    settings, iterate, excesses = record.settings, record.residuals.iterate, record.excesses
    excesses.append(max(check.value / check.limit for check in checks.values()))
    edges = iterate.mesh.edges
    stalled = len(excesses) > 1 and len(edges) > 1000 and abs(excesses[-1] / excesses[-2] - 1) < 0.02
    if settings.elements or stalled or record.stalled:
        return choices
    if settings.scheme.order == 1:
        steps = int((len(edges) - 1) * min(1.3 * excesses[-1], 16))
        finer = replace(choices, layout=Layout(np.linspace(edges[0], edges[-1], steps + 1), settings.scheme))
        return choices if steps > settings.scheme.most_elements else finer
    # A simulation has no objective, so there the rounding of kinks shows only in the states.
    if (
        iterate.problem.system.objective is None
        and not checks["resimulation_states"].passed
        and choices.width
    ):
        return adapted(replace(choices, width=narrower(choices.width), caution=4 * choices.caution), record)
    stricter = choices
    while stricter.caution < _MOST_CAUTION / 4:
        stricter, record.enough = replace(stricter, caution=4 * stricter.caution), None
        if (changed := adapted(stricter, record)) != stricter:
            return changed
    return choices
