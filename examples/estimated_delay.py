"""A delay estimated from counts: `hscopt solve examples/estimated_delay.py`.

The counts are synthetic. They come from Hutchinson's equation, N' = r N (1 - N(t - d) / 100), with r = 0.35,
d = 4 and N = 20 until t = 0, times a lognormal error of 5%.
"""

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar

from hscopt import DelayedVar

SEEN = [36, 64, 104, 139, 178, 145, 89, 62, 55, 66, 89, 122, 136, 136, 108, 85, 69, 70, 82, 105]
COUNTS = dict(zip(range(2, 42, 2), SEEN, strict=True))


def build():
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(initialize=[0, *COUNTS])
    m.delay = pyo.Var(bounds=(1, 8), doc="years until crowding is felt")
    m.rate = pyo.Var(bounds=(0.05, 1), initialize=0.2, doc="growth rate, a year")
    m.count = pyo.Var(m.t, bounds=(0, None), initialize=100)
    m.earlier = DelayedVar(m.count, delay=m.delay, history=20)
    m.change = DerivativeVar(m.count)
    m.count[0].fix(20)

    @m.Constraint(m.t)
    def growth(m, t):
        return m.change[t] == m.rate * m.count[t] * (1 - m.earlier[t] / 100)

    m.objective = pyo.Objective(expr=sum(pyo.log(m.count[t] / seen) ** 2 for t, seen in COUNTS.items()))
    return m
