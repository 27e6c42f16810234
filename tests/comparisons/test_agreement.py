import dataclasses

import numpy as np
import pytest
from scipy.special import ndtri
from support import LINKS, OBJECTIVES, RULES, allow_optimism, fading, ldpc, log_uniform, two_states

from harq_models import (
    AWGN,
    BSC,
    Erasure,
    GaussianRate,
    InputError,
    Problem,
    Rayleigh,
    SolverError,
    UnsupportedError,
    case_study,
    evaluate,
)
from harq_models.comparisons import baselines, compare
from harq_models.solvers import solve

pytestmark = allow_optimism
VOTERS = ("sdo", "nlp", "exact")


def gaussian_problem(random, most_attempts, **fields):
    k, mu = round(log_uniform(random, 8, 10_000)), random.uniform(0.2, 0.9)
    sigma = mu * log_uniform(random, 0.005, 0.25)
    longest = k / (mu + sigma * ndtri(log_uniform(random, 1e-3, 0.5)))
    longest *= random.choice([1, log_uniform(random, 1.2, 4)])
    longest = max(int(longest), k + 1) + 1
    attempts = min(int(log_uniform(random, 1, most_attempts + 1)), longest - k)
    beta = 0 if random.random() < 0.1 else k * log_uniform(random, 1e-3, 10)
    return Problem(
        GaussianRate(k, mu, sigma), beta=beta, max_length=longest, attempts=attempts, **fields
    )


def assert_agreement(problem):
    result = compare(problem, VOTERS)
    assert (result.agree, result.voters) == (True, VOTERS), result.verdict
    return result


@pytest.mark.parametrize("seed", range(60))
def test_agreement_on_gaussian_codes(seed):
    assert_agreement(gaussian_problem(np.random.default_rng(seed), 40))


@pytest.mark.parametrize("seed", range(12))
def test_agreement_with_long_delays_and_many_attempts(seed):
    random = np.random.default_rng([seed, 40])
    problem = gaussian_problem(random, 1)
    attempts = min(int(random.integers(10, 41)), problem.max_length - problem.curve.k)
    beta = problem.curve.k * random.uniform(1, 10)
    assert_agreement(dataclasses.replace(problem, beta=beta, attempts=attempts))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("rule", RULES)
def test_agreement_under_each_rule_objective_and_end_condition(rule, objective, seed):
    random = np.random.default_rng([seed, RULES.index(rule), OBJECTIVES.index(objective)])
    problem = gaussian_problem(random, 8, on_failure=rule, objective=objective)
    room = problem.max_length - problem.attempts - problem.curve.k
    changes = [
        {"setup_delay": problem.curve.k / 2, "feedback_delay": problem.beta / 3},
        {"max_failure": max(float(problem.curve.nack(problem.max_length)) ** 0.7, 1e-4)},
        {"first_length": problem.curve.k + 1 + room // 3, "attempts": max(problem.attempts, 2)},
        {
            "attempts": None,
            "max_attempts": problem.attempts,
            "min_length": problem.curve.k + 1 + room // 2,
        },
    ]
    assert_agreement(dataclasses.replace(problem, **changes[seed]))


@pytest.mark.parametrize("duty", [None, 0.2])
@pytest.mark.parametrize("objective", ["age", "peak-age"])
@pytest.mark.parametrize(("protocol", "rule"), LINKS)
def test_agreement_under_each_protocol_and_duty_cycle(protocol, rule, objective, duty):
    random = np.random.default_rng([LINKS.index((protocol, rule)), len(objective), bool(duty)])
    k = int(random.integers(24, 100))
    problem = Problem(
        GaussianRate(k, 0.5666, random.uniform(0.03, 0.08)),
        beta=k * log_uniform(random, 0.05, 0.5),
        setup_delay=k / 8,
        max_length=3 * k,
        attempts=int(random.integers(2, 5)),
        protocol=protocol,
        on_failure=rule,
        objective=objective,
        max_duty_cycle=duty,
    )
    assert_agreement(problem)


@pytest.mark.parametrize(
    "problem",
    [
        # The duty cycle just binds.
        case_study(attempts=3, on_failure="replace", max_duty_cycle=0.899),
        # Attempts wasted on the least length, as a way of waiting.
        case_study(beta=640, max_length=125, attempts=40),
        # An attempt that is stationary where g falls.
        Problem(GaussianRate(616, 0.72344, 0.088424), beta=1929.2, max_length=1024, attempts=31),
        Problem(BSC(27, 0.1027), beta=100.8, max_length=58, attempts=28, on_failure="retransmit"),
        # A root that exists only for a narrow range of slopes.
        Problem(GaussianRate(72, 0.787058, 0.124058), beta=211.335, max_length=107, attempts=22),
        Problem(GaussianRate(118, 0.46185, 0.0287306), beta=1054.4, max_length=278, attempts=30),
        # A slope that swings about when a chain takes its own moments.
        Problem(Rayleigh(271, 8.194966), beta=2313.27, max_length=750, attempts=24),
        Problem(Rayleigh(21, 1.991113), beta=75.4232, max_length=65617, attempts=22),
        # A root within 1% of a stretch of chains that overshoot.
        Problem(Rayleigh(94, 3.046484), beta=757.564, max_length=525, attempts=23),
        # A first attempt that can never succeed.
        Problem(
            GaussianRate(39, 0.563, 0.0039),
            beta=0.13,
            max_length=82,
            first_length=53,
            max_attempts=3,
            on_failure="replace",
        ),
        # A tail so heavy that the slope a is far below zero.
        fading(max_length=100_000, attempts=4),
        case_study(attempts=4, min_increment=5, max_increment=60),
        # Lengths that a limit ties: to the last, to the first, by both limits, and to a free last.
        case_study(attempts=6, min_increment=15),
        case_study(attempts=6, first_length=90, max_increment=21),
        fading(attempts=5, min_increment=250, max_increment=600),
        case_study(max_attempts=5, min_increment=17, on_failure="retransmit"),
        # An optimum a hair away from the schedule in which every increment is the greatest.
        Problem(AWGN(36, 5), beta=0.06, max_length=20, attempts=7, max_increment=1, setup_delay=6),
        # The last free attempt lies in the scan's last cell.
        Problem(Rayleigh(20, 4.2), beta=37, max_length=128, attempts=15, objective="peak-age"),
        # The optimum lies between two scanned chains that are many attempts apart.
        Problem(Rayleigh(11, 0.2), beta=2.96, max_length=483, attempts=22, objective="peak-age"),
        Problem(Rayleigh(380, 3.3), beta=881.6, max_length=6521, attempts=29),
        Problem(Rayleigh(21, 14.3), beta=0.06, max_length=2423, attempts=18),
    ],
)
def test_agreement_in_awkward_cases(problem):
    assert_agreement(problem)


@pytest.mark.parametrize(
    ("curve", "fields"),
    [
        (two_states(64, 0.7, 0.8, 0.3, 0.04), {"beta": 10, "max_length": 280, "attempts": 4}),
        (two_states(64, 0.3, 0.8, 0.3, 0.02), {"beta": 2, "max_length": 280, "attempts": 6}),
        (
            two_states(42, 0.45, 0.75, 0.29, 0.07),
            {"beta": 0.1, "max_length": 400, "attempts": 5, "on_failure": "replace"},
        ),
    ],
)
def test_the_best_of_several_local_optima_is_found(curve, fields):
    assert_agreement(Problem(curve, **fields))


@pytest.mark.parametrize(
    "fields",
    [{"attempts": 4}, {"attempts": 6}, {"max_attempts": 4, "on_failure": "replace", "step": 1}],
)
def test_agreement_on_a_measured_curve(fields):
    solutions = assert_agreement(ldpc(**fields)).solutions
    for name in "sdo", "nlp":
        assert solutions[name].age == pytest.approx(solutions["exact"].age, rel=1e-3)


def relaxed_at(lengths, **claims):
    def wrong(problem):
        relaxed = dataclasses.replace(evaluate(problem, lengths), **claims)
        return dataclasses.replace(solve(problem, "sdo"), relaxed=relaxed)

    return wrong


@pytest.mark.parametrize(
    ("wrong", "complaint"),
    [
        (lambda _: [121.5, 141.5, 192], "relaxed optima of sdo and wrong differ"),
        (lambda _: [120, 141, 192], "beats the optimum of wrong"),
        (lambda _: [119, 133, 150, 192], "wrong is wrong: the schedule breaks attempts = 3"),
        (relaxed_at([121.5, 141.5, 192], age=211.3988654), "wrong is wrong: it claims 211.39"),
        (lambda p: dataclasses.replace(solve(p), bound=212.0), "beats the optimum of wrong"),
    ],
)
def test_a_wrong_solver_makes_the_harness_say_no(wrong, complaint):
    result = compare(case_study(attempts=3), {"sdo": "sdo", "exact": "exact", "wrong": wrong})
    assert result.agree is False
    assert complaint in result.verdict


def test_the_referee_exposes_a_shared_local_optimum():
    def stuck(problem):
        return [65.5, 130.4, 192]

    assert compare(case_study(attempts=3), {"a": stuck, "b": stuck}).voters == ("a", "b")
    result = compare(case_study(attempts=3), {"a": stuck, "b": stuck, "exact": "exact"})
    assert result.agree is False
    assert "schedule from exact beats the relaxed optimum of a" in result.verdict


def test_equal_values_with_different_lengths_disagree():
    problem = case_study(attempts=8)
    lengths = list(solve(problem, "sdo").relaxed.lengths)
    lengths[6] += 0.05
    result = compare(problem, {"sdo": "sdo", "off": relaxed_at(lengths)})
    assert result.disagreements == ("the relaxed lengths of sdo and off differ by 2.8e-04",)


def test_the_tolerance_is_the_users():
    solvers = {"sdo": "sdo", "rough": lambda _: [121.4, 140.9, 192]}
    assert compare(case_study(attempts=3), solvers).agree is False
    assert compare(case_study(attempts=3), solvers, tolerance=1e-3).agree is True
    with pytest.raises(InputError, match="tolerance"):
        compare(case_study(), tolerance=float("nan"))


def test_only_solvers_of_the_same_problem_vote():
    result = compare(fading(attempts=3, wait=True))
    assert (result.agree, result.voters) == (True, ("nlp", "exact"))
    assert set(result.abstentions) == {"sdo", "sdo-paper"}
    assert "Too few" in result.verdict
    alone = compare(case_study(attempts=2, objective="violation", age_limit=350), ["sdo", "exact"])
    assert alone.agree is None
    assert "violation" in alone.abstentions["sdo"]


def test_two_steps_have_no_vote_under_retransmit_either():
    result = compare(fading(attempts=3, on_failure="retransmit", wait=True), VOTERS)
    assert "before the threshold" in result.abstentions["sdo"]
    assert ("exact" in result.voters, result.disagreements) == (True, ())


def test_a_failed_solver_is_no_agreement():
    def broken(problem):
        raise SolverError("no luck")

    result = compare(case_study(attempts=2), ["sdo", "exact", broken])
    assert (result.agree, result.failures) == (False, {"broken": "no luck"})


def test_an_open_m_gets_one_cap():
    result = compare(case_study(beta=0), ["sdo", "exact"])
    assert [len(each.lengths) for each in result.solutions.values()] == [64, 64]
    assert "cap of 64" in result.to_dict()["solutions"]["exact"]["notes"][0]
    assert "limit of 64" in solve(case_study(beta=0), "sdo").notes[0]


def test_nlp_leaves_a_local_optimum_that_min_increment_makes():
    problem = Problem(
        AWGN(9, 1.5), beta=5.83, max_length=27, attempts=4, min_increment=8, objective="peak-age"
    )
    assert compare(problem, ["nlp", "exact"]).agree


def test_a_limit_on_m_never_forces_a_late_first_length():
    problem = case_study(max_length=1300, max_increment=1, beta=1)
    assert solve(problem).age == pytest.approx(baselines(problem)["iir"].age)
    with pytest.raises(UnsupportedError, match="max_increment calls for more"):
        solve(problem, "nlp")


def test_an_answer_that_is_no_schedule_is_a_failure():
    result = compare(case_study(attempts=2), {"exact": "exact", "odd": lambda _: [192, 130]})
    assert (result.agree, list(result.failures)) == (False, ["odd"])


def test_refusals_name_a_solver_that_can():
    with pytest.raises(UnsupportedError, match="use the solver sdo"):
        solve(case_study(on_failure="replace"), "sdo-paper")
    with pytest.raises(UnsupportedError, match="use the solver exact"):
        solve(case_study(max_length=1000, attempts=300), "nlp")


@pytest.mark.parametrize("rule", RULES)
def test_nlp_and_exact_agree_with_waiting_and_every_limit(rule):
    limits = {"min_increment": 30, "max_increment": 200, "max_failure": 0.02, "step": 2}
    assert compare(fading(attempts=3, on_failure=rule, wait=True, **limits), ["nlp", "exact"]).agree


def test_one_retransmitted_attempt_is_chosen_with_its_threshold():
    problem = fading(attempts=1, on_failure="retransmit", wait=True, max_length=16)
    result = compare(problem, ["nlp", "exact"])
    best = result.solutions["exact"]
    assert (result.agree, best.two_step) == (True, False)
    assert best.wait_threshold > 3 * (16 + 10)


def test_equal_lengths_that_do_not_matter_are_no_disagreement():
    link = {"protocol": "no-feedback", "on_failure": "replace", "objective": "throughput"}
    problem = Problem(Erasure(32, 0.3), beta=5, max_length=80, attempts=3, **link)
    answers = {"piled": lambda _: [32, 32, 53.152872], "spread": lambda _: [38.8, 46.9, 53.152876]}
    assert compare(problem, answers).agree
