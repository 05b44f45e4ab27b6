"""What a sweep does between its steps. Each law is that of a count or of slots, given the state."""

import numpy as np

from ..core import Floats, Records, as_extended, extended, kernel, power_of_two


@kernel
def reverse_jumps(jumps: Floats, embedded: Records, out: Records) -> None:
    """``out[k, j]``, the chance that an entry to k came from j."""
    law, origins = as_extended(embedded), as_extended(out)
    for k in range(len(jumps)):
        for j in range(len(jumps)):
            origins[k, j] = law[j] * jumps[j, k] / law[k]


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
