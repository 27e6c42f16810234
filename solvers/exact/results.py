"""What a search returns, and the records that a branch and bound keeps on the way."""

import heapq
import itertools
import math
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from harq_models.common import Floats
from harq_models.model import Rounds
from harq_models.solvers.search.incumbent import Budget, Incumbent
from harq_models.solvers.solution import PROOF_GAP

#: The relative gap at which a part of a search is closed, with a margin for ties.
GAP = PROOF_GAP / 5
#: A search's share of the work limit. That by slopes gains most from going on, and gets it all.
MAIN_SHARE = 0.3
#: The share for a side job, such as finishing an answer that has no proof.
SIDE_SHARE = 0.05

WAY_TO_A_PROOF = "try a greater effort, a larger step or fewer attempts"

Part = TypeVar("Part")


@dataclass(kw_only=True)
class Result:
    """What a search has found and proved."""

    #: The best schedule, and its cost.
    lengths: Floats = field(default_factory=lambda: np.empty(0))
    cost: float = math.inf
    #: No other schedule with the numbers of attempts that were searched costs less than this.
    bound: float = math.inf
    #: The same, for the allowed schedules with more attempts than were searched.
    beyond: float = math.inf
    passes: int = 0
    #: What to tell the user if there is no proof.
    shortfall: str = f"the search reached its work limit before it closed the gap; {WAY_TO_A_PROOF}"

    @property
    def is_proven(self) -> bool:
        """Whether no schedule with the attempts that were searched does better."""
        return self.bound >= self.cost * (1 - PROOF_GAP)

    @property
    def overall_bound(self) -> float:
        """No allowed schedule costs less."""
        return min(self.bound, self.beyond, self.cost)

    def take(self, best: "Incumbent | Result") -> None:
        self.lengths = best.lengths
        self.cost = best.cost


@dataclass
class Progress(Budget, Result):
    """A result in the making, with the work that is left. Its bound covers the parts set aside."""

    def offer(self, rounds: Rounds) -> None:
        """One schedule, or rows of them that may be padded with their last length."""
        costs = np.ravel(rounds.cost)
        if costs.min() < self.cost:
            padded = np.atleast_2d(rounds.lengths)[costs.argmin()]
            self.lengths = np.unique(padded)
            self.cost = float(costs.min())

    def set_aside(self, bounds: Floats | float) -> None:
        """Record the bounds of parts that will not be searched further."""
        self.bound = min(self.bound, float(np.min(bounds, initial=math.inf)))


class Frontier(list[tuple[float, int, Part]]):
    """The parts that are left to search, as a heap from which the lowest bound comes first."""

    def __init__(self, root: Part, bound: float = -math.inf, newest_first: bool = False) -> None:
        """Of parts with equal bounds the oldest comes first, unless that is reversed."""
        self._order = itertools.count(step=-1 if newest_first else 1)
        self.add(root, bound)

    def add(self, part: Part, bound: float) -> None:
        heapq.heappush(self, (float(bound), next(self._order), part))

    def take(self) -> Part:
        return heapq.heappop(self)[-1]

    @property
    def bound(self) -> float:
        return self[0][0] if self else math.inf
