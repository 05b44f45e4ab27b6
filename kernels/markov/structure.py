"""The shape of a generator, and how kernels hold one.

A kernel takes the off-diagonal rates as an array with one row a state, and the two bandwidths. A square array is the
full matrix. A narrower one, of width ``lower + upper + 1``, is the band storage of ``core.as_band``.
"""

import numpy as np

from ..core import Floats, Integers, kernel

# With rates of ordinary size, and neighbouring entries of a solution within FLOAT_SPAN of each other, whatever
# underflows in a float64 elimination is below the rounding error. Otherwise extended numbers take over.
SMALLEST_ORDINARY, LARGEST_ORDINARY = 1e-50, 1e50
FLOAT_SPAN = 1e180
ROUNDED_ZERO = 1e-13
"""A share of a matrix's largest entry: what some hundred roundings make of a zero, and far below any slip of sign."""


@kernel(inline=True)
def band_step(rates: Floats) -> int:
    size, width = rates.shape
    return size if width == size else width - 1


@kernel
def is_ordinary(values: Floats) -> bool:
    """Whether every entry is zero or of ordinary size."""
    ordinary = True
    for value in values.flat:
        ordinary &= (value == 0) | ((abs(value) > SMALLEST_ORDINARY) & (abs(value) < LARGEST_ORDINARY))
    return ordinary


@kernel(inner=True)
def count_linked(generator: Floats, root: int, backward: bool | np.bool_, found: Integers) -> int:
    """How many states ``root`` leads to, or if ``backward`` comes from: breadth first, to the front of ``found``."""
    size = len(generator)
    for i in range(size):
        found[i] = i
    found[0], found[root] = root, 0
    count = 1
    for head in range(size):
        if head == count:
            break
        i = found[head]
        for place in range(count, size):
            j = found[place]
            if (generator[j, i] if backward else generator[i, j]) > 0:
                found[place], found[count] = found[count], j
                count += 1
    return count


@kernel(inner=True)
def is_generator(matrix: Floats, tolerance: float) -> bool:
    """Whether off-diagonal entries are finite and non-negative, and rows sum to zero, to this relative tolerance.

    An entry may be below zero by rounding, if its row's sum does not feel that. The caller takes it for zero.
    """
    valid, fastest = True, 0.0
    for i in range(len(matrix)):
        fastest = max(fastest, abs(matrix[i, i]))
    for i in range(len(matrix)):
        leaving, least = 0.0, -min(ROUNDED_ZERO * fastest, tolerance * abs(matrix[i, i]))
        for j in range(len(matrix)):
            if j != i:
                valid &= matrix[i, j] >= least
                leaving += matrix[i, j]
        valid &= (leaving < np.inf) & (abs(leaving + matrix[i, i]) <= tolerance * leaving)
    return valid


@kernel
def complete_generator(rates: Floats) -> None:
    """Set each diagonal entry to minus the sum of the others in its row."""
    for i in range(len(rates)):
        rates[i, i] = leaving = 0.0
        for j in range(len(rates)):
            leaving += rates[i, j]
        rates[i, i] = -leaving


@kernel
def inspect_generator(generator: Floats, tolerance: float) -> tuple[bool, bool, int, int]:
    """Whether a full matrix is a generator, whether it is irreducible, and its bandwidths, in size**2 steps.

    If it is a generator, its diagonal is set to zero, as are entries that rounding has left below zero.
    """
    size = len(generator)
    if not is_generator(generator, tolerance):
        return False, False, 0, 0
    lower = upper = 0
    for i in range(size):
        generator[i, i] = 0.0
        for j in range(size):
            if generator[i, j] > 0:
                lower, upper = max(lower, i - j), max(upper, j - i)
            elif generator[i, j] < 0:
                generator[i, j] = 0.0
    found = np.empty(size, np.int64)
    linked = 0
    for backward in range(2):
        linked += count_linked(generator, size - 1, backward > 0, found)
    return True, linked == 2 * size, lower, upper
