"""From whichever column says how much had been sent to lengths."""

import numpy as np

from harq_models.common import Floats, InputError, checks
from harq_models.reading import patterns
from harq_models.reading.cells import AMBIGUOUS, parse
from harq_models.reading.roles import NUMBERED, RATES
from harq_models.reading.table import Column, Table

from .assignment import Assignment, Assignments
from .request import CurveContext

#: Rates are printed rounded. If every k/rate is this near a whole number, those are the lengths.
_NEARLY_WHOLE = 0.05
#: No code sends more bits than this in a symbol.
_GREATEST_RATE = 16


class Ruler:
    """Turns rates, overheads and the numbers of transmissions into lengths, for all the tables."""

    def __init__(self, parts: Assignments, context: CurveContext) -> None:
        self._context = context
        sizes = [c for each in parts for c in each.table.holding("k") if not c.varies]
        self._sizes = Table(sizes).likeliest("k")
        #: What the lengths count. With a modulation that is always coded bits.
        self.unit = _unit(parts, context)
        self._scale = 1.0
        if context.modulation and self.unit != "bits":
            self.unit = "bits"
            self._scale = context.bits_per_symbol
            context.step(f"each symbol as {self._scale:g} coded bits")
        #: The message size, once it is given or has been needed.
        self.k = context.k
        for column in self._sizes:
            if self.k not in (None, column.distinct[0]):
                context.doubt(f"k is {self.k}, but {column.label} says {column.distinct[0]:g}")
        if numbered := [part for part in parts if part.axis.numbers_rounds]:
            self._number_transmissions(numbered)

    def message_size(self, why: str) -> int:
        """The user's k, or else the file's."""
        if self.k is None:
            if not self._sizes:
                raise InputError(f"{why}, so the message size is needed; give it as -k")
            self.k = checks.whole(f"k, in {self._sizes[0].label},", self._sizes[0].distinct[0])
            self._context.step(f"k = {self.k} from {self._sizes[0].label}")
        return self.k

    def lengths(self, part: Assignment) -> Floats:
        axis = part.axis
        lengths = self._converted(axis, axis.plain())
        axis.require((lengths >= 1) & (lengths <= checks.LARGEST), self._rule(axis))
        _check_order(part, lengths)
        return lengths

    def lengths_or_never(self, part: Assignment) -> tuple[Floats, Floats | float]:
        """Where frames decoded, with inf for never, and where those gave up, or NaN."""
        axis = part.axis
        never = patterns.NEVER if part.is_log else patterns.FAILED
        lost = part.failed | axis.cells.reading(never.fullmatch) | axis.cells.having(">")
        lost |= np.isposinf(axis.values)
        lengths = self._converted(axis, axis.plain("</"))
        is_length = (lengths >= 1) & (lengths <= checks.LARGEST)
        axis.require(is_length | lost, self._rule(axis) + ", or inf for a frame that never decoded")
        if not lost.any():
            return lengths, np.nan
        # A frame with no round of its own gave up after the last.
        stop = np.where(is_length, lengths, self.cumulative[-1] if axis.numbers_rounds else np.nan)
        return np.where(lost, np.inf, lengths), np.where(lost, stop, np.nan)

    def _converted(self, axis: Column, values: Floats) -> Floats:
        _check_marks(axis, self._context)
        if axis.role in RATES:
            return self._from_rates(axis)
        if axis.role in ("overhead", "relative_overhead"):
            return self._from_overhead(axis, values)
        if axis.numbers_rounds:
            numbers = _sending_order(axis, values)
            lengths = np.interp(numbers, self._numbers, self.cumulative)
            return np.where(np.isin(numbers, self._numbers), lengths, np.nan)
        return self._scale * values

    def _from_rates(self, column: Column) -> Floats:
        k = self.message_size(f"{column.label} holds code rates")
        self._context.step("each code rate assumed to be a prefix of one code")
        rates = column.plain("<>") / column.full_scale
        # Rates of 100 to 1024 can only be in 3GPP's units. Lower ones could be percentages.
        is_3gpp = rates.min() > _GREATEST_RATE and 100 < rates.max() <= 1024
        if column.role == "rate_1024" or column.says(patterns.TIMES_1024):
            rates = np.where(column.cells.having("/"), rates, rates / 1024)
        elif is_3gpp:
            self._context.guess(
                f"{column.label} was taken to be the code rate times 1024, from its values",
                rate_1024=column,
            )
            rates /= 1024
        column.require(
            (rates >= k / checks.LARGEST) & (rates <= _GREATEST_RATE),
            f"a code rate k/n, above 0 and at most {_GREATEST_RATE} (for 3GPP's units give "
            f"--columns rate_1024={column.key})",
        )
        return _whole_if_nearly(k / rates)

    def _from_overhead(self, column: Column, values: Floats) -> Floats:
        k = self.message_size(f"{column.label} counts from k")
        if column.role == "relative_overhead" or column.is_marked_percent:
            share = values / column.full_scale
            if column.chosen or column.is_marked_percent or np.nanmin(share) < 1:
                return _whole_if_nearly(k * (1 + np.clip(share, -1, checks.LARGEST)))
            raise InputError(
                f"{column.label} could be n/k or (n - k)/k; if it is the second give --columns "
                f"relative_overhead={column.key}, and else add a column of lengths"
            )
        if not (column.is_whole or column.chosen):
            raise InputError(
                f"{column.label} is not in whole symbols; if it is (n - k)/k give --columns "
                f"relative_overhead={column.key}, and if it is n - k, overhead={column.key}"
            )
        return k + values

    def _rule(self, axis: Column) -> str:
        if not axis.numbers_rounds:
            return "a length of 1 or more"
        return f"a number from {self._numbers[0]} to {self._numbers[-1]}, one for each of --lengths"

    def _number_transmissions(self, numbered: Assignments) -> None:
        part = numbered[0]
        lengths = self._context.lengths
        axis = part.axis
        if lengths is None:
            raise InputError(
                f"{axis.label} numbers the transmissions; give the total length after each "
                "transmission, as in --lengths 100,120,140"
            )
        shown = [f"{length:g}" for length in lengths]
        if (np.diff(lengths) <= 0).any():
            raise InputError(
                f"--lengths are cumulative, so they must increase; got {','.join(shown)}"
            )
        numbers = np.concatenate([_sending_order(a.axis, a.axis.distinct) for a in numbered])
        # In a log of frames a 0 may stand for a failure, so only the name can make it the first.
        has_zero = numbers.min() == 0 and (part.lists_attempts or not part.is_log)
        start = 0 if axis.role == "retransmission" or has_zero else 1
        count = numbers.max() - start + 1
        rounds = len(lengths)
        is_tally = part.result("count", "mass")
        if not part.is_log and (count > rounds or (count < rounds and not is_tally)):
            raise InputError(
                f"has {count:g} transmissions, but --lengths gives {rounds}; "
                "give the total length after each"
            )
        # Frames that fail under every version went on to another round, with one of them again.
        is_short = part.lists_attempts and count < rounds and axis.is_version
        if is_short and np.isin(axis.distinct, axis.values[part.failed]).all():
            raise InputError(
                f"{axis.label} has {axis.variety} versions for the {rounds} rounds of "
                "--lengths, so some may be sent twice; add a column that numbers the attempts, "
                "or if each is sent once, give a length for each"
            )
        #: Where the file numbers the transmissions: the total length after each, and its number.
        self.cumulative = lengths
        self._numbers = start + np.arange(rounds)
        self._context.step(f"transmissions ending at {', '.join(shown)}")


def _unit(parts: Assignments, context: CurveContext) -> str:
    """Lengths count bits unless their name says otherwise."""
    named = {}
    for part in parts:
        axis = part.axis
        if units := [unit for unit, words in patterns.LENGTH_UNITS.items() if axis.says(words)]:
            named[units[0]] = axis
    if "bits" in named and len(named) > 1:
        raise InputError(f"the lengths count {' and '.join(named)}; give them all in one unit")
    unit = next(iter(named), "bits")
    if unit != "bits" and context.bits_per_symbol != 1 and not context.modulation:
        raise InputError(
            f"{named[unit].label} counts {unit}, and --bits-per-symbol is for lengths that count "
            "bits; leave it out, or rename the column if it does count bits"
        )
    return unit


def _sending_order(column: Column, values: Floats) -> Floats:
    """Redundancy versions start with 0, and go on as they appear, which is often 2, 3, 1."""
    if column.is_stated or not column.is_version:
        return values
    seen = dict.fromkeys(column.values[np.isfinite(column.values)].tolist())
    order = {value: i for i, value in enumerate(sorted(seen, key=bool))}
    return np.array([order.get(value, np.nan) for value in values.tolist()])


def _check_order(part: Assignment, lengths: Floats) -> None:
    """Lengths beside the numbers of their rounds must be totals, and increments be in order."""
    axis = part.axis
    for rounds in part.table.chosen(*NUMBERED) or part.table.holding(*NUMBERED):
        is_used = rounds.number in {column.number for column in part.used}
        is_counter = rounds.varies and rounds.is_whole
        if is_used or not is_counter or (axis.numbers_rounds and rounds.is_version):
            continue
        if axis.is_distinct and not (rounds.is_distinct or rounds.chosen or part.channel):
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


def _whole_if_nearly(lengths: Floats) -> Floats:
    whole = np.round(lengths)
    return lengths if (abs(lengths - whole) > _NEARLY_WHOLE).any() else whole


def _check_marks(column: Column, context: CurveContext) -> None:
    """Warn if nothing shows whether a column such as 1.024, 1.536 is in thousands."""
    cells = [text for text in column.cells.texts[:1000] if text]
    is_thousands = column.varies and column.is_whole and column.distinct[0] >= 1000
    if is_thousands and cells and all(map(AMBIGUOUS.fullmatch, cells)) and "." in cells[0]:
        context.doubt(
            f"{cells[0]} in {column.label} was read as {parse(cells[0], ()):g}; if the "
            "point is decimal, write one more digit after it"
        )
