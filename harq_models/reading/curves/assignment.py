"""Which columns make the curve: how much was sent, what came of it, and at which SNR."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from harq_models.common import InputError, Mask
from harq_models.reading import patterns
from harq_models.reading.names import role_of
from harq_models.reading.roles import (
    AXES,
    CHOOSE,
    CONDITIONS,
    NOT_OVER_LENGTH,
    NUMBERED,
    RATES,
    ROUNDED,
    SNRS,
    TOTALS,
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

from . import unnamed_columns
from .outcomes import (
    Roles,
    bit_errors,
    failed_frames,
    fate_column,
    has_results,
    named_outcome,
    no_results,
    preferably_not,
    tally_by_fate,
)
from .request import CurveContext

#: A log over SNR has at least this many frames at each, on average.
LEAST_FRAMES = 5
#: The roles that give a total length, the most direct first.
_PREFERRED = ("length",), ("samples",), RATES, ("overhead",), ("relative_overhead",)


@dataclass(frozen=True)
class Assignment:
    table: Table
    #: How much had been sent. Its role says in which terms.
    axis: Column
    #: What came of it, with the main result first. A log has nothing here, or only each row's fate.
    outcome: Roles
    #: The SNR or the Eb/N0.
    channel: Column | None
    #: Whether it is a log with a row for each attempt, and not for each frame.
    lists_attempts: bool = False

    @property
    def is_log(self) -> bool:
        return self.outcome.keys() <= {"fate"}

    def result(self, *roles: str) -> Column | None:
        """The column of the first of these roles that is among its results."""
        return next(filter(None, map(self.outcome.get, roles)), None)

    @cached_property
    def failed(self) -> Mask:
        """The rows whose fate is a failure. There are none where no column tells fates."""
        fate = self.result("fate")
        return failed_frames(fate) if fate else np.zeros(self.axis.size, bool)

    @property
    def used(self) -> Columns:
        return [self.axis, *self.outcome.values(), *filter(None, [self.channel])]


#: The *parts* of the input, which together make one curve. Each is a narrow table of one file.
Assignments = list[Assignment]


def assign(table: Table, context: CurveContext) -> Assignment:
    for column in table.chosen(*AXES, *TOTALS, *CONDITIONS):
        column.require_numbers()
    channel = _channel_column(table, context)
    named = named_outcome(table)
    if attempts := _numbered_attempts(table, channel, named, context):
        return attempts
    axis = _axis_column(table, channel, named, context)
    if not axis and (axis := unnamed_columns.samples_column(table)):
        named.pop("frames", None)  # That column holds each frame's length.
    if not axis:
        _check_can_be_guessed(table, channel, named, context)
    if not axis or (outcome := _outcome_at(axis, table, channel, named)) is None:
        axis, outcome = unnamed_columns.guess_columns(table, axis, named, context)
    is_attempts = outcome.keys() == {"fate"} and _lists_attempts(axis, outcome["fate"])
    return Assignment(table, axis, outcome, channel, is_attempts)


def _outcome_at(axis: Column, table: Table, channel: Column | None, named: Roles) -> Roles | None:
    """The results that go with this axis, or None if the names do not give them."""
    if tally := tally_by_fate(table, axis, channel):
        return tally
    if fate := fate_column(table, axis, channel, named):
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
    if has_results(named):
        return named
    return {} if not chosen and unnamed_columns.lists_frames(table, axis) else None


def _numbered_attempts(
    table: Table, channel: Column | None, named: Roles, context: CurveContext
) -> Assignment | None:
    """A receiver's log: each row is an attempt, with its round or its redundancy version."""
    rounds = repeated_rounds(table)
    if rounds is None or any(column is not rounds for column in table.chosen(*AXES)):
        return None
    is_estimate = channel and context.snr_db is None and _is_estimate(channel, rounds)
    kept = None if is_estimate else channel
    fate = fate_column(table, rounds, kept, named)
    if not fate or tally_by_fate(table, rounds, kept) or not _lists_attempts(rounds, fate):
        return None
    if channel and is_estimate:
        context.guess(
            f"{channel.label} changes from attempt to attempt, and was taken to be part of one "
            "fading channel",
            ignore=channel,
        )
    axis = rounds
    if not rounds.chosen and context.lengths is None:
        # A length counts only if it is the same whenever the round is.
        following = [
            column
            for column in _varying_axes(table, context)
            if combinations(rounds, column) == rounds.variety and not column.guessed
        ]
        axis = _total_length(following, True, context.k) or rounds
    return Assignment(table, axis, {"fate": fate}, kept, lists_attempts=True)


def repeated_rounds(table: Table) -> Column | None:
    """The one column that numbers rounds, if it has each number in several rows."""
    repeated = [c for c in table.likeliest(*NUMBERED) if c.varies and not c.is_distinct]
    # A redundancy version may come twice, so an attempt's own number says more.
    found = preferably_not(repeated, patterns.RV)
    return found[0] if len(found) == 1 else None


def _is_estimate(snr: Column, rounds: Column) -> bool:
    """An SNR that was set holds for many rows on end, or has one row for each round."""
    rows = snr.size
    if snr.chosen or not snr.varies or rows == snr.variety * rounds.variety:
        return False
    changes = int(np.count_nonzero(snr.steps))
    return rows < LEAST_FRAMES * snr.variety or 2 * changes > rows


def _lists_attempts(axis: Column, fate: Column) -> bool:
    """In a log of frames, one that failed went all the way. An attempt can fail anywhere."""
    is_numbered = axis.numbers_rounds
    is_per_frame = axis.is_per_frame and (is_numbered or not axis.chosen)
    if axis.role == "samples" or is_per_frame:
        return False
    failed = failed_frames(fate)
    sent = 1 / np.maximum(axis.values, 1e-300) if axis.role in RATES else axis.values
    decoded_at, failed_at = sent[~failed], sent[failed]
    if is_numbered and axis.is_version:
        return True
    # Such a log may give a failed frame no length, or 0 or -1.
    is_length = np.isfinite(failed_at) & (failed_at >= decoded_at.min(initial=1))
    last = (sent if is_numbered else decoded_at).max(initial=-np.inf)
    is_first = is_numbered and 0 in failed_at and (failed_at > 0).any()
    return bool((is_length.all() or is_first) and (failed_at < last).any())


def _check_can_be_guessed(
    table: Table, channel: Column | None, named: Roles, context: CurveContext
) -> None:
    """No name gives the lengths. Only a table at one SNR, with no status, may show them."""
    if marks := table.chosen("status", "failed"):
        raise InputError(
            f"has no clear lengths to go with {listed(marks)}; add samples= to --columns"
        )
    if not (channel and channel.varies):
        return
    if not has_results(named) and (context.takes_one_waterfall or bit_errors(table)):
        raise no_results(table)
    if context.takes_one_waterfall:
        raise InputError(
            "does not state its codeword's length; give it in coded bits, as in --lengths 1024"
        )
    raise InputError(f"has several SNRs in {channel.label}, and {NOT_OVER_LENGTH}")


def _channel_column(table: Table, context: CurveContext) -> Column | None:
    """Es/N0 says the most, and Eb/N0 is the last resort."""
    if chosen := table.chosen(*SNRS):
        return only(chosen, "SNR")
    columns = certain_first(table.holding(*SNRS))
    plain, per_bit = having(columns, "snr"), having(columns, "ebn0")
    per_symbol = saying(plain, patterns.ESN0)
    if plain and not (per_symbol or per_bit or "ebn0" in context.ignored):
        note = table.mentions(patterns.EBN0)
        if note and not table.mentions(patterns.ESN0):
            raise InputError(
                f"{plain[0].label} may be an Eb/N0, since the file says {note!r}; if so give "
                f"--columns ebn0={plain[0].key}, and if not, ignore=Eb/N0"
            )
    found = per_symbol or plain or per_bit
    # Beside an SNR that is set, one that varies is an estimate, unless it is to be cut.
    varying = [column for column in found if column.varies]
    fixed = [column for column in found if not column.varies][:1]
    return only((fixed or varying) if context.snr_db is None else (varying or fixed), "SNR")


def _axis_column(
    table: Table, channel: Column | None, named: Roles, context: CurveContext
) -> Column | None:
    """The column that says how much had been sent."""
    if chosen := table.chosen(*AXES):
        return _chosen_axis(chosen)
    is_over_snr = channel and channel.varies
    is_one_point = table.columns[0].size == 1
    fixed = _fixed_axis(table) if has_results(named) and (is_one_point or is_over_snr) else None
    varying = _varying_axes(table, context)
    if fixed and not fixed.guessed and channel and channel.is_distinct:
        varying = [column for column in varying if not column.guessed]
    return (
        _total_length(varying, has_results(named), context.k)
        or _rounds(table, context)
        or only(certain_first(varying), "length")
        or fixed
    )


def _varying_axes(table: Table, context: CurveContext) -> Columns:
    varying = [column for column in table.holding(*AXES) if column.varies and not column.is_stated]
    if context.lengths is None:
        return varying
    if any(column.is_stated for column in table.holding(*NUMBERED)):
        varying = [column for column in varying if column.role not in RATES]  # of all the rounds
    return certain_first(varying)


def _total_length(varying: Columns, with_results: bool, k: int | None) -> Column | None:
    totals = [column for column in varying if column.role not in (*NUMBERED, "increment")]
    certain = certain_first(totals)
    rates = having(certain, *RATES)
    # A guess that a certain rate bears out is kept, since a length has more digits than a rate.
    found = [c for c in totals if c in certain or (rates and _agree(c, rates[0], k))]
    for roles in _PREFERRED if with_results else (("samples",), *_PREFERRED):
        if own := [column for column in found if column.role in roles and not column.is_index]:
            own = preferably_not(own, patterns.SECOND_CHOICE)
            _check_agreement(own[0], rates)
            return only(certain_first(own), AXES[roles[0]])
    return None


def _rounds(table: Table, context: CurveContext) -> Column | None:
    """What each round adds, or else the rounds' numbers, or else their versions."""
    increments = table.holding("increment") if context.lengths is None else []
    numbered = [column for column in table.holding(*NUMBERED) if column.varies or column.is_stated]
    found = certain_first(increments or preferably_not(numbered, patterns.RV))
    return only(found, AXES[str(found[0].role)]) if found else None


def _fixed_axis(table: Table) -> Column | None:
    """One waterfall's length. A name such as "N=100" says more than a column for all of them."""
    fixed = [
        column
        for roles in (*_PREFERRED, NUMBERED)
        for column in table.holding(*roles)
        if column.is_stated or not column.varies
    ]
    names = {column.name for column in table.written}
    own = [column for column in fixed if column.is_stated and column.name in names]
    given = [column for column in fixed if column.chosen]
    sent = saying(fixed, patterns.RATE_MATCHED)
    return next(iter(given or own or sent or certain_first(fixed)), None)


def _chosen_axis(chosen: Columns) -> Column:
    for column in chosen:
        if role_of(column.stem) in SNRS:
            raise InputError(f"{column.label} is an SNR, and {NOT_OVER_LENGTH}")
    # The numbers of the transmissions, or the rates, are checked against the lengths.
    rest = [column for column in chosen if not column.numbers_rounds] or chosen
    if len(lengths := having(rest, "length")) == 1:
        _check_agreement(lengths[0], having(rest, *RATES))
        rest = [column for column in rest if column.role not in RATES]
    if len(rest) > 1:
        raise InputError(f"--columns gives the lengths twice, by {listed(rest)}; keep one")
    return rest[0]


def _agree(length: Column, rate: Column, k: int | None = None) -> bool:
    """Whether the length times the rate is one message size."""
    sizes = length.values * rate.values
    sizes = np.append(sizes[np.isfinite(sizes)], k or [])
    return not sizes.size or np.ptp(sizes) <= 2 * ROUNDED * sizes.max()


def _check_agreement(length: Column, rates: Columns) -> None:
    if length.role in ("length", "samples") and rates and not _agree(length, rates[0]):
        raise InputError(
            f"is ambiguous: {listed([length, rates[0]])} give different lengths; {CHOOSE}"
        )
