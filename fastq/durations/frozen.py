"""Frozen ``scipy.stats`` distributions as durations."""

from __future__ import annotations

import copy
import threading
import warnings
from collections.abc import Callable
from functools import cached_property

import numpy as np

from .. import _accuracy as accuracy
from .._kernels import core
from .._numerics import Extended, growing
from .._numerics.oscillatory import panel_transforms
from .._numerics.quadrature import LONGEST, SHORTEST, Logs, Panels, graded, log_sum
from .._types import Frozen
from ._atoms import Atoms
from ._integrated import Continuous, Integrated
from .base import Duration

_CHANCES = np.r_[1e-12, 1e-8, 1e-5, 1e-3, 0.01, np.arange(1, 11) / 20]  # quantiles that mark out the bulk and a tail
_MARGIN = 2.0**-44  # how near a singular end the density is followed: 256 floats away, so that distances keep 8 bits
_NEAR = 2.0**-12  # within this share of a singular end, a node's rounding is above 1e-12 of its distance from there
_MOST_VALUES = 2**20  # of a discrete distribution: SciPy takes about a second for so many
_MOST_GROWTH = 2.0  # exp(-s t) may magnify a polynomial's error by exp of this, which is under one digit
_TAIL_CHANCES = np.ldexp(1.0, -np.arange(1, 65))  # down to the grain of a 64-bit draw
_FILTER_LOCK = threading.RLock()


def _rough_quantiles(function: Callable[[core.Floats], core.Floats], chances: core.Floats) -> core.Floats:
    """A ``ppf`` or ``isf``, for a caller that can bear wrong values. SciPy's complaints are no news to the user."""
    with _FILTER_LOCK, warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", "Error in function boost")
        return function(chances)


class FrozenContinuous(Duration, stored_as="SciPyContinuous", fields="_frozen _speed"):
    """The time of a frozen distribution, divided by ``speed``."""

    def __init__(self, frozen: Frozen, speed: float = 1.0) -> None:
        self._frozen, self._speed = copy.copy(frozen), speed
        self._distribution = (_Density if hasattr(frozen.dist, "pdf") else _Masses)(self._frozen, speed)

    def _sped_up(self, factor: float) -> Duration:
        return type(self)(self._frozen, self._speed * factor)


class FrozenDiscrete(FrozenContinuous, stored_as="SciPyDiscrete", fields="_frozen _speed"):
    """The same under the name that pickles give it."""


class _Frozen(Integrated):
    relative_error = accuracy.MANY_ROUNDINGS
    has_quick_transform = False
    is_long_sum = True

    def __init__(self, frozen: Frozen, speed: float) -> None:
        self._frozen, self._speed = frozen, speed

    def __repr__(self) -> str:
        arguments = [*map(str, self._frozen.args), *(f"{key}={value}" for key, value in self._frozen.kwds.items())]
        return f"{self._frozen.dist.name}({', '.join(arguments)})" + (f" / {self._speed}" if self._speed != 1 else "")

    def mean(self) -> float:
        return self._mean

    @cached_property
    def _mean(self) -> float:
        return super().mean()

    def abscissa(self) -> float:
        """The rate at which the density falls, as far out as it can be followed."""
        low, high = self._frozen.support()
        if high < np.inf:
            return np.inf
        with np.errstate(all="ignore"):
            steps = (self._frozen.isf(0.1) - low) * 2.0 ** np.arange(40)
            values = low + (np.ceil(steps + np.arange(40)) if self.is_discrete() else steps)
            logs = (self._frozen.logpmf if self.is_discrete() else self._frozen.logpdf)(values)
            sound = np.cumprod(np.isfinite(logs)).astype(bool) & (np.abs(logs + 725) > 25)  # not subnormal
            rates = -np.diff(logs[sound]) / np.diff(values[sound]) * self._speed
        if len(rates) < 2 or rates[-1] < 0.99 * rates[-2]:  # still falling by 1% in a doubling: a heavy tail
            return 0.0
        if rates[-1] >= 1.01 * rates[-2]:  # still rising: lighter than any exponential
            return np.inf
        return float(min(rates[-1], 2 * rates[-1] - rates[-2]))  # the share of a falling power halves with each step

    def sample(self, rng: np.random.Generator, size: int) -> core.Floats:
        return self._frozen.rvs(size=size, random_state=rng) / self._speed


class _Density(_Frozen, Continuous):
    """Only the density is relied on: SciPy's moments and far tail probabilities are often rough, or NaN."""

    def log_density(self, times: core.Floats) -> core.Floats:
        logs = self._frozen.logpdf(times * self._speed) + np.log(self._speed)
        return np.where(logs < np.inf, logs, -np.inf)

    def support(self) -> tuple[float, float]:
        """As far as the density can be followed: short of an end where it is infinite, and of its own underflow."""
        low, high = (bound / self._speed for bound in self._frozen.support())
        singular_low, singular_high = self._singular_ends
        return low * (1 + _MARGIN * singular_low), min(high * (1 - _MARGIN * singular_high), self._far_tail[0])

    @cached_property
    def _singular_ends(self) -> tuple[bool, bool]:
        """Whether the density is unbounded at each end of the support. Floats are dense at zero, which is left out."""
        ends, inward = np.array(self._frozen.support())[:, None], np.array([[1], [-1]])
        ends = np.where((ends > 0) & (ends < np.inf), ends, -1.0)
        with np.errstate(all="ignore"):
            logs = self._frozen.logpdf(ends * (1 + inward * np.array([_MARGIN, 16 * _MARGIN])))
            low, high = logs[:, 0] - logs[:, 1] > 1e-3  # a pole's log grows so in four bits; a smooth one by 1e-12
        return bool(low), bool(high)

    @cached_property
    def _far_tail(self) -> tuple[float, float]:
        """A time beyond which a power law is taken to hold, and its index; infinities for a lighter tail."""
        if self._frozen.support()[1] < np.inf:
            return np.inf, np.inf
        with np.errstate(all="ignore"):
            times = self._frozen.median() / self._speed * 4.0 ** np.arange(500)
            times = times[times < min(LONGEST, LONGEST / self._speed)]
            logs = np.empty(0)
            for start in range(0, len(times), 16):
                logs = np.r_[logs, self.log_density(times[start : start + 16])]
                # The log of a density near the subnormal range is rough.
                sound = np.cumprod(np.isfinite(logs) & (np.abs(logs + accuracy.LOG_OF_HUGE) > 50)).sum()
                slopes = -np.diff(logs[:sound])[-3:] / np.log(4)
                if sound < len(logs) or (np.ptp(slopes) < 1e-13 and logs[-1] + np.log(times[sound - 1]) < -45):
                    break
        if len(slopes) < 3 or not np.ptp(slopes) < 1e-5 * slopes[-1]:  # a lognormal's slope still moves by 1e-3
            return np.inf, np.inf
        return float(times[sound - 1]), float(slopes[-1] - 1)

    def tail_index(self) -> float:
        return self._far_tail[1]

    def edges(self) -> core.Floats:
        return self._landmarks

    @cached_property
    def _landmarks(self) -> core.Floats:
        low, high = self.support()
        points = [_rough_quantiles(self._frozen.ppf, _CHANCES), _rough_quantiles(self._frozen.isf, _CHANCES[:-1])]
        if hasattr(self._frozen.dist, "_hbins"):  # a histogram's density jumps between its bins
            bins = self._frozen.dist._hbins  # noqa: SLF001
            points.append(np.interp(bins, bins[[0, -1]], self._frozen.support()))
        for end, sign, singular in zip(self._frozen.support(), (1, -1), self._singular_ends, strict=True):
            if singular:
                points.append(end * (1 + sign * 2.0 ** -np.arange(1, 45)))
        times = np.r_[np.concatenate(points) / self._speed, low or np.nan, high if high < LONGEST else np.nan]
        return graded(np.clip(times[np.isfinite(times)], max(low, SHORTEST), min(high, LONGEST)))

    def log_masses_outside(self, low: float, high: float) -> tuple[float, float]:
        below, above = np.log([self._frozen.cdf(low * self._speed), self._frozen.sf(high * self._speed)])
        if self._frozen.support()[1] == np.inf:  # the density's own decay tells what lies beyond
            before, last = self.log_density(np.array([high / 2, high]))
            above = last + np.log(high / ((before - last) / np.log(2) - 1))
        return (below if below <= 0 else -np.inf), (above if above <= 0 else -np.inf)

    def mended(self, panels: Panels, log_weights: core.Floats) -> core.Floats:
        """Next to an end where the density is infinite, rounding blurs the nodes, so the cdf sets each panel's mass."""
        low, high = panels.low * self._speed, panels.high * self._speed
        tails = (self._frozen.cdf, self._frozen.sf)
        for end, tail, singular in zip(self._frozen.support(), tails, self._singular_ends, strict=True):
            if singular:
                near = np.abs(low - end) < _NEAR * end
                masses = np.abs(tail(high[near]) - tail(low[near]))
                log_weights[near] += (np.log(masses) - log_sum(log_weights[near]))[:, None]
        return log_weights

    def _inspect(self, times: core.Floats, log_weights: core.Floats) -> None:
        missing = abs(np.expm1(log_sum(log_weights)))
        if not missing < accuracy.PROMISE:
            accuracy.warn_inaccurate(
                f"the density of {self!r} does not integrate to one, or has a narrow spike", float(missing)
            )
        if times[-1] >= LONGEST and self.tail_index() == np.inf:
            accuracy.warn_inaccurate(f"the times of {self!r} that matter lie beyond float64", 1.0)

    def complex_transforms(self, s: core.Complexes) -> tuple[core.Complexes, core.Complexes]:
        sizes = np.abs(s[s != 0])
        if not len(sizes):
            return np.ones_like(s), np.zeros_like(s)
        probes, growths = np.array([sizes.min(), sizes.max()]), _growths(s)
        with np.errstate(all="ignore"):
            panels, log_masses = self.narrow_panels(
                lambda t: np.r_[np.outer(growths, t), np.log(-np.expm1(-np.outer(probes, t)))]
            )
            growth = growths[-1]
            tilted = log_masses + growth * panels.nodes()
            if growth:  # far panels that add nothing would overflow
                count = np.flatnonzero(tilted.max(1) >= tilted.max() - 55)[-1] + 1
                panels = Panels(panels.low[:count], panels.high[:count])
                log_masses, tilted = log_masses[:count], tilted[:count]
            ends = np.array([panels.low[0], panels.high[-1]])
            log_lumps = np.array(self.log_masses_outside(*ends))
            log_total = log_sum(np.r_[log_masses.ravel(), log_lumps])
            exponents = np.outer(-s, ends)
            exponents[~np.isfinite(exponents)] = -np.inf
            outside = np.exp(exponents + log_lumps - log_total).sum(1)
            values, complements, steep = np.empty_like(s), np.empty_like(s), -s.real * ends[1] > _MOST_GROWTH
            values[~steep], complements[~steep] = panel_transforms(panels, np.exp(log_masses - log_total), s[~steep])
            complements -= np.expm1(exponents) @ np.exp(log_lumps - log_total)
            if steep.any():  # the exponential would magnify the polynomials' errors, so it joins the density
                values[steep] = panel_transforms(panels, np.exp(tilted - log_total), s[steep] + growth)[0]
            return values + outside, np.where(steep, 1 - values - outside, complements)

    def _draw_by_length(self, rng: np.random.Generator) -> float:
        """By rejection, within bands of tail chances from p to 2p, where the times are at most ``isf(p)``."""
        bounds = np.nan_to_num(_rough_quantiles(self._frozen.isf, _TAIL_CHANCES), posinf=0).clip(0)
        with np.errstate(all="ignore"):  # far out, a failed search for the quantile may give any number
            weights = bounds * _TAIL_CHANCES * (self._frozen.sf(bounds * (1 - 1e-9)) > _TAIL_CHANCES / 4)
        while True:
            band = rng.choice(len(bounds), p=weights / weights.sum())
            length = float(self._frozen.isf(_TAIL_CHANCES[band] * (1 + rng.random())))
            if rng.random() * bounds[band] < length:
                return length / self._speed


class _Masses(_Frozen):
    """A distribution on a lattice, or on listed values."""

    def _values(self, count: int) -> tuple[core.Floats, core.Floats, bool]:
        """The first times and the logs of their probabilities, and whether those are all."""
        low, high = self._frozen.support()
        listed = getattr(self._frozen.dist, "xk", None)
        if listed is not None:
            values, probabilities = listed + (low - listed[0]), self._frozen.dist.pk
            return values[probabilities > 0] / self._speed, np.log(probabilities[probabilities > 0]), True
        values = low + np.arange(min(count, high - low + 1), dtype=float)
        logs = self._frozen.logpmf(values)
        return values[logs > -np.inf] / self._speed, logs[logs > -np.inf], values[-1] >= high

    def atoms(self) -> tuple[core.Floats, core.Floats] | None:
        low, high = self._frozen.support()
        if high - low >= _MOST_VALUES and not hasattr(self._frozen.dist, "xk"):
            return None
        times, logs, _ = self._values(_MOST_VALUES)
        return times, np.exp(logs)

    def atoms_until(self, horizon: float) -> tuple[core.Floats, core.Floats, float] | None:
        needed = horizon * self._speed + 2
        times, logs, complete = self._values(int(min(needed, _MOST_VALUES)))
        chances = np.exp(logs)
        kept = chances[::-1].cumsum()[::-1] > accuracy.UNSEEN
        beyond = 0.0 if complete else float(self._frozen.sf(times[-1] * self._speed + 0.5)) if len(times) else 1.0
        if beyond > accuracy.UNSEEN and needed > _MOST_VALUES:
            return None
        return times[kept], chances[kept], beyond if beyond > accuracy.UNSEEN else 0.0

    def is_discrete(self) -> bool:
        return True

    def shortest(self) -> float:
        return float(self._frozen.support()[0]) / self._speed

    def period(self) -> float:
        return super().period() if hasattr(self._frozen.dist, "xk") else 1 / self._speed

    def chance_of_zero(self) -> float:
        return float(self._frozen.pmf(0))

    def rule(self, log_integrands: Logs, ceiling: float = np.inf) -> Atoms:
        """Twice as many values at a time, until the later half adds nothing to any sum below exp(``ceiling``)."""
        first = 2 * (self._frozen.isf(1e-3) - self._frozen.support()[0]) + 64
        with np.errstate(all="ignore"):
            for count in growing(first, _MOST_VALUES, factor=2):
                times, logs, complete = self._values(count)
                if complete:
                    break
                parts = np.array_split(np.arange(len(times)), 2 * (len(times) // 4096 + 1))
                sums = np.transpose([log_sum(log_integrands(np.maximum(times[i], SHORTEST)) + logs[i]) for i in parts])
                totals = log_sum(sums)
                share = np.exp(log_sum(sums[:, len(parts) // 2 :]) - totals)[totals < ceiling].max(initial=0)
                if share < 10 * accuracy.NEGLIGIBLE:
                    break
        if not complete and share > accuracy.TIGHT_PROMISE:
            accuracy.warn_inaccurate(f"only the first {count:,} values of {self!r} were summed", share)
        return Atoms(times, Extended.from_log(logs - log_sum(logs)))

    def complex_transforms(self, s: core.Complexes) -> tuple[core.Complexes, core.Complexes]:
        return self.rule(lambda times: np.outer(_growths(s), times), accuracy.LOG_OF_OVERFLOW).complex_transforms(s)


def _growths(s: core.Complexes) -> core.Floats:
    """Zero, and the rates of the exponentials that bound exp(-s t) for these points."""
    return np.unique([0, -s.real.min(initial=0), -s.real.max(initial=0)])
