"""The outer loop: a damped fixed-point iteration on the marginal costs.

Marginal costs give a schedule, by the line search, and a schedule has marginal costs of its own.
At an optimum the two agree. This takes the place of the paper's search for lambda* in Lemma 1.
"""

from typing import NamedTuple

import numpy as np

from harq_models.common import Floats, Mask, floats
from harq_models.model import Problem, Rounds
from harq_models.solvers.search.attempts import TIE, relaxed_attempts
from harq_models.solvers.search.sampling import is_rough

from .line_search import ROUNDING, Brackets, Candidates, Incumbent, Minima, narrow, scan, take
from .marginals import Figure, marginals_at, relative_weights
from .recursion import terminal_conditions
from .shortcut import Shortcut, has_shortcut
from .surrogate import with_surrogate

#: An open m is first searched this far above its least value, and further only if the best is near.
_FIRST_SPAN, _NEAR = 16, 3
_MOST_SCANS, _MOST_STEPS = 12, 80
#: On a curve with several slopes, thousands of brackets may never converge. After this many steps,
#: each step drops the dearer half of them, down to this many.
_STEPS_BEFORE_PRUNING, _FEWEST_KEPT = 6, 64
#: A scan with marginals this near to those of an earlier one would find the same brackets.
_SAME_SCAN, _SAME_ROUGH_SCAN = 0.3, 5e-3
#: Marginals that are off by d, relatively, raise the cost by at most about this many times d^2.
_SENSITIVITY = 10
#: A bracket has converged when a better start, and better marginals, can gain no more than these.
_START_TOLERANCE, _MARGINALS_TOLERANCE = 1e-11, 1e-10
#: Starts at least this far apart, relatively, differ in cost by far more than rounding error.
_APART = 1e-7
#: In each first guess S(N_f) falls geometrically, by one of these ratios.
_SURVIVAL_RATES = np.array([[0.05], [0.2], [0.35], [0.5]])
#: A bracket's marginals are updated only once the error of its minimum is below this.
_LOCATED = 0.05
#: A step that raised the cost is taken again, shortened by this factor.
_BACKTRACKING = 0.25
#: New marginals move the minimum. So that a bracket can follow it, its relative half-width is kept
#: above this many times their relative change.
_LEAST_WIDTH = 1e-4


def relaxed_optimum(problem: Problem, cost: Figure) -> tuple[Floats, int]:
    """The real lengths of least cost, and the passes of the recursion that it took."""
    attempts = relaxed_attempts(problem)
    problem = with_surrogate(problem)
    # Under `continuous` an ACK may come too late to shorten the round, which puts a kink in g.
    rough = is_rough(problem) or problem.sender.overruns
    if not rough and has_shortcut(problem):
        shortcut = Shortcut(problem, cost)
        if (lengths := shortcut.optimum()) is not None:
            return lengths, shortcut.passes

    candidates = Candidates(problem, cost)
    few = attempts[:_FIRST_SPAN]
    marginals, weights = _first_marginals(candidates, few[-1])
    best = _scan_and_iterate(candidates, few, marginals, weights, rough=rough)
    if few != attempts and len(best.lengths) > few[-1] - _NEAR:
        best = _scan_and_iterate(candidates, attempts, best.marginals, weights, rough=rough)
    return best.lengths, candidates.passes


def _first_marginals(candidates: Candidates, attempts: int) -> tuple[Floats, Floats]:
    """The marginals at the best of a few guesses at the optimum, and their weights."""
    problem, allowed = candidates.problem, candidates.problem.schedules
    top, bottom = problem.curve.nack([allowed.shortest, allowed.longest])
    nack = bottom + (top - bottom) * _SURVIVAL_RATES ** np.arange(1, attempts + 1)
    guesses = candidates.recursion.length_at(nack.ravel()).reshape(nack.shape)
    guesses[:, -1] = np.maximum(guesses[:, -1], allowed.relaxed.last[0])
    rounds = Rounds.unchecked(problem, guesses)
    best = candidates.cost(rounds.moments).argmin()
    marginals = marginals_at(candidates.cost, rounds)
    return marginals[:, best], relative_weights(candidates.cost, rounds)[:, best]


def _scan_and_iterate(
    candidates: Candidates, attempts: range, marginals: Floats, weights: Floats, *, rough: bool
) -> Incumbent:
    """Scan with the incumbent's marginals, until they are near to some already scanned with."""
    ends = terminal_conditions(candidates.problem.schedules.relaxed, attempts)
    scanned = []
    same_scan = _SAME_ROUGH_SCAN if rough else _SAME_SCAN
    for _ in range(_MOST_SCANS):
        scanned.append(marginals)
        _iterate(candidates, scan(candidates, ends, marginals[:, None], is_rough=rough))
        marginals = candidates.best().marginals
        distances = np.abs(scanned - marginals) @ weights
        if distances.min() < same_scan:
            break
    return candidates.best()


def _iterate(candidates: Candidates, brackets: Brackets) -> None:
    """Narrow each bracket and update its marginals, until it converges or cannot win."""
    cost = candidates.cost
    ones = np.ones_like(brackets.centre)
    damping = _Damping(brackets, np.zeros_like(brackets.marginals), cost=np.inf * ones, factor=ones)
    for step in range(_MOST_STEPS if brackets.centre.size else 0):
        minima, brackets = narrow(candidates, brackets)
        rounds = Rounds.unchecked(candidates.problem, minima.lengths, brackets.ends.attempts)
        updated = marginals_at(cost, rounds, _neighbours(candidates, brackets))
        residual = updated - brackets.marginals
        weights = relative_weights(cost, rounds)
        (rows,) = _is_still_open(minima, residual * weights, candidates.least_cost).nonzero()
        if not rows.size:
            return
        if step >= _STEPS_BEFORE_PRUNING:
            rows = rows[minima.cost[rows].argsort()[: max(len(rows) // 2, _FEWEST_KEPT)]]
        damping = damping.after(brackets, minima, residual, weights)
        brackets = damping.moved(weights).where(minima.error < _LOCATED, brackets)
        brackets, damping = take(brackets, rows), take(damping, rows)


def _is_still_open(minima: Minima, residual: Floats, least_cost: float) -> Mask:
    """Whether each bracket has something left to gain, and could beat the incumbent by it."""
    from_marginals = np.minimum(_SENSITIVITY * np.abs(residual).sum(axis=0) ** 2, 1)
    can_gain = (minima.error > _START_TOLERANCE) | (from_marginals > _MARGINALS_TOLERANCE)
    may_win = minima.cost * (1 - minima.error) < least_cost * (1 + from_marginals + 10 * TIE)
    return np.asarray(can_gain & may_win)


def _neighbours(candidates: Candidates, brackets: Brackets) -> list[Rounds]:
    """The schedules at the two ends of each bracket, if a duty cycle's multiplier needs them."""
    if candidates.problem.max_duty_cycle is None:
        return []
    ends, centre = brackets.ends, brackets.centre
    apart = np.maximum(brackets.half_width, _APART * centre)
    starts = np.clip([centre - apart, centre + apart], ends.low, ends.high)
    lengths, _ = candidates.evaluate(ends, starts.T, brackets.marginals)
    return [
        Rounds.unchecked(candidates.problem, lengths[:, side], ends.attempts) for side in (0, 1)
    ]


class _Damping(NamedTuple):
    """The update marginals += factor * residual, with a factor of at most 1 for each bracket.

    A full step can overshoot. The factor follows Aitken's rule, and backtracks if the cost rises.
    """

    #: The last accepted point of each bracket, with its residual and its cost.
    brackets: Brackets
    residual: Floats
    cost: Floats
    factor: Floats

    def after(
        self, brackets: Brackets, minima: Minima, residual: Floats, weights: Floats
    ) -> "_Damping":
        """With these points accepted, where they are no worse."""
        # A cost can be compared with the last one only once its own error is small.
        is_located = minima.error < _LOCATED
        is_worse = is_located & (minima.cost * (1 - minima.error - ROUNDING) > self.cost)
        is_better = is_located & ~is_worse
        aitken = _aitken(self.residual * weights, residual * weights)
        factor = self.factor * np.where(is_worse, _BACKTRACKING, aitken)
        return _Damping(
            brackets.where(is_better, self.brackets),
            np.where(is_better, residual, self.residual),
            np.where(is_better, minima.cost, self.cost),
            np.where(is_located, np.minimum(factor, 1), self.factor),
        )

    def moved(self, weights: Floats) -> Brackets:
        """The accepted brackets with their next marginals."""
        accepted = self.brackets
        move = self.factor * self.residual
        least_width = _LEAST_WIDTH * np.abs(move * weights).sum(axis=0) * accepted.centre
        half_width = np.maximum(accepted.half_width, least_width)
        return accepted._replace(marginals=accepted.marginals + move, half_width=half_width)


def _aitken(before: Floats, now: Floats) -> Floats:
    """r0 . (r0 - r1) / |r0 - r1|^2, the multiple of the last step that minimises the residual."""
    removed = before - now
    along, size = (before * removed).sum(axis=0), (removed * removed).sum(axis=0)
    # A step that removed none of the residual says nothing of the best factor, which then stays.
    return floats(np.divide(along, size, out=np.ones_like(size), where=(along > 0) & (size > 0)))
