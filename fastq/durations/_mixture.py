"""A duration that is one of several, by chance."""

import operator
from collections.abc import Iterable, Sequence
from functools import reduce
from typing import TypeVar

import numpy as np

from .._kernels import core
from .._numerics import Estimate, Extended
from ._distribution import Band, Distribution

Values = TypeVar("Values", Extended, np.ndarray)


class Mixture(Distribution):
    """Every expectation is mixed from those of the parts, so each keeps its own ends, peaks and tail."""

    has_quick_transform, is_long_sum = False, True

    def __init__(self, parts: Sequence[Distribution], weights: core.Floats) -> None:
        self._parts, self._weights = parts, weights / weights.sum()
        self.relative_error = max(part.relative_error for part in parts)

    def __repr__(self) -> str:
        if len(self._parts) > 4:
            return f"Mixture(<{len(self._parts)} parts>)"
        return f"Mixture({list(self._parts)}, weights={self._weights.tolist()})"

    def _mixed(self, results: Iterable[Values]) -> Values:
        return reduce(operator.add, map(operator.mul, results, self._weights.tolist()))

    def mean(self) -> float:
        return float(self._weights @ [part.mean() for part in self._parts])

    def real_transforms(self, s: core.Floats) -> tuple[Extended, core.Floats]:
        values, complements = zip(*(part.real_transforms(s) for part in self._parts), strict=True)
        mixed = self._mixed(values)
        mixed[s == 0] = 1.0
        return mixed, np.minimum(self._mixed(complements), 1)

    def complex_transforms(self, s: core.Complexes) -> tuple[core.Complexes, core.Complexes]:
        values, complements = zip(*(part.complex_transforms(s) for part in self._parts), strict=True)
        return self._mixed(values), self._mixed(complements)

    def shifted_transforms(self, s: core.Complexes, shifts: core.Floats) -> tuple[core.Complexes, core.Complexes]:
        values, complements = zip(*(part.shifted_transforms(s, shifts) for part in self._parts), strict=True)
        return self._mixed(values), self._mixed(complements)

    def moments(self, order: int) -> Extended:
        moments = self._mixed(part.moments(order) for part in self._parts)
        return moments / moments[0]

    def discounted_moments(self, s: float, order: int) -> Extended:
        return self._mixed(part.discounted_moments(s, order) for part in self._parts)

    def moments_about(self, center: float, s: float, order: int) -> Estimate[Extended]:
        values, errors = zip(*(part.moments_about(center, s, order) for part in self._parts), strict=True)
        return Estimate(self._mixed(values), self._mixed(errors))

    def chance_of_more_events(self, rate: float, n: int) -> Extended:
        return self._mixed(part.chance_of_more_events(rate, n) for part in self._parts)

    def survival(self, service_rate: float, n: int, *, elapsed: bool) -> tuple[Extended, Extended]:
        rows, emptied = zip(*(part.survival(service_rate, n, elapsed=elapsed) for part in self._parts), strict=True)
        return self._mixed(rows), self._mixed(emptied)

    def discounted_band(self, service_rate: float, n: int, width: int, damping: float) -> Band:
        bands = [part.discounted_band(service_rate, n, width, damping) for part in self._parts]
        return lambda s: self._mixed(band(s) for band in bands)

    def transform_seconds(self, shifts: int) -> float:
        return sum(part.transform_seconds(shifts) for part in self._parts)

    def band_seconds(self, width: int) -> float:
        return sum(part.band_seconds(width) for part in self._parts)

    def draw_residual(self, rng: np.random.Generator) -> float:
        shares = self._weights * [part.mean() for part in self._parts]
        return self._parts[rng.choice(len(shares), p=shares / shares.sum())].draw_residual(rng)

    def sample(self, rng: np.random.Generator, size: int) -> core.Floats:
        chosen, times = rng.choice(len(self._parts), size, p=self._weights), np.empty(size)
        for index in np.unique(chosen):
            times[chosen == index] = self._parts[index].sample(rng, int(np.count_nonzero(chosen == index)))
        return times

    def shortest(self) -> float:
        return min(part.shortest() for part in self._parts)

    def period(self) -> float:
        return min(part.period() for part in self._parts)

    def abscissa(self) -> float:
        return min(part.abscissa() for part in self._parts)
