"""The stationary count in a semi-Markov environment (Hellings, Mandjes and Blom 2012; D'Auria 2008)."""

import math

import numpy as np

from ..._accuracy import MANY_ROUNDINGS
from ..._kernels import semi_markov
from ..._numerics import Estimate, Extended, settled
from ..._numerics.series import convolve
from ..count import CountSolver
from .moments import moments_about
from .queue import RecurrentQueue
from .slots import slot_probabilities
from .unbounded import unbounded_probabilities

_INSTANTS = {"entry": 0, "exit": 1, "random": 2}
_FEW_STATES = 64  # beyond, the general route's use of the routing's band is worth more than its set-up
_JITTERS = (4e-16, -7e-16, -3e-16, 6e-16, -5e-16, 8e-16)  # a few roundings each, of both signs
_MARGIN = 8.0  # in a thousand trials, the true error reached 6 times the mean change in six runs, and 14 times in two


class SemiMarkovSolver(CountSolver):
    """The count for any sojourns. Its loads differ."""

    caps_durations = True

    def __init__(self, queue: RecurrentQueue) -> None:
        self._queue = queue
        self.relative_error = max(sojourn.relative_error for sojourn in queue.sojourns)

    @property
    def peak_load(self) -> float:
        return self._queue.peak_load

    def mean_and_variance(self) -> tuple[float, float] | None:
        queue = self._queue
        rates, sojourns, shares = queue.service.tolist(), np.empty((queue.size, 6)), np.zeros(queue.size)
        if queue.size > _FEW_STATES or not all(rates):
            return None
        for k, share in queue.observed.items():
            shares[k] = share
        for row, sojourn, rate in zip(sojourns, queue.sojourns, rates, strict=True):
            if not sojourn.has_quick_transform:  # its error could not bear the cancellation
                return None
            row[4], row[5] = rate, 2 * rate
            sojourn.fill_transforms(row[4:], row[:2], row[2:4])
        model = queue.routing[0], queue.embedded.records, queue.loads, sojourns, shares
        mean, variance = semi_markov.mean_and_variance(*model, _INSTANTS[queue.instant])
        return (mean, variance) if variance < math.inf else None

    def factorial_moments(self, order: int) -> Estimate[Extended]:
        return settled(moments_about(self._queue, order))

    def shifted_moments(self, order: int, center: np.ndarray) -> Estimate[Extended]:
        """Terms of both signs cancel where the random mean is nearly fixed, and disturbed runs measure that.

        Disturbing moves the mean as rounding the arrival rates would. That is no loss, so it is moved back.
        """
        values = moments_about(self._queue, order, float(center))
        finite, errors = int(np.isfinite(values.mantissa).sum()) - 1, Extended.zeros(order + 1)
        if finite > 1:
            known, factorials = values[: finite + 1], Extended.factorials(finite)
            errors[2 : finite + 1] = abs(known[2:]) * self.relative_error
            changes = Extended.zeros(finite + 1)
            for runs, jitter in enumerate(_JITTERS, 1):
                disturbed = moments_about(self._queue, finite, float(center), jitter)
                shift = Extended.powers(values[1] - disturbed[1], finite) / factorials
                changes += abs(convolve(disturbed / factorials, shift, smooth=False) * factorials - known)
                if runs == 2 and ((abs(known) * MANY_ROUNDINGS - changes).mantissa[2:] >= 0).all():
                    break
            errors[: finite + 1] += changes * (_MARGIN / runs)
        return Estimate(values, errors)

    def probabilities(self, count: int) -> Estimate[Extended]:
        return self._table(count, faint=True)

    def float_probabilities(self, count: int) -> Estimate[Extended]:
        return self._table(count, faint=False)

    def _table(self, count: int, *, faint: bool) -> Estimate[Extended]:
        if self.peak_load < np.inf:
            return settled(slot_probabilities(self._queue, count, faint=faint))
        on_entry = self._queue._replace(instant="entry", observed={int(self._queue.embedded.log().argmax()): 1.0})
        mean = float(moments_about(on_entry, 1).to_float()[1])
        return unbounded_probabilities(self._queue, count, mean if mean < np.inf else 0.0, faint=faint)
