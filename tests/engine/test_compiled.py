import random

import numpy as np
import pyomo.environ as pyo
import pytest
from hscopt.formulations.known import delayed_logistic
from scipy import sparse

from hscopt import CompiledModel, InputError, discretize
from hscopt.nlp.kernel import kernel_of


def expression(m, draw, depth):
    if depth == 0:
        return draw.choice([*m.x.values(), *m.x.values(), m.p, draw.uniform(0.5, 2)])
    a, b = expression(m, draw, depth - 1), expression(m, draw, depth - 1)
    forms = (
        lambda: a + b,
        lambda: a - 2 * b,
        lambda: a * b,
        lambda: a / (2 + b**2),
        lambda: (1 + a**2) ** pyo.sin(b),
        lambda: pyo.exp(pyo.cos(a)) * pyo.log(1 + b**2),
        lambda: pyo.sqrt(1 + a**2) + pyo.atan(b),
        lambda: -pyo.tanh(a) * abs(b + 0.1),
        lambda: pyo.Expr_if(m.x[0] >= 0.77, a, b),
    )
    return draw.choice(forms)()


@pytest.mark.parametrize("seed", range(15))
def test_derivatives_agree_with_differences_of_pyomos_own_values(seed):
    draw, m = random.Random(seed), pyo.ConcreteModel()
    m.x = pyo.Var(range(4), initialize=lambda m, i: draw.uniform(0.2, 1.5))
    m.p = pyo.Param(initialize=1.3, mutable=True)
    m.objective = pyo.Objective(expr=expression(m, draw, 3) + sum(m.x.values()))
    m.rows = pyo.ConstraintList(rule=[expression(m, draw, depth) + m.x[1] ** 2 <= 5 for depth in (1, 2, 4)])
    nlp = CompiledModel(m)
    program, x = nlp.program(), np.array([variable.value for variable in nlp.variables])
    weights = np.array([0.7, -1.2, 0.4, 2.0])

    def values(at):
        for variable, value in zip(nlp.variables, at, strict=True):
            variable.set_value(value)
        return np.array([pyo.value(m.objective), *(pyo.value(row.body) for row in m.rows.values())])

    def jacobian(at):
        return sparse.coo_array((program.jacobian(at), program.jacobian_pattern), shape=(4, 4)).toarray()

    def differences(function):
        return np.array([(function(x + step) - function(x - step)) / 2e-6 for step in 1e-6 * np.eye(4)]).T

    assert program.values(x) == pytest.approx(values(x))
    assert jacobian(x) == pytest.approx(differences(values), rel=1e-6, abs=1e-7)
    hessian = sparse.coo_array(
        (program.hessian(x, weights[0], weights[1:]), program.hessian_pattern), shape=(4, 4)
    )
    assert hessian.toarray() == pytest.approx(
        np.tril(differences(lambda at: weights @ jacobian(at))), rel=1e-6, abs=1e-7
    )


def quadratic(sense):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var(bounds=(1, None))
    m.p = pyo.Param(initialize=2, mutable=True)
    m.floor = pyo.Constraint(expr=m.x >= m.p)
    m.objective = pyo.Objective(expr=(1 if sense == pyo.minimize else -1) * (m.x**2 + m.p * m.y), sense=sense)
    return m


@pytest.mark.parametrize(("sense", "sign"), [(pyo.minimize, 1), (pyo.maximize, -1)])
def test_values_and_multipliers_go_back_onto_the_model(sense, sign):
    m = quadratic(sense)
    assert CompiledModel(m).solve().objective == pytest.approx(sign * 6)
    assert [m.x.value, m.dual[m.floor], m.rc[m.y]] == pytest.approx([2, sign * 4, sign * 2])


def test_a_changed_parameter_needs_no_compilation():
    m = quadratic(pyo.minimize)
    nlp = CompiledModel(m)
    program = nlp.program()
    m.p = 3
    assert nlp.solve(warm=True).objective == pytest.approx(12)
    assert nlp.program() is program
    m.y.fix(2)
    assert nlp.solve().objective == pytest.approx(15)


def test_a_finer_mesh_has_no_new_shapes():
    CompiledModel(discretize(delayed_logistic.build(), elements=80))
    compiled = kernel_of.cache_info().misses
    assert len(CompiledModel(discretize(delayed_logistic.build(), elements=160)).program().blocks) < 10
    assert kernel_of.cache_info().misses == compiled


def test_a_branch_that_is_not_taken_may_be_undefined():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=-1)
    m.objective = pyo.Objective(expr=(m.x + 2) ** 2 + pyo.Expr_if(m.x >= 0, m.x**0.5, 0))
    assert CompiledModel(m).solve().ok
    assert m.x.value == pytest.approx(-2)


def test_what_cannot_be_compiled_is_named():
    m = quadratic(pyo.minimize)
    m.table = pyo.ExternalFunction(lambda x: x)
    m.looked_up = pyo.Constraint([7], rule=lambda m, i: m.table(m.x) <= i)
    with pytest.raises(InputError, match=r"cannot compile constraint looked_up\[7\]: the external function"):
        CompiledModel(m)
