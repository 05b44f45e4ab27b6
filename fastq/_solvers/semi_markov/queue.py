"""The recurrent part of a queue in a semi-Markov environment, and the survival weights of its sojourns."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._kernels import core, durations, semi_markov
from ..._numerics import ALL, Extended
from ...durations._distribution import Distribution
from ...environments._process import SemiMarkovProcess
from ..model import Instant, Queues


class RecurrentQueue(NamedTuple):
    """The recurrent states, in an order that narrows the routing's band, and how they are looked at."""

    size: int
    routing: tuple[core.Floats, int, int]
    """The jump probabilities, and their lower and upper bandwidths."""
    embedded: Extended
    sojourns: list[Distribution]
    fixed: list[bool]
    """Whether each sojourn has only one value."""
    arrivals: core.Floats
    service: core.Floats
    loads: core.Floats
    """λ / μ: infinite where customers only arrive, and NaN where nothing happens."""
    least_load: float
    peak_load: float
    instant: Instant
    observed: dict[int, float]
    """The states that are looked at, each with the factor on its embedded probability: 1, or its mean sojourn."""

    @property
    def observed_shares(self) -> Extended:
        """How much of the observed law each observed state makes up."""
        times = self.embedded[list(self.observed)] * list(self.observed.values())
        return times / times.sum()

    def top_rows(self, state: int, n: int) -> tuple[Extended, Extended]:
        """w(n, ·) of a state's sojourn, and of the part of it that has passed when the state is looked at."""
        sojourn, rate = self.sojourns[state], self.service[state]
        if rate == 0:
            row = Extended.of(np.arange(n + 1) == n)
        elif self.instant == "random" and state in self.observed:
            return sojourn.survival_rows(rate, n)
        else:
            row = sojourn.survival_row(rate, n)
        return row, row

    @classmethod
    def of(cls, model: Queues, instant: Instant, state: int | None) -> RecurrentQueue:
        """For a model with a stationary law, and a recurrent ``state`` or all."""
        process = model.environment
        assert isinstance(process, SemiMarkovProcess)
        closed = process.closed_class()
        jumps, arrivals, service, states = (
            process.jumps,
            model.arrival_rates,
            model.service_rates,
            list(range(process.size)),
        )
        if closed.states is not ALL:
            states = np.arange(process.size)[closed.states].tolist()
            jumps, arrivals, service = jumps[np.ix_(states, states)], arrivals[states], service[states]
        observed = {
            place: process.finite_mean(k) if instant == "random" else 1.0
            for place, k in enumerate(states)
            if state in (None, k)
        }
        sojourns, loads = [process.sojourns[k] for k in states], np.empty(len(states))
        least_load, peak_load = semi_markov.find_loads(arrivals, service, loads)
        return cls(
            len(states),
            (jumps, closed.lower, closed.upper),
            process.embedded.closed_class_law(),
            sojourns,
            [sojourn.is_fixed() for sojourn in sojourns],
            arrivals,
            service,
            loads,
            least_load,
            peak_load,
            instant,
            observed,
        )


def bytes_of_rows(states: int, top: int) -> float:
    """The memory that the rows of so many states take, in extended numbers and a block at a time."""
    length = durations.block_length(top)
    return 16.0 * states * top * (length + top / length / 2 + 4)
