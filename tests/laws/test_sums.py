"""Sums over a whole law: expectations, generating functions, the entropy and divergences."""

import math

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import fastq as fq
from tests.checks import assert_close, assert_warns_fairly


def poisson(mean):
    return fq.ModulatedQueue(fq.MarkovChain([[0]]), mean, 1).stationary()


@pytest.mark.parametrize(
    ("rates", "other", "exact"),
    [
        ((0.1, 10, 100), stats.poisson(10 / 10.1), 1.2889658512688487),
        ((0.1, 10, 500), stats.poisson(5), 8.129934764434246),
        ((1, 3, 40), stats.dlaplace(0.1), 0.6779316937057618),
    ],
)
def test_divergence_from_scipy(rates, other, exact):
    assert_close(fq.telegraph(*rates).stationary().kl_divergence(other), exact, 1e-12)


def test_divergence_from_laws_that_underflow_end_or_leave_the_counts():
    law = poisson(200)
    assert_close(law.kl_divergence(stats.dlaplace(5)), 5 * 200 - math.log(math.tanh(2.5)) - law.entropy(), 1e-12)
    assert poisson(1).kl_divergence(stats.binom(1000, 0.001)) == np.inf
    assert poisson(1).kl_divergence(stats.poisson(1, loc=0.5)) == np.inf
    assert_close(poisson(0).kl_divergence(stats.rv_discrete(values=([0, 0.5], [0.25, 0.75]))), math.log(4), 1e-14)
    with pytest.raises(ValueError, match="other gives NaN"):
        law.kl_divergence(stats.poisson(-1))


def test_a_function_may_overflow_where_its_terms_do_not_count():
    law = fq.telegraph(1, 3, 300).stationary()
    assert_close(law.expect(lambda n: 2.0**n), 4.3165031005361243e123, 1e-12)
    assert_close(law.expect(lambda n: math.pow(2, n)), 4.3165031005361243e123, 1e-12)
    assert_close(poisson(0.5).expect(math.factorial), 2 * math.exp(-0.5), 1e-13)
    with pytest.raises(ValueError, match="infinite at count 1024"):
        poisson(450).expect(lambda n: 2.0**n)


def test_a_function_need_not_be_defined_far_beyond_the_law():
    costs = np.arange(100.0)
    assert_close(poisson(3).expect(lambda n: costs[n.astype(int)]), 3, 1e-14)


def test_terms_that_cancel_are_announced():
    assert abs(poisson(30).expect(lambda n: n - 30)) < 1e-13
    assert_warns_fairly(lambda: poisson(30).expect(lambda n: (-2.0) ** n), math.exp(-90), "cancel", size=abs)


def test_a_conditional_expectation_counts_the_whole_range():
    exact = math.exp(-90) * stats.poisson.sf(249, 10) / stats.poisson.sf(249, 100)
    assert_close(poisson(100).expect(lambda n: 0.1**n, lb=250, conditional=True), exact, 1e-11)


def test_a_rare_second_peak_is_found():
    queue = fq.telegraph(1e-40, 1e-10, 200)
    exact = float(mp.hyp1f1(1e-40, mp.mpf(1e-40) + 1e-10, 100))
    assert_close(queue.stationary().expect(lambda n: 1.5**n), exact, 1e-11)
    assert_close(queue.stationary().pgf(1.5), exact, 1e-11)
    p = queue.stationary().pmf(np.arange(1, 500))
    assert_close(queue.stationary().entropy(), p @ (1 - np.log(p)), 1e-11)


def erlang_arrivals(shape, rate, t):
    """The law by inversion, which has absolute errors, and the same from the Markovian arrival process."""
    hidden, arriving = rate * (np.eye(shape, k=1) - np.eye(shape)), rate * np.eye(shape, k=1 - shape)
    exact = fq.SemiMarkovArrivalQueue.from_map(hidden, arriving, 1).at_time(t, initial_count=0, initial_state=0)
    return fq.SemiMarkovArrivalQueue.renewal(fq.Gamma(np.nextafter(shape, 99), rate), 1).at_time(
        t, initial_count=0
    ), exact


def test_sums_over_absolute_errors_are_right_in_the_bulk():
    (law, exact), (other, exact_other) = erlang_arrivals(3, 30, 1), erlang_arrivals(3, 30, 1.1)
    for ask in lambda x: x.expect(np.sqrt), lambda x: x.pgf([0.5, 1.2]), lambda x: x.cf(1), lambda x: x.entropy():
        assert_close(ask(law), ask(exact), 1e-9)
    assert_close(law.kl_divergence(other), exact.kl_divergence(exact_other), 1e-8)
    assert_close(other.kl_divergence(law), exact_other.kl_divergence(exact), 1e-8)


@pytest.fixture(scope="module")
def busy():
    return erlang_arrivals(3, 120, 2)[0]


@pytest.mark.parametrize(
    "ask",
    [
        lambda law: law.pgf(0.05),
        lambda law: law.pgf(5),
        lambda law: law.cf(2),
        lambda law: law.expect(lambda n: 4.0**n),
        lambda law: law.expect(lb=68, conditional=True),
        lambda law: law.expect(ub=3),
        lambda law: poisson(2).kl_divergence(law),
    ],
)
def test_sums_beyond_absolute_errors_warn(ask, busy):
    with pytest.warns(fq.AccuracyWarning, match="absolute errors|far below its terms"):
        ask(busy)


def test_the_warning_for_such_a_sum_is_fair():
    law, exact = erlang_arrivals(3, 90, 2)
    for ask in lambda x: x.pgf(0.2), lambda x: x.expect(lb=49, conditional=True), lambda x: x.expect(lambda n: n > 49):
        assert_warns_fairly(lambda ask=ask: ask(law), ask(exact), "absolute errors", below=0.5)
    assert_warns_fairly(lambda: law.expect(lambda n: n > 300), 0, "absolute errors")


def test_each_time_has_its_own_errors_and_support():
    law = fq.SemiMarkovArrivalQueue.renewal(fq.Gamma(2.5, 5), 1).at_time([0, 1], initial_count=0)
    assert_close(law.expect(), law.mean(), 1e-10)
    assert_close(law.kl_divergence(stats.binom(300, 0.01)), [-300 * math.log(0.99), np.inf], 1e-12)
    law = fq.SemiMarkovArrivalQueue.renewal(fq.Deterministic(1), 1).at_time([1.5, 9.5], initial_count=0)
    assert np.isfinite(law.kl_divergence(stats.binom(3, 0.5))).tolist() == [True, False]
