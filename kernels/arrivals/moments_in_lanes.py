"""The limit moments (Neuts and Chen 1970, Theorem 2 and eq. 56) in float64, with lanes across orders."""

from ..core import checkpoint, factor, kernel, scratch, solve_column, zeros
from ..core.aliases import Floats, Integers, Records
from ..core.lanes import (
    WIDTH,
    binary_exponent,
    lane,
    lane_indices,
    lane_min,
    larger,
    load,
    normalised,
    power_of_two,
    rescale,
    smaller,
    splat,
    store,
)

# While results stay above these, whatever has underflowed in a transform is below their rounding error.
_LEAST_SLACK, _LEAST_ENTRY = 1e-30, 1e-120


@kernel
def limit_moments_in_lanes(
    fixed: tuple[int, ...],
    routing: Floats,
    which: Integers,
    values: Floats,
    complements: Floats,
    weights: Floats,
    on_arrival: bool,
    state: Floats,
    out: Records,
) -> bool:
    """F[r]·weights, or else A[r]·(weights u) / r, as in ``limit_moments``; False if float64 falls short.

    It goes on from the order r in ``state``, which holds F[r] in floats, their binary exponent, and r, and is updated.
    ``out`` and the tables' columns are for the orders after that, and the tables are padded to whole lanes. Here u are
    the row sums of I - q, and A[r] = F[r] + r F[r-1]. The matrices (I - q)^-1 q of eight orders are found at once,
    without subtraction, so one product with a matrix is all that stays serial. The length of ``fixed``, unless zero, is
    the number of types as a constant.
    """
    size, like = len(fixed) or len(routing), splat(0.0)
    q, factors = scratch(fixed, like, (size, size)), scratch(fixed, like, (size, size))
    slack, leaving, column = scratch(fixed, like, (size,)), scratch(fixed, like, (size,)), scratch(fixed, like, (size,))
    x, following = scratch(fixed, 0.0, (size,)), scratch(fixed, 0.0, (size,))
    growth, history = zeros(0.0, (size * size * WIDTH,)), zeros(0.0, (size * 2 * WIDTH,))
    mantissas, exponents = zeros(0.0, (WIDTH,)), zeros(0.0, (WIDTH,))
    flat_values, flat_complements = values.reshape(values.size), complements.reshape(values.size)
    exponent, orders, work = state[size], state[size + 1] + 1 + lane_indices(), 0.0
    for a in range(size):
        x[a] = state[a]
    for first in range(0, len(out), WIDTH):
        least, total = splat(1.0), like
        for a in range(size):
            lack = like
            for b in range(size):
                at = which[a, b] * values.shape[1] + first
                q[a, b] = factors[a, b] = load(flat_values, at) * routing[a, b]
                lack += load(flat_complements, at) * routing[a, b]
            slack[a], leaving[a], least, history[2 * a * WIDTH] = lack, lack, smaller(least, lack), x[a]
        factor(factors, slack, size, size, size)
        for b in range(size):
            for a in range(size):
                column[a] = q[a, b]
            solve_column(factors, column, size, size, size)
            part = like
            for a in range(size):
                store(growth, (b * size + a) * WIDTH, column[a])
                part += column[a]
            total += part
        shifts = binary_exponent(total * orders)
        scales = orders * power_of_two(-shifts)
        for k in range(WIDTH):
            for b in range(size):
                entry = x[0] * growth[b * size * WIDTH + k]
                for a in range(1, size):
                    entry += x[a] * growth[(b * size + a) * WIDTH + k]
                following[b] = entry * lane(scales, k)
            for b in range(size):
                history[2 * b * WIDTH + k + 1] = x[b] = following[b]
            exponents[k] = exponent = exponent + lane(shifts, k)
        seen, low, high = like, total, 0.0
        for b in range(size):
            before, found = load(history, 2 * b * WIDTH), load(history, 2 * b * WIDTH + 1)
            seen += weights[b] * (found if on_arrival else (found + before * scales) * leaving[b])
            low, high = smaller(low, smaller(before, found)), larger(high, x[b])
        if not (lane_min(smaller(low, seen)) > _LEAST_ENTRY and lane_min(least) > _LEAST_SLACK and high > 0):
            return False
        seen, powers = normalised(seen if on_arrival else seen / orders, load(exponents, 0))
        store(mantissas, 0, seen * 0.5)
        store(exponents, 0, powers + 1.0)
        for k in range(min(WIDTH, len(out) - first)):
            out[first + k]["mantissa"], out[first + k]["exponent"] = mantissas[k], int(exponents[k])
        exponent, orders = exponent + rescale(x, size, high), orders + WIDTH
        work = checkpoint(work + 4 * (size + 2) ** 3)
    for a in range(size):
        state[a] = x[a]
    state[size], state[size + 1] = exponent, state[size + 1] + len(out)
    return True
