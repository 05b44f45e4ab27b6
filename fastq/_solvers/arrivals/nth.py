"""What the n-th arrival finds (Neuts and Chen 1970, Theorem 1). For a large n, only the last arrivals are followed.

The binomial moment of order r sums, over all sets of r earlier arrivals, the chance that they all stay. From the k-th
oldest of a set to the next, k customers must stay, so j arrivals in between bring the factor q(kμ)**j. Let L(k) be the
arrivals within which its row sums halve. The age of the oldest is then a sum of r nearly geometric parts, of means
below 2 L(k), and its tail halves with every L(1). L falls with k, so Σ 2**i L(2**i) bounds the sum over k. The span
that is followed is twice that bound on the mean, with a pass through all types for each k, plus the halvings that make
the rest negligible. Probabilities up to a count depend on as many customers as the moment of that order.

The types at the start of the span come from squaring, in floats. A transient type that has underflowed there has a
chance c of about its block's spectral radius to the power of the arrivals skipped. It adds at most c to a probability,
and c (initial_count + n)**r to a moment. Unless that is below the rounding, all arrivals are followed after all; and
if that is too much work, it is the result's error.
"""

import math
from collections.abc import Callable

import numpy as np

from ..._accuracy import FEW_ROUNDINGS, MANY_ROUNDINGS, PROMISE, ROUNDING, TAIL_DROP
from ..._cost import EXTENDED_STEP, VECTOR_STEP, TooLarge, debug, within_limits
from ..._kernels import arrivals, core
from ..._numerics import Estimate, Extended, after_steps, grown, reachable, settled, unsettled
from ..._numerics.estimate import relative_errors
from ..._numerics.series import falling_factorials
from ..count import CountSolver, lump_tail
from .cutoff import CAP_GROWTH, cap_beyond, sound_part
from .long_run import LongRunSolver
from .stream import Stream

_FEW_ARRIVALS = 200  # so many are followed sooner than it is found whether they must be
_FORGOTTEN_HALVINGS = 70  # to 1e-21, a thousandth of what is negligible
_TRANSIENT_SPANS = 8  # customers from a transient type of much higher load can rule the far tail for longer
_STEP_ERROR = ROUNDING / 2  # each arrival rounds once more, and the same way if the gaps are alike
_REMEMBERED = 2000  # arrivals whose roundings count, as a rule of thumb: they fade as customers leave


class NthArrivalSolver(CountSolver):
    """What arrival ``n`` finds, from ``count`` customers and a type of law ``start``; ``weights`` mix its types."""

    caps_durations, promise = True, PROMISE

    def __init__(
        self, stream: Stream, service_rate: float, n: int, count: int, start: core.Floats, weights: core.Floats
    ) -> None:
        types = np.flatnonzero(reachable(stream.routing, start))
        self._stream, self._service, self._n, self.count = stream.restricted(types), service_rate, n, count
        self._start, self._weights = start[types], weights[types]
        if not self._weights.all() and not after_steps(self._stream.routing, self._start, n) @ self._weights > 0:
            raise ValueError(
                f"state {weights.argmax()} cannot be the type of arrival {n:,} from this initial_state; "
                "name a type that can, or leave state out"
            )
        self.relative_error = self._stream.relative_error + _STEP_ERROR * min(n, _REMEMBERED)

    @property
    def largest_count(self) -> float:
        return self.count + self._n - 1

    def _half_life(self, orders: np.ndarray) -> core.Floats:
        """For each order r, within how many arrivals the chance that r given customers all stay has halved."""
        powers = self._stream.matrices(self._stream.float_transform_table(self._service * orders)[0].T)
        lives = np.ones(len(orders))
        for _ in range(62):
            if not (slow := powers.sum(2).max(1) > 0.5).any():
                break
            lives[slow] *= 2
            powers[slow] = powers[slow] @ powers[slow]
        return lives

    def _shortened(self, reach: int) -> tuple[CountSolver, float]:
        """A solver of the last arrivals, for orders and counts up to ``reach``; and the log of the chance c."""
        if self._n <= max(_FEW_ARRIVALS, 4 * reach):
            return self, -math.inf
        stream, orders = self._stream, 2.0 ** np.arange(max(reach, 1).bit_length())
        lives = self._half_life(orders)
        halvings = _FORGOTTEN_HALVINGS + math.log2((self.count + 1) * (reach + 1))
        span = int(halvings * lives[0] + 4 * orders @ (lives + stream.size))
        if self._n <= span:
            return self, -math.inf
        debug("following the last %d of %d arrivals", span, self._n)
        start = after_steps(stream.routing, self._start, self._n - span)
        lost = start < 1e-290  # where a float still has all its digits, but its products do not
        staying = np.abs(np.linalg.eigvals(stream.routing[np.ix_(lost, lost)])).max(initial=0)
        return self._last_arrivals(span, start), (self._n - span) * math.log(staying) if staying else -math.inf

    def _last_arrivals(self, span: int, start: core.Floats) -> CountSolver:
        """What so many arrivals leave, from types with this law. Where those have settled, the limit law serves."""
        stream = self._stream
        shorter = NthArrivalSolver(stream, self._service, span, 0, start, self._weights)
        try:
            recurrent = stream.recurrent
        except ValueError:  # several closed classes have no one limit
            recurrent = np.empty(0, np.int64)
        if np.count_nonzero(start) > np.count_nonzero(start[recurrent]):
            return self if self._n <= _TRANSIENT_SPANS * span else shorter
        shares, classes = stream.stationary_types.to_float()[recurrent], _cyclic_classes(stream)
        settled_start = shares * _class_ratios(start[recurrent], shares, classes)
        if np.allclose(start[recurrent], settled_start, rtol=MANY_ROUNDINGS, atol=0):
            weights = np.zeros(stream.size)
            weights[recurrent] = _class_ratios(after_steps(stream.routing, start, span)[recurrent], shares, classes)
            return LongRunSolver(stream, self._service, weights * self._weights, on_arrival=True)
        return shorter

    @property
    def probability_error(self) -> float:
        """The gaps' own errors are left out: they give the exact law for slightly other gaps."""
        return 10 * (self.relative_error - self._stream.relative_error + FEW_ROUNDINGS)

    def factorial_moments(self, order: int) -> Estimate[Extended]:
        solver, log_lost = self._shortened(order)
        log_bounds = log_lost + math.log(self.count + self._n) * np.arange(order + 1)
        return self._mended(_moments(solver, order), log_bounds, lambda: self.stepped_moments(order))

    def _mended(
        self, found: Estimate[Extended], log_bounds: core.Floats, in_full: Callable[[], Estimate[Extended]]
    ) -> Estimate[Extended]:
        """A shortened solver's result, unless what it has lost may show in it."""
        if log_bounds[0] == -math.inf or np.all(log_bounds < found.values.log() + math.log(_STEP_ERROR)):
            return found
        try:
            debug("transient types may rule the far tail, so all %d arrivals are followed", self._n)
            return in_full()
        except TooLarge:
            cause = f"transient types may still rule the far tail at arrival {self._n:,}"
            return Estimate(found.values, Extended.from_log(log_bounds), cause)

    def mean_and_variance(self) -> tuple[float, float] | None:
        """From the moments, where they keep the promise: the probabilities are far more work."""
        if (found := self.factorial_moments(2)).cause and relative_errors(found).max() > PROMISE:
            return None
        _, mean, second = found.values.to_float().tolist()
        variance = second - mean * mean + mean
        return (mean, variance) if 3 * self.relative_error * (second + mean) < PROMISE * variance else None

    def stepped_moments(self, order: int) -> Estimate[Extended]:
        stream, reach = self._stream, int(min(order, self.largest_count))
        within_limits(
            f"order {order:,} at arrival {self._n:,}",
            "lower the order or n, or leave n out for the limit",
            seconds=self._n * (reach + 1.0) * (stream.size + 1) ** 2 * EXTENDED_STEP,
        )
        moments = falling_factorials(self.count, reach)[:, None] * self._start
        values = stream.transform_table(self._service, reach)[0]
        arrivals.step_moments(stream.routing, stream.which, values.records, self._n, moments.records)
        mixed = (moments * self._weights).sum()
        mixed = Extended.concatenate([mixed / mixed[0], Extended.zeros(order - reach)])
        if self._n <= _REMEMBERED or not order:
            return settled(mixed)
        return unsettled(mixed, _STEP_ERROR * self._n, f"rounding adds up over {self._n:,} arrivals")

    def probabilities(self, count: int) -> Estimate[Extended]:
        table, log_lost = self._probabilities(count, self._shortened)
        if log_lost == -math.inf:
            return settled(table)
        return self._mended(
            settled(lump_tail(table, count)),
            np.array([log_lost]),
            lambda: settled(self._probabilities(count, lambda _: (self, -math.inf))[0]),
        )

    def _probabilities(self, count: int, shorten: Callable[[int], tuple[CountSolver, float]]) -> tuple[Extended, float]:
        top = float(self.largest_count)
        if top > max(count, self.count) + _FEW_ARRIVALS:
            self._allow(max(count, 1), 1)
            cap = cap_beyond(lambda order: _moments(shorten(order)[0], order).values.log(), count + 1, TAIL_DROP)
            top = min(top, cap)
        while True:
            solver, log_lost = shorten(int(top))
            if not isinstance(solver, NthArrivalSolver):
                return solver.probabilities(count).values, log_lost
            top = min(max(top, solver.count), solver.largest_count)
            table, lost = solver.capped_law(int(top))
            if top == solver.largest_count:
                nothing = Extended.zeros(max(count - int(top), 0) + 1)
                return Extended.concatenate([table / table.sum(), nothing]), log_lost
            if (sound := sound_part(table, lost, 1.0, count)) is not None:
                return sound, log_lost
            top = grown(top, CAP_GROWTH)

    def _allow(self, top: float, steps: int) -> None:
        products = np.count_nonzero(self._stream.shares)
        within_limits(
            f"a distribution that reaches count {top:.3g}, at arrival {self._n:,},",
            "lower n, initial_count or the load, leave n out for the limit, or use moments",
            nbytes=8.5 * (top + arrivals.CHUNK) ** 2 * len(self._stream.gaps),
            seconds=steps * top * (top * products * VECTOR_STEP + (self._stream.size + 1) ** 2 * EXTENDED_STEP),
        )

    def capped_law(self, top: int) -> tuple[Extended, Extended]:
        """The law, not normalised, if arrivals that find ``top`` are lost; and how many are."""
        self._allow(top, self._n)
        debug("following %d counts over %d arrivals", top, self._n)
        stream, found, lost = self._stream, Extended.empty((self._stream.size, top + 1)), Extended.empty(1)
        rows = stream.survival_rows(self._service, top)
        arrivals.step_counts(
            stream.routing, stream.which, rows.records, self._start, self.count, self._n, found.records, lost.records
        )
        return (found * self._weights[:, None]).sum(0), lost


def _moments(solver: CountSolver, order: int) -> Estimate[Extended]:
    """Those of a solver that has been shortened already."""
    return solver.stepped_moments(order) if isinstance(solver, NthArrivalSolver) else solver.factorial_moments(order)


def _cyclic_classes(stream: Stream) -> core.Integers:
    """For each recurrent type, its place in the cycle of a periodic chain; all zero for an aperiodic one."""
    links = stream.routing[np.ix_(stream.recurrent, stream.recurrent)] > 0
    depths = np.r_[0, np.full(len(links) - 1, -1)]
    for depth in range(len(links)):
        depths[links[depths == depth].any(0) & (depths < 0)] = depth + 1
    return depths % np.gcd.reduce((depths[:, None] + 1 - depths)[links])


def _class_ratios(law: core.Floats, stationary: core.Floats, classes: core.Integers) -> core.Floats:
    """For each type, the mass of its class under ``law`` over that in the long run."""
    return (np.bincount(classes, law) / np.bincount(classes, stationary))[classes]
