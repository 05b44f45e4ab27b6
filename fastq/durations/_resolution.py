"""Measures the noise in the values of a Laplace-Stieltjes transform, and so the bits that its function gives.

At the relative step h, no transform has a fourth difference above (4 h / e)**4, since that bounds x**4 exp(-x).
Anything larger is noise. A step of 2**-p shows that of a function with p to 4 p bits, so ever finer steps are tried.
The caller holds the lock on mpmath's precision.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from mpmath import mpf

_COARSEST = 18  # single precision feels the step 2**-18, and double precision does not feel its fourth power
_PLACES = [j + 0.3 * math.sin(1.7 * j * j) for j in range(9)]  # uneven, or roundings may lie on a straight line
_SPARE_BITS = 32


class Resolution:
    """That of a function, which is judged at about one over a typical time."""

    def __init__(self, function: Callable[[mpf], mpf], scale: float) -> None:
        self._function, self._scale, self._least = function, scale, 0
        self._found: int | None = None

    def bits(self, wanted: int) -> int | None:
        """The bits that it gives, if fewer than ``wanted``."""
        import mpmath

        if self._found is None and wanted > self._least:
            powers = [min(power, wanted // 4 + 3) for power in _powers(wanted) if 4 * power - 8 > self._least]
            if seen := next(filter(None, (self._probe(self._scale, power, _PLACES[:6]) for power in powers)), None):
                noises = (self._probe(self._scale, power, _PLACES) for power in _powers(2 * wanted))
                self._found = -int(mpmath.mag(next(filter(None, noises), seen)))  # the same for any ``wanted``
            self._least = wanted
        return self._found if self._found is not None and self._found < wanted else None

    def noise(self, s: float, bits: int) -> mpf:
        """The absolute error of the values near s, for a function that gives so many bits at its scale."""
        import mpmath

        try:
            return max(self._probe(s, power, _PLACES) for power in _powers(bits + 8)[-2:])
        except ValueError:  # a formula that is 0 / 0 may fail near zero
            return mpmath.mpf(1)

    def _probe(self, s: float, power: int, places: list[float]) -> mpf:
        """The noise that the step 2**-power shows, or zero. The differences have about eight times its size."""
        import mpmath

        with mpmath.workprec(4 * power + _SPARE_BITS), np.errstate(all="ignore"):
            step, nodes = mpmath.ldexp(1, -power), np.array([mpmath.mpf(place) for place in places])
            table = np.array([self._function(s * (1 + step * node)) for node in nodes])
            if not all(map(mpmath.isfinite, table)):  # also where mpmath has turned a Ctrl-C into a NaN
                raise ValueError(f"lst is not finite near {s:g}; a Laplace-Stieltjes transform lies in (0, 1]")
            for order in range(1, 5):
                table = order * np.diff(table) / (nodes[order:] - nodes[:-order])
            largest = max(map(abs, table))
            return largest / 8 if largest > 8 * step**4 else mpmath.mpf(0)


def _powers(bits: int) -> list[int]:
    """Those of the steps that together show any noise above 2**-bits."""
    powers = [_COARSEST]
    while 4 * powers[-1] - 8 < bits:
        powers.append(3 * powers[-1])
    return powers
