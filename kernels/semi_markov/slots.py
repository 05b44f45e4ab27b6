"""The law in a semi-Markov environment, through a Poisson number of slots, from D'Auria (2008, eq. 4.8).

Let the random mean be A = r Y with Y in [0, 1]. The count is then the number occupied among K ~ Poisson(r) slots, each
occupied with chance Y. A sojourn keeps i slots with chance w(K, i) and refills the others with chance p = ρ / r. So the
laws of the empty slots on entry, e, give that on exit: x(K) = Σ w(K, i) e(i) * Binomial(K - i, 1 - p), and the term
i = K closes a linear system. Horner's rule evaluates the sum in K²/2 steps, and nothing is subtracted.

Eight consecutive K share each pass over the table, one in each lane. A lane's number is a mantissa and an exponent,
both held as floats. Level K of the table holds the first ``width`` entries of e(K), by empty slots and then by state.
"""

import numpy as np

from ..core import ZERO_EXPONENT, Floats, Number, Records, as_extended, as_lanes, checkpoint, extended, kernel, zeros
from ..core.lanes import WIDTH, larger, normalised, power_of_two, splat
from .balance import Routing, factor_balance, route, solve_balance

_STEPS_BETWEEN_RESCALINGS = 128  # a step changes a mantissa by less than a factor of eight


@kernel(inline=True)
def _level_start(level: int, width: int) -> int:
    full = max(level - width, 0)
    return (level - full) * (level - full + 1) // 2 + full * width


@kernel
def absorb_levels(
    table: Records, width: int, state: int, chances: Records, rows: Records, start: int, stop: int, sums: Floats
) -> None:
    """Horner's steps sums = sums * Bernoulli + w(K, i) e(i) for i in ``start..stop - 1``, with K across the lanes.

    ``chances`` are p and 1 - p, ``rows[lane]`` is w(K, ·), and ``sums[m]`` holds lanes of mantissas and of exponents.
    """
    laws, weights, running = as_extended(table), as_extended(rows), as_lanes(sums)
    full, empty = as_extended(chances)[0], as_extended(chances)[1]
    gathered = np.empty((2, WIDTH))
    work = 0.0
    for i in range(start, stop):
        for lane in range(WIDTH):
            gathered[0, lane], gathered[1, lane] = weights[lane, i].mantissa, weights[lane, i].exponent
        weight, weight_exponent = as_lanes(gathered)[0], as_lanes(gathered)[1]
        law, length = laws[_level_start(i, width) :], min(i + 1, width)
        before, before_exponent = splat(0.0), splat(ZERO_EXPONENT)
        if i < width:
            running[i, 0], running[i, 1] = before, before_exponent
        for m in range(length):
            here, here_exponent, entry = running[m, 0], running[m, 1], law[m, state]
            first, second = here_exponent + full.exponent, before_exponent + empty.exponent
            third = weight_exponent + entry.exponent
            top = larger(larger(first, second), third)
            running[m, 0] = (
                here * full.mantissa * power_of_two(first - top)
                + before * empty.mantissa * power_of_two(second - top)
                + weight * entry.mantissa * power_of_two(third - top)
            )
            running[m, 1] = top
            before, before_exponent = here, here_exponent
        if i % _STEPS_BETWEEN_RESCALINGS == 0:
            for m in range(length):
                running[m, 0], running[m, 1] = normalised(running[m, 0], running[m, 1])
        work = checkpoint(work + 16.0 * length)


@kernel(inline=True)
def _lane_of(sums: Floats, m: int, lane: int) -> Number:
    return extended(sums[m, 0, lane], int(max(sums[m, 1, lane], ZERO_EXPONENT)))


@kernel
def close_levels(
    routing: Routing, table: Records, width: int, chances: Records, rows: Records, first: int, sums: Floats
) -> None:
    """Add the eight levels from ``first`` to the table, once each state's ``sums`` have absorbed all earlier ones."""
    laws, weights, size, zero = as_extended(table), as_extended(rows), len(rows), extended(0.0, 0)
    factors, vectors, odds = zeros(zero, (size, size)), zeros(zero, (3, size)), as_extended(chances)
    kept, slack, known = vectors[0], vectors[1], vectors[2]
    work = 0.0
    for lane in range(WIDTH):
        level = first + lane
        for k in range(size):
            kept[k], slack[k] = weights[k, lane, level], 0.0
            for i in range(level):
                slack[k] += weights[k, lane, i]
        factor_balance(routing, kept, slack, factors)
        for m in range(min(level + 1, width)):
            for k in range(size):
                known[k] = odds[k, 0] * _lane_of(sums[k], m, lane) if m < level else zero
                if m:
                    known[k] += odds[k, 1] * _lane_of(sums[k], m - 1, lane)
            entering = laws[_level_start(level, width) + m]
            route(routing, known, entering)
            solve_balance(routing, factors, entering)
            work = checkpoint(work + 8.0 * size * (routing[1] + routing[2] + 1))
        for k in range(size):
            absorb_levels(table, width, k, chances[k], rows[k], level, level + 1, sums[k])
