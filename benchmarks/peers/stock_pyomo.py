"""Peer (a): Pyomo.DAE's own Radau collocation, and SolverFactory("cyipopt") through PyNumero's ASL.

Pyomo.DAE has no delays, and its Integral is a trapezoid sum. So the dynamics are added after
discretising, with the lag found by position, and the objective takes Radau's weights.
"""

import math
import subprocess
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib import pynumero
from pyomo.contrib.pynumero.asl import AmplInterface
from pyomo.dae import ContinuousSet, DerivativeVar

from .history import open_access, rates

_WEIGHTS = ((16 - 6**0.5) / 36, (16 + 6**0.5) / 36, 1 / 9)


def asl_library(folder: Path) -> str:
    """PyNumero's ASL library: an installed one, or else one built in `folder` from Pyomo's own source."""
    if AmplInterface.available():
        return str(AmplInterface.libname)
    library, source = folder / "libpynumero_ASL.so", Path(pynumero.__file__).parent / "src/AmplInterface.cpp"
    flags = ["-O2", "-shared", "-fPIC", "-DBUILDING_PYNUMERO_ASL", "-I/usr/include/ampl-netlib-solvers"]
    try:
        subprocess.run(["g++", *flags, source, "-lamplsolver", "-ldl", "-o", library], check=True)
    except (OSError, subprocess.CalledProcessError):
        raise SystemExit("The stock Pyomo peer needs: apt-get install g++ libamplsolver-dev") from None
    return str(library)


def use(library: str) -> None:
    AmplInterface.libname = library


def solve(p: Any, elements: int, options: dict[str, Any]) -> float:
    past, crabs, knots = open_access(p)
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, p.T))
    m.crabs = pyo.Var(m.t, bounds=(0, None), initialize=p.K_c / 2)
    m.knots = pyo.Var(m.t, bounds=(p.R_m, None), initialize=p.K_r / 2)
    m.effort = pyo.Var(m.t, bounds=(0, None), initialize=p.eta_c / p.q / 4)
    m.crab_change, m.knot_change = DerivativeVar(m.crabs), DerivativeVar(m.knots)
    m.crabs[0].fix(crabs)
    m.knots[0].fix(knots)
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=elements, ncp=3, scheme="LAGRANGE-RADAU")

    times, width = list(m.t)[1:], p.T / elements
    lag = 3 * round(p.tau / width)
    spawners = [*past([t - p.tau for t in times[:lag]]).tolist(), *(m.crabs[t] for t in times[:-lag])]
    m.dynamics, welfare = pyo.ConstraintList(), []
    for point, t in enumerate(times):
        crab_rate, knot_rate, rent = rates(p, pyo.exp, m.crabs[t], spawners[point], m.knots[t], m.effort[t])
        m.dynamics.add(m.crab_change[t] == crab_rate)
        m.dynamics.add(m.knot_change[t] == knot_rate)
        weight = width * _WEIGHTS[point % 3] * math.exp(-p.rho * t)
        welfare.append(weight * (rent + p.w * (m.knots[t] - p.R_m) ** p.alpha))
    m.loss = pyo.Objective(expr=-pyo.quicksum(welfare))
    results = pyo.SolverFactory("cyipopt").solve(m, options=options | {"print_level": 0, "sb": "yes"})
    pyo.assert_optimal_termination(results)
    return -float(pyo.value(m.loss))
