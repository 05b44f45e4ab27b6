"""The time that a birth-death chain takes to climb to a level."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..._cost import (
    COMPLEX_EXP,
    DENSE_STEP,
    EXTENDED_STEP,
    MAX_SECONDS,
    SCALAR_STEP,
    TASK_SECONDS,
    debug,
    within_limits,
)
from ..._kernels import core, passage
from ..._numerics import Estimate, Extended
from ..._threads import run_tasks, threads_for
from ..time import Never, TimeSolver

_RATE_LIMIT = 1e100  # one step of the transform can grow by the ratio of two rates, which must fit in a float
_BYTES_PER_STATE = 32  # the two rates, and the kernel's scratch
_WALK_STEP = 5 * DENSE_STEP * core.WIDTH  # one state of the transform's recurrence, in lanes
_MOST_STEPS = 1.001 * MAX_SECONDS / _WALK_STEP  # a kernel that foresees more gives up, and is then surely refused
_ASK_FOR_FEWER = "ask for fewer values at a time"


class PassageSolver(TimeSolver):
    """A passage with positive birth rates, from a start that can fall to state 0. A death there ends it for good."""

    def __init__(self, birth: core.Floats, death: core.Floats, start: int) -> None:
        self._birth, self._death, self._start, self._may_fail = birth, death, start, bool(death[0] > 0)
        self._rate_range = least, largest = passage.rate_range(birth, death)
        if least < 1 / _RATE_LIMIT or largest > _RATE_LIMIT:
            raise ValueError(
                f"the rates on the way to the level run from {least:.3g} to {largest:.3g}; apart from zeros they must "
                f"lie between {1 / _RATE_LIMIT:g} and {_RATE_LIMIT:g}, so choose another unit of time"
            )

    @property
    def shortest_time(self) -> float:
        return 1 / self._rate_range[1]

    @property
    def density_at_zero(self) -> float:
        return float(self._birth[-1]) if self._start == len(self._birth) - 1 else 0.0

    @cached_property
    def log_chances(self) -> tuple[float, float]:
        return passage.log_chances(self._birth, self._death, self._start) if self._may_fail else (0.0, -math.inf)

    def moments(self, order: int) -> Extended:
        if self._may_fail:
            return Never().moments(order)
        self._refuse_oversized(order, SCALAR_STEP)
        moments = Extended.empty(order + 1)
        scratch = np.empty(passage.scratch_size(len(self._birth)))
        passage.passage_moments(self._birth, self._death, self._start, scratch, moments.records)
        return moments

    def cumulants(self, order: int) -> Extended | None:
        if self._may_fail or EXTENDED_STEP * len(self._birth) * order**2 > MAX_SECONDS:
            return None
        scaled = Extended.empty(order + 1)
        passage.passage_cumulants(self._birth, self._death, self._start, scaled.records)
        scaled[1:] = scaled[1:] * Extended.factorials(order)[:-1]
        return scaled

    def exponential_excess(self, order: int) -> Estimate[Extended]:
        self._refuse_oversized(order, 6 * EXTENDED_STEP)
        sides = Extended.empty((order, 2))
        passage.exponential_excess(self._birth, self._death, self._start, sides.records)
        sides = (sides * Extended.powers(self.moments(1)[1], order - 1)[::-1, None]).sum(0)
        return Estimate(sides[0] - sides[1], sides.sum() * passage.transform_noise(len(self._birth)))

    def _refuse_oversized(self, order: int, price: float) -> None:
        states = len(self._birth)
        job, mend = f"order {order:,} for {states:,} states", "ask for a lower order or level"
        within_limits(job, mend, nbytes=_BYTES_PER_STATE * states, seconds=price * states * order)

    def transform(self, points: core.Complexes) -> core.Complexes:
        with np.errstate(over="ignore", invalid="ignore"):
            values = np.exp(self._log_transform(points))
        left = points.real < 0
        diverges = self._may_fail or (self._log_transform(points.real[left].astype(complex)).real == math.inf)
        values[left] = np.where(diverges, math.inf, values[left])
        return values

    def _log_transform(self, points: core.Complexes) -> core.Complexes:
        logs, per_point = np.empty(len(points), complex), _WALK_STEP / core.WIDTH * len(self._birth)
        seconds = per_point * len(points)
        within_limits(f"the transform at {len(points):,} points", _ASK_FOR_FEWER, seconds=seconds)
        size = core.WIDTH * math.ceil(TASK_SECONDS / (per_point + COMPLEX_EXP) / core.WIDTH)

        def fill(first: int) -> None:
            chunk = slice(first, first + size)
            passage.log_transform(self._birth, self._death, self._start, *self._rate_range, points[chunk], logs[chunk])

        run_tasks(fill, range(0, len(points), size), threads_for(seconds) if len(points) > size else 1)
        return logs

    def log_tails(self, times: core.Floats) -> Estimate[core.Floats]:
        logs, log_errors = self._in_order(passage.log_distribution, times, (2, 2), False)
        return Estimate(logs, log_errors)

    def accurate_log_tails(self, times: core.Floats) -> Estimate[core.Floats]:
        return self.log_tails(times)  # the kernel has already taken the larger from the smaller

    def log_density(self, times: core.Floats) -> Estimate[core.Floats]:
        (logs,), (log_errors,) = self._in_order(passage.log_distribution, times, (2, 1), True)
        return Estimate(logs, log_errors)

    def quantiles(self, log_odds: core.Floats) -> tuple[core.Floats, core.Floats]:
        found = self._in_order(passage.quantiles, log_odds, (2,))
        return found[0], found[1]

    def _in_order(
        self, kernel: Callable[..., tuple[int, float]], points: core.Floats, rows: tuple[int, ...], *options: bool
    ) -> core.Floats:
        """A kernel's results along a last axis. It gets the points in order, since neighbours share their contours."""
        order = points.argsort() if len(points) > 1 else slice(None)
        found, out = np.empty((*rows, len(points))), np.empty((*rows, len(points)))
        chain, scratch = (self._birth, self._death, self._start), np.empty(1, passage.PASSAGE)
        parts, steps = kernel(*chain, *options, points[order], _MOST_STEPS, scratch, found)
        if parts:
            debug("no one contour suits all of %d points, so the paths are sorted into %d parts", len(points), parts)
        if steps:
            job = f"the distribution of a passage over {len(self._birth):,} states at {len(points):,} points"
            within_limits(job, _ASK_FOR_FEWER, seconds=steps * _WALK_STEP)
        out[..., order] = found
        return out
