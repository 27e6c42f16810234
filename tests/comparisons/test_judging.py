"""How `compare` takes a solver's answer, or its lack of one."""

import contextlib
import dataclasses
import signal
import sys

import pytest
from scipy.optimize import minimize_scalar
from support import PROTOCOLS, allow_optimism, fading

from harq_models import FunctionCurve, InfeasibleError, InputError, Problem, case_study, evaluate
from harq_models.common import MissingLibraryError
from harq_models.comparisons import compare
from harq_models.solvers import Solution, registry, solve
from harq_models.solvers.judging import faults

pytestmark = allow_optimism


def raising(error):
    def solver(problem):
        raise error

    return solver


def claiming(lengths, **details):
    return lambda problem: Solution(**vars(evaluate(problem, lengths)), **details)


@pytest.mark.parametrize(
    ("solver", "reason"),
    [
        (lambda _: 1 / 0, "ZeroDivisionError: division by zero"),
        (lambda _: sys.exit(3), "SystemExit: 3"),
        (raising(InputError("a bad guess")), "InputError: a bad guess"),
        (raising(InfeasibleError("none")), "InfeasibleError: none"),
        (lambda _: None, "mine returned no schedule"),
        (lambda _: [130, float("nan")], "mine returned no schedule"),
        (lambda p: dataclasses.replace(solve(p), lengths=()), "lengths"),
    ],
)
def test_whatever_stops_a_users_solver_is_its_failure(solver, reason):
    result = compare(case_study(attempts=2), {"mine": solver, "exact": "exact"})
    assert (result.agree, result.voters) == (False, ("exact",))
    assert reason in result.failures["mine"]


def test_a_missing_library_is_an_abstention():
    absent = raising(MissingLibraryError("it needs x; pip install x"))
    result = compare(case_study(attempts=2), {"sdo": "sdo", "exact": "exact", "absent": absent})
    assert (result.agree, result.abstentions) == (True, {"absent": "it needs x; pip install x"})


def test_a_problem_with_no_schedule_is_the_users_error():
    problem = case_study(attempts=2, on_failure="replace", age_limit=300, max_violation=1e-9)
    solvers = {"hopeful": lambda _: [130, 192], "honest": raising(InfeasibleError("none"))}
    with pytest.raises(InfeasibleError, match="none"):
        compare(problem, solvers)


def test_a_fault_that_our_solver_finds_in_the_curve_is_the_users_error():
    curve = FunctionCurve(lambda n: 1 / n + 0.1 * (n == 1002), k=8, domain=(2, 5000))
    with pytest.raises(InputError, match="monotone"):
        compare(Problem(curve, beta=1, max_length=5000, attempts=2), ["exact"])


def test_ctrl_c_that_a_solver_swallows_is_raised_again():
    def deaf(problem):
        with contextlib.suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        return [130, 192]

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            compare(case_study(attempts=2), [deaf])
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)


def test_poor_real_lengths_stay_poor():
    poor = [70.5, 80.5, 90.5, 192]
    result = compare(case_study(attempts=4), {"mine": lambda _: poor, "exact": "exact"})
    mine, report = result.solutions["mine"], result.to_dict()
    assert report["returned"] == {"mine": poor}
    assert report["solutions"]["mine"]["relaxed"]["lengths"] == poor
    assert mine.lengths == pytest.approx(poor, abs=0.5)
    assert "the schedule is ours" in mine.notes[0]
    assert result.agree is False


def test_a_broken_requirement_is_a_fault():
    tail = case_study(attempts=3, on_failure="replace", age_limit=400, max_violation=1e-4)
    result = compare(tail, {"mean": lambda _: [119, 133, 151], "tail": lambda _: [122, 144, 184]})
    # The first has the lower age, which says nothing against the second.
    assert result.disagreements == (
        "mean is wrong: the schedule breaks max_violation = 0.0001, with 0.00266",
    )
    restless = solve(case_study(attempts=2))
    assert "max_duty_cycle = 0.5" in faults(case_study(max_duty_cycle=0.5), restless)[0]


def test_our_rounding_is_not_held_against_a_solver():
    problem = case_study(attempts=3, on_failure="replace", age_limit=400)
    real = [122, 144, 183.4]
    limited = dataclasses.replace(problem, max_violation=evaluate(problem, real).violation)
    result = compare(limited, {"a": lambda _: real, "b": lambda _: real})
    assert faults(limited, result.solutions["a"])
    assert result.agree is True


def test_violations_of_zero_and_nearly_zero_are_compared():
    problem = case_study(attempts=2, objective="violation", age_limit=1000)
    assert compare(problem, {"a": lambda _: [130, 192], "b": lambda _: [140, 192]}).agree is True
    problem = dataclasses.replace(problem, on_failure="replace", age_limit=1500)
    result = compare(problem, {"short": lambda _: [130, 170], "long": lambda _: [130, 192]})
    assert 0 < result.solutions["long"].value < result.solutions["short"].value < 1e-17
    assert "the schedule from long beats the optimum of short" in result.verdict


def test_a_bound_with_no_proof_is_not_called_the_same_value():
    solvers = {"exact": "exact", "rough": claiming([120, 192], bound=0.0)}
    result = compare(case_study(attempts=2), solvers)
    assert result.agree is True
    assert "no schedule beats the bound of rough, which has no proof" in result.verdict


def test_lengths_that_the_objective_does_not_depend_on_may_differ():
    problem = case_study(
        attempts=3, protocol="no-feedback", on_failure="replace", objective="throughput"
    )
    last = minimize_scalar(lambda n: n / problem.curve.ack(n), bounds=(100, 192)).x
    solvers = {"a": lambda _: [100.5, 120.5, last], "b": lambda _: [110.5, 115.5, last + 1e-3]}
    assert compare(problem, solvers | {"exact": "exact"}).agree is True
    solvers["b"] = lambda _: [110.5, 115.5, last + 1]
    assert "relaxed optima of a and b differ" in compare(problem, solvers).verdict


@pytest.mark.parametrize(
    ("problem", "votes"), [(case_study(attempts=3), True), (fading(attempts=3), False)]
)
def test_two_steps_have_a_vote_only_where_waiting_changes_nothing(problem, votes):
    result = compare(dataclasses.replace(problem, wait=True), ["sdo", "exact"])
    assert result.solutions["sdo"].two_step
    assert ("sdo" in result.voters, result.agree) == (votes, votes or None)


def test_a_free_m_gets_a_small_cap_where_attempts_cost_nothing():
    result = compare(case_study(protocol="no-feedback", on_failure="replace"), ["exact"])
    assert len(result.solutions["exact"].lengths) == result.problem.max_attempts == 8
    assert "cap of 8" in result.solutions["exact"].notes[-1]


@pytest.mark.parametrize("objective", ["age", "throughput"])
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_the_solvers_agree_under_each_protocol_with_a_duty_cycle(protocol, objective):
    link = {"protocol": protocol, "on_failure": "replace", "max_duty_cycle": 0.3}
    result = compare(case_study(attempts=3, objective=objective, **link))
    assert result.agree is True, result.verdict


@pytest.mark.parametrize(
    "details",
    [{}, {"two_step": True}, {"relaxed": solve(case_study(attempts=2), "sdo").relaxed}],
    ids=["plain", "two steps", "with a relaxed optimum"],
)
def test_a_bound_past_its_own_value_is_a_disagreement_that_can_be_shown(details):
    result = compare(case_study(attempts=2), {"mine": claiming([120, 192], bound=300, **details)})
    assert result.agree is False
    assert "mine is wrong: its bound 300 passes its own value" in result.verdict
    assert result.to_dict()["solutions"]["mine"]["status"] == "feasible"
    assert "mine" in repr(result)
    assert "passes its own value" in result._repr_html_()


def test_a_bound_is_checked_beside_a_relaxed_optimum():
    problem = case_study(attempts=2)
    poor = evaluate(problem, [110, 192])
    mine = claiming(poor.lengths, bound=poor.value, relaxed=solve(problem, "sdo").relaxed)
    assert "beats the optimum of mine" in compare(problem, {"exact": "exact", "mine": mine}).verdict


def test_a_negative_bound_is_weak_but_true():
    solvers = {"exact": "exact", "rough": claiming([120, 192], bound=-1.0)}
    assert compare(case_study(attempts=2), solvers).agree is True


def test_exact_claims_no_optimum_where_it_has_no_bound(monkeypatch):
    problem = case_study(attempts=2)
    best = solve(problem).lengths
    monkeypatch.setattr(registry, "load", lambda *_: claiming([110, 192]))
    result = compare(problem, {"exact": "exact", "mine": lambda _: best})
    assert result.agree is True
    assert "the schedule from exact, which has no proof, beats no claimed" in result.verdict
    result = compare(problem, {"exact": "exact", "mine": lambda _: [100, 192]})
    assert "the schedule from exact beats the optimum of mine" in result.verdict
