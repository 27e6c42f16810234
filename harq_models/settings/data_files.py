"""The settings that say how to read a file of measurements, such as `--columns` and `--where`."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from harq_models.common import InputError, Record
from harq_models.curves.models.modulations import bits_in_a_symbol, modulation_named
from harq_models.model.fields import Kind, parse

if TYPE_CHECKING:
    from harq_models.reading.curves.reader import Reading


def read_files(paths: Sequence[str | Path], settings: Record) -> "Reading":
    """A curve's files, read as the settings say."""
    from harq_models.reading.curves.reader import read
    from harq_models.reading.curves.request import CurveContext

    lengths = settings.get("file_lengths")
    request = CurveContext(
        settings.get("k"),
        columns=roles_in(settings.get("columns", ()), "--columns length=1,errors=2"),
        where=conditions_in(settings.get("where", ()), "--where"),
        snr_db=settings.get("snr_db"),
        lengths=None if lengths is None else _lengths(lengths),
        bits_per_symbol=settings.get("bits_per_symbol", 1),
        max_length=settings.get("max_length"),
        modulation=settings.get("modulation"),
        combining=settings.get("combining", "incremental"),
    )
    return read(list(paths), request)


def with_bits_per_symbol(settings: Record) -> Record:
    """The settings, with the bits in a symbol that their modulation sets."""
    if "modulation" not in settings:
        return settings
    modulation = modulation_named(settings["modulation"])
    bits = bits_in_a_symbol(modulation, settings.get("bits_per_symbol"))
    return settings | {"bits_per_symbol": bits}


def conditions_in(texts: Iterable[str], typed: str) -> dict[str, str]:
    conditions = _pairs(texts, f"{typed} decoder=bp")
    if len(dict(conditions)) < len(conditions):
        raise InputError(f"{typed} names a column twice, but a row has one value of each")
    return dict(conditions)


def roles_in(texts: Iterable[str], example: str) -> dict[str, list[str]]:
    """The columns of each role. A repeated --columns adds to the one before, and overrides it."""
    choices: list[tuple[str, str]] = []
    for text in filter(None, texts):
        later = _pairs(text.split(","), example)
        keys = {key for _, key in later}
        choices = [(role, key) for role, key in choices if key not in keys] + later
    roles: dict[str, list[str]] = {}
    for role, key in choices:
        roles.setdefault(role.replace("-", "_"), []).append(key)
    return roles


def _pairs(given: Iterable[str], example: str) -> list[tuple[str, str]]:
    pairs = []
    for each in given:
        name, _, value = map(str.strip, each.partition("="))
        if not name or not value:
            raise InputError(f"cannot read {each!r}; give a name and a value, as in {example}")
        pairs.append((name.lower(), value))
    return pairs


def _lengths(text: str) -> Sequence[float]:
    lengths: Sequence[float] = parse(Kind.LENGTHS, "lengths", text)
    if any(isinstance(each, str) for each in lengths):
        raise InputError(
            f"cannot read --lengths {text!r}; give numbers, as in --lengths 100,120,140"
        )
    return lengths
