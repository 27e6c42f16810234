"""Which columns of a table make a trace."""

from dataclasses import replace

import numpy as np

from harq_models.common import InputError
from harq_models.reading import patterns
from harq_models.reading.cells import Cells, PackedTexts, decimal_marks, is_number
from harq_models.reading.context import Context
from harq_models.reading.layout.splitting import DELIMITERS, split
from harq_models.reading.names import is_called
from harq_models.reading.selection import chosen_roles, find
from harq_models.reading.table import Column, Columns, Table, listed, only, saying

from . import vocabulary
from .outline import CELL_UNIT, UNITS
from .stamps import is_dates, is_stamps
from .values import is_fates

_CHOOSE = "choose one with --trace-columns"


def with_roles(table: Table, context: Context) -> Table:
    """The table with the roles that the user gave, and with any row of units in its names."""
    roles = chosen_roles(table.columns, context, _meant)
    columns = [
        replace(column, name=name, role=roles.get(column.number), chosen=column.number in roles)
        for column, name in zip(table, _names_with_units(table), strict=True)
    ]
    return replace(table, columns=list(map(_without_unit_in_cells, columns)))


def _meant(role: str, key: str, columns: Columns, context: Context) -> Columns | None:
    """A role takes one column, and `ignore` any number of those that have no other role."""
    found = find(columns, key)
    if role != "ignore":
        return found if len(found) == 1 else None
    taken = [c for own, other in context.choices if own != role for c in find(columns, other)]
    return [column for column in found if column not in taken] if found else None


def _without_unit_in_cells(column: Column) -> Column:
    """The first cell's unit, as in "5 ms", moves to the name. A cell with another is no number."""
    if not (unit := CELL_UNIT.search(column.text(0))):
        return column
    texts = PackedTexts.of(text.removesuffix(unit[1]).rstrip() for text in column.cells.texts)
    if not is_number(texts[column.cells.codes[0]]):
        return column
    cells = Cells.of_texts(texts, column.cells.codes, decimal_marks(texts[:2000]))
    return replace(column, name=f"{column.name} ({unit[1]})".lstrip(), cells=cells)


def _names_with_units(table: Table) -> list[str]:
    names = [column.name for column in table]
    lines = [note for line, note in table.notes if line > 1 and UNITS.fullmatch(note)]
    for units in (split(line, delimiter) for line in lines[:1] for delimiter in DELIMITERS):
        if len(units) == len(names):
            return [
                name if unit in name.split() else f"{name} {unit}".strip(" -")
                for name, unit in zip(names, units, strict=True)
            ]
    return names


def time_column(table: Table, is_needed: bool, context: Context) -> Column | None:
    """The column of times. One is guessed only if it `is_needed`, for want of an interval."""
    free = [column for column in table if not column.chosen]
    stamps = [c for c in free if is_stamps(c)]
    clocks = [c for c in stamps if not is_dates(c)] or [c for c in stamps if ":" in c.text(0)]
    named = [c for c in free if is_called(c.name, vocabulary.TIME)]
    if found := table.chosen(*vocabulary.TIMES) or named or clocks or (stamps if is_needed else []):
        return _only(found, "time")
    if not is_needed:
        return None
    rising = [c for c in free if (c.steps > 0).all()]
    guessed = saying(rising, patterns.MAYBE_TIME)
    if len(table.columns) == 2 and not any(column.name for column in table):
        guessed = [column for column in rising if column.number == 1]
    if not guessed:
        raise InputError(
            "has no column that is known to hold times; give the spacing of the rows, as in "
            "--trace-interval 1ms, or name the column with --trace-columns time=COLUMN, "
            f"from {listed(table.columns)}"
        )
    column = _only(guessed, "time")
    context.guess(f"{column.label} was taken to be the time", time=column)
    return column


def counter_column(table: Table, context: Context) -> Column | None:
    """The column that numbers the packets that were sent."""
    if chosen := table.chosen("counter"):
        return _only(chosen, "counter")
    named = [c for c in table if not c.chosen and is_called(c.name, vocabulary.COUNTER)]
    counters = (replace(c, role="counter") for c in named if _counts_packets(c, table, context))
    return next(counters, None)


def _counts_packets(column: Column, table: Table, context: Context) -> bool:
    """A counter mostly runs one way, and not in strides, as one of bytes does."""
    steps = column.steps.clip(-1e9, 1e9)
    if not (column.varies and np.isfinite(steps).all()):
        return False
    # If it numbers the file's lines, it skips only the rows that the user left out.
    is_of_lines = context.where and (steps == np.diff(column.lines)).all() and steps.max() > 1
    # In a log of attempts, a packet that comes again is no copy.
    is_retried = saying(table, vocabulary.ATTEMPT) and not column.is_distinct
    is_one_way = min(np.sum(steps < 0), np.sum(steps > 0)) <= 1 + column.size / 4
    is_count = is_one_way and column.is_whole and np.gcd.reduce(steps.astype(int)) == 1
    return bool(is_count and not (is_of_lines or is_retried))


def value_column(
    table: Table, time: Column | None, counter: Column | None, context: Context
) -> Column:
    """The column of SNRs or of flags, or else the counter.

    Its role is None for flags whose sense is not known.
    """
    if chosen := table.chosen(*vocabulary.SNRS, *vocabulary.FLAGS):
        if len(chosen) > 1:
            raise InputError(
                f"a trace holds either SNRs or losses, but --trace-columns gives {listed(chosen)}; "
                "keep one"
            )
        return chosen[0]
    taken = [column.number for column in (time, counter) if column]
    free = [column for column in table if not column.chosen and column.number not in taken]
    snrs = [column for column in free if vocabulary.is_snr(column.name)]
    named = [column for column in free if vocabulary.flag_role(column.name)]
    flags = named or list(filter(_may_hold_losses, free))
    # An SNR that never changes is the setting under which the losses were recorded, or was
    # not measured.
    if snrs and (any(c.varies for c in snrs) or not any(map(_tells_of_losses, flags))):
        return _only(snrs, "SNR")
    if not (snrs or named) and (powers := saying(free, vocabulary.POWER)):
        return _only(powers, "SNR")
    if flags:
        only(flags, "flag of loss", f"{_CHOOSE} lost=COLUMN or received=COLUMN")
        column = flags[0]
        role = vocabulary.likely_flag_role(column.name)
        if role and not named:
            context.guess(f"{column.label} was taken to be the share {role}", **{role: column})
        return replace(column, role=role)
    statuses = [c for c in free if c.says(vocabulary.STATUS) and c.is_flags]
    others = statuses or [c for c in free if len(free) == 1 or not _is_bookkeeping(c)]
    # Beside one other column, a count with no gap may only number that column's rows.
    if counter and not statuses and (len(others) != 1 or counter.chosen or any(counter.steps != 1)):
        return counter
    if len(others) != 1 or is_called(others[0].name, vocabulary.TIME):
        raise InputError(
            f"has no column that is known to hold SNRs or losses among {listed(table.columns)}; "
            "name one with --trace-columns snr=COLUMN, lost=COLUMN or received=COLUMN"
        )
    if (column := others[0]).is_flags or not column.has_numbers:
        return column
    if column.name or len(table.columns) > 1:
        context.guess(f"{column.label} was taken to be the SNR in dB", snr=column)
    return replace(column, role="snr")


def _tells_of_losses(flags: Column) -> bool:
    """One number and a mark for a missing value are no change."""
    return flags.variety > 1 and len(flags.distinct) != 1


def _may_hold_losses(column: Column) -> bool:
    """Whether it has shares under a name that speaks of losses, or has only fates in words."""
    is_shares = column.has_numbers and column.distinct[-1] <= column.full_scale
    return bool(is_shares and vocabulary.likely_flag_role(column.name)) or is_fates(column)


def _is_bookkeeping(column: Column) -> bool:
    is_index = not column.name and column.number == 1 and column.is_index and not column.values[0]
    is_empty = not column.name and not column.variety
    is_known = is_called(column.name, f"{vocabulary.NUMBERING}|{vocabulary.LINK}|{vocabulary.DATE}")
    return is_index or is_empty or is_known or is_dates(column)


def _only(columns: Columns, meaning: str) -> Column:
    """The one of these columns, in the role of its `meaning` unless the user gave it one."""
    column = columns[0]
    role = meaning.lower()
    only(columns, meaning, f"{_CHOOSE} {role}=COLUMN")
    return column if column.chosen else replace(column, role=role)
