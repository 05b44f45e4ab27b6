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
from ..durations.ascending import block_length, keep_rows, kept_row, kept_size
from ..durations.survival import lower_into, padded
from ..numerics.convolution import catch_up, dot, look_ahead, split
from ..numerics.limits import NEGLIGIBLE_BITS
from .balance import Routing, factor_balance, route, solve_balance, solved_in_floats
from .lifting import FLOOR, LIFT, floored, lifted

_FACTOR_FLOOR = 2.0**-LIFT  # a lifted weight and a lifted power are multiplied first, and must not become subnormal
_MOMENTS, _POWERS, _KEPT = range(3)  # the rows of a state's work space, and where its kept rows begin
SMALLEST_BITS = -870
"""Moments in floats are accurate down to 2 to this power, in units of the peak load. Below, the floors show."""
Span = tuple[int, int, int]


def _sums(row: Numbers, moments: Numbers, powers: Numbers, ones: Numbers, span: Span, positive: bool) -> Numbers:
    """Σ row[i] moments[i] powers[i + shift] and Σ row[i], for a span (start, stop, shift). Floats take whole lanes."""


def _sums_in_floats(
    row: Numbers, moments: Numbers, powers: Numbers, ones: Numbers, span: Span, positive: bool
) -> tuple[Number, Number]:
    (start, stop, shift), terms, weights = span, splat(FLOOR), splat(0.0)
    for i in range(start, stop, WIDTH):
        terms, weights = terms + load(row, i) * load(powers, i + shift) * load(moments, i), weights + load(row, i)
    return lane_sum(terms), lane_sum(weights)


def _sums_in_extended(
    row: Numbers, moments: Numbers, powers: Numbers, ones: Numbers, span: Span, positive: bool
) -> tuple[Number, Number]:
    start, stop, shift = span
    if stop == start:
        return extended(0.0, 0), extended(0.0, 0)
    terms = dot(row[start:stop], moments[start:], powers[start + shift :], positive)
    return terms, dot(row[start:stop], ones, ones, bool(np.bool_(True)))


@overload(_sums, strict=False, jit_options={"forceinline": True, "fastmath": {"contract"}})
def _typed_sums(
    row: types.Array,
    moments: types.Array,
    powers: types.Array,
    ones: types.Array,
    span: types.Type,
    positive: types.Type,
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
def _first_felt(powers: Numbers, units: Numbers, moment: Number, first: int, stop: int) -> int:
    """The lane below which no weight matters to the orders from ``first`` to ``stop``, if ``units`` bound the moments.

    Those terms are below ρ**(first - i) in units. The ``moment`` on exit, in units and of the order before ``first``,
    bounds the later ones from below, by Lyapunov's inequality.
    """
    least, start = (moment.exponent - 1) * stop / max(first - 1, 1) - NEGLIGIBLE_BITS, first - first % WIDTH
    while start and powers[-1 - (first - start)].exponent - units[first - start].exponent >= least:
        start -= WIDTH
    return start


@kernel(inner=True)
def _begin_sums(
    row: Numbers, moments: Numbers, powers: Numbers, ones: Numbers, span: Span, positive: bool, ends: Numbers
) -> None:
    """Lower ``row`` through a block of orders, in place and so in the first cache, and sum what is known already.

    ``span`` has the first entry that matters, and the block's first and last order. Each order's row of ``ends`` gets
    the ``_sums`` over the whole lanes before the block in its last two places, and the other weights, padded, in front.
    The entries that do not matter are followed only as a total, which the lowest of the others feeds.
    """
    start, first, stop = span
    cut, rest = first - first % WIDTH, _sums(row, moments, powers, ones, (0, start, 0), positive)[1]
    for n in range(stop, first - 1, -1):
        terms, weights = _sums(row, moments, powers, ones, (start, cut, stop - n), positive)
        ends[n - first, -2], ends[n - first, -1], rest = terms, weights + rest, rest + start / n * row[start]
        for i in range(n - cut):
            ends[n - first, i] = row[np.uint64(cut + i)]
        for i in range(WIDTH):
            ends[n - first, np.uint64(n - cut + i)] = 0.0
        lower_into(row, n, start, n, row)


@kernel(inner=True)
def _recursion(
    like: Number,
    routing: Routing,
    sequences: Numbers,
    complements: Floats,
    row_of: Integers,
    tops: Numbers,
    units: Numbers,
    bounded: bool,
    positive: bool,
    out: Numbers,
) -> None:
    size, last, one = complements.shape[0], complements.shape[1] - 1, extended(1.0, 0)
    transforms, added, entering, leaving, carried = sequences[0], sequences[1], out[0], out[1], out[2]
    factors = as_band(zeros(one, (size, size)), size, size)  # the layout for which the elimination is compiled already
    vectors, ones, floats = zeros(one, (4, size)), empty(one, (last + 1,)), zeros(0.0, (size + 3, size))
    kept, slack, known, solution = vectors[0], vectors[1], vectors[2], vectors[3]
    tables, ahead = zeros(0.0, (size, 2, last + WIDTH)), zeros(one, (size, WIDTH))
    length, room = block_length(last), padded(last + WIDTH)
    # One allocation: the C library would hand several back to the system, and fault their pages in at every call.
    space = empty(like, (len(tops), _KEPT + kept_size(last) // room + 1, room))
    ends = empty(like, (len(tops), length, length + 3 * WIDTH))
    for k in range(size):
        if row_of[k] < 0:
            split(added[k, ::-1], tables[k])
            continue
        keep_rows(lifted(like, tops[row_of[k]], _FACTOR_FLOOR), last, as_vector(space[row_of[k], _KEPT:]))
        own = _scaled_powers(like, added[k], units)
        for m in range(room):
            space[row_of[k], _MOMENTS, m], space[row_of[k], _POWERS, m] = 0.0, own[m]
    factorial, first, stop, work = one, 0, 0, 0.0
    for n in range(1, last + 1):
        if n > stop:
            first, stop = n, n + (last - n) % length
        ones[n - 1], factorial, late, cut = one, factorial * n, (n - 1) % WIDTH, first - first % WIDTH
        for k in range(size):
            kept[k], slack[k], place = transforms[k, n], complements[k, n], row_of[k]
            if place < 0:
                if late == 0:
                    look_ahead(carried[k], tables[k, 0], tables[k, 1], n, positive, ahead[k])
                known[k] = catch_up(ahead[k, late], carried[k], tables[k, 0], tables[k, 1], n - late, n, n) * factorial
                continue
            unit = entering[k, 0] * units[n - 1]
            space[place, _MOMENTS, n - 1] = floored(like, entering[k, n - 1] / unit, FLOOR)
            if n == first:
                start = _first_felt(added[k], units, leaving[k, n - 1] / unit, first, stop) if bounded else 0
                row = kept_row(as_vector(space[place, _KEPT:]), last, stop // length)
                own = space[place, _MOMENTS], space[place, _POWERS, last - stop :], ones
                _begin_sums(row, *own, (start, first, stop), positive, ends[place])
            row, own = ends[place, n - first], (space[place, _MOMENTS, cut:], space[place, _POWERS], ones)
            terms, weights = _sums(row, *own, (0, n - cut, last - n + cut), positive)
            known[k] = extended(terms + row[-2], -LIFT) / (weights + row[-1]) * slack[k] * (entering[k, 0] * units[n])
        route(routing, known, solution)
        felt = not positive  # at high orders the term i = n falls below rounding, and there is nothing to solve
        for k in range(size):
            felt |= solution[k].exponent + kept[k].exponent > known[k].exponent - NEGLIGIBLE_BITS
        if felt and not solved_in_floats(routing, kept, slack, solution, floats):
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
    _recursion(extended(0.0, 0), routing, *model, False, positive, as_extended(out))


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
    """``moments_extended`` with the rows in floats, where ``units`` are the powers of the peak load.

    Those bound the moments. So a state with a lower load needs only the ends of its rows, and about n steps an order.
    """
    model = as_extended(sequences), complements, row_of, as_extended(tops), as_extended(units)
    _recursion(0.0, routing, *model, True, positive, as_extended(out))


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
        terms, weights = _sums(row, moments, scaled, ones, (0, n + 1, last - n), positive)
        out[n] = extended(terms, -LIFT) / weights * (entering[0] * units[n])
        if n:
            lower_into(row, n, 0, n, row)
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
