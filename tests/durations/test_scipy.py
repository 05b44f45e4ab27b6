"""Every kind of SciPy distribution, against closed forms and against the same law in another form."""

import math
import pickle

import mpmath as mp
import numpy as np
import pytest
from scipy import special, stats

import fastq as fq
from fastq.durations.base import distribution_of, sped_up
from fastq.durations.conversion import as_duration
from tests.checks import assert_close, assert_warns_fairly

newer = pytest.mark.skipif(not hasattr(stats, "make_distribution"), reason="needs SciPy 1.15")


def means(gap, service_rate=1):
    queue = fq.SemiMarkovArrivalQueue.renewal(gap, service_rate)
    return [queue.stationary().mean(), queue.on_arrival().mean()]


def own(base=stats.rv_continuous, support=(0, np.inf), **hooks):
    return type("Gap", (base,), hooks)(a=support[0], b=support[1])


def assert_same_law(given, other, rtol=1e-11):
    found = []
    for duration in as_duration(given, "given"), as_duration(other, "other"):
        faster = distribution_of(sped_up(duration, 2.0))
        rows = [row.to_float() for row in faster.survival_rows(3.0, 4)]
        found.append(np.concatenate([[duration.mean()], duration.lst([0.5, 2, 1 + 1j]), *rows]))
    assert_close(*found, rtol)
    draws = np.exp(-distribution_of(as_duration(given, "given")).sample(np.random.default_rng(0), 400))
    assert abs(draws.mean() - duration.lst(1)) < 4.5 * draws.std() / 20


@pytest.mark.parametrize(
    ("gap", "service_rate", "exact"),
    [
        (stats.poisson(3, loc=1.1), 1, [1 / 4.1, 0.05259672110453644]),
        (stats.randint(1, 10, 0.2), 1, [1 / 5.2, 0.055894778525601096]),
        (stats.truncnorm(-0.7 / 0.3, np.inf, 0.7, 0.3), 0.1, [14.125400174266382, 13.715832231585974]),
        (stats.truncnorm(-5.5 / 2.3, np.inf, 5.5, 2.3), 0.1, [1.8008164235678865, 1.4287562490324344]),
        (stats.uniform(0.3 - 0.1 - 0.2, 1), 1, [2, math.e - 1]),
    ],
)
def test_a_rounded_loc_loses_nothing(gap, service_rate, exact):
    assert_close(means(gap, service_rate), exact, 1e-12)


def test_a_fractional_loc_moves_every_atom():
    gap = as_duration(stats.binom(n=2, p=0.5, loc=0.1), "gap")
    assert_same_law(gap, fq.Empirical([0.1, 1.1, 1.1, 2.1]))
    assert set(distribution_of(gap).sample(np.random.default_rng(0), 50)) == {0.1, 1.1, 2.1}
    laws = [fq.SemiMarkovArrivalQueue.renewal(each, 1).at_time(3) for each in (gap, fq.Empirical([0.1, 1.1, 1.1, 2.1]))]
    assert_close(laws[0].mean(), laws[1].mean(), 1e-12)


@newer
def test_newer_random_variables():
    gamma, normal = stats.make_distribution(stats.gamma), stats.truncate(stats.Normal(mu=5, sigma=2), lb=0)
    assert_close(means(normal), [0.19859885919186923, 0.035884057390811054], 1e-12)
    assert_close(means(2 * gamma(a=2.5) + 1), [1 / 6, 0.024169873532665864], 1e-12)
    assert_same_law(stats.exp(stats.Normal()), stats.lognorm(1))
    assert_same_law(1 / gamma(a=3.0), stats.invgamma(3))
    assert_same_law(3 - 2 * stats.Uniform(a=0, b=1), fq.Uniform(1, 3))
    mixture = stats.Mixture([gamma(a=1.0), 20 * gamma(a=1.0), gamma(a=7.0)], weights=[0.9, 0.1, 0.0])
    assert_same_law(mixture, fq.PhaseType([0.9, 0.1], [[-1, 0], [0, -0.05]]))
    assert pickle.loads(pickle.dumps(as_duration(normal, "gap"))).mean() == as_duration(normal, "gap").mean()
    with pytest.raises(ValueError, match="gap takes values from -inf"):
        as_duration(stats.Mixture([stats.Normal(), gamma(a=2.0)]), "gap")


@newer
def test_a_mixture_keeps_the_pole_and_the_tail_of_each_part():
    pole, tail = stats.make_distribution(stats.gamma)(a=0.5) + 1, stats.make_distribution(stats.pareto)(b=1.5)
    mixture = as_duration(stats.Mixture([pole, tail]), "gap")
    assert_close(distribution_of(mixture).moments(2).to_float(), [1, 2.25, np.inf], 1e-11)
    queue = fq.ModulatedQueue(fq.SemiMarkovChain([[1]], mixture), 1, 1)
    assert queue.simulate(20, rng=0).times.size > 1


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy 1.16")
def test_a_newer_discrete_variable():
    assert_same_law(stats.Binomial(n=2, p=0.5), fq.Empirical([0, 1, 1, 2]))


class WithState(stats.rv_continuous):
    """SciPy cannot freeze it."""

    def __init__(self, rate):
        super().__init__(a=0)
        self.rate = rate

    def _pdf(self, x):
        return self.rate * math.exp(-self.rate * x)


OWN = {
    "scalar pdf": (own(_pdf=lambda _, x: 0.0 if x < 0 else 0.5 * np.exp(-0.5 * x)), fq.Exponential(0.5)),
    "shapes": (own(_pdf=lambda _, x, k: x ** (k - 1) * math.exp(-x) / math.gamma(k))(0.5, 1), stats.gamma(0.5, 1)),
    "sum over an axis": (own(_pdf=lambda _, x: np.sum([np.exp(-x) / 2, np.exp(-x) / 2])), fq.Exponential(1)),
    "jumps": (own(_pdf=lambda _, x: 0.5 if 1 < x < 3 else 0), fq.Uniform(1, 3)),
    "far peak": (own(_logpdf=lambda _, x: stats.gamma.logpdf(x, 400, scale=0.01)), fq.Gamma(400, 100)),
    "state": (WithState(2.0), fq.Exponential(2)),
    "cdf": (own(_cdf=lambda _, x: -np.expm1(-0.5 * x)), fq.Exponential(0.5)),
    "heavy cdf": (own(_cdf=lambda _, x: 1 - (1 + x) ** -1.5), stats.lomax(1.5)),
    "scalar cdf": (own(_cdf=lambda _, x, c: 1 - math.exp(-(x**c)))(2, scale=2), stats.weibull_min(2, scale=2)),
    "scalar heavy cdf": (own(_cdf=lambda _, x: 0.0 if x < 0 else 1 - (1 + x) ** -1.5), stats.lomax(1.5)),
    "cdf that cancels": (own(_cdf=lambda _, x: x**6 / (1 + x**6)), stats.fisk(6)),
    "cdf with kinks": (own(_cdf=lambda _, x: np.interp(x, [1, 3], [0, 1])), fq.Uniform(1, 3)),
    "sf": (own(_sf=lambda _, x: np.exp(-x))(loc=0.5), stats.expon(0.5)),
    "scalar pmf": (own(stats.rv_discrete, _pmf=lambda _, k: math.exp(-3) * 3**k / math.factorial(k)), stats.poisson(3)),
}


@pytest.mark.parametrize("name", OWN)
def test_a_family_of_ones_own(name):
    assert_same_law(*OWN[name], rtol=1e-10)


def test_a_distribution_function_that_rounds_off_its_tail_says_so():
    gap = own(_cdf=lambda _, x: 1 - math.pow(1 + x, -1.5))
    assert_warns_fairly(lambda: as_duration(gap, "gap").mean(), 2, "only a distribution function", below=1e-4)


@pytest.mark.parametrize(
    ("gap", "words"),
    [
        (own(), "defines no _pdf"),
        (own(_cdf=lambda _, x: np.exp(-x)), "must rise to 1"),
        (own(_cdf=lambda _, x: -np.expm1(-x) / 2), "must rise to 1"),
        (own(_pdf=lambda _, x: 0 * x), "no mass"),
        (own(support=(-np.inf, np.inf), _pdf=lambda _, x: np.exp(-x) * (x > 0)), "a=0"),
        (stats.uniform(-1e-9, 1), "takes values from"),
        (stats.binom(3, 0), "always zero"),
    ],
)
def test_what_is_no_duration_is_refused(gap, words):
    with pytest.raises(ValueError, match=words):
        as_duration(gap, "gap")


@pytest.mark.parametrize("power", [2.05, 2.5])
def test_a_long_discrete_tail_is_announced_fairly(power):
    exact = special.zeta(power - 1) / special.zeta(power)
    mean = as_duration(stats.zipf(power), "gap").mean
    assert_warns_fairly(mean, exact, "values of zipf", size=abs, below=3 if power < 2.1 else 3e-3)


def test_a_discounted_sum_counts_the_whole_tail():
    found = distribution_of(as_duration(stats.zipf(4), "gap")).discounted_moments(1.0, 0).to_float()
    assert_close(found, float(mp.polylog(4, 1 / mp.e) / mp.zeta(4)), 1e-13)
