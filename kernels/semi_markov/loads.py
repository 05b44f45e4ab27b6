"""The loads of a queue's states."""

import numpy as np

from ..core import Floats, kernel


@kernel
def find_loads(arrivals: Floats, service: Floats, out: Floats) -> tuple[float, float]:
    """λ / μ in ``out``, or NaN for a state in which nothing happens. Returns the least and the largest load."""
    least, peak = np.inf, 0.0
    for k in range(len(out)):
        out[k] = load = arrivals[k] / service[k]
        least, peak = load if load < least else least, load if load > peak else peak
    return least, peak
