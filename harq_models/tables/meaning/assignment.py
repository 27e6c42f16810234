"""Which of a narrow table's columns make the curve."""

from dataclasses import dataclass

import numpy as np

from harq_models.common import InputError
from harq_models.tables.contents import quantities
from harq_models.tables.contents.columns import Column, Table, certain_first, listed
from harq_models.tables.meaning import conditions, outcomes, unnamed_columns
from harq_models.tables.meaning.outcomes import Roles
from harq_models.tables.request import Account, Request
from harq_models.tables.vocabulary import patterns
from harq_models.tables.vocabulary.roles import (
    AXES,
    CONDITIONS,
    NOT_OVER_LENGTH,
    NUMBERED,
    RATES,
    TOTALS,
)

#: A log over SNR has at least this many frames at each, on average.
LEAST_FRAMES = 5


@dataclass(frozen=True)
class Assignment:
    table: Table
    #: How much had been sent. Its role says in which terms.
    axis: Column
    #: What came of it. A log has nothing here, or only each row's fate.
    outcome: Roles
    #: The SNR or the Eb/N0.
    channel: Column | None
    #: Whether it is a log with a row for each attempt, and not for each frame.
    lists_attempts: bool = False

    @property
    def is_log(self) -> bool:
        return self.outcome.keys() <= {"fate"}

    @property
    def used(self) -> list[Column]:
        return [self.axis, *self.outcome.values(), *filter(None, [self.channel])]


def assign(table: Table, request: Request, account: Account) -> Assignment:
    for column in table.chosen(*AXES, *TOTALS, *CONDITIONS):
        if not len(column.distinct):
            column.require(np.isfinite(column.values), "a number")
    channel = conditions.channel_column(table, request)
    named = outcomes.named_outcome(table)
    if attempts := _numbered_attempts(table, channel, named, request, account):
        return attempts
    axis = conditions.axis_column(table, channel, outcomes.has_results(named), request)
    if axis is None and (axis := unnamed_columns.samples(table)):
        named = {role: column for role, column in named.items() if role != "frames"}
    if axis is None:
        _check_can_be_guessed(table, channel, named, request)
    outcome = _outcome_at(axis, table, channel, named) if axis else None
    if axis is None or outcome is None:
        axis, outcome = unnamed_columns.guess(table, axis, named, request.k, account)
    is_attempts = outcome.keys() == {"fate"} and _lists_attempts(axis, outcome["fate"])
    return Assignment(table, axis, outcome, channel, is_attempts)


def _outcome_at(axis: Column, table: Table, channel: Column | None, named: Roles) -> Roles | None:
    """The results that go with this axis, or None if the names do not give them."""
    if tally := outcomes.tally_by_fate(table, axis, channel):
        return tally
    if fate := outcomes.fate_column(table, axis, channel, named):
        return {"fate": fate}
    chosen = table.chosen(*named)
    if axis.role == "samples" and axis.chosen and not named.keys() & {"count", "mass"}:
        if chosen:
            raise InputError(
                f"--columns gives samples, a row for each frame, so {listed(chosen)} cannot be "
                "used; for a table with a row for each length give length= instead"
            )
        return {}
    if named.keys() == {"successes"} and not chosen and unnamed_columns.has_never(axis):
        return {"count": named["successes"]}
    if outcomes.has_results(named):
        return named
    return {} if not chosen and unnamed_columns.lists_frames(table, axis) else None


def _numbered_attempts(
    table: Table, channel: Column | None, named: Roles, request: Request, account: Account
) -> Assignment | None:
    """A receiver's log: each row is an attempt, with its round or its redundancy version."""
    rounds = repeated_rounds(table)
    if rounds is None or any(column is not rounds for column in table.chosen(*AXES)):
        return None
    is_estimate = channel is not None and request.snr_db is None and _is_estimate(channel, rounds)
    kept = None if is_estimate else channel
    fate = outcomes.fate_column(table, rounds, kept, named)
    if not fate or outcomes.tally_by_fate(table, rounds, kept) or not _lists_attempts(rounds, fate):
        return None
    if channel and is_estimate:
        account.guess(
            f"{channel.label} changes from attempt to attempt, and was taken to be part of one "
            "fading channel",
            ignore=channel,
        )
    axis = rounds if rounds.chosen else conditions.axis_of_attempts(table, rounds, request)
    return Assignment(table, axis, {"fate": fate}, kept, lists_attempts=True)


def repeated_rounds(table: Table) -> Column | None:
    """The one column that numbers rounds, if it has each number in several rows."""
    numbered = table.chosen(*NUMBERED) or certain_first(table.holding(*NUMBERED))
    found = [column for column in numbered if column.varies and not column.is_distinct]
    found = conditions.without_versions(found)
    return found[0] if len(found) == 1 else None


def _is_estimate(snr: Column, rounds: Column) -> bool:
    """An SNR that was set holds for many rows on end, or has one row for each round."""
    rows = len(snr.values)
    if snr.chosen or not snr.varies or rows == snr.variety * rounds.variety:
        return False
    changes = int(np.count_nonzero(np.diff(snr.values)))
    return rows < LEAST_FRAMES * snr.variety or 2 * changes > rows


def _lists_attempts(axis: Column, fate: Column) -> bool:
    """In a log of frames, one that failed went all the way. An attempt can fail anywhere."""
    is_numbered = axis.role in NUMBERED
    is_per_frame = axis.says(patterns.PER_FRAME) and (is_numbered or not axis.chosen)
    if axis.role == "samples" or is_per_frame:
        return False
    failed = quantities.failures(fate)
    sent = 1 / np.maximum(axis.values, 1e-300) if axis.role in RATES else axis.values
    decoded_at, failed_at = sent[~failed], sent[failed]
    if is_numbered and axis.says(patterns.RV):
        return True
    # Such a log may give a failed frame no length, or 0 or -1.
    is_length = np.isfinite(failed_at) & (failed_at >= min(1, decoded_at.min(initial=1)))
    last = (sent if is_numbered else decoded_at).max(initial=-np.inf)
    is_first = is_numbered and (failed_at > 0).any() and (failed_at == 0).any()
    return bool((is_length.all() or is_first) and (failed_at < last).any())


def _check_can_be_guessed(
    table: Table, channel: Column | None, named: Roles, request: Request
) -> None:
    """No name gives the lengths. Only a table at one SNR, with no status, may show them."""
    if marks := table.chosen("status", "failed"):
        raise InputError(
            f"has no clear lengths to go with {listed(marks)}; add samples= to --columns"
        )
    if not (channel and channel.varies):
        return
    if not outcomes.has_results(named) and (
        request.takes_one_waterfall or outcomes.bit_errors(table)
    ):
        raise outcomes.no_results(table)
    if request.takes_one_waterfall:
        raise InputError(
            "does not state its codeword's length; give it in coded bits, as in --lengths 1024"
        )
    raise InputError(f"has several SNRs in {channel.label}, and {NOT_OVER_LENGTH}")
