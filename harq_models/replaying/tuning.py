"""The search for the best schedule on a trace, and for the best table.

Every candidate meets the same luck in a short run. The finalists then get a longer one. A table
starts with the best schedule in every row, and each row and boundary is improved in turn.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from harq_models.common import Floats, floats
from harq_models.model.requirements import LIMITED, constraints_of
from harq_models.solvers.exact import general
from harq_models.solvers.search import local_search
from harq_models.solvers.search.incumbent import Budget, Incumbent, Scores, work_per_length

from .lengths import Row, Rows, boundaries, row_of
from .playing import Player, affordable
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


def planned_rounds(levels: int, effort: float) -> int:
    """About how many rounds a `Tuner` plays, at a size of 1."""
    searches = [_RUNS, _TABLE_RUNS] if levels > 1 else [_RUNS]
    return affordable(sum(effort * runs * _SHORT + _FINALISTS * _LONG for runs in searches))


@dataclass
class Tuner:
    """One search, which begins with the `start`. A copy by `replace` is a fresh search."""

    player: Player
    start: Rows
    #: The most rows of the table, or 0 if no table is wanted.
    levels: int
    #: It multiplies the number of runs.
    effort: float
    #: As for a `Player`.
    on_rounds: Callable[[int], object]
    #: It multiplies the rounds of each run.
    size: float = 1

    def __post_init__(self) -> None:
        # The winner is reported from other luck than that which chose it.
        player = replace(self.player, stream=1, on_rounds=self.on_rounds)
        self._short, self._long = (
            Judge(player, affordable(self.size * rounds), self.start) for rounds in (_SHORT, _LONG)
        )

    @property
    def best_so_far(self) -> Rows:
        return _merged(self._short.best_of([self.start, *self._short.known]))

    @property
    def meets_requirements(self) -> bool:
        """Whether any finalist did."""
        return min(map(self._long.miss, self._long.known)) <= 0

    def senders(self) -> list[Rows]:
        """The best schedule, and then the best table if one is wanted."""
        fixed = self.schedule()
        if not self.levels:
            return [fixed]
        return [fixed, self._table(fixed[0]) if self.levels > 1 else fixed]

    def schedule(self) -> Rows:
        self._improve(self.start, 0, floats(self.start[0].lengths), self.effort * _RUNS)
        return self._long.best_of([self.start, *self._short.finalists()])

    def _table(self, fixed: Row) -> Rows:
        low, high = snr_quantiles(self.player.trace, _SPAN)
        edges = np.unique(np.linspace(low, high, self.levels + 1)[1:-1].round(1)) + 0.0  # Not -0
        table = (fixed, *(Row(snr_db, fixed.lengths) for snr_db in edges.tolist()))
        runs = self.effort * _TABLE_RUNS / _SWEEPS / len(table)
        for sweep in range(_SWEEPS):
            for i in reversed(range(len(table))):
                start = floats(table[i].lengths) if sweep else self._scaled(table, i)
                table = self._improve(table, i, start, runs)
            for i in range(1, len(table)):
                while (moved := self._short.best_of([table, *_moved(table, i)])) != table:
                    table = moved
        return _merged(self._long.best_of([(fixed,), table, *self._short.finalists()]))

    def _scaled(self, table: Rows, i: int) -> Floats:
        """A row's lengths, which grow as a symbol is worth less at its SNRs than overall."""
        player, problem = self.player, self.player.problem
        snrs = floats(snr_quantiles(player.trace, np.linspace(0, 1, 1000)))
        within = snrs[np.digitize(snrs, boundaries(table)) == i]
        typical = [np.quantile(each, _TYPICAL) for each in (snrs, within if within.size else snrs)]
        overall, own = player.receiver.worth(floats(typical))
        steps = floats(table[i].lengths) * overall / own / problem.step
        return problem.schedules.grid.project(steps.round() * problem.step)

    def _improve(self, table: Rows, i: int, start: Floats, runs: float) -> Rows:
        """The table with the best lengths for one row that so many short runs find."""
        problem = self.player.problem
        judge = self._short
        allowed = problem.schedules.attempts
        budget = Budget(math.inf)
        end = judge.work + runs

        def with_row(lengths: Iterable[float]) -> Rows:
            return (*table[:i], row_of(table[i].from_snr_db, lengths), *table[i + 1 :])

        def scores(schedules: Floats) -> Scores:
            # The solvers count the evaluator's work, and here the judge's counts in its place.
            budget.work_left = math.inf if judge.work < end else 0
            return judge.scores(map(with_row, schedules))

        best = Incumbent(problem, budget, scores, judge.limits)
        best.offer(floats([table[i].lengths]))
        work = runs * work_per_length(problem) * allowed[-1] / 2
        if allowed[-1] <= _MOST_ATTEMPTS and general.can_list(problem, allowed, work):
            general.search(best, allowed)
        else:
            attempts = allowed[: max(_MOST_ATTEMPTS, len(table[i].lengths)) - allowed.start + 1]
            local_search.improve(best, [start], attempts, frugal=True)
        return with_row(best.lengths)


def _moved(table: Rows, i: int) -> Iterable[Rows]:
    """The table with one boundary a little higher or lower."""
    edges = [-math.inf, *boundaries(table), math.inf]
    for move in _MOVES_DB:
        if edges[i - 1] < (edge := round(edges[i] + move, 1)) < edges[i + 1]:
            yield (*table[:i], Row(edge, table[i].lengths), *table[i + 1 :])


def _merged(table: Rows) -> Rows:
    """Neighbours with the same lengths are one row."""
    return tuple(next(alike) for _, alike in groupby(table, lambda row: row.lengths))


class Judge:
    """Scores each table once, by a run of about so many rounds."""

    def __init__(self, player: Player, rounds: int, start: Rows) -> None:
        def count(played: int) -> None:
            self.work += played * self._slowness / rounds
            player.on_rounds(played)

        player = replace(player, rounds=rounds, ends_its_pass=False, tries=4)
        # The share of the trace that two such runs would cover.
        share = 2 * player.run(start).passes
        trace = player.trace if share >= 1 else pieces_of(player.trace, _PIECES, 0, share)
        # It ends the pass that it is in, so it is asked for fewer rounds than it plays.
        self._player = replace(
            player, trace=trace, rounds=rounds * 2 // 3, ends_its_pass=True, on_rounds=count
        )
        self.limits = constraints_of(player.problem)
        self.known: dict[Rows, dict[str, float]] = {}
        #: What has been played, in runs of the usual cost, and what a round now counts for.
        self.work, self._slowness = 0.0, 1.0

    def figures(self, table: Rows) -> dict[str, float]:
        """Those of its run, and its `cost`."""
        if table not in self.known:
            self._slowness = max(max(len(row.lengths) for row in table) / _FEW_ATTEMPTS, 1)
            run = self._player.run(table)
            found = run.figures()
            goal = run.problem.goal
            found["cost"] = goal.value_of(found[str(goal.field)]) if run.delivers else math.inf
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
        # Each of these has a wider margin than all that rank above it.
        safer = 1 + np.flatnonzero(misses[1:] < np.minimum.accumulate(misses)[:-1])
        spread = safer[:: 1 + 2 * len(safer) // _FINALISTS].tolist()
        order = dict.fromkeys([0, *spread, *range(len(ranked))])
        return [ranked[i] for i in order][: _FINALISTS - 1]  # The caller adds its own start.

    def _rank(self, table: Rows) -> tuple[float, ...]:
        found = self.figures(table)
        return (
            max(self.miss(table), 0),
            found["cost"],
            found["age"],
            sum(len(row.lengths) for row in table),
        )
