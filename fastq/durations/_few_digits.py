"""What can be had from a transform whose function gives fewer digits than the differences cancel."""

from __future__ import annotations

import math
from functools import partial
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from .._accuracy import PROMISE, TIGHT_PROMISE, warn_inaccurate
from .._kernels import core
from .._numerics import Extended, binomial_coefficients
from .._numerics.differences import differences, gauss_rule, to_extended
from ._atoms import Atoms
from ._discounting import Discounting, log_departures
from ._distribution import Band
from ._formula import GUARD, Formula, precision

if TYPE_CHECKING:
    from mpmath import mpf

_STAND_IN_ERROR = 1e-3  # about what the stand-in reaches
_STEPS = 24  # sizes of step that are tried: in doubles, each is half the one before
_SPARE_TERMS = 24  # beyond the order and a term for each eight bits; a series that needs more has too long a step
_TAYLOR_TERMS = 8  # doubles give no higher moment
_MOST_IN_DOUBLES = 64  # bits: a formula with fewer is taken to work in floats


class FewDigits:
    """Results go as far as ``bits`` allow. Beyond, a discrete law stands in, with a warning."""

    def __init__(self, formula: Formula, bits: int) -> None:
        self._formula, self._bits = formula, bits

    def _judge(self, what: str, error: float) -> None:
        if error <= PROMISE:
            return
        if self._bits < _MOST_IN_DOUBLES:
            reason = f"gives only doubles, too few digits for {what}; use mpmath in it, for its constants too"
        else:
            reason = (
                f"gives only {0.3 * self._bits:.0f} digits, too few for {what}; let it use mpmath's precision as it is"
            )
        warn_inaccurate(f"{self._formula!r} {reason}", min(error, 1.0))

    def _noise(self, s: float) -> mpf:
        return self._formula.noise(s, self._bits)

    def real_transforms(self, s: core.Floats) -> tuple[Extended, core.Floats]:
        """Near zero, where the complement drowns in the noise, it comes from the moments."""
        near, worst, moments = {}, 0.0, None
        with precision(self._bits + GUARD) as mp:
            for point in np.unique(s[(s > 0) & (s < self._formula.scale)]).tolist():
                error = float(self._noise(point) / point * self._formula.scale)
                if error < TIGHT_PROMISE:
                    break
                moments = moments or self._derivatives(mp, 0.0, _TAYLOR_TERMS, survival=False)
                complement, other_error = _taylor_complement(*moments, point)
                worst = max(worst, min(error, other_error))
                if not other_error < error:
                    break
                near[point] = complement
        self._judge("a point so near zero", worst)
        by_moments = np.isin(s, list(near))
        values, complements = Extended.empty(len(s)), np.empty(len(s))
        direct, complements[~by_moments] = self._formula.pairs(s[~by_moments])
        complements[by_moments] = [near[point] for point in s[by_moments].tolist()]
        values[~by_moments], values[by_moments] = to_extended(direct), 1 - complements[by_moments]
        return values, complements

    def derivatives(self, s: float, order: int, *, survival: bool = False) -> list[mpf]:
        """The moduli of the derivatives of lst, or of (1 - lst(s)) / s. At zero they are the moments."""
        with precision(self._bits + GUARD) as mp:
            values, errors = self._derivatives(mp, s, order, survival=survival)
            self._judge(f"its moment of order {order}" if s == 0 else "its derivatives", worst := max(errors))
            if worst < 1:
                return values
            rule = self._stand_in(s)
            if survival:
                values[-1] = _to_mpmath(mp, rule.chance_of_more_events(s, order).reshape(1))[0]
                return [*values[:-1], values[-1] * mp.factorial(order) / mp.mpf(s) ** (order + 1)]
            others = _to_mpmath(mp, (rule.discounted(s) if s else rule).moments(order))
            return [own if e < 1 else other for own, e, other in zip(values, errors, others, strict=True)]

    def _derivatives(self, mp: ModuleType, s: float, order: int, *, survival: bool) -> tuple[list[mpf], list[float]]:
        """Each from the step that suits it best, and its relative error."""
        values, errors = [mp.mpf(0)] * (order + 1), [math.inf] * (order + 1)
        longest = math.log2(max(s, self._formula.scale))
        for power in np.linspace(longest, math.log2(self._formula.scale) - self._bits / 2, _STEPS).tolist():
            h = mp.mpf(2.0**power) if power > -1000 else mp.ldexp(1, int(power))
            gone, noise = self._differences(mp, s, h, order + _SPARE_TERMS + self._bits // 8, survival)
            for k, (value, error) in enumerate(_newton_series(mp, gone, noise, order)):
                if error < errors[k]:
                    values[k], errors[k] = value / h**k, error
        return values, errors

    def _differences(self, mp: ModuleType, s: float, h: mpf, most: int, survival: bool) -> tuple[list[mpf], mpf]:
        """E exp(-s T) (1 - exp(-h T))**j for j = 0, 1, ..., while that is above its noise; and the values' noise."""
        noise = self._noise(s or float(h)) / (s if survival else 1)
        gone: list[mpf] = []
        diagonal: list[mpf] = []
        for j in range(most):
            try:
                (value,) = self._formula.values(mp, [s + h * j])
            except ValueError:
                if noise < TIGHT_PROMISE:  # then noise is no excuse for a value out of range
                    raise
                break
            latest = [(1 - value) / (s + h * j) if survival else value]
            for earlier in diagonal:
                latest.append(earlier - latest[-1])
            if not latest[-1] > mp.ldexp(noise, j - 1):
                break
            gone.append((diagonal := latest)[-1])
        return gone, noise

    def survival(self, service_rate: float, n: int, *, elapsed: bool) -> tuple[Extended, Extended]:
        """Differences while they hold. Beyond, the discrete law that shares the values that do."""
        error, emptied = 1.0, [0.0]
        with precision(self._bits + 3 * GUARD) as mp:
            if n < self._bits and self._noise(service_rate) < PROMISE:
                values = self._formula.values(mp, [mp.mpf(service_rate) * j for j in range(n + 1)])
                ends = [self._noise(service_rate * j) / values[j] if values[j] else 1 for j in (1, n)]
                mixed, gone, lost = differences(values, self._bits + GUARD)
                error = float(min(mp.ldexp(max(ends), lost), 1))
                if elapsed:
                    (_, mean), (_, mean_error) = self._derivatives(mp, 0.0, 1, survival=False)
                    emptied = [mean - mp.fsum(gone[k] / k for k in range(1, n + 1)) / service_rate]
                    error = max(error, float(mean_error * mean / emptied[0])) if emptied[0] > 0 else 1.0
            self._judge(f"order {n}", error)
            if error < _STAND_IN_ERROR:
                return to_extended(mixed) * binomial_coefficients(n, n), to_extended(emptied)[0]
        return self._stand_in(service_rate).survival(service_rate, n, elapsed)

    def stand_in_band(self, service_rate: float, n: int, width: int) -> Band | None:
        """None while some digits are left: the k-th difference times C(n, k) loses a factor of up to 3**n."""
        if n * math.log2(3) < self._bits + 4:
            return None
        self._judge(f"count {n}", 1.0)
        columns = partial(log_departures, service_rate, n, np.arange(width))
        return Discounting(self._stand_in(service_rate), columns).integrate

    def _stand_in(self, rate: float) -> Atoms:
        """A discrete law with the same transform at the first multiples of about this rate."""
        step = min(max(rate, self._formula.scale / 8), 4 * self._formula.scale)
        with precision(4 * GUARD) as mp:
            times, probabilities = gauss_rule(self._formula.values(mp, [mp.mpf(step) * j for j in range(24)]))
        return Atoms(times / step, Extended.of(probabilities))


def _newton_series(mp: ModuleType, gone: list[mpf], noise: mpf, order: int) -> list[tuple[mpf, float]]:
    """E (h T)**k from the moments of Y = 1 - exp(-h T), as far as they reach, each with its relative error.

    (-log(1 - Y))**k has positive coefficients. The terms left out are taken to fall as the last two did, and
    are doubled for a heavy tail, under which they fall ever more slowly.
    """
    found = [(gone[0], float(noise / gone[0]))] if gone else []
    row = [mp.mpf(j == 0) for j in range(len(gone) + 1)]
    for k in range(1, min(order + 1, len(gone))):
        above, row = row, [mp.mpf(0)]
        for j in range(1, len(gone) + 1):
            row.append(((j - 1) * row[-1] + k * above[j - 1]) / j)
        value, ratio = mp.fdot(row, gone), gone[-1] / gone[-2] * row[-1] / row[-2]
        blur = mp.fsum(mp.ldexp(noise, j - 1) * factor for j, factor in enumerate(row))
        left_out = 2 * row[-2] * gone[-1] * ratio / (1 - ratio) if ratio < 1 else mp.inf
        found.append((value, float((blur + left_out) / value)))
    return found


def _taylor_complement(moments: list[mpf], errors: list[float], s: float) -> tuple[float, float]:
    """1 - lst(s) and its relative error. The series envelops, so each term bounds the error of those before it."""
    best, total, doubt = (0.0, math.inf), 0.0, 0.0
    for k in range(1, len(moments)):
        term = float(moments[k] * s**k / math.factorial(k))
        if errors[k] < 1 and total > 0 and (doubt + 2 * term) / total < best[1]:
            best = total, (doubt + 2 * term) / total
        total, doubt = total + (-1) ** (k + 1) * term, doubt + errors[k] * term
    return best


def _to_mpmath(mp: ModuleType, values: Extended) -> list[mpf]:
    return [
        mp.ldexp(mantissa, exponent) for mantissa, exponent in zip(*(x.tolist() for x in values.frexp()), strict=True)
    ]
