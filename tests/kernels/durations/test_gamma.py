"""The vectorised transforms of gamma and fixed times, against mpmath."""

import mpmath as mp
import numpy as np
import pytest

import fastq as fq
from fastq.durations.base import distribution_of
from tests.checks import assert_close

POINTS = {
    "wide": np.r_[0, np.geomspace(1e-290, 1e308, 150)],
    "ordinary": np.geomspace(1e-3, 1e3, 300),
    "orders": 0.1 * np.arange(1.0, 1500),
    "tiny orders": 1e-20 * np.arange(100.0),
}


def assert_transforms(duration, points, exponent):
    distribution, (values, complements) = distribution_of(duration), np.empty((2, len(points)))
    distribution.fill_transforms(points, values, complements)
    extended, others = distribution.real_transforms(points)
    with mp.workdps(30):
        exact = [exponent(mp.mpf(s)) for s in points]
        logs, lsts, lacks = np.array([[-x, mp.exp(-min(x, 1e4)), -mp.expm1(-min(x, 1e4))] for x in exact], float).T
    assert_close(values, lsts, 6e-16 * (1 - np.maximum(logs, -1e4)), 1e-323)
    assert_close(extended.log(), np.maximum(logs, -9e14), 6e-16, 3e-16)
    assert_close([complements, others], lacks, 1e-15)


@pytest.mark.parametrize("name", POINTS)
@pytest.mark.parametrize(("shape", "rate"), [(0.01, 1e-5), (0.7, 3), (2.5, 40), (1e6, 1e6)])
def test_gamma(shape, rate, name):
    assert_transforms(fq.Gamma(shape, rate), POINTS[name], lambda s: shape * mp.log1p(s / rate))


@pytest.mark.parametrize("name", POINTS)
def test_fixed(name):
    assert_transforms(fq.Deterministic(7), POINTS[name], lambda s: 7 * s)
