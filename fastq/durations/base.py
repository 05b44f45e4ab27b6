"""What every public duration can do."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._checks import real_or_complex_array, refuse_entry
from .._cost import within_limits
from .._pickling import Stored
from .._types import ComplexResult
from ._distribution import Distribution


class Duration(Stored, ABC):
    """A random time T >= 0 with a positive mean. Immutable. A subclass checks its input and sets ``_distribution``."""

    @cached_property
    def _distribution(self) -> Distribution:
        """Missing only where a user's own ``__setstate__`` has opened a pickle of fastq 0.1.0."""
        Stored.__setstate__(self, vars(self))
        return vars(self)["_distribution"]

    def __repr__(self) -> str:
        return repr(self._distribution)

    def mean(self) -> float:
        """The mean, which may be infinite.

        Examples
        --------
        >>> fq.Gamma(3, 2).mean()
        1.5
        """
        return self._distribution.mean()

    def lst(self, s: ArrayLike) -> ComplexResult:
        """The Laplace-Stieltjes transform E exp(-s T).

        Parameters
        ----------
        s : array_like
            Real or complex points with a non-negative real part.

        Examples
        --------
        >>> fq.Exponential(2).lst([0, 2, 6])
        array([1.  , 0.5 , 0.25])
        """
        points = real_or_complex_array(s, "s")
        within_limits(f"a transform at {points.size:,} points", "pass s in parts", nbytes=64.0 * points.size)
        bad = ~(points.real >= 0) | ~np.isfinite(points.imag)
        if bad.any():
            refuse_entry(points, bad, "s", "pass a number whose real part is zero or more")
        infinite = np.isinf(points)
        values = self._distribution.transforms(np.where(infinite, 0, points))[0]
        return np.where(infinite, self._distribution.chance_of_zero(), values)[()]

    @abstractmethod
    def _sped_up(self, factor: float) -> Duration:
        """T / factor."""


def distribution_of(duration: Duration) -> Distribution:
    return duration._distribution  # noqa: SLF001


def sped_up(duration: Duration, factor: float) -> Duration:
    return duration._sped_up(factor)  # noqa: SLF001
