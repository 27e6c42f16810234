"""The one evaluator, which scores every schedule."""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from harq_models.common import Floats, InputError, Record, checks, floats, warn

from . import slow_fades, summary, uncertainty
from .caveats import broken_limits, broken_requirements, caveats
from .problem import Problem
from .quantities import FIGURES
from .rounds import Rounds
from .schedules import checked_lengths, checked_threshold

#: Each pass of the search for a quantile cuts its bracket into this many parts.
_PARTS = 32
_QUANTILE_PRECISION = 1e-13  # relative
#: The tail is computed for this many pairs of an age and an attempt at a time.
_TAIL_CHUNK = 1 << 18


@dataclass(frozen=True, repr=False)
class Evaluation:
    """How a schedule performs. Times are counted in sent symbols."""

    problem: Problem
    #: The cumulative lengths N_1, ..., N_m.
    lengths: tuple[float, ...]
    #: The long-term average age at the receiver.
    age: float
    #: The mean age just before a delivery.
    peak_age: float
    #: Delivered bits a symbol time, or None if the curve has no k.
    throughput: float | None
    #: The mean number of attempts in a round.
    mean_attempts: float
    #: The share of rounds that end undecoded. With no memory and no repeats it is S(N_m).
    failure_probability: float
    #: The sender idles until the update that it last sent is this old.
    wait_threshold: float
    _: KW_ONLY
    #: The share of time spent sending.
    duty_cycle: float = math.nan
    #: The share of time for which the age is over the problem's `age_limit`, if it has one.
    violation: float | None = None

    def __repr__(self) -> str:
        return f"Evaluation({summary.line(self)})"

    def _repr_html_(self) -> str:
        return summary.card(self, "Evaluation", [("note", each) for each in self.notes]).html()

    @property
    def value(self) -> float:
        """The problem's objective."""
        objective = self.problem.goal
        if objective.field:
            return float(getattr(self, objective.field))
        return float(objective.value(self._rounds()))

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of the result should know."""
        return slow_fades.notes(self.problem, self.lengths)

    def age_tail(self, x: ArrayLike) -> Floats:
        """The share of time for which the age is over x, for a number or an array.

        >>> from harq_models import case_study, evaluate
        >>> result = evaluate(case_study(on_failure="replace"), [119, 133, 151])
        >>> print(f"{result.age_tail(350):.3e}")
        5.276e-03
        """
        ages = checks.array("x", x, -math.inf, math.inf)
        rounds = self._rounds()
        flat = ages.ravel()
        count = 1 + flat.size * len(self.lengths) * rounds.table.states // _TAIL_CHUNK
        parts = np.array_split(flat, count)
        return floats(np.concatenate([rounds.age_tail(part) for part in parts]).reshape(ages.shape))

    def age_quantile(self, p: ArrayLike) -> Floats:
        """The age that is kept for a share p of the time, for a number or an array.

        >>> from harq_models import case_study, evaluate
        >>> result = evaluate(case_study(on_failure="replace"), [119, 133, 151])
        >>> print(result.age_quantile([0.5, 0.99]).round(2))
        [207.61 321.63]
        """
        shares = checks.array("p", p, 0, 1)
        if not ((shares > 0) & (shares < 1)).all():
            raise InputError(f"p is a share of time, so it must be above 0 and below 1, got {p!r}")
        beyond = 1 - shares[..., None]
        low, high = 0 * beyond, self.peak_age + 0 * beyond
        while (is_short := self.age_tail(high) > beyond).any():
            low, high = np.where(is_short, high, low), np.where(is_short, 4 * high, high)
        while (high - low > _QUANTILE_PRECISION * high).any():
            width = (high - low) / _PARTS
            is_short = self.age_tail(low + width * np.arange(1, _PARTS)) > beyond
            low = low + width * is_short.sum(axis=-1, keepdims=True)
            high = low + width
        return floats(high[..., 0])

    def intervals(self, seed: int = 0) -> dict[str, tuple[float, float]]:
        """95% intervals, as (low, high), from the sampling noise in a curve with frame counts.

        They cover `age`, `failure_probability` and, with an `age_limit`, `violation`. For any other
        curve the result is empty.
        """
        lengths = floats(self.lengths)
        seed = checks.seed(seed)
        return uncertainty.intervals(self.problem, lengths, self.wait_threshold, seed)

    def under(self, problem: Problem) -> "Evaluation":
        """The same schedule and threshold, scored for another problem."""
        return score(problem, floats(self.lengths), self.wait_threshold)

    def to_dict(self) -> Record:
        """The figures by name, as plain values."""
        figures = {name: getattr(self, name) for name in (*FIGURES, "value")}
        values: Record = {"lengths": list(self.lengths), **figures}
        if intervals := self.intervals():
            values["intervals"] = {name: list(ends) for name, ends in intervals.items()}
        return values

    def _rounds(self) -> Rounds:
        lengths = floats(self.lengths)
        return Rounds.unchecked(self.problem, lengths, threshold=self.wait_threshold)


def evaluate(
    problem: Problem, lengths: ArrayLike, wait_threshold: float | None = None
) -> Evaluation:
    """Score cumulative `lengths`, with a warning for each of the problem's limits they break.

    The threshold is the one given. Otherwise it is the best one if the problem waits, or else 0,
    and is raised as far as `max_duty_cycle` needs. `Rounds` scores many schedules at once.

    >>> from harq_models import case_study
    >>> round(evaluate(case_study(), [118, 130, 141, 152, 165, 192]).age, 6)
    208.174523
    """
    schedule = checked_lengths(problem, lengths)
    if wait_threshold is not None:
        wait_threshold = checked_threshold(problem, wait_threshold)
    result = score(problem, schedule, wait_threshold)
    # Real lengths belong to the relaxed problem, where the grid of whole numbers is no limit.
    on_grid = problem.step > 1 or bool((schedule % 1 == 0).all())
    broken = broken_limits(problem, schedule, on_grid) + broken_requirements(result)
    _ = result.value  # A fault in a user's objective shows now, and not when it is first printed.
    for message in broken + caveats(result):
        warn(message)
    return result


def score(problem: Problem, lengths: Floats, threshold: float | None = None) -> Evaluation:
    """The figures of a schedule, with none of the checks and warnings of `evaluate`."""
    rounds = Rounds.unchecked(problem, lengths, threshold=threshold)
    if rounds.moments.success <= checks.LEAST_DELIVERY:
        raise InputError(
            f"no update is ever delivered by length {lengths[-1]:g}, so the age is infinite; "
            "make the last length longer"
        )
    figures = {name: getattr(rounds, name) for name in FIGURES}
    plain: Record = {
        name: None if figure is None else float(figure) for name, figure in figures.items()
    }
    return Evaluation(
        problem,
        tuple(int(n) if n.is_integer() else n for n in lengths.tolist()),
        **plain,
    )
