"""The containers that users hold numbers in, as plain arrays. NumPy alone would allocate any size, and drop masks."""

import math
import sys
from collections.abc import Callable, Iterable
from itertools import chain
from typing import TYPE_CHECKING, cast

import numpy as np

from ._cost import MAX_BYTES, within_limits

if TYPE_CHECKING:
    from scipy.sparse import sparray

MOST_ENTRIES = MAX_BYTES // 8
_MOST_AXES = 64  # NumPy's limit, which also ends the search of a list that holds itself
_SEQUENCES = {list, tuple}
_NUMBERS = {float, int, np.float64}
_PLAIN = {*_NUMBERS, np.ndarray, *_SEQUENCES}
_FEW = 32  # entries along an axis: for more, NumPy's own conversion outweighs the search


def is_sparse(matrix: object) -> bool:
    sparse = None if type(matrix) in _PLAIN else sys.modules.get("scipy.sparse")
    return sparse is not None and sparse.issparse(matrix)


def is_masked(values: object) -> bool:
    """Whether this is a masked array with an entry masked, or that entry itself."""
    if type(values) is np.ndarray or not isinstance(values, np.ndarray):
        return False
    return bool(without_repeats(np.asarray(np.ma.getmask(values))).any())


def shape_of(values: object) -> tuple[int, ...]:
    """The shape that it would have as an array, judged by its first entries."""
    lengths: list[int] = []
    while isinstance(values, (list, tuple, range)) and len(lengths) < _MOST_AXES:
        lengths.append(len(values))
        values = values[0] if values else None
    return (*lengths, *getattr(values, "shape", ()))


def refuse_oversized(shape: tuple[int, ...], name: str, mend: str) -> None:
    """Refuse an argument that would be too large as an array of floats."""
    if (entries := math.prod(shape)) > MOST_ENTRIES:
        within_limits(f"{name}, of shape {shape},", mend, nbytes=8 * entries)


def is_held_whole(values: object) -> bool:
    """Whether each entry has its own place in memory already, unlike those of a broadcast, sparse or lazy array."""
    if isinstance(values, np.ndarray):
        span = sum(abs(stride) * (size - 1) for stride, size in zip(values.strides, values.shape, strict=True))
        return span + values.itemsize >= values.nbytes
    return hasattr(values, "memory_usage") and not hasattr(values, "__dask_graph__")  # pandas


def without_repeats(array: np.ndarray) -> np.ndarray:
    """A view in which each axis that was broadcast has length one again."""
    return array[(*(slice(None if stride else 1) for stride in array.strides), ...)]


def plain_array(values: object, name: str) -> np.ndarray:
    """The values as an array of any type, which may be a view. Sparse matrices are filled in, and masks are refused."""
    if _is_short_and_plain(values):
        return np.asarray(values)
    if is_masked(values):
        raise ValueError(f"{name} has masked entries; fill them in, or leave them out")
    if math.prod(shape := shape_of(values)) > MOST_ENTRIES and not is_held_whole(values):
        refuse_oversized(shape, name, "pass fewer values")
    if type(values) not in _PLAIN:
        if is_sparse(values):
            return _filled(cast("sparray", values))
        if hasattr(values, "__dask_graph__") and hasattr(values, "compute"):  # its chunks may be masked
            return plain_array(values.compute(), name)
    values = with_plain_rows(values, plain_array, name)
    try:
        return np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} has rows of different lengths; pass a rectangular array") from None


def without_masked(values: object) -> object:
    """A flat array or list less its masked entries."""
    if isinstance(values, (list, tuple)) and _holds_containers(values):
        return [value for value in values if not (is_masked(value) and np.ndim(value) == 0)]
    if isinstance(values, np.ndarray) and values.ndim == 1 and is_held_whole(values) and is_masked(values):
        return np.ma.compressed(values)
    return values


def with_plain_rows(values: object, convert: Callable[[object, str], object], name: str) -> object:
    """Nested lists with each masked, sparse, lazy or labelled array in them converted. All else is left as it is."""
    if not (isinstance(values, (list, tuple)) and _holds_containers(values)):
        return values
    return [convert(row, name) if _is_container(type(row)) else with_plain_rows(row, convert, name) for row in values]


def _is_short_and_plain(values: object) -> bool:
    """A number, a list of them or a small matrix. These need no search, which a small call would feel."""
    if not isinstance(values, (list, tuple)):
        return type(values) in _NUMBERS
    if _NUMBERS.issuperset(map(type, values[:_FEW])):
        return len(values) <= _FEW
    if len(values) > _FEW or not _SEQUENCES.issuperset(map(type, values)):
        return False
    is_square = {len(values)} == set(map(len, values))
    return is_square and _NUMBERS.issuperset(map(type, chain.from_iterable(values)))


def _is_container(kind: type) -> bool:
    return hasattr(kind, "shape") and kind is not np.ndarray and not issubclass(kind, np.generic)


def _holds_containers(values: list[object] | tuple[object, ...]) -> bool:
    for _ in range(_MOST_AXES):
        kinds = set(map(type, values))
        if not kinds <= _PLAIN and any(map(_is_container, kinds)):
            return True
        if kinds.isdisjoint(_SEQUENCES):
            break
        rows = values if kinds <= _SEQUENCES else [row for row in values if isinstance(row, (list, tuple))]
        values = list(chain.from_iterable(cast("Iterable[Iterable[object]]", rows)))
    return False


def _filled(matrix: "sparray") -> np.ndarray:
    """Duplicate entries are summed in floats, since small integers could not hold their sum."""
    entries = matrix.tocoo()
    array = np.zeros(matrix.shape, np.result_type(entries.dtype, float))
    np.add.at(array, entries.coords, entries.data)
    return array
