"""A part of the search, and what to do with one whose bound is too low to close it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from harq_models.common import Floats, Ints, Mask
from harq_models.model import Rounds

from .graph import Graph

#: Cells are divided freely up to the first of these numbers of arcs for each attempt. Beyond the
#: second in all, the search branches instead.
_FEW_ARCS, _MANY_ARCS = 300, 120_000
#: A cell is divided if it blurs the cost by at least this share of what the worst one does.
_BLURRED = 0.1
#: A cause of looseness is acted on if it accounts for this share of the gap.
_NOTICEABLE = 0.2


@dataclass
class Part:
    """A set of schedules, and what is known of it."""

    graph: Graph
    bound: float = -math.inf
    #: The latest shortest path's schedule, at which the next tangent is taken.
    reference: Rounds | None = None
    #: About how much of that schedule's cost the widths of its cells hide.
    cells_blur: float = 0.0
    #: The tangent's `duty_share`, and its next change if the duty cycle starts or stops binding.
    duty_share: float = 0.0
    stride: float = 1.0

    def refer_to(self, rounds: Rounds, path: Ints) -> None:
        """Take as the reference these rounds, which lie in the cells of this path."""
        graph = self.graph
        problem = rounds.problem
        mean = rounds.table.moments()
        # A cell's width matters as often as a round gets to its attempt.
        widths = (graph.long - graph.short)[path] * problem.step
        reach = graph.nack.most[np.r_[0, path[:-1]]]
        self.reference = rounds
        self.cells_blur = float(rounds.cost * (reach @ widths) / mean.sent)
        if problem.max_duty_cycle:
            # The share moves towards 1 while the duty cycle binds, and else towards 0. Halving the
            # stride at each turn makes it settle where the limit only just binds.
            way = 1 if mean.sent > problem.max_duty_cycle * mean.duration else -1
            has_turned = way * self.stride < 0
            self.stride = way * min(abs(self.stride) * (0.5 if has_turned else 1.2), 1)
            self.duty_share = min(max(self.duty_share + self.stride, 0), 1)


def next_parts(part: Part, best: float, is_shrinking: bool) -> list[Part]:
    """Go after whatever keeps the bound from the `best` cost: cells, ends, or ranges that are wide.

    There are none if the part is a single path, with an open end. The choice among the ways to go
    on affects only speed: each keeps every schedule of the part.
    """
    graph = part.graph
    assert part.reference is not None
    # A node's reach is the greatest chance that a round gets to it. Its width counts by that.
    reach = np.zeros(len(graph.attempt))
    np.maximum.at(reach, graph.head, graph.nack.most[graph.tail])
    blur = reach * (graph.long - graph.short)
    noticeable = _NOTICEABLE * (min(part.reference.cost, best) - part.bound)
    has_spread_ends = _ends_blur(graph, part.reference) > noticeable
    is_blurred = part.cells_blur > noticeable and not has_spread_ends
    has_room = len(graph.tail) < _MANY_ARCS and is_blurred and not is_shrinking
    if blur.any() and (has_room or len(graph.tail) < _FEW_ARCS * graph.layers):
        graphs = [graph.divided(blur >= _BLURRED * blur.max())]
    elif is_shrinking:
        graphs = [graph]
    elif has_spread_ends:
        starts = graph.short[graph.ends]
        graphs = _by_end(graph, graph.short <= (starts.min() + starts.max()) // 2)
    else:
        graphs = _by_attempt(graph, reach)
    return [replace(part, graph=each) for each in graphs]


def _ends_blur(graph: Graph, rounds: Rounds) -> float:
    """About how much of the cost is hidden by not knowing where a round is cut short."""
    ends = graph.ends
    table = rounds.table
    if not table.waits_after_failure or graph.short[ends].min() == graph.short[ends].max():
        return 0.0
    low, high = graph.grid.lengths[[graph.short[ends].min(), graph.long[ends].max()]]
    cut = min(low + rounds.problem.overhead, table.failed.sent)
    chance = table.over_deliveries(table.decoded.sent >= cut)
    # A round's duration makes up about a third of the age.
    return float(rounds.cost * chance * (high - low) / (3 * table.failed.duration))


def _by_end(graph: Graph, is_early: Mask) -> list[Graph]:
    every_arc = np.ones(len(graph.tail), dtype=bool)
    return [graph.keeping(every_arc, side) for side in (is_early, ~is_early)]


def _by_attempt(graph: Graph, reach: Floats) -> list[Graph]:
    """Halve the range of the attempt that moves the means most."""
    starts = graph.first_node[:-1]
    low = np.minimum.reduceat(graph.short, starts)
    high = np.maximum.reduceat(graph.short, starts)
    spread = (np.maximum.reduceat(reach, starts) + 1e-300) * (high - low)
    if not spread.any():  # Each attempt has one cell.
        if (is_wide := graph.long > graph.short).any():
            return [graph.divided(is_wide)]
        return _by_end(graph, graph.attempt < graph.layers) if len(graph.ends) > 1 else []
    f = int(spread.argmax())
    is_early = graph.short <= (low[f] + high[f]) // 2
    # Paths that end before that attempt go with its late half.
    passes_by = graph.attempt[graph.head] != f + 1
    return [
        graph.keeping(passes_by | is_early[graph.head], graph.attempt > f),
        graph.keeping(passes_by | ~is_early[graph.head], graph.is_end),
    ]
