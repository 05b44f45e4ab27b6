"""The limit moments (Neuts and Chen 1970, Theorem 2 and eq. 56) in float64, by a scan over stretches of orders."""

import numpy as np

from ..core import WIDTH, as_floats, checkpoint, empty, kernel, lane_max, larger, load, scratch, splat
from ..core.aliases import Floats, Integers, Number, Numbers, Records
from ..core.arrays import as_vector
from ..core.elimination import SPARE_ROWS, factor_row
from ..core.lanes import binary_exponent, lane_indices, smaller, transpose, unit_scale, where_less
from ..core.unrolling import leave_loops_to_caller
from ..numerics.scan import begin_stretches, join_stretches, write_stretches

_STRETCH = 256  # orders: many beside the few dozen in which rows usually merge, and few for a core's cache
_ALIKE = 2e-15  # rows merge within the rounding of the test itself, which a stretch's own rounding exceeds
# What underflows in q or in a product is below 1e-308 of the vector before. The order magnifies it by up to 1e6, and
# (I - q)^-1 by one over the least row sum on each side. An entry above this, times that sum squared, does not feel it.
_LEAST_ENTRY = 1e-280


@kernel(inner=True)
def _deal(table: Floats, first: int, stretch: int, steps: int, gaps: Numbers) -> None:
    """``gaps[gap, half]`` gets the table's entries for each lane's next eight steps, or for as many as are left."""
    entries, tiles = as_vector(table), as_vector(gaps)
    for row in range(2 * table.shape[1]):
        corner, tile = (row % 2 * table.shape[1] + row // 2) * table.shape[2] + first, tiles[row * WIDTH :]
        if steps >= WIDTH:
            for place in range(WIDTH):
                tile[place] = load(entries, corner + place * stretch)
            transpose(tile)
        else:
            for at in range(steps * WIDTH):
                as_floats(tile)[at // WIDTH, at % WIDTH] = entries[corner + at % WIDTH * stretch + at // WIDTH]


@kernel(inline=True)
def _factor(
    routing: Numbers, which: Integers, gaps: Numbers, step: int, a: int, size: int, rates: Numbers, factors: Numbers
) -> Number:
    """Row a of the factors of I - q, with 1 / D - 1 on the diagonal. Returns the row's sum."""
    leave_loops_to_caller()
    slack = splat(-0.0)  # adding this zero takes no operation
    for b in range(size):
        gap = np.uint64(which[a, b])
        rates[b] = gaps[gap, 0, step] * routing[a, b]
        slack += gaps[gap, 1, step] * routing[a, b]
    reciprocal = factor_row(rates, slack, a, size, factors)
    factors[a, a] = rates[a] * reciprocal
    return slack


@kernel(inline=True)
def _solve(factors: Numbers, x: Numbers, size: int, after: Numbers, found: Numbers) -> None:
    """``after`` = x (I - q)^-1, and ``found`` = ``after`` q. That is ``after`` - x, so the same products give both."""
    leave_loops_to_caller()
    for j in range(size):
        total = x[j] * factors[j, j]
        for i in range(j):
            total += after[i] * factors[i, j]
        found[j], after[j] = total, x[j] + total
    for step in range(size):
        j = size - 1 - step
        total = found[j]
        for back in range(step):
            total += after[size - 1 - back] * factors[size - 1 - back, j]
        found[j], after[j] = total, x[j] + total


@kernel(inline=True)
def _are_alike(products: Numbers, size: int, sums: Numbers, total: Number, parts: Numbers) -> bool:
    """Whether each row is its part of the rows' ``sums``, whose own sum is ``total``. It fills ``parts``."""
    leave_loops_to_caller()
    excess = splat(0.0)
    for a in range(size):
        part = splat(0.0)
        for b in range(size):
            part += products[a, b]
        parts[a] = part = part / total
        for b in range(size):
            excess = larger(excess, abs(products[a, b] - part * sums[b]) - _ALIKE * products[a, b])
    return lane_max(excess) == 0


@kernel
def limit_moments_by_scan(
    fixed: tuple[int, ...],
    routing: Floats,
    which: Integers,
    table: Floats,
    weights: Floats,
    on_arrival: bool,
    first: int,
    state: Floats,
    out: Records,
) -> bool:
    """F[r]·weights, or else A[r]·(weights u) / r, as in ``limit_moments``; False if float64 falls short.

    Here u are the row sums of I - q, A[r] = r F[r-1] (I - q)^-1 and F[r] = A[r] q. That runs by ``numerics.scan``,
    rescaled at each order, and subtracts nothing. Eight orders cost ``4 * size**3 / 3`` steps in lanes. But the rows of
    a product of positive matrices grow proportional and stay so (Birkhoff 1957). From then on their sum stands for all,
    and the elimination's ``size**3 / 3`` are left.

    ``out`` is for the orders from ``first`` on. So are the columns of ``table``, padded to whole lanes, which has each
    gap's transform and then its complement. ``state`` is F before ``first`` and its binary exponent, and moves on to
    the table's end. The length of ``fixed``, unless zero, is the number of types as a constant.
    """
    size, like = len(fixed) or len(routing), splat(0.0)
    x, after, found = scratch(fixed, like, (size,)), scratch(fixed, like, (size,)), scratch(fixed, like, (size,))
    sums, shares, spare = scratch(fixed, like, (size,)), scratch(fixed, like, (size,)), scratch(fixed, 0.0, (size,))
    chances, factors = empty(like, (size, size)), empty(like, (size + SPARE_ROWS, size))
    products, parts, starts = empty(like, (size, size)), empty(like, (size,)), empty(like, (size + 1,))
    gaps, weighed = empty(like, (table.shape[1], 2, WIDTH)), empty(like, (min(_STRETCH, len(out)), size + 1))
    for a in range(size):
        for b in range(size):
            chances[a, b] = routing[a, b]
    work = 0.0
    for done in range(0, len(out), WIDTH * _STRETCH):
        stretch, rows = min(_STRETCH, begin_stretches(products, size, len(out) - done)), size
        total, shifts, low, least = splat(1.0), like, splat(1.0), splat(1.0)
        for step in range(stretch):
            if step % WIDTH == 0:
                _deal(table, done + step, stretch, stretch - step, gaps)
            orders = first + done + step + stretch * lane_indices()
            for a in range(size):
                shares[a] = _factor(chances, which, gaps, step % WIDTH, a, size, x, factors)
            for a in range(size):
                least, sums[a] = smaller(least, shares[a]), like
                shares[a] = splat(weights[a]) if on_arrival else weights[a] * shares[a] * (1.0 / orders)
            scale = orders * unit_scale(total)
            for a in range(rows):
                for b in range(size):
                    x[b] = products[a, b] * scale
                _solve(factors, x, size, after, found)
                seen = like
                for b in range(size):
                    seen += (found[b] if on_arrival else after[b]) * shares[b]
                    products[a, b], sums[b] = found[b], sums[b] + found[b]
                weighed[step, a] = seen
            weighed[step, size] = shifts = shifts + binary_exponent(total)
            total = like
            for b in range(size):
                total, low = total + sums[b], smaller(low, sums[b])
            if rows < size:
                for a in range(size - 1, -1, -1):
                    weighed[step, a] = parts[a] * weighed[step, 0]
            elif step % WIDTH == WIDTH - 1 and _are_alike(products, size, sums, total, parts):
                rows = 1
                for b in range(size):
                    products[0, b] = sums[b]
            if not len(fixed):  # a few types take milliseconds at any order
                work = checkpoint(work + 4 * (size + 2) ** 3)
        for a in range(size if rows < size else 0):
            for b in range(size):
                products[a, b] = parts[a] * sums[b]
        join_stretches(fixed, products, shifts, spare, state, starts)
        share = starts[0]
        for a in range(size):
            share = smaller(share, starts[a])
        seen = write_stretches(starts, weighed, size, stretch, out[done:])
        if lane_max(where_less(_LEAST_ENTRY, smaller(seen, low * share * least * least), 0.0, 1.0)):
            return False
    return True
