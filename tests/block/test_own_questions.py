"""Objectives and constraints of a user's own, which no bound of a block may cut off.

Set HARQ_SEEDS to check more than the quick share of random questions against brute force.
"""

import dataclasses
import os
import runpy
import warnings

import numpy as np
import pyomo.environ as pyo
import pytest
from blocks import built
from hard_links import hard_link
from questions import figures_at, figures_of, question, rounds_at
from support import EXAMPLES, LINKS, digits, fading, log_uniform, rounds_of

from harq_models import HarqWarning, InputError, case_study
from harq_models.solvers import solve
from harq_models.solvers.nlp import dinkelbach

SEEDS = range(int(os.environ.get("HARQ_SEEDS", "12")))
WAITING = case_study(attempts=3, step=8, on_failure="replace", wait=True)


def solved(model, integer):
    if integer:
        pytest.importorskip("pyscipopt")
        pytest.importorskip("pyomo.contrib.solver.solvers.scip")
        results = pyo.SolverFactory("scip_direct").solve(model, options=model.link.scip_options)
    else:
        results = pyo.SolverFactory("harq_ipopt").solve(model)
    pyo.assert_optimal_termination(results)
    return model.link


def least_age(problem, integer, duty, **options):
    model = built(problem, integer, **options)
    model.budget = pyo.Constraint(expr=model.link.duty_cycle <= duty)
    model.goal = pyo.Objective(expr=model.link.age)
    return solved(model, integer)


@pytest.mark.parametrize("integer", [True, False])
@pytest.mark.parametrize(
    ("duty", "whole", "real"),
    [
        (0.54, 254.921346, 253.817603),
        (0.34, 322.346576, 321.275494),
        (0.1, 760.714005, 759.113627),
        (0.01, 6348.144867, 6340.119841),
    ],
)
def test_the_least_age_under_a_limit_on_the_duty_cycle(duty, whole, real, integer):
    link = least_age(WAITING, integer, duty)
    age = rounds_at(dataclasses.replace(WAITING, max_duty_cycle=duty), link.lengths(), None).age
    assert age == pytest.approx(whole if integer else real, abs=1e-6)
    assert pyo.value(link.age) == pytest.approx(age, rel=2e-7)


def test_a_price_on_the_duty_cycle():
    model = built(dataclasses.replace(WAITING, min_length=104, max_length=160), integer=True)
    model.goal = pyo.Objective(expr=model.link.age + 1000 * model.link.duty_cycle)
    link = solved(model, integer=True)
    assert link.lengths() == (112, 128, 144)
    assert pyo.value(model.goal) == pytest.approx(638.098479, rel=2e-7)
    assert pyo.value(link.threshold) == pytest.approx(496.70, rel=1e-3)


@pytest.mark.filterwarnings("ignore::harq_models.HarqWarning")
@pytest.mark.parametrize(("protocol", "rule"), LINKS)
def test_dinkelbach_meets_a_limit_as_if_it_were_the_problems(protocol, rule):
    problem = fading(attempts=2, max_length=40, protocol=protocol, on_failure=rule, wait=True)
    model = built(problem, integer=False)
    model.budget = pyo.Constraint(expr=model.link.duty_cycle <= 0.001)
    steps = dinkelbach(model, model.link.age_numerator, model.link.age_denominator)
    best = solve(dataclasses.replace(problem, max_duty_cycle=0.001), "nlp").relaxed
    assert steps[-1].ratio == pytest.approx(best.age, rel=1e-7)


@pytest.mark.filterwarnings("ignore::harq_models.HarqWarning")
@pytest.mark.parametrize("objective", ["age", "throughput"])
@pytest.mark.parametrize(("protocol", "rule"), LINKS)
def test_any_threshold_is_a_feasible_point_with_its_own_figures(protocol, rule, objective):
    fields = {"protocol": protocol, "on_failure": rule, "objective": objective, "wait": True}
    problem, lengths = fading(attempts=2, max_length=40, step=8, **fields), (16, 40)
    for integer in [False] if rule == "retransmit" else [False, True]:
        model = built(problem, integer)
        for threshold in 0, 45, 70, 900, 30_000:
            model.link.start_at(lengths, threshold)
            found = {name: pyo.value(each) for name, each in figures_of(model.link).items()}
            assert found == pytest.approx(figures_at(problem, lengths, threshold), rel=1e-7)
            assert min(row.slack() for row in model.component_data_objects(pyo.Constraint)) > -1e-7
            for each in model.component_data_objects(pyo.Var):
                assert (each.lb or 0) - 1e-7 <= each.value <= (each.ub or np.inf) + 1e-7


@pytest.mark.parametrize("seed", [*SEEDS, 25, 269])
def test_scip_answers_a_random_question_as_brute_force_does(seed):
    """Unless it runs out of time, or `lengths()` warns that a limit of the block binds."""
    pytest.importorskip("pyscipopt")
    pytest.importorskip("pyomo.contrib.solver.solvers.scip")
    asked = question(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HarqWarning)
        model = built(asked.problem, integer=True)
    asked.pose(model)
    link, options = model.link, model.link.scip_options | {"limits/time": 20}
    results = pyo.SolverFactory("scip_direct").solve(model, options=options)
    if results.solver.termination_condition == pyo.TerminationCondition.maxTimeLimit:
        pytest.skip("SCIP proved nothing")
    pyo.assert_optimal_termination(results)
    try:
        lengths = link.lengths()
    except HarqWarning as warning:
        pytest.skip(str(warning))
    threshold = pyo.value(link.threshold) if asked.problem.wait else None
    figures = figures_at(asked.problem, lengths, threshold)
    tolerance = 1e-5 * sum(abs(weight * figures[name]) for name, weight in asked.weights.items())
    assert asked.excess(figures) < 1e-5
    assert pyo.value(model.goal) == pytest.approx(asked.cost(figures), abs=tolerance)
    assert asked.cost(figures) < min(map(asked.least_cost, asked.schedules)) + tolerance


@pytest.mark.filterwarnings("ignore::harq_models.HarqWarning")
@pytest.mark.parametrize("seed", [168, 170, 414, 615])
def test_the_plain_age_is_proven_rightly_under_a_duty_cycle(seed):
    """With the age as a nonlinear objective, SCIP proves a schedule 1 to 3% too old on these."""
    problem, schedules = hard_link(seed)
    duty = log_uniform(np.random.default_rng(seed), 0.001, 0.05)
    problem = dataclasses.replace(
        problem, objective="age", on_failure="replace", max_duty_cycle=duty
    )
    model = built(problem, integer=True)
    model.goal = pyo.Objective(expr=model.link.age)
    best = schedules[rounds_of(problem, schedules).age.argmin()]
    assert solved(model, integer=True).lengths() == best


def test_the_bound_on_the_idle_time_warns_where_it_binds_and_can_be_moved():
    problem = case_study(attempts=1, step=16, min_length=112, on_failure="replace", wait=True)
    assert least_age(problem, True, 1e-3).lengths() == (128,)
    assert least_age(problem, True, 1e-5, min_duty_cycle=5e-6).lengths() == (128,)
    model = built(problem, integer=True, min_duty_cycle=0.1)
    model.goal = pyo.Objective(expr=model.link.duty_cycle)
    with pytest.warns(HarqWarning, match="reached min_duty_cycle = 0.1"):
        solved(model, integer=True).lengths()
    with pytest.raises(InputError, match="min_duty_cycle must be above 0"):
        built(problem, integer=True, min_duty_cycle=0)


def test_a_constraint_may_force_a_round_that_hardly_ever_delivers():
    model = built(case_study(attempts=1, step=8, on_failure="replace"), integer=True)
    model.short = pyo.Constraint(expr=model.link.first_moment <= 90)
    model.goal = pyo.Objective(expr=model.link.failure_probability * 1e5)
    with pytest.warns(HarqWarning, match="delivers with a chance of only 2.3e-05"):
        assert solved(model, integer=True).lengths() == (80,)


def test_example_with_a_shared_budget_of_airtime():
    """Each link is the best for its share, and moving airtime between two of them gains nothing."""
    example = runpy.run_path(EXAMPLES / "shared_airtime.py")
    links, slopes = example["model"].link, []
    assert sum(pyo.value(link.duty_cycle) for link in links.values()) == digits("0.300000")
    for name, link in links.items():
        duty, problem = pyo.value(link.duty_cycle), example["problems"][name]
        best, freer = (
            solve(dataclasses.replace(problem, max_duty_cycle=each), "nlp").relaxed.age
            for each in (duty, duty + 1e-6)
        )
        assert pyo.value(link.age) == pytest.approx(best, rel=1e-7)
        slopes.append(freer - best)
    assert slopes == pytest.approx([slopes[0]] * 3, rel=1e-3)
