"""Linear conversions among moments, as one triangular recurrence: that of Stirling's numbers, transposed.

A row is cut into eight segments, one a lane, so that entry k = lane * depth + i lies at ``i * WIDTH + lane``. Each
entry's neighbour is then in the same lane, ``WIDTH`` further on. A segment's last entries find theirs in a margin,
which repeats the start of the next segment.
"""

from ..core import WIDTH, ZERO_EXPONENT, checkpoint, extended, kernel, load, splat, store
from ..core.aliases import Floats, Number, Records
from ..core.arrays import as_extended, zeros
from ..core.lanes import binary_exponent, lane, lane_indices, lane_max, larger, power_of_two, where_less

_RANGE = 900.0  # bits by which plain rows may move a mantissa: the 1,022 of float64, less a margin
_ROWS = 4  # in one pass of ``_plain_rows``, and so the margin's depth: with more, AVX2 runs out of registers
_IDLE_SHARE = 16  # the segments are cut anew when one part in so many has fallen idle; tuned


@kernel(inline=True)
def _fill_margin(entries: Floats, depth: int) -> None:
    """The last lane gets rubbish, which moves down no faster than the row shortens."""
    for i in range(_ROWS):
        store(entries, (depth + i) * WIDTH, load(entries, i * WIDTH + 1))


@kernel(inner=True)
def _cut_anew(entries: Floats, depth: int, new_depth: int, spare: Floats) -> None:
    """Move the entries from segments of one depth to those of another, which is no greater."""
    for segment in range(WIDTH):
        for i in range(depth):
            spare[segment * depth + i] = entries[i * WIDTH + segment]
    for segment in range(WIDTH):
        for i in range(new_depth):
            entries[i * WIDTH + segment] = spare[segment * new_depth + i]


@kernel(inline=True)
def _row_with_exponents(
    mantissas: Floats, exponents: Floats, depth: int, factors: Number, step: float, scale: float
) -> None:
    """One row, with the factors (factors + step i) 2**scale. It leaves the mantissas normalised."""
    for at in range(0, depth * WIDTH, WIDTH):
        own = where_less(0.0, abs(factors), load(exponents, at) + scale, ZERO_EXPONENT)
        following = load(exponents, at + WIDTH)
        top = larger(own, following)
        total = factors * load(mantissas, at) * power_of_two(own - top)
        total += load(mantissas, at + WIDTH) * power_of_two(following - top)
        shift = binary_exponent(total)
        store(mantissas, at, total * power_of_two(-shift))
        store(exponents, at, where_less(0.0, abs(total), top + shift, ZERO_EXPONENT))
        factors += step


@kernel(inline=True)
def _link(exponents: Floats, depth: int, count: int, scale: float, links: Floats) -> float:
    """The factors that bring the neighbours of ``count`` entries to their exponents. Returns the widest's log2."""
    widest, indices = splat(0.0), depth * lane_indices()
    for at in range(0, depth * WIDTH, WIDTH):
        rise = where_less(indices, count, load(exponents, at + WIDTH) - load(exponents, at) - scale, 0.0)
        widest, indices = larger(widest, abs(rise)), indices + 1
        store(links, at, power_of_two(rise))
    return lane_max(widest)


@kernel(inline=True)
def _plain_rows(
    mantissas: Floats, links: Floats, depth: int, factors: Number, per_index: float, fall: float
) -> tuple[float, float, float, float]:
    """Four rows, with one load and one store of each entry. Returns the first entry of each.

    The pass runs downwards from the margin, so that every row's neighbour is still in a register. The factors drop by
    ``fall`` from row to row.
    """
    factors += per_index * (depth + _ROWS)
    row0 = row1 = row2 = row3 = splat(0.0)
    for at in range((depth + _ROWS - 1) * WIDTH, -1, -WIDTH):
        link, factors = load(links, at), factors - per_index
        entry = load(mantissas, at)
        row0, entry = entry, factors * entry + link * row0
        row1, entry = entry, (factors - fall) * entry + link * row1
        row2, entry = entry, (factors - 2 * fall) * entry + link * row2
        row3, entry = entry, (factors - 3 * fall) * entry + link * row3
        store(mantissas, at, entry)
    return lane(row1, 0), lane(row2, 0), lane(row3, 0), mantissas[0]


@kernel(inline=True)
def _normalise(mantissas: Floats, exponents: Floats, depth: int, drift: float) -> None:
    for at in range(0, depth * WIDTH, WIDTH):
        shift, size = binary_exponent(load(mantissas, at)), abs(load(mantissas, at))
        store(mantissas, at, load(mantissas, at) * power_of_two(-shift))
        store(exponents, at, where_less(0.0, size, load(exponents, at) + shift + drift, ZERO_EXPONENT))


@kernel
def triangle(per_index: float, per_row: float, constants: Records, values: Records, out: Records) -> None:
    """``out[n]`` = g(n, 0), where g(n+1, k) = (per_index k + per_row n + constant) g(n, k) + g(n, k+1), g(0) = values.

    With the factor k this applies the Stirling numbers of the second kind, since g(n, k) = E[N**n (N)_k]; with -n,
    those of the first kind; and with a constant c it gives the moments of X + c. No table is made: a sequence costs
    order**2 / 2 steps, in lanes across k, and memory linear in the order. With non-negative factors and values nothing
    cancels. Every entry has its own exponent. Their differences are folded into links, so that a step is two products
    for as many rows as the mantissas cannot leave their range; near a zero, a row is taken with exponents.

    Each row of ``values`` is a finite sequence with its own constant. Only one of the factor's three terms is not zero.
    """
    length, work = values.shape[1], 0.0
    sequences, results = as_extended(values), as_extended(out)
    arrays = zeros(0.0, (4, (length // WIDTH + 1 + _ROWS) * WIDTH))
    mantissas, exponents, links, spare = arrays[0], arrays[1], arrays[2], arrays[3]
    factor_bits = binary_exponent((abs(per_index) + abs(per_row)) * length + 1) + 1
    for sequence in range(len(values) if length else 0):
        constant = as_extended(constants)[sequence]
        scale = 0.0 if constant.mantissa == 0 else float(constant.exponent)
        depth = (length + WIDTH - 1) // WIDTH
        at = 0
        for k in range(length):
            mantissas[at], exponents[at] = sequences[sequence, k].mantissa, sequences[sequence, k].exponent
            at = at + WIDTH if at + WIDTH < depth * WIDTH else at % WIDTH + 1
        n, results[sequence, 0] = 0, sequences[sequence, 0]
        while n < length - 1:
            needed = (length - n + WIDTH - 1) // WIDTH
            if depth - needed > _ROWS + depth // _IDLE_SHARE:
                _cut_anew(mantissas, depth, needed, spare)
                _cut_anew(exponents, depth, needed, spare)
                depth = needed
            _fill_margin(exponents, depth)
            widest = _link(exponents, depth, length - n - 1, scale, links)
            _fill_margin(links, depth)
            bits = larger(widest, factor_bits) + 1  # a step is a sum of two products
            rows = min(int(_RANGE / bits) // _ROWS * _ROWS, length - n - 1)
            factors = constant.mantissa + per_index * depth * lane_indices()
            for row in range(0, rows, _ROWS):
                _fill_margin(mantissas, depth)
                if per_row:  # in either call the constant zero compiles away, and frees registers that the pass needs
                    heads = _plain_rows(mantissas, links, depth, splat(per_row * n), 0.0, -per_row)
                else:
                    heads = _plain_rows(mantissas, links, depth, factors, per_index, 0.0)
                for j in range(min(_ROWS, rows - row)):
                    n += 1
                    results[sequence, n] = extended(heads[j], int(exponents[0] + scale * (row + j + 1)))
            if not rows:
                _fill_margin(mantissas, depth)
                _row_with_exponents(mantissas, exponents, depth, factors + per_row * n, per_index, scale)
                n += 1
                results[sequence, n] = extended(mantissas[0], int(exponents[0]))
            elif n < length - 1:
                _normalise(mantissas, exponents, depth, scale * rows)
            work = checkpoint(work + (length - n) * (rows + 2))
