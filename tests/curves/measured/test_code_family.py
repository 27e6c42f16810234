"""From one waterfall, or several, to a curve over length."""

import pickle

import numpy as np
import pytest
from one_curve import csv
from scipy.optimize import brentq
from support import EXAMPLES

from harq_models import (
    BPSK,
    QAM16,
    QAM64,
    QPSK,
    HarqWarning,
    InputError,
    Problem,
    evaluate,
    read_curve,
    with_snr_spread,
)
from harq_models.curves.measured.code_family import _root

MODELS = {"bpsk": (BPSK, 1), "qpsk": (QPSK, 2), "qam16": (QAM16, 4), "qam64": (QAM64, 6)}
RATES = [0.95, 0.6, 0.1, 1e-2, 1e-4, 1e-7]
SAMPLE = EXAMPLES / "files" / "one_waterfall.csv"


def snrs(n, gap, k=500, modulation="qpsk"):
    """Where a code that is `gap` dB behind the ideal one has each of the RATES."""
    model, bits = MODELS[modulation]

    def excess(snr, rate):
        return model(k, snr).nack(n / bits) - rate

    return np.array([brentq(excess, -20, 25, (rate,)) for rate in RATES]) + gap


def read(snr, rates=RATES, n=1000, k=500, name="Es/N0", modulation="qpsk", **options):
    table = {name: snr, "FER": rates, "n": n, "k": k}
    return read_curve(table, modulation=modulation, **options)


@pytest.mark.parametrize("name", ["Es/N0", "Eb/N0"])
@pytest.mark.parametrize("modulation", MODELS)
@pytest.mark.parametrize("shift", [-4, 1.5])
def test_a_constant_gap_gives_the_ideal_code_at_a_lower_snr(modulation, name, shift):
    (model, bits), measured = MODELS[modulation], snrs(1000, 0.9, modulation=modulation)
    wanted = measured[2] + shift
    measured -= 10 * np.log10(bits / 2) * (name == "Eb/N0")
    curve = read(measured, name=name, modulation=modulation, snr_db=wanted)
    assert model(500, wanted - 0.9).nack(curve.lengths / bits) == pytest.approx(RATES, rel=1e-4)
    assert (curve.k, curve.unit, "median 0.90 dB" in curve.reading) == (500, "bits", True)


def test_rows_of_dvb_rcs2():
    """Three rows of AFF3CT's reference waterfall for the turbo code of 3,008 bits."""
    rates = [19105 / 178722, 2748 / 225957, 154 / 260383]
    curve = read([1.11, 1.31, 1.51], rates, 3008, 1504, snr_db=1.11)
    assert curve.lengths == pytest.approx([3008, 3101.0, 3198.3], abs=0.1)
    assert curve.varied(snr_db=3).lengths == pytest.approx([2320.7, 2380.2, 2442.2], abs=0.1)
    assert curve.snr_table.codes[0].gap_db == pytest.approx([0.706, 0.713, 0.726], abs=1e-3)


def test_each_row_is_on_the_curve_at_its_own_snr_with_its_frames():
    table = {"snr": [0, 1, 1.5, 2, 3, 4], "frames": [50, 60, 700, 8000, 90000, 100000]}
    table["errors"] = [50, 40, 70, 30, 9, 0]
    for snr, frames, errors in zip(*table.values(), strict=True):
        curve = read_curve(table, 500, lengths=[1000], modulation="QPSK", snr_db=snr)
        assert curve.nack(1000) == errors / frames
        assert curve.frames.tolist() == table["frames"]


def test_several_waterfalls_need_not_overlap_and_share_their_gaps():
    short, long = snrs(700, 1.4), snrs(2800, 0.6)
    assert long.max() < short.min()
    table = {"Es/N0": [*short, *long], "FER": RATES * 2, "n": [700] * 6 + [2800] * 6}
    for n, gap in (600, 1.4), (700, 1.4), (1400, 1.0), (2800, 0.6), (4000, 0.6):
        curve = read_curve(table, 500, modulation="qpsk", snr_db=snrs(n, gap)[2])
        assert curve.nack(n) == pytest.approx(RATES[2], rel=1e-3)


AFF3CT = """# ** Info. bits (K_info) = 468
# ** Info. bits (K) = 500
# ** Frame size (N) = 1000
# ** Bits per symbol = 2
"""


@pytest.mark.parametrize("names", [["Es/N0", "Eb/N0"], ["Eb/N0"]])
def test_a_crc_counts_in_k_and_not_in_the_ebn0(tmp_path, names):
    esn0 = snrs(1000, 0.9)
    columns = {"Es/N0": esn0, "Eb/N0": esn0 - 10 * np.log10(2 * 468 / 1000)}
    path = tmp_path / "code.txt"
    path.write_text(AFF3CT + csv(",".join([*names, "FER"]), *map(columns.get, names), RATES))
    curve = read_curve(path, modulation="qpsk", snr_db=esn0[2])
    assert (curve.k, curve.lengths[2]) == (500, pytest.approx(1000))


@pytest.mark.parametrize(
    "title",
    [
        "# (1000, 500) LDPC\n",
        "# k = 500, rate 1/2\n",
        "# 5G LDPC K=500 N=3200 E=1000\n",
        "# Turbo code (15,13), K=500, rate 1/2\n",
        "# Convolutional (753,561) N=1000 K=500\n# fading: none\n",
    ],
)
def test_n_and_k_in_other_words(tmp_path, title):
    path = tmp_path / "code.txt"
    path.write_text(
        title + csv("SNR,BLER,total bits", snrs(1000, 1), RATES, 10 ** np.arange(4, 10))
    )
    curve = read_curve(path, modulation="qpsk", snr_db=snrs(1000, 1)[2])
    assert (curve.k, curve.lengths[2]) == (500, pytest.approx(1000))


@pytest.mark.parametrize(
    "more", [{"N": 3200, "E": 1000}, {"N": 1e7, "errors": np.multiply(RATES, 1e7)}]
)
def test_a_column_called_n_need_not_be_the_length(tmp_path, more):
    table = {"SNR": snrs(1000, 1), "FER": RATES} | more
    path = tmp_path / "N1000_K500.csv"
    path.write_text(csv(",".join(table), *np.broadcast_arrays(*table.values())))
    assert read_curve(path, modulation="qpsk", snr_db=table["SNR"][2]).nack(1000) == pytest.approx(
        0.1
    )


def test_a_wide_gap_is_a_warning():
    with pytest.warns(HarqWarning, match="7.0 dB from the ideal one"):
        read(snrs(1000, 7), snr_db=8)


def test_lengths_in_symbols_become_bits():
    table = {"snr": snrs(1000, 1), "FER": RATES, "channel uses": 500}
    curve = read_curve(table, 500, modulation="qpsk", snr_db=table["snr"][2])
    assert (curve.unit, curve.lengths[2]) == ("bits", pytest.approx(1000))


FADING = np.arange(5.0, 35, 5)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ({"snr": FADING, "FER": -np.expm1(-(10 ** (-FADING / 10)))}, {}, "grows by.*fading"),
        ({"snr": snrs(1000, 3), "FER": RATES, "channel": "Rayleigh"}, {}, "under fading"),
        ({"snr": snrs(1000, 3), "FER": RATES, "channel": "TDLC300"}, {}, "under fading"),
        ({"snr": snrs(1000, 1), "Pe": RATES, "label": "BER of LDPC"}, {}, "bit error rates"),
        ({"snr": snrs(1000, -0.8), "FER": RATES}, {}, "beats the ideal qpsk code by 0.8 dB"),
        ({"snr": snrs(1000, 1), "BER": RATES}, {}, "bit error rate"),
        ({"snr": snrs(1000, 1), "BER": RATES}, {"columns": {"error_rate": "BER"}}, "bit error"),
        ({"snr": [1, 2, 3], "FER": [1, 0.5, 0]}, {}, "fewer than two"),
        ({"snr": snrs(1000, 1), "FER": RATES}, {"lengths": None}, "--lengths"),
        ({"snr": snrs(1000, 1), "FER": RATES}, {"k": None}, "-k"),
        ({"snr": snrs(1000, 1), "FER": RATES}, {"snr_db": None}, "--snr-db"),
        ({"snr": snrs(1000, 1), "FER": RATES}, {"snr_db": 20}, "fewer coded bits than k"),
        ({"snr": snrs(1000, 1), "FER": RATES}, {"modulation": "8psk"}, "one of bpsk"),
        ({"snr": snrs(1000, 1), "FER": RATES}, {"bits_per_symbol": 4}, "carries 2 bits"),
        ({"snr": snrs(1000, 1), "FER": RATES}, {"modulation": None}, "--modulation"),
    ],
)
def test_a_refusal_names_its_cause(table, options, message):
    options = {"k": 500, "lengths": [1000], "modulation": "qpsk", "snr_db": 2} | options
    with pytest.raises(InputError, match=message):
        read_curve(table, **options)


def test_an_error_floor_is_not_taken_for_fading():
    measured = snrs(1000, np.array([0.7, 0.7, 0.7, 0.8, 1.5, 4]))
    assert read(measured, snr_db=measured[2]).measured.tolist() == RATES


def test_a_title_that_names_another_modulation_is_a_warning():
    table = {"snr": snrs(1000, 4), "FER": RATES, "n": 1000, "label": "LDPC, 16-QAM"}
    with pytest.warns(HarqWarning, match="given as qpsk, but the file says"):
        read_curve(table, 500, modulation="qpsk", snr_db=5)


def test_a_spread_averages_the_ideal_code():
    curve = pickle.loads(pickle.dumps(read(snrs(1000, 0.9), snr_db=1)))
    lengths = np.array([1000, 1200, 1400, 1600])
    spread = with_snr_spread(curve, 1)
    expected = with_snr_spread(QPSK(500, 0.1), 1).nack(lengths / 2)
    assert spread.nack(lengths) == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("snr_db", [-4, 9])
def test_a_schedule_far_from_the_measured_length_is_a_warning(snr_db):
    curve = read(snrs(1000, 0.9), snr_db=snr_db)
    with pytest.warns(HarqWarning, match="far from the measured length"):
        evaluate(Problem(curve, beta=10, on_failure="replace"), [curve.max_length])


def test_the_command_solves_sweeps_saves_and_draws(harq, harq_json, tmp_path):
    flags = "--modulation qpsk --round-trip 1ms --symbol-rate 1M --on-failure replace --attempts 2"
    best = harq_json(f"solve {flags} --snr-db 3 --curve", SAMPLE)
    assert (best["status"], best["units"]["bits_per_symbol"]) == ("optimal", 2)
    assert (best["problem"]["beta"], "intervals" in best) == (2000, True)
    rows = harq_json(f"sweep --over snr_db=2,3 {flags} --curve", SAMPLE)["rows"]
    assert rows[0]["age"] > rows[1]["age"] == best["age"]
    (tmp_path / "saved.json").write_text(
        harq(f"solve {flags} --json --snr-db 3 --curve", SAMPLE).stdout
    )
    assert harq_json("solve --problem saved.json")["age"] == best["age"]
    (tmp_path / "link.toml").write_text(f"curve = '{SAMPLE}'\nmodulation = 'qpsk'\nsnr_db = 3")
    assert (
        harq_json(f"solve --problem link.toml {flags.removeprefix('--modulation qpsk')}")["age"]
        == best["age"]
    )
    report = harq_json("fit --modulation qpsk --snr-db 3 --plot fit.svg", SAMPLE)
    assert np.median(report["waterfalls"][0]["gaps_db"]) == pytest.approx(0.8, abs=0.02)
    assert "ideal code, qpsk" in (tmp_path / "fit.svg").read_text()


def test_problems_on_one_table_make_each_cut_once(monkeypatch):
    family = (curve := read_curve(SAMPLE, modulation="qpsk", snr_db=2)).snr_table
    cut, made = family.cut, []
    monkeypatch.setattr(family, "cut", lambda snr_db: made.append(snr_db) or cut(snr_db))
    spread = with_snr_spread(curve.with_whole_tables(), 0.3)
    for beta in 10, 20:
        problem = Problem(spread, beta=beta, combining="chase", on_failure="replace", attempts=2)
        evaluate(problem, [1000, 2000])
    assert len(made) == len(set(made)) > 100


@pytest.mark.parametrize("seed", range(20))
def test_each_root_is_found_where_the_function_bends_or_never_crosses(seed):
    random = np.random.default_rng(seed)
    knots, values = np.linspace(0, 1, 200), random.normal(0.3, 1, 200).cumsum()
    levels = np.r_[random.uniform(values[0], values[-1], 30), -1e3, 1e3]
    roots = _root(lambda x: np.interp(x, knots, values) - levels, 0 * levels, 1)
    assert np.interp(roots[:-2], knots, values) == pytest.approx(levels[:-2], abs=1e-7)
    assert roots[-2:] == pytest.approx([0, 1], abs=1e-10)
