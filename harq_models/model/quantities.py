"""The label and kind of each figure of a schedule."""

from typing import NamedTuple

from harq_models.common import Units
from harq_models.reports import text

from .fields import Kind

TIME_UNIT, RATE_UNIT = "symbol times", "bits per symbol time"


class Quantity(NamedTuple):
    label: str
    kind: Kind | None = None
    unit: str = ""
    #: Whether it is the share of a rare event, whose order of magnitude is what matters.
    is_rare: bool = False

    @property
    def is_time(self) -> bool:
        return self.kind is Kind.TIME

    @property
    def is_rate(self) -> bool:
        return self.unit == RATE_UNIT

    def cell(self, number: float, units: Units | None, decimals: int = 6) -> str:
        """A time or a rate with its unit has four digits, and any other value the decimals."""
        if self.is_rare:
            return f"{number:.{max(decimals - 3, 2)}e}"
        if units and self.is_time:
            return text.time(number, units)
        if units and self.is_rate:
            return text.rate(number, units)
        return text.fixed(number, decimals)


#: The figures of an `Evaluation`, in the order of its record and of a sweep's columns.
FIGURES = {
    "age": Quantity("average age", Kind.TIME),
    "peak_age": Quantity("peak age", Kind.TIME),
    "throughput": Quantity("throughput", unit=RATE_UNIT),
    "mean_attempts": Quantity("mean attempts", unit="per round"),
    "failure_probability": Quantity("failure probability", Kind.SHARE, is_rare=True),
    "wait_threshold": Quantity("wait threshold", Kind.TIME),
    "duty_cycle": Quantity("duty cycle", Kind.SHARE),
    "violation": Quantity("violation", Kind.SHARE, "share of time", is_rare=True),
}
#: The figures that have confidence intervals, where the curve has frame counts.
WITH_INTERVALS = ("age", "failure_probability", "violation")
