"""From whichever column says how much had been sent to lengths."""

import re

import numpy as np

from harq_models.common import Floats, InputError, Mask, checks
from harq_models.tables.contents import quantities
from harq_models.tables.contents.columns import Column, certain_first
from harq_models.tables.meaning.assignment import Assignment
from harq_models.tables.request import Account, Request
from harq_models.tables.vocabulary import patterns
from harq_models.tables.vocabulary.roles import NUMBERED, PAYLOAD, RATES


class Ruler:
    """Turns rates, overheads and the numbers of transmissions into lengths, for all the tables."""

    def __init__(self, assignments: list[Assignment], request: Request, account: Account) -> None:
        self._request, self._account = request, account
        sizes = [c for each in assignments for c in each.table.holding("k") if not c.varies]
        self._sizes = [column for column in sizes if column.chosen] or certain_first(sizes)
        self._payloads = assignments[0].table.holding(PAYLOAD)
        #: What the lengths count. With a modulation that is always coded bits.
        self.unit = _unit(assignments, request)
        self._scale = 1.0
        if request.modulation and self.unit != "bits":
            self.unit, self._scale = "bits", request.bits_per_symbol
            account.step(f"each symbol as {self._scale:g} coded bits")
        #: The message size, once it is given or has been needed.
        self.k = request.k
        for column in self._sizes:
            if self.k is not None and column.distinct[0] != self.k:
                account.doubt(f"k is {self.k}, but {column.label} says {column.distinct[0]:g}")
        numbered = [each for each in assignments if each.axis.role in NUMBERED]
        if numbered:
            self._number_transmissions(numbered)

    def message_size(self, why: str) -> int:
        """The user's k, or else the file's."""
        if self.k is None:
            if not self._sizes:
                raise InputError(f"{why}, so the message size is needed; give it as -k")
            self.k = checks.whole(f"k, in {self._sizes[0].label},", self._sizes[0].distinct[0])
            self._account.step(f"k = {self.k} from {self._sizes[0].label}")
        return self.k

    def payload(self, why: str) -> float:
        """The bits that an Eb/N0 counts, which leave out a CRC where the file says so."""
        return float(self._payloads[0].distinct[0]) if self._payloads else self.message_size(why)

    def lengths(self, assignment: Assignment) -> Floats:
        axis = assignment.axis
        lengths = self._converted(axis, quantities.plain(axis))
        axis.require((lengths >= 1) & (lengths <= checks.LARGEST), self._rule(axis))
        _check_order(assignment, lengths)
        return lengths

    def lengths_or_never(
        self, assignment: Assignment, never: re.Pattern[str], failed: Mask | None = None
    ) -> tuple[Floats, Floats | float]:
        """Lengths with inf for frames that never decoded, and where those frames gave up."""
        axis = assignment.axis
        lost = (
            axis.cells.reading(never.fullmatch) | axis.cells.having(">") | np.isposinf(axis.values)
        )
        if failed is not None:
            lost |= failed
        lengths = self._converted(axis, quantities.plain(axis, "</"))
        is_length = (lengths >= 1) & (lengths <= checks.LARGEST)
        axis.require(is_length | lost, self._rule(axis) + ", or inf for a frame that never decoded")
        if not lost.any():
            return lengths, np.nan
        if axis.role in NUMBERED:
            lengths = np.where(is_length, lengths, self._cumulative[-1])
            is_length = lost
        return np.where(lost, np.inf, lengths), np.where(lost & is_length, lengths, np.nan)

    def _converted(self, axis: Column, values: Floats) -> Floats:
        quantities.check_marks(axis, self._account)
        if axis.role in RATES:
            k = self.message_size(f"{axis.label} holds code rates")
            self._account.step("each code rate assumed to be a prefix of one code")
            return quantities.lengths_from_rates(axis, k, self._account)
        if axis.role in ("overhead", "relative_overhead"):
            k = self.message_size(f"{axis.label} counts from k")
            return quantities.lengths_from_overhead(axis, values, k)
        if axis.role in NUMBERED:
            place = _sending_order(axis, values) - self._first
            is_known = np.isin(place, np.arange(len(self._cumulative)))
            return np.where(
                is_known, self._cumulative[np.where(is_known, place, 0).astype(int)], np.nan
            )
        return self._scale * values

    def _rule(self, axis: Column) -> str:
        if axis.role not in NUMBERED:
            return "a length of 1 or more"
        last = self._first + len(self._cumulative) - 1
        return f"a number from {self._first} to {last}, one for each of --lengths"

    def _number_transmissions(self, numbered: list[Assignment]) -> None:
        axis, is_log = numbered[0].axis, numbered[0].is_log
        self._cumulative = self._request.cumulative_lengths(
            f"{axis.label} numbers the transmissions"
        )
        numbers = np.unique(
            np.concatenate([_sending_order(a.axis, a.axis.distinct) for a in numbered])
        )
        # In a log of frames a 0 may stand for a failure, so only the name can make it the first.
        has_zero = numbers[0] == 0 and (numbered[0].lists_attempts or not is_log)
        self._first = 0 if axis.role == "retransmission" or has_zero else 1
        count = numbers[-1] - self._first + 1
        is_tally = is_log or bool(numbered[0].outcome.keys() & {"count", "mass"})
        if not is_log and (
            count > len(self._cumulative) or (count < len(self._cumulative) and not is_tally)
        ):
            raise InputError(
                f"has {count:g} transmissions, but --lengths gives {len(self._cumulative)}; "
                "give the total length after each"
            )
        if numbered[0].lists_attempts and count < len(self._cumulative):
            _check_no_version_repeats(numbered[0], len(self._cumulative))
        self._account.step(
            f"transmissions ending at {', '.join(f'{n:g}' for n in self._cumulative)}"
        )


def _check_no_version_repeats(log: Assignment, rounds: int) -> None:
    """Frames that fail under every version went on to another round, with one of them again."""
    axis, failed = log.axis, quantities.failures(log.outcome["fate"])
    if axis.says(patterns.RV) and np.isin(axis.distinct, axis.values[failed]).all():
        raise InputError(
            f"{axis.label} has {axis.variety} versions for the {rounds} rounds of --lengths, so "
            "some may be sent twice; add a column that numbers the attempts, or if each is sent "
            "once, give a length for each"
        )


def _unit(assignments: list[Assignment], request: Request) -> str:
    """Lengths count bits unless their name says otherwise."""
    named = {}
    for axis in (each.axis for each in assignments):
        if units := [unit for unit, words in patterns.LENGTH_UNITS.items() if axis.says(words)]:
            named[units[0]] = axis
    if "bits" in named and len(named) > 1:
        raise InputError(f"the lengths count {' and '.join(named)}; give them all in one unit")
    unit = next(iter(named), "bits")
    if unit != "bits" and request.bits_per_symbol != 1 and not request.modulation:
        raise InputError(
            f"{named[unit].label} counts {unit}, and --bits-per-symbol is for lengths that count "
            "bits; leave it out, or rename the column if it does count bits"
        )
    return unit


def _sending_order(column: Column, values: Floats) -> Floats:
    """Redundancy versions start with 0, and go on as they appear, which is often 2, 3, 1."""
    if not (column.number and column.says(patterns.RV)):
        return values
    seen = dict.fromkeys(column.values[np.isfinite(column.values)].tolist())
    order = {value: float(i) for i, value in enumerate(sorted(seen, key=bool))}
    return np.array([order.get(value, np.nan) for value in values.tolist()])


def _check_order(assignment: Assignment, lengths: Floats) -> None:
    """Lengths beside the numbers of their rounds must be totals, and increments be in order."""
    axis, table = assignment.axis, assignment.table
    for rounds in table.chosen(*NUMBERED) or table.holding(*NUMBERED):
        is_used = rounds.number in {column.number for column in assignment.used}
        if is_used or (axis.role in NUMBERED and rounds.says(patterns.RV)):
            continue
        if not rounds.varies or not rounds.is_whole:
            continue
        if axis.is_distinct and not (rounds.is_distinct or rounds.chosen or assignment.channel):
            continue  # It counts something else, such as the retries of a job.
        numbers = _sending_order(rounds, rounds.values)
        if axis.role == "increment":
            is_next = (np.diff(numbers) >= 0) | (numbers[1:] == numbers[0])
            rounds.require(np.r_[numbers[0] == numbers.min(), is_next], "the rounds in order")
        elif rounds.chosen or rounds.distinct[0] in (0, 1):
            order = np.lexsort((lengths, numbers))
            if (np.diff(lengths[order])[np.diff(numbers[order]) > 0] <= 0).any():
                raise InputError(
                    f"{axis.label} does not grow with {rounds.label}; if it is what each round "
                    f"adds give --columns increment={axis.key}, or keep one curve with --where, or "
                    f"give --columns ignore={rounds.key}"
                )
