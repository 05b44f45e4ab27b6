"""Small calls, whose time goes to checks and Python more than to kernels."""

import mpmath as mp
import numpy as np
from scipy import linalg, optimize, special
from scipy.linalg import lapack

import fastq as fq
from tests.twins import transient
from tests.twins.decimals import precision

from .. import exact, hellings
from ..models import markov_queue, moment_matrix, random_model, stationary
from ..workload import Contest, Reference, workload


def _variance(factorial):
    return factorial[2] + factorial[1] - factorial[1] ** 2


@workload("small: a 2-state mean and variance", target=1)
def mean_and_variance(rng):
    generator, arrivals, service = model = np.array([[-2.0, 2], [3, -3]]), np.array([200.0, 10]), np.array([1.0, 5])

    def product():
        law = markov_queue(*model).stationary()
        return law.mean(), law.var()

    def three_solves(solve):
        law, losses = solve(generator.T + 1, np.ones(2)), np.diag(service)
        first = solve(losses - generator.T, arrivals * law)
        second = solve(2 * losses - generator.T, 2 * arrivals * first)
        mean = first.sum()
        return mean, second.sum() + mean - mean * mean

    def exact_values():
        with precision():
            factorial = exact.factorial_moments(*model, 2)
            return factorial[1], _variance(factorial)

    return Contest(
        fastq=product,
        tuned=Reference(lambda: three_solves(lambda a, b: lapack.dgesv(a, b)[2]), 1e-11, "variances at high loads"),
        plain=Reference(lambda: three_solves(linalg.solve), 1e-11),
        exact=exact_values,
        tolerance=1e-11,
        measure="relative",
    )


@workload("small: a 2-state 99.9% quantile", target=2)
def quantile(rng):
    on, off, load = rng.uniform(0.5, 2), rng.uniform(2, 4), rng.uniform(35, 45)

    def closed_form():  # of Peccoud and Ycart (1995)
        counts = np.arange(100.0)
        front = np.cumprod(np.r_[1, load / counts[1:] * (on + counts[:-1]) / (on + off + counts[:-1])])
        return np.searchsorted(np.cumsum(front * special.hyp1f1(on + counts, on + off + counts, -load)), 0.999)

    def exact_quantile():
        pmf = exact.probabilities([[-on, on], [off, -off]], [0, load], [1, 1], 200)
        return float(np.searchsorted(pmf.cumsum().astype(float), 0.999))

    return Contest(
        fastq=lambda: fq.telegraph(on, off, load).stationary().isf(0.001),
        tuned=Reference(closed_form, 0, "cut by hand; telegraph models only"),
        exact=exact_quantile,
        tolerance=0,
    )


@workload("small: a semi-Markov mean on entry", target=1)
def semi_markov_mean(rng):
    means, rates = rng.uniform(1, 4, 3), rng.uniform(1, 8, 3)

    def one_solve():
        visits, kept = stationary(hellings.ROUTING - np.eye(3)), (1 + means / hellings.SHAPE) ** -hellings.SHAPE
        back = hellings.ROUTING.T * visits / visits[:, None]
        return linalg.solve(np.eye(3) - back * kept, back @ (rates * (1 - kept)))[0]

    return Contest(
        fastq=lambda: hellings.gamma_law(means, rates).mean(),
        tuned=Reference(one_solve, 1e-11, "very short sojourns"),
        exact=lambda: hellings.gamma_binomial_moments(means, rates, 1)[1],
        tolerance=1e-11,
        measure="relative",
    )


@workload("small: a 4-state variance at one time", target=1)
def transient_variance(rng):
    generator, arrivals, service = model = random_model(rng, 4)

    def exponential():
        return _variance(linalg.expm(moment_matrix(*model, 2))[:, 0].reshape(3, 4).sum(1))

    def exact_variance():
        question = (generator, [arrivals], [service], "current", [2], 1, [0], np.eye(4)[0])
        with mp.workdps(30):
            return _variance(transient.factorial_moments(*question))

    return Contest(
        fastq=lambda: markov_queue(*model).at_time(1, initial_state=0).var(),
        tuned=Reference(exponential, 1e-9, "variances at high loads; stiff models"),
        exact=exact_variance,
        tolerance=1e-9,
        measure="relative",
    )


@workload("small: a 20-state median passage time", target=1)
def median_passage(rng):
    birth, death = np.full(20, rng.uniform(12, 16)), np.arange(20.0)

    def spectral_sum():
        rates = linalg.eigvalsh_tridiagonal(birth + death, -np.sqrt(birth[:-1] * death[1:]))
        weights = np.prod(rates / (rates - rates[:, None] + np.diag(rates)), axis=1)
        return optimize.brentq(lambda t: weights @ np.exp(-rates * t) - 0.5, 0.1, 100, xtol=1e-10)

    def exact_median():
        cdf = exact.passage_cdf(birth, death, 20)
        return optimize.brentq(lambda t: float(2 * cdf(t) - 1), 0.1, 100, xtol=1e-300)

    return Contest(
        fastq=lambda: fq.BirthDeath(birth, death).passage_time(0, 20).median(),
        tuned=Reference(spectral_sum, 1e-6, "bracket set by hand; long or metastable chains"),
        exact=exact_median,
        tolerance=1e-9,
        measure="relative",
    )
