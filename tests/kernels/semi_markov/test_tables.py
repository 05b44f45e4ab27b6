"""The small kernels around the sweeps, against plain NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from fastq._kernels import semi_markov
from fastq._numerics import Extended


@pytest.mark.parametrize(("lower", "upper"), [(5, 5), (1, 2)])
def test_carried_means_against_a_dense_solve(lower, upper):
    rng = np.random.default_rng(lower)
    origins = np.triu(np.tril(rng.random((6, 6)), upper), -lower)
    origins /= origins.sum(1, keepdims=True)
    (slack, added), means = rng.random((2, 6)), np.empty((2, 6))
    semi_markov.carried_means(Extended.of(origins).records, lower, upper, slack, added, means)
    exits = np.linalg.solve(np.eye(6) - (1 - slack)[:, None] * origins, added)
    assert_allclose(means, [origins @ exits, exits], rtol=1e-14)


@pytest.mark.parametrize(
    ("sound", "log_floor", "log_doubt"),
    [(30, -np.inf, -200.0), (30, -np.inf, -25.0), (10, -np.inf, -5.0), (90, -np.inf, -25.0), (30, -20.0, -25.0)],
)
@pytest.mark.parametrize("reach", [60, 79])
def test_the_last_accurate_count_against_a_test_of_each(sound, log_floor, log_doubt, reach):
    counts = np.arange(80)
    chances, base = stats.poisson.pmf(counts, 20), stats.poisson.pmf(counts, 6.5)
    floor, doubt, tails = np.exp(log_floor), np.exp(log_doubt), np.cumsum(chances[::-1])[::-1]
    accurate = [
        all(max(chances[n], floor) >= doubt * base[n - j] for j in range(sound, n + 1))
        and (reach == 79 or max(tails[n + 1], floor) >= doubt)
        for n in range(reach + 1)
    ]
    table = Extended.of(chances)
    last = semi_markov.last_accurate(table.records, Extended.of(base).records, 6, sound, reach, log_floor, log_doubt)
    assert last == [*accurate, False].index(False) - 1
    if reach < 79:
        assert_allclose(table.to_float()[: last + 2], [*chances[: last + 1], tails[last + 1]], rtol=1e-15)
