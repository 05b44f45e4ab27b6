"""The number of events of a Poisson stream during a sojourn."""

import math

import numpy as np

from ..._accuracy import TIGHT_PROMISE
from ..._kernels import core
from ..._numerics import Extended
from ...durations._distribution import Distribution


def event_law(sojourn: Distribution, rate: float, size: int, *, elapsed: bool) -> Extended:
    """The chances of 0..size - 1 events and then of more, during a sojourn or the part of it that has passed."""
    law = sojourn.discounted_moments(rate, size) * Extended.powers(rate, size) / Extended.factorials(size)
    law[-1] += sojourn.chance_of_more_events(rate, size)
    law /= law.sum()
    if elapsed:  # the time spent with k events so far is the chance of one more, over their rate
        law[:-1] = law.tails()[1:] / rate / sojourn.mean()
        law[-1] = float(deficits(law[:-1].to_float().sum())) or _beyond(law[:-1])
    return law


def deficits(sums: core.Floats) -> core.Floats:
    """The chance of passing the cut. If rounding might hide it, it is dropped; the next cut tells if it mattered."""
    return np.where(1 - sums > TIGHT_PROMISE, 1 - sums, 0.0)


def _beyond(terms: Extended) -> Extended:
    """The sum of the terms after these, if they go on falling like a power of their index."""
    length = terms.shape[0]
    power = float((terms[-2] / terms[-1]).log()) / -math.log1p(-1 / length)
    return terms[-1] * (max(length / (power - 1) - 0.5, 0) if power > 1 else 0)
