"""What a column can hold."""

#: The roles that say how much had been sent.
AXES = {
    "length": "length",
    "samples": "length at which each frame decoded",
    "rate": "code rate",
    "rate_1024": "code rate times 1024",
    "overhead": "length beyond k",
    "relative_overhead": "length beyond k, as a share of k",
    "increment": "length that each round adds",
    "transmission": "number of the transmission",
    "retransmission": "number of the retransmission",
}
#: The roles that give a chance, and those that count frames or tell one frame's fate.
CHANCES = {
    "error_rate": "error rate",
    "ack": "ACK probability",
    "conditional": "error rate given that the round before failed",
    "conditional_ack": "ACK probability given that the round before failed",
    "mass": "chance of first decoding at this length",
}
OUTCOMES = CHANCES | {
    "errors": "frames in error",
    "successes": "frames decoded",
    "count": "frames first decoded at this length",
    "status": "mark of a frame that decoded",
    "failed": "mark of a frame that failed",
}
TOTALS = {"frames": "frames", "reached": "frames that reached this round"}
CONDITIONS = {"snr": "SNR", "ebn0": "Eb/N0", "k": "message size"}
#: What `--columns` can call a column, and how the role reads in a report.
ROLES = AXES | OUTCOMES | TOTALS | CONDITIONS | {"ignore": "not used"}
ALIASES = {"snr_db": "snr", "esn0": "snr", "esn0_db": "snr", "ebn0_db": "ebn0", "pmf": "mass"}
CONDITIONALS = ("conditional", "conditional_ack")
RATES = ("rate", "rate_1024")
SNRS = ("snr", "ebn0")
NUMBERED = ("transmission", "retransmission")
#: A number above this is not that of a round.
MOST_ROUNDS = 32
#: Two columns that should give one quantity may differ by this much, for their rounding.
ROUNDED = 0.06

# Roles that only a name can give.
#: Counts, chances or flags: the column's numbers tell which.
FAILURE, SUCCESS = "failure", "success"
RESULTS = (*OUTCOMES, FAILURE, SUCCESS)
#: A part of the code or the channel, of which one curve has one value.
SETTING = "setting"
#: Something that may differ from length to length, but tells two curves apart at one length.
LABEL = "label"
#: A result from which no curve follows, such as a bit error rate.
UNUSABLE = "unusable"
#: The message less its CRC, of which an Eb/N0 counts the bits.
PAYLOAD = "payload"
#: Bookkeeping, which changes nothing.
OTHER = "other"

#: It gives no example, since one that happens to fit a file would be a guess in disguise.
CHOOSE = "say what the columns hold with --columns ROLE=COLUMN"
NOT_OVER_LENGTH = (
    "an error rate against SNR is not a curve over length. To make one from it, give --modulation "
    "(bpsk, qpsk, qam16 or qam64) and the link's Es/N0 as --snr-db; or, if the sender repeats this "
    "codeword, give --combining chase or none"
)
