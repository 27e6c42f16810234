"""A lower bound on the cost of every path in a graph, which adds up along the path.

The cost is replaced by its tangent at a good schedule. What the tangent can overstate is found from
the range that each mean has over the graph, and is charged at the path's end. That charge is of the
second order in those ranges, so it vanishes quickly as the graph shrinks.
"""

import numpy as np

from harq_models.common import Floats, Ints, floats
from harq_models.model import Rounds, figures
from harq_models.solvers.exact import forms
from harq_models.solvers.exact.forms import (
    AT_LEVEL,
    BUSY,
    DELIVERY,
    SENT,
    Affine,
    EndRanges,
    Form,
    Span,
)

from .graph import Graph, Weights

#: The spread of the rounds is left out while the gap is this many times what it adds to the age.
_WIDE_GAP = 4


class Tangent:
    """Where the cost is made linear: at the schedule that has these rounds."""

    def __init__(self, rounds: Rounds, duty_share: float) -> None:
        #: The waiting threshold L at which the bound is exact, and x = E[R]. `forms` has the
        #: algebra, in which z stands for the means that add up along a path.
        self.level = float(max(rounds.wait_threshold, rounds.table.decoded.duration[0]))
        self.duration = float(rounds.moments.duration)
        #: E[R^2] / 2x.
        self.residual = float(figures.residual_time(rounds.moments))
        #: x is at least the busy time, and at least what the duty cycle asks for. The tangent takes
        #: this share of the second, and the rest of the first.
        self.duty_share = duty_share


class Bounds:
    """The ranges of the means over one graph, and the bounds that follow from them.

    A graph whose last attempt is below `most_attempts` stands for longer schedules too: any number
    of further attempts may follow each node of that attempt.
    """

    def __init__(self, graph: Graph, level: float, most_attempts: int = 0) -> None:
        grid = graph.grid
        ends = graph.ends
        self._graph = graph
        self._problem = problem = grid.problem
        protocol = problem.sender
        lengths = grid.lengths
        is_open = (graph.attempt == graph.layers) & (most_attempts > 0)
        long = np.where(is_open, len(lengths) - 1, graph.long)
        latest = np.where(is_open, most_attempts, graph.attempt)
        # A node's values are least at its short side and with the earliest end that may follow.
        least_last = lengths[np.maximum(graph.short, graph.short[ends].min())]
        most_last = lengths[np.maximum(long, long[ends].max())]
        early = protocol.decoded(lengths[graph.short], graph.attempt, least_last)
        late = protocol.decoded(lengths[long], latest, most_last)
        self._values = Span(*(forms.outcome_values(problem, each, level) for each in (early, late)))
        self._values.least[0] = self._values.most[0] = 0
        # The greatest mean is the least of its negative, so one run of shortest paths finds both.
        weights = graph.weights(np.hstack([self._values.least, -self._values.most]))
        distances = graph.distances(weights)
        self._quickest = weights[:, DELIVERY], distances[:, DELIVERY]
        least, negated_most = np.hsplit(distances[ends], 2)
        self._ends = EndRanges(
            failure=Span(grid.failure[long[ends]], grid.failure[graph.short[ends]]),
            success=Span(grid.success[graph.short[ends]], grid.success[long[ends]]),
            time=Span(early.delivery_time[ends], late.delivery_time[ends]),
            means=Span(least, -negated_most),
            earliest=float(early.duration[1:].min()),
        )
        #: A first bound for each end, from the least of each mean.
        self.crude_bound = forms.crude_bound(problem, self._ends)

    def quickest_path(self) -> Ints:
        """The path that delivers soonest, to the most promising end."""
        return self._graph.trace(*self._quickest, self._graph.ends[self.crude_bound.argmin()])

    def linearised(self, tangent: Tangent, near: int, cutoff: float, gap: float) -> Weights:
        """Weights for the arcs and the ends, whose sum bounds any path that beats `cutoff`.

        The tangent's coefficients are those of the end with the position `near`. While the `gap`
        that is left is wide, a form with no curvature loses less than the exact one.
        """
        problem = self._problem
        means = self._ends.means
        level = tangent.level
        x0 = tangent.duration
        duty_share = tangent.duty_share
        form = forms.FORMS[problem.goal.name](problem, self._ends, level, x0)
        durations = self._durations(level, form.over_duration, cutoff)
        if gap > _WIDE_GAP * (tangent.residual - x0 / 2):
            form = forms.without_spread(problem, self._ends, x0)
        over = form.over_duration

        # The tangent is at_x0(z) + slope x, and x is taken as a mix of two means that it is above.
        # Any slope is valid, as each end pays for what is left out. The cost's own is tightest.
        at_x0 = Affine(*(a + b / x0 for a, b in zip(form.linear, over, strict=True)))
        slope = float(form.per_duration[near])
        if over.factors.any():
            slope += (level - tangent.residual) / x0
        mix = np.zeros(means.least.shape[1])
        mix[BUSY] = 1 - duty_share
        mix[SENT] = duty_share / (problem.max_duty_cycle or 1)
        factors = at_x0.factors[near] + slope * mix
        values = np.where(factors > 0, self._values.least, self._values.most) @ factors

        # Each end pays the least by which its own form differs from what the arcs have counted.
        at_ends = Affine(at_x0.constant, at_x0.factors - at_x0.factors[near]).least(means)
        at_ends += _least_remainder(form, means, durations, x0, slope)
        if slope < 0:  # The arcs count slope * mix, which is above slope * x where mix is below x.
            at_ends += slope * self._idle_beyond(mix, durations, duty_share)
        at_ends = np.where(self.crude_bound < cutoff, at_ends, np.inf)
        return Weights(self._graph.weights(values), at_ends)

    def _durations(self, level: float, over: Affine, cutoff: float) -> Span:
        """The range of x over the schedules that beat `cutoff`."""
        problem = self._problem
        ends = self._ends
        means = ends.means
        least, most = (forms.duration_without_waiting(problem, each) for each in means)
        if not problem.chooses_threshold:
            return Span(least, most)
        # The best threshold is the age less c + E[D]/s, so an age under the cutoff caps it. It is
        # also L + W / x for the form's W, and W / x is at least min(W, 0) over the least busy time.
        highest = cutoff - forms.without_spread(problem, ends, 0.0).linear.least(means)
        least_busy = means.least[:, BUSY]
        lowest = level + np.minimum(over.least(means), 0) / least_busy
        # `surely` is the least x at the threshold L. A failed round may not wait, and under
        # retransmit only a first round is sure to.
        surely = means.least[:, AT_LEVEL] - ends.failure.most * np.maximum(
            level - ends.time.least, 0
        )
        if problem.rule.keeps_update:
            surely = least_busy + ends.success.least * (surely - least_busy)
        # x moves no faster than the threshold, so it is within that distance of its value at L,
        # and of its value at a threshold so early that no round waits.
        least = np.maximum(least, surely - (level - lowest))
        waiting = np.minimum(
            means.most[:, AT_LEVEL] + np.maximum(highest - level, 0),
            means.most[:, BUSY] + np.maximum(highest - ends.earliest, 0),
        )
        return Span(least, np.maximum(least, np.maximum(most, waiting)))

    def _idle_beyond(self, mix: Floats, durations: Span, duty_share: float) -> Floats:
        """The most by which x can exceed mix . z."""
        least, most = self._ends.means
        if self._problem.chooses_threshold:
            return floats(durations.most - least @ mix)
        duty = self._problem.max_duty_cycle
        if duty is None:
            return np.zeros(len(least))
        # x is the greater of two means, so the mix is short by a share of their difference.
        binds_by = most[:, SENT] / duty - least[:, BUSY]
        spare = most[:, BUSY] - least[:, SENT] / duty
        return floats(np.maximum((1 - duty_share) * binds_by, duty_share * spare))


def _least_remainder(form: Form, means: Span, durations: Span, x0: float, slope: float) -> Floats:
    """What the tangent leaves out, W (1/x - 1/x0) + (per_duration - slope) x, at its least.

    W is the form's `over_duration` at z.
    """
    over = form.over_duration
    tilt = form.per_duration - slope
    w = np.array([over.least(means), over.most(means)])
    # For each end of W's range, the least is at an end of x's range or where the sum is flat.
    flat = np.sqrt(np.maximum(w, 0) / np.where(tilt > 0, tilt, np.inf))
    x = np.array(np.broadcast_arrays(*durations, np.clip(flat, *durations)))
    return floats((w * (1 / x - 1 / x0) + tilt * x).min(axis=(0, 1)))
