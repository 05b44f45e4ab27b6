"""The mean and the variance from two values of each transform, in floats, for a small call."""

import numpy as np

from ..core import Floats, Records, as_extended, factor, kernel, solve_row, to_float, zeros
from ..core.lanes import smaller

_LEAST = 1e-50  # numbers from here to its reciprocal can be squared and multiplied without leaving the range of floats
_MOST_LOSS = 2000.0  # cancellation may magnify a few roundings by this much, which stays below 1e-11 / 10


@kernel(inline=True)
def _after(load: float, mean: float, first: float, second: float) -> tuple[float, float, float]:
    """The mean and square of U A + (1 - U) ρ, less those of U A, and the size of the terms of the square.

    ``first`` and ``second`` are 1 - E U and 1 - E U². ``mean`` is that of A.
    """
    crossed, refilled = second - first, 2 * first - second  # E U (1 - U) and E (1 - U)²
    return first * load, load * (2 * crossed * mean + refilled * load), 2 * second * load * (mean + load)


@kernel
def mean_and_variance(
    jumps: Floats, embedded: Records, loads: Floats, sojourns: Floats, shares: Floats, instant: int
) -> tuple[float, float]:
    """Both for the states mixed by ``shares``, at an ``instant`` of 0 for entry, 1 for exit or 2 for a random time.

    Row k of ``sojourns`` holds lst(μ), lst(2 μ), their complements, μ and 2 μ. At a random time, a share is E T.
    The recursion is that of ``moments``,
    about the least load, at the cost of two eliminations. Its weights are differences, which cancel for short sojourns,
    and so may the variance. The sizes of the terms are carried along, and if too much is lost both results are NaN.
    """
    size, least = len(jumps), loads[0]
    excess, law = np.empty(size), np.empty(size)
    for k in range(size):
        least = smaller(least, loads[k])
    for k in range(size):
        excess[k], law[k] = loads[k] - least, to_float(as_extended(embedded)[k])
        if not (law[k] > _LEAST and sojourns[k, 2] > _LEAST and (excess[k] == 0 or _LEAST < excess[k] < 1 / _LEAST)):
            return np.nan, np.nan
    factors, slack = np.empty((size, size)), np.empty(size)
    fresh, entering = zeros(0.0, (3, size)), zeros(0.0, (3, size))  # for the mean, the square, and the square's size
    for order in range(2):
        for k in range(size):
            parts = _after(excess[k], entering[0, k] / law[k], sojourns[k, 2], sojourns[k, 3])
            fresh[0, k], fresh[1, k], fresh[2, k] = parts
            slack[k] = sojourns[k, 2 + order]
            for j in range(size):
                factors[k, j] = sojourns[k, order] * jumps[k, j]
        factor(factors, slack, size, size, size)
        for row in range(order, 2 * order + 1):
            for k in range(size):
                for j in range(size):
                    entering[row, j] += law[k] * fresh[row, k] * jumps[k, j]
            solve_row(factors, entering[row], size, size, size)
    mean = mean_size = square = square_size = total = 0.0
    for k in range(size):
        kept, kept_twice, first, second, span = (
            sojourns[k, 0],
            sojourns[k, 1],
            sojourns[k, 2],
            sojourns[k, 3],
            sojourns[k, 4] * shares[k],
        )
        if instant == 0:
            kept, kept_twice, first, second = 1.0, 1.0, 0.0, 0.0
        elif instant == 2 and shares[k] > 0:  # the elapsed time has the transform (1 - lst(s)) / (s E T)
            kept, kept_twice = first / span, second / (2 * span)
            first, second = 1 - kept, 1 - kept_twice
        own = entering[0, k] / law[k]
        added, added_square, added_size = _after(excess[k], own, first, second)
        blur = excess[k] if instant == 2 else 0.0
        mean += shares[k] * (entering[0, k] * kept + law[k] * added)
        mean_size += shares[k] * law[k] * blur
        square += shares[k] * (entering[1, k] * kept_twice + law[k] * added_square)
        square_size += shares[k] * (entering[2, k] * kept_twice + law[k] * (added_size + 2 * blur * (own + blur)))
        total += shares[k] * law[k]
    mean, square = mean / total, square / total
    variance = least + mean + (square - mean * mean)
    if mean_size < _MOST_LOSS * total * (least + mean) and square + square_size / total < _MOST_LOSS * variance:
        return least + mean, variance
    return np.nan, np.nan
