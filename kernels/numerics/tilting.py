"""A block of a Cauchy product in plain floats, by exponential tilting (Keich 2005).

Entry i of both series times 2**(slope i) gives entry n of the product times 2**(slope n), exactly. With a slope that
levels the product over the block, the terms that matter lie near the largest entry of each series, so floats hold them.
"""

import numpy as np

from ..core import WIDTH, ZERO_EXPONENT, Floats, Numbers, extended, kernel, lane_max, larger, load, splat, store, zeros
from ..core.lanes import lane_indices, power_of_two

BLOCK = 4 * WIDTH  # sums that share a tilt, and a pass with their totals in registers
_FLOOR_BITS = -500.0  # a smaller factor is raised to this, so that no product is subnormal
_LEAST_SUM = 2.0**-420  # such floors are negligible in a sum above this, even as 2**16 of them add up
_WHOLE = 2.0**50  # exponents below this add exactly in floats
_MANTISSAS, _EXPONENTS, _TILTED = range(3)


@kernel(inner=True)
def tilting_table(left: Numbers, right: Numbers, length: int) -> Floats:
    """Both series in floats, between blocks of zeros, for the sums below ``length``."""
    table = zeros(0.0, (2, 3, (length // BLOCK + 2) * BLOCK))
    for side in range(2):
        series, mantissas, exponents = right if side else left, table[side, _MANTISSAS], table[side, _EXPONENTS]
        for i in range(len(exponents)):
            exponents[i] = ZERO_EXPONENT
        for i in range(min(len(series), len(exponents))):
            mantissas[i], exponents[i] = series[i].mantissa, series[i].exponent
    return table


@kernel(inline=True)
def _tilt(mantissas: Floats, exponents: Floats, stop: int, slope: int, tilted: Floats) -> float:
    """The tilted entries below ``stop``, after a block of zeros, over the power of two that it returns."""
    tops, rise = splat(ZERO_EXPONENT), slope * lane_indices()
    for i in range(0, stop, WIDTH):
        tops, rise = larger(tops, load(exponents, i) + rise), rise + slope * WIDTH
    top = lane_max(tops)
    rise = slope * lane_indices() - top
    for i in range(0, stop, WIDTH):
        store(tilted, BLOCK + i, load(mantissas, i) * power_of_two(larger(load(exponents, i) + rise, _FLOOR_BITS)))
        rise += slope * WIDTH
    return top


@kernel(inner=True)
def tilted_block(table: Floats, first: int, out: Numbers) -> bool:
    """The product's positive entries from ``first`` on, a block of them, or False if floats do not hold them.

    The slope is that of the eight entries before. Every term is taken, at one multiply-add, and none is subtracted.
    """
    slope = (out[first - 1 - WIDTH].exponent - out[first - 1].exponent + WIDTH // 2) // WIDTH
    a, b, sums = table[0, _TILTED], table[1, _TILTED], zeros(0.0, (BLOCK,))
    left = _tilt(table[0, _MANTISSAS], table[0, _EXPONENTS], first + BLOCK, slope, a)
    right = _tilt(table[1, _MANTISSAS], table[1, _EXPONENTS], first + BLOCK, slope, b)
    if not abs(left) + abs(right) + abs(float(slope)) * (first + BLOCK) < _WHOLE:
        return False
    s0 = s1 = s2 = s3 = splat(0.0)
    for i in range(WIDTH, first + BLOCK + WIDTH):
        lanes = load(b, first + 2 * BLOCK - i)
        s0, s1 = s0 + a[np.uint64(i)] * lanes, s1 + a[np.uint64(i + WIDTH)] * lanes
        s2, s3 = s2 + a[np.uint64(i + 2 * WIDTH)] * lanes, s3 + a[np.uint64(i + 3 * WIDTH)] * lanes
    for group, lanes in enumerate((s0, s1, s2, s3)):
        store(sums, group * WIDTH, lanes)
    block, held, exponent = out[first : first + BLOCK], True, int(left + right) - slope * first
    for j in range(len(block)):
        block[j] = extended(sums[j], exponent - slope * j)
        held &= sums[j] > _LEAST_SUM
    return held
