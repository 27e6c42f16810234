"""`compare`: do independent solvers reach the same optimum?"""

import dataclasses
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import combinations, permutations

import numpy as np

from harq_models.common import (
    Floats,
    InfeasibleError,
    InputError,
    Record,
    Units,
    UnsupportedError,
    checks,
    floats,
    warn,
)
from harq_models.model import Evaluation, Problem, Rounds, summary
from harq_models.model.caveats import caveats
from harq_models.reports import text
from harq_models.reports.tables import Table
from harq_models.solvers import registry
from harq_models.solvers.judging import FAILED, NOT_RUN, REFEREE, Run, gap_beyond, rescored
from harq_models.solvers.search.attempts import considered_attempts, relaxed_attempts
from harq_models.solvers.solution import Solution

from .running import Solvers, by_name, run

#: The two independent encodings of the relaxed problem.
_ENCODINGS = "sdo", "nlp"
#: Where attempts take no time, a free m takes as many as it is given. Each further
#: one makes the relaxed solvers slower and their optimum flatter, so the comparison stops here.
_FREE_ATTEMPTS_CAP = 8
#: Relaxed lengths must agree this closely, relatively, for attempts at least this likely.
_LENGTH_TOLERANCE, _LIKELY = 1e-4, 1e-6
#: The objective does not depend on a length if this relative move changes it by rounding error.
_NUDGE, _ROUNDING = 1e-3, 4e-15


@dataclass(frozen=True, repr=False)
class Comparison:
    """Each solver's solution, and the verdict."""

    #: The problem that all solvers were given: the user's, with one cap on an open m.
    problem: Problem
    solutions: dict[str, Solution]
    #: The solvers whose answers were checked against each other.
    voters: tuple[str, ...]
    #: Why each of the others has no vote, and why each of those that failed did.
    abstentions: dict[str, str]
    failures: dict[str, str]
    disagreements: tuple[str, ...]
    tolerance: float
    #: The lengths just as they came, from each solver that returned nothing else.
    returned: dict[str, tuple[float, ...]] = field(default_factory=dict)
    #: The voters that claim no optimum, as `exact` does not where it has no bound.
    heuristics: tuple[str, ...] = ()

    def __repr__(self) -> str:
        values = {name: summary.value(self.solutions[name]) for name in self.voters}
        values |= dict.fromkeys(self.abstentions, "no vote") | dict.fromkeys(
            self.failures, "failed"
        )
        listed = ", ".join(f"{name}: {value}" for name, value in values.items())
        return f"Comparison(agree={self.agree}, {self.problem.goal.name} from {listed})"

    def _repr_html_(self) -> str:
        return answers(self, None)._replace(title=self.verdict, notes=notes(self)).html()

    @property
    def agree(self) -> bool | None:
        """None if fewer than two solvers solved the same problem, and none of them failed."""
        if self.disagreements or self.failures:
            return False
        return True if len(self.voters) > 1 else None

    @property
    def verdict(self) -> str:
        if self.disagreements:
            return "The solvers DISAGREE: " + "; ".join(self.disagreements) + "."
        if self.failures:
            failed = f"No agreement: {' and '.join(self.failures)} failed"
            if self.failures.keys() & _ENCODINGS:
                return f"{failed}, so the two encodings were not compared."
            return f"{failed}."
        if self.agree is None:
            return "No verdict: too few solvers solved the same problem."
        relaxed = [name for name in self.voters if self.solutions[name].relaxed]
        referees = " and ".join(name for name in self.voters if name not in relaxed)
        order = f"{referees} lies between the relaxed optimum and the rounded schedules"
        with_gap = (
            name for name in self.voters if (self.solutions[name].gap or 0) > self.tolerance
        )
        if unproven := " and ".join(with_gap):
            order = f"no schedule beats the bound of {unproven}, which has no proof"
        if self.heuristics:
            names = " and ".join(self.heuristics)
            order = f"the schedule from {names}, which has no proof, beats no claimed optimum"
        if not relaxed:
            reason = order if unproven or self.heuristics else f"{referees} reach the same value"
            return f"The solvers agree: {reason}."
        if len(relaxed) == 1:
            return (
                "Too few solvers solved the same relaxed problem to compare their optima: only "
                f"{relaxed[0]} did. It agrees with the referee, for {order}."
            )
        same = f"{' and '.join(relaxed)} reach the same relaxed optimum to {self.tolerance:g}"
        return f"The solvers agree: {same}" + (f", and {order}." if referees else ".")

    def to_dict(self) -> Record:
        return {
            "agree": self.agree,
            "verdict": self.verdict,
            "tolerance": self.tolerance,
            "voters": list(self.voters),
            "abstentions": self.abstentions,
            "failures": self.failures,
            "disagreements": list(self.disagreements),
            "returned": {name: list(lengths) for name, lengths in self.returned.items()},
            "solutions": {name: solution.to_dict() for name, solution in self.solutions.items()},
        }


def compare(
    problem: Problem,
    solvers: Solvers = ("sdo", "nlp", "exact", "sdo-paper"),
    *,
    tolerance: float = 1e-8,
    effort: float = 1,
) -> Comparison:
    """Run `solvers` on one problem, and check their answers against each other.

    They agree if their relaxed optima are within `tolerance`, relatively, with the same lengths
    for likely attempts, and if the proven integer optimum lies between those and the rounded
    schedules. A solver is a name or a callable, and a dictionary gives them names. One that
    declines the problem abstains, as does a callable that lacks a library. Any other exception is
    its failure, so with no IPOPT `nlp` fails and `agree` is False.
    `effort` is for `exact`, as in `solve`.

    >>> from harq_models import case_study
    >>> compare(case_study(attempts=4)).agree
    True
    """
    tolerance = checks.positive("tolerance", tolerance, below=1)
    named = by_name(solvers)
    loaded = {
        name: each if callable(each) else registry.load(each, effort if each == REFEREE else 1)
        for name, each in named.items()
    }
    given = problem
    problem = _with_one_cap(problem)
    runs = {name: run(name, solver, problem) for name, solver in loaded.items()}
    _raise_if_the_problem_is_at_fault(runs, ours=[n for n in named if not callable(named[n])])
    solutions = {
        name: _noting_the_cap(each.solution, problem, given)
        for name, each in runs.items()
        if each.solution
    }
    # An encoding that lacks its library must not abstain: a check that was never made would pass.
    failures = {
        name: each.reason
        for name, each in runs.items()
        if each.outcome == FAILED or (each.outcome == NOT_RUN and named[name] in _ENCODINGS)
    }
    abstentions = _abstentions(runs, failures)
    if not solutions and not failures:
        reasons = "; ".join(dict.fromkeys(abstentions.values())) or "none was given"
        raise UnsupportedError(f"no solver takes this problem: {reasons}")
    voters = {name: runs[name] for name in solutions if name not in abstentions}
    for message in next((caveats(solutions[name]) for name in voters), []):
        warn(message)
    heuristics = tuple(
        name for name in voters if named[name] == REFEREE and runs[name].bound is None
    )
    return Comparison(
        problem,
        solutions,
        tuple(voters),
        abstentions,
        failures,
        tuple(_disagreements(problem, voters, heuristics, tolerance)),
        tolerance,
        {name: each.returned for name, each in runs.items() if each.returned},
        heuristics,
    )


def _raise_if_the_problem_is_at_fault(runs: Mapping[str, Run], ours: list[str]) -> None:
    """Raise our solvers' `InputError`, and anyone's `InfeasibleError` if none has a schedule."""
    is_feasible = any(each.solution and not each.faults for each in runs.values())
    for name in [*ours, *runs]:
        error = runs[name].error
        if isinstance(error, InfeasibleError):
            if not is_feasible:
                raise error
        elif isinstance(error, InputError) and name in ours and runs[name].was_tried:
            raise error


def _abstentions(runs: Mapping[str, Run], failures: Mapping[str, str]) -> dict[str, str]:
    joint = [
        each.gains_from_waiting
        for each in runs.values()
        if each.solution and not each.two_step and each.solution.lambda_star is None
    ]
    # If the joint optimum does not wait, it is also the best without waiting: one problem.
    two_steps_suffice = joint and not any(joint)
    reasons = {}
    for name, each in runs.items():
        if each.bound is not None:
            continue  # A bound is a claim about the whole problem, however it was found.
        if not each.was_tried and name not in failures:
            reasons[name] = each.reason
        elif each.solution and each.solution.lambda_star is not None:
            reasons[name] = "Lemma 1 as printed is shown for information"
        elif each.two_step and not two_steps_suffice:
            reasons[name] = "it chose the lengths before the threshold, which is another problem"
    return reasons


def _with_one_cap(problem: Problem) -> Problem:
    """The problem with the cap on m that the relaxed solvers need, if any of them takes it."""
    try:
        attempts = relaxed_attempts(problem)
    except UnsupportedError:
        return problem
    if not problem.sender.attempts_take_time:
        attempts = considered_attempts(problem, _FREE_ATTEMPTS_CAP, attempts[-1]) or attempts
    if attempts[-1] == problem.schedules.attempts[-1]:
        return problem
    if all(registry.abilities(name).lacks(problem) for name in _ENCODINGS):
        return problem
    return dataclasses.replace(problem, max_attempts=attempts[-1])


def _noting_the_cap(solution: Solution, capped: Problem, given: Problem) -> Solution:
    cap = capped.max_attempts
    if cap == given.max_attempts or len(solution.lengths) != cap:
        return solution
    note = f"m stops at the comparison's cap of {cap}; more attempts may do better"
    return dataclasses.replace(solution, notes=(*solution.notes, note))


def _disagreements(
    problem: Problem, voters: Mapping[str, Run], heuristics: tuple[str, ...], tolerance: float
) -> Iterator[str]:
    """A sentence for each answer that is wrong in itself, or that another shows to be wrong."""
    for name, each in voters.items():
        yield from (f"{name} is wrong: {fault}" for fault in each.faults)
    # An answer that breaks a limit says nothing against those that keep to it.
    optima = {name: r for name, r in voters.items() if r.relaxed_lengths and not r.faults}
    yield from _between_relaxed_optima(problem, optima, tolerance)

    # Our rounding of sound real lengths may yet break max_violation.
    values = {name: each.value for name, each in voters.items() if each.is_sound}
    if not values:
        return
    # Of equal schedules, name the referee's.
    sign = -1 if problem.goal.maximise else 1
    best = min(values, key=lambda name: (sign * values[name], name in optima))
    for name, each in voters.items():
        if name in optima and (
            gap := gap_beyond(tolerance, problem, each.relaxed_value, values[best])
        ):
            yield (
                f"the schedule from {best} beats the relaxed optimum of {name} by {gap:.1e}, "
                "so that optimum is only local"
            )
        claim = each.bound
        # With no bound, a schedule claims to be the best on the grid.
        if claim is None and name not in (*optima, *heuristics):
            claim = values.get(name)
        if gap := gap_beyond(tolerance, problem, claim, values[best]):
            yield f"the schedule from {best} beats the optimum of {name} by {gap:.1e}"


def _between_relaxed_optima(
    problem: Problem, optima: Mapping[str, Run], tolerance: float
) -> Iterator[str]:
    # The value is quadratic near an optimum, so the lengths get the square root of its tolerance.
    limit = max(_LENGTH_TOLERANCE, tolerance**0.5)
    for a, b in combinations(optima, 2):
        difference = abs(problem.goal.excess(optima[a].relaxed_value, optima[b].relaxed_value))
        if difference > tolerance:
            yield f"the relaxed optima of {a} and {b} differ by {difference:.1e}"
        # Where the values are the very same, neither is the worse: the optimum is not unique.
        elif difference > _ROUNDING:
            pairs = permutations(floats(optima[name].relaxed_lengths) for name in (a, b))
            if (apart := max(_distance(problem, *pair) for pair in pairs)) > limit:
                yield f"the relaxed lengths of {a} and {b} differ by {apart:.1e}"


def _distance(problem: Problem, lengths: Floats, others: Floats) -> float:
    """How far an attempt that matters is from the nearest of the `others`, at most."""
    is_likely = -np.diff(problem.curve.nack(lengths), prepend=1) >= _LIKELY
    matters = [
        f for f in np.flatnonzero(is_likely).tolist() if not _is_arbitrary(problem, lengths, f)
    ]
    return float(np.abs(lengths[matters, None] / others - 1).min(axis=1).max(initial=0))


def _is_arbitrary(problem: Problem, lengths: Floats, f: int) -> bool:
    """Whether length f can move at no cost, as an inner one can for throughput with no feedback."""
    places = lengths[f] * np.array([1, 1 - _NUDGE, 1 + _NUDGE])
    fits = (problem.schedules.shortest <= places) & (places <= problem.schedules.longest)
    trials = np.tile(lengths, (3, 1))
    trials[fits, f] = places[fits]
    trials.sort()  # One of several equal lengths can move only past the others.
    cost = Rounds.unchecked(problem, trials).cost
    return bool((fits & (np.abs(cost - cost[0]) <= _ROUNDING * cost[0]))[1:].any())


def answers(result: Comparison, units: Units | None) -> Table:
    """Each solver's answer, with its relaxed optimum and its rounding on two rows."""
    objective = result.problem.goal
    found = [answer for each in result.solutions.values() for answer in (each.relaxed, each)]
    values = [rescored(result.problem, answer).value for answer in found if answer]

    def row(name: str, answer: Evaluation, iterations: str = "", time: str = "") -> list[str]:
        value = rescored(result.problem, answer).value
        gap = max(objective.excess(value, other) for other in values)
        return [
            name,
            objective.quantity.cell(value, units, 8)
            if value
            else summary.value_cell(answer, units),
            f"{gap:.1e}" if gap > text.ROUNDING else f"<{text.ROUNDING}",
            iterations,
            time,
            text.lengths_cell(answer.lengths),
        ]

    rows = []
    for name, each in result.solutions.items():
        rows.append(
            row(name, each.relaxed or each, str(each.iterations), text.elapsed(each.seconds))
        )
        if each.relaxed:
            rows.append(row("  rounded", each))
    return Table(["solver", objective.label, "diff.", "iter.", "time", "lengths"], rows)


def notes(result: Comparison) -> list[str]:
    """The voters' notes, and why each other solver has no say."""
    shared = dict.fromkeys(note for name in result.voters for note in result.solutions[name].notes)
    lines = [f"Note: {note}." for note in shared]
    lines += [f"{name} has no vote: {reason}." for name, reason in result.abstentions.items()]
    return lines + [f"{name} failed: {reason}." for name, reason in result.failures.items()]
