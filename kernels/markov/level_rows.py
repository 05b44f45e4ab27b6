"""The passes of ``level_steps`` for one model in floats, with each row of a matrix in lanes.

The matrices have the shape (blocks, rows, 8). They are padded with zeros, and to an even number of rows.
"""

import numpy as np

from ..core import Floats, as_lanes, checkpoint, empty, invert_rows, kernel, zeros
from ..core.lanes import WIDTH, lane_max, lane_min, lane_sum, larger, load, rescale, smaller, splat, store
from .level_steps import LEVELS_AN_EXPONENT


@kernel(inner=True)
def _padded(values: Floats, length: int) -> Floats:
    padded = zeros(0.0, (length,))
    for i in range(len(values)):
        padded[i] = values[i]
    return padded


@kernel(inner=True)
def in_rows(rates: Floats) -> Floats:
    """A full matrix in this layout."""
    size = len(rates)
    rows = zeros(0.0, ((size + WIDTH - 1) // WIDTH, size + size % 2, WIDTH))
    for i in range(size):
        for j in range(size):
            rows[j // WIDTH, i, j % WIDTH] = rates[i, j]
    return rows


@kernel(inner=True)
def descend_rows(rates: Floats, arrivals: Floats, service: Floats, bottom: int, ratios: Floats) -> None:
    """``descend``, in size**3 / 8 steps in lanes a level."""
    size, blocks, rows = len(service), rates.shape[0], rates.shape[1]
    entries, slack = empty(0.0, (blocks, rows, WIDTH)), empty(0.0, (rows,))
    gains, losses = _padded(arrivals, rows), _padded(service, blocks * WIDTH)
    local, given, found, work = as_lanes(entries), as_lanes(rates), as_lanes(ratios), 0.0
    for place in range(len(ratios) - 2, -1, -1):
        n = bottom + place
        for j in range(blocks):
            returning = (n + 1) * load(losses, j * WIDTH)
            for i in range(rows):
                local[j, i] = given[j, i] + found[place + 1, j, i] * returning
        for i in range(rows):
            slack[i] = n * losses[i] if i < size else 1.0
        if n == 0:
            slack[size - 1] = gains[size - 1] = 1.0
        invert_rows(entries, slack, rows, blocks)
        for j in range(blocks):
            for i in range(rows):
                found[place, j, i] = gains[i] * local[j, i]
        work = checkpoint(work + rows * rows * rows)


@kernel(inner=True)
def ascend_rows(ratios: Floats, weights: Floats, bottom: int, p: Floats, values: Floats, exponents: Floats) -> float:
    """``ascend``, in size**2 / 8 steps in lanes a level."""
    size, blocks, matrices = len(weights), ratios.shape[1], as_lanes(ratios)
    shares, padding = _padded(weights, blocks * WIDTH), zeros(0.0, (blocks * WIDTH,))
    for i in range(size, blocks * WIDTH):
        padding[i] = np.inf
    following, low, high = empty(splat(0.0), (blocks,)), splat(1.0), splat(1.0)
    for place in range(len(ratios) - 1):
        for j in range(blocks):
            even = odd = splat(0.0)
            for pair in range((size + 1) // 2):
                i = 2 * pair
                even += p[i] * matrices[place, j, i]
                odd += p[i + 1] * matrices[place, j, i + 1]
            following[j] = even + odd
        total = peak = splat(0.0)
        for j in range(blocks):
            store(p, j * WIDTH, following[j])
            total += following[j] * load(shares, j * WIDTH)
            low, peak = smaller(low, following[j] + load(padding, j * WIDTH)), larger(peak, following[j])
        n, high = bottom + place, larger(high, peak)
        values[n] = lane_sum(total)
        if (n + 1) % LEVELS_AN_EXPONENT == 0:
            run = n // LEVELS_AN_EXPONENT
            exponents[run + 1] = exponents[run] + rescale(p, size, lane_max(peak))
    return lane_min(low) / lane_max(high)
