"""What the continuous and the discrete variables of ``scipy.stats`` share as durations."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from .._accuracy import MANY_ROUNDINGS
from .._kernels import core
from ._integrated import Integrated
from ._variables import Variable


class FromSciPy(Integrated):
    """The variable divided by ``speed``. A value that rounding has left below zero counts as zero."""

    relative_error = MANY_ROUNDINGS
    has_quick_transform = False
    is_long_sum = True

    def __init__(self, variable: Variable, speed: float) -> None:
        self._variable, self._speed = variable, speed
        self._low, self._high = variable.support()

    def __repr__(self) -> str:
        return repr(self._variable) + (f" / {self._speed}" if self._speed != 1 else "")

    def mean(self) -> float:
        return self._mean

    @cached_property
    def _mean(self) -> float:
        return super().mean()

    @abstractmethod
    def _width(self) -> float:
        """How far above the variable's least value nine tenths of its law reach."""

    def abscissa(self) -> float:
        """The rate at which the density falls, as far out as it can be followed."""
        if self._high < np.inf:
            return np.inf
        with np.errstate(all="ignore"):
            steps = self._width() * 2.0 ** np.arange(40)
            values = self._low + (np.ceil(steps + np.arange(40)) if self.is_discrete() else steps)
            logs = self._variable.log_density(values)
            sound = np.cumprod(np.isfinite(logs)).astype(bool) & (np.abs(logs + 725) > 25)  # not subnormal
            rates = -np.diff(logs[sound]) / np.diff(values[sound]) * self._speed
        if len(rates) < 2 or rates[-1] < 0.99 * rates[-2]:  # still falling by 1% in a doubling: a heavy tail
            return 0.0
        if rates[-1] >= 1.01 * rates[-2]:  # still rising: lighter than any exponential
            return np.inf
        return float(min(rates[-1], 2 * rates[-1] - rates[-2]))  # the share of a falling power halves with each step

    def sample(self, rng: np.random.Generator, size: int) -> core.Floats:
        return self._times(self._variable.sample(rng, size))

    def _times(self, values: core.Floats) -> core.Floats:
        return np.maximum(values + self._variable.shift, 0.0) / self._speed


def growths(s: core.Complexes) -> core.Floats:
    """Zero, and the rates of the exponentials that bound exp(-s t) for these points."""
    return np.unique([0, -s.real.min(initial=0), -s.real.max(initial=0)])
