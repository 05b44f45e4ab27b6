"""The arrays of a batch, in NumPy or in Dask."""

import sys
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._checks import real_array
from .._nested import refuse_oversized, shape_of, with_plain_rows, without_repeats

if TYPE_CHECKING:
    import dask.array

Array: TypeAlias = "np.ndarray | dask.array.Array"
Arrays: TypeAlias = "ArrayLike | dask.array.Array"

NAMES = ("generators", "arrival_rates", "service_rates")


def is_lazy(array: object) -> bool:
    dask_array = sys.modules.get("dask.array")
    return dask_array is not None and isinstance(array, dask_array.Array)


def in_memory(values: object, name: str) -> np.ndarray:
    """A real array. One that is real already is not copied, since blocks are converted one at a time."""
    if isinstance(values, np.ndarray):
        if isinstance(values, np.ma.MaskedArray) and without_repeats(np.asarray(values.mask)).any():
            raise ValueError(f"{name} has masked entries; fill them in, or leave those models out")
        if values.dtype.kind in "fiub":
            return np.asarray(values)
    elif isinstance(values, (float, int)):
        return real_array(values, name)
    refuse_oversized(shape_of(values), name, "split the batch, or pass one NumPy or Dask array of floats")
    if hasattr(values, "toarray"):
        return in_memory(values.toarray(), name)
    if hasattr(values, "compute") and is_lazy(values):  # a row of a list
        return in_memory(values.compute(), name)
    return real_array(with_plain_rows(values, in_memory, name), name)
