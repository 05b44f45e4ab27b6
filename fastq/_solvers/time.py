"""What a model hands a ``TimeLaw``."""

import math
from abc import ABC, abstractmethod

import numpy as np

from .._kernels import core
from .._numerics import Estimate, Extended


class TimeSolver(ABC):
    """The moments, the transform and the distribution of one positive random time, which may be infinite.

    A solver is immutable; the law does the caching, the edge values and the warnings. It refuses oversized
    work through ``within_limits``.
    """

    @property
    @abstractmethod
    def shortest_time(self) -> float:
        """The finest scale on which the distribution changes, such as one over the largest rate."""

    @property
    @abstractmethod
    def density_at_zero(self) -> float:
        """The density's limit from the right."""

    @property
    def log_chances(self) -> tuple[float, float]:
        """The logs of the chances that the time is finite, and that it is infinite."""
        return 0.0, -math.inf

    @property
    def corners(self) -> core.Floats:
        """The first times at which the density is known to jump."""
        return np.empty(0)

    @abstractmethod
    def moments(self, order: int) -> Extended:
        """E T**k for k = 0..order."""

    @abstractmethod
    def transform(self, points: core.Complexes) -> core.Complexes:
        """E exp(-sT) at a vector of finite points; infinite where it diverges."""

    @abstractmethod
    def log_tails(self, times: core.Floats) -> Estimate[core.Floats]:
        """P(T <= t) and P(T > t), in two rows, at a vector of positive finite times. Only the smaller one matters."""

    @abstractmethod
    def log_density(self, times: core.Floats) -> Estimate[core.Floats]:
        """The density at a vector of positive finite times."""

    def accurate_log_tails(self, times: core.Floats) -> Estimate[core.Floats]:
        """``log_tails``, with the larger of each pair, and its error, taken from the smaller."""
        logs, log_errors = self.log_tails(times)
        early = logs[0] < logs[1]
        small = np.minimum(logs.min(0), math.log(0.5))
        large = np.log1p(-np.exp(small))
        errors = np.where(early, *log_errors)
        return Estimate(np.where(early, [small, large], [large, small]), np.array([errors, errors]))

    def quantiles(self, log_odds: core.Floats) -> tuple[core.Floats, core.Floats] | None:
        """The times at which log(cdf / sf) has these values, and their relative errors, where a kernel can search."""
        return None

    def draw(self, rng: np.random.Generator, size: int) -> core.Floats | None:
        """Independent draws, where simulating is cheaper than inverting the distribution function."""
        return None

    def cumulants(self, order: int) -> Extended | None:
        """The cumulants of orders 0..order, where they can be found without cancelling, at a bearable cost."""
        return None

    def moments_about_mean(self, order: int, spread: float) -> Estimate[Extended] | None:
        """Finite moments about a point within rounding of the mean, by a way that does not go through the raw ones.

        ``spread`` is a rough standard deviation.
        """
        return None

    def exponential_excess(self, order: int) -> Estimate[Extended] | None:
        """E T**order / order! - (E T)**order, where it can be found more accurately than by that subtraction."""
        return None


class Never(TimeSolver):
    """A time that is surely infinite."""

    shortest_time = 1.0
    density_at_zero = 0.0
    log_chances = (-math.inf, 0.0)

    def moments(self, order: int) -> Extended:
        return Extended.of(np.where(np.arange(order + 1), math.inf, 1.0))

    def transform(self, points: core.Complexes) -> core.Complexes:
        return np.where(points.real < 0, math.inf, 0j)

    def log_tails(self, times: core.Floats) -> Estimate[core.Floats]:
        return Estimate(np.repeat([[-math.inf], [0.0]], len(times), 1), np.full((2, len(times)), -math.inf))

    def log_density(self, times: core.Floats) -> Estimate[core.Floats]:
        return Estimate(*np.full((2, len(times)), -math.inf))
