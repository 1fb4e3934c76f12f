"""A synthetic fishery of any size: a ring of patches, each with a stock, a fleet and delayed recruitment.

Adults drift to the two patches next door. The parameters are illustrative. They repeat every ten patches, so
a ring of 100 has the same optimum a patch as a ring of 10, and only the size changes.
"""

from __future__ import annotations  # Integral cannot take a rule with evaluated annotations

import math
from typing import Any

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar, Integral

from hscopt import DelayedVar

PERIOD = 10
HORIZON, DELAY = 30, 3
RECRUITMENT, MORTALITY, DRIFT, EFFORT_COST, DISCOUNT_RATE = 0.7, 0.2, 0.05, 2.0, 0.05


def capacity(patch: int) -> float:
    return 1 + 0.3 * math.cos(2 * math.pi * patch / PERIOD)


def first_stock(patch: int) -> float:
    return 0.6 + 0.2 * math.sin(2 * math.pi * patch / PERIOD)


def build() -> pyo.ConcreteModel:
    return ring(PERIOD)


def ring(count: int) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, HORIZON))
    m.patch = pyo.RangeSet(0, count - 1)
    m.capacity = pyo.Param(m.patch, initialize=lambda m, i: capacity(i))
    m.stock = pyo.Var(m.patch, m.t, bounds=(0, None), initialize=0.6)
    m.effort = pyo.Var(m.patch, m.t, bounds=(0, None), initialize=0.1)
    m.change = DerivativeVar(m.stock, wrt=m.t)
    m.spawners = DelayedVar(m.stock, delay=DELAY, history=lambda i, t: first_stock(i))
    for i in m.patch:
        m.stock[i, 0].fix(first_stock(i))

    @m.Constraint(m.patch, m.t)
    def growth(m: pyo.ConcreteModel, i: int, t: float) -> Any:
        recruits = RECRUITMENT * m.spawners[i, t] * pyo.exp(-m.spawners[i, t] / m.capacity[i])
        arrivals = DRIFT * (m.stock[(i - 1) % count, t] + m.stock[(i + 1) % count, t] - 2 * m.stock[i, t])
        return m.change[i, t] == recruits + arrivals - (MORTALITY + m.effort[i, t]) * m.stock[i, t]

    def rent(m: pyo.ConcreteModel, t: float) -> Any:
        total = sum(m.effort[i, t] * m.stock[i, t] - EFFORT_COST * m.effort[i, t] ** 2 for i in m.patch)
        return pyo.exp(-DISCOUNT_RATE * t) * total

    m.rents = Integral(m.t, wrt=m.t, rule=rent)
    m.objective = pyo.Objective(expr=m.rents, sense=pyo.maximize)
    return m
