"""The record of Dinkelbach's method, which a solution holds without importing Pyomo."""

from dataclasses import dataclass


@dataclass(frozen=True)
class DinkelbachStep:
    """One step of Dinkelbach's method."""

    #: The ratio rho that the step was given.
    ratio: float
    #: The least value of numerator - rho * denominator. It is 0 once rho is optimal.
    residual: float
    #: IPOPT's iterations, or 0 for a solver of the user's choice.
    iterations: int
