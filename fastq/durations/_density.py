"""Continuous variables of ``scipy.stats`` as durations."""

from functools import cached_property

import numpy as np

from .. import _accuracy as accuracy
from .._kernels import core
from .._numerics.oscillatory import panel_transforms
from .._numerics.quadrature import LONGEST, SHORTEST, Logs, Panels, graded, log_sum
from ._atoms import Atoms
from ._integrated import Continuous
from ._scipy import FromSciPy, growths
from ._variables import rough_quantiles

_CHANCES = np.r_[1e-12, 1e-8, 1e-5, 1e-3, 0.01, np.arange(1, 11) / 20]  # quantiles that mark out the bulk and a tail
_MARGIN = 2.0**-44  # how near a singular end the density is followed: 256 floats away, so that distances keep 8 bits
_NEAR = 2.0**-12  # within this share of a singular end, a node's rounding is above 1e-12 of its distance from there
_MOST_GROWTH = 2.0  # exp(-s t) may magnify a polynomial's error by exp of this, which is under one digit
_LAST_DROP = 1e4  # of a tail above its rounding, where it still has four digits
_TAIL_CHANCES = np.ldexp(1.0, -np.arange(1, 65))  # down to the grain of a 64-bit draw


class Density(FromSciPy, Continuous):
    """Only the density is relied on: SciPy's moments and far tail probabilities are often rough, or NaN."""

    def log_density(self, times: core.Floats) -> core.Floats:
        logs = self._variable.log_density(times * self._speed) + np.log(self._speed)
        return np.where(logs < np.inf, logs, -np.inf)

    def support(self) -> tuple[float, float]:
        """As far as the density can be followed: short of an end where it is infinite, and of its own underflow."""
        low, high = max(self._low, 0.0) / self._speed, self._high / self._speed
        singular_low, singular_high = self._singular_ends
        return low * (1 + _MARGIN * singular_low), min(high * (1 - _MARGIN * singular_high), self._far_tail[0])

    @cached_property
    def _singular_ends(self) -> tuple[bool, bool]:
        """Whether the density is unbounded at each end of the support. Floats are dense at zero, which is left out."""
        ends, inward = np.array([self._low, self._high])[:, None], np.array([[1], [-1]])
        ends = np.where((ends > 0) & (ends < np.inf), ends, -1.0)
        with np.errstate(all="ignore"):
            logs = self._variable.log_density(ends * (1 + inward * np.array([_MARGIN, 16 * _MARGIN])))
            low, high = logs[:, 0] - logs[:, 1] > 1e-3  # a pole's log grows so in four bits; a smooth one by 1e-12
        return bool(low), bool(high)

    @cached_property
    def _far_tail(self) -> tuple[float, float]:
        """A time beyond which a power law is taken to hold, and its index; infinities for a lighter tail."""
        if self._high < np.inf:
            return np.inf, np.inf
        with np.errstate(all="ignore"):
            times = self._variable.ppf(0.5) / self._speed * 4.0 ** np.arange(500)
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

    def _width(self) -> float:
        return float(self._variable.isf(0.1)) - self._low

    def tail_index(self) -> float:
        return self._far_tail[1]

    def edges(self) -> core.Floats:
        return self._landmarks

    @cached_property
    def _landmarks(self) -> core.Floats:
        low, high = self.support()
        points = [rough_quantiles(self._variable.ppf, _CHANCES), rough_quantiles(self._variable.isf, _CHANCES[:-1])]
        points.append(self._variable.breaks)
        for end, sign, singular in zip((self._low, self._high), (1, -1), self._singular_ends, strict=True):
            if singular:
                points.append(end * (1 + sign * 2.0 ** -np.arange(1, 45)))
        times = np.r_[np.concatenate(points) / self._speed, low or np.nan, high if high < LONGEST else np.nan]
        return graded(np.clip(times[np.isfinite(times)], max(low, SHORTEST), min(high, LONGEST)))

    def log_masses_outside(self, low: float, high: float) -> tuple[float, float]:
        below, above = np.log([self._variable.cdf(low * self._speed), self._variable.sf(high * self._speed)])
        if self._high == np.inf:  # the density's own decay tells what lies beyond
            before, last = self.log_density(np.array([high / 2, high]))
            above = last + np.log(high / ((before - last) / np.log(2) - 1))
        return (below if below <= 0 else -np.inf), (above if above <= 0 else -np.inf)

    def mended(self, panels: Panels, log_weights: core.Floats) -> core.Floats:
        """Next to an end where the density is infinite, rounding blurs the nodes, so the cdf sets each panel's mass."""
        low, high = panels.low * self._speed, panels.high * self._speed
        tails = (self._variable.cdf, self._variable.sf)
        for end, tail, singular in zip((self._low, self._high), tails, self._singular_ends, strict=True):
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
        probes, rates = np.array([sizes.min(), sizes.max()]), growths(s)
        with np.errstate(all="ignore"):
            panels, log_masses = self.narrow_panels(
                lambda t: np.r_[np.outer(rates, t), np.log(-np.expm1(-np.outer(probes, t)))]
            )
            growth = rates[-1]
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
        bounds = np.nan_to_num(rough_quantiles(self._variable.isf, _TAIL_CHANCES), posinf=0).clip(0)
        with np.errstate(all="ignore"):  # far out, a failed search for the quantile may give any number
            weights = bounds * _TAIL_CHANCES * (self._variable.sf(bounds * (1 - 1e-9)) > _TAIL_CHANCES / 4)
        while True:
            band = rng.choice(len(bounds), p=weights / weights.sum())
            length = float(self._variable.isf(_TAIL_CHANCES[band] * (1 + rng.random())))
            if rng.random() * bounds[band] < length:
                return length / self._speed


class DifferencedDensity(Density):
    """A density that comes from a distribution function, and so ends where that rounds to 1."""

    _singular_ends, _far_tail = (False, False), (np.inf, np.inf)

    def support(self) -> tuple[float, float]:
        return max(self._low, 0.0) / self._speed, float(self._variable.breaks[-1]) / self._speed

    def abscissa(self) -> float:
        """Rounding hides how an unbounded tail goes on."""
        return np.inf if self._high < np.inf else 0.0

    def log_masses_outside(self, low: float, high: float) -> tuple[float, float]:
        below, above = self._variable.cdf(low * self._speed), self._variable.sf(high * self._speed)
        return float(np.log(np.maximum(below, 0))), float(np.log(np.maximum(above, 0)))

    def guided_rule(self, log_integrands: Logs, guides: list[float]) -> Atoms:
        """An error e in the distribution function moves E g(T) by at most e times the variation of g.

        Beyond the end, g times the tail is taken to go on falling as it did while the tail fell by ``_LAST_DROP``.
        """
        rule, grain = super().guided_rule(log_integrands, guides), self._variable.grain
        last = np.array([self._variable.isf(min(grain * _LAST_DROP, 0.5)) / self._speed, self.support()[1]])
        with np.errstate(all="ignore"):
            log_weights, (before, final) = rule.weights.log(), log_integrands(last).T
            means, tops = np.transpose(
                [(log_sum(logs + log_weights), logs.max()) for logs in log_integrands(rule.times)]
            )
            falls = 1 - np.maximum(final - before, 0) / np.log(_LAST_DROP)
            error = grain * (np.exp(tops - means) / 2 + np.exp(final - means) / np.maximum(falls, 1e-3))
        if (worst := float(np.nan_to_num(error).max())) > accuracy.PROMISE:
            reason = (
                f"{self!r} has only a distribution function, which rounds off the tails that matter; give it a _pdf"
            )
            accuracy.warn_inaccurate(reason, min(worst, 1.0))
        return rule
