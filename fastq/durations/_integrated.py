"""Durations whose expectations come from a rule that is fitted to the integrands at hand."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from functools import partial

import numpy as np

from .._accuracy import MANY_ROUNDINGS, MOST_DECAY, PROMISE, ROUNDING, SMALL_COMPLEMENT, TIGHT_PROMISE, warn_inaccurate
from .._cost import COMPLEX_EXP, DENSE_STEP
from .._kernels import core
from .._numerics import Estimate, Extended
from .._numerics.quadrature import LONGEST, POINTS, SHORTEST, WEIGHTS, Logs, Panels, adapt, graded
from ._atoms import Atoms, emptied_times
from ._discounting import Discounting, log_departures
from ._distribution import Band, Distribution

_TYPICAL_NODES = 3000  # of a rule fitted to a band of integrands: some 200 panels
_WIDEST_SAG = 1.0  # bells under three standard deviations apart both feel every panel between them


def spread(n: int) -> core.Integers:
    """Some of 0..n, both ends included, about a standard deviation of the binomial law with that mean apart."""
    steps = int(2 * math.sqrt(n)) + 7
    sample = np.rint(n * np.sin(np.arange(-1, steps + 1) * (math.pi / 2 / steps)) ** 2).astype(int)
    sample[0] = -1
    return sample[1:][sample[1:] > sample[:-1]]


def _unguarded(row: Extended, sample: core.Integers) -> core.Integers:
    """The middles of the gaps in a sample of 0..n across which the integrands of w(n, ·) hardly overlap.

    Without its binomial coefficient, log w is convex. For bells d standard deviations apart, it sags d² / 8 below the
    chord, which is the distance of Bhattacharyya (1943).
    """
    n, low, high = row.shape[0] - 1, sample[:-1], sample[1:]
    logs, middles = row.log(), (low + high) // 2
    logs[1:] -= np.log(np.arange(n, 0.0, -1) / np.arange(1.0, n + 1)).cumsum()
    with np.errstate(invalid="ignore"):
        sags = logs[low] + (logs[high] - logs[low]) * ((middles - low) / (high - low)) - logs[middles]
        return middles[sags > _WIDEST_SAG + MANY_ROUNDINGS * np.abs(logs[middles])]


def _survival_guides(n: int) -> list[float]:
    """Times, in mean services, over each gap of which the mean number of survivors moves by four standard deviations.

    Beyond those, the last customers leave within a few mean services.
    """
    steps = int(math.pi * math.sqrt(n) / 4) + 2
    times = (-2 * np.log(np.cos(np.arange(1, steps) * (math.pi / 2 / steps)))).tolist()
    return times + [times[-1] + more for more in (1, 2.5, 5, 10, 20)]


class Integrated(Distribution):
    """A distribution with a ``rule``. Neighbours in a family of integrands overlap, so a sample of them guides it."""

    @abstractmethod
    def rule(self, log_integrands: Logs) -> Atoms:
        """A law on ascending times that gives these integrands their true means. Its last atom holds the far tail."""

    def guided_rule(self, log_integrands: Logs, guides: list[float]) -> Atoms:
        """``rule``, found sooner from times between which the integrands are known to be smooth."""
        return self.rule(log_integrands)

    def tail_index(self) -> float:
        """α, where P(T > t) falls like t**-α; infinity for a lighter tail."""
        return np.inf

    def real_transforms(self, s: core.Floats) -> tuple[Extended, core.Floats]:
        positive = np.sort(s[s > 0])
        if not len(positive):
            return Extended.of(np.ones(len(s))), np.zeros(len(s))
        _, distinct = np.unique(np.floor(8 * np.log(positive)), return_index=True)
        probes = np.r_[positive[distinct], positive[-1]]

        def log_integrands(times: core.Floats) -> core.Floats:
            exponents = np.outer(-probes, times)
            return np.r_[exponents, np.log(-np.expm1(exponents[:1]))]

        return self.rule(log_integrands).real_transforms(s)

    def moments(self, order: int) -> Extended:
        index = self.tail_index()
        finite = int(min(order, np.ceil(index - PROMISE) - 1))  # an index this close to a whole number is one
        rule = self.rule(lambda times: np.log(times) * spread(finite)[:, None])
        moments = Extended.of(np.full(order + 1, np.inf))
        moments[: finite + 1] = rule.moments(finite)
        if index < np.inf:  # given that T exceeds t, its moments are t**k α / (α - k)
            orders = np.arange(finite + 1)
            last = Extended.powers(rule.times[-1], finite) * rule.weights[-1]
            moments[: finite + 1] += last * (orders / (index - orders))
        return moments / moments[0]

    def discounted_moments(self, s: float, order: int) -> Extended:
        rule = self.rule(lambda times: np.log(times) * spread(order)[:, None] - s * times)
        return rule.discounted(s).moments(order)

    def moments_about(self, center: float, s: float, order: int) -> Estimate[Extended]:
        """By a rule for these very powers. The nodes of a density are rounded, and a discrete law's own values not."""
        orders = np.arange(order + 1)

        def log_integrands(times: core.Floats) -> core.Floats:
            return np.log(np.maximum(np.abs(times - center), SHORTEST)) * orders[:, None] - s * times

        rule = self.rule(log_integrands)
        times, weights = rule.discounted(s) if s else rule
        values, sizes = Extended.empty(order + 1), Extended.empty(order + 1)
        for k in orders.tolist():
            if not s and self.tail_index() < np.inf:  # as in ``moments``
                weights[-1] *= (self.tail_index() - max(k - 1, 0)) / (self.tail_index() - k)
            values[k], sizes[k], weights = weights.sum(), abs(weights).sum(), weights * (times - center)
        blur = 0.0 if self.is_discrete() else ROUNDING * abs(center)
        return Estimate(values, sizes * self.relative_error + sizes[np.maximum(orders - 1, 0)] * (blur * orders))

    def chance_of_more_events(self, rate: float, n: int) -> Extended:
        from scipy import special

        def log_integrands(times: core.Floats) -> core.Floats:
            means = np.clip(rate * times, 1e-305, 1e305)
            few = np.minimum(means, n + 1)
            small = (n + 1) * np.log(few) - few - special.gammaln(n + 2) + np.log(special.hyp1f1(1, n + 2, few))
            return np.where(means < n + 1, small, np.log(special.gammainc(n + 1, means)))[None]

        return self.rule(log_integrands).chance_of_more_events(rate, n)

    def survival(self, service_rate: float, n: int, *, elapsed: bool) -> tuple[Extended, Extended]:
        """A sharp density can part the integrands of a sample. The row shows where, and those between are added."""
        sample = spread(n)
        while True:
            row, emptied = self._sampled_survival(service_rate, n, sample, elapsed)
            between = _unguarded(row, sample)
            if not len(between):
                return row, emptied
            sample = np.union1d(sample, between)

    def _sampled_survival(
        self, service_rate: float, n: int, outlasting: core.Integers, elapsed: bool
    ) -> tuple[Extended, Extended]:
        powers = np.array([n - outlasting, -outlasting], float).T

        def log_integrands(times: core.Floats) -> core.Floats:
            scaled = np.minimum(np.maximum(service_rate * times, 1e-305), 1e280)
            logs = powers @ np.array([np.log(-np.expm1(-scaled)), scaled])
            # The emptied time is smooth, follows the first row at short times, and follows t at long ones.
            return np.concatenate([logs, logs[:1] + np.log(times)]) if elapsed else logs

        rule = self.guided_rule(log_integrands, [time / float(service_rate) for time in _survival_guides(n)])
        row, emptied = rule.survival(service_rate, n, elapsed)
        if elapsed and self.tail_index() < np.inf:
            emptied += emptied_times(rule.times[-1:], service_rate, n)[0] * rule.weights[-1] / (self.tail_index() - 1)
        return row, emptied

    def discounting(self, log_integrands: Logs, columns: Logs) -> Discounting:
        """The means of ``columns`` under a discount, by a rule fitted to ``log_integrands``."""
        return Discounting(self.rule(log_integrands), columns)

    def discounted_band(self, service_rate: float, n: int, width: int, damping: float) -> Band:
        sample = np.unique(np.minimum(spread(n), width - 1))

        def log_integrands(times: core.Floats) -> core.Floats:
            return np.r_[log_departures(service_rate, n, sample, times).T - damping * times, [0 * times]]

        return self.discounting(log_integrands, partial(log_departures, service_rate, n, np.arange(width))).integrate

    def shifted_transforms(self, s: core.Complexes, shifts: core.Floats) -> tuple[core.Complexes, core.Complexes]:
        """A long sum is taken as a product of two tables, since exp(-(s + shift) T) splits.

        A complement that would cancel is that at the shift, plus E (1 - exp(-s T)) exp(-shift T).
        """
        if not self.is_long_sum:
            return super().shifted_transforms(s, shifts)
        low, high = float(s.real.min()), float(s.real.max() + shifts[-1])
        probes = np.r_[0, np.geomspace(low, high, int(4 * (math.log(high) - math.log(low))) + 2)]

        def log_integrands(times: core.Floats) -> core.Floats:
            return np.r_[np.outer(-probes, times), np.log(-np.expm1(np.outer(-probes[1:2], times)))]

        rule = self.discounting(log_integrands, lambda times: np.maximum(np.outer(times, -shifts), -MOST_DECAY))
        values = rule.integrate(s)
        complements, near = 1 - values, np.abs(1 - values[:, 0]) < SMALL_COMPLEMENT
        if near.any():
            complements[near] = rule.integrate(s[near], complement=True) + self.transforms(shifts)[1]
        return values, complements

    def transform_seconds(self, shifts: int) -> float:
        return self.band_seconds(shifts) if self.is_long_sum else 2 * COMPLEX_EXP * shifts

    def band_seconds(self, width: int) -> float:
        nodes = _TYPICAL_NODES if (atoms := self.atoms()) is None else len(atoms[0])
        return nodes * (COMPLEX_EXP + 2 * DENSE_STEP * width)

    def draw_residual(self, rng: np.random.Generator) -> float:
        return self._draw_by_length(rng) * rng.random()

    def _draw_by_length(self, rng: np.random.Generator) -> float:
        """A time picked in proportion to its length. The rule serves for that only if T is discrete."""
        times, weights = self.rule(lambda times: np.log(times)[None])
        chances = weights.to_float()
        return float(rng.choice(times, p=times * chances / (times @ chances)))


class Continuous(Integrated):
    """A distribution with a density, which need not be normalised."""

    @abstractmethod
    def log_density(self, times: core.Floats) -> core.Floats: ...

    @abstractmethod
    def edges(self) -> core.Floats:
        """Positive ascending times that cover the bulk, so close together that no feature of the density is missed."""

    @abstractmethod
    def support(self) -> tuple[float, float]: ...

    @abstractmethod
    def log_masses_outside(self, low: float, high: float) -> tuple[float, float]:
        """Logs of the density's integrals below ``low`` and above ``high``."""

    @abstractmethod
    def _draw_by_length(self, rng: np.random.Generator) -> float: ...

    def shortest(self) -> float:
        return self.support()[0]

    def mended(self, panels: Panels, log_weights: core.Floats) -> core.Floats:
        """The logs of the masses of Gauss's nodes, one row a panel, corrected where the density alone misleads."""
        return log_weights

    def _adapted(self, log_integrands: Logs, guides: Sequence[float] = ()) -> tuple[Panels, core.Floats]:
        (low, high), edges = self.support(), self.edges()
        reach = max(low, SHORTEST), min(high, LONGEST)
        if guides:  # the integrands weigh the tails, above all the lower one, so the range starts wider
            first, last = max(float(edges[0]) / 256, reach[0]), min(float(edges[-1]) * 4, reach[1])
            edges = graded([first, last, *edges.tolist(), *(time for time in guides if first < time < last)])
        panels, log_weights, error = adapt(self.log_density, log_integrands, edges, reach)
        if error > TIGHT_PROMISE:
            warn_inaccurate(f"the density of {self!r} is too rough to integrate", error)
        return panels, log_weights

    def narrow_panels(self, log_integrands: Logs) -> tuple[Panels, core.Floats]:
        """Thirds of a rule's panels, and the logs of their nodes' masses.

        A polynomial that follows an integrand needs narrower panels than a rule that sums it.
        """
        edges = np.unique(np.linspace(*self._adapted(log_integrands)[0], 4))
        panels = Panels(edges[:-1], edges[1:])
        log_density = self.log_density(panels.nodes().ravel()).reshape(-1, POINTS)
        return panels, self.mended(panels, log_density + np.log(np.outer(np.diff(edges), WEIGHTS / 2)))

    def discounting(self, log_integrands: Logs, columns: Logs) -> Discounting:
        if self.is_discrete():
            return super().discounting(log_integrands, columns)
        with np.errstate(all="ignore"):
            panels, log_weights = self.narrow_panels(log_integrands)
            ends = panels.low[0], panels.high[-1]
            logs = np.r_[log_weights.ravel(), self.log_masses_outside(*ends)]
        masses = Extended.from_log(logs - logs.max())
        return Discounting(Atoms(np.r_[panels.nodes().ravel(), ends], masses / masses.sum()), columns, panels)

    def rule(self, log_integrands: Logs) -> Atoms:
        return self.guided_rule(log_integrands, [])

    def guided_rule(self, log_integrands: Logs, guides: list[float]) -> Atoms:
        with np.errstate(all="ignore"):
            panels, log_weights = self._adapted(log_integrands, guides)
            below, above = self.log_masses_outside(panels.low[0], panels.high[-1])
            times = np.concatenate([panels.low[:1], panels.nodes().ravel(), panels.high[-1:]])
            log_weights = np.concatenate([[below], self.mended(panels, log_weights).ravel(), [above]])
            self._inspect(times, log_weights)
        kept = log_weights > -np.inf
        kept[-1] = True
        return Atoms.of_logs(times[kept], log_weights[kept])

    def _inspect(self, times: core.Floats, log_weights: core.Floats) -> None:
        """Warn if a finished rule cannot be trusted."""
