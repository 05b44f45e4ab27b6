"""A uniformly distributed duration."""

from __future__ import annotations

import math

import numpy as np

from .._checks import real_number
from .._kernels import core
from .._numerics import Extended
from .._numerics.quadrature import Logs, graded
from ._atoms import Atoms
from ._distribution import decay
from ._integrated import Continuous
from .base import Duration


class Uniform(Duration, stored_as="Uniform", fields="_low _high"):
    """A time that is uniform between two bounds.

    Parameters
    ----------
    low, high : float
        With 0 <= low <= high, and high positive. Equal bounds give a fixed time.

    Examples
    --------
    >>> fq.Uniform(1, 4).mean()
    2.5
    """

    def __init__(self, low: float, high: float) -> None:
        self._low, self._high = real_number(low, "low"), real_number(high, "high", positive=True)
        if self._high < self._low:
            raise ValueError(f"high is {self._high}, below low, which is {self._low}; pass the lower bound first")
        self._distribution = _Uniform(self._low, self._high)

    @property
    def low(self) -> float:
        """The shortest time."""
        return self._low

    @property
    def high(self) -> float:
        """The longest time."""
        return self._high

    def _sped_up(self, factor: float) -> Uniform:
        return Uniform(self._low / factor, self._high / factor)


class _Uniform(Continuous):
    def __init__(self, low: float, high: float) -> None:
        self._low, self._high = low, high

    def __repr__(self) -> str:
        return f"Uniform({self._low!r}, {self._high!r})"

    def mean(self) -> float:
        return self._low / 2 + self._high / 2

    def real_transforms(self, s: core.Floats) -> tuple[Extended, core.Floats]:
        with np.errstate(over="ignore"):
            delay, (spread, complements) = s * self._low, self._spread(s)
        return decay(delay) * spread, np.exp(-delay) * complements - np.expm1(-delay)

    def complex_transforms(self, s: core.Complexes) -> tuple[core.Complexes, core.Complexes]:
        delayed, (spread, complements) = np.exp(-s * self._low), self._spread(s)
        return delayed * spread, delayed * complements - np.expm1(-s * self._low)

    def _spread(self, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The transform (1 - exp(-x)) / x of T - low, and its complement, which has a series where it is small."""
        x = s * (self._high - self._low)
        small = np.abs(x) < 1
        near, far, series = np.where(small, x, 0), np.where(small, 1, x), np.zeros_like(x)
        for k in range(20, 1, -1):
            series = near / k * (1 - series)
        values = -np.expm1(-far) / far
        return np.where(small, 1 - series, values), np.where(small, series, 1 - values)

    def moments(self, order: int) -> Extended:
        means = Extended.powers(self._low / self._high, order).cumsum() / np.arange(1, order + 2)
        return Extended.powers(self._high, order) * means

    def sample(self, rng: np.random.Generator, size: int) -> core.Floats:
        return rng.uniform(self._low, self._high, size)

    def _draw_by_length(self, rng: np.random.Generator) -> float:
        return self._high * math.sqrt(rng.uniform((self._low / self._high) ** 2, 1))

    def atoms(self) -> tuple[core.Floats, core.Floats] | None:
        return (np.array([self._low]), np.ones(1)) if self._low == self._high else None

    def abscissa(self) -> float:
        return np.inf

    def guided_rule(self, log_integrands: Logs, guides: list[float]) -> Atoms:
        if self._low == self._high:
            return Atoms(np.array([self._low]), Extended.of([1.0]))
        return super().guided_rule(log_integrands, guides)

    def log_density(self, times: core.Floats) -> core.Floats:
        return np.full(len(times), -np.log(self._high))

    def edges(self) -> core.Floats:
        return graded([max(self._low, 1e-12 * self._high), self._high])

    def support(self) -> tuple[float, float]:
        return self._low, self._high

    def log_masses_outside(self, low: float, high: float) -> tuple[float, float]:
        return np.log((low - self._low) / self._high), -np.inf
