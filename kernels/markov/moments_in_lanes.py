"""Stationary moments of small or banded chains (O'Cinneide and Purdue 1986), with lanes across orders."""

import numpy as np

from ..core import WIDTH, ZERO_EXPONENT, checkpoint, extended, factor, kernel, load, solve_scaled, splat
from ..core.aliases import Floats, Records
from ..core.arrays import as_band, as_extended, as_floats, zeros
from ..core.lanes import lane_indices, lane_max, lane_min, lane_sum, larger, normalised, power_of_two, smaller
from .structure import FLOAT_SPAN, band_step, is_ordinary

_WIDEST_BITS = 300  # between the exponents of neighbouring states; the rest of FLOAT_SPAN is left for eight orders
_DRIFT = FLOAT_SPAN / 2.0**_WIDEST_BITS


@kernel(inline=True)
def _weigh(x: Floats, shares: Floats, size: int, low: float, high: float) -> tuple[float, float, float]:
    """x·shares, and the bounds widened to hold each |x[j]|."""
    total, whole = 0.0, size - size % WIDTH
    if whole:
        totals, lows, highs = splat(0.0), splat(low), splat(high)
        for j in range(0, whole, WIDTH):
            totals += load(x, j) * load(shares, j)
            lows, highs = smaller(lows, abs(load(x, j))), larger(highs, abs(load(x, j)))
        total, low, high = lane_sum(totals), lane_min(lows), lane_max(highs)
    for j in range(whole, size):
        total += x[j] * shares[j]
        low, high = smaller(low, abs(x[j])), larger(high, abs(x[j]))
    return total, low, high


@kernel
def moments_in_lanes(
    fixed_band: tuple[int, ...],
    rates: Floats,
    lower: int,
    upper: int,
    gains: Floats,
    service: Floats,
    start: Records,
    weights: Floats,
    out: Records,
) -> bool:
    """``moments_extended`` in float64, or False where that cannot hold the numbers.

    Each order has its own matrix, so eight are factored at once, and only the substitutions stay serial. Each state
    has its own exponent, renewed every eight orders and folded into the factors, so the entries of G[k] may differ by
    far more than 1e308 along a chain. An order costs ``size * (lower * upper / 8 + lower + upper)`` multiply-adds.

    The length of ``fixed_band``, unless zero, is both bandwidths as a constant.
    """
    if not (is_ordinary(rates) and is_ordinary(gains) and is_ordinary(service) and is_ordinary(weights)):
        return False
    size, step = len(rates), band_step(rates)
    if len(fixed_band):
        lower = upper = len(fixed_band)
    matrix, first, moments = as_band(rates, size, step), as_extended(start), as_extended(out)
    storage = zeros(splat(0.0), (size * (step + 1),))
    factors, lanes = as_band(storage, size, step), as_floats(storage)
    slack = zeros(splat(0.0), (size,))
    x, exponents, shares = zeros(0.0, (size,)), zeros(0.0, (size,)), zeros(0.0, (size,))
    mass = extended(0.0, 0)
    for j in range(size):
        x[j], exponents[j] = first[j].mantissa, first[j].exponent
        mass += first[j] * weights[j]
    moments[0] = 1.0
    work = 0.0
    for block in range(1, len(out), WIDTH):
        orders = block + lane_indices()
        for i in range(size):
            slack[i] = orders * service[i]
            for j in range(max(0, i - lower), min(size, i + upper + 1)):
                factors[i, j] = matrix[i, j]
        factor(factors, slack, size, lower, upper)
        top, widest = float(ZERO_EXPONENT), 0.0
        for j in range(size):
            top, reciprocal = larger(top, exponents[j] if weights[j] > 0 else top), factors[j, j]
            factors[j, j] = orders * gains[j] * reciprocal
            for i in range(max(0, j - upper), j):
                widest = larger(widest, abs(exponents[i] - exponents[j]))
                factors[i, j] *= reciprocal * power_of_two(exponents[i] - exponents[j])
            for i in range(j + 1, min(size, j + lower + 1)):
                widest = larger(widest, abs(exponents[i] - exponents[j]))
                factors[i, j] *= power_of_two(exponents[i] - exponents[j])
        for j in range(size):
            shares[j] = weights[j] / mass.mantissa * power_of_two(smaller(exponents[j] - top, 0.0))
        low, high, shift = 1.0, 1.0, int(top) - mass.exponent
        for k in range(block, min(block + WIDTH, len(out))):
            solve_scaled(as_band(lanes[:, np.uint64(k - block)], size, step), x, size, lower, upper)
            total, low, high = _weigh(x, shares, size, low, high)
            moments[k] = extended(total, shift)
        if not (widest <= _WIDEST_BITS and high < _DRIFT * low and abs(total) < np.inf):
            return False
        for j in range(size):
            x[j], exponents[j] = normalised(x[j], exponents[j])
        work = checkpoint(work + size * (lower + 4) * (upper + 4))
    return True
