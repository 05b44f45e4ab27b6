"""Passage times, beside LAPACK's tridiagonal solvers."""

import math

import numpy as np
from scipy import special
from scipy.linalg import lapack

import fastq as fq

from ..workload import Contest, workload


@workload("passage moments, a million states, order 10", target=4)
def moments(rng):
    size, order = int(rng.uniform(0.97e6, 1.03e6)), 10
    death = np.linspace(0, 3.618, size)
    birth, start = (death - 2) ** 2 + 1, int(size * 1.382 / 3.618)

    def reference():
        *factors, _ = lapack.dgttrf(-death[1:], birth + death, -birth[:-1])
        column, logs = np.ones(size), np.zeros(order + 1)
        for k in range(1, order + 1):
            column, _ = lapack.dgttrs(*factors, column, overwrite_b=True)
            logs[k] = logs[k - 1] + math.log(k * abs(column[start]))
            column /= column[start]
        return logs

    def exact():
        # The mean, as a sum over Kolmogorov's potential. The time is exponential to thousands of digits.
        up, down = birth.astype(np.longdouble), death.astype(np.longdouble)
        steps = np.log(up[:-1] / down[1:])
        potential = np.r_[-np.cumsum(steps[:start][::-1])[::-1], 0, np.cumsum(steps[start:])]
        terms = (np.log(np.cumsum(np.exp(potential))[start:]) - potential[start:]) - np.log(up[start:])
        log_mean = terms.max() + np.log(np.exp(terms - terms.max()).sum())
        return np.arange(order + 1) * log_mean + special.gammaln(np.arange(order + 1) + 1)

    return Contest(
        fastq=lambda: fq.BirthDeath(birth, death).passage_time(start, size).log_moments(order),
        reference=reference,
        exact=exact,
        tolerance=2e-9,  # 1e-9, and the rounding of logs near 3e6
        reference_tolerance=None,
    )


@workload("passage distribution function, 1,000 states, 200 times", target=25)
def distribution(rng):
    load = rng.uniform(950, 1050)
    size = int(load) + 50
    birth, death, times = np.full(size, load), np.arange(float(size)), np.geomspace(2.5, 60, 200)
    checked = slice(0, 100, 20)

    def reference():
        # Abate and Whitt's Euler algorithm: 40 terms, and a binomial average of 12 more partial sums.
        damping, plain, averaged = 19.0, 40, 12
        index = np.arange(plain + averaged + 1)
        weights = (-1.0) ** index * special.bdtrc(np.maximum(index - plain - 1, -1), averaged, 0.5)
        weights[0] /= 2
        lower, upper, diagonal = -death[1:].astype(complex), -birth[:-1].astype(complex), birth + death
        exits = np.zeros(size, complex)
        exits[-1] = birth[-1]
        points = np.outer(1 / times, damping / 2 + 1j * np.pi * index)
        values = [lapack.zgtsv(lower, diagonal + s, upper, exits, overwrite_d=True)[3][0] for s in points.flat]
        return (np.reshape(values, points.shape) / points).real @ weights * math.exp(damping / 2) / times

    def exact():
        # Uniformization in long double.
        up, down = birth.astype(np.longdouble), death.astype(np.longdouble)
        rate = (up + down).max()
        means = rate * times[checked]
        law, absorbed = np.eye(1, size, dtype=np.longdouble)[0], np.longdouble(0)
        log_weights, result = -means, np.zeros_like(means)
        for jumps in range(1, int(means[-1] + 10 * np.sqrt(means[-1]))):
            rising, falling = law * up / rate, law * down / rate
            law = law - rising - falling + np.r_[0, rising[:-1]] + np.r_[falling[1:], 0]
            absorbed, log_weights = absorbed + rising[-1], log_weights + np.log(means / jumps)
            result += absorbed * np.exp(log_weights)
        return result

    return Contest(
        fastq=lambda: fq.BirthDeath(birth, death).passage_time(0, size).cdf(times),
        reference=reference,
        exact=exact,
        tolerance=1e-9,
        reference_tolerance=1e-2,  # its error is absolute, about 1e-8, and the first value is near 1e-5
        measure="relative",
        at=checked,
    )
