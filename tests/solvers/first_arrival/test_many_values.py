"""The first arrival, where sojourns have too many values for their sums to be listed."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastq as fq
from tests.checks import announced_error

FIRST, SECOND = np.random.default_rng(0).uniform([[1], [0.9]], 2.5, (2, 700))


def first_arrival(second, rates):
    chain = fq.SemiMarkovChain([[0, 1], [1, 0]], [fq.Empirical(FIRST), second])
    return fq.ModulatedQueue(chain, rates, 1).first_arrival(0)


def assert_honest(call, exact, below):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        value = call()
    error = max(map(announced_error, caught), default=1e-9)
    assert error < below
    assert_allclose(value, exact, rtol=error)


def quiet_by_state(a, b, t):
    """The chance of each state at t < 3.8 with no arrival so far, over all pairs of the first two sojourns."""
    x, y, third = FIRST[:, None], SECOND, np.sort(FIRST)
    ended = third.searchsorted(t - x - y, "right")
    first, second = (x > t) * np.exp(-a * t), (x <= t) * (x + y > t) * np.exp(-a * x - b * (t - x))
    back = (x + y <= t) * (1 - ended / len(third)) * np.exp(-b * y - a * (t - y))
    again = np.exp(-a * x - b * (t - x)) * np.r_[0, np.exp((b - a) * third).cumsum()][ended] / len(third)
    return np.array([first.mean() + back.mean(), second.mean() + again.mean()])


@pytest.mark.parametrize("rates", [(0, 2), (0.5, 0.1), (1e-4, 0)])
@pytest.mark.parametrize("t", [1.02, 2.3, 3.7])
def test_two_samples_in_turn(rates, t):
    law, quiet = first_arrival(fq.Empirical(SECOND), rates), quiet_by_state(*rates, t)
    assert_honest(lambda: law.sf(t), quiet.sum(), 5e-6)
    assert_honest(lambda: law.cdf(t), 1 - quiet.sum(), 5e-6)
    assert_honest(lambda: law.pdf(t), quiet @ rates, 1e-3)
    assert_honest(lambda: law.isf(quiet.sum()), t, 1e-5)


def test_a_sample_and_then_a_density():
    """Before time 2 the sample's state is left at most once, and a return to it lasts."""
    law, t, (a, b, leaving) = first_arrival(fq.Exponential(3), [0.5, 2]), 1.8, (0.5, 2, 3)
    x = FIRST[t >= FIRST]
    away = np.exp(-a * x - (b + leaving) * (t - x))
    back = leaving * (np.exp(-a * t) - away) / (b + leaving - a)
    quiet = np.array([(len(FIRST) - len(x)) * np.exp(-a * t) + back.sum(), away.sum()]) / len(FIRST)
    assert_honest(lambda: law.sf(t), quiet.sum(), 1e-6)
    assert_honest(lambda: law.pdf(t), quiet @ [a, b], 1e-5)


def test_the_far_tail_falls_along_its_pole():
    logs = first_arrival(fq.Empirical(SECOND), [0.5, 0.1]).logsf([500, 1000])
    rate = (logs[0] - logs[1]) / 500
    assert_allclose(np.exp((rate - 0.5) * FIRST).mean() * np.exp((rate - 0.1) * SECOND).mean(), 1, rtol=1e-11)
