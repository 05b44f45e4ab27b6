"""Coupled queues against the closed forms of Mandjes and de Turck (2016), and their central limit."""

import pickle

import numpy as np
import pytest
from scipy import integrate, linalg

import fastq as fq

Q = np.array([[-1.5, 0.25, 1.25], [2, -4.5, 2.5], [3, 0.5, -3.5]])
ARRIVALS, SERVICE = np.array([[0.5, 4.5, 0.25], [1.5, 4, 3.5]]), np.array([[1.5, 0.5, 1.75], [2, 3, 0.75]])
CHAIN, MODELS = fq.MarkovChain(Q), ["current", "arrival"]
PI = linalg.null_space(Q.T)[:, 0] / linalg.null_space(Q.T).sum()


def coupled(model):
    return fq.CoupledQueues(CHAIN, ARRIVALS, SERVICE, service=model)


def deviation(discount):
    return np.linalg.inv(discount * np.eye(3) - Q + PI) - PI / (discount + 1)


def for_pairs(half):
    """H + H transposed, for the part H of the covariances in which the first queue's arrival is the earlier."""
    halves = np.array([[half(ARRIVALS[a], SERVICE[a], ARRIVALS[b], SERVICE[b]) for b in (0, 1)] for a in (0, 1)])
    return halves + halves.T


def test_section_5_stationary_moments():
    def half(first, first_service, second, second_service):
        means = PI * first @ np.linalg.inv(np.diag(first_service) - Q)
        return (means * second @ np.linalg.inv(np.diag(first_service + second_service) - Q)).sum()

    mean = np.array([(PI * ARRIVALS[c] @ np.linalg.inv(np.diag(SERVICE[c]) - Q)).sum() for c in (0, 1)])
    law = coupled("current").stationary()
    np.testing.assert_allclose(law.mean(), mean, rtol=1e-12)
    np.testing.assert_allclose(law.cov(), for_pairs(half) + np.diag(mean) - np.outer(mean, mean), rtol=1e-11)


@pytest.mark.parametrize("model", MODELS)
def test_equation_3_for_service_rates_that_ignore_the_state(model):
    (first, second), rates = ARRIVALS, [0.5, 2]
    expected = (PI * second @ deviation(rates[1]) @ first + PI * first @ deviation(rates[0]) @ second) / sum(rates)
    law = fq.CoupledQueues(CHAIN, ARRIVALS, np.c_[rates], service=model).stationary()
    assert law.cov()[0, 1] == pytest.approx(expected, rel=1e-11)


def test_section_6_stationary_moments():
    def half(first, first_service, second, second_service):  # the discount is the earlier arrival's rate
        rows = np.array([deviation(rate)[i] for i, rate in enumerate(first_service)])
        return (PI * first) @ (rows / np.add.outer(first_service, second_service)) @ second

    law, mean = coupled("arrival").stationary(), ARRIVALS / SERVICE @ PI
    np.testing.assert_allclose(law.mean(), mean, rtol=1e-11)
    np.testing.assert_allclose(law.cov(), for_pairs(half) + np.diag(mean), rtol=1e-10)


def test_section_6_transient_moments_from_a_stationary_start():
    t = 0.8

    def half(first, first_service, second, second_service):  # equation (4)
        total = np.add.outer(first_service, second_service)

        def integrand(v):
            kernel = np.exp(-first_service * v)[:, None] - np.exp(-total * t + second_service * v)
            return (PI * first) @ (kernel / total * (linalg.expm(Q * v) - PI)) @ second

        return integrate.quad(integrand, 0, t, epsabs=0, epsrel=1e-12)[0]

    law, mean = coupled("arrival").at_time(t), -np.expm1(-SERVICE * t) * ARRIVALS / SERVICE @ PI
    np.testing.assert_allclose(law.mean(), mean, rtol=1e-11)
    np.testing.assert_allclose(law.cov(), for_pairs(half) + np.diag(mean), rtol=1e-10)


@pytest.mark.parametrize("t", [0.8, 1e6, np.inf])
def test_the_limit_of_model_two_is_equations_5_and_6(t):
    def half(first, first_service, second, second_service):
        total = np.add.outer(first_service, second_service)
        return (PI * first) @ (-np.expm1(-total * t) / total * deviation(0)) @ second

    np.testing.assert_allclose(coupled("arrival").gaussian_limit(0.5, t).cov, for_pairs(half), rtol=1e-12)


def test_the_stationary_limit_of_model_one_is_theorem_7_2():
    def half(first, first_service, second, second_service):
        left, right = (a - PI @ a / (PI @ s) * s for a, s in ((first, first_service), (second, second_service)))
        return PI * left @ deviation(0) @ right / (PI @ (first_service + second_service))

    np.testing.assert_allclose(coupled("current").gaussian_limit(0.5).cov, for_pairs(half), rtol=1e-12)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("t", [None, 0.6])
@pytest.mark.parametrize("f", [0.5, 1, 1.5])
def test_exact_scaled_covariances_converge_to_the_limit(model, t, f):
    limit, gaps = coupled(model).gaussian_limit(f, t), []
    for n in (1e4, 1e8, 1e12):
        scaled = coupled(model).scaled(n, f)
        law = scaled.stationary() if t is None else scaled.at_time(t)
        gaps.append(np.abs(law.cov() / n ** (2 * limit.exponent) - limit.cov).max())
    assert gaps[0] > 50 * gaps[1] > 2500 * gaps[2]
    assert gaps[2] < 1e-5
    np.testing.assert_allclose(law.mean() / n, limit.center, rtol=1e-5)


def test_one_queue_has_a_scalar_limit_also_with_phase_type_sojourns():
    shifts = fq.SemiMarkovChain([[0, 1], [1, 0]], [fq.Gamma(2, 3), fq.Exponential(1)])
    queue = fq.ModulatedQueue(shifts, [5, 1], [0, 2])
    normal, law = queue.gaussian_limit(1, t=2).approximation(1e8), queue.scaled(1e8, 1).at_time(2)
    np.testing.assert_allclose([normal.mean(), normal.var()], [law.mean(), law.var()], rtol=1e-6)
    assert np.shape(queue.gaussian_limit(1).cov) == ()


@pytest.mark.parametrize("model", MODELS)
def test_the_limit_does_not_cancel(model):
    alike = fq.CoupledQueues(CHAIN, [[3], [0.7]], [[1], [0]], service=model).gaussian_limit(0.5, t=2)
    assert not alike.cov.any()
    with pytest.raises(ValueError, match="no variance"):
        alike.approximation(10)
    rate = ARRIVALS @ (PI[:, None] * deviation(0)) @ ARRIVALS.T
    np.testing.assert_allclose(coupled(model).gaussian_limit(0.5, t=1e-14).cov, 1e-14 * (rate + rate.T), rtol=1e-11)


@pytest.mark.parametrize("model", MODELS)
def test_a_long_path_has_the_stationary_means(model):
    path = coupled(model).simulate(20_000, rng=0, initial_count=[3, 0])
    np.testing.assert_array_equal(path.count_at(0), [3, 0])
    np.testing.assert_allclose(path.time_average(), coupled(model).stationary().mean(), rtol=0.05)


def test_a_model_copies_its_input_and_pickles():
    arrivals = ARRIVALS.copy()
    queues = fq.CoupledQueues(CHAIN, arrivals, 2, service="arrival")
    arrivals[:] = queues.arrival_rates[:] = 0
    copy = pickle.loads(pickle.dumps(queues))
    np.testing.assert_array_equal(copy.arrival_rates, ARRIVALS)
    assert repr(copy) == repr(queues)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(copy.gaussian_limit(1))).cov, queues.gaussian_limit(1).cov)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fq.CoupledQueues(CHAIN, ARRIVALS.T, 1), "arrival_rates has shape"),
        (lambda: fq.CoupledQueues(CHAIN, ARRIVALS, [1, 2, 3]), "service_rates has shape"),
        (lambda: fq.CoupledQueues(CHAIN, 1, 1), "no row"),
        (lambda: fq.CoupledQueues(CHAIN, -ARRIVALS, 1), r"arrival_rates\[0, 0\]"),
        (lambda: fq.CoupledQueues(CHAIN, ARRIVALS, [[1], [0]]).stationary(), r"service_rates\[1\] are zero"),
        (lambda: fq.CoupledQueues(CHAIN, ARRIVALS, 0, service="arrival").gaussian_limit(1), r"service_rates\[0, 0\]"),
        (lambda: coupled("current").at_time(1, initial_count=[1, 2, 3]), "initial_count has shape"),
        (lambda: coupled("current").gaussian_limit(0), "f is 0"),
        (lambda: coupled("current").gaussian_limit(1, t=-1), "t is -1"),
        (lambda: coupled("current").scaled(1e10, 50), "beyond float64"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
