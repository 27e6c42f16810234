"""What the user says about a file, and what the reader says back."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from harq_models.common import Floats, InputError, checks
from harq_models.curves.models.modulations import bits_in_a_symbol, modulation_named
from harq_models.model.channel import COMBININGS
from harq_models.tables.contents.columns import Column
from harq_models.tables.vocabulary.names import role_of
from harq_models.tables.vocabulary.roles import ALIASES, ROLES

Choices = Mapping[str, str | int | Sequence[str | int]]


def choices_in(
    columns: Choices | None, roles: Collection[str], aliases: Mapping[str, str]
) -> list[tuple[str, str]]:
    """Each role that the user gave, with a column's name, pattern or number."""
    return [
        (checks.choice("a role", aliases.get(role, role), roles), str(key).strip())
        for role, keys in (columns or {}).items()
        for key in (keys if isinstance(keys, list | tuple) else [keys])
    ]


class Request:
    """The arguments of `read_curve`, checked."""

    def __init__(
        self,
        k: int | None = None,
        *,
        columns: Choices | None = None,
        where: Mapping[str, Any] | None = None,
        snr_db: float | None = None,
        lengths: ArrayLike | None = None,
        bits_per_symbol: float = 1,
        max_length: int | None = None,
        modulation: str | None = None,
        combining: str = "incremental",
    ) -> None:
        for name, given in ("columns", columns), ("where", where):
            if not isinstance(given, Mapping | None):
                raise InputError(f"{name} must be a dict, such as {{'name': 1}}; got {given!r:.60}")
        self.k = None if k is None else checks.whole("k", k)
        self.choices = choices_in(columns, ROLES, ALIASES)
        self.where = {
            str(name).strip().casefold(): str(value).strip()
            for name, value in (where or {}).items()
        }
        self.snr_db = None if snr_db is None else checks.number("snr_db", snr_db)
        self.lengths: Floats | None = (
            None if lengths is None else checks.vector("lengths", lengths, least=1)
        )
        self.bits_per_symbol = checks.positive("bits_per_symbol", bits_per_symbol)
        self.modulation = None if modulation is None else modulation_named(modulation)
        if self.modulation:
            self.bits_per_symbol = bits_in_a_symbol(
                self.modulation, None if bits_per_symbol == 1 else bits_per_symbol
            )
        #: Whether the sender repeats one codeword, so that a single length will do.
        self.repeats = checks.choice("combining", combining, COMBININGS) != "incremental"
        self.max_length = None if max_length is None else checks.whole("max_length", max_length)

    @property
    def takes_one_waterfall(self) -> bool:
        return bool(self.modulation or self.repeats)

    def ignores(self, role: str) -> bool:
        """Whether the user set aside a quantity, as `ignore=Eb/N0` does, wherever it is stated."""
        return any(given == "ignore" and role_of(key) == role for given, key in self.choices)

    def cumulative_lengths(self, why: str) -> Floats:
        if self.lengths is None:
            raise InputError(
                f"{why}; give the total length after each transmission, as in --lengths 100,120,140"
            )
        if (np.diff(self.lengths) <= 0).any():
            shown = ",".join(f"{length:g}" for length in self.lengths)
            raise InputError(f"--lengths are cumulative, so they must increase; got {shown}")
        return self.lengths


@dataclass
class Account:
    """How a file was read."""

    #: The steps taken, for the line that every command prints.
    steps: list[str] = field(default_factory=list)
    #: What was guessed. A reading with no guess is certain.
    guesses: list[str] = field(default_factory=list)
    #: The roles that confirm those guesses, beyond the roles of the columns in use.
    confirming: dict[Column, str] = field(default_factory=dict)
    #: The columns of numbers that are neither used nor known to be harmless.
    unexplained: list[Column] = field(default_factory=list)
    #: What else a user should check.
    doubts: list[str] = field(default_factory=list)

    def step(self, text: str) -> None:
        _add(self.steps, text)

    def guess(self, text: str, **confirming: Column) -> None:
        _add(self.guesses, text)
        self.confirming |= {column: role for role, column in confirming.items()}

    def doubt(self, text: str) -> None:
        _add(self.doubts, text)


def _add(texts: list[str], text: str) -> None:
    if printable(text) not in texts:
        texts.append(printable(text))


def printable(text: str) -> str:
    """One line, in which nothing from a file can act on a terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", " ", text)
