"""The general search: against the special ones, and on what no other method declares."""

import dataclasses
import os

import numpy as np
import pytest
from support import (
    allow_fresh_fades,
    allow_optimism,
    every_schedule,
    random_link,
    rounds_of,
    with_a_tail,
)

from harq_models import (
    AWGN,
    InfeasibleError,
    Problem,
    UnsupportedError,
    case_study,
    evaluate,
    simulate,
    with_outage,
)
from harq_models.comparisons.alternatives import better_without_feedback
from harq_models.model.protocols import PROTOCOLS, StopAndWait
from harq_models.solvers import SOLVERS, solve
from harq_models.solvers.exact import general, solver
from harq_models.solvers.exact.grid import Grid

pytestmark = [
    allow_fresh_fades,
    allow_optimism,
    pytest.mark.filterwarnings("ignore:(max_failure|age_limit) is judged on an error rate of 0"),
]
SEEDS = range(int(os.environ.get("HARQ_SEEDS", "80")))


@dataclasses.dataclass(frozen=True, repr=False)
class WithBackoff(Problem):
    """A field of which no solver has heard."""

    backoff: float = dataclasses.field(default=0.0, kw_only=True)


def with_backoff(problem, backoff):
    return WithBackoff(
        **{f.name: getattr(problem, f.name) for f in dataclasses.fields(problem)}, backoff=backoff
    )


@pytest.fixture
def later_attempts_back_off(monkeypatch):
    plain = StopAndWait.delivery_time

    def delivery_time(self, length, attempt):
        return (
            plain(self, length, attempt) + getattr(self.problem, "backoff", 0) * (attempt - 1) ** 2
        )

    monkeypatch.setattr(StopAndWait, "delivery_time", delivery_time)


def a_problem(seed, **sizes):
    problem, schedules, random = random_link(seed, **sizes)
    return with_a_tail(problem, schedules, random)[0] if seed % 2 else problem


@pytest.mark.parametrize("seed", SEEDS)
def test_it_proves_what_the_special_searches_prove(seed):
    problem = a_problem(seed)
    try:
        special = solve(problem)
    except InfeasibleError:
        with pytest.raises(InfeasibleError, match="no schedule meets"):
            solve(with_backoff(problem, 1))
        return
    found = solve(with_backoff(problem, 1))  # The evaluator takes no notice of the field here.
    assert (found.value, found.status) == (pytest.approx(special.value, rel=1e-9, abs=0), "optimal")
    assert found.age == pytest.approx(special.age) or problem.objective in (
        "peak-age",
        "throughput",
    )


@pytest.mark.parametrize("seed", SEEDS[:40])
def test_it_scores_each_allowed_schedule_once(seed, monkeypatch):
    problem, schedules, _ = random_link(seed)
    seen = []
    monkeypatch.setattr("harq_models.solvers.search.incumbent._BATCH", 40)
    monkeypatch.setattr(general.Incumbent, "offer", lambda _, rows: seen.extend(map(tuple, rows)))
    lengths = sum(map(len, schedules))
    general.search(general.Incumbent(problem), problem.schedules.attempts)
    assert sorted(seen) == sorted(schedules)
    work = lengths * general.work_per_length(problem)
    fits = [general.can_list(problem, problem.schedules.attempts, work * x) for x in (0.99, 1.01)]
    assert fits == [False, True]


def test_the_local_search_alone_comes_close(monkeypatch):
    monkeypatch.setattr(general, "can_list", lambda *_: False)
    misses = []
    for seed in SEEDS[:60]:
        problem, schedules, _ = random_link(seed, counts=(25, 45), most_attempts=3)
        best = Grid(problem).incumbent(general.Budget(1e7))
        general.search(best, problem.schedules.attempts)
        assert tuple(best.lengths) in schedules
        misses.append(best.cost / rounds_of(problem, schedules).cost.min() - 1)
    assert np.quantile(misses, 0.95) < 1e-9


@pytest.mark.usefixtures("later_attempts_back_off")
def test_a_new_field_is_solved_by_exact_and_refused_by_the_rest():
    fields = {"step": 4, "max_attempts": 4, "on_failure": "replace"}
    problem = with_backoff(case_study(**fields), 30)
    schedules = list(every_schedule(problem.curve, fields | {"max_length": 192}))
    best = solve(problem)
    assert (best.age, best.status) == (
        pytest.approx(rounds_of(problem, schedules).cost.min()),
        "optimal",
    )
    assert best.age < evaluate(problem, solve(case_study(**fields)).lengths).age
    for name in set(SOLVERS) - {"exact"}:
        with pytest.raises(UnsupportedError, match="cannot honour backoff; use the solver exact"):
            solve(with_backoff(case_study(), 30), name)
        assert (
            solve(with_backoff(case_study(attempts=2), 0), name).lengths
            == solve(case_study(attempts=2), name).lengths
        )
    with pytest.raises(UnsupportedError, match="the simulator cannot honour backoff"):
        simulate(problem, best.lengths)
    for search in solver.slopes, solver.forms, solver.boxes:
        assert search.ABILITIES.lacks(problem) == "backoff"


def test_retransmit_refuses_a_round_that_outlasts_its_delivery(monkeypatch):
    plain = StopAndWait.decoded

    def decoded(self, *attempt):
        outcome = plain(self, *attempt)
        return outcome._replace(duration=outcome.duration + getattr(self.problem, "backoff", 0))

    monkeypatch.setattr(StopAndWait, "decoded", decoded)
    with pytest.raises(UnsupportedError, match="need a round to end at its delivery"):
        with_backoff(case_study(on_failure="retransmit"), 40)


def test_a_field_that_only_one_protocol_takes_gets_no_hint_of_another():
    class OnlyWithFeedback(WithBackoff):
        def __post_init__(self):
            if self.protocol != "stop-and-wait":
                raise UnsupportedError("backoff needs feedback")
            super().__post_init__()

    problem = case_study(beta=2000, attempts=2, on_failure="replace")
    assert better_without_feedback(solve(problem))
    own = OnlyWithFeedback(problem.curve, beta=2000, max_length=192, attempts=2)
    assert better_without_feedback(solve(own)) is None


@pytest.mark.usefixtures("later_attempts_back_off")
def test_too_many_schedules_give_no_bound():
    found = solve(with_backoff(case_study(on_failure="replace"), 3))
    capped = solve(with_backoff(case_study(on_failure="replace", max_attempts=3), 3))
    assert (found.status, found.bound, capped.status) == ("feasible", None, "optimal")
    assert found.age <= capped.age
    assert "too many schedules" in found.notes[0]


def test_a_new_protocol_is_solved(monkeypatch):
    class Twice(StopAndWait):
        """Every answer is sent twice."""

        def delivery_time(self, length, attempt):
            return super().delivery_time(length, 2 * attempt)

    monkeypatch.setitem(PROTOCOLS, "twice", Twice)
    best = solve(case_study(protocol="twice", attempts=3))
    assert (best.lengths, best.status) == (
        solve(case_study(beta=20, attempts=3)).lengths,
        "optimal",
    )


@pytest.mark.parametrize("effort", [1e-300, 1e-6])
@pytest.mark.parametrize(
    "fields",
    [
        {"sizes": (16, 56, 112)},
        {"period": 150},
        {"max_duty_cycle": 0.1},
        {"attempts": 8, "age_limit": 1200, "max_violation": 0.5},
        {"curve": with_outage(AWGN(64, 0), 0.01), "coherence_time": 5000, "max_length": 2000},
        {"curve": AWGN(8200, 5), "combining": "none", "max_length": 12_525},
        {"curve": AWGN(64, 0), "combining": "chase", "max_length": 2000},
    ],
)
def test_the_least_effort_still_gives_a_schedule(fields, effort):
    problem = case_study(on_failure="replace", **fields)
    found = solve(problem, effort=effort)
    assert found.age == evaluate(problem, found.lengths).age < np.inf
