"""The containers that users hold numbers in, as plain arrays: what ``numpy.asarray`` would lose, miss or choke on."""

import math
import sys
from typing import TYPE_CHECKING, cast

import numpy as np

from ._cost import MAX_BYTES, within_limits

if TYPE_CHECKING:
    from scipy.sparse import sparray

MOST_ENTRIES = MAX_BYTES // 8
_NUMBERS = frozenset((float, int, np.float64, np.int64))
_SEQUENCES = (list, tuple)


def is_sparse(matrix: object) -> bool:
    sparse = None if type(matrix) in (np.ndarray, list, tuple) else sys.modules.get("scipy.sparse")
    return sparse is not None and sparse.issparse(matrix)


def is_masked(values: object) -> bool:
    """Whether this is a masked array with an entry masked, or that entry itself."""
    return isinstance(values, np.ndarray) and type(values) is not np.ndarray and bool(np.ma.is_masked(values))


def plain_array(values: object, name: str) -> np.ndarray:
    """The values as an array of any type, which may be a view. Sparse matrices are filled in, and masks are refused."""
    if type(values) not in _NUMBERS:
        allow_expanding(values, name)
        values = _unwrapped(values, name)
    try:
        return np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} has rows of different lengths; pass a rectangular array") from None


def allow_expanding(values: object, name: str) -> None:
    """Refuse what takes little memory as it is, and too much as an array. What the user already holds whole passes."""
    entries, inner = 1, values
    while isinstance(inner, (list, tuple, range)) and inner:
        entries, inner = entries * len(inner), inner[0]
    entries *= math.prod(getattr(inner, "shape", ()))
    if entries > MOST_ENTRIES and (inner is not values or _is_compact(values)):
        within_limits(f"{name}, with its {entries:,} entries,", f"pass a smaller {name}", nbytes=8.0 * entries)


def without_masked(values: object) -> object:
    """A flat array or list less its masked entries."""
    if isinstance(values, _SEQUENCES) and not _NUMBERS.issuperset(map(type, values)):
        return [value for value in values if not (is_masked(value) and np.ndim(value) == 0)]
    return (
        np.ma.compressed(values)
        if isinstance(values, np.ndarray) and is_masked(values) and values.ndim == 1
        else values
    )


def _is_compact(values: object) -> bool:
    """Whether an array is broadcast, sparse or lazy."""
    if isinstance(values, np.ndarray):
        span = sum(abs(stride) * (size - 1) for stride, size in zip(values.strides, values.shape, strict=True))
        return span + values.itemsize < values.nbytes
    return is_sparse(values) or hasattr(values, "dask")


def _unwrapped(values: object, name: str) -> object:
    if isinstance(values, _SEQUENCES):
        return values if _NUMBERS.issuperset(map(type, values)) else [_unwrapped(value, name) for value in values]
    if is_sparse(values):
        return _filled(cast("sparray", values))
    if hasattr(values, "dask"):  # its chunks may be masked
        values = np.asanyarray(getattr(values, "compute", lambda: values)())
    if is_masked(values):
        raise ValueError(f"{name} has masked entries; fill them in, or leave them out")
    return values


def _filled(matrix: "sparray") -> np.ndarray:
    """Duplicate entries are summed in floats, since small integers could not hold their sum."""
    entries = matrix.tocoo()
    array = np.zeros(matrix.shape, np.result_type(entries.dtype, float))
    np.add.at(array, entries.coords, entries.data)
    return array
