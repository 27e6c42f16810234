"""The rows of the command's tables for a replay."""

from collections.abc import Iterator

from harq_models.common import Units
from harq_models.model import FIGURES, Kind, Quantity, summary
from harq_models.model.summary import QUANTILES
from harq_models.reports import text
from harq_models.reports.tables import Table

from .result import BEST_FOUND, Replay

_ROUNDING = 1e-10


def tables(result: Replay, units: Units | None) -> Iterator[Table]:
    start = result.start
    if start and start.lengths != result.lengths:
        yield _table(start, "The model's optimum", units)
    title = BEST_FOUND.capitalize() if result.status == BEST_FOUND else "Lengths"
    notes = list(_notes(result, units))
    if start and start.lengths == result.lengths:
        notes.insert(0, "The search found nothing better than the model's optimum.")
    yield _table(result, title, units)._replace(notes=notes)


def _table(result: Replay, title: str, units: Units | None) -> Table:
    problem, model = result.problem, result.predicted
    rows = [_row(result, "value", units)] if not problem.goal.field else []
    rows += [_row(result, name, units) for name in ("age", "peak_age")]
    for level in QUANTILES:
        age = float(result.age_quantile(level))
        # A quantile is rough if the trace's time above it is less than the age itself.
        doubt = "too rare to tell" if (1 - level) * result.seen < age else ""
        predicted = text.time(float(model.age_quantile(level)), units, 5) if model else "-"
        rows.append([f"{100 * level:g}% age", text.time(age, units, 5), doubt, predicted])
    is_shown = {
        "violation": problem.age_limit is not None,
        "throughput": result.throughput is not None,
        "duty_cycle": True,
        "mean_attempts": True,
        "failure_probability": True,
        "wait_threshold": result.wait_threshold or (model and model.wait_threshold),
    }
    rows += [_row(result, name, units) for name in filter(is_shown.get, is_shown)]
    header = ["", "on the trace", "standard error", "by the model"]
    return Table(header, rows, f"{title}: {text.lengths_cell(result.lengths)}")


def _row(result: Replay, name: str, units: Units | None) -> list[str]:
    """A figure and its standard error in one unit, and the model's figure."""
    value, error, model = getattr(result, name), result.stderrs.get(name, 0), result.predicted
    figure = FIGURES.get(name) or Quantity(result.problem.goal.label)
    if figure.is_rare:
        own = [f"{value:.2e}", f"{error:.1e}"] if value else [text.NONE_SEEN, ""]
        return [figure.label, *own, summary.Share.of(model, name, {}).cell() if model else "-"]
    unit, factor = "", 1.0
    if units and figure.kind is Kind.TIME:
        unit, factor = units.axis(value)
    elif units and figure.is_rate:
        unit, factor = text.rate_unit(value, units)

    def cell(number: float, digits: int = 5) -> str:
        rounded = float(f"{number * factor:.{digits}g}")
        return f"{text.significant(rounded, max(digits, len(f'{rounded:.0f}')))} {unit}".rstrip()

    is_exact = error <= _ROUNDING * value
    predicted = cell(getattr(model, name)) if model else "-"
    return [figure.label, cell(value), "" if is_exact else cell(error, 2), predicted]


def _notes(result: Replay, units: Units | None) -> Iterator[str]:
    time = result.trace.duration
    duration = units.format(time) if units else f"{time:.6g} symbol times"
    covered = f"{text.counted(result.passes, 'pass', 'passes')} over"
    covered = covered if result.passes >= 1 else f"{text.percent(result.passes)} of"
    yield f"Played {result.rounds:,} rounds, which is {covered} a trace of {duration}."
    if result.excursions is not None:
        limit = text.given_time(result.problem.age_limit or 0, units)
        places = text.counted(result.excursions, "separate place")
        yield f"The age went over {limit} at {places} in the trace."
    if result.ack_loss or result.nack_error:
        errors = f"ack_loss = {result.ack_loss:g} and nack_error = {result.nack_error:g}"
        yield f"It played {errors}. The model has no feedback errors."
    if "..." in text.lengths_cell(result.lengths):
        yield f"All {len(result.lengths)} lengths: {' '.join(f'{n:g}' for n in result.lengths)}"
    curve = result.problem.curve
    if result.trace.lost is None and curve.channel_states().have_fading and not curve.is_fade:
        yield "The trace takes the place of the model's spread, outage and coherence time."
