"""The columns that say what came of each length: counts, chances, or each frame's fate."""

from dataclasses import replace

import numpy as np

from harq_models.common import InputError, Mask, first
from harq_models.reading import patterns
from harq_models.reading.roles import (
    AXES,
    CHANCES,
    CHOOSE,
    FAILURE,
    MOST_ROUNDS,
    OUTCOMES,
    RESULTS,
    ROLES,
    ROUNDED,
    SUCCESS,
    TOTALS,
    UNUSABLE,
)
from harq_models.reading.table import (
    Column,
    Columns,
    Table,
    certain_first,
    combinations,
    having,
    listed,
    only,
    saying,
)

Roles = dict[str, Column]

#: The roles that make a curve alone, the most direct first.
_ENOUGH = "error_rate", "ack", "conditional", "conditional_ack", "count", "mass"


def preferably_not(columns: Columns, pattern: str) -> Columns:
    """The columns whose names have none of these words, or all of them if each has one."""
    return [column for column in columns if not column.says(pattern)] or columns


def has_results(outcome: Roles) -> bool:
    return bool(outcome.keys() - {"frames"})


def named_outcome(table: Table) -> Roles:
    """The results by their names. Guesses count only where the certain columns are too few."""
    total = only(table.chosen(*TOTALS) or certain_first(_totals(table)), "frames")
    frames = {str(total.role): total} if total else {}
    if chosen := table.chosen(*OUTCOMES):
        return _checked_choice(chosen, total) | frames
    results = table.holding(*RESULTS)
    if total and not results and total.says(patterns.REACHED) and not total.chosen:
        return {"reached": total}
    certain = [column for column in results if not column.guessed]
    outcome = _best_results(certain, frames)
    if len(outcome) < 2 and not outcome.keys() & _ENOUGH:
        return _best_results(results, frames)
    # Counts that a certain rate bears out are kept, since they have more digits.
    counts = [c for c in results if c.guessed and _gives_the_rate(c, outcome)]
    return _best_results(certain + counts[:1], frames)


def _best_results(columns: Columns, frames: Roles) -> Roles:
    """Counts where there are any, since they also weigh the points, and else a chance.

    A chance beside the counts stays, to be checked against them.
    """
    found = _by_role(columns, bool(frames))

    def take(*roles: str) -> Roles:
        return {
            role: column
            for role in roles
            if (column := only(certain_first(found[role]), ROLES[role]))
        }

    counts = take("errors", "successes")
    if len(counts) == 2 and frames:
        del counts["successes"]
    if len(counts) + len(frames) == 2:
        for role in "error_rate", "ack", "conditional":
            if found[role]:
                return counts | frames | {role: found[role][0]}
    else:
        for role in _ENOUGH:
            if found[role]:
                return take(role) | frames | (take("errors") if role == "error_rate" else {})
    return counts | frames


def _by_role(columns: Columns, has_frames: bool) -> dict[str, Columns]:
    """The candidates for each role. "Errors" and "success" may hold counts or chances."""
    roles = {column.role for column in columns}
    # Beside a column of error rates, whole numbers are counts even if they are all 0 or 1.
    has_total = has_frames or roles >= {FAILURE, SUCCESS} or "error_rate" in roles
    either = {FAILURE: ("error_rate", "errors"), SUCCESS: ("ack", "successes")}
    found: dict[str, Columns] = {role: [] for role in OUTCOMES}
    for column in sorted(columns, key=lambda column: column.role in either):
        role = str(column.role)
        if role in either:
            as_chances, as_counts = either[role]
            role = as_counts if _holds_counts(column, has_total) else as_chances
        found[role].append(column)
    # A column that never changes is more likely a setting, such as the channel's loss rate.
    found = {role: [c for c in each if c.varies] or each for role, each in found.items()}
    return found | {"errors": preferably_not(found["errors"], patterns.GAVE_UP)}


def _gives_the_rate(errors: Column, outcome: Roles) -> bool:
    if errors.role != FAILURE or outcome.keys() != {"error_rate", "frames"}:
        return False
    ratios = errors.values / np.maximum(outcome["frames"].values, 1)
    return errors.is_whole and np.allclose(ratios, outcome["error_rate"].values, rtol=ROUNDED)


def _totals(table: Table) -> Columns:
    """The columns that may count the frames tried."""
    if named := [c for c in table.holding("frames") if not c.is_index or c.size < 3]:
        return named
    counted = table.chosen("errors", "successes") or table.holding(FAILURE, SUCCESS)
    if len(counted) != 1 or counted[0].distinct.max(initial=0) <= 1:
        return []
    others = [c for c in table.holding("transmission", "length", None) if not c.chosen]
    return [replace(c, role="frames") for c in others if _counts_frames(c, counted[0])]


def _counts_frames(column: Column, counts: Column) -> bool:
    """ "Attempts" may number rounds or count frames. An unknown name must show what it counts."""
    is_count = column.role == "transmission" and column.distinct[-1] > MOST_ROUNDS
    is_chain = counts.size > 2 and (column.values[1:] == counts.values[:-1]).all()
    return bool((is_count or is_chain) and (column.values >= counts.values).all())


def _checked_choice(chosen: Columns, total: Column | None) -> Roles:
    roles = {str(column.role): column for column in chosen}
    counts = roles.keys() & {"errors", "successes"}
    stated = roles.keys() & {"error_rate", "ack", "conditional"}
    has_ratio = len(counts) + bool(total) >= 2 or roles.keys() == {"errors", "error_rate"}
    is_one_result = has_ratio and len(stated) < 2 and roles.keys() == counts | stated
    is_grouped_log = len(roles) == 2 and roles.keys() <= {"count", "mass", "status", "failed"}
    if len(roles) > 1 and not (is_one_result or is_grouped_log):
        raise InputError(f"--columns gives the result twice, by {listed(chosen)}; keep one")
    if total and total.chosen and having(chosen, "status", "failed"):
        raise InputError("--columns gives frames and a status, which is for one frame; keep one")
    return roles


def _holds_counts(column: Column, has_total: bool) -> bool:
    top = column.distinct[-1]
    if column.is_marked_percent or (top <= 1 and not (has_total and column.is_whole)):
        return False
    return has_total or (column.is_whole and top != 100)


def tally_by_fate(table: Table, axis: Column, channel: Column | None) -> Roles:
    """A log that was grouped by length and fate, with the number of frames in each group."""
    tallies = table.chosen("count", "mass") or table.holding("count", "mass", "frames")
    if len(tallies) != 1:
        return {}
    (tally,) = tallies
    if (
        not tally.varies
        or tally.is_index
        or (tally.chosen and tally.role == "frames")
        or not all(column is tally or column.is_flags for column in table.holding(*RESULTS))
    ):
        return {}
    fate = fate_column(table, axis, channel, {})
    keys = filter(None, [axis, fate, channel])
    if not fate or fate is tally or not fate.is_flags or combinations(*keys) < axis.size:
        return {}
    return {"mass" if tally.role == "mass" else "count": tally, "fate": fate}


def fate_column(
    table: Table, axis: Column, channel: Column | None, outcome: Roles
) -> Column | None:
    """The column that tells whether each frame decoded, if a row is one frame or one attempt."""
    if chosen := table.chosen("status", "failed"):
        return chosen[0]
    if table.chosen(*TOTALS) or (outcome.keys() & TOTALS and has_results(outcome)):
        return None
    has_repeats = axis.size > axis.variety * (channel.variety if channel else 1)
    if not has_repeats and any(not c.is_flags for c in outcome.values() if c.varies):
        return None  # Each length has its result, so a flag is about its run, as "converged" is.
    if flag := _named_flag(table, has_repeats):
        return flag
    if has_results(outcome) or not (has_repeats or axis.is_per_frame):
        return None
    return _status([column for column in table if column is not channel])


def _named_flag(table: Table, has_repeats: bool) -> Column | None:
    named = table.chosen(*OUTCOMES) or having(table, FAILURE, SUCCESS)
    flags = [c for c in named if c.is_flags and (has_repeats or any(c.cells.words))]
    if not flags:
        return None
    fate = max(flags, key=lambda column: (column.variety > 1, not column.guessed, column.variety))
    is_unclear = fate.says(patterns.NO_ERRORS) and not fate.chosen
    return replace(fate, role=None) if is_unclear else fate


def _status(columns: Columns) -> Column | None:
    """A column whose cells or name tell of fates, though not which way a 1 would point."""
    for column in columns:
        if column.role in (*AXES, *CHANCES, "ignore"):
            continue
        is_status = column.says(patterns.STATUS)
        has_failures = any(map(patterns.FAILED.fullmatch, column.cells.words[:100]))
        if has_failures or column.role in (FAILURE, SUCCESS):
            return replace(column, guessed=not is_status and column.guessed)
        if is_status and column.variety != 1:
            return replace(column, role=None, guessed=False)
    return None


def failed_frames(column: Column) -> Mask:
    """Which frames a status or a flag marks as failed."""
    values, reading = column.plain(), column.cells.reading
    means_decoded = column.role in ("status", "successes", "ack", "conditional_ack", SUCCESS)
    true = (values == 1) if means_decoded else (values > 0)
    true |= reading(patterns.TRUE.fullmatch)
    false = (values == 0) | reading(patterns.FALSE.fullmatch)
    if column.role is None and (row := first(true | false)) is not None:
        raise InputError(
            f"{column.label} does not say whether {column.text(row)} means decoded or "
            f"failed; give --columns status={column.key} if 1 or true means decoded, and else "
            f"failed={column.key}"
        )
    failed = reading(patterns.FAILED.fullmatch) | (false if means_decoded else true)
    decoded = reading(patterns.DECODED.fullmatch) | (true if means_decoded else false)
    has_two_marks = column.chosen and column.variety + ("" in column.cells.words) == 2
    if has_two_marks and failed.any() != decoded.any():
        # The mark that is not known is the opposite of the other.
        return failed if failed.any() else ~decoded
    column.require(failed | decoded, "a frame's fate, such as ok or failed, or 1 or 0")
    return failed


def bit_errors(table: Table) -> Columns:
    return saying(table.holding(UNUSABLE), patterns.BIT_ERRORS)


def no_results(table: Table) -> InputError:
    columns = listed(table.written)
    message = f"has no column that is clearly an error rate of frames, or counts, among {columns}"
    if found := bit_errors(table):
        return InputError(
            f"{message}. No curve follows from the bit error rate in {found[0].label}; measure "
            "the frame error rate"
        )
    for total in table.holding("frames"):
        if total.varies and total.values[0] == total.distinct[-1]:
            return InputError(
                f"{message}; if {total.label} counts the frames that reached each round give "
                f"--columns reached={total.pattern}, and if those first decoded there, "
                f"count={total.pattern}"
            )
    return InputError(f"{message}; {CHOOSE}, such as error_rate, ack, or count for a histogram")
