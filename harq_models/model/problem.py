"""The user's checked record of a problem, which every solver takes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

from harq_models.common import InputError, Record, checks
from harq_models.curves.base import Curve
from harq_models.curves.models.normal import GaussianRate
from harq_models.curves.names import describe, with_message_size
from harq_models.reports.tables import Table

from . import records
from .channel import COMBININGS, Channel, Combiner, check_curve
from .fields import REQUIRED, Kind, Topic, declare, declared_in, settings_of
from .functions import name_of
from .memory import Memory
from .objectives import OBJECTIVES, Objective, OwnObjective
from .protocols import PROTOCOLS, OwnProtocol, Protocol, Timing
from .requirements import Requirement, checked_requirements
from .rules import FAILURE_RULES, FailureRule
from .schedules import Schedules, allowed_by

#: The most copies of a measured code, for a problem that limits neither them nor the length.
_USUAL_COPIES = 8
#: A curve's own `repr` may list a whole table, or every part of a mixture.
_MOST_CURVE_TEXT = 100


def _duty_cycle(name: str, value: object) -> float:
    # A smaller duty cycle would make the idle time overflow the limit on times.
    return checks.number(name, checks.positive(name, value), least=1e-9, most=1)


def _interval(name: str, value: object) -> float:
    return checks.number(name, checks.positive(name, value), least=1e-12)


@dataclass(frozen=True, repr=False)
class Problem:
    """Choose the cumulative lengths N_1 < ... < N_m at which a receiver tries to decode.

    Times are counted in sent symbols. Under stop-and-wait, attempt f ends at time `setup_delay` +
    N_f + f * (`beta` + `overhead`). A problem is checked when it is made, and one whose limits
    leave no schedule raises `InfeasibleError`. Use `dataclasses.replace` to vary one.

    The `objective` may be a function from `Rounds` to a cost, and the `protocol` a function from
    the problem and schedules to their `Timing`. `requirements` is a list of `Requirement`.
    """

    curve: Curve = declare(
        Kind.CURVE,
        Topic.CHANNEL,
        "curve",
        "The chance of decoding by each length.",
        default=REQUIRED,
    )
    _: KW_ONLY
    beta: float = declare(
        Kind.TIME,
        Topic.TIMING,
        r"delay of an attempt $\beta$",
        "The delay from the end of an attempt until the sender has its answer.",
        default=REQUIRED,
    )
    max_length: int | None = declare(
        Kind.LENGTH,
        Topic.LENGTHS,
        "greatest length",
        "The last length N_m, or its cap where failure has a price.",
    )
    min_length: int | None = declare(
        Kind.LENGTH,
        Topic.LENGTHS,
        "least first length",
        "The least first length.",
        unset="the curve's own",
        only_limits=True,
    )
    first_length: int | None = declare(
        Kind.LENGTH,
        Topic.LENGTHS,
        "first length $N_1$",
        "Fix the first length.",
        only_limits=True,
    )
    attempts: int | None = declare(
        Kind.COUNT,
        Topic.LENGTHS,
        "attempts $m$",
        "Make exactly this many attempts.",
        unset="the best number",
        only_limits=True,
    )
    max_attempts: int | None = declare(
        Kind.COUNT,
        Topic.LENGTHS,
        "most attempts",
        "Make at most this many attempts.",
        only_limits=True,
    )
    step: int = declare(
        Kind.LENGTH,
        Topic.LENGTHS,
        "step between lengths",
        "Lengths are multiples of this.",
        default=1,
        only_limits=True,
    )
    min_increment: int | None = declare(
        Kind.LENGTH,
        Topic.LENGTHS,
        "least increment",
        "The least length that a further attempt adds.",
        only_limits=True,
    )
    max_increment: int | None = declare(
        Kind.LENGTH,
        Topic.LENGTHS,
        "greatest increment",
        "The most that a further attempt adds.",
        only_limits=True,
    )
    on_failure: str = declare(
        Kind.CHOICE,
        Topic.SENDER,
        "failure rule",
        "What follows a failed round.",
        default="assume-success",
        choices=FAILURE_RULES,
    )
    max_failure: float | None = declare(
        Kind.SHARE,
        Topic.REQUIREMENTS,
        "greatest failure probability",
        "The greatest probability that a round ends undecoded.",
        only_limits=True,
    )
    setup_delay: float = declare(
        Kind.TIME,
        Topic.TIMING,
        "setup delay",
        "A delay before each round, which counts towards the age.",
        default=0.0,
    )
    feedback_delay: float = declare(
        Kind.TIME,
        Topic.TIMING,
        "feedback delay",
        "The part of beta that passes after decoding.",
        default=0.0,
    )
    wait: bool = declare(
        Kind.SWITCH, Topic.SENDER, "waiting", "Optimise the waiting threshold too.", default=False
    )
    objective: str | Callable[[Any], Any] = declare(
        Kind.CHOICE,
        Topic.REQUIREMENTS,
        "objective",
        "What to optimise.",
        default="age",
        choices=OBJECTIVES,
        takes_function=True,
    )
    protocol: str | Callable[[Any, Any], Timing] = declare(
        Kind.CHOICE,
        Topic.SENDER,
        "protocol",
        "How the sender uses feedback.",
        default="stop-and-wait",
        choices=PROTOCOLS,
        takes_function=True,
    )
    max_duty_cycle: float | None = declare(
        Kind.SHARE,
        Topic.REQUIREMENTS,
        "greatest duty cycle",
        "The greatest share of time spent sending, as in 0.1 or 10%.",
        check=_duty_cycle,
    )
    age_limit: float | None = declare(
        Kind.TIME,
        Topic.REQUIREMENTS,
        "age limit",
        "The age that should not be exceeded.",
        check=checks.positive,
    )
    max_violation: float | None = declare(
        Kind.SHARE,
        Topic.REQUIREMENTS,
        "greatest violation",
        "The greatest share of time for which the age is over its limit.",
    )
    coherence_time: float | None = declare(
        Kind.TIME,
        Topic.CHANNEL,
        r"coherence time $\tau$",
        "The mean time for which the channel keeps its state, such as a fade or an outage. For "
        "rayleigh give the mean fade duration, rho / (sqrt(2 pi) Doppler) with rho^2 = "
        "(2^(k/N_m) - 1) / SNR, and not the textbook's 0.423 / Doppler.",
        unset="a fresh state for each round",
        check=_interval,
    )
    overhead: float = declare(
        Kind.TIME,
        Topic.TIMING,
        "overhead $h$",
        "The airtime of each transmission's preamble and header.",
        default=0.0,
    )
    period: float | None = declare(
        Kind.TIME,
        Topic.TIMING,
        "period $T$",
        "Rounds start only at the ticks of a clock with this period, each with a fresh sample.",
        check=_interval,
    )
    sizes: tuple[int, ...] | None = declare(
        Kind.LENGTHS,
        Topic.LENGTHS,
        "sizes",
        "The sizes that a transmission may have: the first, and each increment.",
        only_limits=True,
    )
    combining: str = declare(
        Kind.CHOICE,
        Topic.SENDER,
        "combining",
        "What a further attempt sends: new parity, a copy that the receiver adds up (chase), or a "
        "copy that is decoded alone (none).",
        default="incremental",
        choices=COMBININGS,
    )
    requirements: Sequence[Requirement] = declare(
        Kind.FUNCTIONS,
        Topic.REQUIREMENTS,
        "requirements",
        "Limits on functions of the rounds.",
        default=(),
        check=checked_requirements,
    )

    def __post_init__(self) -> None:
        self._check_fields()
        self._check_combinations()
        check_curve(self)
        _ = self.schedules  # Limits that clash are refused now.

    @cached_property
    def schedules(self) -> Schedules:
        """The schedules that the problem allows: what a solver chooses among."""
        return allowed_by(self)

    # The choices are strings, as users write them. The package asks the objects that they name.

    @cached_property
    def stated(self) -> tuple[str, ...]:
        """For the package: the fields that are not at their defaults."""
        return tuple(settings_of(self))

    @cached_property
    def goal(self) -> Objective:
        """The `objective`."""
        return (
            OwnObjective(self.objective) if callable(self.objective) else OBJECTIVES[self.objective]
        )

    @cached_property
    def sender(self) -> Protocol:
        """The `protocol`, with this problem's delays."""
        kind = OwnProtocol if callable(self.protocol) else PROTOCOLS[self.protocol]
        return kind(self)

    @cached_property
    def rule(self) -> FailureRule:
        """What `on_failure` does, on a channel with this problem's memory."""
        return Memory() if self.coherence_time else FAILURE_RULES[self.on_failure]

    @cached_property
    def combiner(self) -> Combiner:
        """The `combining`."""
        return COMBININGS[self.combining]

    @property
    def repeats(self) -> bool:
        """Whether every attempt repeats the first, so that N_f = f N_1."""
        return self.combiner.repeats

    @property
    def involves_tail(self) -> bool:
        """Whether the violation is the objective, or is limited."""
        return self.goal.uses_tail or self.max_violation is not None

    @property
    def chooses_threshold(self) -> bool:
        """Whether the waiting threshold is the one of least average age."""
        return self.wait and self.goal.gains_from_waiting

    @property
    def searches_threshold(self) -> bool:
        """Whether it waits, and no formula gives the best threshold."""
        has_formula = self.goal.gains_from_waiting or self.goal.loses_by_waiting
        return self.wait and (bool(self.requirements) or not has_formula)

    @property
    def may_drop_feedback(self) -> bool:
        """Whether `no-feedback` is worth suggesting. A clock's gaps may be other senders' turns."""
        return self.sender.attempts_take_time and not self.period and not callable(self.protocol)

    @property
    def has_functions(self) -> bool:
        """Whether it has an objective, a requirement or a protocol of the user's own."""
        return callable(self.objective) or callable(self.protocol) or bool(self.requirements)

    @cached_property
    def channel(self) -> Channel:
        """The curve as the attempts meet it: `channel.nack(lengths)` allows for the combining."""
        return Channel(self)

    def __repr__(self) -> str:
        settings = self._settings()
        curve = settings.pop("curve")
        others = (f"{name}={each}" for name, each in settings.items())
        return f"Problem({curve}, {', '.join(others)})"

    def _repr_html_(self) -> str:
        choices = {
            name: name_of(getattr(self, name)) for name, each in FIELDS.items() if each.choices
        }
        rows = self._settings() | choices
        return Table(None, list(rows.items()), "Problem").html()

    def _settings(self) -> dict[str, str]:
        """The fields that are not at their defaults, as Python writes them."""
        shown = {
            name: name_of(each)
            if callable(each) and name != "curve"
            else repr(each).removesuffix(".0")
            for name, each in settings_of(self).items()
        }
        if len(shown["curve"]) > _MOST_CURVE_TEXT:
            shown["curve"] = shown["curve"][:_MOST_CURVE_TEXT] + "...)"
        return shown

    def to_dict(self) -> Record:
        """The fields by name, as plain values, with the version of this format."""
        # A cut of a table says nothing of other SNRs, which repeats and slow fades reach.
        is_whole = self.repeats or self.coherence_time
        fields = {name: getattr(self, name) for name in FIELDS}
        fields |= {
            name: {"function": name_of(each)} for name, each in fields.items() if callable(each)
        }
        fields["curve"] = describe(self.curve.with_whole_tables() if is_whole else self.curve)
        return fields | {
            "sizes": self.sizes and list(self.sizes),
            "requirements": [each.to_dict() for each in self.requirements],
            "format_version": records.FORMAT_VERSION,
        }

    @classmethod
    def from_dict(cls, record: Mapping[str, Any], /, **changes: Any) -> "Problem":
        """The inverse of `to_dict`, with any fields changed, or a model's message size `k`.

        It also opens a saved result that holds its problem, such as the output of
        `harq solve --json`, and the records of every earlier version.

        >>> Problem.from_dict(case_study().to_dict(), beta=20) == case_study(beta=20)
        True
        """
        k = changes.pop("k", None)
        for name in changes:
            records.check_name(name, FIELDS)
        fields = records.fields_from(record, FIELDS, without=changes) | changes
        if missing := [name for name in ("curve", "beta") if name not in fields]:
            raise InputError(f"a problem needs {' and '.join(missing)}, which the record lacks")
        if k is not None:
            fields["curve"] = with_message_size(
                FIELDS["curve"].checked("curve", fields["curve"]), k
            )
        return cls(**fields)

    def _check_fields(self) -> None:
        fields = {name: field.checked(name, getattr(self, name)) for name, field in FIELDS.items()}
        self.__dict__.update(fields)
        max_length = self.max_length or default_max_length(self)
        if max_length is None:
            raise InputError("max_length is needed: only a measured curve supplies its own")
        self.__dict__["max_length"] = checks.whole("max_length", max_length)

    def _check_combinations(self) -> None:
        """Refuse fields that are each valid, but have no meaning together."""
        rule = FAILURE_RULES[self.on_failure]  # As it was chosen, whatever the memory.
        if self.feedback_delay > self.beta:
            raise InputError(
                f"feedback_delay is a part of beta, so it must be at most {self.beta:g}, "
                f"got {self.feedback_delay:g}"
            )
        rule.check(self)
        if self.max_violation is not None and self.age_limit is None:
            raise InputError(
                "max_violation needs age_limit: give the age that should not be exceeded"
            )
        self.goal.check(self)
        if self.period and self.wait:
            raise InputError(
                "wait has no meaning with a period, whose clock says when each round starts; "
                "leave wait out, and sweep period to find the best"
            )
        if self.period and rule.keeps_update:
            raise InputError(
                f"on_failure = {self.on_failure} has no meaning with a period, at each tick of "
                "which a fresh sample is taken; use on_failure = replace"
            )
        if self.coherence_time and not rule.drops_update:
            raise InputError(
                f"coherence_time needs on_failure = replace, got {self.on_failure}: the model of "
                "memory is for a sender that follows a failure with a fresh update"
            )
        if self.coherence_time and self.wait:
            raise InputError(
                "wait cannot go with coherence_time, as the best wait would depend on the "
                "channel's state; leave it out, or give max_duty_cycle to make the sender idle"
            )


def default_max_length(problem: Problem) -> int | None:
    """The curve's own, which a sender of repeats may send several times."""
    if not problem.repeats:
        return problem.curve.max_length
    longest = problem.curve.with_whole_tables().max_length
    return longest and longest * (problem.attempts or problem.max_attempts or _USUAL_COPIES)


#: Each field's declaration, by name.
FIELDS = declared_in(Problem)


def case_study(**changes: Any) -> Problem:
    """Arafa and Wesel's tail-biting convolutional code at 2 dB, with any fields changed.

    >>> case_study(attempts=6).max_length
    192
    """
    curve = GaussianRate(k=64, mu=0.5666, sigma=0.0573)
    fields: Record = {"curve": curve, "beta": 10, "max_length": 192}
    return Problem(**(fields | changes))
