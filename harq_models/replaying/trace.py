"""A channel over time: its SNR, or whether it loses what is sent."""

import copy

import numpy as np
from numpy.typing import ArrayLike

from harq_models.common import Floats, InputError, Units, checks, first, floats
from harq_models.curves.base import SNR_RANGE

#: A Doppler trace has this many samples, and this many of them in a period of the Doppler shift.
_CLARKE_SAMPLES, _SAMPLES_A_PERIOD = 1 << 20, 128
#: Beyond this a double cannot tell one symbol's time from the next.
_LONGEST = 2.0**53
#: Beyond these SNRs a link is dead or perfect, and a slow drift by less than this is no fading.
_TELLING_DB, _LEAST_FADING_DB = (-20, 40), 2


class Trace:
    """A record of the channel. Each value holds until the next, and the trace wraps around.

    Give `snr_db`, or `lost` with a flag for each interval. Give the `times` at which the values
    start, or the `interval` between them, both in symbol times. The last value holds for the
    median interval.

    >>> Trace(lost=[0, 0, 1, 0], interval=250)
    Trace(4 flags of loss over 1000 symbol times)
    """

    #: When each value starts to hold, counted from the first, and then when the last one ends.
    edges: Floats
    #: One of these is None.
    snr_db: Floats | None
    lost: Floats | None
    #: One line that says how the trace's file was read, if it came from one.
    reading: str | None = None
    #: Those that turned its file's seconds into symbol times, if any did.
    units: Units | None = None

    def __init__(
        self,
        *,
        snr_db: ArrayLike | None = None,
        lost: ArrayLike | None = None,
        times: ArrayLike | None = None,
        interval: float | None = None,
    ) -> None:
        if snr_db is not None and lost is None:
            values = checks.vector("snr_db", snr_db, -1e3, 1e3)
            self.snr_db = values
            self.lost = None
        elif lost is not None and snr_db is None:
            values = checks.vector("lost", lost, 0, 1)
            self.snr_db = None
            self.lost = values
            if (i := first(values % 1 > 0)) is not None:
                raise InputError(f"lost must be 0 or 1 for each interval, got {values[i]:g}")
        else:
            raise InputError("give exactly one list of values, as snr_db= or as lost=")
        self.edges = checked_span(_edges(len(values), times, interval))

    @classmethod
    def clarke(cls, snr_db: float, doppler: float, *, seed: int = 0) -> "Trace":
        """Rayleigh fading with Clarke's spectrum, about a mean SNR, for 8,192 Doppler periods.

        `doppler` is the greatest shift, in cycles a symbol time: hertz over `Units.rate`.
        """
        snr_db = checks.number("snr_db", snr_db)
        doppler = checks.positive("doppler", doppler)
        random = np.random.default_rng(checks.seed(seed))
        periods = _CLARKE_SAMPLES // _SAMPLES_A_PERIOD
        # Paths arrive evenly from all angles, so a band of shifts has the power of its angles.
        lines = np.arange(-periods, periods + 1)
        bands = np.clip(np.append(lines - 0.5, periods) / periods, -1, 1)
        power = np.diff(np.arcsin(bands)) / np.pi
        spectrum = np.zeros(_CLARKE_SAMPLES, dtype=complex)
        spectrum[lines] = np.sqrt(power) * np.exp(2j * np.pi * random.random(len(lines)))
        gain = np.abs(np.fft.ifft(spectrum, norm="forward")) ** 2
        return cls(snr_db=snr_db + 10 * np.log10(gain), interval=1 / (_SAMPLES_A_PERIOD * doppler))

    @property
    def duration(self) -> float:
        """The time after which it repeats."""
        return float(self.edges[-1])

    def __len__(self) -> int:
        return len(self.edges) - 1

    def __repr__(self) -> str:
        what = "SNRs" if self.lost is None else "flags of loss"
        return f"Trace({len(self)} {what} over {self.duration:.6g} symbol times)"


def values_of(trace: Trace) -> Floats:
    """Its SNRs, or else its flags of loss."""
    return np.asarray(trace.lost if trace.snr_db is None else trace.snr_db)


def loses_everything(trace: Trace) -> bool:
    values = values_of(trace)
    return bool(values.max() <= SNR_RANGE[0] if trace.lost is None else values.all())


def pieces_of(trace: Trace, count: int, start: float, stop: float) -> Trace:
    """Cut the trace into so many equal stretches, and join the same part of each.

    That part is from the share `start` of the stretch to the share `stop`.
    """
    cuts = (np.arange(count)[:, None] + [start, stop]).ravel() * trace.duration / count
    edges = np.union1d(trace.edges, cuts)
    middles = (edges[1:] + edges[:-1]) / 2
    # The cuts are starts and stops by turns, so a kept interval has an odd number before it.
    is_kept = cuts.searchsorted(middles) % 2 == 1
    rows = trace.edges[1:-1].searchsorted(middles[is_kept])
    joined = copy.copy(trace)
    joined.edges = np.append(0, np.diff(edges)[is_kept].cumsum())
    joined.snr_db, joined.lost = (
        None if each is None else each[rows] for each in (trace.snr_db, trace.lost)
    )
    return joined


def snr_quantiles(trace: Trace, shares: ArrayLike) -> list[float]:
    """The SNRs that the trace is below for these shares of the time for which it is not dead."""
    assert trace.snr_db is not None
    order = trace.snr_db.argsort()
    snr_db = trace.snr_db[order].clip(*SNR_RANGE)
    time = (np.diff(trace.edges)[order] * (snr_db > SNR_RANGE[0])).cumsum()
    return list(snr_db[time.searchsorted(floats(shares) * time[-1])].tolist())


def usual_snr(trace: Trace) -> float:
    """The SNR at which a curve that is given none is taken."""
    return round(snr_quantiles(trace, [0.5])[0], 1)


def correlation_time(trace: Trace, stretches: int) -> float:
    """Roughly how long the SNR keeps its level, which is at most half of a stretch.

    A mean over the time T has 2 tau / T of the variance of the values themselves.
    """
    values = values_of(trace).clip(*_TELLING_DB)
    durations = np.diff(trace.edges)
    cuts = np.linspace(0, trace.duration, stretches + 1)
    integral = np.interp(cuts, trace.edges, np.append(0, np.cumsum(values * durations)))
    means = np.diff(integral) / cuts[1]
    variance = max(float(np.cov(values, aweights=durations, ddof=0)), _LEAST_FADING_DB**2)
    return float(means.var() / variance * cuts[1] / 2)


def checked_span(edges: Floats) -> Floats:
    """A trace's edges, unless they last so long that one symbol's time would be rounded away."""
    if edges[-1] > _LONGEST:
        raise InputError(
            f"the times span {edges[-1]:.3g} symbol times, and a trace may last up to "
            f"{_LONGEST:g}; check their unit, and remove any time that marks a missing value"
        )
    return edges


def _edges(count: int, times: ArrayLike | None, interval: float | None) -> Floats:
    if interval is not None and times is None:
        return floats(np.arange(count + 1) * checks.positive("interval", interval))
    if times is None or interval is not None:
        raise InputError("give exactly one of the values' times= and the interval= between them")
    starts = checks.vector("times", times, -np.inf, np.inf)
    if len(starts) != count or count < 2:
        raise InputError(
            f"give one time for each of two values or more, got {len(starts)} for {count}"
        )
    steps = np.diff(starts)
    if (i := first(~(steps > 0) | np.isinf(steps))) is not None:
        raise InputError(f"times must increase, but {starts[i + 1]:.12g} follows {starts[i]:.12g}")
    return floats(np.append(starts, starts[-1] + np.median(steps)) - starts[0])
