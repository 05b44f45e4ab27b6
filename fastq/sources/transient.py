"""The count at given times, in a Markov environment or a semi-Markov one with phase-type sojourns."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import whole_number
from .._extended import Extended
from .._kernels import core
from ._lattice import all_transitions
from ._observation import MAX_INITIAL_COUNT, at_times, markov_at_times
from .count import CountSource
from .current_service import CurrentService
from .fixed_service import FixedService
from .joint import JointSource, SingleQueue

SERVICE_MODELS: dict[str, type[JointSource]] = {"current": CurrentService, "arrival": FixedService}


def transient_source(
    environment: Any,
    arrival_rates: core.Floats,
    service_rates: core.Floats,
    service: str,
    t: ArrayLike,
    initial_count: Any,
    initial_state: Any,
    state: Any,
) -> CountSource:
    """The source behind ``ModulatedQueue.at_time``. The last four arguments are checked here."""
    count = whole_number(initial_count, "initial_count", maximum=MAX_INITIAL_COUNT)
    observation = markov_at_times(environment, t, initial_state, state)
    return SingleQueue(SERVICE_MODELS[service].of(observation, arrival_rates[None], service_rates[None], [count]))


def markovian_arrival_source(
    silent_rates: core.Floats,
    arrival_rates: core.Floats,
    service_rates: core.Floats,
    t: ArrayLike,
    initial_count: int,
    start: core.Floats,
    weights: core.Floats,
) -> CountSource:
    """The count at the times ``t`` under a Markovian arrival process. Only ``t`` is checked here.

    ``silent_rates`` is D0, whose diagonal is ignored, and ``arrival_rates`` is D1. ``start`` is the law of the phase at
    time 0, and the phases at ``t`` are mixed in proportion to ``weights`` times their probabilities.
    """
    silent, arrivals = silent_rates * (1 - np.eye(len(start))), arrival_rates[None]
    observation = at_times(all_transitions(silent, arrivals), Extended.of(start), weights / weights.max(), t)
    kept = np.ascontiguousarray(silent[observation.states][:, observation.states])
    return SingleQueue(
        CurrentService.of(observation._replace(rates=kept), arrivals, service_rates[None], [initial_count])
    )
