"""The check `reading` fails whenever the reader is wrong, and a model's identity misses no change."""

import ast
import math
import random
from dataclasses import replace
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar, Integral

import hscopt
from hscopt import DelayedVar, SolveError, solve_model
from hscopt.control.identity import identity
from hscopt.control.lags import Fixed
from hscopt.control.reading import read_model
from hscopt.control.system import ALWAYS
from hscopt.control.trees import At, Now, Number, op
from hscopt.solution import driver

USUAL = {
    "end": 2,
    "listed": 0.7,
    "start": 1,
    "guess": 0.1,
    "delay": 0.5,
    "past": 1,
    "rate": 0.05,
    "cap": 0.8,
    "opens": 0.5,
    "closes": 1.25,
    "floor": -0.1,
    "aim": 0.3,
    "weight": 2,
    "season": 0.4,
    "price": 1.5,
    "most": 3,
    "report": 2,
}


def model(off=False, sense=pyo.minimize, scalars="ab", **changes):
    v, m = USUAL | changes, pyo.ConcreteModel()
    m.t = ContinuousSet(initialize=[0, v["listed"], v["end"]])
    m.weight = pyo.Param(initialize=v["weight"], mutable=True)
    m.a, m.b = pyo.Var(bounds=(0, v["most"])), pyo.Var(bounds=(0, 0.5))
    m.x = pyo.Var(m.t)
    domain = lambda m, t: pyo.NonPositiveReals if t < v["season"] else pyo.Reals  # noqa: E731
    m.u = pyo.Var(m.t, initialize=v["guess"] * 0, bounds=(None, v["cap"]), domain=domain)
    m.x[v["listed"]].value = v["guess"]
    m.dx = DerivativeVar(m.x)
    m.x_lag = DelayedVar(m.x, delay=v["delay"], history=lambda t: v["past"] * math.cos(t))
    m.x[0].fix(v["start"])
    m.motion = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.u[t] - m.x_lag[t])
    window = lambda t: v["opens"] <= t < v["closes"]  # noqa: E731
    m.floor = pyo.Constraint(
        m.t, rule=lambda m, t: m.u[t] >= v["floor"] if window(t) else pyo.Constraint.Skip
    )
    m.ends = pyo.Constraint(
        m.t, rule=lambda m, t: m.x[t] == v["aim"] if t == v["end"] else pyo.Constraint.Skip
    )
    m.shown = pyo.Expression(m.t, rule=lambda m, t: v["report"] * m.x[t])
    loss = lambda m, t: math.exp(-v["rate"] * t) * ([1, v["price"], 1, 1][int(t)] * m.u[t] ** 2 + m.x[t] ** 2)  # noqa: E731
    m.cost = Integral(m.t, wrt=m.t, rule=loss)
    first, second = (m.component(name) for name in scalars)
    m.objective = pyo.Objective(expr=m.weight * m.cost + (first - 5) ** 2 + (second - 1) ** 2, sense=sense)
    if off:
        m.ends[v["end"]].deactivate()
    return m


def changed(system, name, **changes):
    system.relations = [replace(r, **changes) if r.name == name else r for r in system.relations]


def without(items, name):
    items[:] = [item for item in items if item.name != name]


SABOTAGE = {
    "floor at t = 0.5": lambda s: without(s.relations, "floor"),
    "floor at t": lambda s: changed(s, "floor", spans=ALWAYS),
    "floor at t = 1.25": lambda s: changed(s, "floor", spans=((0.5, 1.2499),)),
    "motion at t": lambda s: changed(s, "motion", body=op("-", Now("dx"), op("-", Now("u"), Now("x")))),
    "u at t": lambda s: changed(s, "the bounds of u", upper=Number(0.81)),
    "ends at t = 2": lambda s: without(s.points, "ends at t = 2"),
    "x at t = 0.7": lambda s: s.points.append(
        replace(s.points[-1], body=At("x", 0.7), member=("the fixed value of x", 0.7), bound=True)
    ),
    "a": lambda s: without(s.points, "the bounds of a"),
    "cost at t": lambda s: s.integrals.update(cost=op("*", Number(1.0001), s.integrals["cost"])),
    "shown at t": lambda s: s.outputs.update(shown=Now("x")),
    "the objective": lambda s: setattr(s, "objective", op("+", s.objective, Number(0.01))),
    "the delay or the history of x_lag": lambda s: s.paths.update(
        x_lag=replace(s.paths["x_lag"], lag=Fixed((0.4,)))
    ),
}


def test_the_true_reading_passes():
    assert solve_model(model()).checks["reading"].value < 1e-9


@pytest.mark.parametrize("place", SABOTAGE)
def test_a_sabotaged_reader_fails_the_check_which_names_the_place(place, monkeypatch):
    def misread(m):
        SABOTAGE[place](system := read_model(m))
        return system

    monkeypatch.setattr(driver, "read_model", misread)
    with pytest.raises(SolveError, match=rf"reading is [^(]*\([^(]*\({place.removesuffix(' = 0.5')}"):
        solve_model(model(), tol=1e-2)


def test_a_reader_that_imposes_a_deactivated_condition_fails_the_check(monkeypatch):
    monkeypatch.setattr(driver, "read_model", lambda m: read_model(model()))
    with pytest.raises(SolveError, match="ends at t = 2"):
        solve_model(model(off=True), tol=1e-2)


def test_changing_any_one_thing_changes_the_identity():
    draw = random.Random(0)
    edits = [{name: value * (1 + 10 ** draw.uniform(-7, -1))} for name, value in USUAL.items()]
    edits += [{}, {"off": True}, {"sense": pyo.maximize}, {"scalars": "ba"}]
    identities = [identity(read_model(model(**edit))) for edit in edits]
    assert len(set(identities)) == len(edits)
    assert identity(read_model(model())) == identities[-4]


def test_two_models_that_differ_in_names_alone_do_not_share_a_solution():
    first, second = (solve_model(model(scalars=order), tol=1e-3).scalars for order in ("ab", "ba"))
    assert (first["a"], second["a"]) == pytest.approx((3, 1), abs=1e-4)


def test_only_one_module_uses_private_attributes_that_are_not_ours():
    root = Path(hscopt.__file__).parent
    trees = {path: ast.parse(path.read_text()) for path in root.rglob("*.py")}
    del trees[root / "control" / "pyomo_internals.py"]
    everything = [node for tree in trees.values() for node in ast.walk(tree)]
    used = {n.attr for n in everything if isinstance(n, ast.Attribute) and n.attr[0] == "_" != n.attr[1]}
    ours = {n.name for n in everything if isinstance(n, ast.FunctionDef)}
    ours |= {n.id for n in everything if isinstance(n, ast.Name)}
    ours |= {
        n.attr
        for n in everything
        if isinstance(n, ast.Attribute) and isinstance(n.ctx, ast.Store) and ast.unparse(n.value) == "self"
    }
    before_pyomo_loads = {"_callback"}  # in _startup.py, which cannot import that module
    assert used - ours - {"_replace", "_asdict", "_fields", "_exit"} == before_pyomo_loads
