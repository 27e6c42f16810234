"""Every word that the reader knows: in columns' names, in titles, and in cells.

A pattern for a name or a title is matched against its words in lower case, with one space between
them. `RULES` gives the role that each combination suggests.
"""

import re
from typing import Any

from .roles import FAILURE, LABEL, OTHER, SETTING, SUCCESS, UNUSABLE

# Results.
_FRAMES = (
    "frames?|fra|trials?|blocks?|blks?|packets?|pkts?|runs?|samples|codewords?|sims?|total"
    "|tbs|tested|simulated|attempted|tries|at risk"
)
_BAD = (
    "errs?|errors?|errored|erroneous|fail(ure|ed|ing)?s?|nack(s|ed)?|naks?|outage|lost|loss"
    r"|wrong|undecoded|unsuccessful|not? (yet )?(decod|ack|recover|succ)\w*|dropped|bad|nok"
    r"|ko|corrupt(ed)?|invalid|incorrect"
)
_GOOD = (
    "acks?|acked|succ(ess(es|ful)?|eeded)?|decoded|correct|ok|pass(ed)?|delivered|recovered"
    "|good|valid"
)
GAVE_UP = "time ?outs?|timed out|gave up|given up|giveup|aborted|abandoned|censored|truncated"
SHARE = "p|pr|prob(a|s|abilit(y|ies))?|fraction|frac|percent(age)?|pct|chance|share|proportion"
_CHANCE = SHARE + "|rates?|ratio"
_COUNT = "counts?|freq(uency)?|occurrences|hist(ogram)?|tally"
_ERROR_RATE = (
    "(tb|c|i|r)?(bler|fer|wer)s?|per$|^per|cer|p ?e|pout|perr(or)?|pfail|pnack|ccdf|survival"
)
_ACK = "pack|psucc(ess)?|e?cdf"
BIT_ERRORS = r"ber|ser|p ?b|(bit|symbol) ?err\w*"
FRAME_ERRORS = "fer|bler|wer|frame|block"
STATUS = "status|result|outcome|state|fate|verdict|feedback|^crc$"
#: The absence of errors, or their number.
NO_ERRORS = r"no err\w*"
#: "Decoded at n" may mean by n, or not before n.
AT_LENGTH = "at"
NEVER_DECODED = "never|undecoded|not decoded|failed|failures|time ?outs?|gave up"

# Lengths.
_LENGTH = "(block|code|codeword)?len(gth)?s?"
_CUMULATIVE = r"cum(ul\w*)?|accumulated|running"
_UNITS = "size|n?bits|n?symbols|n?syms?|channel uses"
_EXTRA = (
    r"over ?heads?|oh|repair|parity|parities|extra|excess|surplus|redundan(cy|t)|additional"
    r"|(beyond|above|over|minus|past|after|excl\w*) (k|message|systematic)|non systematic"
    "|ovhd?|^n (red|ecc)$|spare|check (bits|symbols)|fec (symbols|packets)"
)
_ADDED = r"incr?|increment\w*|delta|added|new|roundwise"
#: The length of one frame, and no point of a grid.
PER_FRAME = (
    r"latency|delay|decod(ed|ing|e)|first|stop\w*|success|ack|needed|required|used|until"
    "|taken"
)
#: The first of these that a name has is its unit.
LENGTH_UNITS = {"bits": "n?bits", "channel uses": "channel ?uses?", "symbols": "n?symbols|n?syms?"}
#: Beside one waterfall, a column of these counts what was simulated.
SIMULATED = "bits|symbols"
#: Transmissions, or the symbols or the frames transmitted.
N_TX = "^n tx$"
#: Beside a plain length, these may count frames.
SECOND_CHOICE = N_TX + "|^cumulative$"
#: As often the size of the message as that of the codeword.
VAGUE_SIZE = "^((tb|packet|pkt|data) )?size$"
#: 3GPP's name for the bits that are sent, where N is the mother code's length.
RATE_MATCHED = "^e$"
TOTAL_LENGTH = "total|received"
FROM_K = "repair (symbols|packets)|beyond k|(vs|versus|against) overhead"
TIMES_1024 = "1024"
#: A rate over all the rounds.
EFFECTIVE = "eff"

# Rounds.
RV = "rv"
ROUND = f"rounds?|rnd|n?tx|transmissions?|attempts?|try|stages?|{RV}|harq$"
AGAIN = r"re ?tx|re ?trans\w*|retr(y|ies)"
REACHED = "enter(ed|ing)|reach(ed|ing)|at risk"
_GIVEN = (
    r"cond(itional|itioned)?|hazard|(given|if|among|of|after) (\w+ )*"
    "(prev(ious)?|prior|earlier|preceding|before|reach(ed|ing)|survivors|remaining)"
    r"|(given|after|among|following) (\w+ )*(fail\w*|nack\w*|retransmitted)"
)
#: In a title, and then in a name: a rate may be out of the frames that reached each round.
CONDITIONAL = r"cond(itional|itioned)?|(given|among) (\w+ )*(prev\w*|fail\w*|nack\w*|retransmitted)"
MAYBE_CONDITIONAL = (
    rf"roundwise|stage\w*|step\w*|incremental|relative|cond\w*|{_GIVEN}|{AGAIN}"
    r"|given \w+|c ?bler"
)
#: A rate is out of all the frames, for sure, and then most likely.
OF_ALL = r"residual|cum\w*|unconditional|after \d+"
LIKELY_OF_ALL = OF_ALL + "|after|overall|still"
ROUNDWISE = rf"\b((per|each|this|single) (harq )?({ROUND}|{AGAIN})|instantaneous|marginal)\b"

# The channel and the code.
ESN0 = "e ?[sc] ?(over )?n ?[0o]?s?( ?db)?"
EBN0 = "e ?b ?(over ?)?n ?[0ot]?s?( ?db)?|snr (per bit|b)|snrb|bit snr|gamma b"
_SNR = f"si?nr(s|db)?|{ESN0}|cnr|^c over n|db"
LINEAR = "lin(ear)?"
FADING = (
    r"rayleigh|rician|nakagami|(?<!no )(?<!without )fading(?! (none|off|no))"
    "|doppler|[tc]dl[a-e]?|epa|eva|etu"
)
GAUSSIAN_NOISE = "(bi ?)?awgn"
WITHOUT_NOISE = "bec|bsc|(erasure|binary symmetric) channel|binary erasure"
#: These are none of `MODULATIONS`, whatever their bits in a symbol.
OTHER_MODEMS = "cpm|g?msk|(g|cp)?fsk|ook|scma|d[bq]?psk|css"
MODULATION = "^(mod|modulation|constellation)( (name|type|scheme))?$"
MODULATIONS = {
    "bpsk": "bpsk|bits per symbol equals 1",
    "qpsk": "qpsk|4 qam|qam 4|bits per symbol equals 2",
    "qam16": "16 qam|qam 16|bits per symbol equals 4",
    "qam64": "64 qam|qam 64|bits per symbol equals 6",
    "others": "8 psk|apsk|(256|1024) qam|qam (256|1024)",
}
SEVERAL_BITS = "q(am|psk)|8 psk|apsk"
MCS = "mcs"
ITERATIONS = r"iter\w*"
#: Symbols that often stand for a property of the channel or the code.
MAYBE_SETTING = "^(p|q|a|eps(ilon)?|alpha|beta|lambda|theta)$"
_NOISE = (
    r"noise|sigma|n 0|^n ?o$|erasures?|crossover|doppler|speed|velocity|distance|power|fading"
    r"|rho|gamma(?! db)|attenuation|path ?loss|interference|jam\w*|cfo|correlation"
)
_DESIGN = (
    r"decoders?|algo\w*|scheme|method|mod|modulation|qm|constellation|channel|scenario"
    "|list|antennas?|layers?|combining|receiver|detector|bits per symbol|bps"
)

#: These may speak of a time that is not that of the row.
MAYBE_TIME = "times?|timestamps?|date ?(time)?|^t"

# What people keep beside their results: where a row came from, what it cost, how sure it is, and
# what theory expects.
_BOOKKEEPING = (
    "job|pid|uuid|hash|commit|git|version|machine|node|server|gpu|workers|cores|batch"
    "|user|experiment|reason|description|started|finished|path|^order$"
)
_REMARKS = (
    "index|idx|id|unnamed|row|seed|date|timestamp|notes?|comments?|remarks?|host|operator"
    "|author|^num bits$"
)
_WORK = (
    rf"seconds|elapsed|latency|delay|duration|runtime|wall|{ITERATIONS}|[ci]?thr\w*|tput"
    "|goodput|efficiency|eff(?! rate|$)|energy|complexity|memory|cpu|^et over rt"
)
_THEORY = r"sem|mi|mutual information|approx\w*|theor\w*|fit(ted)?|^model$|uncertainty|tolerance"
_COSTS = "[mun]?secs?|[mu]s$|^t$|minutes|hours|airtime|fps|cycles|ops|flops|operations|queries|cost"
_LIMITS = (
    r"std|stddev|stderr|se|ci|conf\w* int\w*|lower|upper|bound|variance|undetected|target"
    r"|^max|^min(?! sum)|(low?|hi(gh)?)$|false|dci|standard (error|deviation)|error bars?"
)
_SPREAD = "margin|[lu]cl|[xy]err|half width|precision|quantile|percentile|sd|wilson|clopper"
_EXPECTED = r"predict\w*|capacity|converse|achievability|rcu|gap"
_FIGURES = "age|aoi|evm|papr|llrs?|uer|utili[sz]ation|eta|temperature"
_SCALED = "log|lg|ln|[km]i?(bits?|b|bps)|bytes?|octets?|ppm|per ?mille|per 1000+|x (10|1000+|1 e)"

#: The first rule whose patterns all occur, as whole words, gives the role.
RULES: tuple[tuple[Any, ...], ...] = (
    ("rate_1024", "(code)?rates?|r|rx", TIMES_1024),
    ("rate", "^target (code |coding )?rate"),
    ("mass", "^(p|pr|prob) (n|l|t|x|tau) equals"),
    (SETTING, rf"^(tx |rx |transmit )?({_NOISE})( (var\w*|std|level|{_CHANCE}|dbm?|\d))*$"),
    (SETTING, r"^p erasure|max\w* iter\w*"),
    ("transmission", rf"^max\w* (harq )?({ROUND})$"),
    ("retransmission", rf"^max\w* (harq )?({AGAIN})$"),
    (OTHER, _LIMITS),
    (UNUSABLE, f"{_SCALED}|scrambling|uncoded|n over k"),
    (UNUSABLE, "x 100", f"^n|{_LENGTH}|{_UNITS}"),  # A length is never in percent.
    # In P(ACK | NACK), the event is what comes before the bar.
    ("conditional_ack", _GIVEN, _CHANCE, rf"^(?!.*\b({_BAD})\b.* given ).*\b({_GOOD})\b.* given"),
    ("conditional", _GIVEN, _ERROR_RATE),
    ("conditional", _GIVEN, _BAD, _CHANCE),
    ("conditional_ack", _GIVEN, _ACK),
    ("conditional_ack", _GIVEN, _GOOD + "|decod(e|ing)", _CHANCE),
    ("ack", "1 minus", _ERROR_RATE),
    ("error_rate", "1 minus", _ACK),
    ("error_rate", _ERROR_RATE),
    (UNUSABLE, BIT_ERRORS + "|be"),
    ("error_rate", _BAD, _CHANCE + "|per"),
    ("mass", "pmf|pdf|mass|rel(ative)? freq(uency)?"),
    ("mass", "first|exactly|newly", SHARE),
    ("ack", _ACK),
    ("ack", "cum(ulative)?", SHARE),
    ("ack", _GOOD + "|decod(e|ing)", _CHANCE),
    ("ebn0", EBN0),
    ("snr", _SNR),
    ("successes", _CUMULATIVE, _COUNT, rf"^(?!.*\b({_BAD}|{_UNITS}|{_LENGTH})\b).*"),
    ("retransmission", rf"^(harq )?({AGAIN}) (index|idx|id)$"),
    ("transmission", rf"^(harq |(harq )?({ROUND}) )(index|idx)$|^{RV} ?id$|^rvidx$"),
    ("samples", "^(decoding )?(latency|delay|time)", _UNITS),
    ("samples", "^stopping time"),
    (LABEL, rf"^(?!avg|mean|average).*\b({MCS}|cqi|{ITERATIONS})"),
    (OTHER, f"{_REMARKS}|{_WORK}|{_THEORY}"),
    (OTHER, f"^(avg|mean|average) (harq )?({ROUND}|{AGAIN}|{_LENGTH}|{_UNITS})"),
    (OTHER, f"^crc (?!{_BAD}|{_GOOD}|status|result)\\w+"),
    ("rate", "k over n"),
    (None, SHARE, f"of ({_FRAMES})"),
    (SETTING, f"^({_DESIGN})( (name|type|model|order|size))?$"),
    ("relative_overhead", _EXTRA, _CHANCE + "|rel(ative)?|factor|eps(ilon)?"),
    (UNUSABLE, _EXTRA, _ADDED),
    ("overhead", _EXTRA),
    ("k", r"^k$|^k (bits|info|symbols)|^(info\w*|message|msg|payload|source)( \w+){0,2}$"),
    ("k", "^[tc]bs|^transport block size"),
    ("length", r"cum(ul\w*)?|total|accumulated", _ADDED, f"{_LENGTH}|{_UNITS}"),
    ("increment", _ADDED, f"{_LENGTH}|{_UNITS}|n"),
    ("increment", "^increments?$"),
    ("samples", PER_FRAME, f"{_LENGTH}|{_UNITS}|at$|^n (needed|required|stop)"),
    ("samples", "needed|required|until", "packets"),
    ("count", "newly|first|exactly", _GOOD + "|decodes"),
    ("retransmission", AGAIN, f"^(?!.*\\b({_BAD}|{_GOOD}|{_FRAMES})\\b).*"),
    ("transmission", ROUND, "needed|required|used|until|taken|to|^decod(ed|ing)"),
    (FAILURE, rf"{_BAD}|{GAVE_UP}|fe|nerr\w*"),
    (SUCCESS, _GOOD + "|converged"),
    ("length", _LENGTH + "|^n (total|info)|^e total"),
    (UNUSABLE, r"(data|bit|symbol|baud|sampl\w+) rate"),
    ("rate", "(code)?rates?|r|rc"),
    ("length", _UNITS + "|received (packets|pkts)|(packets|pkts) received"),
    (OTHER, "time|^(frame|trial|run|packet|pkt|block|blk|tb|sample|slot)( no| nr| number)?$"),
    ("frames", _FRAMES + "|n(um)?(frames|trials|blocks)"),
    ("transmission", ROUND),
    ("frames", f"sent|transmitted|{REACHED}"),
    ("count", _COUNT),
    ("length", "n|nf|^l$|^e$|cumulative|^n(s|vec|list|arr)$"),
    (LABEL, r"^(code|name|label|config\w*|case|series|curve|file|category|table)( (name|type))?$"),
    (OTHER, f"{_BOOKKEEPING}|{_COSTS}|{_SPREAD}|{_EXPECTED}|{_FIGURES}"),
)
#: Signs and phrases that would lose their sense when a name is cut into words.
IN_WORDS = {
    r"\+/?-|\u00b1": "uncertainty",
    "/": "over",
    "\u2030": "permille",
    "\u00d7": "x",
    r"\|": "given",
    "=": "equals",
    r"\b1 ?-": "1 minus",
    r"(?i)(?<=\bn) ?- ?k\b| - k\b": "minus k",
    r"(?i)^(#|no\.|nr\.?)$": "index",
    "(?i)(?<![a-z])(non|not)[ _-]?cond[a-z]*": "unconditional",
    "(?i)redundancy[ _]?versions?": RV,
    "(?i)errors?[ _-]?free": "correct",
    "(?<=[a-z])Of(?=[A-Z])": "of",
}
#: Words that change nothing about a code rate, and those that change nothing about other columns.
#: A name is known whole if its rules and these account for all of its words.
PLAIN_IN_RATES = (
    r"\d+|x|equals|of|the|in|over|val(ue)?s?|list|vec|arr\w*|code[ds]?|coding|eff(ective)?|target"
    r"|percent|overall|fec|ldpc|polar|turbo|conv\w*|tbcc|bch|rs|raptor\w*|lt|rlnc|harq|ir"
)
PLAIN = (
    rf"{PLAIN_IN_RATES}|[nkpe]|at|by|for|to|per|after|with|no|nr|num|nb|number|counts?|{LINEAR}|db"
    r"|cum|cumul\w*|accumulated|residual|unconditional|final|still|remaining|left|is"
    r"|measured|sim\w*|empirical|observed|estimated?|est|avg|mean|average|results?"
    r"|word|decod\w*|matched|matching|sent|transmitted|received|rx|data|flag|crc"
    rf"|cw|{ITERATIONS}|reception|transport|tb|cb|message|symbol|bit|channel|erasures?|awgn"
    r"|rayleigh|roundwise|bp|ms|min|sum|scl?|ml|osd|viterbi|bpsk|qpsk|qam|lte|combining|nack"
    rf"|{_FRAMES}|{_LENGTH}|{_UNITS}|{_CHANCE}|{ROUND}|{PER_FRAME}"
)


def _cell(pattern: str) -> re.Pattern[str]:
    """A pattern for a whole cell, in any letter case."""
    return re.compile(pattern, re.IGNORECASE)


#: What can stand for the length of a frame that never decoded.
NEVER = _cell(r"never( decoded)?|fail(ed|ure)?s?|undecoded|time[ _-]?out|gave[ _]up|dnf")
DECODED = _cell(
    r"ok(ay)?|ack(ed)?|succe(ss(ful)?|eded)|decoded|done|pass(ed)?|good|correct|delivered"
    r"|recovered|crc[ _]?(ok|pass)"
)
FAILED = _cell(
    NEVER.pattern + r"|na?c?k|not?[ _-]?(decod|ack|ok|recover|succ)\w*|unsuccessful|err(or)?s?|lost"
    r"|drop(ped)?|timed[ _]out|give[ _]?up|abort(ed)?|abandoned|censored|bad|crc[ _]?(fail|err)\w*"
    r"|max[ _]\w+|outage|nok|ko|corrupt(ed)?|dtx"
)
TRUE, FALSE = _cell("true|yes|y|t"), _cell("false|no|n|f")
FLAG = _cell(f"{TRUE.pattern}|{FALSE.pattern}|{DECODED.pattern}|{FAILED.pattern}")
#: A point of a wide table that was not measured.
GAP = _cell(r"|-+|\u2013|\u2014|-?nan?|#?n/a|null|none")
#: The first cell of a row below the table.
TOTAL = _cell("(grand )?totals?|sum")
SUMMARY = _cell(TOTAL.pattern + "|mean|average")
#: A cell in a row of units.
UNIT = _cell(r"[(\[].*[)\]]|%|-|bits?|symbols?|db|counts?|frames|percent|units?|")
TELLING_UNIT = LINEAR + "|symbols|channel uses"
