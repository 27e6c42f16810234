"""The set is fixed, so that published results stay comparable. A change takes a new name."""

import hashlib

from harq_models.comparisons.benchmarking.sets import SETS, describe, main, ordinary
from harq_models.model.protocols import PROTOCOLS, StopAndWait

NAMES = """
paper-m6 paper-m2 paper-m3 paper-m4 paper-m9 paper-m40 paper-piled paper-free-beta10
paper-free-beta50 paper-free-beta200 paper-replace paper-retransmit paper-max-failure
paper-step8 paper-min-increment paper-max-increment paper-first-length paper-peak-age
paper-throughput paper-delays paper-retransmit-wait fading-m4 fading-m8 fading-wait
fading-replace fading-replace-wait fading-retransmit-wait nr-k8448 nr-k84480 nr-steep table-m2
table-m4 table-m6 gaussian-1 awgn-1 biawgn-1 bsc-1 erasure-1 rayleigh-1 gaussian-2 awgn-2
biawgn-2 bsc-2 erasure-2 rayleigh-2 gaussian-3 awgn-3 biawgn-3 bsc-3 erasure-3 rayleigh-3
gaussian-4 awgn-4 biawgn-4 bsc-4 erasure-4 rayleigh-4 gaussian-5 awgn-5 biawgn-5 bsc-5 erasure-5
rayleigh-5 gaussian-6 awgn-6 biawgn-6 bsc-6 erasure-6 rayleigh-6 gaussian-7 awgn-7 biawgn-7
bsc-7 erasure-7 rayleigh-7 protocol-stop-and-wait-m3 protocol-stop-and-wait-m8
protocol-stop-and-wait-free large-stop-and-wait protocol-stop-and-wait-m3-duty
protocol-stop-and-wait-m8-duty protocol-stop-and-wait-free-duty large-stop-and-wait-duty
protocol-continuous-m3 protocol-continuous-m8 protocol-continuous-free large-continuous
protocol-continuous-m3-duty protocol-continuous-m8-duty protocol-continuous-free-duty
large-continuous-duty protocol-no-feedback-m3 protocol-no-feedback-m8 protocol-no-feedback-free
large-no-feedback protocol-no-feedback-m3-duty protocol-no-feedback-m8-duty
protocol-no-feedback-free-duty large-no-feedback-duty retransmit-duty tail-m2 tail-m4 tail-m6
tail-duty tail-continuous-m4 tail-continuous-m6 tail-limit-m3 tail-limit-m6 long-tail
satellite-stop-and-wait satellite-stop-and-wait-duty satellite-stop-and-wait-tail
satellite-continuous satellite-continuous-duty satellite-continuous-tail corner-fading
corner-fading-wait corner-small-beta corner-k500000
"""


def fingerprint(found):
    """Of each problem's description, and of two values of its curve, since a table has no name."""
    lines = []
    for name, problem in found.items():
        nack = problem.curve.nack([0.5 * problem.max_length, 0.8 * problem.max_length])
        lines.append(f"{name} {describe(problem)} {nack[0]:.4f} {nack[1]:.4f}")
    return hashlib.sha256("\n".join(lines).encode()).hexdigest()[:16]


def test_the_set_is_the_published_one():
    found = SETS["harq-2"]()
    assert list(found) == NAMES.split()
    assert fingerprint(found) == "9afeefd49f2f7782"


def test_a_new_protocol_does_not_join_the_set(monkeypatch):
    monkeypatch.setitem(PROTOCOLS, "new", StopAndWait)
    assert list(main.problems()) == NAMES.split()


def test_the_ordinary_set_is_the_published_one():
    found = SETS["ordinary-1"](range(0, ordinary.SIZE, 10))
    assert fingerprint(found) == "cd77d7ebd757a526"


def test_the_second_ordinary_set_is_the_published_one():
    found = SETS["ordinary-2"](range(1000, 1000 + ordinary.SIZE, 15))
    assert fingerprint(found) == "dc789b298681bbb6"


def test_the_second_links_add_questions_to_the_first():
    first, second = SETS["links-1"](), SETS["links-2"]()
    added = [name for name in second if name.startswith("question-")]
    assert (len(first), len(added)) == (17, 5)
    assert list(second) == [*first, *added]
