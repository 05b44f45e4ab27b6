"""Semi-Markov arrivals."""

import math

import mpmath as mp
import numpy as np
from scipy import linalg

import fastq as fq
from tests.twins.decimals import decimals, precision

from .. import exact
from ..models import log_sums, stationary
from ..workload import Contest, Reference, workload

_CHECKED = [400, 500, 600]
_BLOCK = 40  # orders whose product stays within the range of floats


@workload("semi-Markov arrivals, 4 types, order 10,000", target=15)
def moments(rng):
    routing, shapes, rates = rng.dirichlet(np.ones(4), 4), rng.uniform(0.5, 3, 4), rng.uniform(5, 50, 4)
    order, service_rate = 10_000, 0.1

    def product():
        queue = fq.SemiMarkovArrivalQueue(routing, list(map(fq.Gamma, shapes, rates)), service_rate)
        return queue.on_arrival().log_moments(order, "binomial")

    def factors():
        q = ((1 + service_rate * np.arange(1, order + 1)[:, None] / rates) ** -shapes)[:, :, None] * routing
        return np.linalg.solve(np.eye(4) - q, q)

    def in_blocks():  # running products inside all blocks at once, and then a short scan across them
        blocks = factors().reshape(-1, _BLOCK, 4, 4)
        for j in range(1, _BLOCK):
            blocks[:, j] = blocks[:, j - 1] @ blocks[:, j]
        row, starts, logs = stationary(routing - np.eye(4)), np.empty((len(blocks), 4)), np.zeros(len(blocks) + 1)
        for b, block in enumerate(blocks):
            starts[b], row = row, row @ block[-1]
            logs[b + 1] = logs[b] + np.log(row.sum())
            row /= row.sum()
        return np.r_[0, (np.log(np.einsum("bi,bjik->bj", starts, blocks)) + logs[:-1, None]).ravel()]

    def by_order():
        matrices = factors()
        return log_sums(stationary(routing - np.eye(4)), lambda k, row: row @ matrices[k - 1], order)

    def exact_logs():
        with precision(22):
            chances = decimals(routing) / decimals(routing).sum(1)[:, None]
            rows, steps, powers = (
                [exact.stationary(chances)],
                decimals(service_rate) / decimals(rates),
                -decimals(shapes),
            )
            for k in range(1, order + 1):
                q = ((1 + k * steps) ** powers)[:, None] * chances
                rows.append(rows[-1] @ exact.inverse(np.eye(4, dtype=int) - q) @ q)
            return exact.logs(np.sum(rows, axis=1))

    return Contest(
        fastq=product,
        tuned=Reference(in_blocks, 1e-7, "blocks sized by hand"),
        plain=Reference(by_order, 1e-7),
        exact=exact_logs,
        tolerance=3e-11,
    )


@workload("semi-Markov arrivals, distribution at load 500", target=2)
def distribution(rng):
    routing, gaps = rng.dirichlet(np.ones(2), 2), rng.uniform(0.5, 1.5, 2)
    types, top = stationary(routing - np.eye(2)), 700
    decays, counts = gaps / (500 * types @ gaps), np.arange(top)

    def product():
        queue = fq.SemiMarkovArrivalQueue(routing, list(map(fq.Deterministic, gaps)), decays[0] / gaps[0])
        return queue.on_arrival().pmf(counts)

    def banded_solve():
        # The balance equations in band storage, one replaced at the mean. Over 30 departures a gap are left out.
        gone, upper, pinned = np.arange(31)[:, None], 59, 2 * 500
        band, right = np.zeros((upper + 4, 2 * top)), np.zeros(2 * top)
        ways = np.cumprod(np.where(gone, np.maximum(counts + 2 - gone, 0) / np.maximum(gone, 1), 1), axis=0)
        for a, decay in enumerate(decays):
            weights = ways * np.expm1(decay) ** gone * np.exp(-decay * (counts + 1))
            for b in range(2):
                band[upper + 2 - 2 * gone[:, 0] + b - a, a::2] = routing[a, b] * weights
        band[upper] -= 1
        band[upper, pinned] -= 1
        right[pinned] = -1
        law = linalg.solve_banded((3, upper), band, right, overwrite_ab=True, check_finite=False).reshape(-1, 2).sum(1)
        return law / law.sum()

    def alternating_series():  # of Neuts and Chen, with the thousands of bits that it needs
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
            return [total / moments[0] for total in sums]

    return Contest(
        fastq=product,
        tuned=Reference(banded_solve, 1e-8, "cut and band set by hand; no far tails"),
        exact=alternating_series,
        tolerance=1e-11,
        measure="relative",
        checked=lambda pmf: pmf[_CHECKED],
    )
