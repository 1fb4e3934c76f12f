"""Checks of steady states that share no step with finding them."""

import numpy as np

from hscopt.control.trees import evaluate
from hscopt.solution.checks import Check
from hscopt.solution.steady.conditions import balanced
from hscopt.solution.steady.states import SteadyState


def steady_checks(states: list[SteadyState]) -> dict[str, Check]:
    if not states:
        return {}
    with np.errstate(all="ignore"):
        return {
            "at_rest": Check(
                max(map(_violation, states)), 1e-6, "largest relative violation of an equation or a limit"
            ),
            "roots_counted": Check(
                sum(map(_miscount, states)),
                0,
                "roots near the axis, less the argument principle's count of them",
            ),
        }


def _violation(state: SteadyState) -> float:
    """From the model's trees, not from their compiled form."""
    c, one = state.conditions, state.point.take(None)
    if c.width:
        return 0.0  # on a kink the exact formulas have two values
    slots = dict(zip(c.problem.slots, c.slots(one.levels)[0], strict=True))
    bodies = np.array([evaluate(r.body, c.time, slots.__getitem__) for r in c.problem.relations], dtype=float)
    excess = np.maximum(c.limits[0] - bodies, bodies - c.limits[1]) / c.expand(one).body_sizes[0]
    return float(np.nan_to_num(excess[np.isfinite(c.limits).any(axis=0)], nan=np.inf).max(initial=0))


def _miscount(state: SteadyState) -> int:
    """In a rectangle about the axis that holds the slowest stable root and the unstable ones."""
    linear, roots, c = state.linearised, state.spectrum, state.conditions
    if not (linear.regular and linear.smooth):
        return 0
    reach = max((lag.quadrature()[0].max() for lag in c.lags.values()), default=0.0)
    unit = min(linear.pace, 1 / reach) if reach else linear.pace
    slowest = roots[roots.real < 0][:1]
    left = -_clear_of(-roots.real, max([1e-3 * unit, *-slowest.real]) if len(slowest) else unit)
    right = c.rho - left if c.optimised else _clear_of(roots.real, max([unit, *roots.real]))
    top = _clear_of(roots.imag, max([10 * unit, *np.abs(slowest.imag)]))
    corners = np.array([right, right + 1j * top, left + 1j * top, left])
    # The determinant is real on the real axis, so the upper half of the way round makes half of the turns.
    pieces = int(min(40 + 4 * top * reach * len(c.lags), 4000))
    path = np.interp(np.linspace(0, 3, 3 * pieces + 1), np.arange(4), corners)

    def phases(rates: np.ndarray) -> np.ndarray:
        parts = np.array_split(rates, 1 + len(rates) // 64)
        return np.concatenate(
            [np.linalg.slogdet(balanced(linear.matrix(part), linear.units)[0])[0] for part in parts]
        )

    signs, turns = phases(path), np.zeros(0)
    for _ in range(40):
        turns = np.angle(signs[1:] / signs[:-1])
        # A step must be short beside its distance from a root, or a multiple root's whole turn is missed.
        distances = np.abs(path[:-1, None] - roots).min(axis=1, initial=np.inf)
        coarse = np.flatnonzero((np.abs(turns) > 0.7) | (np.abs(np.diff(path)) > 0.4 * distances))
        if not len(coarse) or len(path) > 30_000:
            break
        middles = (path[coarse] + path[coarse + 1]) / 2
        path, signs = np.insert(path, coarse + 1, middles), np.insert(signs, coarse + 1, phases(middles))
    inside = (left < roots.real) & (roots.real < right) & (np.abs(roots.imag) < top)
    return abs(round(float(np.nan_to_num(turns.sum())) / np.pi) - int(inside.sum()))


def _clear_of(parts: np.ndarray, least: float) -> float:
    """A level a little beyond `least`, in the widest gap among the parts there."""
    edges = np.unique(np.r_[least, 1.3 * least, parts[(least < parts) & (parts < 1.3 * least)]])
    widest = np.diff(edges).argmax()
    return float(edges[widest] + edges[widest + 1]) / 2
