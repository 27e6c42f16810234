"""Each shape of table gives the one curve, under any names, or is refused with the way out."""

import re
import warnings

import numpy as np
import pytest
from one_curve import (
    CONDITIONAL,
    DECODED,
    ERRORS,
    LENGTHS,
    NACK,
    OVERHEAD,
    REACHED,
    assert_is_the_curve,
    csv,
    guessed,
)

from harq_models import HarqWarning, InputError
from harq_models.reading.roles import ROLES

ROUNDS = [1, 2, 3, 4]
MASSES = [0.28, 0.46, 0.22, 0.036]
FRAMES = [1000] * 4
ORDER = np.random.default_rng(0).permutation(250)
#: A log of 250 frames, of which one gave up.
SENT = np.repeat([*LENGTHS, 160], [70, 115, 55, 9, 1])[ORDER]
GAVE_UP = ORDER == 249
IDS = range(250)
ATTEMPTS = [
    (frame, length, int(length == last and not failed))
    for frame, last, failed in zip(IDS, SENT, GAVE_UP, strict=True)
    for length in LENGTHS
    if length <= last
]
NUMBERED = {"lengths": LENGTHS}


def fates(decoded, failed):
    return np.where(GAVE_UP, failed, decoded)


def cases(headers, *columns, **options):
    return [pytest.param(csv(each, *columns), options, id=each) for each in headers.split(";")]


UNDERSTOOD = [
    *cases(
        "N,attempts,failures;n_bits,tx_count,nack_count;blocklength,sent,failed;n,x,errors;"
        "Len,Blocks,Block Errors;",
        LENGTHS,
        REACHED,
        ERRORS,
    ),
    *cases("n,trials,errors", LENGTHS[::-1], REACHED[::-1], ERRORS[::-1]),
    *cases("n,trials,successes", LENGTHS, REACHED, DECODED),
    *cases("n,acks,nacks", LENGTHS, DECODED, ERRORS),
    *cases("n,trials,BLER", LENGTHS, REACHED, CONDITIONAL),
    *cases("n,trials,FER", LENGTHS, REACHED, NACK),
    *cases("n,errors,BLER", LENGTHS, ERRORS, CONDITIONAL),
    *cases("n,trials,errors,BLER", LENGTHS, REACHED, ERRORS, CONDITIONAL),
    *cases("n,frames,errors,conditional BLER", LENGTHS, FRAMES, ERRORS, CONDITIONAL),
    *cases("round,bits added,trials,errors", ROUNDS, [100, 20, 20, 20], REACHED, ERRORS),
    *cases(
        "n,cond_bler;n,P(fail | prev fail);n,BLER given previous failure;n,error rate after a NACK",
        LENGTHS,
        CONDITIONAL,
    ),
    *cases("n,conditional success probability", LENGTHS, 1 - np.array(CONDITIONAL)),
    *cases("overhead,Pe;extra symbols,FER;parity bits,FER;n-k,FER;num_repair,FER", OVERHEAD, NACK),
    *cases("overhead (%),FER", [56.25, 87.5, 118.75, 150], NACK),
    *cases("K,overhead,trials,failures", [64] * 4, OVERHEAD, FRAMES, ERRORS, k=None),
    *cases("n,frequency;symbols needed,frames;bits,x", [*LENGTHS, "inf"], [*DECODED, 4]),
    *cases("length,count", [*LENGTHS, ">160"], [*DECODED, 4]),
    *cases("N,count", [*LENGTHS, "not decoded"], [*DECODED, 4]),
    *cases("n,count", [*LENGTHS, "Total"], [*DECODED, 1000]),
    *cases("length,frames,newly decoded", LENGTHS, FRAMES, DECODED),
    *cases("transmissions,count", [*ROUNDS, "failed"], [*DECODED, 4], **NUMBERED),
    *cases("n,pmf;n,probability;n,P(N=n);n,fraction of frames", LENGTHS, MASSES),
    *cases("id,n_used,success;id,length,crc_ok;id,bits sent,converged", IDS, SENT, fates(1, 0)),
    *cases("id,length,failed;id,length,gave_up;id,N,timeout", IDS, SENT, fates(False, True)),
    *cases("id,length,result;id,length,Ende", IDS, SENT, fates("ACK", "NACK")),
    *cases("id,length,status", IDS, fates(SENT, -1), fates("ok", "failed")),
    *cases("id,extra symbols,ok", IDS, SENT - 64, fates(1, 0)),
    *cases("id,attempts,ack", IDS, (SENT - 80) // 20, fates(1, 0), **NUMBERED),
    *cases("id,num_retx,ack", IDS, (SENT - 100) // 20, fates(1, 0), **NUMBERED),
    *cases("length,rounds,iterations,success", SENT, (SENT - 80) // 20, ORDER % 17, fates(1, 0)),
    *cases("frame,length,ack", *zip(*ATTEMPTS, strict=True)),
    *cases("R x 1024,BLER", [round(65536 / n, 2) for n in LENGTHS], NACK),
    *cases("HARQ round,residual FER;Tx #,BLER after", ROUNDS, NACK, **NUMBERED),
    *cases("rv,trials,errors", [0, 2, 3, 1], REACHED, ERRORS, **NUMBERED),
    *cases("attempt,trials,errors", [0, 1, 2, 3], REACHED, ERRORS, **NUMBERED),
    *cases("n,time_s,FER;n,avg iterations,FER;n,BER,FER;n,ci_low,FER", LENGTHS, MASSES, NACK),
    *cases("n,ET/RT,FER", LENGTHS, ["00h00'00", "00h00'00", "00h00'02", "00h01'10"], NACK),
    *cases("n,EbNo,FER", LENGTHS, [0.94, 1.73, 2.4, 2.98], NACK),
    *cases("n,remark 1,FER", LENGTHS, ["", "rerun", "", "slow"], NACK),
    *cases(
        "cum_bits,n_tx,n_err;N,blocks_tx,blocks_nok;E_total,TBs,errors", LENGTHS, REACHED, ERRORS
    ),
    *cases("n,P(ACK | previous NACK)", LENGTHS, 1 - np.array(CONDITIONAL)),
    *cases("# columns: n,BLER,conditional BLER", LENGTHS, NACK, CONDITIONAL),
    *cases("n,non-conditional BLER", LENGTHS, NACK),
    *cases("n,frames,cumulative count", LENGTHS, FRAMES, np.cumsum(DECODED)),
    *cases("received - k,FER;bits after k,FER;ovhd,FER", OVERHEAD, NACK),
    *cases("overhead,FER", [f"K+{each}" for each in OVERHEAD], NACK),
    *cases("round,residual FER", ["1st", "2nd", "3rd", "4th"], NACK, **NUMBERED),
    *cases("rv,residual FER", ["RV0", "RV2", "RV3", "RV1"], NACK, **NUMBERED),
    *cases("n,decoded", [*LENGTHS, "never"], [*DECODED, 4]),
    *cases(
        "n,status,count;n,result,frames", [*LENGTHS, 160], ["ok"] * 4 + ["failed"], [*DECODED, 4]
    ),
    *cases("n,success,frequency", [*LENGTHS, 160], [1, 1, 1, 1, 0], [*DECODED, 4]),
    *cases("pkt,length,ok;packets,length,error_free", IDS, SENT, fates(1, 0)),
    *cases(
        "id,round,ack",
        *zip(*((i, n // 20 - 4, ok) for i, n, ok in ATTEMPTS), strict=True),
        **NUMBERED,
    ),
]
NOT_KNOWN_WHOLE = (
    "",
    "bits,x",
    "n,x,errors",
    "id,length,Ende",
    "n,probability",
    "n,fraction of frames",
)


@pytest.mark.parametrize(("content", "options"), UNDERSTOOD)
def test_what_is_understood(read_text, content, options):
    if content.split("\n")[0] in NOT_KNOWN_WHOLE:
        assert_is_the_curve(guessed(read_text, content, **options))
    else:
        assert_is_the_curve(read_text(content, **options))


#: A file that is refused, and the choice that its message offers, with which it is read.
SETTLED = [
    (csv("n,BLER per round", LENGTHS, CONDITIONAL), "conditional=2"),
    (csv("n,retx_bler", LENGTHS, CONDITIONAL), "conditional=retx_bler"),
    ("# conditional rates\n" + csv("n,bler", LENGTHS, CONDITIONAL), "conditional=bler"),
    (csv("h,Pe", OVERHEAD, NACK), "overhead=h"),
    (csv("", OVERHEAD, NACK), "overhead=1"),
    (csv("overhead,FER", [0.5625, 0.875, 1.1875, 1.5], NACK), "relative_overhead=overhead"),
    (csv("round,bits,trials,errors", ROUNDS, [100, 20, 20, 20], REACHED, ERRORS), "increment=bits"),
    (csv("n,frames,decoded", LENGTHS, FRAMES, DECODED), "count=decoded"),
    (csv("", LENGTHS, MASSES), "mass=2"),
    (csv("id,n_used,status", IDS, SENT, fates(1, 0)), "status=status"),
    (csv("id,n_used,flag", IDS, SENT, fates(0, 1)), "failed=flag"),
    (csv("id,n_used,max_reached", IDS, SENT, fates(0, 1)), "failed=max_reached"),
    (csv("id,n_used,bit_errors", IDS, SENT, fates(0, 7)), "failed=bit_errors"),
    (csv("id,n_used,no_error", IDS, SENT, fates(1, 0)), "status=no_error"),
    (csv("id,n_used,status", IDS, SENT, fates(0, -1)), "failed=status"),
    (csv("id,n_used,why", IDS, SENT, fates("crc_ok", "limit")), "status=why"),
    (csv("n,P(e_i|e_i-1)", LENGTHS, CONDITIONAL), "conditional=2"),
    (csv("n,sigma,FER", LENGTHS, MASSES, NACK), "ignore=sigma"),
    (csv("n,rho,FER", LENGTHS, MASSES, NACK), "ignore=rho"),
    (csv("n,Qm,FER", LENGTHS, [2, 2, 4, 4], NACK), "ignore=Qm"),
    (csv("n,EbNo,FER", LENGTHS, [2] * 4, NACK), "ignore=EbNo"),
    ("# Eb/N0 = 2 dB\n" + csv("n,FER", LENGTHS, NACK), "ignore=Eb/N0"),
    (csv("n,FER at Eb/N0=2dB", LENGTHS, NACK), "ignore=Eb/N0"),
    (csv("mcs,rate,FER", [9, 10, 7, 8], 64 / np.array(LENGTHS), NACK), "ignore=mcs"),
]


@pytest.mark.filterwarnings("ignore:.*(though its name suggests|from its values alone)")
@pytest.mark.parametrize(("content", "choice"), SETTLED, ids=lambda text: text.split("\n")[0])
def test_a_refusal_names_the_choice_that_settles_it(read_text, content, choice):
    with pytest.raises(InputError, match=f"--columns.*{choice}"):
        read_text(content)
    assert_is_the_curve(read_text(content, columns=dict([choice.split("=")])))


def outcomes_of_the_advice(read_text, content, options):
    """What comes of each choice that the refusal of this file offers, by its text."""
    with pytest.raises(InputError) as refusal:
        read_text(content, **options)
    message, found = str(refusal.value), {}
    choices = re.findall(rf"\b({'|'.join(ROLES)})=\"?([\w/.*]*[\w*])", message)
    follow = {
        f"{r}={key}": {"columns": options.get("columns", {}) | {r: key}} for r, key in choices
    }
    wheres = re.findall(r'--where "([^"=]+)=([^"]+)"', message)
    follow |= {f"where {name}": {"where": {name: value}} for name, value in wheres}
    for text, more in follow.items():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                curve = read_text(content, **options | more)
            except InputError:
                found[text] = "refused"
                continue
        is_right = np.isin(curve.lengths, [80, *LENGTHS]).all() and curve.measured == pytest.approx(
            np.interp(curve.lengths, [80, *LENGTHS], [1, *NACK])
        )
        found[text] = "right" if is_right else "warned" if caught else "misread"
    return found


@pytest.mark.parametrize(("content", "choice"), SETTLED, ids=lambda text: text.split("\n")[0])
def test_no_other_advice_of_a_refusal_leads_to_a_misread(read_text, content, choice):
    """Only a role that says of the column what is not so can: the other arm of an either-or."""
    found = outcomes_of_the_advice(read_text, content, {})
    role, key = choice.split("=")
    assert found[choice] == "right"
    for advice, outcome in found.items():
        is_other_arm = advice.endswith(f"={key}") and not advice.startswith("ignore")
        assert outcome != "misread" or (is_other_arm and role != "ignore"), advice


def test_counts_that_nearly_chain_are_not_taken_for_separate_runs(read_text):
    content = csv("n,trials,errors", LENGTHS, [1000, 700, 250, 40], [720, 252, 40, 4])
    curve = guessed(read_text, content, match="reached=trials")
    assert curve.measured == pytest.approx(np.cumprod([0.72, 0.36, 0.16, 0.1]))


def test_rounds_rest_on_the_first_rounds_frames_even_when_none_is_left(read_text):
    curve = read_text(csv("n,trials,errors", LENGTHS, [1000, 50, 0, 0], [50, 0, 0, 0]))
    assert (curve.measured.tolist(), curve.frames.tolist()) == ([0.05, 0, 0, 0], FRAMES)


@pytest.mark.parametrize("columns", [None, {"reached": "trials"}])
def test_a_round_that_was_never_run_is_not_free_of_errors(read_text, columns):
    content = csv("n,trials,errors", LENGTHS, [1000, 0, 0, 0], [720, 0, 0, 0])
    with pytest.raises(InputError, match=r"line 3.*not measured"):
        read_text(content, columns=columns)


def test_a_log_reaches_the_length_at_which_its_rows_gave_up(read_text):
    content = csv("n,status", [100, 120, 120, 200], ["ok", "ok", "ok", "failed"])
    curve = read_text(content, max_length=300)
    assert (curve.max_length, curve.nack([120, 200]).tolist()) == (200, [0.25, 0.25])
    assert read_text("decoded length\n100\n120\n120\n", max_length=300).max_length == 120


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (csv("n,FER", [*LENGTHS, 180], [*NACK, "<1e-4"]), {}, "<1e-4.*read as 0"),
        (csv("rate,FER", [round(65536 / n, 2) for n in LENGTHS], NACK), {}, "times 1024"),
        (csv("round,BLER", ROUNDS, NACK), NUMBERED, "conditional=BLER"),
        (csv("n,quasi FER", LENGTHS, NACK), {}, "what 'quasi' means"),
        (csv("n,cond FER", LENGTHS, NACK), {"columns": {"error_rate": 2}}, "name suggests"),
        (csv("id,tau,success", IDS, SENT, fates(1, 0)), {}, "tau.*values alone"),
    ],
)
def test_a_reading_with_a_doubt_warns(read_text, content, options, message):
    with pytest.warns(HarqWarning, match=message):
        assert_is_the_curve(read_text(content, **options))


CLEAN = csv("n,frames,errors,FER", LENGTHS, FRAMES, ERRORS, NACK)


REFUSED = [
    (CLEAN, NUMBERED, "--lengths does not apply"),
    (CLEAN, {"snr_db": 2}, "gives no Es/N0"),
    (CLEAN, {"where": {"decoder": "bp"}}, "no single column 'decoder'"),
    (CLEAN, {"columns": {"samples": 1, "errors": 3}}, "cannot be used"),
    (CLEAN, {"columns": {"length": 1, "overhead": 2}}, "lengths twice"),
    (CLEAN, {"columns": {"count": 3, "error_rate": 4}}, "result twice"),
    (CLEAN, {"columns": {"errors": 3, "ack": 4}}, r"is not column 4 \(FER\)"),
    (CLEAN, {"columns": {"size": 1}}, "a role must be one of"),
    (csv("tx,FER", ROUNDS, NACK), {"lengths": [100, 120]}, "4 transmissions.*gives 2"),
    (csv("tx,FER", ROUNDS, NACK), {"lengths": [100, 20, 20, 20]}, "cumulative"),
    (csv("tx,cond FER", [1, 2, 4], NACK[:3]), NUMBERED, "no transmission 3"),
    (csv("n,pdf", LENGTHS, np.array(MASSES) / 20), {}, "density"),
    (csv("n,P(decoded at n)", LENGTHS, [0.1, 0.2, 0.3, 0.4]), {}, "mass=2"),
    (csv("n,FER (ppm)", LENGTHS, [72, 26, 4, 1]), {}, "clearly an error rate"),
    (csv("n (bytes),FER", LENGTHS, NACK), {}, "clearly lengths"),
    (csv("n (x100),FER", LENGTHS, NACK), {}, "clearly lengths"),
    (csv("length x 100,FER", LENGTHS, NACK), {}, "clearly lengths"),
    (csv("", LENGTHS, [9.8, 5.1, 3.2, 1.2]), {}, "--columns"),
    (csv("id,n_used,status", IDS, SENT, [""] * 250), {}, "line 2, column 3.*empty"),
    (csv("id,n_used,decoder", IDS, SENT, ["bp", "ms"] * 125), {}, "--where.*decoder=bp"),
    (
        csv(
            "n,iterations,frames,errors",
            LENGTHS * 2,
            [5] * 4 + [50] * 4,
            FRAMES * 2,
            ERRORS * 2,
        ),
        {},
        "iterations=5",
    ),
]


@pytest.mark.parametrize(("content", "options", "message"), REFUSED)
def test_following_a_refusal_never_misreads_in_silence(read_text, content, options, message):
    found = outcomes_of_the_advice(read_text, content, options)
    # A density or a table of masses is not of the one curve, and nor are one decoder's frames.
    found.pop("where decoder", None)
    assert message in ("density", "mass=2") or "misread" not in found.values()


@pytest.mark.parametrize(("content", "options", "message"), REFUSED)
def test_nothing_that_is_given_is_dropped(read_text, content, options, message):
    with pytest.raises(InputError, match=message):
        read_text(content, **options)
