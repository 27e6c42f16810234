"""Tables over SNR, cut to one curve."""

import pickle
import re
import warnings
from functools import partial

import numpy as np
import pytest
from one_curve import LENGTHS, NACK, SNRS, assert_is_the_curve, csv, guessed, waterfall

from harq_models import HarqWarning, InputError, read_curve

COLUMNS = [waterfall(n) for n in LENGTHS]
WIDE = csv("Es/N0,N=100,N=120,N=140,N=160", SNRS, *COLUMNS)
LONG = np.tile(SNRS, 4), np.repeat(LENGTHS, 5), np.concatenate(COLUMNS)


@pytest.mark.parametrize("name", ["{}", "n{}", "BLER_{}", "FER (N={})", "{} bits", "R=64/{}"])
def test_a_column_for_each_length(read_text, name):
    header = ",".join(["SNR [dB]", *map(name.format, LENGTHS)])
    read = partial(guessed, read_text) if name in ("{}", "BLER_{}") else read_text
    assert_is_the_curve(read(csv(header, SNRS, *COLUMNS), snr_db=2))


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (csv("snr,n,bler", *LONG), {}),
        (csv("snr (linear),n,bler", 10 ** (LONG[0] / 10), *LONG[1:]), {}),
        (csv("n," + ",".join(f"BLER@{x}dB" for x in SNRS), LENGTHS, *np.transpose(COLUMNS)), {}),
        (csv("snr,n100,n120,n140,n160", SNRS, *(100 * np.array(COLUMNS))), {}),
        (csv("snr,n100,n120,n140,n160", SNRS, *COLUMNS[:3], [*COLUMNS[3][:3], "", "NaN"]), {}),
        ("".join(f"# N = {n}\n" + csv("snr,fer", SNRS, waterfall(n)) for n in LENGTHS), {}),
        (csv("", ["snr", *(f"N={n}" for n in LENGTHS)], *np.c_[SNRS, np.transpose(COLUMNS)]), {}),
        (csv("", SNRS, *COLUMNS), {"lengths": LENGTHS, "columns": {"snr": 1, "error_rate": "*"}}),
        (csv("K,snr,n,bler", [64] * 20 + [32] * 20, *(np.tile(c, 2) for c in LONG)), {}),
    ],
)
def test_other_layouts(read_text, content, options):
    assert_is_the_curve(read_text(content, snr_db=2, **options))


@pytest.mark.parametrize(
    ("name", "title", "options"),
    [
        ("ldpc_N{n}_K64.txt", "", {}),
        ("{i}.txt", "# Frame size (N) = {n}\n# List size (L) = 32\n# Frame errors (e) = 100\n", {}),
        ("{i}.txt", "({n},64) polar code\n", {}),
        ("{i}.txt", "", {"lengths": LENGTHS}),
    ],
)
@pytest.mark.parametrize("bits", [1, 2])
def test_a_file_for_each_length_over_ebn0(tmp_path, name, title, options, bits):
    paths = [tmp_path / name.format(n=n, i=i) for i, n in enumerate(LENGTHS)]
    ebn0 = np.arange(-3.0, 10.0)
    for path, n in zip(paths, LENGTHS, strict=True):
        rates = waterfall(n, ebn0 + 10 * np.log10(bits * 64 / n))
        path.write_text(title.format(n=n) + csv("Eb/N0,FER", ebn0, rates))
    curve = read_curve(paths, 64, snr_db=2, bits_per_symbol=bits, **options)
    assert_is_the_curve(curve)
    assert "shifted to Es/N0" in curve.reading


def test_files_of_different_codes_are_refused(tmp_path):
    paths = [tmp_path / "N100_K64.csv", tmp_path / "N120_K32.csv"]
    for path in paths:
        path.write_text(csv("snr,fer", SNRS, COLUMNS[0]))
    with pytest.raises(InputError, match=r"k is 64 in .*, but 32 in"):
        read_curve(paths, 64, snr_db=2)


def test_a_cut_is_a_row_or_says_that_it_is_not(read_text):
    on, off = (read_text(WIDE, snr_db=snr) for snr in (2.005, 2.4))
    assert on.measured.tolist() == [column[2] for column in COLUMNS]
    assert off.measured == pytest.approx([waterfall(n, 2.4) for n in LENGTHS], rel=1e-9)
    assert ["interpolated" in curve.reading for curve in (on, off)] == [False, True]


def test_a_cut_curve_varies_its_snr_without_the_file(read_text, tmp_path):
    curve = pickle.loads(pickle.dumps(read_text(WIDE, snr_db=0.5)))
    (tmp_path / "curve.csv").unlink()
    assert (curve.sweepable(), curve.snr_db, curve.snr_range) == (["snr_db"], 0.5, (0, 4))
    assert_is_the_curve(curve.varied(snr_db=3).varied(snr_db=2))
    with pytest.raises(InputError, match="from 0 to 4 dB"):
        curve.varied(snr_db=4.01)


def test_a_length_that_does_not_reach_the_snr_is_left_out_with_a_warning(read_text):
    content = csv("snr,n100,n120,n140", SNRS, *COLUMNS[:2], [*COLUMNS[2][:2], "", "", ""])
    with pytest.warns(HarqWarning, match="lengths 140 were left out"):
        assert read_text(content, snr_db=2).measured == pytest.approx(NACK[:2])


def test_noise_and_zeros_keep_a_cut_between_its_rows(read_text):
    rows = np.array([[1, 0.5, 0.6, 0.1, 0.05], [0.4, 0, 0.001, 0, 0]])
    curve = read_text(csv("snr,n100,n120", SNRS, *rows), snr_db=0)
    for i in range(4):
        cut = curve.varied(snr_db=i + 0.5).measured
        assert (rows[:, i : i + 2].min(axis=1) <= cut).all()
        assert (cut <= rows[:, i : i + 2].max(axis=1)).all()


def test_a_round_that_no_frame_reached_may_have_no_rate(read_text):
    content = "SNR,n_errors_0,bler_0,n_errors_1,bler_1\n1,500,0.5,100,0.2\n2,0,0,0,-nan\n"
    assert read_text(content, lengths=[100, 120], snr_db=1).measured == pytest.approx([0.5, 0.1])


def test_a_log_over_snr(read_text):
    sent = [100, 120, 120, 140, "inf"] * 2 + [100, 100, 100, 100, 120] * 2
    curve = read_text(csv("snr,decoded length", [1] * 10 + [2] * 10, sent), snr_db=1)
    assert curve.nack([100, 120, 140]) == pytest.approx([0.8, 0.4, 0.2])
    assert curve.varied(snr_db=2).nack([100, 120, 140]) == pytest.approx([0.2, 0, 0])


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (csv("EbN0,n,bler", *LONG), {"columns": {"snr": 1}}, "ebn0=EbN0"),
        ("# SNR is Eb/N0\n" + csv("snr,n,bler", *LONG), {}, "ebn0=snr"),
        ("# BER against SNR\n" + WIDE, {}, "bit error rates"),
        (csv("EbN0,tx1,tx2,tx3,tx4", SNRS, *COLUMNS), {"lengths": LENGTHS}, "snr=EbN0"),
        (csv("snr,5,10,15,20", SNRS, *COLUMNS), {}, "lengths, rounds or SNRs"),
        (csv("snr,FER L=32,FER L=64", SNRS, *COLUMNS[:2]), {}, "ambiguous"),
        (csv("snr,n,cond bler", *(np.delete(c, 7) for c in LONG)), {}, "no length 120 at 2 dB"),
        (csv("snr,n,bler", [3] * 4, LENGTHS, NACK), {}, "only the SNR 3 dB"),
    ],
)
def test_a_doubtful_table_is_refused(read_text, content, options, message):
    with pytest.raises(InputError, match=message):
        read_text(content, snr_db=2, **options)


@pytest.mark.parametrize("seed", range(30))
def test_the_snrs_that_a_refusal_advises_all_work(read_text, seed):
    """Each length was measured over a short stretch of its own."""
    random = np.random.default_rng(seed)
    starts = random.integers(-3, 8, 4)
    rows = [
        (snr, n, waterfall(n, snr))
        for n, start in zip(LENGTHS, starts, strict=True)
        for snr in range(start, start + 3)
    ]
    content = csv("snr,n,bler", *zip(*rows, strict=True))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the lengths .* were left out")
        refusals = []
        for snr in np.arange(-4, 11, 1.5):
            try:
                curve = read_text(content, snr_db=snr)
            except InputError as error:
                refusals.append(str(error))
            else:
                truth = [waterfall(n, snr) for n in curve.lengths]
                assert (curve.measured >= np.multiply(truth, 1 - 1e-9)).all()
        for refusal in refusals:
            advice = re.search(r"; give .*?(-?\d+) (?:to|or) (-?\d+) dB", refusal)
            assert advice or "--modulation" in refusal
            for advised in advice.groups() if advice else ():
                read_text(content, snr_db=float(advised))
