"""Stationary moments of large chains (O'Cinneide and Purdue 1986), each order iterated from the ones before."""

import math

import numpy as np

from ..core import as_extended, as_floats, checkpoint, empty, extended, factor_tiles, kernel, tiled, to_float, zeros
from ..core.aliases import Floats, Numbers, Records
from ..core.lanes import WIDTH, lane_max, lane_min, lane_sum, larger, rescale, smaller, splat, where_less
from .structure import FLOAT_SPAN, is_ordinary
from .sweeps import IMAGE, JACOBI, LEAVING, PADDING, RIGHT, SERVICE, settle

# Order k may leave an error of the larger of _EARLY_ERROR / k and _LATE_ERROR. To order 10,000 they add up to 2e-12.
_EARLY_ERROR, _LATE_ERROR = 1e-13, 1e-16
_LEAST_CHANGE = 2e-15  # rounding alone may move an entry by half of this, so a tighter test might never pass
_MOST_CHANGE = 2e-14  # a state that lies many jumps from the likely ones collects such an error at each jump
_JACOBI_PACE = 0.25  # an anchor of the longest reach contracts about so fast, so slower sweeps give way to one
_ANCHOR_PACE = 0.6  # above the one half that the longest reach has, unless the states lie many jumps apart
_DIFFERENCES = 8  # of the growth from order to order; higher ones hold little but rounding
_GAINS, _WEIGHTS = IMAGE + 1, IMAGE + 2  # further rows of ``vectors``


@kernel(inline=True)
def _next_growth(differences: Numbers, j: int) -> Numbers:
    """Newton's backward formula, with each entry's series cut where its terms stop falling. So it stays positive."""
    total = differences[j, 0]
    bound = total / _DIFFERENCES
    for degree in range(1, _DIFFERENCES):
        term = differences[j, degree]
        total += where_less(abs(term), bound, term, 0.0)
        bound = where_less(abs(term), bound, abs(term), 0.0)
    return total


@kernel(inline=True)
def _record_growth(differences: Numbers, j: int, growth: Numbers) -> None:
    for degree in range(_DIFFERENCES):
        differences[j, degree], growth = growth, growth - differences[j, degree]


@kernel(inner=True)
def _state_vectors(tiles: Numbers, gains: Floats, service: Floats, weights: Floats) -> tuple[Numbers, float, bool]:
    """The ``vectors`` of ``settle``, the most jumps that a state makes in a service, and whether gains are signed."""
    vectors, speed, signed = zeros(splat(0.0), (_WEIGHTS + 1, len(tiles))), 0.0, False
    entries = as_floats(vectors)
    for i in range(len(tiles) * WIDTH):
        block, r = i // WIDTH, i % WIDTH
        if i >= len(gains):
            entries[SERVICE, block, r], entries[PADDING, block, r] = 1.0, np.inf
            continue
        total = splat(0.0)
        for j in range(len(tiles)):
            total += tiles[block, j, r]
        entries[SERVICE, block, r], entries[LEAVING, block, r] = service[i], lane_sum(total)
        entries[_GAINS, block, r], entries[_WEIGHTS, block, r] = gains[i], weights[i]
        speed, signed = larger(lane_sum(total) / service[i], speed), signed or gains[i] < 0
    return vectors, speed, signed


@kernel
def moments_by_sweeps(
    rates: Floats, gains: Floats, service: Floats, start: Records, weights: Floats, out: Records
) -> tuple[bool, int, int]:
    """``moments_extended`` for a full matrix in float64: whether that held, and the sweeps and eliminations made.

    An entry's growth G[k][j] / G[k-1][j] is smooth in k. Extrapolated, it starts an order so near its end that a few
    sweeps of size**2 steps suffice, and one at high orders. Jacobi's are used where they settle as fast as an anchor's
    would, and where rounding lets their test pass. Otherwise an elimination, of size**3 / 3 steps, is anchored some
    orders ahead. An anchor that fails gives way to a nearer one, and at last to k itself, which is the direct method.
    That also serves gains of both signs, whose entries may cancel.
    """
    if not (is_ordinary(rates) and is_ordinary(gains) and is_ordinary(service) and is_ordinary(weights)):
        return False, 0, 0
    size, order, moments, tiles, like = len(rates), len(out) - 1, as_extended(out), tiled(rates), splat(0.0)
    blocks, (vectors, speed, signed) = len(tiles), _state_vectors(tiles, gains, service, weights)
    factors, differences = empty(like, (blocks, blocks, WIDTH)), zeros(like, (blocks, _DIFFERENCES))
    x, previous = zeros(like, (blocks,)), zeros(like, (blocks,))
    for i in range(size):
        block, r = i // WIDTH, i % WIDTH
        as_floats(x)[block, r] = as_floats(previous)[block, r] = to_float(as_extended(start)[i])
    # A reach r costs price / r an order for its eliminations, and sweeps that grow with r / k: so r goes as √(price k).
    price = 3 + size / 24  # a quarter of an elimination's time in sweeps, as measured
    anchor, sweeps, eliminations, exponent, mass, work = JACOBI, 0, 0, 0, 1.0, 0.0
    for k in range(order + 1):
        error = larger(_EARLY_ERROR, _LATE_ERROR * k)  # k times what this order may leave
        reach = 0 if signed else int(smaller(smaller(k, math.sqrt(price * k)), error / _LEAST_CHANGE))
        anchor = anchor if anchor >= k else JACOBI
        settled, eliminate = k == 0, anchor == JACOBI and (signed or error < _LEAST_CHANGE * speed)
        while not settled:
            if eliminate:
                anchor, eliminations = min(k + reach, order), eliminations + 1
                for j in range(blocks):
                    x[j] = anchor * vectors[SERVICE, j]
                factor_tiles(tiles, x, factors)
            for j in range(blocks):
                vectors[RIGHT, j] = k * vectors[_GAINS, j] * previous[j]
                x[j] = previous[j] * _next_growth(differences, j)
            if anchor == JACOBI:
                matrix, steps, pace = tiles, speed, smaller(_JACOBI_PACE, (reach + 1) / (k + reach))
            else:
                matrix, steps, pace = factors, float(anchor - k), _ANCHOR_PACE
            tolerance = smaller(_MOST_CHANGE, error / steps)
            settled, sweeps = settle(matrix, vectors, k, int(anchor), tolerance, pace, int(sweeps), x)
            eliminate = True
            if not settled and anchor != JACOBI:
                reach, price = (anchor - k) // 2, price / 4
        total, low, high = splat(0.0), splat(np.inf), splat(0.0)
        for j in range(blocks):
            total += x[j] * vectors[_WEIGHTS, j]
            low, high = smaller(low, abs(x[j]) + vectors[PADDING, j]), larger(high, abs(x[j]))
            _record_growth(differences, j, x[j] / (previous[j] + vectors[PADDING, j]))
            previous[j] = x[j]
        moment, peak = lane_sum(total), lane_max(high)
        if not (peak < FLOAT_SPAN * lane_min(low) and abs(moment) < FLOAT_SPAN):
            return False, sweeps, eliminations
        mass = mass if k else moment
        moments[k] = extended(moment, exponent) / mass
        exponent += int(rescale(previous, blocks, peak))
        work = checkpoint(work + 4 * size * size)
    return True, sweeps, eliminations
