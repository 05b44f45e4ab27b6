"""Functions that jump at the sums of two discrete times, known both in time and by their transforms.

A law driven by a time with n values jumps by about 1 / n**k at each sum of k of them, and an inversion blurs the jumps
near t. With those for k = 1 and 2 subtracted from the transform, and added back exactly, the rest is smooth to 1e-6
from some hundreds of values on.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._kernels import core, numerics
from .sums import exponential_sums

NEAR = 2.5  # times the longest value: from there on, every jump is a fifth of t away, which a short line resolves


class Pairs(NamedTuple):
    """Jumps at each ``first[i] + second[j]``, of ``chances[i] * sizes[j]``. ``sizes`` has a column a function."""

    first: core.Floats
    chances: core.Floats
    second: core.Floats
    sizes: core.Floats


class Jumps(NamedTuple):
    """Functions that start at zero, and decay at their ``rates`` between the jumps."""

    pairs: Sequence[Pairs]
    rates: core.Floats

    def transforms(self, s: core.Complexes) -> core.Complexes:
        """One row a point."""
        total = np.zeros((len(s), len(self.rates)), complex)
        for first, chances, second, sizes in self.pairs:
            total += exponential_sums(first, chances[:, None], s) * exponential_sums(second, sizes, s)
        return total / (s[:, None] + self.rates)

    def at(self, times: core.Floats) -> core.Floats:
        """One row a time. A jump at that time, up to rounding, has happened. A time costs n log n, and not n**2."""
        total = np.zeros((len(times), len(self.rates)))
        for first, chances, second, sizes in self.pairs:
            order = np.argsort(second)
            second, running = second[order], _running_sums(second[order], sizes[order], self.rates)
            for row, t in zip(total, times.tolist(), strict=True):
                last = second.searchsorted(t * (1 + numerics.SIMULTANEOUS) - first, "right") - 1
                begun = last >= 0
                ages = np.maximum(t - first[begun] - second[last[begun]], 0)
                row += chances[begun] @ (running[last[begun]] * np.exp(-np.outer(ages, self.rates)))
        return total


def _running_sums(times: core.Floats, sizes: core.Floats, rates: core.Floats) -> core.Floats:
    """What the jumps up to each ascending time add up to just after it, by doubling spans (Hillis and Steele 1986)."""
    sums, span = sizes.copy(), 1
    while span < len(times):
        sums[span:] += sums[:-span] * np.exp(np.outer(times[:-span] - times[span:], rates))
        span *= 2
    return sums
