"""Central moments of a first arrival that varies little beside its mean, as after a fixed delay.

Let Y_i be the wait from state i less its mean c_i. If the first sojourn T ends without an arrival and leads to j, then
Y_i = (T + c_j - c_i) + Y_j. So the moments of Y solve the system of the raw ones, with the moments of T about c_i - c_j
in place of those about zero. The long delays then never enter as powers.
"""

import math

import numpy as np

from ..._accuracy import FEW_ROUNDINGS, ROUNDING
from ..._kernels import core
from ..._numerics import Estimate, Extended
from .system import System, arrivals_during

MOST_STATES, MOST_ORDERS = 1000, 32  # the inverse is a full matrix, and the moments must stay within float64


def about_mean(system: System, order: int, unit: float) -> Estimate[Extended]:
    """E (X - c)**n for n = 0..order, at some c within rounding of the mean. The work is in multiples of ``unit``.

    The last axis holds the values and their errors, which follow the same recursion with the moduli of its factors.
    """
    origins, targets = system.jumps.nonzero()
    chances, slack, lengths, centers, staying, arriving = _sojourns(system, order, unit)
    jumps = np.zeros((system.size, system.size))
    jumps[origins, targets] = edges = system.jumps[origins, targets] * chances[origins]
    inverse = np.eye(system.size)
    core.solve_rows(jumps * staying[:, :1, 0], slack, inverse)
    means = inverse @ lengths
    steps = (
        _moved(staying[origins], (centers[origins] + (means[targets] - means[origins])) / unit) * edges[:, None, None]
    )
    moments = np.zeros((system.size, order + 1, 2))
    moments[:, 0, 0], arriving = 1.0, _moved(arriving, -means / unit)
    for n in range(1, order + 1):
        choices = np.array([math.comb(n, k) for k in range(1, n + 1)], float)
        right = arriving[:, n].copy()
        np.add.at(right, origins, choices @ _product(steps[:, 1 : n + 1], moments[targets, n - 1 :: -1]))
        moments[:, n] = inverse @ right
    mixed = np.tensordot(system.initial, _moved(moments, (means - system.initial @ means) / unit), 1)
    powers = Extended.powers(unit, order)
    return Estimate(powers * mixed[:, 0], powers * mixed[:, 1])


def _sojourns(system: System, order: int, unit: float) -> tuple[core.Floats, ...]:
    """For each state: what makes its jumps probabilities; the chance of an arrival in a sojourn; the mean time until
    that or the sojourn's end; a center of the sojourns without one; their moments about it; and the arrival's moments.
    """
    size, powers, factorials = system.size, Extended.powers(unit, order), Extended.factorials(order)
    centers, staying, arriving = np.zeros(size), np.zeros((size, order + 1, 2)), np.zeros((size, order + 1, 2))
    if not system.sojourns:
        leaving = system.jumps.sum(1)
        totals = leaving + system.arrivals
        waits = (Extended.powers(1 / totals, order) * factorials / powers).to_float()[..., None] * [1, FEW_ROUNDINGS]
        slack = system.arrivals / totals
        return 1 / totals, slack, 1 / totals, centers, waits, waits * slack[:, None, None]
    slack, lengths = np.zeros((2, size))
    for state, (sojourn, rate) in enumerate(zip(system.sojourns, system.arrivals.tolist(), strict=True)):
        raw = sojourn.discounted_moments(rate, order) if rate else sojourn.moments(1)
        centers[state] = lengths[state] = float((raw[1] / raw[0]).to_float())
        found = sojourn.moments_about(centers[state], rate, order).map(lambda part: part / powers)
        staying[state] = np.transpose([part.to_float() for part in found])
        if rate:
            slack[state] = sojourn.transforms(rate)[1]
            lengths[state] = slack[state] / rate
            early = arrivals_during(sojourn, rate, raw / factorials) * factorials / powers
            arriving[state] = early.to_float()[:, None] * [1, sojourn.relative_error]
    return np.ones(size), slack, lengths, centers, staying, arriving


def _product(a: core.Floats, b: core.Floats) -> core.Floats:
    values = a[..., 0] * b[..., 0]
    errors = np.abs(a[..., 0]) * b[..., 1] + a[..., 1] * np.abs(b[..., 0]) + ROUNDING * np.abs(values)
    return np.stack([values, errors], -1)


def _moved(moments: core.Floats, distances: core.Floats) -> core.Floats:
    """The moments of each row's variable plus its distance."""
    moved, factors = moments.copy(), np.stack([distances, 0 * distances], -1)[:, None]
    for first in range(1, moments.shape[1]):
        moved[:, first:] += _product(moved[:, first - 1 : -1], factors)
    return moved
