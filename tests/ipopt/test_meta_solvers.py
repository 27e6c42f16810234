"""Callers that expect some solves to fail."""

import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest
from pyomo import gdp

from harq_models import InfeasibleError, SolverError, UnsupportedError
from harq_models.solvers.nlp import dinkelbach


def solve(model, **settings):
    return pyo.SolverFactory("harq_ipopt").solve(model, **settings)


@pytest.fixture
def model():
    """The first choice misses the disc. The others cost 9 at (4, 1) and 4 at (1, 3)."""
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(bounds=(0, 6), initialize=1)
    y = model.y = pyo.Var(bounds=(0, 6), initialize=1)
    model.cost = pyo.Objective(expr=(x - 1) ** 2 + (y - 1) ** 2)
    model.disc = pyo.Constraint(expr=x**2 + y**2 <= 25)
    model.choice = gdp.Disjunction(expr=[[x + y >= 7.5], [x >= 4], [y >= 3]])
    return model


@pytest.fixture
def gap():
    """x^2 >= 9 holds from 3 on. From the start, IPOPT heads for -3 and stops at the bound."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(-2, 12), initialize=-1.2)
    model.high = pyo.Constraint(expr=model.x**2 >= 9)
    model.cost = pyo.Objective(expr=model.x)
    return model


def test_gdpopt_goes_on_past_an_infeasible_choice(model):
    settings = {"nlp_solver": "harq_ipopt", "subproblem_presolve": False}
    results = pyo.SolverFactory("gdpopt.enumerate").solve(model, **settings)
    assert results.solver.termination_condition == "optimal"
    assert (model.x.value, model.y.value) == pytest.approx((1, 3))


def test_gdpopt_is_stopped_by_a_failure_if_the_user_asks(model):
    settings = {"nlp_solver_args": {"raise_on_failure": True}, "subproblem_presolve": False}
    with pytest.raises(SolverError, match="did not converge"):
        pyo.SolverFactory("gdpopt.enumerate").solve(model, nlp_solver="harq_ipopt", **settings)


def test_multistart_goes_on_past_a_failed_start(gap):
    with pytest.raises(SolverError, match="did not converge"):
        solve(gap.clone())
    settings = {"solver": "harq_ipopt", "strategy": "midpoint", "iterations": 1}
    assert pyo.check_optimal_termination(pyo.SolverFactory("multistart").solve(gap, **settings))
    assert gap.x.value == pytest.approx(3)


def test_a_failure_that_does_not_raise_loads_the_last_iterate(gap):
    results = solve(gap, raise_on_failure=False)
    assert (results.solver.termination_condition, results.solver.status) == (
        "infeasible",
        "warning",
    )
    assert gap.x.value == pytest.approx(-2, abs=1e-3)
    assert results.problem.upper_bound == float("inf")


@pytest.mark.parametrize("loads", [True, False])
def test_crossed_bounds_are_infeasible(gap, loads):
    gap.x.setlb(13)
    report = solve(gap, raise_on_failure=False, load_solutions=loads).solver
    assert (report.termination_condition, gap.x.value) == ("infeasible", -1.2)
    with pytest.raises(InfeasibleError, match="bounds of x are crossed"):
        solve(gap, load_solutions=loads)


def test_a_solution_bounds_the_optimum_from_one_side(gap):
    gap.x.value = 5
    problem = solve(gap).problem
    assert (problem.lower_bound, problem.upper_bound) == pytest.approx((-float("inf"), 3))
    gap.cost.sense = pyo.maximize
    problem = solve(gap).problem
    assert (problem.lower_bound, problem.upper_bound) == pytest.approx((12, float("inf")))


def test_a_kernel_model_is_refused():
    model = pmo.block()
    model.x = pmo.variable(value=1)
    model.cost = pmo.objective(model.x**2)
    with pytest.raises(UnsupportedError, match=r"pyomo\.kernel.*ConcreteModel"):
        solve(model)
    with pytest.raises(UnsupportedError, match=r"pyomo\.kernel.*ConcreteModel"):
        dinkelbach(model, model.x**2, 1)
