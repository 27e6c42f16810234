"""The packets that a counter skips, which were lost."""

import re

import numpy as np

from harq_models.common import Floats, InputError, Ints, first
from harq_models.reading.context import Context
from harq_models.reading.table import Column, Table

#: A packet may come after this many later ones. A longer step back is a restart.
_LATEST = 32
#: A longer step forward is a restart too, unless the clock leaves time for so many packets.
_LONGEST_GAP = 16_384
_MOST_LOST = 3_000_000
#: A step is a wrap if it spans this share of the counter's range.
_WRAP = 15 / 16
#: Packets keep their usual pace to within this share.
_PACE_ERROR = 0.03


def with_lost_packets(
    starts: Floats, levels: Floats, counter: Column, dead: float, table: Table, context: Context
) -> tuple[Floats, Floats]:
    """The starts and the levels of rows in the order of time, as those of each packet sent.

    A packet has its best copy's level, or `dead` if it was lost.
    """
    if not (counter.varies and counter.is_whole):
        raise InputError(f"{counter.label} does not count in whole numbers; choose another counter")
    counter.require(np.isfinite(counter.values), "a packet's number")
    packets = _unwrapped(counter, np.diff(starts), context)
    heard, first_copies = np.unique(packets, return_index=True)
    count = _sent(heard[-1] + 1, counter, table)
    aside = f"if it does not count packets, give --trace-columns ignore={counter.key}"
    if (lost := count - len(heard)) > _MOST_LOST:
        raise InputError(
            f"{counter.label} skips {lost:,} packets, and the limit is {_MOST_LOST:,}; keep a "
            f"shorter stretch, or {aside}"
        )
    best = np.full(count, dead)
    np.maximum.at(best, packets, levels)
    copies = len(packets) - len(heard)
    context.step(f"{lost:,} skipped packets counted as lost, and {copies:,} copies merged")
    if lost and dead < 0:
        context.doubt(f"the {lost:,} packets that {counter.label} skips are a dead link; {aside}")
    if (best[packets] != levels).any():
        context.doubt(f"{counter.label} repeats, and each packet's best row was kept; {aside}")
    times = np.sort(starts[first_copies])
    # One more point carries the packets' pace on past the last that was heard.
    end = times[0] + np.ptp(times) * count / heard[-1]
    starts = np.interp(np.arange(count), np.append(heard, count), np.append(times, end))
    return starts, best


def _unwrapped(counter: Column, waits: Floats, context: Context) -> Ints:
    """Each row's packet, numbered from 0 straight through the wraps and restarts."""
    numbers, steps = counter.values, counter.steps
    # A counter has 8 bits or more, in whole hexadecimal digits.
    modulus = 16.0 ** max(2, len(f"{int(numbers.max()):x}"))
    steps -= np.sign(steps) * modulus * (np.abs(steps) > _WRAP * modulus)
    # It may also wrap within an outage, if the clock shows just as many packets as that takes.
    by_clock = waits / (np.median(waits) or np.inf)
    steps += modulus * ((steps < 0) & np.isclose(steps + modulus, by_clock, rtol=_PACE_ERROR))
    longest = np.maximum(2 * by_clock, _LONGEST_GAP)
    # A late packet's number is nearer to the one before it than to 0.
    is_restart = (steps > longest) | (-steps > numbers[1:].clip(0, _LATEST))
    if (row := first(is_restart)) is not None:
        context.doubt(
            f"{counter.place(row + 1)} goes from {counter.text(row)} to {counter.text(row + 1)}, "
            f"which was taken for a restart ({is_restart.sum():,} in all) that lost no packet"
        )
    packets = np.append(0, np.where(is_restart, 1, steps)).cumsum()
    return np.array(packets - packets.min(), dtype=int)


def _sent(numbered: int, counter: Column, table: Table) -> int:
    """No gap shows the losses before ping's first reply and after its last, but its remarks do.

    They all go at the end, which is the same to a trace, since it wraps around.
    """
    remarks = "\n".join(note.text for note in table.notes)
    if summaries := re.findall(r"(\d+) packets transmitted", remarks):
        return max(numbered, sum(map(int, summaries)))
    timeouts = set(map(int, re.findall(r"icmp_seq[= ](\d+)", remarks)))
    if "bytes of data" in remarks and (start := int(counter.values[0])) < _LATEST:
        timeouts.update(range(1, start))  # Under this banner, the count starts at 1.
    least, most = counter.distinct[[0, -1]]
    return numbered + sum(not least <= number <= most for number in timeouts)
