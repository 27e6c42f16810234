"""The rows of the command's tables for a replay."""

from collections.abc import Iterator

import numpy as np

from harq_models.common import Record, Units
from harq_models.model import FIGURES, summary
from harq_models.model.summary import QUANTILES
from harq_models.reports import text
from harq_models.reports.tables import Table

from .lengths import SHARED
from .result import BEST_FOUND, Replay

#: A standard error under this share of its figure is rounding error, and is not shown.
_ROUNDING = 1e-10


def tables(result: Replay, units: Units | None) -> Iterator[Table]:
    """The held-out figures, then the table's rows or the model's optimum, and then the result."""
    start = result.start
    notes = list(_notes(result, units))
    title = BEST_FOUND.capitalize() if result.status == BEST_FOUND else "Lengths"
    title += f": {text.lengths_cell(result.lengths)}"
    if result.held_out:
        yield _promise(result, units)
    if result.table:
        rows = [
            [
                "-" if snr_db is None else f"{snr_db:g} dB",
                text.percent(share),
                text.lengths_cell(lengths),
            ]
            for (snr_db, lengths), share in zip(result.table, result.shares, strict=True)
        ]
        delay = text.given_time(result.report_delay or 0, units)
        yield Table(["from SNR", "rounds", "lengths"], rows, f"The table, for a report {delay} old")
        title = "The table on the whole trace"
    elif start and start.lengths != result.lengths:
        yield _figures(start, f"The model's optimum: {text.lengths_cell(start.lengths)}", units)
    elif start:
        notes.insert(0, "The search found nothing better than the model's optimum.")
    yield _figures(result, title, units)._replace(notes=notes)


def firmware_rows(result: Replay, units: Units | None) -> list[Record]:
    """The rows of `--out`, which `--table` reads again."""
    shared = {name: getattr(result, name) for name in SHARED}
    if units:
        shared |= {f"{name}_seconds": units.seconds(time or 0) for name, time in shared.items()}
    return [
        row | {"increments": np.diff(row["lengths"], prepend=0).tolist()} | shared
        for row in result.rows()
    ]


def _promise(result: Replay, units: Units | None) -> Table:
    """The held-out figures, beside those of the fixed schedule if the sender is a table."""
    senders = {"held out": result}
    if result.fixed:
        senders = {
            "table": result,
            f"fixed: {text.lengths_cell(result.fixed.lengths)}": result.fixed,
        }
    rows = [
        [
            FIGURES[name].label,
            *(_cell(name, getattr(each.held_out, name), units) for each in senders.values()),
        ]
        for name in ("age", "duty_cycle", "violation")
        if name != "violation" or result.problem.age_limit
    ]
    notes = ["Each half of the trace was played with what was tuned on the other half alone."]
    if result.violation_interval:
        # Both halves may have missed the deep fades, so the held-out violation is no promise alone.
        notes.append(
            "A log may miss the deep fades, so plan for a violation of up to "
            f"{result.violation_interval[1]:.1e}."
        )
    return Table(["", *senders], rows, "What to expect on the next log", notes)


def _figures(result: Replay, title: str, units: Units | None) -> Table:
    """Each figure with its standard error, and with the model's if that can score the lengths."""
    model = result.predicted

    def row(name: str) -> list[str]:
        value = getattr(result, name)
        error = result.stderrs.get(name, 0)
        predicted = _cell(name, getattr(model, name, 0), units)
        if model and FIGURES[name].is_rare:
            predicted = summary.Share.of(model, name, {}).cell()
        is_exact = error <= _ROUNDING * (value or 0)
        return [
            FIGURES[name].label,
            _cell(name, value, units),
            "" if is_exact else _cell(name, error, units, 2),
            predicted,
        ]

    rows = [row("age"), row("peak_age")]
    for level in QUANTILES:
        age = float(result.age_quantile(level))
        # A quantile is rough if the trace's time above it is less than the age itself.
        doubt = "too rare to tell" if (1 - level) * result.seen < age else ""
        predicted = _cell("age", float(model.age_quantile(level)) if model else 0, units)
        rows.append([f"{100 * level:g}% age", _cell("age", age, units), doubt, predicted])
    is_shown = {
        "violation": result.problem.age_limit,
        "throughput": result.throughput,
        "duty_cycle": True,
        "mean_attempts": True,
        "failure_probability": True,
        "wait_threshold": result.wait_threshold or (model and model.wait_threshold),
    }
    rows += map(row, filter(is_shown.get, is_shown))
    header = ["", "on the trace", "standard error", "by the model"][: 4 if model else 3]
    return Table(header, [each[: len(header)] for each in rows], title)


def _cell(name: str, value: float | None, units: Units | None, digits: int = 4) -> str:
    figure = FIGURES[name]
    if figure.is_rare:
        return f"{value:.{min(digits, 3) - 1}e}" if value else text.NONE_SEEN
    if value is None:
        return "infinite"
    if units and figure.is_rate:
        return text.rate(value, units, digits)
    return text.time(value, units if figure.is_time else None, digits if units or digits < 4 else 6)


def _notes(result: Replay, units: Units | None) -> Iterator[str]:
    duration = text.span(result.trace.duration, units)
    covered = f"{text.counted(result.passes, 'pass', 'passes')} over"
    covered = covered if result.passes >= 1 else f"{text.percent(result.passes)} of"
    yield f"Played {result.rounds:,} rounds, which is {covered} a trace of {duration}."
    if result.excursions is not None and result.violation_interval:
        limit = text.given_time(result.problem.age_limit or 0, units)
        low, high = result.violation_interval
        yield f"The age went over {limit} {text.counted(result.excursions, 'time')} in a pass."
        yield f"In the long run the violation lies between {low:.1e} and {high:.1e} (95%)."
    for db, age, violation in result.weaker:
        tail = (
            f", and the violation {_cell('violation', violation, units)}"
            if result.problem.age_limit
            else ""
        )
        yield f"At {db:g} dB less, the age is {_cell('age', age, units)}{tail}."
    if result.ack_loss or result.nack_error:
        errors = f"ack_loss = {result.ack_loss:g} and nack_error = {result.nack_error:g}"
        yield f"It played {errors}. The model has no feedback errors."
    if "..." in text.lengths_cell(result.lengths):
        yield f"All {len(result.lengths)} lengths: {' '.join(f'{n:g}' for n in result.lengths)}"
    curve = result.problem.curve
    if result.trace.lost is None and curve.channel_states().have_fading and not curve.is_fade:
        yield "The trace takes the place of the model's spread, outage and coherence time."
    if hint := result.hint:
        rule = "" if result.problem.rule.drops_update else " --on-failure replace"
        value = _cell(hint.problem.goal.field or "", hint.value, units)
        lengths = text.lengths_cell(hint.lengths)
        if result.ack_loss or result.nack_error:
            rule += ", with no --ack-loss or --nack-error,"
        yield f"Hint: --protocol no-feedback{rule} gets {value}, with {lengths}."
