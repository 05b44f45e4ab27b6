"""Stationary moments of a chain of a few states (O'Cinneide and Purdue 1986), by a scan over stretches of orders."""

import numpy as np

from ..core import as_extended, empty, kernel, scratch, solve_scaled, to_float, zeros
from ..core.aliases import Floats, Number, Numbers, Records
from ..core.elimination import SPARE_ROWS, factor_row
from ..core.lanes import WIDTH, lane_indices, larger, smaller, splat
from ..core.unrolling import leave_loops_to_caller
from ..numerics.scan import begin_stretches, join_stretches, write_stretches
from .structure import FLOAT_SPAN, is_ordinary

_STRETCH = 16  # orders that share an exponent: floats then hold loads from 1e-11 to 1e11
_GAINS, _SERVICE, _WEIGHTS = range(3)  # the rows of ``model`` after those of the rates


@kernel(inline=True)
def _factor(fixed: tuple[int, ...], model: Numbers, orders: Number, i: int, factors: Numbers) -> None:
    """Row i of the factors of T[k], for each lane's order k."""
    leave_loops_to_caller()
    size = len(fixed)
    rates = scratch(fixed, orders, (size,))
    for j in range(size):
        rates[j] = model[i, j]
    factors[i, i] = factor_row(rates, orders * model[size + _SERVICE, i], i, size, factors) * (
        orders * model[size + _GAINS, i]
    )


@kernel(inline=True)
def _multiply(fixed: tuple[int, ...], model: Numbers, factors: Numbers, i: int, products: Numbers) -> Number:
    """Multiply row i of the products by T[k]. Returns the new row times the weights."""
    size = len(fixed)
    row = scratch(fixed, splat(0.0), (size,))
    for j in range(size):
        row[j] = products[i, j]
    solve_scaled(factors, row, size, size, size)
    total = row[0] * model[size + _WEIGHTS, 0]
    for j in range(1, size):
        total += row[j] * model[size + _WEIGHTS, j]
    for j in range(size):
        products[i, j] = row[j]
    return total


@kernel
def moments_by_scan(
    fixed: tuple[int, ...], rates: Floats, gains: Floats, service: Floats, start: Records, weights: Floats, out: Records
) -> bool:
    """``moments_extended`` in float64 for ``len(fixed)`` states, or False where that cannot hold the numbers.

    G[k] = G[k-1] T[k] with T[k] = k Λ (k M - Q)^-1, by ``numerics.scan`` and without subtraction. Eight orders cost
    ``4 * size**3 / 3`` steps in lanes. The next order's matrix is factored a row at a time, between the solves with
    this order's, so that the processor has work while a pivot's division is under way.
    """
    if not (is_ordinary(rates) and is_ordinary(gains) and is_ordinary(service) and is_ordinary(weights)):
        return False
    size, like = len(fixed), splat(0.0)
    model, both = empty(like, (size + 3, size)), empty(like, (2, size + SPARE_ROWS, size))
    products, weighed, starts = empty(like, (size, size)), empty(like, (_STRETCH, size + 1)), empty(like, (size + 1,))
    x, state = scratch(fixed, 0.0, (size,)), zeros(0.0, (size + 1,))
    mass, low, high = 0.0, 1.0, 1.0
    for j in range(size):
        state[j] = to_float(as_extended(start)[j])
        mass, low = mass + state[j] * weights[j], smaller(low, state[j])
    for j in range(size):  # in lanes, they are operands straight from memory
        model[size + _GAINS, j], model[size + _SERVICE, j] = gains[j], service[j]
        model[size + _WEIGHTS, j] = weights[j] / mass
        for i in range(size):
            model[i, j] = rates[i, j]
    as_extended(out)[0] = 1.0
    for first in range(1, len(out), WIDTH * _STRETCH):
        stretch = min(_STRETCH, begin_stretches(products, size, len(out) - first))
        for step in range(-1, stretch):
            factors, following, orders = both[step & 1], both[~step & 1], first + step + 1 + stretch * lane_indices()
            for i in range(size // 2):  # LLVM unrolls each half for four states, and would not unroll the whole
                _factor(fixed, model, orders, i, following)
                if step >= 0:
                    weighed[step, i] = _multiply(fixed, model, factors, i, products)
            for i in range(size // 2, size):
                _factor(fixed, model, orders, i, following)
                if step >= 0:
                    weighed[step, i], weighed[step, size] = _multiply(fixed, model, factors, i, products), 0.0
        least, largest = join_stretches(fixed, products, like, x, state, starts)
        low, high = smaller(low, least), larger(high, largest)
        write_stretches(starts, weighed, size, stretch, out[first:])
    return high < FLOAT_SPAN * low and abs(state[0]) < np.inf
