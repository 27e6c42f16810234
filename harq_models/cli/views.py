"""What several commands show of a problem and a schedule: on the screen, in JSON and in a plot."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from harq_models.common import Record, Units
from harq_models.model import FIGURES, Evaluation, Problem, summary
from harq_models.model.fields import Kind, settings_of
from harq_models.reports.tables import Table
from harq_models.settings.inputs import Inputs
from harq_models.settings.names import settings

from . import terminal

if TYPE_CHECKING:
    from harq_models.replaying.result import Replay

#: Keys of a problem, or of its curve, that are not shown as settings.
_UNLISTED = ("curve", "name", "interpolation", "unit", "at_any_length")


def problem(shown: Problem, inputs: Inputs, hidden: Collection[str] = ()) -> None:
    """The curve, and the fields that are not at their defaults."""

    def listed(values: Record) -> list[str]:
        kept = {name: each for name, each in values.items() if name not in (*_UNLISTED, *hidden)}
        return settings(kept, inputs.units)

    if inputs.is_case_study:
        terminal.say("No --curve was given, so the paper's case study supplies the defaults.")
    curve = _curve_record(shown)
    details = ", ".join(listed(curve))
    terminal.say(
        f"Curve: {', '.join(inputs.paths) or curve['name']}" + (f" ({details})" if details else "")
    )
    if units := inputs.units:
        bits = (
            f", bits_per_symbol = {units.bits_per_symbol:g}" if shown.curve.unit == "bits" else ""
        )
        terminal.say(f"Link: {units.symbol_rate:,.12g} symbols a second{bits}")
    if changed := listed(settings_of(shown)):
        terminal.say_each("Problem:", changed)


def _curve_record(problem: Problem) -> Record:
    """The curve's name, and those of its parameters that fit on a line."""
    record = problem.to_dict()["curve"]
    while "curve" in record:  # A spread of SNR, or an outage, holds the curve that it was given.
        del record["name"]
        record = record.pop("curve") | record
    code, spread = problem.curve.unwrapped("outage").curve.unwrapped("snr_spread")
    if code.measured_table:  # Its record has neither.
        record |= {"snr_db": code.own_snr, "snr_spread": spread}
    return {key: each for key, each in record.items() if not isinstance(each, list | None)}


def schedule(result: Evaluation, units: Units | None, more: Sequence[tuple[str, str]] = ()) -> None:
    figures = summary.figures(result, units, [note for _, note in more])
    terminal.report(summary.attempts(result), Table(None, [*figures, *more]))


def record(result: "Evaluation | Replay", inputs: Inputs) -> Record:
    """A result as JSON, with what was asked."""
    return inputs.record(result.problem) | result.to_dict() | more_figures(result, inputs.units)


def more_figures(result: "Evaluation | Replay", units: Units | None) -> Record:
    """What the JSON holds beside `to_dict`: the age's quantiles, and the times in seconds."""
    ages = summary.age_quantiles(result)
    if units is None:
        return {"age_quantiles": ages}
    times = (name for name, figure in FIGURES.items() if figure.kind is Kind.TIME)
    seconds = {name: units.seconds(getattr(result, name)) for name in times}
    seconds["age_quantiles"] = {share: units.seconds(age) for share, age in ages.items()}
    return {"age_quantiles": ages, "in_seconds": seconds}


def draw(result: Evaluation, units: Units | None, path: Path) -> None:
    from harq_models.comparisons import plots
    from harq_models.plotting import styles

    figure, (left, middle, right) = styles.new_figure(3)
    plots.plot_schedule(result, left, units=units)
    plots.plot_sawtooth(result, middle, units=units)
    plots.plot_age_tail(result, right, units=units)
    styles.save(figure, path)
