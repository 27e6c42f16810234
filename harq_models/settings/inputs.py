"""From the flags and the problem file to a problem."""

import dataclasses
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from harq_models.common import (
    MESSAGE_UNITS,
    InfeasibleError,
    InputError,
    Record,
    checks,
    files,
    link_delays,
    warn,
)
from harq_models.curves.base import Curve
from harq_models.curves.names import model_named
from harq_models.model import FIELDS, Problem, case_study
from harq_models.reports.text import PacketUnits

from . import curves, problem_file, times
from .data_files import with_bits_per_symbol
from .names import LINK_DELAYS, ONLY_FOR_FILES, SETTINGS, TIMES, Axes


class Inputs:
    """A problem's curve and fields, with the units and the files that they came with.

    `given` holds the flags, which win over those of their `problem_file`. A name that is `swept`
    needs no flag of its own. None of the command's `outputs` may be a file that it reads.
    `record` is the content of the `problem_file`, if that has been read already.
    """

    def __init__(
        self,
        given: Record,
        swept: Axes | None = None,
        outputs: Iterable[Path | None] = (),
        record: Record | None = None,
    ) -> None:
        swept = swept or {}
        path = given.get("problem_file")
        saved = {}
        if path:
            record = record or problem_file.record_in(path)
            saved = problem_file.settings_in(path, record, "curve" not in given)
        settings = with_bits_per_symbol(_not_overridden(saved, given | swept) | given)
        #: The flags and the file's settings, as they were given.
        self.settings = settings
        #: The files of the curve.
        self.paths = curves.files_in(settings)
        for output in filter(None, outputs):
            read = filter(None, [*self.paths, path, settings.get("trace"), settings.get("table")])
            files.check_not_an_input(output, read)
        #: None without a symbol rate.
        self.units = units = times.units_of(settings)
        #: Fields of `Problem`, and any of the `LINK_DELAYS`. Times are in units of length.
        self.fields = {
            name: times.converted(name, value, units)
            for name, value in settings.items()
            if name in SETTINGS
        }
        self.curve = self._curve(settings | self.fields, swept)
        if units and self.curve.channel_states().count_packets:
            self.units = PacketUnits(units.symbol_rate, units.bits_per_symbol)
        self._assumes_one_bit = (
            units and self.curve.unit == "bits" and "bits_per_symbol" not in settings
        )
        self._warn_of_mistakes(saved, given, swept)
        self.is_case_study = not settings.keys() & {"curve", "saved_curve"}
        if self.is_case_study:
            self.fields.setdefault("max_length", case_study().max_length)
            if not LINK_DELAYS.keys() & {*settings, *swept}:
                self.fields.setdefault("beta", case_study().beta)
        _check_delays({*self.fields, *swept})
        self.reading = self._reading(swept)

    def _curve(self, settings: Record, swept: Axes) -> Curve:
        return curves.curve_of(settings, swept)

    def problem(self, **changes: Any) -> Problem:
        MESSAGE_UNITS.set(self.units)  # Here, as a sweep may call this in another process.
        fields = {"curve": self.curve, **self.fields, **changes}
        if "round_trip" in fields:
            fields = link_delays(fields.pop("round_trip"), fields.pop("decoding_time", 0)) | fields
        if fields.get("max_length") is None and fields["curve"].max_length is None:
            raise InputError(
                "--max-length is required with this curve: give the most that one update may send"
            )
        return Problem(**fields)

    def schedule(self, typed: Sequence[str]) -> list[float]:
        return [times.whole_length("lengths", each, self.units) for each in typed]

    def problem_for(self, lengths: Sequence[float]) -> Problem:
        """The problem under which a schedule is scored."""
        longest = math.floor(checks.vector("lengths", lengths).max())
        if len(set(lengths)) < len(lengths):
            raise InputError("lengths are cumulative, so they must increase, but one is repeated")
        cap = self.fields.get("max_length", max(longest, self.curve.min_length))
        try:
            return self.problem(max_length=cap)
        except InfeasibleError as error:
            # Limits do not change a schedule's score, so it is still given.
            no_limits = {name: field.default for name, field in FIELDS.items() if field.only_limits}
            problem = self.problem(max_length=cap, **no_limits)
            warn(f"the limits are ignored, as they are {error}")
            return problem

    def time(self, name: str) -> float | None:
        """A time that is no field of the problem, if it was given."""
        if (typed := self.settings.get(name)) is None:
            return None
        times.warn_of_a_missing_unit(name, [typed], self.units, times.any_unit(self.settings))
        return times.in_lengths(name, typed, self.units)

    def record(self, problem: Problem, **point: Any) -> Record:
        """The keys of the JSON that say what was asked. `--problem` reads them.

        A sweep adds the `point` at which it made the problem.
        """
        record = {
            "problem": problem.to_dict(),
            "asked": problem_file.asked_record(self.settings | point, problem),
            "units": self.units and dataclasses.asdict(self.units),
            "reading": self.reading,
        }
        return {key: value for key, value in record.items() if value}

    def _warn_of_mistakes(self, saved: Record, given: Record, swept: Axes) -> None:
        typed = given | swept
        kept = {name: value for name, value in self.settings.items() if name not in typed}
        # A table's rows for QPSK or QAM count bits, of which a symbol carries several.
        conditions = self.settings.get("where", ())
        chosen = [each for each in conditions if re.search("(?i)=.*(qpsk|qam)", each)]
        if chosen and self._assumes_one_bit:
            warn(
                f"each bit is taken to last a whole symbol, despite --where {chosen[0]}; "
                "give the modulation's --bits-per-symbol"
            )
        times.warn_of_a_new_rate(saved, kept, self.units)
        # A file that gives only beta does not say how much of it is the decoding time.
        if "beta" in saved and "round_trip" in typed and "decoding_time" not in typed:
            warn(
                "the round trip replaces all of the file's beta, with any decoding time in it; "
                "give --decoding-time too, which may be 0"
            )
        all_values = {name: [value] for name, value in self.settings.items()} | swept
        for name in [name for name in all_values if name in TIMES]:
            # Saved output has bare times that nobody typed, so a flag's unit casts no doubt on it.
            among_units = times.any_unit(kept if name in kept else all_values)
            times.warn_of_a_missing_unit(name, all_values[name], self.units, among_units)

    def _reading(self, swept: Axes) -> str | None:
        """How the curve's file was read, if it came from one."""
        table = self.curve.unwrapped("outage").curve.unwrapped("snr_spread").curve.measured_table
        if not table or not (reading := table.reading):
            return None
        if "snr_db" in swept:
            reading += " The sweep cuts it anew at each SNR, and interpolates between its rows."
        if self._assumes_one_bit:
            reading += " One bit a symbol is assumed; give --bits-per-symbol if a symbol has more."
        return reading


def _not_overridden(saved: Record, given: Record) -> Record:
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
        if model.unit != "bits":
            replaced.add("bits_per_symbol")
    return {name: value for name, value in saved.items() if name not in replaced}


def _check_delays(named: set[str]) -> None:
    if "beta" in named and "round_trip" in named:
        raise InputError(
            "--round-trip takes the place of --beta, which is the round trip plus the decoding "
            "time; give only one of them"
        )
    if "decoding_time" in named and "round_trip" not in named:
        raise InputError("--decoding-time needs --round-trip, and the two take the place of --beta")
    if not named & {"beta", "round_trip"}:
        raise InputError(
            "--beta is required with --curve: give the delay of each attempt, "
            "or --round-trip and --decoding-time"
        )
