"""Files as people and their tools save them."""

import re

import numpy as np
import pytest
from one_curve import guessed

from harq_models import HarqWarning, InputError, read_curve
from harq_models.reading.context import MOST_BYTES
from harq_models.reading.roles import ROLES

K = 600
LENGTHS = [750, 1000, 1200, 1500, 2000, 2400]
ERRORS = [2000, 1750, 1084, 250, 3, 0]
NACK = [errors / 2000 for errors in ERRORS]
SAMPLES = [1000, 750, 1250, 1000, 1500, 1000]


def table(header, row, *, decimal=".", order=range(6)):
    """One line for each point, from a format with the fields i, n, rate, s, p, e, ok and pct."""
    lines = []
    for i in order:
        n, e, s = LENGTHS[i], ERRORS[i], NACK[i]
        fields = {"i": i, "n": n, "rate": K / n, "s": s, "p": round(1 - s, 6), "e": e}
        lines.append(row.format(**fields, ok=2000 - e, pct=round(100 * s, 6)).replace(".", decimal))
    return "\n".join([header, *lines] if header else lines) + "\n"


@pytest.fixture
def read(tmp_path):
    def run(content, k=K, **options):
        path = tmp_path / "curve.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_curve(path, k, **options)

    return run


CLEAN = table("length,bler", "{n},{s}")
SAME = {
    "ack": table("N,P_ACK", "{n},{p}"),
    "success probability": table("Block length (bits),Success probability", "{n},{p}"),
    "camel case": table("blockLength,frameErrorRate", "{n},{s}"),
    "capitals": table("BLOCKLENGTH,FER", "{n},{s}"),
    "rate": table("MCS,Code rate,WER", "{i},{rate},{s}"),
    "percent header": table("n,BLER (%)", "{n},{pct}"),
    "percent cells": table("n;FER", "{n};{pct} %", decimal=","),
    "bare percentages": table("n,FER", "{n},{pct}"),
    "errors": table("length,frames,errors", "{n},2000,{e}"),
    "successes": table("successes,trials,length", "{ok},2000,{n}"),
    "errors and successes": table("n,acks,nacks", "{n},{ok},{e}"),
    "thousands": table("length\tframes\terrors", "{n:,}\t2,000\t{e:,}"),
    "german thousands": table("length;frames;errors", "{n:_};2_000;{e:_}").replace("_", "."),
    "excel in europe": "sep=;\r\n" + table("length;bler;;", "{n};{s};;", decimal=",") + ";;;\n",
    "quoted decimal commas": table('"length","bler"', '"{n}","{s}"', decimal=","),
    "spaces and decimal commas": table("", "{n} {s:.5f}", decimal=","),
    "pandas": table(",length,bler", "{i},{n},{s}"),
    "pandas array": table("0,1", "{n},{s}"),
    "pandas printout": table("   length    bler", "{i}  {n:6}  {s:.4f}"),
    "r": table('"length" "bler"', '"{i}" {n} {s}'),
    "numpy": table("# length,bler", "{n:.18e} {s:.18e}"),
    "matlab": table("% n   error rate", "   {n:.7e}   {s:.7e}"),
    "matlab rows": " ".join(map(str, LENGTHS)) + "\n" + " ".join(map(str, NACK)),
    "named rows": f"n,{str(LENGTHS)[1:-1]}\nFER,{str(NACK)[1:-1]}",
    "markdown": table("| n | BLER |\n|---|---|", "| {n} | {s} |"),
    "simulator": table(
        "# Simulation ||  run 3\n# ----\n#  Es/N0 |   N ||  FRA |  BE |  FE |  BER |  FER\n"
        "#   (dB) |     ||      |     |     |      |\n# ----",
        "  2.00 | {n} || 2000 | 7{e} | {e} | 1e-3 | {s:.2e}",
    ),
    "title": "LDPC results, k = 600\nSNR,2\n\n" + CLEAN + "\nEnd of run\n",
    "comments": "# SNR 2 dB\n// length in bits\n"
    + CLEAN.replace("\n1500", " # noisy\n# more\n\n1500"),
    "units row": table("length,error rate\n(bits),%", "{n},{pct}"),
    "total row": table("length,frames,errors", "{n},2000,{e}") + "Total,12000,5087\n",
    "extra columns": table("code,k,snr_db,BER,BLER,n,time", "ldpc 5G,600,2.5,0.01,{s},{n},1.{i}"),
    "shuffled": table("bler,length", "{s},{n}", order=[3, 0, 5, 1, 4, 2]),
    "joined runs": table("n,fer", "{n},{s}", order=range(3))
    + table("n,fer", "{n},{s}", order=range(3, 6)),
    "trailing delimiter": table("n,fer", "{n},{s},"),
    "no header": table("", "{n},{s}"),
    "no header, ack first": table("", "{p}\t{n}"),
    "no header, counts": table("", "{e} {n} 2000"),
    "sionna": table("coderate,BLER,num bits", "{rate},{s},{i}400"),
    "parity": table("parity bits,k/n,1-FER", "1{i},{rate},{p}"),
    "both snrs": table("n_total,Es/N0,Eb/N0,P(no ACK)", "{n},-1,0.{i},{s}"),
    "a percentage in a name": table("rate-matched length,BLER (5% erasures)", "{n},{s}"),
    "units in a comment": table("# n FER\n# (bits) (%)", "{n} {pct}"),
    "limits beside a rate": table("n,max_frames,target errors,FER", "{n},9999,100,{s}"),
    "log lines": table("", "n = {n} BER = 0.0{i} FER = {s}"),
    "no header, percent": table("", "{n}|{pct}"),
    "a stray NUL": CLEAN.replace("0.542", "0.542\0"),
    "NULs after a crash": CLEAN.replace("\n1500", "\0" * 500 + "1500"),
    "carriage returns": CLEAN.replace("\n", "\r"),
    **{
        name: ("Länge µ\n" + CLEAN).encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "cp1251": ("Результаты\n" + CLEAN).encode("cp1251"),
}


@pytest.mark.parametrize("name", SAME)
def test_each_form_gives_the_clean_curve(read, name):
    has_no_names = name.startswith(("no header", "matlab rows", "pandas array", "spaces and"))
    curve = guessed(read, SAME[name]) if has_no_names else read(SAME[name])
    assert curve.lengths.tolist() == LENGTHS
    assert curve.measured == pytest.approx(NACK, abs=1e-15)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("decoded_length", "{n}"),
        ("", "{n:.6e}"),
        ("", "{n},0"),
        ("decoding length", "{n},00"),
        ("frame,length", "{i},{n}"),
        (",first_success_length", "{i},{n}"),
        ("0", "{n}"),
        ("# samples", "{n}"),
    ],
)
def test_per_frame_lengths(read, header, row):
    content = "\n".join([header, *(row.format(i=i, n=n) for i, n in enumerate(SAMPLES))])
    curve = guessed(read, content) if header in ("", "0") else read(content)
    assert curve.lengths.tolist() == [500, 750, 1000, 1250, 1500]
    assert curve.measured * 6 == pytest.approx([6, 5, 2, 1, 0])


@pytest.mark.parametrize("header", ["Länge;Fehlerquote", "Var1;Var2"])
def test_unknown_names_are_read_from_the_values_with_one_warning(read, header):
    curve = guessed(read, table(header, "{n};{s}", decimal=","), match="taken to be the")
    assert curve.measured.tolist() == NACK


@pytest.mark.parametrize("content", ["6\n" + CLEAN, "500,1,7\n" + CLEAN])
def test_a_skipped_row_of_numbers_is_never_silent(read, content):
    with pytest.warns(HarqWarning, match="numbers on line 1 were skipped"):
        assert read(content).measured.tolist() == NACK


@pytest.mark.parametrize("header", ["", ",".join(f"c{i}" for i in range(20_000)) + "\n"], ids=len)
def test_a_very_wide_table_is_refused(read, header):
    with pytest.raises(InputError, match="more than 5,000 columns"):
        read(header + ("0.5," * 19_999 + "1\n") * 20)


@pytest.mark.parametrize(
    ("content", "k", "message"),
    [
        (table("", "{i} {n} {s}"), K, "column 2 was taken to be the length"),
        (table(",0,1", "{i},{n},{s}"), K, "column 2 was taken to be the length"),
        (table("Var1,Var2", "{n},{s}"), K, "was taken to be"),
        (table("k,n,fer", "300,{n},{s}"), K, r"k is 600, but column 1 \(k\) says 300"),
        (CLEAN, 6000, "every length is below k"),
    ],
)
def test_a_doubtful_reading_is_a_warning(read, content, k, message):
    with pytest.warns(HarqWarning, match=message):
        assert read(content, k).lengths.tolist() == LENGTHS


def test_a_short_table_under_a_comment_is_not_turned_on_its_side(read):
    curve = read(table("# n frames errors BER time", "{n} 2000 {e} 0.1 {i}.5", order=range(3)))
    assert (curve.lengths.tolist(), curve.measured.tolist()) == (LENGTHS[:3], NACK[:3])


def test_five_rows_of_counts_with_no_header(read):
    content = "80 2000 1995\n100 2000 1506\n120 2000 463\n140 2000 99\n160 2000 11\n"
    curve = guessed(read, content, k=64)
    assert (curve.lengths[0], curve.measured[0]) == (80, 0.9975)


def test_runs_at_one_length_are_pooled_by_their_frames(read):
    with pytest.warns(HarqWarning, match="line 2.* and line 4.*pooled"):
        curve = read("n,frames,errors\n100,100,50\n200,100,1\n100,300,30\n", k=64)
    assert curve.measured == pytest.approx([0.2, 0.01])


SNR = np.column_stack([np.arange(2, 8), NACK])


REFUSED = [
    *[
        (table(f"{name},BLER", "{i},{s}"), "against SNR")
        for name in ("SNR", "Eb/N0 (dB)", "EsNo", "snr_db", "EbN0dB")
    ],
    (table("n,SNR,BLER", "256,{i},{s}"), "against SNR"),
    (table("# Eb/N0 in dB    FER", "{i}.5 {s}"), "against SNR"),
    (table("", "{i},{s}"), "against SNR"),
    (table("", "-{i}.5 {s}"), "against SNR"),
    ("\n".join(f"{snr:g} {s}" for snr, s in SNR), "against SNR"),
    (
        table("n,bler_bp,bler_ms", "{n},{s},{s}"),
        r"ambiguous: column 2 \(bler_bp\), column 3.*--columns",
    ),
    (table("", "{rate},{s}", order=range(1, 5)), "ambiguous.*--columns"),
    (table("n,errors", "{n},{e}"), "no column says of how many frames"),
    (table("n,fer", "{n},{p}"), "rises with the length"),
    (CLEAN + "1000,0.5\n", "line 3.* and line 8.* different results"),
    (
        CLEAN.replace("0.542", "abc"),
        r"line 4, column 2 \(bler\): expected a probability.*'abc'",
    ),
    (CLEAN.replace("0.542", "1.5"), "line 4, column 2"),
    (CLEAN.replace("0.542", ""), "line 4, column 2.*an empty cell"),
    (CLEAN.replace("750,1.0", "n/a,?"), "line 2, column 1"),
    (CLEAN.replace("2400,0.0", "2400"), "line 7, column 2"),
    (CLEAN.replace("2400,0.0", "x,y"), "line 7, column 1"),
    (CLEAN.replace("1200", "-1200"), "line 4, column 1"),
    (table("", "{n} {s}").replace("750", "n/a"), "line 1, column 1"),
    (CLEAN.replace("0.542", "0,542"), "line 4 has 3 cells"),
    (table("n,frames,errors", "{n},1900,{e}"), "line 2, column 3.*no more than"),
    (table("length,bler", "{n},"), "line 2, column 2"),
    ("decoded_length\nn/a\n100\n104\n100\n", "line 2, column 1"),
    ('decoded_length\n100\n""\n104\n', "line 3, column 1"),
    (table("length,BER", "{n},{s}", order=range(5, -1, -1)), "no column that is clearly an"),
    (table("n,FER", "{n},{e}/2000", order=[2, 0, 1]), "line 2, column 2"),
    (table("decoded_length,weight", "{n},1{i}"), "no column that is clearly"),
    ("length,success\n100,True\n100,True\n200,False\n", "no column that is clearly"),
    ("decoded_length\n100\n-\n120\n100\n", "line 3, column 1"),
    ("decoded_length\n100\n120\n100\nnot decoded\n", "line 5, column 1"),
    (table("bits,rate,BLER", "{i}400,{rate},{s}"), "give different lengths"),
    (table("n,frames,errors,FER", "{n},2000,1{i},{s}"), r"is not column 4 \(FER\)"),
    (table("k,n,FER", "1{i},{n},{s}"), "several message sizes"),
    (table("gamma_dB,num bits,BLER", "{i},{n},{s}"), "against SNR"),
    (table("", "{i}.5 {n} {s}"), "against SNR"),
    (table("", "{i}5 {s}"), "against SNR"),
    (table("sigma,FER", "{rate},{s}"), "clearly lengths or code rates"),
    (CLEAN.replace("2400,", "2400;"), "line 7, column 1"),
    (table("", "{n},{s}").replace("750,1.0", "750"), "line 1, column 2"),
    (table("n,FER,frames", "{n},{s:.3f},99", decimal=","), "decimal commas"),
    ("n,fer\n100,0.5\n", "two lengths"),
    ("length,bler\n", "no rows of numbers"),
    (b"", "no rows of numbers"),
    (b"PK\x03\x04\x14\x00", "spreadsheet.*save the table as CSV"),
    (bytes(range(256)), "not a text file"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED)
def test_a_refusal_names_its_cause(read, content, message):
    with pytest.raises(InputError, match=f"curve.csv: .*{message}"):
        read(content)


@pytest.mark.parametrize(("content", "message"), REFUSED)
def test_the_roles_that_a_refusal_offers_make_no_curve_of_a_broken_file(read, content, message):
    with pytest.raises(InputError) as refusal:
        read(content)
    for role, key in re.findall(r"\b([a-z_0-9]+)=(\w+)", str(refusal.value)):
        if role in ROLES and "no column says of how many" not in message:
            with pytest.raises(InputError):
                read(content, columns={role: key})


def test_columns_can_be_chosen(read):
    content = table("a,b,c", "{n},{p},{s}")
    for columns in {"length": "A", "error_rate": 3}, {"ack": "b"}, {"length": 1, "ack": "2"}:
        with pytest.warns(HarqWarning) if len(columns) == 1 else np.errstate():
            assert read(content, columns=columns).measured == pytest.approx(NACK)
    with pytest.raises(InputError, match="no single column 'd'"):
        read(content, columns={"length": "d"})
    with pytest.raises(InputError, match="is an SNR"):
        read(table("snr,fer", "{n},{s}"), columns={"length": "snr"})


def test_rates_need_k(read):
    with pytest.raises(InputError, match="message size"):
        read(SAME["rate"], k=None)


def test_missing_and_oversized_files(tmp_path):
    with pytest.raises(InputError, match="cannot be read"):
        read_curve(tmp_path / "absent.csv")
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(MOST_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit of 16 MiB"):
        read_curve(tmp_path / "huge.csv")
