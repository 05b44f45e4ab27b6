"""The law of the count up to a cut, by sweeps. Each costs about the square of the cut."""

import math
from functools import partial

import numpy as np

from ..._accuracy import NEGLIGIBLE_DROP
from ..._cost import ARRAY_CALL, EXTENDED_STEP, VECTOR_STEP, debug, within_limits
from ..._kernels import core, semi_markov
from ..._numerics import Extended, poisson_cutoff, poisson_probabilities
from ..count import lump_tail
from .events import event_law
from .queue import RecurrentQueue
from .sweeps import Step, Sweeps

_TYPICAL_TAIL = 30  # mean sojourns, after which a light tail has become negligible; it bears on the time alone


def _services_to_rest(load: float, size: float) -> float:
    """The mean services after which every chance up to ``size`` has reached that of Poisson's law at this load."""
    return NEGLIGIBLE_DROP + 2 * math.log(size + load) + (max(-math.log(load), 0) if load else 0)


def _uniformization_seconds(queue: RecurrentQueue, state: int, size: float, floats: bool) -> float:
    """In floats, the counts that are followed fall as customers leave, to some 45 deviations around the load."""
    load = min(queue.loads[state], 1e15)
    services = min(_services_to_rest(load, size), _TYPICAL_TAIL * queue.service[state] * queue.sojourns[state].mean())
    events = (load + size) * services + 200
    if not floats:
        return 3 * EXTENDED_STEP * events * size
    return VECTOR_STEP * min(events * size, (load + size) * size + events * (load + 45 * math.sqrt(load) + 250))


def sweeping_seconds(queue: RecurrentQueue, size: float, *, floats: bool) -> tuple[float, float]:
    """The cost of one sweep, and that of the observation which follows the last."""
    sweep = queue.size * (10 * ARRAY_CALL + VECTOR_STEP * size * size / 4)
    observation = 0.0
    for k in np.flatnonzero(queue.service).tolist():
        seconds = _uniformization_seconds(queue, k, size, floats)
        sweep += 0 if queue.fixed[k] else seconds
        observation += seconds if queue.instant == "random" and k in queue.observed else 0
    return sweep, observation


def _capped_poisson(mean: Extended | float, size: int) -> Extended:
    """Poisson's law on the counts below ``size``, the last standing for all from it on."""
    mean = Extended.of(mean)
    near = float(mean.to_float())
    if near > 2 * size:  # then the tail is nearly everything
        law = poisson_probabilities(near, size - 1)
        law[-1] = 1.0 - law[:-1].sum()
        return law
    law = poisson_probabilities(float(mean.mantissa), int(poisson_cutoff(near, size)), int(mean.exponent))
    return lump_tail(law, size - 2)


def _adding(gains: Extended) -> Step:
    return partial(semi_markov.add_arrivals, gains.records, gains.tails().copy().records)


class _Uniformized:
    """The step for a random time with service. It follows more events whenever it finds that it has too few."""

    def __init__(self, queue: RecurrentQueue, state: int, size: int, *, elapsed: bool, floats: bool) -> None:
        self._sojourn, self._elapsed, self._load = queue.sojourns[state], elapsed, float(queue.loads[state])
        self._kernel = semi_markov.uniformize_in_floats if floats else semi_markov.uniformize_extended
        self._rate = queue.service[state] * (self._load + size - 1)
        self._to_rest = (self._load + size) * _services_to_rest(self._load, size)
        self._limit = _capped_poisson(self._load, size).records
        spans = 2 if queue.fixed[state] else _TYPICAL_TAIL
        self._follow(min(self._to_rest, spans * self._rate * self._sojourn.mean() + 200))

    def _follow(self, events: float) -> None:
        within_limits(
            f"a sojourn of {events:.3g} events", "ask for smaller counts, or use moments", nbytes=160 * events
        )
        debug("following %d events of %r", events, self._sojourn)
        law = event_law(self._sojourn, self._rate, math.ceil(events), elapsed=self._elapsed)
        self._events, self._beyond = law.records[:-1], law.tails()[1:].copy().records

    def __call__(self, law: core.Records) -> None:
        while True:
            events = len(self._events)
            if self._kernel(self._load, self._events, self._beyond, self._limit, events >= self._to_rest, law):
                return
            self._follow(min(4 * events, self._to_rest) if events < self._to_rest else 2 * events)


def swept_law(
    queue: RecurrentQueue, sweeps: Sweeps, size: int, mean: float, most_sweeps: float, *, faint: bool
) -> tuple[Extended, Extended] | None:
    """The observed law cut at ``size``, and each state's chance to end at the cut; None unless the sweeps settle.

    ``mean`` is a typical count.
    """
    exits, step = Extended.empty((queue.size, size)), partial(_step, queue, sweeps, size, floats=not faint)
    exits[:] = _capped_poisson(max(mean, 1.0), size)
    if not sweeps.run([step(k, elapsed=False) for k in range(queue.size)], exits, most_sweeps, faint=faint):
        return None
    return sweeps.observed(exits, partial(step, elapsed=True)), exits[:, -1].copy()


def _step(queue: RecurrentQueue, sweeps: Sweeps, size: int, state: int, *, elapsed: bool, floats: bool) -> Step:
    sojourn, arrival = queue.sojourns[state], queue.arrivals[state]
    if queue.service[state] == 0:
        return _adding(event_law(sojourn, arrival, size, elapsed=elapsed)) if arrival else lambda law: None
    if elapsed or not queue.fixed[state]:
        return _Uniformized(queue, state, size, elapsed=elapsed, floats=floats)
    tables = np.empty((3, size), core.EXTENDED)
    semi_markov.thinning_tables(sweeps.fates[state], tables)
    add = _adding(_capped_poisson(Extended(sweeps.fates)[state, 1] * queue.loads[state], size))

    def step(law: core.Records) -> None:
        semi_markov.thin(tables, False, law)
        if arrival:
            add(law)

    return step
