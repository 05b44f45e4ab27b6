"""Elementary functions in lanes, since those of the C library do not vectorise; and sums of logs.

Each reduces its argument to a short interval (Cody and Waite 1980), and sums Taylor's series there by Horner's rule.
"""

import math

from ..core import LN2_HIGH, LN2_LOW, Number, Numbers, kernel
from ..core.lanes import binary_exponent, power_of_two, smaller, splat

_ROUNDER = 1.5 * 2.0**52  # floats of this size have no fraction, so adding it rounds to a whole number
_ARTANH = tuple(2 / k for k in range(3, 23, 2))  # at s = 0.172, the first term left out is 1e-18 of the sum
_EXPM1 = tuple(1 / math.factorial(k) for k in range(2, 14))  # at r = 0.347, it is 1e-17
LARGEST_DECAY = 9e14  # its binary exponent is still a whole float, and within the rounder's range
_BEYOND_FLOATS = 800.0  # exp of this is infinite, and of its negative zero
# The highest power comes first. The first term left out is below 2e-17 for |x| <= π / 2.
_COS_SERIES = tuple((-1) ** k / math.factorial(2 * k) for k in range(10, -1, -1))
_SIN_SERIES = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10, -1, -1))


@kernel(inline=True)
def polynomial(coefficients: Numbers, terms: int, x: Number) -> Number:
    """Horner's rule on the even and the odd terms apart, which halves the chain of dependent steps."""
    square = x * x
    even = coefficients[terms - 2] * square + coefficients[terms - 4]
    odd = coefficients[terms - 1] * square + coefficients[terms - 3]
    for pair in range(terms // 2 - 2):
        k = terms - 6 - 2 * pair
        even, odd = even * square + coefficients[k], odd * square + coefficients[k + 1]
    return even + odd * x


@kernel(inline=True)
def log1p(x: float) -> float:
    """With 1 + x = 2**e (1 + f), log(1 + f) = 2 artanh(s) at s = f / (2 + f). The sum 1 + x only picks e."""
    e = binary_exponent((1 + x) * math.sqrt(2))
    scale = power_of_two(-e)
    f = x * scale + (scale - 1)
    s = f / (2 + f)
    return (f - s * (f - s * s * polynomial(_ARTANH, len(_ARTANH), s * s)) + e * LN2_LOW) + e * LN2_HIGH


@kernel(inline=True)
def decay_parts(x: Number) -> tuple[Number, Number, Number]:
    """exp(-x) as a factor near 1 and a binary exponent, and 1 - exp(-x). Each errs by about one rounding."""
    x = smaller(LARGEST_DECAY, x)
    e = (_ROUNDER - x * (1 / math.log(2))) - _ROUNDER
    r = (-x - e * LN2_HIGH) - e * LN2_LOW
    excess, scale = r + r * r * polynomial(_EXPM1, len(_EXPM1), r), power_of_two(e)
    return 1 + excess, e, (1 - scale) - scale * excess


@kernel(inline=True)
def exp_in_lanes(x: Number) -> Number:
    """exp(x) to two roundings, and zero where it would be subnormal."""
    factor, exponent, _ = decay_parts(-smaller(_BEYOND_FLOATS, x))
    return factor * power_of_two(exponent)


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
