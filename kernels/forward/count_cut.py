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

from ..core import Floats, Records, as_extended, kernel
from ..core.lanes import larger, smaller
from ..numerics.limits import NEGLIGIBLE
from ..numerics.poisson import poisson_cutoff

CUT_DROP = 36.0  # exp(-36) is one rounding, which leaves a factor of 1e6 for the many earlier times
_MOST_DROP = 1000.0  # a cut for more is no shorter than the first fact's, and is beyond ``poisson_cutoff``


@kernel
def peak_load_at(arrivals: Floats, service: Floats, t: float) -> float:
    """A bound on the Poisson mean of those who came after time 0, on any path up to ``t``, which may be infinite."""
    settled, busiest, slowest = 0.0, 0.0, np.inf
    for j in range(len(arrivals)):
        settled = larger(arrivals[j] / service[j] if arrivals[j] else 0.0, settled)
        busiest, slowest = larger(busiest, arrivals[j]), smaller(slowest, service[j])
    span = -math.expm1(-slowest * t) / slowest if slowest * t > NEGLIGIBLE else t
    return smaller(busiest * span, settled)


@kernel(inner=True)
def log_rarest(arrivals: Floats, service: Floats, initial_count: int, last: int, t: float) -> float:
    """An upper bound on the log of the lesser of P(N = 0) and P(N >= last), for t > 0. The second is Chernoff's."""
    load, newcomers, fastest = peak_load_at(arrivals, service, t), last - initial_count, 0.0
    for rate in service:
        fastest = larger(fastest, rate)
    empty = initial_count * math.log(-math.expm1(-fastest * t)) if initial_count else 0.0
    return smaller(newcomers * (1 + math.log(load / newcomers)) - load if newcomers > load else 0.0, empty)


@kernel
def needed_counts(table: Records, arrivals: Floats, service: Floats, times: Floats) -> float:
    """The counts, beyond the initial one, that make a ``table`` accurate at all ``times``. It ends with the tail."""
    chances, needed, fastest, no_count = as_extended(table), 0.0, 0.0, int(np.int64(0))
    for rate in service:
        fastest = larger(fastest, rate)
    for i in range(len(times)):
        top, bits = -np.inf, 0.0  # P(N <= n) is below the number of columns times the largest chance so far
        for n in range(table.shape[1]):
            top = larger(top, chances[i, n].exponent)
            bits = larger(bits, top - chances[i, n].exponent)
        load, drop = (
            peak_load_at(arrivals, service, times[i]),
            CUT_DROP + (bits + 1) * math.log(2) + math.log(table.shape[1]),
        )
        enough = table.shape[1] - 1 + poisson_cutoff(load * -math.expm1(-fastest * times[i]), no_count, CUT_DROP)
        if enough > needed and drop < _MOST_DROP:
            enough = smaller(enough, poisson_cutoff(load, no_count, drop))
        needed = larger(needed, enough)
    return needed
