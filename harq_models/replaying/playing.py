"""A run of one sender on one trace, with the threshold that keeps its duty cycle there."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from harq_models.common import floats
from harq_models.model import Problem, Rounds
from harq_models.simulation.clocks import clocks_of, next_start

from . import loop
from .lengths import Rows, boundaries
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
_CHUNK = 1 << 17
#: Without Numba, the default run and those of a search have this share of their rounds.
_UNCOMPILED_SHARE = 0.05


def affordable(rounds: float) -> int:
    """So many rounds, or fewer where the loop is not compiled."""
    return int(rounds if loop.compiled() else _UNCOMPILED_SHARE * rounds)


@dataclass(frozen=True)
class Player:
    """A link on a trace. Every run that has one `seed` and `stream` meets the same luck."""

    problem: Problem
    trace: Trace
    receiver: Receiver
    ack_loss: float
    nack_error: float
    report_delay: float
    seed: int
    rounds: int
    #: Whether it plays on after those rounds to the end of the trace, so as to weigh it evenly.
    ends_its_pass: bool
    stream: int = 0
    #: The trace is played so much lower.
    weaker_db: float = 0
    #: The runs that may go into finding a threshold.
    tries: int = 12
    #: It is told of each number of rounds that has been played.
    on_rounds: Callable[[int], object] = lambda _: None
    #: By trace and `weaker_db`. A long trace's is slow to make, so the player's copies share them.
    links: dict[tuple[Trace, float], loop.Link] = field(default_factory=dict)

    def run(self, table: Rows) -> Run:
        """A run at the `threshold_for` the table."""
        threshold, run = self._fitted(table)
        return run or self.run_at(table, threshold)

    def brief(self) -> "Player":
        """For figures of less weight, and for the best so far after Ctrl-C."""
        return replace(self, rounds=min(self.rounds, _BRIEF_ROUNDS))

    def threshold_for(self, table: Rows) -> float:
        """The model's, moved as far as it takes to keep the duty cycle on this trace."""
        return self._fitted(table)[0]

    def _fitted(self, table: Rows) -> tuple[float, Run | None]:
        """The threshold, and the run at it if one was needed."""
        problem = self.problem
        least = 0.0
        lengths = floats(table[-1].lengths)
        if problem.wait:
            unlimited = replace(problem, max_duty_cycle=None)
            least = float(Rounds.unchecked(unlimited, lengths).wait_threshold)
        if problem.period or not problem.max_duty_cycle:
            return least, None
        # Newton's method from the model's threshold, within a bracket: on a trace the duty cycle
        # need not fall smoothly. `kept` is the latest run that keeps the limit.
        clocks = clocks_of(problem, lengths)
        too_low = 0.0
        kept = None
        model = float(Rounds.unchecked(problem, lengths).wait_threshold)
        most = _MOST_FAILURES * clocks.sent[-1] / problem.max_duty_cycle
        # A threshold under the shortest round has no effect.
        threshold = max(least, min(model, most))
        shortest = clocks.is_free[0]
        for done in range(self.tries):
            run = self.run_at(table, float(threshold))
            miss = run.figure("duty_cycle") / problem.max_duty_cycle - 1
            if miss < DUTY_TOLERANCE:
                kept = run
            else:
                too_low = threshold
            if abs(miss) < DUTY_TOLERANCE or (kept and threshold == least) or not run.delivers:
                break
            # Each round that may wait lasts longer by the change.
            step = miss * run.total("busy") / max(run.total("may_wait"), 1)
            if not kept:  # Late steps overshoot on purpose.
                step *= 2 ** max(done - 2, 0)
            threshold = max(threshold, shortest) + step
            if kept and too_low and not too_low < threshold < kept.threshold:
                threshold = (too_low + kept.threshold) / 2
            if not too_low and threshold <= max(least, shortest):
                threshold = least
        run = kept or run
        return run.threshold, run

    def run_at(self, table: Rows, threshold: float, keeps_record: bool = False) -> Run:
        """One unbroken run from the start of the trace. A record serves the result's details."""
        link = self._link
        sender = self._sender(table, threshold)
        turns = STRETCHES if keeps_record else 1
        run = Run(
            self.problem,
            self.trace.duration,
            threshold,
            np.zeros((turns, STRETCHES), loop.SUMS),
            np.zeros(len(table)),
            AgeRecord(sender.attempts[sender.starts[:-1]]) if keeps_record else None,
        )
        states = np.zeros(1, loop.STATE)
        random = np.random.default_rng([self.seed, self.stream])
        play = loop.compiled() or loop.play
        state = states[0]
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
            end = math.ceil(state["now"] / run.duration) * run.duration
            play_up_to(_MOST_OVERRUN * self.rounds, -1, end)
        if state["first"]:
            # The trace wraps around, so the time after the last delivery and before the first is
            # one more cycle.
            end = state["now"] + state["first"]
            peak = loop.count_cycle(run.sums[0, 0], state, end, link.age_limit)
            if run.record:
                run.record.add(floats([[end, peak, state["age"]]]))
        run.sums["bits"] = (self.problem.curve.k or 0) * run.sums["deliveries"]
        return run

    def _sender(self, table: Rows, threshold: float) -> loop.Sender:
        problem = self.problem
        starts = np.cumsum([0, *(len(row.lengths) for row in table)])
        attempts = np.zeros(starts[-1], loop.ATTEMPT)
        for i, row in enumerate(table):
            own = attempts[starts[i] : starts[i + 1]]
            lengths = floats(row.lengths)
            clocks = clocks_of(problem, lengths)
            own["symbols"] = np.diff(lengths, prepend=0)
            own["codeword"] = own["symbols"] if problem.repeats else lengths
            own["leaves"] = clocks.leaves
            own["decodes"] = clocks.decodes
            own["sent"] = clocks.sent
            own["is_free"] = next_start(problem, clocks.is_free, retries=True, due=0)
        distinct, codes = np.unique(attempts["codeword"], return_inverse=True)
        scores, scales = self.receiver.scores(distinct)
        attempts["code"] = codes % len(scores)
        attempts["scale"] = scales[codes]
        return loop.Sender(
            floats(boundaries(table)),
            attempts,
            starts,
            scores,
            self.report_delay,
            threshold,
            problem.rule.can_fail,
            clocks.knows_result,
            problem.rule.keeps_update,
        )

    @cached_property
    def _link(self) -> loop.Link:
        key = self.trace, self.weaker_db
        if key not in self.links:
            self.links[key] = self._new_link()
        return self.links[key]._replace(ack_loss=self.ack_loss, nack_error=self.nack_error)

    def _new_link(self) -> loop.Link:
        problem = self.problem
        receiver = self.receiver
        edges = self.trace.edges
        values = values_of(self.trace) - self.weaker_db
        return loop.Link(
            loop.Axis.of(edges),
            np.append(0, np.cumsum(receiver.worth(values) * np.diff(edges))),
            values,
            loop.Axis.of(receiver.axis),
            loop.Axis.of(receiver.capacities),
            problem.combiner.adds_snr,
            problem.combiner.decodes_alone,
            problem.age_limit or math.inf,
        )
