"""How many counts the chain of one queue needs, if arrivals beyond them are turned away.

Fix the environment's path, and look at an earlier time s. Each of two facts shows that a full queue at s changes
P(N = n) at time t by less than exp(-DROP) of itself.

1. Those who came after time 0, were present at s and have left by t are a Poisson number, independent of N. Its mean
   is below the peak load times the chance of having left. So the counts up to n plus its cut suffice.
2. A queue that is full at s is stochastically the largest at t. So the change is below P(full at s) P(N <= n), and the
   first factor is below a Poisson tail at the peak load. This cut is half the other where n is near that load, but
   it needs P(N = n) itself, and so is checked afterwards.
"""

import math

import numpy as np

from ..core import Floats, Records, as_extended, extended, kernel
from ..numerics.poisson import poisson_cutoff

CUT_DROP = 36.0  # exp(-36) is one rounding, which leaves a factor of 1e6 for the many earlier times
_MOST_DROP = 1000.0  # a cut for more is no shorter than the first fact's, and is beyond ``poisson_cutoff``


@kernel
def needed_counts(table: Records, loads: Floats, left: Floats) -> float:
    """The counts, beyond the initial one, that make every row of a ``table`` accurate. Its last column is the tail.

    For each row's time, ``loads`` bounds the Poisson mean of the newcomers until then, and ``left`` is the first fact's.
    """
    chances, needed, no_count = as_extended(table), 0.0, np.int64(0)
    for i in range(table.shape[0]):
        below, bits = extended(0.0, 0), 0
        for n in range(table.shape[1]):
            below += chances[i, n]
            if below.mantissa:
                bits = max(bits, below.exponent - chances[i, n].exponent + 1)
        enough, drop = table.shape[1] - 1 + poisson_cutoff(left[i], no_count, CUT_DROP), CUT_DROP + bits * math.log(2)
        if enough > needed and drop < _MOST_DROP:
            enough = min(enough, poisson_cutoff(loads[i], no_count, drop))
        needed = max(needed, enough)
    return needed
