from fractions import Fraction
from itertools import accumulate

import numpy as np
import pytest

from fastq._kernels import numerics
from fastq._numerics import poisson_probabilities


@pytest.mark.parametrize("load", [0.3, 720])
def test_tails_and_quantiles_against_exact_sums(load):
    table = poisson_probabilities(load, 2000)
    terms = [Fraction(m) * Fraction(2) ** max(int(e), -1200) for m, e in zip(*table.frexp(), strict=True)]
    lower, upper = np.array([*accumulate(terms[:-1])], float), np.array([*accumulate(terms[:0:-1])], float)[::-1]
    below, above = np.empty((2, 1, 2000))
    numerics.tails(table.records[None], below, above)
    np.testing.assert_allclose([below[0], above[0]], [lower, upper], rtol=3e-16, atol=1e-323)
    chances, counts = np.array([[1e-300, 1e-9, 0.3, 0.9]]), np.empty((1, 4))
    numerics.quantiles(below, above, chances, True, counts)
    assert counts[0].tolist() == [np.argmax(upper <= chance) for chance in chances[0]]
    numerics.quantiles(below, above, chances, False, counts)
    assert counts[0].tolist() == [np.argmax(lower >= chance) for chance in chances[0]]
