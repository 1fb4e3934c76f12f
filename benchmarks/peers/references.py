"""Optima to measure errors against: high-order collocation in CasADi, on meshes that no timed solve uses."""

from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np

from .collocation import Mesh, ipopt
from .history import open_access
from .vector_casadi import transcribed

_OPTIONS = {
    "tol": 1e-11,
    "mu_strategy": "adaptive",
    "mu_min": 1e-14,
    "bound_relax_factor": 0.0,
    "mumps_permuting_scaling": 0,
    "mumps_pivot_order": 0,
}


def econ_ebfm(p: Any, within: float) -> float:
    """Elements in which fishing starts or stops are cut in three, until the objective moves by `within`."""
    history, mesh, last = open_access(p, rtol=1e-12), Mesh.uniform(p.T, p.tau, 160, degree=8), np.inf
    for _ in range(8):
        problem, inputs = transcribed(p, mesh, history)
        found = ipopt(problem, _OPTIONS)(**inputs)
        objective = -float(found["f"])
        if abs(last / objective - 1) < within:
            return objective
        fishing = found["x"].full().reshape(3, -1)[2] > 1e-6
        before = np.flatnonzero(np.diff(fishing))
        cut = np.unique(np.r_[before, before + 1] % mesh.lag // mesh.degree)
        thirds = [np.linspace(*mesh.edges[at : at + 2], 4)[1:-1] for at in cut]
        mesh, last = replace(mesh, edges=np.sort(np.concatenate([mesh.edges, *thirds]))), objective
    raise RuntimeError(f"the reference does not settle to {within:g}")


def patches(model: Any, count: int) -> float:
    """The ring of patches.py, whose constants `model` holds. Its optimum is smooth between delays."""
    ring = min(count, model.PERIOD)
    if count % ring:
        raise ValueError(f"past {ring} patches, the reference needs a multiple of {ring}")
    mesh = Mesh.uniform(model.HORIZON, model.DELAY, 20, degree=6)
    stock, effort = (ca.MX.sym(name, len(mesh.times), ring) for name in ("stock", "effort"))
    rows = []
    for i in range(ring):
        own, first = stock[:, i], model.first_stock(i)
        spawners = ca.vertcat(np.full(mesh.lag, first), own[: -mesh.lag])
        gain = model.RECRUITMENT * spawners * ca.exp(-spawners / model.capacity(i))
        gain += model.DRIFT * (stock[:, (i - 1) % ring] + stock[:, (i + 1) % ring])
        loss = (model.MORTALITY + 2 * model.DRIFT + effort[:, i]) * own
        rows.append(mesh.derivative(own, first) - gain + loss)
    rent = ca.sum2(effort * (stock - model.EFFORT_COST * effort))
    worth = ca.dot(mesh.weights * np.exp(-model.DISCOUNT_RATE * mesh.times), rent)
    problem = {"x": ca.veccat(stock, effort), "f": -worth, "g": ca.vertcat(*rows)}
    return -float(ipopt(problem, _OPTIONS)(x0=0.3, lbx=0, lbg=0, ubg=0)["f"]) * count / ring
