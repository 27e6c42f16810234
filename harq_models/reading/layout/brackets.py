"""Counts as simulators print them: "SNR 1: errors (80/100,20/80)" or "0.8 (80/100)"."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from harq_models.reading.cells import Cells
from harq_models.reading.names import in_name, role_of
from harq_models.reading.roles import FAILURE, RESULTS, SUCCESS
from harq_models.reading.table import Column, Note, Table

from .body import Body
from .splitting import Lines, is_skipped

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|-?nan"
_ITEM = rf"(?:\d+ ?/ ?\d+|{_NUMBER})"
_NAME = r"[^\W\d][\w/]*"
#: Up to three words, and a list with an item for each round, or one rate with its counts.
_LIST = re.compile(
    rf"(?P<name>(?:{_NAME} ){{0,2}}{_NAME})?\s*[:=]?\s*(?:(?:{_NUMBER})\s*(?=.\d+/))?"
    rf"[(\[{{]\s*(?P<items>\d+/\d+|{_ITEM}(?:[,; ]+{_ITEM})+),?\s*[)\]}}]"
)
#: Its only groups are the name and the value.
_SETTING = re.compile(
    rf"(?P<name>{_NAME})(?: ?[(\[]dB[)\]])?(?:\s*[:=]\s*|\s+)(?P<value>{_NUMBER})(?![\d.]*\s?/)"
)
#: A unit after an SNR, and a part of the errors that is counted apart, as in "200(50)/400".
_ASIDES = re.compile(r"(?<=\d)( ?dB\b|\(\d+\)(?=/))")
#: A cell of counts, which may have their ratio before it.
_COUNTS = re.compile(r"(?:[-+.,\deE%]+ ?)?[(\[] ?(\d+) ?/ ?(\d+) ?[)\]]|(\d+) ?/ ?(\d+)")
_PLAIN_ROW = re.compile(r"[\s,;|]*[-+.\d][-+.\deE]*[\s,;|]+[-+.\d][-+.\deE\s,;|]*")
_LONGEST_LINE = 2000


def table_of_lists(lines: Lines) -> Table | None:
    """A row for each item of each line's lists, if the file holds such lines and no other table."""
    found = {}
    headings = dict[str, str]()
    for number, line in enumerate(lines, 1):
        if len(line) < _LONGEST_LINE and not is_skipped(line):
            line = _ASIDES.sub("", line)
            if columns := _columns(line, headings):
                found[number] = columns
            elif not re.search(r"\w", _SETTING.sub("", line)):
                # A line such as "MCS 5" holds for those below it.
                headings.update(_SETTING.findall(line))
    if not found or any(map(_PLAIN_ROW.fullmatch, lines)):
        return None
    # A simulator may print its rates on lines of their own. Counts say more.
    kinds = Counter(tuple(columns) for columns in found.values())
    names = max(kinds, key=lambda kind: (_has_counts(kind), kinds[kind]))
    body = Body(list(names))
    notes = []
    skipped = []
    for number, line in enumerate(lines, 1):
        columns = found.get(number, {})
        if tuple(columns) == names:
            body.add(columns.values(), np.full(len(columns[names[0]]), number))
        elif columns:
            if _has_counts(columns) >= _has_counts(names):
                skipped.append(number)
        elif len(_COUNTS.findall(line)) < 2:
            notes.append(Note(number, line))
        elif not is_skipped(line):
            skipped.append(number)
    return Table(body.columns(), notes, skipped)


def _has_counts(names: Iterable[str]) -> bool:
    return "frames" in map(role_of, names)


def _columns(line: str, headings: dict[str, str]) -> dict[str, list[str]]:
    """The settings before the line's first list of results, and its lists, by name."""
    lists: dict[str, list[str]] = {}
    start = len(line)
    for match in _LIST.finditer(line):
        name = match["name"] or ""
        items = re.findall(_ITEM, match["items"])
        is_counts = all("/" in item for item in items)
        is_result = role_of(name) in (*RESULTS, "frames") or (is_counts and items[1:] and not lists)
        if not is_result or any(len(other) != len(items) for other in lists.values()):
            continue
        start = min(start, match.start())
        if is_counts and "frames" not in lists:
            counts, frames = zip(*(item.replace(" ", "").split("/") for item in items), strict=True)
            lists |= {_counted(name): list(counts), "frames": list(frames)}
        elif not is_counts:
            lists.setdefault(name, items)
    if not lists:
        return {}
    count = len(next(iter(lists.values())))
    settings = headings | dict(_SETTING.findall(line[:start]))
    rounds = {"round": [str(i + 1) for i in range(count)]} if count > 1 else {}
    return {name: [value] * count for name, value in settings.items()} | rounds | lists


def _counted(name: str) -> str:
    """The name for the first of two counts, where the name of the pair may be that of a rate."""
    return {"error_rate": "errors", "ack": "successes"}.get(str(role_of(name)), name or "errors")


def with_counts_apart(table: Table) -> Table:
    """Each column of cells like "80/100" as two. The frames are numbered after all the others."""
    columns = list(table)
    frames = list[Column]()
    for i, column in enumerate(table):
        if pair := _pair_of_counts(column):
            found, stem = in_name(column.name)
            stated = "".join(f" {each.words if each.role else f'{each.value:g}'}" for each in found)
            number = len(columns) + len(frames) + 1
            columns[i] = replace(column, name=(_counted(stem) + stated).strip(), cells=pair[0])
            frames.append(replace(column, name="frames" + stated, number=number, cells=pair[1]))
    return replace(table, columns=columns + frames)


def _pair_of_counts(column: Column) -> list[Cells]:
    cells = column.cells
    if not cells.has_any("/") or not all(map(_COUNTS.fullmatch, cells.texts)):
        return []
    # With no brackets, a fraction may be a code rate.
    is_count = role_of(in_name(column.name).rest) in (FAILURE, SUCCESS)
    if not (is_count or cells.has_any("([")):
        return []
    pairs = np.array([re.findall(r"\d+", text)[-2:] for text in cells.texts], dtype=float)
    return [Cells.of_numbers(values[cells.codes]) for values in pairs.T]
