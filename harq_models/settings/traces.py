"""The trace that `--trace` and its flags, or `--doppler`, describe."""

from typing import Any

from harq_models.common import InputError, Record, Units, checks
from harq_models.curves.base import Curve
from harq_models.model import Problem
from harq_models.model.channel import COMBININGS
from harq_models.replaying.receivers import at_any_length, code_of, longest_needed
from harq_models.replaying.trace import Trace, usual_snr

from .curves import curve_of
from .data_files import conditions_in, roles_in
from .inputs import Inputs
from .names import Axes, flag


class ReplayInputs(Inputs):
    """A problem and a trace. A trace of SNR supplies the curve's SNR, and the default cap."""

    def _curve(self, settings: Record, swept: Axes) -> Curve:
        if ("trace" in settings) == ("doppler" in settings):
            raise InputError("give the channel as one of --trace FILE and --doppler HZ")
        if "table" in settings and not settings.keys() & {"curve", "saved_curve"}:
            raise InputError(
                "--table gives only the lengths; give their link with --curve and its flags, or "
                "give a saved replay to --problem, which reads back both"
            )
        if "doppler" in settings:
            curve = curve_of(settings, swept)
            self.trace = _fading(settings, self.units, curve)
            return curve
        self.trace = _from_file(settings, self.units)
        if self.trace.snr_db is not None:
            settings["usual_snr"] = usual_snr(self.trace)
        return curve_of(settings, swept)

    def problem(self, **changes: Any) -> Problem:
        if self.trace.snr_db is not None:
            fields = self.fields | changes
            curve = self.curve
            if curve.max_length is None and "max_length" not in fields:
                longest = longest_needed(curve, self.trace)
                step = checks.whole("step", fields.get("step", 1))
                changes["max_length"] = longest + -longest % step  # Rounded up to a multiple.
            repeats = COMBININGS[fields.get("combining", "incremental")].repeats
            if fields.get("max_length", 0) > curve.domain[1] and not repeats:
                changes["curve"] = at_any_length(curve)
        return super().problem(**changes)


def _from_file(settings: Record, units: Units | None) -> Trace:
    from harq_models.reading.traces.reader import read_trace

    return read_trace(
        settings["trace"],
        units,
        interval=settings.get("trace_interval"),
        columns=roles_in(settings.get("trace_columns", ()), "--trace-columns time=1,snr=2"),
        where=conditions_in(settings.get("trace_where", ()), "--trace-where"),
        snr_offset=settings.get("snr_offset", 0.0),
        missing=settings.get("trace_missing"),
        missing_values=settings.get("trace_missing_value", ()),
    )


def _fading(settings: Record, units: Units | None, curve: Curve) -> Trace:
    for name in settings:
        if name.startswith("trace_"):
            raise InputError(f"{flag(name)} says how to read a file; leave it out, or give --trace")
    if units is None:
        raise InputError("--doppler is in hertz, so it needs --symbol-rate, as in 100k")
    typed = settings["doppler"].lower().removesuffix("hz")
    hertz = checks.positive("doppler, in hertz,", checks.unquoted(typed))
    snr_db = (code_of(curve).own_snr or 0) + settings.get("snr_offset", 0)
    trace = Trace.clarke(snr_db, hertz / units.rate, seed=settings.get("seed", 0))
    trace.reading = (
        f"Drew {units.format(trace.duration)} of Rayleigh fading about {snr_db:g} dB, with "
        f"Clarke's spectrum at {hertz:g} Hz."
    )
    return trace
