"""Factorial moments of the count in a semi-Markov environment, by a recursion that adds only positive terms.

The count is Poisson with a random mean A, and a sojourn turns A into U A + (1 - U) ρ, with U = exp(-μ T) (D'Auria
2008, eq. 4.8). So the moments on entry, e, give those on exit: x(n) = Σ w(n, i) e(i) ρ**(n - i), in place of his
alternating (4.7). The term i = n closes a linear system for order n. Moments are weighted by the jump chain's law.
"""

from collections.abc import Callable

import numpy as np
from numba import types
from numba.extending import overload

from ..core import WIDTH, as_band, as_extended, checkpoint, empty, extended, kernel, load, splat, zeros
from ..core.aliases import Floats, Integers, Number, Numbers, Records
from ..core.arrays import as_vector
from ..core.lanes import lane_sum
from ..durations.ascending import block_length, fill_block, keep_rows, kept_size
from ..durations.survival import lower_into, padded
from ..numerics.convolution import catch_up, dot, look_ahead, split
from ..numerics.limits import NEGLIGIBLE_BITS
from .balance import Routing, factor_balance, route, solve_balance
from .lifting import FLOOR, LIFT, floored, lifted

_FACTOR_FLOOR = 2.0**-LIFT  # a lifted weight and a lifted power are multiplied first, and must not become subnormal
_MOMENTS, _POWERS, _BLOCK = range(3)  # the rows of a state's work space; the kept rows follow the block
SMALLEST_BITS = -870
"""Moments in floats are accurate down to 2 to this power, in units of the peak load. Below, the floors show."""


def _sums(row: Numbers, moments: Numbers, powers: Numbers, ones: Numbers, n: int, positive: bool) -> Numbers:
    """Σ row[i] moments[i] powers[i] and Σ row[i], over i < n. Floats go in whole lanes, so their row ends in zeros."""


def _sums_in_floats(
    row: Numbers, moments: Numbers, powers: Numbers, ones: Numbers, n: int, positive: bool
) -> tuple[Number, Number]:
    terms, weights = splat(FLOOR), splat(0.0)
    for i in range(0, n, WIDTH):
        terms, weights = terms + load(row, i) * load(powers, i) * load(moments, i), weights + load(row, i)
    return lane_sum(terms), lane_sum(weights)


def _sums_in_extended(
    row: Numbers, moments: Numbers, powers: Numbers, ones: Numbers, n: int, positive: bool
) -> tuple[Number, Number]:
    return dot(row[:n], moments, powers, positive), dot(row[:n], ones, ones, bool(np.bool_(True)))


@overload(_sums, strict=False, jit_options={"forceinline": True, "fastmath": {"contract"}})
def _typed_sums(
    row: types.Array, moments: types.Array, powers: types.Array, ones: types.Array, n: types.Type, positive: types.Type
) -> Callable[..., tuple[Number, Number]]:
    return _sums_in_floats if row.dtype == types.float64 else _sums_in_extended


@kernel(inner=True)
def _scaled_powers(like: Number, powers: Numbers, units: Numbers) -> Numbers:
    """The descending powers of ρ over those of the unit, lifted."""
    last = len(powers) - 1
    scaled = zeros(like, (padded(last + WIDTH),))
    for m in range(last + 1):
        scaled[m] = floored(like, extended(powers[m] / units[last - m], LIFT), _FACTOR_FLOOR)
    return scaled


@kernel(inner=True)
def _recursion(
    like: Number,
    routing: Routing,
    sequences: Numbers,
    complements: Floats,
    row_of: Integers,
    tops: Numbers,
    units: Numbers,
    positive: bool,
    out: Numbers,
) -> None:
    size, last, one = complements.shape[0], complements.shape[1] - 1, extended(1.0, 0)
    transforms, added, entering, leaving, carried = sequences[0], sequences[1], out[0], out[1], out[2]
    factors = as_band(zeros(one, (size, size)), size, size)  # the layout for which the elimination is compiled already
    vectors, ones = zeros(one, (4, size)), empty(one, (last + 1,))
    kept, slack, known, solution = vectors[0], vectors[1], vectors[2], vectors[3]
    tables, ahead = zeros(0.0, (size, 2, last + WIDTH)), zeros(one, (size, WIDTH))
    length, room = block_length(last), padded(last + WIDTH)
    # One allocation: the C library would hand several back to the system, and fault their pages in at every call.
    space = empty(like, (len(tops), _BLOCK + length + kept_size(last) // room + 1, room))
    for place in range(len(tops)):
        for m in range(room):
            space[place, _MOMENTS, m] = 0.0
    for k in range(size):
        if row_of[k] < 0:
            split(added[k, ::-1], tables[k])
            continue
        keep_rows(lifted(like, tops[row_of[k]], _FACTOR_FLOOR), last, as_vector(space[row_of[k], _BLOCK + length :]))
        own = _scaled_powers(like, added[k], units)
        for m in range(room):
            space[row_of[k], _POWERS, m] = own[m]
    factorial, first, stop, work = one, 0, 0, 0.0
    for n in range(1, last + 1):
        if n > stop:
            part = (n - last % length + length - 1) // length
            for place in range(len(tops)):
                first, stop = fill_block(as_vector(space[place, _BLOCK + length :]), last, part, space[place, _BLOCK:])
        ones[n - 1], factorial, late = one, factorial * n, (n - 1) % WIDTH
        for k in range(size):
            kept[k], slack[k], place = transforms[k, n], complements[k, n], row_of[k]
            if place < 0:
                if late == 0:
                    look_ahead(carried[k], tables[k, 0], tables[k, 1], n, positive, ahead[k])
                known[k] = catch_up(ahead[k, late], carried[k], tables[k, 0], tables[k, 1], n - late, n, n) * factorial
            else:
                space[place, _MOMENTS, n - 1] = floored(
                    like, entering[k, n - 1] / (entering[k, 0] * units[n - 1]), FLOOR
                )
                row = space[place, _BLOCK + n - first]
                row[n] = 0.0
                terms, weights = _sums(
                    row, space[place, _MOMENTS], space[place, _POWERS, last - n :], ones, n, positive
                )
                known[k] = extended(terms, -LIFT) / weights * slack[k] * (entering[k, 0] * units[n])
        route(routing, known, solution)
        felt = not positive  # at high orders the term i = n falls below rounding, and there is nothing to solve
        for k in range(size):
            felt |= solution[k].exponent + kept[k].exponent > known[k].exponent - NEGLIGIBLE_BITS
        if felt:
            factor_balance(routing, kept, slack, factors)
            solve_balance(routing, factors, solution)
        for k in range(size):
            entering[k, n], staying = solution[k], solution[k] * kept[k]
            leaving[k, n], carried[k, n] = known[k] + staying, staying / factorial
        work = checkpoint(work + size * (n + 4.0 * (routing[1] + 1) * (routing[2] + 1)))


@kernel
def moments_extended(
    routing: Routing,
    sequences: Records,
    complements: Floats,
    row_of: Integers,
    tops: Records,
    units: Records,
    positive: bool,
    out: Records,
) -> None:
    """The moments on entry and on exit, into ``out[0]`` and ``out[1]``, from order 0. ``out[2]`` is work space.

    ``sequences[0, k, n]`` is lst(n μ) of state k, and ``complements[k, n]`` one minus it. ``sequences[1, k]`` ends with
    the terms for orders ..., 2, 1, 0 of what a sojourn adds:

    - If ``row_of[k]`` >= 0, they are ρ**m, and ``tops[row_of[k]]`` is the last order's w(n, ·). Each row is rescaled to
      the known complement, since a bias that all rows share would grow with the order. That costs 3 n steps an order.
    - Otherwise the sojourn keeps a fixed share U of A and adds an independent B, and they are E B**m / m!. Then
      x(n) / n! is a convolution with U**i e(i) / i!, of which only about √n terms matter if all are ``positive``.
      Eight orders share one pass over the terms that are known before the first of them.

    ``units`` are the powers of any positive number.
    """
    model = as_extended(sequences), complements, row_of, as_extended(tops), as_extended(units)
    _recursion(extended(0.0, 0), routing, *model, positive, as_extended(out))


@kernel
def moments_in_floats(
    routing: Routing,
    sequences: Records,
    complements: Floats,
    row_of: Integers,
    tops: Records,
    units: Records,
    positive: bool,
    out: Records,
) -> None:
    """``moments_extended`` with the rows in floats, where ``units`` are the powers of the peak load."""
    model = as_extended(sequences), complements, row_of, as_extended(tops), as_extended(units)
    _recursion(0.0, routing, *model, positive, as_extended(out))


@kernel(inner=True)
def _during(
    like: Number, top: Numbers, entering: Numbers, powers: Numbers, units: Numbers, positive: bool, out: Numbers
) -> None:
    last, work = len(out) - 1, 0.0
    row, scaled = lifted(like, top, _FACTOR_FLOOR), _scaled_powers(like, powers, units)
    moments, ones = zeros(like, (padded(last),)), empty(extended(0.0, 0), (last + 1,))
    for n in range(last + 1):
        moments[n], ones[n] = floored(like, entering[n] / (entering[0] * units[n]), FLOOR), 1.0
    for n in range(last, -1, -1):
        terms, weights = _sums(row, moments, scaled[last - n :], ones, n + 1, positive)
        out[n] = extended(terms, -LIFT) / weights * (entering[0] * units[n])
        if n:
            lower_into(row, n, n, row)
        work = checkpoint(work + 4.0 * n)


@kernel
def during_extended(
    row: Records, entering: Records, powers: Records, units: Records, positive: bool, out: Records
) -> None:
    """``out[n]`` = Σ w(n, i) e(i) ρ**(n - i), the moments of D'Auria's (4.16), in order**2 steps.

    The weights descend from the top ``row``. ``powers`` run down to ρ**0.
    """
    model = as_extended(row), as_extended(entering), as_extended(powers), as_extended(units)
    _during(extended(0.0, 0), *model, positive, as_extended(out))


@kernel
def during_in_floats(
    row: Records, entering: Records, powers: Records, units: Records, positive: bool, out: Records
) -> None:
    """``during_extended`` in floats, where ``units`` are the powers of the peak load."""
    model = as_extended(row), as_extended(entering), as_extended(powers), as_extended(units)
    _during(0.0, *model, positive, as_extended(out))
