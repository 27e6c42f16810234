"""From the flags and the problem file to a problem."""

import dataclasses
import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from harq_models.cli import curve_flags, problem_file, timing
from harq_models.cli.flags import ONLY_FOR_FILES
from harq_models.common import (
    MESSAGE_UNITS,
    HarqWarning,
    InfeasibleError,
    InputError,
    Units,
    checks,
    files,
    link_delays,
)
from harq_models.curves.base import Curve
from harq_models.curves.names import model_named
from harq_models.model.problem import FIELDS, Problem, case_study
from harq_models.reports.text import PacketUnits
from harq_models.settings.names import LENGTHS, LINK_DELAYS, SETTINGS, TIMES


@dataclass(frozen=True)
class Inputs:
    """A problem's fields, with the units and the files that they came with."""

    #: Fields of `Problem`, and any of the `LINK_DELAYS`. Times are in units of length.
    fields: dict[str, Any]
    #: None without a symbol rate.
    units: Units | None
    #: The files of the curve.
    paths: tuple[str, ...]
    #: How those were read.
    reading: str | None
    is_case_study: bool
    #: The flags and the file's settings, as they were given.
    settings: dict[str, Any]

    @property
    def curve(self) -> Curve:
        curve: Curve = self.fields["curve"]
        return curve

    def problem(self, **changes: Any) -> Problem:
        fields = self.fields | changes
        if "round_trip" in fields:
            fields = link_delays(fields.pop("round_trip"), fields.pop("decoding_time", 0)) | fields
        if fields.get("max_length") is None and fields["curve"].max_length is None:
            raise InputError(
                "--max-length is required with this curve: give the most that one update may send"
            )
        return Problem(**fields)

    def times(self, name: str, typed: Iterable[float | str]) -> list[float]:
        """Times that the user typed beside the problem's own, in units of length."""
        return timing.in_lengths(name, typed, self.units, timing.any_unit(self.settings))

    def with_schedule(self, typed: Sequence[str]) -> tuple[Problem, list[float]]:
        """A schedule that the user typed, and a problem under which it can be scored."""
        lengths = [timing.whole_length("lengths", each, self.units) for each in typed]
        longest = math.floor(checks.vector("lengths", lengths).max())
        if len(set(lengths)) < len(lengths):
            raise InputError("lengths are cumulative, so they must increase, but one is repeated")
        fields = {"max_length": self.fields.get("max_length", max(longest, self.curve.min_length))}
        try:
            return self.problem(**fields), lengths
        except InfeasibleError as error:
            # Limits do not change a schedule's score, so it is still given.
            no_limits = {name: field.default for name, field in FIELDS.items() if field.only_limits}
            problem = self.problem(**fields | no_limits)
            warnings.warn(f"the limits are ignored, as they are {error}", HarqWarning, stacklevel=1)
            return problem, lengths

    def record(self, problem: Problem, **point: Any) -> dict[str, Any]:
        """The keys of the JSON that say what was asked. `--problem` reads them.

        A sweep adds the `point` at which it made the problem.
        """
        record: dict[str, Any] = {"problem": problem.to_dict()}
        if as_asked := problem_file.asked_record(self.settings | point, problem):
            record["asked"] = as_asked
        if self.units:
            record["units"] = dataclasses.asdict(self.units)
        if self.reading:
            record["reading"] = self.reading
        return record


def read_inputs(
    flags: Mapping[str, Any],
    outputs: Iterable[Path | None] = (),
    as_json: bool = False,
    swept: curve_flags.Swept | None = None,
) -> Inputs:
    """What the values of `flags.problem` describe.

    None of the command's `outputs` may be a file that it reads. How the curve was read goes to
    stderr, unless the JSON will hold it. A name that is `swept` needs no flag of its own.
    """
    swept = swept or {}
    given = {name: value for name, value in flags.items() if value is not None}
    path = given.pop("problem_file", None)
    saved = problem_file.settings_in(path, "curve" not in given) if path else {}
    settings = _not_overridden(saved, given | dict(swept)) | given
    settings = curve_flags.with_bits_per_symbol(settings)
    paths = curve_flags.files_in(settings)
    for output in filter(None, outputs):
        files.check_not_an_input(output, [*paths, path] if path else paths)
    units = timing.units_of(settings)
    lengths = {
        name: timing.whole_length(name, settings[name], units)
        for name in LENGTHS
        if name in settings
    }
    curve = curve_flags.curve_of(settings | lengths, swept)
    if units and curve.channel_states().count_packets:
        units = PacketUnits(units.symbol_rate, units.bits_per_symbol)
    MESSAGE_UNITS.set(units)
    if curve.unit == "bits":
        timing.warn_of_a_modulation(settings)
    kept = {name: value for name, value in settings.items() if name not in {*given, *swept}}
    timing.warn_of_a_new_rate(saved, kept, units)
    timing.warn_of_a_lost_decoding_time(saved, {*given, *swept})
    # Saved output has bare times that nobody typed, so a flag's unit casts no doubt on the file.
    has_units = timing.any_unit(settings) or any(
        timing.any_unit({name: value}) for name in swept for value in swept[name]
    )
    among_units = dict.fromkeys(given, has_units) | dict.fromkeys(kept, timing.any_unit(kept))
    fields = {
        name: timing.in_lengths(name, [value], units, among_units[name])[0]
        if name in TIMES
        else value
        for name, value in (settings | lengths).items()
        if name in SETTINGS and name not in swept
    }
    named = {*fields, *swept}
    if is_case_study := "curve" not in settings:
        paper = case_study()
        beta = {} if named & {*LINK_DELAYS} else {"beta": paper.beta}
        fields = beta | {"max_length": paper.max_length} | fields
    timing.check_delays({*fields, *named})
    reading = curve_flags.reading_of(curve)
    if reading and "snr_db" in swept:
        reading += " The sweep cuts it anew at each SNR, and interpolates between its rows."
    if reading and units and curve.unit == "bits" and "bits_per_symbol" not in settings:
        reading += " One bit a symbol is assumed; give --bits-per-symbol if a symbol has more."
    if reading and not as_json:
        click.echo(reading, err=True)
    return Inputs(fields | {"curve": curve}, units, paths, reading, is_case_study, settings)


def _not_overridden(saved: dict[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """A file's settings, less those that the flags give in another way."""
    replaced: set[str] = set()
    if "beta" in given:
        replaced |= {*LINK_DELAYS}
    if "modulation" in given:
        replaced.add("bits_per_symbol")
    if "round_trip" in given:
        replaced |= {"beta", "feedback_delay"}
    if "curve" in given and (model := model_named(given["curve"][0])):
        replaced |= {*ONLY_FOR_FILES}
        replaced |= set() if model.unit == "bits" else {"bits_per_symbol"}
    return {name: value for name, value in saved.items() if name not in replaced}
