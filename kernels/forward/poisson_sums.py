"""Sums of a batch of terms of a power series at many arguments, with lanes across series and an exponent for each.

``terms[chunk, i]`` holds values within 2**±200 and then their scales, and so does ``sums[chunk]``. Nothing is negative.
"""

import numpy as np

from ..core import Number, Numbers, kernel, lane_max, larger, power_of_two, splat
from ..core.lanes import binary_exponent, smaller
from ..numerics.limits import CONVERGED

RATE_MARGIN = 1.03125  # of the rate of uniformization over every outflow, which keeps a step's diagonal positive
BATCH = 32  # terms between tests of convergence; tuned
ALIGNED_SPAN = 10  # aligned terms serve the arguments within so many binades of their unit, where x**BATCH is in range


@kernel(inline=True)
def skipped_beyond(n: int, slowest: float) -> float:
    """The Poisson mean past which the batch from term n is negligible, if all entries grow by ``slowest`` or more."""
    return (np.sqrt(n + BATCH + 25.0) + 5) ** 2 / slowest  # ten standard deviations ahead


@kernel(inline=True)
def accumulate(total: Number, top: Number, part: Number, scale: Number, front: Number) -> tuple[Number, Number, Number]:
    """total 2**top + front part 2**scale, as a value and its scale; and the factor that ``part`` got."""
    scale += float(front.exponent)
    new_top = larger(scale + binary_exponent(part), top)
    factor = power_of_two(smaller(scale - new_top, 1000.0)) * front.mantissa  # finite, in case the part is zero
    return total * power_of_two(top - new_top) + part * factor, new_top, factor


@kernel(inner=True)
def align(terms: Numbers, unit: int, aligned: Numbers) -> None:
    """Bring each ``terms[chunk, i] 2**(unit i)`` to one scale for the chunk, which follows them in ``aligned``."""
    for chunk in range(terms.shape[0]):
        top = splat(-np.inf)
        for i in range(BATCH):
            top = larger(top, terms[chunk, i, 1] + float(unit * i))
        for i in range(BATCH):
            shift = smaller(terms[chunk, i, 1] + float(unit * i) - top, 0.0)
            aligned[chunk, i] = terms[chunk, i, 0] * power_of_two(shift)
        aligned[chunk, BATCH] = top


@kernel(inline=True)
def add_batch(aligned: Numbers, x: float, front: Number, remainder: float, sums: Numbers, row: int) -> bool:
    """Add front Σ_i aligned[i] x**i to a row of sums, by Horner's rule on x**4. ``x`` is in the terms' unit.

    Returns whether ``remainder`` times the last term is negligible.
    """
    excess, square, last_power = splat(0.0), x * x, x ** (BATCH - 1)
    fourth = square * square
    for chunk in range(aligned.shape[0]):
        a = b = c = d = splat(0.0)
        for step in range(BATCH // 4):
            i = BATCH - 4 - 4 * step
            a, b = a * fourth + aligned[chunk, i], b * fourth + aligned[chunk, i + 1]
            c, d = c * fourth + aligned[chunk, i + 2], d * fourth + aligned[chunk, i + 3]
        part = (a + b * x) + (c + d * x) * square
        total, top, factor = accumulate(sums[row, chunk, 0], sums[row, chunk, 1], part, aligned[chunk, BATCH], front)
        sums[row, chunk, 0], sums[row, chunk, 1] = total, top
        excess = larger(excess, aligned[chunk, BATCH - 1] * last_power * factor * remainder - total * CONVERGED)
    return lane_max(excess) <= 0
