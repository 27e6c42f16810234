import numpy as np
import pytest
from scipy.special import j0

from harq_models import InputError, Trace

DOPPLER = 1e-4


def test_times_count_from_the_first_and_the_last_value_holds_for_the_median_step():
    trace = Trace(snr_db=[1, 2, 3, 4], times=[10, 11, 13, 23])
    assert trace.edges.tolist() == [0, 1, 3, 13, 15]
    assert (len(trace), trace.duration, trace.lost, trace.reading) == (4, 15, None, None)


@pytest.mark.parametrize("lost", [[0, 1], [False, True], np.array([False, True])])
def test_flags(lost):
    trace = Trace(lost=lost, interval=2.5)
    assert (trace.lost.tolist(), trace.edges.tolist(), trace.snr_db) == ([0, 1], [0, 2.5, 5], None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"interval": 1}, "exactly one list"),
        ({"snr_db": [1], "lost": [1], "interval": 1}, "exactly one list"),
        ({"snr_db": [1, 2]}, "exactly one of"),
        ({"snr_db": [1, 2], "times": [0, 1], "interval": 1}, "exactly one of"),
        ({"snr_db": [], "interval": 1}, "snr_db"),
        ({"snr_db": [1, np.nan], "interval": 1}, "snr_db"),
        ({"lost": [0, 0.5], "interval": 1}, "0 or 1"),
        ({"lost": [0, 2], "interval": 1}, "lost"),
        ({"lost": [0, 1], "interval": 0}, "interval"),
        ({"lost": [0, 1], "times": [0, 1, 2]}, "got 3 for 2"),
        ({"lost": [0], "times": [0]}, "two values or more"),
        ({"lost": [0, 1], "times": [1, 1]}, "must increase"),
        ({"lost": [0, 1], "times": [0, np.inf]}, "times"),
    ],
)
def test_checks(arguments, message):
    with pytest.raises(InputError, match=message):
        Trace(**arguments)


@pytest.fixture(scope="module")
def clarke():
    return Trace.clarke(7, DOPPLER)


@pytest.fixture(scope="module")
def gain(clarke):
    return 10 ** ((clarke.snr_db - 7) / 10)


def test_clarke_fading_has_the_mean_snr_and_an_exponential_gain(gain):
    assert gain.mean() == pytest.approx(1)
    for level in 0.01, 0.1, 1, 3:
        assert (gain < level).mean() == pytest.approx(-np.expm1(-level), rel=0.05)


@pytest.mark.parametrize("periods", [0.1, 0.25, 0.383, 0.61, 0.88, 1.12])
def test_the_gain_has_the_square_of_the_bessel_autocorrelation(clarke, gain, periods):
    lag = round(periods / DOPPLER / clarke.edges[1])
    expected = j0(2 * np.pi * DOPPLER * clarke.edges[lag]) ** 2
    assert np.corrcoef(gain, np.roll(gain, lag))[0, 1] == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize("amplitude", [0.1, 0.3, 0.7, 1, 1.5])
def test_the_rate_of_level_crossings(clarke, gain, amplitude):
    below = gain < amplitude**2
    rate = (below[:-1] & ~below[1:]).sum() / clarke.duration
    expected = np.sqrt(2 * np.pi) * DOPPLER * amplitude * np.exp(-(amplitude**2))
    assert rate == pytest.approx(expected, rel=0.06)


def test_the_seed_sets_the_fades(clarke):
    assert np.array_equal(Trace.clarke(7, DOPPLER).snr_db, clarke.snr_db)
    assert not np.allclose(Trace.clarke(7, DOPPLER, seed=1).snr_db, clarke.snr_db)
