"""The rounds of a sender on a trace, one after another.

This is plain Python over numbers and arrays, so that Numba can compile it where that is installed.
"""

from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from harq_models.common import Floats, Ints, Record


def _record(names: str) -> Any:
    return np.dtype([(name, float) for name in names.split()])


#: An attempt's symbols, the length of the codeword that is then decoded, and its `Clocks`. `code`
#: is that codeword's row of the scores, and `scale` takes the receiver's sum to their axis.
ATTEMPT = _record("symbols codeword leaves decodes is_free sent code scale")
#: What one call hands on to the next. `now` is when the next round starts. An update that is being
#: sent again is `earlier` old by then, and the receiver may have it already. The first and latest
#: deliveries have their times, and the latest the age that it left.
STATE = _record("now earlier has_it first latest age")
#: The sums of one stretch of the trace: over the rounds, and then over the cycles of the age.
SUMS = _record(
    "rounds attempts failures may_wait airtime busy deliveries bits time area peaks over excursions"
)


#: An `Axis` has a cell for each of its intervals, and at least this many.
_LEAST_CELLS = 4096


class Axis(NamedTuple):
    """Rising points, with an index of even cells. Bisection alone would take most of a run."""

    points: Floats
    #: What takes a value to its cell, and for each cell the number of points before it.
    scale: float
    before: Ints

    @classmethod
    def of(cls, points: Floats) -> "Axis":
        cells = max(len(points) - 1, _LEAST_CELLS)
        scale = cells / points[-1]
        next_cells = (points * scale).astype(int).clip(0, cells) + 1
        return cls(points, scale, np.bincount(next_cells, minlength=cells + 2).cumsum())


class Link(NamedTuple):
    """The trace, and the receiver's code on it."""

    edges: Axis
    #: What a symbol is worth, integrated up to each edge, and the SNR that is reported.
    worth: Floats
    snr_db: Floats
    #: What the receiver has gathered, at each of the points at which a code is scored.
    axis: Axis
    #: A receiver that adds up SNRs finds each on the axis by its mean capacity among these.
    capacities: Axis
    adds_snr: bool
    decodes_alone: bool
    age_limit: float
    ack_loss: float = 0.0
    nack_error: float = 0.0


class Sender(NamedTuple):
    """A table of lengths, as the loop reads it."""

    #: The reported SNRs at which one row gives way to the next.
    boundaries: Floats
    #: Every row's attempts, one row after another, and where each row starts and the last ends.
    attempts: Any
    starts: Ints
    #: For each codeword: its score z, whose error rate is Q(z), along the link's `axis`.
    scores: Floats
    report_delay: float
    threshold: float
    can_fail: bool
    hears_failure: bool
    keeps_update: bool


class Log(NamedTuple):
    """What a call writes: `SUMS` by stretch, the rounds by row, and the cycles if there is room."""

    sums: Any
    rows: Floats
    #: For each cycle of the age: the time at which it ends, its peak, and the age at its start.
    cycles: Floats


def play(
    link: Link, sender: Sender, log: Log, states: Any, random: Any, rounds: int, until: float
) -> int:
    """Play so many rounds, or up to a time. Returns the number of cycles that were logged."""
    state = states[0]
    duration = link.edges.points[-1]
    logged = 0
    for _ in range(rounds):
        now, earlier = state["now"], state["earlier"]
        if now >= until:
            break
        place = _wrapped(now, duration)
        row = 0
        if len(sender.boundaries):
            report = link.snr_db[_find(_wrapped(now - sender.report_delay, duration), link.edges)]
            while row < len(sender.boundaries) and report >= sender.boundaries[row]:
                row += 1
        attempts = sender.attempts[sender.starts[row] : sender.starts[row + 1]]
        last = len(attempts) - 1

        # Attempts count from 0 here, and one past the last means none. The receiver has the update
        # at `decoded`, it counts as `delivered` by the failure rule, and the sender ends at `stop`.
        decoded = 0 if state["has_it"] else _first_decoded(link, sender, attempts, place, random)
        delivered = decoded if sender.can_fail else min(decoded, last)
        heard = _heard_as_ack(link, delivered, random)
        stop = min(heard, last)
        retries = heard > last and sender.hears_failure
        final = attempts[stop]
        lasts = final["is_free"] if retries else max(final["is_free"], sender.threshold - earlier)

        # A round counts towards the stretch of the trace in which it starts.
        sums = log.sums[min(int(place / duration * len(log.sums)), len(log.sums) - 1)]
        log.rows[row] += 1
        sums["rounds"] += 1
        sums["attempts"] += stop + 1
        sums["failures"] += decoded > stop
        sums["may_wait"] += not retries
        sums["airtime"] += final["sent"]
        sums["busy"] += lasts
        if delivered <= stop and not state["has_it"]:
            decodes = attempts[delivered]["decodes"]
            if state["first"]:
                peak = count_cycle(sums, state, now + decodes, link.age_limit)
                if logged < len(log.cycles):
                    log.cycles[logged] = now + decodes, peak, state["age"]
                    logged += 1
            else:
                state["first"] = now + decodes
            state["latest"], state["age"] = now + decodes, earlier + decodes

        is_kept = retries and sender.keeps_update
        state["now"] = now + lasts
        state["earlier"] = earlier + lasts if is_kept else 0.0
        state["has_it"] = is_kept and delivered <= stop
    return logged


def count_cycle(sums: Any, state: Any, time: float, limit: float) -> Any:
    """Add the cycle of the age from the latest delivery to one at this time. Returns its peak."""
    age, lasts = state["age"], time - state["latest"]
    peak = age + lasts
    sums["deliveries"] += 1
    sums["time"] += lasts
    sums["area"] += (age + peak) / 2 * lasts
    sums["peaks"] += peak
    if peak > limit:
        sums["over"] += peak - max(age, limit)
        sums["excursions"] += age <= limit
    return peak


def _first_decoded(link: Link, sender: Sender, attempts: Any, start: float, random: Any) -> int:
    """An update decodes once its score passes its luck, which is a standard normal number."""
    gathered = 0.0
    luck = random.standard_normal()
    for f in range(len(attempts)):
        attempt = attempts[f]
        end = start + attempt["leaves"]
        symbols = attempt["symbols"]
        received = _worth_by(link, end) - _worth_by(link, end - symbols)
        if link.adds_snr:
            received = _interpolated(received / symbols, link.capacities, link.axis.points)
        if link.decodes_alone and f:
            gathered = 0.0
            luck = random.standard_normal()
        gathered += received
        scores = sender.scores[int(attempt["code"])]
        if _interpolated(gathered * attempt["scale"], link.axis, scores) > luck:
            return f
    return len(attempts)


def _heard_as_ack(link: Link, delivered: int, random: Any) -> Any:
    """The attempt whose answer the sender takes for an ACK. One that is lost is sent again."""
    if link.nack_error:
        mistaken = random.geometric(link.nack_error) - 1
        if mistaken < delivered:
            return mistaken
    return delivered + random.geometric(1 - link.ack_loss) - 1 if link.ack_loss else delivered


def _worth_by(link: Link, time: float) -> Any:
    duration = link.edges.points[-1]
    place = _wrapped(time, duration)
    whole_passes = (time - place) / duration * link.worth[-1] if time != place else 0.0
    return whole_passes + _interpolated(place, link.edges, link.worth)


def _wrapped(time: float, duration: Any) -> Any:
    return time if 0 <= time < duration else max(time - np.floor(time / duration) * duration, 0.0)


def _interpolated(x: float, axis: Axis, ys: Floats) -> Any:
    xs = axis.points
    if not xs[0] < x < xs[-1]:
        return ys[0] if x <= xs[0] else ys[-1]
    i = _find(x, axis)
    return ys[i] + (ys[i + 1] - ys[i]) * (x - xs[i]) / (xs[i + 1] - xs[i])


def _find(x: float, axis: Axis) -> Any:
    """The interval that holds x, by bisection among those that meet its cell."""
    xs = axis.points
    # Compiled code does not check its indices, and rounding may have put x past the last point.
    cell = max(int(min(x, xs[-2]) * axis.scale), 0)
    if cell < len(xs) - 1 and xs[cell] <= x < xs[cell + 1]:
        return cell  # As in any long log whose rows are evenly spaced.
    low = max(axis.before[cell] - 1, 0)
    high = min(axis.before[cell + 1], len(xs) - 1)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if xs[middle] <= x else (low, middle)
    return low


@cache
def compiled() -> Any:
    """`play` as machine code, or None without Numba."""
    try:
        import numba
    except ImportError:
        return None
    # Nothing here allocates, and counting references to the arrays would take most of the time.
    options: Record = {"_nrt": False, "error_model": "numpy"}
    for part in (
        count_cycle,
        _first_decoded,
        _heard_as_ack,
        _worth_by,
        _wrapped,
        _interpolated,
        _find,
    ):
        numba.extending.register_jitable(forceinline=True, **options)(part)
    machine = numba.njit(play, **options)
    with suppress(RuntimeError):  # There is then no folder in which to keep it for the next run.
        machine.enable_caching()
    return machine
