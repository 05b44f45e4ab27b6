"""Stationary laws in a Markov environment, beside LAPACK; and Stirling's conversion, beside NumPy."""

import mpmath as mp
import numpy as np
from scipy import linalg
from scipy.linalg import lapack

import fastq as fq

from ..models import log_sums, long_double_probabilities, random_line, random_model, stationary
from ..workload import Contest, workload


def _law(generator, arrivals, service):
    return fq.ModulatedQueue(fq.MarkovChain(generator), arrivals, service).stationary()


def _moments(model, order, start, solve):
    """``solve(k, b)`` gives b (k M - Q)^-1. One refinement in long double makes the exact values of it."""
    generator, arrivals, service = model

    def exact():
        long = generator.astype(np.longdouble)
        rounding = long.sum(1)

        def step(k, row):
            right = k * arrivals.astype(np.longdouble) * row
            x = solve(k, right.astype(float)).astype(np.longdouble)
            return x + solve(k, (right - x * (k * service.astype(np.longdouble) + rounding) + x @ long).astype(float))

        return log_sums(start().astype(np.longdouble), step, order)

    return Contest(
        fastq=lambda: _law(*model).log_moments(order, "factorial"),
        reference=lambda: log_sums(start(), lambda k, row: solve(k, k * arrivals * row), order),
        exact=exact,
        tolerance=1e-11 + 3e-16 * order * np.log(20),
        reference_tolerance=1e-7,
    )


def _full_moments(rng, states, order):
    generator, _, service = model = random_model(rng, states)
    transposed, diagonal = np.asfortranarray(generator.T), np.asfortranarray(np.diag(service))

    def solve(k, right):
        return lapack.dgesv(k * diagonal - transposed, right, overwrite_a=True, overwrite_b=True)[2]

    return _moments(model, order, lambda: stationary(generator), solve)


workload("Markov moments, 4 states, order 10,000", target=100)(lambda rng: _full_moments(rng, 4, 10_000))
workload("Markov moments, 32 states, order 2,000", target=4)(lambda rng: _full_moments(rng, 32, 2000))
workload("Markov moments, 256 states, order 100", target=1)(lambda rng: _full_moments(rng, 256, 100))


@workload("Markov moments, 1,000 states in a line, order 1,000", target=2)
def line(rng):
    generator, _, service = model = random_line(rng, 1000)
    side, leaving = -generator.diagonal(1), -generator.diagonal()

    def solve(k, right):
        return lapack.dgtsv(side, k * service + leaving, side, right, overwrite_d=True, overwrite_b=True)[3]

    return _moments(model, 1000, lambda: np.full(1000, 1e-3), solve)


@workload("factorial to raw moments, order 3,000", target=20)
def stirling(rng):
    orders, load, checked = np.arange(3001), 20.0, [1, 100, 3000]
    logs = orders * np.log(load)

    def reference():
        row, raw, log_orders = logs, np.zeros(len(logs)), np.r_[-np.inf, np.log(orders[1:])]
        for n in orders[1:]:
            row = np.logaddexp(log_orders[: len(row) - 1] + row[:-1], row[1:])
            raw[n] = row[0]
        return raw

    def exact():  # Dobiński's sum
        with mp.workdps(25):
            terms = [[mp.mpf(n) ** k * mp.mpf(load) ** n / mp.factorial(n) for n in range(1500)] for k in checked]
            return [np.longdouble(str(mp.log(mp.fsum(row)) - load)) for row in terms]

    return Contest(
        lambda: fq.convert_moments(logs, "factorial", "raw", log=True), reference, exact, 1e-11, 1e-7, at=checked
    )


def banded_probabilities(generator, arrivals, service, top):
    """The balance equations cut at ``top``, in LAPACK's band storage, with one equation replaced near the mean."""
    states, law = len(service), stationary(generator)
    band, right = np.zeros((3 * states + 1, (top + 1) * states), order="F"), np.zeros((top + 1) * states)
    for i in range(states):
        band[2 * states - i : 3 * states - i, i::states] = generator[i][:, None]
    band[3 * states, :-states] = np.tile(arrivals, top)
    band[states] = np.outer(np.arange(top + 1), service).ravel()
    band[2 * states] -= band[3 * states] + band[states]
    pinned = int(law @ arrivals / (law @ service)) * states
    band[2 * states, pinned] -= 1
    right[pinned] = -1
    sums = lapack.dgbsv(states, states, band, right, overwrite_ab=True, overwrite_b=True)[2].reshape(-1, states).sum(1)
    return sums / sums.sum()


def _probabilities(rng, states, load):
    _, arrivals, service = model = random_model(rng, states, load)
    loads = arrivals / service
    top = int(loads.max() + 10 * np.sqrt(load))
    counts, checked = np.arange(top + 1), slice(int(loads.min() - 5 * np.sqrt(load)) * (load > 5000), int(loads.max()))
    return Contest(
        fastq=lambda: _law(*model).pmf(counts),
        reference=lambda: banded_probabilities(*model, top),
        exact=lambda: long_double_probabilities(*model, top)[checked],
        tolerance=1e-11,
        reference_tolerance=1e-6,
        measure="relative",
        at=checked,
    )


workload("probabilities, 2 states, load 20,000", target=4)(lambda rng: _probabilities(rng, 2, 20_000))
workload("probabilities, 8 states, load 2,000", target=2)(lambda rng: _probabilities(rng, 8, 2000))


@workload("build a 2-state model, its mean and variance", target=1)
def small_call(rng):
    generator, arrivals, service = np.array([[-2.0, 2], [3, -3]]), np.array([200.0, 10]), np.array([1.0, 5])

    def product():
        law = _law(generator, arrivals, service)
        return law.mean(), law.var()

    def reference():
        law = linalg.solve(generator.T + 1, np.ones(2))
        first = linalg.solve(np.diag(service) - generator.T, arrivals * law)
        second = linalg.solve(np.diag(2 * service) - generator.T, 2 * arrivals * first)
        mean = first.sum()
        return mean, second.sum() + mean - mean * mean

    def exact():
        with mp.workdps(30):
            q, row, sums = mp.matrix(generator.tolist()), mp.matrix([[3, 2]]) / 5, []
            for k in (1, 2):
                row = k * row * mp.diag(list(arrivals)) * (k * mp.diag(list(service)) - q) ** -1
                sums.append(mp.fsum(row))
            return float(sums[0]), float(sums[1] + sums[0] - sums[0] ** 2)

    return Contest(product, reference, exact, 1e-11, 1e-11, "relative")
