"""Sums of products of extended numbers, taken only over the terms that matter."""

from ..core import (
    ZERO_EXPONENT,
    Number,
    Numbers,
    Records,
    as_extended,
    checkpoint,
    extended,
    kernel,
    power_of_two,
    zeros,
)

_STRIDE = 16
_MARGIN = 62 + 2 * _STRIDE


@kernel(inline=True)
def _exponent(a: Numbers, b: Numbers, c: Numbers, i: int) -> int:
    if c is None:
        return a[i].exponent + b[i].exponent
    return a[i].exponent + b[i].exponent + c[i].exponent


@kernel(inner=True, reassociate=True)
def _scaled_sum(a: Numbers, b: Numbers, c: Numbers, top: int) -> float:
    total = 0.0
    for i in range(len(a)):
        term = a[i].mantissa * b[i].mantissa * power_of_two(_exponent(a, b, c, i) - top)
        total += term if c is None else term * c[i].mantissa
    return total


@kernel(inline=True)
def dot(a: Numbers, b: Numbers, c: Numbers, smooth: bool) -> Number:
    """Σ a[i] b[i] c[i] over the indices of ``a``; ``c`` may be None.

    ``smooth`` terms are a log-convex sequence, as all moments are, over two or three factorials. Between two indices
    h apart they then exceed the larger end by under 2 h bits, so every sixteenth exponent shows where the sum lies.
    That is about the square root of the terms.
    """
    last, stride = len(a) - 1, _STRIDE if smooth else 1
    top = _exponent(a, b, c, last)
    for i in range(0, last, stride):
        top = max(top, _exponent(a, b, c, i))
    if top < ZERO_EXPONENT // 2:
        return extended(0.0, 0)
    low, high = 0, last
    while low + stride <= last and max(_exponent(a, b, c, low), _exponent(a, b, c, low + stride)) < top - _MARGIN:
        low += stride
    if _exponent(a, b, c, last) < top - _MARGIN:
        below = last - last % stride
        while _exponent(a, b, c, below) < top - _MARGIN:
            high, below = below, below - stride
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
