"""Sample paths of a queue with semi-Markov or Markovian arrivals."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._checks import real_number
from .._kernels import core, simulation
from ..durations import Duration
from ..laws.path import SamplePath
from .recording import Run, as_generator, record

_FEWEST_GAPS, _GAPS_IN_STOCK = 32, 2**18

Moves = tuple[core.Floats, core.Integers, Sequence[Duration]]
"""The chance of each move from each state, the index of the gap before it, and the gaps; see ``arrival_events``."""


def simulate_arrivals(
    moves: Moves, service_rate: float, horizon: Any, rng: Any, count: int, start: core.Floats
) -> SamplePath:
    """A path from ``count`` customers and a state with the law ``start``. ``horizon`` and ``rng`` are checked here."""
    horizon, rng = real_number(horizon, "horizon"), as_generator(rng)
    run = _ArrivalRun(moves, service_rate, int(rng.choice(len(start), p=start)), count, horizon, rng)
    times, counts, states = record(run)
    return SamplePath(times, counts, states, horizon)


class _ArrivalRun(Run):
    def __init__(
        self, moves: Moves, service_rate: float, state: int, count: int, horizon: float, rng: np.random.Generator
    ) -> None:
        super().__init__(horizon, rng)
        chances, self._which, self._gaps = moves
        self._thresholds, self._service = np.cumsum(chances, axis=1), service_rate
        self.clock, self._current = np.r_[self.clock, 0.0], np.array([state, count, -1])
        self._drawn, self._left = np.empty((len(self._gaps), 0)), np.zeros(len(self._gaps), np.int64)
        self._next_draw = np.full(len(self._gaps), _FEWEST_GAPS)

    def first_row(self) -> tuple[np.ndarray, ...]:
        return np.zeros(1), self._current[1:2].copy(), self._current[:1].copy()

    def fork(self) -> Run:
        twin = super().fork()
        for name in ("_current", "_drawn", "_left", "_next_draw"):
            setattr(twin, name, getattr(self, name).copy())
        return twin

    def fill(self, buffers: tuple[np.ndarray, ...]) -> int:
        state, _, move = self._current
        if move >= 0 and self.clock[1] < 0:
            self._restock(int(self._which[state, move]))
        stream, stock, (times, counts, states) = (self._thresholds, self._which), (self._drawn, self._left), buffers
        position = self.clock, self._current
        with self.rng.bit_generator.lock:
            return simulation.arrival_events(
                stream, stock, self._service, self.horizon, self.rng, position, (times, counts, states)
            )

    def _restock(self, gap: int) -> None:
        """Draw four times as many as last time, up to the gap's share of the stock."""
        count = int(self._next_draw[gap])
        if count > self._drawn.shape[1]:
            self._drawn = np.pad(self._drawn, ((0, 0), (0, count - self._drawn.shape[1])))
        self._drawn[gap, :count], self._left[gap] = self._gaps[gap]._sample(self.rng, count), count
        self._next_draw[gap] = max(min(4 * count, _GAPS_IN_STOCK // len(self._gaps)), count)
