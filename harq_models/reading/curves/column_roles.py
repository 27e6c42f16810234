"""Each column's role: the one that the user gave it, or else the one that its name suggests.

A role is *certain* if the user gave it or its whole name is known, and is otherwise a guess. A wide
table, with columns for each length, round or SNR, becomes several narrow ones.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from harq_models.common import InputError, Mask
from harq_models.reading import patterns
from harq_models.reading.context import Context
from harq_models.reading.names import in_name, in_title, role_of, strange_words
from harq_models.reading.roles import (
    AXES,
    CHANCES,
    CHOOSE,
    CONDITIONS,
    FAILURE,
    MOST_ROUNDS,
    OTHER,
    RESULTS,
    ROLES,
    ROUNDED,
    SNRS,
    SUCCESS,
    TOTALS,
)
from harq_models.reading.selection import chosen_roles, find
from harq_models.reading.table import Column, Columns, Note, Table, having, listed

from .request import CurveContext

_MOST_LABELS = 1000
_EVERY_OTHER = "ignore", "*"
#: A bare number in a column's name is a length only above this. Below, it could be an SNR.
_LEAST_BARE_LENGTH = 30

#: What a column's name states about its cells: roles, or None for a bare number, with values.
Tag = tuple[tuple[str | None, float], ...]
#: By a column's number: its tag, and the role that the user gave it.
_Tags = dict[int, Tag]
_Chosen = dict[int, str]
#: The columns of each tag that has a result.
_Groups = dict[Tag, Columns]


def narrow_tables(table: Table, context: CurveContext) -> list[Table]:
    """The table with its roles, in one piece for each tag that has results of its own."""
    chosen = _given_roles(table.columns, context)
    tags = _tags(table, chosen)
    columns = [_with_role(c, chosen.get(c.number), c.number in tags) for c in table]
    # A lone name such as "FER at 2 dB" states its value as a title does.
    stating = [Note(0, c.name) for c in columns if c.stem != c.name and c.number not in tags]
    table = replace(table, columns=columns, notes=[*stating[::-1], *table.notes])
    results = having(columns, *RESULTS) or table.holding(*TOTALS)
    wanted = [column for column in results if column.chosen] or results
    if not any(column.number in tags for column in wanted):
        return [table]
    if any(column.chosen and column.number not in tags for column in results):
        raise InputError("--columns mixes a result of the whole table with one of a single length")
    groups: _Groups = {tags[column.number]: [] for column in results if column.number in tags}
    for column in columns:
        if (tag := tags.get(column.number)) in groups:
            groups[tag].append(column)
    return _split(table, groups, wanted, context)


def _with_role(column: Column, chosen: str | None, is_one_of_a_family: bool) -> Column:
    """The column with its role. The name of one of a family, as "BLER N=100" is, states a value."""
    found, stem = in_name(column.name)
    is_explicit = any(each.role for each in found)
    if is_one_of_a_family or (is_explicit and (not stem or role_of(stem) in RESULTS)):
        role = role_of(stem) or ("error_rate" if is_explicit or not stem else None)
    else:
        role = _role_by_name(column)
        stem = column.name
    # Under "N=100" alone people write error rates. Under "100" they may write anything.
    is_known = _certain_role(stem) if stem else is_explicit
    guessed = not (chosen or is_known)
    return _without_labels(
        replace(column, role=chosen or role, stem=stem, chosen=bool(chosen), guessed=guessed)
    )


def _certain_role(name: str) -> str | None:
    """The role of a name that is known whole. One word can show that a column is of no use."""
    role = role_of(name)
    is_of_use = role in ROLES or role in RESULTS
    return None if is_of_use and strange_words(name) else role


def _role_by_name(column: Column) -> str | None:
    if column.name == "TBs":
        return "frames"  # transport blocks, where TBS is their size
    is_long = column.distinct.min(initial=np.inf) > MOST_ROUNDS
    return "length" if is_long and column.says(patterns.N_TX) else role_of(column.name)


def _without_labels(column: Column) -> Column:
    """The column as numbers, if its cells are like "Tx1", "2nd", "N=100", "R1/2" or "2 dB"."""
    cells = column.cells
    if (
        column.role not in AXES | CONDITIONS
        or column.has_numbers
        or len(cells.words) > _MOST_LABELS
        or cells.text(0).casefold().startswith("rv") != column.is_version
    ):
        return column
    values = {}
    for word in cells.words:
        found, rest = in_name(word)
        if len(found) != 1 or rest or found[0].role not in (None, column.role):
            return column
        values[word] = found[0].value
    numbers = np.array([values.get(text, np.nan) for text in cells.texts])
    return replace(column, cells=replace(cells, values=numbers[cells.codes]))


def _given_roles(columns: Columns, context: CurveContext) -> _Chosen:
    """The role that the user gave to each column's number, with `ignore=*` for the rest."""
    chosen = chosen_roles(columns, context, _meant)
    if _EVERY_OTHER in context.choices:
        needed = _roles_still_needed(set(chosen.values()))
        for column in columns:
            stem = in_name(column.name).rest
            role = _certain_role(stem) if stem else "error_rate"
            if role not in needed and not _is_condition(column):
                chosen.setdefault(column.number, "ignore")
    return chosen


def _meant(role: str, key: str, columns: Columns, context: Context) -> Columns | None:
    """A role may take a column for each round or length. `ignore=*` waits for the rest."""
    if (role, key) == _EVERY_OTHER:
        return []
    if not (found := find(columns, key)):
        may_be_in_title = role == "ignore" and role_of(key) in AXES | CONDITIONS
        return [] if may_be_in_title else None
    if "*" not in key:
        return found
    # A pattern takes what the other choices, and the SNR and k, leave.
    taken = [c for _, other in context.choices if "*" not in other for c in find(columns, other)]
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
    return _certain_role(column.name) in CONDITIONS and not in_title(column.name)


def _split(table: Table, groups: _Groups, wanted: Columns, context: CurveContext) -> list[Table]:
    """A table for each group, with its tag's values as columns."""
    grouped = {column for own in groups.values() for column in own}
    bare_role = _bare_role([value for tag in groups for role, value in tag if role is None])
    # Rounds need --lengths, which confirms them.
    if bare_role != "transmission" and not any(column.chosen for column in grouped):
        context.guess(f"the number in each column's name was taken to be the {ROLES[bare_role]}")
    # A summary of all the lengths or rounds is no result for one of them.
    common = [c for c in table if c not in grouped and c.role not in RESULTS]
    tables = []
    for place, (tag, own) in enumerate(groups.items()):
        like = own[0]
        # Redundancy versions are sent in the order 0, 2, 3, 1, so their numbers are only names.
        stated = [
            Column.stated(like.name, role or bare_role, place if like.is_version else value, like)
            for role, value in tag
        ]
        results = [column for column in own if column in wanted]
        if not results:
            if unmatched := [column for column in own if column.chosen]:
                raise InputError(
                    f"--columns chooses {unmatched[0].label}, but no result that goes with it; "
                    "choose all the rounds or lengths by a pattern, in which * stands for their "
                    "numbers"
                )
        elif (gaps := _gaps(results)).all():
            context.doubt(f"{listed(own)} had no numbers, and was left out")
        else:
            tables.append(replace(table, columns=[*common, *own, *stated]).rows(~gaps))
    if not tables:
        raise InputError(f"has no numbers in {listed(wanted)}")
    return tables


def _bare_role(values: list[float]) -> str:
    """What the numbers in names such as "err0" or "BLER 120" count: rounds, if there are none."""
    if sorted(values) in (list(range(len(values))), list(range(1, len(values) + 1))):
        return "transmission"
    if min(values) > _LEAST_BARE_LENGTH:
        return "length"
    if min(values) > 0 and max(values) < 1:
        return "rate"
    raise InputError(
        "is ambiguous: the numbers in its columns' names could be lengths, rounds or SNRs; "
        f"write them as N=100, round 1 or 2 dB, or {CHOOSE}"
    )


def _gaps(results: Columns) -> Mask:
    """The rows with no result. A round that no frame reached has 0 errors, and a rate of NaN."""
    blank = np.array([column.cells.reading(patterns.GAP.fullmatch) for column in results])
    zero = np.array([column.values == 0 for column in results])
    gaps: Mask = blank.any(axis=0) & (blank | zero).all(axis=0)
    return gaps


def _tags(table: Table, chosen: _Chosen) -> _Tags:
    """The tags of the columns whose names differ only in the values that they state."""
    has_axis = any(_is_axis(column, chosen) for column in table)
    families: dict[object, _Tags] = defaultdict(dict)
    for column in table:
        found, stem = in_name(column.name)
        # Beside a column of lengths, "BLER 1" and "BLER 2" are two curves, of who knows what.
        if found and (found[0].role or not has_axis) and chosen.get(column.number) != "ignore":
            family = stem.casefold(), tuple(each.role for each in found)
            families[family][column.number] = tuple((each.role, each.value) for each in found)
    tags: _Tags = {}
    for members in families.values():
        if len(set(members.values())) > 1 and len({chosen[n] for n in members if n in chosen}) < 2:
            tags |= members
    # Columns that the user gave one role, and whose names say no more, are rounds in order.
    for role in set(chosen.values()) - {"ignore"}:
        numbers = [number for number in chosen if chosen[number] == role]
        if len(numbers) > 1 and not set(numbers) <= tags.keys():
            tags |= {number: (("transmission", i),) for i, number in enumerate(numbers, 1)}
    return tags


def _is_axis(column: Column, chosen: _Chosen) -> bool:
    if chosen.get(column.number, role_of(column.name)) not in AXES or not column.varies:
        return False
    return not (in_name(column.name).statements or column.says(patterns.EFFECTIVE))


def without_false_lengths(table: Table, context: CurveContext) -> Table:
    """In one waterfall, a column of bits counts those simulated, and "N" may count the frames."""
    is_waterfall = any(snr.varies and snr.is_distinct for snr in table.holding(*SNRS))
    if not is_waterfall or (context.snr_db is None and not context.takes_one_waterfall):
        return table

    def recast(column: Column) -> Column:
        if column.role not in AXES or column.chosen:
            return column
        for errors, rate in zip(table.holding(FAILURE), table.holding("error_rate"), strict=False):
            if np.allclose(rate.values * column.values, errors.values, rtol=ROUNDED):
                return column if table.holding("frames") else replace(column, role="frames")
        is_simulated = column.varies and column.says(patterns.SIMULATED)
        return replace(column, role=OTHER) if is_simulated else column

    return replace(table, columns=list(map(recast, table)))


def note_percentages(tables: list[Table]) -> list[Table]:
    """Mark the columns with too many values above 1 for those to be slips.

    All the columns of one name are judged together, and before any rows are left out, since the
    far end of a waterfall is below 1 even in percent.
    """
    families = defaultdict(list)
    for table in tables:
        for column in table.holding(*CHANCES, FAILURE, SUCCESS, None):
            families[_family(column)].append(column)
    in_percent = {
        family
        for family, columns in families.items()
        if sum((column.values > 1).sum() for column in columns) > 1
        and any(column.distinct[-1] > 2 for column in columns)
    }

    def noted(column: Column) -> Column:
        return replace(column, unmarked_percent=_family(column) in in_percent)

    return [replace(table, columns=list(map(noted, table))) for table in tables]


def _family(column: Column) -> str:
    is_named = column.role is not None and (column.name or column.chosen)
    return f"{column.role} {column.stem.casefold()}" if is_named else column.label
