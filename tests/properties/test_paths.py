"""Sample paths of random models are well formed, and their counts have the exact mean."""

import numpy as np

import fastq as fq
from tests.properties import random_durations as durations
from tests.properties.harness import judged, seeds, spread
from tests.properties.test_arrivals import random_case
from tests.properties.test_passage import random_chain
from tests.properties.test_semi_markov import random_queue

PATHS = 60


def checked(path):
    assert path.times[0] == 0 and np.all(np.diff(path.times) >= 0) and path.times[-1] <= path.horizon
    assert np.all(path.counts >= 0) and np.all(np.abs(np.diff(path.counts)) <= 1)
    assert path.counts.min() * (1 - 1e-12) <= path.time_average() <= path.counts.max() * (1 + 1e-12)
    return path


def assert_mean(counts, mean, variance):
    """Within six standard errors, and a few customers for the laws that are far from normal."""
    assert abs(np.sum(counts) - PATHS * mean) <= 6 * np.sqrt(PATHS * variance) + 3


@seeds()
def test_semi_markov_arrivals(seed):
    case = random_case(seed, durations.SAMPLED if seed % 5 == 4 else durations.OWN)
    queue, start = case.queue, case.start()
    t = min(case.time(), 300 * min(gap.mean() or np.inf for row in queue.interarrivals for gap in row if gap))
    with judged():
        counts = [checked(queue.simulate(t, rng=case.rng, **start)).count_at(t) for _ in range(PATHS)]
        law = queue.at_time(t, **start)
        assert_mean(counts, law.mean(), law.var())


@seeds()
def test_semi_markov_environments(seed):
    rng, queue, _, _ = random_queue(seed, durations.SAMPLED if seed % 2 else durations.PHASE_TYPE)
    t = 30 * min(1 / max(queue.arrival_rates.max(), 1e-300), *(each.mean() for each in queue.environment.sojourns))
    with judged(spread(seed) == 1):
        counts = [checked(queue.simulate(t, rng=rng, initial_count=2)).count_at(t) for _ in range(PATHS)]
        if not seed % 2:
            law = queue.at_time(t, initial_count=2)
            assert_mean(counts, law.mean(), law.var())


@seeds()
def test_birth_and_death(seed):
    rng, birth, death, start, times = random_chain(seed)
    chain, t = fq.BirthDeath(birth, death), min(times[0], 1e3 / max(birth.max(), death.max()))
    with judged(spread(seed) == 1):
        ends = [checked(chain.simulate(t, rng=rng, initial_count=start)).counts[-1] for _ in range(PATHS)]
        chance = chain.passage_time(start, len(birth)).cdf(t)
        assert_mean(np.equal(ends, len(birth)), chance, chance * (1 - chance))
