"""The occupied slots, by solving for one level of slots after another. The cost is cubic, at any speed."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..._cost import ARRAY_CALL, VECTOR_STEP
from ..._kernels import core, durations, semi_markov
from ..._numerics import Extended, aligned_zeros, poisson_probabilities
from ..._threads import run_tasks, threads_for
from .queue import RecurrentQueue, bytes_of_rows

_SPARE_ENTRIES = 32  # kept beyond the most empty slots, so that a level's law gives as many levels below it
_HORNER_STEP = 4 * VECTOR_STEP  # three products, each with an exponent


class Levels:
    """The table of entry laws for the levels so far, and what they add to the observed law of the occupied slots."""

    def __init__(self, queue: RecurrentQueue, chances: Extended, spread: float, most_empty: float) -> None:
        self._queue, self._chances, self._spread = queue, chances.records, spread
        self._width = int(most_empty) + _SPARE_ENTRIES
        self._table, self._top = queue.embedded.records.reshape(1, -1).copy(), 0
        self._sums = Extended.zeros(1)

    def _entries(self, top: float) -> float:
        """The table's entries for one state, up to this level."""
        triangle = min(top + 1, self._width)
        return triangle * (triangle + 1) / 2 + (top + 1 - triangle) * triangle

    def nbytes(self, top: float) -> float:
        return 16 * self._queue.size * self._entries(top) + bytes_of_rows(self._queue.size, int(top))

    def seconds(self, top: float) -> float:
        steps = top * min(top * top / 6, top * self._width / 2 + 4 * top * _SPARE_ENTRIES)
        solves = 5 * self._entries(top) * sum(self._queue.routing[1:])
        return self._queue.size * (_HORNER_STEP * (steps + solves) + 2 * ARRAY_CALL * top)

    def occupied(self, wanted: int) -> Extended:
        """The law of the occupied slots, from the levels up to ``wanted`` and more to fill the last lanes."""
        queue, first, top = self._queue, self._top + 1, core.WIDTH * math.ceil(wanted / core.WIDTH)
        self._table.resize((int(self._entries(top)), queue.size), refcheck=False)
        rows, observed_rows = zip(*(queue.top_rows(k, top) for k in range(queue.size)), strict=True)
        sums = aligned_zeros(queue.size, min(top + 1, self._width), 2, core.WIDTH)
        for level, lanes in _ascending_rows(rows, first):
            self._absorb(list(range(queue.size)), lanes, level, sums)
            semi_markov.close_levels(queue.routing, self._table, self._width, self._chances, lanes, level, sums)
        self._sums, self._top = Extended.concatenate([self._sums, Extended.zeros(top - self._top)]), top
        self._observe(first, [observed_rows[k] for k in queue.observed], sums)
        law = self._sums.copy()
        law[:1] += poisson_probabilities(self._spread, 0)
        return law

    def _absorb(self, states: list[int], lanes: core.Records, stop: int, sums: core.Floats) -> None:
        """Horner's steps below level ``stop`` for each of these states, whose rows and sums come in their order."""

        def absorb(place: int) -> None:
            k = states[place]
            semi_markov.absorb_levels(self._table, self._width, k, self._chances[k], lanes[place], 0, stop, sums[place])

        seconds = _HORNER_STEP * core.WIDTH * self._entries(stop) * (len(states) - 1)
        run_tasks(absorb, range(len(states)), threads_for(seconds))

    def _observe(self, first: int, top_rows: list[Extended], sums: core.Floats) -> None:
        """Add the new levels to the observed law. A level gives all below it, or a few if it was cut short."""
        states, poisson = list(self._queue.observed), poisson_probabilities(self._spread, self._top)
        rows = np.stack([row.records for row in top_rows])
        factors = self._queue.observed_shares / self._queue.embedded[states]
        top = self._top
        while top >= first:
            length = min(top + 1, self._width)
            bottom = first if length > top else max(first, top - _SPARE_ENTRIES + 1)
            if self._queue.instant == "entry":
                laws = Extended(self._table[int(self._entries(top)) - length :][:length, states].T)
            else:
                self._absorb(states, np.repeat(rows[:, None], core.WIDTH, axis=1), top + 1, sums)
                mantissas, exponents = sums[: len(states), :length, :, 0].transpose(2, 0, 1)
                laws = Extended.of(mantissas, np.maximum(exponents, core.ZERO_EXPONENT))
                durations.descend(rows, top, bottom - 1)
            law = (laws * factors[:, None]).sum(0)
            semi_markov.mix_levels(law.records, top, bottom, poisson.records, self._sums.records)
            top = bottom - 1


def _ascending_rows(rows: Sequence[Extended], first: int) -> Iterator[tuple[int, core.Records]]:
    """From each state's top row, those from ``first`` up: eight at a time, with the number of the lowest."""
    top = rows[0].shape[0] - 1
    length, padding = durations.block_length(top), Extended.zeros(2 * core.WIDTH)
    kept = Extended.empty((len(rows), durations.kept_size(top))).records
    block = Extended.zeros(len(rows), length, top + 2 * core.WIDTH).records
    for row, own in zip(rows, kept, strict=True):
        durations.keep_extended_rows(Extended.concatenate([row, padding]).records, top, own)
    for part in range(top // length - (top - first) // length, top // length + 1):
        for own, room in zip(kept, block, strict=True):
            start, last = durations.fill_extended_block(own, top, part, room)
        for level in range(max(start, first), last + 1, core.WIDTH):
            yield level, np.ascontiguousarray(block[:, level - start :][:, : core.WIDTH, : level + core.WIDTH])
