"""What remains of a sojourn at a random time."""

from typing import Any

import numpy as np

from ..durations import Duration, Gamma, PhaseType, Uniform
from ..durations.frozen import FrozenContinuous, FrozenDiscrete, rough_quantiles

_TAIL_CHANCES = 0.5 ** np.arange(1, 65)


def draw_residual(sojourn: Duration, rng: np.random.Generator) -> float:
    """One draw from the density P(T > t) / E T: a uniform part of a sojourn picked in proportion to its length."""
    if isinstance(sojourn, PhaseType):
        return float(sojourn._residual()._sample(rng, 1)[0])
    atoms = sojourn._atoms()
    if atoms is None and isinstance(sojourn, FrozenDiscrete):  # SciPy's search for its far quantiles may never end
        rule = sojourn._rule(lambda times: np.log(times)[None])
        atoms = rule.times, rule.weights.to_float()
    if atoms is not None:
        times, chances = atoms
        length = rng.choice(times, p=times * chances / (times @ chances))
    elif isinstance(sojourn, Gamma):
        length = rng.standard_gamma(sojourn.shape + 1) / sojourn.rate
    elif isinstance(sojourn, Uniform):
        length = sojourn.high * np.sqrt(rng.uniform((sojourn.low / sojourn.high) ** 2, 1))
    elif isinstance(sojourn, FrozenContinuous):
        length = _length_biased(sojourn._frozen, rng) / sojourn._speed
    else:
        length = sojourn._sample(rng, 1)[0]  # only a Transform is left, and it says why it cannot be drawn from
    return float(rng.random() * length)


def _length_biased(frozen: Any, rng: np.random.Generator) -> float:
    """By rejection, within bands of tail chances from p to 2p, where the times are at most ``isf(p)``."""
    bounds = np.nan_to_num(rough_quantiles(frozen.isf, _TAIL_CHANCES), posinf=0).clip(0)
    with np.errstate(all="ignore"):  # far out, a failed search for the quantile may give any number
        weights = bounds * _TAIL_CHANCES * (frozen.sf(bounds * (1 - 1e-9)) > _TAIL_CHANCES / 4)
    while True:
        band = rng.choice(len(bounds), p=weights / weights.sum())
        length = float(frozen.isf(_TAIL_CHANCES[band] * (1 + rng.random())))
        if rng.random() * bounds[band] < length:
            return length
