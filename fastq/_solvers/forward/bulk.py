"""Single joint probabilities of two queues that begin empty, without a table.

Given the environment's path the counts are Poisson, with random means A that lie below the peak loads. So a
probability is E f(A_1) g(A_2), for two Poisson probabilities as functions of their means. At a load L, each is a
Chebyshev series of about 6 √L terms, where a table has 2 L counts on each axis. The errors are small beside the largest
f times the largest g. That serves the bulk of the law, and the tails that the Poisson noise makes. Those that need a
rare path of the environment are left to the table.
"""

import math

import numpy as np

from ... import _cost as cost
from ..._accuracy import NEAR_UNDERFLOW, PROMISE
from ..._kernels import core, forward
from ..._numerics import AGREEMENT
from ..observation import Observation
from .propagation import rational_steps

_REFINEMENTS = (2, 3, 5, 8, 13, 21, 34, 55)
_LAST_COEFFICIENT = 2e-15  # of a function whose largest value is 1: just above the noise of its transform
_ROUNDING_ERROR = 2e-13  # of the sum, beside those largest values: three times the most in 400 random models
_MOST_COUNTS = 30_000  # beyond, the rounding of log n! takes a tenth of the promise
_WIDEST_SERVICE = 1e30  # a ratio of service rates that leaves the kernel's infinite step infinite


def _poisson_series(counts: core.Integers, low: float, high: float) -> tuple[core.Floats, core.Floats]:
    """For each count's probability as a function of the mean: the log of its maximum, and its series over that."""
    nodes = 2 ** math.ceil(math.log2(24 * math.sqrt(max(high, counts.max())) + 64))  # twice what any series needs
    means = low + (high - low) * np.cos(np.pi / 2 * np.arange(nodes + 1) / nodes) ** 2
    n = counts[:, None].astype(float)
    modes = np.clip(n, low, high)
    bases = np.where(n > 0, modes, high)
    with np.errstate(divide="ignore"):
        values = np.exp(n * np.log1p(np.where(n > 0, means - modes, 0) / bases) - (means - modes))
    series = np.fft.rfft(np.hstack([values, values[:, -2:0:-1]])).real[:, : nodes // 2] / nodes
    series[:, 0] /= 2
    terms = np.flatnonzero((abs(series) > _LAST_COEFFICIENT).any(0))[-1] + 1
    return (n * np.log(bases) - modes)[:, 0] - [math.lgamma(count + 1) for count in counts.tolist()], series[:, :terms]


def bulk_logs(
    observation: Observation, arrivals: core.Floats, service: core.Floats, points: core.Integers, budget: float
) -> core.Floats:
    """The logs of the probabilities, with the axes (ascending times, points), within ``budget`` seconds.

    They are NaN unless they are clear of the rounding errors, and two runs agree. The runs differ in their steps, and
    in the interval of the means, which gives them different roundings and truncations too.
    """
    times, states = observation.times, service.shape[1]
    logs = np.full((len(times), len(points)), np.nan)
    if not 0 < service.max() < _WIDEST_SERVICE * service.min() or not (arrivals < _MOST_COUNTS * service).all():
        return logs
    if points.max() > _MOST_COUNTS:
        return logs
    loads, axes = arrivals / service, [np.unique(column, return_inverse=True) for column in points.T]
    lows, previous_logs, previous_shares = loads.min(1) * observation.stationary, logs, logs
    for run, refinement in enumerate(_REFINEMENTS):
        highs = loads.max(1) + (run + 1) / 16  # so little that it hardly raises the largest value in an upper tail
        (first_logs, first), (second_logs, second) = map(_poisson_series, (axes[0][0], axes[1][0]), lows, highs)
        sizes, steps = (first.shape[1], second.shape[1]), rational_steps(times, refinement)
        entries = (sizes[0] + core.WIDTH) * (sizes[1] + core.WIDTH) * states
        solves = 1 if observation.stationary else forward.SOLVES_A_STEP * int(steps.sum())
        budget -= cost.VECTOR_STEP * entries * (solves * (states + 8) + len(times) * (states**2 + len(first)))
        nbytes = 8.0 * (entries * (states + 3) + len(times) * (sizes[0] + len(first)) * (sizes[1] + len(second)))
        if budget < 0 or nbytes > cost.MAX_BYTES / 2:
            break
        cost.debug("Chebyshev moments of the sizes %s, by %d solves", sizes, solves)
        drifts = (2 * arrivals - service * (highs + lows)[:, None]) / (highs - lows)[:, None]
        empty = np.tile((-1.0) ** np.arange(max(sizes)), (2, 1))  # T_k(-1); the long run forgets it
        moments, start = np.empty((len(times), *sizes)), observation.start.to_float()
        model = observation.rates, drifts, service, start, empty, observation.weights
        forward.chebyshev_moments(*model, times, steps, moments)
        with np.errstate(all="ignore"):
            shares = (first @ moments @ second.T)[:, axes[0][1], axes[1][1]] / moments[:, 0, :1]
            clear = (shares * PROMISE > _ROUNDING_ERROR) & (moments[:, 0, :1] > NEAR_UNDERFLOW)
            found = np.log(shares) + first_logs[axes[0][1]] + second_logs[axes[1][1]]
            logs = np.where(clear & (abs(found - previous_logs) < AGREEMENT), found, logs)
            hopeless = ~clear & (abs(shares - previous_shares) * PROMISE < _ROUNDING_ERROR)
        if (hopeless | ~np.isnan(logs)).all():
            break
        previous_logs, previous_shares = found, shares
    return logs
