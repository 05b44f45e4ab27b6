"""Gamma and exponential durations."""

from __future__ import annotations

import math

import numpy as np

from .._checks import real_number
from .._kernels import core, durations
from .._numerics import Extended
from .._numerics.quadrature import graded
from ._atoms import Atoms
from ._distribution import Phases
from ._integrated import Continuous
from .base import Duration

_MOST_PHASES = 2000  # a full matrix of so many takes 32 MB; a larger whole shape is treated as any other
# The rule without a search spends nodes on every decade, the more the larger the shape. Past these, panels take fewer.
_SHARPEST, _WIDEST = 100.0, 1e12


class Gamma(Duration, stored_as="Gamma", fields="_shape _rate"):
    """A gamma-distributed time with mean ``shape / rate``. A whole shape gives the Erlang law, which is phase-type.

    Parameters
    ----------
    shape, rate : float
        Both positive.

    Examples
    --------
    >>> float(fq.Gamma(2, 3).lst(3))
    0.25
    """

    def __init__(self, shape: float, rate: float) -> None:
        self._shape = real_number(shape, "shape", positive=True)
        self._rate = real_number(rate, "rate", positive=True)
        self._distribution = _Gamma(self._shape, self._rate)

    @property
    def shape(self) -> float:
        """The shape."""
        return self._shape

    @property
    def rate(self) -> float:
        """The rate, which is one over the scale."""
        return self._rate

    def _sped_up(self, factor: float) -> Duration:
        return Gamma(self._shape, self._rate * factor)


class Exponential(Gamma, stored_as="Exponential", fields="_rate"):
    """An exponentially distributed time with mean ``1 / rate``.

    Parameters
    ----------
    rate : float
        Positive.

    Examples
    --------
    >>> fq.Exponential(4).mean()
    0.25
    """

    def __init__(self, rate: float) -> None:
        super().__init__(1.0, rate)
        self._distribution = _Exponential(1.0, self._rate)

    def _sped_up(self, factor: float) -> Exponential:
        return Exponential(self._rate * factor)


class _Gamma(Continuous):
    def __init__(self, shape: float, rate: float) -> None:
        self._shape, self._rate = shape, rate

    def __repr__(self) -> str:
        return f"Gamma({self._shape!r}, {self._rate!r})"

    def mean(self) -> float:
        return self._shape / self._rate

    def real_transforms(self, s: core.Floats) -> tuple[Extended, core.Floats]:
        values, complements = Extended.empty(len(s)), np.empty(len(s))
        durations.gamma_exponents(self._shape, self._rate, np.array(s, float), complements)
        durations.extended_decays(1.0, complements, values.records)
        return values, complements

    def fill_transforms(self, s: np.ndarray, values: np.ndarray, complements: np.ndarray) -> None:
        """Real points need no detour through extended numbers."""
        if s.dtype != float:
            return super().fill_transforms(s, values, complements)
        durations.gamma_transforms(self._shape, self._rate, s, values, complements)

    def complex_transforms(self, s: core.Complexes) -> tuple[core.Complexes, core.Complexes]:
        z = s / self._rate
        logs = np.log(1 + z)
        small = np.abs(z) < 0.5  # NumPy's complex log1p rounds 1 + z
        logs.real[small] = np.log1p(2 * z.real[small] + np.abs(z[small]) ** 2) / 2
        return np.exp(-self._shape * logs), -np.expm1(-self._shape * logs)

    def moments(self, order: int) -> Extended:
        return (Extended.of(np.r_[self._rate, self._shape + np.arange(order)]) / self._rate).cumprod()

    def discounted_moments(self, s: float, order: int) -> Extended:
        return _Gamma(self._shape, self._rate + s).moments(order) * self.real_transforms(np.array([s], float))[0]

    def survival(self, service_rate: float, n: int, *, elapsed: bool) -> tuple[Extended, Extended]:
        rate = self._rate / float(service_rate)
        if not (self._shape < _SHARPEST and all(1 / _WIDEST < x < _WIDEST for x in (self._shape, rate, service_rate))):
            return super().survival(service_rate, n, elapsed=elapsed)
        times, log_weights = durations.gamma_rule(self._shape, rate, n)
        return Atoms.of_logs(times / service_rate, log_weights).survival(service_rate, n, elapsed)

    def sample(self, rng: np.random.Generator, size: int) -> core.Floats:
        return rng.standard_gamma(self._shape, size) / self._rate

    def _draw_by_length(self, rng: np.random.Generator) -> float:
        return rng.standard_gamma(self._shape + 1) / self._rate

    def phases(self) -> Phases | None:
        if not self._shape.is_integer() or self._shape > _MOST_PHASES:
            return None
        size = int(self._shape)
        return Phases(np.eye(1, size)[0], self._rate * np.eye(size, k=1), self._rate * np.eye(1, size, size - 1)[0])

    def abscissa(self) -> float:
        return self._rate

    def _center(self) -> float:
        return max(self._shape, 1) / self._rate

    def log_density(self, times: core.Floats) -> core.Floats:
        """Relative to the density at the center, where the two large terms of its log then cancel exactly."""
        center = self._center()
        excess = (times - center) / center
        logs, near = np.log(times) - math.log(center), np.abs(excess) < 0.5
        logs[near] = np.log1p(excess[near])
        return (self._shape - 1) * logs - max(self._shape, 1) * excess - math.log(center)

    def edges(self) -> core.Floats:
        width = max(max(self._shape, 1) ** -0.5, 1e-14)
        logs = [-1, 1, *(width * deviations for deviations in (-30, *range(-8, 6)))]
        return graded((self._center() * np.exp(logs)).tolist())

    def support(self) -> tuple[float, float]:
        return 0.0, np.inf

    def log_masses_outside(self, low: float, high: float) -> tuple[float, float]:
        """The lower mass matters only where ``rate * low`` is so small that the density is a power."""
        return float(self.log_density(np.array([low]))[0]) + math.log(low) - math.log(self._shape), -np.inf


class _Exponential(_Gamma):
    def __repr__(self) -> str:
        return f"Exponential({self._rate!r})"

    def real_transforms(self, s: core.Floats) -> tuple[Extended, core.Floats]:
        total = Extended.of(s) + self._rate
        return self._rate / total, (s / total).to_float()

    def complex_transforms(self, s: core.Complexes) -> tuple[core.Complexes, core.Complexes]:
        return self._rate / (self._rate + s), s / (self._rate + s)

    def survival(self, service_rate: float, n: int, *, elapsed: bool) -> tuple[Extended, Extended]:
        """The beta-binomial law: with i customers left, the time ends before the next leaves with chance lst(i μ)."""
        leaving = Extended.of(np.arange(n, -1, -1)) * service_rate
        total = leaving + self._rate
        reached = Extended.concatenate([Extended.of([1.0]), (leaving / total)[:-1]]).cumprod()
        return (reached * self._rate / total)[::-1].copy(), reached[-1] / self._rate
