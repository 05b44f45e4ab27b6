"""The probabilities of a count up to some value, and their tails."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from .._accuracy import LOG_OF_FAINT
from .._cost import BLOCK_ENTRIES, within_limits
from .._kernels import core, numerics
from .._numerics import Estimate, Extended
from .._solvers.count import CountSolver, lump_tail
from ._judge import shortfall


def allow_results(laws: tuple[int, ...], points: int, name: str, bytes_each: int = 32) -> None:
    """Refuse to evaluate laws with these leading axes at more points than fit in memory."""
    if (results := math.prod(laws) * points) > BLOCK_ENTRIES:
        within_limits(f"an array of {results:,} results", f"pass {name} in parts", nbytes=float(bytes_each * results))


class Table:
    """P(N = n) up to ``last``, and both tails. The smaller is summed from its own end, and gives the larger."""

    def __init__(self, found: Estimate[Extended], solver: CountSolver, *, in_floats: bool = False) -> None:
        self._found, self._solver, self._in_floats, probabilities = found, solver, in_floats, found.values
        self.probabilities = probabilities
        """The probabilities up to ``last``, and then that of all larger counts."""
        self.last = probabilities.shape[-1] - 2
        self.holds_faint = not in_floats or probabilities.exponent.min() * math.log(2) > LOG_OF_FAINT
        """Whether chances below exp(LOG_OF_FAINT) are accurate too."""
        self.shortfall = shortfall(found, solver.promise, absolute=solver.absolute_error > 0)

    def cut(self, last: int) -> Table:
        """The same law up to a count that is no higher. Its shortfall has been announced already."""
        if last == self.last:
            return self
        errors = self._found.errors if self._solver.absolute_error else Extended.zeros()
        table = Table(Estimate(lump_tail(self.probabilities, last), errors), self._solver, in_floats=self._in_floats)
        if self._solver.absolute_error:
            table.reach = self.reach
        return table

    @cached_property
    def reach(self) -> int:
        """The first count from which on all probabilities are zero."""
        return int(np.flatnonzero(self.probabilities.mantissa.reshape(-1, self.last + 2).any(0)).max(initial=-1)) + 1

    @property
    def error(self) -> core.Floats:
        """For each law, the absolute error of a probability, if the solver has only absolute accuracy."""
        return self._found.errors.to_float()[..., 0]

    def errors(self) -> core.Floats:
        """That for each entry, as far as the solver has looked. Zeros, if its errors are relative."""
        if not self._solver.absolute_error:
            return np.zeros(self.probabilities.shape)
        return self.error[..., None] * (
            np.arange(self.last + 2) <= np.minimum(self.reach, self._solver.largest_counts)[..., None]
        )

    def allow_sum(self) -> None:
        """Refuse a sum of some function over the table, if its terms would not fit in memory."""
        job = f"a sum over the counts up to {self.last:,}"
        within_limits(job, "lower the load, or use moments", nbytes=96.0 * self.probabilities.records.size)

    def _tail(self, side: int) -> Extended:
        """The lower or the upper tails, each summed from its own end."""
        return (self.probabilities[..., :0:-1] if side else self.probabilities[..., :-1]).cumsum()

    @cached_property
    def _logs(self) -> tuple[np.ndarray, np.ndarray]:
        return self._tail(0).log(), self._tail(1).log()[..., ::-1]

    @cached_property
    def _floats(self) -> tuple[np.ndarray, np.ndarray]:
        tables = np.ascontiguousarray(self.probabilities.records).reshape(-1, self.last + 2)
        below, above = np.empty((2, len(tables), self.last + 1))
        numerics.tails(tables, below, above)
        shape = (*self.probabilities.shape[:-1], self.last + 1)
        return below.reshape(shape), above.reshape(shape)

    @cached_property
    def _pmf(self) -> np.ndarray:
        chances = self.probabilities.to_float()
        return np.minimum(chances, 1.0, out=chances)

    def values(self, function: str, counts: np.ndarray, log: bool) -> np.ndarray:
        """``pmf``, ``cdf`` or ``sf`` at counts in 0..last."""
        if function == "pmf":
            return np.minimum(self.probabilities[..., counts].log(), 0.0) if log else self._pmf.take(counts, axis=-1)
        side = int(function == "sf")
        own, other = self._floats[side][..., counts], np.minimum(self._floats[1 - side][..., counts], 0.75)
        if log:
            return np.where(own <= other, self._logs[side][..., counts], np.log1p(-other))
        return np.where(own <= other, own, 1 - other)

    def log_beyond(self) -> float:
        """The largest log P(N > last) among the laws."""
        return float(self.probabilities[..., -1].log().max(initial=-np.inf))

    def quantiles(self, targets: np.ndarray, upper: bool, paired: bool = False) -> np.ndarray:
        """The least counts with sf <= target if ``upper``, and otherwise with cdf >= target; ``last + 1`` if none.

        If ``paired``, the targets have the leading axes too, and each law gets its own.
        """
        laws = self.probabilities.shape[:-1]
        allow_results(() if paired else laws, targets.size, "q")
        below, above = (tail.reshape(-1, self.last + 1) for tail in self._floats)
        counts = np.empty(targets.shape if paired else laws + targets.shape)
        if counts.size:
            chances = np.ascontiguousarray(targets, float).reshape(len(below) if paired else 1, -1)
            numerics.quantiles(below, above, chances, upper, counts.reshape(len(below), -1))
        return counts
