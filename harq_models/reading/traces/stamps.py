"""Timestamps, however their dates are written."""

import re
from datetime import datetime, timezone

import numpy as np
from dateutil import parser  # type: ignore[import-untyped, unused-ignore]

from harq_models.common import Floats, InputError, Ints, floats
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
    is_dated = not re.match(r"\d\d?:", column.text(0))
    apart = (c for c in table if is_dates(c) and c.role != "ignore" and c.variety > 1)
    dates = None if is_dated else next(apart, None)
    is_dated |= bool(dates)

    def stamps(start: int) -> list[str]:
        texts = _batch(column, start)
        if not dates:
            return texts
        dated = zip(_batch(dates, start), texts, strict=True)
        return [f"{date.removesuffix(_MIDNIGHT)} {clock}" for date, clock in dated]

    days: dict[str, int] = {}
    which, clock = np.hstack([_fields(stamps(i), days) for i in range(0, column.size, _BATCH)])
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
            f"{column.label} does not show whether {stamps(0)[0]} starts with the day or the "
            "month; write the dates with the year first"
        )
    if not is_dated:
        likeliest += _DAY * np.cumsum(steps < -_DAY / 2)
    return floats(likeliest.round(9))


def _batch(column: Column, start: int) -> list[str]:
    """The cells of some rows. Those of a whole log would take much memory."""
    codes = column.cells.codes[start : start + _BATCH]
    texts = column.cells.texts[codes.min() : codes.max() + 1]
    return [texts[code] for code in (codes - codes.min()).tolist()]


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
        # A row of characters for each text. Those of one shape have their parts in one place.
        alike = np.array([texts[row] for row in rows.tolist()])
        characters = alike.view(np.int32).reshape(len(rows), -1)
        date, *clock, ending = (slice(*parts.span(group)) for group in range(1, 6))
        hours, minutes, seconds = (_number(characters[:, part]) for part in clock)
        is_clock = (hours < 24) & (minutes < 60) & (seconds < 61)
        hours %= 12 if re.match("(?i) ?[ap]m", parts[5] or "") else 24
        of_day = np.hstack([characters[:, date], characters[:, ending]])
        is_new = np.append(True, np.diff(of_day, axis=0).any(axis=1))
        places = [days.setdefault(f"{t[date]} 0:00{t[ending]}", len(days)) for t in alike[is_new]]
        found[0, rows] = np.take(places, is_new.cumsum() - 1)
        found[1, rows] = np.where(is_clock, 3600 * hours + 60 * minutes + seconds, np.nan)
    return found


def _number(characters: Ints) -> Floats:
    """Each row's value, as in 7 or 07.25: any decimal point is the third character."""
    digits = np.hstack([characters[:, :2], characters[:, 3:]]) - ord("0")
    return floats(digits @ 10.0 ** (min(digits.shape[1], 2) - 1 - np.arange(digits.shape[1])))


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
