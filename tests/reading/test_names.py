"""One table of names, which has a name that needs each rule."""

import pytest

from harq_models.reading import names, patterns
from harq_models.reading.roles import FAILURE, LABEL, OTHER, SETTING, SUCCESS, UNUSABLE

NAMES = {
    "length": "blocklength; n; bits; total bits added; packets received; code length",
    "samples": "decoded length; latency (symbols); stopping time; packets needed",
    "rate": "code rate; target code rate; k/n",
    "rate_1024": "R x 1024",
    "overhead": "repair symbols; n - k",
    "relative_overhead": "overhead ratio",
    "increment": "bits added; increment",
    "transmission": "round; rv; rv_id; max rounds; HARQ index; attempts needed; rounds until ACK",
    "retransmission": "retx; max retries; retx index",
    "error_rate": "BLER; failure probability; 1 - CDF",
    "ack": "CDF; 1-FER; success rate; cumulative probability",
    "conditional": "conditional BLER; conditional failure rate",
    "conditional_ack": "P(ACK | previous NACK); conditional Psucc; conditional success rate",
    "mass": "pmf; P(N=n); first decoding probability",
    "successes": "cumulative count",
    "count": "frequency; newly decoded",
    "frames": "trials; sent; reached",
    "snr": "Es/N0 (dB); SINR",
    "ebn0": "Eb/N0; SNR per bit",
    "k": "payload; TBS",
    FAILURE: "errors; corrupt; CRC fail",
    SUCCESS: "decoded; crc_ok",
    SETTING: "sigma; erasure rate; max iterations; decoder",
    LABEL: "MCS; iterations; label",
    UNUSABLE: "BER; n (bytes); length x 100; extra bits added; data rate; log FER",
    OTHER: "FER std; seed; throughput; avg rounds; CRC length; time; frame; job; CTHR",
    None: "wobble; fraction of frames",
}
CASES = [(name, role) for role, listed in NAMES.items() for name in listed.split("; ")]


@pytest.mark.parametrize(("name", "role"), CASES)
def test_a_name_gives_its_role(name, role):
    assert names.role_of(name) == role


@pytest.mark.parametrize("rule", range(len(patterns.RULES)))
def test_each_rule_is_needed(rule, monkeypatch):
    rules = patterns.RULES
    monkeypatch.setattr(patterns, "RULES", rules[:rule] + rules[rule + 1 :])
    assert any(names.first_match(name)[0] != role for name, role in CASES), rules[rule]


@pytest.mark.parametrize(
    ("name", "strange"),
    [
        ("stall_rate", "stall"),
        ("frame rate", "frame"),
        ("size", "size"),
        ("b_bler", "b"),
        ("residual BLER", ""),
        ("block size (bits)", ""),
        ("effective code rate", ""),
    ],
)
def test_a_name_is_known_whole_or_in_part(name, strange):
    assert names.strange_words(name) == strange
