import pickle
import runpy

import numpy as np
import pyomo.environ as pyo
import pytest
from blocks import built
from hard_links import hard_link
from listing import Listing
from support import EXAMPLES, LINKS, OBJECTIVES, digits, every_schedule, fading, ldpc

from harq_models import (
    BIAWGN,
    HarqWarning,
    InputError,
    Problem,
    UnsupportedError,
    case_study,
    evaluate,
)
from harq_models.block import HarqBlock

pytestmark = pytest.mark.filterwarnings("ignore::harq_models.HarqWarning")

FIGURES = "age", "peak_age", "throughput", "duty_cycle"
#: A heavy tail, on which idling can lower the age.
SMALL = {"max_length": 1200, "step": 200, "max_attempts": 3, "setup_delay": 7, "feedback_delay": 2}
IDLING = [{}, {"wait": True}, {"max_duty_cycle": 0.9}, {"max_duty_cycle": 0.1, "wait": True}]
CASES = [
    {"protocol": protocol, "on_failure": rule, **idling}
    for protocol, rule in LINKS
    for idling in IDLING
    if rule != "retransmit" or not idling
]


def solved(model, sense=pyo.minimize, objective=None):
    pytest.importorskip("pyscipopt")
    pytest.importorskip("pyomo.contrib.solver.solvers.scip")
    objective = model.link.objective_value if objective is None else objective
    model.goal = pyo.Objective(expr=objective, sense=sense)
    results = pyo.SolverFactory("scip_direct").solve(model, options=model.link.scip_options)
    assert pyo.check_optimal_termination(results)
    return model.link


def listed(problem, lengths):
    listing = Listing(problem, lengths)
    return listing.figures(listing.threshold())


def worst_breach(model):
    rows = [-row.slack() for row in model.component_data_objects(pyo.Constraint)]
    for variable in model.component_data_objects(pyo.Var):
        rows += [variable.lb - variable.value] if variable.has_lb() else []
        rows += [variable.value - variable.ub] if variable.has_ub() else []
    return max(rows)


@pytest.mark.parametrize("fields", CASES, ids=str)
def test_each_schedule_is_a_feasible_point_with_its_own_figures(fields):
    problem = fading(beta=250, **SMALL, **fields)
    model = built(problem)
    link = model.link
    for lengths in list(every_schedule(problem.curve, SMALL | fields))[::5]:
        link.start_at(lengths)
        assert link.lengths() == lengths
        assert worst_breach(model) < 1e-8
        figures = {name: pyo.value(link.component(name)) for name in FIGURES}
        assert figures == pytest.approx(listed(problem, lengths), rel=1e-7)
        expected = evaluate(problem, lengths)
        assert pyo.value(link.mean_attempts) == pytest.approx(expected.mean_attempts)
        assert pyo.value(link.failure_probability) == pytest.approx(expected.failure_probability)
        assert link.length[3].value == lengths[-1]


@pytest.mark.parametrize(("number", "fields"), list(enumerate(CASES)), ids=str)
def test_scip_finds_the_best_schedule_that_keeps_a_users_constraint(number, fields):
    objective = OBJECTIVES[number % 3] if "wait" not in fields else "age"
    problem = fading(objective=objective, **SMALL, **fields)
    model = built(problem)
    model.own = pyo.Constraint(expr=model.link.length[2] >= 2.5 * model.link.length[1])
    maximise = objective == "throughput"
    link = solved(model, pyo.maximize if maximise else pyo.minimize)
    values = {
        lengths: evaluate(problem, lengths).value
        for lengths in every_schedule(problem.curve, SMALL | fields)
        if lengths[1:] and lengths[1] >= 2.5 * lengths[0]
    }
    best = (max if maximise else min)(values.values())
    assert values[link.lengths()] == pytest.approx(best, rel=1e-7)
    assert pyo.value(model.goal) == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("protocol", ["stop-and-wait", "continuous"])
def test_no_objective_can_make_the_sender_idle_more_than_the_duty_cycle_needs(protocol):
    problem = fading(protocol=protocol, on_failure="replace", max_duty_cycle=0.96, **SMALL)
    model = built(problem)
    link = solved(model, objective=model.link.duty_cycle)
    for name, figure in listed(problem, link.lengths()).items():
        assert pyo.value(link.component(name)) == pytest.approx(figure, rel=1e-6)


@pytest.mark.parametrize(
    "fields",
    [
        {"beta": 226, "max_duty_cycle": 0.036, "objective": "throughput"},
        {"beta": 93.9, "max_duty_cycle": 0.00644, "objective": "throughput", "setup_delay": 4.96},
        {"beta": 89.6, "max_duty_cycle": 0.24, "setup_delay": 31.3, "curve": ldpc().curve},
    ],
)
def test_chances_far_below_scips_tolerance_mislead_no_proof(fields):
    grid = {"step": 11, "max_attempts": 2, "max_length": 192, "on_failure": "replace"}
    problem, maximise = case_study(**grid, **fields), "objective" in fields
    link = solved(built(problem), pyo.maximize if maximise else pyo.minimize)
    values = [evaluate(problem, each).value for each in every_schedule(problem.curve, grid)]
    best = max(values) if maximise else min(values)
    assert evaluate(problem, link.lengths()).value == pytest.approx(best, rel=1e-8)


@pytest.mark.parametrize("objective", ["age", "scaled_objective"])
def test_a_small_duty_cycle_on_a_link_with_a_long_clean_tail(objective):
    grid = {"max_length": 558, "attempts": 2, "step": 31}
    model = built(
        Problem(BIAWGN(128, 0.9), beta=10, on_failure="replace", max_duty_cycle=0.02, **grid)
    )
    link = solved(model, objective=model.link.component(objective))
    assert link.lengths() == (248, 279)
    assert pyo.value(link.age) == digits("6643.47")


@pytest.mark.parametrize("seed", [*range(20), 120, 163, 222, 321, 447, 634, 927])
def test_the_scaled_objective_is_proven_rightly_on_hard_links(seed):
    problem, schedules = hard_link(seed)
    model = built(problem)
    link = solved(model, objective=model.link.scaled_objective)
    values = [evaluate(problem, each).value for each in schedules]
    best = max(values) if problem.objective == "throughput" else min(values)
    assert evaluate(problem, link.lengths()).value == pytest.approx(best, rel=1e-6, abs=0)


def test_a_tiny_objective_warns_of_the_scaled_one():
    with pytest.warns(HarqWarning, match="minimise scaled_objective"):
        built(case_study(attempts=2, step=16, objective="throughput", max_duty_cycle=0.001))


def test_the_reference_schedule_under_a_cap_on_the_mean_attempts():
    model = built(case_study(attempts=4))
    model.cap = pyo.Constraint(expr=model.link.mean_attempts <= 1.15)
    link = solved(model)
    assert link.lengths() == (127, 147, 161, 192)
    assert pyo.value(link.age) == digits("212.640663")


def test_example_with_whole_lengths():
    pytest.importorskip("pyscipopt")
    pytest.importorskip("pyomo.contrib.solver.solvers.scip")
    link = runpy.run_path(EXAMPLES / "whole_lengths_scip.py")["model"].link
    assert link.lengths() == (128, 144, 160, 192)
    assert pyo.value(link.age) == digits("212.940117")


@pytest.mark.parametrize(
    "fields",
    [
        {"attempts": 3, "min_increment": 20, "max_increment": 50},
        {"max_attempts": 4, "max_increment": 40, "on_failure": "replace", "max_failure": 0.01},
        {"first_length": 96, "on_failure": "assume-success"},
        {"attempts": 1, "on_failure": "retransmit"},
    ],
)
def test_the_paths_are_the_allowed_schedules(fields):
    fields = {"step": 16, "max_length": 192, "on_failure": "assume-success"} | fields
    problem = case_study(**fields)
    link, paths, open_paths = built(problem).link, set(), [(0,)]
    while open_paths:
        path = open_paths.pop()
        node = len(path) - 1, path[-1]
        paths |= {path[1:]} if node in link.end else set()
        open_paths += [(*path, n) for f, a, n in link.arc if (f - 1, a) == node]
    assert paths == set(every_schedule(problem.curve, fields))


def test_it_has_the_relaxed_blocks_names_with_the_same_values():
    problem, lengths = fading(attempts=3, step=50, wait=True), [50, 300, 2000]
    whole, real = built(problem).link, HarqBlock(concrete=True)
    real.build(problem)
    for block in whole, real:
        block.start_at(lengths)
    for component in real.component_objects((pyo.Var, pyo.Expression)):
        twin = whole.component(component.local_name)
        for index, each in component.items():
            assert pyo.value(twin[index]) == pytest.approx(pyo.value(each)), each.name
    assert len(whole.increment) == len(real.increment)


def test_a_model_pickles_and_clones():
    model = built(ldpc(attempts=2, step=20, max_duty_cycle=0.5))
    before = pyo.value(model.link.age)
    for copy in pickle.loads(pickle.dumps(model)), model.clone():
        copy.link.start_at([180, 200])
        assert copy.link.lengths() == (180, 200)
        assert pyo.value(copy.link.age) != pyo.value(model.link.age) == before


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"objective": "violation", "age_limit": 350}, "objective = violation"),
        ({"max_violation": 0.1, "age_limit": 350}, "max_violation"),
        ({"on_failure": "retransmit", "wait": True}, "wait under on_failure = retransmit"),
        ({"on_failure": "retransmit", "max_duty_cycle": 0.5}, "max_duty_cycle under"),
        ({}, "150,000 variables.*raise step"),
        ({"max_length": 10**9}, "150,000 variables"),
        ({"max_length": 10**9, "attempts": 2}, "150,000 variables"),
    ],
)
def test_refusals_leave_the_block_empty(fields, words):
    link = HarqBlock(concrete=True)
    with pytest.raises(UnsupportedError, match=words):
        link.build(case_study(**fields), integer=True)
    assert not list(link.component_objects())


@pytest.mark.parametrize("lengths", [[121, 192], [120.5, 192], [192], [192, 120], [120, np.nan]])
def test_it_starts_only_at_an_allowed_schedule(lengths):
    link = built(case_study(attempts=2, step=8)).link
    before = link.lengths()
    with pytest.raises(InputError):
        link.start_at(lengths)
    assert link.lengths() == before
