"""A column that is not used is harmless, or is unexplained, or is a reason to refuse the file."""

import numpy as np

from harq_models.common import InputError
from harq_models.tables.contents.cells import combinations
from harq_models.tables.contents.columns import Column
from harq_models.tables.meaning.assignment import Assignment
from harq_models.tables.meaning.selection import values_of
from harq_models.tables.meaning.unnamed_columns import has_never
from harq_models.tables.request import Account
from harq_models.tables.vocabulary import patterns
from harq_models.tables.vocabulary.roles import (
    AXES,
    CHANCES,
    FAILURE,
    LABEL,
    NUMBERED,
    OTHER,
    OUTCOMES,
    RATES,
    SETTING,
    SNRS,
    SUCCESS,
    UNUSABLE,
)

#: In a log, a column with more values than this is a fact about each frame, and no setting.
_MOST_SETTINGS = 20


def check_unused_columns(assignment: Assignment, account: Account) -> None:
    """A column that is not used must not show that the rows belong to different curves."""
    used = {column.number for column in assignment.used}
    for column in assignment.table.columns:
        if not column.number or column.number in used or column.chosen:
            continue
        _check_hides_no_failures(column, assignment)
        is_harmless = _is_harmless(column, assignment)
        # A receiver logs much about each attempt, and adapts its code as it goes.
        is_logged = assignment.lists_attempts and len(column.distinct) and column.role != SETTING
        if not (is_harmless or is_logged):
            raise _refusal(column, assignment)
        if not (is_harmless and _is_explained(column, assignment)):
            account.unexplained.append(column)
        if column.says(patterns.MCS) and column.varies and assignment.axis.role in RATES:
            _check_one_modulation(column, assignment.axis)


def _is_harmless(column: Column, assignment: Assignment) -> bool:
    """Whether the file may be read without it. If it is an SNR, a better column is in use."""
    if column.role in (OTHER, *SNRS) or column.variety < 2:
        return True
    if assignment.lists_attempts and column.says(patterns.RV):
        return True
    if column.is_index and (assignment.is_log or not column.role):
        return True
    if assignment.is_log:
        return _is_harmless_in_log(column, assignment)
    return _is_harmless_in_table(column, assignment)


def _is_explained(column: Column, assignment: Assignment) -> bool:
    """Whether it has no numbers, has a known name, counts the rows, or repeats a column in use."""
    if not (column.guessed and len(column.distinct)) or (column.is_index and not column.name):
        return True
    return column.says(patterns.STATUS) or _restates_any(column, assignment)


def _together(*columns: Column) -> int:
    return combinations(column.cells for column in columns)


def _tells_rows_apart(column: Column, assignment: Assignment) -> bool:
    """Whether it differs between two rows at one length and SNR."""
    keys = [assignment.axis]
    if assignment.channel and not column.says(patterns.MCS):  # A waterfall is of one MCS.
        keys.append(assignment.channel)
    return _together(*keys, column) > _together(*keys)


def _is_harmless_in_table(column: Column, assignment: Assignment) -> bool:
    if column.role in (SETTING, "k"):
        return False
    if assignment.axis.role == "increment":
        return column.role is not None
    is_label = column.role in (LABEL, None, *AXES) and column.role not in NUMBERED
    if is_label and _tells_rows_apart(column, assignment):
        return False
    is_chosen = assignment.axis.chosen and any(c.chosen for c in assignment.outcome.values())
    if column.role is not None or not column.name or is_chosen:
        return True
    return _restates_any(column, assignment) or not _looks_like_setting(column)


def _looks_like_setting(column: Column) -> bool:
    """A setting takes few values. Text that never repeats is a remark, and numbers a result."""
    if column.says(patterns.STATUS):
        return False
    if not len(column.distinct):
        return column.variety < int(np.count_nonzero(column.cells.reading(bool)))
    return 2 * column.variety <= len(column.values) or column.says(patterns.MAYBE_SETTING)


def _restates_any(column: Column, assignment: Assignment) -> bool:
    results = [each for role, each in assignment.outcome.items() if role in OUTCOMES]
    return any(_restates(column, used) for used in (*results[:1], assignment.axis))


def _restates(column: Column, used: Column) -> bool:
    """Whether it is a column in use again: shifted, in other units, or as its complement."""
    x, y = used.values, column.values
    if np.allclose(y, x) or np.allclose(y, 1 - x):
        return True
    if not (np.isfinite(x + y).all() and used.variety > 2):
        return False
    slope = (y[x.argmax()] - y[x.argmin()]) / np.ptp(x)
    is_line = np.allclose(y, y[x.argmin()] + slope * (x - x.min()))
    # Any two even grids lie on a line, so it must also be a plain shift or a plain multiple.
    return bool(is_line and (np.isclose(abs(slope), 1) or np.allclose(y, slope * x)))


def _is_harmless_in_log(column: Column, assignment: Assignment) -> bool:
    if column.role == LABEL and column.says(patterns.ITERATIONS):
        return True
    axis = assignment.axis
    is_named = axis.chosen or axis.says(patterns.PER_FRAME) or assignment.outcome
    if column.role is None and column.variety > _MOST_SETTINGS and is_named:
        return True
    fate = assignment.outcome.get("fate")
    if fate and _together(fate, column) == fate.variety:
        return True
    if column.role in (UNUSABLE, FAILURE, SUCCESS, *CHANCES):
        # Bit errors and the like are the only sign of a failed frame, unless there is a status.
        return fate is not None and column.variety > 2
    # The number of attempts, say, follows from the length, but for the frames that never decoded.
    follows = _together(axis, column) <= axis.variety + (not assignment.lists_attempts)
    return follows and (column.role in AXES or column.variety > 2) and not column.is_distinct


def _may_mark_failures(column: Column, assignment: Assignment) -> bool:
    """Whatever its name, a mark that only frames of the greatest length have may mean giving up."""
    axis = assignment.axis
    if assignment.outcome or not axis.varies or axis.is_distinct or column.role in AXES:
        return False
    marks = column.variety + ("" in column.cells.words)
    if not 2 <= marks <= (2 if len(column.distinct) else _MOST_SETTINGS):
        return False
    is_short = axis.values < axis.distinct[-1]
    short_marks = len(np.unique(column.cells.identities[is_short]))
    return bool(short_marks < marks and is_short.sum() > _MOST_SETTINGS * short_marks)


def _check_hides_no_failures(column: Column, assignment: Assignment) -> None:
    """Ignoring such a column, or selecting by it, would lose failures, so neither is advised."""
    if assignment.is_log and column.role not in SNRS and _may_mark_failures(column, assignment):
        raise InputError(
            f"{column.label} has a mark that only the longest frames have, so it may tell a "
            f"frame's fate; {_fate_advice(column)}. If it tells nothing of that, delete it"
        )
    is_histogram = assignment.outcome.keys() & {"count", "mass"}
    is_counted = assignment.outcome.keys() & {"fate", "frames"} or has_never(assignment.axis)
    if column.role == FAILURE and is_histogram and column.distinct.any() and not is_counted:
        raise InputError(
            f"{column.label} counts failures that the histogram leaves out; in its place, add a "
            "row with the length never for the frames that never decoded"
        )


def _fate_advice(column: Column) -> str:
    return (
        f"if 1 or true means decoded give --columns status={column.key}, and if it means failed, "
        f"failed={column.key}"
    )


def _refusal(column: Column, assignment: Assignment) -> InputError:
    ways = []
    if assignment.is_log and not assignment.outcome and column.role != SETTING:
        ways.append(f"it may tell a frame's fate: {_fate_advice(column)}")
    if column.variety < len(column.values):
        first = values_of(column).split(", ")[0]
        choice = f'--where "{column.name or column.number}={first}"'
        ways.append(f"if it is a setting, keep the rows of one value, as in {choice}")
    # Ignoring a column that tells two curves apart would pool them.
    pools = column.role == SETTING if assignment.is_log else _tells_rows_apart(column, assignment)
    if not pools:
        ways.append(
            f"if the channel and the code stay the same, give --columns ignore={column.key}"
        )
    return InputError(
        f"{column.label} has several values ({values_of(column)}), so its rows may not be one "
        f"curve; {'; '.join(ways or ['keep the rows of one curve'])}"
    )


def _check_one_modulation(mcs: Column, rate: Column) -> None:
    """In an MCS table the rate drops back wherever the modulation steps up."""
    steps = np.diff(rate.values[np.argsort(mcs.values, kind="stable")])
    if steps.max() > 0 > steps.min():
        raise InputError(
            f"the code rate does not follow {mcs.label} in order, so the rows mix modulations; "
            f"keep those of one, or give --columns ignore={mcs.key} if they do not"
        )


def check_alike(assignments: list[Assignment]) -> None:
    """Several files must agree on their settings."""
    seen: dict[str, tuple[str, str]] = {}
    for each in assignments:
        for column in each.table.columns:
            if column.role in (SETTING, "k") and column.variety == 1:
                name = "k" if column.role == "k" else column.name.casefold()
                value = values_of(column).casefold()
                other, source = seen.setdefault(name, (value, each.table.source))
                if other != value and source != each.table.source:
                    raise InputError(
                        f"{name} is {other} in {source}, but {value} in {each.table.source}; give "
                        f"the files of one curve, or --columns ignore={name} if it does not matter"
                    )
