"""Lines of key=value pairs as a table, as ping, srsRAN and Amarisoft print them."""

import re
from collections import Counter
from itertools import compress

import numpy as np

from harq_models.common import InputError
from harq_models.reading.context import Context
from harq_models.reading.layout.body import Body, chunks
from harq_models.reading.layout.splitting import is_skipped
from harq_models.reading.names import is_called
from harq_models.reading.table import Note, Table

from . import vocabulary
from .stamps import DATE

#: The keys are found in this many characters, since a log may open with its whole configuration.
_HEAD = 1 << 20
_MOST_KEYS = 40
_KEY = re.compile(r"(?<![\w-])([A-Za-z][\w-]*)=(?=[^\s(\[{])")
#: ping numbers these lines too, but they are no packets heard.
_UNANSWERED = re.compile(r"(?i)no answer|icmp_seq=\d+ .*(unreachable|exceeded|filtered)")
_VALUE = r"([^\s,;]*(?: [mnu]?s\b(?!=))?)"
_CLOCK = rf"\[?((?:(?:{DATE})[T_ ])?\d\d?:\d\d:\d\d(?:[.,]\d+)?(?:Z|[-+]\d\d:?\d\d)?|\d+\.\d+\b)"
#: The row of an ordinary table: it has no pair, or has cells before its first.
_TABULAR = re.compile(r"[-+\d.,;:\seE]+$|[^\s=]*\d[^\s=]*$|\d[^=]*[,;\t][^=]*[,;\t][^=]*=")
#: What a line may say before its pairs. Amarisoft puts the UE after the direction.
_UNKEYED = {
    "timestamp": _CLOCK,
    "ue": r"[^=\n]* [UD]L ([\da-f]{4}) ",
    "channel": r"[^=\n]*? (P[A-Z]{2,3}CH|SRS)\b",
}
#: Only ping's replies have this key. Its other lines tell of packets that got none.
_REPLY = "ttl|hlim"


def table_of_pairs(context: Context, content: str) -> Table | None:
    """A row for each line that has the key which matters most, or None for any other text."""
    head = content[:_HEAD]
    sample = [line for line in head.split("\n") if not is_skipped(line)] if "=" in head else []
    untabular = [line for line in sample if not _TABULAR.match(line)]
    keyed = [line for line in untabular if _KEY.search(line) and not _UNANSWERED.search(line)]
    if len(keyed) <= max(1, len(sample) - len(untabular)):
        return None
    main = max(_keys(keyed), key=_importance)
    is_row = re.compile(_pair(main)).search
    if not (fields := _fields(list(filter(is_row, keyed)))):
        raise InputError("has replies with no counter; save the output of a ping that numbers them")
    body = Body(list(fields))
    notes = []
    start = 1
    for chunk in chunks(content):
        lines = chunk.split("\n")
        kept = [bool(is_row(line)) and not line.startswith("#") for line in lines]
        if rows := "\n".join(compress(lines, kept)):
            cells = [re.findall(f"(?m)^(?:{field})?", rows) for field in fields.values()]
            body.add(cells, start + np.flatnonzero(kept))
        notes += [Note(start + i, line) for i, line in enumerate(lines) if line and not kept[i]]
        start += len(lines)
    context.step(f"the lines with {main}= as rows, and {len(notes):,} others passed over")
    return Table(body.columns(), notes)


def _keys(lines: list[str]) -> list[str]:
    """The commonest first."""
    return [key for key, _ in Counter(_KEY.findall("\n".join(lines))).most_common()]


def _importance(key: str) -> tuple[bool, bool]:
    is_telling = is_called(key, f"{vocabulary.COUNTER}|crc")
    return vocabulary.is_snr(key) or is_called(key, _REPLY), is_telling


def _pair(key: str) -> str:
    """Looking behind only after the key is much the quicker."""
    return rf"{key}=(?<![\w-]{key}=){_VALUE}"


def _fields(rows: list[str]) -> dict[str, str]:
    """Each column's name, and the pattern that finds its cell from the start of a line."""
    fields = {name: own for name, own in _UNKEYED.items() if re.match(own, rows[0])}
    keys = _keys(rows)[:_MOST_KEYS]
    # In ping's replies, and beside a timestamp, a time is how long something took.
    if any(is_called(key, f"{_REPLY}|icmp seq") for key in keys):
        keys = [key for key in keys if is_called(key, vocabulary.COUNTER)]
    elif "timestamp" in fields:
        keys = [key for key in keys if not is_called(key, vocabulary.TIME)]
    return fields | {key: f".*{_pair(key)}" for key in keys}
