"""The law of a random time."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .. import _accuracy as accuracy
from .._checks import moment_order, transform_points, without_nan
from .._cost import BLOCK_ENTRIES
from .._kernels import core
from .._numerics import Estimate, Extended, centred_errors, relative_errors
from .._solvers.time import TimeSolver
from .._types import ComplexResult, Result
from ._arithmetic import propagate
from ._centering import GOOD_ENOUGH
from ._judge import judge
from ._kolmogorov import kolmogorov_distance
from ._time_quantiles import quantiles
from .conversion import as_floats, convert
from .scalar import ScalarLaw

_DRAW_PROMISE = 1e-3  # a shift of a draw that under a million of them cannot show


class TimeLaw(ScalarLaw, stored_as="TimeLaw"):
    """The law of a random time: a passage to a level, or the wait for an arrival. Models make it.

    Names, broadcasting and edge values follow frozen ``scipy.stats`` distributions. Both tails and the density have
    relative accuracy, and their logs stay finite far below 1e-308. A time may be infinite with some chance: then its
    moments are infinite, and ``cdf(inf)`` is the chance that it is finite.

    Examples
    --------
    >>> period = fq.StateDependentQueue(lambda x: (x - 2) ** 2 + 1, 1, scale=20).pssp()
    >>> print(f"{period.mean():.4g} {period.cdf(20):.4g} {period.sf(1.05e13):.4g}")
    3.49e+10 1.116e-12 2.271e-131
    """

    def __init__(self, solver: TimeSolver, description: str) -> None:
        self._solver, self._description = solver, description
        self._known_moments = Extended.of([1.0])

    def __repr__(self) -> str:
        return f"<TimeLaw: {self._description}>"

    def _positive_moments(self, order: int, kind: str) -> Extended:
        known = self._known_moments
        if known.shape[0] <= order:
            known = self._known_moments = self._solver.moments(order)
        return known[: order + 1].copy()

    def _central(self, order: int) -> Estimate[Extended]:
        """From the raw moments, unless they cancel and the solver does better."""
        estimate = super()._central(order)
        error = centred_errors(estimate).max()
        if error > GOOD_ENOUGH and np.isfinite(estimate.values.mantissa).all():
            spread = float((abs(estimate.values[2]) + estimate.errors[2]).sqrt().to_float())
            if (found := self._solver.moments_about_mean(order, spread)) is not None:
                own = propagate(lambda values: convert(values, "raw", "central"), found)
                return own if centred_errors(own).max() < error or error > 1 else estimate
        return estimate

    def _centred(self, order: int, kind: str) -> Estimate[Extended]:
        """From the solver's cumulants, unless the order is high and raw moments, which cost less, do not cancel."""
        if order > 8 and relative_errors(estimate := super()._centred(order, kind)).max() < accuracy.PROMISE / 1000:
            return estimate
        cumulants = self._solver.cumulants(order)
        if cumulants is None:
            return super()._centred(order, kind)
        values = convert(cumulants, "cumulant", kind)
        return Estimate(values, abs(values) * accuracy.FEW_ROUNDINGS)

    @cached_property
    def _log_mean(self) -> float:
        return float(self._positive_moments(1, "raw").log()[1])

    @property
    def _log_scale(self) -> float:
        """Where the search for a quantile starts."""
        return self._log_mean if self._log_mean < math.inf else math.log(self._solver.shortest_time)

    def _logs(self, function: str, t: ArrayLike, *, as_log: bool) -> Result:
        """The log of "cdf", "sf" or "pdf", with a warning if what the caller will see may be inaccurate."""
        times, solver = without_nan(t, "t"), self._solver
        inside = (times > 0) & (times < math.inf)
        if function == "pdf":
            at_zero = math.log(solver.density_at_zero) if solver.density_at_zero else -math.inf
            logs = np.where(times == 0, at_zero, -math.inf)
        else:
            row = int(function == "sf")
            logs = np.where(times > 0, solver.log_chances[row], 0.0 if row else -math.inf)
        for places in _in_blocks(inside):
            block = times.flat[places]
            if function == "pdf":
                found = solver.log_density(block)
            else:
                found = solver.accurate_log_tails(block).map(lambda both: both[row])
            logs.flat[places] = found.values
            _judge_logs(function, block, found, as_log)
        return logs[()]

    def cdf(self, t: ArrayLike) -> Result:
        """P(T <= t).

        Examples
        --------
        >>> fq.BirthDeath([1, 1], [0, 0]).passage_time(0, 2).cdf([0, 1, np.inf]).round(4)
        array([0.    , 0.2642, 1.    ])
        """
        return np.exp(self._logs("cdf", t, as_log=False))

    def logcdf(self, t: ArrayLike) -> Result:
        """log P(T <= t).

        Examples
        --------
        >>> print(fq.BirthDeath([1, 1], [0, 0]).passage_time(0, 2).logcdf(1e-300).round(3))
        -1382.244
        """
        return self._logs("cdf", t, as_log=True)

    def sf(self, t: ArrayLike) -> Result:
        """P(T > t).

        Examples
        --------
        >>> print(f"{fq.BirthDeath([1, 1], [0, 0]).passage_time(0, 2).sf(99):.4e}")
        1.0112e-41
        """
        return np.exp(self._logs("sf", t, as_log=False))

    def logsf(self, t: ArrayLike) -> Result:
        """log P(T > t).

        Examples
        --------
        >>> print(fq.BirthDeath([1, 1], [0, 0]).passage_time(0, 2).logsf(9999).round(3))
        -9989.79
        """
        return self._logs("sf", t, as_log=True)

    def pdf(self, t: ArrayLike) -> Result:
        """The density; at 0, its limit from the right.

        Examples
        --------
        >>> fq.BirthDeath([1, 1], [0, 0]).passage_time(0, 2).pdf([0, 1]).round(4)
        array([0.    , 0.3679])
        """
        return np.exp(self._logs("pdf", t, as_log=False))

    def logpdf(self, t: ArrayLike) -> Result:
        """The log of the density.

        Examples
        --------
        >>> print(fq.BirthDeath([1, 1], [0, 0]).passage_time(0, 2).logpdf(1000).round(3))
        -993.092
        """
        return self._logs("pdf", t, as_log=True)

    def _quantiles(self, chances: core.Floats, upper: bool, promise: float = accuracy.LOOSE_PROMISE) -> core.Floats:
        with np.errstate(divide="ignore"):
            logs, complements = np.log(chances.ravel()), np.log1p(-chances.ravel())
        log_odds = complements - logs if upper else logs - complements
        finite, infinite = self._solver.log_chances
        times = np.where(log_odds == -math.inf, 0.0, math.inf)
        inside = (log_odds > -math.inf) & (log_odds < finite - infinite)
        for places in _in_blocks(inside):
            block = log_odds[places]
            found, errors = self._solver.quantiles(block) or quantiles(self._solver, block, self._log_scale)
            times[places] = found
            judge(errors[errors.argmax()], promise, "the distribution function is too flat or too rough at a quantile")
            if found[found.argmax()] == math.inf:
                accuracy.warn("a time is beyond float64 and comes back as inf; log_moments gives the scale of this law")
        return times.reshape(chances.shape)

    def _draw(self, chances: core.Floats) -> np.ndarray:
        generator = np.random.default_rng(chances.ravel()[:4].view(np.uint64))
        if (draws := self._solver.draw(generator, chances.size)) is not None:
            return draws.reshape(chances.shape)
        return self._quantiles(np.minimum(chances, 1 - 2.0**-53), True, _DRAW_PROMISE)

    def lst(self, s: ArrayLike) -> ComplexResult:
        """The Laplace-Stieltjes transform E exp(-s T), for real or complex ``s``; ``inf`` where it diverges.

        Examples
        --------
        >>> fq.BirthDeath([2], [0]).passage_time(0, 1).lst([-3, -1, 0, 2, np.inf])
        array([inf, 2. , 1. , 0.5, 0. ])
        """
        points = transform_points(s, "s", finite=False)
        finite = np.isfinite(points)
        values = np.where(points.real == -math.inf, math.inf, 0j)
        values[finite] = self._solver.transform(points[finite].astype(complex))
        values[points == 0] = math.exp(self._solver.log_chances[0])
        return (values if np.iscomplexobj(points) else values.real.copy())[()]

    def cf(self, t: ArrayLike) -> ComplexResult:
        """The characteristic function, E exp(i t T).

        Examples
        --------
        >>> print(fq.BirthDeath([1], [0]).passage_time(0, 1).cf(1).round(4))
        (0.5+0.5j)
        """
        frequencies = without_nan(t, "t")
        points = np.zeros(frequencies.shape, complex)
        points.imag = -frequencies
        return self.lst(points)

    def exponential_error(self, n: int) -> Result:
        """δ = |1 - n! mean**n / moment(n)|: the relative error of taking the n-th moment from an exponential law.

        For a passage time it is accurate also where it lies far below the rounding of the moments.

        Examples
        --------
        >>> period = fq.StateDependentQueue(lambda x: (x - 2) ** 2 + 1, 1, scale=60).pssp()
        >>> print(f"{period.exponential_error(2):.4g}")
        2.771e-27
        """
        n = moment_order(n, "n")
        moments = self._positive_moments(max(n, 1), "raw")
        self._need_finite_mean("exponential_error")
        if n < 2 or np.isinf(moments.mantissa[n]):
            return np.float64(n >= 2)
        scaled, power = moments[n] / Extended.factorials(n)[n], Extended.powers(moments[1], n)[n]
        estimate = Estimate(scaled - power, (scaled + power) * (accuracy.FEW_ROUNDINGS * n))
        if relative_errors(estimate) > accuracy.PROMISE / 1000:  # the solver's own way costs more, and subtracts less
            own = self._solver.exponential_excess(n) or estimate
            estimate = own if relative_errors(own) <= relative_errors(estimate) else estimate
        if relative_errors(estimate) > accuracy.LOOSE_PROMISE:
            error = float((estimate.errors / scaled).to_float())
            judge(error, -math.inf, "the moment is too close to that of the exponential law", measure="absolute")
        return as_floats(abs(estimate.values / scaled).reshape(1), "compare log_moments")[0]

    def kolmogorov_distance(self) -> Result:
        """The largest gap between ``cdf`` and the distribution function of the exponential law of the same mean.

        Examples
        --------
        >>> period = fq.StateDependentQueue(lambda x: (x - 2) ** 2 + 1, 1, scale=12).pssp()
        >>> print(f"{period.kolmogorov_distance():.4g}")
        3.035e-06
        """
        self._need_finite_mean("kolmogorov_distance")
        distance, error = kolmogorov_distance(self._solver, self._log_mean)
        judge(
            error,
            accuracy.DISTANCE_PROMISE,
            "the Kolmogorov distance is close to the error of the distribution function",
        )
        return np.float64(distance)

    def _need_finite_mean(self, method: str) -> None:
        if self._log_mean == math.inf:
            raise ValueError(f"{method} compares with the exponential law of the same mean, but this mean is infinite")


def _in_blocks(chosen: np.ndarray) -> list[core.Integers]:
    """The flat indices of the chosen entries, so few at a time that their work arrays stay far within the limit."""
    places = chosen.ravel().nonzero()[0]
    return [places[first : first + BLOCK_ENTRIES] for first in range(0, len(places), BLOCK_ENTRIES)]


def _judge_logs(function: str, times: core.Floats, found: Estimate[core.Floats], as_log: bool) -> None:
    """Warn about the worst value that misses the promise. One that underflows, error and all, does not."""
    if not np.count_nonzero(found.errors > found.values + math.log(accuracy.PROMISE)):
        return
    visible = found.errors > (-math.inf if as_log else accuracy.LOG_OF_NOTHING)
    logs = found.values[visible]
    sizes = np.abs(np.nan_to_num(logs, neginf=0))
    excess = found.errors[visible] - logs - 2 * accuracy.ROUNDING * sizes  # huge logs differ by their rounding alone
    errors = np.exp(np.minimum(excess, accuracy.LOG_OF_HUGE))
    errors[errors <= accuracy.PROMISE + accuracy.MANY_ROUNDINGS * sizes] = 0
    if errors.any():
        time = times[visible][errors.argmax()]
        judge(
            errors.max(), accuracy.PROMISE, f"inverting the transform for {function} does not converge at t = {time:g}"
        )
