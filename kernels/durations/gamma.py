"""The real transforms of a gamma time and of a fixed one, as exp(-exponent), in loops that vectorise.

The logarithm and the exponential are reduced by powers of two as in Cody and Waite (1980), and then summed as Taylor
series. Each errs by about one rounding, near zero too, and takes some twenty multiply-adds.
"""

import math

import numpy as np

from ..core import LN2_HIGH, LN2_LOW, Floats, Number, Numbers, Records, as_extended, extended, kernel, scratch
from ..core.lanes import WIDTH, binary_exponent, larger, load, power_of_two, smaller, store

_ARTANH = tuple(2 / k for k in range(3, 23, 2))  # at s = 0.172, the first term left out is 1e-18 of the sum
_EXPM1 = tuple(1 / math.factorial(k) for k in range(2, 14))  # at r = 0.347, it is 1e-17
_ROUNDER = 1.5 * 2.0**52  # adding this leaves no fraction
_LARGEST_EXPONENT = 9e14  # its binary exponent is still a whole float, and within the rounder's range
_LARGEST_RATIO = 1e300  # beyond it a power of two that reduces the ratio would near underflow
_RUN = 4 * WIDTH  # points that may share one logarithm and one exponential
_TERMS, _NEAR = (0,) * 12, 0.04  # of the binomial series, and its reach: the rest is 2e-17 of the first term


@kernel(inline=True)
def _polynomial(coefficients: Numbers, terms: int, x: Number) -> Number:
    """Horner's rule on the even and the odd terms apart, which halves the chain of dependent steps."""
    square = x * x
    even = coefficients[terms - 2] * square + coefficients[terms - 4]
    odd = coefficients[terms - 1] * square + coefficients[terms - 3]
    for pair in range(terms // 2 - 2):
        k = terms - 6 - 2 * pair
        even, odd = even * square + coefficients[k], odd * square + coefficients[k + 1]
    return even + odd * x


@kernel(inline=True)
def _log1p(x: float) -> float:
    """With 1 + x = 2**e (1 + f), log(1 + f) = 2 artanh(s) at s = f / (2 + f). The sum 1 + x only picks e."""
    e = binary_exponent((1 + x) * math.sqrt(2))
    scale = power_of_two(-e)
    f = x * scale + (scale - 1)
    s = f / (2 + f)
    return (f - s * (f - s * s * _polynomial(_ARTANH, len(_ARTANH), s * s)) + e * LN2_LOW) + e * LN2_HIGH


@kernel(inline=True)
def _decay(x: float) -> tuple[float, float, float]:
    """exp(-x) as a factor near 1 and a binary exponent, and 1 - exp(-x)."""
    x = smaller(x, _LARGEST_EXPONENT)
    e = (_ROUNDER - x * (1 / math.log(2))) - _ROUNDER
    r = (-x - e * LN2_HIGH) - e * LN2_LOW
    excess, scale = r + r * r * _polynomial(_EXPM1, len(_EXPM1), r), power_of_two(e)
    return 1 + excess, e, (1 - scale) - scale * excess


@kernel
def gamma_exponents(shape: float, rate: float, points: Floats, out: Floats) -> None:
    """-log lst(s) = shape log(1 + s / rate), at finite points s >= 0."""
    beyond = 0
    for i in range(len(points)):
        ratio = points[i] / rate
        out[i] = shape * _log1p(ratio)
        beyond += ratio > _LARGEST_RATIO
    for i in range(len(points) if beyond else 0):
        if points[i] / rate > _LARGEST_RATIO:
            out[i] = shape * (math.log(points[i]) - math.log(rate))


@kernel
def float_decays(time: float, points: Floats, out: Floats, complements: Floats) -> None:
    """exp(-time × points) in ``out``, and the complements."""
    for i in range(len(out)):
        factor, e, complements[i] = _decay(time * points[i])
        out[i] = factor * power_of_two(larger(e, -1000.0)) * power_of_two(smaller(e + 1000, 0.0))  # subnormals too


@kernel
def extended_decays(time: float, points: Floats, out: Records) -> None:
    """``float_decays`` with extended values, which are never zero, and the complements in place of the points."""
    values = as_extended(out)
    for i in range(len(values)):
        factor, e, points[i] = _decay(time * points[i])
        values[i] = extended(factor, int(e))


@kernel
def gamma_transforms(shape: float, rate: float, points: Floats, values: Floats, complements: Floats) -> None:
    """The transform and its complement in floats, at finite ascending points.

    Where a run of points lies close around its middle m, lst(s) = lst(m) (1 + u)**-shape with u = (s - m) / (rate + m).
    The binomial series then takes a quarter of the operations, and the complement loses at most a bit.
    """
    runs, stretch = len(points) // _RUN, max(shape, 1.0)
    exponents = np.empty(len(points))
    middles, centres, lacks, series = (
        np.empty(runs),
        np.empty(runs),
        np.empty(runs),
        scratch(_TERMS, 0.0, (len(_TERMS),)),
    )
    for run in range(runs):
        middles[run] = points[run * _RUN] / 2 + points[run * _RUN + _RUN - 1] / 2
    gamma_exponents(shape, rate, middles, exponents[:runs])
    float_decays(1.0, exponents, centres, lacks)
    coefficient, done = 1.0, 0
    for k in range(len(_TERMS)):  # of the powers of stretch * u, so that none exceeds 1
        series[k] = coefficient = -coefficient * (shape + k) / stretch / (k + 1)
    for run in range(runs + 1):
        first, near, scale = run * _RUN, False, 0.0
        if run < runs:
            scale, radius = stretch / (rate + middles[run]), middles[run] - points[first]
            near = 0 < radius * scale < _NEAR and radius < points[first]
        if near or run == runs:
            end = first if near else len(points)
            if done < end:
                gamma_exponents(shape, rate, points[done:end], exponents[done:end])
                float_decays(1.0, exponents[done:end], values[done:end], complements[done:end])
            done = first + _RUN
        for at in range(first, first + _RUN * near, WIDTH):
            u = (load(points, at) - middles[run]) * scale
            change = centres[run] * u * _polynomial(series, len(_TERMS), u)
            store(values, at, centres[run] + change)
            store(complements, at, lacks[run] - change)
