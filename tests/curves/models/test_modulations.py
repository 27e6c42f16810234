import math

import numpy as np
import pytest
from scipy.special import logsumexp
from support import digits

from harq_models import AWGN, BIAWGN, BPSK, QAM16, QAM64, QPSK


@pytest.mark.parametrize(
    ("curve", "capacity", "dispersion"),
    [
        (QPSK(256, -2), "0.697758", "1.213097"),
        (QAM16(256, 8), "2.683736", "1.775556"),
        (QAM64(256, 14), "4.395280", "1.956422"),
    ],
)
def test_capacity_and_dispersion(curve, capacity, dispersion):
    assert (curve.capacity, curve.dispersion) == (digits(capacity), digits(dispersion))


def test_qam16_against_symbols_drawn_in_the_complex_plane():
    random, levels = np.random.default_rng(1), np.array([-3, -1, 1, 3])
    points = (levels[:, None] + 1j * levels).ravel() * math.sqrt(10**1.2 / 10)
    noise = random.normal(0, 0.5**0.5, (100_000, 2)) @ [1, 1j]
    received = random.choice(points, len(noise)) + noise
    mixed = logsumexp(-(abs(received[:, None] - points) ** 2), axis=1) - math.log(16)
    bits, curve = (-(abs(noise) ** 2) - mixed) / math.log(2), QAM16(100, 12)
    assert curve.capacity == pytest.approx(bits.mean(), abs=4 * bits.std() / len(bits) ** 0.5)
    assert curve.dispersion == pytest.approx(bits.var(), rel=0.04)


def test_bpsk_and_qpsk_are_the_binary_channel():
    n = np.linspace(60, 400, 18)
    assert QPSK(64, 1).nack(n) == pytest.approx(BIAWGN(64, 1).nack(2 * n), rel=1e-9, abs=0)
    assert QPSK(64, 1).density(n) == pytest.approx(2 * BIAWGN(64, 1).density(2 * n), abs=0)
    binary = BIAWGN(64, -1 + 10 * math.log10(2))
    assert BPSK(64, -1).nack(n) == pytest.approx(binary.nack(n), rel=1e-9, abs=0)


@pytest.mark.parametrize(("modulation", "bits"), [(BPSK, 1), (QPSK, 2), (QAM16, 4), (QAM64, 6)])
def test_the_limits_of_noise(modulation, bits):
    assert modulation(100, -40).capacity == pytest.approx(AWGN(100, -40).capacity, rel=1e-3)
    clean = modulation(100, 100)
    assert (clean.capacity, clean.min_length) == (bits, math.ceil(100 / bits))
    assert clean.nack(clean.min_length) == 0
