"""Every kind of duration against its transform in mpmath."""

import math
import pickle

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import fastq as fq
from fastq._kernels import durations
from fastq.durations.base import distribution_of, sped_up
from fastq.durations.conversion import as_duration
from tests.twins.durations import CASES, relative_error, survival_rows


@pytest.fixture(params=CASES)
def case(request):
    duration, lst, mean = CASES[request.param]
    with mp.workprec(600):
        yield as_duration(duration, "duration"), lst, mean()


def test_real_transform_and_complement(case):
    duration, lst, mean = case
    s = np.array([1e-12, 1e-3, 0.7, 30, 3000])
    values, complements = distribution_of(duration).real_transforms(s)
    assert relative_error(values, [lst(mp.mpf(x)) for x in s]) < 1e-12
    np.testing.assert_allclose(complements, [float(1 - lst(mp.mpf(x))) for x in s], rtol=1e-14)
    assert duration.mean() == pytest.approx(float(mean), rel=1e-14)
    assert duration.lst(0) == 1
    assert duration.lst([[0.7], [30]]).shape == (2, 1)


def test_complex_transform_and_complement(case):
    duration, lst, _ = case
    s = np.array([1e-9j, 1e-3 + 1e-3j, 0.7j, 3 + 30j, 0.1 - 200j])
    values, complements = distribution_of(duration).transforms(s)
    np.testing.assert_allclose(values, [complex(lst(mp.mpc(x))) for x in s], rtol=0, atol=1e-13)
    np.testing.assert_allclose(complements, [complex(1 - lst(mp.mpc(x))) for x in s], rtol=1e-12)


@pytest.mark.parametrize(("service_rate", "n"), [(1.3, 1), (1.3, 40), (1e-7, 12), (30, 12)])
def test_survival_weights(case, service_rate, n):
    duration, lst, mean = case
    for row, exact in zip(
        distribution_of(duration).survival_rows(service_rate, n), survival_rows(lst, mean, service_rate, n), strict=True
    ):
        assert relative_error(row, exact) < 1e-13


@pytest.mark.parametrize("name", ["gamma", "uniform", "empirical", "exponential"])
def test_a_high_row_gives_the_rows_below(name):
    duration, lst, mean = CASES[name]
    rows = distribution_of(duration).survival_rows(0.8, 2000)
    with mp.workprec(600):
        for row, exact in zip(rows, survival_rows(lst, mean(), 0.8, 60), strict=True):
            for n in range(2000, 60, -1):
                durations.lower_row(row.records, n)
            assert relative_error(row[:61], exact) < 1e-12


def test_discounted_moments_are_derivatives_of_the_transform(case):
    duration, lst, _ = case
    exact = [(-1) ** k * derivative for k, derivative in enumerate(mp.diffs(lst, mp.mpf(2.5), 6, h=mp.mpf(2) ** -70))]
    assert relative_error(distribution_of(duration).discounted_moments(2.5, 6), exact) < 1e-13


def test_speeding_up_divides_the_time(case):
    duration, lst, mean = case
    faster = sped_up(duration, 8.0)
    assert faster.mean() == pytest.approx(float(mean) / 8, rel=1e-13)
    assert faster.lst(4.0) == pytest.approx(float(lst(mp.mpf(0.5))), rel=1e-13)


@pytest.mark.parametrize("name", [name for name in CASES if name != "transform"])
def test_samples_and_pickles(name):
    duration = pickle.loads(pickle.dumps(as_duration(CASES[name][0], name)))
    draws = np.exp(-distribution_of(duration).sample(np.random.default_rng(1), 20_000))
    assert abs(draws.mean() - duration.lst(1)) <= 4.5 * draws.std() / np.sqrt(len(draws)) + 1e-12


@pytest.mark.parametrize(
    ("duration", "moment"),
    [
        (fq.Gamma(2.5, 3), lambda k: mp.rf(2.5, k) / mp.mpf(3) ** k),
        (fq.Uniform(1, 3), lambda k: (mp.mpf(3) ** (k + 1) - 1) / (2 * k + 2)),
        (fq.Empirical([0, 2, 5]), lambda k: (mp.mpf(0) ** k + mp.mpf(2) ** k + mp.mpf(5) ** k) / 3),
        (fq.PhaseType(0, [[-2, 2], [0, -2]]), lambda k: mp.rf(2, k) / mp.mpf(2) ** k),
        (stats.weibull_min(0.5), lambda k: mp.factorial(2 * k)),
        (stats.lognorm(0.5), lambda k: mp.exp(mp.mpf(k) ** 2 / 8)),
    ],
)
def test_moments_beyond_float64(duration, moment):
    assert (
        relative_error(distribution_of(as_duration(duration, "duration")).moments(400), [moment(k) for k in range(401)])
        < 2e-11
    )


@pytest.mark.parametrize(
    ("frozen", "moments"),
    [
        (stats.pareto(2.01), [1, 2.01 / 1.01, 2.01 / (2.01 - 2), np.inf]),
        (stats.lomax(2), [1, 1, np.inf, np.inf]),
        (stats.invgamma(3), [1, 0.5, 0.5, np.inf]),
        (stats.halfcauchy(), [1, np.inf, np.inf, np.inf]),
        (stats.levy(), [1, np.inf, np.inf, np.inf]),
    ],
)
def test_power_tails(frozen, moments):
    np.testing.assert_allclose(
        distribution_of(as_duration(frozen, "duration")).moments(3).to_float(), moments, rtol=1e-10
    )


def test_structure():
    initial, rates, exits = distribution_of(as_duration(stats.erlang(2, scale=0.5), "duration")).phases()
    assert (initial.tolist(), rates.tolist(), exits.tolist()) == ([1, 0], [[0, 2], [0, 0]], [0, 2])
    assert distribution_of(fq.Gamma(2.5, 1)).phases() is None
    assert [part.tolist() for part in distribution_of(fq.Empirical([2, 1, 2, 2])).atoms()] == [[1, 2], [0.25, 0.75]]
    assert distribution_of(fq.Uniform(1, 2)).atoms() is None
    assert fq.Empirical([0, 1]).lst(np.inf) == 0.5
    assert repr(fq.Uniform(1, 1)) == "Uniform(1.0, 1.0)"


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: fq.Exponential(0), ValueError, "rate"),
        (lambda: fq.Deterministic(np.nan), ValueError, "value"),
        (lambda: fq.Gamma(-1, 1), ValueError, "shape"),
        (lambda: fq.Uniform(2, 1), ValueError, "lower bound first"),
        (lambda: fq.Empirical([]), ValueError, "samples"),
        (lambda: fq.Empirical([0, 0]), ValueError, "all zero"),
        (lambda: fq.PhaseType([1, 0], [[-1, 2], [0, -1]]), ValueError, "row 0"),
        (lambda: fq.PhaseType([1, 0], [[-1, 1], [1, -1]]), ValueError, "never ends"),
        (lambda: fq.PhaseType([1, 1], [[-1, 0], [0, -1]]), ValueError, "initial"),
        (lambda: fq.Exponential(1).lst([1, -1]), ValueError, r"s\[1\]"),
        (lambda: as_duration(2.0, "gap"), TypeError, "gap"),
        (lambda: as_duration(stats.gamma, "gap"), TypeError, "frozen"),
        (lambda: as_duration(stats.norm(5), "gap"), ValueError, "gap"),
        (lambda: as_duration(stats.gamma(-1), "gap"), ValueError, "parameters"),
        (lambda: as_duration(stats.gamma([1, 2]), "gap"), ValueError, "scalar"),
    ],
)
def test_bad_input(call, error, words):
    with pytest.raises(error, match=words):
        call()


@pytest.mark.parametrize(
    "sojourn", [stats.invgauss(0.007), stats.geninvgauss(2.3, 1.5), stats.yulesimon(11), stats.zipf(9)]
)
def test_scipy_is_not_asked_what_it_cannot_answer(sojourn):
    queue = fq.ModulatedQueue(fq.SemiMarkovChain([[1]], sojourn), 1, 1)
    assert_allclose(queue.environment.sojourns[0].mean(), sojourn.mean(), rtol=1e-9)
    assert queue.simulate(3 * sojourn.mean(), rng=0).times.size > 1


@pytest.mark.parametrize("shape", [1e-4, 0.3, 2.5, 60, 400.5])
@pytest.mark.parametrize("rate", [1e-8, 1e-3, 0.4, 1e6])
def test_gamma_weights_give_back_the_transform(shape, rate):
    """Of n customers, k given ones all outlast T with the chance lst(k), and all leave with an alternating sum."""
    n, orders = 300, [1, 2, 3, 7, 150, 300]
    row = fq.Gamma(shape, rate)._distribution.survival_row(1.0, n)
    with mp.workprec(6000):
        weights = [mp.ldexp(m, int(e)) for m, e in zip(*row.frexp(), strict=True)]
        values = [(1 + k / mp.mpf(rate)) ** -mp.mpf(shape) for k in range(n + 1)]
        for k in orders:
            found = mp.fsum(w * math.comb(i, k) for i, w in enumerate(weights)) / math.comb(n, k)
            assert abs(found / values[k] - 1) < 2e-14 + 3e-15 * abs(mp.log(values[k]))
        exact = mp.fsum((-1) ** k * math.comb(n, k) * values[k] for k in range(n + 1))
        assert abs(weights[0] / exact - 1) < 2e-14 + 1e-15 * abs(mp.log(exact))
