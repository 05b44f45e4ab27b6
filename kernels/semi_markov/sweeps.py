"""What a sweep does between its steps. Each law is that of a count or of slots, given the state."""

import numpy as np

from ..core import (
    Floats,
    Records,
    as_extended,
    extended,
    factor_large,
    kernel,
    power_of_two,
    solve_column,
    to_float,
    zeros,
)


@kernel
def reverse_jumps(jumps: Floats, embedded: Records, out: Records) -> None:
    """``out[k, j]``, the chance that an entry to k came from j."""
    law, origins = as_extended(embedded), as_extended(out)
    for k in range(len(jumps)):
        for j in range(len(jumps)):
            origins[k, j] = law[j] * jumps[j, k] / law[k]


@kernel
def carried_means(origins: Records, lower: int, upper: int, slack: Floats, added: Floats, out: Floats) -> None:
    """The means on entry and on exit, of a sum that loses the share ``slack`` in each sojourn and gains ``added``.

    They solve exit = added + (1 - slack) entry and entry = origins exit, by one elimination without subtraction.
    ``origins`` are those of ``reverse_jumps``, and the bandwidths theirs.
    """
    back, size = as_extended(origins), len(slack)
    factors, sums, entries, exits = zeros(0.0, (size, size)), zeros(0.0, (size,)), out[0], out[1]
    for k in range(size):
        sums[k], exits[k], entries[k] = slack[k], added[k], 0.0
        for j in range(max(0, k - lower), min(size, k + upper + 1)):
            factors[k, j] = (1 - slack[k]) * to_float(back[k, j])
    factor_large(factors, sums, size, lower, upper)
    solve_column(factors, exits, size, lower, upper)
    for k in range(size):
        for j in range(max(0, k - lower), min(size, k + upper + 1)):
            entries[k] += to_float(back[k, j]) * exits[j]


@kernel
def mix_laws(shares: Records, laws: Records, out: Records) -> None:
    """``out`` = Σ shares[k] laws[k], in one pass over each law that has a share."""
    parts, result, is_first = as_extended(laws), as_extended(out), True
    for k in range(len(shares)):
        share, law = as_extended(shares)[k], parts[k]
        if share.mantissa == 0:
            continue
        if is_first:
            for m in range(len(result)):
                result[m] = share * law[m]
        else:
            for m in range(len(result)):
                result[m] += share * law[m]
        is_first = False


@kernel(reassociate=True)
def replace_law(new: Records, old: Records, least_exponent: int) -> float:
    """Scale ``new`` to sum to one, and put it in place of ``old``. Returns the largest change of an entry, relative to
    its new value or to 2**least_exponent.
    """
    fresh, stale = as_extended(new), as_extended(old)
    total, change = 0.0, 0  # the bits of a float that is not negative rise with it, and their maximum vectorises
    for m in range(len(fresh)):
        total += fresh[m].mantissa * power_of_two(fresh[m].exponent)
    scale = 1 / total
    for m in range(len(fresh)):
        value = extended(fresh[m].mantissa * scale, fresh[m].exponent)
        unit = max(value.exponent, least_exponent)
        before = stale[m].mantissa * power_of_two(min(stale[m].exponent - unit, 1))
        gap = abs(value.mantissa * power_of_two(value.exponent - unit) - before)
        change = max(change, int(np.float64(gap).view(np.int64)))
        stale[m] = value
    return 2 * np.int64(change).view(np.float64)
