"""One quantile of the stationary count, from the rates to the answer, for a small call."""

import math

import numpy as np

from ..core import EXTENDED, Floats, kernel
from ..numerics.limits import NEGLIGIBLE_DROP
from ..numerics.poisson import poisson_cutoff
from ..numerics.tails import quantile
from .cutoff import peak_load
from .levels import probabilities_in_floats


@kernel
def stationary_quantile(
    fixed: tuple[int, ...],
    rates: Floats,
    arrivals: Floats,
    service: Floats,
    weights: Floats,
    chance: float,
    upper: bool,
    most_levels: float,
) -> int:
    """The least count with sf <= ``chance`` if ``upper``, or else with cdf >= ``chance``, which lies in (0, 1).

    The count is stochastically below Poisson's law at the peak load, and that bounds the table. The result is -1 where
    the table takes more than ``most_levels``, or more range than floats have.
    """
    load = peak_load(arrivals, service)
    if not 0 < load < most_levels:
        return -1
    count = int(poisson_cutoff(load, int(np.int64(0)), 1 - math.log(chance if upper else 1 - chance)))
    top, table = poisson_cutoff(load, count, float(np.float64(NEGLIGIBLE_DROP))), np.empty(count + 2, EXTENDED)
    if top < most_levels and probabilities_in_floats(fixed, rates, arrivals, service, weights, int(top), table):
        return quantile(table, chance, upper)
    return -1
