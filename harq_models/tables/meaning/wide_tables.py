"""A wide table, with columns for each length, round or SNR, as several narrow ones."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from harq_models.common import InputError, Mask
from harq_models.tables.contents.columns import Column, Table, listed
from harq_models.tables.meaning.named_roles import chosen_roles, with_role
from harq_models.tables.request import Account, Request
from harq_models.tables.vocabulary import patterns, statements
from harq_models.tables.vocabulary.names import role_of
from harq_models.tables.vocabulary.roles import AXES, CHOOSE, RESULTS, ROLES, TOTALS

#: A bare number in a column's name is a length only above this. Below, it could be an SNR.
_LEAST_BARE_LENGTH = 30

#: What a column's name states about its cells: roles, or None for a bare number, with values.
Tag = tuple[tuple[str | None, float], ...]


def narrow_tables(table: Table, request: Request, account: Account) -> list[Table]:
    """The table with its roles, in one piece for each tag that has results of its own."""
    chosen = chosen_roles(table.columns, request)
    tags = _families(table, chosen)
    tags |= _rounds_in_order(chosen, tags)
    columns = [with_role(c, chosen.get(c.number), c.number in tags) for c in table.columns]
    # A lone name such as "FER at 2 dB" states its value as a title does.
    stating = [(0, c.name) for c in columns if c.stem != c.name and c.number not in tags]
    table = replace(table, columns=columns, notes=[*stating[::-1], *table.notes])
    results = [c for c in columns if c.role in RESULTS] or table.holding(*TOTALS)
    wanted = [column for column in results if column.chosen] or results
    if not any(column.number in tags for column in wanted):
        return [table]
    if any(column.chosen and column.number not in tags for column in results):
        raise InputError("--columns mixes a result of the whole table with one of a single length")
    return _split(table, _groups(columns, results, tags), wanted, account)


def _groups(
    columns: list[Column], results: list[Column], tags: dict[int, Tag]
) -> dict[Tag, list[Column]]:
    """The columns of each tag that has a result."""
    groups: dict[Tag, list[Column]] = {tags[c.number]: [] for c in results if c.number in tags}
    for column in columns:
        if (tag := tags.get(column.number)) in groups:
            groups[tag].append(column)
    return groups


def _split(
    table: Table, groups: dict[Tag, list[Column]], wanted: list[Column], account: Account
) -> list[Table]:
    grouped = {column for own in groups.values() for column in own}
    # A summary of all the lengths or rounds is no result for one of them.
    common = [c for c in table.columns if c not in grouped and c.role not in RESULTS]
    tables = []
    for own, stated in zip(groups.values(), _stated_columns(groups, account), strict=True):
        results = [column for column in own if column in wanted]
        if not results:
            _check_none_chosen(own)
        elif (gaps := _gaps(results)).all():
            account.doubt(f"{listed(own)} had no numbers, and was left out")
        else:
            tables.append(replace(table, columns=[*common, *own, *stated]).rows(~gaps))
    if not tables:
        raise InputError(f"has no numbers in {listed(wanted)}")
    return tables


def _stated_columns(groups: dict[Tag, list[Column]], account: Account) -> list[list[Column]]:
    """For each group, its tag's values as columns."""
    bare = [value for tag in groups for role, value in tag if role is None]
    bare_role = _bare_role(bare) if bare else None
    is_chosen = any(column.chosen for own in groups.values() for column in own)
    # Rounds need --lengths, which confirms them.
    if bare_role and bare_role != "transmission" and not is_chosen:
        account.guess(f"the number in each column's name was taken to be the {ROLES[bare_role]}")
    stated = []
    for place, (tag, (like, *_)) in enumerate(groups.items()):
        # Redundancy versions are sent in the order 0, 2, 3, 1, so their numbers are only names.
        values = [(role or bare_role, place if like.says(patterns.RV) else x) for role, x in tag]
        stated.append([Column.stated(like.name, role, value, like) for role, value in values])
    return stated


def _bare_role(values: list[float]) -> str:
    """What the numbers in names such as "err0" or "BLER 120" count."""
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


def _gaps(results: list[Column]) -> Mask:
    """The rows with no result. A round that no frame reached has 0 errors, and a rate of NaN."""
    blank = np.array([column.cells.reading(patterns.GAP.fullmatch) for column in results])
    zero = np.array([column.values == 0 for column in results])
    gaps: Mask = blank.any(axis=0) & (blank | zero).all(axis=0)
    return gaps


def _families(table: Table, chosen: dict[int, str]) -> dict[int, Tag]:
    """The tags of the columns whose names differ only in the values that they state."""
    has_axis = any(_is_axis(column, chosen) for column in table.columns)
    families: dict[object, dict[int, Tag]] = defaultdict(dict)
    for column in table.columns:
        found, stem = statements.in_name(column.name)
        # Beside a column of lengths, "BLER 1" and "BLER 2" are two curves, of who knows what.
        if found and (found[0].role or not has_axis) and chosen.get(column.number) != "ignore":
            family = stem.casefold(), tuple(each.role for each in found)
            families[family][column.number] = tuple((each.role, each.value) for each in found)
    tags: dict[int, Tag] = {}
    for members in families.values():
        if len(set(members.values())) > 1 and len({chosen[n] for n in members if n in chosen}) < 2:
            tags |= members
    return tags


def _is_axis(column: Column, chosen: dict[int, str]) -> bool:
    if chosen.get(column.number, role_of(column.name)) not in AXES or not column.varies:
        return False
    return not (statements.in_name(column.name)[0] or column.says(patterns.EFFECTIVE))


def _rounds_in_order(chosen: dict[int, str], tagged: dict[int, Tag]) -> dict[int, Tag]:
    """Columns that the user gave one role, and whose names say no more, are rounds in order."""
    tags: dict[int, Tag] = {}
    for role in set(chosen.values()) - {"ignore"}:
        numbers = [number for number in chosen if chosen[number] == role]
        if len(numbers) > 1 and not set(numbers) <= tagged.keys():
            tags |= {number: (("transmission", i),) for i, number in enumerate(numbers, 1)}
    return tags


def _check_none_chosen(columns: list[Column]) -> None:
    for column in columns:
        if column.chosen:
            raise InputError(
                f"--columns chooses {column.label}, but no result that goes with it; choose all "
                "the rounds or lengths by a pattern, in which * stands for their numbers"
            )
