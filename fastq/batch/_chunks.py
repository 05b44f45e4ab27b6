"""A batch as a Dask graph, in chunks that are sized for the result."""

import math
from collections.abc import Callable
from functools import partial

import dask
import dask.array as da
import numpy as np
from dask.utils import parse_bytes

from .._arrays import without_repeats
from .._cost import MAX_BYTES, TooLarge
from ._arguments import NAMES, Array, in_memory

_CHUNK_SECONDS = 10.0  # long beside the millisecond that Dask spends on a task, and far within the limit for a call
_MOST_CHUNKS = 10**6  # a graph takes about a kilobyte for each, in each of its few layers
_STATE_AXES = (2, 1, 1)  # of each argument, after the leading ones

Chunks = list[tuple[int, ...]]


def _given_chunks(arrays: list[Array], leading: tuple[int, ...]) -> Chunks:
    """Along each leading axis, the finest chunks of an argument that has all of it."""
    chunks: Chunks = [(length,) for length in leading]
    for array, inner in zip(arrays, _STATE_AXES, strict=True):
        own = array.chunks[:-inner] if isinstance(array, da.Array) else ()
        for axis, sizes in enumerate(own, len(leading) - len(own)):
            if sum(sizes) == leading[axis]:
                chunks[axis] = max(chunks[axis], sizes, key=len)
    return chunks


def _cut(chunks: Chunks, most_models: int) -> Chunks:
    """The chunks, split evenly until none has more models than this. The last axes stay whole for longest."""
    pieces: list[list[int]] = []
    for sizes in reversed(chunks):
        longest = max(1, min(max(sizes), most_models))
        pieces.insert(0, [max(1, math.ceil(size / longest)) for size in sizes])
        most_models //= longest
    count = math.prod(map(sum, pieces))
    if count > max(_MOST_CHUNKS, math.prod(map(len, chunks))):
        raise TooLarge(f"the result would have {count:,} chunks, past the limit of {_MOST_CHUNKS:,}; split the batch")
    return [
        tuple((size + k) // parts for size, parts in zip(sizes, counts, strict=True) for k in range(parts))
        for sizes, counts in zip(chunks, pieces, strict=True)
    ]


def _chunked(array: Array, name: str, inner: int, chunks: Chunks) -> da.Array:
    """The argument in these chunks, with whole models in each. An axis that it lacks or repeats is not filled out."""
    if isinstance(array, np.ndarray):
        lazy = da.from_array(without_repeats(array).copy(), chunks=-1)  # older Dask keeps a reference
    else:
        lazy = array.map_blocks(partial(in_memory, name=name), meta=np.empty((0,) * array.ndim))
    lazy = lazy[(None,) * (len(chunks) + inner - lazy.ndim)]
    leading = [-1 if length == 1 else sizes for length, sizes in zip(lazy.shape, chunks, strict=False)]
    return lazy.rechunk((*leading, *[-1] * inner))


def lazily(
    solve: Callable[..., np.ndarray], arrays: list[Array], leading: tuple[int, ...], length: int, seconds_each: float
) -> da.Array:
    """``length`` values for each model. ``solve`` gets a chunk of each array, then the indices along each axis."""
    size = arrays[0].shape[-1]
    nbytes = min(parse_bytes(dask.config.get("array.chunk-size")), MAX_BYTES)
    most_models = min(nbytes / (8 * max(length, size * size)), _CHUNK_SECONDS / seconds_each)
    chunks = _cut(_given_chunks(arrays, leading), max(1, int(most_models)))
    axes = [f"axis {axis}" for axis in range(len(leading))]
    arguments: list[object] = []
    for array, name, inner in zip(arrays, NAMES, _STATE_AXES, strict=True):
        arguments += [_chunked(array, name, inner, chunks), (*axes, *(f"{name} {k}" for k in range(inner)))]
    for axis, sizes in zip(axes, chunks, strict=True):
        arguments += [da.arange(sum(sizes), chunks=(sizes,)), (axis,)]
    options: dict[str, object] = {"new_axes": {"value": length}, "meta": np.empty((0,) * (len(axes) + 1))}
    return da.blockwise(solve, (*axes, "value"), *arguments, concatenate=True, **options)
