"""The characteristic roots of a steady state.

The past of each delayed variable, and the future of its multiplier, are put on Chebyshev points. That finite
system's eigenvalues are only candidates: Newton's method on the exact determinant makes roots of them.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from hscopt.nlp.symbolic import Array
from hscopt.solution.steady.conditions import Conditions, Point, balanced, finite

_LEAST_POINTS, _MOST_UNKNOWNS = 24, 700
_POLISHED = 40  # of the candidates nearest the axis


class Linearised:
    """Small motions about a steady state, with the limits that bind there held."""

    def __init__(self, conditions: Conditions, point: Point) -> None:
        c, held = conditions, point.sides != 0
        self.conditions, levels, self.smooth = c, point.levels[None], True
        if not np.isfinite(c.formulas(levels)[1][0, np.r_[c.optimised, held]]).all():
            # As x ** 0.3 at zero. The signs of the roots just inside still tell the stability.
            levels, self.smooth = levels + (levels == 0) * 1e-12 * c.scales, False
        self.jacobian = finite(c.formulas(levels)[1][0, 1:][held])
        exact = replace(c, width=0.0) if c.width else c
        self._unrounded = finite(exact.formulas(levels)[1][0, 1:][held])
        self.hessian = np.zeros((len(c.columns),) * 2)
        sized = np.where(np.abs(point.levels) < 1e-6 * c.scales, 1e-3 * c.scales, point.levels)
        units = exact.expand(point._replace(levels=sized).take(None)).units[0]
        if c.optimised:
            weights = np.diag(np.r_[1, point.multipliers])[np.r_[True, held]]
            terms = finite(c.curvature(levels.repeat(len(weights), axis=0), weights))
            total = terms.sum(axis=0)
            self.hessian = np.where(np.abs(total) > 1e-10 * np.abs(terms).sum(axis=0), total, 0)
            units = units[np.r_[np.ones(len(c.names), dtype=bool), held]]
        self.units = units
        self.complete = True  # whether every frequency at which a root could cross the axis was examined

    def matrix(self, rates: Array, slope: bool = False) -> Array:
        """The characteristic matrix, or its derivative, at each of the rates."""
        c, count = self.conditions, len(self.conditions.names)
        first = count * c.optimised  # the row of the first relation
        found = np.zeros((len(rates), first + len(self.jacobian), len(self.units)), dtype=complex)
        forward, (rows, paths) = c.factors(rates, slope), np.nonzero(self.jacobian)
        entries, every = self.jacobian[rows, paths], np.arange(len(rates))[:, None]
        np.add.at(found, (every, first + rows, c.columns[paths]), entries * forward[:, paths])
        if c.optimised:
            back = c.factors(c.rho - rates, slope) * (-1 if slope else 1)
            np.add.at(found, (every, c.columns[paths], first + rows), entries * back[:, paths])
            left, right = np.nonzero(self.hessian)
            both = back[:, left] * c.factors(rates)[:, right]
            if slope:
                both += c.factors(c.rho - rates)[:, left] * forward[:, right]
            np.add.at(found, (every, c.columns[left], c.columns[right]), self.hessian[left, right] * both)
        return found

    @cached_property
    def pace(self) -> float:
        """A rate that is typical of the model."""
        c = self.conditions
        terms = np.abs(self._unrounded) * self.units[c.columns]
        rates, others = terms[:, c.is_rate].sum(axis=1), terms[:, ~c.is_rate].sum(axis=1)
        moving = (rates > 0) & (others > 0)
        paces = others[moving] / rates[moving]
        return float(np.median(paces)) if len(paces) else 1 / (c.problem.system.end - c.problem.system.start)

    @cached_property
    def _shift(self) -> float:
        """A real rate near the axis, which is unlikely to be a root."""
        reaches = [lag.quadrature()[0].max() for lag in self.conditions.lags.values()]
        return self.conditions.rho / 2 + 0.3719 * min([self.pace, *(1 / reach for reach in reaches if reach)])

    @cached_property
    def regular(self) -> bool:
        """Whether the equations determine the motion at all."""
        matrices = self.matrix(self._shift + np.array([0.7j, 3.1j]) * self.pace)
        if matrices.shape[1] != matrices.shape[2] or not np.isfinite(matrices).all():
            return False
        return bool(np.linalg.cond(balanced(matrices, self.units)[0]).min() < 1e12)

    @cached_property
    def roots(self) -> Array:
        """Nearest the imaginary axis first, each as often as it is repeated. Without delays, all of them."""
        if not self.regular:
            return np.zeros(0, dtype=complex)
        c, points = self.conditions, 0
        reach = max((lag.quadrature()[0].max() for lag in c.lags.values()), default=0.0)
        if reach:
            # A root on the axis is one of the system in which each lag is a mere change of phase.
            phases = np.concatenate([self._eigenvalues(0, phase) for phase in (1, 1j, -1)])
            near = phases[np.abs(phases) < 1e4 * self.pace]
            wanted = _LEAST_POINTS + int(0.8 * reach * np.abs(near.imag).max(initial=0))
            pasts = len({c.columns[place] for place in c.lags}) * (1 + c.optimised)
            points = min(wanted, max(_MOST_UNKNOWNS // pasts, _LEAST_POINTS // 2))
            self.complete = points >= wanted - _LEAST_POINTS // 2
        found = self._eigenvalues(points)
        found = found[found.imag >= 0]
        if reach:
            resolved = np.abs(found.imag) * reach < 1.5 * points
            # A fast motion that the delays hardly touch is found without being resolved.
            doubtful = np.flatnonzero(~resolved & (np.abs(found) < 2 * np.abs(near).max(initial=0)))
            resolved[doubtful] = self._correction(found[doubtful]) < 1e-3
            found = found[resolved]
            unstable = 0 if c.optimised else np.count_nonzero(found.real > 0)
            keys = np.abs(found.real - c.rho / 2) if c.optimised else -found.real
            ranks = np.minimum(np.argsort(np.argsort(keys)), 2 * np.argsort(np.argsort(np.abs(found))))
            found = found[(ranks < _POLISHED + unstable + 2 * len(c.problem.states)) | (found.imag == 0)]
        found = self._polished(found)
        found = np.r_[found, found[found.imag > 0].conj()]
        return found[np.lexsort((-found.imag, np.abs(found.imag), np.abs(found.real)))]

    def _newton_steps(self, rates: Array) -> Array:
        """det / det' at each rate."""
        scaled, rows, columns = balanced(self.matrix(rates), self.units)
        slopes = self.matrix(rates, slope=True) * rows[:, :, None] * columns[:, None, :]
        steps = np.full(len(rates), np.nan, dtype=complex)
        usable = np.isfinite(scaled).all(axis=(1, 2)) & np.isfinite(slopes).all(axis=(1, 2))
        exact = np.zeros(len(rates), dtype=bool)
        exact[usable] = np.linalg.slogdet(scaled[usable])[0] == 0
        steps[exact], usable = 0, usable & ~exact
        steps[usable] = 1 / np.trace(np.linalg.solve(scaled[usable], slopes[usable]), axis1=1, axis2=2)
        return steps

    def _size(self, rates: Array) -> Array:
        return np.abs(rates) + 1e-2 * (self._shift - self.conditions.rho / 2)

    def _correction(self, rates: Array) -> Array:
        return np.abs(self._newton_steps(rates)) / self._size(rates)

    def _polished(self, candidates: Array) -> Array:
        roots, errors = candidates.copy(), np.full(len(candidates), np.inf)
        for _ in range(12):
            if not len(live := np.flatnonzero(errors > 1e-12)):
                break
            steps = self._newton_steps(roots[live])
            roots[live] -= steps
            errors[live] = np.abs(steps) / self._size(roots[live])
        moved = np.abs(roots - candidates) / self._size(roots)
        # Rounding makes huge eigenvalues of the infinite ones that every constraint has.
        real = (errors < 1e-6) & ((np.abs(roots) < 1e3 * self.pace) | (moved < 1e-7))
        kept = list[complex]()
        for index in sorted(np.flatnonzero(real), key=lambda index: moved[index]):
            root, size = complex(roots[index].real, abs(roots[index].imag)), self._size(roots[index])
            if moved[index] > 1e-4 and any(abs(root - other) < 1e-5 * size for other in kept):
                continue
            if root.imag > 1e-6 * size:
                kept.append(root)
            else:  # a pair that proves real is a double root
                kept += [complex(root.real)] * (2 if candidates[index].imag and moved[index] <= 1e-4 else 1)
        return np.array(kept, dtype=complex)

    def _realisation(self, points: int, phase: complex) -> tuple[Array, Array, Array, Array]:
        """T(s) as P, Q, A, B: the slots are (P + s Q) w, where (A + s B) w = 0; the levels lead w."""
        c, count = self.conditions, len(self.conditions.names)
        sources = sorted({int(c.columns[place]) for place in c.lags}) if points else []
        follows = np.eye(count, count + points * len(sources))[c.columns]
        now = follows * ~c.is_rate[:, None] * (1 if phase == 1 else 1 + 0j)
        now[list(c.lags)] *= phase
        motion = np.zeros((points * len(sources), follows.shape[1]))
        for order, source in enumerate(sources):
            own = {place: lag.quadrature() for place, lag in c.lags.items() if c.columns[place] == source}
            reach = max(ages.max() for ages, _ in own.values()) or 1.0
            nodes = np.cos(np.pi * np.arange(points + 1) / points)
            to_series = np.linalg.inv(np.polynomial.chebyshev.chebvander(nodes, points))
            slopes = np.polynomial.chebyshev.chebval(nodes[1:], np.polynomial.chebyshev.chebder(to_series)).T
            past = np.r_[source, count + order * points + np.arange(points)]
            motion[order * points : (order + 1) * points, past] = 2 / reach * slopes
            for place, (ages, weights) in own.items():
                now[place, past] = np.polynomial.chebyshev.chebval(1 - 2 * ages / reach, to_series) @ weights
        return now, follows * c.is_rate[:, None], motion, -np.eye(*motion.shape, count)

    def _eigenvalues(self, points: int, phase: complex = 1) -> Array:
        """Of the finite system; with no points, of the one in which each lag is `phase` times its source."""
        c, count = self.conditions, len(self.conditions.names)
        now, rate, motion, ageing = self._realisation(points, phase)
        first, second = np.r_[self.jacobian @ now, motion], np.r_[self.jacobian @ rate, ageing]
        pasts = np.repeat(self.units[sorted({int(c.columns[place]) for place in c.lags})], points)
        units = np.r_[self.units[:count], pasts]
        if c.optimised:
            # The rates become unknowns of their own, which keeps the problem linear in s.
            own = np.eye(len(now))[:, c.is_rate]
            slots, extra = np.c_[now, own], own.shape[1]
            first = np.block(
                [
                    [self.jacobian @ slots],
                    [motion, np.zeros((len(motion), extra))],
                    [np.zeros((extra, len(units))), -np.eye(extra)],
                ]
            )
            second = np.pad(np.r_[0 * self.jacobian @ rate, ageing, rate[c.is_rate]], ((0, 0), (0, extra)))
            rates = self.units[c.columns[c.is_rate]] * self.pace
            flow = (
                np.abs(self.jacobian * self.units[c.columns] * self.units[count:, None]).max(initial=0) or 1.0
            )
            units = np.r_[units, rates, self.units[count:], flow / (pasts * self.pace), flow / rates]
            empty = np.zeros((len(first),) * 2)
            first, second = (
                np.block(
                    [
                        [slots.conj().T @ self.hessian @ slots, (first + c.rho * second).conj().T],
                        [first, empty],
                    ]
                ),
                np.block([[np.zeros((slots.shape[1],) * 2), -second.T], [second, empty]]),
            )
        scaled, rows, columns = balanced(first + self._shift * second, units)
        moving = np.flatnonzero(second.any(axis=0))
        try:
            inverses = np.linalg.eigvals(
                np.linalg.solve(scaled, (second * rows[:, None] * columns)[:, moving])[moving]
            )
        except np.linalg.LinAlgError:
            return np.zeros(0, dtype=complex)
        return self._shift - 1 / inverses[np.abs(inverses) * self.pace > 1e-13].astype(complex)

    def steerable(self, rate: complex) -> bool:
        """Whether the controls can act on a motion at this rate (Hautus's test)."""
        c = self.conditions
        transfer, sizes = c.transfer(np.array([rate]))[0], self.units[: len(c.names)]
        terms = np.abs(self.jacobian) @ np.abs(transfer) * sizes
        rows = 1 / terms.max(axis=1, keepdims=True, initial=1e-290)
        columns = 1 / (terms * rows).max(axis=0, initial=1e-290)
        values = np.linalg.svd(self.jacobian @ transfer * sizes * rows * columns, compute_uv=False)
        return bool(values.min(initial=1) > 1e-8)

    def is_minimum(self) -> bool:
        """Whether a small cycle about the steady state costs more than staying (the second-order condition).

        The matrix is Hermitian where the real part is rho / 2, and its inertia changes only at a root.
        """
        frequency = 1.37 * (self._shift - self.conditions.rho / 2)
        matrix = self.matrix(np.array([self.conditions.rho / 2 + 1j * frequency]))[0]
        factors = self.units
        for _ in range(8):
            factors = factors / np.sqrt(
                np.abs(matrix * factors * factors[:, None]).max(axis=1, initial=1e-290)
            )
        values = np.linalg.eigvalsh(matrix * factors * factors[:, None])
        return int(np.count_nonzero(values < 0)) <= len(self.jacobian)
