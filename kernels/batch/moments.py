"""Stationary moments of many small models (O'Cinneide and Purdue 1986)."""

import numpy as np

from ..core import Floats, Numbers, Records, as_floats, empty, factor, kernel, scratch, solve_row
from ..core.lanes import WIDTH, binary_exponent, lane, larger, load, smaller, splat, unit_scale
from ..core.records import record_parts
from ..markov.structure import FLOAT_SPAN
from .gather import gather


@kernel
def moments(
    fixed: tuple[int, ...],
    generators: Floats,
    arrivals: Floats,
    service: Floats,
    centers: Floats,
    tolerance: float,
    out: Records,
    done: Numbers,
) -> None:
    """G[k]·1 for each model, where G[k] (k M - Q) = k G[k-1] (Λ - c M) and G[0] = π: for c = 0, factorial moments.

    An order costs size**3 / 3 multiply-adds for eight models, on the subtraction-free elimination. ``done`` is False
    for a model that is invalid, has transient states, or needs extended numbers. ``centers`` has eight spare entries.
    """
    size, like = len(fixed) or generators.shape[1], splat(0.0)
    rates, vectors, models = empty(like, (size, size)), empty(like, (2, size)), np.empty(WIDTH, np.int64)
    factors, slack, x = scratch(fixed, like, (size, size)), scratch(fixed, like, (size,)), scratch(fixed, like, (size,))
    given, parts = (generators.ravel(), arrivals.ravel(), service.ravel()), empty(like, (2, out.shape[1]))
    for first in range(0, len(generators), WIDTH):
        for place in range(WIDTH):  # the last model fills any spare lanes
            models[place] = min(first + place, len(generators) - 1)
        faults = gather(size, given, tolerance, models, rates, vectors)
        center, exponent, margin, scale = load(centers, first), splat(0.0), splat(1.0), splat(1.0)
        for k in range(out.shape[1]):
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
                parts[0, 0], parts[1, 0] = record_parts(splat(1.0), exponent)
                scale = 1.0 / (total * unit_scale(high))
            else:
                parts[0, k], parts[1, k] = record_parts(total * scale, exponent)
                exponent += binary_exponent(high)
        for place in range(min(WIDTH, len(generators) - first)):
            done[first + place] = lane(faults, place) == 0 and lane(margin, place) > 0
            for k in range(out.shape[1]):
                record = out[first + place, k]
                record.mantissa, record.exponent = as_floats(parts)[0, k, place], as_floats(parts)[1, k, place]
