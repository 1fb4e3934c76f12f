"""A nonlinear program as blocks of one kernel each, with exact sparse derivatives.

    minimise f(x)  subject to  row_lower <= g(x) <= row_upper,  lower <= x <= upper

Multipliers belong to the Lagrangian f + y.g + z.x, so they are positive at an upper bound.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from hscopt.control.polynomials import ragged
from hscopt.nlp.kernel import Kernel
from hscopt.nlp.symbolic import Array


@dataclass
class Block:
    """Many uses of one kernel: each gathers its arguments from x and scatters its outputs to (f, g)."""

    kernel: Kernel
    gather: Any  # CSR, (uses * inputs) by variables
    offset: Array  # uses by inputs, added to what is gathered
    constants: Array  # uses by constants
    scatter: Any  # CSR, (uses * outputs) by (1 + rows); column 0 is the objective

    def arguments(self, x: Array) -> Array:
        return (self.gather @ x).reshape(self.offset.shape) + self.offset

    def weights(self, multipliers: Array) -> Array:
        """The weight of each output in the Lagrangian, given (objective factor, *y)."""
        return (self.scatter @ multipliers).reshape(len(self.offset), self.kernel.outputs)

    @cached_property
    def collect(self) -> Any:
        return self.scatter.T.tocsr()


@dataclass
class Point:
    """Primal values, and the multipliers of rows and bounds where they are known."""

    x: Array
    y: Array | None = None
    z: Array | None = None


@dataclass
class Program:
    blocks: list[Block]
    lower: Array
    upper: Array
    row_lower: Array
    row_upper: Array
    # For each column, the first that must equal it, which has the same bounds. `Reduction` honours these.
    ties: Array | None = None
    _derivatives: dict[str, "_Assembly"] = field(default_factory=dict, init=False, repr=False)

    @property
    def leaders(self) -> Array:
        """The `ties`, or without any each column itself."""
        return np.arange(len(self.lower)) if self.ties is None else self.ties

    def values(self, x: Array) -> Array:
        """(f, *g) at x."""
        total = np.zeros(1 + len(self.row_lower))
        for block in self.blocks:
            total += block.collect @ block.kernel.value(block.arguments(x), block.constants).ravel()
        return total

    def violations(self, x: Array) -> Array:
        """How far each row is outside its bounds; infinite where it cannot be evaluated."""
        rows = self.values(x)[1:]
        with np.errstate(invalid="ignore"):
            excess = np.maximum(np.maximum(self.row_lower - rows, rows - self.row_upper), 0)
        return np.where(np.isfinite(rows), excess, np.inf)

    def lagrangian_gradient(self, x: Array, y: Array) -> Array:
        """The gradient of f + y.g, without assembling a Jacobian."""
        total = np.zeros(len(x))
        for block in self.blocks:
            weights = block.weights(np.r_[1.0, y])[:, block.kernel.jacobian_pattern[0]]
            entries = block.kernel.jacobian(block.arguments(x), block.constants)
            terms = np.where(weights != 0, entries, 0) * weights
            total += block.kernel.by_input(terms).ravel() @ block.gather
        return total

    @property
    def jacobian_pattern(self) -> tuple[Array, Array]:
        """(rows, columns) of the Jacobian of (f, *g), sorted by row: row 0 is the gradient of f."""
        return self._assembly("jacobian").pattern

    def jacobian(self, x: Array) -> Array:
        entries = [block.kernel.jacobian(block.arguments(x), block.constants) for block in self.blocks]
        return self._assembly("jacobian")(entries)

    @property
    def hessian_pattern(self) -> tuple[Array, Array]:
        """(rows, columns) of the lower triangle of the Lagrangian's Hessian."""
        return self._assembly("hessian").pattern

    def hessian(self, x: Array, objective_factor: float, y: Array) -> Array:
        multipliers = np.concatenate(([objective_factor], y))
        entries = [
            block.kernel.hessian(block.arguments(x), block.constants, block.weights(multipliers))
            for block in self.blocks
        ]
        return self._assembly("hessian")(entries)

    def assembly(self, which: str) -> Any:
        """The sparse map from all kernels' "jacobian" or "hessian" entries to the program's."""
        return self._assembly(which).map

    def _assembly(self, which: str) -> "_Assembly":
        if which not in self._derivatives:
            self._derivatives[which] = _Assembly(self.blocks, len(self.lower), which == "hessian")
        return self._derivatives[which]


class _Assembly:
    """The fixed linear map from the kernels' derivative entries to those of the whole program."""

    def __init__(self, blocks: list[Block], variables: int, hessian: bool) -> None:
        keys, sources, factors = [np.zeros(0, int)], [np.zeros(0, int)], [np.zeros(0)]
        count, stride = 0, max(variables, 1)
        for block in blocks:
            kernel, uses = block.kernel, np.arange(len(block.offset))[:, None]
            first, second = kernel.hessian_pattern if hessian else kernel.jacobian_pattern
            left, width = (block.gather, kernel.inputs) if hessian else (block.scatter, kernel.outputs)
            source, rows, row_factors = _entries(left, (uses * width + first).ravel())
            pair, columns, column_factors = _entries(
                block.gather, (uses * kernel.inputs + second).ravel()[source]
            )
            rows = rows[pair].astype(np.int64)
            keep = rows >= columns if hessian else slice(None)
            keys.append((rows * stride + columns)[keep])
            sources.append(source[pair][keep] + count)
            factors.append((row_factors[pair] * column_factors)[keep])
            count += len(uses) * len(first)
        unique, targets = np.unique(np.concatenate(keys), return_inverse=True)
        self.pattern: tuple[Array, Array] = (unique // stride, unique % stride)
        self.map = sparse.csr_array(
            (np.concatenate(factors), (targets, np.concatenate(sources))), shape=(len(unique), count)
        )

    def __call__(self, entries: list[Array]) -> Array:
        return self.map @ np.concatenate([np.zeros(0), *(part.ravel() for part in entries)])


def _entries(matrix: Any, rows: Array) -> tuple[Array, Array, Array]:
    """For every stored entry of the given CSR rows: its place in `rows`, its column and its value."""
    owner, position = ragged(matrix.indptr[rows], matrix.indptr[rows + 1])
    return owner, matrix.indices[position], matrix.data[position]


def selection(columns: Array, width: int, factors: Array | float = 1.0) -> Any:
    """A CSR matrix with one entry a row, at the given column; a negative column leaves the row empty."""
    columns = np.ravel(columns)
    used = columns >= 0
    values = np.broadcast_to(np.ravel(factors), columns.shape)[used]
    starts = np.concatenate(([0], np.cumsum(used)))
    return sparse.csr_array((values.astype(float), columns[used], starts), shape=(len(columns), width))
