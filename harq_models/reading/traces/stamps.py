"""Timestamps, however their dates are written."""

import re
from datetime import datetime, timezone

import numpy as np
from dateutil import parser  # type: ignore[import-untyped, unused-ignore]

from harq_models.common import Floats, InputError, floats
from harq_models.reading.cells import factorise
from harq_models.reading.table import Column, Table

_MONTH = "(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
DATE = (
    r"\d{1,4}[-/]\d\d?[-/]\d{1,4}|\d{4}\.\d\d?\.\d\d?|\d\d?\.\d\d?\.(?:\d{4}|\d\d(?= \d\d?:))"
    r"|\d{8}(?=[T_]\d\d:?\d\d| \d\d:)|(?:[MTWFS][a-z]{2},? )?"
    rf"(?:\d{{1,4}}[-/ ]{_MONTH}[-/ ]\d{{2,4}}|{_MONTH} +\d\d?(?:,? \d{{4}})?)"
)
#: Only after a date can a clock do without colons.
_CLOCK = (
    r"(?=\d\d?:\d\d|(?<=[T_ -])\d\d[.-]\d\d[.-]\d|(?<=[T_])\d{6})"
    r"(\d\d?)[:.-]?(\d\d)(?:[:.-]?(\d\d(?:\.\d+)?))?"
)
#: What may follow the clock: the half of the day, the zone, and the year as `date` prints it.
_ENDING = (
    r"(?: ?[AaPp][Mm])?(?: ?(?:Z|UTC|GMT|[-+]\d\d:?\d\d)|[-+]\d\d| [A-Z][A-Z]?[SDE]T\b)?"
    r'(?: 20\d\d(?![^,;\t|"\n]))?'
)
#: Its groups are the date, the hours, the minutes, the seconds and the ending.
STAMP = rf"(?:({DATE})|(?=\d\d?:\d\d))(?:(?:[T_:-]|,? +)??{_CLOCK}({_ENDING}))?"
_DECIMAL_COMMA = re.compile(r",(?=\d)")
_DAY = 86_400
_ANY_DAY = datetime(2000, 1, 1, tzinfo=timezone.utc)
_RULE = "a timestamp such as 2024-03-01T12:00:00.5"
_ZEROS = str.maketrans("123456789", "0" * 9)
#: A spreadsheet adds this to a date.
_MIDNIGHT = " 00:00:00"
_BATCH = 1 << 14


def is_stamps(column: Column) -> bool:
    return bool(re.fullmatch(STAMP, _DECIMAL_COMMA.sub(".", column.text(0))))


def is_dates(column: Column) -> bool:
    return bool(re.fullmatch(DATE, column.text(0).removesuffix(_MIDNIGHT)))


def elapsed(column: Column, table: Table) -> Floats:
    """The seconds since the first timestamp. Its date may have a column of its own."""
    texts = _texts(column)
    is_dated = not re.match(r"\d\d?:", texts[0])
    for dates in table:
        if not is_dated and is_dates(dates) and dates.role != "ignore" and dates.variety > 1:
            dated = zip(_texts(dates), texts, strict=True)
            texts = [f"{date.removesuffix(_MIDNIGHT)} {clock}" for date, clock in dated]
            is_dated = True
    days: dict[str, int] = {}
    batches = (_fields(texts[i : i + _BATCH], days) for i in range(0, len(texts), _BATCH))
    which, clock = np.hstack(list(batches))
    column.require(np.isfinite(clock), _RULE)
    which = which.astype(int)
    readings = []
    for leading in "year", "day", "month":
        midnights = floats([_midnight(day, leading, is_dated) for day in days])
        readings.append(midnights[which] - midnights[which[0]] + (clock - clock[0]))
    likeliest = min(readings, key=lambda times: (np.isnan(times).sum(), np.ptp(times)))
    column.require(np.isfinite(likeliest), _RULE)
    steps = np.diff(likeliest, prepend=0)
    # A log that runs through midnight shows which number is the day.
    if steps.max() >= _DAY and any(np.abs(other - likeliest).max() > 0 for other in readings):
        raise InputError(
            f"{column.label} does not show whether {texts[0]} starts with the day or the month; "
            "write the dates with the year first"
        )
    if not is_dated:
        likeliest += _DAY * np.cumsum(steps < -_DAY / 2)
    return floats(likeliest.round(9))


def _texts(column: Column) -> list[str]:
    return list(map(column.cells.texts.__getitem__, column.cells.codes.tolist()))


def _fields(texts: list[str], days: dict[str, int]) -> Floats:
    """Each text's place among the `days`, and its seconds since midnight, or NaN.

    A day is a timestamp with its clock at 0:00. Even a long log has few, so each can be parsed by
    itself. Texts that differ only in their digits are matched once.
    """
    found = np.full((2, len(texts)), np.nan)
    joined = _DECIMAL_COMMA.sub(".", "\n".join(texts))
    texts = joined.split("\n")
    shapes, codes = factorise(joined.translate(_ZEROS).split("\n"))
    for code in range(len(shapes)):
        rows = np.flatnonzero(codes == code)
        parts = re.fullmatch(STAMP, texts[rows[0]])
        if not parts or not (parts[1] or parts[4]):  # 12:30 could be hours or minutes.
            continue
        alike = [texts[row] for row in rows.tolist()]
        date, *clock, ending = (slice(*parts.span(group)) for group in range(1, 6))
        hours, minutes, seconds = (floats([float(t[part] or 0) for t in alike]) for part in clock)
        is_clock = (hours < 24) & (minutes < 60) & (seconds < 61)
        hours %= 12 if re.match("(?i) ?[ap]m", parts[5] or "") else 24
        found[0, rows] = [days.setdefault(f"{t[date]} 0:00{t[ending]}", len(days)) for t in alike]
        found[1, rows] = np.where(is_clock, 3600 * hours + 60 * minutes + seconds, np.nan)
    return found


def _midnight(day: str, leading: str, is_dated: bool) -> float:
    """When the day starts, or NaN if the date's first number cannot be its `leading` field."""
    try:
        moment = parser.parse(
            day,
            default=_ANY_DAY,
            dayfirst=leading == "day",
            yearfirst=leading == "year",
            tzinfos=lambda name, offset: offset or 0,
        )
    except (ValueError, OverflowError):
        return np.nan
    # dateutil falls back on any order that fits, which would mix two orders in one column.
    number = re.match(r"\d{1,4}", day)
    if number and getattr(moment, leading) - int(number[0]) not in (0, 2000):
        return np.nan
    if day.startswith(" ") == is_dated:  # Either all the rows have a date, or none has.
        return np.nan
    return float(moment.timestamp())
