"""Dinkelbach's method with a solver of the user's choice."""

import pyomo.environ as pyo
import pytest
from blocks import built
from support import every_schedule

from harq_models import InputError, SolverError, case_study, evaluate
from harq_models.solvers.nlp import dinkelbach

pytest.importorskip("highspy")

GRID = {"step": 16, "max_attempts": 3, "max_length": 192}


@pytest.fixture
def model():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(domain=pyo.Integers, bounds=(1, 5))
    model.own = pyo.Objective(expr=model.x)
    return model


@pytest.mark.parametrize("objective", ["peak-age", "throughput"])
@pytest.mark.parametrize("rule", ["replace", "retransmit"])
def test_highs_proves_a_linear_ratio_under_a_users_constraint(rule, objective, capfd):
    problem = case_study(**GRID, on_failure=rule, objective=objective)
    model = built(problem)
    link = model.link
    model.own = pyo.Constraint(expr=link.length[1] >= 144)
    steps = dinkelbach(model, link.numerator, link.denominator, solver="highs")
    assert capfd.readouterr() == ("", "")
    allowed = [each for each in every_schedule(problem.curve, GRID) if each[0] >= 144]
    power = -1 if objective == "throughput" else 1
    least = min(evaluate(problem, each).value ** power for each in allowed)
    assert steps[-1].ratio == pytest.approx(least, rel=1e-8)
    assert evaluate(problem, link.lengths()).value ** power == pytest.approx(least, rel=1e-8)


@pytest.mark.parametrize("start", [None, 0, 1, 5, 100])
def test_any_start_will_do_and_the_model_keeps_its_objective(model, start):
    model.x.set_value(start, skip_validation=True)
    steps = dinkelbach(model, model.x + 4, model.x, solver=pyo.SolverFactory("highs"))
    assert (model.x.value, steps[-1].ratio) == pytest.approx((5, 1.8))
    assert list(model.component_objects(pyo.Objective, active=True)) == [model.own]


def test_an_infeasible_model_is_an_error(model):
    model.never = pyo.Constraint(expr=model.x >= 6)
    with pytest.raises(SolverError, match="without an optimum: infeasible"):
        dinkelbach(model, model.x + 4, model.x, solver="highs")
    assert list(model.component_objects(pyo.Objective, active=True)) == [model.own]


def test_a_denominator_that_is_not_positive_is_an_error(model):
    with pytest.raises(SolverError, match="positive denominator"):
        dinkelbach(model, model.x, model.x - 3, solver="highs")


@pytest.mark.parametrize("fields", [{}, {"objective": "peak-age", "max_duty_cycle": 0.8}])
def test_highs_refuses_what_is_not_linear(fields):
    model = built(case_study(**GRID, **fields))
    with pytest.raises(SolverError, match="to be linear"):
        dinkelbach(model, model.link.numerator, model.link.denominator, solver="highs")


def test_a_pyomo_that_does_not_know_highs_is_named(model, monkeypatch):
    unknown = pyo.SolverFactory("no_such_solver")
    monkeypatch.setattr(pyo, "SolverFactory", lambda name: unknown)
    with pytest.raises(SolverError, match=r"needs Pyomo 6\.9\.2"):
        dinkelbach(model, model.x + 4, model.x, solver="highs")


@pytest.mark.parametrize(("solver", "error"), [(3, InputError), ("no_such_solver", SolverError)])
def test_a_solver_that_is_none(model, solver, error):
    with pytest.raises(error, match=str(solver)):
        dinkelbach(model, model.x + 4, model.x, solver=solver)
