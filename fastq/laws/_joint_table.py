"""The joint probabilities of several counts, found as far as a question needs them."""

import contextlib
import math
from collections.abc import Sequence

import numpy as np

from .._accuracy import NEGLIGIBLE, PROMISE
from .._cost import MAX_SECONDS, TooLarge, debug, within_limits
from .._numerics import Extended
from .._simulation.counts import PathSampler
from .._solvers.joint import JointSolver
from ._judge import accepted, shortfall
from ._table import allow_results
from .count import CountLaw

_NEAR = 100  # beyond this count and ten means, a queue's own law is asked first whether anything is left
_MOST_COUNTS = 2**53  # larger ones need not fit in an integer
_NOTICED = 0.1  # seconds: for less, no time goes into weighing another route
_RAREST = 10 * NEGLIGIBLE  # below the grain of a uniform draw


class JointTabulator:
    """Keeps the latest table of a solver. A table is replaced and never changed, so threads may share it."""

    def __init__(self, solver: JointSolver, marginals: Sequence[CountLaw]) -> None:
        self.solver, self.marginals = solver, marginals
        self._table: Extended | None = None
        self._calls = 0

    def up_to(self, counts: Sequence[int]) -> Extended:
        """P(N = n) for all n up to ``counts``, at least."""
        table, solver = self._table, self.solver
        if table is None:
            return self._replace(counts)
        if not any(short := [size <= n for size, n in zip(table.shape[-solver.queues :], counts, strict=True)]):
            return table
        sizes = zip(table.shape[-solver.queues :], counts, short, strict=True)
        roomy = [max(n, size * 5 // 4 + 1) if grows else size - 1 for size, n, grows in sizes]
        if solver.table_seconds(roomy) < 3 * solver.table_seconds(counts):
            # A margin keeps a loop over growing counts from making a table for each.
            with contextlib.suppress(TooLarge):
                return self._replace(roomy)
        return self._replace(counts)

    def _replace(self, counts: Sequence[int]) -> Extended:
        found = self.solver.probabilities(counts)
        self._table = found.values if shortfall(found, PROMISE) is None else None  # which would not warn again
        return accepted(found, PROMISE)

    def cut(self, counts: Sequence[int]) -> Extended:
        """Exactly those probabilities, so that no sum or seeded sample depends on what was asked before."""
        return self.up_to(counts)[(..., *(slice(count + 1) for count in counts))]

    def reach(self, tail: float) -> list[int]:
        """For each queue, a count beyond which at most ``tail`` lies."""
        return [int(np.max(marginal.isf(tail), initial=0)) for marginal in self.marginals]

    def evaluate(self, points: np.ndarray, log: bool) -> np.ndarray:
        """The probabilities, or their logs, at rows of any numbers but NaN."""
        allow_results(self.solver.shape, len(points), "counts")
        possible = ((points >= 0) & (points < math.inf) & (points == np.floor(points))).all(1)
        for counts, marginal in zip(points.T, self.marginals, strict=True):
            possible &= counts <= marginal.support()[1]
            far = possible & (counts > _NEAR) & (not log)
            if far.any() and (far := far & (counts > 10 * np.max(marginal.mean(), initial=0))).any():
                possible[far] = np.reshape(marginal.pmf(counts[far]), (-1, far.sum())).any(0)
        result = np.full((*self.solver.shape, len(points)), -np.inf if log else 0.0)
        if possible.any():
            self._fill(result, points, np.flatnonzero(possible), log)
        return result

    def _fill(self, result: np.ndarray, points: np.ndarray, rows: np.ndarray, log: bool) -> None:
        """One table serves all the rows, unless a few of them lie far out along different axes."""
        corner, seconds = [int(count) for count in points[rows].max(0)], self.solver.table_seconds
        if (chances := self._without_table(points[rows], corner)) is None:
            scattered = 1 < len(rows) <= 16 and self._table is None and (whole := seconds(corner)) > _NOTICED
            if scattered and 2 * sum(seconds([int(count) for count in points[row]]) for row in rows) < whole:
                for row in rows:
                    self._fill(result, points, row[None], log)
                return
            chances = self.up_to(corner)[(..., *points[rows].T.astype(np.intp))]
        result[..., rows] = np.minimum(chances.log(), 0) if log else np.minimum(chances.to_float(), 1)

    def _without_table(self, points: np.ndarray, corner: list[int]) -> Extended | None:
        """A route for single points gets a falling share of a table's cost, so that a long loop ends in one table."""
        table, solver = self._table, self.solver
        if table is not None and all(n < size for n, size in zip(corner, table.shape[-solver.queues :], strict=True)):
            return None
        if max(corner) > _MOST_COUNTS or not (seconds := solver.table_seconds(corner)) > _NOTICED:
            return None
        self._calls += 1
        found = solver.probabilities_at(points.astype(np.int64), min(seconds / (1 + self._calls), MAX_SECONDS / 2))
        return None if found is None else accepted(found, PROMISE)

    def sample(self, draws: np.ndarray) -> np.ndarray:
        """A row of counts for each uniform draw: from the table, or by paths of the environment if that is cheaper."""
        solver = self.solver
        shape = (*draws.shape, solver.queues)
        within_limits(f"a sample of shape {shape}", "lower size", nbytes=24.0 * math.prod(shape))
        if not draws.size:
            return np.empty(shape, np.int64)
        samplers = [PathSampler(solver.at(index)) for index in np.ndindex(solver.shape)]
        rows = draws.reshape(len(samplers), -1)
        by_paths = sum(sampler.seconds(rows.shape[1]) for sampler in samplers)
        means = [int(min(np.max(marginal.mean()), 1e18)) for marginal in self.marginals]
        if by_paths > _NOTICED / 10 + solver.table_seconds(means):
            with contextlib.suppress(TooLarge):
                counts = self.reach(_RAREST)
                if by_paths > solver.table_seconds(counts):
                    return self._invert(counts, rows).reshape(shape)
        debug("drawing %d rows of counts by paths of the environment", draws.size)
        within_limits(f"a sample of shape {shape}", "lower size, or use gaussian_limit", seconds=by_paths)
        rng = np.random.default_rng((rows[0, :4] * 2.0**53).astype(np.uint64))
        return np.reshape([sampler.draw(rows.shape[1], rng) for sampler in samplers], shape)

    def _invert(self, counts: Sequence[int], draws: np.ndarray) -> np.ndarray:
        chances = self.cut(counts).to_float()
        sums = chances.reshape(len(draws), -1).cumsum(1)
        places = list(map(np.searchsorted, sums, draws * sums[:, -1:]))
        return np.stack(np.unravel_index(places, [count + 1 for count in counts]), axis=-1).astype(np.int64)
