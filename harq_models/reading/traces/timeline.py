"""From the times of a log's rows to the stretch of time that each row stands for."""

from typing import NamedTuple

import numpy as np

from harq_models.common import Floats, InputError, Ints, Units, floats
from harq_models.reading.context import Context
from harq_models.reading.table import Column, Columns

from .links import choose_among, has_labels

#: The SNR of a link that is dead.
DEAD_DB = -1000.0
#: A step is a gap if it is this many times as long as nine steps in ten. Random arrivals make none.
_GAP = 10
#: More rows than this out of place, for each step back in time, are another run.
_MOST_ASTRAY = 4


class Log(NamedTuple):
    """A link's rows, on their way to a trace."""

    #: The SNR in dB, or else the share received, so that more is always better.
    values: Floats
    is_snr: bool
    #: In symbol times, or None where the rows are evenly spaced.
    starts: Floats | None = None

    @property
    def dead(self) -> float:
        """The value with which nothing gets through."""
        return DEAD_DB if self.is_snr else 0.0


def time_order(starts: Floats, column: Column, spare: Columns, context: Context) -> Ints:
    """The rows from the oldest to the newest. Only a few may be out of place."""
    rows, steps = np.arange(len(starts)), np.diff(starts)
    if (steps < 0).sum() > max(1, _MOST_ASTRAY * (steps > 0).sum()):
        context.step("the last row first")
        rows = rows[::-1]
    times = starts[rows]
    if len(backward := np.flatnonzero(np.diff(times) < 0)):
        late = times < np.maximum.accumulate(times)
        early = times > np.minimum.accumulate(times[::-1])[::-1]
        before, row = rows[backward[0] :][:2]
        fault = f"{column.place(row)}: {column.text(row)} follows {column.text(before)}"
        if (astray := min(late.sum(), early.sum())) > min(
            _MOST_ASTRAY * len(backward), len(rows) / 3
        ):
            apart = [c for c in spare if has_labels(c) and c.text(before) != c.text(row)]
            way_out = (
                f"they may be of several channels, told apart by {choose_among(apart)}"
                if apart
                else "keep one run, or sort the rows"
            )
            raise InputError(f"{fault}, and too many rows are out of order to sort; {way_out}")
        context.step(f"{astray:,} rows out of order sorted")
        context.doubt(f"{fault}, so the rows were sorted by time")
    return rows[np.argsort(times, kind="stable")]


def edges_of(starts: Floats, column: Column, context: Context) -> Floats:
    """Rows with one time share the interval up to the next. The last lasts the median step."""
    times, first_rows = np.unique(starts, return_index=True)
    if len(times) < 2:
        raise InputError(
            f"has one time in {column.label}, and a trace needs two or more; if the rows are "
            f"evenly spaced, give --trace-interval with --trace-columns ignore={column.key}"
        )
    if repeats := len(starts) - len(times):
        context.step(f"{repeats:,} rows with a repeated time merged into its interval")
        context.doubt(
            f"{repeats:,} rows repeat a time in {column.label}, and were taken to be of one link "
            "and to share the interval up to the next time"
        )
    ends = np.append(times, times[-1] + np.median(np.diff(times))) - times[0]
    return floats(np.interp(np.arange(len(starts) + 1), np.append(first_rows, len(starts)), ends))


def check_gaps(
    starts: Floats, logged: Floats, column: Column, units: Units | None, context: Context
) -> None:
    """`logged` has the time of each row of the `column`, and `starts` any lost packets' too."""
    times = np.unique(starts)
    steps = np.diff(times)
    usual = float(np.quantile(steps, 0.9, method="lower"))
    if count := int((steps > _GAP * usual).sum()):
        row = int(np.abs(logged - times[steps.argmax() + 1]).argmin())
        among = f", the longest of {count:,}" if count > 1 else ""
        context.doubt(
            f"there is a gap of {shown(steps.max(), units)} before {column.place(row)}"
            f"{among}, where most steps are {shown(usual, units)} or less; one value holds all "
            "through it, so if the log was paused, keep one side of the gap"
        )


def shown(time: float, units: Units | None) -> str:
    return units.format(time) if units else f"{time:.6g} symbol times"
