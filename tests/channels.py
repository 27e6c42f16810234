"""Independent logs of several kinds of channel, and the link that is played on them."""

import numpy as np
from scipy.signal import lfilter

from harq_models import AWGN, Problem, Trace

#: 250,000 symbols a second: beta is 5 ms, and the age limit 30 ms.
LINK = {"beta": 1250, "feedback_delay": 500, "overhead": 50, "age_limit": 7500, "step": 10}
LINK |= {"on_failure": "replace", "max_length": 4000, "max_attempts": 3}
FIXED = [350, 630, 1320]
TABLE = [
    (None, (770, 1700, 2800)),
    (-3, (480, 650, 1200)),
    (0.5, (260, 480, 800)),
    (4.5, (150, 250, 500)),
]
ROW = 1250  # symbol times


def link(**changes):
    return Problem(**({"curve": AWGN(256, 5)} | LINK | changes))


def gauss_markov(random, rows, memory):
    kept, noise = np.exp(-1 / memory), random.standard_normal(rows)
    noise[1:] *= np.sqrt(1 - kept**2)
    return lfilter([1], [1, -kept], noise)


def shadowed(seed, rows=60_000, memory=200):
    return Trace(
        snr_db=5 + 4 * gauss_markov(np.random.default_rng(seed), rows, memory), interval=ROW
    )


def rayleigh(seed, rows=60_000, memory=100):
    random = np.random.default_rng(seed)
    gain = sum(gauss_markov(random, rows, memory) ** 2 for _ in "IQ") / 2
    return Trace(snr_db=10 + 10 * np.log10(gain), interval=ROW)


def blocked(seed, rows=60_000):
    """A good link with a blockage every 15 s or so, whose durations have a heavy tail."""
    random = np.random.default_rng(seed)
    durations = np.c_[random.exponential(3000, 200), random.lognormal(1.5, 1.3, 200)].ravel()
    is_blocked = durations.cumsum().searchsorted(np.arange(rows)) % 2
    return Trace(snr_db=10 - 40 * is_blocked, interval=ROW)
