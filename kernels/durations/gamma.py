"""The real transforms of a gamma time and of a fixed one, as exp(-exponent), in loops that vectorise."""

import math

import numpy as np

from ..core import Floats, Records, as_extended, extended, kernel, scratch
from ..core.lanes import WIDTH, larger, load, power_of_two, smaller, store
from ..numerics.elementary import decay_parts, log1p, polynomial

_LARGEST_RATIO = 1e300  # beyond it a power of two that reduces the ratio would near underflow
_RUN = 4 * WIDTH  # points that may share one logarithm and one exponential
_TERMS, _NEAR = (0,) * 12, 0.04  # of the binomial series, and its reach: the rest is 2e-17 of the first term


@kernel
def gamma_exponents(shape: float, rate: float, points: Floats, out: Floats) -> None:
    """-log lst(s) = shape log(1 + s / rate), at finite points s >= 0."""
    beyond = 0
    for i in range(len(points)):
        ratio = points[i] / rate
        out[i] = shape * log1p(ratio)
        beyond += ratio > _LARGEST_RATIO
    for i in range(len(points) if beyond else 0):
        if points[i] / rate > _LARGEST_RATIO:
            out[i] = shape * (math.log(points[i]) - math.log(rate))


@kernel
def float_decays(time: float, points: Floats, out: Floats, complements: Floats) -> None:
    """exp(-time × points) in ``out``, and the complements."""
    for i in range(len(out)):
        factor, e, complements[i] = decay_parts(time * points[i])
        out[i] = factor * power_of_two(larger(e, -1000.0)) * power_of_two(smaller(e + 1000, 0.0))  # subnormals too


@kernel
def extended_decays(time: float, points: Floats, out: Records) -> None:
    """``float_decays`` with extended values, which are never zero, and the complements in place of the points."""
    values = as_extended(out)
    for i in range(len(values)):
        factor, e, points[i] = decay_parts(time * points[i])
        values[i] = extended(factor, int(e))


@kernel
def gamma_transforms(shape: float, rate: float, points: Floats, values: Floats, complements: Floats) -> None:
    """The transform and its complement in floats, at finite ascending points.

    Where a run of points lies close around its middle m, lst(s) = lst(m) (1 + u)**-shape with u = (s - m) / (rate + m).
    The binomial series then takes a quarter of the operations, and the complement loses at most a bit.
    """
    runs, stretch = len(points) // _RUN, max(shape, 1.0)
    exponents = np.empty(len(points))
    middles, centres, lacks, series = (
        np.empty(runs),
        np.empty(runs),
        np.empty(runs),
        scratch(_TERMS, 0.0, (len(_TERMS),)),
    )
    for run in range(runs):
        middles[run] = points[run * _RUN] / 2 + points[run * _RUN + _RUN - 1] / 2
    gamma_exponents(shape, rate, middles, exponents[:runs])
    float_decays(1.0, exponents, centres, lacks)
    coefficient, done = 1.0, 0
    for k in range(len(_TERMS)):  # of the powers of stretch * u, so that none exceeds 1
        series[k] = coefficient = -coefficient * (shape + k) / stretch / (k + 1)
    for run in range(runs + 1):
        first, near, scale = run * _RUN, False, 0.0
        if run < runs:
            scale, radius = stretch / (rate + middles[run]), middles[run] - points[first]
            near = 0 < radius * scale < _NEAR and radius < points[first]
        if near or run == runs:
            end = first if near else len(points)
            if done < end:
                gamma_exponents(shape, rate, points[done:end], exponents[done:end])
                float_decays(1.0, exponents[done:end], values[done:end], complements[done:end])
            done = first + _RUN
        for at in range(first, first + _RUN * near, WIDTH):
            u = (load(points, at) - middles[run]) * scale
            change = centres[run] * u * polynomial(series, len(_TERMS), u)
            store(values, at, centres[run] + change)
            store(complements, at, lacks[run] - change)
