"""Semi-Markov arrivals, beside LAPACK's dense solvers."""

import math

import numpy as np
from scipy import linalg, special

import fastq as fq

from ..workload import Contest, workload

_CHECKED = [400, 500, 600]


def _stationary(routing):
    return np.linalg.solve((routing - np.eye(len(routing))).T + 1, np.ones(len(routing)))


@workload("semi-Markov arrivals, 4 types, order 10,000", target=20)
def moments(rng):
    routing, shapes, rates = rng.dirichlet(np.ones(4), 4), rng.uniform(0.5, 3, 4), rng.uniform(5, 50, 4)
    order, service_rate = int(rng.uniform(9700, 10300)), 0.1

    def product():
        queue = fq.SemiMarkovArrivalQueue(routing, list(map(fq.Gamma, shapes, rates)), service_rate)
        return queue.on_arrival().log_moments(order, "binomial")

    def log_products(x, matrices):
        growth = np.ones(order + 1, x.dtype)
        for k, matrix in enumerate(matrices, 1):
            x = x @ matrix
            growth[k] = total = x.sum()
            x /= total
        return np.cumsum(np.log(growth))

    def transforms(kind):
        return ((1 + service_rate * np.arange(1, order + 1, dtype=kind)[:, None] / rates) ** -shapes)[
            :, :, None
        ] * routing

    def reference():
        q = transforms(float)
        return log_products(_stationary(routing), np.linalg.solve(np.eye(4) - q, q))

    def exact():  # q + q² + ..., by squaring in long doubles
        series = power = transforms(np.longdouble)
        for _ in range(17):
            series, power = series + series @ power, power @ power
        return log_products(_stationary(routing).astype(np.longdouble), series)

    return Contest(product, reference, exact, tolerance=3e-11, reference_tolerance=1e-7)


@workload("semi-Markov arrivals, distribution at load 500")
def distribution(rng):
    routing, gaps = rng.dirichlet(np.ones(2), 2), rng.uniform(0.5, 1.5, 2)
    types, top = _stationary(routing), 700
    decays, counts = gaps / (500 * types @ gaps), np.arange(top)

    def product():
        queue = fq.SemiMarkovArrivalQueue(routing, list(map(fq.Deterministic, gaps)), decays[0] / gaps[0])
        return queue.on_arrival().pmf(counts)

    def survival_weights(decay, gone):
        """Of the count found (rows) plus one, the chance that so many (columns) leave."""
        present = counts[:, None] + 1
        return special.binom(present, gone) * (-np.expm1(-decay)) ** gone * np.exp(-decay * (present - gone))

    def reference():
        # The balance equations in band storage, one replaced at the mean. Over 30 departures a gap are left out.
        gone, upper, pinned = np.arange(31), 59, 2 * 500
        band, right = np.zeros((upper + 4, 2 * top)), np.zeros(2 * top)
        for a in range(2):
            weights = survival_weights(decays[a], gone).T
            for b in range(2):
                band[upper + 2 - 2 * gone + b - a, a::2] = routing[a, b] * weights
        band[upper] -= 1
        band[upper, pinned] -= 1
        right[pinned] = -1
        law = linalg.solve_banded((3, upper), band, right, overwrite_ab=True, check_finite=False).reshape(-1, 2).sum(1)
        return law / law.sum()

    def exact():  # the alternating series of Neuts and Chen, with the thousands of bits that it needs
        import mpmath as mp

        with mp.workprec(3000):
            chances = [[mp.mpf(p) / mp.fsum(row) for p in row] for row in routing.tolist()]
            x = [chances[1][0], chances[0][1]]
            kept, powers, moments = [mp.exp(-mp.mpf(decay)) for decay in decays], [1, 1], [x[0] + x[1]]
            for _ in range(1500):
                powers = [power * factor for power, factor in zip(powers, kept, strict=True)]
                (a, b), (c, d) = ([power * p for p in row] for power, row in zip(powers, chances, strict=True))
                y = x[0] * (1 - d) + x[1] * c, x[0] * b + x[1] * (1 - a)
                x = [(y[0] * u + y[1] * v) / ((1 - a) * (1 - d) - b * c) for u, v in ((a, c), (b, d))]
                moments.append(x[0] + x[1])
            sums = [mp.fsum((-1) ** (r - k) * math.comb(r, k) * moments[r] for r in range(k, 1501)) for k in _CHECKED]
            return [float(total / moments[0]) for total in sums]

    return Contest(
        product, reference, exact, tolerance=1e-11, reference_tolerance=1e-8, measure="relative", at=_CHECKED
    )
