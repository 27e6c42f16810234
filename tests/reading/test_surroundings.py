"""What stands beside the columns in use: other columns, titles and sheets."""

import json

import numpy as np
import pytest
from one_curve import CONDITIONAL, DECODED, ERRORS, LENGTHS, NACK, REACHED, assert_is_the_curve, csv

from harq_models import HarqWarning, InputError

FRAMES = [1000] * 4
RATES = csv("n,BLER", LENGTHS, NACK)
FIGURES = [1.5, 2.7, 2.2, 4.1]
EVERYDAY = {
    **dict.fromkeys(["secs", "decode ms", "cost", "age", "margin", "yerr", "predicted"], FIGURES),
    **dict.fromkeys(["job", "pid", "No.", "workers", "version"], (31, 12, 12, 5)),
    "machine": ["a", "b", "a", "b"],
    "stop reason": ["max errors", "max errors", "max frames", "max frames"],
    "converged": ["yes", "yes", "yes", "no"],
    "timeout": [0, 0, 0, 0],
    "timeouts": [3, 1, 0, 0],
    "retries": [0, 0, 1, 0],
    "punctured": [156, 136, 116, 96],
    "percent": [72, 26, 4, 0.4],
}


@pytest.mark.parametrize("name", EVERYDAY)
def test_an_everyday_column_changes_nothing(read_text, name):
    extra = EVERYDAY[name]
    assert_is_the_curve(read_text(csv(f"n,FER,{name}", LENGTHS, NACK, extra)))
    assert_is_the_curve(read_text(csv(f"n,frames,errors,{name}", LENGTHS, FRAMES, ERRORS, extra)))


def test_an_unknown_column_warns_unless_it_looks_like_a_setting(read_text):
    content = csv("n,FER,wobble", LENGTHS, NACK, FIGURES)
    with pytest.warns(HarqWarning, match="ignore=wobble"):
        assert_is_the_curve(read_text(content))
    assert_is_the_curve(read_text(content, columns={"ignore": "wobble"}))
    for name, values in ("wobble", [2, 2, 4, 4]), ("eps", FIGURES), ("tx power", FIGURES):
        with pytest.raises(InputError, match=f"{name}.*may not be one curve"):
            read_text(csv(f"n,FER,{name}", LENGTHS, NACK, values))


@pytest.mark.parametrize(
    "content",
    [
        csv("n,BLER,batch", LENGTHS, CONDITIONAL, REACHED),
        csv("n,BLER,model", LENGTHS, CONDITIONAL, NACK),
        "# BLER given the previous round failed\n" + csv("n,BLER", LENGTHS, CONDITIONAL),
        json.dumps({"conditional": True, "n": LENGTHS, "BLER": CONDITIONAL}),
    ],
)
def test_signs_that_rates_are_conditional(read_text, content):
    with pytest.raises(InputError, match="conditional=BLER"):
        read_text(content)
    assert_is_the_curve(read_text(content, columns={"conditional": "BLER", "ignore": "*"}))


@pytest.mark.parametrize(
    "content",
    [
        "# BLER against n at Eb/N0 = 2 dB\n" + RATES,
        "# SNR per bit = 2 dB\n" + RATES,
        *(csv(f"n,BLER,{name}", LENGTHS, NACK, [2] * 4) for name in ("EbOverN0", "Eb/Nt", "SNRb")),
    ],
)
def test_one_ebn0_is_found_in_any_words(read_text, content):
    with pytest.raises(InputError, match="one Eb/N0"):
        read_text(content)


@pytest.mark.parametrize(
    ("title", "choice"), [("fixed Eb/N0", "ignore=Eb/N0"), ("against overhead", "overhead=n")]
)
def test_a_title_that_casts_doubt_warns(read_text, title, choice):
    with pytest.warns(HarqWarning, match=choice):
        assert_is_the_curve(read_text(f"# {title}\n{RATES}"))


def test_different_curves_are_not_pooled_across_a_remark(read_text):
    def runs(errors):
        return csv("run,n,frames,errors", "aaaabbbb", LENGTHS * 2, FRAMES * 2, ERRORS + errors)

    with pytest.raises(InputError, match=r"beyond chance.*run=a"):
        read_text(runs([910, 530, 170, 31]))
    assert_is_the_curve(read_text(runs([910, 530, 170, 31]), where={"run": "a"}))
    with pytest.warns(HarqWarning, match="pooled"):
        assert read_text(runs([700, 280, 40, 4])).measured[0] == pytest.approx(0.71)


def test_a_histogram_keeps_the_failures_that_are_stated_beside_it(read_text):
    with pytest.warns(HarqWarning, match="the 4 that"):
        assert_is_the_curve(read_text("# 1000 frames\n" + csv("n,count", LENGTHS, DECODED)))
    with pytest.raises(InputError, match="row with the length never"):
        read_text(csv("n,count,censored", LENGTHS, DECODED, [0, 0, 0, 4]))
    with pytest.warns(HarqWarning, match="only grows"):
        read_text(csv("n,count", LENGTHS, np.cumsum(DECODED)))


def test_a_remark_that_only_the_longest_frames_have_may_mean_failure(read_text):
    lengths = np.repeat([*LENGTHS, 160], [70, 115, 55, 9, 1])
    notes = ["", "slow", "rerun"] * 83 + ["hit the limit"]
    with pytest.raises(InputError, match=r"notes.*a frame's fate"):
        read_text(csv("decoded length,notes", lengths, notes))
