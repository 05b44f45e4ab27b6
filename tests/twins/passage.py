"""Passage times the slow way: linear systems in mpmath, and the matrix exponential in decimals."""

import math
from decimal import Decimal

import mpmath
import numpy as np

from tests.twins.decimals import decimals, precision


def first_example(x):
    return (x - 2) ** 2 + 1


def second_example(x):
    return 2 * (x - 0.5) ** 3 + 0.5


def rates(arrival_rate, service_rate, scale, level):
    x = np.arange(level) / scale
    return arrival_rate(x), service_rate * x


def solve(birth, death, s, right):
    """(s - Q)^-1 right, by Thomas's algorithm, which subtracts and so needs the caller's high precision."""
    birth, death = ([mpmath.mpf(float(rate)) for rate in side] for side in (birth, death))
    pivots, x = [], []
    for i in range(len(birth)):
        share = death[i] / pivots[-1] if i else 0
        pivots.append(s + birth[i] + death[i] - share * birth[i - 1])
        x.append(right[i] + (share * x[-1] if i else 0))
    for i in reversed(range(len(birth))):
        x[i] = (x[i] + (birth[i] * x[i + 1] if i + 1 < len(x) else 0)) / pivots[i]
    return x


def moments(birth, death, start, order):
    column, found = [1] * len(birth), [mpmath.mpf(1)]
    for k in range(1, order + 1):
        column = solve(birth, death, 0, [k * entry for entry in column])
        found.append(column[start])
    return found


def cumulants(raw):
    found = [0]
    for n in range(1, len(raw)):
        found.append(raw[n] - sum(math.comb(n - 1, k - 1) * found[k] * raw[n - k] for k in range(1, n)))
    return found


def transform(birth, death, start, s):
    return solve(birth, death, mpmath.mpmathify(s), [0] * (len(birth) - 1) + [float(birth[-1])])[start]


def log_distribution(birth, death, start, t):
    """The logs of cdf, sf and pdf, from a Taylor series and squarings of non-negative matrices.

    The relative error is about 1e-29 of the largest rate times t. A list of starts adds a last axis.
    """
    with precision(30):
        birth, death = decimals(np.r_[birth, 0]), decimals(np.r_[death, 0])
        size, rate = len(birth), (birth + death).max()
        halvings = max(0, math.ceil(math.log2(float(rate) * t)))
        step = decimals(t) / 2**halvings
        matrix = term = decimals(np.eye(size))
        for k in range(1, size + 25):
            moved = term * ((rate - (birth + death)) * step / k)
            moved[:, 1:] += term[:, :-1] * (birth[:-1] * step / k)
            moved[:, :-1] += term[:, 1:] * (death[1:] * step / k)
            matrix, term = matrix + moved, moved
        matrix *= (-rate * step).exp()
        steps = 2**halvings
        while steps > size:  # a squaring costs as much as this many steps of one row
            matrix, steps = matrix @ matrix, steps // 2
        rows = matrix[start]
        for _ in range(steps - 1):
            rows = rows @ matrix
        values = np.array([rows.T[-1], rows.T[:-1].sum(0), rows.T[-2] * birth[-2]])
        return np.frompyfunc(Decimal.ln, 1, 1)(values).astype(float)


def random_chain(rng, largest=40):
    """Rates with a few wells and barriers, and a start anywhere."""
    size = int(rng.integers(1, largest))
    knots = rng.normal(0, rng.choice([0.3, 1.5, 3]), rng.integers(1, 7))
    drift = np.interp(np.linspace(0, len(knots) - 1, size), np.arange(len(knots)), knots)
    birth = np.exp(rng.normal(0, rng.choice([0, 0.3, 2]), size))
    death = birth * np.exp(drift) * (rng.random(size) > rng.choice([0, 0, 0.1]))
    death[0] = 0
    return birth, death, int(rng.integers(size))
