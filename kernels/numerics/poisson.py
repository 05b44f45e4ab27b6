"""Poisson probabilities, and where their tail may be cut."""

import math

import numpy as np

from ..core import Records, as_extended, extended, from_log, kernel

FARTHEST = 1e12  # no table of so many counts fits in memory, so no cut is sought beyond


@kernel
def poisson_cutoff(load: float, count: int, drop: float) -> float:
    """A cut c with P(N >= c) <= exp(-drop) P(N > count), where N is Poisson with a mean of at most ``load``.

    P(N = n) / P(N = n - 1) = load / n falls with n. So for m >= load, the tails from c and from m have a ratio below
    the product of load / n over m < n <= c. The same product bounds the chance that an infinite-server queue climbs
    from m to c before it falls. It takes about sqrt(2 drop load) factors, all positive. ``drop`` is below 1,400.
    """
    if not load < FARTHEST:
        return np.inf
    cut, product = max(count + 1.0, np.ceil(load)), math.exp(drop / 2)  # half of the drop on each side of 1
    floor = 1 / product
    while product > floor:
        cut += 1
        product *= load / cut
    return cut


@kernel
def poisson_probabilities(load: float, exponent: int, out: Records) -> None:
    """P(N = n) for the mean ``load * 2**exponent``, as running products, whose roundings add up like √n."""
    chances, mean = as_extended(out), extended(load, exponent)
    chances[0] = chance = from_log(-math.ldexp(load, max(exponent, -2000)))
    for n in range(1, len(chances)):
        chances[n] = chance = extended(chance.mantissa * (mean.mantissa / n), chance.exponent + mean.exponent)
