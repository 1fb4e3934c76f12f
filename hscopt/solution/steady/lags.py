"""All that the study of steady states knows of a lag."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hscopt.control import lags
from hscopt.control.system import Path
from hscopt.nlp.symbolic import Array


@dataclass(frozen=True)
class Lag:
    """How a lag reads the past of its source in the long run."""

    lag: lags.Lag
    time: float

    @classmethod
    def of(cls, path: Path, time: float) -> "Lag":
        return cls(path.lag, time)

    @cached_property
    def _rule(self) -> tuple[Array, Array]:
        return self.lag.rule(np.array([self.time]))[1:]

    def transfer(self, rate: Array) -> Array:
        """The lag over its source, where the source is exp(rate t). The rate may be complex."""
        ago, weights = self._rule
        return np.exp(-np.multiply.outer(rate, ago)) @ weights

    def slope(self, rate: Array) -> Array:
        """The derivative of `transfer`."""
        ago, weights = self._rule
        return -np.exp(-np.multiply.outer(rate, ago)) @ (weights * ago)

    def is_reliable(self, rate: Array) -> Array:
        """A density's far tail is cut off. At a rate of fast decay the cut matters, and makes false roots."""
        ago, weights = self._rule
        order = np.argsort(-ago)
        terms = np.abs(weights[order]) * np.exp(-np.multiply.outer(rate.real, ago[order]))
        return terms @ (np.cumsum(np.abs(weights[order])) < 1e-9) <= 1e-3 * terms.sum(axis=1)

    def quadrature(self) -> tuple[Array, Array]:
        """How long ago it reads, and with what weights. This only suggests roots, so it may be rough."""
        return self._rule
