"""Elementary functions from arithmetic alone, so that they serve lanes as well as floats."""

import math

from .aliases import Number
from .decorator import kernel
from .extended import LN2_HIGH, LN2_LOW
from .lanes import larger, power_of_two

_ROUNDER = 1.5 * 2.0**52  # adding it leaves no bits below the units


@kernel(inline=True)
def exponential(x: Number) -> Number:
    """exp(x) to about one rounding, for x up to 709. Below -708, and for NaN, it is zero."""
    x = larger(x, -750.0)
    exponent = (x * (1 / math.log(2)) + _ROUNDER) - _ROUNDER
    rest = (x - exponent * LN2_HIGH) - exponent * LN2_LOW
    series = rest * (1 / 13)
    for term in range(12, 0, -1):  # |rest| < 0.35, so the first term left out is below 5e-18
        series = (1.0 + series) * (rest * (1 / term))
    return (1.0 + series) * power_of_two(exponent)
