"""Probabilities where every state that has arrivals has service.

The count is Poisson at the least load, plus the number occupied among a Poisson number of slots that covers the spread
of the loads (see the kernels in ``semi_markov.slots``). Slots are added until a bound shows that no more matter.
"""

import math
from collections.abc import Callable

import numpy as np

from ..._accuracy import LOG_OF_FAINT, NEAR_UNDERFLOW, NEGLIGIBLE_DROP, TIGHT_PROMISE
from ..._cost import MAX_BYTES, MAX_SECONDS, VECTOR_STEP, debug, within_limits
from ..._kernels import core, semi_markov
from ..._numerics import Extended, poisson_cutoff, poisson_probabilities
from ..._numerics.series import convolve
from ..count import last_count, with_tail
from .levels import Levels
from .queue import RecurrentQueue, bytes_of_rows
from .refill import Refill, sweep_seconds
from .sweeps import BYTES_AN_ENTRY, Sweeps

_LOG_TOLERANCE = math.log(TIGHT_PROMISE / 1000)  # what the levels left out may add; the rest is for rounding
# A first guess at how much rarer, in logs, a high count is than at the peak load. It bears on the time alone.
_RARITY = 15.0
_PILOT_SWEEPS = 2  # for each sojourn that a customer sees: enough to show the tails and the valleys between modes


def slot_probabilities(queue: RecurrentQueue, count: int, *, faint: bool) -> Extended:
    """The table of ``CountSolver.probabilities``, or unless ``faint`` is set that of ``float_probabilities``."""
    return _Slots(queue, count, faint).table()


def _log_poisson(count: int, mean: float) -> float:
    return count * math.log(mean) - mean - math.lgamma(count + 1)


class _Slots:
    """One table: how many slots it needs, and the cheaper way to their law."""

    def __init__(self, queue: RecurrentQueue, count: int, faint: bool) -> None:
        self._queue, self._count, self._faint = queue, count, faint
        self._least, self._peak = least, peak = queue.least_load, queue.peak_load
        self._spread = spread = peak - least
        self._excess = int(max(count * (spread / peak), spread + 6 * math.sqrt(spread)))
        """The occupied slots that the count typically has at most. A table that ends sooner would save little."""
        self._most_empty = min(poisson_cutoff(spread), 1e15)
        """Whatever the count, the empty slots are stochastically fewer than all slots."""
        loads = np.fmax(queue.loads, least)
        self._chances = Extended.of(np.array([loads - least, peak - loads]).T.copy()) / spread
        self._levels, self._sweeps = Levels(queue, self._chances, spread, self._most_empty), Sweeps(queue)
        self._may_sweep, self._share = True, min(max(self._sweeps.rough_mean(loads - least) / spread, 1e-9), 1 - 1e-9)
        """About the mean share of the slots that is occupied. It bears on the time alone."""

    def table(self) -> Extended:
        top = min(poisson_cutoff(self._spread, self._excess, NEGLIGIBLE_DROP + _RARITY), self._most_slots())
        while True:
            occupied, empty = self._solve(top)
            margins = self._log_margins(occupied, empty)
            table, last = self._accurate_table(occupied, margins)
            if last >= self._count:
                return table
            top = occupied.shape[0] - 1
            top = max(top + max(top // 16, core.WIDTH), self._slots_needed(margins))

    def _most_slots(self) -> float:
        """So many slots leave out only faint chances, if those do not matter."""
        return math.inf if self._faint else poisson_cutoff(self._spread, 0, NEGLIGIBLE_DROP - LOG_OF_FAINT)

    def _solve(self, top: float) -> tuple[Extended, Extended | None]:
        """The law of the occupied slots from ``top`` levels or more, and that of the empty ones at the top if known."""
        top = min(top, 1e15)
        if self._may_sweep and self._sweep_seconds(top, floats=True) < self._level_seconds(top):
            if (empty := self._by_sweeps(top)) is not None:
                return self._mixed(empty), empty
            debug("the sweeps do not settle in the time that solving level by level takes")
            self._may_sweep = False
        self._afford(top, self._levels.nbytes(top), self._levels.seconds(top))
        debug("solving for %d levels of slots in %d states", top, self._queue.size)
        return self._levels.occupied(int(top)), None

    def _by_sweeps(self, top: float) -> Extended | None:
        refill = self._piloted(top)
        settled = refill.run(self._most_sweeps(refill))
        if settled and self._faint and refill.leave_floats():
            if self._sweep_seconds(refill.top, floats=False) > self._level_seconds(refill.top):
                return None
            self._afford(top, 0, self._sweep_seconds(refill.top, floats=False))
            settled = refill.run(self._most_sweeps(refill))
        return refill.observed() if settled else None

    def _piloted(self, top: float) -> Refill:
        """Sweeps over the slots that the first few show to be needed, or over ample ones if those cost little more."""
        ample = self._ample_slots()
        if self._sweep_seconds(ample, floats=True) < 1.6 * self._sweep_seconds(top, floats=True):
            return self._refill(max(top, ample))
        refill = self._refill(top)
        refill.run(_PILOT_SWEEPS * self._sweeps.memory)
        empty = refill.observed()
        needed = self._slots_needed(self._log_margins(self._mixed(empty), empty))
        return self._refill(needed) if needed > top else refill

    def _ample_slots(self) -> float:
        """Enough for a tail as thin as Poisson's at the mean, and for the deepest valley between two modes.

        A valley lies at most 0.3 spreads above the mode below it, whose empty slots must still be followed.
        """
        log_tail = _log_poisson(self._excess, max(self._share * self._spread, NEAR_UNDERFLOW))
        for_tail = self._fewest_slots(lambda top: log_tail + _LOG_TOLERANCE, int(self._most_empty))
        return min(max(for_tail, self._most_empty + 0.3 * self._spread), self._most_slots())

    def _refill(self, top: float) -> Refill:
        nbytes = bytes_of_rows(1, int(top)) + BYTES_AN_ENTRY * self._queue.size * top
        self._afford(top, nbytes, self._sweep_seconds(top, floats=True))
        debug("sweeping %d slots in %d states", top, self._queue.size)
        return Refill(self._queue, self._sweeps, self._chances, int(top), self._share)

    def _sweep_seconds(self, top: float, *, floats: bool) -> float:
        return self._sweeps.expected(top) * sweep_seconds(self._queue, top, floats=floats)

    def _level_seconds(self, top: float) -> float:
        return self._levels.seconds(top) if self._levels.nbytes(top) < MAX_BYTES else math.inf

    def _most_sweeps(self, refill: Refill) -> float:
        seconds = min(2 * self._level_seconds(refill.top), MAX_SECONDS)
        return seconds / sweep_seconds(self._queue, refill.top, floats=refill.floats)

    def _afford(self, top: float, nbytes: float, seconds: float) -> None:
        length = last_count(self._least, self._peak, self._count)
        within_limits(
            f"the distribution up to count {self._count:,}, "
            f"where the loads of {self._queue.size:,} semi-Markov states differ by {self._spread:,.0f},",
            "ask for smaller counts, lower arrival_rates / service_rates, use phase-type sojourns, or use moments",
            nbytes=nbytes + 96 * length,
            seconds=seconds + VECTOR_STEP * top * (length + top * (5 if self._faint else 1)),
        )

    def _mixed(self, empty: Extended) -> Extended:
        """The law of the occupied slots, from that of the empty ones at the top."""
        top = empty.shape[0] - 1
        occupied = Extended.zeros(top + 1)
        mix = semi_markov.mix_levels if self._faint else semi_markov.mix_levels_in_floats
        mix(empty.records, top, 0, poisson_probabilities(self._spread, top).records, occupied.records)
        return occupied

    def _log_margins(self, occupied: Extended, empty: Extended | None) -> core.Floats:
        """For each number j of occupied slots, the log of a chance of more levels that would not show in it.

        More slots have more occupied. So those levels add to j only in the share that has j or fewer at the top.
        """
        logs = occupied.log() if self._faint else np.maximum(occupied.log(), LOG_OF_FAINT)
        if empty is not None:
            logs -= empty[::-1].cumsum().log()
        return logs + _LOG_TOLERANCE

    def _log_missing(self, top: int) -> float:
        """The log of a bound on the chance of more slots than ``top``."""
        spread = self._spread
        return _log_poisson(top + 1, spread) - math.log1p(-spread / (top + 2))

    def _fewest_slots(self, margin: Callable[[int], float], low: int) -> int:
        """The fewest levels from ``low`` on, by bisection, beyond which there is less than exp(``margin(levels)``)."""
        high = self._excess + int(self._most_empty) + 1  # more add to no number of occupied slots that was asked for
        while low < high:
            top = (low + high) // 2
            low, high = (low, top) if self._log_missing(top) <= margin(top) else (top + 1, high)
        return low

    def _slots_needed(self, margins: core.Floats) -> int:
        """The levels beyond which none should show in a count that was asked for."""
        least = np.minimum.accumulate(margins[self._excess :: -1]) - 3  # a factor of twenty, for laws yet to settle
        farthest = self._excess + int(self._most_empty)
        return self._fewest_slots(lambda top: least[min(farthest - top, len(least) - 1)], len(margins) - 1)

    def _accurate_table(self, occupied: Extended, margins: core.Floats) -> tuple[Extended, int]:
        """The count's table, which is of use if it reaches the count, and the last count at which it is accurate.

        The levels left out add only to numbers of occupied slots that are at most ``_most_empty`` below the top.
        """
        least, top = self._least, occupied.shape[0] - 1
        reach = self._count if self._count < least - 1 else max(self._count, int(least) + top)
        length = int(last_count(least, self._peak, reach)) + 1
        base = poisson_probabilities(least, length - 1)
        table = convolve(occupied, base, smooth=least > 0)
        log_missing, untouched = self._log_missing(top), max(top - int(self._most_empty), 0)
        sound = untouched + int(np.append(margins[untouched:] < log_missing, True).argmax())
        logs = -np.inf if self._faint else LOG_OF_FAINT, log_missing - _LOG_TOLERANCE
        last = semi_markov.last_accurate(table.records, base.records, min(int(least), length - 1), sound, reach, *logs)
        return table[: last + 2] if length > reach + 1 else with_tail(table, reach), last
