import mpmath as mp
import numpy as np
import pytest

from fastq._kernels import numerics
from fastq._numerics import Extended
from tests.twins.markov import assert_frexp_close


def power_sums(points, weights, order):
    out = Extended.empty(order + 1)
    numerics.power_sums(Extended.of(points).records, weights.records, out.records)
    return out


@pytest.mark.parametrize(("count", "decades"), [(1, 1), (7, 200), (40, 0.1), (40, 30)])
def test_against_every_term(count, decades):
    rng = np.random.default_rng(count)
    points, exponents = np.r_[10 ** rng.uniform(-decades, decades, count), 0], rng.integers(-3000, 0, count + 1)
    with mp.workdps(30):
        exact = [
            mp.fsum(mp.ldexp(mp.mpf(x) ** k, int(e)) for x, e in zip(points, exponents, strict=True))
            for k in range(301)
        ]
    assert_frexp_close(power_sums(points, Extended.of(np.ones(count + 1), exponents), 300).frexp(), exact, 1e-14)


def test_a_term_that_leads_only_inside_a_block_of_eight():
    points, exponents = np.repeat(2.0 ** np.array([-300, 0, 300]), 8), np.repeat([0, -800, -2000], 8)
    logs = np.logaddexp2.reduce(np.outer(np.arange(9), np.log2(points)) + exponents, axis=1)
    np.testing.assert_allclose(
        power_sums(points, Extended.of(np.ones(24), exponents), 8).log(), logs * np.log(2), rtol=1e-14
    )


def test_many_equal_terms_do_not_round_alike():
    np.testing.assert_allclose(
        power_sums(np.ones(10**5), Extended.of(np.full(10**5, 1e-5)), 2).to_float(), 1, rtol=2e-14
    )
