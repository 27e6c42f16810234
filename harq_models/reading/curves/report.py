"""How the tables were read: in one line, column by column, and in one warning."""

import re
import shlex
from collections import defaultdict

from harq_models.common import Record
from harq_models.reading.names import role_of, strange_words
from harq_models.reading.roles import CHANCES, CONDITIONALS, CONDITIONS, RATES, ROLES
from harq_models.reading.selection import find
from harq_models.reading.table import Column, Columns, Table, few, listed, skipped_numbers

from .assignment import Assignment, Assignments
from .request import CurveContext

#: More columns of one role than this are confirmed by a pattern.
_MOST_NAMED = 4
_SAFE_IN_A_SHELL = re.compile(r"[\w/.,=]+")


def summary(source: str, parts: Assignments, context: CurveContext) -> str:
    """The columns that were used and for what, the steps taken, and the columns left over."""
    names = defaultdict(list)
    spare = []
    for part in parts:
        roles = _roles(part)
        for role, column in roles:
            meaning = ROLES[role] + (" in percent" if _is_percent(role, column) else "")
            names[meaning].append(column.called)
            if column.is_stated and column.name in {each.name for each in part.outcome.values()}:
                names[meaning] = ["each name's number"]
        used = {0, *(column.number for _, column in roles)}
        spare += [c.called for c in part.table if c.variety > 1 and c.number not in used]
    uses = [f"{_span(called)} as the {meaning}" for meaning, called in names.items()]
    unused = [f"not used: {few(spare)}"] if spare else []
    return f"Read {source}: " + "; ".join([", ".join(uses), *context.steps, *unused])


def columns_report(table: Table, parts: Assignments) -> list[Record]:
    """Each column's number, name, role (None if it is unused) and whether it is in percent."""
    used = {
        column.number: (role, column)
        for part in parts
        if part.table.source == table.source
        for role, column in _roles(part)
    }
    report = []
    for column in table:
        role, read = used.get(column.number, (None, column))
        report.append(
            {
                "column": column.number,
                "name": column.name or None,
                "role": role,
                "percent": _is_percent(role, read),
            }
        )
    return report


def guesses(tables: list[Table], parts: Assignments, context: CurveContext) -> list[str]:
    """All that keeps the reading from being certain."""
    guessed = defaultdict(list)
    for part in parts:
        for role, column in _roles(part):
            if column.guessed:
                why = "from its values alone"
                if role_of(column.stem):
                    why = f"without knowing what {strange_words(column.stem)!r} means"
                guessed[role, why].append(column)
    found = [
        f"{listed(columns)} {'were' if columns[1:] else 'was'} taken to be the {ROLES[role]}, {why}"
        for (role, why), columns in guessed.items()
    ]
    if context.unexplained:
        found.append(
            f"the numbers in {listed(context.unexplained)} were not used, and if they are a "
            "setting then the rows are not one curve"
        )
    lines = [line for table in tables for line in table.skipped]
    if parts[0].axis.role not in ("length", "samples", *RATES):  # None of those can be 0.
        lines += [line for table in tables for line in table.numbered_header]
    if lines:
        found.append(skipped_numbers(lines))
    return found + context.guesses


def confirmation(tables: list[Table], parts: Assignments, context: CurveContext) -> str:
    """The text for `--columns` that gives this reading with no guess."""
    roles = dict.fromkeys(context.unexplained, "ignore")
    for part in parts:
        roles |= {column: "ignore" for column in part.outcome.values() if column.guessed}
        roles |= {column: role for role, column in _roles(part, with_checks=True)}
    roles |= context.confirming
    columns = tables[0].columns
    by_number = {
        column.number: (role, column) for column, role in roles.items() if not column.is_stated
    }
    in_order = [by_number[number] for number in sorted(by_number)]
    choices = [
        (role, key)
        for role, key in context.choices
        if key == "*" or not any(c.number in by_number for c in find(columns, key))
    ]
    for role in ROLES:
        if own := [column for its_role, column in in_order if its_role == role]:
            choices += [(role, key) for key in _keys(role, own, columns, len(tables) > 1)]
    choices += [("ignore", column.name) for column in context.confirming if column.is_stated]
    text = ",".join(f"{role}={key}" for role, key in dict.fromkeys(choices))
    return text if _SAFE_IN_A_SHELL.fullmatch(text) else shlex.quote(text)


def _keys(role: str, own: Columns, columns: Columns, is_several: bool) -> list[str]:
    """What picks these columns out of all."""
    numbers = [column.number for column in own]
    if role == "ignore" and (is_several or len(own) > _MOST_NAMED):
        # The pattern spares an SNR and k.
        return ["*", *(c.key for c in own if c.role in CONDITIONS and not c.guessed)]
    pattern = f"*{own[0].stem}*".replace("**", "*")
    if len(own) > _MOST_NAMED and [c.number for c in find(columns, pattern)] == numbers:
        return [pattern]
    return [c.key if len(find(columns, c.key)) == 1 else str(c.number) for c in own]


def _roles(part: Assignment, with_checks: bool = False) -> list[tuple[str, Column]]:
    """The columns that give the curve, each with the role that --columns would give it.

    Errors beside a rate, with no frames, serve only as a check of whether it is conditional.
    """
    axis = str(part.axis.role)
    if axis in ("length", "samples"):
        axis = "samples" if part.is_log and not part.lists_attempts else "length"
    roles = {axis: part.axis} | part.outcome
    if fate := roles.pop("fate", None):
        mark = "failed" if fate.marks_failures else "status"
        roles[str(fate.role) if fate.role in CONDITIONALS else mark] = fate
    elif len(roles.keys() & {"errors", "successes", "frames", "reached"}) > 1:
        roles = {role: c for role, c in roles.items() if role not in CHANCES or c.chosen}
    elif "error_rate" in roles and not with_checks:
        roles.pop("errors", None)
    if part.channel:
        roles[str(part.channel.role)] = part.channel
    return list(roles.items())


def _is_percent(role: str | None, column: Column) -> bool:
    if role in CHANCES:
        return column.is_percent
    return role in ("rate", "overhead", "relative_overhead") and column.is_marked_percent


def _span(names: list[str]) -> str:
    names = list(dict.fromkeys(names))
    return " and ".join(names) if len(names) < 3 else f"{names[0]} to {names[-1]}"
