"""What simulators and receivers write about HARQ rounds, and the guesses that it may take."""

import shlex
import warnings
from pathlib import Path

import numpy as np
import pytest
from one_curve import ERRORS, LENGTHS, NACK, REACHED, SNRS, assert_is_the_curve, csv, guessed

from harq_models import InputError

FILES = Path(__file__).parent / "files"
THREE, FOUR = "-k 64 --lengths 100,200,300", "-k 64 --lengths 100,200,300,400"


@pytest.mark.parametrize(
    ("name", "flags", "rates", "certain"),
    [
        ("attempts_one_missing.csv", THREE, [0.625, 0.15625, 0], False),
        ("first_row_0_1.csv", "-k 100", [1, 0.9, 0.4, 0.05, 0.002], True),
        (
            "size_is_not_length.txt",
            "-k 64 --columns ignore=ndi --lengths 100,200",
            [0.125, 0],
            False,
        ),
        ("other_rate.csv", "-k 50", [0.2, 0.03, 0.002], False),
        ("rv_log.csv", THREE, [0.5, 0.25, 0], False),
        ("rounds_in_brackets.txt", f"{FOUR} --snr-db 1", [0.8, 0.2, 0.01, 0], True),
        ("reached_only.csv", f"{FOUR} --columns reached=sent", [0.12, 0.009, 0.001], True),
        (
            "two_schemes.csv",
            "-k 64 --lengths 100,200 --snr-db 0 --columns error_rate=b_bler_tx*,ignore=*",
            [0.9, 0.2],
            True,
        ),
        ("staggered.csv", "-k 100 --snr-db 1", [1, 0.1, 1e-6], True),
        ("one_waterfall.csv", "--snr-db -1 --modulation bpsk", [0.6, 0.08, 0.001], True),
    ],
)
def test_each_sample(harq, harq_json, name, flags, rates, certain):
    report = harq_json(f"fit {flags}", FILES / name)
    assert (report["error_rates"], report["certain"]) == (pytest.approx(rates), certain)
    _, *advice = harq(f"fit {flags}", FILES / name).stderr.split("this reading, give ")
    assert len(advice) == (not certain)
    for text in advice:
        again = harq_json(f"fit {flags}", FILES / name, *shlex.split(text.split("\n")[0]))
        assert (again["error_rates"], again["certain"]) == (report["error_rates"], True)


@pytest.mark.parametrize(
    ("name", "flags", "message"),
    [
        ("size_is_not_length.txt", "-k 64 --columns ignore=ndi", "--lengths"),
        ("headerless_snr.txt", "", "whole numbers"),
        ("reached_only.csv", FOUR, "reached=sent"),
        ("one_waterfall.csv", "-k 200 --snr-db -1", "--modulation"),
    ],
)
def test_each_sample_that_is_refused(harq, name, flags, message):
    result = harq(f"fit {flags}", FILES / name)
    assert (result.exit_code, message in result.stderr) == (2, True)


def attempts(seed, lost=0.0, frames=2000):
    """The round and the fate of each attempt, in no order, less a share that was lost."""
    random = np.random.default_rng(seed)
    failures = (random.random((frames, 1)) < NACK).sum(axis=1)
    rows = np.array([(i, i < count) for count in failures for i in range(min(count + 1, 4))])
    return random.permutation(rows)[: round((1 - lost) * len(rows))].T


def counted(rounds, failed):
    return np.bincount(rounds), np.bincount(rounds, failed).astype(int)


NUMBERINGS = {
    "attempt": [1, 2, 3, 4],
    "tx_idx": [0, 1, 2, 3],
    "retx": [0, 1, 2, 3],
    "rv": [0, 2, 3, 1],
    "redundancy version": [0, 1, 2, 3],
    "length": LENGTHS,
}
FATES = {"nack": (0, 1), "crc_ok": (1, 0), "result": ("ACK", "NACK"), "crc": ("OK", "KO")}


@pytest.mark.parametrize("lost", [0, 0.01])
@pytest.mark.parametrize("fate", FATES)
@pytest.mark.parametrize("name", NUMBERINGS)
def test_a_log_and_a_table_of_the_same_frames_read_alike(read_text, name, fate, lost):
    rounds, failed = attempts(len(name), lost)
    frames, errors = counted(rounds, failed)
    numbers, order = np.array(NUMBERINGS[name]), np.argsort(NUMBERINGS[name])
    log = csv(f"{name},{fate}", numbers[rounds], np.array(FATES[fate])[failed])
    table = csv(f"{name},frames,errors", numbers[order], frames[order], errors[order])
    options = {} if name == "length" else {"lengths": LENGTHS}
    for content in log, table:
        curve = guessed(read_text, content, **options) if lost else read_text(content, **options)
        assert curve.lengths.tolist() == LENGTHS
        assert curve.measured == pytest.approx(np.cumprod(errors / frames))


def test_a_receivers_log_with_much_else_gives_one_warning(read_text):
    rounds, failed = attempts(0)
    random = np.random.default_rng(1)
    others = {
        "Time": np.arange(len(rounds)) / 1000,
        "SINR(dB)": random.normal(5, 3, len(rounds)).round(1),
        "TBler": random.random(len(rounds)).round(3),
        **{name: random.integers(1, 9, len(rounds)) for name in ("mcs", "tbs", "tbSize")},
        **{f"field {letter}": random.integers(1, 9, len(rounds)) for letter in "uvwxyz"},
    }
    content = csv(",".join(["rv", "corrupt", *others]), rounds, failed, *others.values())
    frames, errors = counted(rounds, failed)
    curve = guessed(read_text, content, lengths=LENGTHS)
    assert curve.measured == pytest.approx(errors / frames[0])


def test_a_version_that_is_sent_twice_needs_the_attempts_number(read_text):
    rounds, failed = attempts(0)
    frames, errors = counted(rounds, failed)
    versions = np.array([0, 2, 0, 2])[rounds]
    with pytest.raises(InputError, match="sent twice"):
        read_text(csv("rv,nack", versions, failed), lengths=LENGTHS)
    curve = read_text(csv("attempt,rv,nack", rounds + 1, versions, failed), lengths=LENGTHS)
    assert curve.measured == pytest.approx(errors / frames[0])


@pytest.mark.parametrize("seed", range(10))
def test_rounds_are_multiplied_however_many_rows_are_lost(read_text, seed):
    rounds, failed = attempts(seed, lost=0.3, frames=400)
    frames, errors = counted(rounds, failed)
    content = csv("rv,nack", np.array([0, 2, 3, 1])[rounds], failed)
    curve = guessed(read_text, content, lengths=LENGTHS)
    assert curve.measured == pytest.approx(np.cumprod(errors / frames))


def test_what_a_table_by_version_leaves_open_is_said(read_text):
    content = csv("rv,conditional BLER", range(4), [0.5, 0.1, 0.4, 0.2])
    guessed(read_text, content, lengths=LENGTHS, match="order 0, 1, 2, 3")
    with pytest.raises(InputError, match="reached=count"):
        read_text(csv("rv,count", [0, 2, 3, 1], REACHED), lengths=LENGTHS)


def test_a_log_of_two_links_is_not_pooled(read_text):
    rounds, failed = attempts(0, frames=50)
    content = csv("dir,rv,corrupt", np.resize(["UL", "DL"], len(rounds)), rounds, failed)
    with pytest.raises(InputError, match='--where "dir=UL"'):
        read_text(content, lengths=LENGTHS)


def test_a_log_that_lacks_a_round_is_refused_as_its_table_is(read_text):
    rounds, failed = [1] * 4 + [3] * 2, [0, 0, 1, 1, 1, 0]
    for content in csv("tx,nack", rounds, failed), csv("tx,frames,errors", [1, 3], [4, 2], [2, 1]):
        with pytest.raises(InputError, match="no transmission 2"):
            read_text(content, lengths=LENGTHS[:3])


GOING_ON = [*REACHED, 4]
PAIRS = [f"{errors}/{frames}" for errors, frames in zip(ERRORS, REACHED, strict=True)]
IN_CELLS = [f"{rate} ({errors}/1000)" for rate, errors in zip(NACK, ERRORS, strict=True)]
FIVE, AT_2_DB = {"lengths": [*LENGTHS, 180]}, {"lengths": LENGTHS, "snr_db": 2}


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (csv("round,frames reaching", range(5), GOING_ON), FIVE),
        (csv("n,trials", [*LENGTHS, 180], GOING_ON), {"columns": {"reached": "trials"}}),
        (
            csv("snr,r0,r1,r2,r3,r4", [1, 2], *([2 * n, n] for n in GOING_ON)),
            FIVE | {"snr_db": 2, "columns": {"reached": "r*"}},
        ),
        (f"Es/N0 = 2 dB  errors [{' '.join(PAIRS)}]\n", AT_2_DB),
        (
            f"snr=2 errors={ERRORS} trials={REACHED}\nsnr=3 errors={ERRORS} trials={REACHED}",
            AT_2_DB,
        ),
        (f"SNR = 2 dB\nBLER per round: ({', '.join(PAIRS)})\n", AT_2_DB),
        (
            f"***\nSNR 2.0: n_errors ({','.join(PAIRS)}) (negative CRC), false_positive 0/1000, "
            "errors_scrambling (9/99,9/99,9/99,9/99)\n"
            "SNR 2.0: Channel BLER (7.2e-01,3.6e-01,1.5e-01,1.0e-01), Avg round 2.02\n",
            AT_2_DB,
        ),
        (f"SNR 2: Errors (720(50)/1000 {' '.join(PAIRS[1:])}), Pe = (.72,.36,.15,.1)", AT_2_DB),
        ("".join(f"n={n}: FER {cell}\n" for n, cell in zip(LENGTHS, IN_CELLS, strict=True)), {}),
        (csv("round,ok,ko", range(4), np.subtract(REACHED, ERRORS), ERRORS), {"lengths": LENGTHS}),
        (csv("rv,trials,errors", range(4), [1000] * 4, [720, 4, 260, 40]), {"lengths": LENGTHS}),
        (csv("n,errors", LENGTHS, PAIRS), {}),
        (csv("n,BLER", LENGTHS, IN_CELLS), {}),
        (
            csv("snr,BLER tx1,BLER tx2,BLER tx3,BLER tx4", SNRS, *([c] * 5 for c in IN_CELLS)),
            AT_2_DB,
        ),
    ],
)
def test_counts_of_rounds_in_other_forms(read_text, content, options):
    curve = read_text(content, **options)
    assert_is_the_curve(curve)
    assert curve.frames.tolist() == [1000] * 4


@pytest.mark.parametrize("line", ["MCS {0} SNR 2:", "MCS {0}\nSNR {0}:"])
def test_lists_for_two_settings_are_not_pooled(read_text, line):
    lines = [f"{line.format(mcs)} errors ({mcs}/100,1/{mcs})" for mcs in (5, 50)]
    with pytest.raises(InputError, match="MCS=5"):
        read_text("\n".join(lines), lengths=[100, 120], snr_db=2)


@pytest.mark.parametrize(
    ("header", "others"),
    [
        ("n,FER,quasi FER", [0.9, 0.8, 0.7, 0.6]),
        ("n,FER,buffer length", [10, 30, 20, 40]),
        ("n,FER,stall errors", [10, 30, 20, 40]),
        ("n,FER,wobble", [3, 3, 3, 3]),
    ],
)
def test_a_certain_role_beats_a_guess_which_is_then_unexplained(read_text, header, others):
    assert_is_the_curve(guessed(read_text, csv(header, LENGTHS, NACK, others), match="not used"))


def test_many_guesses_make_one_warning(read_text):
    names = [f"wobble {letter}" for letter in "abcdefghijklmnopq"]
    columns = np.random.default_rng(0).random((len(names), 4)) + 2
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        content = csv(",".join(["n", "FER", *names]), LENGTHS, NACK, *columns)
        assert_is_the_curve(guessed(read_text, content, match=r"ignore=\*"))
        assert_is_the_curve(read_text(content, columns={"ignore": "*"}))


def test_a_pattern_for_counts_in_a_log_of_attempts(read_text):
    content = "rv,nack\n" + "0,1\n2,0\n0,0\n0,1\n2,1\n" * 3
    with pytest.raises(InputError, match="--lengths gives 2"):
        read_text(content, lengths=[100, 120], columns={"count": "*"})
