"""The elimination of Grassmann, Taksar and Heyman (1985) for large full matrices, blocked into tiles of 8 by 8.

``tiles[I, J, r]`` holds, as lanes, row r of the tile in block row I and block column J. Nearly all the work is products
of tiles, which keep their sums in registers and run near the processor's peak, as a BLAS would. Unlike a BLAS they
start no threads of their own, so they are safe after a fork and under the caller's threads.
"""

from .aliases import Floats, Numbers
from .arrays import as_floats, as_lanes, empty, scratch
from .decorator import kernel
from .interrupt import checkpoint
from .lanes import WIDTH, lane_indices, lane_sum, load, splat, unit_lane, where_less
from .unrolling import leave_loops_to_caller

_TILE = (0,) * WIDTH  # a size known at compile time, for ``scratch``
_ROWS_AT_ONCE = 4  # their sums fill half of AVX2's registers, and are enough to hide the latency of a multiply-add
_SUMS = (0,) * _ROWS_AT_ONCE


@kernel(inner=True)
def tiled(rates: Floats) -> Numbers:
    """A full matrix as tiles, padded with zeros."""
    size, entries = len(rates), rates.ravel()
    blocks, whole = (size + WIDTH - 1) // WIDTH, size // WIDTH
    tiles = empty(splat(0.0), (blocks, blocks, WIDTH))
    floats = as_floats(tiles)
    for i in range(blocks * WIDTH):
        block, r = i // WIDTH, i % WIDTH
        for j in range(blocks):
            tiles[block, j, r] = load(entries, i * size + j * WIDTH) if i < size and j < whole else splat(0.0)
        for j in range(whole * WIDTH, size if i < size else 0):
            floats[block, whole, r, j % WIDTH] = rates[i, j]
    return tiles


@kernel(inline=True)
def invert_rows(rates: Floats, slack: Floats, size: int, blocks: int) -> None:
    """``invert`` for a matrix of even size with its rows in lanes: ``rates[J, i]`` is block J of row i.

    That takes size**3 / 8 steps. Two states are censored at once, which halves both the passes over the matrix and the
    sums across lanes that a pivot has to wait for.
    """
    leave_loops_to_caller()
    rows = as_lanes(rates)
    for pair in range(size // 2):
        k, own = 2 * pair, 2 * pair // WIDTH
        r = k % WIDTH
        later = where_less(r + 1, lane_indices(), 1.0, 0.0)
        others = where_less(lane_indices(), r, 1.0, later)
        onward, next_onward = rows[own, k] * later, rows[own, k + 1] * later
        for j in range(own + 1, blocks):
            onward, next_onward = onward + rows[j, k], next_onward + rows[j, k + 1]
        up, leaving = rates[own, k, r + 1], slack[k] + lane_sum(onward)
        reciprocal = 1.0 / (leaving + up)
        down = rates[own, k + 1, r] * reciprocal
        next_reciprocal = 1.0 / (slack[k + 1] + lane_sum(next_onward) + down * leaving)
        for j in range(blocks):
            if j != own:
                next_row = (rows[j, k + 1] + down * rows[j, k]) * next_reciprocal
                row = (rows[j, k] + up * next_row) * reciprocal
                for i in range(size):
                    rows[j, i] = rows[j, i] + rates[own, i, r] * row + rates[own, i, r + 1] * next_row
                rows[j, k], rows[j, k + 1] = row, next_row
        # The pivots' own block comes last, since the inverse's columns take the place of the shares.
        row, next_row = rows[own, k] * others + unit_lane(r), rows[own, k + 1] * others + unit_lane(r + 1)
        next_row, next_lost = (
            (next_row + down * row) * next_reciprocal,
            (slack[k + 1] + down * slack[k]) * next_reciprocal,
        )
        row, lost = (row + up * next_row) * reciprocal, (slack[k] + up * next_lost) * reciprocal
        for i in range(size):
            share, next_share = rates[own, i, r], rates[own, i, r + 1]
            rows[own, i] = rows[own, i] * others + share * row + next_share * next_row
            slack[i] = slack[i] + share * lost + next_share * next_lost
        rows[own, k], rows[own, k + 1] = row, next_row


@kernel(inline=True)
def _add_product(sums: Numbers, factors: Numbers, row: int, middle: int, column: int, first: int) -> None:
    """Add the rows from ``first`` on of the product of the tiles (row, middle) and (middle, column)."""
    entries = as_floats(factors)
    for k in range(WIDTH):
        right = factors[middle, column, k]
        for r in range(_ROWS_AT_ONCE):
            sums[r] += entries[row, middle, first + r, k] * right


@kernel(inline=True)
def _update_tile(rates: Numbers, factors: Numbers, row: int, column: int) -> None:
    """The tile of ``rates`` after all earlier blocks are censored, times its pivot's inverse if below the diagonal."""
    sums = scratch(_SUMS, splat(0.0), (_ROWS_AT_ONCE,))
    for first in range(0, WIDTH, _ROWS_AT_ONCE):
        for r in range(_ROWS_AT_ONCE):
            sums[r] = rates[row, column, first + r]
        for k in range(min(row, column)):
            _add_product(sums, factors, row, k, column, first)
        for r in range(_ROWS_AT_ONCE):
            factors[row, column, first + r], sums[r] = sums[r], 0.0
        if row > column:
            _add_product(sums, factors, row, column, column, first)
            for r in range(_ROWS_AT_ONCE):
                factors[row, column, first + r] = sums[r]


@kernel(inner=True)
def factor_tiles(rates: Numbers, slack: Numbers, factors: Numbers) -> None:
    """The block factors of A = (I - L)(D - U), with the inverses of D's tiles on the diagonal, in size**3 / 3 steps.

    A diagonal tile's own row sums are the slack plus the rates to later blocks, so it too is inverted without
    subtraction. ``slack`` is a vector of lanes, positive where it pads the last tile, and is overwritten.
    """
    blocks = len(slack)
    entries, slacks = as_floats(factors), as_floats(slack)
    leaving = scratch(_TILE, 0.0, (WIDTH,))
    work = 0.0
    for k in range(blocks):
        for j in range(k, blocks):
            _update_tile(rates, factors, k, j)
        for r in range(WIDTH):
            inherited, onward = splat(0.0), splat(0.0)
            for j in range(k):
                inherited += factors[k, j, r] * slack[j]
            for j in range(k + 1, blocks):
                onward += factors[k, j, r]
            slacks[k, r] += lane_sum(inherited)
            leaving[r] = slacks[k, r] + lane_sum(onward)
        invert_rows(entries[k, k : k + 1], leaving, WIDTH, 1)
        for i in range(k + 1, blocks):
            _update_tile(rates, factors, i, k)
        work = checkpoint(work + 128 * k * (blocks - k))


@kernel(inline=True)
def _row_times_tile(x: Floats, tiles: Numbers, row: int, column: int) -> Numbers:
    """Block ``row`` of x times a tile, as two sums that do not wait for each other."""
    even, odd = x[row, 0] * tiles[row, column, 0], x[row, 1] * tiles[row, column, 1]
    for r in range(2, WIDTH, 2):
        even += x[row, r] * tiles[row, column, r]
        odd += x[row, r + 1] * tiles[row, column, r + 1]
    return even + odd


@kernel(inline=True)
def multiply_tiles(tiles: Numbers, x: Numbers, backward: bool, out: Numbers) -> None:
    """``out`` = x times the matrix, for row vectors of lanes, in size**2 multiply-adds.

    Products that go forward and ``backward`` by turns each begin with the rows that the last one left in the cache.
    """
    blocks, entries = len(x), as_floats(x)
    for step in range(blocks):
        i = blocks - 1 - step if backward else step
        for j in range(blocks):
            product = _row_times_tile(entries, tiles, i, j)
            out[j] = out[j] + product if step else product


@kernel(inline=True)
def solve_tiles(factors: Numbers, x: Numbers) -> None:
    """Overwrite the row vector of lanes ``x`` with x A^-1, in size**2 multiply-adds."""
    blocks, entries = len(x), as_floats(x)
    for k in range(blocks):
        x[k] = _row_times_tile(entries, factors, k, k)
        for j in range(k + 1, blocks):
            x[j] += _row_times_tile(entries, factors, k, j)
    for k in range(blocks - 1, 0, -1):
        for j in range(k):
            x[j] += _row_times_tile(entries, factors, k, j)


@kernel
def solve_rows(rates: Floats, slack: Floats, rows: Floats) -> None:
    """Overwrite each row x of ``rows`` with x A^-1, for a full matrix: size**3 / 3 steps, and size**2 a row."""
    size, tiles = len(slack), tiled(rates)
    x = empty(splat(0.0), (len(tiles),))
    entries = as_floats(x).reshape(-1)
    for i in range(len(entries)):
        entries[i] = slack[i] if i < size else 1.0
    factor_tiles(tiles, x, tiles)
    work = 0.0
    for row in range(len(rows)):
        for i in range(len(entries)):
            entries[i] = rows[row, i] if i < size else 0.0
        solve_tiles(tiles, x)
        for i in range(size):
            rows[row, i] = entries[i]
        work = checkpoint(work + size * size)
