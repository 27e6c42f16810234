"""What the name of a column says in a trace's file. The patterns are as in `patterns`."""

from harq_models.reading import patterns
from harq_models.reading.names import is_called, says

#: The ways to write each unit of time.
TIME_UNITS = {
    "ns": "ns|nsecs?|nano ?s(ec(ond)?s?)?",
    "us": "[u\u03bc]s|[u\u03bc]secs?|micro ?s(ec(ond)?s?)?",
    "ms": "ms|msecs?|milli ?s(ec(ond)?s?)?",
    "s": "s|secs?|seconds?",
    "min": "mins?|minutes?",
    "h": "h|hrs?|hours?",
    "d": "d|days?",
    "symbols": "symbols?( times?| periods?)?|syms?|channel uses",
}
ANY_TIME_UNIT = "|".join(TIME_UNITS.values())
#: What `--trace-columns` can call a column.
TIMES = ("time", *(f"time_{unit}" for unit in TIME_UNITS))
SNRS, FLAGS = ("snr", "snr_linear"), ("lost", "received")
ROLES = (*TIMES, *SNRS, *FLAGS, "counter", "ignore")
#: What `--trace-missing` can do in the place of a missing value.
FILLINGS = ("hold", "lost")

_CLOCK = "t|ts|time|times|(time ?)?stamps?|date ?time|simtime|elapsed|epoch|unix|utc|clock"
_WITH_CLOCK = (
    "in|of|since|sim|simulation|start|rx|gps|iso|8601|local|rel(ative)?|abs(olute)?"
    "|log|sample|frame|packet|slot|index|arrival"
)
_TIME_WORD = f"({_CLOCK}|{_WITH_CLOCK}|{ANY_TIME_UNIT})"
#: A time with no unit in its name has none of other words, which could be one that is not known.
PLAIN_TIME = rf"(({_CLOCK}|date|sim|simulation|start|rx|gps|local|rel|relative|arrival)\b ?)*"
TIME = rf"({_TIME_WORD} )*({_CLOCK})( {_TIME_WORD})*|sec(ond)?s|[mun]s|\w+seconds"
DATE = "date|day"
#: A gap in a counter is a loss. In other numberings it may be only a pause in the log.
COUNTER = (
    r"(\w+ )*(seq(uence)?|sn|f ?cnt|fcount)( ?(no|nr|num|number|id|counter|up))?|counter|cnt"
    "|(tx )?(packet|pkt|msg|message|uplink)( ?(no|nr|num|number|index|id|count|counter|cnt))?"
    "|(frame|tx) ?(count|counter|cnt)"
)
ATTEMPT = f"attempt|round|{patterns.RV}|{patterns.AGAIN}"
NUMBERING = f"{COUNTER}|(slot|frame|sample|index|idx|tti)( (no|nr|num|number|index|id))?"

_SNR = f"si?nr(s|db|lin|linear)?|snir|ci?nr|c over n(?! [0o])|^{patterns.ESN0}|esn 0|es over n [0o]"
_NOT_MEASURED = "target|threshold|required|req|margin|std|var|variance|offset|min|max|err(or)?"
POWER = "dbm|dbw|rssi?|rsrp|(rx|received) (power|level)"
LINEAR = "(si?nr)?lin(ear)?"
#: Modems report whole numbers of a fraction of a dB.
SCALED = r"x ?(10+|[248])|0 (0?1|2?5|125)|over (10+|[248])|tenths?|centi\w*|cb|raw"
DECIBELS = "(si?nr)?db[mw]?"

_LOST = (
    "lost|loss(es)?|errs?|errors?|errored|erroneous|fail(ure|ed)?|na?ck(ed)?|nak|outage|bad"
    "|nok|drop(ped)?|corrupt(ed)?|eras(ed|ure)|miss(ed|ing)|timeout|undecoded|unsuccessful"
)
_RECEIVED = (
    "received|recv|rcvd|ack(ed)?|succ(ess(ful)?|eeded)?|decoded|correct|ok|pass(ed)?|delivered|good"
)
#: A link's state. As the names of columns these would be directions, so they count only in cells.
_UP = "up|alive|reachable|connected|online"
_DOWN = "down|dead|unreachable|disconnected|offline"
_NOT = "not?|non|never|without|free"
_AROUND_A_FLAG = "(is|was|has|flag|packet|pkt|frame|block|tb|crc|fcs|rx|ul|dl|harq|decode|ping)"
#: A flag whose sense its name leaves open.
STATUS = patterns.STATUS + "|flag"

#: Two values in such a column are two channels.
LINK = (
    r"((rx|tx|src|dst|source) ?)?(dir|direction|link|user|ue|imsi|rnti|cell|pci|node|device|dev"
    r"|terminal|station|sta|client|sensor|gateway|gw|sat|satellite|prn|sv|beam|antenna|ant|port"
    r"|channel|chan|ch|carrier|subcarrier|band|freq|frequency|run|seed|flow|src|dst|source|mac"
    r"|receiver|sender|host|stream)"
    r"( ?(id|no|nr|num|number|index|idx|name|eui|addr|address|[kmg]?hz))?"
)
#: One link may pass from one of these to the next.
SERVING = r"cell\w*|pci|beam\w*|sat\w*"
#: One sender's counted packets may each come by another of these.
PATH = r"gateway\w*|gw\w*|channel|chan|ch|freq\w*"
#: What one link measures, adapts or cycles through. However it changes, it tells no links apart.
OF_ONE_LINK = (
    f"{POWER}|{_SNR}|{_LOST}|{_RECEIVED}|{STATUS}|rsrq|cqi|ri|pmi|mcs|mod|modulation|mode|tbs?|size"
    "|len|length|bytes|p?rbs?|symb?|rv|ndi|harq|pid|h id|process|retx|attempt|round|slot|subframe"
    "|frame|sfn?|tti|datarate|datr|dr|bitrate|speed|ttl|samples|buffer|phr"
    r"|ping\w*|\w*rsr[pq]"
)


def is_snr(name: str) -> bool:
    return says(name, f"{_SNR}|{patterns.EBN0}|^db$") and not says(name, _NOT_MEASURED)


def time_units(name: str) -> list[str]:
    return [unit for unit, pattern in TIME_UNITS.items() if says(name, pattern)]


def flag_role(name: str) -> str | None:
    """What a 1 means, if every word of the name is known. One that is not could turn the sense."""
    for role, own, opposite in ("lost", _LOST, _RECEIVED), ("received", _RECEIVED, _LOST):
        core = f"{own}|({_NOT}) ({opposite})|({opposite}) free"
        if is_called(name, f"({_AROUND_A_FLAG} ?)*({core})( {_AROUND_A_FLAG})*"):
            return role
    return None


def fate(cell: str) -> str | None:
    """Whether a cell says "lost" or "received" in a word."""
    if patterns.FAILED.fullmatch(cell) or is_called(cell, _DOWN):
        return "lost"
    if patterns.DECODED.fullmatch(cell) or is_called(cell, _UP):
        return "received"
    return flag_role(cell)


def likely_flag_role(name: str) -> str | None:
    """What a 1 seems to mean, from any word of the name."""
    lost, received = says(name, _LOST), says(name, _RECEIVED)
    if lost == received or says(name, _NOT):
        return flag_role(name)
    return "lost" if lost else "received"
