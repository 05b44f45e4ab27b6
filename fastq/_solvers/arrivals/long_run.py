"""The long-run laws: what an arrival finds (Theorem 2), and the count at a random time (Theorem 4)."""

import math
import operator
from collections.abc import Iterator

import numpy as np

from ..._accuracy import FEW_ROUNDINGS, MANY_ROUNDINGS, ROUNDING, TAIL_DROP
from ..._checks import MAX_ORDER
from ..._cost import EXTENDED_STEP, FEW_STEPS, VECTOR_STEP, debug, within_limits
from ..._kernels import arrivals, core, durations
from ..._numerics import Estimate, Extended, growing, grown, poisson_cutoff, settled, unrolled
from ..count import CountSolver
from .cutoff import CAP_GROWTH, cap_beyond, sound_part
from .levels import by_gap, found_by_arrivals, thinned
from .stream import Stream

_MOST_SHIFTED = 200  # orders: their table has a row for each, and the probabilities serve beyond
_CACHED_ORDERS = 2**11  # the transforms of so many stay in a core's cache, and take no fresh pages of memory
_BURSTINESS = 1.6  # a variance over the mean that a first cap allows for, at a fifth more counts in the tail
_SPARE_ORDERS = 200  # order r bounds a count above r, so these mostly reach from the count asked for to the cap


class LongRunSolver(CountSolver):
    """The count on arrival or at a random time, with the types mixed by ``weights`` times their probabilities."""

    caps_durations = True

    def __init__(self, stream: Stream, service_rate: float, weights: core.Floats, *, on_arrival: bool) -> None:
        asked = weights
        if len(types := stream.recurrent) < stream.size:
            stream, weights = stream.restricted(types), weights[types]
        self._stream, self._service, self._on_arrival = stream, service_rate, on_arrival
        self._types, self._weights = stream.stationary_types, weights
        self.relative_error = stream.relative_error
        self._masses = self._weights
        if not on_arrival:
            if np.isinf(self._stream.means).any():
                gap = self._stream.gaps[self._stream.means.argmax()]
                raise ValueError(
                    f"interarrivals holds {gap!r}, whose mean is infinite, so there is no law at a random time; "
                    "use on_arrival or at_time, or a gap with a finite mean"
                )
            self._masses = self._weights * (self._stream.means @ self._stream.shares)
            if not self._masses.any():
                raise ValueError(
                    f"state {asked.argmax()} is always followed by a gap of zero, so it is never the latest "
                    "arrival's type at a random time; name another type"
                )

    def factorial_moments(self, order: int) -> Estimate[Extended]:
        stream, steps = self._stream, order * (self._stream.size + 1) ** 3
        job = f"order {order:,} with {stream.size:,} types", "lower the order"
        if steps > FEW_STEPS and order >= core.WIDTH:
            within_limits(*job, seconds=steps * VECTOR_STEP, nbytes=16.0 * order * len(stream.gaps))
            if (moments := self._moments_in_floats(order)) is not None:
                debug("moments of arrivals by a scan in lanes: %s", job[0])
                return settled(moments)
            debug("the moments left the range of floats")
        within_limits(*job, seconds=steps * EXTENDED_STEP / 2)
        debug("moments of arrivals in extended numbers: %s", job[0])
        values, complements = stream.transform_table(self._service, order)
        both = Extended.empty((2, order + 1, stream.size))
        arrivals.limit_moments(
            stream.routing, stream.which, values.records, complements, self._types.records, both.records
        )
        if self._on_arrival:
            moments = (both[1] * self._weights).sum()
        else:
            moments = (both[0] * (complements @ stream.shares) * self._weights).sum()
            moments = moments / np.maximum(np.arange(order + 1), 1) / self._service
        moments[0] = (self._types * self._masses).sum()
        return settled(moments / moments[0])

    def _moments_in_floats(self, order: int) -> Extended | None:
        stream, types = self._stream, [math.ldexp(*share) for share in self._types.records.tolist()]
        mass = sum(map(operator.mul, types, self._masses.tolist())) * (1 if self._on_arrival else self._service)
        if not 1e-100 < mass < 1e100:  # the kernel's own checks of range assume weights of ordinary size
            return None
        moments, weights, state = Extended.empty(order + 1), self._weights / mass, np.array([*types, 0.0])
        moments.records[0], model = (0.5, 1), (unrolled(stream.size), stream.routing, stream.which)
        blocks = math.ceil(order / _CACHED_ORDERS) if all(gap.has_quick_transform for gap in stream.gaps) else 1
        step = core.WIDTH * math.ceil(order / blocks / core.WIDTH)
        orders, points, table = np.arange(1.0, step + 1), np.empty(step), np.empty((2, len(stream.gaps), step))
        rows = [(gap.fill_transforms, table[0, row], table[1, row]) for row, gap in enumerate(stream.gaps)]
        for first in range(1, order + 1, step):
            np.multiply(orders, self._service, points)
            for fill, values, complements in rows:
                fill(points, values, complements)
            out = moments.records[first : first + step]
            if not arrivals.limit_moments_by_scan(*model, table, weights, self._on_arrival, first, state, out):
                return None
            orders += step
        return moments

    def shifted_moments(self, order: int, center: np.ndarray) -> Estimate[Extended] | None:
        """All weights and complements come from one top row a gap, so its errors are those of a slightly other gap.

        They change moments and cumulants by their own share, which is far within the promise. So only roundings count,
        as they alone are magnified: by the terms that hold the center, and on the way to cumulants.
        """
        if order > _MOST_SHIFTED or order / 2 * np.log1p(center) + np.log(self.relative_error) < np.log(MANY_ROUNDINGS):
            return None  # the factorial moments hardly cancel, and need no quadrature
        stream, orders = self._stream, np.arange(order + 1)
        rows, elapsed = self._top_rows(order)
        weights, both = _all_rows(rows), Extended.empty((2, order + 1, stream.size))
        both[:, 0] = self._types
        complements = (weights * np.tri(order + 1, k=-1)[..., None]).sum(1).to_float()
        arrivals.shifted_moments(
            stream.routing, stream.which, _shifted(weights, center).records, complements, both.records
        )
        if elapsed is None:
            values = (both[1] * self._weights).sum()
        else:
            values = (_shifted(_all_rows(elapsed), center) * by_gap(both[0], self._times)).sum().sum()
        values = values / values[0]
        sizes = Extended.concatenate([Extended.of([0.0, 0.0]), abs(values)])
        moved = (sizes[1:-1] + sizes[:-2] * orders) * center
        return Estimate(values, (sizes[2:] * FEW_ROUNDINGS + moved * ROUNDING) * orders)

    def _top_rows(self, n: int) -> tuple[Extended, Extended | None]:
        """w(n, ·) for each gap and, at a random time, w*(n, ·)."""
        if self._on_arrival:
            return self._stream.survival_rows(self._service, n), None
        rows = Extended.empty((2, len(self._stream.gaps), n + 1))
        for row, (gap, mean) in enumerate(zip(self._stream.gaps, self._stream.means, strict=True)):
            if mean:
                rows[0, row], rows[1, row] = gap.survival_rows(self._service, n)
            else:
                rows[:, row] = gap.survival_row(self._service, n)
        return rows[0], rows[1]

    @property
    def _times(self) -> core.Floats:
        """The time that each type (columns) spends in each gap (rows), times its weight. They add up to 1."""
        return self._stream.shares * (self._stream.means[:, None] / self._masses.sum()) * self._weights

    def probabilities(self, count: int) -> Estimate[Extended]:
        self._allow(count + 2.0)
        tables = (self._sound_law(top, count) for top in self._caps(count))
        return settled(next(table for table in tables if table is not None))

    def _caps(self, count: int) -> Iterator[int]:
        """Ever higher caps. Where transforms cost as much as the whole law, Poisson's cap is tried first."""
        stream, tried = self._stream, 0.0
        if not all(gap.has_quick_transform or gap.is_opaque for gap in stream.gaps) and np.isfinite(stream.means).all():
            load = 1 / float(self._types.to_float() @ (stream.means @ stream.shares)) / self._service
            tried = min(poisson_cutoff(load, count, _BURSTINESS * TAIL_DROP), 2.0**62)
            yield int(tried)
        first_order = min(count + _SPARE_ORDERS, MAX_ORDER)
        cap = cap_beyond(lambda order: self.factorial_moments(order).values.log(), count + 1, TAIL_DROP, first_order)
        yield from growing(cap if cap > tried else grown(tried, CAP_GROWTH), factor=CAP_GROWTH)

    def _allow(self, top: float) -> None:
        size, gaps = self._stream.size, len(self._stream.gaps)
        each_pair = size * size * (size + 2) * VECTOR_STEP + 2 * gaps * EXTENDED_STEP  # of counts
        within_limits(
            f"a distribution that reaches count {top:.3g}, with {size:,} types,",
            "ask for smaller counts, lower the load, or use moments",
            seconds=top * top / 2 * each_pair,
            nbytes=top * (48.0 * size * size + 80 * gaps),
        )

    def _sound_law(self, top: int, count: int) -> Extended | None:
        """The law if arrivals that find ``top`` are lost, as far as that changes nothing; None short of ``count``."""
        self._allow(float(top))
        rows, elapsed = self._top_rows(top + 1)
        found, growth = found_by_arrivals(self._stream, rows)
        if elapsed is None:
            table, weight = Extended.empty(top + 1), max(self._weights.tolist())
            arrivals.mix_types(found.records, self._weights, table.records)
        else:
            table, weight = thinned(found, growth, self._times, elapsed), self._masses.max() / self._masses.sum()
        return sound_part(table, found[top], top * weight, count)


def _all_rows(top_rows: Extended) -> Extended:
    """w(n, m) at [n, m, gap], from each gap's top row, which is scaled to add up to 1."""
    gaps, length = top_rows.shape
    table, rows = Extended.zeros(length, length, gaps), top_rows / top_rows.sum()[:, None]
    for n in range(length - 1, -1, -1):
        table.records[n, : n + 1] = rows.records[:, : n + 1].T
        for row in rows.records if n else ():
            durations.lower_row(row, n)
    return table


def _shifted(weights: Extended, center: np.ndarray) -> Extended:
    """Those weights times (-center)**(n - m)."""
    orders = np.arange(len(weights.records))
    return weights * Extended.powers(-center, orders[-1])[np.abs(orders[:, None] - orders)][..., None]
