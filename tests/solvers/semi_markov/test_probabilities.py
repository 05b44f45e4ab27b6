"""Whole distributions in a semi-Markov environment."""

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import fastq as fq
from fastq._solvers import choose
from fastq._solvers.count import lump_tail
from fastq._solvers.semi_markov.queue import RecurrentQueue
from fastq._solvers.semi_markov.solver import SemiMarkovSolver
from tests.checks import assert_warns_fairly
from tests.twins.durations import CASES
from tests.twins.semi_markov import ROUTING, factorial_moments, probability

PHASE_TYPE = fq.SemiMarkovChain(ROUTING, [fq.Gamma(3, 2), CASES["phase-type"][0], fq.Exponential(1.5)])
GENERAL = fq.SemiMarkovChain(ROUTING, [fq.Gamma(2.5, 2), fq.Uniform(0.5, 1.75), fq.Deterministic(0.7)])


def test_against_the_alternating_series():
    _, transforms, means = zip(*(CASES[name] for name in ("gamma", "uniform", "deterministic")), strict=True)
    arrivals, service, counts = [1, 3, 4], [1.5, 1, 0.5], [0, 1, 7, 40]
    queue = fq.ModulatedQueue(GENERAL, arrivals, service)
    with mp.workprec(400):
        exact = factorial_moments(ROUTING, transforms, [mean() for mean in means], arrivals, service, 100)
        for law, moments in (
            (queue.stationary(), exact["overall"]),
            (queue.on_entry(0), exact["entry"][0]),
            (queue.on_exit(2), exact["exit"][2]),
        ):
            np.testing.assert_allclose(law.pmf(counts), [float(probability(moments, n)) for n in counts], rtol=1e-13)


@pytest.mark.parametrize(("instant", "state"), [("entry", 1), ("exit", 0), ("random", None)])
@pytest.mark.parametrize(
    ("arrivals", "service", "speed", "count"),
    [
        ([0, 3, 8], [1, 2, 1], 1, 700),
        ([0, 90, 200], [1, 1, 1], 1e6, 250),
        ([5000, 5040, 5100], [1, 1, 1], 1e-3, 5600),
        ([5000, 5040, 5100], [1, 1, 1], 1, 10),
        ([2, 0, 1e-9], [1, 0, 1], 1, 60),
        ([1, 2, 8], [2, 0, 1], 1, 60),
        ([0, 1e-5, 0], [0, 0, 1], 1e4, 130),
    ],
)
def test_phase_type_sojourns_against_the_expanded_chain(arrivals, service, speed, count, instant, state):
    model = fq.ModulatedQueue(PHASE_TYPE.sped_up(speed), arrivals, service)._model, instant, state
    table = SemiMarkovSolver(RecurrentQueue.of(*model)).probabilities(count).values
    last = table.shape[0] - 2
    assert last >= count
    exact = lump_tail(choose.count_in_long_run(*model).probabilities(last).values, last)
    np.testing.assert_allclose((table / exact).to_float(), 1, rtol=2e-12)


@pytest.mark.parametrize("service", [[1.5, 1, 0.5], [1.5, 0, 0.5], [0, 4, 0]])
def test_probabilities_give_back_the_moments(service):
    law, counts = fq.ModulatedQueue(GENERAL, [1, 2, 1], service).stationary(), np.arange(200.0)
    np.testing.assert_allclose(law.pmf(counts) @ counts[:, None] ** np.arange(5), law.moments(4), rtol=1e-12)


def test_a_count_that_is_thinned_after_a_burst():
    """A small count on entry comes from a large one a sojourn earlier, so the cut must lie far above it."""
    environment = fq.SemiMarkovChain([[0, 1], [1, 0]], [fq.Exponential(1), fq.Deterministic(3)])
    law = fq.ModulatedQueue(environment, [4, 0], [0, 1]).on_entry(0)
    with mp.workprec(400):  # the random mean is a sum of exponential variables with means 4 exp(-3 k)
        means = [4 * mp.exp(-3 * k) for k in range(1, 30)]
        weights = [mp.fprod(a / (a - b) for b in means if b != a) for a in means]
        exact = [mp.fdot(weights, [a**n / (1 + a) ** (n + 1) for a in means]) for n in (0, 25)]
    np.testing.assert_allclose(law.pmf([0, 25]), np.array(exact, float), rtol=1e-12)


def test_a_heavy_tail_where_service_stops_is_reported():
    environment = fq.SemiMarkovChain([[0, 1], [1, 0]], [stats.pareto(2.5), fq.Deterministic(1)])
    chances = fq.ModulatedQueue(environment, [1, 0], [0, 40]).on_exit(0).pmf([0, 1])
    np.testing.assert_allclose(chances, [2.5 * float(mp.expint(3.5 - k, 1)) for k in (0, 1)], rtol=1e-11)
    # The random mean is the sum over k of exp(-k) times a sojourn.
    environment = fq.SemiMarkovChain([[0, 1], [1, 0]], [stats.pareto(1.5), fq.Deterministic(1)])
    exact = float(mp.fprod(1.5 * mp.expint(2.5, mp.exp(-k)) for k in range(40)))
    assert_warns_fairly(lambda: fq.ModulatedQueue(environment, [1, 0], [0, 1]).on_exit(0).pmf(0), exact, "heavy")


@pytest.mark.parametrize("service", [1, [1, 0, 1]])
def test_loads_past_the_limit_are_refused(service):
    with pytest.raises(ValueError, match=r"past the limit.*use moments"):
        fq.ModulatedQueue(GENERAL, [1, 3, 1e6], service).stationary().pmf(3)
