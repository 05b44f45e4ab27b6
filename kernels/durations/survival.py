"""Survival weights: w(n, i) is the chance that i of n customers outlast a duration. Their fates are exchangeable."""

from collections.abc import Callable

import numpy as np
from numba import types
from numba.extending import overload

from ..core import WIDTH, Numbers, Records, as_extended, checkpoint, extended, kernel, load, power_of_two, splat, store
from ..core.lanes import lane_indices


@kernel(inner=True)
def lower_entries(weights: Numbers, n: int, start: int, stop: int) -> None:
    """``lower_row`` for the entries from ``start`` and below ``stop``, which need one more of the row above."""
    share, weights = 1.0 / n, weights[start:]
    for i in range(stop - start):
        stayed, left = weights[i + 1], weights[i]
        top = max(stayed.exponent, left.exponent)
        total = (n - start - i) * left.mantissa * power_of_two(left.exponent - top)
        total += (start + i + 1) * stayed.mantissa * power_of_two(stayed.exponent - top)
        weights[i] = extended(total * share, top)


@kernel
def lower_row(row: Records, n: int) -> None:
    """Turn w(n, ·) in ``row[: n + 1]`` into w(n - 1, ·) in ``row[:n]``, at a cost of n steps.

    Forget one customer at random: w(n - 1, i) = [(n - i) w(n, i) + (i + 1) w(n, i + 1)] / n. Nothing is subtracted, so
    the top row gives every row below it with its own relative accuracy. It serves the elapsed duration's weights too.
    """
    lower_entries(as_extended(row), n, int(np.int64(0)), n)


def lower_into(row: Numbers, n: int, start: int, stop: int, out: Numbers) -> None:
    """``lower_entries`` in floats or extended numbers, into ``out``, which may be ``row``.

    Floats go in whole lanes. So ``start`` begins one, both arrays have ``padded`` room, and zeros beyond entry n stay.
    """


def _lower_floats(row: Numbers, n: int, start: int, stop: int, out: Numbers) -> None:
    share, gone, stayed = splat(1.0 / n), n - start - lane_indices(), start + 1 + lane_indices()
    for i in range(start, stop + 1, WIDTH):
        store(out, i, (gone * load(row, i) + stayed * load(row, i + 1)) * share)
        gone, stayed = gone - WIDTH, stayed + WIDTH
    out[stop // WIDTH * WIDTH + WIDTH] = 0.0


def _lower_extended(row: Numbers, n: int, start: int, stop: int, out: Numbers) -> None:
    if row.ctypes.data != out.ctypes.data:
        for i in range(stop + 1):
            out[i] = row[i]
    lower_entries(out, n, int(np.int64(start)), stop)


@overload(lower_into, strict=False, jit_options={"forceinline": True, "fastmath": {"contract"}, "error_model": "numpy"})
def _typed_lower_into(
    row: types.Array, n: types.Type, start: types.Type, stop: types.Type, out: types.Array
) -> Callable[..., None]:
    return _lower_floats if row.dtype == types.float64 else _lower_extended


@kernel(inline=True)
def padded(n: int) -> int:
    """The room for row n: whole lanes, and one more that is only read."""
    return WIDTH * (n // WIDTH + 2)


@kernel
def descend(rows: Records, top: int, bottom: int) -> None:
    """``lower_row`` on each of ``rows``, from ``top`` to ``bottom``."""
    work = 0.0
    for state in range(len(rows)):
        for n in range(top, bottom, -1):
            lower_entries(as_extended(rows)[state], n, int(np.int64(0)), n)
            work = checkpoint(work + 10.0 * n)
