"""Polynomials on [0, 1], and the small tools that meshes and lags share."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


@cache
def gauss(count: int) -> tuple[Array, Array]:
    """Gauss-Legendre points and weights on [0, 1]."""
    points, weights = np.polynomial.legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


@cache
def monomials(nodes: tuple[float, ...], derivative: bool) -> Array:
    """In powers of 2x - 1, which are far better conditioned than those of x."""
    coefficients = np.linalg.inv(np.vander(2 * np.array(nodes) - 1, increasing=True))
    return 2 * np.polynomial.polynomial.polyder(coefficients) if derivative else coefficients


def powers(at: Array, count: int) -> Array:
    """The first powers (columns) of 2x - 1 at the points `at` (rows)."""
    found, centred = np.ones((count, len(at))), 2 * at - 1
    for power in range(1, count):
        np.multiply(found[power - 1], centred, out=found[power])
    return found.T


def lagrange(nodes: tuple[float, ...], at: Array, derivative: bool = False) -> Array:
    """The Lagrange basis of `nodes` (columns) at the points `at` (rows)."""
    coefficients = monomials(nodes, derivative)
    return powers(at, len(coefficients)) @ coefficients


def hair(start: float, end: float) -> float:
    """A time span too small to matter, and large enough to tell the two sides of a jump apart."""
    return 1e-11 * max(abs(start), abs(end), end - start)


def ragged(firsts: Array, ends: Array) -> tuple[Array, Array]:
    """The members of several ranges, one range after another: the number of its range, and each member."""
    lengths = ends - firsts
    owners = np.repeat(np.arange(len(lengths)), lengths)
    return owners, np.arange(len(owners)) + (ends - np.cumsum(lengths))[owners]
