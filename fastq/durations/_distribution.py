"""What solvers may ask of a duration. Each public duration holds one ``Distribution``."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._accuracy import FEW_ROUNDINGS, NEGLIGIBLE
from .._kernels import core
from .._numerics import Estimate, Extended
from .._numerics.series import shift

_LARGEST_LOG = 9e14  # just within the range of ``Extended.from_log``

Band: TypeAlias = Callable[[core.Complexes], core.Complexes]
"""Takes points s, and gives a row of weights for each, over k = 0, 1, ..."""


class Phases(NamedTuple):
    """A phase-type form: the law of the first phase, the rates between phases (zero diagonal), and those of ending."""

    initial: core.Floats
    rates: core.Floats
    exits: core.Floats


class Distribution(ABC):
    """The distribution of a time T >= 0. Immutable. Its ``repr`` is that of the public duration."""

    relative_error = FEW_ROUNDINGS
    """The typical relative error of its transform and its weights."""
    has_quick_transform = True
    """Whether its transform needs neither SciPy nor mpmath."""
    is_long_sum = False
    """Whether its transform is a sum over many times."""
    spacing = 0.0
    """Where T has so many values that its law is nearly smooth, the widest grid that they may lie on; else 0."""
    is_opaque = False
    """Whether only its transform is known, and that only right of zero. Then it cannot be sampled."""

    def mean(self) -> float:
        return float(self.moments(1).to_float()[1])

    def transforms(self, s: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """lst(s), and 1 - lst(s) without cancellation, at finite real or complex points with Re s >= 0."""
        if np.iscomplexobj(s):
            values, complements = self.complex_transforms(np.array(s, dtype=complex).ravel())
            return values.reshape(np.shape(s)), complements.reshape(np.shape(s))
        extended, real_complements = self.real_transforms(np.array(s, dtype=float).ravel())
        return extended.to_float().reshape(np.shape(s)), real_complements.reshape(np.shape(s))

    def fill_transforms(self, s: np.ndarray, values: np.ndarray, complements: np.ndarray) -> None:
        """``transforms`` at complex or ascending real points, which a subclass may write in place."""
        values[:], complements[:] = self.transforms(s)

    def shifted_transforms(self, s: core.Complexes, shifts: core.Floats) -> tuple[core.Complexes, core.Complexes]:
        """``transforms`` at s (rows) plus ascending shifts from 0 (columns)."""
        return self.transforms(s[:, None] + shifts)

    def moduli(self, frequencies: core.Floats) -> core.Floats:
        """|lst(iω)|, by which T damps an oscillation. A discrete T gets 1, which it nears now and again."""
        return np.ones(frequencies.shape) if self.is_discrete() else np.abs(self.transforms(1j * frequencies)[0])

    def band_width(self, service_rate: float, n: int) -> int:
        """How many k = 0, 1, ... it takes to hold all but a negligible share of the chance that some of n leave."""
        tails = self.survival_row(service_rate, n).to_float().cumsum()[::-1]
        return max(int(np.count_nonzero(tails > NEGLIGIBLE * tails[1])), 2)

    def survival_row(self, service_rate: float, n: int) -> Extended:
        """w(n, i) for i = 0..n: the chance that i of n customers, each served at a positive rate, outlast T.

        The kernel ``durations.lower_row`` gives the rows below it.
        """
        return self.survival(service_rate, n, elapsed=False)[0] if n else Extended.of([1.0])

    def survival_rows(self, service_rate: float, n: int) -> tuple[Extended, Extended]:
        """w(n, ·), and w*(n, ·): the same for the part of T that has elapsed at a random time. T's mean is finite.

        The count passes down through i at rate i μ while it is at i, so the time spent there is P(fewer outlast) / i μ.
        """
        if n == 0:
            return Extended.of([1.0]), Extended.of([1.0])
        row, emptied = self.survival(service_rate, n, elapsed=True)
        times = Extended.concatenate([emptied.reshape(1), row[:-1].cumsum() / np.arange(1, n + 1) / service_rate])
        return row, times / times.sum()

    def moments_about(self, center: float, s: float, order: int) -> Estimate[Extended]:
        """E (T - center)**k exp(-s T) for k = 0..order, at s >= 0. All are finite. Here they cancel if T is narrow."""
        factorials = Extended.factorials(order)
        series = (self.discounted_moments(s, order) if s else self.moments(order)) / factorials
        shifted = shift(Estimate(series, series * self.relative_error), np.array([-center]))
        return shifted.map(lambda part: part * factorials)

    @abstractmethod
    def real_transforms(self, s: core.Floats) -> tuple[Extended, core.Floats]:
        """``transforms`` of a real vector, with lst(s) in extended range."""

    @abstractmethod
    def complex_transforms(self, s: core.Complexes) -> tuple[core.Complexes, core.Complexes]:
        """``transforms`` of a complex vector, whose real parts may be anywhere above ``-abscissa()``."""

    @abstractmethod
    def moments(self, order: int) -> Extended:
        """E T**k for k = 0..order, infinite where it is."""

    @abstractmethod
    def discounted_moments(self, s: float, order: int) -> Extended:
        """E T**k exp(-s T) for k = 0..order, at s > 0. Times s**k / k!, the chance of k Poisson events during T."""

    @abstractmethod
    def chance_of_more_events(self, rate: float, n: int) -> Extended:
        """The chance that a Poisson stream at this positive rate has more than n events during T."""

    @abstractmethod
    def survival(self, service_rate: float, n: int, *, elapsed: bool) -> tuple[Extended, Extended]:
        """w(n, ·) for n >= 1 and, if ``elapsed``, the mean part of T in which none of the n customers is left."""

    @abstractmethod
    def discounted_band(self, service_rate: float, n: int, width: int, damping: float) -> Band:
        """E exp(-s T) P(k of n customers leave during T) for k < ``width``, where Re s is about ``damping`` or more."""

    @abstractmethod
    def transform_seconds(self, shifts: int) -> float:
        """The estimated cost of ``shifted_transforms`` at one point."""

    @abstractmethod
    def band_seconds(self, width: int) -> float:
        """The estimated cost of a discounted band at one point."""

    @abstractmethod
    def draw_residual(self, rng: np.random.Generator) -> float:
        """What remains of T at a random time: one draw from the density P(T > t) / E T."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, size: int) -> core.Floats:
        """Independent draws."""

    def phases(self) -> Phases | None:
        """The phase-type form, if there is one."""
        return None

    def atoms(self) -> tuple[core.Floats, core.Floats] | None:
        """The possible values, ascending, and their probabilities, if there are finitely many."""
        return None

    def atoms_until(self, horizon: float) -> tuple[core.Floats, core.Floats, float] | None:
        """If T is discrete up to ``horizon``: its values and chances, and the chance of those left out beyond."""
        if (atoms := self.atoms()) is not None:
            return *atoms, 0.0
        return None if horizon else (np.zeros(1), np.array([self.chance_of_zero()]), 1 - self.chance_of_zero())

    def is_fixed(self) -> bool:
        """Whether T has only one value."""
        atoms = self.atoms()
        return atoms is not None and len(atoms[0]) == 1

    def is_discrete(self) -> bool:
        return self.atoms() is not None

    def shortest(self) -> float:
        """A time that T is never below."""
        atoms = self.atoms()
        return 0.0 if atoms is None else float(atoms[0][0])

    def period(self) -> float:
        """The shortest period with which the law of a sum of such times may ripple."""
        atoms = self.atoms()
        if atoms is None or len(atoms[0]) == 1:
            return self.mean()
        return float(np.diff(np.union1d(atoms[0], 0)).min())

    def abscissa(self) -> float:
        """The x up to which E exp(x T) is known to be finite."""
        return 0.0 if self.atoms() is None else np.inf

    def chance_of_zero(self) -> float:
        atoms = self.atoms()
        return float(atoms[1][0]) if atoms is not None and atoms[0][0] == 0 else 0.0


def decay(exponents: core.Floats) -> Extended:
    """exp(-exponents), positive however large they are."""
    return Extended.from_log(-np.minimum(exponents, _LARGEST_LOG))


def phase_count(distributions: Iterable[Distribution]) -> float:
    """How many phases they have together; infinity unless all are phase-type."""
    return sum(math.inf if (form := each.phases()) is None else len(form.exits) for each in distributions)
