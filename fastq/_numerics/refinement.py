"""Repeats a computation at a larger size, or with more steps, until it settles."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from .._accuracy import LOG_OF_NOTHING, LOOSE_PROMISE, PROMISE, ROUNDING
from .._cost import MAX_SECONDS, debug
from .._kernels import core
from .estimate import Estimate, relative_errors, settled, unsettled
from .extended import Extended

AGREEMENT = 2e-10
"""A fifth of the promise. The methods are of order 15 and more, so the finer of two such results is far closer."""
_STEP_ROUNDING = 100 * ROUNDING  # what many steps leave behind, alike at every refinement and so unseen in the gap


def grown(size: float, factor: float = 1.5) -> int:
    """The next size to try. At a linear cost, all tries together take three times the latest; small ones cost alike."""
    return int(factor * size + 8)


def growing(first: float, last: float = math.inf, factor: float = 1.5) -> Iterator[int]:
    """Sizes to try, ending with ``last``."""
    size = first
    while size < last:
        yield int(size)
        size = grown(size, factor)
    yield int(last)


def relative_gap(current: Extended, previous: Extended, floor: float = -math.inf) -> float:
    """The largest relative difference among the entries that reach exp(floor) in either; 2 at most."""
    top = np.maximum(current.exponent, previous.exponent)
    a, b = (
        np.ldexp(x.mantissa, np.maximum(x.exponent - top, -core.WIDEST_SHIFT).astype(np.int32))
        for x in (current, previous)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        sizes = np.maximum(abs(a), abs(b))
        gaps = np.where(np.log(sizes) + top * math.log(2) <= floor, 0.0, abs(a - b) / sizes)
    return float(np.where(np.isnan(gaps), 1.0, gaps).max(initial=0))


def refine(
    solve: Callable[[int], Extended], seconds: Callable[[int], float], budget: float, patience: float
) -> Estimate[Extended]:
    """Non-negative results at the refinements 1, 2, 3, 5, 8, ..., until two agree.

    It stops short before ``seconds`` add up to the budget, or once they pass ``patience`` if only entries below the
    range of float64 still disagree. It goes on regardless while the gap is small and shrinks a hundredfold each time,
    since two or three more refinements then close it.
    """
    refinement, following, spent, current, gap = 2, 3, seconds(1), solve(1), math.inf
    while True:
        previous, current, spent = current, solve(refinement), spent + seconds(refinement)
        earlier, gap = gap, relative_gap(current, previous)
        debug("refinement %d changes the result by %.1e", refinement, gap)
        if gap <= AGREEMENT:
            return settled(abs(current))
        in_range = relative_gap(current, previous, LOG_OF_NOTHING)
        closing = gap < min(1e-5, earlier / 100) and spent + seconds(following) < MAX_SECONDS
        if not closing and (spent + seconds(following) > budget or (spent > patience and in_range <= AGREEMENT)):
            break
        refinement, following = following, refinement + following
    if in_range > PROMISE:
        cause = "some results at this time are too small, or change too fast, to be followed"
        return unsettled(abs(current), in_range, cause)
    cause = "results below the range of float64 were not followed; that spoils their logs, and nothing else"
    return unsettled(abs(current), gap, cause)


def refine_signed(solve: Callable[[int], Extended], sizes: Callable[[Extended], Extended]) -> Estimate[Extended]:
    """The same for values that may vanish, whose errors count against ``sizes``.

    It aims far below the agreement, since cumulants cancel further. A small gap that no longer shrinks is rounding.
    So is a large one that never closes, and then two results may be near each other by chance: three are compared.
    """
    current, earlier = solve(1), math.inf
    previous = current
    for refinement in (2, 3, 5, 8, 13, 21, 34, 55):
        oldest, previous, current = previous, current, solve(refinement)
        estimate = Estimate(current, abs(current - previous) + abs(current) * _STEP_ROUNDING)
        gap = relative_errors(estimate, sizes(current)).max()
        if gap < AGREEMENT / 1000 or earlier / math.e < gap < LOOSE_PROMISE:
            return estimate
        earlier = gap
    return Estimate(current, estimate.errors + abs(current - oldest)) if gap > LOOSE_PROMISE else estimate
