"""A recurrence x[k] = x[k-1] T[k] as a scan (Blelloch 1990), where each T[k] comes from a linear system.

Each lane multiplies the T[k] of its own stretch of orders, by solving for every row of its product so far. Only one
product of x with a matrix for each stretch is serial.
"""

import numpy as np

from ..core import Floats, Number, Numbers, Records, as_floats, kernel
from ..core.lanes import WIDTH, binary_exponent, larger, smaller, unit_scale
from ..core.records import record_parts
from ..core.unrolling import leave_loops_to_caller


@kernel(inline=True)
def begin_stretches(products: Numbers, size: int, orders: int) -> int:
    """Set each lane's product to the identity. Returns the length of stretches that would cover so many orders."""
    leave_loops_to_caller()
    for i in range(size):
        for j in range(size):
            products[i, j] = 1.0 if i == j else 0.0
    return (orders + WIDTH - 1) // WIDTH


@kernel(inline=True)
def join_stretches(
    fixed: tuple[int, ...], products: Numbers, shifts: Number, x: Floats, state: Floats, starts: Numbers
) -> tuple[float, float]:
    """Take ``state``, a vector and then its binary exponent, through each lane's product times 2**shifts.

    ``starts`` gets it as each stretch found it, and ``x`` is work space. Returns the least and the largest size of an
    entry before rescaling.
    """
    size, matrices, found = len(fixed) or len(x), as_floats(products), as_floats(starts)
    low, high, starts[size] = 1.0, 1.0, shifts
    for place in range(WIDTH):
        peak = 0.0
        for j in range(size):
            entry = state[0] * matrices[0, j, place]
            for i in range(1, size):
                entry += state[i] * matrices[i, j, place]
            x[j], peak, low = entry, larger(peak, abs(entry)), smaller(low, abs(entry))
        for j in range(size):
            found[j, place], state[j] = state[j], x[j] * unit_scale(peak)
        found[size, place], state[size] = state[size], state[size] + (binary_exponent(peak) + found[size, place])
        high = larger(high, peak)
    return low, high


@kernel(inline=True)
def write_stretches(starts: Numbers, weighed: Numbers, size: int, stretch: int, out: Records) -> Number:
    """Fill ``out`` as far as the stretches reach. Returns the least result of each lane, without its exponent.

    ``weighed[step]`` is the column that turns a stretch's start into a result, and then its exponent. It is spoilt.
    """
    leave_loops_to_caller()
    least = starts[0] + np.inf
    for step in range(stretch):
        total = starts[0] * weighed[step, 0]
        for i in range(1, size):
            total += starts[i] * weighed[step, i]
        least = smaller(least, total)
        weighed[step, 0], weighed[step, size] = record_parts(total, starts[size] + weighed[step, size])
    parts = as_floats(weighed)
    for place in range(WIDTH):
        for step in range(min(stretch, len(out) - place * stretch)):
            record = out[np.uint64(place * stretch + step)]
            record.mantissa, record.exponent = parts[step, 0, place], parts[step, size, place]
    return least
