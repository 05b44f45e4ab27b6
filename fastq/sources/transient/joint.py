"""What a model hands a ``JointLaw``; with one queue, the same serves a ``CountLaw``."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Self

import numpy as np

from ..._checks import TooLarge
from ..._extended import Extended
from ..._kernels import core
from ..count import CountSource, Estimate
from .observation import Observation
from .series import along, shift, times_factorials

_GOOD_ENOUGH = 1e-11
_MOST_CENTRED_ORDERS = 64


class JointSource(ABC):
    """Queues in one Markov environment, at one moment of observation. It is immutable and pickles.

    Rates have one row a queue, and one column for each of the observation's states. Results have ``shape`` as their
    leading axes, and then one axis a queue.
    """

    relative_error = 1e-13
    """The typical relative error of a low-order factorial moment."""

    served_as_found: bool
    """Whether customers keep the service rate that they saw on arrival."""

    def __init__(
        self, observation: Observation, arrivals: core.Floats, service: core.Floats, counts: Sequence[int]
    ) -> None:
        self.observation, self.arrivals, self.service, self.counts = observation, arrivals, service, tuple(counts)
        self.shape: tuple[int, ...] = observation.places.shape
        self.queues = len(service)

    @classmethod
    def of(cls, observation: Observation, arrivals: core.Floats, service: core.Floats, counts: Sequence[int]) -> Self:
        """The source for rates over all the environment's states."""
        arrivals, service = (np.ascontiguousarray(rates[:, observation.states]) for rates in (arrivals, service))
        if arrivals.ndim == 3:
            arrivals = np.ascontiguousarray(arrivals[:, :, observation.states])
        return cls(observation, arrivals, service, counts)

    def select(self, queues: Sequence[int]) -> Self:
        """The source of some of the queues, in this order."""
        rows = list(queues)
        return type(self)(self.observation, self.arrivals[rows], self.service[rows], [self.counts[c] for c in rows])

    def at(self, place: int) -> Self:
        """The source at one of the observation's times."""
        return type(self)(self.observation.at(place), self.arrivals, self.service, self.counts)

    def marginal(self, queue: int) -> CountSource:
        return SingleQueue(self.select([queue]))

    @abstractmethod
    def peak_loads(self) -> core.Floats:
        """For each queue, a bound on the Poisson mean of the customers who came after time 0, on any path."""

    @abstractmethod
    def factorial_moments(self, orders: Sequence[int]) -> Extended:
        """E Π_c N_c (N_c - 1) ... (N_c - k_c + 1) for all k up to ``orders``."""

    @abstractmethod
    def probabilities(self, counts: Sequence[int], lumped: bool = False) -> Extended:
        """P(N = n) for all n up to ``counts``. For one queue, ``lumped`` adds the probability of all larger counts."""

    @abstractmethod
    def table_seconds(self, counts: Sequence[int]) -> float:
        """Roughly the cost of ``probabilities``."""

    @abstractmethod
    def _centred(self, orders: Sequence[int], center: core.Floats) -> Estimate:
        """At the only time, the shifted moments over the factorials of their orders, found without cancelling."""

    def shifted_moments(self, orders: Sequence[int], center: core.Floats) -> Estimate:
        """The joint form of ``CountSource.shifted_moments``. ``center`` has the queues along its last axis.

        They come from factorial moments at the times where those do not cancel.
        """
        binomial = times_factorials(self.factorial_moments(orders), self.queues, divide=True)
        estimate = shift(Estimate(binomial, binomial * self.relative_error), -center)
        poor = estimate.errors.log() > self._natural_size(estimate.values, center).log() + math.log(_GOOD_ENOUGH)
        for index in np.argwhere(poor.any(tuple(range(-self.queues, 0)))):
            at = tuple(index)
            try:
                better = self.at(int(self.observation.places[at]))._centred(orders, center[at])
            except TooLarge:
                break
            closer = better.errors.log() < estimate.errors[at].log()
            for known, found in zip(estimate, better, strict=True):
                known.records[at] = np.where(closer, found.records, known.records[at])
        return Estimate(*(times_factorials(part, self.queues) for part in estimate))

    def _natural_size(self, shifted: Extended, center: core.Floats) -> Extended:
        """The size against which errors count, for moments over factorials: their own, or that of std**order."""
        size = Extended.of(np.ones((*center.shape[:-1], *(1,) * self.queues)))
        for axis in range(-self.queues, 0):
            order = shifted.shape[axis] - 1
            second = shifted[(..., *(min(2, order) * (c == axis) for c in range(-self.queues, 0)))]
            spread = (abs(second) * 2.0 * (order >= 2) + np.abs(center[..., axis])).sqrt()
            powers = Extended.powers(spread, order) / Extended.factorials(order)
            size = size * along(powers.reshape((*center.shape[:-1], *(1,) * (self.queues + axis), order + 1)), axis)
        return size + abs(shifted)


class SingleQueue(CountSource):
    """A joint source of one queue."""

    def __init__(self, source: JointSource) -> None:
        self._source, self.shape, self.relative_error = source, source.shape, source.relative_error

    @property
    def peak_load(self) -> float:  # type: ignore[override]
        """A customer who is present with chance p is below a Poisson count of mean -log(1 - p)."""
        source = self._source
        load, count = float(source.peak_loads()[0]), source.counts[0]
        gone = -math.expm1(-float(source.service.min()) * float(source.observation.times[0])) if count else 1.0
        return load - count * math.log(gone) if gone else math.inf

    @property
    def largest_count(self) -> float:  # type: ignore[override]
        source = self._source
        return math.inf if source.arrivals.any() and source.observation.times[-1] > 0 else source.counts[0]

    def factorial_moments(self, order: int) -> Extended:
        return self._source.factorial_moments([order])

    def probabilities(self, count: int) -> Extended:
        return self._source.probabilities([count], lumped=True)

    def shifted_moments(self, order: int, center: np.ndarray) -> Estimate | None:
        if order > _MOST_CENTRED_ORDERS:
            return None
        return self._source.shifted_moments([order], np.asarray(center)[..., None])
