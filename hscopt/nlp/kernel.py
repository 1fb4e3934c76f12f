"""One expression shape with its exact first and second derivatives."""

from functools import cached_property, lru_cache
from typing import Any

import casadi as ca
import numpy as np

from hscopt.control.trees import Tree
from hscopt.nlp.symbolic import Array, Batch, Translator, column


class Kernel:
    """A small function y(z, c) of variables z and constants c, differentiated once for all its uses."""

    def __init__(self, z: Any, c: Any, y: Any) -> None:
        self.inputs, self.outputs = z.numel(), y.numel()
        weights = ca.SX.sym("w", self.outputs)
        jacobian = ca.jacobian(y, z)
        hessian = ca.hessian(ca.dot(weights, y), z)[0]
        self.value = Batch([z, c], y)
        self.jacobian = Batch([z, c], _entries(jacobian), shared=True)
        self.hessian = Batch([z, c, weights], _entries(hessian), shared=True)
        self.jacobian_pattern = np.array(jacobian.sparsity().get_triplet(), dtype=int).reshape(2, -1)
        self.hessian_pattern = np.array(hessian.sparsity().get_triplet(), dtype=int).reshape(2, -1)

    def by_input(self, entries: Array) -> Array:
        """Entries of the Jacobian, a row for each use, summed over the outputs."""
        inputs, firsts = self._columns
        sums = np.zeros((len(entries), self.inputs))
        sums[:, inputs] = np.add.reduceat(entries, firsts, axis=1) if len(firsts) else 0
        return sums

    @cached_property
    def _columns(self) -> tuple[Array, Array]:
        return np.unique(self.jacobian_pattern[1], return_index=True)  # CasADi lists them column by column


def _entries(matrix: Any) -> Any:
    return ca.sparsity_cast(matrix, ca.Sparsity.dense(matrix.nnz(), 1))


@lru_cache(maxsize=4096)
def kernel_of(shapes: tuple[Tree, ...], variables: int, constants: int) -> Kernel:
    """Compile trees whose leaves are Slots."""
    slots = {"z": ca.SX.sym("z", variables), "c": ca.SX.sym("c", constants)}
    translate = Translator(lambda leaf: slots[leaf.group][leaf.place])
    return Kernel(slots["z"], slots["c"], column(map(translate, shapes)))
