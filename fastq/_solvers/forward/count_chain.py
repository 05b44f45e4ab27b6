"""One queue's probabilities at given times: in floats where those serve, and on as few counts as are needed."""

import math
from collections.abc import Callable

import numpy as np

from ... import _cost as cost
from ..._kernels import core, forward
from ..._numerics import Estimate, Extended, poisson_cutoff, relative_errors, settled, unsettled
from ..count import lump_tail
from ..joint import SMALLER_LATTICE
from ..observation import Observation
from .lattice import allow_lattice
from .propagation import MOST_JUMPS, Propagator

_JUMPS_A_COUNT = 100  # up to here no stiff method can win: rational steps take 30 solves a count, each ten jumps' worth
_WORTHWHILE_CUT = 0.8  # saves a third of uniformization's cost, which pays for the cuts that prove too short
_RARE_TAIL = 16.0  # the first cut allows the last count to be exp(-16) as likely as at the peak load; else it is redone


class CountChain:
    """The chain of the count and the state, for Poisson arrivals. Tables end with the chance of all larger counts.

    ``propagator`` gives the same chain on so many counts as general equations, for the times that floats do not serve.
    """

    def __init__(
        self,
        observation: Observation,
        arrivals: core.Floats,
        service: core.Floats,
        initial_count: int,
        propagator: Callable[[int], Propagator],
    ) -> None:
        self._observation, self._arrivals, self._service = observation, arrivals, service
        self._initial_count, self._propagator, self._slowest = initial_count, propagator, min(service.tolist())

    def table_below(self, count: int, safe_size: int) -> Estimate[Extended]:
        """``table`` on fewer counts than ``safe_size``, if the result shows that they suffice."""
        times, model = self._observation.times, (self._arrivals, self._service)
        peak_load = forward.peak_load_at(*model, times.item(-1))
        drop = forward.CUT_DROP + _RARE_TAIL + min(math.sqrt(peak_load) / 2, 500)  # a margin is cheap at large loads
        size = int(min(self._initial_count + poisson_cutoff(peak_load, count, drop), safe_size))
        size += -size % core.WIDTH
        jumps = forward.count_rate(self._observation.rates, *model, size) * times.item(-1)
        if size > _WORTHWHILE_CUT * safe_size or not jumps <= _JUMPS_A_COUNT * size:
            return self.table(count, safe_size)
        table = self.table(count, size)
        needed = self._initial_count + forward.needed_counts(np.ascontiguousarray(table.values.records), *model, times)
        if needed <= size:
            return table
        cost.debug("%d counts are too few for the rarest probability", size)
        return self.table(count, int(min(needed, safe_size)))

    def table(self, count: int, size: int) -> Estimate[Extended]:
        """The probabilities up to ``count`` at the ascending times, from a chain of at least ``size`` counts."""
        observation, times, size = self._observation, self._observation.times, size + -size % core.WIDTH
        allow_lattice([size], len(self._service))
        job = f"a table of {size:,} points at {len(times):,} times"
        states, links = len(self._service), int(np.count_nonzero(observation.rates))
        cost.within_limits(job, SMALLER_LATTICE, nbytes=64.0 * size * len(times) + 16.0 * states * min(states, links))
        model = observation.rates, self._arrivals, self._service
        rate, propagator = forward.count_rate(*model, size), None
        jump = cost.PYTHON_STEP + cost.DENSE_STEP * size * (links + 4 * states)
        most_jumps = min(_JUMPS_A_COUNT * size, cost.MAX_SECONDS / jump, MOST_JUMPS)
        if not rate * times.item(-1) <= most_jumps:
            propagator = self._propagator(size)
            most_jumps = min(propagator.stiff_seconds(times, self._slowest) / jump, MOST_JUMPS)
        early = int(times.searchsorted(most_jumps / rate, "right")) if 0 < rate < math.inf else 0

        table, accurate = Extended.empty((len(times), count + 2)), np.zeros(len(times), bool)
        if early:
            cost.debug("uniformization of %d counts in floats at the rate %g, at %d times", size, rate, early)
            start = observation.start.records, self._initial_count
            results = table.records[:early], accurate[:early]
            forward.uniformize_counts(*model, *start, observation.weights, size, times[:early], *results)
        if accurate.all():
            return settled(table)

        def finish(values: Extended) -> Extended:
            return lump_tail(values, count) / values.sum()[:, None]

        if not accurate[:early].all():
            cost.debug("the probabilities left the range of floats at %d times", early - accurate.sum())
        rest = (propagator or self._propagator(size)).solve(times[~accurate], finish, self._slowest)
        table[~accurate] = rest.values
        return unsettled(table, relative_errors(rest).max(), rest.cause) if rest.cause else settled(table)
