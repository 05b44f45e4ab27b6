"""The count at given times (Theorem 3): those who came after time 0, plus an independent binomial rest of the first."""

import math
from functools import cached_property

import numpy as np

from ..._accuracy import FEW_ROUNDINGS, LOOSE_PROMISE, MANY_ROUNDINGS, MOST_DECAY
from ..._cost import within_limits
from ..._kernels import core
from ..._numerics import Estimate, Extended, binomial_coefficients, centred_errors, relative_errors
from ..._numerics.series import centred_binomial_series, multiply, multiply_estimate, shift
from ...durations._distribution import decay
from ..count import CountSolver
from ..joint import MOST_CENTRED_ORDERS
from ..model import Times
from .newcomers import Newcomers
from .stream import Stream

_MEND = "lower initial_count, or use moments"
_SETTLED = LOOSE_PROMISE / 100
"""A relative error below this comes from a line that has converged. It then adds worst cases up, and lies far above
the true error, which is about ``relative_error``. A larger one is the trace of a jump or a kink, and is real."""


class AtTimeSolver(CountSolver):
    """For gaps that are not all phase-type."""

    caps_durations, promise = True, LOOSE_PROMISE

    def __init__(
        self, stream: Stream, service_rate: float, asked: Times, count: int, start: core.Floats, weights: core.Floats
    ) -> None:
        places = np.arange(len(asked.ascending)) if asked.places is None else asked.places
        self._times, places = np.unique(asked.ascending[places], return_inverse=True)
        self.shape, self._places, self._count = asked.shape, places.reshape(asked.shape), count
        self._newcomers = Newcomers(stream, service_rate, start, weights, self._times)
        with np.errstate(over="ignore"):
            self._decays = np.minimum(service_rate * self._times, MOST_DECAY)
        self.relative_error = 10 * FEW_ROUNDINGS if self._newcomers.is_discrete else MANY_ROUNDINGS
        self.absolute_error = self._newcomers.absolute_error

    @cached_property
    def largest_count(self) -> float:
        return self._count + self._newcomers.most(float(self._times.max(initial=0)))

    @cached_property
    def largest_counts(self) -> np.ndarray:
        return self._count + np.array([self._newcomers.most(t) for t in self._times.tolist()], float)[self._places]

    def _binomial_moments(self, order: int) -> Estimate[Extended]:
        """Those of the newcomers, at the ascending times."""
        return self._newcomers.factorial_moments(order).map(lambda part: part / Extended.factorials(order))

    def _cause(self, what: str, time: int | np.integer) -> str:
        return (
            f"the inversion for {what} does not settle at time {self._times[time]:g}, "
            "where the law has jumps, kinks or ripples, or is too small to resolve"
        )

    def factorial_moments(self, order: int) -> Estimate[Extended]:
        """Binomial moments of a sum of independent counts are a convolution, whose positive terms carry the errors."""
        estimate = self._binomial_moments(order)
        if self._count:
            terms = min(order, self._count)
            initial = binomial_coefficients(self._count, terms) * decay(np.outer(self._decays, np.arange(terms + 1.0)))
            estimate = estimate.map(lambda part: multiply(part, initial, -1, 1))
        if (errors := relative_errors(estimate)).max(initial=0) > _SETTLED:
            time, worst = np.unravel_index(errors.argmax(), errors.shape)
            estimate.cause = self._cause(f"the moment of order {worst}", time)
        return estimate.map(lambda part: (part * Extended.factorials(order))[self._places])

    def central_moments(self, order: int) -> Estimate[Extended] | None:
        """The first customers are centred exactly, so that only the newcomers' share can cancel.

        The newcomers have E exp(x N) = Σ B[k] (exp(x) - 1)**k. Times exp(-x B[1]) and the first customers' centred
        series, that has the central moments over factorials as its coefficients. Each product adds the moduli of its
        terms' errors. Where the mean itself has not settled, the inversion is the cause and not the cancellation, and
        the probabilities would be no better.
        """
        if order > MOST_CENTRED_ORDERS:
            return None
        (values, errors), factorials = self._binomial_moments(order), Extended.factorials(order)
        means = values[:, 1] + decay(self._decays) * float(self._count)
        rough = relative_errors(Estimate(means, errors[:, 1])) > _SETTLED
        errors = errors * (relative_errors(Estimate(values, errors)) > _SETTLED) + values * self.relative_error
        growth, series = (np.arange(order + 1) > 0) / factorials, Estimate(values * 0.0, values * 0.0)
        for k in range(order, -1, -1):  # Horner's rule
            series = multiply_estimate(series, growth, -1, 1)
            series.values[:, 0], series.errors[:, 0] = values[:, k], errors[:, k]
        series = shift(series, -values[:, 1:2].to_float())
        if self._count:
            first = centred_binomial_series(self._count, np.exp(-self._decays), -np.expm1(-self._decays), order)
            series = multiply_estimate(series, first, -1, 1)
        central = series.map(lambda part: part * factorials)
        if rough.any() and rough[worst := centred_errors(central)[:, 2:].max(1).argmax()]:
            central.cause = self._cause("the central moments", worst)
        return central.map(lambda part: part[self._places])

    @cached_property
    def _laws(self) -> tuple[list[core.Floats], core.Floats]:
        """They are found whole, whatever the count asked for."""
        return self._newcomers.probabilities()

    def probabilities(self, count: int) -> Estimate[Extended]:
        """A convolution with the first customers' law, which sums to one, leaves no error above the largest."""
        rests = [_binomial(self._count, hazard) for hazard in self._decays.tolist()]
        laws, errors = self._laws
        ends = [first + len(rest) + len(law) for (first, rest), law in zip(rests, laws, strict=True)]
        length = max([count + 2, *ends])
        within_limits(f"a table up to count {length:,}", _MEND, nbytes=64.0 * length * len(laws))
        table = np.zeros((len(laws), length))
        for row, (first, rest), law, end in zip(table, rests, laws, ends, strict=True):
            row[first : end - 1] = np.convolve(rest, law)
        cause = self._cause("the probabilities", errors.argmax()) if errors.any() else ""
        errors = np.maximum(errors, self.absolute_error * (self._times > 0))
        return Estimate(Extended.of(table), Extended.of(errors[:, None]), cause).map(lambda part: part[self._places])


def _binomial(count: int, hazard: float) -> tuple[int, core.Floats]:
    """The law of how many of ``count`` are left, each with the chance exp(-hazard): its first count, and its chances.

    It ends 40 standard deviations and 200 counts from the mode, where Bernstein's inequality leaves under exp(-300).
    """
    kept, gone = math.exp(-hazard), -math.expm1(-hazard)
    if kept == 0 or gone == 0:
        return count * (gone == 0), np.ones(1)
    mode, reach = min(int((count + 1) * kept), count), int(40 * math.sqrt(count * kept * gone)) + 200
    within_limits(f"the law of {count:,} first customers", _MEND, nbytes=64.0 * (mode + reach))
    above, below = np.arange(mode, min(mode + reach, count), 1.0), np.arange(mode, max(mode - reach, 0), -1.0)
    rising, falling = (count - above) / (above + 1) * kept / gone, below / (count - below + 1) * gone / kept
    chances = np.r_[falling.cumprod()[::-1], 1.0, rising.cumprod()]
    return mode - len(below), chances / chances.sum()
