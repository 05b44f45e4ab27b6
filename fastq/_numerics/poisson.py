"""Poisson probabilities in extended range, and where their tails may be cut."""

from .._kernels import numerics
from .extended import Extended


def poisson_cutoff(load: float, count: int = 0, drop: float = numerics.NEGLIGIBLE_DROP) -> float:
    """A count whose tail is below exp(-drop) times that beyond ``count``, for any Poisson mean up to ``load``."""
    return numerics.poisson_cutoff(load, count, drop)


def poisson_probabilities(load: float, count: int, exponent: int = 0) -> Extended:
    """P(N = 0), ..., P(N = count), for the mean ``load * 2**exponent``."""
    chances = Extended.empty(count + 1)
    numerics.poisson_probabilities(float(load), exponent, chances.records)
    return chances
