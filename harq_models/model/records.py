"""Reading a problem's record: what `Problem.to_dict` wrote, or a file of fields written by hand."""

import difflib
import sys
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from harq_models.common import InputError, Record, checks, warn
from harq_models.curves.base import Curve
from harq_models.curves.names import RECORDED, curve_from, record_from, record_with_k

from .fields import Field

#: Version 1 had no `format_version`, and kept neither a table's frames nor its interpolation.
#: Versions 2 and 3 had fewer fields and kinds of curve.
FORMAT_VERSION = 4
#: A record with one of these is a result, and no problem.
_RESULT_KEYS = {"lengths", "rows", "solutions", "claims"}
#: The most lists and tables that may lie one inside another. A mixture takes two.
MOST_LEVELS = 500
TOO_DEEP = (
    f"a problem's lists and tables may be nested up to {MOST_LEVELS} deep, and these go deeper; "
    "remove the extra brackets or dots, or write nested mixtures as one"
)


def fields_from(
    record: Mapping[str, Any], declared: Mapping[str, Field], without: Collection[str] = ()
) -> Record:
    """The fields that a record gives, each checked on its own. They may be too few for a `Problem`.

    The record may also be a saved result that holds its problem. The curve may be written as on
    the command line, beside the message size `k`. The fields in `without` are not read, so that
    a curve which cannot be made again can be given afresh. Names and choices may have any letter
    case, and numbers may be text.

    >>> from harq_models.model.problem import FIELDS
    >>> fields_from({"curve": "bsc:p=0.1", "k": 64, "attempts": 4}, FIELDS)
    {'curve': BSC(k=64, p=0.1), 'attempts': 4}
    """
    check_depth(record)
    given = {name: value for name, value in problem_in(record).items() if name not in without}
    version = _version(given.pop("format_version", 1))
    k = checks.unquoted(given.pop("k", None))
    for name in given:
        check_name(name, declared)
    if "curve" in given:
        try:
            given["curve"] = _curve(given["curve"], k, version)
        except RecursionError:
            raise InputError(
                "the curve is nested too deeply for Python's recursion limit of "
                f"{sys.getrecursionlimit()}; write nested mixtures as one, or raise that limit"
            ) from None
    elif k is not None and "curve" not in without:
        raise InputError("k is the message size of the record's curve, but it has none; add curve")
    return {name: declared[name].read(name, value) for name, value in given.items()}


def check_depth(record: object) -> None:
    """Refuse a record that is nested too deeply, as one that holds itself is."""
    level = [record]
    for _ in range(MOST_LEVELS + 1):
        nested = {id(each): each for each in level if isinstance(each, list | tuple | Mapping)}
        if not nested:
            return
        level = []
        for each in nested.values():
            level += each.values() if isinstance(each, Mapping) else each
    raise InputError(TOO_DEEP)


def lower_keys(table: Mapping[str, Any]) -> Record:
    """The table with its keys in lower case."""
    lowered: Record = {}
    for key, value in table.items():
        if (name := str(key).strip().lower()) in lowered:
            raise InputError(f"{name:.60} is given twice, in different spellings; keep one")
        lowered[name] = value
    return lowered


def problem_in(record: object) -> Record:
    """The problem's own record, which may lie inside that of a result."""
    if not isinstance(record, Mapping):
        raise InputError(
            f"a problem's record is a dictionary of fields, got {record!r:.60}; "
            "read a JSON file with json.load first"
        )
    record = lower_keys(record)
    if "problem" in record:
        return problem_in(record["problem"])
    if (solutions := record.get("solutions")) and isinstance(solutions, Mapping):
        # Every solver of a comparison was given the same problem.
        return problem_in(next(iter(solutions.values())))
    if _RESULT_KEYS & record.keys():
        raise InputError(
            "this looks like a saved result, but it has no problem key; "
            "save the problem with harq solve --json, or with Problem.to_dict"
        )
    return record


def _version(value: object) -> int:
    version = checks.whole("format_version", checks.unquoted(value))
    if version > FORMAT_VERSION:
        raise InputError(
            f"this problem was saved in format version {version}, and this harq-models reads "
            f"versions up to {FORMAT_VERSION}; upgrade harq-models to open it"
        )
    return version


def check_name(name: object, declared: Collection[str]) -> None:
    if name not in declared:
        near = difflib.get_close_matches(str(name).lower(), declared, n=1, cutoff=0.75)
        way_out = f"did you mean {near[0]}?" if near else f"the fields are {', '.join(declared)}"
        raise InputError(f"a problem has no field {name!r:.60}; {way_out}")


def _curve(record: object, k: object, version: int) -> Curve:
    if isinstance(record, str):
        record = record_from(record)
    if not isinstance(record, Mapping):
        raise InputError(
            'a record\'s curve is text such as "bsc:p=0.1", or a dictionary with a name and '
            f"parameters; got {record!r:.60}"
        )
    record = _as_saved(record)
    if k is not None:
        record = record_with_k(record, k)
    if version == 1 and record.get("name") == "table":
        return _first_version_table(record)
    return curve_from(record)


def _as_saved(value: Any) -> Any:
    """A curve's record, or a part of it, with its words in lower case and its numbers unquoted."""
    if isinstance(value, list | tuple):
        return [_as_saved(each) for each in value]
    if isinstance(value, str):
        return checks.unquoted(value.strip().lower())
    if not isinstance(value, Mapping):
        return value
    # The record of a user's own class is refused later, by the name that it has.
    if "name" in value and str(value["name"]).strip().lower() not in RECORDED:
        return value
    return {key: _as_saved(each) for key, each in lower_keys(value).items()}


def _first_version_table(record: Mapping[str, Any]) -> Curve:
    """Its answers came from a cubic in the probability itself."""
    curve = curve_from({"interpolation": "probability", **record})
    table = curve.measured_table
    if table and table.frames is None and (np.diff(table.measured) > 0).any():
        warn(
            "format version 1 kept no frame counts, so the repair of this table weighs its rows "
            "equally; if their counts differed the answer may too, so read the original file again"
        )
    return curve
