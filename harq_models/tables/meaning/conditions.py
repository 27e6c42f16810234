"""The columns that say where each row was measured: after how much was sent, and at which SNR."""

from dataclasses import replace

import numpy as np

from harq_models.common import InputError
from harq_models.tables.contents.cells import combinations
from harq_models.tables.contents.columns import Column, Table, certain_first, listed, only
from harq_models.tables.request import Request
from harq_models.tables.vocabulary import patterns
from harq_models.tables.vocabulary.names import role_of
from harq_models.tables.vocabulary.roles import (
    AXES,
    CHOOSE,
    FAILURE,
    NOT_OVER_LENGTH,
    NUMBERED,
    OTHER,
    RATES,
    ROUNDED,
    SNRS,
)

#: The roles that give a total length, the most direct first.
_PREFERRED = ("length",), ("samples",), RATES, ("overhead",), ("relative_overhead",)


def channel_column(table: Table, request: Request) -> Column | None:
    """Es/N0 says the most, and Eb/N0 is the last resort."""
    if chosen := table.chosen(*SNRS):
        return only(chosen, "SNR")
    columns = certain_first(table.holding(*SNRS))
    per_bit = [column for column in columns if column.role == "ebn0"]
    plain = [column for column in columns if column.role == "snr"]
    found = [column for column in plain if column.says(patterns.ESN0)]
    if plain and not (found or per_bit):
        _check_not_per_bit(plain[0], table, request)
    return _set_snr(found or plain or per_bit, request)


def _set_snr(columns: list[Column], request: Request) -> Column | None:
    """Beside an SNR that is set, one that varies is an estimate, unless it is to be cut."""
    varying = [column for column in columns if column.varies]
    fixed = [column for column in columns if not column.varies]
    is_cut = varying and (request.snr_db is not None or not fixed)
    return only(varying if is_cut else fixed[:1], "SNR")


def _check_not_per_bit(snr: Column, table: Table, request: Request) -> None:
    note = table.mentions(patterns.EBN0)
    if note and not (request.ignores("ebn0") or table.mentions(patterns.ESN0)):
        raise InputError(
            f"{snr.label} may be an Eb/N0, since the file says {note!r}; if so give "
            f"--columns ebn0={snr.key}, and if not, ignore=Eb/N0"
        )


def without_false_lengths(table: Table, request: Request) -> Table:
    """In one waterfall, a column of bits counts those simulated, and "N" may count the frames."""
    is_waterfall = any(snr.varies and snr.is_distinct for snr in table.holding(*SNRS))
    if not is_waterfall or (request.snr_db is None and not request.takes_one_waterfall):
        return table
    counts = zip(table.holding(FAILURE), table.holding("error_rate"), strict=False)
    pairs = [(errors.values, rate.values) for errors, rate in counts]

    def recast(column: Column) -> Column:
        if column.role not in AXES or column.chosen:
            return column
        if any(np.allclose(rate * column.values, errors, rtol=ROUNDED) for errors, rate in pairs):
            return column if table.holding("frames") else replace(column, role="frames")
        is_simulated = column.varies and column.says(patterns.SIMULATED)
        return replace(column, role=OTHER) if is_simulated else column

    return replace(table, columns=list(map(recast, table.columns)))


def axis_column(
    table: Table, channel: Column | None, has_results: bool, request: Request
) -> Column | None:
    """The column that says how much had been sent."""
    if chosen := table.chosen(*AXES):
        return _chosen_axis(chosen)
    is_over_snr = bool(channel and channel.varies)
    is_one_point = len(table.columns[0].values) == 1
    fixed = _fixed_axis(table) if has_results and (is_one_point or is_over_snr) else None
    varying = _varying_axes(table, request)
    if fixed and not fixed.guessed and channel and channel.is_distinct:
        varying = [column for column in varying if not column.guessed]
    return (
        _total_length(varying, has_results, request.k)
        or _rounds(table, request)
        or only(certain_first(varying), "length")
        or fixed
    )


def axis_of_attempts(table: Table, rounds: Column, request: Request) -> Column:
    """In a log of attempts, a length counts only if it is the same whenever the round is."""
    following = [
        column
        for column in _varying_axes(table, request)
        if combinations([rounds.cells, column.cells]) == rounds.variety and not column.guessed
    ]
    length = _total_length(following, True, request.k) if request.lengths is None else None
    return length or rounds


def _varying_axes(table: Table, request: Request) -> list[Column]:
    varying = [column for column in table.holding(*AXES) if column.varies and column.number]
    if request.lengths is None:
        return varying
    if any(not column.number for column in table.holding(*NUMBERED)):
        varying = [column for column in varying if column.role not in RATES]  # of all the rounds
    return certain_first(varying)


def _total_length(varying: list[Column], has_results: bool, k: int | None) -> Column | None:
    totals = [column for column in varying if column.role not in (*NUMBERED, "increment")]
    certain = certain_first(totals)
    rates = [column for column in certain if column.role in RATES]
    # A guess that a certain rate bears out is kept, since a length has more digits than a rate.
    found = [c for c in totals if c in certain or (rates and _agree(c, rates[0], k))]
    for roles in _PREFERRED if has_results else (("samples",), *_PREFERRED):
        if own := [column for column in found if column.role in roles and not column.is_index]:
            own = [column for column in own if not column.says(patterns.SECOND_CHOICE)] or own
            _check_agreement(own[0], rates)
            return only(certain_first(own), AXES[roles[0]])
    return None


def _rounds(table: Table, request: Request) -> Column | None:
    """What each round adds, or else the rounds' numbers."""
    increments = table.holding("increment") if request.lengths is None else []
    numbered = [column for column in table.holding(*NUMBERED) if column.varies or not column.number]
    found = certain_first(increments or without_versions(numbered))
    return only(found, AXES[str(found[0].role)]) if found else None


def without_versions(numbered: list[Column]) -> list[Column]:
    """A redundancy version may come twice, so an attempt's own number says more."""
    return [column for column in numbered if not column.says(patterns.RV)] or numbered


def _fixed_axis(table: Table) -> Column | None:
    """One waterfall's length. A name such as "N=100" says more than a column for all of them."""
    fixed = [c for roles in (*_PREFERRED, NUMBERED) for c in table.holding(*roles)]
    fixed = [column for column in fixed if not (column.number and column.varies)]
    names = {column.name for column in table.columns if column.number}
    own = [column for column in fixed if not column.number and column.name in names]
    given = [column for column in fixed if column.chosen]
    sent = [column for column in fixed if column.says(patterns.RATE_MATCHED)]
    return next(iter(given or own or sent or certain_first(fixed)), None)


def _chosen_axis(chosen: list[Column]) -> Column:
    for column in chosen:
        if column.number and role_of(column.stem) in SNRS:
            raise InputError(f"{column.label} is an SNR, and {NOT_OVER_LENGTH}")
    # The numbers of the transmissions, or the rates, are checked against the lengths.
    rest = [column for column in chosen if column.role not in NUMBERED] or chosen
    lengths = [column for column in rest if column.role == "length"]
    if len(lengths) == 1:
        _check_agreement(lengths[0], [column for column in rest if column.role in RATES])
        rest = [column for column in rest if column.role not in RATES]
    if len(rest) > 1:
        raise InputError(f"--columns gives the lengths twice, by {listed(rest)}; keep one")
    return rest[0]


def _agree(length: Column, rate: Column, k: int | None = None) -> bool:
    """Whether the length times the rate is one message size."""
    sizes = length.values * rate.values
    sizes = np.append(sizes[np.isfinite(sizes)], [k] if k else [])
    return not sizes.size or bool(np.ptp(sizes) <= 2 * ROUNDED * sizes.max())


def _check_agreement(length: Column, rates: list[Column]) -> None:
    if length.role in ("length", "samples") and rates and not _agree(length, rates[0]):
        raise InputError(
            f"is ambiguous: {listed([length, rates[0]])} give different lengths; {CHOOSE}"
        )
