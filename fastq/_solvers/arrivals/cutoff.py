"""Where to cap the count, judged by its factorial moments."""

import math
from collections.abc import Callable

import numpy as np

from ..._checks import MAX_ORDER
from ..._kernels import arrivals, core
from ..._numerics import Extended

CAP_GROWTH = 1.4  # for a cap that proves too low: the cost is quadratic, so each try takes twice the last
_LONGEST_TABLE = 1e7  # the solvers here are quadratic, so they refuse such a cap whatever it is exactly


def cap_beyond(log_moments: Callable[[int], core.Floats], count: int, drop: float, order: int = 64) -> float:
    """A count whose tail is about exp(-drop) times that beyond ``count``, given the logs of F[0..order].

    Markov's inequality P(N >= m) <= F[r] / (m)_r is sharpest at m = r + F[r+1] / F[r]. So the orders trace out a curve
    that runs a little above the log of the tail. With ``count`` zero the drop is from 1, and the result is a bound.
    ``order`` is the first that is tried.
    """
    while True:
        logs = np.ascontiguousarray(log_moments(order))
        found, reached, finite = arrivals.markov_cap(logs, count, drop)
        if found:
            return float(math.ceil(max(reached, count + 1)) + 2)
        if finite <= order:  # the count is bounded
            return max(finite, count + 2)
        if order == MAX_ORDER or reached > _LONGEST_TABLE:
            return float(max(reached, order, count + 2))
        order = min(max(4 * order, int(count - reached) + 2 * order), MAX_ORDER)


def sound_part(table: Extended, doubts: Extended, factor: float, count: int) -> Extended | None:
    """The probabilities that an error of ``factor`` times the ``doubts`` leaves unchanged, and their tail.

    None if they do not pass ``count``. The table is spoilt.
    """
    last = arrivals.lump_doubtful(table.records, doubts.records, factor)
    return table[: last + 1] if last > count else None
