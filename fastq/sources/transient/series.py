"""Power series in extended numbers, one axis for each queue."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import within_limits
from ..._extended import Extended
from ..._kernels import joint
from ..count import Estimate


def move_axis(values: Extended, source: int, destination: int) -> Extended:
    return Extended(np.moveaxis(values.records, source, destination))


def along(factors: Extended, axis: int) -> Extended:
    """The last axis of ``factors``, moved to the negative ``axis`` by appending axes of length one."""
    return factors.reshape(factors.shape + (1,) * (-1 - axis))


def times_factorials(values: Extended, queues: int, *, divide: bool = False) -> Extended:
    """Each entry times, or divided by, the factorials of its last ``queues`` indices."""
    for axis in range(-queues, 0):
        factorials = along(Extended.factorials(values.shape[axis] - 1), axis)
        values = values / factorials if divide else values * factorials
    return values


def multiply(values: Extended, series: Extended, axis: int, queues: int) -> Extended:
    """The product along a negative ``axis``. The leading axes of ``series`` are those before the queues'."""
    moved, terms = move_axis(values, axis, -1).copy(), min(series.shape[-1], values.shape[axis])
    within_limits(
        "a product of two series", "ask for lower orders or counts", seconds=2e-9 * moved.records.size * terms
    )
    factors = series[..., :terms].reshape((*series.shape[:-1], *(1,) * (queues - 1), terms))
    rows = np.broadcast_to(factors.records, (*moved.shape[:-1], terms)).copy().reshape(-1, terms)
    out, shape = Extended.empty(moved.shape), (-1, moved.shape[-1])
    joint.convolve(moved.records.reshape(shape), rows, out.records.reshape(shape))
    return move_axis(out, -1, axis)


def multiply_estimate(estimate: Estimate, series: Extended, axis: int, queues: int) -> Estimate:
    """``multiply`` for signed series, with the bound on the errors carried along."""
    errors = estimate.errors + abs(estimate.values) * 4e-16
    return Estimate(multiply(estimate.values, series, axis, queues), multiply(errors, abs(series), axis, queues))


def shift(estimate: Estimate, distances: np.ndarray) -> Estimate:
    """The product with exp(Σ distances[c] x_c), which moves the center of binomial moments down by the distances."""
    queues = distances.shape[-1]
    for axis in range(-queues, 0):
        order = estimate.values.shape[axis] - 1
        exponential = Extended.powers(distances[..., axis], order) / Extended.factorials(order)
        estimate = multiply_estimate(estimate, exponential, axis, queues)
    return estimate


def falling_factorials(count: int, order: int) -> Extended:
    """count (count - 1) ... (count - k + 1) for k = 0..order."""
    factors = np.maximum(count + 1.0 - np.arange(order + 1), 0)
    factors[0] = 1
    return Extended.of(factors).cumprod()


def shifted_constant(count: int, order: int) -> Extended:
    """The shifted moments of a fixed count about itself: k! times the coefficients of (1 + x)**count exp(-count x)."""
    exact = [1, 0]
    for k in range(1, order):
        exact.append(-k * (exact[k] + count * exact[k - 1]))
    exponents = [value.bit_length() for value in exact]
    return Extended.of([value / 2**e for value, e in zip(exact, exponents, strict=True)], exponents)[: order + 1]


def outer(factors: list[Extended]) -> Extended:
    """The outer product of vectors, flattened."""
    product = factors[0]
    for factor in factors[1:]:
        product = (product[:, None] * factor).reshape(-1)
    return product


def decayed_span(rates: ArrayLike, t: ArrayLike) -> np.ndarray:
    """The integral of exp(-rate s) over s < t, for rates that may be zero and times that may be infinite."""
    rates, t = np.broadcast_arrays(np.asarray(rates, float), np.asarray(t, float))
    with np.errstate(all="ignore"):
        return np.where(rates * t > 1e-17, -np.expm1(-rates * t) / rates, t)


def poisson_reach(load: float) -> float:
    """A count beyond which Poisson(load) has less than exp(-36), by Newton's method on Chernoff's bound."""
    if not 1e-300 < load < 1e15:
        return load
    reach = load + math.sqrt(72 * load) + 24
    for _ in range(4):
        reach = (reach - load + 36) / math.log(reach / load)
    return math.ceil(reach)
