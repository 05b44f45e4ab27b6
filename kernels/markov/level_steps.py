"""The two passes over a run of levels, for any kind of number: R[n] from the top down, and p[n] from the bottom up."""

from collections.abc import Callable

from numba import types
from numba.extending import overload

from ..core import checkpoint, invert, kernel, scratch
from ..core.aliases import Number, Numbers
from ..core.extended import extended_type
from ..core.lanes import WIDTH, larger, rescale, smaller

LEVELS_AN_EXPONENT = WIDTH  # a run, which in a batch is a square tile; the spread shows whether floats held it


def _size_of(x: Number) -> Number:
    """What rescaling goes by: the number itself, or 1.0 for an extended number, which never needs it."""


@overload(_size_of, strict=False)
def _typed_size_of(x: types.Type) -> Callable[..., Number]:
    return (lambda x: 1.0) if x == extended_type else (lambda x: x)


@kernel(inner=True)
def descend(
    fixed: tuple[int, ...], rates: Numbers, arrivals: Numbers, service: Numbers, bottom: int, ratios: Numbers
) -> None:
    """``ratios[i]`` = R[bottom + i], each from the next. The last one is given.

    Level 0 has no R. In its place, the last row is the level's stationary vector, which ``ascend`` picks out.
    """
    size, like, work = len(fixed) or len(rates), ratios[0, 0, 0], 0.0
    local, ratio = scratch(fixed, like, (size, size)), scratch(fixed, like, (size, size))
    slack = scratch(fixed, like, (size,))
    for i in range(size):
        for j in range(size):
            ratio[i, j] = ratios[len(ratios) - 1, i, j]
    for place in range(len(ratios) - 2, -1, -1):
        n = bottom + place
        for i in range(size):
            slack[i] = n * service[i]
            for j in range(size):
                local[i, j] = rates[i, j] + ratio[i, j] * ((n + 1) * service[j])
        if n == 0:  # with this slack, the inverse's last row is a stationary vector
            slack[size - 1] = 1.0
        invert(local, slack, size)
        for i in range(size):
            for j in range(size):
                if arrivals.ndim == 1:
                    entry = arrivals[i] * local[i, j]
                else:
                    entry = arrivals[i, 0] * local[0, j]
                    for k in range(1, size):
                        entry += arrivals[i, k] * local[k, j]
                ratios[place, i, j] = ratio[i, j] = entry
        if not len(fixed):  # a call in this loop would cost the fixed sizes their registers
            work = checkpoint(work + 4 * size * size * size)
    for j in range(0 if bottom else size):
        ratios[0, size - 1, j] = local[size - 1, j]


@kernel(inner=True)
def ascend(
    fixed: tuple[int, ...],
    ratios: Numbers,
    weights: Numbers,
    bottom: int,
    last: Numbers,
    values: Numbers,
    exponents: Numbers,
) -> Number:
    """Carry p = ``last`` through all ratios but the last, and set ``values[n]`` = p[n]·weights.

    Each exponent follows from the one before. Returns the least ratio between entries that shared one.
    """
    size, like = len(fixed) or len(weights), last[0]
    p, following = scratch(fixed, like, (size,)), scratch(fixed, like, (size,))
    low = high = exponents[0] + 1.0
    for j in range(size):
        p[j] = last[j]
    for place in range(len(ratios) - 1):
        for j in range(size):
            following[j] = p[0] * ratios[place, 0, j]
        for i in range(1, size):
            for j in range(size):
                following[j] += p[i] * ratios[place, i, j]
        n, value, peak = bottom + place, following[0] * weights[0], _size_of(following[0])
        for j in range(1, size):
            value += following[j] * weights[j]
        for j in range(size):
            p[j] = following[j]
            low, peak = smaller(low, _size_of(p[j])), larger(peak, _size_of(p[j]))
        values[n], high = value, larger(high, peak)
        if (n + 1) % LEVELS_AN_EXPONENT == 0:
            run = n // LEVELS_AN_EXPONENT
            exponents[run + 1] = exponents[run] + rescale(p, size, peak)
    for j in range(size):
        last[j] = p[j]
    return low / high
