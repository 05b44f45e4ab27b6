"""A duration known only by its Laplace-Stieltjes transform."""

from __future__ import annotations

import contextlib
import itertools
import math
from functools import partial
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from .._accuracy import FEW_ROUNDINGS
from .._cost import MPMATH_CALL, PYTHON_STEP, SCALAR_STEP, within_limits
from .._kernels import core
from .._numerics import Estimate, Extended, binomial_coefficients
from .._numerics.differences import differences, to_extended
from ._distribution import Band, Distribution
from ._few_digits import FewDigits
from ._formula import GUARD, Formula, UserFunction, precision
from .base import Duration

if TYPE_CHECKING:
    from mpmath import mpf

_ERROR_OF_DOUBLES = 1e-12  # that of a first difference over a short service time
_MOMENT_BITS = 48  # by which each of the three steps of a moment is finer than the one before
_DIGIT_BITS = 30  # of Python's integers


class Transform(Duration, stored_as="Transform"):
    """A time known only by its Laplace-Stieltjes transform.

    What a queue needs are high differences of the transform. They cancel, so it is evaluated with mpmath, at a
    precision that grows with the order. Such a duration cannot be simulated.

    Parameters
    ----------
    lst : callable
        E exp(-s T). It is called with one mpmath number at a time, so write it with operators and mpmath's functions.
        It may be 0 / 0 at zero. If it works in doubles, or fixes its own precision, results go as far as those digits
        allow, and an `AccuracyWarning` is issued beyond.

    Examples
    --------
    >>> fq.Transform(lambda s: (1 + s / 2) ** -1.5).mean()
    0.75
    """

    _distribution: _Differenced

    def __init__(self, lst: UserFunction) -> None:
        if not callable(lst):
            raise TypeError(f"lst must be a function of s, not {lst!r:.60}")
        self._distribution = _Differenced(Formula(lst))

    def _data(self) -> tuple[object, ...]:
        return self._distribution.formula.function, self._distribution.formula.speed

    @classmethod
    def _from_data(cls, function: UserFunction, speed: float) -> Transform:
        return cls(function)._sped_up(speed)  # noqa: SLF001

    def _sped_up(self, factor: float) -> Transform:
        faster, distribution = object.__new__(type(self)), self._distribution
        vars(faster).update(vars(self), _distribution=type(distribution)(distribution.formula.sped_up(factor)))
        return faster


def _afford(n: int, bits: int) -> None:
    """Refuse a table of n² / 2 differences, of n values of about the cost of a power, if it would take too long."""
    digits = bits / _DIGIT_BITS
    within_limits(
        f"differencing a Transform {n:,} times, with {bits:,} bits",
        "ask for less, or give the duration as a scipy.stats distribution, which needs no extra precision",
        nbytes=n * bits,
        seconds=n * n * (PYTHON_STEP + SCALAR_STEP * digits) + n * 45 * SCALAR_STEP * digits**2,
    )


class _Differenced(Distribution):
    """Everything comes from differences of the transform, taken with as many more bits as they cancel."""

    has_quick_transform, is_opaque = False, True

    def __init__(self, formula: Formula) -> None:
        self.formula = formula
        if (bits := formula.bits(2 * GUARD)) is not None:
            self.relative_error = max(FEW_ROUNDINGS, _ERROR_OF_DOUBLES * min(2.0 ** (53 - bits), 1))

    def __repr__(self) -> str:
        return repr(self.formula)

    def _short_of(self, bits: int) -> FewDigits | None:
        """What takes over if the function does not give so many bits."""
        given = self.formula.bits(bits)
        return None if given is None else FewDigits(self.formula, given)

    def real_transforms(self, s: core.Floats) -> tuple[Extended, core.Floats]:
        if few := self._short_of(GUARD + self.formula.bits_near_zero(s[s > 0].min(initial=self.formula.scale))):
            return few.real_transforms(s)
        values, complements = self.formula.pairs(s)
        return to_extended(values), np.array(complements, dtype=float)

    def complex_transforms(self, s: core.Complexes) -> tuple[core.Complexes, core.Complexes]:
        values, complements = self.formula.pairs(s)
        return np.array(values, dtype=complex), np.array(complements, dtype=complex)

    def chance_of_zero(self) -> float:
        """The value at infinity, if the transform has levelled off on the way there."""
        with precision(2 * GUARD) as mp, contextlib.suppress(ValueError), np.errstate(all="ignore"):
            far, farther = (float(self.formula.call(mp.mpf(self.formula.scale) * reach)) for reach in (1e30, 1e60))
            return farther if farther > (1 - 1e-12) * far else 0.0
        return 0.0

    def is_fixed(self) -> bool:
        with precision(4 * GUARD) as mp:
            once, twice = self.formula.values(mp, [mp.mpf(self.formula.scale), 2 * mp.mpf(self.formula.scale)])
            return bool(abs(twice - once**2) < (1e-40 if self.formula.precise else 1e-15) * twice)

    def atoms_until(self, horizon: float) -> tuple[core.Floats, core.Floats, float] | None:
        if self.formula.precise and self.is_fixed():
            return np.array([self.mean()]), np.ones(1), 0.0
        return super().atoms_until(horizon)

    def moments(self, order: int) -> Extended:
        return to_extended(self._derivatives(0.0, order))

    def discounted_moments(self, s: float, order: int) -> Extended:
        return to_extended(self._derivatives(s, order))

    def moments_about(self, center: float, s: float, order: int) -> Estimate[Extended]:
        """The derivatives have bits to spare, so they are centred before they are rounded."""
        if self._short_of(4 * GUARD * (order + 2)):
            return super().moments_about(center, s, order)
        with precision(4 * GUARD):
            table, centred = self._derivatives(s, order), []
            while table:
                centred.append(table[0])
                table = [later - center * earlier for earlier, later in itertools.pairwise(table)]
        values = to_extended(centred)
        return Estimate(values, abs(values) * FEW_ROUNDINGS)

    def _derivatives(self, s: float, order: int, *, survival: bool = False) -> list[mpf]:
        """The moduli of the derivatives of lst, or of (1 - lst(s)) / s, from differences with a tiny step."""
        if s == 0:
            _afford(order, bits := 3 * _MOMENT_BITS * order + GUARD)
            few = self._short_of(bits)
            return few.derivatives(s, order) if few else self._precise_moments(order, _MOMENT_BITS)
        lost = order.bit_length() + self.formula.bits_near_zero(s) + max(0, int(math.log2(s / self.formula.scale)))
        bits = (GUARD + lost) * (order + 2)
        _afford(order, bits)
        if few := self._short_of(bits):
            return few.derivatives(s, order, survival=survival)
        with precision(bits + GUARD) as mp:
            h = mp.ldexp(min(s, self.formula.scale), -56 - order.bit_length())
            points = [s + h * j for j in range(order + 1)]
            values = self.formula.values(mp, points)
            if survival:
                values = [(1 - value) / point for value, point in zip(values, points, strict=True)]
            _, gone, _ = differences(values, bits)
            return [value / h**k for k, value in enumerate(gone)]

    def chance_of_more_events(self, rate: float, n: int) -> Extended:
        """λ**(n + 1) / n! times the n-th derivative of (1 - lst(s)) / s, which is the transform of P(T > t)."""
        lasting = to_extended(self._derivatives(rate, n, survival=True)[-1:])[0]
        return lasting * Extended.powers(rate, n + 1)[-1] / Extended.factorials(n)[-1]

    def _precise_moments(self, order: int, bits: int) -> list[mpf]:
        """E ((1 - exp(-h T)) / h)**k rises to E T**k as h falls. Aitken's rule finds the limit, if the rises shrink."""
        working = (3 * bits + 8) * (order + 2) + 2 * GUARD
        _afford(order, working)
        with precision(working) as mp:
            estimates = []
            for refinement in (1, 2, 3):
                h = mp.ldexp(self.formula.scale, -refinement * bits)
                _, gone, _ = differences(self.formula.values(mp, [h * j for j in range(order + 1)]), working)
                estimates.append([value / h**k for k, value in enumerate(gone)])
            moments = [mp.mpf(1)]
            for first, second, third in list(zip(*estimates, strict=True))[1:]:
                rise, later = second - first, third - second
                if later <= mp.ldexp(third, -bits - 8):
                    moments.append(third)
                else:
                    moments.append(third + later**2 / (rise - later) if later < 0.999 * rise else mp.inf)
            return moments

    def survival(self, service_rate: float, n: int, *, elapsed: bool) -> tuple[Extended, Extended]:
        margin = self.formula.bits_near_zero(service_rate) + GUARD
        if few := self._short_of(margin + GUARD):
            return few.survival(service_rate, n, elapsed=elapsed)
        with precision(margin + GUARD) as mp:
            first = self.formula.values(mp, [mp.mpf(service_rate)])[0]
            bits = 2 * GUARD + int(n * (2 + max(0.0, float(-mp.log(1 - first, 2)) - 1)))
        for _ in range(6):
            _afford(n, bits)
            if few := self._short_of(bits + margin):
                return few.survival(service_rate, n, elapsed=elapsed)
            with precision(bits + margin) as mp:
                row, gone, lost = self._difference(mp, service_rate, n, bits)
                if lost + GUARD <= bits:
                    if not elapsed:
                        return row, Extended.of(0.0)
                    step_bits = (GUARD - mp.mag(gone[-1]) + margin) // 2
                    if few := self._short_of(6 * step_bits):
                        return few.survival(service_rate, n, elapsed=elapsed)
                    mean = self._precise_moments(1, step_bits)[1]
                    return row, to_extended([mean - mp.fsum(gone[k] / k for k in range(1, n + 1)) / service_rate])[0]
            del gone
            bits = lost + 2 * GUARD if lost < bits - 8 else 2 * bits
        raise ValueError(f"the differences of {self!r} change sign, so lst is not a Laplace-Stieltjes transform")

    def _difference(self, mp: ModuleType, service_rate: float, n: int, bits: int) -> tuple[Extended, list[mpf], int]:
        mixed, gone, lost = differences(self.formula.values(mp, [mp.mpf(service_rate) * j for j in range(n + 1)]), bits)
        return to_extended(mixed) * binomial_coefficients(n, n), gone, lost

    def band_width(self, service_rate: float, n: int) -> int:
        return n + 1 if self._short_of(4 * (n + GUARD)) else super().band_width(service_rate, n)

    def discounted_band(self, service_rate: float, n: int, width: int, damping: float) -> Band:
        few = self._short_of(2 * (n + GUARD))
        return (few and few.stand_in_band(service_rate, n, width)) or partial(
            self._differenced_band, service_rate, n, width
        )

    def _differenced_band(self, service_rate: float, n: int, width: int, s: core.Complexes) -> core.Complexes:
        """C(n, k) times the k-th difference of the transform, in integers."""
        choices = [math.comb(n, k) for k in range(width)]
        bits = max(choice.bit_length() + k for k, choice in enumerate(choices)) + 90  # weights down to 1e-27 count
        with precision(bits + self.formula.bits_near_zero(s.real.min())) as mp:
            steps = [mp.mpf(service_rate) * (n - k) for k in range(width)]
            values = self.formula.values(mp, [mp.mpc(point) + step for point in s.tolist() for step in steps])
            table = np.array([[int(mp.ldexp(part, bits)) for part in (z.real, z.imag)] for z in values], dtype=object)
        table, band = table.reshape(len(s), width, 2), np.empty((len(s), width, 2))
        for k, choice in enumerate(choices):
            band[:, k] = table[:, 0] * choice / (1 << bits)
            table = table[:, 1:] - table[:, :-1]
        return band.view(complex)[..., 0]

    def transform_seconds(self, shifts: int) -> float:
        return MPMATH_CALL * shifts

    def band_seconds(self, width: int) -> float:
        return width * (2 * MPMATH_CALL + 2 * SCALAR_STEP * width**2)

    def draw_residual(self, rng: np.random.Generator) -> float:
        return float(self.sample(rng, 1)[0])

    def sample(self, rng: np.random.Generator, size: int) -> core.Floats:
        raise ValueError(f"{self!r} cannot be sampled; to simulate, give the duration as a scipy.stats distribution")
