"""The elimination of Grassmann, Taksar and Heyman (1985) for a matrix whose entries are 8 by 8 matrices.

Collocation couples the eight stages of a step, so the core's scalar elimination does not apply. The idea carries over:
off-diagonal entries are ``-rates[i, j]``, the row sums ``slack[i]`` are known, and each pivot is built up from them. So
fast rates never cancel against a diagonal. An entry is held as its eight columns, each of them lanes.
"""

import numpy as np

from ..core import WIDTH, Floats, Number, Numbers, checkpoint, kernel, lane, load, scratch, splat, store
from ..core.lanes import unit_lane


@kernel(inline=True)
def _apply(entries: Numbers, i: int, j: int, x: Number) -> Number:
    """The product of entry (i, j) and the column ``x``."""
    even, odd = entries[i, j, 0] * lane(x, 0), entries[i, j, 1] * lane(x, 1)
    for c in range(2, WIDTH, 2):
        even += entries[i, j, c] * lane(x, c)
        odd += entries[i, j, c + 1] * lane(x, c + 1)
    return even + odd


@kernel(inner=True)
def _invert(matrix: Numbers) -> None:
    """Gauss-Jordan elimination by columns. Radau's matrix is diagonally stable, so it needs no pivoting."""
    for k in range(WIDTH):
        unit = unit_lane(k)
        pivot_column = (matrix[k] * (1.0 - unit) + unit) / lane(matrix[k], k)
        for c in range(WIDTH):
            matrix[c] = matrix[c] * (1.0 - unit) + pivot_column * (2.0 * unit - 1.0) * lane(matrix[c], k)
        matrix[k] = pivot_column * (2.0 * unit - 1.0)


@kernel(inner=True)
def factor_stages(entries: Numbers, linked: Numbers) -> None:
    """Overwrite the rates with their factors, in up to size**3 / 3 products. The last column holds the slack.

    ``linked`` tells which entries the elimination can fill; the others are never touched.
    """
    size, work = entries.shape[0], 0.0
    for k in range(size):
        for c in range(WIDTH):
            entries[k, k, c] = entries[k, size, c]
        for j in range(k + 1, size):
            if linked[k, j]:
                for c in range(WIDTH):
                    entries[k, k, c] += entries[k, j, c]
        _invert(entries[k, k])
        for j in range(k + 1, size + 1):
            if j == size or linked[k, j]:
                for c in range(WIDTH):
                    entries[k, j, c] = column = _apply(entries, k, k, entries[k, j, c])
                    for i in range(k + 1, size):
                        if linked[i, k] and i != j:
                            entries[i, j, c] += _apply(entries, i, k, column)
                work = checkpoint(work + size * WIDTH**2)


@kernel(inline=True)
def _add_product(entries: Numbers, i: int, j: int, x: Floats, at: int, stride: int, sums: Numbers) -> None:
    """Add the product of entry (i, j) and a column to each of the ``sums``. The columns lie ``stride`` apart."""
    for c in range(WIDTH):
        column = entries[np.uint64(i), np.uint64(j), c]
        for member in range(len(sums)):
            sums[member] += column * x[np.uint64(at + member * stride + c)]


@kernel(inline=True)
def solve_stages(entries: Numbers, linked: Numbers, group: tuple[int, ...], x: Floats, at: int) -> None:
    """Overwrite right sides with the solutions, in up to size**2 products each.

    From ``at`` on, ``x`` holds the stages of each state for as many right sides as ``group`` is long. One alone would
    wait for each product before it could begin the next.
    """
    size, sums = entries.shape[0], scratch(group, splat(0.0), (len(group),))
    stride = size * WIDTH
    for turn in range(2 * size - 1):  # down the rows, and then up again
        down = turn < size
        i = turn if down else 2 * size - 2 - turn
        row = at + i * WIDTH
        for member in range(len(group)):
            sums[member] = load(x, row + member * stride)
        for j in range(0 if down else i + 1, i if down else size):
            if linked[np.uint64(i), np.uint64(j)]:
                _add_product(entries, i, j, x, at + j * WIDTH, stride, sums)
        for member in range(len(group)):
            store(x, row + member * stride, sums[member])
            sums[member] = 0.0
        if down:
            _add_product(entries, i, i, x, row, stride, sums)
            for member in range(len(group)):
                store(x, row + member * stride, sums[member])
