"""The draws' programs side by side as one, with a single column for each decision that they share.

For the mean of the worst share a of the draws, with costs f and weights w, it minimises
v + sum(w s) / a over v and s >= 0, with f <= v + s in each draw.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hscopt.inputs.profiles import Profile
from hscopt.nlp.backends import Outcome
from hscopt.nlp.program import Block, Point, Program, selection
from hscopt.nlp.reduction import Reduction
from hscopt.nlp.symbolic import Array
from hscopt.solution.discounting import discount_factor
from hscopt.solution.hedging.risk import Risk
from hscopt.solution.iterate import Aids, Iterate
from hscopt.solution.on_mesh import FAINT, RESTART, aided, columns_after, priced, solver_sizes
from hscopt.solution.transcription import Transcription, linear_block
from hscopt.solution.work import Work

# The weight of the expected objective beside the worst draws', without which the other draws would have no
# costates, and any controls at all once they are known. It costs its square.
_TIE_BREAK = 1e-3


class Part(NamedTuple):
    """One draw, and the columns of its transcription that it shares, each the first of any tied to it."""

    transcription: Transcription
    guess: Iterate
    aids: Aids
    shared: Array


class Found(NamedTuple):
    """An iterate for each draw, and how much each draw's objective counts at the margin."""

    iterates: list[Iterate]
    weights: Array


class Joint:
    """`date` is when the draws part. The shared columns keep the values in `held`, if it is given."""

    def __init__(self, parts: Sequence[Part], risk: Risk, date: float, held: Array | None = None) -> None:
        self.parts, self._risk, self._date = parts, risk, date
        self._programs = [aided(part.transcription, part.guess, part.aids) for part in parts]
        self._points = [part.transcription.point(part.guess) for part in parts]
        self._shared = size = len(parts[0].shared)
        self.columns, self.rows, height = list[Array](), list[Array](), 0
        for part, program in zip(parts, self._programs, strict=True):
            ties = program.leaders
            own, columns = np.setdiff1d(ties, part.shared), np.zeros(len(ties), int)
            columns[part.shared], columns[own] = np.arange(self._shared), size + np.arange(len(own))
            self.columns.append(columns[ties])
            self.rows.append(height + np.arange(len(program.row_lower)))
            size, height = size + len(own), height + len(program.row_lower)
        tails = len(parts) * (risk.share < 1)
        self._tail_rows, self._tail_columns = height + np.arange(tails), size + np.arange(tails + bool(tails))
        self._size, self._height = size + len(self._tail_columns), height + tails
        self._direct = risk.weights * (_TIE_BREAK if tails else 1.0)
        self.program = self._stacked()
        if held is not None:
            self.program.lower[: self._shared] = self.program.upper[: self._shared] = held

    def _stacked(self) -> Program:
        lower, upper = np.full(self._size, -np.inf), np.full(self._size, np.inf)
        row_lower, row_upper = np.full(self._height, -np.inf), np.zeros(self._height)
        blocks, outputs = list[Block](), 1 + self._height
        for draw, program in enumerate(self._programs):
            columns, rows = self.columns[draw], self.rows[draw]
            lower[columns] = np.maximum(lower[columns], program.lower)
            upper[columns] = np.minimum(upper[columns], program.upper)
            row_lower[rows], row_upper[rows] = program.row_lower, program.row_upper
            widen = selection(columns, self._size)
            move = selection(np.r_[0, 1 + rows], outputs, np.r_[self._direct[draw], np.ones(len(rows))])
            if len(self._tail_rows):
                move = move + selection(np.r_[1 + self._tail_rows[draw], np.full(len(rows), -1)], outputs)
            blocks += [replace(b, gather=b.gather @ widen, scatter=b.scatter @ move) for b in program.blocks]
        if count := len(self._tail_rows):
            lower[self._tail_columns[1:]] = 0
            costs = selection(np.zeros(1 + count, int), outputs, self._tail_costs)
            relief = sparse.vstack([np.ones((1, count)), sparse.eye_array(count)], format="csr")
            scatter = costs - relief @ selection(1 + self._tail_rows, outputs)
            blocks.append(linear_block(selection(self._tail_columns, self._size), scatter))
        return Program(_merged(blocks), lower, upper, row_lower, row_upper)

    @property
    def _tail_costs(self) -> Array:
        return (1 - _TIE_BREAK) * np.r_[1, self._risk.weights / self._risk.share]

    def start(self, profile: Profile, weights: Array | None = None) -> tuple[Point, Array]:
        """The guesses as a point, and the size of each column. It is warm if given the guesses' `weights`."""
        (x, sizes, z), y = np.zeros((3, self._size)), np.zeros(self._height)
        warm = weights is not None and all(point.y is not None for point in self._points)
        for draw, (part, point) in enumerate(zip(self.parts, self._points, strict=True)):
            columns, own = self.columns[draw], solver_sizes(*part[:2], point.x, profile, part.aids)
            x[columns], sizes[columns] = point.x, np.maximum(sizes[columns], own)
            if weights is not None and point.y is not None and point.z is not None:
                y[self.rows[draw]] = weights[draw] * point.y
                np.add.at(z, columns, weights[draw] * point.z)
        x = np.clip(x, self.program.lower, np.maximum(self.program.lower, self.program.upper))
        if len(self._tail_rows):
            costs = np.nan_to_num(self.program.values(x)[1 + self._tail_rows], posinf=0, neginf=0)
            threshold = self._risk.threshold(costs)
            x[self._tail_columns] = np.r_[threshold, np.maximum(costs - threshold, 0)]
            sizes[self._tail_columns] = (np.abs(costs).max() or 1.0) / 50  # what one column may contribute
            y[self._tail_rows] = np.maximum((self._direct if weights is None else weights) - self._direct, 0)
            z[self._tail_columns[1:]] = np.minimum(y[self._tail_rows] - self._tail_costs[1:], 0)
        return Point(x, y, z) if warm else Point(x), sizes

    def solve(self, profile: Profile, work: Work, weights: Array | None = None) -> Found | Outcome:
        """The optimum, or the outcome of the attempt that failed."""
        start, sizes = self.start(profile, weights)
        outcome = work.count(Reduction(self.program, start.x, sizes).solve(start, profile))
        if not outcome.ok:
            return outcome
        assert outcome.point.y is not None
        x, y = outcome.point.x, outcome.point.y
        weights = self._direct + (np.maximum(y[self._tail_rows], 0) if len(self._tail_rows) else 0)
        x, y, until = self._settled(x, y, weights, sizes, profile, work)
        pushes = -self.program.lagrangian_gradient(x, y)[: self._shared]
        holders = np.array([self._holds(draw, pushes) for draw in range(len(self.parts))])
        shares = holders / np.maximum(weights @ holders, 1e-300)
        iterates = [
            self._iterate(
                draw, x[self.columns[draw]], y[self.rows[draw]] / weights[draw], pushes * shares[draw]
            )
            for draw in range(len(self.parts))
        ]
        for iterate, part, time in zip(iterates, self.parts, until, strict=True):
            iterate.aids, iterate.determined_until = part.aids, time
        return Found(iterates, weights)

    def _holds(self, draw: int, pushes: Array) -> Array:
        """Whether the bound against which each shared column pushes is this draw's."""
        own, whole, shared = self._programs[draw], self.program, self.parts[draw].shared
        at_upper = own.upper[shared] == whole.upper[: self._shared]
        return np.where(pushes > 0, at_upper, own.lower[shared] == whole.lower[: self._shared])

    def _iterate(self, draw: int, x: Array, y: Array, pushes: Array) -> Iterate:
        """A draw alone would move the shared columns. A price on them, for what that would do to the other
        draws, leaves only the `pushes` to be the multipliers of its bounds."""
        transcription, shared = copy(self.parts[draw].transcription), self.parts[draw].shared
        program = transcription.program
        slopes = np.bincount(program.leaders, program.lagrangian_gradient(x, y))[shared]
        prices = np.nan_to_num(-pushes - slopes, posinf=0, neginf=0)
        scatter = selection(np.zeros(len(shared), int), 1 + len(y), prices)
        block = replace(linear_block(selection(shared, len(x)), scatter), offset=-x[shared, None])
        transcription.program = replace(program, blocks=program.blocks + [block] * bool(len(shared)))
        return transcription.iterate(x, y)

    def _settled(
        self, x: Array, y: Array, weights: Array, sizes: Array, profile: Profile, work: Work
    ) -> tuple[Array, Array, list[float]]:
        """Solve again, at their own scale, the years and draws that count for too little to have been
        settled. Also gives the time in each draw after which that failed."""
        edges = [part.transcription.mesh.edges for part in self.parts]
        discounts = [discount_factor(part.guess) for part in self.parts]
        counts = [w * discount(times) for w, discount, times in zip(weights, discounts, edges, strict=True)]
        common = int(edges[0].searchsorted(self._date))
        together = np.max([count[:common] for count in counts], axis=0)
        counts = [np.r_[together, count[common:-1]] for count in counts]  # by element
        rows = np.concatenate(
            [
                self._tail_rows,
                *(r[: len(p.guess.problem.integrals)] for r, p in zip(self.rows, self.parts, strict=True)),
            ]
        )
        level = max(count.max() for count in counts)
        while self.parts[0].guess.problem.controls and min(count[-1] for count in counts) < FAINT * level:
            firsts = [_first_below(count, RESTART * level) for count in counts]
            free = np.ones(self._size, bool)
            free[self._tail_columns] = False
            for part, columns, times, first in zip(self.parts, self.columns, edges, firsts, strict=True):
                free[columns[~columns_after(part.transcription, times[first])]] = False
            tail = Reduction(priced(self.program, rows, y[rows]), x, sizes, free)
            outcome = work.count(tail.solve(Point(x), profile)) if discounts[0].direct else None
            if outcome is None or not outcome.ok or outcome.point.y is None:
                lasts = [_first_below(count, FAINT * level) for count in counts]
                return x, y, [t[i] if i < len(t) - 1 else np.inf for t, i in zip(edges, lasts, strict=True)]
            x, y = outcome.point.x, np.where(tail.rows, outcome.point.y, y)
            level = max(count[first:].max(initial=0) for count, first in zip(counts, firsts, strict=True))
        return x, y, [np.inf] * len(self.parts)


def _first_below(counts: Array, level: float) -> int:
    """The place from which all are below a level."""
    return int(np.flatnonzero(np.r_[True, counts >= level])[-1])


def _merged(blocks: list[Block]) -> list[Block]:
    """One block for each kernel."""
    groups: dict[int, list[Block]] = {}
    for block in blocks:
        groups.setdefault(id(block.kernel), []).append(block)
    return [
        Block(
            group[0].kernel,
            sparse.vstack([block.gather for block in group], format="csr"),
            np.vstack([block.offset for block in group]),
            np.vstack([block.constants for block in group]),
            sparse.vstack([block.scatter for block in group], format="csr"),
        )
        for group in groups.values()
    ]
