"""Signs that the columns in use mean something else, or that the rows are not one curve.

The signs are in names, titles and values. A column that is not used is harmless, or is unexplained,
or is a reason to refuse the file.
"""

import numpy as np

from harq_models.common import Floats, InputError
from harq_models.reading import patterns
from harq_models.reading.names import role_of, says
from harq_models.reading.roles import (
    AXES,
    CHANCES,
    CONDITIONALS,
    FAILURE,
    LABEL,
    NUMBERED,
    OTHER,
    OUTCOMES,
    RATES,
    RESULTS,
    ROLES,
    SETTING,
    SNRS,
    SUCCESS,
    UNUSABLE,
)
from harq_models.reading.table import Column, Table, combinations, saying, values_of

from . import unnamed_columns
from .assignment import Assignment, Assignments
from .request import CurveContext

#: Below k bits, S this far under 1 is more than lucky guesses.
_DECODES = 0.9
#: Two columns are in proportion if their ratio varies by less than this, for their rounding.
_IN_PROPORTION = 0.03
#: Pairs of roles that give different curves from one column, without any sign of the mistake.
_CONFUSABLE = (
    {"length", "samples", "overhead", "relative_overhead", "increment", *NUMBERED},
    {"error_rate", "conditional", "mass"},
    {"ack", "conditional_ack", "mass"},
)
#: In a log, a column with more values than this is a fact about each frame, and no setting.
_MOST_SETTINGS = 20


def check_names(part: Assignment, context: CurveContext) -> None:
    """The names of the columns in use, and the titles, must not hint at another meaning."""
    for used in part.used:
        if used.chosen:
            _check_choice(used, context)
    if not part.axis.chosen:
        _check_axis(part, context)
    column = part.result("error_rate", "ack")
    # Counts themselves show whether they are of frames, and whether they are per round.
    if column and not column.chosen and not part.result("errors", "successes"):
        _check_chance(column, part, context)
        if part.outcome.keys() == {"error_rate"}:
            _check_no_product(column, part)


def _check_choice(column: Column, context: CurveContext) -> None:
    named = role_of(column.stem)
    if context.takes_one_waterfall and named == UNUSABLE and column.says(patterns.BIT_ERRORS):
        raise InputError(
            f"{column.label} is a bit error rate, which cannot stand in for a waterfall's "
            "frame error rate; measure that, or rename the column if it does count frames"
        )
    # A plain "BLER" does not say out of which frames it is.
    is_open = named in ("error_rate", "ack") and not says(column.stem, patterns.OF_ALL)
    if is_open and column.role in CONDITIONALS:
        return
    pair = {column.role, named}
    if len(pair) == 2 and pair != {"length", "samples"} and any(map(pair.issubset, _CONFUSABLE)):
        context.doubt(
            f"{column.label} was read as the {ROLES[str(column.role)]}, as --columns says, "
            f"though its name suggests the {ROLES[str(named)]}"
        )


def _check_axis(part: Assignment, context: CurveContext) -> None:
    axis = part.axis
    outcome = part.outcome
    if axis.role == "increment" and axis.size > 2 and (axis.steps > 0).all():
        raise InputError(
            f"{axis.label} grows from row to row; if it is the total so far give --columns "
            f"length={axis.key}, and if it is what each round adds, increment={axis.key}"
        )
    is_plain_length = axis.role == "length" and not (
        axis.is_stated or axis.says(patterns.TOTAL_LENGTH)
    )
    if (
        is_plain_length
        and (note := part.table.mentions(patterns.FROM_K))
        and not part.table.holding("overhead")
    ):
        context.guess(
            f"{axis.label} was taken to be the total length, though the file says {note!r}, and "
            f"if it counts from k its role is overhead={axis.key}"
        )
    if not axis.is_stated and axis.numbers_rounds and axis.is_version:
        # A table by redundancy version does not say in which order they were sent.
        if outcome.keys() == {"count"} and not (count := outcome["count"]).chosen:
            raise InputError(
                f"is ambiguous: if {count.label} counts the frames that reached each version give "
                f"--columns reached={count.key}, and if those first decoded there, "
                f"count={count.key}"
            )
        is_sorted = list(dict.fromkeys(axis.values[:1000])) == [0, 1, 2, 3]
        if is_sorted and outcome.keys() <= CHANCES.keys():
            context.guess(
                f"the versions in {axis.label} were taken to be sent in the order 0, 1, 2, 3"
            )


def _check_no_product(column: Column, part: Assignment) -> None:
    """Rates are conditional if another column, under any name, is their running product."""
    rates = column.values / (100 if column.is_percent else 1)
    if not ((rates >= 0) & (rates <= 1)).all():
        return
    failing = np.cumprod(rates)
    for other in part.table:
        if other.chosen or other is part.axis or _in_proportion(other.values, rates):
            continue
        if any(_in_proportion(other.values, each) for each in (failing, np.r_[1, failing[:-1]])):
            raise InputError(
                f"{other.label} follows the running product of {column.label}, which may then "
                "count only the frames that reached each round; if so give --columns "
                f"conditional={column.pattern}, and else error_rate={column.pattern}"
            )


def _in_proportion(values: Floats, shares: Floats) -> bool:
    """It takes three different points to show it, and shares that are far from constant."""
    is_known = np.isfinite(values) & (values > 0) & (shares > 0)
    if len(np.unique(values[is_known])) < 3 or shares[is_known].max() < 2 * shares[is_known].min():
        return False
    return bool(np.ptp(np.log(values[is_known]) - np.log(shares[is_known])) < _IN_PROPORTION)


def _check_chance(column: Column, part: Assignment, context: CurveContext) -> None:
    table = part.table
    role, conditional = (
        ("ack", "conditional_ack") if "ack" in part.outcome else ("error_rate", "conditional")
    )
    is_hinted = says(column.stem, patterns.MAYBE_CONDITIONAL)
    hint = column.name if is_hinted else table.mentions(patterns.CONDITIONAL)
    if hint and not says(column.stem, patterns.OF_ALL):
        raise InputError(
            f"{column.label} may count only the frames that reached each round, since the file "
            f"says {hint!r}; if so give --columns {conditional}={column.pattern}, and else "
            f"{role}={column.pattern}"
        )
    # A waterfall's plain "error rate" is as often of bits.
    is_named = (
        column.says(patterns.FRAME_ERRORS) if context.takes_one_waterfall else role_of(column.stem)
    )
    hint = table.mentions(patterns.BIT_ERRORS)
    if hint and not is_named and not table.mentions(patterns.FRAME_ERRORS):
        raise InputError(
            f"{column.label} may hold bit error rates, from which no curve follows, since the "
            f"file says {hint!r}; if they are of frames, give --columns {role}={column.pattern}"
        )


def check_against_k(points: Floats, part: Assignment, k: int | None, context: CurveContext) -> None:
    """Frames cannot decode from fewer than k bits, so lengths that say so are something else."""
    lengths, _, nack, _ = points.T
    axis = part.axis
    if k is None or axis.role not in ("length", "samples"):
        return
    is_below = lengths * context.bits_per_symbol < k
    is_too_short = is_below & (nack < _DECODES)
    if (
        is_too_short.any()
        and (axis.guessed or axis.is_index)
        and not (axis.is_stated or axis.chosen)
    ):
        raise InputError(
            f"has frames that decode at {lengths[is_too_short].min():g}, below k = {k}; if "
            f"{axis.label} counts from k give --columns overhead={axis.key}, if it numbers the "
            f"rounds, transmission={axis.key}, and if it is the length, {axis.role}={axis.key}"
        )
    if is_below.all():
        context.doubt(
            f"every length is below k = {k}; check k, unless a symbol carries several bits"
        )
    elif is_too_short.any() and not axis.chosen:
        context.doubt(
            f"frames decode at {lengths[is_too_short].min():g}, below k = {k}; unless a symbol "
            f"carries several bits, check k, and whether {axis.label} counts from k"
        )


def check_unused_columns(part: Assignment, context: CurveContext) -> None:
    """A column that is not used must not show that the rows belong to different curves."""
    used = {column.number for column in part.used}
    for column in part.table.written:
        if column.number in used or column.chosen:
            continue
        _check_hides_no_failures(column, part)
        is_harmless = _is_harmless(column, part)
        # A receiver logs much about each attempt, and adapts its code as it goes.
        is_logged = part.lists_attempts and column.has_numbers and column.role != SETTING
        if not (is_harmless or is_logged):
            raise _refusal(column, part)
        if not (is_harmless and _is_explained(column, part)):
            context.unexplained.append(column)
        if column.says(patterns.MCS) and column.varies and part.axis.role in RATES:
            # In an MCS table the rate drops back wherever the modulation steps up.
            steps = np.diff(part.axis.values[np.argsort(column.values, kind="stable")])
            if steps.max() > 0 > steps.min():
                raise InputError(
                    f"the code rate does not follow {column.label} in order, so the rows mix "
                    f"modulations; keep those of one, or give --columns ignore={column.key} if "
                    "they do not"
                )


def _is_harmless(column: Column, part: Assignment) -> bool:
    """Whether the file may be read without it. If it is an SNR, a better column is in use."""
    is_version = part.lists_attempts and column.is_version
    counts_rows = column.is_index and (part.is_log or not column.role)
    if column.role in (OTHER, *SNRS) or column.variety < 2 or is_version or counts_rows:
        return True
    if part.is_log:
        return _is_harmless_in_log(column, part)
    return _is_harmless_in_table(column, part)


def _is_explained(column: Column, part: Assignment) -> bool:
    """Whether it has no numbers, has a known name, counts the rows, or repeats a column in use."""
    if not (column.guessed and column.has_numbers) or (column.is_index and not column.name):
        return True
    return column.says(patterns.STATUS) or _restates_any(column, part)


def _restates_any(column: Column, part: Assignment) -> bool:
    results = [each for role, each in part.outcome.items() if role in OUTCOMES]
    return any(_restates(column, used) for used in (*results[:1], part.axis))


def _tells_rows_apart(column: Column, part: Assignment) -> bool:
    """Whether it differs between two rows at one length and SNR."""
    keys = [part.axis]
    if part.channel and not column.says(patterns.MCS):  # A waterfall is of one MCS.
        keys.append(part.channel)
    return combinations(*keys, column) > combinations(*keys)


def _is_harmless_in_table(column: Column, part: Assignment) -> bool:
    if column.role in (SETTING, "k"):
        return False
    if part.axis.role == "increment":
        return column.role is not None
    is_label = column.role in (LABEL, None, *AXES) and not column.numbers_rounds
    if is_label and _tells_rows_apart(column, part):
        return False
    is_chosen = part.axis.chosen and any(c.chosen for c in part.outcome.values())
    if column.role is not None or not column.name or is_chosen:
        return True
    return _restates_any(column, part) or not _looks_like_setting(column)


def _looks_like_setting(column: Column) -> bool:
    """A setting takes few values. Text that never repeats is a remark, and numbers a result."""
    if column.says(patterns.STATUS):
        return False
    if not column.has_numbers:
        return column.variety < int(np.count_nonzero(column.cells.reading(bool)))
    return 2 * column.variety <= column.size or column.says(patterns.MAYBE_SETTING)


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
    return is_line and (np.isclose(abs(slope), 1) or np.allclose(y, slope * x))


def _is_harmless_in_log(column: Column, part: Assignment) -> bool:
    if column.role == LABEL and column.says(patterns.ITERATIONS):
        return True
    axis = part.axis
    is_named = axis.chosen or axis.is_per_frame or part.outcome
    if column.role is None and column.variety > _MOST_SETTINGS and is_named:
        return True
    fate = part.result("fate")
    if fate and combinations(fate, column) == fate.variety:
        return True
    if column.role in (UNUSABLE, FAILURE, SUCCESS, *CHANCES):
        # Bit errors and the like are the only sign of a failed frame, unless there is a status.
        return fate is not None and column.variety > 2
    # The number of attempts, say, follows from the length, but for the frames that never decoded.
    follows = combinations(axis, column) <= axis.variety + (not part.lists_attempts)
    return follows and (column.role in AXES or column.variety > 2) and not column.is_distinct


def _may_mark_failures(column: Column, part: Assignment) -> bool:
    """Whatever its name, a mark that only frames of the greatest length have may mean giving up."""
    axis = part.axis
    if part.outcome or axis.is_distinct or column.role in AXES:
        return False
    marks = column.variety + ("" in column.cells.words)
    if not 2 <= marks <= (2 if column.has_numbers else _MOST_SETTINGS):
        return False
    is_short = axis.values < axis.distinct[-1]
    short_marks = len(np.unique(column.cells.identities[is_short]))
    return short_marks < marks and is_short.sum() > _MOST_SETTINGS * short_marks


def _check_hides_no_failures(column: Column, part: Assignment) -> None:
    """Ignoring such a column, or selecting by it, would lose failures, so neither is advised."""
    if column.role not in SNRS and _may_mark_failures(column, part):
        raise InputError(
            f"{column.label} has a mark that only the longest frames have, so it may tell a "
            f"frame's fate; {_fate_advice(column)}. If it tells nothing of that, delete it"
        )
    is_histogram = part.result("count", "mass")
    is_counted = part.result("fate", "frames") or unnamed_columns.has_never(part.axis)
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


def _refusal(column: Column, part: Assignment) -> InputError:
    ways = []
    if not part.outcome and column.role != SETTING:
        ways.append(f"it may tell a frame's fate: {_fate_advice(column)}")
    if column.variety < column.size:
        first = values_of(column).split(", ")[0]
        ways.append(
            "if it is a setting, keep the rows of one value, as in "
            f'--where "{column.name or column.number}={first}"'
        )
    # Ignoring a column that tells two curves apart would pool them.
    pools = column.role == SETTING if part.is_log else _tells_rows_apart(column, part)
    if not pools:
        ways.append(
            f"if the channel and the code stay the same, give --columns ignore={column.key}"
        )
    return InputError(
        f"{column.label} has several values ({values_of(column)}), so its rows may not be one "
        f"curve; {'; '.join(ways or ['keep the rows of one curve'])}"
    )


def check_is_no_trace(table: Table, refusal: InputError) -> None:
    """A table that makes no curve may be a log of SNR against time, which has another command."""
    snrs = [column for column in table if role_of(column.name) in SNRS and column.varies]
    clocks = [c for c in saying(table, patterns.MAYBE_TIME) if not (c.steps < 0).any()]
    if not (snrs and clocks):
        return
    way_out = "a log of SNR against time is a trace, so give it to harq replay --trace"
    if not any(role_of(column.name) in RESULTS for column in table):
        raise InputError(f"{table.source}: has no error rates; {way_out}") from None
    if (snrs[0].steps < 0).any():
        refusal.args = (f"{refusal}. But {way_out}",)


def check_alike(parts: Assignments) -> None:
    """Several files must agree on their settings."""
    seen: dict[str, tuple[str, str]] = {}
    for each in parts:
        for column in each.table:
            if column.role in (SETTING, "k") and column.variety == 1:
                name = "k" if column.role == "k" else column.name.casefold()
                value = values_of(column).casefold()
                other, source = seen.setdefault(name, (value, each.table.source))
                if other != value and source != each.table.source:
                    raise InputError(
                        f"{name} is {other} in {source}, but {value} in {each.table.source}; give "
                        f"the files of one curve, or --columns ignore={name} if it does not matter"
                    )
