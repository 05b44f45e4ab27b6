"""Moments of the count's random mean A about a point. About zero, they are the count's factorial moments."""

from functools import cached_property

import numpy as np

from ..._cost import EXTENDED_STEP, VECTOR_STEP, debug, elimination_steps, within_limits
from ..._kernels import core, semi_markov
from ..._numerics import Extended
from ..._numerics.series import convolve
from .queue import RecurrentQueue, bytes_of_rows

_FEW_ORDERS = 64  # so many take microseconds in extended numbers, so that no faster kernel is worth compiling
_LEAST_COMPLEMENT = 2.0**-50  # 1 - lst(μ), by which a floor's error is divided; the kernel's limit leaves room for it


def moments_about(queue: RecurrentQueue, order: int, center: float = 0.0, jitter: float = 0.0) -> Extended:
    """E (A - center)**n for n = 0..order. A ``jitter`` disturbs the terms that much, to gauge rounding."""
    recursion = _Recursion(queue, order, center, jitter)
    if order > _FEW_ORDERS and center == 0 and (moments := recursion.observed_in_floats()) is not None:
        return moments
    return recursion.observed()


def entry_and_exit_moments(queue: RecurrentQueue, order: int, center: float) -> Extended:
    """The same on entry to each state and on exit from it, times its embedded probability. They must be finite."""
    return _Recursion(queue, order, center, 0.0).run()


class _Recursion:
    """The ingredients of the kernel ``moments_extended``, up to the highest order that is finite."""

    def __init__(self, queue: RecurrentQueue, order: int, center: float, jitter: float) -> None:
        self._queue, self._center, self._jitter = queue, center, jitter
        self._general = [k for k in range(queue.size) if queue.service[k] > 0 and not queue.fixed[k]]
        self._during = list(queue.observed) if queue.instant == "random" else []
        self._order = order
        self._afford(VECTOR_STEP)
        # The moments of the sojourns without service. An elapsed time needs one more.
        stopped = [k for k in range(queue.size) if queue.service[k] == 0 and queue.arrivals[k] > 0]
        self._spans = {k: queue.sojourns[k].moments(order + (k in self._during)) for k in stopped}
        # No later sojourn mends an infinite moment, since a positive share of A survives each.
        self._infinite = max((int(np.isinf(span.mantissa).sum()) for span in self._spans.values()), default=0)
        self._order = order - self._infinite
        self._tops = {k: queue.top_rows(k, self._order) for k in {*self._general, *self._during}}
        self._gains = Extended.of(queue.arrivals) / queue.service
        """ρ - center, where there is service."""
        if center:
            self._gains -= center
        self._sequences, self._complements = self._make_sequences()

    @cached_property
    def _factorials(self) -> Extended:
        return Extended.factorials(self._order)

    def _afford(self, price: float) -> None:
        queue, order = self._queue, self._order
        steps = order**2 * (2 * len(self._general) + len(self._during) + queue.size / 30)
        within_limits(
            f"order {order:,} in a semi-Markov environment of {queue.size:,} states",
            "ask for a lower order",
            nbytes=bytes_of_rows(len(self._general), order) + 160.0 * queue.size * order,
            seconds=price * steps / 2 + 2 * EXTENDED_STEP * order * elimination_steps(queue.size, *queue.routing[1:]),
        )

    def observed_in_floats(self) -> Extended | None:
        """``observed`` in units of the peak load, or None where floats cannot hold that or would not help."""
        peak = self._queue.peak_load
        least = min((self._complements[k, 1] for k in self._general), default=1.0)
        if not (self._tops and 0 < peak < np.inf and least > _LEAST_COMPLEMENT):
            return None
        units = Extended.powers(peak, self._order)
        moments = self.observed(units)
        if (moments.exponent - units.exponent).min() > semi_markov.SMALLEST_BITS and moments.mantissa.max() < 1:
            return moments
        debug("the moments left the range of floats")
        return None

    def observed(self, units: Extended | None = None) -> Extended:
        """The moments at the instant observed. With the peak load's powers as ``units``, rows are taken in floats."""
        queue, results = self._queue, self.run(units)
        if self._during:
            parts = [self._at_random_time(k, results[0, k], units)[None] * mean for k, mean in queue.observed.items()]
            moments = Extended.concatenate(parts, axis=0).sum(0)
        else:
            moments = results[int(queue.instant == "exit"), next(iter(queue.observed))]
        moments /= moments[0]
        if not self._infinite:
            return moments
        return Extended.concatenate([moments, Extended.of(np.full(self._infinite, np.inf))])

    def run(self, units: Extended | None = None) -> Extended:
        """The moments on entry and on exit: shape (2, states, orders)."""
        queue, general = self._queue, self._general
        results = Extended.empty((3, queue.size, self._order + 1))
        tops = Extended.empty((len(general), self._order + 1))
        results.records[:, :, 0] = queue.embedded.records
        row_of = np.full(queue.size, -1)
        for place, k in enumerate(general):
            row_of[k], tops[place] = place, self._tops[k][0]
        if units is None:
            self._afford(EXTENDED_STEP)
        kernel = semi_markov.moments_extended if units is None else semi_markov.moments_in_floats
        model = queue.routing, self._sequences, self._complements, row_of, tops.records, self._records(units)
        kernel(*model, self._center == 0, results.records)
        return results[:2]

    def _records(self, units: Extended | None) -> core.Records:
        return (Extended.of(np.ones(self._order + 1)) if units is None else units).records

    def _make_sequences(self) -> tuple[core.Records, core.Floats]:
        queue, order = self._queue, self._order
        sequences, complements = Extended.empty((2, queue.size, order + 1)), np.zeros((queue.size, order + 1))
        orders = np.arange(order + 1.0)
        for k, (sojourn, rate) in enumerate(zip(queue.sojourns, queue.service, strict=True)):
            if rate == 0:
                sequences[0, k] = 1.0
                added = Extended.powers(queue.arrivals[k], order) / self._factorials
                if k in self._spans:
                    added *= self._spans[k][: order + 1]
            else:
                sequences[0, k], complements[k] = sojourn.real_transforms(rate * orders)
                if k in self._general:
                    added = Extended.powers(self._gains[k], order)
                else:
                    added = Extended.powers(self._gains[k] * complements[k, min(order, 1)], order) / self._factorials
            if self._jitter:
                added *= 1 + self._jitter * np.sin((k + 1) * orders**2)
            sequences[1, k] = added[::-1]
        return sequences.records, complements

    def _at_random_time(self, state: int, entering: Extended, units: Extended | None) -> Extended:
        """The moments at a random time in a state, from those on entry to it."""
        order, positive = self._order, self._center == 0
        if self._queue.service[state] > 0:
            moments = Extended.empty(order + 1)
            row, powers = self._tops[state][1], Extended.powers(self._gains[state], order)[::-1].copy()
            kernel = semi_markov.during_extended if units is None else semi_markov.during_in_floats
            kernel(row.records, entering.records, powers.records, self._records(units), positive, moments.records)
            return moments
        if state not in self._spans:
            return entering
        elapsed = self._spans[state][1 : order + 2] / self._spans[state][1] / np.arange(1, order + 2)
        added = Extended.powers(self._queue.arrivals[state], order) * elapsed / self._factorials
        return convolve(entering / self._factorials, added, smooth=positive) * self._factorials
