"""Collecting the events of a simulation whose length is not known beforehand."""

import copy
import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from .._checks import MAX_BYTES, TooLarge

_FIRST_BATCH = 2**10
_BATCH_BYTES = 2**24
_TRUSTED_BYTES = 2**26


def as_generator(rng: Any) -> np.random.Generator:
    """A generator as it is, or a new one from a seed."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise type(error)(f"rng is {rng!r:.60}; pass a numpy.random.Generator, a non-negative seed or None") from None


class Run(ABC):
    """A simulation under way. Its events are rows across a few arrays, the first of which holds the times."""

    def __init__(self, horizon: float, rng: np.random.Generator) -> None:
        self.horizon, self.rng = horizon, rng
        self.clock = np.array([0.0, -1.0])

    @abstractmethod
    def first_row(self) -> tuple[np.ndarray, ...]:
        """The start, as arrays of length one."""

    @abstractmethod
    def fill(self, buffers: tuple[np.ndarray, ...]) -> int:
        """Record further events, and return their number. The run is over when ``clock[0]`` is infinite."""

    @property
    def over(self) -> bool:
        return bool(self.clock[0] == math.inf)

    def fork(self) -> "Run":
        """A run with the same future, whose progress leaves this one as it is."""
        twin = copy.copy(self)
        twin.rng, twin.clock = copy.deepcopy(self.rng), self.clock.copy()
        return twin


def record(run: Run, least_rate: float = 0.0) -> list[np.ndarray]:
    """All rows of a run that has at least ``least_rate`` events per unit of time.

    The batches and their concatenation together stay within the memory limit. Where the pace so far would break it, a
    copy of the run first goes ahead without keeping anything: the pace may drop, as it does on absorption.
    """
    batches = [run.first_row()]
    row_bytes = sum(column.nbytes for column in batches[0])
    most, full_batch = MAX_BYTES // (2 * row_bytes), max(_BATCH_BYTES // row_bytes, 1)
    refusal = TooLarge(
        f"a path to the horizon {run.horizon:g} would have more than {most:,} events, past the limit of "
        f"{MAX_BYTES >> 30} GiB; shorten the horizon, or simulate in pieces, each from the end of the last"
    )
    if least_rate * run.horizon > most:
        raise refusal
    events, vetted = 0, False
    while not run.over:
        if not vetted and events * row_bytes > _TRUSTED_BYTES and events * run.horizon > most * float(run.clock[0]):
            scout, ahead, spare = run.fork(), events, _buffers(batches[0], full_batch)
            while not scout.over and ahead <= most:
                ahead += scout.fill(spare)
            vetted = ahead <= most
            if not vetted:
                raise refusal
        buffers = _buffers(batches[0], min(_FIRST_BATCH + 4 * events, full_batch))
        filled = 0
        while filled < len(buffers[0]) and not run.over:
            filled += run.fill(tuple(buffer[filled:] for buffer in buffers))
        batches.append(tuple(buffer[:filled] for buffer in buffers))
        events += filled
        if events > most:
            raise refusal
    return [np.concatenate(column) for column in zip(*batches, strict=True)]


def _buffers(like: tuple[np.ndarray, ...], rows: int) -> tuple[np.ndarray, ...]:
    return tuple(np.empty((rows, *column.shape[1:]), column.dtype) for column in like)
