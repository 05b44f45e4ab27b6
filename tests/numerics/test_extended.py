import operator

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fastq._numerics.extended import Extended
from tests.twins.markov import assert_frexp_close


def sample(seed, spread=5000):
    rng = np.random.default_rng(seed)
    mantissas, exponents = rng.normal(size=200), rng.integers(-spread, spread, 200)
    return Extended.of(mantissas, exponents), [mp.ldexp(m, int(e)) for m, e in zip(mantissas, exponents, strict=True)]


@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul, operator.truediv])
@pytest.mark.parametrize("spread", [3, 60, 5000])
def test_operations_round_once(operation, spread):
    (a, exact_a), (b, exact_b) = sample(0, spread), sample(1, spread)
    with mp.workdps(40):
        assert_frexp_close(operation(a, b).frexp(), list(map(operation, exact_a, exact_b)), 1.2e-16)


def test_running_sums_and_products():
    values, exact = sample(2, 10)
    with mp.workdps(40):
        assert_frexp_close(values.cumprod().frexp(), np.cumprod(exact), 1e-14)
        assert_frexp_close(abs(values).cumsum().frexp(), np.cumsum(np.abs(exact)), 3e-16)
        assert_frexp_close(Extended.factorials(500).frexp(), map(mp.factorial, range(501)), 1e-14)


@pytest.mark.parametrize("slope", [-30, 0, 0.5, 30, 700])
@pytest.mark.parametrize("spread", [1, 300])
def test_running_sums_follow_their_terms_through_any_range(slope, spread):
    values, exact = sample(3, spread)
    shifts = (slope * np.arange(200)).astype(int)
    with mp.workdps(40):
        sums = np.cumsum([mp.ldexp(abs(term), int(shift)) for term, shift in zip(exact, shifts, strict=True)])
    assert_frexp_close(Extended.of(abs(values), shifts).cumsum().frexp(), sums, 3e-16)


def test_running_sums_start_again_after_cancelling_and_stay_infinite():
    sums = Extended.of([0, 1e300, -1e300, 1e-300, 1e-300, np.inf, 1]).cumsum().to_float()
    assert_array_equal(sums, [0, 1e300, 0, 1e-300, 2e-300, np.inf, np.inf])


def test_floats_and_logs_round_trip():
    floats = np.array([0, 5e-324, -3e-310, 1, -1.7e308, np.inf])
    assert_array_equal(Extended.of(floats).to_float(), floats)
    assert_array_equal(Extended.of([1, 1], [2000, -2000]).to_float(), [np.inf, 0])
    logs = np.array([-np.inf, -1e6, -1.5, 0, 700, 1e6, np.inf])
    assert_allclose(Extended.from_log(logs).log(), logs, rtol=3e-16)
    assert_frexp_close(Extended.from_log(logs[1:-1]).frexp(), map(mp.exp, logs[1:-1]), 1e-15)


def test_logs_keep_their_digits_near_one_and_mark_what_has_none():
    floats = np.r_[np.linspace(0.4, 2.1, 500), 1 + np.geomspace(1e-15, 0.1, 50), 1 - np.geomspace(1e-16, 0.1, 50)]
    assert_allclose(Extended.of(floats).log(), [float(mp.log(value)) for value in floats], rtol=4e-16)
    assert_array_equal(Extended.of([0, -1, np.inf, np.nan]).log(), [-np.inf, np.nan, np.inf, np.nan])


def test_long_products_pass_through_zero_and_infinity():
    assert_frexp_close(Extended.powers(1.001, 1500).frexp(), [mp.mpf(1.001) ** k for k in range(1501)], 1e-14)
    assert_array_equal(Extended.powers([0, np.inf], 600).to_float()[:, 1:], np.tile([[0], [np.inf]], 600))


def test_zero_and_infinity():
    huge = Extended.of([1.0], 10**6)
    assert (huge * 0.0 + 3.0).to_float() == 3
    assert (huge + np.inf).log() == np.inf
    assert (huge / np.inf).to_float() == 0
