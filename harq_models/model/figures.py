"""The long-term averages, each as a ratio of a round's moments.

They stay ratios because Dinkelbach's method needs the two parts, and then nothing is divided by
the chance of success, which may be tiny.

The solvers have algebra of their own for these, such as the bounds in `solvers/exact/forms.py`.
"""

from typing import NamedTuple

from harq_models.common import Algebraic

from .outcomes import Moments


class Ratio(NamedTuple):
    numerator: Algebraic
    denominator: Algebraic

    @property
    def value(self) -> Algebraic:
        return self.numerator / self.denominator


def age(mean: Moments) -> Ratio:
    """c + E[D]/s + E[R^2] / (2 E[R]), by the renewal-reward theorem.

    With s = 1 and D = R it is Arafa and Wesel's objective with no waiting.
    """
    at_delivery = mean.offset * mean.success + mean.delivery_time
    area = at_delivery * mean.duration + mean.success * mean.duration_squared / 2
    return Ratio(area, mean.success * mean.duration)


def peak_age(mean: Moments) -> Ratio:
    """c + E[R]/s + E[D | delivered]."""
    return Ratio(mean.offset * mean.success + mean.duration + mean.delivered_part, mean.success)


def throughput(mean: Moments, k: int) -> Ratio:
    """k s / E[R]."""
    return Ratio(k * mean.success, mean.duration)


def duty_cycle(mean: Moments) -> Ratio:
    """E[B] / E[R]."""
    return Ratio(mean.sent, mean.duration)


def residual_time(mean: Moments) -> Algebraic:
    """E[R^2] / (2 E[R]): the mean time that is left of the round under way."""
    return mean.duration_squared / (2 * mean.duration)
