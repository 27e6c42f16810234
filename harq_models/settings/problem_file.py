"""`--problem FILE`: settings from a JSON or TOML file, or from saved `--json` output.

A saved problem has no round trip, no seconds and no defaults, so a flag that overrides a part of it
would change other parts too. The key `asked` beside it keeps what the user gave. With that, a flag
acts as it does on a file that was written by hand.
"""

import json
import re
import sys
from pathlib import Path
from typing import Any

from harq_models.common import InputError, Record, Units, checks, files
from harq_models.curves.names import model_named
from harq_models.model.fields import parse
from harq_models.model.problem import FIELDS, Problem, default_max_length
from harq_models.model.records import (
    MOST_LEVELS,
    TOO_DEEP,
    check_depth,
    fields_from,
    lower_keys,
    problem_in,
)

from . import times
from .names import LENGTHS, LINK_DELAYS, TIMES, kind_of

#: What a file may hold beside a problem's fields, each with the meaning of its flag.
_LINK = (
    "symbol_rate",
    "bits_per_symbol",
    *LINK_DELAYS,
    "snr_spread",
    "outage",
    "snr_db",
    "modulation",
)
#: Parsing, evaluating and saving each take up to three calls for a level of nesting.
_RECURSION_LIMIT = 1000 + 3 * MOST_LEVELS
#: A dotted key with too many parts, on which the TOML parser would spend quadratic time and memory.
_KEY_PART = r"""(?:[\w-]+|"(?:[^"\\\n]|\\.)*"|'[^'\n]*')"""
_LONG_KEY = re.compile(rf"(?:\.[ \t]*{_KEY_PART}[ \t]*){{{MOST_LEVELS}}}")


def record_in(path: Path) -> Record:
    """All that the file holds. It may be a pipe, so a command reads it only once."""
    sys.setrecursionlimit(max(sys.getrecursionlimit(), _RECURSION_LIMIT))
    text = files.read_text(path)
    try:
        return _parsed(path, text)
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None


def settings_in(path: Path, whole: Record, with_curve: bool) -> Record:
    """The settings in the file's `whole` record, in the form that the flags have.

    A curve that the file holds as a record, which no flag can, is the setting `saved_curve`.
    Without its curve, which may be one that cannot be made again, only the message size, the
    spread of SNR and the outage are kept.
    """
    try:
        record = {name.replace("-", "_"): value for name, value in problem_in(whole).items()}
        own = _saved_units(whole) | _take_flags(record, path.parent)
        if not with_curve:
            own.pop("curve", None)
            for name in "k", "snr_spread", "outage":
                own.setdefault(name, _of_the_curve(name, record))
        fields = fields_from(record, FIELDS, without=() if with_curve else ["curve"])
        own["saved_curve"] = fields.pop("curve", None)
        settings = {name: value for name, value in (fields | own).items() if value is not None}
        return _as_asked(settings, whole.get("asked", {}), with_curve)
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None


def _parsed(path: Path, text: str) -> Record:
    if sys.version_info >= (3, 11):
        import tomllib
    else:
        import tomli as tomllib

    is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
    if not is_json and _LONG_KEY.search(text):
        raise InputError(TOO_DEEP)
    try:
        record = json.loads(text) if is_json else tomllib.loads(text)
    except RecursionError:
        raise InputError(TOO_DEEP) from None
    except ValueError as error:
        advice = "" if is_json else '; text needs quotes, as in beta = "26.3ms"'
        raise InputError(f"this is not {'JSON' if is_json else 'TOML'}: {error}{advice}") from None
    check_depth(record)
    if not isinstance(record, dict) or not record:
        raise InputError(f"it must hold a problem's fields by name, got {record!r:.60}")
    return lower_keys(record)


def _saved_units(result: Record) -> Record:
    units = result.get("units")
    settings = _settings_of(units) if isinstance(units, dict) else {}
    if settings.get("bits_per_symbol") == 1:
        del settings["bits_per_symbol"]  # The default is saved for every curve, whatever it counts.
    return settings


def _take_flags(record: Record, folder: Path) -> Record:
    """Take out of the record what only the command understands."""
    own = {}
    for name, value in list(record.items()):
        is_airtime = name in LENGTHS and times.has_unit(value)
        if name in _LINK or is_airtime or (name in TIMES and isinstance(value, str)):
            own[name] = _setting(name, record.pop(name))
    if "columns" in record:
        own["columns"] = (",".join(_texts(record.pop("columns"))),)
    if "where" in record:
        own["where"] = _texts(record.pop("where"))
    if isinstance(record.get("curve"), str | list):
        specs = _texts(record.pop("curve"))
        # A file is found from the problem's own folder, so that the two can move together.
        own["curve"] = tuple(each if model_named(each) else str(folder / each) for each in specs)
    if "curve" not in record and "k" in record:
        own["k"] = checks.unquoted(record.pop("k"))
    return own


def _setting(name: str, value: object) -> Any:
    """A value as its flag has it. A time stays text, and its unit may have any letter case."""
    if name in TIMES + LENGTHS:
        return value.lower() if isinstance(value, str) else value
    return parse(kind_of(name), name, value)


def _settings_of(table: Record) -> Record:
    return {name: _setting(name, value) for name, value in lower_keys(table).items()}


def _texts(value: object) -> tuple[str, ...]:
    """A text, a list of them, or a table of settings, as the values of a repeated flag."""
    if isinstance(value, dict):
        return tuple(f"{name}={each}" for name, each in value.items())
    return tuple(map(str, value if isinstance(value, list) and value else [value]))


def _of_the_curve(name: str, record: object) -> Any:
    """A parameter of a record's curve, however deep in a mixture that lies."""
    if isinstance(record, list):
        return next(filter(None, (_of_the_curve(name, each) for each in record)), None)
    if not isinstance(record, dict):
        return None
    own = (checks.unquoted(value) for key, value in record.items() if key.lower() == name)
    return next(own, None) or _of_the_curve(name, list(record.values()))


def asked_record(settings: Record, problem: Problem) -> Record:
    """What `_as_asked` needs of the settings from which the problem was made."""
    lost = (*LINK_DELAYS, "feedback_delay") if "round_trip" in settings else ()
    asked = {
        name: settings[name]
        for name in TIMES + LENGTHS
        if name in settings and (name in lost or times.has_unit(settings[name]))
    }
    if "max_length" not in settings and problem.max_length == default_max_length(problem):
        asked["default_max_length"] = problem.max_length
    # A table is saved with its spread already averaged in.
    curve = problem.curve.unwrapped("outage").curve
    spread = curve.unwrapped("snr_spread").amount or settings.get("table_spread")
    if spread and curve.measured_table:
        asked["snr_spread"] = spread
    return asked


def _as_asked(saved: Record, asked: object, with_curve: bool) -> Record:
    """The saved settings as they were asked. A field that was edited since keeps its new value."""
    if not isinstance(asked, dict):
        raise InputError(f"asked must hold settings by name, got {asked!r:.60}; delete it")
    asked = _settings_of(asked)
    settings = dict(saved)
    units = times.units_of(saved) or Units(1)
    for name in TIMES + LENGTHS:
        if name in asked and times.converted(name, asked[name], units) == saved.get(name):
            settings[name] = asked[name]
    if "round_trip" in asked:
        link = {name: asked[name] for name in LINK_DELAYS if name in asked}
        delays = units.delays(**link)
        if delays["beta"] == saved.get("beta"):
            del settings["beta"]
            settings |= link
            is_half = delays["feedback_delay"] == saved.get("feedback_delay")
            if is_half and "feedback_delay" not in asked:
                del settings["feedback_delay"]
    if asked.get("default_max_length") == saved.get("max_length"):
        settings.pop("max_length", None)
    if "snr_spread" in asked:
        settings["table_spread" if with_curve else "snr_spread"] = asked["snr_spread"]
    return settings
