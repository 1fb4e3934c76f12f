"""How the objectives of several draws become one number."""

from dataclasses import dataclass

import numpy as np

from hscopt.nlp.symbolic import Array


@dataclass(frozen=True, eq=False)
class Risk:
    """The weighted mean of the worst `share` of the draws (CVaR). A share of 1 gives the expectation."""

    weights: Array
    share: float = 1.0

    def threshold(self, costs: Array) -> float:
        """The least cost among the worst share."""
        order = np.argsort(-costs)
        reached = np.cumsum(self.weights[order])
        return float(costs[order][min(int(reached.searchsorted(self.share - 1e-12)), len(costs) - 1)])

    def terms(self, costs: Array) -> Array:
        """A number for each draw, whose weighted mean is the measure (Rockafellar and Uryasev's formula)."""
        threshold = self.threshold(costs)
        return threshold + np.maximum(costs - threshold, 0) / self.share

    def __call__(self, costs: Array) -> float:
        return float(self.weights @ self.terms(costs))
