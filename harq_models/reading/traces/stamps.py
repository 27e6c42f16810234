"""Timestamps, however their dates are written."""

import re
from collections.abc import Iterator
from datetime import datetime

import numpy as np
from dateutil import parser  # type: ignore[import-untyped, unused-ignore]

from harq_models.common import Floats, InputError, floats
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
#: Every line matches, and one that is no timestamp has empty groups.
_LINE = re.compile(rf"(?m)^(?:{STAMP}$)?")
_DECIMAL_COMMA = re.compile(r",(?=\d)")
_DAY = 86_400
_ANY_DAY = datetime(2000, 1, 1)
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
    for dates in table if re.match(r"\d\d?:", texts[0]) else ():
        if is_dates(dates) and dates.role != "ignore" and dates.variety > 1:
            dated = zip(_texts(dates), texts, strict=True)
            texts = [f"{date.removesuffix(_MIDNIGHT)} {clock}" for date, clock in dated]
            break
    days: dict[tuple[str, str], int] = {}
    which, hours, minutes, seconds = np.hstack(list(_fields(texts, days)))
    date, ending = next(iter(days))
    is_clock = (hours < 24) & (minutes < 60) & (seconds < 61)
    if not date:  # 12:30 could be hours or minutes.
        is_clock &= [text.count(":") > 1 for text in texts]
    clock = 3600 * (hours % (12 if re.search("(?i)[ap]m", ending) else 24)) + 60 * minutes + seconds
    readings = []
    for leading in "year", "day", "month":
        midnights = floats([_midnight(*day, leading) for day in days])
        readings.append((midnights - midnights[0])[which.astype(int)] + (clock - clock[0]))
    likeliest = min(readings, key=lambda times: (np.isnan(times).sum(), np.ptp(times)))
    column.require(is_clock & np.isfinite(likeliest), "a timestamp such as 2024-03-01T12:00:00.5")
    steps = np.diff(likeliest, prepend=0)
    # A log that runs through midnight shows which number is the day.
    if steps.max() >= _DAY and any(np.abs(other - likeliest).max() > 0 for other in readings):
        raise InputError(
            f"{column.label} does not show whether {date} starts with the day or the month; "
            "write the dates with the year first"
        )
    if not date:
        likeliest += _DAY * np.cumsum(steps < -_DAY / 2)
    return likeliest.round(9)


def _texts(column: Column) -> list[str]:
    return list(map(column.cells.texts.__getitem__, column.cells.codes.tolist()))


def _fields(texts: list[str], days: dict[tuple[str, str], int]) -> Iterator[Floats]:
    """In batches, each text's place among the `days`, and its hours, minutes and seconds.

    A day is a date with an ending. Even a long log has few, so they can be parsed one by one.
    """
    for start in range(0, len(texts), _BATCH):
        lines = _DECIMAL_COMMA.sub(".", "\n".join(texts[start : start + _BATCH]))
        dates, *clock, endings = zip(*_LINE.findall(lines), strict=True)
        which = [days.setdefault(day, len(days)) for day in zip(dates, endings, strict=True)]
        yield floats([which, *([float(part or 0) for part in parts] for parts in clock)])


def _midnight(date: str, ending: str, leading: str) -> float:
    """When the day starts, or NaN if the date's first number cannot be its `leading` field."""
    try:
        moment = parser.parse(
            f"{date} 0:00{ending}",
            default=_ANY_DAY,
            dayfirst=leading == "day",
            yearfirst=leading == "year",
            tzinfos=lambda name, offset: offset or 0,
        )
    except (ValueError, OverflowError):
        return np.nan
    # dateutil falls back on any order that fits, which would mix two orders in one column.
    number = re.match(r"\d{1,4}", date)
    if number and getattr(moment, leading) - int(number[0]) not in (0, 2000):
        return np.nan
    return float(moment.timestamp())
