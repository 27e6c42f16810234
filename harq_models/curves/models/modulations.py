"""The usual constellations in Gaussian noise, by Es/N0. Lengths count channel symbols."""

import re
from dataclasses import dataclass
from typing import ClassVar

from harq_models.common import InputError, checks

from .normal import NormalApproximation, linear_snr, pam_information


@dataclass(frozen=True)
class Modulation(NormalApproximation):
    """A symbol is one or two real uses of the channel, each of which takes one of `levels`."""

    k: int
    esn0_db: float
    unit = "symbols"
    levels: ClassVar[int]

    def __post_init__(self) -> None:
        super().__post_init__()
        # The uses share the symbol's energy Es, and each has noise of variance N0 / 2.
        uses = self.channel_uses
        capacity, dispersion = pam_information(self.levels, 2 * linear_snr(self.esn0_db) / uses)
        self._set(capacity=uses * capacity, dispersion=uses * dispersion)


class BPSK(Modulation):
    """BPSK at an Es/N0 in dB, in the normal approximation. It is `BIAWGN` at 3.01 dB more."""

    levels = 2
    has_one_slope = True


class QPSK(Modulation):
    """QPSK at an Es/N0 in dB, in the normal approximation. Lengths count symbols.

    At n symbols it is `BIAWGN` at the same number of dB and 2n bits.

    >>> round(QPSK(k=256, esn0_db=-2).capacity, 6)
    0.697758
    """

    levels, channel_uses = 2, 2
    most_bits = 2
    has_one_slope = True


class QAM16(Modulation):
    """Uniform 16-QAM at an Es/N0 in dB, in the normal approximation. Lengths count symbols."""

    levels = 4
    channel_uses = 2
    most_bits = 4
    has_one_slope = True


class QAM64(Modulation):
    """Uniform 64-QAM at an Es/N0 in dB, in the normal approximation. Lengths count symbols."""

    levels = 8
    channel_uses = 2
    most_bits = 6
    has_one_slope = True


MODULATIONS: dict[str, type[Modulation]] = {
    "bpsk": BPSK,
    "qpsk": QPSK,
    "qam16": QAM16,
    "qam64": QAM64,
}


def modulation_named(text: object) -> str:
    """The key in `MODULATIONS`, which may also be spelt as "16-QAM" is."""
    name = re.sub(r"(\d+)(qam)", r"\2\1", re.sub("[ _-]", "", str(text).lower()))
    return checks.choice("modulation", name if name in MODULATIONS else text, MODULATIONS)


def bits_in_a_symbol(modulation: str, given: float | None = None) -> float:
    """The coded bits in one symbol, which a number that was `given` too must equal."""
    bits = MODULATIONS[modulation].most_bits
    if given not in (None, bits):
        raise InputError(
            f"a symbol of {modulation} carries {bits} bits, got bits_per_symbol = {given}; "
            "leave that out, since the modulation sets it"
        )
    return bits
