"""A run of one sender on one trace, with the threshold that keeps its duty cycle there."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from harq_models.common import Floats, floats
from harq_models.model import Problem, Rounds
from harq_models.simulation.clocks import clocks_of, next_start

from . import loop
from .lengths import Rows
from .measuring import STRETCHES, AgeRecord, Run
from .receivers import Receiver
from .trace import Trace, values_of

#: The threshold brings the duty cycle to within this of its limit, relatively.
DUTY_TOLERANCE = 2e-3
#: The model may expect nearly every round to fail. Its threshold is cut to suit at most this many.
_MOST_FAILURES = 10
#: To finish its last pass, a run may play this many times the rounds that were asked for.
_MOST_OVERRUN = 10
_BRIEF_ROUNDS = 250_000
#: One call of the loop plays at most so many rounds, to bound the memory and the wait on Ctrl-C.
_CHUNK = 1 << 19


@dataclass(frozen=True)
class Player:
    """A link on a trace. Every run that has one `seed` meets the same luck."""

    problem: Problem
    trace: Trace
    receiver: Receiver
    ack_loss: float
    nack_error: float
    report_delay: float
    seed: tuple[int, int]
    rounds: int
    #: Whether it plays on after those rounds to the end of the trace, so as to weigh it evenly.
    ends_its_pass: bool = True
    weaker_db: float = 0
    #: The runs that may go into finding a threshold.
    tries: int = 12
    #: It is told of each number of rounds that has been played.
    on_rounds: Callable[[int], object] = lambda _: None

    def run(self, table: Rows, threshold: float | None = None, keeps_record: bool = False) -> Run:
        """A run at this threshold, or else at the model's, moved to keep the duty cycle here."""
        if threshold is None:
            threshold, run = self._fitted(table)
            if run and not keeps_record:
                return run
        return self._run_at(table, threshold, keeps_record)

    def brief(self) -> "Player":
        """For figures of less weight, and for the best so far after Ctrl-C."""
        return dataclasses.replace(self, rounds=min(self.rounds, _BRIEF_ROUNDS))

    def threshold_for(self, table: Rows) -> float:
        return self._fitted(table)[0]

    def _fitted(self, table: Rows) -> tuple[float, Run | None]:
        """The threshold, and the run at it if one was needed."""
        problem, least, lengths = self.problem, 0.0, floats(table[-1].lengths)
        if problem.wait:
            unlimited = dataclasses.replace(problem, max_duty_cycle=None)
            least = float(Rounds.unchecked(unlimited, lengths).wait_threshold)
        if problem.period or not problem.max_duty_cycle:
            return least, None
        # Newton's method from the model's threshold, within a bracket: on a trace the duty cycle
        # need not fall smoothly.
        clocks, too_low, kept = clocks_of(problem, lengths), 0.0, None
        model = float(Rounds.unchecked(problem, lengths).wait_threshold)
        threshold = max(
            least, min(model, _MOST_FAILURES * clocks.sent[-1] / problem.max_duty_cycle)
        )
        for done in range(self.tries):
            run = self._run_at(table, threshold, False)
            miss = run.figure("duty_cycle") / problem.max_duty_cycle - 1
            if miss < DUTY_TOLERANCE:
                kept = run
            else:
                too_low = threshold
            if abs(miss) < DUTY_TOLERANCE or (kept and threshold == least) or not run.delivers:
                break
            # Each round that may wait lasts longer by the change. Late steps overshoot on purpose.
            step = miss * run.total("busy") / max(run.total("may_wait"), 1)
            threshold = max(threshold, clocks.is_free[0]) + step * (
                1 if kept else 2 ** max(done - 2, 0)
            )
            if kept and too_low and not too_low < threshold < kept.threshold:
                threshold = (too_low + kept.threshold) / 2
            threshold = threshold if threshold > max(least, clocks.is_free[0]) or too_low else least
        return (kept or run).threshold, kept or run

    def _run_at(self, table: Rows, threshold: float, keeps_record: bool) -> Run:
        link, sender = self._set_up(table, float(threshold))
        turns = STRETCHES if keeps_record else 1
        run = Run(self.problem, self.trace.duration, threshold, turns, len(table))
        if keeps_record:
            run.record = AgeRecord(sender.attempts[:, 0])
        states, random = np.zeros(1, loop.STATE), np.random.default_rng(self.seed)
        play, state = loop.compiled() or loop.play, states[0]
        cycles = np.empty((_CHUNK if keeps_record else 0, 3))

        def play_up_to(rounds: int, turn: int, until: float = math.inf) -> None:
            log = loop.Log(run.sums[turn], run.rows, cycles)
            while (left := rounds - run.rounds) > 0 and state["now"] < until:
                before = run.rounds
                logged = play(link, sender, log, states, random, min(left, _CHUNK), until)
                self.on_rounds(run.rounds - before)
                if run.record and logged:
                    run.record.add(cycles[:logged])

        for turn in range(turns):
            play_up_to(self.rounds * (turn + 1) // turns, turn)
        if self.ends_its_pass:
            end = math.ceil(state["now"] / self.trace.duration) * self.trace.duration
            play_up_to(_MOST_OVERRUN * self.rounds, -1, end)
        if state["first"]:
            # The trace wraps around, so the time after the last delivery and before the first is
            # one more cycle.
            end = state["now"] + state["first"]
            peak = loop.count_cycle(run.sums[0, 0], state, end, link.age_limit)
            if run.record:
                run.record.add(floats([[end, peak, state["age"]]]))
        return run

    def _set_up(self, table: Rows, threshold: float) -> tuple[loop.Link, loop.Sender]:
        problem, receiver = self.problem, self.receiver
        counts = np.array([len(row.lengths) for row in table])
        attempts, codewords = np.zeros((len(table), counts.max()), loop.ATTEMPT), []
        for row, lengths in zip(attempts, (floats(each.lengths) for each in table), strict=True):
            clocks, own = clocks_of(problem, lengths), row[: len(lengths)]
            own["symbols"], own["is_free"] = (
                np.diff(lengths, prepend=0),
                next_start(problem, clocks.is_free, True, 0),
            )
            own["leaves"], own["decodes"], own["sent"] = clocks.leaves, clocks.decodes, clocks.sent
            codewords.append(own["symbols"] if problem.repeats else lengths)
        distinct, codes = np.unique(np.concatenate(codewords), return_inverse=True)
        scores, scales = receiver.scores(distinct)
        is_used = np.arange(counts.max()) < counts[:, None]
        attempts["code"][is_used], attempts["scale"][is_used] = codes % len(scores), scales[codes]
        link = loop.Link(
            self.trace.edges,
            self._worth,
            self._values,
            receiver.axis,
            scores,
            receiver.capacities,
            problem.combiner.adds_snr,
            problem.combiner.decodes_alone,
            self.ack_loss,
            self.nack_error,
            problem.age_limit or math.inf,
        )
        return link, loop.Sender(
            floats([row.from_snr_db or 0 for row in table]),
            attempts,
            counts - 1,
            self.report_delay,
            threshold,
            problem.rule.can_fail,
            clocks.knows_result,
            problem.rule.keeps_update,
        )

    @cached_property
    def _values(self) -> Floats:
        return floats(values_of(self.trace) - self.weaker_db)

    @cached_property
    def _worth(self) -> Floats:
        return np.append(
            0, np.cumsum(self.receiver.worth(self._values) * np.diff(self.trace.edges))
        )
