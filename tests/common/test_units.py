import numpy as np
import pytest

from harq_models import InputError, Units


@pytest.mark.parametrize("rate", ["100k", "0.1M", "1e-4G", "100e3", " 100 k", 100_000])
def test_a_symbol_rate_takes_a_prefix(rate):
    assert Units(rate) == Units(1e5)


@pytest.mark.parametrize(
    ("text", "symbols"),
    [
        ("26.3ms", 2630),
        ("26.3 ms", 2630),
        ("400us", 40),
        ("400\N{MICRO SIGN}s", 40),
        ("2s", 200_000),
        ("1.5min", 9e6),
        ("1e4ns", 1),
        ("17.5", 17.5),
        (17.5, 17.5),
    ],
)
def test_times_convert_exactly(text, symbols):
    assert Units("100k").time(text) == symbols


def test_a_bit_takes_a_fraction_of_a_symbol_time():
    units = Units("100k", bits_per_symbol=4)
    assert (units.time("1ms"), units.time(7)) == (400, 7)
    assert units.seconds(np.array([400, 800])).tolist() == [1e-3, 2e-3]


def test_the_satellite_links_delays():
    assert Units("100k").delays("25.8ms", "0.5ms") == {"beta": 2630, "feedback_delay": 1290}


@pytest.mark.parametrize(
    ("time", "text"),
    [(3964.07, "39.64 ms"), (99_999.9, "1 s"), (0, "0 s"), (40, "400 us"), (1.2345e10, "123400 s")],
)
def test_times_read_in_the_unit_that_suits_them(time, text):
    assert Units("100k").format(time) == text


@pytest.mark.parametrize("rate", ["100m", "fast", "", "0", -1, float("nan"), "1e999", True])
def test_a_bad_rate_is_refused(rate):
    with pytest.raises(InputError, match="symbol_rate"):
        Units(rate)


@pytest.mark.parametrize("time", ["3 weeks", "ms", "1Ms", "nan", None])
def test_a_bad_time_is_refused_by_name(time):
    with pytest.raises(InputError, match="beta"):
        Units(1).time(time, "beta")
