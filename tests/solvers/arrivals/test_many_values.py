"""The count at a time, where gaps have too many values for their sums to be listed."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastq as fq
from tests.checks import assert_warns_fairly
from tests.twins.arrivals import alternating_moments, alternating_pmf, renewals_on_grid

Queue = fq.SemiMarkovArrivalQueue
FIRST, SECOND = np.random.default_rng(0).uniform([[1], [0.9]], 2.5, (2, 700))


@pytest.mark.parametrize("state", [None, 0, 1])
@pytest.mark.parametrize("t", [2.3, 3.7])
def test_first_arrivals_are_exact_and_the_rest_is_inverted(t, state):
    queue = Queue([[0, 1], [1, 0]], [fq.Empirical(FIRST), fq.Empirical(SECOND)], 0.7)
    law = queue.at_time(t, initial_count=0, initial_state=0, state=state)
    exact = alternating_moments(FIRST, SECOND, 0.7, t, state)
    pmf = alternating_pmf(exact.tolist(), range(4))
    if t < 2.9:  # before any third arrival
        assert_allclose(law.mean(), exact[1], rtol=1e-9)
        assert_allclose(law.pmf(range(4)), pmf, atol=1e-10)
    else:
        assert_warns_fairly(law.mean, exact[1], "does not settle", below=1e-4)
        assert_warns_fairly(lambda: law.pmf(range(4)), pmf, "does not settle", measure="absolute", below=2e-5)


def test_a_late_time_needs_no_warning():
    queue = Queue.renewal(fq.Empirical(FIRST), 0.5)
    late, stationary = queue.at_time([400, 1e6]), queue.stationary()
    assert_allclose(late.var(), stationary.var(), rtol=1e-9)
    assert_allclose(late.pmf(range(9)), [stationary.pmf(range(9))] * 2, atol=1e-10)


@pytest.mark.parametrize("part", [0.0, 0.9])
def test_steps_of_a_grid_are_met_anywhere(part):
    steps = np.rint(FIRST * 2000).astype(int)
    law = Queue.renewal(fq.Empirical(steps / 2000), 0.7).at_time((60_000 + part) / 2000, initial_count=0)
    mean = renewals_on_grid(steps, 0.7 / 2000, 60_001)[-1] * np.exp(-0.7 * part / 2000)
    assert_warns_fairly(law.mean, mean, "does not settle", below=1e-5)
    with pytest.warns(fq.AccuracyWarning):
        assert_allclose(law.pmf(range(12)) @ np.arange(12), mean, rtol=1e-6)


def test_a_grid_that_roundings_hide_is_still_announced():
    steps = np.rint(np.random.default_rng(1).uniform(1, 2.5, 3000) * 500).astype(int)
    gaps = np.diff(np.r_[0, steps.cumsum()] / 500 + 1e6)
    law = Queue.renewal(fq.Empirical(gaps), 0.7).at_time(50.0002, initial_count=0)
    mean = renewals_on_grid(steps, 0.7 / 500, 25_001)[-1] * np.exp(-0.7 * 0.0002)
    assert_warns_fairly(law.mean, mean, "does not settle", below=1e-2)


def test_nearly_fixed_values_still_ring():
    """The mean is a Fourier integral over the few arrivals near t, whose times have smooth laws by then."""
    gaps, t = np.random.default_rng(2).normal(1, 0.01, 600), 300.2
    s = 0.01 + 1j * np.arange(20_000) * (2 * np.pi / 3000)
    q = np.concatenate([np.exp(np.outer(-part, gaps)).mean(1) for part in np.split(s, 10)])
    terms = (q**200 / (1 - q) / (s + 1) * np.exp(s * t)).real
    mean = Queue.renewal(fq.Empirical(gaps), 1).at_time(t, initial_count=0).mean()
    assert_allclose(mean, (2 * terms.sum() - terms[0]) / 3000, rtol=1e-8)
