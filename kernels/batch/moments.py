"""Stationary moments of many small models (O'Cinneide and Purdue 1986)."""

import numpy as np

from ..core import Floats, Numbers, Records, as_floats, empty, factor, kernel, scratch, solve_row
from ..core.lanes import (
    WIDTH,
    binary_exponent,
    lane,
    larger,
    load,
    power_of_two,
    smaller,
    splat,
    unit_scale,
    where_less,
)
from ..core.records import record_parts
from ..markov.structure import FLOAT_SPAN
from .gather import gather

_FLOAT_RANGE = 1e300  # a round figure inside that of normal floats


@kernel
def moments(
    fixed: tuple[int, ...],
    generators: Floats,
    arrivals: Floats,
    service: Floats,
    centers: Floats,
    tolerance: float,
    out: Records,
    floats: Floats,
    done: Numbers,
) -> None:
    """G[k]·1 for each model, where G[k] (k M - Q) = k G[k-1] (Λ - c M) and G[0] = π: for c = 0, factorial moments.

    An order costs size**3 / 3 multiply-adds for eight models, on the subtraction-free elimination. ``done`` is False
    for a model that is invalid, has transient states, or needs extended numbers. ``centers`` has eight spare entries.

    One of ``out`` and ``floats`` has no rows. ``floats`` takes positive results well within the range of float64, and
    a model with any other is not done.
    """
    size, like = len(fixed) or generators.shape[1], splat(0.0)
    length, in_floats = out.shape[1], len(floats) > 0
    rates, vectors, models = empty(like, (size, size)), empty(like, (2, size)), np.empty(WIDTH, np.int64)
    factors, slack, x = scratch(fixed, like, (size, size)), scratch(fixed, like, (size,)), scratch(fixed, like, (size,))
    given, parts = (generators.ravel(), arrivals.ravel(), service.ravel()), empty(like, (2, length))
    for first in range(0, len(generators), WIDTH):
        for place in range(WIDTH):  # the last model fills any spare lanes
            models[place] = min(first + place, len(generators) - 1)
        faults = gather(size, given, tolerance, models, rates, vectors)
        center, exponent, margin, scale = load(centers, first), splat(0.0), splat(1.0), splat(1.0)
        for k in range(length):
            for i in range(size):
                if k == 0:  # x (diag(e) - Q) = e forces x Q = 0
                    x[i] = slack[i] = splat(1.0 if i == size - 1 else 0.0)
                else:
                    x[i], slack[i] = x[i] * (k * (vectors[0, i] - center * vectors[1, i])), k * vectors[1, i]
                for j in range(size):
                    factors[i, j] = rates[i, j]
            factor(factors, slack, size, size, size)
            solve_row(factors, x, size, size, size)
            total, low, high = x[0], abs(x[0]), abs(x[0])
            for j in range(1, size):
                total, low, high = total + x[j], smaller(low, abs(x[j])), larger(high, abs(x[j]))
            margin = smaller(low * FLOAT_SPAN - high, margin) + 0.0 * total
            for j in range(size):
                x[j] *= unit_scale(high)
            if k == 0:
                moment, shift, scale = splat(1.0), splat(0.0), 1.0 / (total * unit_scale(high))
            else:
                moment, shift = total * scale, binary_exponent(high)
            if in_floats:
                parts[0, k] = moment = moment * power_of_two(exponent)
                margin = smaller(smaller(_FLOAT_RANGE - moment, moment - 1 / _FLOAT_RANGE), margin)
            else:
                parts[0, k], parts[1, k] = record_parts(moment, exponent)
            exponent += shift
        entries, valid = as_floats(parts), where_less(0.0, faults, 0.0, margin)
        for place in range(min(WIDTH, len(generators) - first)):
            model = np.uint64(first + place)
            done[model] = lane(valid, place) > 0
            for k in range(length):
                if in_floats:
                    floats[model, k] = entries[0, k, place]
                else:
                    out[model, k].mantissa, out[model, k].exponent = entries[0, k, place], entries[1, k, place]
