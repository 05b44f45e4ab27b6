"""How a sojourn with service moves the count: the matrix that is needed when service stops in other states."""

import numpy as np

from ..core import Records, as_extended, checkpoint, extended, kernel, zeros
from ..durations.survival import lower_entries
from ..numerics.convolution import dot


@kernel
def count_transitions(row: Records, poisson: Records, out: Records) -> None:
    """``out[i, j]``, the chance that a sojourn takes the count from i to j, in at most n³ / 6 steps for n counts.

    Of i customers s survive, and the j - s newcomers are Poisson with mean ρ (1 - U) (Hellings, Mandjes and Blom 2012,
    Lemma 1). That gives the sum over s of C(i, s) ρ**(j - s) / (j - s)! g(s, i + j - 2 s), where g(s, m) is
    E U**s (1 - U)**m exp(-ρ (1 - U)). The exponential is the Poisson(ρ) mean of U**l, so g is a positive sum of
    survival weights. Reversibility gives j > i.

    ``row`` is w(N, ·), and is spoiled; N - 2 n is a count that Poisson(ρ) hardly exceeds, and ``poisson`` reaches N.
    """
    weights, chances, result = as_extended(row), as_extended(poisson), as_extended(out)
    size, top, one = len(result), len(row) - 1, extended(1.0, 0)
    factorials, inverses = zeros(one, (top + 1,)), zeros(one, (top + 1,))
    for n in range(top + 1):
        factorials[n] = factorials[n - 1] * n if n else one
        inverses[top - n] = 1.0 / factorials[n]
    degree, work = 2 * size - 2, 0.0
    diagonal = zeros(one, (degree + 1,))
    for n in range(top, degree - 1, -1):
        for s in range(degree + 1):
            survivors = s + n - degree
            ways = factorials[n] * inverses[top - survivors] * inverses[top - degree + s]
            diagonal[s] += chances[n - degree] * weights[survivors] / ways
        lower_entries(weights, n, int(np.int64(0)), n)
        work = checkpoint(work + 20.0 * n)
    tilted = zeros(one, (degree + 1, size))  # tilted[i + j, s] = g(s, i + j - 2 s) / s!
    for total in range(degree, -1, -1):
        for s in range(min(total, degree - total, size - 1) + 1):
            tilted[total + s, s] = diagonal[s] * inverses[top - s]
        for s in range(total):
            diagonal[s] += diagonal[s + 1]
        work = checkpoint(work + 20.0 * total)
    newcomers = zeros(one, (size,))
    for n in range(size):
        newcomers[size - 1 - n] = chances[n] / chances[0]
    for i in range(size):
        for j in range(i + 1):
            terms = dot(tilted[i + j, : j + 1], inverses[top - i :], newcomers[size - 1 - j :], True)
            result[i, j] = terms * factorials[i]
            if j < i:
                result[j, i] = result[i, j] * chances[i] / chances[j] if chances[i] > 0 else chances[i]
        work = checkpoint(work + 0.5 * i * i)
