"""Linear conversions among moments, as one triangular recurrence."""

import numpy as np

from ..core import (
    WIDTH,
    ZERO_EXPONENT,
    Records,
    as_extended,
    binary_exponent,
    checkpoint,
    extended,
    kernel,
    lane_indices,
    larger,
    load,
    power_of_two,
    store,
    where_less,
)

_ROWS_BETWEEN_RESCALINGS = 16  # a mantissa grows by at most the order, below 2**20, in a row


@kernel
def triangle(per_index: float, per_row: float, constants: Records, values: Records, out: Records) -> None:
    """``out[n]`` = g(n, 0), where g(n+1, k) = (per_index k + per_row n + constant) g(n, k) + g(n, k+1), g(0) = values.

    With the factor k this applies the Stirling numbers of the second kind, since g(n, k) = E[N**n (N)_k]; with -n,
    those of the first kind; and with a constant c it gives the moments of X + c. No table is made: a sequence costs
    order**2 / 2 steps, in lanes across k, and memory linear in the order. Every entry has its own exponent. With
    non-negative factors and values nothing cancels.

    Each row of ``values`` is a finite sequence with its own constant, which is zero unless both other terms are.
    """
    length, work = values.shape[1], 0.0
    sequences, results = as_extended(values), as_extended(out)
    mantissas, exponents = np.empty(length + WIDTH), np.empty(length + WIDTH)
    for sequence in range(len(values)):
        constant = as_extended(constants)[sequence]
        scale = 0.0 if constant.mantissa == 0 else float(constant.exponent)
        for k in range(length + WIDTH):
            entry = sequences[sequence, k] if k < length else extended(0.0, 0)
            mantissas[k], exponents[k] = entry.mantissa, entry.exponent
        for n in range(length):
            results[sequence, n] = extended(mantissas[0], int(exponents[0]))
            factors = per_index * lane_indices() + (per_row * n + constant.mantissa)
            for k in range(0, length - n - 1, WIDTH):
                own = where_less(0.0, abs(factors), load(exponents, k) + scale, ZERO_EXPONENT)
                following = load(exponents, k + 1)
                top = larger(own, following)
                total = factors * load(mantissas, k) * power_of_two(own - top)
                total += load(mantissas, k + 1) * power_of_two(following - top)
                if n % _ROWS_BETWEEN_RESCALINGS == 0:
                    shift = binary_exponent(total)
                    total *= power_of_two(-shift)
                    top = where_less(0.0, abs(total), top + shift, ZERO_EXPONENT)
                store(mantissas, k, total)
                store(exponents, k, top)
                factors += per_index * WIDTH
            work = checkpoint(work + length - n)
