"""Small models for the tests of steady states, written out as a user's file would be."""

from textwrap import dedent

_HEAD = """
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar, Integral
from pyomo.environ import Expr_if, cos, exp, log, sin
from hscopt import DelayedVar

def build():
    m = pyo.ConcreteModel()
"""


def write(folder, motion, *, states, params=None, controls=None, lags=None, gain=None, more="", end=100):
    """By name, `states` are (initial, lower, upper), `controls` (lower, upper) and `lags` (source, delay).

    In a formula, `x` is m.x[t] and a parameter goes by its name. `gain` is maximised.
    """
    params, controls, lags = params or {}, controls or {}, lags or {}
    lines = [
        f"{name} = m.{name} = pyo.Param(initialize={value}, mutable=True)" for name, value in params.items()
    ]
    lines.append(f"m.t = ContinuousSet(bounds=(0, {end}))")
    for name, (initial, *bounds) in states.items():
        lines += [f"m.{name} = pyo.Var(m.t, bounds={tuple(bounds)})", f"m.{name}[0].fix({initial})"]
        lines.append(f"m.d_{name} = DerivativeVar(m.{name})")
    lines += [f"m.{name} = pyo.Var(m.t, bounds={bounds})" for name, bounds in controls.items()]
    for name, (source, delay) in lags.items():
        history = states.get(source, [0])[0]
        lines.append(f"m.{name} = DelayedVar(m.{source}, delay={delay}, history={history})")
    names = [*states, *controls, *lags]

    def rule(formula):
        return f"lambda m, t: (lambda {', '.join(names)}: {formula})({', '.join(f'm.{n}[t]' for n in names)})"

    for name, formula in zip(states, [motion] if isinstance(motion, str) else motion, strict=True):
        lines.append(f"m.{name}_motion = pyo.Constraint(m.t, rule={rule(f'm.d_{name}[t] == {formula}')})")
    if gain:
        lines.append(f"m.gain = Integral(m.t, wrt=m.t, rule={rule(gain)})")
        lines.append("m.objective = pyo.Objective(expr=m.gain, sense=pyo.maximize)")
    lines += [*dedent(more).splitlines(), "return m"]
    path = folder / f"model{len(list(folder.glob('*.py')))}.py"
    path.write_text(_HEAD + "".join(f"    {line}\n" for line in lines), encoding="utf-8")
    return path
