"""What the sets share: their type, and the random numbers from which problems are drawn."""

import math
from typing import TypeAlias, TypeVar

from numpy.random import RandomState

from harq_models import Problem

#: Problems by their names.
Problems: TypeAlias = dict[str, Problem]
T = TypeVar("T")


class Draws(RandomState):
    """NumPy promises that this older generator's numbers never change."""

    def one_of(self, *choices: T) -> T:
        return choices[self.randint(len(choices))]

    def happens(self, chance: float) -> bool:
        return self.uniform() < chance

    def log_uniform(self, low: float, high: float) -> float:
        """Rounded to two digits, as a user would give it."""
        return float(f"{math.exp(self.uniform(math.log(low), math.log(high))):.2g}")
