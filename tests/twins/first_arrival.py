"""The first arrival in mpmath: by a matrix exponential, by equation (7) of Hellings et al., by paths."""

import functools
from fractions import Fraction

import mpmath as mp


def markov_functions(generator, arrival_rates, state, t):
    """cdf, sf and the density."""
    size = len(arrival_rates)
    matrix = mp.zeros(size + 1)
    for i in range(size):
        for j in range(size):
            matrix[i, j] = generator[i][j] if i != j else 0
        matrix[i, size] = arrival_rates[i]
        matrix[i, i] = -mp.fsum(matrix[i, :])
    *waiting, arrived = mp.expm(matrix * t)[state, :]
    return arrived, mp.fsum(waiting), mp.fdot(waiting, arrival_rates)


def transform(routing, transforms, arrival_rates, state):
    jumps = mp.matrix([[p / mp.fsum(row) for p in row] for row in routing])

    def at(s):
        values = [lst(s + rate) for lst, rate in zip(transforms, arrival_rates, strict=True)]
        right = [rate * (1 - value) / (s + rate) for value, rate in zip(values, arrival_rates, strict=True)]
        return mp.lu_solve(mp.eye(len(values)) - mp.diag(values) * jumps, right)[state]

    return at


def discrete_functions(routing, samples, arrival_rates, state, t):
    """sf and the density, by recursion on the first sojourn. Times are decimal strings, and sojourns positive."""

    @functools.cache
    def from_entry(i, left):
        total, rate = mp.matrix(2, 1), mp.mpf(arrival_rates[i])
        for length in map(Fraction, samples[i]):
            spent = min(length, left)
            if length > left:
                later = mp.matrix([1, rate])
            else:
                later = sum(p / mp.fsum(routing[i]) * from_entry(j, left - length) for j, p in enumerate(routing[i]))
            total += mp.exp(-rate * spent.numerator / spent.denominator) * later / len(samples[i])
        return total

    return list(from_entry(state, Fraction(t)))
