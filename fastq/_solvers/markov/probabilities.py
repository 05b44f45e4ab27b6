"""Chooses where to cut the stationary distribution, and the cheapest kernel that can hold it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._cost import EXTENDED_STEP, MAX_BYTES, MAX_SECONDS, VECTOR_STEP, debug, elimination_steps, within_limits
from ..._kernels import core, markov
from ..._numerics import Extended, poisson_cutoff, unrolled
from ...environments._closed_class import ClosedClass
from ..arrival_rates import ArrivalRates
from ..count import lump_tail

_MOST_WITHOUT_MIXING = 8  # states: a band of so few saves nothing
_SEARCH_LEVELS = 50  # the search for a low cut costs about as much as this many levels


class QuasiBirthDeath(NamedTuple):
    """The level-dependent quasi-birth-death process of (count, state). A level is a count."""

    chain: ClosedClass
    arrivals: ArrivalRates
    service: core.Floats
    weights: core.Floats
    peak_load: float

    def probabilities(self, count: int, law: Callable[[], Extended]) -> Extended:
        """What ``CountSolver.probabilities`` returns. ``law`` gives the environment's stationary distribution."""
        _, arrivals, service, weights, peak_load = self
        size = len(service)
        self._allow(count, count, 0, 0)
        top = past_peak = poisson_cutoff(peak_load, count)
        mixing_seconds = self._mixing_seconds(top) if size > _MOST_WITHOUT_MIXING else math.inf
        if markov.is_far(top, count) and mixing_seconds > (search_seconds := _SEARCH_LEVELS * size**3 * VECTOR_STEP):
            self._allow(count, count, 0, search_seconds)
            top = markov.drift_cutoff(self._rates(), arrivals.rates, service, count, past_peak)
        if top == past_peak < math.inf:  # that cut serves every count up to the peak load
            count = max(count, int(peak_load) - 1)
        fixed = () if arrivals.steers else unrolled(size)
        entries = size**2 if fixed else (size + 1) * (size + core.WIDTH)  # of a level's matrix, at most, once padded
        stored = min(top * entries, max(markov.STORED_ENTRIES, 2 * math.sqrt(top) * entries))
        for words, price in ((1, VECTOR_STEP), (2, EXTENDED_STEP)):
            if mixing_seconds < top * size**3 * price:
                break
            self._allow(count, top, 8 * words * stored, top * size**3 * price)
            debug("eliminating %d levels of %d states in %s", top, size, "floats" if words == 1 else "extended numbers")
            out = Extended.empty(count + 2)
            model = (self._rates(), arrivals.rates, service, weights, int(top), out.records)
            if words == 2:
                markov.probabilities_extended(*model)
                return out
            if markov.probabilities_in_floats(fixed, *model):
                return out
            debug("the probabilities left the range of floats")
        return self._by_mixing(count, past_peak, law())

    def _rates(self) -> core.Floats:
        return self.arrivals.silent(self.chain.full())

    def _allow(self, count: int, top: float, nbytes: float, seconds: float) -> None:
        nbytes += 48 * top
        if nbytes <= MAX_BYTES and seconds <= MAX_SECONDS:  # a small table takes less time than wording its refusal
            return
        job = f"the distribution up to count {count:,}, which takes {top:.3g} levels of {self.chain.size:,} states,"
        mend = "ask for smaller counts, lower the load arrival_rates / service_rates, or use moments"
        within_limits(job, mend, nbytes=nbytes, seconds=seconds)

    def _mixing_depth(self) -> float:
        served = self.service > 0
        return poisson_cutoff(self.peak_load - (self.arrivals.rates[served] / self.service[served]).min())

    def _mixing_seconds(self, top: float) -> float:
        chain = self.chain
        if self.arrivals.steers or top == math.inf:
            return math.inf
        depth, solve = self._mixing_depth(), chain.size * (min(chain.lower + chain.upper, chain.size) + 3)
        factor = elimination_steps(chain.size, chain.lower, chain.upper)
        return (top * depth * solve + (top + depth) * factor) * EXTENDED_STEP

    def _by_mixing(self, count: int, top: float, start: Extended) -> Extended:
        (_, rates, lower, upper), depth = self.chain, self._mixing_depth()
        self._allow(count, top, 16 * depth * len(rates) + 2 * rates.nbytes, self._mixing_seconds(top))
        debug("mixing Poisson laws: %d counts, %d deep, over %d states", top, depth, len(rates))
        sums = Extended.empty(int(top) + 1)
        shortfalls = np.maximum(self.peak_load * self.service - self.arrivals.rates, 0)
        model = (rates, lower, upper, self.arrivals.rates, shortfalls, self.service, start.records, self.weights)
        markov.mixed_poisson(*model, int(depth), sums.records)
        return lump_tail(sums / sums.sum(), count)
