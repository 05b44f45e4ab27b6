"""What a sojourn does to the law of the empty ones among K slots. ``slots`` has the picture.

These are the steps of a sweep, which needs no level but the top one: the lower levels are its thinnings.
"""

from collections.abc import Callable

from numba import types
from numba.extending import overload

from ..core import WIDTH, Number, Numbers, Records, as_extended, checkpoint, empty, extended, kernel, load, store, zeros
from ..core.arrays import as_vector
from ..durations.ascending import block_length, fill_block, keep_rows, kept_size
from ..durations.survival import lower_into, padded
from .lifting import FLOOR, LIFT, floored, lifted


def _horner_step(sums: Numbers, full: Number, vacant: Number, weight: Number, law: Numbers, i: int) -> None:
    """sums = sums * Bernoulli(vacant) + weight × law, for a law of i slots. ``sums`` starts with a lane of zeros."""


def _step_in_floats(sums: Numbers, full: Number, vacant: Number, weight: Number, law: Numbers, i: int) -> None:
    for back in range(i // WIDTH + 1):
        m = (i // WIDTH - back) * WIDTH
        fresh = weight * load(law, m) + FLOOR
        store(sums, m + WIDTH, full * load(sums, m + WIDTH) + (vacant * load(sums, m + WIDTH - 1) + fresh))


def _step_in_extended(sums: Numbers, full: Number, vacant: Number, weight: Number, law: Numbers, i: int) -> None:
    here, before = sums[WIDTH:], sums[0]
    for m in range(i + 1):
        here[m], before = full * here[m] + vacant * before + weight * law[m], here[m]


@overload(_horner_step, strict=False, jit_options={"forceinline": True, "fastmath": {"contract"}})
def _typed_step(
    sums: types.Array, full: types.Type, vacant: types.Type, weight: types.Type, law: types.Array, i: types.Type
) -> Callable[..., None]:
    return _step_in_floats if sums.dtype == types.float64 else _step_in_extended


@kernel(inner=True)
def _refill(like: Number, row: Numbers, chances: Numbers, law: Numbers) -> None:
    top, weights = len(law) - 1, lifted(like, row, FLOOR)
    space = empty(like, (block_length(top) + kept_size(top) // padded(top) + 1, padded(top)))
    block, kept = space[: block_length(top)], as_vector(space[block_length(top) :])
    keep_rows(lifted(like, law, FLOOR), top, kept)
    full, vacant, sums = floored(like, chances[0], 0.0), floored(like, chances[1], 0.0), zeros(like, (padded(top),))
    work = 0.0
    for part in range(top // len(block) + 1):
        first, last = fill_block(kept, top, part, block)
        for i in range(first, last + 1):
            _horner_step(sums, full, vacant, weights[i], block[i - first], i)
        work = checkpoint(work + 4.0 * len(block) * last)
    for m in range(top + 1):
        law[m] = extended(sums[m + WIDTH], -2 * LIFT)


@kernel
def refill_in_floats(row: Records, chances: Records, law: Records) -> None:
    """Turn the law e on entry into x = Σ w(K, i) e(i) * Binomial(K - i, 1 - p), with the absolute error of ``lifting``.

    ``row`` is w(K, ·), and ``chances`` are p and 1 - p. The laws e(i) of fewer slots descend from e, and Horner's rule
    takes them in from below. Each of the three passes has K² / 2 steps, and nothing is subtracted.
    """
    _refill(0.0, as_extended(row), as_extended(chances), as_extended(law))


@kernel
def refill_extended(row: Records, chances: Records, law: Records) -> None:
    """``refill_in_floats`` in extended numbers, which hold everything."""
    _refill(extended(0.0, 0), as_extended(row), as_extended(chances), as_extended(law))


@kernel(inner=True)
def _mix_levels(like: Number, law: Numbers, top: int, bottom: int, poisson: Numbers, out: Numbers) -> None:
    chances, sums = lifted(like, law, FLOOR), zeros(like, (top + 1,))  # sums[j] is for top - j occupied slots
    length, work = len(law), 0.0
    for level in range(top, bottom - 1, -1):
        weight, part = floored(like, extended(poisson[level], LIFT), FLOOR), sums[top - level :]
        for m in range(length):
            part[m] = weight * chances[m] + (part[m] + floored(like, extended(0.0, 0), FLOOR))
        length -= 1
        if level > bottom:
            lower_into(chances, level, 0, length, chances)
        work = checkpoint(work + 8.0 * length)
    for j in range(top + 1):
        out[top - j] += extended(sums[j], -2 * LIFT)


@kernel
def mix_levels(law: Records, top: int, bottom: int, poisson: Records, out: Records) -> None:
    """Add Poisson(K) P(n of K slots are occupied) to ``out[n]``, for K from ``top`` down to ``bottom``.

    ``law`` is that of the empty slots at the top, or its first entries. Slots are exchangeable, so each level follows
    from the one above by ``lower_row``, in K steps; a law that was cut short loses an entry a level.
    """
    _mix_levels(extended(0.0, 0), as_extended(law), top, bottom, as_extended(poisson), as_extended(out))


@kernel
def mix_levels_in_floats(law: Records, top: int, bottom: int, poisson: Records, out: Records) -> None:
    """``mix_levels`` with the absolute error of ``lifting``."""
    _mix_levels(0.0, as_extended(law), top, bottom, as_extended(poisson), as_extended(out))
