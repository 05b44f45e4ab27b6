"""The sums and the verdicts of adaptive quadrature for a family of positive integrands, all held as logs."""

import math

import numpy as np

from ..core import WIDTH, Floats, Numbers, as_lanes, kernel, lane_max, larger, splat
from ..core.lanes import lane_sum
from .elementary import exp_in_lanes
from .limits import NEGLIGIBLE

POINTS = 2 * WIDTH  # of Gauss's rule on a panel: exact to rounding for exp(-x) over a length of 16
GAUSS, LOBATTO, DENSITY, CHANGE = range(4)
"""For a panel and an integrand: the logs of two rules' sums, the size of the density's log, and that of the change in
the integrand's log across the panel."""

_EPSILON = 2.0**-52
_TOLERANCE = 2e-15  # a panel's share of the error: a smaller difference between two rules is their rounding
_UNFELT = 100.0  # a log this far below the largest adds nothing, even if halving shows the largest to be 1e20 too high
_NOTHING = -1e300  # stands for the log of zero, and can be subtracted


@kernel
def panel_sums(logs: Floats, log_weights: Floats, out: Floats) -> None:
    """``out[panel, integrand]`` from ``logs[integrand, panel]`` and ``log_weights[panel]``, which hold the density.

    Their last axis has Gauss's nodes, and then Lobatto's. A panel that an integrand does not feel gets its largest
    term for both sums, so most exponentials are never taken.
    """
    count, panels = logs.shape[:2]
    integrands = as_lanes(logs.reshape((count, panels, 4, WIDTH)))
    weights = as_lanes(log_weights.reshape((panels, 4, WIDTH)))
    for p in range(panels):
        size = abs(lane_max(larger(larger(weights[p, 0], weights[p, 1]), larger(weights[p, 2], weights[p, 3]))))
        for j in range(count):
            change = abs(logs[j, p, 2 * POINTS - 1] - logs[j, p, POINTS])
            out[p, j, DENSITY], out[p, j, CHANGE] = size if size < np.inf else 0.0, change if change > 0 else 0.0
    for j in range(count):
        largest = _NOTHING
        for p in range(panels):
            tops = splat(_NOTHING)
            for part in range(4):
                tops = larger(integrands[j, p, part] + weights[p, part], tops)
            out[p, j, GAUSS] = out[p, j, LOBATTO] = lane_max(tops)
            largest = max(largest, out[p, j, GAUSS])
        for p in range(panels):
            top = out[p, j, GAUSS]
            for rule in range(2 if top >= largest - _UNFELT else 0):
                terms = exp_in_lanes(larger(integrands[j, p, 2 * rule] + weights[p, 2 * rule] - top, -_UNFELT))
                terms += exp_in_lanes(larger(integrands[j, p, 2 * rule + 1] + weights[p, 2 * rule + 1] - top, -_UNFELT))
                out[p, j, rule] = top + math.log(lane_sum(terms))


@kernel
def judge_panels(low: Floats, high: Floats, sums: Floats, rough: Numbers) -> tuple[float, bool, bool]:
    """Set ``rough`` where the two rules differ by more than rounding explains, and a panel can still be halved.

    Returns the largest relative error that the rough panels cause, and whether the range must grow down and up: where
    some integrand is neither negligible nor flat on the outermost panel.
    """
    first, last, worst, downward, upward = 0, 0, 0.0, False, False
    blurs = np.empty(len(low))  # how much the rounding of a node can move a log, in roundings
    for p in range(len(low)):
        first, last = p if low[p] < low[first] else first, p if high[p] > high[last] else last
        rough[p], blurs[p] = False, abs(math.log(high[p])) + high[p] / (high[p] - low[p])
    shares = np.empty(len(low))
    for j in range(sums.shape[1]):
        top, total, error = _NOTHING, 0.0, 0.0
        for p in range(len(low)):
            top = max(top, sums[p, j, GAUSS])
        if top < _NOTHING / 1e10:
            continue
        for p in range(len(low)):
            shares[p] = math.exp(sums[p, j, GAUSS] - top) if sums[p, j, GAUSS] >= top - _UNFELT else 0.0
            total += shares[p]
        for p in range(len(low)):
            if sums[p, j, LOBATTO] != sums[p, j, GAUSS] and high[p] - low[p] > 16 * _EPSILON * high[p]:
                gap = abs(math.exp(min(sums[p, j, LOBATTO] - top, _UNFELT)) - shares[p])
                rounding = 8 * _EPSILON * (max(abs(top), sums[p, j, DENSITY]) + blurs[p]) * shares[p]
                if gap > _TOLERANCE * total + rounding:
                    rough[p], error = True, error + gap / total
        worst = max(worst, error)
        downward |= shares[first] * min(sums[first, j, CHANGE], 1.0) > NEGLIGIBLE * total
        upward |= shares[last] * min(sums[last, j, CHANGE], 1.0) > NEGLIGIBLE * total
    return worst, downward, upward
