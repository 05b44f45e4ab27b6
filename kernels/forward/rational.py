"""A-stable rational steps for exp(A h) with one real pole (Nørsett 1978), at a cost that ignores stiffness.

With R = (I - A h / x)^-1 and W = I - R, the generating function of the Laguerre polynomials gives

    exp(A h) = R^p Σ_j L_j^(p-1)(x) W^j.

R is non-negative, and the subtraction-free elimination applies it to full relative accuracy at any stiffness. Cut off
as below, the sum is right to 1e-12 for |A h| up to 3.3, and damps every real mode beyond -15 by a factor of 20,000.
"""

from fractions import Fraction
from math import comb, factorial

import numpy as np

from ..core import as_band, as_extended, checkpoint, extended, factor_large, kernel, solve_row, to_float, zeros
from ..core.aliases import Floats, Integers, Number, Numbers, Records
from .observation import observe

POLE, _DAMPING, _DEGREE = 16, 8, 24  # x, p and the last j; tuned for the accuracy and the damping above
LAGUERRE = np.array(
    [
        float(sum(Fraction((-POLE) ** i * comb(j + _DAMPING - 1, j - i), factorial(i)) for i in range(j + 1)))
        for j in range(_DEGREE + 1)
    ]
)
SOLVES_A_STEP = _DAMPING + _DEGREE
SOLVES_BEFORE_SUM = _DAMPING // 2  # half of R^p comes before the sum, and half after
FLOAT_RATES = 1e24  # an underflow of 1e-308, times the square of this and of the range, is below a rounding
_FLOAT_RANGE = 1e120
_VANISHING = -(2**40)  # the exponent of a shift that stands for an infinite step


@kernel(inner=True)
def _factor_blocks(
    offsets: Integers, rates: Floats, moves: int, slack: Floats, shift: Number, shape: tuple[int, ...], factors: Numbers
) -> None:
    """Factor each diagonal block of shift I - A, in band storage."""
    block, lower, upper, step = shape
    row_sums, work = zeros(shift, (block,)), 0.0
    for b in range(factors.shape[0]):
        for i in range(factors.shape[1]):
            factors[b, i] = 0.0
        band = as_band(factors[b], block, step)
        for i in range(block):
            row_sums[i] = shift + slack[b * block + i]
            for o in range(moves):
                if rates[o, b * block + i] != 0:
                    band[i, i + offsets[o]] += rates[o, b * block + i]
        factor_large(band, row_sums, block, lower, upper)
        work = checkpoint(work + block * (lower + 1) * (upper + 1))


@kernel(inner=True)
def _resolve(
    offsets: Integers, rates: Floats, moves: int, shift: Number, shape: tuple[int, ...], factors: Numbers, y: Numbers
) -> None:
    """Overwrite ``y`` with y R, block by block."""
    block, lower, upper, step = shape
    for e in range(len(y)):
        y[e] *= shift
    for b in range(factors.shape[0]):
        first = b * block
        solve_row(as_band(factors[b], block, step), y[first:], block, lower, upper)
        for o in range(moves, len(offsets)):
            for e in range(first, first + block):
                if rates[o, e] != 0:
                    y[e + offsets[o]] += y[e] * rates[o, e]


@kernel(inner=True)
def _step(
    offsets: Integers,
    rates: Floats,
    moves: int,
    shift: Number,
    shape: tuple[int, ...],
    factors: Numbers,
    vectors: Numbers,
) -> None:
    """Overwrite the first of three ``vectors`` with its product with the approximation of exp(A h)."""
    y, term, resolved, work = vectors[0], vectors[1], vectors[2], 0.0
    for solve in range(SOLVES_A_STEP):
        j = solve - SOLVES_BEFORE_SUM + 1
        summing = 1 <= j <= _DEGREE
        for e in range(len(y) if summing else 0):
            resolved[e] = term[e] = y[e] if j == 1 else term[e]
        _resolve(offsets, rates, moves, shift, shape, factors, resolved if summing else y)
        for e in range(len(y) if summing else 0):
            term[e] -= resolved[e]
            y[e] += term[e] * LAGUERRE[j]
        work = checkpoint(work + 4 * (factors.size + rates.size))


@kernel(inner=True)
def _storage(
    offsets: Integers, moves: int, block: int, size: int, like: Number
) -> tuple[tuple[int, ...], Numbers, Numbers]:
    """The blocks' size, bandwidths and step in band storage; room for their factors; and three vectors."""
    lower, upper = 0, 0
    for o in range(moves):
        lower, upper = max(lower, -offsets[o]), max(upper, offsets[o])
    step = min(lower + upper, block)
    return (block, lower, upper, step), zeros(like, (size // block, block * (step + 1))), zeros(like, (3, size))


@kernel
def step_rationally(
    offsets: Integers,
    rates: Floats,
    moves: int,
    slack: Floats,
    block: int,
    start: Records,
    weights: Floats,
    times: Floats,
    steps: Integers,
    out: Records,
) -> None:
    """Go from each of the ascending times to the next in ``steps`` equal steps. Feeds may have either sign.

    The caller compares two numbers of steps to learn the error. An infinite time takes R alone, with a step so long
    that the result is the stationary solution to the last digit. A step costs ``SOLVES_A_STEP`` banded solves.
    """
    (shape, factors, vectors), now, work = _storage(offsets, moves, block, len(slack), extended(0.0, 0)), 0.0, 0.0
    for e in range(len(slack)):
        vectors[0, e] = as_extended(start)[e]
    for i in range(len(times)):
        if times[i] > now:
            settled = times[i] == np.inf
            shift = extended(1.0, _VANISHING) if settled else extended(POLE * steps[i], 0) / (times[i] - now)
            _factor_blocks(offsets, rates, moves, slack, shift, shape, factors)
            if settled:
                _resolve(offsets, rates, moves, shift, shape, factors, vectors[0])
            for _ in range(0 if settled else steps[i]):
                _step(offsets, rates, moves, shift, shape, factors, vectors)
                work = checkpoint(work + 4 * SOLVES_A_STEP * (factors.size + rates.size))
            now = times[i]
        observe(vectors[0], weights, as_extended(out)[i])


@kernel
def step_in_floats(
    offsets: Integers,
    rates: Floats,
    moves: int,
    slack: Floats,
    block: int,
    start: Records,
    weights: Floats,
    times: Floats,
    steps: Integers,
    out: Records,
) -> bool:
    """``step_rationally`` in floats, for non-negative feeds, rates below ``FLOAT_RATES``, and positive times.

    Returns False, and leaves ``out`` useless, as soon as an entry leaves the range in which no underflow can show.
    """
    (shape, factors, vectors), now, work = _storage(offsets, moves, block, len(slack), np.float64(0)), 0.0, 0.0
    for e in range(len(slack)):
        vectors[0, e] = to_float(as_extended(start)[e])
    for i in range(len(times)):
        if times[i] > now:
            shift = POLE * steps[i] / (times[i] - now)
            if not 1 / FLOAT_RATES < shift < FLOAT_RATES:
                return False
            _factor_blocks(offsets, rates, moves, slack, shift, shape, factors)
            for _ in range(steps[i]):
                _step(offsets, rates, moves, shift, shape, factors, vectors)
                for e in range(len(slack)):
                    if not 1 / _FLOAT_RANGE < abs(vectors[0, e]) < _FLOAT_RANGE:
                        return False
                work = checkpoint(work + SOLVES_A_STEP * (factors.size + rates.size))
            now = times[i]
        observe(vectors[0], weights, as_extended(out)[i])
    return True
