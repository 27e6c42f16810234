"""Sionna's tables of 5G error rates: `category/C/index/T/MCS/M`, with `SNR_db` and `CBS/k/BLER`."""

from collections.abc import Mapping
from typing import Any

from harq_models.common import InputError
from harq_models.reading.context import Context, parsing

# The code rates, times 1024, of each modulation in the MCS tables of 3GPP TS 38.214, in MCS order.
_QPSK = (120, 157, 193, 251, 308, 379, 449, 526, 602, 679)
_LOW = (30, 40, 50, 64, 78, 99)
_QAM16 = (340, 378, 434, 490, 553, 616, 658)
_QAM64 = (438, 466, 517, 567, 616, 666, 719, 772, 822, 873, 910, 948)
_QAM256 = (682.5, 711, 754, 797, 841, 885, 916.5, 948)
_MODULATIONS = "qpsk", "qam16", "qam64", "qam256", "qam1024"
_PDSCH = {
    "1": (_QPSK, _QAM16, _QAM64),
    "2": ((120, 193, 308, 449, 602), _QAM16[1:], _QAM64[1:-2], _QAM256),
    "3": (_LOW + _QPSK[:-1], _QAM16[:-1], _QAM64[:8]),
    "4": ((120, 193, 449), (378, 490, 616), _QAM64[1:-2], _QAM256, (805.5, 853, 900.5, 948)),
}
#: With transform precoding, and without pi/2-BPSK.
_PUSCH = {
    "1": (_QPSK, _QAM16, _QAM64[1:]),
    "2": (_LOW + _QPSK, (*_QAM16[1:], 699, 772), (567, 616, 666, 772)),
}


def waterfall_records(data: Mapping[str, Any], context: Context) -> list[Any]:
    """A record for each waterfall. `precoding` is taken out of `where`.

    A file does not say whether its uplink used transform precoding. Those that Sionna ships did:
    their waterfalls match the downlink's at the same modulation and rate only by those tables.
    """
    precoding = context.where.pop("precoding", "yes").casefold()
    if precoding not in ("yes", "no"):
        raise InputError(f"{context.where_flag} precoding must be yes or no, got {precoding!r}")
    found = []
    with parsing(
        "looks like one of Sionna's tables, but fails at {}",
        "it needs category/C/index/T/MCS/M, each with SNR_db and CBS/k/BLER",
    ):
        for category, tables in data["category"].items():
            for index, table in tables["index"].items():
                is_precoded = str(category) == "0" and precoding == "yes" and str(index) in _PUSCH
                rates = zip(
                    _MODULATIONS, (_PUSCH if is_precoded else _PDSCH)[str(index)], strict=False
                )
                schemes = dict(enumerate((name, rate) for name, own in rates for rate in own))
                name = f"{'6.1.4.1' if is_precoded else '5.1.3.1'}-{index}"
                context.step(f"Sionna's MCS by table {name} of TS 38.214")
                for mcs, waterfalls in table["MCS"].items():
                    if is_precoded and int(mcs) not in schemes:
                        raise InputError(
                            f"table {name} has no MCS {mcs}; try {context.where_flag} precoding=no"
                        )
                    modulation, rate = schemes[int(mcs)]
                    scheme = {"category": category, "table": index, "modulation": modulation}
                    scheme |= {"MCS": mcs, "rate x 1024": rate, "Es/N0": waterfalls["SNR_db"]}
                    for size, result in waterfalls["CBS"].items():
                        found.append(scheme | {"CBS": size, "BLER": result["BLER"]})
    return found
