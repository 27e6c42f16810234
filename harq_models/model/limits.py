"""Limits on a schedule's lengths: ranges, and the narrower ones of fixed sizes and of repeats."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from harq_models.common import Floats, Ints, Mask, UnsupportedError, floats

#: The count of ways to end a schedule has at most this many entries, and none is above the second.
_MOST_ENTRIES, _MANY_WAYS = 64_000_000, 1e30


@dataclass(frozen=True)
class Limits:
    """The least and greatest `first` length, `increment` and `last` length, as pairs."""

    first: tuple[float, float]
    increment: tuple[float, float]
    last: tuple[float, float]

    def on_grid(self, step: int) -> "Limits":
        """The limits on multiples of `step`, where lengths strictly increase."""

        def inward(low: float, high: float) -> tuple[float, float]:
            return step * max(math.ceil(low / step), 1), step * math.floor(high / step)

        return Limits(inward(*self.first), inward(*self.increment), inward(*self.last))

    def attempts(self) -> range:
        """The numbers of attempts that can lead from a first length to a last one on a grid."""
        least, most = self.increment
        shortfall = self.last[0] - self.first[1]
        if least > most:
            return range(1, 1 + (shortfall <= 0 <= self.last[1] - self.first[0]))
        fewest = 1 + math.ceil(shortfall / most) if shortfall > 0 else 1
        return range(fewest, 2 + int((self.last[1] - self.first[0]) // least))

    def ranges(self, attempts: int) -> tuple[Floats, Floats]:
        """The least and greatest value that each of `attempts` lengths can take."""
        before = np.arange(attempts, dtype=float)
        after = before[::-1]
        least, most = self.increment
        return (
            np.maximum(self.first[0] + before * least, self.last[0] - after * most),
            np.minimum(self.first[1] + before * most, self.last[1] - after * least),
        )

    def project(self, lengths: ArrayLike) -> Floats:
        """A schedule within the limits, near `lengths`. It does not round them to the step.

        Early lengths matter most, so they move least.
        """
        lengths = floats(lengths)
        low, high = self.ranges(len(lengths))
        result = np.minimum(np.maximum(lengths, low), high).tolist()
        least, most = self.increment
        for f in range(1, len(result)):
            result[f] = min(max(result[f], result[f - 1] + least), result[f - 1] + most)
        return floats(np.minimum(np.maximum(result, low), high))

    def allows(self, lengths: ArrayLike, slack: float = 0.0) -> Mask:
        """Whether each schedule along the last axis is within the limits, give or take `slack`."""

        def within(values: Floats, limits: tuple[float, float]) -> Mask:
            return (values >= limits[0] - slack) & (values <= limits[1] + slack)

        lengths = floats(lengths)
        increments = within(lengths[..., 1:] - lengths[..., :-1], self.increment).all(axis=-1)
        ends = within(lengths[..., 0], self.first) & within(lengths[..., -1], self.last)
        return ends & increments


@dataclass(frozen=True)
class Listed(Limits, ABC):
    """Limits that leave gaps in their ranges, and so count and list their own schedules.

    Their `project` takes many schedules at once. A number of attempts may have no schedule, though
    it lies between two that do.
    """

    @abstractmethod
    def count(self, attempts: int) -> float: ...

    @abstractmethod
    def listed(self, attempts: int, batch: int) -> Iterator[Floats]:
        """Every schedule, about `batch` of them at a time."""


@dataclass(frozen=True)
class Repeats(Listed):
    """N_f = f N_1, where N_1 is a multiple of `step`, and one of the `sizes` if there are any."""

    step: int
    sizes: tuple[int, ...] | None = None

    def firsts(self, attempts: int) -> range | tuple[int, ...]:
        least, most = self.increment if attempts > 1 else self.first
        low = math.ceil(max(self.first[0], least, self.last[0] / attempts) / self.step)
        high = math.floor(min(self.first[1], most, self.last[1] / attempts) / self.step)
        on_grid = range(low * self.step, high * self.step + 1, self.step)
        return on_grid if self.sizes is None else tuple(n for n in self.sizes if n in on_grid)

    def attempts(self) -> range:
        least, most = max(self.first[0], self.increment[0]), min(self.first[1], self.increment[1])
        if self.sizes is not None:
            least = min((n for n in self.sizes if n >= least), default=math.inf)
        if least > most:
            return range(1, 1 + bool(self.firsts(1)))
        fewest = 1 if self.firsts(1) else math.ceil(self.last[0] / most)
        return range(fewest, max(int(self.last[1] // least), 1) + 1)

    def count(self, attempts: int) -> float:
        return len(self.firsts(attempts))

    def listed(self, attempts: int, batch: int) -> Iterator[Floats]:
        firsts = self.firsts(attempts)
        for start in range(0, len(firsts), batch):
            yield np.outer(firsts[start : start + batch], np.arange(1.0, attempts + 1))

    def project(self, lengths: ArrayLike) -> Floats:
        lengths = floats(lengths)
        firsts = self.firsts(lengths.shape[-1])
        wanted = lengths[..., :1]
        if isinstance(firsts, range):
            chosen = (np.rint(wanted / self.step) * self.step).clip(firsts.start, firsts.stop - 1)
        else:
            options = floats(firsts or [0])
            chosen = options[np.abs(wanted - options).argmin(-1, keepdims=True)]
        return floats(chosen * np.arange(1, lengths.shape[-1] + 1))

    def allows(self, lengths: ArrayLike, slack: float = 0.0) -> Mask:
        is_repeat = (np.abs(floats(lengths) - self.project(lengths)) <= slack).all(axis=-1)
        return super().allows(lengths, slack) & is_repeat


@dataclass(frozen=True)
class Sizes(Listed):
    """Every transmission has one of the `sizes`, which are in order."""

    sizes: tuple[int, ...]

    def attempts(self) -> range:
        firsts, increments = (self._options(each) * self._unit for each in (True, False))
        if not firsts.size:
            return range(0)
        steps = (increments[0], increments[-1]) if increments.size else (1, 0)
        return Limits((firsts[0], firsts[-1]), steps, self.last).attempts()

    def count(self, attempts: int) -> float:
        return float(self._ways(attempts - 1).take(self._options(True), mode="clip").sum())

    def listed(self, attempts: int, batch: int) -> Iterator[Floats]:
        unfinished = [np.zeros((1, 1), dtype=int)]
        while unfinished:
            heads = unfinished.pop()
            if heads.shape[1] > attempts:
                yield floats(heads[:, 1:] * self._unit)
                continue
            nexts, can_end = self._nexts(heads[:, -1], heads.shape[1], attempts)
            longer = np.column_stack([heads[can_end.nonzero()[0]], nexts[can_end]])
            unfinished += np.array_split(longer, 1 + len(longer) // (batch + 1))[::-1]

    def project(self, lengths: ArrayLike) -> Floats:
        lengths = floats(lengths)
        result = lengths.copy()
        reached = np.zeros(lengths.shape[:-1], dtype=int)
        for f in range(lengths.shape[-1]):
            nexts, can_end = self._nexts(reached, f + 1, lengths.shape[-1])
            misses = np.where(can_end, np.abs(nexts * self._unit - lengths[..., f, None]), np.inf)
            reached = np.take_along_axis(nexts, misses.argmin(-1, keepdims=True), -1)[..., 0]
            result[..., f] = reached * self._unit
        return result

    def allows(self, lengths: ArrayLike, slack: float = 0.0) -> Mask:
        misses = np.abs(np.diff(lengths, prepend=0)[..., None] - self.sizes).min(axis=-1)
        has_sizes: Mask = (misses <= slack).all(axis=-1)
        return super().allows(lengths, slack) & has_sizes

    @cached_property
    def _unit(self) -> int:
        """Lengths are counted in this."""
        return math.gcd(*self.sizes)

    def _options(self, is_first: bool) -> Ints:
        low, high = self.first if is_first else self.increment
        return np.array([n // self._unit for n in self.sizes if low <= n <= high], dtype=int)

    def _nexts(self, reached: Ints, attempt: int, attempts: int) -> tuple[Ints, Mask]:
        """Where an attempt may lie after these lengths, and whether a schedule can then end."""
        nexts = reached[..., None] + self._options(attempt == 1)
        return nexts, self._ways(attempts - attempt).take(nexts, mode="clip") > 0

    def _ways(self, more: int) -> Floats:
        """The ways to end in so many more attempts from each length, with a 0 past the longest."""
        table = self.__dict__.setdefault("_table", [])
        size = int(self.last[1]) // self._unit + 2
        if size * (more + 1) > _MOST_ENTRIES:
            raise UnsupportedError(
                f"these sizes leave too many lengths, {size:,}, for {more + 1:,} attempts; give "
                "larger sizes, or a smaller max_length"
            )
        if not table:
            lengths = np.arange(size) * self._unit
            table.append(((lengths >= self.last[0]) & (lengths <= self.last[1])).astype(np.float32))
        while len(table) <= more:
            ways = np.zeros_like(table[-1])
            for jump in self._options(False):
                ways[:-jump] += table[-1][jump:]
            table.append(np.minimum(ways, _MANY_WAYS))
        found: Floats = table[more]
        return found
