"""Solves y' = y A at given times, by whichever of three methods is cheapest.

Uniformization costs in proportion to rate times time, squaring with the cube of the size, and rational steps with the
range of the result's logs. The last two hardly see stiffness.
"""

import bisect
import itertools
import math
from collections.abc import Callable

import numpy as np

from ... import _cost as cost
from ..._kernels import core, forward
from ..._numerics import Estimate, Extended, refine, relative_errors, settled, unsettled
from ..joint import SMALLER_LATTICE
from .lattice import Equations

MOST_JUMPS = 3e6  # each may cost a rounding, and more would break the promise
_QUICK = 500 * cost.ARRAY_CALL  # no other method beats a uniformization that takes less

Finish = Callable[[Extended], Extended]


def rational_steps(times: core.Floats, refinement: int) -> core.Integers:
    """The steps to each time: in proportion to the share of it that its interval takes, and to ``refinement``."""
    shares = (1 - before / t if t else 1.0 for before, t in itertools.pairwise([0.0, *times.tolist()]))
    least = math.ceil(math.log(refinement, 1.6) + 0.5)
    return np.array([max(math.ceil(2 * refinement * share), least) for share in shares])


class Propagator:
    """One system from one start. Results are weighted over the states, and have the axes (times, points)."""

    def __init__(self, system: Equations, start: Extended, weights: core.Floats) -> None:
        self._system, self._start, self._weights = system, start.records.ravel(), weights
        self._size = len(system.slack)
        self._points = self._size // len(weights)
        self._rate = forward.RATE_MARGIN * system.outflow.item(system.outflow.argmax())
        self._floats_serve = self._rate < forward.FLOAT_RATES

    def solve(self, times: core.Floats, finish: Finish, relaxation: float = 0) -> Estimate[Extended]:
        """``finish`` of the result at ascending times, for non-negative feeds.

        ``finish`` acts on each time alone and keeps what must be accurate. ``relaxation`` is a rate at which the
        start is forgotten; it only serves the estimate of the cost.
        """
        if self.uniformization_seconds(float(times[-1]), len(times)) < _QUICK:
            return settled(finish(self._uniformize(times)))
        job = f"a table of {self._points:,} points at {len(times):,} times"
        cost.within_limits(job, SMALLER_LATTICE, nbytes=64.0 * self._points * len(times))
        if times[0] == math.inf:
            cost.within_limits(job, SMALLER_LATTICE, nbytes=self._band_bytes(), seconds=self.elimination_seconds())
            return settled(finish(self.rationally(times, 1)))
        stiff = self.stiff_seconds(times, relaxation)
        early = bisect.bisect(times.tolist(), stiff, key=lambda t: t and self.uniformization_seconds(t, len(times)))
        if early == len(times):
            return settled(finish(self._uniformize(times)))
        rest = self._solve_stiff(times[early:], finish, relaxation, job)
        if not early:
            return rest
        values = Extended.concatenate([finish(self._uniformize(times[:early])), rest.values], 0)
        return unsettled(values, relative_errors(rest).max(), rest.cause) if rest.cause else settled(values)

    def stiff_seconds(self, times: core.Floats, relaxation: float) -> float:
        """The estimated cost of the cheaper method that hardly sees stiffness, or else the limit."""
        late = times[times > 0]
        return min(self._squaring_seconds(late), self._expected_rational_seconds(late, relaxation), cost.MAX_SECONDS)

    def _solve_stiff(self, times: core.Floats, finish: Finish, relaxation: float, job: str) -> Estimate[Extended]:
        """Rational steps cannot follow an entry that decays for ever, so they get the time that a sure way needs."""
        squaring, series = self._squaring_seconds(times), self.uniformization_seconds(float(times[-1]), len(times))
        sure, expected = min(squaring, series), self._expected_rational_seconds(times, relaxation)
        if expected == sure == math.inf:
            cost.within_limits(job, SMALLER_LATTICE, nbytes=self._band_bytes())
        cost.within_limits(job, SMALLER_LATTICE, seconds=min(sure, expected))
        if expected < sure:
            result = refine(
                lambda refinement: finish(self.rationally(times, refinement, floats_first=True)),
                lambda refinement: self.rational_seconds(times, refinement),
                min(sure, cost.MAX_SECONDS),
                cost.PATIENCE + expected,
            )
            if not result.cause or sure > min(20 * (cost.PATIENCE + expected), cost.MAX_SECONDS):
                return result
            cost.debug("rational steps did not settle: %s", result.cause)
        return settled(finish(self._square(times) if squaring < series else self._uniformize(times)))

    def uniformization_seconds(self, t: float, count: int = 1) -> float:
        """The estimated cost of ``count`` times, of which ``t`` is the last."""
        jumps, depth = self._rate * t, self._system.depth
        if not jumps <= MOST_JUMPS:
            return math.inf
        links = (self._system.rates.size + self._size) * max(1, core.WIDTH / self._points)
        price = cost.DENSE_STEP if links < 1e5 else cost.VECTOR_STEP  # more links than that leave the cache
        jump = cost.PYTHON_STEP + links * price + self._points * cost.SCALAR_STEP
        window = 20 * math.sqrt(jumps) + depth + 32  # the terms with a Poisson weight that counts
        return jump * (jumps + window + 6 * depth) + cost.VECTOR_STEP * count * window * (self._points + core.WIDTH)

    def _uniformize(self, times: core.Floats) -> Extended:
        system, out = self._system, Extended.empty((len(times), self._points))
        rate = self._rate or 1 / max(times[-1], 1e-100)
        cost.debug("uniformization of %d equations at the rate %g, at %d times", self._size, rate, len(times))
        forward.uniformize(
            system.offsets, system.rates, system.outflow, rate, self._start, self._weights, times, out.records
        )
        return out

    def _shortest_step(self, times: core.Floats) -> float:
        jumps_a_time = self._rate + 2 * (self._system.depth + len(self._weights)) / float(times[0])
        return math.ldexp(1.0, -math.frexp(16 * jumps_a_time)[1]) if jumps_a_time < 1e300 else 0.0

    def _squaring_seconds(self, times: core.Floats) -> float:
        size = float(self._size)
        if not len(times) or 32 * size * (size + len(times)) > cost.MAX_BYTES or not (h := self._shortest_step(times)):
            return math.inf
        products = size**2 * (size / 6 + 5 * self._system.block / 6 + len(times) / 2)
        return cost.EXTENDED_STEP / 2 * products * (math.log2(times[-1]) - math.log2(h))

    def _square(self, times: core.Floats) -> Extended:
        system, out, step = self._system, Extended.empty((len(times), self._points)), self._shortest_step(times)
        cost.debug("squaring %d equations from a step of %g, at %d times", self._size, step, len(times))
        matrix = system.offsets, system.rates, system.moves, system.slack, system.outflow, system.block
        forward.square(*matrix, step, self._start, self._weights, times, out.records)
        return out

    def _band(self) -> float:
        """The number of entries on either side of the diagonal in a factorization, at most."""
        return float(np.abs(self._system.offsets[: self._system.moves]).max(initial=0))

    def _band_bytes(self) -> float:
        return 16 * self._size * (min(2 * self._band(), self._system.block) + 4)

    def elimination_seconds(self) -> float:
        """The estimated cost of one factorization."""
        steps = min((self._band() + 1) ** 2, self._system.block**2 / 3 + 1)
        return cost.EXTENDED_STEP / 2 * self._size * steps if self._band_bytes() <= cost.MAX_BYTES else math.inf

    def rational_seconds(self, times: core.Floats, refinement: int) -> float:
        """The estimated cost of ``rationally``."""
        solve = (
            cost.EXTENDED_STEP * self._size * (2 * self._band() + len(self._system.offsets) - self._system.moves + 4)
        )
        solves = forward.SOLVES_A_STEP * int(rational_steps(times, refinement).sum())
        return 100 * cost.ARRAY_CALL + len(times) * self.elimination_seconds() + solves * solve

    def _expected_rational_seconds(self, times: core.Floats, relaxation: float) -> float:
        if not len(times):
            return math.inf
        depth = self._system.depth  # the refinements up to one cost 2.6 times that one, as Fibonacci's numbers do
        return 2.6 * self.rational_seconds(times, 3 if relaxation * float(times[0]) > 100 * depth else 3 + depth // 5)

    def rationally(self, times: core.Floats, refinement: int, *, floats_first: bool = False) -> Extended:
        """The result of rational steps, whose number grows with ``refinement``. Only floats mind the feeds' signs."""
        system, out = self._system, Extended.empty((len(times), self._points))
        steps = rational_steps(times, refinement)
        cost.debug("%d rational steps for %d equations", steps.sum(), self._size)
        matrix = system.offsets, system.rates, system.moves, system.slack, system.block
        job = *matrix, self._start, self._weights, times, steps, out.records
        if floats_first and self._floats_serve and times.item(0) > 0:
            self._floats_serve = forward.step_in_floats(*job)
            if self._floats_serve:
                return out
            cost.debug("the steps left the range of floats")
        forward.step_rationally(*job)
        return out
