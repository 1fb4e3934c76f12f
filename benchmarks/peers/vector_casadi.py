"""Peer (b): the same collocation written by hand on whole CasADi vectors, with CasADi's IPOPT."""

from typing import Any

import casadi as ca
import numpy as np

from .history import open_access, rates


def solve(p: Any, elements: int, options: dict[str, Any]) -> float:
    past, first_crabs, first_knots = open_access(p)
    points, width, count = ca.collocation_points(3, "radau"), p.T / elements, 3 * elements
    slopes, _, weights = ca.collocation_coeff(points)
    times = width * (np.arange(elements)[:, None] + points).ravel()
    lag = 3 * round(p.tau / width)

    x = ca.MX.sym("x", 3 * count)
    crabs, knots, effort = ca.vertsplit(x, count)

    def derivative(state: Any, first: float) -> Any:
        nodes = ca.reshape(state, 3, elements)
        return ca.vec(slopes.T @ ca.vertcat(ca.horzcat(first, nodes[2, :-1]), nodes)) / width

    spawners = ca.vertcat(past(times[:lag] - p.tau), crabs[:-lag])
    crab_rate, knot_rate, rent = rates(p, ca.exp, crabs, spawners, knots, effort)
    masses = width * np.tile(weights.full().ravel(), elements) * np.exp(-p.rho * times)
    problem = {
        "x": x,
        "f": -ca.dot(masses, rent + p.w * (knots - p.R_m) ** p.alpha),
        "g": ca.vertcat(
            derivative(crabs, first_crabs) - crab_rate, derivative(knots, first_knots) - knot_rate
        ),
    }
    quiet = {"print_time": False, "ipopt": options | {"print_level": 0, "sb": "yes"}}
    solver = ca.nlpsol("solver", "ipopt", problem, quiet)
    start = np.repeat([p.K_c / 2, p.K_r / 2, p.eta_c / p.q / 4], count)
    found = solver(x0=start, lbx=np.repeat([0, p.R_m, 0], count), lbg=0, ubg=0)
    if not solver.stats()["success"]:
        raise RuntimeError(solver.stats()["return_status"])
    return -float(found["f"])
