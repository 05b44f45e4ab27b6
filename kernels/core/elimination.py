"""Gaussian elimination without subtraction, after Grassmann, Taksar and Heyman (1985).

Every linear system in the library has a matrix A with off-diagonal entries ``-rates[i, j] <= 0`` and known row sums
``slack[i] >= 0``. A's diagonal is never read: each pivot is its row's slack plus the rates that remain in the row.
Only non-negative numbers are added, so each entry of a factor, and of a solution for a non-negative right side, has a
small relative error however ill-conditioned A is (O'Cinneide 1993).

The same text serves floats, complex numbers, lanes and extended numbers, in full or band storage. The size and the
bandwidths are arguments, so that a caller's constants unroll the loops; a full matrix has ``lower = upper = size``.
"""

import numpy as np

from .aliases import Number, Numbers
from .decorator import kernel
from .interrupt import checkpoint
from .lanes import multiply_add
from .unrolling import leave_loops_to_caller

SPARE_ROWS = 2  # below the factors of ``factor_row``: each row's slack, and the reciprocal of its pivot


@kernel(inline=True)
def _censor(rates: Numbers, slack: Numbers, k: int, size: int, lower: int, upper: int) -> None:
    leave_loops_to_caller()
    reach = min(size, k + upper + 1)
    pivot = slack[k]
    for j in range(k + 1, reach):
        pivot += rates[k, j]
    rates[k, k] = reciprocal = 1.0 / pivot
    for i in range(k + 1, min(size, k + lower + 1)):
        rates[i, k] = share = rates[i, k] * reciprocal
        slack[i] += share * slack[k]
        for j in range(k + 1, reach):
            rates[i, j] += share * rates[k, j]


@kernel(inline=True)
def factor(rates: Numbers, slack: Numbers, size: int, lower: int, upper: int) -> None:
    """Overwrite ``rates`` with the factors of A = (I - L)(D - U): L below the diagonal, 1/D on it and U above.

    Step k censors state k: ``rates[i, j] += rates[i, k] * rates[k, j] / D[k]``, and likewise for the slack, which is
    overwritten too. The cost is ``size * lower * upper`` multiply-adds, a third of that for a full matrix.
    """
    leave_loops_to_caller()
    for k in range(size):
        _censor(rates, slack, k, size, lower, upper)


@kernel(inner=True)
def factor_large(rates: Numbers, slack: Numbers, size: int, lower: int, upper: int) -> None:
    """``factor`` for a matrix that may be large enough to need Ctrl-C."""
    work = 0.0
    for k in range(size):
        _censor(rates, slack, k, size, lower, upper)
        work = checkpoint(work + 4 * lower * upper)


@kernel(inline=True)
def factor_row(rates: Numbers, slack: Number, k: int, size: int, factors: Numbers) -> Number:
    """Row k of the factors for ``solve_scaled``, but for the diagonal, once the rows above are there. Returns 1 / D[k].

    This is ``factor`` in Doolittle's order, with the same positive terms. ``rates`` is the matrix's row. It is spoilt,
    and its entry k ends as the rate from k back to k, directly or by way of earlier states. ``factors`` has
    ``SPARE_ROWS`` more rows than columns.
    """
    leave_loops_to_caller()
    for j in range(k):
        share = rates[j] * factors[size + 1, j]
        for m in range(j):
            share += rates[m] * factors[m, j]
        factors[k, j] = rates[j] = share
        slack += share * factors[size, j]
    factors[size, k] = pivot = slack
    for j in range(k, size):
        rate = rates[j]
        for m in range(k):
            rate += rates[m] * factors[m, j]
        rates[j] = rate
        if j > k:
            factors[k, j], pivot = rate, pivot + rate
    factors[size + 1, k] = reciprocal = 1.0 / pivot
    for m in range(k):
        factors[m, k] *= reciprocal
    return reciprocal


@kernel(inline=True)
def solve_row(factors: Numbers, x: Numbers, size: int, lower: int, upper: int) -> None:
    """Overwrite the row vector ``x`` with x A^-1, by two substitutions of ``size * (lower + upper)`` multiply-adds.

    The entry just found is added last and from a register, since it alone lies on the chain of dependent operations.
    """
    leave_loops_to_caller()
    x[0] = latest = x[0] * factors[0, 0]
    for j in range(1, size):
        total = x[j]
        for back in range(1, min(j, upper)):
            total += x[j - 1 - back] * factors[j - 1 - back, j]
        if upper:
            total += latest * factors[j - 1, j]
        x[j] = latest = total * factors[j, j]
    for step in range(1, size):
        j = size - 1 - step
        total = x[j]
        for ahead in range(1, min(step, lower)):
            total += x[j + 1 + ahead] * factors[j + 1 + ahead, j]
        if lower:
            total += latest * factors[j + 1, j]
        x[j] = latest = total


@kernel(inline=True)
def solve_scaled(factors: Numbers, x: Numbers, size: int, lower: int, upper: int) -> None:
    """Overwrite the row vector ``x`` with x C A^-1, for factors that have C / D on the diagonal and U / D above it.

    An entry then waits for one multiply-add, where ``solve_row`` has two steps. That pays for factors made in lanes.
    """
    leave_loops_to_caller()
    x[0] = latest = x[0] * factors[0, 0]
    for j in range(1, size):
        total = x[j] * factors[j, j]
        for back in range(1, min(j, upper)):
            total += x[j - 1 - back] * factors[j - 1 - back, j]
        x[j] = latest = multiply_add(latest, factors[np.uint64(j - 1), j], total) if upper else total
    for step in range(1, size):
        i = np.uint64(size - 1 - step)  # an unsigned index needs no test for wrapping around
        total = x[i]
        for ahead in range(1, min(step, lower)):
            total += x[size - step + ahead] * factors[size - step + ahead, i]
        x[i] = latest = multiply_add(latest, factors[np.uint64(size - step), i], total) if lower else total


@kernel(inline=True)
def solve_column(factors: Numbers, x: Numbers, size: int, lower: int, upper: int) -> None:
    """Overwrite the column vector ``x`` with A^-1 x. With lanes in ``x``, that is eight right sides at once."""
    leave_loops_to_caller()
    for i in range(size):
        total = x[i]
        for k in range(max(0, i - lower), i):
            total += factors[i, k] * x[k]
        x[i] = total
    for step in range(size):
        i = size - 1 - step
        total = x[i]
        for j in range(i + 1, min(size, i + upper + 1)):
            total += factors[i, j] * x[j]
        x[i] = total * factors[i, i]


@kernel(inline=True)
def _clear_column(rates: Numbers, slack: Numbers, k: int, size: int) -> None:
    leave_loops_to_caller()
    pivot = slack[k]
    for j in range(k + 1, size):
        pivot += rates[k, j]
    reciprocal = 1.0 / pivot
    rates[k, k] = 1.0
    for j in range(size):
        rates[k, j] *= reciprocal
    leaving = slack[k] * reciprocal
    for i in range(size):
        if i != k:
            share = rates[i, k]
            rates[i, k] = 0.0
            slack[i] += share * leaving
            for j in range(size):
                rates[i, j] += share * rates[k, j]


@kernel(inline=True)
def invert(rates: Numbers, slack: Numbers, size: int) -> None:
    """Overwrite the full matrix ``rates`` with A^-1, which is non-negative, and spoil ``slack``.

    This is the Gauss-Jordan form of ``factor``: step k also clears column k from the rows above, for ``size**3``
    multiply-adds in all. It pays where the inverse is applied in a serial recurrence, whose step is then one product.
    """
    leave_loops_to_caller()
    if size == 2:  # one division in place of two halves the latency
        up, down = rates[0, 1], rates[1, 0]
        reciprocal = 1.0 / (slack[0] * slack[1] + slack[0] * down + slack[1] * up)
        rates[0, 0], rates[0, 1] = (slack[1] + down) * reciprocal, up * reciprocal
        rates[1, 0], rates[1, 1] = down * reciprocal, (slack[0] + up) * reciprocal
        return
    for k in range(size // 2):  # LLVM unrolls each half for four states, and would not unroll the whole
        _clear_column(rates, slack, k, size)
    for k in range(size // 2, size):
        _clear_column(rates, slack, k, size)
