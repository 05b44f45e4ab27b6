"""Chooses the kernel for the stationary moment recursion."""

import math

from ..._cost import (
    DENSE_STEP,
    EXTENDED_STEP,
    FEW_STEPS,
    MAX_BYTES,
    VECTOR_STEP,
    debug,
    elimination_steps,
    within_limits,
)
from ..._kernels import core, markov
from ..._numerics import Extended, unrolled
from ...environments._closed_class import ClosedClass

_SWEEPS_AN_ORDER = 4  # measured: about ten at the first orders, and one from some hundreds on
_SWEEP_BYTES = 24  # for each entry of a full matrix: the rates, their tiles and the factors


def stationary_moments(
    chain: ClosedClass, gains: core.Floats, service: core.Floats, start: Extended, weights: core.Floats, order: int
) -> Extended:
    """G[k]·weights / G[0]·weights for k = 0..order, where G[k] (k M - Q) = k G[k-1] diag(gains) and G[0] = start.

    Each kernel holds a wider range of numbers than the one before, and takes over where that one fails.
    """
    _, rates, lower, upper = chain
    size, out = len(rates), Extended.empty(order + 1)
    steps = order * elimination_steps(size, lower, upper)
    model = (gains, service, start.records, weights, out.records)
    in_floats = steps > FEW_STEPS and gains.ndim == 1
    if in_floats and (fixed := unrolled(size)):
        debug("Markov moments by a scan in lanes: order %d with %d states", order, size)
        if markov.moments_by_scan(fixed, rates, *model):
            return out
    job = (f"order {order:,} with {size:,} states", "lower the order")
    if in_floats:
        if size > core.WIDTH and (seconds := _sweep_seconds(size, gains, order)) < _time_to_beat(chain, steps):
            within_limits(*job, seconds=seconds, nbytes=_SWEEP_BYTES * size**2)
            held, sweeps, eliminations = markov.moments_by_sweeps(chain.full(), *model)
            debug("Markov moments by %d sweeps and %d eliminations: %s", sweeps, eliminations, job[0])
            if held:
                return out
        within_limits(*job, seconds=steps * DENSE_STEP, nbytes=9 * rates.nbytes)
        debug("Markov moments in lanes: %s", job[0])
        if markov.moments_in_lanes((0,) if lower == upper == 1 else (), rates, lower, upper, *model):
            return out
        debug("the moments left the range of floats")
    debug("Markov moments in extended numbers: %s", job[0])
    within_limits(*job, seconds=steps * EXTENDED_STEP, nbytes=2 * rates.nbytes)
    markov.moments_extended(rates, lower, upper, *model)
    return out


def _sweep_seconds(size: int, gains: core.Floats, order: int) -> float:
    """The time in a fast environment, which needs anchors. With gains of both signs, every order is one."""
    eliminations = order if gains.min() < 0 else math.sqrt(order) / 2
    return (eliminations * size / 3 + _SWEEPS_AN_ORDER * order) * size**2 * DENSE_STEP


def _time_to_beat(chain: ClosedClass, steps: float) -> float:
    """That of eliminating in the band at every order, unless memory or the band's width settles the choice."""
    if chain.is_wide:
        return math.inf
    return steps * VECTOR_STEP if _SWEEP_BYTES * chain.size**2 <= MAX_BYTES else 0.0
