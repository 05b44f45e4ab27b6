"""Gillespie's (1977) direct method for a birth-death chain."""

import math

import numpy as np

from ..core import Floats, Integers, kernel


@kernel
def birth_death_events(
    birth: Floats,
    death: Floats,
    count: int,
    horizon: float,
    rng: np.random.Generator,
    clock: Floats,
    times: Floats,
    counts: Integers,
) -> int:
    """Record events from ``count`` at time ``clock[0]``, and return their number. Each costs two random draws.

    It stops when the buffers are full, when the count reaches ``len(birth)``, or at the horizon. There the clock
    becomes infinite; otherwise it shows the last event.
    """
    now, events = clock[0], 0
    while events < len(times) and count < len(birth):
        total = birth[count] + death[count]
        now += rng.standard_exponential() / total
        if not now <= horizon:
            now = math.inf
            break
        count += 2 * (rng.random() * total < birth[count]) - 1
        times[events], counts[events] = now, count
        events += 1
    clock[0] = now
    return events
