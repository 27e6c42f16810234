"""The common types, and the one conversion to arrays."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.signedinteger[Any]]
Mask: TypeAlias = NDArray[np.bool_]

#: Anything with arithmetic: a number, an array, or a symbolic expression.
Algebraic: TypeAlias = Any
#: Values by name: settings, keyword arguments, a row of a table, or an object of JSON.
Record: TypeAlias = dict[str, Any]


def floats(values: ArrayLike) -> Floats:
    """`values` as doubles. A scalar stays one, since arithmetic on 0-d arrays is slow."""
    return np.asarray(values, dtype=float)[()]


def first(mask: Mask) -> int | None:
    """The index of the first true entry, if there is one."""
    return int(mask.argmax()) if mask.any() else None
