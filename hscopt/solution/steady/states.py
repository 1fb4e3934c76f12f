"""A steady state with what it implies: its shadow prices, roots and stability."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from hscopt.control.system import System
from hscopt.control.trees import Now, evaluate, variables_of
from hscopt.nlp.symbolic import Array
from hscopt.solution.solution import Solution
from hscopt.solution.steady.conditions import Conditions, Point
from hscopt.solution.steady.kinks import on_kinks
from hscopt.solution.steady.long_run import long_run, read_long_run
from hscopt.solution.steady.roots import Linearised
from hscopt.solution.steady.search import continuum, readings, rounded_levels, same, search, touching

Stability = Literal["stable", "saddle", "unstable", "marginal", "undetermined"]
_FADED = 2.2  # real part over imaginary: a swing then shrinks a millionfold within its period, and is no echo
_SHOWN = 12  # roots on each side of the axis


@dataclass(frozen=True, eq=False)
class SteadyState:
    """Every variable, and every multiplier in current value, is constant. Roots are found on demand."""

    conditions: Conditions
    point: Point

    @cached_property
    def values(self) -> dict[str, float]:
        """Of the states and the other stored variables."""
        c, levels = self.conditions, self.point.levels
        rounding = np.abs(levels) <= 1e3 * c.width * c.scales  # what a rounded kink leaves of zero
        return dict(zip(c.names, np.where(rounding, 0.0, levels).tolist(), strict=True))

    @cached_property
    def costates(self) -> dict[str, float]:
        """In current value. A simulated model has none."""
        c, problem = self.conditions, self.conditions.problem
        if not c.optimised:
            return {}
        weights = np.r_[1, self.point.multipliers]
        momenta = weights[weights != 0] @ c.formulas(self.point.levels[None])[1][0, weights != 0]
        return {
            name: 0.0 - problem.sign * float(momenta[problem.place[problem.rate_of[name]]])
            for name in problem.states
        }

    @cached_property
    def expressions(self) -> dict[str, float]:
        """The model's named expressions that have a steady value."""
        return steady_expressions(self.conditions, self.point.levels)

    @cached_property
    def binding(self) -> dict[str, float]:
        """The limits that it rests on, each with the change in the objective's flow per unit added to it."""
        c = self.conditions
        return {
            c.problem.relations[index].label: 0.0 - c.problem.sign * float(self.point.multipliers[index])
            for index in np.flatnonzero(touching(c, self.point))
        }

    @cached_property
    def free(self) -> list[str]:
        """If it is one of a continuum of steady states, the variables that differ among them."""
        with np.errstate(all="ignore"):
            moves = continuum(self.conditions, self.point)
        return [name for name, moving in zip(self.conditions.names, moves, strict=True) if moving]

    @cached_property
    def linearised(self) -> Linearised:
        with np.errstate(all="ignore"):
            return Linearised(self.conditions, self.point)

    @cached_property
    def spectrum(self) -> Array:
        """Every root found, nearest the axis first. A real part that is only rounding is dropped."""
        with np.errstate(all="ignore"):
            roots = self.linearised.roots
            noise = 1e-11 * (np.abs(roots) + self.linearised.pace * self.linearised.smooth)
        return np.where(np.abs(roots.real) < noise, 1j * roots.imag, roots)

    @cached_property
    def roots(self) -> list[complex]:
        """The characteristic roots nearest the imaginary axis, on both sides of it, nearest first."""
        found = (
            self.spectrum[self.spectrum.imag >= 0]
            if self.linearised.smooth and not self.free
            else self.spectrum[:0]
        )
        if self.conditions.width:  # the rounding of a kink has fast motions of its own
            found = found[np.abs(found) < 300 * self.linearised.pace]
        found = found[self._is_reliable(found)]
        ranks = np.where(found.real < 0, np.cumsum(found.real < 0), np.cumsum(found.real >= 0))
        kept = (ranks <= _SHOWN // 2) | (found.real >= 0) & (not self.conditions.optimised)
        return [each for root in found[kept].tolist() for each in dict.fromkeys([root, root.conjugate()])]

    @np.errstate(all="ignore")
    def _is_reliable(self, roots: Array) -> Array:
        c, kept = self.conditions, np.ones(len(roots), dtype=bool)
        for lag in c.lags.values():
            kept &= lag.is_reliable(roots) & (lag.is_reliable(c.rho - roots) if c.optimised else True)
        return kept

    @property
    def finite_time(self) -> bool:
        """Whether paths arrive, rather than only draw ever nearer."""
        exact = self.linearised.smooth and self._is_reliable(self.spectrum).all()
        return bool(self.attracts and self.half_life is None and exact)

    @cached_property
    def growing(self) -> Array:
        """The roots of the motions that lead away, and that no choice of the costates can rule out.

        An optimum's roots pair up about rho / 2, and its path follows the lesser of each pair, unless the
        greater belongs to a motion on which the controls cannot act.
        """
        c, roots = self.conditions, self.spectrum
        if not c.optimised:
            return roots[roots.real > 0]
        middle = np.abs(roots.real - c.rho / 2) <= 1e-9 * (np.abs(roots) + c.rho)
        cycles = middle & (roots.imag != 0)
        with np.errstate(all="ignore"):
            kept = [
                cycle
                or (root.real > 0 and not self.linearised.steerable(root))
                or (0 < root.real < c.rho / 2 and self.linearised.steerable(c.rho - root))
                for root, cycle in zip(roots, cycles, strict=True)
            ]
        return roots[np.array(kept, dtype=bool)]

    @cached_property
    def second_order(self) -> bool:
        """False if an optimiser would gain by leaving it, although it meets the first-order conditions."""
        if not (self.conditions.optimised and self.linearised.regular):
            return True
        with np.errstate(all="ignore"):
            return self.linearised.is_minimum()

    @cached_property
    def stability(self) -> Stability:
        """An optimised model's "saddle" is saddle-path stable: its optimal paths converge from nearby."""
        c, roots, growing = self.conditions, self.spectrum, self.growing
        if self.free:
            return "marginal"
        if not self.linearised.regular:
            return "undetermined"
        if len(growing) or not self.second_order:
            if c.optimised or len(growing) >= len(c.problem.states) or growing[-1].imag:
                return "unstable"
            return "saddle" if (roots.real < 0).any() else "unstable"
        if (roots.real == 0).any():
            return "marginal"
        return "saddle" if c.optimised and len(c.names) > c.equalities.sum() else "stable"

    @property
    def attracts(self) -> bool:
        """Whether the paths that start near it, optimal ones if the model is optimised, converge to it."""
        return self.stability == "stable" or (self.stability == "saddle" and self.conditions.optimised)

    @property
    def half_life(self) -> float | None:
        """Of the last of the gap, as paths approach. None if they do not, or arrive in a finite time."""
        rates = [root.real for root in self.roots if root.real < 0]
        return float(np.log(2) / -rates[0]) if rates and self.attracts else None

    @property
    def period(self) -> float | None:
        """Of the oscillation that lasts longest as paths approach, or that grows fastest as they leave."""
        own = (
            []
            if self.free
            else [*self.growing[::-1]]
            or [root for root in self.roots if -_FADED * abs(root.imag) < root.real <= 0]
        )
        swings = [root for root in own if root.imag]
        # An echo's overtones last as long as it does.
        paces = [abs(root.imag) for root in swings if np.isclose(root.real, swings[0].real, 1e-8, 0)]
        return float(2 * np.pi / min(paces)) if paces else None

    def distance(self, solution: Solution, times: Array) -> Array:
        """The largest relative gap of any state from its steady value."""
        names, iterate = self.conditions.problem.states, solution.iterate
        levels = np.array([self.values[name] for name in names])
        scales = iterate.scales[[iterate.problem.place[name] for name in names]]
        sizes = np.where(np.abs(levels) > 1e-6 * scales, np.abs(levels), scales)
        return (np.abs(solution.values(names, times) - levels) / sizes).max(axis=1)


def interpreted(conditions: Conditions, point: Point) -> SteadyState:
    """Where its multipliers are not unique, those with which optimal paths arrive, if any do."""
    with np.errstate(all="ignore"):
        first, *others = [SteadyState(conditions, each) for each in readings(conditions, point) or [point]]
    return next((state for state in (first, *others) if others and state.attracts), first)


def survey(
    conditions: Conditions, effort: float = 1.0, known: tuple[Point, ...] = (), seed: int = 0
) -> tuple[list[SteadyState], bool]:
    """The steady states (on a kink, only those that attract), and whether new ones had stopped coming."""
    found = search(conditions, effort, known, seed)
    states = [interpreted(conditions, point) for point in found.points]
    for rounded, point in on_kinks(conditions, effort / 2):
        state = interpreted(rounded, point)
        if state.attracts and not any(same(conditions, point.levels, other.point.levels) for other in states):
            states.append(state)
    return sorted(states, key=lambda state: rounded_levels(state.point.levels)), found.complete


def steady_expressions(c: Conditions, levels: Array) -> dict[str, float]:
    """What is no more than rounding leaves of zero, as of a rent that is dissipated, is zero."""
    nudged = levels * (1 + 1e-12 * np.linspace(1, 3, len(levels)) ** 2)
    slots = dict(zip(c.problem.slots, c.slots(np.array([levels] * 3 + [nudged])).T, strict=True))
    times, found = c.time + (c.problem.system.end - c.time) * np.array([0, 0.3819, 0.9871, 0]), {}
    for name, tree in c.problem.system.outputs.items():
        if (leaves := variables_of(tree)) and all(isinstance(leaf, Now) and leaf in slots for leaf in leaves):
            with np.errstate(all="ignore"):
                values = evaluate(tree, times, slots.__getitem__)
            if np.isfinite(values[0]) and np.allclose(values[:3], values[0], 1e-9, 0):
                found[name] = 0.0 if abs(values[0]) < abs(values[3] - values[0]) else float(values[0])
    return found


def steady_states(model: Any) -> list[SteadyState]:
    """Every steady state that a search finds, of a Pyomo.DAE model or its System, in order of their levels.

    Raises InputError if the model has no long run, as when it never stops changing with time.
    """
    return survey((long_run(model) if isinstance(model, System) else read_long_run(model)).conditions)[0]
