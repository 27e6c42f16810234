import gzip
import json
import re
from datetime import datetime, timedelta

import numpy as np
import pytest
from openpyxl import Workbook
from scipy.io import savemat

from harq_models import HarqWarning, InputError, Units, read_trace
from harq_models.reading.context import MOST_BYTES

UNITS = Units("100k")
MS, SNRS, EDGES = [0, 1, 3], [4.5, -1.5, 2.0], [0, 100, 300, 450]
CSV = "time_ms,snr_db\n0,4.5\n1,-1.5\n3,2\n"
LOG = """\
time,dir,user,bytes,SINR(dB),bad
0.2000,UL,7,90,4.5,0
0.2000,UL,8,90,9.5,0
0.2010,UL,7,90,-1.5,1
0.2015,DL,7,40,20.0,0
0.2030,UL,7,90,2.0,0
"""


@pytest.fixture
def read(tmp_path):
    def run(content, units=UNITS, **options):
        path = tmp_path / "log.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_trace(path, units, **options)

    return run


def column(name, cells):
    return "\n".join(map(str, [name, *cells])).lstrip()


def timed(name, times, delimiter=","):
    rows = zip([name, *times], ["snr", *SNRS], strict=True)
    return "".join(f"{time}{delimiter}{snr}\n" for time, snr in rows)


def check(trace):
    assert trace.edges == pytest.approx(EDGES, rel=1e-9)
    assert trace.snr_db == pytest.approx(SNRS)


@pytest.mark.parametrize(
    "content",
    [
        CSV,
        CSV.replace("\n", "\r\n").encode("utf-16"),
        gzip.compress(CSV.encode(), mtime=0),
        CSV.replace(",", ";").replace(".", ","),
        "Drive test 4\n\n" + CSV + "\nend of log\n",
        "# time (ms)  Es/N0 (dB)\n0  4.5\n1  -1.5\n3  2\n",
        "time,snr\nms,dB\n0,4.5\n1,-1.5\n3,2\n",
        "time\tsnr\n[ms]\t[dB]\n0\t4.5\n1\t-1.5\n3\t2\n",
        "time,snr\n0 ms,4.5 dB\n1 ms,-1.5 dB\n3 ms,2 dB\n",
        'time,snr,note\n9:00:00,4.5,"a"\n9:00:00.001,-1.5,"b"\n9:00:00.003,2,"c"\n',
        ",snr,t_ms\n0,4.5,0\n1,-1.5,1\n2,2,3\n",
        "time_ms,snr\n3,2\n1,-1.5\n0,4.5\n",
        "time_ms,rssi,snr,snr_target\n0,-90,4.5,3\n1,-96,-1.5,3\n3,-92,2,4\n",
        "date time snr\n2024-02-29 23:59:59.999 4.5\n2024-03-01 00:00:00 -1.5\n"
        "2024-03-01 00:00:00.002 2\n",
        json.dumps({"time_ms": MS, "snr": SNRS}),
        "\n".join(json.dumps({"timeMs": t, "snr": s}) for t, s in zip(MS, SNRS, strict=True)),
    ],
)
def test_ways_to_save_a_trace(read, content):
    check(read(content))


def test_arrays_workbooks_and_frames(tmp_path):
    pandas = pytest.importorskip("pandas")
    stamps = [datetime(2024, 3, 1, 12) + timedelta(milliseconds=time) for time in MS]
    np.savez(tmp_path / "a.npz", time_ms=MS, snr=SNRS)
    savemat(tmp_path / "a.mat", {"time_ms": MS, "snr": SNRS})
    book = Workbook()
    for row in [("when", "snr"), *zip(stamps, SNRS, strict=True)]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    for path in tmp_path.iterdir():
        check(read_trace(path, UNITS))
    for kind in "datetime64[ms]", "datetime64[ns]":
        frame = pandas.DataFrame({"time": np.array(stamps, kind), "snr": SNRS})
        check(read_trace(frame.set_index("time"), UNITS))


@pytest.mark.parametrize(
    ("name", "times"),
    [
        ("Time [s]", [5, 5.001, 5.003]),
        ("time", [0.1, 0.101, 0.103]),
        ("t (\N{MICRO SIGN}s)", [0, 1000, 3000]),
        ("elapsed_ns", [0, 1e6, 3e6]),
        ("time (symbols)", [50, 150, 350]),
        ("timestamp", [1709294400.001, 1709294400.002, 1709294400.004]),
        ("timestamp", [1709294400001, 1709294400002, 1709294400004]),
        ("time", [f"2024-03-01T12:00:00{part}Z" for part in ("", ".001", ".003")]),
        ("time", [f"2024-03-01 12:00:00.00{time}+05:30" for time in MS]),
        ("time", [f"2024/03/01 9:00:00.00{time}" for time in MS]),
        ("time", [f"01/03/2024 12:00:00.00{time}" for time in MS]),
        ("time", [f"12:00:00.00{time}" for time in MS]),
        ("time", [f'"2024-03-01 12:00:00,00{time}"' for time in MS]),
        (
            "summer time",
            [
                "2024-03-31T01:59:59.999+01:00",
                "2024-03-31T03:00:00.000+02:00",
                "2024-03-31T03:00:00.002+02:00",
            ],
        ),
    ],
)
def test_ways_to_write_times(read, name, times):
    check(read(timed(name, times)))


def test_times_in_symbols_need_no_rate(read):
    check(read(timed("t", [0, 100, 300]), None, columns={"time_symbols": "t"}))
    with pytest.warns(HarqWarning, match="taken to be in symbol times.*time_s=t"):
        check(read(timed("t", [0, 100, 300]), None))


@pytest.mark.parametrize("content", [CSV, timed("time", [0.1, 0.101, 0.103])])
def test_seconds_need_a_rate(read, content):
    with pytest.raises(InputError, match="--symbol-rate"):
        read(content, None)


@pytest.mark.parametrize(
    "content", [column("", SNRS), column("SNR", SNRS), "snr\n4,5\n-1,5\n2\n", str(SNRS)]
)
@pytest.mark.parametrize("interval", [100, "100", "1ms"])
def test_one_column(read, content, interval):
    trace = read(content, interval=interval)
    assert (trace.snr_db.tolist(), trace.edges.tolist()) == (SNRS, [0, 100, 200, 300])


def test_three_decimals_are_not_thousands(read):
    assert read("snr\n4.125\n12.375\n", interval=1).snr_db.tolist() == [4.125, 12.375]
    with pytest.warns(HarqWarning, match=r"was read as 5\.001"):
        assert read("time_s,lost\n5.001,0\n5.002,1\n").duration == pytest.approx(200)


def test_a_log_of_several_links(read):
    trace = read(LOG, where={"dir": "UL", "user": 7})
    check(trace)
    assert trace.reading.endswith(
        'log.txt: "time" as the time, "SINR(dB)" as the SNR in dB; rows where dir is UL; rows '
        'where user is 7; times taken to be in seconds; not used: "bad"; 3 rows over 4.5 ms, '
        "from -1.5 to 4.5 dB"
    )
    losses = read(LOG, where={"dir": "UL", "user": 7}, columns={"lost": "bad"})
    assert losses.lost.tolist() == [0, 1, 0]
    with pytest.raises(InputError, match="--trace-where dir=UL --trace-where user=7"):
        read(LOG)
    with pytest.raises(InputError, match=r"column 2 \(dir\) with UL, DL"):
        read(LOG, where={"user": 7})
    assert len(read(LOG, where={"user": 7}, columns={"ignore": "dir"})) == 4


def test_long_numbers_match_exactly(read):
    rows = "imsi,snr\n310150123456789,1.5\n310150123456780,2.5\n"
    assert read(rows, interval=1, where={"imsi": 310150123456780}).snr_db.tolist() == [2.5]


@pytest.mark.parametrize(
    ("name", "kept", "lost"),
    [
        ("lost", 0, 1),
        ("is_dropped", "False", "True"),
        ("CRC error", "no", "yes"),
        ("not_received", 0, 1),
        ("nack", 0, 1),
        ("ack", 1, 0),
        ("received", 1, 0),
        ("crc_ok", "TRUE", "FALSE"),
        ("crcOk", 1, 0),
        ("no_error", 1, 0),
        ("error-free", 1, 0),
        ("loss_free", 1, 0),
        ("status", "ok", "lost"),
        ("result", "received", "missing"),
        ("feedback", "ACK", "NACK"),
    ],
)
def test_flags_keep_their_sense(read, name, kept, lost):
    cells = [kept, lost, kept, kept]
    assert read(column(name, cells), interval=1).lost.tolist() == [0, 1, 0, 0]
    rows = [f"2024-03-01T12:00:0{i},{cell}" for i, cell in enumerate(cells)]
    assert read(column(f"time,{name}", rows)).lost.tolist() == [0, 1, 0, 0]


@pytest.mark.parametrize("name", ["", "status", "crc", "flag", "ack_missing", "x"])
def test_flags_of_unknown_sense_need_a_role(read, name):
    content = column(name, [0, 1, 0])
    with pytest.raises(InputError, match=r"lost=\w+ if it does, and else received="):
        read(content, interval=1)
    assert read(content, interval=1, columns={"lost": 1}).lost.tolist() == [0, 1, 0]
    assert read(content, interval=1, columns={"received": 1}).lost.tolist() == [1, 0, 1]


def test_losses_at_one_snr(read):
    assert read("snr,lost\n3,0\n3,1\n", interval=1).lost.tolist() == [0, 1]


def test_powers_and_ratios(read):
    trace = read("rssi_dbm\n-95\n-101\n", interval=1, snr_offset=100)
    assert trace.snr_db.tolist() == [5, -1]
    assert "+100 dB added" in trace.reading
    for name, columns in ("sinrLinear", None), ("snr", {"snr_linear": "snr"}):
        trace = read(column(name, [100, 0.1]), interval=1, columns=columns)
        assert trace.snr_db == pytest.approx([20, -10])


FADES = np.random.default_rng(0).exponential(5, 300)


@pytest.mark.parametrize(
    ("content", "interval", "message"),
    [
        (column("snr", [-95, -101]), 1, "dBm.*--snr-offset"),
        (column("rssi", [-30, -35]), 1, "dBm.*--snr-offset"),
        (column("snr", FADES), 1, "looks like a linear SNR.*snr_linear=snr"),
        (column("snr", [120, 340]), 1, "looks like a linear SNR"),
        (column("snr", [-3, 4, 75]), 1, "75 dB.*--trace-missing-value 75"),
        (column("Eb/N0", SNRS), 1, "read as the Es/N0"),
        (column("snr_x10", [45, -12]), 1, "other steps"),
        (column("level", SNRS), 1, "taken to be the SNR.*--trace-columns snr=level"),
        ("slot,lost\n1,0\n2,0\n4,1\n", 1, "goes from 2 to 4"),
        ("t_ms,lost\n0,0\n1,0\n2,1\n500,0\n501,0\n", None, "gap of 498 ms before line 5"),
        (timed("time", [0, 0.5, 1]), None, "taken to be in seconds"),
        (timed("time", [739312.5, 739312.51, 739312.52]), None, "taken to be in seconds"),
        ("snr\n4.5\n3.5\n\n2.5\n", 1, "line 4 has no value"),
        ("0.1,4.5\n0.11,3.5\n", None, "--trace-columns time=1,snr=2"),
    ],
)
def test_warnings(read, content, interval, message):
    with pytest.warns(HarqWarning, match=message) as caught:
        read(content, interval=interval)
    assert len(caught) == 1


def test_random_arrivals_and_fading_in_db_give_no_warning():
    read_trace({"time_ms": np.cumsum(FADES), "snr": 10 * np.log10(FADES) + 25}, UNITS)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "it needs SNRs or flags"),
        (column("snr", SNRS), {}, "--trace-interval 1ms"),
        (column("snr", SNRS), {"interval": "1ms", "units": None}, "--symbol-rate"),
        (column("snr", SNRS), {"interval": 0}, "--trace-interval"),
        (CSV, {"interval": 1}, "--trace-columns ignore=time_ms"),
        (CSV, {"units": "100k"}, "Units('100k')"),
        (CSV, {"where": {"user": 1}}, "'user' for --trace-where"),
        (CSV, {"columns": {"snr": "x"}}, "'x' for --trace-columns"),
        (CSV, {"columns": {"length": 1}}, "a role"),
        (CSV, {"columns": {"time": 1, "snr": 1}}, "two roles"),
        (LOG, {"columns": {"snr": 5, "lost": 6}}, "either SNRs or losses"),
        (CSV.replace("-1.5", ""), {}, "line 3, column 2 (snr_db): an empty cell is a missing"),
        (CSV.replace("-1.5", "<0"), {}, "expected an SNR"),
        ("time_ms,snr\n0,1.5\n", {}, "two or more"),
        ("t_ms,snr\n" + "0,4\n1,5\n2,6\n3,7\n" * 3, {}, "0 follows 3, and too many"),
        ("t_ms,who,snr\n0,a,1\n0,b,2\n1,a,3\n1,b,4\n", {}, "--trace-where who=a"),
        (timed("time", [f"0{day}/02/2024 12:00" for day in (1, 2, 3)]), {}, "year first"),
        (timed("time", [f"2024-02-{day} 12:00" for day in (28, 29, 30)]), {}, "line 4"),
        (timed("time", ["10:00", "10:01", "10:02"]), {}, "expected a timestamp"),
        (timed("time", [45352.5, 45352.51, 45352.52]), {}, "time_s=time or time_d=time"),
        (timed("time", ["900 us", "1 ms", "2 ms"]), {}, "line 3"),
        ("5,3\n4,1\n6,2\n", {"interval": 1}, "no column that is known"),
        ("snr_a,snr_b\n1,2\n3,4\n", {"interval": 1}, "ambiguous"),
        ("lost\n0\n2\n", {"interval": 1}, "expected a flag"),
        ("lost\n0\n1\n", {"interval": 1, "snr_offset": 3}, "--snr-offset does not apply"),
        ("crc_ok\n0\n1\n", {"interval": 1, "columns": {"lost": 1}}, "give received=crc_ok"),
    ],
)
def test_refusals(read, content, options, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(content, **options)


def test_a_trace_may_be_larger_than_a_curve(tmp_path):
    np.save(tmp_path / "long.npy", np.full(MOST_BYTES // 8 + 1, -2.0))
    assert read_trace(tmp_path / "long.npy", interval=1).duration == MOST_BYTES // 8 + 1


def test_cells_with_units_share_the_files_decimal_mark(read):
    assert read("time_ms,snr\n0.5,3.125 dB\n1.5,4.125 dB\n").snr_db.tolist() == [3.125, 4.125]
    assert read("time,snr\n0.5 s,3.125\n1.5 s,4.125\n").snr_db.tolist() == [3.125, 4.125]
    with pytest.warns(HarqWarning, match=r"was read as 1\.024"):
        trace = read("time,snr\n1.024 s,3.5\n2.048 s,4.5\n")
    assert trace.edges == pytest.approx([0, 102_400, 204_800])
    assert read("time;snr\n1,024 ms;3.5\n2,048 ms;4.5\n").edges[1] == 102_400
