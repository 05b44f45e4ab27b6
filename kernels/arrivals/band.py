"""Survival weights, and sums of them over the higher levels, in floats with a scale for each number of departures.

Entry k of a row is about k customers leaving in one gap. The entries span thousands of decades, but each changes slowly
from one level to the next. So each keeps an exponent of its own, renewed every ``STRIDE`` levels, and in between the
arithmetic is that of floats, with lanes across k. Rows lie end to end in flat vectors, ``length`` apart.
"""

from typing import NamedTuple

from ..core import ZERO_EXPONENT, Floats, Number, Records, as_extended, extended, kernel, zeros
from ..core.lanes import (
    WIDTH,
    binary_exponent,
    lane_indices,
    lane_min,
    lane_sum,
    larger,
    load,
    normalised,
    power_of_two,
    smaller,
    splat,
    store,
    where_less,
)
from ..numerics.limits import NEGLIGIBLE

STRIDE = 16  # a weight falls by at most the count in a level, so below a million it keeps within 2**-320 of its scale
_DRIFT_BITS = 400  # of an entry from its scale: a product with one more such factor is still an ordinary float
_MOST_DRIFT = 2.0**_DRIFT_BITS


class Band(NamedTuple):
    """Each gap's weights, and some rows of sums that share one scale."""

    length: int
    weights: Floats
    exponents: Floats
    steps: Floats
    """The scale of weight k + 1 over that of weight k, times k + 1."""
    joins: Floats
    """The scale of a weight over that of the sums."""
    joined: Floats
    """The weights on the scale of the sums."""
    sums: Floats
    sum_exponents: Floats
    sum_steps: Floats


@kernel(inner=True)
def new_band(top_rows: Records, most: int, sums: int) -> Band:
    """The band of up to ``most`` departures from each gap's w(top, ·), with so many rows of zero sums."""
    rows, (gaps, top) = as_extended(top_rows), (len(top_rows), top_rows.shape[1] - 1)
    length = (most // WIDTH + 2) * WIDTH  # lanes are also loaded one place on
    own, shared = zeros(0.0, (5, gaps * length)), zeros(0.0, (2, length))
    band = Band(length, own[0], own[1], own[2], own[3], own[4], zeros(0.0, (sums * length,)), shared[0], shared[1])
    for k in range(length):
        band.sum_exponents[k] = ZERO_EXPONENT
        for gap in range(gaps):
            weight = rows[gap, top - k] if k <= most else extended(0.0, 0)
            band.weights[gap * length + k], band.exponents[gap * length + k] = weight.mantissa, weight.exponent
    return band


@kernel(inner=True)
def renew_scales(band: Band, most: int, started: bool) -> bool:
    """Bring the entries up to ``most`` back near 1. False if one had drifted so far that digits may be lost."""
    length, weights, exponents, steps, joins, joined, sums, sum_exponents, sum_steps = band
    highest, lowest = splat(0.0), splat(1.0)
    for k in range(most // WIDTH * WIDTH, -1, -WIDTH):
        total = splat(0.0)
        for at in range(k, len(sums), length):
            total += load(sums, at)
        highest, lowest = highest + total, smaller(lowest, where_less(most, k + lane_indices(), 1.0, total))
        old = load(sum_exponents, k)
        new = old + binary_exponent(total)
        for at in range(k, len(weights), length):
            highest += load(weights, at)
            weight, exponent = normalised(load(weights, at), load(exponents, at))
            store(weights, at, weight)
            store(exponents, at, exponent)
            new = larger(new, exponent)
        store(sum_exponents, k, new)
        for at in range(k, len(sums), length):
            store(sums, at, load(sums, at) * _ratio(old, new))
    for k in range(0, most + 1, WIDTH):
        shared = load(sum_exponents, k)
        store(sum_steps, k, _ratio(load(sum_exponents, k + 1), shared))
        for at in range(k, len(weights), length):
            exponent = load(exponents, at)
            store(steps, at, _ratio(load(exponents, at + 1), exponent) * (k + 1 + lane_indices()))
            store(joins, at, _ratio(exponent, shared))
            store(joined, at, load(weights, at) * load(joins, at))
    return lane_sum(highest) < _MOST_DRIFT and (lane_min(lowest) * _MOST_DRIFT > 1 or not started)


@kernel(inline=True)
def _ratio(exponent: Number, other: Number) -> Number:
    """The ratio of two scales. It stays finite, even times a count, so that an entry that is zero stays zero."""
    return power_of_two(smaller(exponent - other, 990.0))


@kernel(inline=True)
def lower_band(band: Band, n: int, most: int) -> None:
    """``lower_row`` by departures: k of n - 1 leave with the chance [(n - k) w(n, k) + (k + 1) w(n, k + 1)] / n."""
    length, weights, _, steps, joins, joined, _, _, _ = band
    share = 1.0 / n
    for row in range(0, len(weights), length):
        staying = n - lane_indices()
        for at in range(row, row + most + 1, WIDTH):
            weight = (staying * load(weights, at) + load(weights, at + 1) * load(steps, at)) * share
            store(weights, at, weight)
            store(joined, at, weight * load(joins, at))
            staying -= WIDTH


@kernel
def most_departures(top_rows: Records, growth: float, share: float) -> int:
    """The departures from the top row beyond which all together carry a negligible part of ``share`` of any level.

    Let the law have (n + 1) p[n + 1] <= ``growth`` p[n]. If j of ``top`` customers leave, then k or more of a given m
    do with a chance below C(j, k) (m)_k / (top)_k. So such gaps bring, from above a level n to it or below, less than
    p[n] top g(j), where g(j) = Σ C(j, k) growth**k / (top)_k is Kummer's function M(-j, -top, growth). It comes
    from the contiguous relation in j (DLMF 13.3.1) while that is stable, and from a bound after that.
    """
    rows, top = as_extended(top_rows), top_rows.shape[1] - 1
    allowed = extended(NEGLIGIBLE * share / float(top) ** 3, 0)  # for the bound, its terms, and the levels' errors
    bound, before, exponent, most = 1.0, 1.0, 0, 1
    for j in range(1, top + 1):
        back = (j - 1) * (bound - before) if 2 * j < top + growth else 0.0
        before, bound = bound, bound + (growth * bound - back) * (1 / (top - j + 1))
        if bound > _MOST_DRIFT:
            before, bound, exponent = before / _MOST_DRIFT, bound / _MOST_DRIFT, exponent + _DRIFT_BITS
        least = allowed.exponent - exponent - extended(bound, 0).exponent
        for gap in range(len(rows)):
            most = j if rows[gap, top - j].exponent >= least else most
    return most
