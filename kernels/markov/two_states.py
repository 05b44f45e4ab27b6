"""Stationary probabilities of (count, state) for two states, by linear recurrences with positive terms."""

import numpy as np

from ..core import Number, Numbers, empty, kernel
from ..core.lanes import binary_exponent, lane_max, larger, multiply_add, smaller, unit_scale, where_less
from .level_steps import LEVELS_AN_EXPONENT


@kernel(inline=True)
def _both_active(
    rates: Numbers, arrivals: Numbers, service: Numbers, weights: Numbers, values: Numbers, exponents: Numbers
) -> Number:
    """The level reduction of Gaver, Jacobs and Latouche (1984), at twenty multiply-adds and a division a level.

    With the higher levels censored, level n has the rates u[n] from state 0 to 1, and d[n] back. Its determinant is
    n s[n], with s[n] = n μ0 μ1 + μ1 u[n] + μ0 d[n]. The level below has u = Q01 + λ0 μ1 u[n] / s[n], and d likewise.
    That is linear in (u W, d W, W), where W[n-1] = s[n] W[n], so no level waits for a division. From the bottom up,
    p[n] = W[n] y[n], with y[n][0] = λ0 μ1 y[n-1][0] + (λ·y[n-1]) d[n] / n, and likewise for state 1.

    No product of two rates is formed beforehand: no model would have its rounding error, which would add up.
    """
    forth, back, lam0, lam1, mu0, mu1 = rates[0, 1], rates[1, 0], arrivals[0], arrivals[1], service[0], service[1]
    unit = unit_scale(mu0 * mu1 + mu1 * (forth + lam0) + mu0 * (back + lam1))  # brings s near 1
    unit_mu0, unit_mu1, zero, runs = mu0 * unit, mu1 * unit, mu0 * 0.0, len(values) // LEVELS_AN_EXPONENT
    shares = empty(zero, (len(values), 2))  # d[n] / n and u[n] / n; at level 0, the stationary vector
    up, down, w, least, most, exponent = forth, back, zero + 1.0, zero + 1.0, zero + 1.0, zero
    for run in range(runs - 1, -1, -1):
        exponents[run] = exponent
        for step in range(LEVELS_AN_EXPONENT):
            level = (run + 1) * LEVELS_AN_EXPONENT - 1 - step
            n, weighted, rising = np.uint64(level), max(level, 1) * w, unit_mu1 * up
            reciprocal = 1.0 / weighted
            shares[n, 0], shares[n, 1], values[n] = down * reciprocal, up * reciprocal, w
            w = multiply_add(multiply_add(weighted, mu1, down), unit_mu0, rising)
            up, down = multiply_add(forth, w, lam0 * rising), multiply_add(back, w, lam1 * (unit_mu0 * down))
        least, most, scale, exponent = smaller(least, w), larger(most, w), unit_scale(w), exponent + binary_exponent(w)
        up, down, w = up * scale, down * scale, w * scale
    lam0, lam1, weight0, weight1 = lam0 * unit, lam1 * unit, weights[0], weights[1]
    flow, kept0, kept1 = 1.0 / (shares[0, 0] + shares[0, 1]), zero, zero
    low, high, exponent = zero + 1.0, zero + 1.0, -exponent
    for run in range(runs):
        exponents[run] += exponent
        for step in range(LEVELS_AN_EXPONENT):
            n = np.uint64(run * LEVELS_AN_EXPONENT + step)
            y0, y1 = multiply_add(flow, shares[n, 0], kept0), multiply_add(flow, shares[n, 1], kept1)
            values[n] *= y0 * weight0 + y1 * weight1
            flow0, flow1 = lam0 * y0, lam1 * y1
            flow, kept0, kept1 = flow0 + flow1, flow0 * mu1, flow1 * mu0
        peak = larger(y0, y1)
        low, high = smaller(low, smaller(y0, y1)), larger(high, peak)
        scale, exponent = unit_scale(peak), exponent + binary_exponent(peak)
        flow, kept0, kept1 = flow * scale, kept0 * scale, kept1 * scale
    return low / high * (least / most)


@kernel(inline=True)
def _by_role(arrivals: Numbers, first: Number, second: Number) -> tuple[Number, Number]:
    """What belongs to the state without arrivals, and what to the other."""
    return where_less(0.0, arrivals[0], second, first), where_less(0.0, arrivals[0], first, second)


@kernel(inline=True)
def _one_idle(
    rates: Numbers, arrivals: Numbers, service: Numbers, weights: Numbers, values: Numbers, exponents: Numbers
) -> Number:
    """Where state 0 has no arrivals, as in the telegraph model, one pass from the top does: nine multiply-adds a level.

    In the time unit that makes λ1 = 1, the flows between two levels balance if p[n][1] = (n + 1) μ·p[n+1]. Those of
    state 0 balance if p[n][0] (n μ0 + Q01) = p[n][1] Q10 + (n + 1) μ0 p[n+1][0].
    """
    lam = arrivals[0] + arrivals[1]
    on, off = _by_role(arrivals, rates[0, 1] / lam, rates[1, 0] / lam)
    idle_mu, active_mu = _by_role(arrivals, service[0] / lam, service[1] / lam)
    idle_weight, active_weight = _by_role(arrivals, weights[0], weights[1])
    falling = exponent = lam * 0.0
    active = low = high = falling + 1.0
    for run in range(len(values) // LEVELS_AN_EXPONENT - 1, -1, -1):
        exponents[run] = exponent
        for step in range(LEVELS_AN_EXPONENT):
            n = (run + 1) * LEVELS_AN_EXPONENT - 1 - step
            stay = 1.0 / (n * idle_mu + on)
            idle = multiply_add(off * stay, active, falling * stay)
            values[np.uint64(n)] = idle * idle_weight + active * active_weight
            least, peak, falling = smaller(idle, active), larger(idle, active), n * idle_mu * idle
            active = multiply_add(n * active_mu, active, falling)
        low, high, scale = smaller(low, least), larger(high, peak), unit_scale(peak)
        active, falling, exponent = active * scale, falling * scale, exponent + binary_exponent(peak)
    return low / high


@kernel(inline=True)
def eliminate_two_states(
    rates: Numbers, arrivals: Numbers, service: Numbers, weights: Numbers, values: Numbers, exponents: Numbers
) -> Number:
    """``eliminate_levels`` for two states, in floats or lanes."""
    if lane_max(where_less(0.0, smaller(arrivals[0], arrivals[1]), 1.0, 0.0)) == 0:
        return _one_idle(rates, arrivals, service, weights, values, exponents)
    return _both_active(rates, arrivals, service, weights, values, exponents)
