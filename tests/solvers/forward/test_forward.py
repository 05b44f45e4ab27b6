"""What only the forward equations do: service at the rate of the current state."""

import logging
from fractions import Fraction

import numpy as np
import pytest
from scipy import special, stats

import fastq as fq
from fastq._numerics.extended import Extended
from fastq._solvers.arrival_rates import ArrivalRates
from fastq._solvers.forward.lattice import moment_system
from fastq._solvers.forward.levels import level_probabilities
from fastq._solvers.forward.propagation import Propagator
from tests.checks import assert_close
from tests.twins import transient as twin

Q = np.array([[-1.5, 0.25, 1.25], [2, -4.5, 2.5], [3, 0.5, -3.5]])
ARRIVALS, SERVICE = np.array([0.5, 4.5, 0]), np.array([1.5, 0.5, 2])
TWO = np.array([[-2.0, 2], [3, -3]])


def queue(generator, arrivals, service, model="current"):
    return fq.ModulatedQueue(fq.MarkovChain(generator), arrivals, service, service=model)


def exact(generator, arrivals, service, model, order, *when):
    return twin.factorial_moments(generator, [arrivals], [service], model, [order], *when)


@pytest.mark.parametrize("speed", [1, 1e12])
def test_each_propagator_agrees_with_the_twin(speed):
    rates, times, start = speed * Q * (1 - np.eye(3)), np.array([0.7]), np.zeros((5, 3))
    start[0, 1] = 1
    propagator = Propagator(
        moment_system(rates, ArrivalRates(ARRIVALS[None]), SERVICE[None], [5]), Extended.of(start), np.ones(3)
    )
    results = [propagator._square(times), propagator.rationally(times, 8)]
    results += [propagator._uniformize(times)] if speed == 1 else []
    expected = exact(speed * Q, ARRIVALS, SERVICE, "current", 4, 0.7, [0], start[0]).astype(float)
    for result in results:
        np.testing.assert_allclose(result.to_float(), [expected], rtol=1e-11)


def test_phase_type_sojourns_are_their_chain_of_phases():
    shifts = fq.SemiMarkovChain([[0, 1], [1, 0]], [fq.Gamma(2, 3), fq.Exponential(1)])
    model, phases = fq.ModulatedQueue(shifts, [5, 1], [1, 2]), [[-3, 3, 0], [0, -3, 3], [1, 0, -1]]
    expected = exact(phases, [5, 5, 1], [1, 1, 2], "current", 3, 0.9, [1], [1, 0, 0], 2).astype(float)
    law = model.at_time(0.9, initial_count=1, initial_state=0, state=1)
    np.testing.assert_allclose(law.moments(3, "factorial"), expected, rtol=1e-11)
    np.testing.assert_allclose(model.at_time(60, state=0).moments(4), model.stationary(0).moments(4), rtol=1e-11)


def test_a_moment_that_dies_away_keeps_its_log():
    logs = queue([[0]], 0, 2).at_time(1e4, initial_count=5).log_moments(5, "binomial")
    np.testing.assert_allclose(logs, np.log(special.comb(5, np.arange(6))) - 2e4 * np.arange(6), rtol=0, atol=1e-9)


def test_eliminating_levels_gives_the_limit_of_the_transient_law():
    queues = fq.CoupledQueues(fq.MarkovChain(TWO), [[2, 0], [1, 2]], [[1, 5], [5, 1]])
    solver = queues.stationary(state=1)._solver
    table = level_probabilities(solver.observation, solver.arrivals, solver.service, [45, 40], [15, 12])
    expected = queues.at_time(30, state=1).pmf(np.stack(np.indices((16, 13)), -1))
    np.testing.assert_allclose(table.to_float(), expected, rtol=1e-10)


def test_joint_logs_go_below_the_range_of_floats():
    law = fq.CoupledQueues(fq.MarkovChain(TWO), [[1e-40], [2e-40]], 1).stationary()
    expected = stats.poisson.logpmf(12, 1e-40) + stats.poisson.logpmf(11, 2e-40)
    assert law.logpmf([12, 11]) == pytest.approx(expected, rel=0, abs=1e-9)


def test_an_ordinary_transient_has_eight_cumulants():
    generator, rates = fq.MarkovChain([[-2.5722, 2.5722], [1.8347, -1.8347]]), ([3.2412, 0.9425], [0, 6.716])
    law = fq.ModulatedQueue(generator, *rates).at_time(0.55455, initial_state=1)
    factorial = twin.factorial_moments(
        generator.generator, *np.array(rates)[:, None], "current", [8], 0.55455, [0], [0, 1]
    )
    expected = fq.convert_moments([Fraction(1), *(Fraction(str(m)) for m in factorial[1:])], "factorial", "cumulant")
    assert_close(law.moments(8, "cumulant"), np.array(expected, float), 1e-9)


@pytest.mark.parametrize("load", [1, 1e-30, 1e30])
def test_rational_steps_in_floats_hand_over_beyond_their_range(load, caplog):
    with caplog.at_level(logging.DEBUG, "fastq"):
        logs = queue(1e9 * Q, load * ARRIVALS, SERVICE).at_time(0.7, initial_state=1).log_moments(24, "factorial")
    expected = exact(1e9 * Q, load * ARRIVALS, SERVICE, "current", 6, 0.7, [0], [0, 1, 0]).astype(float)
    np.testing.assert_allclose(logs[:7], np.log(expected), rtol=0, atol=1e-10)
    assert "rational steps" in caplog.text and ("left the range of floats" in caplog.text) == (load != 1)


@pytest.mark.parametrize(
    ("speed", "load", "count", "t", "in_floats"),
    [
        (1, 4, 0, 1.0, True),
        (1, 4, 7, 1e-9, True),
        (1, 1e12, 0, 40.0, True),
        (1e-3, 1e-40, 0, 1.0, False),
        (1e10, 4, 2, 1.0, False),
        (1, 0, 3, 20.0, True),
    ],
)
def test_the_mean_and_the_variance_in_floats_and_beyond(speed, load, count, t, in_floats, caplog):
    parts = speed * Q, load * ARRIVALS, SERVICE
    with caplog.at_level(logging.DEBUG, "fastq"):
        law = queue(*parts).at_time(t, initial_count=count, initial_state=0, state=2)
        found = law.mean(), law.var()
    factorial = exact(*parts, "current", 2, t, [count], [1, 0, 0], 2)
    np.testing.assert_allclose(found, [float(factorial[1]), float(twin.central_moments(factorial)[2])], rtol=1e-10)
    assert ("two moments" in caplog.text) == in_floats


def test_the_variance_of_a_nearly_poisson_count_does_not_cancel():
    assert_close(queue(Q, 1e12, 1).at_time(1).var(), -1e12 * np.expm1(-1), 1e-9)
