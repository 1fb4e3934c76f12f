"""Peer (b): the same collocation written by hand on whole CasADi vectors, with CasADi's IPOPT."""

from types import SimpleNamespace
from typing import Any

import casadi as ca
import numpy as np

from .collocation import Mesh, ipopt
from .history import open_access, rates

# From a neighbour's optimum: keep its multipliers, and stay near its bounds. This halves a point's time.
# A monotone barrier gains nothing more, and expanding to SX costs more than it saves.
_WARM = {
    "warm_start_init_point": "yes",
    "warm_start_bound_push": 1e-9,
    "warm_start_mult_bound_push": 1e-9,
}


def transcribed(p: Any, mesh: Mesh, history: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """The NLP, and its bounds and cold start. The unknowns are the crabs, the red knots and the effort."""
    past, first_crabs, first_knots = history
    times = mesh.times
    x = ca.MX.sym("x", 3 * len(times))
    crabs, knots, effort = ca.vertsplit(x, len(times))
    spawners = ca.vertcat(past(times[: mesh.lag] - p.tau), crabs[: -mesh.lag])
    crab_rate, knot_rate, rent = rates(p, ca.exp, crabs, spawners, knots, effort)
    problem = {
        "x": x,
        "f": -ca.dot(mesh.weights * np.exp(-p.rho * times), rent + p.w * (knots - p.R_m) ** p.alpha),
        "g": ca.vertcat(
            mesh.derivative(crabs, first_crabs) - crab_rate, mesh.derivative(knots, first_knots) - knot_rate
        ),
    }
    start = np.repeat([p.K_c / 2, p.K_r / 2, p.eta_c / p.q / 4], len(times))
    return problem, {"x0": start, "lbx": np.repeat([0, p.R_m, 0], len(times)), "lbg": 0, "ubg": 0}


def solve(p: Any, elements: int, options: dict[str, Any]) -> float:
    problem, inputs = transcribed(p, Mesh.uniform(p.T, p.tau, elements), open_access(p))
    return -float(ipopt(problem, options)(**inputs)["f"])


def sweep(p: Any, path: list[dict[str, float]], elements: int, options: dict[str, Any]) -> list[float]:
    """Built once, with w and alpha as inputs. Each point of `path` starts from the one before."""
    values = ca.MX.sym("values", 2)
    symbolic = SimpleNamespace(**vars(p) | {"w": values[0], "alpha": values[1]})
    problem, inputs = transcribed(symbolic, Mesh.uniform(p.T, p.tau, elements), open_access(p))
    cold, warm = (ipopt(problem | {"p": values}, options | more) for more in ({}, _WARM))
    objectives: list[float] = []
    for point in path:
        found = (warm if objectives else cold)(p=[point["w"], point["alpha"]], **inputs)
        inputs |= {"x0": found["x"], "lam_x0": found["lam_x"], "lam_g0": found["lam_g"]}
        objectives.append(-float(found["f"]))
    return objectives
