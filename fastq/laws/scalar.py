"""What all laws of one number share: moments of every kind, and what follows from quantiles."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from .._accuracy import FEW_ROUNDINGS, PROMISE
from .._arrays import refuse_oversized, shape_of
from .._checks import moment_order, one_of, probabilities, whole_number
from .._cost import within_limits
from .._kernels import core
from .._numerics import Estimate, Extended, centred_errors
from .._pickling import StoredLaw
from .._types import Axes, Counts, Result, Seed, Size
from ._arithmetic import propagate
from ._judge import judge
from .conversion import CENTERED_KINDS, as_floats, convert


class ScalarLaw(StoredLaw, ABC):
    """The law of one non-negative number. A subclass gives ``_positive_moments`` and the distribution's functions."""

    _POSITIVE_KINDS: tuple[str, ...] = ("raw",)
    _times: np.ndarray | None = None
    """The times along the leading axis, for a law at several times."""
    _absolute_error, _promise = 0.0, PROMISE
    """Those of its solver."""

    @abstractmethod
    def _positive_moments(self, order: int, kind: str) -> Extended:
        """Orders 0..order, along the last axis, of one of ``_POSITIVE_KINDS``."""

    @abstractmethod
    def _quantiles(self, chances: core.Floats, upper: bool) -> core.Floats:
        """Where the lower or the upper tail takes these chances."""

    @abstractmethod
    def _draw(self, chances: core.Floats) -> np.ndarray:
        """A draw for each of these uniform ones."""

    def _checked_logs(self, logs: np.ndarray) -> np.ndarray:
        """The logs, after a warning if a subclass doubts any."""
        return logs

    def _central(self, order: int) -> Estimate[Extended]:
        """Central moments, for an order of 2 or more. A subclass overrides this where it need not cancel."""
        raw = self._positive_moments(order, "raw")
        return propagate(lambda values: convert(values, "raw", "central"), Estimate(raw, raw * FEW_ROUNDINGS))

    def _centred(self, order: int, kind: str) -> Estimate[Extended]:
        """Those, or the cumulants that follow from them."""
        if kind == "central":
            return self._central(order)
        mean = self._positive_moments(1, "raw")[..., 1]
        return propagate(lambda values: convert(values, "central", "cumulant", mean), self._central(order))

    def _moments(self, order: int, kind: str, *, last_only: bool = False) -> Extended:
        order = moment_order(order)
        if one_of(kind, "kind", self._POSITIVE_KINDS + CENTERED_KINDS) in self._POSITIVE_KINDS:
            return self._positive_moments(order, kind)
        if order < 2:
            return convert(self._positive_moments(order, "raw"), "raw", kind)
        estimate = self._centred(order, "cumulant" if kind == "cumulant" else "central")
        error = centred_errors(estimate)[..., -1 if last_only else 0 :].max(initial=0)
        promise = max(self._promise, PROMISE) if estimate.cause else PROMISE
        judge(error, promise, estimate.cause or f"{kind} moments of order {order} cancel for this law")
        return convert(estimate.values, "central", kind) if kind == "standardized" else estimate.values

    def moment(self, order: int, kind: str = "raw") -> Result:
        """One moment. See ``moments`` for the kinds.

        Examples
        --------
        >>> print(fq.telegraph(1, 3, 40).stationary().moment(2, "factorial").round(9))
        160.0
        """
        return as_floats(self._moments(order, kind, last_only=True)[..., -1])[()]

    def moments(self, order: int, kind: str = "raw") -> np.ndarray:
        """The moments of orders 0..order, along the last axis.

        Parameters
        ----------
        order : int
        kind : {"raw", "central", "standardized", "cumulant", "factorial", "binomial"}
            The last two are for counts.

        Warns
        -----
        RuntimeWarning
            If a moment is beyond float64. It comes back as ``inf``; ``log_moments`` has it.

        Examples
        --------
        >>> fq.telegraph(1, 3, 40).stationary().moments(3)
        array([1.00e+00, 1.00e+01, 1.70e+02, 3.69e+03])
        """
        return as_floats(self._moments(order, kind))

    def log_moments(self, order: int, kind: str = "raw") -> np.ndarray:
        """Natural logs of the moments of orders 0..order, for the kinds that cannot be negative.

        Examples
        --------
        >>> print(fq.telegraph(1, 3, 40).stationary().log_moments(10_000)[-1].round(3))
        70344.67
        """
        if kind in CENTERED_KINDS:
            raise ValueError(f"kind is {kind!r}, whose moments can be negative and have no log; use frexp_moments")
        return self._checked_logs(self._moments(order, kind).log())

    def frexp_moments(self, order: int, kind: str = "raw") -> tuple[np.ndarray, np.ndarray]:
        """The moments of orders 0..order as mantissas and exponents of two, like ``numpy.frexp`` but of any size.

        Examples
        --------
        >>> fq.telegraph(1, 3, 40).stationary().frexp_moments(2)
        (array([0.5      , 0.625    , 0.6640625]), array([1, 4, 8]))
        """
        return self._moments(order, kind).frexp()

    def mean(self) -> Result:
        """The mean.

        Examples
        --------
        >>> print(fq.telegraph(1, 3, 40).stationary().mean().round(9))
        10.0
        """
        return self.moment(1)

    def var(self) -> Result:
        """The variance, accurate also where it is far below the squared mean.

        Examples
        --------
        >>> print(fq.telegraph(1, 3, 40).stationary().var().round(9))
        70.0
        """
        return self.moment(2, "central")

    def std(self) -> Result:
        """The standard deviation.

        Examples
        --------
        >>> print(fq.telegraph(1, 3, 40).stationary().std().round(4))
        8.3666
        """
        return as_floats(abs(self._moments(2, "central")[..., 2]).sqrt())[()]

    def skewness(self) -> Result:
        """The third standardized moment.

        Examples
        --------
        >>> print(fq.telegraph(1, 3, 40).stationary().skewness().round(4))
        1.0074
        """
        return self.moment(3, "standardized")

    def ppf(self, q: ArrayLike) -> Result:
        """The least value at which ``cdf`` reaches ``q``.

        As in SciPy, ``ppf(1)`` is the end of the support, and ``ppf(0)`` is -1 for a count. A time beyond float64 is
        ``inf``, with a warning.

        Examples
        --------
        >>> fq.telegraph(1, 3, 40).stationary().ppf([0.5, 0.99])
        array([ 8., 34.])
        >>> fq.BirthDeath([2], [0]).passage_time(0, 1).ppf([0, 0.5, 1]).round(4)
        array([0.    , 0.3466,    inf])
        """
        return self._quantiles(probabilities(q, "q"), upper=False)[()]

    def isf(self, q: ArrayLike) -> Result:
        """The least value at which ``sf`` is down to ``q``, however small: the servers that make overflow so rare.

        Examples
        --------
        >>> print(fq.telegraph(1, 3, 40).stationary().isf(1e-9))
        70.0
        >>> print(fq.BirthDeath([1], [0]).passage_time(0, 1).isf(1e-100).round(4))
        230.2585
        """
        return self._quantiles(probabilities(q, "q"), upper=True)[()]

    def rvs(
        self, size: Size = None, random_state: Seed | np.random.RandomState = None, *, rng: Seed = None
    ) -> Result | Counts:
        """Independent draws, whose cost does not grow with the length of a time.

        Parameters
        ----------
        size : int or tuple of int, optional
        random_state, rng : int or numpy.random.Generator, optional
            Two names for the seed or generator.

        Examples
        --------
        >>> fq.telegraph(1, 3, 40).stationary().rvs(5, rng=1).shape
        (5,)
        """
        return self._draw(uniforms(() if self._times is None else self._times.shape, size, random_state, rng))[()]

    def median(self) -> Result:
        """The median, ``ppf(0.5)``.

        Examples
        --------
        >>> print(fq.telegraph(1, 3, 40).stationary().median())
        8.0
        """
        return self.ppf(0.5)

    def interval(self, confidence: ArrayLike) -> tuple[Result, Result]:
        """The ends of the range that leaves out ``(1 - confidence) / 2`` on each side.

        Examples
        --------
        >>> print(*fq.telegraph(1, 3, 40).stationary().interval(0.9))
        0.0 26.0
        """
        tail = (1 - probabilities(confidence, "confidence")) / 2
        return self.ppf(tail), self.isf(tail)

    def plot(self, kind: str | None = None, *, ax: Axes | None = None, **style: object) -> Axes:
        """Draw the law with matplotlib, and return the Axes.

        Parameters
        ----------
        kind : str, optional
            What to draw; by default the probabilities or the density, and for a law at several times a quantile band.
        ax : matplotlib.axes.Axes, optional
        **style
            Passed on to matplotlib.

        Examples
        --------
        >>> ax = fq.telegraph(1, 3, 40).stationary().plot()
        """
        from ..plotting import plot_law

        return plot_law(self, kind, ax, style, times=self._times, absolute_error=self._absolute_error)


def uniforms(leading: tuple[int, ...], size: Size, random_state: Seed | np.random.RandomState, rng: Seed) -> np.ndarray:
    """Draws from (0, 1] of shape ``leading + size``, from whichever of SciPy's two names holds the seed."""
    if random_state is not None and rng is not None:
        raise TypeError("pass random_state or rng, not both")
    refuse_oversized(shape_of(size), "size", "pass one length for each axis")
    extents = () if size is None else np.array(size, object, ndmin=1)
    shape = leading + tuple(whole_number(extent, "size") for extent in extents)
    within_limits(f"a sample of shape {shape}", "lower size", nbytes=32.0 * math.prod(shape))
    seed = rng if random_state is None else random_state
    generator = seed if isinstance(seed, np.random.RandomState) else np.random.default_rng(seed)
    return np.asarray(1 - generator.random(shape))
