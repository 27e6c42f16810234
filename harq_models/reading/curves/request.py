"""What the user says about a curve's files."""

from collections.abc import Mapping
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from harq_models.common import checks
from harq_models.curves.models.modulations import bits_in_a_symbol, modulation_named
from harq_models.model.channel import COMBININGS
from harq_models.reading.context import Choices, Context, NoRowsError, TooLargeError, TooWideError
from harq_models.reading.names import role_of
from harq_models.reading.roles import ALIASES, ROLES
from harq_models.reading.table import Columns


class CurveContext(Context):
    """The arguments of `read_curve`, checked, and the account of one reading."""

    subject = "curve"
    columns_flag = "--columns"
    where_flag = "--where"
    roles = aligning_roles = ROLES
    aliases = ALIASES
    example_names = "length, snr_db and bler"
    ways_out: ClassVar = {
        NoRowsError: "it needs lengths and their error rates",
        TooLargeError: "count the frames and errors at each length, and save that table",
        TooWideError: "save one row for each length, or for each frame",
    }
    tolerance = 1e-6  # Files keep as few as seven digits.

    def __init__(
        self,
        k: int | None,
        *,
        columns: Choices | None,
        where: Mapping[str, Any] | None,
        snr_db: float | None,
        lengths: ArrayLike | None,
        bits_per_symbol: float,
        max_length: int | None,
        modulation: str | None,
        combining: str,
    ) -> None:
        super().__init__(columns, where)
        self.k = None if k is None else checks.whole("k", k)
        self.snr_db = None if snr_db is None else checks.number("snr_db", snr_db)
        self.lengths = None if lengths is None else checks.vector("lengths", lengths, least=1)
        self.bits_per_symbol = checks.positive("bits_per_symbol", bits_per_symbol)
        self.modulation = None if modulation is None else modulation_named(modulation)
        if self.modulation:
            self.bits_per_symbol = bits_in_a_symbol(
                self.modulation, None if bits_per_symbol == 1 else bits_per_symbol
            )
        #: Whether the sender repeats one codeword, so that a single length will do.
        self.repeats = COMBININGS[checks.choice("combining", combining, COMBININGS)].repeats
        self.max_length = None if max_length is None else checks.whole("max_length", max_length)
        #: Whether an error rate against SNR, at one length, makes a curve.
        self.takes_one_waterfall = bool(self.modulation or self.repeats)
        #: The quantities set aside wherever they are stated, as by `ignore=Eb/N0`.
        self.ignored = {role_of(key) for role, key in self.choices if role == "ignore"}
        #: The columns of numbers that are neither used nor known to be harmless.
        self.unexplained: Columns = []
