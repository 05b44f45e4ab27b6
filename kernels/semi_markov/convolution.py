"""Sums of products of extended numbers, taken only over the terms that matter."""

import numpy as np

from ..core import (
    ZERO_EXPONENT,
    Number,
    Numbers,
    Records,
    as_extended,
    checkpoint,
    extended,
    kernel,
    zeros,
)

_STRIDE, _LONG_STRIDE = 8, 64
_BITS = 62


@kernel(inline=True)
def whole_power_of_two(exponent: int) -> float:
    """``power_of_two`` in integers throughout, since AVX2 has no vector conversion from int64 to float."""
    return np.int64(min(max(exponent + 1023, 0), 2047) << 52).view(np.float64)


@kernel(inline=True)
def _exponent(a: Numbers, b: Numbers, c: Numbers, i: int) -> int:
    if c is None:
        return a[i].exponent + b[i].exponent
    return a[i].exponent + b[i].exponent + c[i].exponent


@kernel(inner=True, reassociate=True)
def _scaled_sum(a: Numbers, b: Numbers, c: Numbers, top: int) -> float:
    total = 0.0
    for i in range(len(a)):
        term = a[i].mantissa * b[i].mantissa * whole_power_of_two(_exponent(a, b, c, i) - top)
        total += term if c is None else term * c[i].mantissa
    return total


@kernel(inner=True)
def _narrow(a: Numbers, b: Numbers, c: Numbers, low: int, last: int, stride: int) -> tuple[int, int, int]:
    """The part of ``low..last`` whose terms can matter, judged by every ``stride``-th, and the top exponent seen."""
    top, high = _exponent(a, b, c, last), last
    below = i = low
    while i < last:
        top = max(top, _exponent(a, b, c, i))
        below, i = i, i + stride
    if top < ZERO_EXPONENT // 2:
        return low, last, top
    least = top - _BITS - 2 * stride
    if _exponent(a, b, c, last) < least:
        while _exponent(a, b, c, below) < least:
            high, below = below, below - stride
    while low + stride <= last and max(_exponent(a, b, c, low), _exponent(a, b, c, low + stride)) < least:
        low += stride
    return low, high, top


@kernel(inline=True)
def dot(a: Numbers, b: Numbers, c: Numbers, smooth: bool) -> Number:
    """Σ a[i] b[i] c[i] over the indices of ``a``; ``c`` may be None.

    ``smooth`` terms are a log-convex sequence, as all moments are, over two or three factorials. Between two indices
    h apart they then exceed the larger end by under 2 h bits, so a coarse and then a fine sample of the exponents
    show where the sum lies. That is about the square root of the terms.
    """
    low, high = 0, len(a) - 1
    if smooth:
        low, high, _ = _narrow(a, b, c, low, high, _LONG_STRIDE)
    low, high, top = _narrow(a, b, c, low, high, _STRIDE if smooth else 1)
    if top < ZERO_EXPONENT // 2:
        return extended(0.0, 0)
    if c is None:
        return extended(_scaled_sum(a[low : high + 1], b[low:], None, top), top)
    return extended(_scaled_sum(a[low : high + 1], b[low:], c[low:], top), top)


@kernel
def convolve(left: Records, right: Records, smooth: bool, out: Records) -> None:
    """``out[n]`` = Σ left[i] right[n - i]. ``right`` is as long as ``out``; for ``smooth`` see ``dot``."""
    a, result, last = as_extended(left), as_extended(out), len(out) - 1
    backwards = zeros(extended(0.0, 0), (last + 1,))
    for n in range(last + 1):
        backwards[last - n] = as_extended(right)[n]
    work = 0.0
    for n in range(last + 1):
        result[n] = dot(a[: n + 1], backwards[last - n :], None, smooth)
        work = checkpoint(work + len(a))
