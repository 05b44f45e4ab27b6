"""Sums of weighted powers of many numbers: the moments of a law on finitely many points."""

import math

from ..core import WIDTH, ZERO_EXPONENT, as_extended, as_floats, checkpoint, extended, kernel, zeros
from ..core.aliases import Numbers, Records
from ..core.lanes import lane_max, lane_min, lane_sum, larger, normalised, power_of_two, smaller, splat, where_less
from .limits import NEGLIGIBLE_BITS

# For each point: its term's mantissa and exponent, its own exponent, and the powers 0..8 of its own mantissa.
_MANTISSA, _EXPONENT, _SLOPE, _POWERS = range(4)
_MARGIN = NEGLIGIBLE_BITS + 24  # exponents miss eight mantissas' product by 8 bits, and 2**16 small terms may add up
_BELOW_ALL = 4.0 * ZERO_EXPONENT
GROUPS_A_SUM = 32  # many equal terms would round the same way in one long sum


@kernel(inline=True)
def _window(terms: Numbers) -> tuple[int, int]:
    """The lanes of points that matter for the next eight powers.

    A term's exponent is linear in the power. So one that is far below the leading term at both ends is so in between.
    """
    tops, slopes = splat(_BELOW_ALL), splat(0.0)
    for group in range(len(terms)):
        slopes = where_less(tops, terms[group, _EXPONENT], terms[group, _SLOPE], slopes)
        tops = larger(terms[group, _EXPONENT], tops)
    top = lane_max(tops)
    slope = lane_max(where_less(tops, top, _BELOW_ALL, slopes))
    first, stop = splat(len(terms)), splat(0.0)
    for group in range(len(terms)):
        lead = terms[group, _EXPONENT] - top + larger(terms[group, _SLOPE] - slope, 0.0) * (WIDTH - 1)
        first, stop = (
            where_less(lead, -_MARGIN, first, smaller(first, group)),
            where_less(lead, -_MARGIN, stop, group + 1),
        )
    return int(lane_min(first)), int(lane_max(stop))


@kernel
def power_sums(points: Records, weights: Records, out: Records) -> None:
    """``out[k]`` = Σ weights × points**k, for non-negative points and weights, with lanes across the points.

    Every term advances eight powers at a time, with one rounding. Only those that matter take the steps in between. So
    a point costs len(out) / 8 steps, and eight times that where it is among the leading ones. Nothing is subtracted.
    """
    bases, masses, sums, work = as_extended(points), as_extended(weights), as_extended(out), 0.0
    terms = zeros(splat(0.0), (len(bases) // WIDTH + 1, _POWERS + WIDTH + 1))
    terms[-1, _EXPONENT] = splat(ZERO_EXPONENT)
    for q in range(len(bases)):
        entry, base = as_floats(terms)[q // WIDTH, :, q % WIDTH], bases[q]
        entry[_MANTISSA], entry[_EXPONENT] = masses[q].mantissa, masses[q].exponent
        entry[_POWERS + 1], entry[_POWERS + WIDTH] = base.mantissa, math.pow(base.mantissa, float(WIDTH))
        entry[_SLOPE] = max(base.exponent, ZERO_EXPONENT // (len(sums) + WIDTH))  # a zero's powers stay in int64
    for group in range(len(terms)):
        terms[group, _POWERS] = splat(1.0)
        for step in range(2, WIDTH):
            terms[group, _POWERS + step] = terms[group, _POWERS + step - 1] * terms[group, _POWERS + 1]
    for block in range(0, len(sums), WIDTH):
        first, stop = _window(terms)
        for step in range(min(WIDTH, len(sums) - block)):
            tops, total, part = splat(ZERO_EXPONENT), splat(0.0), splat(0.0)
            for group in range(first, stop):
                tops = larger(terms[group, _EXPONENT] + step * terms[group, _SLOPE], tops)
            top = lane_max(tops)
            for group in range(first, stop):
                scale = power_of_two(terms[group, _EXPONENT] + step * terms[group, _SLOPE] - top)
                part += terms[group, _MANTISSA] * terms[group, _POWERS + step] * scale
                if group % GROUPS_A_SUM == 0:
                    total, part = total + part, splat(0.0)
            sums[block + step] = extended(lane_sum(total + part), int(top))
        for group in range(len(terms)):
            terms[group, _MANTISSA], terms[group, _EXPONENT] = normalised(
                terms[group, _MANTISSA] * terms[group, _POWERS + WIDTH],
                terms[group, _EXPONENT] + WIDTH * terms[group, _SLOPE],
            )
        work = checkpoint(work + 8.0 * WIDTH * len(terms))
