"""Probabilities where customers arrive in a state without service, so that the random mean has no bound.

The count is cut at a size that stands for all larger ones. The cut is raised until that no longer changes the result.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._accuracy import LOG_OF_FAINT, NEGLIGIBLE, PROMISE, TIGHT_PROMISE
from ..._cost import MAX_BYTES, MAX_SECONDS, PATIENCE, TooLarge, debug, within_limits
from ..._kernels import core
from ..._numerics import Estimate, Extended, settled, unsettled
from ..count import lump_tail
from .counts import sweeping_seconds, swept_law
from .queue import RecurrentQueue
from .sweeps import BYTES_AN_ENTRY, Sweeps
from .transitions import eliminated_law, elimination_needs

_GROWTH = 1.35  # of the cut, so that each try takes about twice the last
_MOST_GROWTH = 3  # an early estimate of the tail's slope is not trusted further
_SAFETY = 4.0  # on the error that the changes foretell, as the rest of a geometric series
_NO_DIGITS = 0.1  # a change this large says nothing yet about how the cuts converge
_COUNTS_AT_TIGHT_PROMISE = 1000  # beyond, rounding grows with the cut, and two cuts need only agree in proportion


def unbounded_probabilities(queue: RecurrentQueue, count: int, mean: float, *, faint: bool) -> Estimate[Extended]:
    """The table of ``CountSolver.probabilities``, or unless ``faint`` is set that of ``float_probabilities``.

    ``mean`` is a typical count.
    """
    cuts, size = _Cuts(queue, count, mean, faint), 1.1 * max(count, mean + 8 * math.sqrt(mean)) + 64
    cuts.afford(size * _GROWTH)
    floor = Extended.from_log(-np.inf if faint else LOG_OF_FAINT)
    cut, size, error = cuts.solve(size), size * _GROWTH, np.inf
    while True:
        previous, cut = cut, cuts.solve(size)
        changes = _changes(previous.law, cut.law, floor)
        shrinkage = _shrinkage(previous, cut, changes[count] / error, floor)
        errors = np.where(changes < _NO_DIGITS, changes * (_SAFETY * shrinkage / (1 - shrinkage)), changes)
        error = changes[count]
        debug("cutting the count at %d in %d states changes the law by %.1e", size, queue.size, error)
        tolerance = min(TIGHT_PROMISE * max(size / _COUNTS_AT_TIGHT_PROMISE, 1), PROMISE / 5)
        accurate = np.flatnonzero(np.minimum(changes, errors) <= tolerance)
        if len(accurate) > count:
            return settled(lump_tail(cut.law, int(accurate[-1])))
        if _has_heavy_stops(queue):  # each step gains the same few digits, which may never suffice
            size *= _GROWTH
            if cuts.seconds(size) > PATIENCE and shrinkage > 1 / 8 and error < _NO_DIGITS:
                break
        else:  # a geometric tail gains digits in proportion to the step
            steps = math.log(tolerance / min(errors[count], 1)) / math.log(shrinkage) if cut.beyond is not None else 0
            size = min(max(size * _GROWTH, size + 1.1 * steps * (cut.size - previous.size)), _MOST_GROWTH * size)
        try:
            cuts.afford(size)
        except TooLarge:
            if error > _NO_DIGITS:
                raise
            break
    cause = f"the count's tail is so heavy that cutting it at {cut.size:,} shows"
    return unsettled(lump_tail(cut.law, count), max(error, errors[count]), cause)


class _Cut(NamedTuple):
    size: int
    law: Extended
    """Chances up to the count or further, and one for all larger counts."""
    beyond: Extended | None
    """The chance of reaching the cut on exit from each state, if it is known."""


def _shrinkage(previous: _Cut, cut: _Cut, ratio_of_changes: float, floor: Extended) -> float:
    """The ratio of two cuts' errors, which are in proportion to the chances of reaching them."""
    if previous.beyond is None or cut.beyond is None:
        ratio = max(ratio_of_changes, 0.2)  # elimination gives no such chance, so no more than the change is claimed
    else:
        ratio = (cut.beyond / (previous.beyond + floor)).to_float().max()
    return min(max(ratio, NEGLIGIBLE), 0.95) if ratio < np.inf else 0.95


def _has_heavy_stops(queue: RecurrentQueue) -> bool:
    return any(queue.sojourns[k].abscissa() == 0 for k in np.flatnonzero(queue.loads == np.inf))


def _changes(previous: Extended, table: Extended, floor: Extended) -> core.Floats:
    """For each count, the largest relative change in a probability up to it or in the tail beyond it."""
    length = min(previous.shape[0], table.shape[0]) - 1
    pairs = (previous[:length], table[:length]), (previous.tails()[1 : length + 1], table.tails()[1 : length + 1])
    ratios = np.array([((old + floor) / (new + floor)).to_float() for old, new in pairs])
    return np.maximum.accumulate(np.nan_to_num(np.abs(ratios - 1), nan=np.inf).max(0))


class _Cuts:
    """The law at each cut, by the cheaper of sweeps and elimination."""

    def __init__(self, queue: RecurrentQueue, count: int, mean: float, faint: bool) -> None:
        self._queue, self._count, self._mean, self._faint = queue, count, mean, faint
        self._sweeps, self._may_sweep = Sweeps(queue), True

    def _sweep_seconds(self, size: float) -> float:
        sweep, observation = sweeping_seconds(self._queue, size, floats=not self._faint)
        return self._sweeps.expected(size) * sweep + observation if self._may_sweep else math.inf

    def _elimination_seconds(self, size: float) -> float:
        nbytes, seconds = elimination_needs(self._queue, size)
        return seconds if nbytes < MAX_BYTES else math.inf

    def seconds(self, size: float) -> float:
        return min(self._sweep_seconds(size), self._elimination_seconds(size))

    def afford(self, size: float) -> None:
        size, states = min(size, 1e15), self._queue.size
        nbytes, seconds = elimination_needs(self._queue, size)
        if self._sweep_seconds(size) < self._elimination_seconds(size):
            nbytes, seconds = BYTES_AN_ENTRY * states * size, self._sweep_seconds(size)
        within_limits(
            f"the distribution up to count {self._count:,}, "
            f"in {states:,} semi-Markov states of which one has no service,",
            "ask for smaller counts, lower arrival_rates, use phase-type sojourns, or use moments",
            nbytes=nbytes,
            seconds=seconds,
        )

    def solve(self, size: float) -> _Cut:
        if self._sweep_seconds(size) < (direct := self._elimination_seconds(size)):
            most = min(2 * direct, MAX_SECONDS) / sweeping_seconds(self._queue, size, floats=not self._faint)[0]
            found = swept_law(self._queue, self._sweeps, int(size), self._mean, most, faint=self._faint)
            if found is not None:
                return _Cut(int(size), *found)
            debug("the sweeps do not settle in the time that an elimination takes")
            self._may_sweep = False
            self.afford(size)
        return _Cut(int(size), eliminated_law(self._queue, int(size), self._count, int(self._mean)), None)
