"""What words say: the role that a column's name suggests, and values stated as in "N=100"."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from . import patterns
from .cells import parse, remembered, tidy
from .roles import PAYLOAD, RATES

_START, _END = r"(?<![a-z])", r"(?!\d|[.,]\d| ?(?:bytes|octets))"
_DB = r"(?P<value>[-+]?\d+(?:[.,]\d+)?)"
#: Between a name and its value. A hyphen is left to be the value's sign.
_IS = r"(?:[ _]?[(\[]?db[)\]]?)?[\s)\]]*(?:[=:_,;@]|of|is)?\s*"
_EBN0, _SNR = "(?:e_?b[/_ ]?n_?[0o]|snr per bit)", "(?:es[/_ ]?n[0o]|si?nr)"
_LENGTH = r"(?:n|(?:block|code ?word|code)?[ _]?len(?:gth)?)"
_ROUND = "(?:round|rnd|tx|transmission|attempt|try|stage|rv)s?"
_OVERHEAD = r"(?:overhead|repair|parity|extra|k ?\+)"
#: As in "(128, 64) polar code". The generators of a convolutional code look the same.
_N_AND_K = r"\((?P<value>\d{2,})[,;] ?(?P<k>\d{2,})([,;] ?\d+)?\)"
_GENERATORS = "(?i)conv|generator|octal"
_PATTERNS = (
    ("ebn0", rf"{_EBN0}{_IS}{_DB}(?: ?db)?"),
    ("ebn0", rf"{_DB} ?db[ _(]*{_EBN0}\)?"),
    ("snr", rf"{_START}{_SNR}{_IS}{_DB}(?: ?db)?"),
    ("snr", rf"{_DB} ?db(?![a-z])"),
    ("length", _N_AND_K),
    (PAYLOAD, rf"{_START}k_info{_IS}(?P<value>\d+){_END}"),
    ("k", rf"{_START}(?:k|tbs){_IS}(?P<value>\d+){_END}"),
    ("length", rf"{_START}{_LENGTH}(?:[\s)]*[=:]\s*|[ _-]?(?=\d\d))(?P<value>\d+){_END}(?: bits)?"),
    ("rate", rf"{_START}(?:r|(?:code ?)?rate){_IS}(?P<value>\d+/[1-9]\d*|0[.,]\d+)"),
)
#: A title's "100 bits" or "round 2" may be about anything, so these count only in column names.
_IN_NAMES = (
    ("length", r"(?P<value>\d+)[ _]?(?:bits|symbols)"),
    ("length", rf"{_START}e ?[=_]? ?(?P<value>\d{{2,}})"),  # 3GPP's rate-matched length
    ("overhead", rf"{_START}{_OVERHEAD}[ _=]*(?P<value>\d+){_END}(?! ?%)"),
    ("retransmission", rf"{_START}re-?(?:tx|transmission)[ _=#]*(?P<value>\d+)"),
    ("transmission", rf"{_START}{_ROUND}[ _=#]*(?P<value>\d+)"),
    ("transmission", rf"(?P<value>\d+)(?:st|nd|rd|th)?[ _]?{_ROUND}"),
)
_FRAMES = "(?:frames|trials|packets|blocks)"
#: 3GPP's "E = 1024".
BITS_SENT = (("length", rf"{_START}(?-i:E) ?= ?(?P<value>\d{{2,}}){_END}"),)
FRAMES_TRIED = (
    ("frames", rf"(?P<value>\d+) {_FRAMES}"),
    ("frames", rf"{_FRAMES} ?[=:] ?(?P<value>\d+){_END}"),
)
_LONGEST = 300

#: Roles, each with a pattern that states its value.
_Sought = Sequence[tuple[str, str]]


@remembered
def role_of(name: str) -> str | None:
    """The role that a column's name suggests, if any."""
    return first_match(name)[0]


@remembered
def strange_words(name: str) -> str:
    """The words of a name that its role does not explain. A name with none is known whole."""
    role, words = first_match(name)
    if says(name, patterns.VAGUE_SIZE):
        return words
    known = [each for rule, *own in patterns.RULES if rule == role for each in own]
    plain = patterns.PLAIN_IN_RATES if role in RATES else patterns.PLAIN
    for pattern in [*known, plain]:
        if not pattern.endswith(".*"):  # That only rules words out, and would take all the others.
            words = re.sub(rf"\b({pattern})\b", "", words)
    return " ".join(words.split())


def says(name: str, pattern: str) -> bool:
    """Whether a name has one of these words."""
    return any(re.search(rf"\b({pattern})\b", words) for words in _spellings(name))


def is_called(name: str, pattern: str) -> bool:
    """Whether the pattern accounts for all of a name's words."""
    return any(re.fullmatch(pattern, words) for words in _spellings(name))


def says_percent(name: str) -> bool:
    """A sign that follows a number, as in "BLER at 5% erasures", is no unit."""
    return re.search(r"(?<!\d)(?<!\d )%|percent|pct", name, re.IGNORECASE) is not None


def first_match(name: str) -> tuple[str | None, str]:
    """The role of the first rule that fits the name, and the words that it fits."""
    if name.casefold() not in ("n/a", "#n/a", "n.a."):
        for words in _spellings(name):
            for role, *own in patterns.RULES:
                if all(re.search(rf"\b({pattern})\b", words) for pattern in own):
                    return role, words
    return None, ""


@remembered
def _spellings(name: str) -> list[str]:
    """The name's words: with camelCase split, and as it stands in case capitals mean nothing."""
    plain = unicodedata.normalize("NFKC", name[:200])
    for phrase, words in patterns.IN_WORDS.items():
        plain = re.sub(phrase, f" {words} ", plain)
    spellings = []
    for spelling in re.sub("(?<=[a-z]{2})(?=[A-Z][A-Za-z])", " ", plain), plain:
        words = " ".join(re.findall(r"[^\W\d_]+|\d+", spelling.casefold()))
        spellings.append(re.sub(patterns.ROUNDWISE, "roundwise", words))
    return spellings


class Statement(NamedTuple):
    #: None for a bare number, as in "err2".
    role: str | None
    value: float
    words: str


class Stated(NamedTuple):
    """What a text states, and the rest of it."""

    statements: list[Statement]
    rest: str


def in_title(text: str, sought: _Sought = _PATTERNS) -> list[Statement]:
    return _extract(text, sought).statements


def k_beside_n(text: str) -> list[Statement]:
    """The k of a title's "(n, k)"."""
    found = re.search(_N_AND_K, text[:_LONGEST])
    if not found or re.search(_GENERATORS, text) or int(found["k"]) >= int(found["value"]):
        return []
    return [Statement("k", int(found["k"]), found[0])]


@remembered
def in_name(name: str) -> Stated:
    """What a column's name states, and the rest of the name."""
    found, rest = _extract(name, _PATTERNS + _IN_NAMES)
    bare = re.search(r"(\d+/[1-9]\d*|\d+(?:[.,]\d+)?)(?:st|nd|rd|th)?[)\]]?(?= ?\(?%\)?$|$)", rest)
    # After "L=" or the like, a number is the value of something that is not known here.
    if bare and not found and not rest[: bare.start()].rstrip().endswith("="):
        found = [Statement(None, parse(bare[1]), name)]
        rest = rest[: bare.start()] + rest[bare.end() :]
    return Stated(found, rest.strip(" _-@,;:=()[]") if re.search(r"[^\W\d]|%", rest) else "")


def _extract(text: str, sought: _Sought) -> Stated:
    found = []
    text = tidy(text[:_LONGEST])
    for role, pattern in sought:
        for match in re.finditer(pattern, text, re.IGNORECASE):
            words = " ".join(re.sub(r"^(\w+)\)", r"\1", match[0]).split())  # of "size (N) = 100"
            found.append(Statement(role, parse(match["value"]), words))
        text = re.sub(pattern, " ", text, flags=re.IGNORECASE)
    return Stated(found, text)
