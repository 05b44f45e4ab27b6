"""Binomial thinning of a law, as a convolution. A fixed sojourn is two of these on the slots, or one on the count."""

import math

import numpy as np

from ..core import EXTENDED, Records, as_extended, extended, from_log, kernel, to_float
from ..numerics.convolution import convolve


@kernel
def fixed_fates(fates: Records, chances: Records, out: Records) -> None:
    """The chances to stay and to go, for an occupied slot and then for an empty one, that add up to a fixed sojourn.

    ``fates`` are U and 1 - U, and ``chances`` are p and 1 - p. An empty slot ends up occupied with chance (1 - U) p,
    and an occupied one ends up empty with chance (1 - U) (1 - p).
    """
    kept, refilled, stages = as_extended(fates)[0], as_extended(fates)[1], as_extended(out)
    filled, vacated = refilled * as_extended(chances)[0], refilled * as_extended(chances)[1]
    unfilled = kept + vacated
    stages[0, 0], stages[0, 1], stages[1, 0], stages[1, 1] = kept / unfilled, vacated / unfilled, unfilled, filled


@kernel
def thinning_tables(fates: Records, out: Records) -> None:
    """What ``thin`` needs, for the chances s and 1 - s to stay and to go: i!, (1 - s)**i / i! and s**i / i!.

    The larger chance is taken from the smaller. Its own rounding would be a bias that many short sojourns add up.
    """
    chances, tables = as_extended(fates), as_extended(out)
    factorial = extended(1.0, 0)
    for i in range(tables.shape[1]):
        tables[0, i] = factorial = factorial * max(i, 1)
    for fate in range(2):
        table, chance, power = tables[2 - fate], chances[fate], extended(1.0, 0)
        is_larger, log = chance > chances[1 - fate], math.log1p(-to_float(chances[1 - fate]))
        for i in range(len(table)):
            if is_larger and i % 8 == 0:  # a few products do no harm, and cost less than an exponential
                power = from_log(i * log)
            table[i], power = power / tables[0, i], power * chance


@kernel
def thin(tables: Records, from_end: bool, law: Records) -> None:
    """Keep each of a random number with chance s: x(j) = s**j / j! Σ_k (j + k)! law(j + k) (1 - s)**k / k!.

    If ``from_end``, the number is counted from the end of ``law``. It is a mixture of binomial or Poisson ones, so the
    positive terms are smooth in the sense of ``convolve``, and an entry costs a few dozen of them.
    """
    chances, factors, top = as_extended(law), as_extended(tables), len(law) - 1
    records = np.empty((2, top + 1), EXTENDED)
    given, found = records[:1], records[1:]
    terms, sums = as_extended(given)[0], as_extended(found)[0]
    backward = chances[:: 1 if from_end else -1]
    for n in range(top + 1):
        terms[n] = backward[n] * factors[0, np.uint64(top - n)]
    convolve(tables[1:2], given, bool(np.bool_(True)), found)
    for n in range(top + 1):
        backward[n] = sums[n] * factors[2, np.uint64(top - n)]
