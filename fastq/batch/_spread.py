"""Spreads a batch over blocks, and blocks over threads or over a Dask graph."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from .._checks import square
from .._cost import TASK_SECONDS, TooLarge, within_limits
from .._kernels import core
from .._threads import run_tasks, threads_for
from ._arguments import NAMES, Array, Arrays, in_memory, is_lazy
from ._block import LANE_STEP, LONGEST_GROUP_SECONDS, Block, SlowBlock

_BLOCK_BYTES = 2**22  # of a block's models and results, which then stay in the cache
_FEW_ENTRIES = 256  # NumPy fills so many sooner than it makes a broadcast view


class Job(NamedTuple):
    """What to find for each model: ``length`` values, which ``fill(block, out)`` writes."""

    fill: Callable[[Block, core.Floats], None]
    length: int
    conversion_seconds: float = 0.0
    """What each model's values cost beyond their recurrence."""
    entry_bytes: int = 16
    """The size of a value on its way: an extended number, or a float."""

    def seconds_each(self, size: int) -> float:
        """The cost of one model with so many states."""
        return (self.length + 8) * (size**3 + 20) * LANE_STEP / core.WIDTH + self.conversion_seconds


def spread(job: Job, generators: Arrays, arrival_rates: Arrays, service_rates: Arrays) -> Array:
    """The job's values for every model, with the broadcast leading axes."""
    given = (generators, arrival_rates, service_rates)
    lazy = [is_lazy(array) for array in given]
    arrays = [
        cast("Array", array) if later else in_memory(array, name)
        for array, name, later in zip(given, NAMES, lazy, strict=True)
    ]
    size = square(arrays[0].shape[-2:], "each of generators")
    for array, name in zip(arrays[1:], NAMES[1:], strict=True):
        if array.ndim and array.shape[-1] not in (1, size):
            raise ValueError(
                f"{name} has shape {array.shape}; its last axis must have one rate for each of {size} states"
            )
    shapes = [arrays[0].shape[:-2], arrays[1].shape[:-1], arrays[2].shape[:-1]]
    try:
        leading = np.broadcast_shapes(*shapes)
    except (ValueError, TypeError) as error:
        named = ", ".join(f"{shape} in {name}" for shape, name in zip(shapes, NAMES, strict=True))
        if "too large" in str(error):
            raise TooLarge(f"the leading axes give more models than NumPy counts: {named}; split the batch") from None
        raise ValueError(f"the leading axes do not broadcast: {named}; give them equal, known lengths") from None
    try:
        _refuse_if_oversized(job, 1 if any(lazy) else math.prod(leading), size)
        if any(lazy):
            from ._chunks import lazily

            return lazily(partial(_chunk, job, size), arrays, leading, job.length, job.seconds_each(size))
    except TooLarge as error:
        named = ", ".join(f"{name} of shape {array.shape}" for array, name in zip(arrays, NAMES, strict=True))
        raise TooLarge(f"with {named}, {error}") from None
    return _eagerly(job, *_in_full(arrays, leading, size))


def _refuse_if_oversized(job: Job, count: int, size: int) -> None:
    seconds = job.seconds_each(size) / 3
    within_limits("one model", "use fewer states, or ask for fewer values", seconds=min(count, 1) * seconds)
    mend = "split the batch, or pass Dask arrays"
    within_limits(f"a batch of {count:,} models", mend, nbytes=8.0 * count * job.length, seconds=count * seconds)


def _broadcast(array: Array, shape: tuple[int, ...]) -> np.ndarray:
    """The array itself where possible: NumPy's view is read-only, so its blocks would be copied for the kernels."""
    if array.shape == shape:
        return np.asarray(array)
    return np.full(shape, array, float) if math.prod(shape) <= _FEW_ENTRIES else np.broadcast_to(array, shape)


def _in_full(arrays: list[Array], leading: tuple[int, ...], size: int) -> Iterator[np.ndarray]:
    return map(_broadcast, arrays, [(*leading, size, size), (*leading, size), (*leading, size)])


def _chunk(
    job: Job, size: int, generators: np.ndarray, arrivals: np.ndarray, service: np.ndarray, *axes: np.ndarray
) -> core.Floats:
    """One task of a Dask graph."""
    return _eagerly(job, *_in_full([generators, arrivals, service], tuple(map(len, axes)), size), *axes)


def _take(array: np.ndarray, axes: int, models: range) -> core.Floats:
    """Consecutive models of a broadcast array with this many leading axes, as the kernels want them."""
    if axes == 1:
        part = array[models.start : models.stop]
    else:
        part = (
            array[np.unravel_index(np.arange(models.start, models.stop), array.shape[:axes])] if axes else array[None]
        )
    return part if part.dtype == float and part.flags.carray else np.array(part, float, order="C")


def _eagerly(
    job: Job, generators: np.ndarray, arrivals: np.ndarray, service: np.ndarray, *axes: np.ndarray
) -> core.Floats:
    """``axes``, if given, are the leading axes' indices within a Dask array, whose scheduler does the threading."""
    leading, size = arrivals.shape[:-1], arrivals.shape[-1]
    count, each = math.prod(leading), job.seconds_each(size)
    out = np.empty((count, job.length))

    def index_of(model: int) -> str:
        index = np.unravel_index(model, leading)
        places = [int(axis[i]) for axis, i in zip(axes, index, strict=True)] if axes else [int(i) for i in index]
        return str(places[0] if len(places) == 1 else tuple(places))

    def run(patient: bool, models: range) -> float:
        """Zero, or what a model costs in a block that has turned out too slow."""
        parts = [_take(array, len(leading), models) for array in (generators, arrivals, service)]
        block = Block(parts[0], parts[1], parts[2], lambda model: index_of(models[model]), patient)
        try:
            job.fill(block, out[models.start : models.stop])
        except SlowBlock as slow:
            return each + slow.seconds_each
        return 0.0

    def share(models: range, seconds: float, patient: bool) -> list[tuple[range, float]]:
        model_bytes = 8 * size * size + job.entry_bytes * job.length
        groups = min(TASK_SECONDS / seconds, _BLOCK_BYTES / model_bytes) // core.WIDTH
        step, alone = core.WIDTH * max(1, int(groups)), bool(axes) or seconds * core.WIDTH > LONGEST_GROUP_SECONDS
        blocks = [models[start : start + step] for start in range(0, len(models), step)]
        costs = run_tasks(partial(run, patient), blocks, 1 if alone else threads_for(len(models) * seconds))
        return [(block, cost) for block, cost in zip(blocks, costs, strict=True) if cost]

    for block, cost in share(range(count), each, patient=False):
        share(block, cost, patient=True)
    return out.reshape(*leading, job.length)
