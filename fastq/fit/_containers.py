"""Data as users hold them: masked, sparse and Dask arrays, and pandas objects with their labels and missing values."""

import math
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from .._arrays import is_held_whole, refuse_oversized, shape_of, with_plain_rows
from .._checks import real_array
from .._kernels import core
from ._sparse_pandas import as_matrix, is_sparse_frame, warn_of_lost_zeros

if TYPE_CHECKING:
    from scipy import sparse

Rows: TypeAlias = "np.ndarray | sparse.csr_array | sparse.csr_matrix"


def _is_sparse(values: object) -> bool:
    """A SciPy sparse matrix, or a Dask array with such chunks, of which ``_meta`` is the documented sample."""
    return hasattr(getattr(values, "_meta", values), "tocsr")


def in_memory(values: object, name: str, mend: str = "pass fewer values") -> object:
    """The values, computed if they are lazy. Too many are refused, unless they are an array that holds them all."""
    if isinstance(values, np.ndarray) and is_held_whole(values):
        return values
    shape = shape_of(values)
    if all(isinstance(length, int) for length in shape):  # Dask may not know them
        for dense in [(length,) for length in shape] if _is_sparse(values) else [shape]:  # a row at a time
            refuse_oversized(dense, name, mend)
    return values.compute() if hasattr(values, "__dask_graph__") and hasattr(values, "compute") else values


def with_missing(values: object, name: str) -> core.Floats:
    """A new float array in which masked entries and pandas' NA have become NaN."""
    values = with_plain_rows(in_memory(values, name), with_missing, name)
    warn_of_lost_zeros([values], name)
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), np.nan, real_array(values.data, name))
    if hasattr(values, "toarray") and hasattr(values, "shape") and max(values.shape) == math.prod(values.shape):
        values = values.toarray().ravel()  # a sparse row or column
    if hasattr(values, "isna") and (missing := np.asarray(values.isna())).any():
        values = np.where(missing, np.nan, np.asarray(values, dtype=object))
    return real_array(values, name)


def _is_plain(dtype: object) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in "fiu"


def copied_rows(table: object) -> Rows:
    """The table as a CSR matrix if it is sparse, and otherwise as an array."""
    if hasattr(table, "columns") and hasattr(table, "select_dtypes"):
        for label, column in table.select_dtypes(exclude=["number", "bool"]).items():
            if any(isinstance(entry, str) for entry in column):
                mend = f"if it names the genes, use set_index({label!r})"
                raise TypeError(f"column {label!r} of table holds text; {mend}")
        if is_sparse_frame(table):
            table = as_matrix(table)
        elif hasattr(table, "to_numpy") and hasattr(table, "dtypes") and all(map(_is_plain, table.dtypes)):
            table = table.to_numpy()
    table = in_memory(table, "table", "fit some of its rows at a time, or pass a SciPy sparse matrix")
    if hasattr(table, "tocsr"):
        rows = table.tocsr(copy=True)
        if rows.dtype.kind not in "fiub":
            raise TypeError(f"table must hold real numbers, not {rows.dtype}")
    elif isinstance(table, np.ndarray) and not isinstance(table, np.ma.MaskedArray) and _is_plain(table.dtype):
        rows = np.array(table, order="C")  # a large table of small integers would grow eightfold as floats
    else:
        rows = with_missing(table, "table")
    if rows.ndim != 2 or 0 in rows.shape:
        raise ValueError(f"table has shape {rows.shape}; pass one row for each gene and one column for each cell")
    return rows


def in_label_order(values: object, name: str, cells: object) -> object:
    """A pandas Series that is labelled with the ``cells``, a pandas Index, in another order follows its labels."""
    if not (hasattr(cells, "isin") and hasattr(values, "reindex") and hasattr(values, "index")):
        return values
    if values.index.equals(cells):
        return values
    if values.index.is_unique and cells.isin(values.index).all():
        return values.reindex(cells)
    if cells.isin(values.index).any():
        raise ValueError(f"the labels of {name} match only some of the cells; pass one for each cell, or a plain array")
    return values
