"""What the solver sees of a program: only the free variables and their rows, all of a size near one."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from hscopt.inputs.profiles import Profile
from hscopt.nlp.backends import Outcome, run_solver
from hscopt.nlp.program import Block, Point, Program, selection
from hscopt.nlp.symbolic import Array

_GRADIENT = 100.0  # the objective's largest derivative after scaling, as IPOPT prefers it


class Reduction:
    """`program` with the variables outside `free` held at `x`, and the others divided by `sizes`."""

    def __init__(self, program: Program, x: Array, sizes: Array, free: Array | None = None) -> None:
        ties = program.leaders
        movable = (program.lower != program.upper) & (ties == np.arange(len(x)))
        self.free = movable if free is None else free & movable
        self._whole, self._sizes = program, _power_of_two(sizes[self.free])
        places = np.where(self.free, np.cumsum(self.free) - 1, -1)[ties]
        self._expand = selection(places, len(self._sizes), _power_of_two(sizes)[ties])
        self._x = np.where(places >= 0, 0, x)
        blocks = [_held(block, self._expand, self._x) for block in program.blocks]
        blocks = [block for block in blocks if len(block.offset)]

        start = x[self.free] / self._sizes
        nearby = np.clip(x + 0.1 * sizes, program.lower, program.upper)[self.free] / self._sizes
        touched, slopes = np.zeros((2, 1 + len(program.row_lower)))
        for block in blocks:
            outputs, inputs = block.kernel.jacobian_pattern
            reach = abs(block.gather).max(axis=1).toarray().reshape(block.offset.shape)[:, inputs]
            entries = np.fmax(
                *(np.abs(block.kernel.jacobian(block.arguments(v), block.constants)) for v in (start, nearby))
            )
            by_output = np.zeros((2, block.kernel.outputs, len(reach)))
            np.maximum.at(by_output[0], outputs, reach.T)
            np.maximum.at(by_output[1], outputs, np.nan_to_num(entries * reach, posinf=0).T)
            scatter = block.scatter.tocoo()
            for total, part in zip((touched, slopes), by_output, strict=True):
                np.maximum.at(total, scatter.col, np.abs(scatter.data) * part.T.ravel()[scatter.row])
        self.rows = touched[1:] > 0
        factors = 1 / _power_of_two(np.where(slopes > 0, slopes, 1.0))
        factors[0] *= _GRADIENT
        kept = np.r_[True, self.rows]
        self._objective_factor, self._row_factors = factors[0], factors[1:][self.rows]
        shrink = selection(np.where(kept, np.cumsum(kept) - 1, -1), int(kept.sum()), factors)
        blocks = [replace(block, scatter=(block.scatter @ shrink).tocsr()) for block in blocks]

        # Uses that were dropped for having no free variable still add to rows such as an integral's.
        lower, upper = (side[self.free] / self._sizes for side in (program.lower, program.upper))
        self.program = Program(blocks, lower, upper, *np.zeros((2, len(self._row_factors))))
        lost = np.zeros(len(self._row_factors))
        if sum(len(block.offset) for block in blocks) < sum(len(block.offset) for block in program.blocks):
            lost = np.nan_to_num(
                program.values(x)[1:][self.rows] * self._row_factors - self.program.values(start)[1:]
            )
        self.program.row_lower = program.row_lower[self.rows] * self._row_factors - lost
        self.program.row_upper = program.row_upper[self.rows] * self._row_factors - lost

    def solve(self, start: Point, profile: Profile) -> Outcome:
        """Solve, and give the outcome in the whole program's terms. Held rows keep their multipliers."""
        small = Point(start.x[self.free] / self._sizes)
        if start.y is not None and start.z is not None:
            small.y = start.y[self.rows] * self._objective_factor / self._row_factors
            small.z = start.z @ self._expand * self._objective_factor
        outcome = run_solver(self.program, small, profile)
        x = self._x + self._expand @ outcome.point.x
        y = np.zeros(len(self.rows)) if start.y is None else start.y.copy()
        if outcome.point.y is not None:
            y[self.rows] = outcome.point.y * self._row_factors / self._objective_factor
        outcome.point = Point(x, y)
        if outcome.ok and not self.rows.all():
            limits = np.fmin(np.abs(self._whole.row_lower), np.abs(self._whole.row_upper))
            if np.any((self._whole.violations(x) > 1e-6 * np.maximum(limits, 1))[~self.rows]):
                outcome.status, outcome.message = "infeasible", "fixed values break a constraint"
        return outcome


def _power_of_two(sizes: Array) -> Array:
    """Scaling by a power of two loses no digits."""
    return 2.0 ** np.round(np.log2(sizes))


def _held(block: Block, expand: sparse.csr_array, held: Array) -> Block:
    gather, offset = (block.gather @ expand).tocsr(), block.arguments(held)
    uses = np.flatnonzero(np.diff(gather.indptr).reshape(offset.shape).any(axis=1))
    if len(uses) == len(offset):
        return replace(block, gather=gather, offset=offset)

    def rows(width: int) -> Array:
        return (uses[:, None] * width + np.arange(width)).ravel()

    kernel = block.kernel
    return Block(
        kernel,
        gather[rows(kernel.inputs)],
        offset[uses],
        block.constants[uses],
        block.scatter[rows(kernel.outputs)],
    )
