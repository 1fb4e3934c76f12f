"""ECON-EBFM with a second use of crabs: `hscopt solve examples/biomedical_bleeding.py`.

Crabs are bled for a test reagent and released, and some die. The three values are illustrative, not
estimates. The reported NPVs count bait rents and red knots; `bleeding_value` is the rest of the objective.
"""

import pyomo.environ as pyo

from .ecosystem import crab_growth
from .management import managed_fishery


def build(p):
    m = managed_fishery(p)
    m.bleeding_price = pyo.Param(initialize=2.0, mutable=True, doc="2009 $ for each crab bled")
    m.bleeding_cost = pyo.Param(initialize=1.5, mutable=True, doc="cost coefficient of bleeding")
    m.bleeding_mortality = pyo.Param(initialize=0.15, mutable=True, doc="share of bled crabs that die")
    m.bled = pyo.Var(m.t, bounds=(0, None), initialize=0.1, doc="million crabs a year")

    m.del_component(m.crab_dynamics)

    @m.Constraint(m.t)
    def crab_dynamics(m, t):
        deaths = m.harvest[t] + m.bleeding_mortality * m.bled[t] + p.trends.extra_mortality(t) * m.crabs[t]
        return m.crab_change[t] == crab_growth(m, m.crabs[t], m.spawners[t]) - deaths

    @m.Integral(m.t)
    def bait_and_knots(m, t):
        return m.discount[t] * (m.rent[t] + m.knot_value[t])

    @m.Integral(m.t)
    def bleeding_value(m, t):
        return m.discount[t] * (m.bleeding_price * m.bled[t] - m.bleeding_cost * m.bled[t] ** 2)

    m.objective = pyo.Objective(expr=m.bait_and_knots + m.bleeding_value, sense=pyo.maximize)
    return m
