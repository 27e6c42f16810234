"""From a column of numbers or timestamps to the times of a trace."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from harq_models.common import SECONDS_IN, Floats, InputError, Ints, Units, floats
from harq_models.reading.cells import AMBIGUOUS, file_decimal_marks, parse, parse_all
from harq_models.reading.context import Context
from harq_models.reading.names import is_called
from harq_models.reading.table import Column, Table

from . import vocabulary

_SECONDS_IN = {unit: float(seconds) for unit, seconds in SECONDS_IN.items()}
#: A clock that starts between these many seconds, in 2001 and in 2042, is taken for Unix time.
_UNIX = 1e9, 2.3e9
_SPREADSHEET_DAYS = 36_892, 52_232  # the same years
#: With a longer step, times could well be in milliseconds. With a later start, they could be days.
_LONGEST_SURE_STEP, _LATEST_SURE_START = 0.1, 1e4
_BATCH = 1 << 14
_ZEROS = str.maketrans("123456789", "0" * 9)
#: What NumPy reads by itself, with a 0 for each digit.
_PLAIN_STAMP = re.compile(r"0000-00-00[T ]00:00:00(\.0{1,9})?(?P<zone>Z|[-+]00:?00|)")
_STAMP = re.compile(
    r"""(?: (?P<date> \d{4} [-/.] \d\d [-/.] \d\d ) | (?P<other> (\d\d? [-/.]){2} \d{2,4} ) )?
        (?: (?: ^ | T | ,?\ + ) (?P<hour> \d\d? ) (?P<rest> :\d\d (?P<second> :\d\d ([.,]\d+)? )? )
            \ ? (?: Z | UTC | (?P<zone> [-+]\d\d (:?\d\d)? ) )? )?""",
    re.VERBOSE | re.ASCII,
)
_NOT_A_TIME = np.datetime64("NaT", "ns")
_ANY_DAY = "2000-01-01"
#: A spreadsheet adds this to a date.
_MIDNIGHT = " 00:00:00"


def is_stamps(column: Column) -> bool:
    return _STAMP.fullmatch(column.text(0) or "-") is not None


def is_dates(column: Column) -> bool:
    return is_stamps(column) and ":" not in column.text(0).removesuffix(_MIDNIGHT)


def symbol_times(column: Column, table: Table, units: Units | None, context: Context) -> Floats:
    """Each row's time since the first."""
    if is_stamps(column):
        times, unit = _elapsed(column, table), "s"
        context.step("times as timestamps")
    else:
        values = _numbers(column, table, context)
        unit, times = _unit(column, values, table, context), values - values[0]
        if _UNIX[0] <= values[0] * _SECONDS_IN.get(unit, 0) <= _UNIX[1]:
            # A float holds a Unix time to the microsecond, and the digits after that are noise.
            times, unit = (times * _SECONDS_IN[unit]).round(6), "s"
    if unit == "symbols":
        return times
    if units is None:
        way_out = "add them, as in --symbol-rate 100k"
        if not (is_stamps(column) or vocabulary.time_units(column.name)):
            way_out += (
                f", or if it counts symbol times give --trace-columns time_symbols={column.key}"
            )
        raise InputError(
            f"{column.label} is in {'seconds' if unit == 's' else unit}, so it needs the link's "
            f"symbols a second; {way_out}"
        )
    return times * (_SECONDS_IN[unit] * units.rate)


def undecided_cells(column: Column, table: Table) -> list[str]:
    """The cells such as 1.024, if nothing in the file shows whether their mark is decimal."""
    if file_decimal_marks(text for c in table for text in c.cells.texts[:2000]):
        return []
    cells = column.cells
    return [
        cells.texts[code]
        for code in cells.codes[cells.values >= 1000][:2000]
        if AMBIGUOUS.fullmatch(cells.texts[code])
    ]


def as_decimals(column: Column) -> Floats:
    return parse_all(column.cells.texts, {".", ","})[column.cells.codes]


def _numbers(column: Column, table: Table, context: Context) -> Floats:
    values = column.plain("<>/%")
    column.require(np.isfinite(values), "a time")
    if cells := undecided_cells(column, table):
        # A count that reaches 1.000 from 999 is in thousands.
        is_decimal = bool((np.diff(decimals := as_decimals(column)) >= 0).all())
        values = decimals if is_decimal else values
        read = parse(cells[0], ".," if is_decimal else "")
        context.doubt(
            f"{cells[0]} in {column.label} was read as {read:g}; to be sure, write no marks of "
            "thousands, and more or fewer decimals than three"
        )
    return values


def _unit(column: Column, values: Floats, table: Table, context: Context) -> str:
    given = str(column.role).removeprefix("time").removeprefix("_")
    named = [given] if given else vocabulary.time_units(column.name)
    if len(named) == 1:
        context.step(f"times in {named[0]}")
        return named[0]
    choices = f"--trace-columns time_s={column.key}, or time_ms, time_us, time_ns or time_symbols"
    if named:
        raise InputError(f"{column.label} names several units; say which with {choices}")
    for unit in "s", "ms", "us", "ns":
        if _UNIX[0] <= (start := values[0] * _SECONDS_IN[unit]) <= _UNIX[1]:
            context.step(f"times as Unix time in {unit}, from {np.datetime64(int(start), 's')}")
            return unit
    if not column.is_whole and _SPREADSHEET_DAYS[0] < values[0] < _SPREADSHEET_DAYS[1]:
        raise InputError(
            f"{column.label} could be in seconds, or in days as a spreadsheet counts them; give "
            f"--trace-columns time_s={column.key} or time_d={column.key}"
        )
    if column.is_whole:
        unit, is_sure = "symbols", False
    else:
        unit = "s"
        is_sure = (
            np.median(np.abs(np.diff(values))) < _LONGEST_SURE_STEP
            and values[0] < _LATEST_SURE_START
            and is_called(column.name, vocabulary.PLAIN_TIME)
            and not table.mentions("|".join(vocabulary.TIME_UNITS[u] for u in ("ms", "us", "ns")))
        )
    words = "seconds" if unit == "s" else "symbol times"
    context.step(f"times taken to be in {words}")
    if not is_sure:
        context.doubt(
            f"{column.label} names no known unit, and was taken to be in {words}; say which "
            f"with {choices}"
        )
    return unit


def _elapsed(column: Column, table: Table) -> Floats:
    """The seconds since the first timestamp. Its date may have a column of its own."""
    texts = _texts(column)
    for dates in table if re.match(r"\d\d?:", texts[0]) else ():
        if is_dates(dates) and dates.role != "ignore" and dates.variety > 1:
            days = (day.removesuffix(_MIDNIGHT) for day in _texts(dates))
            texts = [f"{day} {clock}" for day, clock in zip(days, texts, strict=True)]
            break
    start = _STAMP.fullmatch(texts[0])
    day = (start["date"] and "iso") or start["other"] if start else None
    batches = (texts[i : i + _BATCH] for i in range(0, len(texts), _BATCH))
    stamps = np.concatenate([_nanoseconds(batch, day) for batch in batches])
    column.require(
        stamps != _NOT_A_TIME.astype(np.int64),
        "a timestamp such as 2024-03-01T12:00:00.5, with the year first if the date changes",
    )
    return floats((stamps - stamps[0]) / 1e9)


def _texts(column: Column) -> list[str]:
    return list(map(column.cells.texts.__getitem__, column.cells.codes.tolist()))


def _nanoseconds(texts: Sequence[str], day: str | None) -> Ints:
    """In one step if the stamps are plain and in one zone, and else one by one."""
    dated = texts if day else [f"{_ANY_DAY}T{text}" for text in texts]
    shapes = map(_PLAIN_STAMP.fullmatch, set("\n".join(dated).translate(_ZEROS).split("\n")))
    sizes = {len(shape["zone"]) if shape else None for shape in shapes}
    if day in ("iso", None) and len(sizes) == 1 and (size := sizes.pop()) is not None:
        zone = dated[0][len(dated[0]) - size :]
        if all(text.endswith(zone) for text in dated):
            with suppress(ValueError):
                local = np.array([text.removesuffix(zone) for text in dated], "datetime64[ns]")
                return np.asarray(local - _offset(zone), dtype=np.int64)
    return np.array([_stamp(text, day) for text in texts], "datetime64[ns]").astype(np.int64)


def _stamp(text: str, day: str | None) -> np.datetime64:
    """A date such as 01/02/2024 can be read in two ways, so it must be the same in all rows."""
    parts = _STAMP.fullmatch(text)
    if not parts or ((parts["date"] and "iso") or parts["other"]) != day:
        return _NOT_A_TIME
    if not (day or parts["second"]):  # 12:30 could be hours or minutes.
        return _NOT_A_TIME
    date = re.sub("[/.]", "-", parts["date"] or _ANY_DAY)
    clock = f"{parts['hour'] or 0:0>2}{(parts['rest'] or ':00').replace(',', '.')}"
    try:
        return np.datetime64(f"{date}T{clock}", "ns") - _offset(parts["zone"] or "")
    except ValueError:
        return _NOT_A_TIME


def _offset(zone: str) -> np.timedelta64:
    digits = zone[1:].replace(":", "").ljust(4, "0")
    minutes = 60 * int(digits[:2]) + int(digits[2:])
    return np.timedelta64(-minutes if zone.startswith("-") else minutes, "m")
