"""ECON-EBFM when landing more crabs lowers their price: `hscopt solve examples/demand_curve.py`.

The manager counts buyers' surplus too. The slope is illustrative, not an estimate. Open access before
management keeps the constant price; to change that as well, edit `rent` in a study folder's ecosystem.py.
"""

import pyomo.environ as pyo

from .management import managed_fishery


def build(p):
    m = managed_fishery(p)
    m.demand_slope = pyo.Param(
        initialize=0.1, mutable=True, doc="fall in price for each million crabs a year"
    )

    @m.Expression(m.t)
    def market_price(m, t):
        return m.price - m.demand_slope * m.harvest[t]

    m.del_component(m.rent)

    @m.Expression(m.t)
    def rent(m, t):
        return m.market_price[t] * m.harvest[t] - m.effort_cost * m.effort[t] ** 2

    @m.Integral(m.t)
    def welfare(m, t):
        buyers_surplus = m.demand_slope * m.harvest[t] ** 2 / 2
        return m.discount[t] * (m.rent[t] + buyers_surplus + m.knot_value[t])

    m.objective = pyo.Objective(expr=m.welfare, sense=pyo.maximize)
    return m
