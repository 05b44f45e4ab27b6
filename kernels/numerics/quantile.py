"""Quantiles of a time, by Newton's method on scales where every distribution function is nearly straight.

The unknown is log t, and the function is asinh of the log odds of the distribution function: the log odds are about
linear in log t in a power-like left tail, and their log is in an exponential right one. A bracket guards each step.
A search is a record, and its caller evaluates the distribution, in Python or in a
kernel: at ``exp(log_time)``, until the search is ``done``.
"""

import math
import sys

import numpy as np

from ..core import Floats, Integers, Records, kernel
from ..core.aliases import Record
from ..core.lanes import larger, smaller

_LEAST, _MOST = math.log(sys.float_info.min), math.log(sys.float_info.max) - 1e-12  # exp of both is finite
_TOLERANCE = 1e-10  # a last step in log t, and a hundredth of the promise; Newton's method leaves about its square
_MOST_STEPS = 100  # bisection alone needs 10 to find a bracket, and 44 to close it
FIRST_REACH = 2.0  # the longest first step in log t; it doubles with each step until there is a bracket

QUANTILE_SEARCH = np.dtype(
    [
        *((name, float) for name in ("target", "log_time", "below", "above", "reach", "last_step", "slope")),
        ("error", float),  # relative, of the time
        ("steps", np.int64),
        ("done", np.int64),
    ]
)


@kernel(inline=True)
def open_search(search: Record, log_odds: float, log_guess: float) -> None:
    """Start to look for the time at which log(cdf / sf) has this finite value."""
    search.target, search.log_time = math.asinh(log_odds), smaller(larger(log_guess, _LEAST), _MOST)
    search.below, search.above, search.reach, search.last_step = -math.inf, math.inf, FIRST_REACH, math.inf
    search.steps = search.done = 0


@kernel(inner=True)
def advance_search(search: Record, early: float, late: float, log_error: float, log_density: float) -> None:
    """One step, from the logs of cdf, of sf, of their error and of the density. A root beyond the floats is infinite.

    Newton's step is trusted if it stays in the bracket and shrinks.
    """
    here, stretch = search.log_time, math.hypot(1.0, early - late)
    miss = math.asinh(early - late) - search.target
    search.slope = math.exp(here + log_density - early - late) / stretch
    if miss < 0:
        search.below = here
    else:
        search.above = here
    if search.below == _MOST or search.above == _LEAST:
        search.log_time, search.error, search.done = math.copysign(math.inf, here), 0.0, 1
        return

    gap = search.above - search.below
    step = -miss / search.slope if miss else 0.0
    arrived = abs(step) < _TOLERANCE and abs(miss) < 1e-3  # a steep slope far from the root makes short steps too
    trusted = search.below < here + step < search.above and abs(step) < 0.7 * search.last_step
    if not (arrived or trusted):
        step = (search.below + search.above) / 2 - here if gap < math.inf else math.inf if miss < 0 else -math.inf
    if gap == math.inf:
        step = smaller(larger(step, -search.reach), search.reach)
    search.log_time = smaller(larger(here + step, _LEAST), _MOST)
    search.last_step, search.reach, search.steps = abs(step), 2 * search.reach, search.steps + 1

    noise = math.exp(log_error - early - late)  # of the log odds; past 1%, their slope means nothing either
    error = noise / stretch / search.slope
    search.error = error if noise <= 0.01 and error >= 0 else math.inf
    if arrived or gap < _TOLERANCE:
        search.done = 1
    elif search.steps == _MOST_STEPS:
        search.error, search.done = abs(step), 1


@kernel
def open_searches(log_odds: Floats, log_guesses: Floats, searches: Records) -> None:
    """``open_search`` for each entry."""
    for i in range(len(searches)):
        open_search(searches[i], log_odds[i], log_guesses[i])


@kernel
def advance_searches(searches: Records, pending: Integers, logs: Floats) -> None:
    """``advance_search`` for the pending ones, with its four arguments in the rows of ``logs``."""
    for i in range(len(pending)):
        advance_search(searches[pending[i]], logs[0, i], logs[1, i], logs[2, i], logs[3, i])
