"""pandas' sparse columns, whose unstored entries are zeros in some and missing values in others."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from .._accuracy import warn
from .._arrays import refuse_oversized

if TYPE_CHECKING:
    import pandas as pd
    from scipy import sparse


def _fill_value(column: object) -> float | None:
    """What a sparse Series or array has where it stores nothing: NaN for any missing value. None for anything else."""
    pd, kind = sys.modules.get("pandas"), getattr(column, "dtype", None)
    if pd is None or not isinstance(kind, pd.SparseDtype) or kind.subtype.kind not in "fiub":
        return None
    return math.nan if pd.isna(kind.fill_value) else float(kind.fill_value)


def warn_of_lost_zeros(columns: Iterable[object], name: str) -> None:
    """pandas 3.0 makes the zeros of a sparse matrix of floats NaN, in ``DataFrame.sparse.from_spmatrix``."""
    arrays = [getattr(column, "array", column) for column in columns if math.isnan(_fill_value(column) or 0)]
    if any(hasattr(array, "sp_index") and array.sp_index.ngaps for array in arrays):
        warn(
            f"{name} is sparse with NaN as its fill value, so all that it does not store is left out as missing; "
            f"if those entries are zeros, as after from_spmatrix in pandas 3.0, pass {name}.fillna(0)"
        )


def is_sparse_frame(table: object) -> bool:
    """Whether it is a DataFrame of real numbers with a sparse column."""
    pd = sys.modules.get("pandas")
    kinds = list(table.dtypes) if pd is not None and isinstance(table, pd.DataFrame) else []
    return any(hasattr(kind, "fill_value") for kind in kinds) and all(kind.kind in "fiub" for kind in kinds)


def as_matrix(table: pd.DataFrame) -> sparse.csc_array:
    """Such a frame in SciPy's form. pandas' own conversion wants zeros as the fill of every column, even a full one."""
    from scipy import sparse

    columns = [column.array for _, column in table.items()]
    warn_of_lost_zeros(columns, "table")
    others = sum(_fill_value(column) != 0 for column in columns)
    refuse_oversized((len(table), others), "the dense part of table", "if its missing entries are zeros, use fillna(0)")
    rows, values = [], []
    for column in columns:
        zero_filled = _fill_value(column) == 0
        rows.append(column.sp_index.indices if zero_filled else np.arange(len(table), dtype=np.int32))
        values.append(column.sp_values if zero_filled else column.to_numpy(float, na_value=np.nan))
    starts = np.cumsum([0, *map(len, rows)])
    return sparse.csc_array((np.concatenate(values), np.concatenate(rows), starts), shape=table.shape)
