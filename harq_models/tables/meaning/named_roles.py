"""Each column's role: the one that the user gave it, or else the one that its name suggests."""

import re
from dataclasses import replace

import numpy as np

from harq_models.common import InputError
from harq_models.tables.contents.columns import Column, listed
from harq_models.tables.request import Request
from harq_models.tables.vocabulary import patterns, statements
from harq_models.tables.vocabulary.names import role_of, strange_words
from harq_models.tables.vocabulary.roles import (
    AXES,
    CHANCES,
    CONDITIONS,
    FAILURE,
    MOST_ROUNDS,
    RESULTS,
    ROLES,
    SUCCESS,
    TOTALS,
)

_MOST_LABELS = 1000
_EVERY_OTHER = "ignore", "*"


def with_role(column: Column, chosen: str | None, is_one_of_a_family: bool) -> Column:
    """The column with its role. The name of one of a family, as "BLER N=100" is, states a value."""
    found, stem = statements.in_name(column.name)
    is_explicit = any(each.role for each in found)
    if is_one_of_a_family or (is_explicit and (not stem or role_of(stem) in RESULTS)):
        role = role_of(stem) or ("error_rate" if is_explicit or not stem else None)
        # Under "N=100" alone people write error rates. Under "100" they may write anything.
        is_known = is_explicit if not stem else _is_known_whole(stem)
    else:
        role, stem = _role_by_name(column), column.name
        is_known = _is_known_whole(stem)
    column = replace(column, role=chosen or role, stem=stem, chosen=bool(chosen))
    return _without_labels(replace(column, guessed=not (chosen or is_known)))


def _is_known_whole(name: str) -> bool:
    """One word is enough to show that a column is of no use for the curve."""
    role = role_of(name)
    is_of_use = role in ROLES or role in RESULTS
    return role is not None and not (is_of_use and strange_words(name))


def _role_by_name(column: Column) -> str | None:
    if column.name == "TBs":
        return "frames"  # transport blocks, where TBS is their size
    is_long = column.distinct.min(initial=np.inf) > MOST_ROUNDS
    return "length" if is_long and column.says(patterns.N_TX) else role_of(column.name)


def _without_labels(column: Column) -> Column:
    """The column as numbers, if its cells are like "Tx1", "2nd", "N=100", "R1/2" or "2 dB"."""
    cells = column.cells
    if column.role not in AXES | CONDITIONS or len(cells.distinct):
        return column
    if len(cells.words) > _MOST_LABELS:
        return column
    values = {}
    for word in cells.words:
        found, rest = statements.in_name(word)
        if len(found) != 1 or rest or found[0].role not in (None, column.role):
            return column
        values[word] = found[0].value
    if cells.text(0).casefold().startswith("rv") != column.says(patterns.RV):
        return column
    numbers = np.array([values.get(text, np.nan) for text in cells.texts])
    return replace(column, cells=replace(cells, values=numbers[cells.codes]))


def chosen_roles(columns: list[Column], request: Request) -> dict[int, str]:
    """The role that the user gave to each column's number."""
    chosen: dict[int, str] = {}
    for role, key in request.choices:
        if (role, key) == _EVERY_OTHER:
            continue
        for column in _chosen_by(role, key, columns, request):
            if chosen.setdefault(column.number, role) != role:
                raise InputError(f"--columns gives {column.label} two roles; give it one")
    if _EVERY_OTHER in request.choices:
        needed = _roles_still_needed(set(chosen.values()))
        for column in columns:
            stem = statements.in_name(column.name)[1]
            is_needed = _is_known_whole(stem) and role_of(stem) in needed
            if not (is_needed or _is_condition(column) or (not stem and "error_rate" in needed)):
                chosen.setdefault(column.number, "ignore")
    return chosen


def _chosen_by(role: str, key: str, columns: list[Column], request: Request) -> list[Column]:
    found = find(columns, key)
    may_be_in_title = role == "ignore" and role_of(key) in AXES | CONDITIONS
    if not (found or may_be_in_title):
        raise InputError(f"has no single column {key!r}; choose by number from {listed(columns)}")
    if "*" not in key:
        return found
    # A pattern takes what the other choices, and the SNR and k, leave.
    others = [other for _, other in request.choices if "*" not in other]
    taken = [column for other in others for column in find(columns, other)]
    return [c for c in found if c not in taken and not _is_condition(c)] or found


def _roles_still_needed(given: set[str]) -> set[str]:
    """`ignore=*` spares the columns without which the given ones make no curve."""
    needed = set() if given & AXES.keys() else set(AXES)
    if not given & {*RESULTS, "samples", "reached"}:
        return needed | {*RESULTS, *TOTALS}
    if given & {"errors", "successes"} and not given & {*TOTALS, *CHANCES}:
        return needed | {*TOTALS}
    # Without their fates, the frames that gave up would count as decoded.
    return needed if given & {*RESULTS, "reached"} else needed | {FAILURE, SUCCESS}


def _is_condition(column: Column) -> bool:
    """Whether it holds SNRs or message sizes, and is not the results at one, as "2 dB" is."""
    is_condition = role_of(column.name) in CONDITIONS and _is_known_whole(column.name)
    return is_condition and not statements.in_title(column.name)


def find(columns: list[Column], key: str) -> list[Column]:
    """The column with this name or number, or those that match it, with * for any text."""
    key = key.casefold()
    if named := [column for column in columns if column.name.casefold() == key]:
        return named if len(named) == 1 else []
    if "*" in key:
        pattern = re.compile(".*".join(map(re.escape, key.split("*"))))
        return [column for column in columns if pattern.fullmatch(column.name.casefold())]
    return [column for column in columns if str(column.number) == key]
