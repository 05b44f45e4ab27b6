"""Rows of survival weights from the lowest up, a block at a time.

Rows follow from the one above, but recursions need them from below. So a first descent keeps the top row of each block,
and a second fills the block from it. That takes twice the time of a whole table, and about the square root of its rows.
The same text serves floats and extended numbers, and the laws of exchangeable slots as well.
"""

import math

from ..core import WIDTH, Numbers, Records, as_extended, checkpoint, kernel
from .survival import lower_into, padded


@kernel
def block_length(top: int) -> int:
    """How many rows a block has: whole lanes, and about as many as are kept besides."""
    return WIDTH * math.ceil(math.sqrt(top + 1) / 12)


@kernel(inline=True)
def _start(part: int, length: int) -> int:
    """Where the kept row of a block begins. The lowest block, part 0, may be short."""
    return length * part * (part + 1) // 2 + 2 * WIDTH * part


@kernel
def kept_size(top: int) -> int:
    """The room for all kept rows."""
    return _start(top // block_length(top) + 1, block_length(top))


@kernel(inner=True)
def keep_rows(row: Numbers, top: int, kept: Numbers) -> None:
    """Keep the top row of each block. ``row`` is the highest, padded with zeros, and is spoilt."""
    length, work = block_length(top), 0.0
    for n in range(top, top % length - 1, -1):
        if (top - n) % length == 0:
            copy = kept[_start(n // length, length) :]
            for i in range(padded(n)):
                copy[i] = row[i]
        if n:
            lower_into(row, n, 0, n, row)
        work = checkpoint(work + n)


@kernel(inline=True)
def kept_row(kept: Numbers, top: int, part: int) -> Numbers:
    """The top row of one block, which is row ``top % length + part * length``."""
    return kept[_start(part, block_length(top)) :]


@kernel(inner=True)
def fill_block(kept: Numbers, top: int, part: int, block: Numbers) -> tuple[int, int]:
    """The rows of one block, padded with zeros if they are floats. Returns the first row's number and the last's."""
    length = block_length(top)
    last, row = top % length + part * length, kept_row(kept, top, part)
    first = max(last - length + 1, 0)
    for i in range(padded(last)):
        block[last - first, i] = row[i]
    for n in range(last, first, -1):
        lower_into(block[n - first], n, 0, n, block[n - first - 1])
    return first, last


@kernel
def keep_extended_rows(row: Records, top: int, kept: Records) -> None:
    """``keep_rows`` for Python."""
    keep_rows(as_extended(row), top, as_extended(kept))


@kernel
def fill_extended_block(kept: Records, top: int, part: int, block: Records) -> tuple[int, int]:
    """``fill_block`` for Python."""
    return fill_block(as_extended(kept), top, part, as_extended(block))
