"""A user's own objective, requirement and timing, from the problem to the reports."""

import dataclasses
import itertools
import json
import runpy

import numpy as np
import pytest
from support import EXAMPLES, digits, every_schedule

from harq_models import (
    BIAWGN,
    HarqWarning,
    InfeasibleError,
    InputError,
    Mixture,
    Problem,
    Requirement,
    Rounds,
    Timing,
    UndecidedError,
    UnsupportedError,
    case_study,
    evaluate,
    simulate,
)
from harq_models.comparisons import baselines, plots, sweep
from harq_models.model import OBJECTIVES, SmoothObjective, figures
from harq_models.solvers import solve


def reference(**changes):
    return case_study(**({"attempts": 3, "on_failure": "replace", "step": 4} | changes))


def slow_decoder(problem, lengths):
    ends = lengths + np.cumsum(problem.beta + 0.5 * lengths, axis=-1)
    return Timing(airtime=lengths, delivery_time=ends, duration=ends)


def squared(rounds):
    return rounds.mean_penalty(lambda age: age**2)


def with_power(rounds):
    return rounds.age + 1000 * rounds.duty_cycle


FEW_ATTEMPTS = Requirement(lambda r: r.mean_attempts, at_most=1.15)
OWN = [{"objective": squared}, {"requirements": [FEW_ATTEMPTS]}, {"protocol": slow_decoder}]


@pytest.mark.parametrize(
    ("changes", "value", "lengths"),
    [
        (OWN[0], "45883.8409", (120, 136, 156)),
        (
            {"objective": lambda r: r.mean_penalty(lambda a: np.exp(a / 50))},
            "103.029853",
            (124, 144, 172),
        ),
        (OWN[1], "213.046549", (128, 144, 160)),
        (OWN[2], "327.290513", (128, 148, 164)),
    ],
)
def test_the_reference_optima(changes, value, lengths):
    best = solve(reference(**changes))
    assert (best.value, best.lengths, best.status) == (digits(value), lengths, "optimal")


def test_the_threshold_is_searched_for_an_objective_of_ones_own():
    best = solve(reference(objective=with_power, wait=True, step=8))
    assert (best.value, best.lengths) == (digits("638.098479"), (112, 128, 144))
    assert (best.status, best.bound, best.wait_threshold) == ("feasible", None, digits("496.70"))


def test_an_objective_that_is_added_to_the_package_is_safe_with_waiting(monkeypatch):
    class WithPower(SmoothObjective):
        name = label = "with power"

        def ratio(self, mean, problem):
            return figures.Ratio(figures.age(mean).value + 1000 * mean.sent / mean.duration, 1)

    monkeypatch.setitem(OBJECTIVES, "with power", WithPower())
    best = solve(reference(objective="with power", wait=True, step=8))
    assert (best.value, best.status) == (digits("638.098479"), "feasible")


@pytest.mark.parametrize("objective", ["age", "peak-age"])
def test_the_threshold_is_searched_within_the_requirements(objective):
    tenth = Requirement(lambda r: r.duty_cycle, at_most=0.1)
    best = solve(reference(objective=objective, requirements=[tenth], wait=True, step=8))
    as_field = solve(reference(objective=objective, max_duty_cycle=0.1, wait=True, step=8))
    assert (best.value, best.status) == (pytest.approx(as_field.value, rel=1e-8), "feasible")
    assert best.duty_cycle <= 0.1


@pytest.mark.filterwarnings("ignore::harq_models.HarqWarning")
@pytest.mark.parametrize("seed", range(24))
def test_against_brute_force(seed):
    random = np.random.default_rng(seed)
    curve = Mixture([BIAWGN(64, 3), BIAWGN(64, random.uniform(-1, 2))], [4, 1])
    fields = {"beta": random.uniform(0, 60), "max_length": 224, "step": 16, "max_attempts": 3}
    fields["on_failure"] = "replace"
    fields |= [
        {"coherence_time": 1500},
        {"period": 110},
        {"sizes": (16, 48, 96, 112)},
        {"on_failure": "retransmit", "max_duty_cycle": 0.4},
    ][seed % 4]
    weight, power = random.uniform(0, 30), random.uniform(0.5, 2)
    own = {
        "objective": lambda r: (
            r.mean_penalty(lambda age: age**power) + weight * r.lengths.shape[-1]
        ),
        "protocol": [slow_decoder, "stop-and-wait"][seed // 4 % 2],
    }
    free = Problem(curve, **fields, **own)
    found = []
    for _, group in itertools.groupby(every_schedule(curve, fields), len):
        allowed = [s for s in group if set(np.diff(s, prepend=0)) <= set(free.sizes or range(999))]
        rounds = Rounds(free, allowed)
        found += zip(rounds.value, rounds.mean_attempts, strict=True)
    low, high = np.quantile(
        [tries for _, tries in found], np.sort(random.random(2)), method="lower"
    )
    band = Requirement(lambda r: r.mean_attempts, at_least=low, at_most=high)
    best = solve(dataclasses.replace(free, requirements=[band]))
    least = min(value for value, tries in found if low * (1 - 1e-12) <= tries <= high * (1 + 1e-12))
    assert (best.value, best.status) == (pytest.approx(least, rel=1e-8), "optimal")


@pytest.mark.parametrize("more", [{}, {"on_failure": "retransmit"}, {"period": 170}])
def test_the_simulator_plays_a_timing_of_ones_own(more):
    problem = reference(protocol=slow_decoder, objective=squared, feedback_delay=4, **more)
    run, model = simulate(problem, [100, 112, 120]), evaluate(problem, [100, 112, 120])
    assert run.age == pytest.approx(model.age, abs=4 * run.stderr)
    assert run.duty_cycle == pytest.approx(model.duty_cycle, abs=4 * run.duty_cycle_stderr)
    assert (run.value, run.value_stderr) == (None, None)
    assert "value" not in repr(run)


def test_a_timing_sums_over_its_attempts():
    assert evaluate(reference(protocol=slow_decoder, step=1), [119, 133, 151]).age == digits(
        "343.920781"
    )


@pytest.mark.parametrize(
    ("limits", "error", "words"),
    [
        ([{"at_least": 500}], InfeasibleError, r"requirements\[0\].*first.*nearest value.* is 184"),
        ([{"at_most": 0}], InfeasibleError, "nearest value that can be had is 68"),
        ([{"at_most": 80}, {"at_least": 90}], InfeasibleError, "together. The nearest has 84"),
    ],
)
def test_a_requirement_that_nothing_meets(limits, error, words):
    def first(rounds):
        return rounds.lengths[..., 0]

    problem = reference(requirements=[Requirement(first, **each) for each in limits])
    with pytest.raises(error, match=words) as raised:
        solve(problem)
    assert raised.value.status == "infeasible"
    with pytest.raises(UndecidedError, match="nearest"):
        solve(dataclasses.replace(problem, wait=True, step=16))


def test_an_objective_that_is_always_infinite():
    with pytest.raises(UndecidedError, match="infinite for every schedule"):
        solve(reference(objective=lambda r: np.inf * r.age))


def test_evaluate_warns_of_a_broken_requirement():
    with pytest.warns(HarqWarning, match=r"breaks requirements\[0\].*at_most=1.15\), with 1.3"):
        evaluate(reference(**OWN[1]), [120, 136, 152])


def timing(**changes):
    def faulty(problem, lengths):
        whole = slow_decoder(problem, lengths)
        return whole._replace(**{name: change(whole.duration) for name, change in changes.items()})

    return {"protocol": faulty}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"objective": lambda r: r.lengths}, r"objective <lambda>.*shape.*\(\d+, \d+, \d+\)"),
        ({"objective": lambda r: r.age.min()}, "a number for each schedule"),
        ({"objective": lambda r: None}, "gave None"),
        ({"objective": lambda r: r.age - 300}, r"negative cost for the schedule \(\d+, "),
        ({"objective": lambda r: np.where(r.lengths[..., 0] == 80, np.nan, 1)}, r"NaN.*\(80, 84"),
        ({"requirements": [Requirement(lambda r: np.nan * r.age, at_most=1)]}, r"\[0\].*NaN"),
        ({"protocol": lambda problem, lengths: lengths}, "must return a Timing"),
        (timing(duration=lambda ends: ends[..., -1]), "the duration of the protocol faulty"),
        (timing(delivery_time=lambda ends: ends[..., ::-1]), r"faulty.*backwards.*\(\d+, \d+"),
        (timing(airtime=lambda ends: 2 * ends), "beyond the duration"),
        (timing(airtime=lambda ends: np.nan * ends), "NaN"),
        (timing(duration=lambda ends: ends + 1) | {"on_failure": "retransmit"}, "retransmit"),
    ],
)
def test_a_faulty_function_is_named_with_the_schedule(changes, words):
    with pytest.raises(InputError, match=words):
        solve(reference(**changes))


def test_a_functions_own_exception_passes_through():
    with pytest.raises(ZeroDivisionError) as raised:
        solve(reference(objective=lambda r: 1 / 0))
    assert raised.traceback[-1].name == "<lambda>"


@pytest.mark.parametrize("arguments", [(3, 1), (len,), (len, 1, 2), (len, "1")])
def test_a_bad_requirement(arguments):
    with pytest.raises(InputError):
        Requirement(*arguments)


@pytest.mark.parametrize(
    ("own", "name"), list(zip(OWN, ["squared", "requirements", "slow_decoder"], strict=True))
)
def test_the_other_solvers_and_the_blocks_refuse_them_by_name(own, name):
    import pyomo.environ as pyo

    from harq_models.block import HarqBlock

    for solver in "sdo", "nlp", "sdo-paper":
        with pytest.raises(UnsupportedError, match=f"cannot honour .*{name}.*exact"):
            solve(reference(on_failure="assume-success", **own), solver)
    for integer in False, True:
        model = pyo.ConcreteModel()
        model.harq = HarqBlock()
        with pytest.raises(UnsupportedError, match=name):
            model.harq.build(reference(**own), integer=integer)


@pytest.mark.parametrize("own", OWN)
def test_a_saved_problem_asks_for_its_function_again(own):
    best = solve(problem := reference(step=16, **own))
    record = json.loads(json.dumps(best.to_dict()))
    with pytest.raises(InputError, match=rf"give it again.*record, {next(iter(own))}="):
        Problem.from_dict(record)
    assert Problem.from_dict(record, **own) == problem
    assert " at 0x" not in repr(problem) + repr(best) + best._repr_html_() + problem._repr_html_()


@pytest.mark.parametrize("own", OWN)
def test_sweeps_baselines_and_plots(own):
    problem = reference(step=16, attempts=None, max_attempts=2, age_limit=500, **own)
    rows = sweep(problem, {"beta": [10, 50]})
    best = solve(problem)
    assert (rows[0]["value"], rows[0]["status"]) == (best.value, "optimal")
    for each in baselines(problem).values():
        assert each.value == evaluate(dataclasses.replace(each.problem), each.lengths).value
    line = plots.plot_sweep(rows).get_lines()[0]
    assert list(line.get_ydata()) == [row["value"] for row in rows]
    for plot in plots.plot_schedule, plots.plot_sawtooth, plots.plot_age_tail:
        assert plot(best).get_lines()


def test_the_example():
    answers = list(runpy.run_path(EXAMPLES / "age_and_power.py")["answers"].values())
    assert answers[0].age < answers[1].age < answers[2].age
    assert answers[0].duty_cycle > answers[1].duty_cycle > answers[2].duty_cycle
    assert max(each.mean_attempts for each in answers) <= 1.2


def test_a_requirement_that_only_failing_meets_is_warned_of():
    sparing = Requirement(lambda r: r.duty_cycle, at_most=0.2)
    fields = {"beta": 280, "attempts": 1, "on_failure": "replace", "requirements": [sparing]}
    with pytest.warns(HarqWarning, match="set wait=True"):
        assert solve(case_study(**fields)).lengths == (70,)
    assert solve(case_study(**fields, wait=True)).failure_probability < 0.5


def along_the_wrong_axis(problem, lengths):
    ends = lengths + np.cumsum(problem.beta + 0 * lengths, axis=0)
    return Timing(airtime=lengths, delivery_time=ends, duration=ends)


@pytest.mark.parametrize("attempts", [{"attempts": 3}, {"attempts": 5}, {"max_attempts": 3}])
@pytest.mark.parametrize(
    ("own", "named"),
    [
        ({"protocol": along_the_wrong_axis}, "the protocol along_the_wrong_axis"),
        ({"objective": lambda r: r.age + r.lengths[..., -1] / r.lengths.max()}, "the objective"),
        ({"objective": lambda r: r.age + 5 * len(r.lengths)}, "the objective"),
        ({"requirements": [Requirement(lambda r: r.age / r.age.mean(), 1)]}, r"requirements\[0\]"),
    ],
)
def test_a_function_that_mixes_its_schedules_gets_no_proof(own, named, attempts):
    with pytest.raises(InputError, match=f"{named}.* another among other schedules"):
        solve(case_study(step=8, on_failure="replace", **own, **attempts))


def test_limits_that_clash_only_through_the_threshold_are_named_together():
    limits = [Requirement(lambda r: r.duty_cycle, 0.1), Requirement(lambda r: r.age, 300)]
    with pytest.raises(UndecidedError, match=r"requirements\[0\].*requirements\[1\].* together"):
        solve(case_study(attempts=1, step=8, on_failure="replace", wait=True, requirements=limits))


@pytest.mark.parametrize("more", [{}, {"sizes": [16, 120]}, {"combining": "none"}])
def test_the_limits_take_plain_lists(more):
    problem = case_study(attempts=2, step=8, on_failure="replace", **more)
    grid, best = problem.schedules.grid, solve(problem).lengths
    assert grid.allows(best)
    assert tuple(grid.project(list(best))) == best
