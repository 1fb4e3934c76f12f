"""Starting points for the solver: rough simulations of many stocks, the same on every run.

A depleted stock fits well only in a narrow band of sizes, just above the least that can yield the
catches. So each kind of stock (its productivity, first biomass and shape) gets a search over its size.
"""

from typing import Any

import numpy as np

from hscopt.assessment.production.estimator import Estimate, Estimator
from hscopt.assessment.production.stock import Array

_RANGES = 12
_KINDS = 96
_ABOVE_LEAST = np.append(np.geomspace(2e-4, 0.7, 18), [1, 1.5, 2, 3, 4])
_DEAD = 1e12
_KNOWN = ("b1_over_k", "msy", "k", "n")


def starts_for(estimator: Estimator, keep: int = _RANGES) -> list[Estimate]:
    """The best stocks, no two from one range of productivity and first biomass; and the file's guess."""
    rng, guess = np.random.default_rng(0), estimator.settings.guess
    kinds = _kinds(estimator, rng)
    stocks = _Stocks(estimator, kinds, _best_sizes(estimator, kinds))
    halves = np.array_split(
        np.argsort(kinds["b1_over_k"]), 2 if "b1_over_k" in estimator.limits.estimated else 1
    )
    ranges = [
        part
        for half in halves
        for part in np.array_split(half[np.argsort(kinds["productivity"][half])], _RANGES // len(halves))
    ]
    rows = sorted((part[stocks.misfit[part].argmin()] for part in ranges), key=stocks.misfit.__getitem__)
    starts = [stocks.start(row) for row in rows[:keep]]
    if "msy" in guess:
        own = {name: draws[:1] for name, draws in kinds.items()}
        ratio = guess["msy"] / guess["k"] if "k" in guess else guess.get("f_msy", 0.2) / 2
        own |= {"productivity": np.log([ratio]), "b1_over_k": np.log([guess.get("b1_over_k", 1)])}
        starts.append(_Stocks(estimator, own, np.log([guess["msy"]])).start(0))
    return starts


def _best_sizes(estimator: Estimator, kinds: dict[str, Array]) -> Array:
    """For each kind, the ln MSY that fits best among some at and above the least that survives."""

    def misfit(sizes: Array) -> Array:
        repeated = {name: np.repeat(draws, sizes.shape[1]) for name, draws in kinds.items()}
        return _Stocks(estimator, repeated, sizes.ravel()).misfit.reshape(sizes.shape)

    catch, rows = estimator.stock.largest_catch, np.arange(_KINDS)
    low, high = np.full(_KINDS, np.log(0.02 * catch)), np.full(_KINDS, np.log(10 * catch))
    for _ in range(5):
        sizes = np.linspace(low, high, 9, axis=1)
        dying = (misfit(sizes[:, 1:-1]) >= _DEAD).sum(axis=1)
        low, high = sizes[rows, dying], sizes[rows, dying + 1]
    sizes = high[:, None] + _ABOVE_LEAST
    return sizes[rows, misfit(sizes).argmin(axis=1)]


def _kinds(estimator: Estimator, rng: np.random.Generator) -> dict[str, Array]:
    """A Latin hypercube of all but the size, on the scales of the model's variables."""

    def spread(low: float, high: float) -> Array:
        return low + (high - low) * (rng.permutation(_KINDS) + 0.5) / _KINDS

    ranges = {"productivity": (0.005, 0.8), "b1_over_k": (0.08, 1.6), "n": (0.6, 4), "depletion": (0.1, 1)}
    kinds = {name: spread(*np.log(pair)) for name, pair in ranges.items()}
    for name, per_productivity in (("f_msy", 2), ("r", 4)):
        if name in estimator.settings.fixed:
            kinds["productivity"][:] = np.log(estimator.settings.fixed[name] / per_productivity)
    for name in estimator.limits.estimated:
        variable = estimator.limits.variables[name]
        if name not in _KNOWN and not name.startswith("q.") and None not in variable.bounds:
            kinds[name] = spread(*variable.bounds)
    return kinds


class _Stocks:
    """Stocks of given kinds and MSY, simulated, and scored by how closely they follow the indices."""

    def __init__(self, estimator: Estimator, kinds: dict[str, Array], log_msy: Array) -> None:
        self._estimator = estimator
        self._values = {name: np.full(len(log_msy), value) for name, value in estimator.initial().items()}
        self._place("msy", log_msy)
        log_k = self._place("k", log_msy - kinds["productivity"])
        for name in kinds.keys() & estimator.limits.variables.keys():
            self._place(name, kinds[name])
        for index in estimator.stock.indices:
            if index.name in estimator.efforts:
                typical = np.log(index.values[index.seen]).mean() if index.seen.any() else 0.0
                self._place(f"q.{index.name}", typical - log_k - kinds["depletion"])
        self._log_b, self._f = self._simulate()
        dead = np.isnan(self._log_b).sum(axis=1)
        # A stock that died goes on at a tenth of K: the solver can start from a path that it cannot follow.
        self._log_b = np.nan_to_num(self._log_b, nan=np.log(0.1))
        self.misfit = np.where(dead > 0, _DEAD * dead, self._misfit())

    def start(self, row: int) -> Estimate:
        values = {name: float(column[row]) for name, column in self._values.items()}
        f = np.nan_to_num(self._f[row], nan=min(0.5, self._estimator.settings.max_f / 2))
        return Estimate(values, np.arange(len(f) + 1.0), self._log_b[row], f)

    def _place(self, name: str, proposal: Any) -> Array:
        """Take the proposal as far as the variable is free to, and give the variable's values."""
        variable = self._estimator.limits.variables[name]
        if name in self._estimator.limits.estimated:
            low, high = variable.bounds
            self._values[variable.name] = np.clip(proposal, -np.inf if low is None else low, high)
        return self._values[variable.name]

    def _current(self, name: str) -> Array:
        return self._values[self._estimator.limits.variables[name].name]

    def _simulate(self) -> tuple[Array, Array]:
        """Midpoint steps in ln b, with the catch taken evenly through the year."""
        estimator, steps = self._estimator, 3
        theta, k = estimator.dynamics.theta(self._values), np.exp(self._current("k"))
        log_b, f = [self._current("b1_over_k")], []
        with np.errstate(all="ignore"):
            for at, catch in enumerate(estimator.stock.catch):
                exerted = sum(np.exp(self._current(f"q.{i}")) * e[at] for i, e in estimator.efforts.items())
                x, mean_f = log_b[-1], np.zeros(len(k))
                for _ in range(steps):
                    ahead = x
                    for share in (0.5, 1):
                        b = np.exp(ahead)
                        rate: Any = exerted if estimator.efforts else catch / (k * b)
                        ahead = x + share * estimator.dynamics.rates(theta, b, rate)[0] / (b * steps)
                    x, mean_f = ahead, mean_f + rate / steps
                alive = (mean_f < estimator.settings.max_f) & (np.abs(x) < 14)
                log_b.append(np.where(alive, x, np.nan))
                f.append(np.where(alive, mean_f, np.nan))
        return np.array(log_b).T, np.array(f).T

    def _misfit(self) -> Array:
        estimator, total = self._estimator, np.zeros(len(self._log_b))
        names = np.array([name for name, _ in estimator.weights], dtype=object)
        at = np.array([year - estimator.stock.years[0] for _, year in estimator.weights])
        weights = np.array(list(estimator.weights.values()))
        log_biomass = self._current("k")[:, None] + (self._log_b[:, at] + self._log_b[:, at + 1]) / 2
        gaps = estimator.log_index - log_biomass
        for name in dict.fromkeys(names):
            own = names == name
            if name not in estimator.efforts:
                self._place(f"q.{name}", np.average(gaps[:, own], axis=1, weights=weights[own]))
            total += ((gaps[:, own] - self._current(f"q.{name}")[:, None]) ** 2 * weights[own]).sum(axis=1)
        return total
