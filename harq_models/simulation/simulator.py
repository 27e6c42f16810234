"""Averages over a simulated sawtooth, with their standard errors."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from math import isnan, nan

import numpy as np
from numpy.typing import ArrayLike

from harq_models.common import Floats, InputError, Record, Units, checks, floats, warn
from harq_models.model import Objective, Problem
from harq_models.reports.tables import Table
from harq_models.reports.text import NONE_SEEN

from .sawtooth import AgeCycles, cycles

_BATCHES = 4096  # enough to know the standard error to about 2%
_FEWEST_UPDATES = 100  # with fewer, the standard error is itself mostly noise
#: Under memory a batch lasts this many coherence times, as long as that leaves so many batches.
_COHERENCES, _FEWEST_BATCHES = 20, 16
#: A run is trusted with this many changes of state, and this many into a state that fails.
_FEWEST_CHANGES, _FEWEST_FAILING = 300, 30
#: Failures that hold the link up for less than this share of a cycle hardly change the age.
_NEGLIGIBLE = 1e-3


@dataclass(frozen=True, repr=False)
class Simulation:
    """Simulated figures, each with its standard error."""

    #: The average age, and its standard error.
    age: float
    stderr: float
    _: KW_ONLY
    #: The problem's objective, or None if that is a function of the user's own.
    value: float | None = nan
    value_stderr: float | None = nan
    #: The share of time spent sending.
    duty_cycle: float = nan
    duty_cycle_stderr: float = nan
    #: The share of time for which the age is over the problem's `age_limit`, if it has one.
    violation: float | None = None
    violation_stderr: float | None = None

    def __repr__(self) -> str:
        return f"Simulation({', '.join(f'{name}={each}' for name, each in self._figures())})"

    def _repr_html_(self) -> str:
        return Table(None, self._figures(), "Simulation, with standard errors").html()

    def _figures(self) -> list[tuple[str, str]]:
        found = {"age": self.stderr, "duty_cycle": self.duty_cycle_stderr}
        if self.value not in (self.age, self.violation, None):
            found["value"] = self.value_stderr or 0
        if self.violation is not None:
            found["violation"] = self.violation_stderr or 0
        # An event that never occurred may only be too rare for the run.
        return [
            (name, f"{mean:.6g} +- {error:.2g}" if mean else NONE_SEEN)
            for name, error in found.items()
            if not isnan(mean := getattr(self, name))
        ]


def facts(run: Simulation, objective: Objective, units: Units | None) -> Iterator[tuple[str, str]]:
    """Each figure's label and value, for the command."""
    if run.value not in (run.age, run.violation, None):
        yield f"simulated {objective.label}", f"{run.value:.6f} +- {run.value_stderr:.2g}"
    age = f"{run.age:.6f} +- {run.stderr:.2g}"
    if units:
        age = f"{units.format(run.age)} +- {units.format(run.stderr, 2)}"
    yield "simulated age", age
    yield "simulated duty cycle", f"{run.duty_cycle:.6f} +- {run.duty_cycle_stderr:.2g}"
    if run.violation is not None:
        violation = f"{run.violation:.3g} +- {run.violation_stderr:.2g}"
        yield "simulated violation", violation if run.violation else NONE_SEEN


def simulate(
    problem: Problem,
    lengths: ArrayLike,
    updates: int = 100_000,
    *,
    wait_threshold: float | None = None,
    seed: int = 0,
) -> Simulation:
    """Deliver `updates` updates, and average the receiver's age over that time.

    The simulator optimises nothing, so a problem that waits, or has a duty cycle to keep, needs a
    `wait_threshold`, such as an evaluation's. A standard error cannot reflect outcomes too rare to
    occur in the run.
    """
    idles = (problem.max_duty_cycle or 1) < 1 and not problem.period
    if wait_threshold is None and (
        problem.chooses_threshold or problem.searches_threshold or idles
    ):
        raise InputError("the problem waits, so give the wait_threshold that evaluate reports")
    updates = checks.whole("updates", updates, least=_FEWEST_UPDATES)
    batches = min(updates, _BATCHES)
    done = 0
    sums: dict[str, Floats] = {}
    for stretch in cycles(problem, lengths, updates, wait_threshold or 0, seed):
        batch = (done + np.arange(len(stretch.age))) * batches // updates
        for name, parts in _tallies(stretch, problem).items():
            added = np.array([np.bincount(batch, part, batches) for part in parts])
            sums[name] = sums.get(name, 0) + added
        done += len(stretch.age)
    if problem.coherence_time:
        time = float(sums["age"][1].sum())
        _warn_of_few_changes(problem, lengths, updates, time)
        longer = np.clip(time / (_COHERENCES * problem.coherence_time), _FEWEST_BATCHES, batches)
        starts = np.arange(int(longer)) * batches // int(longer)
        sums = {name: np.add.reduceat(parts, starts, axis=1) for name, parts in sums.items()}
    age, stderr = ratio_of(*sums.pop("age"))
    others: Record = {"value": None, "value_stderr": None}
    for name, parts_summed in sums.items():
        others[name], others[f"{name}_stderr"] = ratio_of(*parts_summed)
    return Simulation(age, stderr, **others)


def _warn_of_few_changes(problem: Problem, lengths: ArrayLike, updates: int, time: float) -> None:
    """Each state must be met often, and so must those in which rounds fail, if they matter."""
    assert problem.coherence_time
    changes = time / problem.coherence_time
    failure = float(problem.channel.nack(floats(lengths))[-1])
    holds_up = failure * problem.coherence_time > _NEGLIGIBLE * time / updates
    needed = max(_FEWEST_CHANGES, _FEWEST_FAILING / failure if holds_up else 0)
    if changes < needed:
        warn(
            f"the run saw about {changes:,.0f} changes of state, and {changes * failure:,.0f} into "
            "one that fails: too few to trust its figures or their standard errors; "
            f"simulate about {float(f'{1.5 * updates * needed / changes:.1g}'):,.0f} updates"
        )


def _tallies(stretch: AgeCycles, problem: Problem) -> dict[str, tuple[Floats, Floats]]:
    """For each figure, what each cycle adds to its numerator and to its denominator."""
    tallies = {
        "age": (stretch.area(), stretch.duration),
        "duty_cycle": (stretch.sent, stretch.sender_time),
    }
    if problem.age_limit is not None:
        tallies["violation"] = stretch.time_above(problem.age_limit), stretch.duration
    deliveries = np.ones_like(stretch.age)
    objectives = tallies | {
        "peak_age": (stretch.age + stretch.duration, deliveries),
        "throughput": (deliveries * (problem.curve.k or 0), stretch.duration),
    }
    if problem.goal.field in objectives:
        tallies["value"] = objectives[problem.goal.field]
    return tallies


def ratio_of(numerator: Floats, denominator: Floats) -> tuple[float, float]:
    """The ratio of the batches' sums, and its standard error by the delta method."""
    ratio = numerator.sum() / denominator.sum()
    error = numerator - ratio * denominator
    # Neighbouring cycles share one update, so they are correlated.
    variance = error @ error + max(2 * error[1:] @ error[:-1], 0)
    return float(ratio), float(np.sqrt(variance) / denominator.sum())
