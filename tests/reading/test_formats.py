"""Workbooks, MATLAB, NumPy and JSON files, compressed files, and data in memory."""

import gzip
import json
import pickle
import zipfile

import numpy as np
import pandas as pd
import pytest
from one_curve import LENGTHS, NACK, SNRS, assert_is_the_curve, csv, guessed, waterfall
from openpyxl import Workbook
from scipy.io import savemat

from harq_models import InputError, read_curve
from harq_models.reading.context import MOST_BYTES

COLUMNS = {"n": LENGTHS, "fer": NACK}
MATRIX = np.array([waterfall(n) for n in LENGTHS])
LONG = pd.DataFrame({"snr": np.tile(SNRS, 4), "n": np.repeat(LENGTHS, 5), "bler": MATRIX.ravel()})
SAMPLES = np.repeat([*LENGTHS, np.inf], [70, 115, 55, 9, 1])


@pytest.fixture
def path(tmp_path):
    """A file's name says nothing about its kind."""
    return tmp_path / "results.dat"


def save_workbook(path, **sheets):
    book = Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


def save(writer, *arrays, **named):
    def write(path):
        with path.open("wb") as file:
            writer(file, *arrays, **named)

    return write


WRITERS = {
    "mat struct": save(savemat, {"results": COLUMNS, "junk": np.eye(7), "code": "ldpc"}),
    "mat matrix": save(savemat, {"data": np.c_[LENGTHS, NACK]}, do_compression=True),
    "mat 4": save(savemat, COLUMNS, format="4"),
    "mat 4 matrix": save(savemat, {"data": np.c_[LENGTHS, NACK]}, format="4"),
    "npy columns": save(np.save, np.c_[LENGTHS, NACK]),
    "npy rows": save(np.save, np.array([LENGTHS, NACK])),
    "npy records": save(np.save, pd.DataFrame(COLUMNS).to_records(index=False)),
    "npy samples": save(np.save, np.random.default_rng(0).permutation(SAMPLES)),
    "npz unnamed": save(np.savez_compressed, LENGTHS, NACK),
    "gzip": lambda path: path.write_bytes(gzip.compress(csv("n,fer", LENGTHS, NACK).encode())),
    "json columns": lambda path: path.write_text(json.dumps({"k": 64, "results": COLUMNS})),
    "json map": lambda path: path.write_text(json.dumps(dict(zip(LENGTHS, NACK, strict=True)))),
    "json lines": lambda path: pd.DataFrame(COLUMNS).to_json(path, orient="records", lines=True),
    "excel": lambda path: pd.DataFrame(COLUMNS).to_excel(path.open("wb"), startrow=3, startcol=2),
}
UNNAMED = (
    "mat matrix",
    "mat 4 matrix",
    "npy columns",
    "npy rows",
    "npy samples",
    "npz unnamed",
    "json map",
)


@pytest.mark.parametrize("kind", WRITERS)
def test_each_container(path, kind):
    WRITERS[kind](path)
    curve = guessed(read_curve, path, 64) if kind in UNNAMED else read_curve(path, 64)
    assert_is_the_curve(curve)


@pytest.mark.parametrize("orient", ["records", "columns", "split", "table", "index"])
def test_json_as_pandas_writes_it(path, orient):
    LONG.to_json(path, orient=orient, double_precision=15)
    assert_is_the_curve(read_curve(path, 64, snr_db=2))


@pytest.mark.parametrize(
    "data",
    [
        LONG,
        LONG.pivot(index="snr", columns="n", values="bler"),
        LONG.to_dict("records"),
        {"SNRdB": SNRS, "N": LENGTHS, "BLER": MATRIX},
        {"SNRdB": SNRS, "N": LENGTHS, "BLER": MATRIX.T},
        {"curves": [{"n": n, "snr": SNRS, "fer": waterfall(n)} for n in LENGTHS]},
    ],
)
def test_data_in_memory(data):
    assert_is_the_curve(read_curve(data, 64, snr_db=2))


def test_a_square_matrix_needs_to_be_told_its_rows():
    data = {"snr": SNRS[:4], "N": LENGTHS, "BLER": MATRIX[:, :4]}
    with pytest.raises(InputError, match=r"either way.*--where rows="):
        read_curve(data, snr_db=2)
    assert_is_the_curve(read_curve(data, snr_db=2, where={"rows": "n"}))


def test_a_workbook_with_two_tables_needs_its_sheet(path):
    rows = [["n", "FER"], *zip(LENGTHS, NACK, strict=True)]
    save_workbook(path, notes=[["March"]], BP=rows, other=[["n", "FER"], [100, 0.9], [120, 0.8]])
    with pytest.raises(InputError, match=r"sheets BP, other.*sheet=BP"):
        read_curve(path)
    assert_is_the_curve(read_curve(path, where={"Sheet": "bp"}))


def test_a_workbooks_numbers_are_not_taken_for_thousands(path):
    save_workbook(path, rates=[["rate", "FER"], [1.024, 1], [2.048, 1]])
    assert read_curve(path, 1024, bits_per_symbol=4).lengths.tolist() == [500, 1000]


def sionna_table(category, index, rates):
    """Each MCS has one error rate at 0 dB, for 64 bits."""
    tables = {
        str(mcs): {"CBS": {"24": {"BLER": [1, 1]}, "64": {"BLER": [rate, 0]}}, "SNR_db": [0, 2]}
        for mcs, rate in rates.items()
    }
    return {"category": {str(category): {"index": {str(index): {"MCS": tables}}}}}


@pytest.mark.parametrize(
    ("category", "index", "where", "rates"),
    [
        (1, 1, {"modulation": "QPSK"}, {3: 251, 9: 679}),
        (1, 1, {"modulation": "64-QAM"}, {17: 438, 28: 948}),
        (1, 2, {"modulation": "qam256"}, {20: 682.5, 27: 948}),
        (1, 3, {"modulation": "16qam"}, {15: 340, 20: 616}),
        (1, 4, {"modulation": "qam1024"}, {23: 805.5, 26: 948}),
        (0, 1, {"modulation": "qam64"}, {17: 466, 27: 948}),
        (0, 2, {"modulation": "qam16"}, {16: 378, 23: 772}),
        (0, 1, {"modulation": "qam64", "precoding": "no"}, {17: 438, 27: 910}),
    ],
)
def test_sionnas_tables_follow_the_standard(path, category, index, where, rates):
    low, high = rates
    other = 0 if low > 9 else 12
    path.write_text(json.dumps(sionna_table(category, index, {low: 0.1, high: 0.9, other: 0.5})))
    curve = read_curve(path, 64, where=where, snr_db=0)
    assert curve.lengths == pytest.approx([65536 / rates[high], 65536 / rates[low]], abs=0.05)
    assert curve.measured.tolist() == [0.9, 0.1]
    assert "assumed to be a prefix of one code" in curve.reading
    with pytest.raises(InputError, match=r"modulation.*--where"):
        read_curve(path, 64, snr_db=0)
    with pytest.raises(InputError, match="-k as one of 24, 64"):
        read_curve(path, 100, where=where, snr_db=0)


class Marks:
    """Leaves a file behind if it is unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


@pytest.mark.parametrize("writer", [np.save, np.savez, lambda file, data: pickle.dump(data, file)])
def test_nothing_is_unpickled(path, writer):
    mark = path.with_name("mark")
    save(writer, np.array([Marks(mark)], dtype=object))(path)
    with pytest.raises(InputError, match="pickle"):
        read_curve(path)
    assert not mark.exists()


def big_workbook(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", bytes(MOST_BYTES + 1))


@pytest.mark.parametrize(
    "write",
    [
        lambda path: path.write_bytes(gzip.compress(bytes(MOST_BYTES + 1), 1)),
        save(np.savez_compressed, np.zeros(MOST_BYTES // 8 + 1)),
        save(savemat, {"n": np.zeros(MOST_BYTES // 8 + 1)}, do_compression=True),
        big_workbook,
    ],
)
def test_the_limit_is_on_the_unpacked_size(path, write):
    write(path)
    with pytest.raises(InputError, match="16 MiB once unpacked"):
        read_curve(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"MATLAB 7.3 MAT-file", "MATLAB 7.3.*-v7"),
        (b"\xd0\xcf\x11\xe0\xa1", r"\.xls"),
        (b"PAR1", "Parquet"),
        (b'{"n": [1, 2}', "not valid JSON"),
        (b'{"columns": ["n"], "data": [1, 2]}', "not valid JSON"),
        (b'{"category": {"1": {}}}', "Sionna"),
        (b'{"n": [100, 120, 140], "fer": [0.5, 0.1]}', "n has 3 values, but fer has 2"),
    ],
)
def test_what_cannot_be_read_is_named(path, content, message):
    path.write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_curve(path)


@pytest.mark.parametrize(
    "kind", ["mat matrix", "mat 4", "npy columns", "npz unnamed", "gzip", "excel"]
)
def test_a_file_that_was_cut_short_is_refused(path, kind):
    WRITERS[kind](path)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match=r"damaged|cannot be read"):
        read_curve(path)


def test_a_long_log_keeps_its_rows_and_lines(path):
    lines = [f"{i},{100 + 20 * (i % 4)}" for i in range(20_000)]
    lines[9000:9000] = ["", "# a pause"]
    path.write_text("\n".join(["frame,decoded length", *lines]))
    assert read_curve(path).measured.tolist() == [1, 0.75, 0.5, 0.25, 0]
    lines[15_000] = "14998,oops"
    path.write_text("\n".join(["frame,decoded length", *lines]))
    with pytest.raises(InputError, match="line 15002, column 2"):
        read_curve(path)


def test_a_sheet_for_each_length_or_snr(path):
    by_length = {f"N={n}": [("SNR", "FER"), *zip(SNRS, waterfall(n), strict=True)] for n in LENGTHS}
    by_snr = {
        f"{snr:g} dB": [("n", "FER"), *zip(LENGTHS, rates, strict=True)]
        for snr, rates in zip(SNRS, MATRIX.T, strict=True)
    }
    for sheets in by_length, by_snr:
        save_workbook(path, **sheets)
        assert_is_the_curve(read_curve(path, 64, snr_db=2))


def test_a_sheet_of_settings_speaks_for_the_table(path):
    results = [("n", "FER"), *zip(LENGTHS, NACK, strict=True)]
    save_workbook(path, Setup=[("parameter", "value"), ("Eb/N0", 2)], Results=results)
    with pytest.raises(InputError, match="one Eb/N0"):
        read_curve(path, 64)


def test_names_under_merged_cells(path):
    groups = [None, *(cell for n in LENGTHS for cell in (f"N={n}", None))]
    rows = np.c_[SNRS, np.repeat(MATRIX.T, 2, axis=1) * ([0.1, 1] * 4)].tolist()
    save_workbook(path, Results=[groups, ["SNR", *["BER", "FER"] * 4], *rows])
    assert_is_the_curve(read_curve(path, 64, snr_db=2))


def test_a_pivot_says_what_its_columns_are(path):
    pivot = LONG.pivot(index="n", columns="snr", values="bler")
    assert_is_the_curve(read_curve(pivot, 64, snr_db=2))
    assert_is_the_curve(read_curve(pivot[2].rename("bler"), 64))
    pivot.to_csv(path, index_label="n \\ SNR")
    assert_is_the_curve(read_curve(path, 64, snr_db=2))


def test_lengths_label_the_side_of_a_matrix_that_has_no_vector():
    results = {"snr": SNRS, "residual_bler": MATRIX}
    assert_is_the_curve(read_curve(results, 64, snr_db=2, lengths=LENGTHS))
