"""The recursion and its marginal costs, against the paper's formulas and the model's own optima."""

import numpy as np
import pytest
from support import LINKS, OBJECTIVES

from harq_models import case_study
from harq_models.model.outcomes import Outcome
from harq_models.model.rounds import Rounds
from harq_models.solvers.sdo.marginals import Marginals, marginals_at
from harq_models.solvers.sdo.recursion import Recursion, TerminalConditions, stationary_chance


def marginals_of(problem, lengths):
    def cost(mean):
        return problem.goal.ratio(mean, problem).value

    rows = np.array([lengths], dtype=float)
    return Marginals(*marginals_at(cost, Rounds(problem, rows)))


def schedule_from(problem, marginals, attempts, free, start):
    columns = attempts, free, float(problem.max_length), 0.0, 0.0
    ends = TerminalConditions(*(np.array([each]) for each in columns))
    return Recursion(problem).schedules(ends, np.array([float(start)]), marginals)[0]


def test_the_age_has_the_slope_of_the_manual():
    problem, lengths = case_study(), [119, 133, 150, 192]
    times = np.array(lengths) + 10.0 * np.arange(1, 5)
    chance = -np.diff(np.r_[1, problem.curve.nack(lengths[:-1]), 0])
    first, second = chance @ times, chance @ times**2
    g = marginals_of(problem, lengths).g(Outcome(sent=0, duration=times, delivery_time=times))
    assert g * first == pytest.approx((first - second / (2 * first)) * times + times**2 / 2)


@pytest.mark.parametrize("lam", [0, 70, 110])
@pytest.mark.parametrize(("f", "earlier", "length"), [(1, None, 119), (2, 119, 131), (4, 140, 155)])
def test_one_step_is_the_papers_recursion(f, earlier, length, lam):
    """The paper's (22) and (24) for f = 1, and otherwise (26), less its misprint, and (25)."""
    curve, beta = case_study().curve, 10
    chance = curve.ack(length) - (curve.ack(earlier) if earlier else 0)
    t, ratio = length + f * beta, chance / curve.density(length)
    c = 2 * (1 - lam) * (ratio + t) + 2 * t * (ratio + t / 2)
    following = -(1 - lam) + np.sqrt((1 - lam) ** 2 + c) - (f + 1) * beta

    def g(time):
        return (1 - lam) * time + time**2 / 2

    rise = g(following + (f + 1) * beta) - g(t)
    found = stationary_chance(curve.density(length), rise, 1 - lam + t)
    assert found == pytest.approx(chance, rel=1e-12)


def test_a_schedule_meets_the_papers_quadratic():
    problem, lam = case_study(), 70
    marginals = Marginals(*np.zeros((9, 1)))._replace(duration=1 - lam, duration_squared=0.5)
    lengths = schedule_from(problem, marginals, attempts=6, free=5, start=166)
    t = lengths + 10 * np.arange(1, 7)
    ratio = np.diff(problem.curve.ack(lengths[:-1])) / problem.curve.density(lengths[1:-1])
    c = 2 * (1 - lam) * (ratio + t[1:-1]) + 2 * t[1:-1] * (ratio + t[1:-1] / 2)
    assert t[2:] == pytest.approx(lam - 1 + np.sqrt((1 - lam) ** 2 + c), rel=1e-10)


@pytest.mark.parametrize("duty", [None, 0.8, 0.3])
@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize(("protocol", "rule"), LINKS)
def test_g_changes_as_the_cost_does(protocol, rule, objective, duty):
    """Finite differences of the model's cost, against the two sides of the recursion."""
    link = {"protocol": protocol, "on_failure": rule, "max_duty_cycle": duty}
    problem = case_study(objective=objective, setup_delay=7, beta=14, **link)
    lengths = np.array([100.0, 108, 117, 126])
    steps = 1e-4 * np.eye(4)
    expected = (
        Rounds(problem, lengths + steps).cost - Rounds(problem, lengths - steps).cost
    ) / 2e-4

    marginals = marginals_of(problem, lengths)

    def mean_of_g(schedules):
        table = Rounds(problem, schedules).table
        failed = marginals.g_failed(table.failed, waits=table.waits_after_failure)
        return table.over_deliveries(marginals.g(table.decoded)) + table.failure * failed

    found = (mean_of_g(lengths + steps) - mean_of_g(lengths - steps)) / 2e-4
    assert found == pytest.approx(expected, rel=1e-5, abs=1e-8)


def test_tied_lengths_are_stationary_as_one():
    problem = case_study(min_increment=11)
    marginals = marginals_of(problem, [118, 130, 141, 152, 165, 192])
    lengths = schedule_from(problem, marginals, attempts=6, free=5, start=165.5)
    assert np.isclose(np.diff(lengths), 11).tolist() == [False, True, True, False, False]

    def mean_of_g(schedule):
        table = Rounds(problem, schedule).table
        return table.over_deliveries(marginals.g(table.decoded))

    def slope(*moved):
        step = 1e-3 * np.isin(np.arange(6), moved)
        return (mean_of_g(lengths + step) - mean_of_g(lengths - step)) / 2e-3

    assert abs(slope(3)) > 1e-4
    assert [slope(1, 2, 3), slope(4)] == pytest.approx([0, 0], abs=1e-8)
