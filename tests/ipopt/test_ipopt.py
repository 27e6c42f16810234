"""The IPOPT plugin and its derivatives."""

import math
import sys

import numpy as np
import pyomo.environ as pyo
import pytest

from harq_models import SolverError, UnsupportedError
from harq_models.ipopt import operators
from harq_models.ipopt.tape import Tape


@pytest.fixture
def model():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(initialize=0.6), pyo.Var(initialize=0.7)
    model.p = pyo.Param(initialize=1.7, mutable=True)
    model.fixed = pyo.Var(initialize=-2)
    model.fixed.fix()
    model.named = pyo.Expression(expr=model.x * model.y)
    model.f = pyo.ExternalFunction(
        function=lambda a, b: a**3 * b**2,
        gradient=lambda v, _: [3 * v[0] ** 2 * v[1] ** 2, 2 * v[0] ** 3 * v[1]],
        hessian=lambda v, _: [6 * v[0] * v[1] ** 2, 6 * v[0] ** 2 * v[1], 2 * v[0] ** 3],
    )
    return model


def ipopt(model, **settings):
    return pyo.SolverFactory("harq_ipopt").solve(model, **settings)


def unary(name):
    return lambda m: getattr(pyo, name)(m.x * m.y + int(name == "acosh"))


EXPRESSIONS = {name: unary(name) for name in operators.FUNCTIONS} | {
    "linear": lambda m: 3 * m.x - m.y / 4 + m.p * m.x + 2,
    "product": lambda m: (m.x + m.y) * (m.x - 2 * m.y) * m.x * m.x,
    "quotient": lambda m: m.x / (m.y + m.x**2) + 2 / m.y + m.x**2 / m.p,
    "negation": lambda m: -(m.x * m.y),
    "constant power": lambda m: (m.x - m.y) ** 3 + m.x**m.p + m.y**-0.5,
    "variable power": lambda m: m.x**m.y + 2**m.x + m.y**m.y + m.p ** (m.x * m.y),
    "shared": lambda m: m.named * pyo.exp(m.named) + m.named,
    "external": lambda m: m.f(m.x * m.y, m.y) + m.f(2, m.x) * m.f(m.y, m.p),
    "fixed condition": lambda m: pyo.Expr_if(m.p >= 0, m.x**3 * m.y, abs(m.x)),
    "not smooth, but fixed": lambda m: abs(m.fixed) * m.x**2 * pyo.ceil(m.p) * m.y,
}


@pytest.mark.parametrize("name", EXPRESSIONS)
def test_derivatives_equal_finite_differences_of_pyomos_own_values(model, name):
    expression, other = EXPRESSIONS[name](model), model.x * model.y**2
    tape = Tape([expression, other])
    tape.read_parameters()
    start = np.array([variable.value for variable in tape.variables])

    def at(x):
        for variable, number in zip(tape.variables, x, strict=True):
            variable.value = float(number)
        return np.array([pyo.value(expression), pyo.value(other)])

    steps = 1e-4 * np.eye(2)
    assert tape.evaluate(start) == pytest.approx(at(start))
    jacobian, hessian = np.zeros((2, 2)), np.zeros((2, 2))
    jacobian[tape.jacobian_pattern] = tape.jacobian()
    hessian[tape.hessian_pattern] = tape.hessian([2, -3])
    for i, u in enumerate(steps):
        found = jacobian[:, i]
        assert found == pytest.approx((at(start + u) - at(start - u)) / 2e-4, rel=1e-6)
        for j, v in enumerate(steps[: i + 1]):
            second = (
                at(start + u + v) - at(start + u - v) - at(start - u + v) + at(start - u - v)
            ) / 4e-8
            assert hessian[i, j] == pytest.approx(second @ [2, -3], rel=1e-5, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "build"),
    [
        ("abs", abs),
        ("floor", pyo.floor),
        ("ceil", pyo.ceil),
        ("Expr_if", lambda x: pyo.Expr_if(x >= 0, x, 0)),
    ],
)
def test_what_is_not_smooth_is_refused_by_name(model, name, build):
    model.cost = pyo.Objective(expr=build(model.x))
    with pytest.raises(UnsupportedError, match=f"smooth.* {name} of a variable"):
        ipopt(model)


def test_integer_variables_are_refused(model):
    model.x.domain = pyo.Integers
    model.cost = pyo.Objective(expr=model.x**2)
    with pytest.raises(UnsupportedError, match="x is discrete"):
        ipopt(model)


def test_depth_has_no_limit(model):
    expression = model.x
    for _ in range(3 * sys.getrecursionlimit()):
        expression = pyo.sqrt(expression * expression + 1e-4)
    model.x.setlb(1)
    model.cost = pyo.Objective(expr=expression)
    ipopt(model)
    assert model.x.value == pytest.approx(1)


def test_hock_schittkowski_71():
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    model.cost = pyo.Objective(expr=x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2])
    model.volume = pyo.Constraint(expr=math.prod(x.values()) >= 25)
    model.sphere = pyo.Constraint(expr=sum(v**2 for v in x.values()) == 40)
    assert pyo.check_optimal_termination(ipopt(model))
    assert pyo.value(model.cost) == pytest.approx(17.0140173, abs=1e-7)


def test_a_linear_maximum_and_its_dual(model):
    model.x.bounds = model.y.bounds = (0, 3)
    model.cost = pyo.Objective(expr=2 * model.x + 5 * model.y, sense=pyo.maximize)
    model.budget = pyo.Constraint(expr=model.x + model.y <= 4)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    ipopt(
        model,
        options={"tol": np.float64(1e-9), "max_iter": 1e2, "max_cpu_time": 60, "mu_init": "0.1"},
    )
    assert (model.x.value, model.y.value, model.dual[model.budget]) == pytest.approx((1, 3, 2))


def test_pyomos_usual_way_to_check_before_loading(model):
    model.cost = pyo.Objective(expr=(model.x - 3) ** 2)
    model.cap = pyo.Constraint(expr=model.x <= 2)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    results = ipopt(model, load_solutions=False, timelimit=60, keepfiles=False)
    assert (pyo.check_optimal_termination(results), model.x.value) == (True, 0.6)
    model.solutions.load_from(results)
    assert (model.x.value, model.dual[model.cap]) == pytest.approx((2, -2))
    model.cap.deactivate()
    ipopt(model)
    assert not model.dual


def test_a_step_outside_a_domain_is_shortened(model):
    model.x.value = 50
    model.cost = pyo.Objective(expr=model.x - pyo.log(model.x))
    ipopt(model)
    assert model.x.value == pytest.approx(1)


def test_an_exception_in_a_hessian_is_raised(model):
    def hessian(args, fixed):
        raise KeyError("mine")

    model.g = pyo.ExternalFunction(
        function=math.cosh, gradient=lambda v, _: [math.sinh(v[0])], hessian=hessian
    )
    model.cost = pyo.Objective(expr=model.g(model.x))
    with pytest.raises(KeyError, match="mine"):
        ipopt(model)


def test_an_infeasible_model_is_never_called_optimal(model):
    model.cost = pyo.Objective(expr=model.x)
    model.never = pyo.Constraint(expr=model.x**2 <= -1)
    with pytest.raises(SolverError, match="did not converge"):
        ipopt(model)
    results = ipopt(model, load_solutions=False)
    assert results.solver.termination_condition == pyo.TerminationCondition.infeasible


def test_acceptable_is_optimal_only_with_a_small_kkt_residual(model):
    model.cost = pyo.Objective(expr=(model.x - 3) ** 4)
    lax = {"acceptable_iter": 1, "tol": 1e-30}
    report = ipopt(model, options=lax | {"acceptable_tol": 1.0}).solver
    assert (report.termination_condition, report.status) == ("feasible", "ok")
    assert 2 < model.x.value < 2.9
    assert pyo.check_optimal_termination(ipopt(model, options=lax | {"acceptable_tol": 1e-9}))
