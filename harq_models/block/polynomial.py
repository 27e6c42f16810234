"""Laurent polynomials: sums of products of symbols, whose powers may be negative.

The model states the age as one ratio. Divided through term by term it is c + E[D]/s + E[R^2]/2E[R],
which a global solver bounds far more tightly.
"""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import TypeAlias

from harq_models.common import Algebraic

#: The symbols of a product, in order, each with its power, which may be negative.
Powers: TypeAlias = tuple[tuple[str, int], ...]


class Polynomial:
    """Takes +, *, and / by a single term, with numbers or with other polynomials."""

    def __init__(self, terms: Iterable[tuple[Powers, float]]) -> None:
        #: Like terms stay apart, since they come to the same sum in `at`.
        self.terms = [(powers, factor) for powers, factor in terms if factor]

    def __add__(self, other: Algebraic) -> "Polynomial":
        return Polynomial(self.terms + _polynomial(other).terms)

    def __mul__(self, other: Algebraic) -> "Polynomial":
        return Polynomial(
            (_product(powers, others), factor * weight)
            for powers, factor in self.terms
            for others, weight in _polynomial(other).terms
        )

    def __truediv__(self, other: Algebraic) -> "Polynomial":
        ((powers, factor),) = _polynomial(other).terms
        return self * Polynomial([(tuple((name, -power) for name, power in powers), 1 / factor)])

    def __rtruediv__(self, other: Algebraic) -> "Polynomial":
        return _polynomial(other) / self

    __radd__ = __add__
    __rmul__ = __mul__

    def at(self, term: Callable[[Powers], Algebraic]) -> Algebraic:
        """The sum, with each product of symbols replaced by its value `term(powers)`."""
        return sum(factor * term(powers) for powers, factor in self.terms)


def symbol(name: str) -> Polynomial:
    return Polynomial([(((name, 1),), 1.0)])


def _polynomial(value: Algebraic) -> Polynomial:
    return value if isinstance(value, Polynomial) else Polynomial([((), value)])


def _product(one: Powers, other: Powers) -> Powers:
    powers = Counter(dict(one))
    powers.update(dict(other))
    return tuple(sorted((name, power) for name, power in powers.items() if power))
