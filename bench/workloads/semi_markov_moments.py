"""Moments in a semi-Markov environment."""

import math

import numpy as np
from scipy import special
from scipy.linalg import lapack

from tests.twins.decimals import precision

from .. import exact, hellings
from ..hellings import REVERSED_ROUTING, SHAPE
from ..workload import Contest, Reference, workload

_CHECKED = slice(None, None, 50)


def scaled_log_moments(sojourns, arrival_rates, order):
    """Factorial moments for fixed sojourns in floats, scaled by the largest mean that can occur."""
    shares, largest, orders = np.exp(-sojourns), np.zeros(3), np.arange(order + 1)
    for _ in range(40):
        largest = np.where(REVERSED_ROUTING > 0, shares * largest + arrival_rates * (1 - shares), 0).max(1)
    scale = largest.max()
    closing = np.linalg.solve(np.eye(3) - REVERSED_ROUTING * (shares ** orders[1:, None])[:, None], REVERSED_ROUTING)
    gains, shares = (arrival_rates * (1 - shares) / scale)[:, None], shares[:, None]
    weights, entering = np.zeros((3, order + 1)), np.ones((3, order + 1))
    weights[:, 0] = 1
    for n in range(1, order + 1):
        kept = weights[:, :n] * shares
        weights[:, :n] *= gains
        weights[:, 1 : n + 1] += kept
        entering[:, n] = closing[n - 1] @ np.einsum("ij,ij->i", weights[:, :n], entering[:, :n])
        if n % 16 == 0:  # subnormal numbers are slow
            weights[weights < 1e-250] = 0
    return np.log(entering[0]) + orders * np.log(scale)


def log_moments_in_logs(sojourns, arrival_rates, order):
    """The same by the paper's recursion (2) in logs, with each order's system scaled by its right side."""
    orders, identity, ones = np.arange(order + 1), np.eye(3), np.ones(3)
    with np.errstate(divide="ignore"):
        log_routing = np.log(REVERSED_ROUTING)
    log_factorials = special.gammaln(orders + 1)
    added = np.outer(np.log(-arrival_rates * np.expm1(-sojourns)), orders) - log_factorials
    surviving = np.zeros((3, order + 1))
    for n in range(1, order + 1):
        terms = surviving[:, :n] + added[:, n:0:-1]
        largest = terms.max(1)
        right = largest + np.log(np.exp(terms - largest[:, None]).sum(1))
        routed = log_routing + right
        factors = lapack.dgesv(identity - np.exp(routed - (right + n * sojourns)[:, None]), ones)[2]
        surviving[:, n] = np.logaddexp.reduce(routed + np.log(factors), axis=1) - n * sojourns
    return surviving[0] + orders * sojourns[0] + log_factorials


def _exact_logs(binomial):
    with precision():
        return exact.logs([binomial[k] * math.factorial(k) for k in range(len(binomial))[_CHECKED]])


@workload("semi-Markov moments, 3 states, order 2,000", target=18)
def fixed_sojourns(rng):
    sojourns, rates, order = rng.uniform(1, 7, 3), rng.uniform(1, 8, 3), 2000
    return Contest(
        fastq=lambda: hellings.fixed_law(sojourns, rates).log_moments(order, "factorial"),
        tuned=Reference(lambda: scaled_log_moments(sojourns, rates, order), 1e-7, "one scale; drops small terms"),
        plain=Reference(lambda: log_moments_in_logs(sojourns, rates, order), 1e-7),
        exact=lambda: _exact_logs(hellings.fixed_binomial_moments(sojourns, rates, order)),
        tolerance=1e-11,
        checked=lambda logs: logs[_CHECKED],
    )


@workload("semi-Markov moments, gamma sojourns, order 1,000", target=8)
def gamma_sojourns(rng):
    means, rates, order = rng.uniform(1, 4, 3), rng.uniform(1, 8, 3), 1000

    def by_quadrature():
        survivors, k = hellings.with_fewer(hellings.gamma_survivors(means, order)), np.arange(order + 1)
        gains, entering = (rates / rates.max())[:, None] ** k[::-1], np.ones((3, order + 1))
        kept = (1 + k[1:, None] * means / SHAPE) ** -SHAPE
        closing = np.linalg.solve(np.eye(3) - REVERSED_ROUTING * kept[:, None], REVERSED_ROUTING)
        for n in k[1:]:
            right = np.einsum("ij,ij,ij->i", survivors[n][:, :n], gains[:, -n - 1 : -1], entering[:, :n])
            entering[:, n] = closing[n - 1] @ right
        return np.log(entering[0]) + k * np.log(rates.max())

    return Contest(
        fastq=lambda: hellings.gamma_law(means, rates).log_moments(order, "factorial"),
        tuned=Reference(by_quadrature, 1e-6, "one scale; nodes set by hand"),
        exact=lambda: _exact_logs(hellings.gamma_binomial_moments(means, rates, order)),
        tolerance=1e-11,
        checked=lambda logs: logs[_CHECKED],
    )
