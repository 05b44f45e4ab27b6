"""Both tails of a tabulated count, and its quantiles. A table ends with the chance of all larger counts."""

import numpy as np

from ..core import Floats, Numbers, Records, as_extended, checkpoint, compensated_add, extended, kernel, to_float

_LIFT = 500  # bits: terms far below 1e-308 still add up to a tail that is a float
_TIE = 1e-13  # a probability this close to the one asked for reaches it, so that ppf(cdf(k)) is k


@kernel(inner=True, contract=False)
def _tails(chances: Numbers, below: Floats, above: Floats) -> None:
    lower = lower_lost = upper = upper_lost = 0.0
    for n in range(len(below)):
        back = len(below) - 1 - n
        lower, lower_lost = compensated_add(lower, lower_lost, to_float(extended(chances[n], _LIFT)))
        upper, upper_lost = compensated_add(upper, upper_lost, to_float(extended(chances[back + 1], _LIFT)))
        below[n], above[back] = lower * 2.0**-_LIFT, upper * 2.0**-_LIFT


@kernel
def tails(tables: Records, below: Floats, above: Floats) -> None:
    """P(N <= n) and P(N > n) for each row, each summed from its own end with compensation, in one pass."""
    work = 0.0
    for row in range(len(tables)):
        _tails(as_extended(tables)[row], below[row], above[row])
        work = checkpoint(work + 10.0 * tables.shape[1])


@kernel(inline=True)
def _reaches(below: float, above: float, chance: float, upper: bool) -> bool:
    """Whether sf <= chance, or else cdf >= chance. The smaller tail is the accurate one."""
    below, above = below * (1 + _TIE), above * (1 - _TIE)
    if upper:
        return (above if above < below else 1 - below) <= chance
    return (below if below < above else 1 - above) >= chance


@kernel(inner=True)
def _search(below: Floats, above: Floats, chance: float, upper: bool) -> int:
    low, high = 0, len(below)
    while low < high:
        middle = (low + high) >> 1
        low, high = (low, middle) if _reaches(below[middle], above[middle], chance, upper) else (middle + 1, high)
    return low


@kernel
def quantiles(below: Floats, above: Floats, chances: Floats, upper: bool, out: Floats) -> None:
    """The least counts with sf <= chance if ``upper``, and otherwise with cdf >= chance, by bisection.

    ``chances`` has one row for each law, or one for all. Where no count of the table will do, it gives the next.
    """
    work = 0.0
    for row in range(len(out)):
        lower, higher, own = below[row], above[row], chances[min(row, len(chances) - 1)]
        for i in range(len(own)):
            out[row, i] = _search(lower, higher, own[i], upper)
            work = checkpoint(work + 100)


@kernel(inner=True)
def quantile(table: Records, chance: float, upper: bool) -> int:
    """``quantiles`` for one law and one chance."""
    below, above = np.empty(len(table) - 1), np.empty(len(table) - 1)
    _tails(as_extended(table), below, above)
    return _search(below, above, chance, upper)
