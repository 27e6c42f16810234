"""One schedule on one trace."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from harq_models.common import Floats, InputError
from harq_models.model import Evaluation, score
from harq_models.simulation.clocks import clocks_of

from .lanes import Feedback, Player
from .measuring import AgeRecord, Totals
from .receivers import Receiver
from .result import DUTY_TOLERANCE, Replay

#: A run has this many rounds by default, or up to the second if the trace needs them.
_USUAL_ROUNDS, _MOST_USUAL_ROUNDS = 1_000_000, 10_000_000
#: The runs that may go into finding a threshold, once one has kept the duty cycle and before that.
_USUAL_RUNS, _MOST_RUNS = 5, 9
_SCALE_WITH_THRESHOLD = {"age", "peak_age", "throughput", "value"}


class Run(NamedTuple):
    totals: Totals
    record: AgeRecord | None
    threshold: float
    #: Whether the threshold was fitted to the trace.
    was_moved: bool = False


@dataclass(frozen=True)
class Bench:
    """A link on a trace. Every run that has one `seed` meets the same luck."""

    receiver: Receiver
    feedback: Feedback
    rounds: int | None
    seed: tuple[int, int]
    #: It is told of each number of rounds that has been played.
    on_rounds: Callable[[int], object] = lambda _: None

    def replay(self, schedule: Floats, threshold: float | None = None) -> Replay:
        problem = self.receiver.problem
        totals, record, threshold, was_moved = self.run(schedule, threshold, keeps_record=True)
        if not totals.delivered:
            raise InputError(
                f"no update is delivered on this trace by length {schedule[-1]:g}, so the age is "
                "infinite; make the last length longer, or check how the trace was read"
            )
        assert record is not None
        assert record.worst is not None
        found = totals.figures()
        rate, rate_error = found.pop("deliveries")
        if k := problem.curve.k:
            found["throughput"] = k * rate, k * rate_error
        if problem.age_limit is not None and not found["violation"][0]:
            del found["violation"]
            if problem.goal.uses_tail:
                del found["value"]
        values = dict.fromkeys(["throughput", "violation", "value"])
        values |= {name: value for name, (value, _) in found.items()}
        stderrs = {name: error for name, (_, error) in found.items()}
        # A fitted threshold is as unsure as the duty cycle, and the times scale with it at most.
        for name in stderrs.keys() & _SCALE_WITH_THRESHOLD if was_moved else ():
            share = stderrs["duty_cycle"] / found["duty_cycle"][0]
            stderrs[name] = math.hypot(stderrs[name], share * found[name][0])
        return Replay(
            **vars(self.feedback),
            problem=problem,
            trace=self.receiver.trace,
            lengths=tuple(int(n) if n.is_integer() else n for n in schedule.tolist()),
            stderr=stderrs["age"],
            violation_stderr=stderrs.get("violation"),
            stderrs=stderrs,
            wait_threshold=threshold,
            excursions=None if problem.age_limit is None else record.excursions(totals.passes),
            rounds=totals.rounds,
            passes=totals.passes,
            predicted=self._predicted(schedule),
            _tail=record.tail(),
            _worst=record.worst,
            **values,  # type: ignore[arg-type]
        )

    def run(
        self, schedule: Floats, threshold: float | None = None, keeps_record: bool = False
    ) -> Run:
        """A run at this threshold, or else at the model's, moved to keep the duty cycle here."""
        problem = self.receiver.problem
        duty = problem.max_duty_cycle if threshold is None and not problem.period else None
        if threshold is None:
            model = self._predicted(schedule) if duty or problem.chooses_threshold else None
            threshold = model.wait_threshold if model else 0.0
        run = self._run_at(schedule, threshold, keeps_record)
        return self._keeping(duty, run, schedule) if duty and run.totals.delivered else run

    def _keeping(self, duty: float, run: Run, schedule: Floats) -> Run:
        """Of the runs that Newton's method tries, the one of least threshold that keeps to it.

        On a trace the duty cycle need not fall smoothly as the threshold rises.
        """
        least, kept = self._least_threshold(schedule), []
        soonest = float(clocks_of(self.receiver.problem, schedule).is_free[0])
        for done in range(_MOST_RUNS):
            sent, time = run.totals.total("duty_cycle")
            excess = sent / duty / time - 1
            if excess < DUTY_TOLERANCE:
                kept.append(run)
            is_settled = abs(excess) < DUTY_TOLERANCE or (excess < 0 and run.threshold <= least)
            if is_settled or done + 1 >= (_USUAL_RUNS if kept else _MOST_RUNS):
                break
            # Each round that may wait lasts longer by the change. Late steps overshoot on purpose.
            step = excess * time / max(run.totals.waiting_rounds, 1)
            step *= 1 if kept else 2 ** max(done - 2, 0)
            threshold = max(run.threshold, soonest) + step
            threshold = threshold if threshold > max(least, soonest) else least
            run = self._run_at(schedule, threshold, run.record is not None)._replace(was_moved=True)
            if not run.totals.delivered:
                break
        return min(kept, key=lambda each: each.threshold, default=run)

    def _run_at(self, schedule: Floats, threshold: float, keeps_record: bool) -> Run:
        problem, duration = self.receiver.problem, self.receiver.trace.duration
        player = Player(self.receiver, self.feedback, schedule, threshold)
        passes = player.passes_for(self.rounds or _USUAL_ROUNDS)
        if not self.rounds and passes < 1:
            passes = min(passes * _MOST_USUAL_ROUNDS / _USUAL_ROUNDS, 1)
        totals, record, told = Totals(problem, duration, passes), None, 0
        if keeps_record:
            freshest = float(clocks_of(problem, schedule).decodes[0])
            record = AgeRecord(problem, duration, freshest, player.quickest)
        for sample in totals.samples(player.play(passes, np.random.default_rng(self.seed))):
            if record:
                record.add(sample)
            self.on_rounds(totals.rounds - told)
            told = totals.rounds
        self.on_rounds(totals.rounds - told)
        return Run(totals, record, threshold)

    def _least_threshold(self, schedule: Floats) -> float:
        """The one that `wait` calls for on its own."""
        problem = self.receiver.problem
        if not problem.chooses_threshold:
            return 0.0
        return score(dataclasses.replace(problem, max_duty_cycle=None), schedule).wait_threshold

    def _predicted(self, schedule: Floats) -> Evaluation | None:
        try:
            return score(self.receiver.problem, schedule)
        except InputError:
            return None
