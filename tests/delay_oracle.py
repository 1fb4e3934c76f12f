"""Linear-quadratic problems with any lag, by dense least squares. It shares nothing with hscopt.

x' = -lag(x) + 0.3 x + (1 - share) u + share lag(u), with a constant u in each of many short steps,
a linear x, and the midpoint rule. Two meshes are extrapolated.
"""

import numpy as np


def optimum(delays, history=lambda t: 1 + 0 * t, share=0.0, end=5, steps=400):
    """`delays(t)` gives equally likely delays. The history of u is zero."""
    coarse, fine = (_on(count, delays, history, share, end) for count in (steps, 2 * steps))
    return fine + (fine - coarse) / 3


def quantiles(distribution, count=4000):
    values = distribution.ppf((np.arange(count) + 0.5) / count)
    return lambda t: values


def _on(count, delays, history, share, end):
    h = end / count
    lag, acting, past = np.zeros((count, count + 1)), (1 - share) * np.eye(count), np.zeros(count)
    for row in range(count):
        then = (row + 0.5) * h - np.atleast_1d(delays((row + 0.5) * h))
        own, weight = then[then >= 0] / h, 1 / len(then)
        cell = np.minimum(own.astype(int), count - 1)
        np.add.at(lag[row], cell, weight * (1 - own + cell))
        np.add.at(lag[row], cell + 1, weight * (own - cell))
        np.add.at(acting[row], cell, share * weight)
        past[row] = weight * np.sum(history(then[then < 0]))
    left, right = np.eye(count, count + 1), np.eye(count, count + 1, 1)
    motion = np.vstack([np.eye(1, count + 1), (right - left) / h + lag - 0.15 * (left + right)])
    free = np.linalg.solve(motion, np.r_[1, -past])
    response = np.linalg.solve(motion, np.vstack([np.zeros(count), acting]))
    mean = (left + right) / 2
    matrix, target = np.vstack([mean @ response, np.eye(count)]), np.r_[-mean @ free, np.zeros(count)]
    u = np.linalg.solve(matrix.T @ matrix, matrix.T @ target)
    return h * float(np.sum((matrix @ u - target) ** 2))
