"""The probabilities of a count, found as far as a question needs them."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from .._accuracy import LOG_OF_FAINT, LOG_OF_NOTHING, TAIL_DROP
from .._cost import BLOCK_ENTRIES, TooLarge, within_limits
from .._kernels import numerics
from .._numerics import Extended, grown, poisson_cutoff
from .._solvers.count import CountSolver
from ._judge import accepted, judge

_BOUNDING_ORDER = 256  # of the moments in Markov's inequality: cheap, and enough to show that a far tail underflows
_SMALL_COUNT = 1000  # a table up to here is made sooner than a bound is found
_FEW_COUNTS = 200  # a table up to here is made sooner than two moments show that a shorter one would do


def allow_results(laws: tuple[int, ...], points: int, name: str, bytes_each: int = 32) -> None:
    """Refuse to evaluate laws with these leading axes at more points than fit in memory."""
    if (results := math.prod(laws) * points) > BLOCK_ENTRIES:
        within_limits(f"an array of {results:,} results", f"pass {name} in parts", nbytes=float(bytes_each * results))


class Table:
    """P(N = n) up to ``last``, and both tails. The smaller is summed from its own end, and gives the larger."""

    def __init__(self, probabilities: Extended, *, in_floats: bool = False) -> None:
        self.probabilities = probabilities
        """The probabilities up to ``last``, and then that of all larger counts."""
        self.last = probabilities.shape[-1] - 2
        self.holds_faint = not in_floats or probabilities.exponent.min() * math.log(2) > LOG_OF_FAINT
        """Whether chances below exp(LOG_OF_FAINT) are accurate too."""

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


class Tabulator:
    """Keeps the largest table of a solver so far. A table is replaced and never changed, so threads may share it."""

    def __init__(self, solver: CountSolver) -> None:
        self.solver = solver
        self._table: Table | None = None

    def moments(self, order: int) -> Extended:
        """The factorial moments."""
        return accepted(self.solver.factorial_moments(order), self.solver.promise)

    def up_to(self, count: int, *, faint: bool = True) -> Table:
        """A table that reaches this count. ``faint`` says whether chances far below the range of floats matter."""
        table = self._table
        if table is None or table.last < count or (faint and not table.holds_faint):
            if (entries := count * math.prod(self.solver.shape)) > BLOCK_ENTRIES:
                job = f"a table of probabilities up to count {count:,}"
                within_limits(job, "ask for smaller counts, or use moments", nbytes=64.0 * entries)
            roomy = count
            if (
                table is not None and table.last < count
            ):  # a margin keeps a loop over growing counts from quadratic time
                roomy = max(count, table.last + min(table.last // 4, BLOCK_ENTRIES) + 8)
            try:
                self._table = table = self._tabulated(roomy, faint)
            except TooLarge:
                if roomy == count:
                    raise
                self._table = table = self._tabulated(count, faint)
        return table

    def _tabulated(self, count: int, faint: bool) -> Table:
        solver = self.solver
        in_floats = None if faint else solver.float_probabilities(count)
        found = accepted(in_floats or solver.probabilities(count), solver.promise, absolute=solver.absolute_error > 0)
        return Table(found, in_floats=in_floats is not None)

    def until(
        self, enough: Callable[[Table], bool], table: Table, last: float = math.inf, *, faint: bool = True
    ) -> Table:
        """The first of this table and ever longer ones that is ``enough``, or else one that reaches ``last``."""
        while not enough(table) and table.last < last:
            table = self.up_to(int(min(grown(table.last), last)), faint=faint)
        return table

    def past_tail(self, drop: float = TAIL_DROP, *, faint: bool = True) -> Table:
        """A table beyond which at most exp(-drop) of each law lies."""
        table = self._table
        if table is not None and table.log_beyond() <= -drop:
            return self.up_to(table.last, faint=faint)
        last = self._reach(drop)
        if last <= _FEW_COUNTS:
            return self.up_to(int(last), faint=faint)
        table = self.up_to(int(min(self._normal_reach(drop), last)), faint=faint)
        return self.until(lambda table: table.log_beyond() <= -drop, table, last, faint=faint)

    def _normal_reach(self, drop: float) -> float:
        """A first guess at ``_reach``, from normal laws."""
        if both := self.solver.mean_and_variance():
            means, spreads = np.array(both[:1]), np.sqrt(both[1:])
        else:
            moments = self.moments(2).to_float().reshape(-1, 3)
            moments = moments[np.isfinite(moments[:, 1])]
            means, second = np.minimum(moments[:, 1], 1e100), np.where(np.isinf(moments[:, 2]), 0, moments[:, 2])
            spreads = np.sqrt(np.maximum(second - means * means + means, 0))
        return np.max(means + (1 + math.sqrt(2 * drop)) * spreads, initial=0) + 16

    def _reach(self, drop: float) -> float:
        """A count beyond which at most exp(-drop) lies, by Poisson's law at the peak load."""
        return min(poisson_cutoff(self.solver.peak_load, drop=drop), self.solver.largest_count)

    def _log_tail_bound(self, counts: np.ndarray) -> np.ndarray:
        """Upper bounds on log P(N >= count), by Poisson's law at the peak load or else by Markov's inequality."""
        from scipy.special import gammaln, xlogy

        load, counts = self.solver.peak_load, np.minimum(counts, 1e305)
        bound = np.where(counts > self.solver.largest_count, -np.inf, 0.0)
        beyond = counts > load
        far = counts[beyond]
        bound[beyond] += xlogy(far, load) - load - gammaln(far + 1) - np.log1p(-load / (far + 1))
        loose = (bound > LOG_OF_NOTHING) & (counts > 16 * _BOUNDING_ORDER)
        if loose.any() and load > 4 * self.moments(1).to_float()[..., 1].max():
            logs = self.moments(_BOUNDING_ORDER).log().reshape(-1, _BOUNDING_ORDER + 1).max(0)
            log_counts = np.log(counts[loose] - _BOUNDING_ORDER)
            for order in range(8, _BOUNDING_ORDER + 1, 8):
                bound[loose] = np.minimum(bound[loose], logs[order] - order * log_counts)
        return bound

    def evaluate(self, function: str, points: np.ndarray, log: bool) -> np.ndarray:
        """``pmf``, ``cdf`` or ``sf``, or its log, at any points but NaN."""
        allow_results(self.solver.shape, points.size, "k")
        shape, points = self.solver.shape + points.shape, points.ravel()
        counts = points if points.dtype.kind == "i" else np.floor(points)
        low, high = counts.min(initial=0), counts.max(initial=0)
        near: float = max(_SMALL_COUNT, -1 if self._table is None else self._table.last)
        if high > near and self.solver.peak_load < math.inf:
            near = max(near, self._reach(-LOG_OF_NOTHING) if self.solver.peak_load < 1e6 else 0)  # still a quick table
        if low >= 0 and high <= near and (function != "pmf" or counts is points or np.array_equal(counts, points)):
            return self._values(function, counts.astype(np.intp, copy=False), int(high), log).reshape(shape)
        counts, points = counts.astype(float), points.astype(float)
        edge = {"pmf": np.zeros(len(counts)), "cdf": 1.0 * (counts >= 0), "sf": 1.0 * (counts < 0)}[function]
        result = np.broadcast_to(np.where(edge, 0.0, -np.inf) if log else edge, self.solver.shape + edge.shape).copy()
        asked = (counts >= 0) & (counts < math.inf) & (counts <= self.solver.largest_count)
        if function == "pmf":
            asked &= counts == points
        far, bounds = asked & (counts > near), np.zeros(len(counts))
        if far.any():
            bounds[far] = self._log_tail_bound(counts[far] + (function != "pmf"))
            far &= bounds < LOG_OF_NOTHING
            if log and function != "cdf":
                far = self._bounded_logs(counts, far, bounds)
                result[..., far] = bounds[far]
            asked &= ~far
        if asked.any():
            result[..., asked] = self._values(function, counts[asked].astype(np.intp), int(counts[asked].max()), log)
        return result.reshape(shape)

    def _values(self, function: str, counts: np.ndarray, highest: int, log: bool) -> np.ndarray:
        table = self.up_to(highest, faint=False)
        values = table.values(function, counts, log)
        if log and not table.holds_faint and values.min(initial=0) < LOG_OF_FAINT:
            return self.up_to(highest).values(function, counts, log)
        return values

    def _bounded_logs(self, counts: np.ndarray, far: np.ndarray, bounds: np.ndarray) -> np.ndarray:
        """Those of the far counts that no table can reach. Their logs are given as upper bounds, with a warning."""
        for count in np.unique(counts[far])[::-1]:
            try:
                self.up_to(int(count))
                break
            except TooLarge:
                continue
        far = far & (counts > (-1 if self._table is None else self._table.last))
        if far.any():
            reason = f"count {counts[far].min():.3g} is too far out to tabulate, so its log is an upper bound"
            judge(np.max(-bounds[far] / np.log(counts[far])), 0.0, reason, measure="absolute")
        return far
