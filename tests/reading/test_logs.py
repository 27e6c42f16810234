"""Logs as people have them: drive tests, range tests, testbeds, simulators and ping."""

import re
import shlex
import warnings
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from one_curve import csv

from harq_models import HarqWarning, InputError, Units, read_curve, read_trace
from harq_models.settings.data_files import conditions_in, roles_in

FILES = Path(__file__).parent / "files" / "logs"
RATE = 100_000
DEAD = -1000


@pytest.fixture
def read(tmp_path):
    """The trace of a sample or of a text, with any warning as its `said`."""

    def run(source, **options):
        path = tmp_path / "log.txt"
        path.write_text(source if "\n" in source else (FILES / source).read_text())
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", HarqWarning)
            trace = read_trace(path, Units(RATE), **options)
        trace.said = "".join(str(each.message) for each in caught)
        return trace

    return run


@pytest.fixture
def hints(read):
    """The options that each run of flags in the refusal or the warning stands for."""

    def run(source, **options):
        try:
            message = read(source, **options).said
        except InputError as error:
            message = str(error)
        flags = re.findall(r"(?:--trace-[a-z-]+ [^\s;]*[^\s;,] ?)+", message)
        return [options | keywords(shlex.split(each)) for each in flags]

    return run


def keywords(words):
    given = {}
    for flag, value in zip(words[::2], words[1::2], strict=True):
        given.setdefault(flag.removeprefix("--trace-"), []).append(value)
    convert = {
        "columns": lambda texts: {"columns": roles_in(texts, "")},
        "where": lambda texts: {"where": conditions_in(texts, "")},
        "missing": lambda texts: {"missing": texts[0]},
        "missing-value": lambda texts: {"missing_values": list(map(float, texts))},
    }
    return {k: v for flag, texts in given.items() for k, v in convert[flag](texts).items()}


def seconds(trace):
    return (trace.edges / RATE).round(9).tolist()


def lost_at(trace):
    return np.flatnonzero(trace.lost).tolist()


# Counters


def test_a_gap_in_a_counter_is_lost_packets(read):
    trace = read("01_counter_gaps.csv")
    assert seconds(trace) == list(range(0, 171, 10))
    assert (lost_at(trace), trace.said) == ([4, 5, 6, 10, 11], "")
    assert "5 skipped packets counted as lost" in trace.reading
    assert trace.reading.endswith("17 packets over 170 s, 5 of them lost")


@pytest.mark.parametrize(
    ("numbers", "count", "lost", "said"),
    [
        ([65533, 65534, 1, 2], 6, [2, 3], ""),
        ([254, 255, 0, 2], 5, [3], ""),
        ([2**32 - 2, 2**32 - 1, 1], 4, [2], ""),
        ([65534, 65535, 0, 65535, 1], 4, [], ""),
        ([5, 6, 6, 8, 9, 8], 5, [2], ""),
        ([7, 9, 8, 10, 12], 6, [4], ""),
        ([40, 41, 43, 0, 1, 3], 8, [2, 6], "restart"),
        ([1, 2, 3, 4, 1, 2], 6, [], "restart"),
        ([1, 2, 3_000_000_000, 3_000_000_002], 5, [3], "restart"),
    ],
)
@pytest.mark.parametrize("name", ["seq", "fCnt", "Sequence Number", "packet_id"])
def test_wraps_restarts_copies_and_late_packets(read, name, numbers, count, lost, said):
    trace = read(csv(name, numbers), interval="1s")
    assert (len(trace), lost_at(trace), trace.duration) == (count, lost, count * RATE)
    assert said in trace.said
    assert bool(said) == bool(trace.said)


@pytest.mark.parametrize(("pause", "lost"), [(101, 100), (60, 0)])
def test_the_clock_tells_a_wrap_within_an_outage_from_a_restart(read, pause, lost):
    times = [0, 1, 2, 2 + pause, 3 + pause, 4 + pause]
    trace = read(csv("time_s,seq", times, [198, 199, 200, 45, 46, 47]))
    assert (trace.lost.sum(), "restart" in trace.said) == (lost, not lost)


@pytest.mark.parametrize("seed", range(5))
def test_a_random_range_test_gives_back_its_losses(read, seed):
    random = np.random.default_rng(seed)
    lost = np.r_[False, random.random(298) < 0.3, False]
    copies = np.repeat(np.flatnonzero(~lost), random.integers(1, 3, (~lost).sum()))
    content = csv("time_s,fcnt,crc_ok", 5 * copies, (65400 + copies) % 2**16, 1 + 0 * copies)
    trace = read(content)
    assert (trace.lost.tolist(), seconds(trace)) == (lost.tolist(), list(range(0, 1501, 5)))


def test_a_long_gap_that_the_clock_explains_is_no_restart(read):
    numbers = [1, 2, 3, 30_004, 30_005]
    assert read(csv("time_s,seq", numbers, numbers)).lost.sum() == 30_000


def test_attempts_at_one_packet_are_no_copies(read):
    content = csv("seq,attempt,ack", [1, 1, 2], [1, 2, 1], [0, 1, 1])
    assert read(content, interval=1).lost.tolist() == [1, 0, 0]


def test_many_long_gaps_are_refused_before_they_fill_the_memory(read):
    with pytest.raises(InputError, match="the limit is 3,000,000"):
        read(csv("seq", [0, *range(1, 10**7, 10**4)]), interval=1)


def test_two_gateways_and_a_dead_link(read):
    content = csv(
        "time_s,fcnt,gateway_id,frequency,rssi,snr",
        [0, 0.02, 10, 30, 30.01, 40],
        [7, 7, 8, 10, 10, 11],
        "abaabb",
        [868.1, 868.1, 868.3, 868.5, 868.5, 868.1],
        [-110, -100, -109, -115, -120, -101],
        [-3, 4, -2, -7, -12, 3],
    )
    trace = read(content)
    assert (trace.snr_db.tolist(), seconds(trace)[-1]) == ([4, -2, DEAD, -7, 3], 50)
    assert "dead link" in trace.said
    assert "2 copies merged" in trace.reading
    assert trace.reading.endswith("from -7 to 4 dB")
    assert read(content, where={"gateway_id": "a"}).snr_db.tolist() == [-3, -2, DEAD, -7]


def test_a_counter_that_counts_something_else_can_be_set_aside(read, hints):
    content = csv("time_s,seq,snr", range(4), [1, 2, 5, 6], [3, 4, 5, 6])
    (aside,) = hints(content)
    assert read(content, **aside).snr_db.tolist() == [3, 4, 5, 6]


def test_the_rows_of_another_link_are_no_gaps(read):
    content = csv("seq,node,lost", range(6), "aabbab", [0, 1, 0, 0, 0, 0])
    assert read(content, interval=1, where={"node": "a"}).lost.tolist() == [0, 1, 0]


def test_a_counter_of_unknown_name_is_pointed_out(read, hints):
    content = csv("time_s,nr,crc_ok", [0, 1, 2, 5, 6], [3, 4, 5, 8, 9], [1] * 5)
    counted, aside = (read(content, **each) for each in hints(content))
    assert (lost_at(counted), lost_at(aside), counted.said + aside.said) == ([3, 4], [], "")


# Missing values


@pytest.mark.parametrize(
    "mark", ["-", "n/a", "", "NaN", "-inf", -999, -128, -99, 99, 127, 2147483647, -32768]
)
def test_missing_values(read, hints, mark):
    content = csv("time_s,snr", range(6), [mark, 8, 9, mark, -5, mark])
    with pytest.raises(InputError, match=r"line 2, column 2 .*missing value \(3 of 6"):
        read(content)
    held, lost = (read(content, **each) for each in hints(content))
    assert held.snr_db.tolist() == [8, 8, 9, 9, -5, -5]
    assert lost.snr_db.tolist() == [DEAD, 8, 9, DEAD, -5, DEAD]
    assert "3 missing values held" in held.reading
    assert lost.reading.endswith(
        "3 missing values counted as lost; 6 rows over 6 s, from -5 to 9 dB"
    )


def test_the_samples_with_missing_values(read):
    with pytest.raises(InputError, match=r"line 4.*-999 is a missing value"):
        read("05_sentinel.csv")
    with pytest.raises(InputError, match="--trace-missing hold"):
        read("09_missing.csv")
    assert read("09_missing.csv", missing="hold").duration == 10 * RATE


def test_missing_flags(read):
    content = csv("time_s,lost", range(4), [0, "", 1, -1])
    assert lost_at(read(content, missing="hold", missing_values=-1)) == [2, 3]
    assert lost_at(read(content, missing="lost", missing_values=[-1])) == [1, 2, 3]


def test_an_offset_leaves_a_dead_link_dead_and_a_power_is_no_mark(read):
    content = csv("rssi", [-128, -999, -90])
    trace = read(content, interval=1, missing="lost", snr_offset=100)
    assert trace.snr_db.tolist() == [-28, DEAD, 10]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"missing": "skip"}, "hold"),
        ({"missing_values": ["x"]}, "missing_values"),
        ({"missing": "hold", "missing_values": [3, 4]}, "only missing values"),
    ],
)
def test_mistakes_about_missing_values(read, options, message):
    with pytest.raises(InputError, match=message):
        read("snr\n3\n4\n", interval=1, **options)


def test_a_pile_of_zeros(read, hints):
    assert "ul_sinr" in read("02_zero_placeholder.csv").said
    (hint,) = hints("02_zero_placeholder.csv")
    held = read("02_zero_placeholder.csv", **hint)
    assert (held.snr_db.min(), held.said) == (13.8, "")
    levels = read("02_zero_placeholder.csv", **hint | {"missing": "lost"}).snr_db
    assert levels[levels > DEAD].mean() == pytest.approx(14.333, abs=1e-3)
    whole = np.random.default_rng(0).normal(0, 2, 200).round()
    assert not read(csv("snr", whole), interval=1).said


def test_an_unsigned_byte(read, hints):
    content = csv("snr", [5, 2, 250, 244, 0, 255])
    trace = read(content, interval=1)
    assert trace.snr_db.tolist() == [5, 2, -6, -12, 0, -1]
    assert "unsigned byte" in trace.said
    assert "linear" not in trace.said
    (hint,) = hints(content, interval=1)
    assert read(content, **hint).snr_db.tolist() == [5, 2, -6, -12, 0, 0]


@pytest.mark.parametrize("content", ["snr\n\n4.5\n3.5\n", "\n4.5\n3.5\n"])
def test_a_blank_first_value(read, content):
    assert "has no value" in read(content, interval=1).said
    marked = content.replace("\n4.5", "-\n4.5")
    assert read(marked, interval=1, missing="lost").snr_db.tolist() == [DEAD, 4.5, 3.5]


# Which column, and what it means


def test_ns3_writes_ratios(read, hints):
    (hint,) = hints("03_ns3_linear.txt")
    trace = read("03_ns3_linear.txt", **hint)
    assert (trace.snr_db.mean(), trace.said) == (pytest.approx(11.486, abs=1e-3), "")


def test_a_drop_rate_wins_over_an_snr_that_never_changes(read, hints):
    (hint,) = hints("06_dead_snr.csv")
    assert read("06_dead_snr.csv").lost.mean() == 0.3
    confirmed = read("06_dead_snr.csv", **hint)
    assert (confirmed.lost.mean(), confirmed.said) == (0.3, "")
    assert "never changes" in read(csv("time_s,x,snr", range(3), [5, 1, 9], [0] * 3)).said


def test_a_fractional_drop_rate_is_refused_with_a_way_forward(read):
    with pytest.raises(InputError, match=r"line 3.*a row for each packet, or round it"):
        read(csv("time_s,ping_drop_rate,snr", range(3), [0, 0.25, 1], [0] * 3))


@pytest.mark.parametrize("options", [{}, {"columns": {"received": "state"}}])
def test_up_and_down(read, options):
    assert read("12_words.csv", **options).lost.mean() == 0.375


def test_a_header_that_is_also_a_fate(read):
    trace = read("lost\nok\nlost\nok\nok\n", interval=1)
    assert (trace.lost.tolist(), "column's name" in trace.said) == ([0, 1, 0, 0], True)
    assert read("ok\nlost\nok\n", interval=1).lost.tolist() == [0, 1, 0]


# Links


def test_hosts_that_take_turns(read, hints):
    with pytest.raises(InputError, match=r"\(host\)"):
        read("04_links.csv")
    alpha, both = (read("04_links.csv", **each) for each in hints("04_links.csv"))
    assert (alpha.lost.tolist(), both.lost.mean()) == ([0] * 6, 0.5)


@pytest.mark.parametrize("name", ["streamId", "layer"])
def test_a_hint_names_the_link_and_not_its_settings(read, hints, name):
    content = (FILES / "07_hint.txt").read_text().replace("streamId", name)
    hint = hints(content)[0]
    trace = read(content, **hint)
    assert (hint, len(trace), trace.snr_db.mean()) == ({"where": {name.lower(): "0"}}, 8, 13.5)


@pytest.mark.parametrize(
    ("name", "labels"), [("box", [1, 2, 3] * 4), ("peer", "abbabaababba"), ("cellId", [1, 2] * 6)]
)
def test_links_by_their_content(read, name, labels):
    with pytest.raises(InputError, match=f"--trace-where {name}="):
        read(csv(f"time_s,{name},snr", range(12), labels, range(5, 17)))


@pytest.mark.parametrize(
    ("name", "labels"), [("harq_id", [1, 2, 3] * 4), ("cellId", [1] * 5 + [2] * 4 + [1] * 3)]
)
def test_processes_and_handovers_are_one_link(read, name, labels):
    assert len(read(csv(f"time_s,{name},snr", range(12), labels, range(5, 17)))) == 12


def test_runs_one_after_the_other_are_not_sorted_together(read, hints):
    content = csv("time_s,trial,snr", [*range(6)] * 2, [1] * 6 + [2] * 6, range(5, 17))
    assert read(content, **hints(content)[0]).snr_db.tolist() == list(range(5, 11))


# Times


def test_rows_with_one_time_share_its_interval(read):
    trace = read("10_times.csv")
    assert seconds(trace) == [0, 0.5, 1, 2, 3, 3.5, 4, 6, 7, 8]
    assert "repeat a time" in trace.said
    assert "2 rows with a repeated time merged" in trace.reading


def test_rows_that_all_have_one_time(read):
    content = csv("time_s,snr", [0, 0], [4, 5])
    with pytest.raises(InputError, match="--trace-interval with --trace-columns ignore=time_s"):
        read(content)
    assert read(content, interval=1, columns={"ignore": "time_s"}).snr_db.tolist() == [4, 5]


@pytest.mark.parametrize("second", ["", "12:00:01", "01-14-2022 12:00:01", "13-01-2022 25:00:00"])
def test_a_row_whose_timestamp_does_not_fit(read, second):
    with pytest.raises(InputError, match=r"line 3.*expected a timestamp"):
        read(csv("time,snr", ["13-01-2022 12:00:00", second], [4, 5]))


def test_a_few_rows_are_sorted(read):
    times = [0, 1, 9, 2, 3, 5, 4, 6, 7, 8, *range(10, 30)]
    trace = read(csv("time_s,snr", times, np.add(times, 5)))
    assert trace.snr_db.tolist() == list(range(5, 35))
    assert "sorted" in trace.said
    assert "out of order sorted" in trace.reading


@pytest.mark.parametrize(
    "form",
    [
        "%Y.%m.%d_%H.%M.%S",
        "%d-%m-%Y %H:%M:%S",
        "%m/%d/%Y %I:%M:%S %p",
        "%d.%m.%Y %H:%M:%S",
        "%d/%m/%y %H:%M:%S",
        "%d %b %Y %H:%M:%S",
        "%d-%b-%Y %H:%M:%S.%f",
        '"%B %d, %Y %H:%M:%S"',
        "%a %b %d %H:%M:%S UTC %Y",
        "%a %b %d %H:%M:%S CET %Y",
        "%d/%b/%Y:%H:%M:%S +0100",
        "%Y%m%d_%H%M%S",
        "%Y%m%dT%H%M%SZ",
        "%Y-%m-%d_%H-%M-%S",
        "%b %d %H:%M:%S",
        "%H:%M:%S",
    ],
)
@pytest.mark.parametrize("day", [3, 12, 30])
def test_dates_through_midnight(read, form, day):
    start = datetime(2022, 4, day, 23, 59, 58)
    stamps = [(start + timedelta(seconds=i)).strftime(form) for i in range(4)]
    trace = read(csv("Timestamp,snr", stamps, [4, 5, 6, 7]))
    assert (seconds(trace), trace.said) == ([0, 1, 2, 3, 4], "")


@pytest.mark.parametrize(("names", "between"), [("time", "T"), ("date,time", ",")])
def test_timestamps_of_a_long_log_of_two_users(read, names, between):
    random = np.random.default_rng(5)
    microseconds = random.integers(1, 9_000_000, 40_000).cumsum()
    # isoformat drops a fraction of 0, so these rows have a shape of their own.
    microseconds[::7] -= microseconds[::7] % 1_000_000
    microseconds = np.unique(microseconds)
    start = datetime(2023, 12, 30, 22)
    stamps = [(start + timedelta(microseconds=int(t))).isoformat(between) for t in microseconds]
    users = random.integers(1, 3, len(stamps))
    trace = read(csv(f"{names},user,snr", stamps, users, users), where={"user": 2})
    own = microseconds[users == 2]
    assert trace.edges[:-1] / RATE == pytest.approx((own - own[0]) / 1e6, abs=1e-8)


def test_a_line_break_in_a_cell_moves_no_other_row():
    users = np.array([b"a\nb", b"c", b"a\nb", b"c"])
    log = {"time_ms": [0, 0, 1, 1], "user": users, "snr_db": [1.0, 2.0, 3.0, 4.0]}
    assert read_trace(log, Units(RATE), where={"user": "c"}).snr_db.tolist() == [2, 4]


def test_a_later_date_settles_the_order(read):
    stamps = [f"{day}-04-2022 12:00:00" for day in ("03", "08", "13")]
    assert read(csv("time,snr", stamps, [4, 5, 6])).duration == 15 * 86_400 * RATE
    trace = read("08_dates.csv")
    assert (trace.duration, trace.snr_db.mean()) == (8 * RATE, 6.5)


def test_a_drive_test(read):
    random = np.random.default_rng(1)
    clock = np.sort(np.r_[:60, random.integers(0, 60, 15), 59])
    snrs = ["-" if i % 17 < 2 else f"{random.integers(-8, 25)}.0" for i in range(len(clock))]
    rows = [
        f"2019.12.16_13.40.{second:02d},-8.39{second},51.88,{random.integers(40)},B,"
        f"{11 + second // 25},{'LTE' if snr == '-' else '5G'},{random.integers(-110, -80)},"
        f"{random.integers(-17, -9)},{snr},{random.integers(6, 15)},-,{random.integers(9000)},"
        f"{random.integers(3)},{random.choice(['D', 'I'])},-,{'-' if second % 9 else 20},"
        f"{'BCD'[second // 25]},A4DF,{10805003 + second // 25},-101.0"
        for second, snr in zip(clock, snrs, strict=True)
    ]
    header = (
        "Timestamp,Longitude,Latitude,Speed,Operatorname,CellID,NetworkMode,RSRP,RSRQ,SNR,CQI,"
        "RSSI,DL_bitrate,UL_bitrate,State,PINGAVG,PINGLOSS,CELLHEX,NODEHEX,RAWCELLID,NRxRSRP"
    )
    trace = read("\n".join([header, *rows]), missing="hold")
    assert (len(trace), trace.duration) == (76, 60 * RATE)
    assert all(snr in ("-", str(level)) for snr, level in zip(snrs, trace.snr_db, strict=True))


# Lines of key=value

REPLY = "64 bytes from a.example (192.0.2.7): icmp_seq={} ttl=60 time=2{}.5 ms"
LINUX = "PING a.example (192.0.2.7) 56(84) bytes of data."
MACOS = "PING a.example (192.0.2.7): 56 data bytes"
SUMMARY = (
    "\n--- a.example ping statistics ---\n8 packets transmitted, 4 received, 50% packet loss, "
    "time 7009ms\nrtt min/avg/max/mdev = 20.5/21.5/22.5/0.5 ms"
)


def pings(numbers, failure=""):
    heard = [n in (1, 2, 5, 6) for n in range(1, 9)]
    lines = [(REPLY if ok else failure).format(n, n) for n, ok in zip(numbers, heard, strict=True)]
    return list(filter(None, lines))


@pytest.mark.parametrize(
    "lines",
    [
        [LINUX, *pings(range(1, 9)), SUMMARY],
        [LINUX, *pings(range(1, 9)), REPLY.format(6, 9) + " (DUP!)", SUMMARY],
        [LINUX, *pings(range(1, 9), "From 192.0.2.1 icmp_seq={} Destination Host Unreachable")],
        [LINUX, *pings(range(1, 9), "no answer yet for icmp_seq={}"), SUMMARY],
        [MACOS, *pings(range(8), "Request timeout for icmp_seq {}")],
        [MACOS, *(line.replace("icmp_", "") for line in pings(range(8))), SUMMARY],
    ],
)
def test_ping(read, lines):
    trace = read("\n".join(lines), interval="1s")
    assert (trace.lost.tolist(), trace.said) == ([0, 0, 1, 1, 0, 0, 1, 1], "")


@pytest.mark.parametrize(
    "line",
    [
        "From 192.0.2.1 icmp_seq={} Destination Host Unreachable",
        "Reply from 192.0.2.7: bytes=32 time={}ms TTL=60\nRequest timed out.",
    ],
)
def test_ping_with_no_numbered_reply_is_refused(read, line):
    with pytest.raises(InputError):
        read("\n".join([LINUX, *map(line.format, range(1, 5))]), interval="1s")


def test_ping_that_loses_its_first_packets(read):
    content = "\n".join([LINUX, REPLY.format(3, 0), REPLY.format(4, 0)])
    assert read(content, interval="1s").lost.mean() == 0.5


def test_ping_with_and_without_its_times(read):
    assert read("11_ping.txt", interval="1s").lost.tolist() == [0, 0, 0, 1, 1, 0, 0, 0, 0, 0]
    with pytest.raises(InputError, match="--trace-interval"):
        read("11_ping.txt")
    stamped = [f"[{1700000000.25 + n / 2:.6f}] {REPLY.format(n, n)}" for n in (1, 2, 5, 6)]
    trace = read("\n".join([*stamped, SUMMARY]))
    assert (lost_at(trace), seconds(trace)) == ([2, 3, 6, 7], [n / 2 for n in range(9)])


@pytest.mark.parametrize(
    "line",
    [
        "19:40:51.{ms:03d}738 [PHY{cpu}] [I] [ 5720] {channel}: cc=0, rnti=0x4{ue}, rb=(2,4), "
        "tbs=7, mod=2, rv=2, crc={crc}, avg_iter=8.0, snr={snr} dB, epre=-7.4 dBfs, t=86 us",
        "2024-05-07T21:07:40.{ms:03d}036 [UL-PHY{cpu} ] [I] [  51.9] {channel}: rnti=0x460{ue} "
        "h_id={cpu} prb=[0, 5) mod=QPSK rv=0 tbs=11 crc={crc} iter=1.0 sinr={snr}dB t=153.0us",
        "12:00:01.{ms:03d} [PHY] UL 000{ue} 01 4601  51.9 {channel}: harq={cpu} prb=2:{ms} "
        "symb=0:14 CW0: tb_len=145 mod=2 rv_idx=0 retx=0 crc={crc} snr={snr} epre=-40.1 ta=0.2",
    ],
)
def test_a_base_stations_log(read, hints, line):
    lines = ["# Started", "log.level = info"]
    for ms, snr, crc in zip(range(4), [4.5, -1.5, 2.0, 3.0], ["OK", "KO", "OK", "OK"], strict=True):
        own = {"ms": ms, "cpu": ms % 2, "crc": crc}
        lines += [
            line.format(channel="PUSCH", ue=1, snr=snr, **own),
            "             0000: 5e 30 62 4f",
            line.format(channel="PUSCH", ue=2, snr=20.0, **own),
            line.format(channel="PUCCH", ue=1, snr=9.0, **own),
            "12:00:01.000 [MAC] SCHED: pid=0, n_rtx=3",
        ]
    content = "\n".join(lines)
    hint = hints(content)[0]
    trace = read(content, **hint)
    assert (trace.snr_db.tolist(), trace.duration) == ([4.5, -1.5, 2, 3], pytest.approx(400))
    assert lost_at(read(content, columns={"received": "crc"}, **hint)) == [1]


def test_pairs_with_their_own_time_and_pairs_in_a_table(read):
    assert seconds(read("t=0ms snr=4\nt=2ms snr=5\n")) == [0, 0.002, 0.004]
    content = "k=64 snr=3\nk=64 snr=4\n" + csv("time_s,snr,note", range(3), [4, 5, 6], ["a=1"] * 3)
    assert read(content).snr_db.tolist() == [4, 5, 6]


# Waterfalls


def test_a_waterfall_with_no_noise_is_refused():
    with pytest.raises(InputError, match=r"BEC.*--modulation needs .* Gaussian noise"):
        read_curve(FILES / "13_bec.txt", modulation="bpsk", snr_db=0)


@pytest.mark.parametrize(
    ("name", "modulation", "snr_db", "length", "nack", "words"),
    [
        ("14_weak.txt", "bpsk", 1, 1600, 0.04, "weak code"),
        ("15_modem.txt", "bpsk", -1.5, 2000, 0.05, "CPM"),
        ("16_early_stop.csv", "qpsk", 1.5, 512, 0.075, "2.5, 3 dB have no frames"),
    ],
)
def test_waterfalls_that_read_with_a_warning(name, modulation, snr_db, length, nack, words):
    with pytest.warns(HarqWarning, match=words):
        curve = read_curve(FILES / name, modulation=modulation, snr_db=snr_db)
    assert curve.nack(length) == pytest.approx(nack)


def test_one_length_that_stopped_early_and_has_no_rate(read_text):
    content = (
        "snr,n,frames,errors,FER\n1,512,400,160,0.4\n1.5,512,2000,150,0.075\n2,512,10000,50,0.005\n"
        "1,600,4000,100,0.025\n1.5,600,20000,40,0.002\n2,600,0,0,nan\n"
    )
    with pytest.warns(HarqWarning, match="2 dB have no frames"):
        assert read_text(content, 256, snr_db=1.5).measured.tolist() == [0.075, 0.002]


def test_a_flat_waterfall_of_an_unknown_channel_is_refused(tmp_path):
    (tmp_path / "a.txt").write_text((FILES / "14_weak.txt").read_text().replace("AWGN", "?"))
    with pytest.raises(InputError, match=r"as under fading.*say AWGN"):
        read_curve(tmp_path / "a.txt", modulation="bpsk", snr_db=1)


@pytest.mark.parametrize("name", ["05_sentinel.csv", "07_hint.txt", "08_dates.csv", "10_times.csv"])
@pytest.mark.parametrize("options", ["", "--modulation qpsk --snr-db 3"])
def test_fit_sends_a_trace_to_replay(harq, name, options):
    result = harq(f"fit {FILES / name} -k 64 {options}")
    assert (result.exit_code, "harq replay --trace" in result.stderr) == (2, True)


def test_the_commands_flags_for_missing_values(harq):
    line = "replay 120 --curve qpsk:esn0_db=5 -k 64 --beta 10 --symbol-rate 100k --rounds 2000"
    flags = "--trace-missing lost --trace-missing-value 0 --trace-missing-value 14.2"
    result = harq(f"{line} --trace {FILES / '02_zero_placeholder.csv'} {flags}")
    assert (result.exit_code, "7 missing values counted as lost" in result.stderr) == (0, True)
