"""Stationary moments in a Markov environment."""

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from tests.twins.decimals import decimals, precision

from .. import exact
from ..models import log_sums, markov_queue, random_line, random_model, stationary
from ..workload import Contest, Reference, workload

_TOLERANCE = 1e-7


def _refined_logs(model, order, start, solve):
    """The exact log moments. ``solve(k, b)`` gives b (k M - Q)^-1, and a refinement in decimals doubles its digits."""
    generator, arrivals, service = model
    links = sparse.coo_array(generator)
    with precision():
        rates, arrivals, service = decimals(links.data), decimals(arrivals), decimals(service)
        row, moments = decimals(start), [decimals(1)]
        for k in range(1, order + 1):
            right = k * arrivals * row
            row = decimals(solve(k, right.astype(float)))
            residual, flows = right - k * service * row, row[links.row] * rates
            np.add.at(residual, links.col, flows)
            np.subtract.at(residual, links.row, flows)
            row += decimals(solve(k, residual.astype(float)))
            moments.append(moments[-1] * row.sum())
            row /= row.sum()
    return exact.logs(moments)


def _contest(model, order, start, solve, tuned):
    """Without a tuned reference of its own, one LAPACK call an order is the fastest way."""
    arrivals = model[1]
    by_order = Reference(lambda: log_sums(start(), lambda k, row: solve(k, k * arrivals * row), order), _TOLERANCE)
    return Contest(
        fastq=lambda: markov_queue(*model).stationary().log_moments(order, "factorial"),
        tuned=tuned or by_order,
        plain=by_order if tuned else None,
        exact=lambda: _refined_logs(model, order, start(), solve),
        tolerance=1e-11 + 3e-16 * order * np.log(20),  # and the rounding of the logs
    )


def _full_contest(model, order, tuned):
    generator, _, service = model
    transposed, diagonal = np.asfortranarray(generator.T), np.asfortranarray(np.diag(service))

    def solve(k, right):
        return lapack.dgesv(k * diagonal - transposed, right, overwrite_a=True, overwrite_b=True)[2]

    return _contest(model, order, lambda: stationary(generator), solve, tuned)


@workload("Markov moments, 4 states, order 10,000", target=20)
def few_states(rng):
    generator, arrivals, service = model = random_model(rng, 4)
    order = 10_000

    def one_banded_solve():
        peak, k = (arrivals / service).max(), np.arange(1.0, order + 1)
        band, right = np.zeros((12, 4 * order), order="F"), np.zeros(4 * order)
        blocks = band.reshape(12, 4, order, order="F")
        for j in range(4):
            blocks[7 - j : 11 - j, j] = -generator[j][:, None] / k
            blocks[7, j] += service[j]
            blocks[11, j] = -arrivals[j] / peak
        right[:4] = stationary(generator) * arrivals / peak
        rows = lapack.dgbsv(4, 3, band, right, overwrite_ab=True, overwrite_b=True)[2].reshape(order, 4)
        return np.r_[0, np.log(rows @ np.ones(4)) + k * np.log(peak)]

    return _full_contest(model, order, Reference(one_banded_solve, _TOLERANCE, "one scale for all orders"))


def _more_states(rng, speed):
    slow, arrivals, service = random_model(rng, 32)
    generator, order = speed * slow, 2000

    def one_eigendecomposition():
        values, vectors = np.linalg.eig(generator / service[:, None])
        back, peak, k = np.linalg.inv(vectors), (arrivals / service).max(), np.arange(1.0, order + 1)[:, None]
        step, rows = (back * (arrivals / service / peak)) @ vectors, k / (k - values)
        previous = (stationary(generator) * service) @ vectors
        for row in rows:
            row *= previous.dot(step)
            previous = row
        return np.r_[0, np.log((rows @ (back @ (1 / service))).real) + k[:, 0] * np.log(peak)]

    tuned = Reference(one_eigendecomposition, _TOLERANCE, "one scale; trusts eigenvectors")
    return _full_contest((generator, arrivals, service), order, tuned)


workload("Markov moments, 32 states, order 2,000", target=3)(lambda rng: _more_states(rng, 1))
workload("Markov moments, 32 states 100 times as fast, order 2,000", target=1.2)(lambda rng: _more_states(rng, 100))


@workload("Markov moments, 256 states, order 100", target=1.5)
def many_states(rng):
    generator, arrivals, service = model = random_model(rng, 256)
    leaving, order = -np.diag(generator), 100
    jumps = generator + np.diag(leaving)

    def jacobi_step(k, row):  # the iteration settles sooner at each order
        if k < 4:
            return lapack.dgesv(np.diag(k * service) - generator.T, k * arrivals * row)[2]
        share = 1 / (k * service + leaving)
        total = term = k * arrivals * row * share
        for _ in range(int(28 / np.log1p(k / 1.8))):
            term = term.dot(jumps) * share
            total += term
        return total

    tuned = Reference(lambda: log_sums(stationary(generator), jacobi_step, order), _TOLERANCE, "iterations set by hand")
    return _full_contest(model, order, tuned)


@workload("Markov moments, 1,000 states in a line, order 1,000", target=3)
def line(rng):
    generator, _, service = model = random_line(rng, 1000)
    side, leaving = -generator.diagonal(1), -generator.diagonal()

    def solve(k, right):
        return lapack.dgtsv(side, k * service + leaving, side, right, overwrite_d=True, overwrite_b=True)[3]

    return _contest(model, 1000, lambda: np.full(1000, 1e-3), solve, None)
