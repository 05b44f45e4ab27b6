"""One queue's transient probabilities in floats, their hand-over to extended numbers, and the cut of the chain."""

import logging

import numpy as np
import pytest
from scipy import special, stats

import fastq as fq
from tests.twins import transient as twin

TWO = np.array([[-2.0, 2], [3, -3]])


@pytest.fixture
def story(caplog):
    caplog.set_level(logging.DEBUG, "fastq")
    return lambda: " | ".join(caplog.messages)


@pytest.mark.parametrize("states", [1, 2, 3, 4, 8])
@pytest.mark.parametrize("initial_count", [0, 9])
def test_floats_agree_with_the_plain_chain(states, initial_count, story):
    rng = np.random.default_rng(states)
    rates, arrivals, service = rng.uniform(0, 1, (states, states)), *rng.uniform([[2], [1]], [[9], [2]], (2, states))
    generator, start, times = rates - np.diag(rates.sum(1)), np.eye(states)[0], [1.5, 0, 0.2]
    queue = fq.ModulatedQueue(fq.MarkovChain(generator), arrivals, service)
    law = queue.at_time(times, initial_count=initial_count, initial_state=0, state=0)
    for t, row, tail in zip(times, law.pmf(np.arange(41)), law.sf(40), strict=True):
        cells = twin.probabilities(generator, [arrivals], [service], "current", 90, t, [initial_count], start)[:, 0]
        np.testing.assert_allclose([*row, tail], np.r_[cells[:41], cells[41:].sum()] / cells.sum(), rtol=1e-11)
    assert "in floats" in story() and "range of floats" not in story()


def test_a_lower_tail_far_below_floats_is_scaled(story):
    times, counts = np.array([1.0, 3]), np.arange(2600)
    logs = fq.ModulatedQueue(fq.MarkovChain(TWO), 2500, 1).at_time(times, state=1).logpmf(counts)
    expected = stats.poisson.logpmf(counts, -2500 * np.expm1(-times)[:, None])
    np.testing.assert_allclose(logs, expected, rtol=0, atol=1e-10)
    assert "in floats" in story() and "range of floats" not in story()


def test_an_upper_tail_beyond_floats_is_handed_over_time_by_time(story):
    times, counts = np.array([1e-9, 1e-3, 2]), np.arange(200)
    logs = fq.ModulatedQueue(fq.MarkovChain(TWO), 30, 1).at_time(times).logpmf(counts)
    np.testing.assert_allclose(logs, stats.poisson.logpmf(counts, -30 * np.expm1(-times)[:, None]), rtol=0, atol=1e-10)
    assert "left the range of floats at 2 times" in story()


def test_the_lower_tail_of_many_initial_customers_is_handed_over(story):
    counts, law = np.arange(601), fq.ModulatedQueue(fq.MarkovChain(TWO), 1e-3, 1).at_time(0.05, initial_count=600)
    survivors = stats.binom.logpmf(counts[:, None] - counts, 600, np.exp(-0.05))
    expected = special.logsumexp(survivors + stats.poisson.logpmf(counts, -1e-3 * np.expm1(-0.05)), axis=1)
    np.testing.assert_allclose(law.logpmf(counts), expected, rtol=0, atol=1e-10)
    assert "left the range of floats" in story()


def test_a_link_too_weak_for_floats_is_handed_over():
    """The second state is entered at a uniform time, to first order, and only there do customers come."""
    weak = fq.ModulatedQueue(fq.MarkovChain([[-1e-200, 1e-200], [0, 0]]), [0, 2], 0)
    expected = special.gammainc(np.arange(1, 11), 2) / 2
    np.testing.assert_allclose(weak.at_time(1, initial_state=0, state=1).pmf(np.arange(10)), expected, rtol=1e-11)


def test_a_cut_that_proves_too_short_is_redone(story):
    """After the arrivals end, a large count is rare, and comes from one far above the peak load."""
    generator, arrivals, service = [[-30, 30], [0, 0]], [600, 0], [10, 1]
    cells = twin.probabilities(generator, [arrivals], [service], "current", 260, 2.0, [0], [1, 0]).sum(1)
    law = fq.ModulatedQueue(fq.MarkovChain(generator), arrivals, service).at_time(2, initial_state=0)
    np.testing.assert_allclose(law.pmf(np.arange(71)), cells[:71], rtol=1e-10)
    assert "too few" in story()
