"""The count on entry to state 0 of the environment in section 5 of Hellings, Mandjes and Blom (2012).

The service rate is 1. Here are the model, its exact values, and what the references for gamma sojourns share.
"""

import math
from decimal import Decimal

import numpy as np
from scipy import special

import fastq as fq
from tests.twins.decimals import decimals, precision

from .exact import inverse

ROUTING = np.array([[0.2, 0.4, 0.4], [0, 0.2, 0.8], [1, 0, 0]])
REVERSED_ROUTING = np.array([[0.2, 0, 0.8], [0.8, 0.2, 0], [0.5, 0.5, 0]])
SOJOURNS, ARRIVAL_RATES = np.array([2.0, 7, 1]), np.array([1.0, 3, 8])
SHAPE = 2.5
"""Of every gamma sojourn."""


def fixed_law(sojourns, arrival_rates):
    return _entry_law([fq.Deterministic(time) for time in sojourns], arrival_rates)


def gamma_law(means, arrival_rates):
    return _entry_law([fq.Gamma(SHAPE, SHAPE / mean) for mean in means], arrival_rates)


def _entry_law(sojourns, arrival_rates):
    return fq.ModulatedQueue(fq.SemiMarkovChain(ROUTING, sojourns), arrival_rates, 1).on_entry(0)


def _decimal_routing():
    return np.array([[Decimal(str(p)) for p in row] for row in REVERSED_ROUTING])


def fixed_binomial_moments(sojourns, arrival_rates, order, digits=25):
    """By the paper's recursion (2), which subtracts nothing, in decimals."""
    with precision(digits):
        routing, shares = _decimal_routing(), np.exp(-decimals(sojourns))
        gains = decimals(arrival_rates) * (1 - shares)
        added, surviving = np.full((2, 3, order + 1), Decimal(1))
        moments = [Decimal(1)]
        for n in range(1, order + 1):
            added[:, n], kept = added[:, n - 1] * gains / n, shares**n
            right = routing @ [surviving[k, :n] @ added[k, n:0:-1] for k in range(3)]
            entering = inverse(np.eye(3, dtype=int) - routing * kept) @ right
            surviving[:, n] = kept * entering
            moments.append(entering[0])
    return moments


def gamma_binomial_moments(means, arrival_rates, order, digits=25):
    """By expanding about each state's load (D'Auria 2008), in decimals. Signs alternate, at under a bit an order."""
    with precision(digits + order // 2):
        routing, rates, loads = _decimal_routing(), decimals(SHAPE / means), decimals(arrival_rates)
        powers, about_loads, kept = np.full((3, 3, order + 1), Decimal(1))
        moments = [Decimal(1)]
        for n in range(1, order + 1):
            ratios = rates / (rates + n)
            powers[:, n], kept[:, n] = powers[:, n - 1] * loads / n, np.sqrt(ratios) ** int(2 * SHAPE)
            terms = powers[:, n:0:-1] * about_loads[:, :n]
            right = routing @ ((terms * kept[:, :n]).sum(1) - terms.sum(1) * kept[:, n])
            entering = inverse(np.eye(3, dtype=int) - routing * kept[:, n]) @ right
            about_loads[:, n] = entering - terms.sum(1)
            moments.append(entering[0])
    return moments


def exact_probabilities(binomial_moments, lengths, arrival_rates, counts):
    """By the alternating series in the binomial moments, with enough terms and digits to outlast its cancellation."""
    load = math.ceil(max(arrival_rates))
    moments = binomial_moments(lengths, arrival_rates, max(counts) + 4 * load + 50, load + 40)
    with precision(load + 40):
        return np.array([sum((-1) ** j * math.comb(n + j, j) * m for j, m in enumerate(moments[n:])) for n in counts])


def exact_generating_function(binomial_moments, lengths, arrival_rates, points):
    """E z^N by its series about z = 1. Near there it needs few terms, at loads too high for single probabilities."""
    reach = math.ceil(max(arrival_rates) * np.abs(points - 1).max())
    moments = binomial_moments(lengths, arrival_rates, 4 * reach + 50, reach + 40)
    with precision(reach + 40):
        return [sum(moment * (z - 1) ** k for k, moment in enumerate(moments)) for z in decimals(points)]


def gamma_survivors(means, n):
    """The chance that i of n customers outlast each gamma sojourn, by the trapezoid rule in the log of its length."""
    step, i = 1 / np.sqrt(n), np.arange(n + 1)
    lengths = np.exp(np.arange(-14, 4.5, step))
    gone = np.log(-np.expm1(-lengths))
    logs = np.outer(-lengths - gone, i) + n * gone[:, None] - special.betaln(i + 1, n - i + 1) - np.log(n + 1)
    scaled = np.outer(SHAPE / means, lengths)
    density = np.exp(SHAPE * np.log(scaled) - scaled - special.gammaln(SHAPE))
    return density * step @ np.exp(np.maximum(logs, -300))


def with_fewer(laws):
    """From the laws of how many of n exchangeable customers are marked, those for 0, 1, ..., n customers."""
    marked, rows = np.arange(laws.shape[1] + 0.0), [laws]
    for n in range(laws.shape[1] - 1, 0, -1):
        moved = rows[-1] * (marked[: n + 1] / n)
        rows.append(rows[-1][:, :-1] - moved[:, :-1] + moved[:, 1:])
    return rows[::-1]
