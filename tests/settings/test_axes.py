import pytest

from harq_models import InputError, Units
from harq_models.settings.axes import in_lengths, read_axes


@pytest.mark.parametrize(
    ("spec", "values"),
    [
        ("beta=0:0.3:0.1", [0, 0.1, 0.2, 0.3]),
        ("round-trip=0:4ms:2ms", [0, 200, 400]),
        ("max_length=1ms,120", [100, 120]),
        ("sizes=2/4,1ms/7", [(2, 4), (100, 7)]),
        ("outage=0:10%:5%", [0, 0.05, 0.1]),
        ("max_failure=1%,1e-3", [0.01, 0.001]),
        ("wait=True,false", [True, False]),
        ("snr_db=-1:1", [-1, 0, 1]),
    ],
)
def test_each_kind_of_value(spec, values):
    assert list(in_lengths(read_axes([spec]), Units("100k")).values()) == [values]


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("beta=1:4ms:1ms", "a unit each"),
        ("beta=1ms:4ms", "a unit each"),
        ("outage=0.01:10%:1%", "a % each"),
        ("beta=4:1:1", "a step that reaches the stop"),
        ("snr_db=high", "must be a number"),
    ],
)
def test_what_is_unclear_is_refused(spec, message):
    with pytest.raises(InputError, match=message):
        read_axes([spec])
