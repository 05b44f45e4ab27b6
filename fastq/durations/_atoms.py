"""A law on finitely many times: a discrete duration, or the quadrature rule that stands in for a continuous one."""

from typing import NamedTuple

import numpy as np

from .._accuracy import LOG_OF_HUGE
from .._cost import COMPLEX_EXP, VECTOR_STEP, within_limits
from .._kernels import core, durations, numerics
from .._numerics import Extended, blocks
from ._distribution import decay

_MANY_SERVICES = 1e20  # so many mean service times are empty but for a share below the rounding unit


def emptied_times(times: core.Floats, service_rate: float, n: int) -> Extended:
    """The mean part of each time in which none of n customers is left."""
    parts = Extended.empty(len(times))
    with np.errstate(over="ignore"):
        scaled = service_rate * times
    durations.emptied_times(np.minimum(scaled, _MANY_SERVICES), n, parts.records)
    parts /= service_rate
    parts[scaled > _MANY_SERVICES] = times[scaled > _MANY_SERVICES]
    return parts


class Atoms(NamedTuple):
    """Times and their probabilities."""

    times: core.Floats
    weights: Extended

    @classmethod
    def of_logs(cls, times: core.Floats, log_weights: core.Floats) -> "Atoms":
        """From the logs of weights in proportion to the probabilities."""
        weights = Extended.empty(len(times))
        durations.normalised_weights(np.array(log_weights, float), weights.records)
        return cls(times, weights)

    def real_transforms(self, s: core.Floats) -> tuple[Extended, core.Floats]:
        self._afford(len(s), 5 * VECTOR_STEP)
        values, complements = Extended.empty(len(s)), np.empty(len(s))
        durations.atom_transforms(self.times, self.weights.records, np.array(s, float), values.records, complements)
        return values, complements

    def complex_transforms(self, s: core.Complexes) -> tuple[core.Complexes, core.Complexes]:
        self._afford(len(s), COMPLEX_EXP)
        masses, values, complements = self.weights.to_float(), np.empty_like(s), np.empty_like(s)
        for block in blocks(len(s), len(self.times)):
            exponents = np.outer(-s[block], self.times)
            if exponents.real.max() > LOG_OF_HUGE:  # the weight may be as small as the exponential is large
                values[block] = np.exp(exponents + self.weights.log()).sum(1)
                complements[block] = np.where(s[block] == 0, 0, 1 - values[block])
            else:
                values[block], complements[block] = np.exp(exponents) @ masses, -np.expm1(exponents) @ masses
        return values, complements

    def moments(self, order: int) -> Extended:
        self._afford(order, VECTOR_STEP)
        moments = Extended.empty(order + 1)
        numerics.power_sums(Extended.of(self.times).records, self.weights.records, moments.records)
        return moments

    def discounted(self, s: float) -> "Atoms":
        return Atoms(self.times, self.weights * decay(s * np.minimum(self.times, 1e15 / s)))

    def chance_of_more_events(self, rate: float, n: int) -> Extended:
        """Where it is small, a Poisson tail is its first term times Kummer's function."""
        from scipy import special

        with np.errstate(over="ignore"):
            means = rate * self.times
        short = means < n + 1
        chance = (self.weights[~short] * special.gammainc(n + 1, means[~short])).sum()
        if short.any():
            terms = Atoms(self.times[short], self.weights[short] * special.hyp1f1(1, n + 2, means[short]))
            scale = Extended.powers(rate, n + 1)[-1] / Extended.factorials(n + 1)[-1]
            chance += terms.discounted(rate).moments(n + 1)[-1] * scale
        return chance

    def survival(self, service_rate: float, n: int, elapsed: bool) -> tuple[Extended, Extended]:
        self._afford(n, VECTOR_STEP)
        row = Extended.empty(n + 1)
        with np.errstate(over="ignore"):
            durations.binomial_mixture(service_rate * self.times, self.weights.records, row.records)
        emptied = (emptied_times(self.times, service_rate, n) * self.weights).sum() if elapsed else Extended.zeros()
        return row, emptied

    def _afford(self, terms: int, price: float) -> None:
        job = f"a sum of {terms:,} terms for each of {len(self.times):,} times"
        mend = "ask for less, or round the samples so that fewer are distinct"
        within_limits(job, mend, seconds=price * terms * len(self.times))
