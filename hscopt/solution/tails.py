"""A solution on an infinite horizon: a long path, whose last third is replaced by the trend before it."""

from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hscopt.control.system import System
from hscopt.control.trees import Tree
from hscopt.errors import InputError
from hscopt.nlp.symbolic import Array
from hscopt.solution.checks import Amount, amount_of, exact_objective
from hscopt.solution.endless import Endless
from hscopt.solution.growth import HELD
from hscopt.solution.iterate import Iterate
from hscopt.solution.remarks import caveats
from hscopt.solution.solution import Solution

KEPT = 2 / 3  # of the computed years: the rest bear the marks of their end
_NEGLIGIBLE, _CONSISTENT, _MOST_TERMS = 1e-6, 1e-4, 3


def cut_of(system: System) -> float:
    """The time at which the computed path gives way to its trend."""
    return system.start + (system.end - system.start) * (1 if system.objective is None else KEPT)


def window_of(system: System) -> float:
    """The span over which a trend is measured. All lie after the model's last change, if they can."""
    cut = cut_of(system)
    years = cut - system.start
    window = float(np.clip((cut - system.last_change) / (2 * _MOST_TERMS + 1), years / 100, years / 12))
    period = system.period
    return max(window // period, 1) * period if 0 < period < years / (2 * _MOST_TERMS + 1) else window


def tail(amount: Amount, system: System) -> tuple[float, float]:
    """What a flow adds after the cut if it keeps to its trend, and the rate at which it fades. The first is
    NaN if the flow does not fade, or if the trend a window earlier gives another total.

    A trend is a sum of exponentials (Prony's method): one for a steady flow, two for the utility of steady
    growth, three for a cycle."""
    cut, window = cut_of(system), window_of(system)
    parts = np.array([amount(cut - (n + 1) * window, cut - n * window) for n in range(2 * _MOST_TERMS + 1)])
    size, best = abs(amount(system.start, cut - window)) + abs(parts[0]), (np.inf, np.nan, np.nan)
    for terms in range(1, _MOST_TERMS + 1):
        (rest, factor), (earlier, _) = _continued(parts, terms), _continued(parts[1:], terms)
        doubt = abs(rest + parts[0] - earlier) / (size + abs(rest) + 1e-300)
        if doubt < best[0] / 10 and best[0] > 1e-9:
            best = (doubt, rest, -np.log(max(factor, 1e-300)) / window)
    if best[0] <= _CONSISTENT:
        return float(best[1]), float(best[2])
    return 0.0 if abs(parts[:2]).sum() <= _NEGLIGIBLE * size else np.nan, np.nan


def _continued(parts: Array, terms: int) -> tuple[float, float]:
    """For amounts, the latest first, that follow a linear recurrence: the sum of all that are to come, and
    the factor by which they shrink. NaN unless they do."""
    earlier = np.array([parts[n + 1 : n + 1 + terms] for n in range(terms)])
    with suppress(np.linalg.LinAlgError):
        step = np.vstack([np.linalg.solve(earlier, parts[:terms]), np.eye(terms)[:-1]])
        if (factor := np.abs(np.linalg.eigvals(step)).max()) < 1 - 1e-4:
            return float(np.linalg.solve(np.eye(terms) - step, step @ parts[:terms])[0]), float(factor)
    return np.nan, np.nan


def likely_tail(amount: Amount, system: System, discount_rate: float) -> tuple[float, float]:
    """As `tail`. Where there is no trend yet, or a cycle, the flow goes on at its recent mean."""
    rest, rate = tail(amount, system)
    if np.isnan(rest):
        cut, span = cut_of(system), 3 * window_of(system)
        rest = amount(cut - span, cut) / np.expm1(span * discount_rate)
    return float(rest), rate


@dataclass(frozen=True)
class Worth:
    """An iterate's objective for ever, as minimised, and what tells how far to trust that."""

    value: float
    size: float  # by which errors are measured
    tail: float
    rate: float  # at which the discounted flow fades
    early: float  # the mean size of that flow before the cut
    late: float  # and after it

    @classmethod
    def of(cls, iterate: Iterate, discount_rate: float) -> "Worth":
        problem, mesh, system = iterate.problem, iterate.mesh, iterate.problem.system
        cut = cut_of(system)
        amount = amount_of(iterate, lambda t: problem.running(iterate.arguments(t), t)[:, :1])
        parts = np.nan_to_num(iterate.running_values[:, 0]) * mesh.weights
        # Whole elements are taken out by the quadrature that put them in.
        edge = system.end if iterate.width else float(mesh.edges[np.searchsorted(mesh.edges, cut)])
        dropped = amount(cut, edge) + parts[mesh.inner_times > edge].sum()
        rest, rate = likely_tail(amount, system, discount_rate)
        value = exact_objective(iterate) - dropped + rest
        early, late = (np.abs(parts[side]).sum() for side in (mesh.inner_times < cut, mesh.inner_times > cut))
        return cls(
            float(value),
            float(max(early + abs(rest), abs(value), 1e-300)),
            float(rest),
            rate if 0 < rate < discount_rate else discount_rate,
            float(early / (cut - system.start)),
            float(late / (system.end - cut)),
        )


@dataclass(eq=False, repr=False, kw_only=True)
class InfiniteSolution(Solution):
    """`horizon` is the part that is shown. Totals without an end run for ever."""

    endless: Endless
    shown: float
    agreed: float  # the time up to which a longer computation has the same path
    shorter: Solution | None = None  # what was computed, if this is its trend carried on

    @classmethod
    def around(cls, long: Solution, endless: Endless, shown: float, agreed: float) -> "InfiniteSolution":
        others = tuple(cls.around(other, endless, shown, agreed) for other in long.survey.others)
        parts: dict[str, Any] = {field.name: getattr(long, field.name) for field in fields(Solution)}
        parts["survey"] = replace(long.survey, others=others)
        return cls(**parts, endless=endless, shown=shown, agreed=agreed)

    @property
    def computed(self) -> Solution:
        if self.shorter:
            return self.shorter
        parts: dict[str, Any] = {field.name: getattr(self, field.name) for field in fields(Solution)}
        others = tuple(other.computed for other in self.survey.others)
        parts["survey"] = replace(self.survey, others=others)
        return Solution(**parts)

    @property
    def infinite(self) -> bool:
        return True

    @property
    def as_read(self) -> System:
        return self.endless.system

    @property
    def horizon(self) -> tuple[float, float]:
        return self.system.start, self.shown

    @property
    def known_span(self) -> tuple[float, float]:
        return self.system.start, max(self.shown, self.agreed)

    @cached_property
    def worth(self) -> Worth:
        return Worth.of(self.iterate, self.endless.rate)

    @cached_property
    def objective(self) -> float | None:
        return None if self.system.objective is None else 0.0 + self.system.sign * self.worth.value

    def _inside(self, t: Any) -> tuple[Array, Array]:
        if np.any(np.asarray(t, dtype=float) > self.known_span[1] + self.mesh.hair):
            raise InputError(
                f"the path is given from t = {self.system.start:g} to {self.known_span[1]:g}; "
                "to see more of it, lengthen the horizon in the model"
            )
        return super()._inside(t)

    @property
    def continuous_objective(self) -> float | None:
        continuous, tail = self.survey.continuous, (self.objective or 0.0) - (self.computed.objective or 0.0)
        return None if continuous is None else continuous + tail

    def steps(self, name: str) -> pd.DataFrame:
        periods = self.computed.steps(name)
        return periods[periods["start"] < self.shown].assign(end=periods["end"].clip(upper=self.shown))

    def integral_of(self, tree: Tree, start: float | None = None, end: float | None = None) -> float:
        """NaN if it has no end and does not converge."""
        cut, end = cut_of(self.system), np.inf if end is None else end
        start = self.system.start if start is None else start
        amount = self._amount(tree)
        if end <= cut:
            return amount(start, end)
        rest, rate = tail(amount, self.system)
        if rest:
            rest *= np.exp(-rate * max(start - cut, 0)) - np.exp(-rate * (end - cut))
        return amount(min(start, cut), cut) + float(rest)

    @cached_property
    def _all_scalars(self) -> dict[str, float]:
        return self._scalars()

    @cached_property
    def scalars(self) -> dict[str, float]:
        return {name: value for name, value in self._all_scalars.items() if not np.isnan(value)}

    @property
    def shadow_prices(self) -> dict[str, float]:
        iterate, prices, cut = self.iterate, super().shadow_prices, cut_of(self.system)
        edge = iterate.mesh.edges[np.searchsorted(iterate.mesh.edges, cut)]
        late = iterate.mesh.inner_times > edge
        for index, relation in enumerate(iterate.problem.relations):
            if index not in iterate.problem.equations and index not in self._slack:
                density = iterate.density(index)
                amount = amount_of(iterate, lambda t, density=density: density(t)[:, None])  # type: ignore[misc]
                rest = likely_tail(amount, self.system, self.endless.rate)[0]
                dropped = iterate.masses[index][-len(late) :][late].sum()
                prices[relation.name] -= self.system.sign * (rest - amount(cut, edge) - dropped)
        return {name: price for name, price in prices.items() if name != HELD}

    @property
    def notes(self) -> list[str]:
        diverging = [name for name in self._all_scalars if name not in self.scalars] if self.verified else []
        left_out = f"Left out, as having no finite total that can be established: {', '.join(diverging)}."
        return super().notes + [left_out] * bool(diverging)

    def _caveats(self) -> list[str]:
        """None of the computed path's last years, which are not reported."""
        until = self.iterate.determined_until
        known = until if until < self.shown else np.inf
        reported = replace(self.iterate, determined_until=known, aids=replace(self.iterate.aids, caps={}))
        return caveats(reported, self.checks)
