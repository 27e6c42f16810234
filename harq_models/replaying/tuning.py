"""The search for the best schedule on a trace, and for the best table.

Every candidate meets the same luck in a short run. The finalists then get a longer one. A table
starts with the best schedule in every row, and each row and boundary is improved in turn.
"""

import dataclasses
import math
from collections.abc import Iterable
from itertools import groupby

import numpy as np

from harq_models.common import Floats, floats
from harq_models.model.requirements import LIMITED, constraints_of
from harq_models.solvers.exact import general
from harq_models.solvers.search import local_search
from harq_models.solvers.search.incumbent import Budget, Incumbent, Scores, work_per_length

from .lengths import Row, Rows, row_of
from .measuring import RATIOS
from .playing import Player
from .trace import pieces_of, snr_quantiles

#: The rounds of a candidate's run and of a finalist's, and the number of finalists.
_SHORT, _LONG, _FINALISTS = 40_000, 250_000, 7
#: The short runs that a search for one schedule may make, and one for a table.
_RUNS, _TABLE_RUNS = 260, 900
#: A trace that takes more than twice a run's rounds is thinned to so many pieces.
_PIECES = 64
#: A free m goes no further than this, or than the model's optimum.
_MOST_ATTEMPTS = 16
#: With more attempts than this, a round takes longer to play in proportion.
_FEW_ATTEMPTS = 4
#: The first boundaries of a table are evenly spread between these quantiles of the SNR. They then
#: move by so many dB at a time. Every row and boundary gets so many turns.
_SPAN, _MOVES_DB, _SWEEPS = (0.01, 0.75), (-1.0, 1.0, -0.5, 0.5), 2
#: Lengths suit an SNR that is low within their range: this quantile of it.
_TYPICAL = 0.3
#: A short run fits its threshold roughly, so its duty cycle may be this much too high.
_DUTY_SLACK = 0.01


def planned_rounds(levels: int, effort: float) -> float:
    """About how many rounds a `Tuner` plays, at a size of 1."""
    finals = _FINALISTS * _LONG
    return (
        effort * _SHORT * _RUNS
        + finals
        + (effort * _SHORT * _TABLE_RUNS + finals if levels > 1 else 0)
    )


class Tuner:
    """`effort` multiplies the number of runs, and `size` their rounds."""

    def __init__(self, player: Player, start: Floats, effort: float, size: float = 1) -> None:
        self._problem, self._effort, self._start = player.problem, effort, (row_of(None, start),)
        self._short, self._long = (
            Judge(player, int(size * rounds), self._start) for rounds in (_SHORT, _LONG)
        )
        self._trace, self._worth = player.trace, player.receiver.worth

    @property
    def best_so_far(self) -> Rows:
        return _merged(self._short.best_of([self._start, *self._short.known]))

    @property
    def meets_requirements(self) -> bool:
        """Whether any finalist did."""
        return min(map(self._long.miss, self._long.known)) <= 0

    def schedule(self) -> Rows:
        self._improve(self._start, 0, [floats(self._start[0].lengths)], self._effort * _RUNS)
        return self._long.best_of([self._start, *self._short.finalists()])

    def table(self, fixed: Row, levels: int) -> Rows:
        low, high = snr_quantiles(self._trace, _SPAN)
        edges = np.unique(np.linspace(low, high, levels + 1)[1:-1].round(1))
        table = (fixed, *(fixed._replace(from_snr_db=each) for each in edges.tolist()))
        for sweep in range(_SWEEPS):
            for i in reversed(range(len(table))):
                start = floats(table[i].lengths) if sweep else self._scaled(table, i)
                table = self._improve(
                    table, i, [start], self._effort * _TABLE_RUNS / _SWEEPS / len(table)
                )
            for i in range(1, len(table)):
                while (moved := self._short.best_of([table, *_moved(table, i)])) != table:
                    table = moved
        return _merged(self._long.best_of([(fixed,), table, *self._short.finalists()]))

    def _scaled(self, table: Rows, i: int) -> Floats:
        """A row's lengths, in proportion to what a symbol is worth at its SNRs."""
        snrs = floats(snr_quantiles(self._trace, np.linspace(0, 1, 1000)))
        within = snrs[
            floats([row.from_snr_db or 0 for row in table[1:]]).searchsorted(snrs, "right") == i
        ]
        overall, own = (
            self._worth(floats(np.quantile(each, _TYPICAL)))
            for each in (snrs, within if within.size else snrs)
        )
        step = self._problem.step
        return self._problem.schedules.grid.project(
            (floats(table[i].lengths) * overall / own / step).round() * step
        )

    def _improve(self, table: Rows, i: int, starts: list[Floats], runs: float) -> Rows:
        """The table with the best lengths for one row that so many short runs find."""
        problem, allowed, judge = self._problem, self._problem.schedules.attempts, self._short
        budget, end = Budget(math.inf), judge.work + runs

        def with_row(lengths: Iterable[float]) -> Rows:
            return (*table[:i], row_of(table[i].from_snr_db, lengths), *table[i + 1 :])

        def scores(schedules: Floats) -> Scores:
            budget.work_left = math.inf if judge.work < end else 0
            return judge.scores(map(with_row, schedules))

        best = Incumbent(problem, budget, scores, judge.limits)
        best.offer(floats([table[i].lengths]))
        work = runs * work_per_length(problem) * allowed[-1] / 2
        if allowed[-1] <= _MOST_ATTEMPTS and general.can_list(problem, allowed, work):
            general.search(best, allowed)
        else:
            attempts = allowed[: max(_MOST_ATTEMPTS, len(table[i].lengths)) - allowed.start + 1]
            local_search.improve(best, starts, attempts, frugal=True)
        return with_row(best.lengths)


def _moved(table: Rows, i: int) -> Iterable[Rows]:
    """The table with one boundary a little higher or lower."""
    edges = [-math.inf, *(row.from_snr_db or 0 for row in table[1:]), math.inf]
    for move in _MOVES_DB:
        if edges[i - 1] < (edge := round(edges[i] + move, 1)) < edges[i + 1]:
            yield (*table[:i], table[i]._replace(from_snr_db=edge), *table[i + 1 :])


def _merged(table: Rows) -> Rows:
    """Neighbours with the same lengths are one row."""
    return tuple(next(alike) for _, alike in groupby(table, lambda row: row.lengths))


class Judge:
    """Scores each table once, by a run of about so many rounds."""

    def __init__(self, player: Player, rounds: int, start: Rows) -> None:
        player = dataclasses.replace(player, rounds=rounds, ends_its_pass=False, tries=4)
        share = 2 * player.run(start).passes
        trace = player.trace if share >= 1 else pieces_of(player.trace, _PIECES, 0, share)
        # It ends the pass that it is in, so it is asked for fewer rounds than it plays.
        self._player = dataclasses.replace(
            player, trace=trace, rounds=rounds * 2 // 3, ends_its_pass=True, on_rounds=self._count
        )
        self._rounds, self._on_rounds, self._goal = rounds, player.on_rounds, player.problem.goal
        self.limits = constraints_of(player.problem)
        self.known: dict[Rows, dict[str, float]] = {}
        #: What has been played, in runs of the usual cost, and what a round now counts for.
        self.work, self._slowness = 0.0, 1.0

    def figures(self, table: Rows) -> dict[str, float]:
        if table not in self.known:
            self._slowness = max(max(len(row.lengths) for row in table) / _FEW_ATTEMPTS, 1)
            run = self._player.run(table)
            found = {name: run.figure(name) for name in RATIOS}
            found["cost"] = (
                self._goal.value_of(found[str(self._goal.field)]) if run.delivers else math.inf
            )
            if run.threshold:
                found["duty_cycle"] /= 1 + _DUTY_SLACK
            self.known[table] = found
        return self.known[table]

    def scores(self, tables: Iterable[Rows]) -> Scores:
        found = list(map(self.figures, tables))
        column = {name: floats([each[name] for each in found]) for name in found[0]}
        return Scores(
            column["cost"], {name: column[LIMITED[name]] for name in self.limits}, column["age"]
        )

    def miss(self, table: Rows) -> float:
        """Its worst relative miss of a requirement, which is negative for a margin."""
        found = self.figures(table)
        return max(
            (each.miss(found[LIMITED[name]]) for name, each in self.limits.items()), default=0
        )

    def best_of(self, tables: Iterable[Rows]) -> Rows:
        return min(tables, key=self._rank)

    def finalists(self) -> list[Rows]:
        """The best, and those that buy a wider margin on the requirements most cheaply."""
        ranked = sorted(self.known, key=self._rank)
        misses = floats(list(map(self.miss, ranked)))
        safer = 1 + np.flatnonzero(misses[1:] < np.minimum.accumulate(misses)[:-1])
        spread = safer[:: 1 + 2 * len(safer) // _FINALISTS].tolist()
        return [ranked[i] for i in dict.fromkeys([0, *spread, *range(len(ranked))])][
            : _FINALISTS - 1
        ]

    def _rank(self, table: Rows) -> tuple[float, ...]:
        found = self.figures(table)
        return (
            max(self.miss(table), 0),
            found["cost"],
            found["age"],
            sum(len(row.lengths) for row in table),
        )

    def _count(self, rounds: int) -> None:
        self.work += rounds * self._slowness / self._rounds
        self._on_rounds(rounds)
