"""What the rest of the package may ask of measurements. `measured/` makes them."""

from abc import ABC, abstractmethod
from typing import Any

from harq_models.common import Floats, InputError

from .base import RecordedCurve


def frames_to_show(rate: float) -> float:
    """About how many frames with no error put the error rate below this one (95%)."""
    return float(f"{3 / rate:.2g}")


class OutsideTableError(InputError):
    """An SNR at which a table gives no curve, though another SNR may."""


class SnrTable(ABC):
    """Measurements at several SNRs."""

    snr_range: tuple[float, float]
    #: What stands before a cut's own part of its reading line.
    reading = ""
    #: Rows of a length, an SNR, S and its frames, and what else the table was made from.
    points: Floats
    k: int | None
    unit: str
    modulation: str | None = None

    @abstractmethod
    def cut(self, snr_db: float) -> Any:
        """The curve over length at one SNR, or else an `OutsideTableError`."""

    @abstractmethod
    def safe_at(self, snr_db: float) -> tuple[Floats, Floats]:
        """Lengths and their S at any SNR, on the safe side where it was not measured."""


class Measurements(RecordedCurve):
    """A curve that is one table of error rates."""

    #: The measured lengths, in order.
    lengths: Floats
    #: The error rate at each, before any repair.
    measured: Floats
    #: The number of frames behind each, if known.
    frames: Floats | None
    interpolation: str
    #: One line that says how the curve's file was read, if it came from one.
    reading: str | None = None
    #: The table over SNR from which the curve was cut, if any, and where.
    snr_table: SnrTable | None = None
    snr_db: float | None = None
    #: The shortest and longest code that was measured, if the curve was made from waterfalls.
    code_lengths: tuple[float, float] | None = None
    #: By how much each error rate may be too high, where the worst was assumed of missing SNRs.
    overstated: Floats | None = None
    #: Whether it stands for its whole table over SNR, and whether each length is then a code of its
    #: own, whose error rate may be above a shorter one's.
    is_whole = as_codes = False

    @property
    def snr_range(self) -> tuple[float, float] | None:
        """The least and greatest SNR at which the curve's table can be cut, if it has one."""
        return None if self.snr_table is None else self.snr_table.snr_range

    @property
    def measured_table(self) -> "Measurements":
        return self
