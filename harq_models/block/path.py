"""A schedule on the grid, as a unit flow over binary arcs through the nodes (attempt, length).

An arc from length a to length n is the attempt that first decodes with chance S(a) - S(n). So the
chance of every outcome is linear in the arcs, and so is every moment of a round.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
import pyomo.environ as pyo

from harq_models.common import Algebraic, Mask, floats
from harq_models.model import Outcome, Problem
from harq_models.model.schedules import Schedules

from .auxiliary import AuxiliaryVariables, weighted_sum

#: An attempt and its length.
Node: TypeAlias = tuple[int, int]
#: Variables count chances in this unit. A solver lets a constraint miss by about 1e-6, and could
#: otherwise gain by dropping that much of the chance of a late outcome.
CHANCE_UNIT = 1e-3


def layers(allowed: Schedules) -> Iterator[range]:
    """The lengths that each attempt can have, whatever number of attempts the path takes."""
    grid = allowed.grid
    fewest = allowed.attempts[0]
    most = allowed.attempts[-1]
    shortest, longest = grid.increment
    for f in range(1, most + 1):
        low = max(grid.first[0] + (f - 1) * shortest, grid.last[0] - (most - f) * longest)
        high = min(grid.first[1] + (f - 1) * longest, grid.last[1] - max(fewest - f, 0) * shortest)
        yield range(int(low), int(high) + 1, allowed.step)


def arrivals(allowed: Schedules) -> Iterator[tuple[Node, range]]:
    """Each node, with the lengths that the attempt before it can have. A path starts at 0."""
    shortest, longest = map(int, allowed.grid.increment)
    before = range(1)
    for f, layer in enumerate(layers(allowed), 1):
        for n in layer:
            low, high = max(n - longest, before[0]), min(n - shortest, before[-1])
            yield (f, n), before if f == 1 else range(low, high + 1, allowed.step)
        before = layer


class Path:
    """Adds the binary variables of a path to a block, and the constraint that joins them.

    arc[f, a, n]   attempt f has length n, and the one before it had length a
    visit[f, n]    attempt f has length n
    end[f, n]      it is also the last attempt
    flow[f, n]     a path that visits a node leaves it by an arc, or ends there
    """

    def __init__(self, block: Any, allowed: Schedules, define: AuxiliaryVariables) -> None:
        self._attempts = block.attempts
        #: For each node, the lengths from which an arc leads to it.
        self.sources = dict(arrivals(allowed))
        arcs = [(f, a, n) for (f, n), sources in self.sources.items() for a in sources]
        ends = [
            (f, n) for f, n in self.sources if f in allowed.attempts and n >= allowed.grid.last[0]
        ]
        self.arc = block.arc = pyo.Var(arcs, domain=pyo.Binary)
        self.end = block.end = pyo.Var(ends, domain=pyo.Binary)
        arriving, leaving = defaultdict(list), defaultdict(list)
        for (f, a, n), arc in self.arc.items():
            arriving[f, n].append(arc)
            leaving[f - 1, a].append(arc)
        for node, end in self.end.items():
            leaving[node].append(end)
        inflow = {node: pyo.quicksum(arriving[node]) for node in self.sources}
        self.visit = define.indexed("visit", inflow, domain=pyo.Binary)
        visits = {(0, 0): 1, **self.visit}
        flows = {node: pyo.quicksum(leaving[node]) == visit for node, visit in visits.items()}
        block.flow = pyo.Constraint(list(flows), rule=flows)

    def by_attempt(
        self, value_at: Callable[[int, int], float], repeats: bool = True
    ) -> Iterator[Algebraic]:
        """For each attempt, the value of the path's node.

        Past the path's end it is the last node's value if that `repeats`, and otherwise 0.
        """
        for f in self._attempts:
            terms = [(value_at(*node), x) for node, x in self.visit.items() if node[0] == f]
            if repeats:
                terms += [(value_at(*node), x) for node, x in self.end.items() if node[0] < f]
            yield weighted_sum(terms)

    def follow(self, lengths: Sequence[int]) -> None:
        """Set the arcs and the end to those of an allowed schedule."""
        for variable in (*self.arc.values(), *self.end.values()):
            variable.set_value(0, skip_validation=True)
        for f, (a, n) in enumerate(zip([0, *lengths], lengths, strict=False), 1):
            self.arc[f, a, n].set_value(1)
        self.end[len(lengths), lengths[-1]].set_value(1)

    def lengths(self) -> tuple[int, ...]:
        return tuple(n for (_, n), visit in self.visit.items() if visit.value > 0.5)


def pairs(problem: Problem, lasts: Sequence[int]) -> Iterator[tuple[int, list[int]]]:
    """Each N_m with the lengths that may decode in its round, if the duration depends on both."""
    allowed = problem.schedules
    if problem.sender.ends_at_delivery or len(lasts) == 1:
        return
    first, gap = int(allowed.grid.first[0]), int(allowed.grid.increment[0])
    for last in lasts:
        earlier = range(first, last - gap + 1, allowed.step) if allowed.attempts[-1] > 1 else []
        yield last, [*earlier, last]


class Chances:
    """Adds the chances of a path's outcomes to a block. Each outcome is a row of a table.

    decodes[f, n]          the round is first decoded at attempt f, which has length n
    decodes_with[n, last]  it is first decoded at length n, and its last length is `last`

    The second is a variable, in `CHANCE_UNIT`. It exists only where the last length is open and a
    round goes on after its delivery. It is the product of a chance and a binary `end`, linearised
    by fixing its two marginals. That is exact, because only one `last` is taken.
    """

    def __init__(self, block: Any, problem: Problem, path: Path) -> None:
        self._problem = problem
        self._path = path
        lengths = sorted({n for _, n in path.sources})
        nack, ack = problem.curve.checked_nack(floats(lengths)), problem.curve.ack(lengths)
        #: S and P at each length, and before anything is sent.
        self.nack = {0: 1.0} | dict(zip(lengths, nack.tolist(), strict=True))
        self.ack = {0: 0.0} | dict(zip(lengths, ack.tolist(), strict=True))
        decodes = {node: self._decodes_at(*node) for node in path.sources}
        self._decodes = block.decodes = pyo.Expression(list(decodes), rule=decodes)
        self._decodes_with: Any = {}
        #: Each row's chance, and its outcome as arrays over the rows.
        self.chance, self.outcome = self._deliveries(block)
        deliveries = len(self.chance)
        if problem.rule.can_fail:
            self._add_failures()
        #: Which rows are failed rounds.
        self.fails: Mask = np.arange(len(self.chance)) >= deliveries

    def mean(self, values: Algebraic) -> Algebraic:
        """The mean of an array with a value for each row."""
        return weighted_sum(zip(values.tolist(), self.chance, strict=True))

    def update(self, last: int) -> None:
        """Set `decodes_with` from `decodes`, for a path that ends at this length."""
        for variable in self._decodes_with.values():
            variable.set_value(0)
        for (_, n), chance in self._decodes.items():
            if (n, last) in self._decodes_with:
                joint = self._decodes_with[n, last]
                joint.set_value(joint.value + pyo.value(chance) / CHANCE_UNIT)

    def _decodes_at(self, f: int, n: int) -> Algebraic:
        # S(a) - S(n) = P(n) - P(a). The smaller of S and P loses less to cancellation.
        falling, sign = (self.nack, 1) if self.nack[n] < 0.5 else (self.ack, -1)
        terms = [
            (max(sign * (falling[a] - falling[n]), 0), self._path.arc[f, a, n])
            for a in self._path.sources[f, n]
        ]
        if not self._problem.rule.can_fail and (f, n) in self._path.end:
            terms.append((self.nack[n], self._path.end[f, n]))
        return weighted_sum(terms)

    def _deliveries(self, block: Any) -> tuple[list[Algebraic], Outcome]:
        problem = self._problem
        lasts = sorted({n for _, n in self._path.end})
        if joint := [(n, last) for last, lengths in pairs(problem, lasts) for n in lengths]:
            chances = [CHANCE_UNIT * each for each in self._add_pairs(block, joint).values()]
            # A pair has no attempt number, so attempts must take no time under this protocol.
            (length, last), attempt = floats(joint).T, 1
        else:
            chances = list(self._decodes.values())
            (attempt, length), last = floats(list(self._decodes)).T, lasts[-1]
        return chances, problem.sender.decoded(length, attempt, last)

    def _add_pairs(self, block: Any, joint: list[tuple[int, int]]) -> Any:
        self._decodes_with = block.decodes_with = pyo.Var(joint, domain=pyo.NonNegativeReals)
        by_length, by_last = defaultdict(list), defaultdict(list)
        for (n, last), variable in self._decodes_with.items():
            by_length[n].append((1.0, variable))
            by_last[last].append((1.0, variable))
        for (_, n), chance in self._decodes.items():
            by_length[n].append((-1 / CHANCE_UNIT, chance))
        for (_, n), end in self._path.end.items():
            delivers = self.ack[n] if self._problem.rule.can_fail else 1
            by_last[n].append((-delivers / CHANCE_UNIT, end))
        for name, sums in ("sum_over_lasts", by_length), ("sum_over_lengths", by_last):
            equations = {key: weighted_sum(terms) == 0 for key, terms in sums.items()}
            block.add_component(name, pyo.Constraint(list(equations), rule=equations))
        return self._decodes_with

    def _add_failures(self) -> None:
        attempts, last = floats(list(self._path.end)).T
        failed = self._problem.sender.failed(last, attempts)
        self.chance += [self.nack[n] * end for (_, n), end in self._path.end.items()]
        self.outcome = Outcome(*np.hstack([self.outcome, failed]))
