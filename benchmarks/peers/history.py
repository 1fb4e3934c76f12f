"""The open-access years before management, by the method of steps."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp


def rates(p: Any, exp: Callable[[Any], Any], crabs: Any, spawners: Any, knots: Any, effort: Any) -> Any:
    """The change in crabs and in red knots, and the rent (Tan and Jardine, eq. 1-5)."""
    peak = p.K_c / math.log(p.g_c / p.eta_c)
    harvest = p.q * crabs * effort
    return (
        p.g_c * spawners * exp(-spawners / peak) - p.eta_c * crabs - harvest,
        p.g_r * knots * (1 - knots * (1 + exp(p.b0 + p.b1 * crabs)) / (p.a * p.K_r)),
        p.p * harvest - p.delta * effort**2,
    )


def open_access(p: Any, rtol: float = 1e-9) -> tuple[Callable[[Any], Any], float, float]:
    """The crabs over the last delay before t = 0, and the crabs and red knots at t = 0."""
    if p.T1 % p.tau:
        raise ValueError("the peers need open access to last a whole number of delays")

    def change(t: float, y: Any, earlier: Any) -> list[float]:
        spawners = p.K_c if earlier is None else earlier(t - p.tau)[0]
        crabs, knots, rent = rates(p, math.exp, y[0], spawners, y[1], y[2])
        return [crabs, knots, p.gamma * rent]

    state, path = np.array([p.K_c, p.K_r, p.E0]), None
    for start in np.arange(-p.T1, 0, p.tau):
        span = (start, start + p.tau)
        step = solve_ivp(
            change, span, state, "DOP853", args=(path,), rtol=rtol, atol=rtol * 1e-3, dense_output=True
        )
        state, path = step.y[:, -1], step.sol
    return lambda t: path(t)[0], float(state[0]), float(state[1])
