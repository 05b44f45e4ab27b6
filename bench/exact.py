"""High-precision values that several workloads are held against, in decimal arithmetic."""

import numpy as np
from scipy import linalg

from tests.twins.decimals import decimals, precision


def inverse(matrix):
    """Of a diagonally dominant matrix of decimals, by Gauss-Jordan elimination."""
    size = len(matrix)
    table = np.c_[matrix, np.eye(size, dtype=int)]
    for k in range(size):
        pivot_row = table[k] / table[k, k]
        table -= np.outer(table[:, k], pivot_row)
        table[k] = pivot_row
    return table[:, size:]


def _off_diagonal(rates):
    return rates * (1 - np.eye(len(rates), dtype=int))


def stationary(rates):
    """The stationary distribution of a generator or a routing matrix of decimals, whose diagonal is not read."""
    rates = _off_diagonal(rates)
    row = inverse(np.diag(rates.sum(1) + np.eye(len(rates), dtype=int)[-1]) - rates)[-1]
    return row / row.sum()


def factorial_moments(generator, arrivals, service, order):
    """The stationary ones in a Markov environment, from order 0 on."""
    with precision():
        rates, arrivals, service = _off_diagonal(decimals(generator)), decimals(arrivals), decimals(service)
        rows = [stationary(rates)]
        for k in range(1, order + 1):
            rows.append(k * arrivals * rows[-1] @ inverse(np.diag(k * service + rates.sum(1)) - rates))
        return np.sum(rows, axis=1)


def probabilities(generator, arrivals, service, top):
    """The stationary ones in a Markov environment, by block elimination of the chain cut at ``top``."""
    with precision():
        rates, arrivals, service = decimals(generator), decimals(arrivals), decimals(service)
        ratios, level = [], _off_diagonal(rates)
        for n in range(top, 0, -1):
            ratios.append(arrivals[:, None] * inverse(np.diag(level.sum(1) + n * service) - level))
            level = _off_diagonal(rates + ratios[-1] * (n * service))
        rows = [stationary(level)]
        for ratio in reversed(ratios):
            rows.append(rows[-1] @ ratio)
        return np.sum(rows, axis=1) / np.sum(rows)


def passage_cdf(birth, death, terms):
    """The distribution function of the climb from 0 to the top, from the residues at so many of the slowest poles.

    The transform is 1 / V(s), for a polynomial V with a three-term recurrence. Newton's method refines LAPACK's roots.
    """
    roots = -linalg.eigvalsh_tridiagonal(birth + death, -np.sqrt(birth[:-1] * death[1:]))[:terms]
    with precision(60):
        s = decimals(roots)
        for _ in range(4):  # each doubles the digits, of which the residues cancel about half
            value, change, slope, change_slope = 1, 0, 0, 0
            for up, down in zip(decimals(birth), decimals(death), strict=True):
                change, change_slope = (down * change + s * value) / up, (down * change_slope + s * slope + value) / up
                value, slope = value + change, slope + change_slope
            s -= value / slope

    def cdf(times):
        with precision(60):
            return 1 + (np.exp(np.multiply.outer(decimals(times), s)) / (s * slope)).sum(-1)

    return cdf


def logs(values):
    with precision():
        return [value.ln() for value in values]
