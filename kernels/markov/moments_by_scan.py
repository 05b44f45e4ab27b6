"""Stationary moments of a chain of a few states (O'Cinneide and Purdue 1986), by a scan over stretches of orders."""

import numpy as np

from ..core import as_extended, as_floats, empty, factor, kernel, scratch, solve_scaled, to_float
from ..core.aliases import Floats, Numbers, Records
from ..core.lanes import WIDTH, lane_indices, larger, rescale, smaller, splat
from ..core.records import record_parts
from .structure import FLOAT_SPAN, is_ordinary

_STRETCH = 16  # orders that share an exponent: floats then hold loads from 1e-11 to 1e11
_GAINS, _SERVICE, _WEIGHTS = range(3)  # the rows of ``model`` after those of the rates


@kernel(inline=True)
def _multiply_stretches(
    fixed: tuple[int, ...], model: Numbers, first: int, products: Numbers, weighed: Numbers
) -> None:
    """Each lane's product of the T[k] of its stretch. ``weighed[step, i]`` is its row i so far, times the weights."""
    size, like = len(fixed), splat(0.0)
    factors = scratch(fixed, like, (size, size))
    slack, row = scratch(fixed, like, (size,)), scratch(fixed, like, (size,))
    for i in range(size):
        for j in range(size):
            products[i, j] = 1.0 if i == j else 0.0
    for step in range(_STRETCH):
        orders = first + step + _STRETCH * lane_indices()
        for i in range(size):
            slack[i] = orders * model[size + _SERVICE, i]
            for j in range(size):
                factors[i, j] = model[i, j]
        factor(factors, slack, size, size, size)
        for j in range(size):
            for i in range(j):
                factors[i, j] *= factors[j, j]
            factors[j, j] *= orders * model[size + _GAINS, j]
        for i in range(size):
            for j in range(size):
                row[j] = products[i, j]
            solve_scaled(factors, row, size, size, size)
            total = row[0] * model[size + _WEIGHTS, 0]
            for j in range(1, size):
                total += row[j] * model[size + _WEIGHTS, j]
            for j in range(size):
                products[i, j] = row[j]
            weighed[step, i] = total


@kernel
def moments_by_scan(
    fixed: tuple[int, ...], rates: Floats, gains: Floats, service: Floats, start: Records, weights: Floats, out: Records
) -> bool:
    """``moments_extended`` in float64 for ``len(fixed)`` states, or False where that cannot hold the numbers.

    G[k] = G[k-1] T[k] with T[k] = k Λ (k M - Q)^-1. Each lane multiplies the T[k] of its own stretch of orders, by
    solving for every row of the product so far, without subtraction. Only one product of G with a matrix for each
    stretch is serial (Blelloch 1990). Eight orders cost ``4 * size**3 / 3`` steps in lanes.
    """
    if not (is_ordinary(rates) and is_ordinary(gains) and is_ordinary(service) and is_ordinary(weights)):
        return False
    size, like, moments = len(fixed), splat(0.0), as_extended(out)
    x, following = scratch(fixed, 0.0, (size,)), scratch(fixed, 0.0, (size,))
    products, weighed, starts = empty(like, (size, size)), empty(like, (_STRETCH, size)), empty(like, (size + 1,))
    model, parts = empty(like, (size + 3, size)), empty(like, (2, _STRETCH))
    for j in range(size):  # in lanes, they are operands straight from memory
        model[size + _GAINS, j], model[size + _SERVICE, j], model[size + _WEIGHTS, j] = gains[j], service[j], weights[j]
        for i in range(size):
            model[i, j] = rates[i, j]
    mass, exponent, low, high = 0.0, 0.0, 1.0, 1.0
    for j in range(size):
        x[j] = to_float(as_extended(start)[j])
        mass, low = mass + x[j] * weights[j], smaller(low, x[j])
    moments[0], scale = 1.0, 1.0 / mass
    for first in range(1, len(out), WIDTH * _STRETCH):
        _multiply_stretches(fixed, model, first, products, weighed)
        for place in range(WIDTH):
            as_floats(starts)[size, place], peak = exponent, 0.0
            for j in range(size):
                as_floats(starts)[j, place], following[j] = x[j], x[0] * as_floats(products)[0, j, place]
                for i in range(1, size):
                    following[j] += x[i] * as_floats(products)[i, j, place]
            for j in range(size):
                x[j], peak, low = following[j], larger(peak, abs(following[j])), smaller(low, abs(following[j]))
            high, exponent = larger(high, peak), exponent + rescale(x, size, peak)
        for step in range(_STRETCH):
            total = starts[0] * weighed[step, 0]
            for i in range(1, size):
                total += starts[i] * weighed[step, i]
            parts[0, step], parts[1, step] = record_parts(total * scale, starts[size])
        for place in range(WIDTH):
            order = first + place * _STRETCH
            for step in range(min(_STRETCH, len(out) - order)):
                record = out[np.uint64(order + step)]
                record.mantissa, record.exponent = as_floats(parts)[0, step, place], as_floats(parts)[1, step, place]
    return high < FLOAT_SPAN * low and abs(x[0]) < np.inf
