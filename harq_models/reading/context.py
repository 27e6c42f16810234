"""What every step of a reading shares: what the user said, and what the reader will say back.

A step that serves both curves and traces states a fault, as a typed error if the way out depends on
which is being read. The subclass of `Context` for each of the two adds that way out.
"""

import re
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, ClassVar

from harq_models.common import Floats, InputError, checks
from harq_models.curves.measurements import OutsideTableError

from .table import Column, Table

Choices = Mapping[str, str | int | Sequence[str | int]]
#: The limit on a curve's file, and on the cells of any table that is built in memory.
MOST_BYTES = 16 * 2**20


class NoRowsError(InputError):
    def __init__(self) -> None:
        super().__init__("has no rows of numbers")


class TooLargeError(InputError):
    """More bytes or cells than the limit."""


class TooWideError(InputError):
    """More columns than the limit."""


class Context:
    """One reading. Each subclass says what it is a reading of."""

    #: "curve" or "trace".
    subject: str
    #: The flags that give `columns` and `where`.
    columns_flag: str
    where_flag: str
    #: The roles that `columns` can give, and other names for them.
    roles: Collection[str]
    aliases: ClassVar[dict[str, str]]
    #: Names of columns that are read with no guess, to show in a message.
    example_names: str
    ways_out: ClassVar[dict[type, str]]
    most_bytes = MOST_BYTES
    #: A value of `where` matches a number that is this near, as a share of it.
    tolerance: float
    #: The roles given that bear on how a file's arrays line up in rows.
    aligning_roles: Collection[str]
    #: The lengths that the user gave, which may label one side of a matrix.
    lengths: Floats | None = None

    def __init__(self, columns: Choices | None, where: Mapping[str, Any] | None) -> None:
        for name, given in ("columns", columns), ("where", where):
            if not isinstance(given, Mapping | None):
                raise InputError(f"{name} must be a dict, such as {{'name': 1}}; got {given!r:.60}")
        #: Each role that the user gave, with a column's name, pattern or number.
        self.choices = [
            (checks.choice("a role", self.aliases.get(role, role), self.roles), str(key).strip())
            for role, keys in (columns or {}).items()
            for key in (keys if isinstance(keys, list | tuple) else [keys])
        ]
        self.where = {
            str(name).strip().casefold(): str(value).strip()
            for name, value in (where or {}).items()
        }
        #: The steps taken, for the line that every command prints.
        self.steps: list[str] = []
        #: What was guessed. A reading with no guess is certain.
        self.guesses: list[str] = []
        #: The roles that confirm those guesses, beyond the roles of the columns in use.
        self.confirming: dict[Column, str] = {}
        #: What else a user should check.
        self.doubts: list[str] = []

    def outline(self, lines: list[str]) -> list[str]:
        """A table is found by its numbers, so this rewrites as numbers any other data."""
        return lines

    def own_table(self, content: str) -> Table | None:
        """The table in a text whose layout only this subject has."""
        return None

    def step(self, text: str) -> None:
        _add_once(self.steps, text)

    def guess(self, text: str, **confirming: Column) -> None:
        _add_once(self.guesses, text)
        self.confirming |= {column: role for role, column in confirming.items()}

    def doubt(self, text: str) -> None:
        _add_once(self.doubts, text)

    def worded(self, source: str, error: InputError) -> str:
        """The error with its source, and with the way out for this subject if it is typed."""
        way_out = self.ways_out.get(type(error))
        return printable(f"{source}: {error}; {way_out}" if way_out else f"{source}: {error}")

    @contextmanager
    def about(self, source: str) -> Iterator[None]:
        """Name the `source` in any refusal. One that another SNR may avoid keeps its type."""
        try:
            yield
        except InputError as error:
            kind = OutsideTableError if isinstance(error, OutsideTableError) else InputError
            raise kind(self.worded(source, error)) from None


def _add_once(texts: list[str], text: str) -> None:
    if text not in texts:
        texts.append(text)


def printable(text: str) -> str:
    """One line, in which nothing from a file can act on a terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", " ", text)


def check_size(size: int, most: int = MOST_BYTES, when: str = " once unpacked") -> None:
    if size > most:
        raise TooLargeError(f"is larger than the limit of {most >> 20} MiB{when}")


@contextmanager
def parsing(fault: str, way_out: str = "save it again, or save the table as CSV") -> Iterator[None]:
    """Refuse a damaged file, on which a parser may fail with any exception.

    The parser's own words take the place of the {} in `fault`.
    """
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They are about styles and such, which go unread.
            yield
    except InputError:
        raise
    except Exception as error:
        cause = str(error)[:120] or type(error).__name__
        raise InputError(fault.format(cause) + f"; {way_out}") from None
