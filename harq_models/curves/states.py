"""What a curve says of the channel's states."""

from typing import TYPE_CHECKING, NamedTuple

from harq_models.common import Floats

if TYPE_CHECKING:
    from .base import Curve
    from .measurements import Measurements


class States(NamedTuple):
    """The states of a channel, of which each round meets one: a curve and a chance for each."""

    curves: list["Curve"]
    weights: Floats
    #: False for a curve that says nothing of states, and so stands as its only one.
    are_named: bool = True

    @property
    def tables(self) -> list["Measurements"]:
        """The measurements on which the states rest."""
        return [each.measured_table for each in self.curves if each.measured_table]

    @property
    def have_fading(self) -> bool:
        """Whether some of the randomness is the channel's, which may outlast a round."""
        is_uncertain = ((self.weights > 0) & (self.weights < 1)).any()
        return bool(is_uncertain) or any(each.is_fade for each in self.curves)

    @property
    def working(self) -> list["Curve"]:
        """Those in which the link is not dead."""
        return [each for each in self.curves if not each.is_dead]

    @property
    def follow_snr(self) -> bool:
        """Whether each can be asked for at another SNR."""
        return all(each.own_snr is not None for each in self.working)

    @property
    def count_packets(self) -> bool:
        """Whether k, and so the throughput, counts packets and not bits."""
        return all(each.counts_packets for each in self.working)

    @property
    def code_lengths(self) -> list[int] | None:
        """The lengths of the codes in the tables over SNR, unless they have every length."""
        tables = {each.snr_table for each in self.tables}
        known = [set(each.points[:, 0].round()) for each in tables if each and not each.modulation]
        return sorted(map(int, set.intersection(*known))) if known else None
