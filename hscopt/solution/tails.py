"""A solution on an infinite horizon: a long path, whose last third is replaced by the trend before it."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from hscopt.control.system import System
from hscopt.control.trees import Tree
from hscopt.errors import InputError
from hscopt.nlp.symbolic import Array
from hscopt.solution.checks import Amount, amount_of, exact_objective
from hscopt.solution.endless import Endless
from hscopt.solution.iterate import Iterate
from hscopt.solution.remarks import caveats
from hscopt.solution.solution import Solution

KEPT = 2 / 3  # of the computed years: the rest bear the marks of their end
_NEGLIGIBLE, _CONSISTENT = 1e-6, 1e-4


def cut_of(system: System) -> float:
    """The time at which the computed path gives way to its trend."""
    return system.start + (system.end - system.start) * (1 if system.objective is None else KEPT)


def window_of(system: System) -> float:
    """The span over which a trend is measured. Two of them lie after the model's last change, if they can."""
    cut = cut_of(system)
    return float(np.clip((cut - system.times[-2]) / 3, (cut - system.start) / 100, (cut - system.start) / 12))


def tail(amount: Amount, system: System) -> tuple[float, float]:
    """What a flow adds after the cut if it keeps to its trend, and the rate at which it fades. The first is
    NaN if the flow does not fade, or if the trend a window earlier gives another total."""
    cut, window = cut_of(system), window_of(system)
    first, second, last = (np.float64(amount(cut - (n + 1) * window, cut - n * window)) for n in (2, 1, 0))
    size = abs(amount(system.start, cut - window)) + abs(last)
    with np.errstate(all="ignore"):
        rest, earlier = last**2 / (second - last), second**2 / (first - second) - last
        rate = float(np.log(second / last) / window)
    if rate > 0 and abs(rest - earlier) <= _CONSISTENT * (size + abs(rest)):
        return float(rest), rate
    return 0.0 if abs(second) + abs(last) <= _NEGLIGIBLE * size else np.nan, rate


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

    @classmethod
    def around(cls, long: Solution, endless: Endless, shown: float, agreed: float) -> "InfiniteSolution":
        others = tuple(cls.around(other, endless, shown, agreed) for other in long.survey.others)
        parts: dict[str, Any] = {field.name: getattr(long, field.name) for field in fields(Solution)}
        parts["survey"] = replace(long.survey, others=others)
        return cls(**parts, endless=endless, shown=shown, agreed=agreed)

    def finite(self) -> Solution:
        """All that was computed, with its end."""
        parts: dict[str, Any] = {field.name: getattr(self, field.name) for field in fields(Solution)}
        others = tuple(o.finite() if isinstance(o, InfiniteSolution) else o for o in self.survey.others)
        return Solution(**parts | {"survey": replace(self.survey, others=others)})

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
        for index, relation in enumerate(iterate.problem.relations):
            if index not in iterate.problem.equations and index not in self._slack:
                density = iterate.density(index)
                amount = amount_of(iterate, lambda t, density=density: density(t)[:, None])  # type: ignore[misc]
                if not np.isnan(rest := tail(amount, self.system)[0]):
                    prices[relation.name] -= self.system.sign * (rest - amount(cut, self.system.end))
        return prices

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
