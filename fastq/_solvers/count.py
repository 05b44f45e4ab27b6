"""What a model hands a ``CountLaw``."""

import math
from abc import ABC, abstractmethod

import numpy as np

from .._accuracy import FEW_ROUNDINGS, TIGHT_PROMISE
from .._numerics import Estimate, Extended, poisson_cutoff


class CountSolver(ABC):
    """Moments up to an order and probabilities up to a count, for one model and one observation.

    A solver is immutable, and refuses oversized work through ``within_limits``. The law caches, and decides whether an
    estimate's errors call for a warning. Every result has ``shape`` as its leading axes.
    """

    shape: tuple[int, ...] = ()
    """() for one law, and (times,) for a law at several times."""
    promise: float = TIGHT_PROMISE
    """The relative error that its moments and probabilities are held to."""
    relative_error: float = FEW_ROUNDINGS
    """The typical relative error of a low-order factorial moment. The law judges cancellation by it."""
    absolute_error: float = 0.0
    """The typical absolute error of the probabilities, where a solver cannot give them relative accuracy. Their
    estimate then has one error for each law."""
    caps_durations: bool = False
    """Whether a duration of over MOST_DECAY mean services may count as that long, which spoils smaller logs."""

    @property
    def probability_error(self) -> float:
        """The typical relative error of a probability, as far as it differs from count to count."""
        return 10 * self.relative_error

    @property
    def peak_load(self) -> float:
        """A mean such that the count is stochastically below that Poisson law, or infinity if none is known."""
        return math.inf

    @property
    def largest_count(self) -> float:
        """The end of the support."""
        return math.inf

    @property
    def largest_counts(self) -> np.ndarray:
        """That of each law, as far as it is known to be lower."""
        return np.full(self.shape, self.largest_count)

    @abstractmethod
    def factorial_moments(self, order: int) -> Estimate[Extended]:
        """E N(N-1)...(N-k+1) for k = 0..order."""

    @abstractmethod
    def probabilities(self, count: int) -> Estimate[Extended]:
        """P(N = 0), ..., P(N = m - 1) and then P(N >= m), for some m > count, each at full relative accuracy.

        A solver whose cost hardly depends on ``count`` should return all that it has found accurately.
        """

    def float_probabilities(self, count: int) -> Estimate[Extended] | None:
        """``probabilities``, from a solver that is faster if those below exp(LOG_OF_FAINT) need only stay below it."""
        return None

    def mean_and_variance(self) -> tuple[float, float] | None:
        """Both as accurate, finite floats, from a solver of one law that has a cheaper way to them than moments."""
        return None

    def quantile(self, chance: float, upper: bool) -> int | None:
        """``isf`` if ``upper`` or else ``ppf``, from a solver of one law whose table costs less than keeping it."""
        return None

    def central_moments(self, order: int) -> Estimate[Extended] | None:
        """Central moments, for an order of 2 or more, from a solver that has its own way to them."""
        return None

    def shifted_moments(self, order: int, center: np.ndarray) -> Estimate[Extended] | None:
        """The sums over k of C(n, k) F[k] (-center)**(n - k), for n = 0..order, with F the factorial moments.

        Where N is Poisson with a random mean A, these are E (A - center)**n. A solver that can find them without
        cancelling gives accurate central moments at any load. Otherwise the law converts F, or sums probabilities.
        ``center`` has the solver's shape.
        """
        return None


def lump_tail(probabilities: Extended, count: int) -> Extended:
    """The entries 0..count of the last axis, and then the sum of all later ones."""
    tail = probabilities[..., count + 1 :].sum()
    return Extended.concatenate([probabilities[..., : count + 1], tail[..., None]])


def last_count(least_load: float, peak_load: float, count: int) -> float:
    """How far a law mixed from Poisson laws between these loads must be known, for ``with_tail`` at ``count``."""
    return count if count < least_load - 1 else poisson_cutoff(peak_load, count)


def with_tail(table: Extended, count: int) -> Extended:
    """The entries up to ``count``, and the tail beyond it. If the table ends there, the tail is at least a half."""
    if table.shape[0] > count + 1:
        return lump_tail(table, count)
    return Extended.concatenate([table, (1.0 - table.sum()).reshape(1)])
