"""The packets that a counter skips, which were lost."""

import re

import numpy as np

from harq_models.common import Floats, InputError, Ints, first
from harq_models.reading.context import Context
from harq_models.reading.table import Column, Table

from .timeline import Log

#: A packet may come after this many later ones. A longer step back is a restart.
_LATEST = 32
#: A gap is believed if it is this short, or if the clock allows for half of it. With no clock, it
#: is believed up to the second length.
_SHORT_GAP, _LONGEST_GAP = 100, 100_000
_MOST_LOST = 3_000_000
#: A step is a wrap if it spans this share of the counter's range.
_WRAP = 15 / 16


def with_lost_packets(log: Log, counter: Column, table: Table, context: Context) -> Log:
    """One row for each packet that was sent. Of a packet's copies, the best counts."""
    packets = _unwrapped(counter, log.starts, context)
    packets += _lost_at_start(counter, table) - packets.min()
    count = _sent(int(packets.max()) + 1, counter, table)
    heard, first_copies = np.unique(packets, return_index=True)
    aside = f"if it does not count packets, give --trace-columns ignore={counter.key}"
    if (lost := count - len(heard)) > _MOST_LOST:
        raise InputError(
            f"{counter.label} skips {lost:,} packets, and the limit is {_MOST_LOST:,}; keep a "
            f"shorter stretch, or {aside}"
        )
    values = np.full(count, log.dead)
    np.maximum.at(values, packets, log.values)
    context.step(f"{lost:,} packets that the counter skips counted as lost")
    if lost and log.is_snr:
        context.doubt(f"the {lost:,} packets that {counter.label} skips are a dead link; {aside}")
    if copies := len(packets) - len(heard):
        context.step(f"{copies:,} copies of packets merged")
    if (values[packets] != log.values).any():
        context.doubt(f"{counter.label} repeats, and each packet's best row was kept; {aside}")
    if log.starts is None:
        return log._replace(values=values)
    times, every = np.sort(log.starts[first_copies]), np.arange(count)
    beyond_ends = every - every.clip(heard[0], heard[-1])
    period = np.ptp(times) / max(np.ptp(heard), 1)
    return log._replace(values=values, starts=np.interp(every, heard, times) + period * beyond_ends)


def _unwrapped(counter: Column, starts: Floats | None, context: Context) -> Ints:
    """Each row's packet, numbered straight through the wraps and restarts."""
    numbers, steps = counter.values, counter.steps
    is_count = (numbers >= 0) & (numbers < 2**53) & (numbers == numbers.round())
    counter.require(is_count, "a packet's number")
    # Counters have 8, 12, 16 or more bits, in fours.
    modulus = 16 ** max(2, len(f"{int(numbers.max()):x}"))
    steps -= np.sign(steps) * modulus * (np.abs(steps) > _WRAP * modulus)
    believed: Floats | float = _LONGEST_GAP
    if starts is not None:
        waits, is_usual = np.diff(starts), np.abs(steps) <= _SHORT_GAP
        rate = steps[is_usual].clip(0).sum() / (waits[is_usual].sum() or np.inf)
        believed = np.maximum(2 * rate * waits, _SHORT_GAP)
    # A late packet's number is nearer to the one before it than to 0.
    is_restart = (steps > believed) | (-steps > np.minimum(numbers[1:], _LATEST))
    if (row := first(is_restart)) is not None:
        context.step(f"{is_restart.sum():,} restarts of the counter")
        context.doubt(
            f"{counter.place(row + 1)} goes from {counter.text(row)} to {counter.text(row + 1)}, "
            "which was taken for a restart, with no packet lost in it"
        )
    return np.cumsum(np.append(0, np.where(is_restart, 1, steps)), dtype=np.int64)


def _lost_at_start(counter: Column, table: Table) -> int:
    """Under ping's banner the count starts at 1, or on BSD and BusyBox at 0."""
    for _, note in table.notes[:2]:
        if note.startswith("PING") and (number := int(counter.values[0])) <= _SHORT_GAP:
            return max(number - (not re.search(r"^PING6|: \d+ data", note)), 0)
    return 0


def _sent(heard_to: int, counter: Column, table: Table) -> int:
    """No gap shows the losses after the last reply, but ping's summary and its timeouts do."""
    notes = "\n".join(note.text for note in table.notes)
    ending = "\n".join(text for line, text in table.notes if line > counter.lines[-1])
    summed = sum(map(int, re.findall(r"(\d+) packets transmitted", notes)))
    timeouts = {int(number) for number in re.findall(r"icmp_seq[= ](\d+)", ending)}
    return max(summed, heard_to + sum(number > int(counter.values[-1]) for number in timeouts))
