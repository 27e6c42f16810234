import numpy as np
import pytest
from support import allow_optimism, digits, fading, ldpc

from harq_models import SolverError, UnsupportedError, case_study, evaluate
from harq_models.comparisons import running
from harq_models.comparisons.benchmarking import solvers
from harq_models.comparisons.benchmarking.peers import relaxed, slsqp
from harq_models.model.rounds import Rounds
from harq_models.solvers import solve

pytestmark = allow_optimism
MODULES = {"slsqp": "scipy", "casadi": "casadi", "scip": "pyscipopt"}
LOCAL = ["slsqp", "casadi"]
LINK = {"on_failure": "replace", "feedback_delay": 5, "attempts": 3}


def peer(name, time_limit=60):
    pytest.importorskip(MODULES[name.removesuffix("-4")])
    return solvers.load(name, time_limit)


VARIANTS = [
    {"attempts": 3},
    {"max_attempts": 3, "on_failure": "replace", "objective": "peak-age"},
    {"attempts": 2, "on_failure": "retransmit", "max_failure": 0.01, "setup_delay": 9},
    {"attempts": 1, "on_failure": "replace", "objective": "throughput"},
    {"attempts": 3, "first_length": 96, "min_increment": 40, "max_increment": 56},
]


@pytest.mark.parametrize("fields", VARIANTS)
@pytest.mark.parametrize("name", MODULES)
def test_each_peer_solves_the_same_problem_as_we_do(name, fields):
    problem = case_study(step=8, **fields)
    theirs = running.run(name, peer(name), problem, search_grid=True).solution
    assert theirs.lengths == solve(problem).lengths
    if theirs.relaxed:
        assert theirs.relaxed.value == pytest.approx(solve(problem, "nlp").relaxed.value, rel=1e-7)
    with pytest.raises(SolverError, match=r"time ?limit"):
        peer(name, 1e-9)(case_study(attempts=3))


@pytest.mark.parametrize(
    ("problem", "age"),
    [
        (case_study(attempts=6), "208.166202"),
        (case_study(max_attempts=12), "208.133636"),
        (case_study(protocol="continuous", **LINK), "194.609295"),
        (case_study(protocol="no-feedback", **LINK), "199.407044"),
        (case_study(max_duty_cycle=0.5, **LINK), "257.980110"),
        (case_study(max_duty_cycle=0.1, **LINK), "754.113627"),
        (fading(attempts=4, wait=True), "270.224794"),
    ],
)
@pytest.mark.parametrize("name", LOCAL)
def test_one_start_reaches_the_relaxed_optimum(name, problem, age):
    assert evaluate(problem, peer(name)(problem)).age == digits(age)


@pytest.mark.parametrize(
    ("fields", "age"),
    [
        ({"protocol": "continuous", "max_duty_cycle": 0.1}, 794.832198),
        ({"protocol": "no-feedback", "max_duty_cycle": 0.1}, 866.261014),
        # The sender keeps to this duty cycle with no idling, by sending less.
        ({"beta": 200, "feedback_delay": 100, "max_duty_cycle": 0.5}, 421.961999),
    ],
)
@pytest.mark.parametrize("name", [*LOCAL, "slsqp-4", "casadi-4"])
def test_the_grids_optimum_under_a_duty_cycle_is_reached(name, fields, age):
    solution = running.run(name, peer(name), case_study(**LINK | fields), search_grid=True).solution
    assert solution.age == pytest.approx(age, abs=1e-6)
    assert age * 0.999 < solution.relaxed.age <= age


@pytest.mark.parametrize(
    "problem",
    [
        case_study(attempts=4, on_failure="retransmit", objective="peak-age"),
        case_study(protocol="continuous", max_duty_cycle=0.3, objective="throughput", **LINK),
        fading(attempts=3, on_failure="replace", wait=True),
        fading(attempts=3, on_failure="retransmit", wait=True, max_length=60),
    ],
)
def test_slsqps_gradient_is_that_of_the_evaluators_cost(problem):
    m = problem.attempts
    lengths = np.linspace(0.55, 0.8, m) * min(problem.max_length, 192)
    start = relaxed.variables_at(problem, lengths)
    start[m:] *= 1.3
    model = slsqp.ScaledModel(problem, start, lambda: 1.0)
    cost, gradient = model.at(start / model.unit)[:2]

    def log_cost(x):
        return np.log(Rounds.unchecked(problem, x[:m], threshold=x[m] if len(x) > m else None).cost)

    moves = 1e-4 * np.eye(len(start))
    differences = [(log_cost(start + move) - log_cost(start - move)) / 2e-4 for move in moves]
    assert gradient / model.unit / cost == pytest.approx(differences, rel=1e-5, abs=1e-9)


@pytest.mark.parametrize(
    ("name", "problem", "words"),
    [
        ("slsqp", case_study(objective="violation", age_limit=400), "objective = violation"),
        ("casadi", case_study(age_limit=400, max_violation=0.01), "max_violation"),
        ("casadi", ldpc(attempts=2), "no symbolic form"),
        ("casadi", fading(attempts=2, wait=True, on_failure="retransmit"), "retransmit"),
        ("slsqp", fading(attempts=3, max_duty_cycle=0.99), "where waiting would pay"),
    ],
)
def test_a_peer_declines_by_name(name, problem, words):
    with pytest.raises(UnsupportedError, match=words):
        peer(name)(problem)
