"""Single problems, each of which is there for a target on one solver's time."""

from functools import partial

import numpy as np

from harq_models import (
    BIAWGN,
    QPSK,
    Mixture,
    Problem,
    Rayleigh,
    Requirement,
    Timing,
    Units,
    case_study,
    with_snr_spread,
)
from harq_models.common import Floats, Record

from .shared import Problems


def problems() -> Problems:
    shadowed = with_snr_spread(QPSK(8448, esn0_db=3), 2)
    return {
        "free-attempts": Problem(Rayleigh(512, 4), beta=0, max_length=10_560),
        "far-max-length": case_study(max_length=4_000_000, on_failure="replace"),
        "spread-wait": Problem(shadowed, beta=59, max_length=17_571, wait=True),
        **_with_memory(),
        **_senders(),
    }


def _with_memory() -> Problems:
    # A factory's link of 8.064 million symbols a second, whose data may be 2 ms old.
    units = Units("8.064M")
    delays: Record = units.delays("357us")
    factory = partial(
        Problem,
        with_snr_spread(QPSK(256, esn0_db=2), 2.5),
        on_failure="replace",
        coherence_time=units.time("40ms"),
        max_length=1728,
        age_limit=units.time("2ms"),
        max_violation=1e-4,
        **delays,
    )
    two_states = case_study(
        curve=Mixture([BIAWGN(64, 2), BIAWGN(64, -3)], [0.9, 0.1]),
        coherence_time=2000,
        on_failure="replace",
        age_limit=1000,
        max_violation=0.01,
        max_length=400,
        step=10,
        max_attempts=5,
    )
    return {
        "memory-factory": factory(step=144, max_attempts=3),
        "memory-two-states": two_states,  # It has 331,211 schedules.
        "memory-fine-grid": factory(max_attempts=6),
    }


def _senders() -> Problems:
    paper = partial(case_study, on_failure="replace", step=4, max_attempts=3)
    short = partial(paper, curve=BIAWGN(64, 2), period=1000, overhead=16, max_length=800)
    long = partial(
        Problem, QPSK(8448, esn0_db=2), beta=1000, max_length=50_000, on_failure="replace"
    )
    found = {
        "sender-overhead": paper(overhead=32, max_duty_cycle=0.1),
        "sender-period-150": paper(period=150),
        "sender-period-1000": paper(period=1000),
        "sender-period-duty": paper(period=1000, max_duty_cycle=0.125),
        "sender-sizes": paper(sizes=(16, 56, 112), step=1, max_attempts=4),
        "period-150-fine-grid": paper(period=150, step=1, max_attempts=6),
        "period-1000-fine-grid": paper(period=1000, step=1, max_attempts=6),
    }
    for combining in "chase", "none":
        found[f"sender-{combining}"] = short(combining=combining, max_attempts=4)
        found[f"sender-{combining}-k8448"] = long(combining=combining)
    return found


def _slow_decoder(problem: Problem, lengths: Floats) -> Timing:
    ends = lengths + np.cumsum(problem.beta + 0.5 * lengths, axis=-1)
    return Timing(lengths, ends, ends)


def with_questions() -> Problems:
    """The second version, which adds problems with functions, as a user would write them."""
    paper = partial(case_study, attempts=3, on_failure="replace", step=4)
    return problems() | {
        "question-square": paper(objective=lambda r: r.mean_penalty(np.square)),
        "question-exp": paper(objective=lambda r: r.mean_penalty(lambda age: np.exp(age / 50))),
        "question-attempts": paper(requirements=[Requirement(lambda r: r.mean_attempts, 1.15)]),
        "question-timing": paper(protocol=_slow_decoder),
        "question-power": paper(objective=lambda r: r.age + 1000 * r.duty_cycle, wait=True, step=8),
    }
