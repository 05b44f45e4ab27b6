"""Moves eight models into lanes."""

import numpy as np

from ..core import WIDTH, Floats, Integers, Number, Numbers, as_floats, kernel, splat
from ..core.lanes import larger, where_less
from ..core.unrolling import leave_loops_to_caller
from ..markov.structure import LARGEST_ORDINARY, SMALLEST_ORDINARY


@kernel(inline=True)
def _with_fault(faults: Number, rate: Number) -> Number:
    """``faults``, made positive if the rate is negative, or positive and below the ordinary sizes."""
    return larger(where_less(SMALLEST_ORDINARY, rate, 0.0, abs(rate)), faults)


@kernel(inline=True)
def gather(
    size: int,
    given: tuple[Floats, Floats, Floats],
    tolerance: float,
    models: Integers,
    rates: Numbers,
    vectors: Numbers,
) -> Number:
    """Put eight ``models`` into ``rates``, and their arrival and service rates into ``vectors[0]`` and ``vectors[1]``.

    ``given`` has all generators, arrival rates and service rates, flat so that a constant size fixes the strides.
    Returns lanes that are zero for the models that are valid and of ordinary size.
    """
    leave_loops_to_caller()
    matrices, rows = as_floats(rates), as_floats(vectors)
    jumps, gains, losses = given
    for place in range(WIDTH):
        start = models[place] * size
        for i in range(size):
            rows[0, i, place], rows[1, i, place] = gains[np.uint64(start + i)], losses[np.uint64(start + i)]
            for j in range(size):
                matrices[i, j, place] = jumps[np.uint64((start + i) * size + j)]
    faults = served = total = splat(0.0)
    for i in range(size):
        diagonal, leaving = rates[i, i], splat(0.0)
        rates[i, i] = 0.0
        for j in range(size):
            faults, leaving = _with_fault(faults, rates[i, j]), leaving + rates[i, j]
        faults = _with_fault(_with_fault(faults, vectors[0, i]), vectors[1, i])
        faults = larger(abs(leaving + diagonal) - tolerance * leaving, faults)
        served, total = served + vectors[1, i], total + vectors[0, i] - diagonal + leaving
    return where_less(0.0, served, where_less(total + served, LARGEST_ORDINARY, faults, 1.0), 1.0)  # NaN fails too
