"""`solve` with a user's function as its solver."""

import pytest
from support import allow_optimism

from harq_models import InputError, SolverError, UnsupportedError, case_study, evaluate
from harq_models.solvers import Solution, solve

pytestmark = allow_optimism


def claiming(lengths, **details):
    return lambda problem: Solution(**vars(evaluate(problem, lengths)), **details)


def test_lengths_become_a_solution_with_the_evaluators_figures():
    def guess(problem):
        return [120, 140, 192]

    problem = case_study(attempts=3, wait=True)
    found = solve(problem, guess)
    assert (found.lengths, found.solver, found.status) == ((120, 140, 192), "guess", "feasible")
    assert found.age == evaluate(problem, [120, 140, 192]).age
    assert found.seconds > 0


def test_real_lengths_go_to_the_nearest_schedule():
    found = solve(case_study(attempts=2, step=8), lambda _: [99.5, 192])
    assert (found.lengths, found.relaxed.lengths) == ((96, 192), (99.5, 192))


def test_the_answer_to_a_simpler_problem_gets_the_figures_of_the_one_that_was_asked():
    problem = case_study(attempts=2, age_limit=300)
    found = solve(problem, lambda _: solve(case_study(attempts=2)))
    assert (found.problem, found.violation) == (problem, solve(problem).violation)


@pytest.mark.parametrize(
    ("fields", "solver", "fault"),
    [
        ({}, lambda _: [120, 200], "breaks max_length"),
        ({}, lambda _: [100, 120, 192], "breaks attempts"),
        ({"step": 8}, lambda _: [121, 192], "breaks step"),
        ({"age_limit": 330, "max_violation": 0.1}, lambda _: [70, 192], "breaks max_violation"),
        ({}, lambda _: None, "returned no schedule"),
        ({}, lambda _: solve(case_study(attempts=2, beta=0)), "it claims"),
        ({}, claiming([130, 192], bound=1e3), "passes its own value"),
    ],
)
def test_a_wrong_answer_is_an_error(fields, solver, fault):
    with pytest.raises(SolverError, match=fault):
        solve(case_study(attempts=2, **fields), solver)


def test_real_lengths_that_keep_a_limit_do_not_excuse_a_rounding_that_breaks_it():
    link = {"attempts": 2, "step": 32, "age_limit": 330}
    real, rounded = (evaluate(case_study(**link | {"step": 1}), [n, 192]) for n in (111.5, 96))
    problem = case_study(**link, max_violation=(real.violation + rounded.violation) / 2)
    with pytest.raises(SolverError, match="breaks max_violation"):
        solve(problem, lambda _: [111.5, 192])


def test_a_claimed_bound_is_no_proof():
    problem = case_study(attempts=2)
    poor = evaluate(problem, [100, 192]).age
    found = solve(problem, claiming([100, 192], bound=poor))
    assert solve(problem).age < poor
    assert (found.status, found.bound) == ("feasible", None)
    assert f"claims the bound {poor:.10g}" in found.notes[0]


@pytest.mark.parametrize("error", [ZeroDivisionError(), InputError("a bad guess")])
def test_its_own_exception_passes_through(error):
    def broken(problem):
        raise error

    with pytest.raises(type(error)) as raised:
        solve(case_study(), broken)
    assert (raised.value, raised.traceback[-1].name) == (error, "broken")


def test_it_takes_no_effort_whatever_it_is_called():
    def exact(problem):
        return solve(problem)

    with pytest.raises(UnsupportedError, match="effort"):
        solve(case_study(), exact, effort=2)
