"""Whole distributions by the forward and the backward solver alike, against the brute-force chain and closed forms."""

import numpy as np
import pytest
from scipy import stats

import fastq as fq
from tests.twins import transient as twin

TWO = np.array([[-2.0, 2], [3, -3]])
MODELS = ["current", "arrival"]


@pytest.mark.parametrize("model", MODELS)
def test_one_queue_far_into_its_tail(model):
    arrivals, service, start = [2, 0.5], [0, 1.5], [0.25, 0.75]
    cells = twin.probabilities(TWO, [arrivals], [service], model, 44, 0.5, [3], start)
    queue = fq.ModulatedQueue(fq.MarkovChain(TWO), arrivals, service, service=model)
    for state, expected in ((None, cells.sum(1)), (1, cells[:, 1] / cells[:, 1].sum())):
        law = queue.at_time(0.5, initial_count=3, initial_state=start, state=state)
        np.testing.assert_allclose(law.pmf(np.arange(25)), expected[:25], rtol=1e-10)
        np.testing.assert_allclose(law.sf(20), expected[21:].sum(), rtol=1e-10)


@pytest.mark.parametrize(("model", "top"), [("current", 16), ("arrival", 9)])
def test_two_queues(model, top):
    arrivals, service = [[0.2, 0.1], [0, 0.3]], [[1, 2], [0.5, 0]]
    cells = twin.probabilities(TWO, arrivals, service, model, top, 0.3, [1, 0], [1, 0]).sum(-1)
    queues = fq.CoupledQueues(fq.MarkovChain(TWO), arrivals, service, service=model)
    law = queues.at_time(0.3, initial_count=[1, 0], initial_state=0)
    np.testing.assert_allclose(law.pmf(np.stack(np.indices((3, 4)), -1)), cells[:3, :4], rtol=1e-10)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("speed", [1, 1e9])
def test_equal_states_give_a_binomial_plus_a_poisson_count(model, speed):
    service = [2, np.nextafter(2, 3)]  # a rounding apart, which keeps each model to its own solver
    queue, counts = fq.ModulatedQueue(fq.MarkovChain(speed * TWO), 30, service, service=model), np.arange(120)
    times = np.array([0.4, 0, 1e7])
    for row, stay in zip(queue.at_time(times, initial_count=25).pmf(counts), np.exp(-2 * times), strict=True):
        expected = np.convolve(stats.binom.pmf(counts, 25, stay), stats.poisson.pmf(counts, 15 * (1 - stay)))
        np.testing.assert_allclose(row, expected[:120], rtol=1e-9)
