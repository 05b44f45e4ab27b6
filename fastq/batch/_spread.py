"""Spreads a batch over blocks, and blocks over threads or over a Dask graph."""

import math
import sys
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from .._checks import real_array, square
from .._cost import TASK_SECONDS, within_limits
from .._kernels import core
from .._threads import run_tasks, threads_for
from ._block import LANE_STEP, LONGEST_GROUP_SECONDS, Block, SlowBlock

_NAMES = ("generators", "arrival_rates", "service_rates")
_BLOCK_BYTES = 2**22  # of a block's models and results, which then stay in the cache

if TYPE_CHECKING:
    import dask.array

Array: TypeAlias = "np.ndarray | dask.array.Array"
Arrays: TypeAlias = "ArrayLike | dask.array.Array"


class Job(NamedTuple):
    """What to find for each model: ``length`` values, which ``fill(block, out)`` writes."""

    fill: Callable[[Block, core.Floats], None]
    length: int
    conversion_seconds: float = 0.0
    """What each model's values cost beyond their recurrence."""
    entry_bytes: int = 16
    """The size of a value on its way: an extended number, or a float."""


def spread(job: Job, generators: Arrays, arrival_rates: Arrays, service_rates: Arrays) -> Array:
    """The job's values for every model, with the broadcast leading axes."""
    given = (generators, arrival_rates, service_rates)
    arrays = [_as_array(array, name) for array, name in zip(given, _NAMES, strict=True)]
    size = square(arrays[0].shape[-2:], "each of generators")
    for array, name in zip(arrays[1:], _NAMES[1:], strict=True):
        if array.ndim and array.shape[-1] not in (1, size):
            raise ValueError(
                f"{name} has shape {array.shape}; its last axis must have one rate for each of {size} states"
            )
    shapes = [arrays[0].shape[:-2], arrays[1].shape[:-1], arrays[2].shape[:-1]]
    try:
        leading = np.broadcast_shapes(*shapes)
    except (ValueError, TypeError):
        named = ", ".join(f"{shape} in {name}" for shape, name in zip(shapes, _NAMES, strict=True))
        raise ValueError(f"the leading axes do not broadcast: {named}; give them equal, known lengths") from None
    full = [(*leading, size, size), (*leading, size), (*leading, size)]
    if any(map(_is_lazy, arrays)):
        return _lazily(job, arrays, full)
    return _eagerly(job, *map(_broadcast, arrays, full))


def _broadcast(array: Array, shape: tuple[int, ...]) -> np.ndarray:
    """The array itself where possible: NumPy's view is read-only, so its blocks would be copied for the kernels."""
    return np.asarray(array) if array.shape == shape else np.broadcast_to(array, shape)


def _is_lazy(array: object) -> bool:
    dask_array = sys.modules.get("dask.array")
    return dask_array is not None and isinstance(array, dask_array.Array)


def _as_array(values: Arrays, name: str) -> Array:
    """A real array. One that is real already is not copied, since blocks are converted one at a time."""
    if _is_lazy(values) or (isinstance(values, np.ndarray) and values.dtype.kind in "fiub"):
        return cast("Array", values)
    return real_array(values, name)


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
    count, each = math.prod(leading), (job.length + 8) * (size**3 + 20) * LANE_STEP / core.WIDTH
    each += job.conversion_seconds
    mend = "split the batch, or pass Dask arrays"
    within_limits(f"a batch of {count:,} models", mend, nbytes=8.0 * count * job.length, seconds=count * each / 3)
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


def _lazily(job: Job, arrays: list[Array], shapes: list[tuple[int, ...]]) -> Array:
    import dask.array as da

    arrays = [array if _is_lazy(array) else array.copy() for array in arrays]  # older Dask keeps a reference
    wide = [da.broadcast_to(da.asarray(array), shape) for array, shape in zip(arrays, shapes, strict=True)]
    axes = len(shapes[1]) - 1
    chunks = [max((array.chunks[axis] for array in wide), key=len) for axis in range(axes)]
    leading = [f"axis {axis}" for axis in range(axes)]
    arguments: list[object] = []
    for array, inner in zip(wide, (("from", "to"), ("from",), ("from",)), strict=True):
        arguments += [array.rechunk((*chunks, *[-1] * len(inner))), (*leading, *inner)]
    for name, length, chunk in zip(leading, shapes[1], chunks, strict=False):
        arguments += [da.arange(length, chunks=(chunk,)), (name,)]
    options: dict[str, object] = {"new_axes": {"value": job.length}, "meta": np.empty((0,) * (axes + 1))}
    return da.blockwise(partial(_eagerly, job), (*leading, "value"), *arguments, concatenate=True, **options)
