"""All that the study of steady states knows of a lag. A new kind of delay is added here alone."""

from dataclasses import dataclass

import numpy as np

from hscopt.control.system import Path
from hscopt.nlp.symbolic import Array


@dataclass(frozen=True)
class Lag:
    """How a lag reads the past of its source in the long run."""

    delay: float

    @classmethod
    def of(cls, path: Path) -> "Lag":
        return cls(path.delay)

    def transfer(self, rate: Array) -> Array:
        """The lag over its source, where the source is exp(rate t). The rate may be complex."""
        return np.exp(-rate * self.delay)

    def slope(self, rate: Array) -> Array:
        """The derivative of `transfer`."""
        return -self.delay * self.transfer(rate)

    def quadrature(self) -> tuple[Array, Array]:
        """How long ago it reads, and with what weights. This only suggests roots, so it may be rough."""
        return np.array([self.delay]), np.ones(1)
