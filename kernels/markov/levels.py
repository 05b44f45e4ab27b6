"""Stationary probabilities of (count, state), a level-dependent quasi-birth-death process."""

import math

import numpy as np

from ..core import as_extended, checkpoint, empty, extended, kernel, zeros
from ..core.aliases import Floats, Number, Numbers, Records
from ..core.lanes import WIDTH, larger, power_of_two, smaller
from .level_rows import ascend_rows, descend_rows, in_rows
from .level_steps import LEVELS_AN_EXPONENT, ascend, descend
from .structure import FLOAT_SPAN, is_ordinary
from .two_states import eliminate_two_states

STORED_ENTRIES = 2**24
"""Beyond this many entries (128 MiB of floats), the levels' matrices are made twice, a segment at a time."""


@kernel(inline=True)
def _copy(source: Numbers, target: Numbers) -> None:
    for i in range(source.size):
        target.flat[i] = source.flat[i]


@kernel(inner=True)
def eliminate_levels(
    fixed: tuple[int, ...],
    rates: Numbers,
    arrivals: Numbers,
    service: Numbers,
    weights: Numbers,
    values: Numbers,
    exponents: Numbers,
) -> Number:
    """The probabilities of the chain cut at the last level of ``values``, with the states mixed by ``weights``.

    From the top down, A[n] has the off-diagonal rates Q + R[n+1] (n+1) M and the row sums n μ, and R[n] = Λ A[n]^-1.
    From the bottom up, p[n] = p[n-1] R[n]. This is the linear level reduction of Gaver, Jacobs and Latouche (1984),
    with each inverse taken without subtraction. A level costs size**3 multiply-adds.

    ``values`` sets the kind of number: floats, extended numbers, or lanes across models. ``rates`` is square, or from
    ``in_rows``. ``arrivals`` is a vector, or the matrix of a Markovian arrival process. P(N = n) is in proportion to
    ``values[n] * 2**exponents[n // LEVELS_AN_EXPONENT]``, for arrays from ``empty_levels``. Returns the least ratio
    between entries that shared an exponent.
    """
    size, top, like = len(fixed) or len(service), len(values) - 1, values[0]
    length = min(top + 1, max(STORED_ENTRIES // rates.size, int(math.sqrt(top)) + 1))
    segments = top // length + 1
    ratios, saved = empty(like, (length + 1, *rates.shape)), zeros(like, (segments, *rates.shape))
    p = zeros(like, (size + WIDTH,))
    p[size - 1], exponents[0] = 1.0, 0.0
    spread, work = exponents[0] + 1.0, 0.0
    for segment in range(segments):
        for origin in range(segment if segment else segments - 1, segment - 1, -1):
            run = ratios[: min(length, top + 1 - origin * length) + 1]
            _copy(saved[origin], run[-1])
            if rates.ndim == 3:
                descend_rows(rates, arrivals, service, origin * length, run)
            else:
                descend(fixed, rates, arrivals, service, origin * length, run)
            if origin > segment:
                _copy(run[0], saved[origin - 1])
            work = checkpoint(work + 4 * length * size**3)
        run = ratios[: min(length, top + 1 - segment * length) + 1]
        if rates.ndim == 3:
            spread = smaller(ascend_rows(run, weights, segment * length, p, values, exponents), spread)
        else:
            spread = smaller(ascend(fixed, run, weights, segment * length, p, values, exponents), spread)
    return spread


@kernel(inline=True)
def empty_levels(like: Number, real: Number, top: int) -> tuple[Numbers, Numbers]:
    """``values`` and ``exponents`` of these kinds, for a cut at ``top`` or the few levels more that fill its run."""
    runs = top // LEVELS_AN_EXPONENT + 1
    return empty(like, (runs * LEVELS_AN_EXPONENT,)), empty(real, (runs + 1,))


@kernel(inner=True)
def sum_levels(values: Numbers, exponents: Numbers) -> tuple[Number, Number]:
    """The sum over all levels, as a number and an exponent."""
    runs, highest = len(exponents) - 1, exponents[0]
    for run in range(runs):
        highest = larger(highest, exponents[run])
    total = values[0] * 0.0
    for run in range(runs):
        part = values[run * LEVELS_AN_EXPONENT]
        for step in range(1, LEVELS_AN_EXPONENT):
            part += values[np.uint64(run * LEVELS_AN_EXPONENT + step)]
        total += part * power_of_two(exponents[run] - highest)
    return total, highest


@kernel(inner=True)
def _normalise(values: Numbers, exponents: Floats, out: Records) -> bool:
    """The probabilities, with the tail lumped into the last. Returns whether their sum was finite."""
    probabilities, tail, last = as_extended(out), extended(0.0, 0), len(out) - 1
    total, offset = sum_levels(values, exponents)
    scale, whole = 1.0 / total, last // LEVELS_AN_EXPONENT
    for run in range(whole):
        exponent = int(exponents[run] - offset)
        for step in range(LEVELS_AN_EXPONENT):
            count = np.uint64(run * LEVELS_AN_EXPONENT + step)
            probabilities[count] = extended(values[count] * scale, exponent)
    for n in range(len(values) - 1, whole * LEVELS_AN_EXPONENT - 1, -1):
        chance = extended(values[n] * scale, int(exponents[n // LEVELS_AN_EXPONENT] - offset))
        if n < last:
            probabilities[n] = chance
        else:
            tail += chance
    probabilities[last] = tail
    return total < np.inf


@kernel
def probabilities_in_floats(
    fixed: tuple[int, ...], rates: Floats, arrivals: Floats, service: Floats, weights: Floats, top: int, out: Records
) -> bool:
    """P(N = n) in ``out``, the last entry holding the whole tail; or False where float64 cannot hold the numbers."""
    if not (is_ordinary(rates) and is_ordinary(arrivals) and is_ordinary(service) and is_ordinary(weights)):
        return False
    values, exponents = empty_levels(0.0, 0.0, top)
    if len(fixed) == 2:
        spread = eliminate_two_states(rates, arrivals, service, weights, values, exponents)
    elif len(fixed) == 0 and arrivals.ndim == 1:
        spread = eliminate_levels(fixed, in_rows(rates), arrivals, service, weights, values, exponents)
    else:
        spread = eliminate_levels(fixed, rates, arrivals, service, weights, values, exponents)
    return spread * FLOAT_SPAN > 1 and _normalise(values, exponents, out)


@kernel
def probabilities_extended(
    rates: Floats, arrivals: Floats, service: Floats, weights: Floats, top: int, out: Records
) -> None:
    """``probabilities_in_floats`` in extended numbers, which hold everything."""
    values, exponents = empty_levels(extended(0.0, 0), 0.0, top)
    eliminate_levels((), rates, arrivals, service, weights, values, exponents)
    _normalise(values, exponents, out)
