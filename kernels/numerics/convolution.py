"""Sums of products of extended numbers, taken only over the terms that matter. Positive terms do not cancel."""

import math
from collections.abc import Callable

import numpy as np
from numba import types
from numba.extending import overload

from ..core import (
    ZERO_EXPONENT,
    Floats,
    Number,
    Numbers,
    Records,
    as_extended,
    checkpoint,
    empty,
    extended,
    kernel,
    zeros,
)
from ..core.lanes import WIDTH, lane, lane_max, lane_min, larger, load, power_of_two, smaller, splat, where_less
from .limits import NEGLIGIBLE_BITS
from .tilting import BLOCK, tilted_block, tilting_table

_STRIDE, _LONG_STRIDE = 16, 64  # between the exponents sampled by the fine and the coarse search; tuned
_SHORT_SUMS = 512  # up to here, all terms in floats cost no more than a narrow window with its search; tuned
_LEAST_MEAN = 30.0  # of a binomial law whose end is negligible; the same skew adds to nine deviations further in
_ALIAS_DROP = 39.0  # the trapezoid rule may miss a sum by exp of minus this: a tenth of the rounding unit


def _exponent(a: Numbers, b: Numbers, c: Numbers, n: int, i: int) -> Number:
    """That of term i: of ``dot``, or of the eight sums from n on in ``look_ahead``, where ``c`` holds floats."""


@overload(_exponent, strict=False, jit_options={"forceinline": True})
def _typed_exponent(
    a: types.Array, b: types.Array, c: types.Array, n: types.Integer, i: types.Integer
) -> Callable[..., Number]:
    if c.dtype == types.float64:
        return lambda a, b, c, n, i: float(a[np.uint64(i)].exponent) + load(c, n - i)
    return lambda a, b, c, n, i: float(a[i].exponent + b[i].exponent + c[i].exponent)


@kernel(inline=True)
def _narrow(
    a: Numbers, b: Numbers, c: Numbers, n: int, low: int, last: int, stride: int, top: Number
) -> tuple[int, int, Number]:
    """The part of ``low..last`` that can matter beside 2**top, judged by every ``stride``-th term, and the new top."""
    least, i = top - (NEGLIGIBLE_BITS + 2 * stride), low
    first, final = last + 0.0 * top, where_less(_exponent(a, b, c, n, last), least, low, last)
    while i < last:
        exponent = _exponent(a, b, c, n, i)
        first, final = (
            smaller(first, where_less(exponent, least, last, i)),
            larger(final, where_less(exponent, least, 0, i)),
        )
        top, i = larger(top, exponent), i + stride
    return max(int(lane_min(first)) - stride, low), min(int(lane_max(final)) + stride, last), top


@kernel(inline=True)
def _window(a: Numbers, b: Numbers, c: Numbers, n: int, last: int, smooth: bool) -> tuple[int, int, Number]:
    """The first and the last of the terms up to ``last`` that can matter, and an exponent near the largest.

    ``smooth`` terms are a log-convex sequence, as all moments are, over two or three factorials. Between two indices
    h apart they then exceed the larger end by under 2 h bits, so a coarse and then a fine sample of the exponents
    show where the sum lies. That is about the square root of the terms.
    """
    top, low, high, i = _exponent(a, b, c, n, last), last - last, last, 0
    while i < last:
        top, i = larger(top, _exponent(a, b, c, n, i)), i + (_LONG_STRIDE if smooth else 1)
    if smooth:
        for stride in range(_LONG_STRIDE if last > 8 * _LONG_STRIDE else _STRIDE, 0, _STRIDE - _LONG_STRIDE):
            low, high, top = _narrow(a, b, c, n, low, high, stride, top)
    return low, high, top


@kernel(inner=True, reassociate=True)
def _scaled_sum(a: Numbers, b: Numbers, c: Numbers, top: int) -> float:
    total = 0.0
    for i in range(len(a)):
        scale = power_of_two(a[i].exponent + b[i].exponent + c[i].exponent - top)
        total += a[i].mantissa * b[i].mantissa * scale * c[i].mantissa
    return total


@kernel(inner=True)
def dot(a: Numbers, b: Numbers, c: Numbers, smooth: bool) -> Number:
    """Σ a[i] b[i] c[i] over the indices of ``a``. For ``smooth`` see ``_window``."""
    low, high, top = _window(a, b, c, len(a), len(a) - 1, smooth)
    if top < ZERO_EXPONENT / 2:
        return extended(0.0, 0)
    return extended(_scaled_sum(a[low : high + 1], b[low:], c[low:], int(top)), int(top))


@kernel(inline=True)
def split(values: Numbers, table: Floats) -> None:
    """Mantissas into ``table[0]`` and exponents into ``table[1]``. The last value fills the rest."""
    for m in range(table.shape[1]):
        value = values[min(m, len(values) - 1)]
        table[0, m], table[1, m] = value.mantissa, value.exponent


@kernel(inline=True)
def _trapezoid_step(low: int, high: int, n: int) -> int:
    """Every how manieth term gives the sum of a mixture of binomial laws on 0..n, negligible outside ``low..high``.

    A step h misses a law of variance v by exp(-2 v sin²(π / h)), by Poisson's summation formula. A law that matters has
    its mean nine deviations inside the window, and that bounds v from below.
    """
    edge = min(low, n - high)
    mean = min(edge + 9 * math.sqrt(edge * (1 - edge / n)) + (_LEAST_MEAN if edge else 0), n / 2)
    return max(int(math.pi * math.sqrt(max(2 * mean * (1 - mean / n) / _ALIAS_DROP - 1, 0.0))), 1)


@kernel(inline=True)
def _earlier_terms(a: Numbers, mantissas: Floats, exponents: Floats, n: int, smooth: bool) -> tuple[Number, Number]:
    """In lane j, Σ a[i] b[n + j - i] over the i below n, as a mantissa and an exponent. b is ``split`` in two."""
    last, total = min(len(a), n) - 1, splat(0.0)
    i, high, top = _window(a, mantissas, exponents, n, last, smooth)
    step = _trapezoid_step(i, high, n) if smooth and high < last else 1
    while i <= high:
        scale = power_of_two(_exponent(a, mantissas, exponents, n, i) - top)
        total, i = total + a[np.uint64(i)].mantissa * load(mantissas, n - i) * scale, i + step
    return total * step, top


@kernel(inline=True)
def look_ahead(a: Numbers, mantissas: Floats, exponents: Floats, n: int, smooth: bool, ahead: Numbers) -> None:
    """``_earlier_terms`` for a recursion, which does not know the later ones yet."""
    total, top = _earlier_terms(a, mantissas, exponents, n, smooth)
    for j in range(WIDTH):
        ahead[j] = extended(lane(total, j), int(lane(top, j)))


@kernel(inline=True)
def catch_up(total: Number, a: Numbers, mantissas: Floats, exponents: Floats, first: int, stop: int, n: int) -> Number:
    """``total`` plus the terms a[i] b[n - i] from ``first`` on, which ``look_ahead`` did not have."""
    for i in range(first, stop):
        term, back = a[np.uint64(i)], np.uint64(n - i)
        exponent = term.exponent + int(exponents[back])
        if exponent > total.exponent - NEGLIGIBLE_BITS:
            total += extended(term.mantissa * mantissas[back], exponent)
    return total


@kernel
def convolve(left: Records, right: Records, smooth: bool, out: Records) -> None:
    """Row by row, the Cauchy product ``out[n]`` = Σ left[i] right[n - i], where ``right`` is as long as ``out``.

    An entry costs up to n steps. The series are ``smooth`` if each is a mixture of series x**i / i! with x >= 0, as
    moments over factorials and mixtures of Poisson laws are. A sum's terms then mix binomial laws, so ``_window`` and
    ``_trapezoid_step`` leave a few dozen of them. Short sums have little to skip, and go to ``tilted_block``.
    """
    length, work = out.shape[1], 0.0
    table, head = empty(0.0, (2, length + WIDTH)), zeros(0.0, (2, 2 * WIDTH))  # head is right[-8:8], with zeros
    mantissas, exponents, head_mantissas, head_exponents = table[0], table[1], head[0], head[1]
    for row in range(len(out)):
        a, result = as_extended(left)[row], as_extended(out)[row]
        split(as_extended(right)[row], table)
        for j in range(WIDTH):
            head_exponents[j], head_exponents[j + WIDTH], head_mantissas[j + WIDTH] = (
                ZERO_EXPONENT,
                exponents[j],
                mantissas[j],
            )
        short, done = min(len(a), length, _SHORT_SUMS) if smooth else 0, 0
        floats = tilting_table(a, as_extended(right)[row], short)
        for first in range(0, length, WIDTH):
            if 0 < first < short and first % BLOCK == 0 and tilted_block(floats, first, result):
                done = first + BLOCK
            if first < done:
                continue
            total, earlier_top = splat(0.0), splat(2.0 * ZERO_EXPONENT)
            if first:
                total, earlier_top = _earlier_terms(a, mantissas, exponents, first, smooth)
            top, stop = earlier_top, min(first + WIDTH, len(a))
            for i in range(first, stop):
                top = larger(top, _exponent(a, head_mantissas, head_exponents, first + WIDTH, i))
            total *= power_of_two(earlier_top - top)
            for i in range(first, stop):
                scale = power_of_two(_exponent(a, head_mantissas, head_exponents, first + WIDTH, i) - top)
                total += a[np.uint64(i)].mantissa * load(head_mantissas, first + WIDTH - i) * scale
            for j in range(min(WIDTH, length - first)):
                result[np.uint64(first + j)] = extended(lane(total, j), int(lane(top, j)))
            work = checkpoint(work + WIDTH * len(a))
