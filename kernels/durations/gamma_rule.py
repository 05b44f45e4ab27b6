"""A quadrature rule for the survival weights of a gamma time, which needs no search."""

import math

import numpy as np

from ..core import Floats, kernel

# The trapezoid rule misses a bell by exp(-2 π² nodes²) with so many nodes to its standard deviation: here 1e-18.
_NODES_A_DEVIATION = 1.45
_LEAST_DENSITY = 4.6  # nodes to a unit of log t: integrands are analytic within π / 2, so the error is exp(-π² × this)
_LAST_ONES = 5.0  # mean services around log n, when the last customers leave and that holds of t itself
_DROP = 45.0  # the log of what is left out at each end
_LONGEST = 700.0  # mean services, whose exponential is still a float


@kernel(inline=True)
def _position(log_time: float, shape: float, rate: float, n: int) -> tuple[float, float]:
    """The variable in which the nodes are whole numbers, and its derivative."""
    time, steady = math.exp(log_time), max(_LEAST_DENSITY, 2 + _NODES_A_DEVIATION * math.sqrt(shape))
    odds, events = math.sqrt(math.expm1(min(time, _LONGEST))), math.sqrt(rate * time)
    deviations = 2 * (math.sqrt(n) * math.atan(odds) + events)
    slope = math.sqrt(n) * min(time, _LONGEST) / odds + events
    late = (time - math.log(n)) / _LAST_ONES
    position = steady * log_time + _NODES_A_DEVIATION * deviations + _LEAST_DENSITY * _LAST_ONES * math.atan(late)
    return position, steady + _NODES_A_DEVIATION * slope + _LEAST_DENSITY * time / (1 + late * late)


@kernel(inline=True)
def _next_move(latest: float, behind: tuple[float, float], strides: tuple[float, float, float]) -> float:
    """To the next node, by Hermite's polynomial through three nodes and their derivatives, the latest first."""
    return 9 * (behind[0] - latest) + 10 * (behind[1] - latest) + 9 * strides[0] + 18 * strides[1] + 3 * strides[2]


@kernel
def gamma_rule(shape: float, rate: float, n: int) -> tuple[Floats, Floats]:
    """Times, in mean services, and the logs of their weights up to a constant, for w(n, ·) and the emptied time.

    In log t, the density times each binomial chance is an analytic bell, on which the trapezoid rule converges
    geometrically (Trefethen and Weideman 2014). A bell is no narrower than the shape, the rate and the binomial law of
    the survivors allow together. So the nodes are evenly spaced in a variable that counts those standard deviations,
    and Newton's method finds each from the last three. There are about 5 √n of them, beyond those of the tails.
    """
    lowest = -_DROP / (shape + 0.5) - math.log(rate + n)  # below, every integrand is a power of t
    most_events = n + shape + 12 * math.sqrt(n + shape) + 2 * _DROP
    first, slope = _position(lowest, shape, rate, n)
    count = int(_position(math.log(most_events / rate), shape, rate, n)[0] - first) + 1
    times, log_weights, log_time, highest = np.empty(count), np.empty(count), lowest, -np.inf
    strides, behind = (1 / slope, 1 / slope, 1 / slope), (lowest - 1 / slope, lowest - 2 / slope)
    for node in range(count):
        step = 1.0
        while abs(step) > 1e-7:  # the next step then leaves only rounding
            position, slope = _position(log_time, shape, rate, n)
            step = first + node - position
            log_time += step / slope
        slope = _position(log_time, shape, rate, n)[1]
        times[node] = time = math.exp(log_time)
        scaled = rate * time / shape
        log_weights[node] = shape * (math.log(scaled) - (scaled - 1)) - math.log(slope)
        if node == 0:  # it stands for the geometric series of all nodes below it too
            log_weights[0] -= math.log(-math.expm1(-shape / slope))
        last_bell = log_weights[node] + log_time + n * math.log(-math.expm1(-time))
        highest = max(highest, last_bell)
        if last_bell < highest - _DROP:
            return times[: node + 1], log_weights[: node + 1]
        strides = 1 / slope, strides[0], strides[1]
        log_time, behind = log_time + _next_move(log_time, behind, strides), (log_time, behind[0])
    return times, log_weights
