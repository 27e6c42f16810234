import numpy as np
import pytest
from listing import Listing
from support import LINKS, allow_optimism, digits, fading

from harq_models import HarqWarning, InputError, case_study, evaluate
from harq_models.model.rounds import Rounds

pytestmark = allow_optimism
DELAYS = {"setup_delay": 7, "feedback_delay": 4}
THRESHOLD_RULES = [
    {},
    {"wait": True},
    *({"max_duty_cycle": duty, "wait": wait} for duty in (1, 0.55, 0.3, 0.01) for wait in (0, 1)),
]


@pytest.mark.parametrize("fields", THRESHOLD_RULES)
@pytest.mark.parametrize(("protocol", "rule"), LINKS)
def test_every_figure_equals_the_listed_outcomes(protocol, rule, fields):
    for lengths in [12, 20, 145, 150], [15]:
        problem = fading(
            max_length=lengths[-1], protocol=protocol, on_failure=rule, **DELAYS, **fields
        )
        listing, result = Listing(problem, lengths), evaluate(problem, lengths)
        assert result.age == pytest.approx(listing.figures(listing.threshold())["age"], rel=1e-11)
        for name, value in listing.figures(result.wait_threshold).items():
            assert getattr(result, name) == pytest.approx(value, rel=1e-11)
        assert result.duty_cycle <= fields.get("max_duty_cycle", 1)
        if not fields.get("wait"):
            assert result.wait_threshold == pytest.approx(listing.threshold(), rel=1e-11)


@pytest.mark.parametrize(("protocol", "rule"), LINKS)
def test_many_schedules_of_different_sizes_score_as_each_alone(protocol, rule):
    problem = fading(protocol=protocol, on_failure=rule, max_duty_cycle=0.6, wait=True, **DELAYS)
    schedules = [[8], [12, 300], [5, 6, 9], [20, 40, 900]]
    padded = np.array([each + each[-1:] * (3 - len(each)) for each in schedules], dtype=float)
    together = Rounds.unchecked(problem, padded, np.array([1, 2, 3, 3]))
    alone = [Rounds(problem, np.array(each, dtype=float)) for each in schedules]
    assert together.cost == pytest.approx([each.cost for each in alone], rel=1e-12)
    assert together.age_tail(400) == pytest.approx([each.age_tail(400) for each in alone], rel=1e-9)


def test_published_figures_of_continuous_sending():
    problem = case_study(protocol="continuous", on_failure="replace", feedback_delay=5)
    result = evaluate(problem, [111, 123, 143])
    assert (result.age, result.peak_age) == (digits("194.615834"), digits("259.044234"))
    assert (result.throughput, result.duty_cycle) == (digits("0.483292"), 1)


def test_with_no_delay_continuous_is_stop_and_wait_and_with_a_long_one_it_is_no_feedback():
    def age(protocol, beta):
        problem = case_study(protocol=protocol, beta=beta, on_failure="replace")
        return evaluate(problem, [110, 125, 140]).age

    assert age("continuous", 0) == pytest.approx(age("stop-and-wait", 0), rel=1e-14)
    assert age("continuous", 30) == age("no-feedback", 30)
    assert age("continuous", 29) < age("no-feedback", 29)


@pytest.mark.parametrize("rule", ["replace", "retransmit"])
def test_a_duty_cycle_is_kept_where_rounds_hardly_ever_deliver(rule):
    result = evaluate(case_study(on_failure=rule, max_duty_cycle=0.1), [65, 66])
    assert result.duty_cycle == pytest.approx(0.1, rel=1e-12)


def test_a_given_threshold_that_breaks_the_duty_cycle_is_a_warning():
    with pytest.warns(HarqWarning, match="breaks max_duty_cycle = 0.1, with 0.6"):
        evaluate(case_study(max_duty_cycle=0.1), [119, 133, 192], 200)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"protocol": "continuous", "on_failure": "retransmit"}, "does not hear of a failure"),
        ({"protocol": "no-feedback", "on_failure": "retransmit"}, "does not hear of a failure"),
        ({"protocol": "arq"}, "one of stop-and-wait, continuous, no-feedback"),
        ({"max_duty_cycle": 0}, "max_duty_cycle must be above 0"),
        ({"max_duty_cycle": 10}, "max_duty_cycle must be at most 1"),
        ({"age_limit": -1}, "age_limit must be above 0"),
        ({"max_violation": 1e-3}, "needs age_limit"),
        ({"objective": "violation"}, "needs age_limit"),
        ({"age_limit": 400, "max_violation": 1}, "max_violation must be above 0 and below 1"),
    ],
)
def test_fields_with_no_meaning(fields, message):
    with pytest.raises(InputError, match=message):
        case_study(**fields)
