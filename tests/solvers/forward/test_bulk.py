"""Single joint probabilities by Chebyshev moments, and their hand-over to the table."""

import numpy as np
import pytest
from scipy import stats

import fastq as fq
from fastq._solvers.forward.bulk import bulk_logs
from tests.twins import transient as twin

Q = np.array([[-1.5, 0.25, 1.25], [2, -4.5, 2.5], [3, 0.5, -3.5]])
ARRIVALS, SERVICE = np.array([[3, 4.5, 0], [1, 2, 6]]), np.array([[1.5, 1, 2], [1, 2, 1.5]])
POINTS = np.array([[0, 0], [2, 3], [9, 1], [2, 6]])


def logs_in_bulk(law, points):
    solver = law._solver
    return bulk_logs(solver.observation, solver.arrivals, solver.service, np.array(points), 10.0)


def test_at_times_against_the_plain_chain():
    queues = fq.CoupledQueues(fq.MarkovChain(Q), ARRIVALS, SERVICE)
    logs = logs_in_bulk(queues.at_time([1.0, 2], initial_state=0, state=1), POINTS[:2])
    for t, row in zip([1.0, 2], logs, strict=True):
        cells = twin.probabilities(Q, ARRIVALS, SERVICE, "current", 32, t, [0, 0], [1, 0, 0])[..., 1]
        np.testing.assert_allclose(np.exp(row), cells[(*POINTS[:2].T,)] / cells.sum(), rtol=1e-10)


@pytest.mark.parametrize("speed", [1e-6, 1, 1e9])
def test_in_the_long_run_against_the_elimination_of_levels(speed):
    law = fq.CoupledQueues(fq.MarkovChain(speed * Q), ARRIVALS, SERVICE).stationary()
    expected = law._solver.probabilities([9, 12]).values.log()[(*POINTS.T,)]
    np.testing.assert_allclose(logs_in_bulk(law, POINTS)[0], expected, rtol=0, atol=1e-10)


def test_a_tail_that_the_environment_makes_is_declined():
    law = fq.CoupledQueues(fq.MarkovChain(1e3 * Q), 20 * ARRIVALS, SERVICE).stationary()
    assert np.isnan(logs_in_bulk(law, [[35, 35], [0, 120]])[0]).tolist() == [False, True]


def test_large_loads_need_no_table_but_at_the_early_times():
    queues, times = fq.CoupledQueues(fq.MarkovChain(Q), 60 * SERVICE, SERVICE), np.array([40, 1e-3])
    alike = fq.CoupledQueues(fq.MarkovChain(Q), 60, [[1], [2]])
    means = -60 * np.expm1(-np.outer(times, [1, 2])) / [1, 2]
    np.testing.assert_allclose(
        alike.at_time(times).logpmf([55, 30]), stats.poisson.logpmf([55, 30], means).sum(1), atol=1e-9
    )
    large = queues.scaled(100, 0).stationary()
    assert large.logpmf([6000, 7000]) == pytest.approx(stats.poisson.logpmf([6000, 7000], 6000).sum(), abs=1e-9)


@pytest.mark.parametrize("t", [None, 2.0])
def test_the_two_service_models_agree_at_large_loads(t):
    """One rate is a rounding apart, which keeps the backward equation in charge."""
    service = np.array([[1, 1, 1 + 2e-16], [1.5, 1.5, 1.5]])
    models = (
        fq.CoupledQueues(fq.MarkovChain(Q), 40 * ARRIVALS, service, service=each) for each in ("current", "arrival")
    )
    first, second = (
        (each.stationary() if t is None else each.at_time(t)).pmf([[100, 60], [80, 90]]) for each in models
    )
    np.testing.assert_allclose(first, second, rtol=1e-10)
