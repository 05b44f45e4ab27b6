"""No order of questions changes an answer, a warning or a refusal."""

import warnings

import numpy as np
import pytest
from scipy import stats

import fastq as fq
from fastq._numerics import Extended, settled, unsettled
from fastq._solvers.count import CountSolver
from tests.checks import assert_close
from tests.properties import harness


def outcome(question, law):
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        try:
            value = question(law)
        except ValueError as error:
            value = str(error)
    return value, {each.category for each in heard}


def shifts(rng):
    sojourns = [fq.Deterministic(rng.uniform(0.5, 2)), fq.Gamma(rng.uniform(1, 3), 2)]
    return fq.ModulatedQueue(fq.SemiMarkovChain([[0, 1], [1, 0]], sojourns), rng.uniform(0.5, 8, 2), 1)


def markov(rng):
    return fq.ModulatedQueue(fq.MarkovChain(harness.generator(rng, 3, 1)), rng.uniform(0, 20, 3), rng.uniform(1, 2, 3))


def arrivals(rng):
    return fq.SemiMarkovArrivalQueue.renewal(fq.Gamma(rng.uniform(1.5, 4), 12), 1)


def coupled(rng):
    return fq.CoupledQueues(fq.MarkovChain(harness.generator(rng, 2, 1)), rng.uniform(0, 4, (2, 2)), 1)


OF_COUNTS = [
    lambda law: law.logsf(400),
    lambda law: law.logpmf([0, 3]) - 1,  # a log has an absolute error
    lambda law: law.pmf([1, 25, 5000]),
    lambda law: law.cdf(7),
    lambda law: law.isf([0.3, 1e-7]),
    lambda law: law.isf(1e-60),
    lambda law: law.rvs(5, rng=0),
    lambda law: law.pgf([0.3, 1.5]),
    lambda law: law.cf(0.4),
    lambda law: law.entropy(),
    lambda law: law.var(),
    lambda law: law.moments(6, "central")[..., 2::2],
    lambda law: law.expect(lambda n: 2.0**n),
    lambda law: law.expect(lambda n: 7.0**n),
    lambda law: law.expect(lambda n: np.where(n == 390, np.nan, n)),
    lambda law: law.expect(lambda n: 0.5**n, lb=20, conditional=True),
    lambda law: law.kl_divergence(stats.poisson(2)),
    lambda law: law.kl_divergence(stats.binom(300, 0.02)),
    lambda law: fq.telegraph(1, 1, 3).stationary().kl_divergence(law),
]
OF_TIMES = [
    lambda law: law.log_moments(40),
    lambda law: law.moments(4, "cumulant"),
    lambda law: law.logsf([0.4, 30]),
    lambda law: law.cdf(0.1),
    lambda law: law.pdf(0.3),
    lambda law: law.isf(0.01),
    lambda law: law.lst(1 + 1j),
    lambda law: law.rvs(3, rng=0),
]
OF_SEVERAL = [
    lambda law: law.logpmf([60, 50]),
    lambda law: law.pmf([[0, 1], [4, 2]]),
    lambda law: law.pgf([0.2, -0.5]),
    lambda law: law.cov(),
    lambda law: law.marginal(0).expect(lambda n: 2.0**n),
    lambda law: law.marginal(0).logsf(2000),
    lambda law: law.rvs(4, rng=0),
]
LAWS = {
    "Markov": (lambda rng: markov(rng).stationary(), OF_COUNTS),
    "second peak": (lambda rng: fq.telegraph(1e-40, 1e-10, rng.uniform(150, 200)).stationary(), OF_COUNTS),
    "transient": (lambda rng: markov(rng).at_time([0.5, 2], initial_count=3), OF_COUNTS),
    "semi-Markov": (lambda rng: shifts(rng).stationary(), OF_COUNTS),
    "arrivals": (lambda rng: arrivals(rng).on_arrival(), OF_COUNTS),
    "arrivals at a time": (lambda rng: arrivals(rng).at_time(2), OF_COUNTS),
    "first arrival": (lambda rng: shifts(rng).first_arrival(0), OF_TIMES),
    "passage": (lambda rng: fq.BirthDeath(rng.uniform(1, 3, 6), np.arange(6) / 3).passage_time(0, 6), OF_TIMES),
    "coupled": (lambda rng: coupled(rng).stationary(), OF_SEVERAL),
}


@pytest.mark.parametrize("name", LAWS)
@harness.seeds(1)
def test_a_law_answers_as_if_it_had_not_been_asked_before(seed, name):
    make, questions = LAWS[name]
    fresh = [outcome(question, make(np.random.default_rng(seed))) for question in questions]
    shuffled = np.random.default_rng(seed).permutation(len(questions))
    for order in shuffled, shuffled[::-1]:
        law = make(np.random.default_rng(seed))
        for index in order:
            (value, heard), (expected, announced) = outcome(questions[index], law), fresh[index]
            assert heard == announced, index
            if isinstance(expected, str) or isinstance(value, str):
                assert value == expected
            elif not announced:
                assert_close(value, expected, 1e-11)


class RoughFarOut(CountSolver):
    """The geometric law, whose tables miss the promise beyond count 20."""

    def factorial_moments(self, order):
        return settled(Extended.factorials(order))

    def probabilities(self, count):
        chances = Extended.of(0.5 ** np.minimum(np.arange(1, count + 3), count + 1))
        return settled(chances) if count <= 20 else unsettled(chances, 1e-6, "the tail is rough")


def test_a_table_that_misses_the_promise_warns_whenever_it_is_needed_and_only_then():
    law = fq.CountLaw(RoughFarOut(), "a test")
    for count in 15, 16, 20, 40, 40, 30, 5, 45, 20:
        value, heard = outcome(lambda law, count=count: law.pmf(count), law)
        assert (value, heard) == (0.5 ** (count + 1), {fq.AccuracyWarning} if count > 20 else set())
