"""The probabilities of a count, found as far as a question needs them."""

import contextlib
import math

import numpy as np

from .._accuracy import LOG_OF_FAINT, LOG_OF_NOTHING, TAIL_DROP
from .._cost import BLOCK_ENTRIES, TooLarge, within_limits
from .._kernels import core
from .._numerics import Extended, grown, poisson_cutoff
from .._solvers.count import CountSolver
from ._judge import accepted, judge
from ._table import Table, allow_results

_BOUNDING_ORDER = 256  # of the moments in Markov's inequality: cheap, and enough to show that a far tail underflows
_SMALL_COUNT = 1000  # a table up to here is made sooner than a bound is found
_FEW_COUNTS = 200  # a table up to here is made sooner than two moments show that a shorter one would do
_OUTLOOK_STEP = 1.1  # from one count to the next, in a look beyond a table: a far peak of a bound is wider


class Tabulator:
    """Keeps the largest table of a solver so far. A table is replaced and never changed, so threads may share it.

    No answer may depend on what was asked before. So a sum runs over a ``cut`` or the ``bulk``, whatever is kept. And a
    table that misses the promise is kept apart: it warns each time, and serves no count that might do without it.
    """

    def __init__(self, solver: CountSolver) -> None:
        self.solver = solver
        self._table: Table | None = None
        self._doubtful: tuple[int, Table] | None = None
        """The least count that has led to such a table, and the largest of them."""

    def moments(self, order: int) -> Extended:
        """The factorial moments."""
        return accepted(self.solver.factorial_moments(order), self.solver.promise)

    def up_to(self, count: int, *, faint: bool = True) -> Table:
        """A table that reaches this count. ``faint`` says whether chances far below the range of floats matter."""
        table = self._table
        if table is not None and table.last >= count and (table.holds_faint or not faint):
            return table
        least, kept = self._doubtful or (math.inf, None)
        if kept is not None and least <= count <= kept.last and (kept.holds_faint or not faint):
            table = kept
        else:
            table = self._roomy(count, faint, kept if least <= count else table)
        if table.shortfall is None:
            self._table = table
        else:
            self._doubtful = int(min(count, least)), table if kept is None or least <= count else kept
            table.shortfall.announce()
        return table

    def _roomy(self, count: int, faint: bool, before: Table | None) -> Table:
        """A margin keeps a loop over growing counts from quadratic time. It must not bring a refusal or a warning."""
        if (entries := count * math.prod(self.solver.shape)) > BLOCK_ENTRIES:
            job = f"a table of probabilities up to count {count:,}"
            within_limits(job, "ask for smaller counts, or use moments", nbytes=64.0 * entries)
        roomy = count if before is None else before.last + min(before.last // 4, BLOCK_ENTRIES) + 8
        if before is not None and before.last < count < roomy:
            with contextlib.suppress(TooLarge):
                if (table := self._tabulated(roomy, faint)).shortfall is None or before.shortfall is not None:
                    return table
        return self._tabulated(count, faint)

    def _tabulated(self, count: int, faint: bool) -> Table:
        in_floats = None if faint else self.solver.float_probabilities(count)
        return Table(in_floats or self.solver.probabilities(count), self.solver, in_floats=in_floats is not None)

    def cut(self, count: int) -> Table:
        """The table that ends at this very count."""
        return self.up_to(count).cut(count)

    def bulk(self, drop: float = TAIL_DROP, *, faint: bool = True) -> Table:
        """The shortest table beyond which at most exp(-drop) of each law lies."""
        table = self.past_tail(drop, faint=faint)
        heavy = (table.probabilities.tails().log() > -drop).reshape(-1, table.last + 2).any(0)
        return table.cut(min(max(int(np.count_nonzero(heavy)) - 1, 0), table.last))

    def outlook(self, table: Table, last: float, growth: float = 1.0) -> tuple[core.Floats, core.Floats]:
        """Some counts beyond a table, up to ``last``, and for each law bounds on the logs of their probabilities.

        A rare state with a high load makes a second peak, which the end of a table does not show. The counts go on
        until Poisson's law at the peak load leaves nothing, even times ``growth`` to the power of the count.
        """
        load = self.solver.peak_load
        farthest = min(math.e * load * growth - 2 * LOG_OF_NOTHING, self.solver.largest_count, last, 1e18)
        steps = math.log(max(farthest / (table.last + 1), 1)) / math.log(_OUTLOOK_STEP) if load < math.inf else 0
        counts = np.floor((table.last + 1) * _OUTLOOK_STEP ** np.arange(math.ceil(steps)))
        return counts, np.minimum(table.probabilities[..., -1:].log(), self._log_poisson_bound(counts))

    def past_tail(self, drop: float = TAIL_DROP, *, faint: bool = True) -> Table:
        """Some table beyond which at most exp(-drop) of each law lies."""
        table = self._table
        if table is not None and table.log_beyond() <= -drop and (table.holds_faint or not faint):
            return table
        last = self._reach(drop)
        table = self.up_to(int(last if last <= _FEW_COUNTS else min(self._normal_reach(drop), last)), faint=faint)
        while table.log_beyond() > -drop and table.last < last:
            table = self.up_to(int(min(grown(table.last), last)), faint=faint)
        return table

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

    def _log_poisson_bound(self, counts: np.ndarray) -> np.ndarray:
        """Upper bounds on log P(N >= count), by Poisson's law at the peak load and Stirling's formula."""
        load, bound = self.solver.peak_load, np.where(counts > self.solver.largest_count, -np.inf, 0.0)
        far = counts[beyond := counts > load]
        with np.errstate(divide="ignore"):
            term = far * (1 + np.log(load) - np.log(far)) - load - np.log(2 * math.pi * far) / 2
        bound[beyond] += term - np.log1p(-load / (far + 1))
        return bound

    def _log_tail_bound(self, counts: np.ndarray) -> np.ndarray:
        """The same, or else by Markov's inequality."""
        load, counts = self.solver.peak_load, np.minimum(counts, 1e305)
        bound = self._log_poisson_bound(counts)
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
        reached = -1
        for count in np.unique(counts[far])[::-1]:
            with contextlib.suppress(TooLarge):
                reached = self.up_to(int(count)).last
                break
        far = far & (counts > reached)
        if far.any():
            reason = f"count {counts[far].min():.3g} is too far out to tabulate, so its log is an upper bound"
            judge(np.max(-bounds[far] / np.log(counts[far])), 0.0, reason, measure="absolute")
        return far
