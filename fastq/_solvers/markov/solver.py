"""The stationary count in a Markov environment, with every customer served at the current state's rate."""

import math

import numpy as np

from ..._accuracy import ROUNDING
from ..._kernels import core, markov
from ..._numerics import Estimate, Extended, settled, unrolled
from ..._numerics.arrays import ALL
from ...environments._environment import Chain
from ..arrival_rates import ArrivalRates
from ..count import CountSolver
from ..observation import class_weights
from .moments import stationary_moments
from .probabilities import QuasiBirthDeath

_FEW_STEPS_FOR_VARIANCE = 2000  # up to here, three eliminations in extended numbers beat the general route
_FEW_STEPS_FOR_QUANTILE = 20_000  # levels times entries: such a table takes no longer than the Python that keeps one


def shifted_estimate(values: Extended, center: np.ndarray) -> Estimate[Extended]:
    """Shifted moments from the gains Λ - c M, whose rounding moves the random mean by a few last places of c."""
    moved = Extended.concatenate([values[..., :1] * 0.0, abs(values[..., :-1]) * center[..., None]])
    return Estimate(values, (abs(values) + moved) * (ROUNDING * np.arange(values.shape[-1])))


class MarkovSolver(CountSolver):
    """The stationary count, with the states mixed in proportion to ``weights`` times their probabilities.

    No weights give the law at a random time, a unit vector the law given a state, and the rates into a state the law
    on entry to it.
    """

    def __init__(
        self, chain: Chain, arrivals: ArrivalRates, service_rates: core.Floats, weights: core.Floats | None = None
    ) -> None:
        self._chain, self._class = chain, (closed := chain.closed_class())
        self._arrivals, self._service, self._weights = arrivals, service_rates, class_weights(closed, weights)
        if closed.states is not ALL:
            self._arrivals, self._service = arrivals.restricted(closed.states), service_rates[closed.states]

    @property
    def peak_load(self) -> float:
        return markov.peak_load(self._arrivals.intensities, self._service)

    @property
    def largest_count(self) -> float:
        return np.inf if self._arrivals.rates.any() else 0

    def mean_and_variance(self) -> tuple[float, float] | None:
        _, rates, lower, upper = self._class
        if self._arrivals.steers or len(rates) * (lower + 1) * (upper + 1) > _FEW_STEPS_FOR_VARIANCE:
            return None
        start = self._chain.closed_class_law().records
        mean, variance = markov.mean_and_variance(
            rates, lower, upper, self._arrivals.rates, self._service, start, self._weights
        )
        # Beyond such a mean, the rounding of the center can show in the variance, and only the general route knows.
        return (mean, variance) if mean < 1e12 and variance < math.inf else None

    def quantile(self, chance: float, upper: bool) -> int | None:
        size = len(self._service)
        if self._arrivals.steers or size > core.WIDTH:
            return None
        model = unrolled(size), self._class.full(), self._arrivals.rates, self._service, self._weights
        count = markov.stationary_quantile(*model, chance, upper, _FEW_STEPS_FOR_QUANTILE / size**2)
        return None if count < 0 else count

    def factorial_moments(self, order: int) -> Estimate[Extended]:
        return settled(self._moments(order, self._arrivals.rates))

    def shifted_moments(self, order: int, center: np.ndarray) -> Estimate[Extended]:
        return shifted_estimate(self._moments(order, self._arrivals.plus(-center * self._service)), center)

    def _moments(self, order: int, gains: core.Floats) -> Extended:
        start = self._chain.closed_class_law()
        return stationary_moments(self._class, gains, self._service, start, self._weights, order)

    def probabilities(self, count: int) -> Estimate[Extended]:
        if (peak_load := self.peak_load) == 0:
            return settled(Extended.of(np.arange(count + 2) == 0))
        process = QuasiBirthDeath(self._class, self._arrivals, self._service, self._weights, peak_load)
        return settled(process.probabilities(count, self._chain.closed_class_law))
