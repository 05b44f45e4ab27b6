"""What only the backward equations do: service at the rate of the state on arrival."""

import logging

import numpy as np
import pytest
from scipy import stats

import fastq as fq
from tests.checks import assert_close
from tests.twins import transient as twin

TWO = np.array([[-2.0, 2], [3, -3]])


def test_the_stationary_law_with_service_fixed_on_arrival():
    parts = (TWO, [[1, 0.5]], [[1, 5]], "arrival")
    expected = twin.probabilities_from_moments(twin.factorial_moments(*parts, [26]), 6)
    law = fq.ModulatedQueue(fq.MarkovChain(TWO), [1, 0.5], [1, 5], service="arrival").stationary()
    np.testing.assert_allclose(law.pmf(np.arange(7)), expected, rtol=1e-11)


def test_survivors_are_centered_given_the_final_state():
    queue = fq.ModulatedQueue(fq.MarkovChain([[0, 0], [0, 0]]), 0, [1e-3, 5], service="arrival")
    law = queue.at_time(1, initial_count=10**12, initial_state=[0.5, 0.5], state=0)
    assert_close(law.var(), -1e12 * np.expm1(-1e-3) * np.exp(-1e-3), 1e-9)


def test_newcomers_are_centered_at_the_lifetime_that_matters():
    environment, rates = fq.MarkovChain([[-1e-6, 1e-6], [1e-9, -1e-9]]), ([[1e9, 1e-12]], [[1, 1e-9]])
    law = fq.CoupledQueues(environment, *rates, service="arrival").stationary(0).marginal(0)
    exact = twin.factorial_moments(environment.generator, *rates, "arrival", [4], state=0)
    assert_close(law.moments(4, "central")[2:], twin.central_moments(exact).astype(float)[2:], 1e-9)


@pytest.mark.parametrize("t", [5e-324, 1.7e308])
def test_times_at_the_ends_of_float64_are_refused_not_integrated(t):
    with pytest.raises(ValueError, match="bring t into that range"):
        fq.ModulatedQueue(fq.MarkovChain(TWO), [1, 2], [1, 0], service="arrival").at_time(t).mean()


@pytest.mark.parametrize("sizes", [[40], [12, 15], [5, 6, 7]])
@pytest.mark.parametrize("speed", [1, 1e9])
def test_every_shape_of_wave_gives_poisson_laws_in_equal_states(sizes, speed):
    arrivals, service = np.arange(3.0, 3 + len(sizes))[:, None], np.arange(1.0, 1 + len(sizes))[:, None]
    solver = fq.CoupledQueues(fq.MarkovChain(speed * TWO), arrivals, service).at_time(0.7)._solver._backward()
    means = (-arrivals * np.expm1(-0.7 * service) / service).ravel()
    points = np.stack(np.indices(np.add(sizes, 1)), -1)
    assert_close(solver.probabilities(sizes).values.to_float(), stats.poisson.pmf(points, means).prod(-1), 1e-10)
    assert_close(solver.factorial_moments(sizes).values.to_float(), (means**points).prod(-1), 1e-10)


def test_single_points_agree_with_the_table_in_the_bulk_and_in_the_corners():
    queues = fq.CoupledQueues(fq.MarkovChain(TWO), [[40, 10], [0, 30]], [[1, 2], [3, 1]], service="arrival")
    solver = queues.at_time([2, 0.1], initial_count=[3, 0])._solver
    table = solver.probabilities([30, 30]).values.to_float()
    for points in ([[22, 12]], [[0, 0], [30, 30]]):
        found = solver.probabilities_at(np.array(points), 10.0).values.to_float()
        assert_close(found, table[(..., *np.transpose(points))], 1e-10)


def test_one_service_rate_lets_a_table_take_the_cheaper_solver(caplog):
    law = fq.CoupledQueues(fq.MarkovChain(TWO), [[60], [40]], [[1], [2]]).at_time(3, initial_count=[0, 1])
    with caplog.at_level(logging.DEBUG, "fastq"):
        table = law._solver.probabilities([50, 0]).values.to_float()
    nobody = -np.expm1(-6) * np.exp(20 * np.expm1(-6))
    assert_close(table[:, 0], stats.poisson.pmf(np.arange(51), -60 * np.expm1(-3)) * nobody, 1e-10)
    assert "BackwardSolver" in caplog.text
