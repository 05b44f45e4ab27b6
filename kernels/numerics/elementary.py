"""Elementary functions in lanes, since those of the C library do not vectorise; and sums of logs.

Each reduces its argument to a short interval (Cody and Waite 1980), and sums Taylor's series there by Horner's rule.
"""

import math

from ..core import LN2_HIGH, LN2_LOW, Number, kernel
from ..core.lanes import binary_exponent, larger, power_of_two, smaller, splat

_ROUNDER = 1.5 * 2.0**52  # floats of this size have no fraction, so adding it rounds to a whole number
_BEYOND_FLOATS = 800.0  # exp of this is infinite, and of its negative zero
# The highest power comes first. The first term left out is below 2e-17 for |x| <= ln(2) / 2, or π / 2 for the others.
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(13, -1, -1))
_COS_SERIES = tuple((-1) ** k / math.factorial(2 * k) for k in range(10, -1, -1))
_SIN_SERIES = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10, -1, -1))


@kernel(inline=True)
def exp_in_lanes(x: Number) -> Number:
    """exp(x) to two roundings, and zero where it would be subnormal."""
    x = smaller(_BEYOND_FLOATS, larger(-_BEYOND_FLOATS, x))
    exponent = (x * (1 / math.log(2)) + _ROUNDER) - _ROUNDER
    rest, series = (x - exponent * LN2_HIGH) - exponent * LN2_LOW, splat(0.0)
    for coefficient in _EXP_SERIES:
        series = series * rest + coefficient
    return series * power_of_two(exponent)


@kernel(inline=True)
def cos_sin_in_lanes(x: Number) -> tuple[Number, Number]:
    """cos(x) and sin(x) for |x| < 1e15, with an absolute error of a few roundings of 1 and of x."""
    half_turns = x * (1 / math.pi)
    whole = (half_turns + _ROUNDER) - _ROUNDER
    odd = abs(whole - 2 * ((0.5 * whole + _ROUNDER) - _ROUNDER))
    rest, sign = (half_turns - whole) * math.pi, 1 - 2 * odd
    square, cos, sin = rest * rest, splat(0.0), splat(0.0)
    for k in range(len(_COS_SERIES)):
        cos, sin = cos * square + _COS_SERIES[k], sin * square + _SIN_SERIES[k]
    return sign * cos, sign * rest * sin


@kernel(inline=True)
def rough_log_in_lanes(x: Number) -> Number:
    """log(x) for a positive normal x, to 2e-6: enough to compare heights. It is 2 artanh((x - 1) / (x + 1))."""
    exponent = binary_exponent(x * math.sqrt(2))
    mantissa = x * power_of_two(-exponent)
    ratio = (mantissa - 1) / (mantissa + 1)
    square = ratio * ratio
    return exponent * math.log(2) + ratio * (2 + square * (2 / 3 + square * (2 / 5)))


@kernel(inner=True)
def log_add(a: float, b: float) -> float:
    """log(exp(a) + exp(b)), infinities included."""
    high, low = (a, b) if a > b else (b, a)
    return high if low == -math.inf or high == math.inf else high + math.log1p(math.exp(low - high))
