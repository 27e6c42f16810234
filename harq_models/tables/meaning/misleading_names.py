"""Signs, in names, titles and values, that the columns in use mean something else."""

import numpy as np

from harq_models.common import Floats, InputError
from harq_models.tables.contents.columns import Column, Table
from harq_models.tables.meaning.assignment import Assignment
from harq_models.tables.request import Account, Request
from harq_models.tables.vocabulary import patterns
from harq_models.tables.vocabulary.names import role_of, says
from harq_models.tables.vocabulary.roles import CHANCES, NUMBERED, ROLES, UNUSABLE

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


def check_names(assignment: Assignment, request: Request, account: Account) -> None:
    """The names of the columns in use, and the titles, must not hint at another meaning."""
    for column in assignment.used:
        if column.chosen:
            _check_choice(column, request, account)
    if not assignment.axis.chosen:
        _check_axis(assignment.axis, assignment.table, account)
        _check_versions(assignment, account)
    # Counts themselves show whether they are of frames, and whether they are per round.
    if not assignment.outcome.keys() & {"errors", "successes"}:
        for role, conditional in ("error_rate", "conditional"), ("ack", "conditional_ack"):
            if role in assignment.outcome and not assignment.outcome[role].chosen:
                _check_chance(assignment.outcome[role], assignment.table, role, conditional)
                _check_is_of_frames(assignment.outcome[role], assignment.table, role, request)
        _check_no_product(assignment)


def _check_choice(column: Column, request: Request, account: Account) -> None:
    named = role_of(column.stem)
    if request.takes_one_waterfall and named == UNUSABLE and column.says(patterns.BIT_ERRORS):
        raise InputError(
            f"{column.label} is a bit error rate, which cannot stand in for a waterfall's "
            "frame error rate; measure that, or rename the column if it does count frames"
        )
    # A plain "BLER" does not say out of which frames it is.
    is_open = named in ("error_rate", "ack") and not says(column.stem, patterns.OF_ALL)
    if is_open and column.role in ("conditional", "conditional_ack"):
        return
    pair = {column.role, named}
    if len(pair) == 2 and pair != {"length", "samples"} and any(map(pair.issubset, _CONFUSABLE)):
        account.doubt(
            f"{column.label} was read as the {ROLES[str(column.role)]}, as --columns says, "
            f"though its name suggests the {ROLES[str(named)]}"
        )


def _check_axis(axis: Column, table: Table, account: Account) -> None:
    if axis.role == "increment" and len(axis.values) > 2 and (np.diff(axis.values) > 0).all():
        raise InputError(
            f"{axis.label} grows from row to row; if it is the total so far give --columns "
            f"length={axis.key}, and if it is what each round adds, increment={axis.key}"
        )
    if axis.role != "length" or not axis.number or axis.says(patterns.TOTAL_LENGTH):
        return
    if (note := table.mentions(patterns.FROM_K)) and not table.holding("overhead"):
        account.guess(
            f"{axis.label} was taken to be the total length, though the file says {note!r}, and "
            f"if it counts from k its role is overhead={axis.key}"
        )


def _check_versions(assignment: Assignment, account: Account) -> None:
    """A table by redundancy version does not say in which order they were sent."""
    axis, outcome = assignment.axis, assignment.outcome
    if not (axis.number and axis.role in NUMBERED and axis.says(patterns.RV)):
        return
    if outcome.keys() == {"count"} and not (count := outcome["count"]).chosen:
        raise InputError(
            f"is ambiguous: if {count.label} counts the frames that reached each version give "
            f"--columns reached={count.key}, and if those first decoded there, count={count.key}"
        )
    is_sorted = list(dict.fromkeys(axis.values[:1000].tolist())) == [0, 1, 2, 3]
    if is_sorted and outcome.keys() <= CHANCES.keys():
        account.guess(f"the versions in {axis.label} were taken to be sent in the order 0, 1, 2, 3")


def _check_no_product(assignment: Assignment) -> None:
    """Rates are conditional if another column, under any name, is their running product."""
    column = assignment.outcome.get("error_rate")
    if not column or column.chosen or len(assignment.outcome) > 1 or len(column.values) < 3:
        return
    rates = column.values / (100 if column.is_marked_percent or column.unmarked_percent else 1)
    if not ((rates >= 0) & (rates <= 1)).all():
        return
    failing = np.cumprod(rates)
    for other in assignment.table.columns:
        if other.chosen or other is assignment.axis or _in_proportion(other.values, rates):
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


def _check_chance(column: Column, table: Table, role: str, conditional: str) -> None:
    is_hinted = says(column.stem, patterns.MAYBE_CONDITIONAL)
    hint = column.name if is_hinted else table.mentions(patterns.CONDITIONAL)
    if hint and not says(column.stem, patterns.OF_ALL):
        raise InputError(
            f"{column.label} may count only the frames that reached each round, since the file "
            f"says {hint!r}; if so give --columns {conditional}={column.pattern}, and else "
            f"{role}={column.pattern}"
        )


def _check_is_of_frames(column: Column, table: Table, role: str, request: Request) -> None:
    """A waterfall's plain "error rate" is as often of bits."""
    is_named = (
        column.says(patterns.FRAME_ERRORS) if request.takes_one_waterfall else role_of(column.stem)
    )
    hint = table.mentions(patterns.BIT_ERRORS)
    if hint and not is_named and not table.mentions(patterns.FRAME_ERRORS):
        raise InputError(
            f"{column.label} may hold bit error rates, from which no curve follows, since the "
            f"file says {hint!r}; if they are of frames, give --columns {role}={column.pattern}"
        )


def check_against_k(
    points: Floats, part: Assignment, k: int | None, request: Request, account: Account
) -> None:
    """Frames cannot decode from fewer than k bits, so lengths that say so are something else."""
    lengths, axis = points[:, 0], part.axis
    if k is None or axis.role not in ("length", "samples"):
        return
    is_too_short = (lengths * request.bits_per_symbol < k) & (points[:, 2] < _DECODES)
    if is_too_short.any() and (axis.guessed or axis.is_index) and axis.number and not axis.chosen:
        raise InputError(
            f"has frames that decode at {lengths[is_too_short].min():g}, below k = {k}; if "
            f"{axis.label} counts from k give --columns overhead={axis.key}, if it numbers the "
            f"rounds, transmission={axis.key}, and if it is the length, {axis.role}={axis.key}"
        )
    if lengths.max() * request.bits_per_symbol < k:
        account.doubt(
            f"every length is below k = {k}; check k, unless a symbol carries several bits"
        )
    elif is_too_short.any() and not axis.chosen:
        account.doubt(
            f"frames decode at {lengths[is_too_short].min():g}, below k = {k}; unless a symbol "
            f"carries several bits, check k, and whether {axis.label} counts from k"
        )
