"""Checking a generator, and saying what is wrong with it."""

from __future__ import annotations

from typing import TYPE_CHECKING, NoReturn

import numpy as np

from .._checks import SUM_TOLERANCE, clear_rounding, is_rounding_of_zero, real_array, square

if TYPE_CHECKING:
    from scipy.sparse import csr_array, sparray


def sparse_rates(generator: sparray, name: str) -> csr_array:
    """The positive off-diagonal rates of a sparse generator, as a new CSR array."""
    from scipy import sparse

    size = square(generator.shape, name)
    entries = generator if generator.format == "csr" else generator.tocoo()
    values = real_array(entries.data, name)  # before duplicates are summed, which small integers could not hold
    if generator.format == "csr":
        rates = sparse.csr_array((values, entries.indices.copy(), entries.indptr.copy()), shape=(size, size))
    else:
        rates = sparse.csr_array((values, (entries.row, entries.col)), shape=(size, size))
    rates.sum_duplicates()
    rows = np.arange(size).repeat(np.diff(rates.indptr))
    rates.data[is_rounding_of_zero(rates.data, np.abs(rates.diagonal())[rows])] = 0.0
    if fault := _fault(size, rows, rates.indices, rates.data, name):
        raise ValueError(fault)
    rates.data[rows == rates.indices] = 0
    rates.eliminate_zeros()
    return rates


def refuse_generator(matrix: np.ndarray, name: str) -> NoReturn:
    """Raise the error for a full matrix that is known to be no generator."""
    matrix = matrix.copy()
    clear_rounding(matrix, matrix)
    rows, columns = np.nonzero(matrix)
    fault = _fault(len(matrix), rows, columns, matrix[rows, columns], name)
    raise ValueError(fault or f"the rows of {name} must sum to zero")


def _fault(size: int, rows: np.ndarray, columns: np.ndarray, values: np.ndarray, name: str) -> str | None:
    off_diagonal = rows != columns
    bad = ~np.isfinite(values) | (off_diagonal & (values < 0))
    if bad.any():
        at = bad.argmax()
        entry = f"{name}[{rows[at]}, {columns[at]}] is {values[at]}"
        return f"{entry}; rates must be finite, and non-negative off the diagonal"

    def unbalanced(lines: np.ndarray) -> np.ndarray:
        leaving = np.bincount(lines, values * off_diagonal, size)
        return ~(np.abs(np.bincount(lines, values, size)) <= SUM_TOLERANCE * leaving) | np.isinf(leaving)

    wrong = unbalanced(rows)
    if not wrong.any():
        return None
    row = wrong.argmax()
    if unbalanced(columns).any():
        mend = "set each diagonal entry to minus the sum of its row's other rates"
    else:
        mend = "its columns do, so it looks transposed; pass its transpose"
    return f"row {row} of {name} sums to {np.bincount(rows, values, size)[row]}, but rows must sum to zero; {mend}"
