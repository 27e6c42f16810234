"""The trace that `--trace` and its flags, or `--doppler`, describe."""

from harq_models.common import InputError, checks
from harq_models.replaying.receivers import code_of
from harq_models.replaying.trace import Trace

from .data_files import conditions_in, roles_in
from .inputs import Inputs
from .names import flag


def trace_of(inputs: Inputs) -> Trace:
    if ("trace" in inputs.settings) == ("doppler" in inputs.settings):
        raise InputError("give the channel as one of --trace FILE and --doppler HZ")
    return _from_file(inputs) if "trace" in inputs.settings else _fading(inputs)


def _from_file(inputs: Inputs) -> Trace:
    from harq_models.reading.traces.reader import read_trace

    settings = inputs.settings
    return read_trace(
        settings["trace"],
        inputs.units,
        interval=settings.get("trace_interval"),
        columns=roles_in(settings.get("trace_columns", ()), "--trace-columns time=1,snr=2"),
        where=conditions_in(settings.get("trace_where", ()), "--trace-where"),
        snr_offset=settings.get("snr_offset", 0.0),
        missing=settings.get("trace_missing"),
        missing_values=settings.get("trace_missing_value", ()),
    )


def _fading(inputs: Inputs) -> Trace:
    settings, units = inputs.settings, inputs.units
    for name in (
        "trace_interval",
        "trace_columns",
        "trace_where",
        "trace_missing",
        "trace_missing_value",
    ):
        if name in settings:
            raise InputError(f"{flag(name)} says how to read a file; leave it out, or give --trace")
    if units is None:
        raise InputError("--doppler is in hertz, so it needs --symbol-rate, as in 100k")
    typed = settings["doppler"].lower().removesuffix("hz")
    hertz = checks.positive("doppler, in hertz,", checks.unquoted(typed))
    snr_db = (code_of(inputs.curve).own_snr or 0) + settings.get("snr_offset", 0)
    trace = Trace.clarke(snr_db, hertz / units.rate, seed=settings["seed"])
    trace.reading = (
        f"Drew {units.format(trace.duration)} of Rayleigh fading about {snr_db:g} dB, with "
        f"Clarke's spectrum at {hertz:g} Hz."
    )
    return trace
