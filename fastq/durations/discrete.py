"""Durations with finitely many values."""

from __future__ import annotations

import math
import numbers
from abc import abstractmethod
from functools import cached_property, reduce

import numpy as np
from numpy.typing import ArrayLike

from .._accuracy import SMALL_COMPLEMENT
from .._arrays import without_masked
from .._checks import non_negative, real_number
from .._cost import COMPLEX_EXP
from .._kernels import core, durations
from .._numerics import Extended, read_only
from .._numerics.inversion.sums import exponential_sums, suits_fft
from .._numerics.quadrature import Logs
from ._atoms import Atoms
from ._discounting import Discounting
from ._integrated import Integrated
from .base import Duration

_CERTAIN = np.array([(0.5, 1)], core.EXTENDED)  # the weight 1
_MANY_VALUES = 500  # from here on, sums of three values lie so close that an inversion errs by about 1e-6 or less
_CLOSEST_PAIRS, _FINEST_DIVISOR = 12, 4096  # of the least distance: a finer grid makes jumps below the promise
_JITTER = 100.0  # a leap in the ranked distances between values, which a continuous law hardly ever makes
_SAMPLING_NOISE = 0.2  # a modulus that so many values keep by chance is 4.5 standard deviations below this
_ENVELOPE_POINTS = 2**14  # they find clusters down to a thousandth of the spread apart, in milliseconds
_SERIES_RADIUS, _SERIES_TERMS = 2.0, 24  # for s times the largest value: two bits cancel, and 1e-18 is left out
_SPREAD_TOGETHER = 2**13  # values whose table of a thousand columns still takes only 64 MB


class _Atomic(Integrated):
    """Its own atoms are an exact rule for every integrand."""

    @abstractmethod
    def atoms(self) -> tuple[core.Floats, core.Floats]: ...

    def rule(self, log_integrands: Logs | None = None) -> Atoms:
        times, probabilities = self.atoms()
        return Atoms(times, Extended.of(probabilities))

    def complex_transforms(self, s: core.Complexes) -> tuple[core.Complexes, core.Complexes]:
        return self.rule().complex_transforms(s)

    def survival(self, service_rate: float, n: int, *, elapsed: bool) -> tuple[Extended, Extended]:
        return self.rule().survival(service_rate, n, elapsed)


class _Fixed(_Atomic):
    def __init__(self, value: float) -> None:
        self.value = value

    def __repr__(self) -> str:
        return f"Deterministic({self.value!r})" if self.value else "0"

    def mean(self) -> float:
        return self.value

    def atoms(self) -> tuple[core.Floats, core.Floats]:
        return np.array([self.value]), np.ones(1)

    def is_fixed(self) -> bool:
        return True

    def real_transforms(self, s: core.Floats) -> tuple[Extended, core.Floats]:
        values, complements = Extended.empty(len(s)), np.array(s, float)
        durations.extended_decays(self.value, complements, values.records)
        return values, complements

    def fill_transforms(self, s: np.ndarray, values: np.ndarray, complements: np.ndarray) -> None:
        """Real points need no detour through extended numbers."""
        if s.dtype != float:
            return super().fill_transforms(s, values, complements)
        durations.float_decays(self.value, s, values, complements)

    def survival_row(self, service_rate: float, n: int) -> Extended:
        """One binomial law, which needs no rule."""
        row = Extended.empty(n + 1)
        durations.binomial_mixture(np.array([service_rate * self.value]), _CERTAIN, row.records)
        return row

    def sample(self, rng: np.random.Generator, size: int) -> core.Floats:
        return np.full(size, self.value)


class _Resampled(_Atomic):
    is_long_sum = True

    def __init__(self, samples: core.Floats) -> None:
        self.samples = samples
        self._times, counts = np.unique(samples + 0.0, return_counts=True)
        self._probabilities = counts / len(samples)
        if len(self._times) >= _MANY_VALUES:
            self.spacing = _widest_step(self._times)

    def __repr__(self) -> str:
        if len(self.samples) <= 8:
            return f"Empirical({self.samples.tolist()})"
        return f"Empirical(<{len(self.samples):,} samples with mean {self.mean():.6g}>)"

    def atoms(self) -> tuple[core.Floats, core.Floats]:
        return self._times.copy(), self._probabilities.copy()

    def mean(self) -> float:
        return self._mean

    @cached_property
    def _mean(self) -> float:
        return super().mean()

    def sample(self, rng: np.random.Generator, size: int) -> core.Floats:
        return rng.choice(self.samples, size)

    def complex_transforms(self, s: core.Complexes) -> tuple[core.Complexes, core.Complexes]:
        """Along a line they come from an FFT, but for the complements that would cancel."""
        if not suits_fft(self._times, s):
            return super().complex_transforms(s)
        values = exponential_sums(self._times, self._probabilities[:, None], s)[:, 0]
        complements, scaled = 1 - values, s * self._times[-1]
        tiny = np.abs(scaled) < _SERIES_RADIUS
        if tiny.any():
            complements[tiny] = scaled[tiny] * np.polyval(self._series, -scaled[tiny])
            values[tiny] = 1 - complements[tiny]
        if (near := (np.abs(complements) < SMALL_COMPLEMENT) & ~tiny).any():
            values[near], complements[near] = super().complex_transforms(s[near])
        return values, complements

    @cached_property
    def _series(self) -> core.Floats:
        """E T**k / k! in units of the largest value, from the highest k down to 1."""
        powers = np.cumprod(np.outer(1 / np.arange(1.0, _SERIES_TERMS + 1), self._times / self._times[-1]), axis=0)
        return (powers * self._probabilities).sum(1)[::-1]

    def discounting(self, log_integrands: Logs, columns: Logs) -> Discounting:
        return _DiscountingByFft(self.rule(), columns)

    def band_seconds(self, width: int) -> float:
        """An FFT for each column takes about two exponentials a point."""
        return min(super().band_seconds(width), 2 * COMPLEX_EXP * (width + 1))

    def period(self) -> float:
        return self.mean() if self.spacing else super().period()

    def moduli(self, frequencies: core.Floats) -> core.Floats:
        """With many values, the most that their clusters keep of any frequency from this one up to the spacing's."""
        if not self.spacing:
            return super().moduli(frequencies)
        grid, envelope = self._envelope
        return envelope[grid.searchsorted(frequencies, "right") - 1]

    @cached_property
    def _envelope(self) -> tuple[core.Floats, core.Floats]:
        """A peak of the modulus is about one over the spread of the values wide, so the grid has two points on it."""
        low, high = np.quantile(self._times, [0.01, 0.99])
        count = int(min(2 * math.pi * (high - low) / self.spacing, _ENVELOPE_POINTS)) + 1
        grid = np.arange(count) * (0.5 / (high - low))
        moduli = np.abs(exponential_sums(self._times, self._probabilities[:, None], 1j * grid)[:, 0])
        moduli[moduli < _SAMPLING_NOISE] = 0
        return grid, np.maximum.accumulate(moduli[::-1])[::-1]


def _widest_step(times: core.Floats) -> float:
    """The step of a grid with these ascending times on it, judged by the closest pairs; a negligible one if none.

    Differences of rounded timestamps miss their grid by roundings, so distances far below all others do not count.
    """
    distances = np.sort(np.diff(times))
    (breaks,) = np.nonzero(distances[:-_CLOSEST_PAIRS] * _JITTER < distances[1 : 1 - _CLOSEST_PAIRS])
    closest = distances[breaks.max(initial=-1) + 1 :][:_CLOSEST_PAIRS]
    divisors = np.arange(1.0, _FINEST_DIVISOR + 1)
    for ratio in (closest / closest.min()).tolist():
        multiples = divisors * ratio
        divisors = divisors[np.abs(multiples - np.rint(multiples)) < 0.01]  # a wrong one passes 1 in 50 times
    return float(max(closest.min() / divisors.min(initial=_FINEST_DIVISOR**2), math.ulp(0.0)))


class _DiscountingByFft(Discounting):
    def integrate(self, s: core.Complexes, *, complement: bool = False) -> core.Complexes:
        if complement or not suits_fft(self._times, s):
            return super().integrate(s, complement=complement)
        parts = (slice(first, first + _SPREAD_TOGETHER) for first in range(0, len(self._times), _SPREAD_TOGETHER))
        tables = ((self._times[part], self._columns(self._times[part]) + self._log_masses[part]) for part in parts)
        return reduce(np.add, (exponential_sums(times, np.exp(logs), s) for times, logs in tables))


class Deterministic(Duration, stored_as="Deterministic", fields="value"):
    """A fixed time.

    Parameters
    ----------
    value : float
        The time, which is positive.

    Examples
    --------
    >>> fq.Deterministic(2).mean()
    2.0
    """

    def __init__(self, value: float) -> None:
        self._distribution = _Fixed(real_number(value, "value", positive=True))

    @property
    def value(self) -> float:
        """The time."""
        return self._distribution.mean()

    def _sped_up(self, factor: float) -> Deterministic:
        return Deterministic(self.value / factor)


class NoGap(Deterministic, stored_as="NoGap"):
    """The gap between two customers of one batch."""

    def __init__(self) -> None:
        self._distribution = _Fixed(0.0)


def is_zero(gap: object) -> bool:
    """Whether a user's value joins two customers in a batch."""
    return isinstance(gap, NoGap) or (isinstance(gap, numbers.Real) and gap == 0)


class Empirical(Duration, stored_as="Empirical", fields="_samples"):
    """One of the given times, each equally likely.

    Parameters
    ----------
    samples : array_like
        Observed times. Some may be zero, and masked ones are left out. Work grows with the number of distinct ones.

    Examples
    --------
    >>> fq.Empirical([1, 2, 2, 7]).mean()
    3.0
    """

    def __init__(self, samples: ArrayLike) -> None:
        self._samples = non_negative(without_masked(samples), "samples")
        if self._samples.ndim != 1 or not self._samples.size:
            raise ValueError(f"samples has shape {self._samples.shape}; pass a flat list of one or more times")
        if not self._samples.any():
            raise ValueError("samples are all zero; at least one must be positive")
        self._distribution = _Resampled(self._samples)

    @property
    def samples(self) -> core.Floats:
        """The times as they were given, less any masked ones."""
        return read_only(self._samples)

    def _sped_up(self, factor: float) -> Empirical:
        return Empirical(self._samples / factor)
