"""The law of a number of customers."""

from __future__ import annotations

import math
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._accuracy import MOST_DECAY, AccuracyWarning, warn
from .._checks import transform_points, without_nan
from .._kernels import core
from .._numerics import Estimate, Extended
from .._solvers.count import CountSolver
from .._types import ComplexResult, Frozen, Result
from ..durations._variables import is_newer
from ._centering import central_moments
from ._expectation import Function, expectation
from ._generating import POINT_BYTES, generating_function
from ._information import divergence, entropy, from_scipy, tabulated
from ._judge import judge
from ._table import allow_results
from ._tabulator import Tabulator
from .conversion import POSITIVE_KINDS, convert
from .scalar import ScalarLaw

_RESOLVED = 1e-3  # the relative error that an absolute one may cause in a log or a quantile without a warning


class CountLaw(ScalarLaw, stored_as="CountLaw"):
    """The law of a number of customers, as a model gives it.

    Names, broadcasting and edge values follow frozen ``scipy.stats`` distributions. Probabilities and both tails keep
    their relative accuracy however small they are, and the log forms stay finite far below 1e-308. A law at several
    times adds a leading axis to every result.

    Examples
    --------
    >>> queue = fq.ModulatedQueue(fq.MarkovChain([[-2, 2], [3, -3]]), [200, 10], [1, 5])
    >>> law = queue.stationary()
    >>> print(law.mean().round(3), law.isf(1e-9))
    68.0 268.0
    """

    _POSITIVE_KINDS = POSITIVE_KINDS

    def __init__(self, solver: CountSolver, description: str, times: np.ndarray | None = None) -> None:
        self._solver, self._description, self._times = solver, description, times
        self._tabulator = Tabulator(solver)
        self._absolute_error, self._promise = solver.absolute_error, solver.promise
        self._first_two: tuple[float, float] | None = None

    def __repr__(self) -> str:
        return f"<CountLaw: {self._description}>"

    def _positive_moments(self, order: int, kind: str) -> Extended:
        return convert(self._tabulator.moments(order), "factorial", "factorial" if order < 2 else kind)

    def _central(self, order: int) -> Estimate[Extended]:
        return central_moments(self._tabulator, order)

    def mean(self) -> Result:
        self._first_two = both = self._first_two or self._solver.mean_and_variance()
        return super().mean() if both is None else np.float64(both[0])

    def var(self) -> Result:
        self._first_two = both = self._first_two or self._solver.mean_and_variance()
        return super().var() if both is None else np.float64(both[1])

    mean.__doc__, var.__doc__ = ScalarLaw.mean.__doc__, ScalarLaw.var.__doc__

    def _evaluate(self, function: str, k: ArrayLike, *, log: bool = False) -> Result:
        points = k if type(k) is np.ndarray and k.dtype.kind == "i" else without_nan(k, "k")
        values = self._tabulator.evaluate(function, points, log)
        if log and self._solver.absolute_error:
            chances = np.exp(values[..., (points >= 0) & (points < self._solver.largest_count)])
            self._doubt(chances, self._tabulator.up_to(0).error.max(initial=0) if chances.size else 0, "their logs")
        return (self._checked_logs(values) if log else values)[()]

    def _checked_logs(self, logs: np.ndarray) -> np.ndarray:
        capped = self._solver.caps_durations and logs.min(initial=0) < -0.99 * MOST_DECAY
        if capped and ((logs < -0.99 * MOST_DECAY) & (logs > -np.inf)).any():
            warn("a log below -1e12 may be only an upper bound, so its error has no estimate", AccuracyWarning)
        return logs

    def _doubt(self, chances: np.ndarray, error: float, what: str) -> None:
        """Warn where a result hangs on chances that a solver without relative accuracy hardly resolves."""
        least = float(chances.min(initial=1))
        cause = f"this law's probabilities have absolute errors of {error:.0e}, too large for {what} at {least:.0e}"
        judge(error / max(least, error), _RESOLVED, cause)

    def pmf(self, k: ArrayLike) -> Result:
        """P(N = k); zero where ``k`` is negative or fractional.

        Examples
        --------
        >>> fq.telegraph(1, 3, 40).stationary().pmf([0, 10, 10.5]).round(4)
        array([0.0713, 0.0399, 0.    ])
        """
        return self._evaluate("pmf", k)

    def logpmf(self, k: ArrayLike) -> Result:
        """log P(N = k). For a count too far out to tabulate it is an upper bound, with an ``AccuracyWarning``.

        Examples
        --------
        >>> print(fq.telegraph(1, 3, 40).stationary().logpmf(1000).round(3))
        -2282.064
        """
        return self._evaluate("pmf", k, log=True)

    def cdf(self, k: ArrayLike) -> Result:
        """P(N <= k).

        Examples
        --------
        >>> print(fq.telegraph(1, 3, 40).stationary().cdf(10).round(4))
        0.6043
        """
        return self._evaluate("cdf", k)

    def logcdf(self, k: ArrayLike) -> Result:
        """log P(N <= k).

        Examples
        --------
        >>> print(fq.ModulatedQueue(fq.MarkovChain([[0]]), 1000, 1).stationary().logcdf(5).round(3))
        -970.244
        """
        return self._evaluate("cdf", k, log=True)

    def sf(self, k: ArrayLike) -> Result:
        """P(N > k), summed from the far end and so accurate however small.

        Examples
        --------
        >>> print(f"{fq.telegraph(1, 3, 40).stationary().sf(150):.3e}")
        2.202e-46
        """
        return self._evaluate("sf", k)

    def logsf(self, k: ArrayLike) -> Result:
        """log P(N > k). For a count too far out to tabulate it is an upper bound, with an ``AccuracyWarning``.

        Examples
        --------
        >>> print(fq.telegraph(1, 3, 40).stationary().logsf(1000).round(3))
        -2285.247
        """
        return self._evaluate("sf", k, log=True)

    def _quantiles(self, chances: np.ndarray, upper: bool) -> np.ndarray:
        if not chances.ndim and 0 < (chance := float(chances)) < 1:
            count = self._solver.quantile(chance, upper)
            if count is not None:
                return np.array(count, float)
        tails = chances if upper else 1 - chances
        if self._absolute_error:
            rarer = np.minimum(chances, 1 - chances)
            self._doubt(rarer[rarer > 0], self._absolute_error, "quantiles")
        table = self._tabulator.past_tail(1 - math.log(tails[tails > 0].min(initial=1)), faint=False)
        counts = np.where(tails == 0, self._solver.largest_count, table.quantiles(chances, upper))
        return np.where(chances == upper, -1.0, counts)

    def support(self) -> tuple[float, float]:
        """Bounds on the count.

        Examples
        --------
        >>> fq.telegraph(1, 3, 40).stationary().support()
        (0, inf)
        """
        return 0, self._solver.largest_count

    def _draw(self, chances: core.Floats) -> np.ndarray:
        table = self._tabulator.past_tail(1 - math.log(chances.min(initial=1)), faint=False)
        return table.quantiles(chances, upper=True, paired=True).astype(np.int64)

    def pgf(self, z: ArrayLike) -> ComplexResult:
        """E z**N, for real or complex ``z``; ``inf`` where the series diverges.

        Examples
        --------
        >>> print(fq.telegraph(1, 3, 40).stationary().pgf(0.5).round(4))
        0.1357
        """
        points = transform_points(z, "z", finite=True)
        values = generating_function(self._tabulator, points.astype(complex).ravel())
        values = values.reshape(self._solver.shape + points.shape)
        return (values if np.iscomplexobj(points) else values.real.copy())[()]

    def cf(self, t: ArrayLike) -> ComplexResult:
        """The characteristic function, E exp(i t N).

        Examples
        --------
        >>> print(fq.telegraph(1, 3, 40).stationary().cf(0.1).round(4))
        (0.4465+0.5604j)
        """
        points = transform_points(without_nan(t, "t"), "t", finite=True)
        allow_results(self._solver.shape, points.size, "t", POINT_BYTES)
        return self.pgf(np.exp(1j * points))

    def entropy(self) -> Result:
        """The entropy, in nats.

        Examples
        --------
        >>> print(fq.telegraph(1, 3, 40).stationary().entropy().round(4))
        3.3186
        """
        return entropy(self._tabulator)[()]

    def expect(
        self, func: Function | None = None, lb: float | None = None, ub: float | None = None, conditional: bool = False
    ) -> Result:
        """E func(N), summed until further terms no longer count.

        Parameters
        ----------
        func : callable, optional
            Takes an array of counts, as floats, or else single counts. By default the identity.
        lb, ub : number, optional
            The least and the largest count to include.
        conditional : bool
            Divide by the probability of that range.

        Examples
        --------
        >>> law = fq.telegraph(1, 3, 40).stationary()
        >>> print(law.expect(lambda n: np.maximum(n - 30, 0)).round(4))  # the mean overflow from 30 servers
        0.1111
        """
        return expectation(self._tabulator, func, lb, ub, conditional)[()]

    def kl_divergence(self, other: CountLaw | Frozen) -> Result:
        """The Kullback-Leibler divergence Σ p log(p / q) from this law p to the ``other`` one q, in nats.

        It is summed as p log(p / q) - p + q, whose terms are not negative, so laws that nearly agree do not cancel.
        It is infinite if this law has counts that the other cannot take.

        Parameters
        ----------
        other : CountLaw or frozen discrete scipy.stats distribution

        Examples
        --------
        >>> queue = fq.telegraph(1, 3, 40)
        >>> print(queue.stationary().kl_divergence(queue.fluid_limit()).round(4))
        2.0354
        """
        if isinstance(other, CountLaw):
            return divergence(self._tabulator, partial(tabulated, other._tabulator))[()]  # noqa: SLF001
        if not ((hasattr(other, "logpmf") and hasattr(other, "logsf")) or is_newer(other, "DiscreteDistribution")):
            raise TypeError(
                f"other must be a CountLaw or a frozen discrete scipy.stats distribution, not {other!r:.60}"
            )
        return divergence(self._tabulator, partial(from_scipy, other))[()]
