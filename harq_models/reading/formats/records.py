"""JSON, and the DataFrames and dicts of a Python program."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from harq_models.common import InputError, Record
from harq_models.reading.cells import is_number
from harq_models.reading.context import Context
from harq_models.reading.names import role_of
from harq_models.reading.roles import AXES, CONDITIONS
from harq_models.reading.table import Table

from . import sionna, variables


def read_json(content: str, context: Context) -> Table:
    try:
        try:
            data = json.loads(content)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            data = [json.loads(line) for line in content.split("\n") if line.strip()]
        return read_object(data, context)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not valid JSON ({str(error)[:120]}); correct it") from None


def read_object(data: Any, context: Context) -> Table:
    if sionna.is_sionna(data):
        data = sionna.waterfall_records(data, context)
    elif is_series(data):
        data = _columns(data.to_frame())
    elif hasattr(data, "columns"):
        data = _columns(data)
    elif isinstance(data, Mapping):
        data = _from_pandas_json(data)
    return variables.table_of(data, context)


def is_series(data: Any) -> bool:
    # A DataFrame answers to the name of any of its columns, so the class is asked.
    return hasattr(type(data), "to_frame")


def _columns(frame: Any) -> Record:
    """A DataFrame's columns, and its index if that has a name."""
    for level, across in enumerate(getattr(frame.columns, "names", ())):
        if role_of(str(across)) in AXES | CONDITIONS:  # A pivot says what its columns are.
            labels = frame.columns.get_level_values(level)
            stated = {label: f"{across}={label}" for label in labels if is_number(str(label))}
            frame = frame.rename(columns=stated, level=level)
    if any(name is not None for name in getattr(getattr(frame, "index", None), "names", ())):
        frame = frame.reset_index(allow_duplicates=True)
    names = [" ".join(map(str, n)) if isinstance(n, tuple) else str(n) for n in frame.columns]
    if len(set(names)) < len(names):
        raise InputError("has two columns with one name; rename one")
    return {name: np.asarray(frame[key]) for name, key in zip(names, frame.columns, strict=True)}


def _from_pandas_json(data: Mapping[Any, Any]) -> Any:
    """pandas writes its names apart from its rows, or each column as a dict by row."""
    if isinstance(data.get("columns"), list) and isinstance(data.get("data"), list):
        return [dict(zip(data["columns"], row, strict=True)) for row in data["data"]]
    if "schema" in data and "data" in data:
        return data["data"]
    parts = list(data.values())
    if parts and all(isinstance(part, Mapping) for part in parts):
        rows = list(parts[0])
        if all(is_number(str(row)) for row in rows) and all(list(part) == rows for part in parts):
            columns = {name: list(part.values()) for name, part in data.items()}
            return columns | ({"": rows} if len(columns) == 1 else {})
    return data
