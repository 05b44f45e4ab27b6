"""The law of the empty ones among a fixed number of slots, by sweeps. Each costs the square of that number at most."""

import math
from functools import partial

import numpy as np

from ..._cost import ARRAY_CALL, EXTENDED_STEP, VECTOR_STEP, debug
from ..._kernels import core, durations, markov, semi_markov
from ..._numerics import Extended
from .queue import RecurrentQueue
from .sweeps import Step, Sweeps


def sweep_seconds(queue: RecurrentQueue, top: float, *, floats: bool) -> float:
    """The cost of one sweep. A fixed sojourn takes two thinnings, whose sums are nearly all skipped."""
    fixed = sum(queue.fixed)
    random = (queue.size - fixed) * top * top * (VECTOR_STEP if floats else EXTENDED_STEP)
    between = queue.size * (10 * ARRAY_CALL + top * EXTENDED_STEP * (sum(queue.routing[1:]) + 10))
    return fixed * top * (200 + top / 50) * VECTOR_STEP + random + between


class Refill:
    """The laws on exit from each state for ``top`` slots. ``chances`` are each state's p and 1 - p.

    At the start, each slot is occupied with the chance ``share``.
    """

    def __init__(self, queue: RecurrentQueue, sweeps: Sweeps, chances: Extended, top: int, share: float) -> None:
        self._queue, self._sweeps, self._chances, self.top = queue, sweeps, chances, top
        self.floats = bool(markov.is_ordinary(chances.to_float()))
        """Whether the steps of random sojourns run in floats, which lose chances below 2**FAINT_BITS."""
        served = np.flatnonzero(queue.service).tolist()
        self._rows = {k: queue.top_rows(k, top) for k in served if not queue.fixed[k]}
        self._thinnings = {k: self._fixed_tables(k) for k in served if k not in self._rows}
        self._exits = Extended.empty((queue.size, top + 1))
        durations.binomial_mixture(np.array([-math.log1p(-share)]), Extended.of([1.0]).records, self._exits.records[0])
        self._exits[1:] = self._exits[0]

    def _fixed_tables(self, state: int) -> list[tuple[core.Records, bool]]:
        """A slot moves by a matrix of two rows, which is a product of two triangular ones with no negative entry.

        So the occupied slots are thinned, and then the empty ones.
        """
        fates = Extended.empty((2, 2))
        semi_markov.fixed_fates(self._sweeps.fates[state], self._chances.records[state], fates.records)
        stages = []
        for own, from_end in zip(fates.records, (True, False), strict=True):
            if own["mantissa"][1]:
                stages.append((np.empty((3, self.top + 1), core.EXTENDED), from_end))
                semi_markov.thinning_tables(own, stages[-1][0])
        return stages

    def _random_step(self, state: int, row: Extended) -> Step:
        refill = semi_markov.refill_in_floats if self.floats else semi_markov.refill_extended
        return partial(refill, row.records, self._chances.records[state])

    def _step(self, state: int) -> Step:
        if state in self._rows:
            return self._random_step(state, self._rows[state][0])
        stages = self._thinnings.get(state, [])

        def step(law: core.Records) -> None:
            for tables, from_end in stages:
                semi_markov.thin(tables, from_end, law)

        return step

    def run(self, most: float) -> bool:
        """Say whether the laws settle within so many more sweeps."""
        steps = [self._step(k) for k in range(self._queue.size)]
        return self._sweeps.run(steps, self._exits, most, faint=not self.floats)

    def leave_floats(self) -> bool:
        """Go on in extended numbers. Returns whether floats had lost some chance, so that more sweeps are due."""
        lost = self.floats and bool(self._exits.exponent.min() < semi_markov.FAINT_BITS)
        self.floats = False
        if lost:
            debug("the laws of the slots left the range of floats")
        return lost

    def observed(self) -> Extended:
        """The law of the empty slots at the instant observed."""

        def elapsed_step(state: int) -> Step:
            return self._random_step(state, (self._rows.get(state) or self._queue.top_rows(state, self.top))[1])

        return self._sweeps.observed(self._exits, elapsed_step)
