"""One order of the moment recursion, x (k M - Q) = b, by positive iterations on tiles.

A regular splitting k M - Q = P - N, with P^-1 and N non-negative, gives the sweep x <- (b + x N) P^-1 (Varga 1962).
It costs size**2 multiply-adds, and subtracts nothing.

- Jacobi's splitting has the rates between the states in N, and a diagonal P.
- An anchor K >= k has P = K M - Q and N = (K - k) M. So one elimination serves all orders up to K, and is exact at K.

A sweep that changes no entry by more than the share δ has solved a system whose N is off by that share. So it leaves a
relative error of δ times the mean number of steps by N: about rate / (k μ) for Jacobi, and (K - k) / k for an anchor.
"""

import numpy as np

from ..core import Numbers, checkpoint, kernel, multiply_tiles, solve_tiles
from ..core.lanes import WIDTH, lane_max, lane_sum, larger, splat

JACOBI = 0  # in place of an anchor
SERVICE, LEAVING, PADDING, RIGHT, RECIPROCALS, IMAGE = range(6)
"""The rows of ``vectors``: μ, each state's rate out, infinity past the last state, b, and two for work."""
_FREE_SWEEPS = 2  # the first ones may be slow, while a change spreads to the states without arrivals


@kernel(inner=True)
def settle(
    tiles: Numbers, vectors: Numbers, k: int, anchor: int, tolerance: float, pace: float, sweeps: int, x: Numbers
) -> tuple[bool, int]:
    """Sweep from ``x`` until δ <= ``tolerance``, or until δ falls behind shrinking by the factor ``pace`` a sweep.

    ``tiles`` are the rates for Jacobi, or else the anchor's factors. Each sweep first scales x to obey the sum of all
    the equations, k x·μ = b·1. That removes the one slow mode of a chain that mixes well, however fast it runs.
    Returns whether x settled, and ``sweeps`` plus those made here.
    """
    blocks, image, total = len(x), vectors[IMAGE], splat(0.0)
    for j in range(blocks):
        total += vectors[RIGHT, j]
        vectors[RECIPROCALS, j] = 1.0 / (k * vectors[SERVICE, j] + vectors[LEAVING, j])
    inflow, allowed, work = lane_sum(total) / k, np.inf, 0.0
    while True:
        total = splat(0.0)
        for j in range(blocks):
            total += x[j] * vectors[SERVICE, j]
        scale = inflow / lane_sum(total)
        if anchor == JACOBI:
            multiply_tiles(tiles, x, sweeps % 2 == 1, image)
            for j in range(blocks):
                image[j] = (vectors[RIGHT, j] + scale * image[j]) * vectors[RECIPROCALS, j]
        else:
            gap = (anchor - k) * scale if anchor > k else 0.0
            for j in range(blocks):
                image[j] = vectors[RIGHT, j] + gap * vectors[SERVICE, j] * x[j]
            solve_tiles(tiles, image)
        changes = splat(0.0)
        for j in range(blocks):
            changes = larger(abs(image[j] - scale * x[j]) / (image[j] + vectors[PADDING, j]), changes)
            x[j] = image[j]
        change, sweeps = lane_max(changes), sweeps + 1
        if anchor == k or change <= tolerance:
            return True, sweeps
        if not change < allowed:
            return False, sweeps
        allowed = allowed * pace if allowed < np.inf else change / pace**_FREE_SWEEPS
        work = checkpoint(work + (WIDTH * blocks) ** 2)
