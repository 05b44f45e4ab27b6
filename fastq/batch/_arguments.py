"""The arrays of a batch, in NumPy or in Dask."""

import sys
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import is_masked
from .._checks import real_array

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
    if isinstance(values, np.ndarray) and values.dtype.kind in "fiub" and not is_masked(values):
        return np.asarray(values)
    return real_array(values, name)
