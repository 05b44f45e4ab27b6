"""One queue's mean and variance at one time, from the model to the result, in floats."""

import math

import numpy as np

from ..core import Floats, Records, as_extended, kernel, larger, to_float
from .poisson_sums import RATE_MARGIN

_MOST_JUMPS = 400.0  # exp(-400) is a float that leaves room for the moments, and squaring is no dearer beyond
_RANGE = 1e30  # of the arrivals until t, and of the inverses of the results: then nothing that underflows can show


@kernel
def first_moments(
    rates: Floats, arrivals: Floats, service: Floats, start: Records, initial_count: int, weights: Floats, t: float
) -> tuple[float, float]:
    """E N and E N (N - 1) given the ``weights`` of the states; or NaN if the model is stiff, or beyond floats.

    G_k' = G_k (Q - k M) + k G_(k - 1) Λ is uniformized (Jensen 1953), at 3 states**2 multiply-adds a step and without
    subtraction. The terms grow at most as a power of their number, so the series ends ten standard deviations past
    the mean number of jumps, and the three passes through the states that the first positive term may need.
    """
    states, rate, busiest = len(rates), 0.0, 0.0
    work = np.empty((7, states))
    leaving, y, stepped = work[0], work[1:4], work[4:]
    for j in range(states):
        leaving[j] = 0.0
        for i in range(states):
            leaving[j] += rates[j, i]
        rate, busiest = larger(rate, RATE_MARGIN * (leaving[j] + 2 * service[j])), larger(busiest, arrivals[j])
        y[0, j] = to_float(as_extended(start)[j])
        y[1, j], y[2, j] = y[0, j] * initial_count, y[0, j] * initial_count * (initial_count - 1.0)
    rate = larger(rate, 1 / t)
    jumps = rate * t
    if not (jumps < _MOST_JUMPS and busiest * t < _RANGE and rate < _RANGE):
        return np.nan, np.nan
    poisson, mass, mean, pairs = math.exp(-jumps), 0.0, 0.0, 0.0
    for n in range(1, int(jumps + 10 * math.sqrt(jumps)) + 3 * states + 12):
        for j in range(states):
            share, stay = poisson * weights[j], rate - leaving[j]
            mass, mean, pairs = mass + share * y[0, j], mean + share * y[1, j], pairs + share * y[2, j]
            a = y[0, j] * stay
            b = y[1, j] * (stay - service[j]) + y[0, j] * arrivals[j]
            c = y[2, j] * (stay - 2 * service[j]) + 2 * y[1, j] * arrivals[j]
            for i in range(states):
                a, b, c = a + y[0, i] * rates[i, j], b + y[1, i] * rates[i, j], c + y[2, i] * rates[i, j]
            stepped[0, j], stepped[1, j], stepped[2, j] = a / rate, b / rate, c / rate
        y, stepped, poisson = stepped, y, poisson * jumps / n
    if not (mass * _RANGE > 1 and mean * _RANGE > 1 and rate * _RANGE > 1):
        return np.nan, np.nan
    return mean / mass, pairs / mass
